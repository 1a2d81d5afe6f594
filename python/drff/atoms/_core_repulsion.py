"""A wall between atoms that come closer than any did in the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import featomic
import numpy as np
from ase import Atoms
from ase.data import covalent_radii

from drff._arrays import Array
from drff._errors import InvalidArgument
from drff.atoms._descriptors import as_system

_COINCIDENT = 1e-3  # Å
_LEAST_STRENGTH = 100.0  # eV


def close_pairs(atoms: Atoms, reach: float) -> tuple[Array, Array, Array]:
    """Each pair once: its two atoms, and the vector from the first to the second."""
    if len(atoms) == 0:
        raise InvalidArgument("it has no atoms")
    if not (np.isfinite(atoms.positions).all() and np.isfinite(atoms.cell.array).all()):
        raise InvalidArgument("a position or the cell is not finite")
    search = featomic.NeighborList(cutoff=float(reach), full_neighbor_list=False)
    blocks = search.compute(as_system(atoms, reach)).blocks()
    first, second = (
        np.concatenate([np.zeros(0, int), *(block.samples[name] for block in blocks)])
        for name in ("first_atom", "second_atom")
    )
    vectors = np.concatenate([np.zeros((0, 3)), *(block.values[..., 0] for block in blocks)])
    for pair in np.flatnonzero(np.linalg.norm(vectors, axis=1) < _COINCIDENT):
        one, other = sorted((first[pair], second[pair]))
        raise InvalidArgument(f"the atoms {one} and {other} (from 0) coincide")
    return first, second, vectors


def wall_radii(frames: Sequence[Atoms], elements: Array) -> Array:
    """For each two elements, a little under their least distance."""
    bonds = covalent_radii[elements] + covalent_radii[elements, None]
    least = np.full(bonds.shape, np.inf)
    for number, atoms in enumerate(frames):
        try:
            first, second, vectors = close_pairs(atoms, bonds.max() + 1)
        except InvalidArgument as error:
            raise InvalidArgument(f"frame {number} (from 0): {error}") from None
        kinds = np.searchsorted(elements, atoms.numbers)
        np.minimum.at(least, (kinds[first], kinds[second]), np.linalg.norm(vectors, axis=1))
    least = np.minimum(least, least.T)
    return np.where(least < np.inf, 0.95 * least, 0.8 * bonds)


@dataclass(frozen=True)
class CoreRepulsion:
    """A (R / r - 1)^3 within the radius R. It leaves the data alone, and has smooth forces."""

    radii: Array
    strengths: Array

    @classmethod
    def against(
        cls, radii: Array, elements: Array, forces_of: Callable[[Atoms], Array]
    ) -> "CoreRepulsion":
        """Within 0.9 R, it pushes a dimer twice as hard as the learned forces ever pull."""
        strengths = np.full(radii.shape, _LEAST_STRENGTH)
        for a, b in combinations_with_replacement(range(len(elements)), 2):
            for r in radii[a, b] * np.linspace(0.1, 0.9, 33):
                pull = forces_of(Atoms(elements[[a, b]], positions=[(0, 0, 0), (r, 0, 0)]))[0, 0]
                push = 3 * (radii[a, b] / r - 1) ** 2 * radii[a, b] / r**2
                strengths[a, b] = strengths[b, a] = max(strengths[a, b], 2 * pull / push)
        return cls(radii, strengths)

    def __call__(self, atoms: Atoms, kinds: Array) -> tuple[Array, Array, Array]:
        """Each atom's energy, the forces, and the derivative of the energy by the strain."""
        first, second, vectors = close_pairs(atoms, self.radii.max())
        pairs = kinds[first], kinds[second]
        r = np.linalg.norm(vectors, axis=1)
        excess = np.maximum(self.radii[pairs] / r - 1, 0)
        halves = self.strengths[pairs] * excess**3 / 2
        slopes = (-3 * self.strengths[pairs] * excess**2 * self.radii[pairs] / r**3)[
            :, None
        ] * vectors
        energies, forces = np.zeros(len(atoms)), np.zeros((len(atoms), 3))
        for ends, sign in (first, 1), (second, -1):
            np.add.at(energies, ends, halves)
            np.add.at(forces, ends, sign * slopes)
        return energies, forces, slopes.T @ vectors
