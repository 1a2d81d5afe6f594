"""Random fields: functions drawn from a Gaussian process that has seen no data."""

import math
from collections.abc import Sequence

import numpy as np

from drff import _core
from drff._devices import DeviceLike, context_for
from drff._kernels import KernelLike, as_kernel
from drff._model import Model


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
    listed = [] if periods is None else np.atleast_1d(np.array(periods, dtype=object)).tolist()
    options = {
        "seed": seed,
        "divergence_free": bool(divergence_free),
        "periods": [math.inf if period is None else float(period) for period in listed],
    }
    native = as_kernel(kernel)._native
    drawn = _core.sample_prior(context_for(device), native, dim, count, frequencies, options)
    return Model(drawn, device)
