"""Takes turns between contenders, and checks that they agree."""

import os
import statistics
import time
from collections.abc import Callable, Collection
from importlib.metadata import version
from pathlib import Path

import numpy as np
import torch
from inputs import Array
from threadpoolctl import threadpool_info

PRECISIONS = (np.float32, np.float64)
CORES = len(os.sched_getaffinity(0))
TURNS = 3

Work = Callable[[], object]


def describe_versions() -> None:
    names = (Path(__file__).parent / "requirements.txt").read_text().split()
    print(", ".join(f"{name} {version(name)}" for name in names))
    for pool in threadpool_info():
        if pool["user_api"] == "blas":
            print(f"{Path(pool['filepath']).name}: {pool['version']}, {pool.get('architecture')}")
    blas = "MKL" if torch.backends.mkl.is_available() else "its own BLAS"
    print(f"PyTorch: {blas}, {torch.backends.cpu.get_cpu_capability()}. JAX: XLA's own kernels")


def seconds_of(work: Work) -> float:
    time.sleep(0.12)  # outlasts the spinning threads of the contender before
    start = time.perf_counter()
    runs = 0
    while (elapsed := time.perf_counter() - start) < 0.1:
        work()
        runs += 1
    return elapsed / runs


def relative_error(actual: object, expected: Array) -> float:
    difference = np.asarray(actual).reshape(expected.shape) - expected
    return float(np.linalg.norm(difference) / np.linalg.norm(expected))


def compare(
    title: str, ours: Work, result: Array, peers: dict[str, Work], other_work: Collection[str] = ()
) -> None:
    """`ours` fills `result`. Each peer returns the same, unless it is named in `other_work`."""
    ours()
    for name, work in peers.items():
        theirs = work()
        error = 0 if name in other_work else relative_error(theirs, result)
        if not error < 300 * np.finfo(result.dtype).eps:
            raise SystemExit(f"{title}: {name} differs from drff by {error:.1e}")
    turns = [[seconds_of(work) for work in (ours, *peers.values())] for _ in range(TURNS)]
    ratios = (
        f"{name} {statistics.median(turn[at] / turn[0] for turn in turns):.3g}"
        for at, name in enumerate(peers, 1)
    )
    milliseconds = 1e3 * statistics.median(turn[0] for turn in turns)
    print(f"{title}, {result.dtype}, {milliseconds:.3g} ms: {', '.join(ratios)}")
