"""Fits a potential to frames."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from typing import TYPE_CHECKING

import numpy as np
from ase import Atoms

from drff import _fit
from drff._arrays import Array
from drff._errors import DrffWarning, InvalidArgument, warn
from drff._maps import FeatureMap
from drff._model import Model
from drff._observations import Observations
from drff.atoms._core_repulsion import CoreRepulsion, wall_radii
from drff.atoms._descriptors import Descriptor, Soap
from drff.atoms._labels import KEYS, config_type, read_labels
from drff.atoms._potential import Potential
from drff.atoms._scores import (
    Compared,
    doubt_stresses,
    errors_by_type,
    other_factor,
    pairs_of,
    plot_parity,
)
from drff.atoms._training import Training

if TYPE_CHECKING:
    from typing_extensions import Unpack

_LENGTHSCALE = 3.0
_LINEAR_PHASE = 0.25  # at one deviation of an input
_MOST_LINEAR_FREQUENCY = 4.0
_ENERGY_WEIGHT = 10.0  # of an energy over the root of its atoms, against a force, in 1 / Å
_TUNED_WAVES = 64
# Tuning finds only where the search of the ridge starts.
_SETTINGS: _fit.FitOptions = {
    "standardize": False,
    "screening": False,
    "tuning_frequencies": _TUNED_WAVES,
    "tuning_points": 512,
}
_POOR_FORCES = 0.15  # of their size; a fit whose labels agree does better


def _default_descriptor(elements: Array, cutoff: float | None) -> Soap:
    """Its length grows with the square of the elements, so that more of them get a coarser one."""
    radial, angular = {1: (8, 6), 2: (7, 5), 3: (6, 4), 4: (5, 4)}.get(len(elements), (4, 3))
    return Soap(tuple(map(int, elements)), cutoff or Soap.cutoff, radial, angular)


def _feature_map(spreads: Array, waves: int, options: _fit.FitOptions) -> FeatureMap:
    """The kernel's waves, and one along each input that is far longer than the data.

    The sine of that, over its frequency, is the input, and its cosine is an offset. So the linear
    term is learned with the rest, and the result is a plain model.
    """
    dim = len(spreads)
    long = _LINEAR_PHASE / np.maximum(spreads, _LINEAR_PHASE / _MOST_LINEAR_FREQUENCY)
    kernel, lengthscale = options.pop("kernel", None), options.pop("lengthscale", None)
    if isinstance(kernel, FeatureMap):
        raise InvalidArgument("a potential takes a kernel, not a map")
    drawn = FeatureMap(
        kernel,
        dim,
        waves,
        seed=options.get("seed") or 0,
        lengthscale=_LENGTHSCALE if kernel is None and lengthscale is None else lengthscale,
        sampler=options.pop("sampler", None) or "orthogonal",
    )
    shares = (np.ones(waves) if drawn.weights is None else drawn.weights) / waves
    return FeatureMap(
        frequencies=np.vstack([drawn.frequencies, np.diag(long)]),
        weights=list((dim + waves) * np.r_[shares, long**-2]),
        device=options.pop("device", None) or "auto",
    )


def _doubt_forces(data: Training, numbers: Sequence[int], spreads: Array) -> str | None:
    """Fits the forces alone, and compares the energies that they imply with the labels."""
    both = [n for n in numbers if all(label is not None for label in data.labels[n][:2])]
    if len(both) < 4 + len(data.elements):
        return None
    options = _SETTINGS | {"kernel": _feature_map(spreads, _TUNED_WAVES, {}), "progress": False}
    model = _fit.fit(lambda: (data.groups(number, {"forces": 1}) for number in both), **options)
    compared = (data.compare(model, number) for number in both)
    energies = np.array([(frame.predicted.energy, frame.given.energy) for frame in compared])
    energies -= data.counts[both] @ np.linalg.lstsq(data.counts[both], energies, rcond=None)[0]
    if (factor := other_factor(*energies.T)) is None:
        return None
    return (
        f"the forces are about {factor:.2g} times what the energies imply; they must be minus "
        "the gradient, in eV/Å"
    )


def fit(
    frames: Iterable[Atoms],
    *,
    cutoff: float | None = None,
    descriptor: Descriptor | None = None,
    keys: Mapping[str, str | None] | None = None,
    weights: Mapping[str, float] | None = None,
    plot: str | None = None,
    **options: "Unpack[_fit.FitOptions]",
) -> Potential:
    """Fits energies, forces and stresses, any of which a frame may lack.

    `cutoff` is that of the SOAP descriptor, in Å. `keys` may name the label of "energy", "forces"
    or "stress", or leave one out by None. `weights` are relative precisions by `config_type`.
    `plot` is a file for the parity plot of the held-out frames, which are `validation_share` of
    all. The other options are those of `drff.fit`, where `frequencies` are those of each element.
    """
    frames = [frames] if isinstance(frames, Atoms) else list(frames)
    if not frames or not all(isinstance(atoms, Atoms) for atoms in frames):
        raise InvalidArgument("the frames must be one or more Atoms of ASE")
    if cutoff is not None and (descriptor is not None or not 0 < cutoff < np.inf):
        raise InvalidArgument("the cutoff must be positive, and is only for the default descriptor")
    weights = weights or {}
    for name, weight in weights.items():
        if not any(config_type(atoms) == name for atoms in frames):
            raise InvalidArgument(f"no frame has the config_type {name!r}")
        if not 0 < weight < np.inf:
            raise InvalidArgument(f"the weight of {name!r} must be positive")
    labels, taken = read_labels(frames, keys)
    if not taken:
        known = ", ".join(key for names in KEYS.values() for key in names)
        raise InvalidArgument(f"no frame has a label; name its keys, or use {known}")

    data = Training(frames, labels, [weights.get(config_type(atoms), 1) for atoms in frames])
    with closing(data.store):
        radii = wall_radii(frames, data.elements)
        descriptor = descriptor or _default_descriptor(data.elements, cutoff)
        progress = options.get("progress")
        projections = data.describe(descriptor, progress if callable(progress) else lambda *_: None)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DrffWarning)  # of rows and groups, not of frames
            spreads = np.max([projection.spreads for projection in projections], axis=0)
            model, held_out, doubts = _learn(data, spreads, options)
    potential = Potential(
        data.elements, descriptor, projections, model, data.offsets, data.compositions
    )
    potential.repulsion = CoreRepulsion.against(
        radii, data.elements, lambda dimer: potential.evaluate(dimer)[0]["forces"]
    )
    potential.summary = {
        "frames": len(frames),
        "keys": taken,
        "held_out": errors_by_type(held_out) if held_out else {},
        "warnings": doubts,
    }
    if plot is not None and held_out:
        plot_parity(held_out, plot)
    warn(*doubts)
    return potential


def _learn(
    data: Training, spreads: Array, options: _fit.FitOptions
) -> tuple[Model, list[Compared], list[str]]:
    """Tunes on most frames' energies and forces, and then adds the rest and the stresses."""
    share = options.pop("validation_share", None)
    share = 0.1 if share is None else share
    if not 0 <= share < 1:
        raise InvalidArgument("validation_share must be at least 0 and under 1")
    numbers = range(len(data.frames))
    spare = [n for n in numbers if len(data.frames[n]) > 1 or data.frames[n].pbc.any()]
    held = sorted(np.random.default_rng(0).permutation(spare)[: int(share * len(spare))])
    kept = sorted(set(numbers) - set(held))
    present = [k for k in KEYS if any(getattr(data.labels[n], k) is not None for n in kept)]
    weights = {"energy": _ENERGY_WEIGHT, "forces": 1.0}
    if present == ["stress"]:
        weights["stress"] = 1.0

    def batches() -> Iterator[list[Observations]]:
        return filter(None, (data.groups(number, weights) for number in kept))

    waves = options.pop("frequencies", None) or min(768, 2304 // len(data.elements))
    options["kernel"] = _feature_map(spreads, waves, options)
    model = _fit.fit(batches, **(_SETTINGS | options))

    held_out = [data.compare(model, number) for number in held]
    checked = kept[:: 1 + len(kept) // 50]
    sample = held_out + [data.compare(model, number) for number in checked]
    true, found = pairs_of(sample, "forces")
    is_poor = np.linalg.norm(true - found) > _POOR_FORCES * np.linalg.norm(true)
    doubts = [_doubt_forces(data, checked, spreads) if is_poor else None]
    stressed = [frame for frame in sample if frame.given.stress is not None]
    later: dict[str, float] = {}
    if stressed and "stress" not in weights and not any(doubts):
        given, predicted = np.swapaxes(
            [(f.given.stress, f.predicted.stress) for f in stressed], 0, 1
        )
        sizes = np.array([len(frame.atoms) for frame in stressed])
        if doubt := doubt_stresses(given, predicted):
            doubts.append(doubt + ", so they were left out")
        else:
            miss = np.sqrt(np.mean(sizes[:, None] * (given - predicted) ** 2))
            later["stress"] = 2 * model.summary["series"][0]["noise"][0] / max(miss, 1e-9)
    parts = (data.groups(n, {**(weights if n in held else {}), **later}) for n in numbers)
    return data.add(model, parts), held_out, list(filter(None, doubts))
