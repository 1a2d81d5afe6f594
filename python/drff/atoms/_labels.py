"""The energies, forces and stresses that frames carry, under the keys that people use."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator
from ase.stress import full_3x3_to_voigt_6_stress

from drff._arrays import Array
from drff._errors import InvalidArgument

_PLAIN = {
    "energy": ("energy", "free_energy"),
    "forces": ("forces", "force"),
    "stress": ("stress", "virial"),
}
KEYS = {kind: (*(f"REF_{key}" for key in keys), *keys) for kind, keys in _PLAIN.items()}


class Labels(NamedTuple):
    """In eV and Å, with a stress in ASE's sign and order. What a frame lacks is None."""

    energy: Array = None
    forces: Array = None
    stress: Array = None


def config_type(atoms: Atoms) -> str:
    return str(atoms.info.get("config_type", "default"))


def _look_up(atoms: Atoms, key: str) -> Array:
    for table in (atoms.info, atoms.arrays):
        if key in table:
            return table[key]
    # The calculator's own forces are those before any constraint.
    calculator = atoms.calc
    if isinstance(calculator, SinglePointCalculator):
        return calculator.results.get(key)
    if key not in getattr(calculator, "implemented_properties", ()):
        return None
    if key == "stress" and atoms.cell.rank < 3:
        return None
    return calculator.get_property(key, atoms)


def _checked(atoms: Atoms, kind: str, key: str, given: Array) -> Array:
    try:
        value = np.array(given, float)
    except (TypeError, ValueError):
        raise InvalidArgument(f"its {key} is not numbers: {given!r}") from None
    if kind == "stress" and value.size == 9:
        value = full_3x3_to_voigt_6_stress(value.reshape(3, 3))
    shape = {"energy": (), "forces": (len(atoms), 3), "stress": (6,)}[kind]
    if value.shape != shape:
        raise InvalidArgument(f"its {key} has shape {value.shape}, not {shape}")
    if not np.isfinite(value).all():
        raise InvalidArgument(f"its {key} is not finite")
    if kind != "stress":
        return value
    if atoms.cell.rank < 3:
        return None
    return -value / atoms.get_volume() if "virial" in key.lower() else value


def read_labels(
    frames: Sequence[Atoms], keys: Mapping[str, str | None] | None = None
) -> tuple[list[Labels], dict[str, int]]:
    """Also counts the frames that each key served. A key of None leaves that kind out."""
    keys = keys or {}
    if unknown := keys.keys() - KEYS.keys():
        raise InvalidArgument(f"keys has {min(unknown)!r}, but may have only {', '.join(KEYS)}")
    wanted = {kind: [keys[kind]] if kind in keys else list(KEYS[kind]) for kind in KEYS}
    taken: Counter[str] = Counter()

    def first_of(atoms: Atoms, kind: str) -> Array:
        for key in filter(None, wanted[kind]):
            if (given := _look_up(atoms, key)) is not None:
                value = _checked(atoms, kind, key, given)
                taken[key] += value is not None
                return value
        return None

    labels = []
    for number, atoms in enumerate(frames):
        try:
            labels.append(Labels(*(first_of(atoms, kind) for kind in KEYS)))
        except InvalidArgument as error:
            raise InvalidArgument(f"frame {number} (from 0): {error}") from None
    for key in filter(None, keys.values()):
        if not taken[key]:
            raise InvalidArgument(f"no frame has the key {key!r}")
    return labels, dict(+taken)
