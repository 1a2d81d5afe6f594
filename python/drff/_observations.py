"""What a fit or an update learns from."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import accumulate
from operator import mul

import numpy as np

from drff import _core
from drff._arrays import Array, Home, as_rows, numbers, require_leading_axes, take_points, take_rows
from drff._errors import InvalidArgument
from drff._frames import (
    column_names,
    doubt_indexes,
    in_order_of,
    is_series,
    ordered_gradients,
    row_names,
)
from drff._functionals import AnyOperators, Applied, Functionals
from drff._operators import Chosen, choose, gradient, value


@dataclass(frozen=True)
class Observations:
    """Values of some operators at some points. NaN is unobserved.

    `values` has shape (n, P) for P operators, or (n, P, R) for R outputs. `noise` is the standard
    deviation, as one number or one for each operator, and `row_noise` that of each row or of each
    value. With neither, it is learned. `weights` are relative precisions, in the shapes of
    `row_noise`.

    `operators` may be Functionals, whose (N, Q) then stand for (n, P) and have one noise level.
    With an output_index they couple the outputs, and the values have no axis R.

    With `combinations` of shape (n Q, K P), row i of the (n, Q) values holds Q linear combinations
    of the operators at the K points i K to i K + K - 1. That expresses Jacobians, differences and
    sums over atoms.
    """

    points: Array
    operators: AnyOperators
    values: Array
    _: KW_ONLY
    noise: float | Sequence[float] | None = None
    row_noise: Array = None
    combinations: Array = None
    name: str = ""
    weights: Array = None


Data = Array | Observations | Sequence[Observations]


def as_groups(
    x: Array, y: Array, gradients: Array, noise: Array, weights: Array
) -> list[Observations]:
    groups = [x] if isinstance(x, Observations) else x
    if isinstance(groups, list | tuple) and groups and isinstance(groups[0], Observations):
        if any(given is not None for given in (y, gradients, noise, weights)):
            raise InvalidArgument("Observations carry their own values, gradients and noise")
        for group in groups:
            doubt_indexes(
                points=group.points,
                values=group.values,
                row_noise=group.row_noise,
                weights=group.weights,
            )
        return list(groups)
    if y is None and gradients is None:
        raise InvalidArgument("there is nothing to fit: give y, gradients or both")
    shape = np.shape(x)
    dim = shape[1] if len(shape) > 1 else 1
    levels, rows = _split_noise(
        noise, shape[0] if shape else 0, (y is not None) + (gradients is not None)
    )
    doubt_indexes(x=x, y=y, gradients=gradients, noise=rows, sample_weight=weights)
    found = []
    if y is not None:
        found.append(
            Observations(x, value(dim), y, noise=levels[0], row_noise=rows, weights=weights)
        )
    if gradients is not None:
        by_row = None if y is not None and np.shape(weights)[1:] not in ((), (1,)) else weights
        found.append(Observations(x, gradient(dim), gradients, noise=levels[-1], weights=by_row))
    if rows is not None and y is None:
        raise InvalidArgument("noise for each row is that of y; use Observations for gradients")
    return found


def is_one_point(x: Array, dim: int) -> bool:
    """A vector is one point if there are several inputs."""
    is_listed = isinstance(x, list | tuple) and any(isinstance(item, Observations) for item in x)
    return dim > 1 and not is_listed and np.ndim(x) == 1


def as_one_row(given: Array) -> Array:
    """What belongs to one point, with an axis for the points unless it has one."""
    if given is None or np.shape(given)[:1] == (1,):
        return given
    if is_series(given):
        return given.to_frame().T.reset_index(drop=True) if row_names(given) else [given]
    return given[None] if hasattr(given, "ndim") and not hasattr(given, "iloc") else [given]


def _split_noise(noise: Array, points: int, orders: int) -> tuple[Sequence[float | None], Array]:
    if noise is None:
        return [None], None
    shape = np.shape(noise)
    if shape in ((), (1,), (orders,)):
        return numbers(noise), None
    if shape[0] == points:
        return [None], noise
    raise InvalidArgument(
        f"noise has shape {shape}; give one number, one for the values and one for the gradients, "
        f"or one for each of the {points} rows"
    )


def _has_plain_values(group: Observations) -> bool:
    if isinstance(group.operators, Functionals):
        return False
    operators = choose(0, None, group.operators).operators
    return len(operators) == 1 and operators[0].order == 0 and group.combinations is None


def _values_by_name(
    group: Observations, chosen: Chosen, inputs: Sequence[str], outputs: Sequence[str]
) -> Array:
    is_sum = group.combinations is not None or isinstance(group.operators, Functionals)
    if hasattr(group.values, "columns") and not is_sum:
        if _has_plain_values(group):
            return in_order_of(outputs, group.values, or_by_position=True)
        if list(chosen.operators) == gradient(chosen.operators[0].dim):
            return ordered_gradients(group.values, inputs, outputs)
    return group.values


def _take_combinations(home: Home, given: Array, operators: int) -> Array:
    combinations = home.take(given)
    shape = tuple(combinations.shape)
    if len(shape) > 2 and operators not in accumulate(shape[:0:-1], mul, initial=1):
        raise InvalidArgument(
            f"the combinations have shape {shape}, but their last axis must be that of the "
            f"{operators} operators"
        )
    return as_rows(combinations)


def native_groups(
    groups: list[Observations], home: Home, inputs: Sequence[str], outputs: Sequence[str]
) -> list[_core.Group]:
    """Frames are matched to the names of the inputs and outputs, if there are any."""
    # Groups with the same view of points share their work, so each array is converted once.
    given = {id(group.points): group.points for group in groups}
    points = {key: take_points(home, in_order_of(inputs, x)) for key, x in given.items()}

    def by_row(group: Observations, levels: Array) -> Array:
        if _has_plain_values(group) and np.ndim(levels) == 2 and np.shape(levels)[1] > 1:
            levels = in_order_of(outputs, levels, or_by_position=True)
        return None if levels is None else take_rows(home, levels)

    def native(group: Observations) -> _core.Group:
        applied = Applied(home, 0, None, group.operators)
        values = home.take(_values_by_name(group, applied.chosen, inputs, outputs))
        per_row, combinations = math.prod(applied.axis), None
        if group.combinations is not None:
            combinations = _take_combinations(home, group.combinations, per_row)
            if combinations.ndim > 0 and values.ndim > 0:
                per_row = combinations.shape[0] // max(values.shape[0], 1)
        require_leading_axes("the observed derivatives", tuple(values.shape), per_row)
        return _core.Group(
            points[id(group.points)],
            applied.native,
            as_rows(values),
            numbers(group.noise),
            combinations,
            group.name,
            by_row(group, group.row_noise),
            by_row(group, group.weights),
        )

    return [native(group) for group in groups]


def observed_outputs(groups: list[Observations]) -> list[str]:
    """The names of the first frame that holds plain values."""
    return next((column_names(group.values) for group in groups if _has_plain_values(group)), [])
