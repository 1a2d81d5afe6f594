"""The frames of a fit, as rows for the library."""

from collections.abc import Mapping, Sequence

import numpy as np
from ase import Atoms

from drff._arrays import Array
from drff._errors import InvalidArgument
from drff._maps import FeatureMap
from drff.atoms._descriptors import Descriptor
from drff.atoms._labels import KEYS, Labels
from drff.atoms._projection import Projection
from drff.atoms._rows import Rows, RowStore, functionals
from drff.atoms._scores import Compared
from drff.atoms._sums import Sums

_MOST_COMPONENTS = 192
_COMPONENTS_OF_ALL = 960
_SAMPLED_ATOMS = 4000


class Training:
    """`offsets` are the energies of the elements, which explain the labels best by themselves."""

    def __init__(self, frames: list[Atoms], labels: list[Labels], weights: Array) -> None:
        self.frames, self.labels, self.weights = frames, labels, weights
        self.elements = np.unique(np.concatenate([atoms.numbers for atoms in frames]))
        self.store = RowStore()
        self.counts = np.array([(a.numbers[:, None] == self.elements).sum(0) for a in frames])
        known = [number for number, own in enumerate(labels) if own.energy is not None]
        sizes = self.counts[known].sum(axis=1)
        shares = self.counts[known] / sizes[:, None]
        self.offsets = np.linalg.pinv(shares, 1e-9) @ ([labels[n].energy for n in known] / sizes)
        _, singular, basis = np.linalg.svd(shares, full_matrices=False)
        self.compositions = basis[singular > 1e-9 * singular.max(initial=0)]

    def project(self, descriptor: Descriptor) -> list[Projection]:
        """From enough frames of each element, spread evenly."""
        samples: list[list[Array]] = [[] for _ in self.elements]
        before = np.cumsum(self.counts > 0, axis=0) - 1
        is_taken = (self.counts > 0) & (before % (1 + self.counts.sum(0) // _SAMPLED_ATOMS) == 0)
        for number in np.flatnonzero(is_taken.any(axis=1)):
            atoms = self.frames[number]
            for own in descriptor(atoms, positions=False, strain=False):
                kind = np.searchsorted(self.elements, atoms.numbers[own.atoms[0]])
                if is_taken[number, kind]:
                    samples[kind].append(np.array(own.values))
        width = max(sample[0].shape[1] for sample in samples)
        dim = min(_MOST_COMPONENTS, _COMPONENTS_OF_ALL // len(samples), width)
        return [Projection.of(np.concatenate(sample), dim) for sample in samples]

    def rows(self, number: int, descriptor: Descriptor, projections: Sequence[Projection]) -> Rows:
        """It also widens the reach of the projections to this frame."""
        atoms, given = self.frames[number], self.labels[number]
        kinds = np.searchsorted(self.elements, atoms.numbers)
        described = descriptor(
            atoms, positions=given.forces is not None, strain=given.stress is not None
        )
        if given.stress is not None and described[0].by_strain is None:
            raise InvalidArgument(
                "the descriptor has no derivatives by the strain; to leave the stresses out, "
                "pass keys={'stress': None}"
            )
        rows = Rows.of(atoms, kinds, described, projections)
        for some in described:
            projection = projections[kinds[some.atoms[0]]]
            distances = projection.distances(some.values, rows.inputs[some.atoms])
            np.maximum(projection.reach, distances.max(), out=projection.reach)
        return rows

    def precision(self, number: int, kind: str) -> float:
        """The errors of a frame's atoms add up to a root of their number."""
        size = len(self.frames[number])
        return float(self.weights[number] * {"energy": 1 / size, "forces": 1, "stress": size}[kind])

    def add(self, sums: Sums, number: int, rows: Rows, weights: Mapping[str, float]) -> None:
        for kind, weight in weights.items():
            if (label := getattr(self.labels[number], kind)) is not None:
                offset = self.counts[number] @ self.offsets if kind == "energy" else 0
                sums.add(kind, rows, label - offset, weight**2 * self.precision(number, kind))

    def compare(self, phi: FeatureMap, theta: Array, number: int) -> Compared:
        """Of a frame that is in the store."""
        rows, given = self.store[number], self.labels[number]

        def predict(kind: str) -> Array:
            if (label := getattr(given, kind)) is None:
                return None
            inputs, sums = functionals([rows], kind, len(self.elements))
            found = phi.apply(inputs, theta, operators=sums)
            if kind == "energy":
                return found[0] + self.counts[number] @ self.offsets
            return found.reshape(label.shape)

        return Compared(self.frames[number], given, Labels(*map(predict, KEYS)))

    def loss(self, number: int, frame: Compared, weights: Mapping[str, float]) -> float:
        return sum(
            weight**2 * self.precision(number, kind) * np.sum((label - found) ** 2)
            for kind, label, found in zip(KEYS, frame.given, frame.predicted, strict=True)
            if label is not None and (weight := weights.get(kind, 0))
        )
