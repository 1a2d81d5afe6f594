"""A fitted potential, its file and its calculator."""

import json
import os
import zipfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator, all_changes
from ase.data import chemical_symbols
from ase.stress import full_3x3_to_voigt_6_stress

from drff._arrays import Array
from drff._devices import DeviceLike
from drff._errors import InvalidArgument, warn
from drff._maps import FeatureMap
from drff._model import PathLike
from drff.atoms._core_repulsion import CoreRepulsion
from drff.atoms._descriptors import Descriptor, Environments, Soap
from drff.atoms._projection import Projection

_FORMAT = 2
_MOST_REACH = 1.5


@dataclass(repr=False)
class Potential:
    """The energy is a sum over atoms of an offset, a function of the descriptor, and a wall.

    The function of `elements[k]` is the features of `phi` times `coefficients[k, 0]`. The further
    rows are deviations from that, drawn from the posterior. `summary` has the keys that were read,
    the held-out errors and the warnings.
    """

    elements: Array
    descriptor: Descriptor
    projections: Sequence[Projection]
    phi: FeatureMap
    coefficients: Array
    offsets: Array
    compositions: Array  # an orthonormal basis of those that had an energy, as rows
    repulsion: CoreRepulsion | None = None
    summary: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Potential for {self._symbols(self.elements)}>"

    def calculator(self) -> "PotentialCalculator":
        return PotentialCalculator(self)

    @staticmethod
    def _symbols(numbers: Array) -> str:
        return ", ".join(chemical_symbols[number] for number in numbers)

    def evaluate(
        self, atoms: Atoms, *, deviations: bool = False
    ) -> tuple[dict[str, Array], dict[str, str]]:
        """The calculator's results, and what is doubtful about them."""
        if len(unknown := np.setdiff1d(atoms.numbers, self.elements)):
            known, others = map(self._symbols, (self.elements, unknown))
            raise InvalidArgument(f"the potential knows {known}, but not {others}")
        kinds = np.searchsorted(self.elements, atoms.numbers)
        energies, forces, virial = np.zeros(len(atoms)), np.zeros((len(atoms), 3)), np.zeros((3, 3))
        if self.repulsion is not None:
            energies, forces, virial = self.repulsion(atoms, kinds)
        is_unlike = energies > 0
        has_stress = bool(atoms.cell.rank == 3)
        described = self.descriptor(atoms, positions=True, strain=has_stress)
        drawn_forces = np.zeros((deviations * (self.coefficients.shape[1] - 1), len(atoms), 3))
        for own in described:
            kind = kinds[own.atoms[0]]
            projection = self.projections[kind]
            inputs = projection.inputs(own.values)
            own_energies, slopes = self._function(kind, 0, inputs, own, forces)
            energies[own.atoms] += own_energies + self.offsets[kind]
            for draw, drawn in enumerate(drawn_forces, 1):
                self._function(kind, draw, inputs, own, drawn)
            has_stress = has_stress and own.by_strain is not None
            if has_stress:
                virial += np.einsum("iabd,id->ab", own.by_strain, slopes)
            distances = projection.distances(own.values, inputs)
            is_unlike[own.atoms] |= distances > _MOST_REACH * projection.reach + 1e-6
        total = float(energies.sum())
        results = {"energy": total, "free_energy": total, "energies": energies, "forces": forces}
        if has_stress:
            results["stress"] = full_3x3_to_voigt_6_stress(virial) / atoms.get_volume()
        if deviations:
            results["deviations"] = np.sqrt(np.mean(drawn_forces**2, axis=(0, 2)))
        return results, self._doubts(atoms, kinds, is_unlike)

    def _function(
        self, kind: int, draw: int, inputs: Array, own: Environments, forces: Array
    ) -> tuple[Array, Array]:
        """The atoms' energies and their slopes by the descriptors. It adds to the forces."""
        found = self.phi.apply(inputs, self.coefficients[kind, draw], order=1)
        found = found.reshape(len(inputs), -1)
        slopes = self.projections[kind].pull_back(found[:, 1:])
        np.subtract.at(forces, own.moved, (own.by_position @ slopes[own.centres, :, None])[..., 0])
        return found[:, 0], slopes

    def _doubts(self, atoms: Atoms, kinds: Array, is_unlike: Array) -> dict[str, str]:
        doubts = {}
        if is_unlike.any():
            doubts["unlike"] = (
                f"{is_unlike.sum()} of {len(atoms)} atoms, first atom {is_unlike.argmax()}, have "
                "surroundings unlike any that were fitted; the results may be far off"
            )
        counts = np.bincount(kinds, minlength=len(self.elements))
        if np.abs(counts - self.compositions.T @ (self.compositions @ counts)).max() > 1e-6:
            doubts["composition"] = (
                f"the composition {atoms.get_chemical_formula()} is no combination of those whose "
                "energies were fitted, so its energy has an unknown offset; the forces do not"
            )
        return doubts

    def save(self, path: PathLike) -> None:
        """One file of plain arrays, which appears whole or not at all."""
        assert self.repulsion is not None
        soap = asdict(self.descriptor) if isinstance(self.descriptor, Soap) else None
        settings = {"format": _FORMAT, "soap": soap, "summary": self.summary}
        arrays = {
            "potential": np.array(json.dumps(settings, default=lambda number: number.item())),
            "frequencies": self.phi.frequencies,
            "weights": self.phi.weights,
            "coefficients": self.coefficients,
            **{name: getattr(self, name) for name in ("elements", "offsets", "compositions")},
            **vars(self.repulsion),
        }
        for kind, projection in enumerate(self.projections):
            arrays |= {f"{name}{kind}": array for name, array in asdict(projection).items()}
        target = Path(path).resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.part")
        try:
            with draft.open("wb") as file:
                np.savez(file, **arrays)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def load(
    path: PathLike, *, descriptor: Descriptor | None = None, device: DeviceLike = "auto"
) -> Potential:
    """Runs no code from the file. So a descriptor of your own must be passed again."""
    try:
        with np.load(path, allow_pickle=False) as file:
            arrays = dict(file)
        settings = json.loads(arrays["potential"].item())
        if (version := settings["format"]) == _FORMAT:
            projections = [
                Projection(*(arrays[f"{each.name}{kind}"] for each in fields(Projection)))
                for kind in range(len(arrays["elements"]))
            ]
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InvalidArgument(f"{path}: it is not a whole potential that drff wrote") from error
    if version != _FORMAT:
        raise InvalidArgument(f"{path}: it has the format {version}, but this drff reads {_FORMAT}")
    if soap := settings["soap"]:
        descriptor = descriptor or Soap(**soap | {"elements": tuple(soap["elements"])})
    if descriptor is None:
        raise InvalidArgument(f"{path}: it was fitted with your own descriptor; pass that to load")
    return Potential(
        arrays["elements"],
        descriptor,
        projections,
        FeatureMap(frequencies=arrays["frequencies"], weights=arrays["weights"], device=device),
        arrays["coefficients"],
        arrays["offsets"],
        arrays["compositions"],
        CoreRepulsion(arrays["radii"], arrays["strengths"]),
        settings["summary"],
    )


class PotentialCalculator(Calculator):
    """`get_property("deviations", atoms)` gives the standard deviation of the force on each atom.

    A doubt comes as a DrffWarning when it arises, and not again at each step while it lasts.
    """

    implemented_properties = ["energy", "free_energy", "energies", "forces", "stress", "deviations"]

    def __init__(self, potential: Potential) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.potential = potential
        self._doubts: dict[str, str] = {}

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = tuple(all_changes),
    ) -> None:
        super().calculate(atoms, properties, system_changes)  # type: ignore[no-untyped-call]
        assert self.atoms is not None
        before = self._doubts
        self.results, self._doubts = self.potential.evaluate(
            self.atoms, deviations="deviations" in properties
        )
        warn(*(text for name, text in self._doubts.items() if name not in before))
