"""The normal equations of frames, which the library adds up and solves."""

import numpy as np

from drff import _core
from drff._arrays import NUMPY, Array
from drff._functionals import Applied
from drff._maps import FeatureMap
from drff.atoms._labels import KEYS
from drff.atoms._rows import Rows, functionals

_ROWS_OF_A_BATCH = 1024
_BYTES_OF_A_BATCH = 32 << 20


class Sums:
    """Labels of each kind wait for a batch that is deep enough for a SYRK."""

    def __init__(self, phi: FeatureMap, elements: int) -> None:
        self.observations = 0
        self._elements = elements
        self._native = _core.NormalEquations(phi._native(NUMPY), 1, elements)
        self._waiting: dict[str, list[tuple[Rows, Array, float]]] = {kind: [] for kind in KEYS}
        self._fullness = dict.fromkeys(KEYS, 0.0)

    def add(self, kind: str, rows: Rows, label: Array, precision: float) -> None:
        rows, values = rows.only(kind), np.atleast_2d(label)
        self._waiting[kind].append((rows, values, precision))
        self.observations += values.size
        size = sum(array.nbytes for array in rows)
        self._fullness[kind] += max(values.size / _ROWS_OF_A_BATCH, size / _BYTES_OF_A_BATCH)
        if self._fullness[kind] >= 1:
            self._flush(kind)

    def _flush(self, kind: str) -> None:
        if not self._waiting[kind]:
            return
        frames, values, precisions = zip(*self._waiting[kind], strict=True)
        self._waiting[kind], self._fullness[kind] = [], 0
        inputs, sums = functionals(frames, kind, self._elements)
        weights = np.repeat(precisions, [len(own) for own in values])
        self._native.add(inputs, Applied(NUMPY, 0, None, sums).native, np.vstack(values), weights)

    def solve(self, ridge: float, draws: int = 0, seed: int = 0) -> Array:
        """As NormalEquations::solve, but the ridge counts once for each observation."""
        for kind in KEYS:
            self._flush(kind)
        return self._native.solve(ridge * self.observations, draws, seed)
