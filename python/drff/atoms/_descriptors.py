"""What each atom sees of its neighbours, as a vector with its derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import featomic
import numpy as np
from ase import Atoms
from metatensor import Labels

from drff._arrays import Array
from drff._errors import InvalidArgument


class Environments(NamedTuple):
    """The D descriptors of the n atoms of one element, which depend on E pairs of atoms."""

    atoms: Array  # (n,): their numbers in the frame
    values: Array  # (n, D)
    centres: Array = None  # (E,): the row of `values` that a pair changes
    moved: Array = None  # (E,): the atom of the frame that moves
    by_position: Array = None  # (E, 3, D)
    by_strain: Array = None  # (n, 3, 3, D); only stresses need it


class Descriptor(Protocol):
    def __call__(self, atoms: Atoms, *, positions: bool, strain: bool) -> Sequence[Environments]:
        """One for each element of the frame, with the derivatives that are asked for."""


def as_system(atoms: Atoms, reach: float) -> Atoms:
    """A periodic frame with the same neighbours within `reach`, since featomic takes no slab."""
    cell = atoms.cell.copy()
    cell[~atoms.pbc] = 0
    if cell.rank < atoms.pbc.sum() or np.linalg.matrix_rank(cell.array) < atoms.pbc.sum():
        raise InvalidArgument("a frame is periodic along an axis for which its cell has no length")
    cell = cell.complete()
    for axis in np.flatnonzero(~atoms.pbc):
        cell[axis] *= np.ptp(atoms.positions @ cell[axis]) + reach + 1
    return Atoms(atoms.numbers, positions=atoms.positions, cell=cell, pbc=True)


@dataclass(frozen=True)
class Soap:
    """featomic's SOAP power spectrum, for these atomic numbers. Lengths are in Å."""

    elements: tuple[int, ...]
    cutoff: float = 5.5
    radial: int = 6
    angular: int = 4
    width: float = 0.3

    @cached_property
    def _calculator(self) -> Any:  # noqa: ANN401
        decay = {"type": "Willatt2018", "scale": 0.6 * self.cutoff, "rate": 1.0, "exponent": 4}
        return featomic.SoapPowerSpectrum(
            cutoff={
                "radius": self.cutoff,
                "smoothing": {"type": "ShiftedCosine", "width": self.cutoff / 5},
            },
            density={"type": "Gaussian", "width": self.width, "scaling": decay},
            basis={
                "type": "TensorProduct",
                "max_angular": self.angular,
                "radial": {"type": "Gto", "max_radial": self.radial - 1},
            },
        )

    def __getstate__(self) -> dict[str, Any]:
        return {key: item for key, item in vars(self).items() if key != "_calculator"}

    def __call__(self, atoms: Atoms, *, positions: bool, strain: bool) -> list[Environments]:
        pairs = [(a, b) for a in self.elements for b in self.elements if a <= b]
        keys = np.array([(centre, *pair) for centre in np.unique(atoms.numbers) for pair in pairs])
        names = ["center_type", "neighbor_1_type", "neighbor_2_type"]
        tensor = self._calculator.compute(
            as_system(atoms, self.cutoff),
            gradients=["positions"] * positions + ["strain"] * strain,
            selected_keys=Labels(names, keys),
        )
        found = []
        for block in tensor.keys_to_properties(names[1:]).blocks():
            own = Environments(np.array(block.samples["atom"]), block.values)
            if positions:
                gradient = block.gradient("positions")
                centres, _, moved = np.array(gradient.samples.values).T
                own = own._replace(centres=centres, moved=moved, by_position=gradient.values)
            if strain:
                own = own._replace(by_strain=block.gradient("strain").values)
            found.append(own)
        return found
