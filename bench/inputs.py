"""Arrays that the studies share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def aligned_empty(rows: int, cols: int, dtype: type) -> Array:
    size = np.dtype(dtype).itemsize
    memory: Array = np.empty(rows * cols + 64 // size, dtype)
    first = -memory.ctypes.data % 64 // size
    return memory[first : first + rows * cols].reshape(rows, cols)


def normal_rows(rows: int, cols: int, dtype: type, deviation: float = 1, seed: int = 1) -> Array:
    return np.random.default_rng(seed).normal(0, deviation, (rows, cols)).astype(dtype)
