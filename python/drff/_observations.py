"""What a fit or an update learns from."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import product

import numpy as np

from drff import _core
from drff._arrays import Array, Home, column_names, numbers, take_points, take_rows
from drff._errors import InvalidArgument
from drff._operators import Operators, choose, gradient, value


@dataclass(frozen=True)
class Observations:
    """Values of some operators at some points. NaN is unobserved.

    `values` has shape (n, P) for P operators, or (n, P, R) for R outputs. `noise` is the standard
    deviation, as one number or one for each operator, and `row_noise` that of each row. With
    neither, it is learned.

    With `combinations` of shape (n Q, K P), row i of the (n, Q) values holds Q linear combinations
    of the operators at the K points i K to i K + K - 1. That expresses Jacobians, differences and
    sums over atoms.
    """

    points: Array
    operators: Operators
    values: Array
    _: KW_ONLY
    noise: float | Sequence[float] | None = None
    row_noise: Array = None
    combinations: Array = None
    name: str = ""


Data = Array | Observations | Sequence[Observations]


def in_order_of(names: Sequence[str], x: Array) -> Array:
    """The columns of a frame that have these names. Anything else is taken by position."""
    if not names or not hasattr(x, "columns") or not (own := column_names(x)):
        return x
    if missing := [name for name in names if name not in own]:
        raise InvalidArgument(f"the frame lacks the columns {missing}; it has {own}")
    return x if own == list(names) else x[list(names)]


def as_groups(
    x: Data,
    y: Array,
    gradients: Array,
    noise: Array,
    inputs: Sequence[str] = (),
    outputs: Sequence[str] = (),
) -> list[Observations]:
    """`inputs` and `outputs` are a model's own names, if it has any."""
    groups = [x] if isinstance(x, Observations) else x
    if isinstance(groups, list | tuple) and groups and isinstance(groups[0], Observations):
        if any(given is not None for given in (y, gradients, noise)):
            raise InvalidArgument("Observations carry their own values, gradients and noise")
        return list(groups)
    if y is None and gradients is None:
        raise InvalidArgument("there is nothing to fit: give y, gradients or both")
    x, y = in_order_of(inputs, x), in_order_of(outputs, y)
    shape = np.shape(x)
    dim = shape[1] if len(shape) > 1 else 1
    levels, rows = _split_noise(
        noise, shape[0] if shape else 0, (y is not None) + (gradients is not None)
    )
    found = []
    if y is not None:
        found.append(Observations(x, value(dim), y, noise=levels[0], row_noise=rows))
    if gradients is not None:
        slopes = ordered_gradients(gradients, inputs or column_names(x), outputs or column_names(y))
        found.append(Observations(x, gradient(dim), slopes, noise=levels[-1]))
    if rows is not None and y is None:
        raise InvalidArgument("noise for each row is that of y; use Observations for gradients")
    return found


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


def _input_and_output(column: str, inputs: Sequence[str]) -> tuple[str, str]:
    """Of a gradient column that is named x or dy/dx. What its name does not tell is empty."""
    if column in inputs:
        return column, ""
    for name in inputs:
        if column.endswith(f"/d{name}"):
            return name, column.removesuffix(f"/d{name}").removeprefix("d")
    return "", ""


def ordered_gradients(gradients: Array, inputs: Sequence[str], outputs: Sequence[str]) -> Array:
    """A frame is matched to the inputs and outputs by its names, or else taken by position."""
    columns = column_names(gradients) if hasattr(gradients, "columns") else []
    if not columns or not inputs:
        return gradients
    found = [_input_and_output(column, inputs) for column in columns]
    named_outputs = list(dict.fromkeys(output for _, output in found))
    wanted = list(product(inputs, outputs if set(outputs) == set(named_outputs) else named_outputs))
    if sorted(found) == sorted(wanted):
        return gradients[[columns[found.index(pair)] for pair in wanted]]
    per_input = max(len(columns) // len(inputs), 1)
    for place, (name, _) in enumerate(found):
        if name and inputs.index(name) != place // per_input:
            raise InvalidArgument(
                f"the gradient columns {columns} match the inputs {list(inputs)} neither by name "
                "nor by position; name each one dy/dx, for its output y and its input x"
            )
    return gradients


def native_groups(
    groups: list[Observations], home: Home, inputs: Sequence[str]
) -> list[_core.Group]:
    # Groups with the same view of points share their work, so each array is converted once.
    given = {id(group.points): group.points for group in groups}
    points = {key: take_points(home, in_order_of(inputs, x)) for key, x in given.items()}

    def optional(array: Array) -> Array:
        return None if array is None else take_rows(home, array)

    return [
        _core.Group(
            points[id(group.points)],
            choose(0, None, group.operators).native,
            take_rows(home, group.values),
            numbers(group.noise),
            optional(group.combinations),
            group.name,
            optional(group.row_noise),
        )
        for group in groups
    ]
