"""Random fields: functions drawn from a Gaussian process that has seen no data."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from drff import _core
from drff._devices import DeviceLike, context_for
from drff._errors import InvalidArgument
from drff._kernels import KernelLike, as_kernel
from drff._model import Model


def listed_periods(given: object, names: Sequence[str] = ()) -> list[float]:
    """Infinity stands for no period."""
    if isinstance(given, Mapping):
        if unknown := given.keys() - set(names):
            raise InvalidArgument(
                f"periods names {min(map(str, unknown))!r}, but the inputs are {list(names)}"
            )
        given = [given.get(name) for name in names]
    listed = [] if given is None else np.atleast_1d(np.array(given, dtype=object)).tolist()
    return [math.inf if period is None else float(period) for period in listed]


def sample_prior(
    kernel: KernelLike,
    dim: int,
    count: int = 1,
    *,
    frequencies: int = 1024,
    seed: int = 0,
    periods: float | Sequence[float | None] | None = None,
    divergence_free: bool = False,
    device: DeviceLike = "auto",
) -> Model:
    """Random fields with the kernel's covariance, as a model with all their derivatives.

    Output r count + s is component r of field s, which depends on the other arguments and on s
    alone. `periods` has one number, or for each input a number or None. A divergence-free field has
    `dim` components, which must be 2 or 3, and is the curl of a potential with that kernel.
    """
    options = {
        "seed": seed,
        "divergence_free": bool(divergence_free),
        "periods": listed_periods(periods),
    }
    native = as_kernel(kernel)._native
    drawn = _core.sample_prior(context_for(device), native, dim, count, frequencies, options)
    return Model(drawn, device)
