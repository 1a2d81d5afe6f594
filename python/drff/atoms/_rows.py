"""Frames as observations of one function for each element."""

import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from ase import Atoms

from drff._arrays import Array
from drff._errors import InvalidArgument
from drff._functionals import Functionals
from drff._operators import up_to_order
from drff.atoms._descriptors import Environments
from drff.atoms._projection import Projection

_VOIGT = np.s_[:, [0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]]

_value_and_gradient = cache(lambda dim: up_to_order(dim, 1))


class Rows(NamedTuple):
    """A frame in the inputs of the model. Its derivatives are float32, and may have no entries."""

    inputs: Array  # (n, d)
    kinds: Array  # (n,): the place of each atom's element
    centres: Array  # (E,)
    moved: Array  # (E,)
    forces: Array  # (E, 3, d): the coefficients of the gradient at the centre
    stresses: Array  # (n, 6, d)

    @classmethod
    def of(
        cls,
        atoms: Atoms,
        kinds: Array,
        described: Sequence[Environments],
        projections: Sequence[Projection],
    ) -> "Rows":
        dim = projections[0].axes.shape[1]
        inputs = np.zeros((len(atoms), dim))
        has_strain = described[0].by_strain is not None
        stresses = np.zeros((len(atoms) * has_strain, 6, dim), np.float32)
        centres, moved = [np.zeros(0, int)], [np.zeros(0, int)]
        forces = [np.zeros((0, 3, dim), np.float32)]
        for own in described:
            projection = projections[kinds[own.atoms[0]]]
            inputs[own.atoms] = projection.inputs(own.values)
            if own.by_position is not None:
                centres.append(own.atoms[own.centres])
                moved.append(own.moved)
                slopes = own.by_position.reshape(-1, len(projection.axes)) @ projection.axes
                forces.append(-slopes.reshape(-1, 3, dim).astype(np.float32))
            if has_strain:
                tensors = own.by_strain @ projection.axes / (2 * atoms.get_volume())
                stresses[own.atoms] = (tensors + tensors.swapaxes(1, 2))[_VOIGT]
        join = np.concatenate
        rows = cls(inputs, kinds, join(centres), join(moved), join(forces), stresses)
        if not all(np.isfinite(array).all() for array in rows):
            raise InvalidArgument("the descriptor of a frame is not finite")
        return rows

    def functionals(self, weights: Mapping[str, float], elements: int) -> Functionals:
        """The energy, the forces or the stress, in turn and each times its weight.

        Every row has three components, so that all may be one group with one level of noise. The
        energy is there three times, and the stress has two rows.
        """
        count, dim = self.inputs.shape
        atoms, zeros = np.arange(count), np.zeros(count, int)
        parts = {
            "energy": (atoms, zeros, None),
            "forces": (self.centres, self.moved, self.forces),
            "stress": (atoms.repeat(2), np.tile([0, 1], count), self.stresses.reshape(-1, 3, dim)),
        }
        points = np.concatenate([parts[kind][0] for kind in weights])
        coefficients = np.zeros((len(points), 3, 1 + dim), np.float32)
        rows, entry, row = np.zeros_like(points), 0, 0
        for kind, weight in weights.items():
            _, own_rows, slopes = parts[kind]
            own = slice(entry, entry := entry + len(own_rows))
            rows[own] = row + own_rows
            row += {"energy": 1, "forces": count, "stress": 2}[kind]
            if slopes is None:
                coefficients[own, :, 0] = weight
            else:
                np.multiply(slopes, weight, out=coefficients[own, :, 1:])
        return Functionals(
            _value_and_gradient(dim),
            coefficients,
            row_index=rows,
            point_index=points,
            output_index=self.kinds[points],
            rows=row,
            outputs=elements,
        )


class RowStore:
    """Keeps them in a file with no name, so that descriptors are computed once for all passes."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._starts: list[int] = []

    def close(self) -> None:
        self._file.close()

    def append(self, rows: Rows) -> None:
        self._starts.append(self._file.seek(0, 2))
        for array in rows:
            np.save(self._file, array)

    def __getitem__(self, number: int) -> Rows:
        self._file.seek(self._starts[number])
        return Rows(*(np.load(self._file) for _ in Rows._fields))
