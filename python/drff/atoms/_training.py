"""The frames of a fit, as rows for the library."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np
from ase import Atoms

from drff._arrays import Array
from drff._errors import InvalidArgument
from drff._model import Model
from drff._observations import Observations
from drff.atoms._descriptors import Descriptor
from drff.atoms._labels import KEYS, Labels
from drff.atoms._projection import Projection
from drff.atoms._rows import Rows, RowStore
from drff.atoms._scores import Compared

_MOST_COMPONENTS = 192
_COMPONENTS_OF_ALL = 960
_SAMPLED_ATOMS = 4000
_ATOMS_OF_AN_UPDATE = 512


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

    def describe(
        self, descriptor: Descriptor, report: Callable[[str, int, int], object]
    ) -> list[Projection]:
        projections = self.project(descriptor)
        reaches = np.zeros(len(projections))
        for number, (atoms, own) in enumerate(zip(self.frames, self.labels, strict=True)):
            report("describing", number, len(self.frames))
            kinds = np.searchsorted(self.elements, atoms.numbers)
            described = descriptor(
                atoms, positions=own.forces is not None, strain=own.stress is not None
            )
            if own.stress is not None and described[0].by_strain is None:
                raise InvalidArgument(
                    "the descriptor has no derivatives by the strain; to leave the stresses out, "
                    "pass keys={'stress': None}"
                )
            self.store.append(rows := Rows.of(atoms, kinds, described, projections))
            for some in described:
                kind = kinds[some.atoms[0]]
                distances = projections[kind].distances(some.values, rows.inputs[some.atoms])
                reaches[kind] = max(reaches[kind], distances.max())
        return [replace(p, reach=np.array(r)) for p, r in zip(projections, reaches, strict=True)]

    def groups(self, number: int, weights: Mapping[str, float]) -> list[Observations]:
        """One group, or none. The errors of a frame's atoms add up to a root of their number."""
        given, root = self.labels[number]._asdict(), len(self.frames[number]) ** 0.5
        by_size = {"energy": 1 / root / 3**0.5, "forces": 1, "stress": root}
        own = {
            kind: float(np.float32(weight * by_size[kind] * self.weights[number] ** 0.5))
            for kind, weight in weights.items()
            if given[kind] is not None
        }
        if not own:
            return []
        if "energy" in own:
            given["energy"] = np.full(3, given["energy"] - self.counts[number] @ self.offsets)
        values = np.concatenate([own[kind] * given[kind].reshape(-1, 3) for kind in own])
        rows = self.store[number]
        return [Observations(rows.inputs, rows.functionals(own, len(self.elements)), values)]

    def compare(self, model: Model, number: int) -> Compared:
        rows, given = self.store[number], self.labels[number]

        def predict(kind: str) -> Array:
            if (label := getattr(given, kind)) is None:
                return None
            sums = rows.functionals({kind: 1}, len(self.elements))
            found = model.predict(rows.inputs, operators=sums)
            if kind == "energy":
                return found[0, 0] + self.counts[number] @ self.offsets
            return found.reshape(label.shape)

        return Compared(self.frames[number], given, Labels(*map(predict, KEYS)))

    def add(self, model: Model, parts: Iterable[list[Observations]]) -> Model:
        waiting: list[Observations] = []
        size = 0
        for groups in parts:
            waiting += groups
            size += sum(len(group.points) for group in groups)
            if size > _ATOMS_OF_AN_UPDATE:
                model, waiting, size = model.update(waiting), [], 0
        return model.update(waiting) if waiting else model
