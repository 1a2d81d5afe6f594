"""The features of each peer. An operator multiplies (cos, sin) by its symbol a, or (sin, cos) by
(-b, b) if its symbol is i b."""

from concurrent.futures import ThreadPoolExecutor
from itertools import combinations_with_replacement
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import torch
from inputs import Array, aligned_empty, normal_rows

import drff
from peer_cases.contest import CORES, Work

CACHED_PHASES = 1 << 16
POOL = ThreadPoolExecutor(CORES)


class Problem:
    def __init__(self, points: int, dim: int, frequencies: int, order: int, dtype: type) -> None:
        self.x = normal_rows(points, dim, dtype, dim**-0.5)
        self.w = normal_rows(frequencies, dim, dtype, seed=2)
        self.dtype = dtype
        self.factors: list[Array] = []  # for each order, of shape (operators, 2m)
        for k in range(order + 1):
            axes = combinations_with_replacement(range(dim), k)
            powers = np.array([self.w[:, list(p)].prod(axis=1) for p in axes])
            signs = ((1, 1), (-1, 1), (-1, -1))[k]
            scaled = np.hstack([sign * powers for sign in signs]) / np.sqrt(frequencies)
            self.factors.append(scaled.astype(dtype))
        self.operators = sum(map(len, self.factors))
        self.shape = (points, self.operators, 2 * frequencies)

    def map(self) -> drff.FeatureMap:
        return drff.FeatureMap(frequencies=self.w, dtype=self.dtype, device="cpu")

    def empty_features(self) -> Array:
        return aligned_empty(self.shape[0] * self.operators, self.shape[2], self.dtype)


def _write_block(xp: Any, x: Any, w: Any, factors: list[Any], out: Any) -> None:  # noqa: ANN401
    """`xp` is NumPy or PyTorch."""
    m = len(w)
    phases = x @ w.T
    cosines, sines = xp.cos(phases)[:, None], xp.sin(phases, out=phases)[:, None]
    first = 0
    for order, factor in enumerate(factors):
        rows = out[:, first : first + len(factor)]
        left, right = (sines, cosines) if order % 2 else (cosines, sines)
        xp.multiply(left, factor[:, :m], out=rows[..., :m])
        xp.multiply(right, factor[:, m:], out=rows[..., m:])
        first += len(factor)


def with_numpy(problem: Problem) -> Work:
    """In blocks that stay in the cache, on a pool of threads, into a kept array."""
    out = problem.empty_features().reshape(problem.shape)
    step = CACHED_PHASES // len(problem.w) // 4  # small enough for the BLAS to keep to one thread

    def write_share(share: int) -> None:
        for first in range(share * step, len(out), CORES * step):
            rows = slice(first, first + step)
            _write_block(np, problem.x[rows], problem.w, problem.factors, out[rows])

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
            _write_block(torch, points, w, factors, rows)
        return out

    return work


def _whole(xp: Any, x: Any, w: Any, factors: list[Any]) -> Any:  # noqa: ANN401
    """As one expression, for a compiler to fuse."""
    phases = x @ w.T
    halves = (xp.cos(phases), xp.sin(phases))
    blocks = [
        xp.concatenate(halves[:: -1 if order % 2 else 1], 1)[:, None] * factor
        for order, factor in enumerate(factors)
    ]
    return xp.concatenate(blocks, 1)


def with_torch_compile(problem: Problem) -> Work:
    torch.compiler.reset()
    x, w, *factors = map(torch.from_numpy, (problem.x, problem.w, *problem.factors))
    compiled = torch.compile(lambda x, w, factors: _whole(torch, x, w, factors), dynamic=False)
    return lambda: compiled(x, w, factors)


def with_jax(problem: Problem, gram: bool = False) -> Work:
    def formula(x: jax.Array, w: jax.Array, factors: list[jax.Array]) -> object:
        phi = _whole(jnp, x, w, factors).reshape(-1, problem.shape[2])
        return phi @ phi.T if gram else phi

    compiled = jax.jit(formula)
    x, w, *factors = map(jnp.asarray, (problem.x, problem.w, *problem.factors))
    return lambda: compiled(x, w, factors).block_until_ready()
