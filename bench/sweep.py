"""Sweep d, m, n and the right-hand sides one at a time, around d = 8 and m = 1024, for cliffs.

Each row gives nanoseconds per point and frequency; for a Gram matrix, per pair of points and
frequency. Its `step` is the most that the time grows from one size to the next, over the growth of
the arithmetic, so a cliff shows as a step well above 1.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from math import comb
from typing import Any

import numpy as np
from inputs import aligned_empty, normal_rows

import drff

AXES = {
    "d": (1, 2, 3, 4, 8, 16, 32, 64, 128, 256, 512),
    "m": (64, 100, 256, 1000, 1024, 1025, 4096, 16384, 65536),
    "n": (1, 2, 3, 4, 10, 30, 100, 300, 10**3, 10**4, 10**5, 10**6, 10**7),
    "sides": (1, 2, 4, 16, 17, 64, 256),
}
MOST_BYTES = 4 << 30


@dataclass(frozen=True)
class Job:
    name: str
    order: int
    n: int
    d: int = 8
    m: int = 1024
    sides: int = 1
    method: Any = "auto"

    @property
    def rows(self) -> int:
        return self.n * comb(self.d + self.order, self.order)

    @property
    def output_shape(self) -> tuple[int, int]:
        return self.rows, {"features": 2 * self.m, "gram": self.rows}.get(self.name, self.sides)

    @property
    def terms(self) -> int:
        return self.n ** (2 if self.name == "gram" else 1) * self.m

    @property
    def arithmetic(self) -> int:
        per_row = self.rows if self.name == "gram" else self.sides
        return self.m * (self.n * (self.d + 25) + 2 * self.rows * per_row)


def least_seconds(work: Callable[[], None]) -> float:
    times: list[float] = []
    while sum(times) < 0.15 or (len(times) < 3 and sum(times) < 2):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def measure(job: Job, dtype: type) -> float:
    device = drff.Device("cpu", gram_method=job.method)
    w = normal_rows(job.m, job.d, dtype, seed=2)
    call = getattr(drff.FeatureMap(frequencies=w, dtype=dtype, device=device), job.name)
    arguments = [normal_rows(job.n, job.d, dtype, job.d**-0.5)]
    if "apply" in job.name:
        arguments.append(
            normal_rows(job.rows if "gram" in job.name else 2 * job.m, job.sides, dtype)
        )
    out = aligned_empty(*job.output_shape, dtype)
    out.fill(0)
    if job.name == "features":
        out = out.reshape(job.n, -1, 2 * job.m)
    return least_seconds(lambda: call(*arguments, order=job.order, out=out))


def sweep(base: Job, axis: str, dtype: type) -> None:
    jobs = [replace(base, **{axis: size}) for size in AXES[axis]]  # type: ignore[arg-type]
    size = np.dtype(dtype).itemsize
    jobs = [job for job in jobs if np.prod(job.output_shape, dtype=float) * size <= MOST_BYTES]
    jobs = [job for job in jobs if job.arithmetic < (1e11 if job.name == "gram" else 4e11)]
    times = [measure(job, dtype) for job in jobs]
    rates = [seconds / job.arithmetic for job, seconds in zip(jobs, times, strict=True)]
    cells = (
        f"{getattr(job, axis)}: {1e9 * seconds / job.terms:.3g}"
        for job, seconds in zip(jobs, times, strict=True)
    )
    step = max(after / before for before, after in pairwise(rates))
    print(f"{base.name}, order {base.order}, {axis} | {', '.join(cells)} | step {step:.2f}")


def check_cost_model(dtype: type) -> None:
    losses = {}
    for order, d in ((0, 8), (1, 1), (1, 2), (1, 8), (1, 32), (2, 3), (2, 8)):
        for n in (2, 5, 10, 20, 50, 150, 500):
            job = Job("gram", order, n, d)
            if job.rows <= 2500:
                methods = ("auto", "dense", "pairwise")
                auto, *each = (measure(replace(job, method=m), dtype) for m in methods)
                losses[f"order {order}, d = {d}, n = {n}"] = auto / min(each)
    worst = sorted(losses, key=losses.__getitem__)[-3:]
    print(
        f"the cost model's choice over the faster Gram method, in {len(losses)} cases: median "
        f"{np.median(list(losses.values())):.2f};",
        "; ".join(f"{losses[case]:.2f} at {case}" for case in worst),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dtype", choices=("f32", "f64"), default="f32")
    parser.add_argument("--only", choices=[*AXES, "model"], action="append")
    args = parser.parse_args()
    warnings.simplefilter("ignore", drff.DrffWarning)
    dtype = np.float32 if args.dtype == "f32" else np.float64
    bases = (
        Job("features", 0, 4000),
        Job("features", 1, 500),
        Job("apply", 0, 4000),
        Job("apply_gram", 1, 2000),
        Job("gram", 0, 1000),
        Job("gram", 1, 100),
    )
    for axis in args.only or [*AXES, "model"]:
        if axis == "model":
            check_cost_model(dtype)
            continue
        for base in bases:
            if axis != "sides" or "apply" in base.name:
                sweep(base, axis, dtype)


if __name__ == "__main__":
    main()
