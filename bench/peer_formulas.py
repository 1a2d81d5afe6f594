"""Features as a careful user of NumPy, PyTorch or JAX writes them; `xp` is that library.

An operator multiplies (cos, sin) by its symbol a, or (sin, cos) by (-b, b) if its symbol is i b.
"""

from itertools import combinations_with_replacement
from typing import Any, TypeAlias

import numpy as np

Library: TypeAlias = Any
Tensor: TypeAlias = Any


def factors_of(w: Tensor, order: int) -> list[Tensor]:
    """For each order up to this one, of shape (operators, 2m), from NumPy's (m, d) frequencies."""
    factors = []
    for k in range(order + 1):
        axes = combinations_with_replacement(range(w.shape[1]), k)
        powers = np.array([w[:, list(p)].prod(axis=1) for p in axes])
        signs = ((1, 1), (-1, 1), (-1, -1))[k]
        scaled = np.hstack([sign * powers for sign in signs]) / np.sqrt(len(w))
        factors.append(scaled.astype(w.dtype))
    return factors


def write_features(xp: Library, x: Tensor, w: Tensor, factors: list[Tensor], out: Tensor) -> Tensor:
    """Into a kept array, with few temporaries."""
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
    return out


def whole_features(xp: Library, x: Tensor, w: Tensor, factors: list[Tensor]) -> Tensor:
    """As one expression, for a compiler to fuse."""
    phases = x @ w.T
    halves = (xp.cos(phases), xp.sin(phases))
    blocks = [
        xp.concatenate(halves[:: -1 if order % 2 else 1], 1)[:, None] * factor
        for order, factor in enumerate(factors)
    ]
    return xp.concatenate(blocks, 1)
