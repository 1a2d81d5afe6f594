"""The arguments that every kind of Gram matrix takes."""

from copy import copy
from math import prod
from typing import Any, TypeAlias

import numpy as np

from drff._arrays import DOUBLE, SINGLE, Array, home_of, take_points
from drff._errors import InvalidArgument
from drff._frames import column_names, in_order_of, row_names
from drff._functionals import AnyOperators, Applied

DTypeLike: TypeAlias = Any
""""f32" or "f64", or those types as NumPy or PyTorch spells them."""


def precision(dtype: DTypeLike) -> np.dtype[Any]:
    name = getattr(dtype, "__name__", str(dtype)).removeprefix("torch.")
    if name in ("f32", "float32"):
        return SINGLE
    if name in ("f64", "float64", "float"):
        return DOUBLE
    raise InvalidArgument(f"dtype must be f32 or f64, not {dtype!r}")


class Sides:
    """The points and operators of the rows and of the columns. The second default to the first."""

    def __init__(
        self,
        dim: int | None,
        x: Array,
        y: Array,
        order: int | None,
        operators: AnyOperators | None,
        order_y: int | None,
        operators_y: AnyOperators | None,
    ) -> None:
        self.home = home_of(x)
        self.x = take_points(self.home, x, dim)
        dim = dim or self.x.shape[1]
        self.is_square = y is None or y is x
        if not self.is_square and type(y) is not np.ndarray:
            names = column_names(x) if hasattr(x, "columns") else row_names(x) if dim > 1 else []
            if names:
                y = in_order_of(names, y, or_by_position=True)
        other = self.x if self.is_square else take_points(self.home, y, dim)
        self.rows = self.cols = Applied(self.home, dim, order, operators)
        if order_y is not None or operators_y is not None:
            self.cols = Applied(self.home, dim, order_y, operators_y)
        self.arguments = (self.x, self.rows.native, other, self.cols.native)
        self.shape = (prod(self.rows.shape(self.x)), prod(self.cols.shape(other)))

    def transposed(self) -> "Sides":
        other = copy(self)
        other.x, other.rows, other.cols = self.arguments[2], self.cols, self.rows
        other.arguments = (other.x, other.rows.native, self.x, other.cols.native)
        other.shape = (self.shape[1], self.shape[0])
        return other
