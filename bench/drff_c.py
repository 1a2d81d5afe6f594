"""As much of the C API as the studies need, on NumPy arrays with no copies."""

import ctypes as c
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class _View(c.Structure):
    _fields_ = (
        ("data", c.c_void_p),
        *((name, c.c_int64) for name in ("rows", "cols", "row_stride", "col_stride")),
        ("dtype", c.c_int32),
    )


def _convert(argument: object) -> object:
    if isinstance(argument, np.ndarray):
        steps = (stride // argument.itemsize for stride in argument.strides)
        return _View(argument.ctypes.data, *argument.shape, *steps, 8 * argument.itemsize)
    if isinstance(argument, int):
        return c.c_int64(argument)
    if isinstance(argument, float):
        return c.c_double(argument)
    return argument.encode() if isinstance(argument, str) else argument


class Library:
    def __init__(self, path: Path) -> None:
        self._functions = c.CDLL(str(path))
        self._functions.drff_last_error.restype = c.c_char_p

    def bind(self, name: str, *arguments: object) -> "Call":
        return Call(self._functions, name, arguments)

    def make(self, name: str, *arguments: object) -> c.c_void_p:
        handle = c.c_void_p()
        self.bind(name, *arguments, c.byref(handle))()
        return handle

    def destroy(self, kind: str, handle: c.c_void_p) -> None:
        self._functions[f"drff_{kind}_destroy"](handle)

    def options(self, **values: int | float | str) -> c.c_void_p:
        options = self.make("options_create")
        for name, value in values.items():
            kind = {int: "integer", float: "real", str: "text"}[type(value)]
            self.bind(f"options_set_{kind}", options, name, value)()
        return options

    def context(self, **options: int | str) -> c.c_void_p:
        return self.make("context_create", "cpu", None, self.options(**options))

    def gaussian(self, lengthscale: float | None = 1.0) -> c.c_void_p:
        text = "gaussian" if lengthscale is None else f"gaussian(lengthscale={lengthscale})"
        return self.make("kernel_create", text, None, 0)

    def map_on(self, frequencies: Array, context: c.c_void_p) -> c.c_void_p:
        bits = 8 * frequencies.itemsize
        return self.make("map_from_frequencies", context, frequencies, None, bits, None)

    def up_to_order(self, dim: int, order: int) -> c.c_void_p:
        return self.make("operators_of_orders", dim, 0, order)


class Call:
    """Its arguments are converted once, so that a timing holds little of Python."""

    def __init__(self, functions: c.CDLL, name: str, arguments: tuple[object, ...]) -> None:
        self._functions = functions
        self._function = functions[f"drff_{name}"]
        self._kept_alive = arguments
        self._arguments = [_convert(argument) for argument in arguments]

    def __call__(self) -> None:
        if self._function(*self._arguments) != 0:
            raise RuntimeError(self._functions.drff_last_error().decode())


def aligned_empty(rows: int, cols: int, dtype: type) -> Array:
    size = np.dtype(dtype).itemsize
    memory: Array = np.empty(rows * cols + 64 // size, dtype)
    first = -memory.ctypes.data % 64 // size
    return memory[first : first + rows * cols].reshape(rows, cols)


def normal_rows(rows: int, cols: int, dtype: type, deviation: float = 1, seed: int = 1) -> Array:
    return np.random.default_rng(seed).normal(0, deviation, (rows, cols)).astype(dtype)
