"""Fits a potential to frames."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from ase import Atoms

from drff._arrays import Array
from drff._errors import InvalidArgument, warn
from drff._fit import FitOptions
from drff._maps import FeatureMap
from drff.atoms._core_repulsion import CoreRepulsion, wall_radii
from drff.atoms._descriptors import Descriptor, Soap
from drff.atoms._labels import KEYS, config_type, read_labels
from drff.atoms._learning import Learning
from drff.atoms._potential import Potential
from drff.atoms._scores import errors_by_type, plot_parity
from drff.atoms._training import Training

if TYPE_CHECKING:
    from typing_extensions import Unpack

_LENGTHSCALE = 3.0
_LINEAR_PHASE = 0.25  # at one deviation of an input
_MOST_LINEAR_FREQUENCY = 4.0
_FEWEST_WAVES, _MOST_WAVES = 256, 1792
_MEMORY_BYTES = 1700 << 20
_BYTES_OF_AN_ENTRY = 13  # of the matrix, with the copy of its triangle that a solve keeps
_DRAWS = 32
_OPTIONS = (
    *("kernel", "lengthscale", "frequencies", "seed", "sampler", "ridge", "memory_bytes"),
    *("validation_share", "posterior_draws", "device", "progress"),
)


def _default_descriptor(elements: Array, cutoff: float | None) -> Soap:
    """Its length grows with the square of the elements, so that more of them get a coarser one."""
    radial, angular = {1: (8, 6), 2: (7, 5), 3: (6, 4), 4: (5, 4)}.get(len(elements), (4, 3))
    return Soap(tuple(map(int, elements)), cutoff or Soap.cutoff, radial, angular)


def _default_waves(data: Training, dim: int, options: FitOptions) -> int:
    """A column for every two labels, as far as the memory allows."""
    labels = sum(np.size(label) for own in data.labels for label in own if label is not None)
    side = ((options.get("memory_bytes") or _MEMORY_BYTES) / _BYTES_OF_AN_ENTRY) ** 0.5
    wanted = np.clip(labels / 4 / len(data.elements), _FEWEST_WAVES, _MOST_WAVES)
    return max(int(min(wanted, side / 2 / len(data.elements) - dim)) // 32 * 32, 32)


def _check_options(options: FitOptions) -> None:
    for name, given in options.items():
        if name not in _OPTIONS and given not in (None, "auto"):
            raise InvalidArgument(f"a potential does not take {name}, but {', '.join(_OPTIONS)}")
    if not 0 <= (options.get("validation_share") or 0) < 1:
        raise InvalidArgument("validation_share must be at least 0 and under 1")
    for name in "ridge", "frequencies", "memory_bytes", "posterior_draws":
        if (number := options.get(name)) is not None and not 0 < number < np.inf:  # type: ignore[operator]
            raise InvalidArgument(f"{name} must be positive, not {number}")


def _feature_map(spreads: Array, waves: int, options: FitOptions) -> FeatureMap:
    """The kernel's waves, and one along each input that is far longer than the data.

    The sine of that, over its frequency, is the input, and its cosine is an offset. So the linear
    term is learned with the rest.
    """
    dim = len(spreads)
    long = _LINEAR_PHASE / np.maximum(spreads, _LINEAR_PHASE / _MOST_LINEAR_FREQUENCY)
    kernel, lengthscale = options.get("kernel"), options.get("lengthscale")
    if isinstance(kernel, FeatureMap):
        raise InvalidArgument("a potential takes a kernel, not a map")
    drawn = FeatureMap(
        kernel,
        dim,
        waves,
        seed=options.get("seed") or 0,
        lengthscale=_LENGTHSCALE if kernel is None and lengthscale is None else lengthscale,
        sampler=options.get("sampler") or "orthogonal",
    )
    shares = (np.ones(waves) if drawn.weights is None else drawn.weights) / waves
    return FeatureMap(
        frequencies=np.vstack([drawn.frequencies, np.diag(long)]),
        weights=list((dim + waves) * np.r_[shares, long**-2]),
        device=options.get("device") or "auto",
    )


def fit(
    frames: Iterable[Atoms],
    *,
    cutoff: float | None = None,
    descriptor: Descriptor | None = None,
    keys: Mapping[str, str | None] | None = None,
    weights: Mapping[str, float] | None = None,
    plot: str | None = None,
    **options: "Unpack[FitOptions]",
) -> Potential:
    """Fits energies, forces and stresses, any of which a frame may lack.

    `cutoff` is that of the SOAP descriptor, in Å. `keys` may name the label of "energy", "forces"
    or "stress", or leave one out by None. `weights` are relative precisions by `config_type`.
    `plot` is a file for the parity plot of the held-out frames, which are `validation_share` of
    all. The other options are those of `drff.fit` for a kernel's features, and `frequencies` are
    those of each element.
    """
    frames = [frames] if isinstance(frames, Atoms) else list(frames)
    if not frames or not all(isinstance(atoms, Atoms) for atoms in frames):
        raise InvalidArgument("the frames must be one or more Atoms of ASE")
    if cutoff is not None and (descriptor is not None or not 0 < cutoff < np.inf):
        raise InvalidArgument("the cutoff must be positive, and is only for the default descriptor")
    _check_options(options)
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
        projections = data.project(descriptor)
        spreads = np.max([projection.spreads for projection in projections], axis=0)
        waves = options.get("frequencies") or _default_waves(data, len(spreads), options)
        progress, share = options.get("progress"), options.get("validation_share")
        learning = Learning(
            data,
            _feature_map(spreads, waves, options),
            progress if callable(progress) else lambda *_: None,
            0.1 if share is None else share,
            options.get("ridge"),
        )
        theta = learning.run(
            partial(data.rows, descriptor=descriptor, projections=projections),
            options.get("posterior_draws") or _DRAWS,
            options.get("seed") or 0,
        )
    held_out, doubts = learning.held_out, learning.doubts
    coefficients = theta.reshape(len(data.elements), learning.phi.columns, -1).swapaxes(1, 2).copy()
    potential = Potential(
        data.elements,
        descriptor,
        projections,
        learning.phi,
        coefficients,
        data.offsets,
        data.compositions,
    )
    potential.repulsion = CoreRepulsion.against(
        radii, data.elements, lambda dimer: potential.evaluate(dimer)[0]["forces"]
    )
    potential.summary = {
        "frames": len(frames),
        "keys": taken,
        "frequencies": waves,
        "ridge": learning.ridge,
        "held_out": errors_by_type(held_out) if held_out else {},
        "warnings": doubts,
    }
    if plot is not None and held_out:
        plot_parity(held_out, plot)
    warn(*doubts)
    return potential
