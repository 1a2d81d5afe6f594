"""Observations that a fit reads as it needs them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from drff._arrays import Array
from drff._errors import InvalidArgument
from drff._functionals import Functionals
from drff._observations import Observations, as_groups
from drff._stored import is_stored, rows_of, whole

Batch = Observations | Sequence[Observations] | tuple[Array, ...]
Batches = Callable[[], Iterable[Batch]]

_BY_ROW = ("points", "values", "row_noise", "weights")
_ROWS_OF_A_RECORD = 4096


class Stream(NamedTuple):
    """`read(first, count)` gives rows of each group, or else one record."""

    length: int
    read: Callable[[int, int], list[Observations]]
    has_records: bool


def _with_arrays(groups: list[Observations], take: Callable[[Array], Array]) -> list[Observations]:
    """An array that groups share is taken once, so that they still share it."""
    given = {id(array): array for g in groups for array in (getattr(g, name) for name in _BY_ROW)}
    taken = {key: take(array) for key, array in given.items()}
    return [replace(g, **{name: taken[id(getattr(g, name))] for name in _BY_ROW}) for g in groups]


def in_memory(groups: list[Observations]) -> list[Observations]:
    return _with_arrays(groups, whole)


def stream_of_rows(groups: list[Observations]) -> Stream | None:
    """None unless an array is stored. Sums have no rows that go with those of their points."""
    if not any(is_stored(getattr(g, name)) for g in groups for name in _BY_ROW) or any(
        isinstance(g.operators, Functionals) or g.combinations is not None for g in groups
    ):
        return None
    lengths = set()
    for group in groups:
        shapes = {name: np.shape(getattr(group, name)) for name in _BY_ROW}
        lengths.add(count := shapes["points"][0])
        for name, shape in shapes.items():
            if getattr(group, name) is not None and shape[:1] != (count,):
                raise InvalidArgument(
                    f"the {name} have shape {shape}, but there are {count} points"
                )
    scale = 1 if len(lengths) == 1 else _ROWS_OF_A_RECORD

    def read(first: int, count: int) -> list[Observations]:
        return _with_arrays(groups, lambda array: rows_of(array, first * scale, count * scale))

    return Stream(-(-max(lengths) // scale), read, scale > 1)


class _Cursor:
    """A fit goes through its records in order, and often. Each pass calls the function again."""

    def __init__(self, batches: Batches, noise: Array) -> None:
        self._batches, self._noise = batches, noise
        self._rest: Iterator[Batch] = iter(())
        self._current: list[Observations] = []
        self.length = self._next = sum(1 for _ in batches())
        if self.length == 0:
            raise InvalidArgument("there is nothing to fit: the function yields no batch")

    def read(self, number: int, _: int) -> list[Observations]:
        if self._current and number == self._next - 1:
            return self._current
        if number < self._next:
            self._rest, self._next = iter(self._batches()), 0
        self._current = []
        batch = next(islice(self._rest, number - self._next, None), None)
        self._next = number + 1
        if batch is None:
            raise InvalidArgument(
                f"the function gave {self.length} batches at first, but fewer later; it must "
                "start anew, and give the same batches, each time that it is called"
            )
        self._current = in_memory(self._as_groups(batch))
        return self._current

    def _as_groups(self, batch: Batch) -> list[Observations]:
        if isinstance(batch, Observations) or (
            isinstance(batch, Sequence) and batch and isinstance(batch[0], Observations)
        ):
            return as_groups(batch, None, None, self._noise, None)
        if not isinstance(batch, tuple) or len(batch) not in (2, 3):
            raise InvalidArgument("a batch must be (x, y), (x, y, gradients) or Observations")
        return as_groups(batch[0], batch[1], (*batch, None)[2], self._noise, None)


def stream_of_batches(batches: Batches, noise: Array) -> Stream:
    cursor = _Cursor(batches, noise)
    return Stream(cursor.length, cursor.read, True)
