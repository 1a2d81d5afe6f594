"""Linear differential operators with constant coefficients.

Operators add, subtract and scale, and their product is their composition.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from drff import _core
from drff._core import Operator
from drff._errors import InvalidArgument

Operators = Operator | Sequence[Operator]


def value(dim: int) -> Operator:
    """The identity, which gives the function's value."""
    return _core.up_to_order(dim, 0)[0]


def partial(*multi_index: int) -> Operator:
    """One partial derivative, from its order in each input: partial(1, 0, 2) is d3/dx0 dx2 dx2."""
    return _core.partial(multi_index)


def directional(direction: Sequence[float]) -> Operator:
    """The derivative along a direction, which is not normalised."""
    return _core.directional(list(direction))


def laplace_operator(dim: int) -> Operator:
    """The sum of the unmixed second derivatives."""
    return _core.laplace_operator(dim)


def of_order(dim: int, order: int) -> list[Operator]:
    """Every partial derivative of this order. In two inputs, order 2 gives 20, 11 and 02."""
    return _core.of_order(dim, order)


def up_to_order(dim: int, order: int) -> list[Operator]:
    """The value and every partial derivative up to this order: 00, 10, 01, 20, 11, 02."""
    return _core.up_to_order(dim, order)


def gradient(dim: int) -> list[Operator]:
    """The first derivatives."""
    return of_order(dim, 1)


def hessian(dim: int) -> list[Operator]:
    """The upper triangle of the Hessian, row by row."""
    return of_order(dim, 2)


class Chosen(NamedTuple):
    """What a call's `order` or `operators` asks for."""

    native: _core.OperatorSet
    operators: tuple[Operator, ...]
    axis: tuple[int, ...]  # (P,), or nothing for a single operator


def choose(dim: int, order: int | None, operators: Operators | None) -> Chosen:
    if operators is None:
        return _of_orders(dim, order)
    if order is not None:
        raise InvalidArgument("give an order or operators, not both")
    if isinstance(operators, Operator):
        return _listed((operators,), has_axis=False)
    if hasattr(operators, "with_coefficients"):
        raise InvalidArgument(
            "this call takes operators, and not Functionals, which are for features, Gram "
            "matrices, products, normal equations, fits and models"
        )
    return _listed(tuple(operators), has_axis=True)


# A map keeps its tables for a set for as long as the set lives.
@lru_cache(maxsize=64)
def _of_orders(dim: int, order: int | None) -> Chosen:
    return _listed(tuple(up_to_order(dim, order or 0)), has_axis=order is not None)


@lru_cache(maxsize=64)
def _listed(operators: tuple[Operator, ...], has_axis: bool) -> Chosen:
    return Chosen(_core.OperatorSet(operators), operators, (len(operators),) if has_axis else ())
