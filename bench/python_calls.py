"""What a call costs from Python beyond the same call from C++, in one process and in turns.

The C++ side is bench/call_loops.cpp, which repeats the call on the same arrays.
"""

import argparse
import ctypes
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from inputs import Array, normal_rows

import drff

DIM, TURNS = 8, 15


def seconds_of(call: Callable[[], object], runs: int) -> float:
    start = time.perf_counter()
    for _ in range(runs):
        call()
    return (time.perf_counter() - start) / runs


def compare(
    loops: ctypes.CDLL, name: str, call: Callable[..., Array], x: Array, model: Path
) -> None:
    out = call(x, order=1)
    runs = 2000 if len(x) == 1 else 1
    given = (name.encode(), bytes(model), x.ctypes.data_as(ctypes.c_void_p), len(x), DIM)
    native = partial(loops.drff_seconds_per_call, *given, out.ctypes.data_as(ctypes.c_void_p), runs)
    ours = partial(call, x, order=1, out=out if runs == 1 else None)
    turns = []
    for _ in range(TURNS):
        from_cpp = native()
        ours()  # as the C++ side begins with a call that is not timed
        turns.append((from_cpp, seconds_of(ours, runs)))
    cpp = statistics.median(turn[0] for turn in turns)
    extra = statistics.median(second - first for first, second in turns)
    cost = f"{1e6 * extra:+.1f} us" if runs > 1 else f"{extra / cpp:+.1%}"
    print(f"{name}, n = {len(x)}: {1e6 * cpp:.1f} us from C++, {cost} from Python")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loops", type=Path, required=True)
    loops = ctypes.CDLL(parser.parse_args().loops)
    loops.drff_seconds_per_call.restype = ctypes.c_double
    x = normal_rows(20_000, DIM, np.float64, DIM**-0.5)
    phi = drff.FeatureMap("gaussian", DIM, device="cpu")
    model = drff.fit(x[:500], x[:500, 0], kernel=phi, ridge=1)
    with TemporaryDirectory() as directory:
        model.save(path := Path(directory, "model"))
        cases = (
            ("features", phi.features, 2000),
            ("gram", phi.gram, 400),
            ("predict", model.predict, len(x)),
        )
        for name, call, large in cases:
            for points in (1, large):
                compare(loops, name, call, x[:points], path)


if __name__ == "__main__":
    main()
