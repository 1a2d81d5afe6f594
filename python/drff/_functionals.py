"""Sums of operators over points, with coefficients that vary."""

from collections.abc import Hashable
from math import prod
from operator import index
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drff import _core
from drff._arrays import NUMPY, Array, Home, home_of
from drff._errors import InvalidArgument
from drff._operators import Chosen, Operators, choose


class Functionals:
    """Rows that each sum operators at several points: forces, differential equations, integrals.

    With P `operators` and E entries, in any order, `coefficients` is (E, P) or (E, Q, P), and

        result[r, q] = sum over e with row_index[e] == r, and over p, of
            coefficients[e, q, p] * (operator p of f[output_index[e]])(x[point_index[e]])

    They stand wherever `operators` do in a map, in exact Gram matrices and in Model.predict. The
    result then has the axes (N, Q), or (N,), in place of (n, P). An empty row is zero.

    By default each entry has a row and a point of its own, and `rows` and `outputs` are the largest
    index plus one. With `output_index`, features have a block of columns for each output. Without
    it the functionals apply to every output, as operators do.

    The indices are copied. Coefficients in float32 or float64 are borrowed, on the host or a GPU,
    and every call reads them anew.
    """

    def __init__(
        self,
        operators: Operators,
        coefficients: Array,
        *,
        row_index: Array = None,
        point_index: Array = None,
        output_index: Array = None,
        rows: int | None = None,
        outputs: int | None = None,
    ) -> None:
        self.operators = choose(0, None, operators).operators
        self._coefficients = _borrowed(coefficients, len(self.operators))
        self.row_index = _on_host("row_index", row_index)
        self.point_index = _on_host("point_index", point_index)
        self.output_index = _on_host("output_index", output_index)
        self._sort(*(count if count is None else index(count) for count in (rows, outputs)))

    def _sort(self, rows: int | None, outputs: int | None) -> None:
        shape = tuple(self._coefficients.shape)
        self._chosen = choose(0, None, self.operators)
        indices = (self.row_index, self.point_index, self.output_index)
        self._pattern = _core.Pattern.make(
            self._chosen.native, shape[0], prod(shape[1:-1]), *indices, rows, outputs
        )
        self.rows = self._pattern.rows()
        self.outputs = None if self.output_index is None else self._pattern.outputs()
        self.shape: tuple[int, ...] = (self.rows, *shape[1:-1])

    @property
    def coefficients(self) -> Array:
        """The borrowed array."""
        return self._coefficients

    def with_coefficients(self, coefficients: Array) -> "Functionals":
        """The same pattern with another array of the same shape, and no sorting."""
        other = object.__new__(Functionals)
        vars(other).update(vars(self), _coefficients=_borrowed(coefficients, len(self.operators)))
        shape, wanted = tuple(other._coefficients.shape), tuple(self._coefficients.shape)
        if shape != wanted:
            raise InvalidArgument(
                f"the new coefficients have shape {shape}, but must have {wanted}"
            )
        return other

    def __getstate__(self) -> dict[str, Any]:
        return {key: item for key, item in vars(self).items() if key not in ("_chosen", "_pattern")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._sort(self.rows, self.outputs)

    def __repr__(self) -> str:
        entries, count = self._coefficients.shape[0], len(self.operators)
        return f"<Functionals of shape {self.shape}: {entries} entries, {count} operators>"


AnyOperators = Operators | Functionals


class Applied:
    """What one side of a call applies at its points: operators, or functionals."""

    __slots__ = ("_functionals", "axis", "blocks", "chosen", "names_outputs", "native")

    def __init__(
        self, home: Home, dim: int, order: int | None, operators: AnyOperators | None
    ) -> None:
        self.native: _core.OperatorSet | _core.Functionals
        self._functionals = None
        if not isinstance(operators, Functionals):
            self.chosen: Chosen = choose(dim, order, operators)
            self.native, self.axis = self.chosen.native, self.chosen.axis
            self.blocks, self.names_outputs = 1, False
            return
        if order is not None:
            raise InvalidArgument("give an order or operators, not both")
        self._functionals = operators
        self.chosen = operators._chosen
        self.native = operators._pattern.over(home.take(operators.coefficients))
        self.axis = operators.shape[1:]
        self.blocks, self.names_outputs = operators.outputs or 1, operators.outputs is not None

    def shape(self, points: Array) -> tuple[int, ...]:
        """(n, P) or (N, Q), where the second may be absent."""
        return self._functionals.shape if self._functionals else (points.shape[0], *self.axis)

    def tables(self) -> tuple[Hashable, ...]:
        """What must last if a graph points into it."""
        return (self.chosen.native, self._functionals and self._functionals._pattern)


def _borrowed(coefficients: Array, operators: int) -> Array:
    array = NUMPY.take(coefficients) if home_of(coefficients) is NUMPY else coefficients
    shape = tuple(array.shape)
    if len(shape) == 1 and operators == 1:
        return array
    if len(shape) not in (2, 3) or shape[-1] != operators:
        raise InvalidArgument(
            f"the coefficients have shape {shape}, but must have (entries, {operators}) or "
            f"(entries, components, {operators}), with one number for each operator last"
        )
    return array


def _on_host(name: str, given: Array) -> NDArray[np.int64] | None:
    """A copy that cannot be changed."""
    if given is None:
        return None
    home = home_of(given)
    if home.queue is None:
        given = (
            np.ma.filled(given, -1) if isinstance(given, np.ma.MaskedArray) else np.asarray(given)
        )
    if len(given.shape) != 1:
        raise InvalidArgument(f"{name} has shape {tuple(given.shape)}, but must be a vector")
    if home.queue is not None:
        given = home.fetch_index(given)
    if given.dtype.kind not in "iu" and given.size > 0:
        raise InvalidArgument(f"{name} must hold integers, not {given.dtype}")
    numbers = np.array(given, np.int64)
    numbers.flags.writeable = False
    return numbers
