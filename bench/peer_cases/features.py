"""The features of each peer."""

from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import torch
from inputs import Array, aligned_empty, normal_rows
from peer_formulas import factors_of, whole_features, write_features

import drff
from peer_cases.contest import CORES, Work

CACHED_PHASES = 1 << 16
POOL = ThreadPoolExecutor(CORES)


class Problem:
    def __init__(self, points: int, dim: int, frequencies: int, order: int, dtype: type) -> None:
        self.x = normal_rows(points, dim, dtype, dim**-0.5)
        self.w = normal_rows(frequencies, dim, dtype, seed=2)
        self.dtype = dtype
        self.factors = factors_of(self.w, order)
        self.operators = sum(map(len, self.factors))
        self.shape = (points, self.operators, 2 * frequencies)

    def map(self) -> drff.FeatureMap:
        return drff.FeatureMap(frequencies=self.w, dtype=self.dtype, device="cpu")

    def empty_features(self) -> Array:
        return aligned_empty(self.shape[0] * self.operators, self.shape[2], self.dtype)


def with_numpy(problem: Problem) -> Work:
    """In blocks that stay in the cache, on a pool of threads, into a kept array."""
    out = problem.empty_features().reshape(problem.shape)
    step = CACHED_PHASES // len(problem.w) // 4  # small enough for the BLAS to keep to one thread

    def write_share(share: int) -> None:
        for first in range(share * step, len(out), CORES * step):
            rows = slice(first, first + step)
            write_features(np, problem.x[rows], problem.w, problem.factors, out[rows])

    def work() -> Array:
        list(POOL.map(write_share, range(CORES)))
        return out

    return work


def with_torch(problem: Problem) -> Work:
    out = torch.from_numpy(problem.empty_features().reshape(problem.shape))
    x, w, *factors = map(torch.from_numpy, (problem.x, problem.w, *problem.factors))
    step = CORES * CACHED_PHASES // len(w)

    def work() -> object:
        for points, rows in zip(x.split(step), out.split(step), strict=True):
            write_features(torch, points, w, factors, rows)
        return out

    return work


def with_torch_compile(problem: Problem) -> Work:
    torch.compiler.reset()
    x, w, *factors = map(torch.from_numpy, (problem.x, problem.w, *problem.factors))
    compiled = torch.compile(
        lambda x, w, factors: whole_features(torch, x, w, factors), dynamic=False
    )
    return lambda: compiled(x, w, factors)


def with_jax(problem: Problem, gram: bool = False) -> Work:
    def formula(x: jax.Array, w: jax.Array, factors: list[jax.Array]) -> object:
        phi = whole_features(jnp, x, w, factors).reshape(-1, problem.shape[2])
        return phi @ phi.T if gram else phi

    compiled = jax.jit(formula)
    x, w, *factors = map(jnp.asarray, (problem.x, problem.w, *problem.factors))
    return lambda: compiled(x, w, factors).block_until_ready()
