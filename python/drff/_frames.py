"""What the labels and types of a pandas frame say beyond its numbers."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from drff import _core
from drff._errors import InvalidArgument, warn

Table: TypeAlias = Any
"""A frame or a series. Whatever else is passed goes through unchanged."""


def _names_among(labels: Sequence[object]) -> list[str]:
    names = [label for label in labels if isinstance(label, str)]
    return names if len(names) == len(labels) else []


def is_series(table: Table) -> bool:
    return hasattr(table, "iloc") and not hasattr(table, "columns")


def column_names(table: Table) -> list[str]:
    """Of a frame or a named series. Numbers that pandas put there are no names."""
    return _names_among(list(getattr(table, "columns", [getattr(table, "name", None)])))


def row_names(table: Table) -> list[str]:
    """Of a series that may be one row of a frame."""
    return _names_among(table.index) if is_series(table) else []


def _with_columns(table: Table, own: list[str], order: list[int]) -> Table:
    if order == list(range(len(own))):
        return table
    if is_series(table):
        return table.iloc[order]
    return table.iloc[:, order] if hasattr(table, "iloc") else table[[own[c] for c in order]]


def in_order_of(names: Sequence[str], table: Table, *, or_by_position: bool = False) -> Table:
    """The columns of a frame that have these names, or the entries of one of its rows."""
    if hasattr(table, "columns"):
        own = column_names(table)
    else:
        own, or_by_position = row_names(table), True
        if len(names) == 1 and (names[0] not in own or table.name == names[0]):
            return table  # several points on a line
    if not names or not own or own == list(names):
        return table
    try:
        return _with_columns(table, own, _core.match_columns(own, list(names)))
    except InvalidArgument as error:
        if not or_by_position or len(own) != len(names):
            raise InvalidArgument(f"the frame lacks some of {list(names)}: {error}") from None
    warn(f"the columns {own} do not match {list(names)} by name, and were taken by position")
    return table


def ordered_gradients(gradients: Table, inputs: Sequence[str], outputs: Sequence[str]) -> Table:
    """A frame is matched to the inputs and outputs as the tool matches a file of gradients."""
    own = column_names(gradients) if hasattr(gradients, "columns") else []
    if not own:
        return gradients
    order, notes = _core.match_gradient_columns(own, list(inputs), list(outputs))
    warn(*(f"the frame of gradients: {note}" for note in notes))
    return _with_columns(gradients, own, order)


def doubt_types(points: Table) -> None:
    """Warns of columns whose numbers do not mean what a distance between points assumes."""
    if not hasattr(points, "iloc"):
        return
    columns = [(points.name, points.dtype)] if is_series(points) else points.dtypes.items()
    for name, dtype in columns:
        if dtype.name == "category":
            # Between two labels, any two numbers serve.
            if (
                not dtype.ordered
                and len(dtype.categories) > 2
                and dtype.categories.dtype.kind != "O"
            ):
                warn(
                    f"the column {name!r} is categorical, but its labels were taken as numbers; if "
                    "their order means nothing, give each a column with pandas.get_dummies, and "
                    "otherwise convert it with astype(float)"
                )
        elif dtype.kind in "mM" and not is_series(points):
            warn(
                f"the column {name!r} holds dates or durations ({dtype}), which were counted in "
                "that type's unit, so that another unit gives other points; convert them to "
                "numbers, as in (column - start) / pandas.Timedelta(days=1)"
            )


def doubt_indexes(**tables: Table) -> None:
    """Rows are paired by position. Warns if their labels would pair them otherwise."""
    indexes = [(name, table.index) for name, table in tables.items() if hasattr(table, "iloc")]
    for name, index in indexes[1:]:
        first_name, first = indexes[0]
        if len(index) == len(first) and not index.equals(first) and index.isin(first).all():
            warn(
                f"{first_name} and {name} have the same index in different orders, but their rows "
                f"were paired by position; to pair them by label, pass "
                f"{name}.loc[{first_name}.index]"
            )
