"""Frames as observations of one function for each element."""

import tempfile
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from ase import Atoms

from drff._arrays import Array
from drff._errors import InvalidArgument
from drff._functionals import Functionals
from drff._operators import gradient, value
from drff.atoms._descriptors import Environments
from drff.atoms._projection import Projection

_VOIGT = np.s_[:, [0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]]

_operators = cache(lambda dim, is_value: value(dim) if is_value else gradient(dim))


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
                slopes = own.by_position.reshape(-1, len(projection.axes)).astype(np.float32)
                forces.append((slopes @ projection.force_axes).reshape(-1, 3, dim))
            if has_strain:
                tensors = own.by_strain @ projection.axes / (2 * atoms.get_volume())
                stresses[own.atoms] = (tensors + tensors.swapaxes(1, 2))[_VOIGT]
        join = np.concatenate
        rows = cls(inputs, kinds, join(centres), join(moved), join(forces), stresses)
        if not all(np.isfinite(array).all() for array in rows):
            raise InvalidArgument("the descriptor of a frame is not finite")
        return rows

    def only(self, kind: str) -> "Rows":
        """Without the derivatives that this kind of label does not need."""
        pairs, atoms = (None if kind == own else 0 for own in ("forces", "stress"))
        return self._replace(
            centres=self.centres[:pairs],
            moved=self.moved[:pairs],
            forces=self.forces[:pairs],
            stresses=self.stresses[:atoms],
        )


def functionals(frames: Sequence[Rows], kind: str, elements: int) -> tuple[Array, Functionals]:
    """The inputs of all the atoms, and a row for each frame's energy or stress or atom's force."""
    join = np.concatenate
    inputs, sizes = join([rows.inputs for rows in frames]), [len(rows.kinds) for rows in frames]
    operators = _operators(inputs.shape[1], kind == "energy")
    if kind == "forces":
        starts = np.repeat(np.cumsum(sizes) - sizes, [len(rows.moved) for rows in frames])
        points = starts + join([rows.centres for rows in frames])
        row_index, count = starts + join([rows.moved for rows in frames]), len(inputs)
        coefficients = join([rows.forces for rows in frames])
    else:
        points, count = np.arange(len(inputs)), len(frames)
        row_index = np.arange(count).repeat(sizes)
        coefficients = (
            join([rows.stresses for rows in frames]) if kind == "stress" else np.ones(len(inputs))
        )
    return inputs, Functionals(
        operators,
        coefficients,
        row_index=row_index,
        point_index=points,
        output_index=join([rows.kinds for rows in frames])[points],
        rows=count,
        outputs=elements,
    )


class RowStore:
    """Keeps them in a file with no name, so that descriptors are computed once."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._starts: dict[int, int] = {}

    def close(self) -> None:
        self._file.close()

    def __setitem__(self, number: int, rows: Rows) -> None:
        self._starts[number] = self._file.seek(0, 2)
        for array in rows:
            np.save(self._file, array)

    def __getitem__(self, number: int) -> Rows:
        self._file.seek(self._starts[number])
        return Rows(*(np.load(self._file) for _ in Rows._fields))
