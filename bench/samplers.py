"""Measure, over many seeds, what the sampler "best" gains and how often an error estimate holds.

Prints two tables of the manual. Both compare Gram matrices with the exact kernel's.
"""

import argparse
from typing import Literal, NamedTuple

import numpy as np
from inputs import Array, normal_rows

import drff

Sampler = Literal["iid", "sobol", "best"]


class Problem(NamedTuple):
    kernel: str
    dim: int
    order: int
    sampler: Sampler
    frequencies: int


PROBLEMS = (
    Problem("gaussian", 1, 2, "iid", 1024),
    Problem("gaussian", 3, 1, "iid", 1024),
    Problem("gaussian", 2, 1, "best", 256),
    Problem("matern(nu=4.5)", 2, 1, "iid", 1024),
    Problem("matern(nu=2.5)", 3, 0, "sobol", 256),
    Problem("laplacian", 2, 0, "iid", 1024),
)
POINTS = 32


def points(dim: int) -> Array:
    return normal_rows(POINTS, dim, np.float64, deviation=dim**-0.5)


def estimates_over_errors(problem: Problem, seeds: int) -> Array:
    kernel, dim, order, sampler, frequencies = problem
    x = points(dim)
    exact = drff.exact_gram(kernel, x, order=order)

    def ratio(seed: int) -> float:
        phi = drff.FeatureMap(kernel, dim, frequencies, seed=seed, sampler=sampler)
        error = float(np.abs(phi.gram(x, order=order) - exact).max())
        return phi.estimate_error(x, order=order).max_error / error

    return np.array([ratio(seed) for seed in range(seeds)])


def root_mean_square_error(dim: int, sampler: Sampler, seeds: int) -> float:
    x = points(dim)
    exact = drff.exact_gram("gaussian", x, order=1)
    maps = (
        drff.FeatureMap("gaussian", dim, 2048, seed=seed, sampler=sampler) for seed in range(seeds)
    )
    return float(np.sqrt(np.mean([np.mean((phi.gram(x, order=1) - exact) ** 2) for phi in maps])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    seeds = parser.parse_args().seeds

    print("| Kernel | d | Order | Sampler | m | Held | Median of estimate / error |")
    for problem in PROBLEMS:
        ratios = estimates_over_errors(problem, seeds)
        cells = *problem, f"{np.mean(ratios >= 1):.1%}", f"{np.median(ratios):.1f}"
        print("|", " | ".join(map(str, cells)), "|")

    print("\n| d | Gain |")
    for dim in (2, 3, 8, 16, 32):
        iid = root_mean_square_error(dim, "iid", seeds)
        print(f"| {dim} | {iid / root_mean_square_error(dim, 'best', seeds):.1f} |")


if __name__ == "__main__":
    main()
