"""Predictions beside their labels: errors, conventions that differ, and the parity plot."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms, units

from drff._arrays import Array
from drff.atoms._labels import Labels, config_type

UNITS = {"energy": ("meV/atom", 1e3), "forces": ("eV/Å", 1.0), "stress": ("GPa", 1 / units.GPa)}
Errors = dict[str, dict[str, Any]]


class Compared(NamedTuple):
    atoms: Atoms
    given: Labels
    predicted: Labels


def pairs_of(frames: Sequence[Compared], kind: str) -> Array:
    """(2, n): the labels and the predictions, in the units of the report."""
    pairs = [np.zeros((2, 0))]
    for atoms, *both in frames:
        values = [getattr(labels, kind) for labels in both]
        if all(value is not None for value in values):
            pairs.append(np.reshape(values, (2, -1)) / (len(atoms) if kind == "energy" else 1))
    return UNITS[kind][1] * np.concatenate(pairs, axis=1)


def errors_by_type(frames: Sequence[Compared]) -> Errors:
    groups = {"all": list(frames)}
    names = sorted({config_type(frame.atoms) for frame in frames})
    if len(names) > 1:
        groups |= {name: [f for f in frames if config_type(f.atoms) == name] for name in names}
    report: Errors = {}
    for name, group in groups.items():
        report[name] = {"frames": len(group)}
        for kind in UNITS:
            errors = np.subtract(*pairs_of(group, kind))
            if errors.size:
                mae, rmse = np.abs(errors).mean(), np.sqrt(np.mean(errors**2))
                report[name][kind] = {"mae": float(mae), "rmse": float(rmse)}
    return report


def as_table(report: Errors) -> str:
    kinds = [kind for kind in UNITS if kind in report["all"]]
    lines = [
        ["config_type", "frames", *(f"{kind} MAE, RMSE in {UNITS[kind][0]}" for kind in kinds)]
    ]
    for name, row in report.items():
        cells = ("{mae:.3g}, {rmse:.3g}".format(**row[k]) if k in row else "" for k in kinds)
        lines.append([name, str(row["frames"]), *cells])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def other_factor(given: Array, predicted: Array) -> float | None:
    """A factor on the predictions that explains labels which they do not explain as they are."""
    if given.size < 4 or not predicted.any():
        return None
    factor = float(np.vdot(given, predicted) / np.vdot(predicted, predicted))
    left = np.linalg.norm(given - factor * predicted)
    is_clear = left < min(np.linalg.norm(given), np.linalg.norm(given - predicted)) / 2
    return factor if is_clear and not 0.67 < factor < 1.5 else None


def doubt_stresses(given: Array, predicted: Array) -> str | None:
    """Both are (n, 6), and the predictions are from energies and forces."""
    if (factor := other_factor(given, predicted)) is not None:
        return (
            f"the stresses are {factor:.3g} times what the energies and forces imply; they must "
            "be in eV/Å³, and positive under tension"
        )

    def miss(order: Sequence[int]) -> float:
        return float(np.linalg.norm(given[:, list(order)] - predicted[:, 3:]))

    if (
        min(map(miss, permutations(range(6), 3)))
        < min(miss((3, 4, 5)), float(np.linalg.norm(predicted[:, 3:]))) / 2
    ):
        return "the stresses seem to be in another order than xx, yy, zz, yz, xz, xy"
    return None


def plot_parity(frames: Sequence[Compared], path: str) -> None:
    from matplotlib.figure import Figure

    shown = {kind: pairs for kind in UNITS if (pairs := pairs_of(frames, kind)).size}
    figure = Figure((3.6 * max(len(shown), 1), 3.6), layout="constrained")
    for place, (kind, (given, predicted)) in enumerate(shown.items(), 1):
        axes = figure.add_subplot(1, len(shown), place)
        axes.plot(given, predicted, ".", markersize=3, rasterized=True)
        axes.axline((given[0], given[0]), slope=1, color="grey", linewidth=0.7)
        axes.set(title=f"{kind}, {UNITS[kind][0]}", xlabel="reference", ylabel="predicted")
    figure.savefig(path)
