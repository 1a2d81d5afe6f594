"""From an element's descriptors to the inputs of its function."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drff._arrays import Array

_LANDMARKS = 512
_FEW_ROWS = 256


def _product(a: Array, b: Array) -> Array:
    """For a few rows NumPy's BLAS gains less than its spinning threads then cost featomic."""
    return np.einsum("ij,jk->ik", a, b) if len(a) < _FEW_ROWS else a @ b


@dataclass(frozen=True)
class Projection:
    """Centres, turns to the principal axes, and scales to a total variance of 1.

    One scale serves all the axes, since whitening would amplify those that say little. `reach` is
    the largest distance of a training atom from its nearest landmark.
    """

    mean: Array
    axes: Array
    scale: Array
    spreads: Array  # the deviation of each input
    landmarks: Array
    reach: Array

    @classmethod
    def of(cls, sample: Array, components: int) -> "Projection":
        mean = sample.mean(axis=0)
        variances, directions = np.linalg.eigh((sample - mean).T @ (sample - mean) / len(sample))
        total = variances.sum()
        scale = np.array(total**-0.5 if total > 1e-20 * (mean @ mean) else 1.0)
        kept = min(components, int((variances > 1e-12 * variances[-1]).sum()))
        axes = np.zeros((len(mean), components))
        axes[:, :kept] = scale * directions[:, ::-1][:, :kept]
        inputs = (sample - mean) @ axes
        # Each landmark is the atom that is farthest from those before.
        chosen: list[Array] = []
        squares, lengths = np.full(len(inputs), np.inf), (inputs**2).sum(axis=1)
        while len(chosen) < min(_LANDMARKS, (len(inputs) + 3) // 4):
            chosen.append(inputs[squares.argmax()])
            squares = np.minimum(
                squares, lengths + chosen[-1] @ chosen[-1] - 2 * (inputs @ chosen[-1])
            )
        return cls(mean, axes, scale, inputs.std(axis=0), np.array(chosen), np.array(0.0))

    @cached_property
    def force_axes(self) -> Array:
        return -self.axes.astype(np.float32)

    @cached_property
    def _landmark_squares(self) -> Array:
        return (self.landmarks**2).sum(axis=1)

    def inputs(self, values: Array) -> Array:
        return _product(values - self.mean, self.axes)

    def pull_back(self, slopes: Array) -> Array:
        """Slopes by the inputs, as those by the descriptors."""
        return _product(slopes, self.axes.T)

    def distances(self, values: Array, inputs: Array) -> Array:
        """From the nearest landmark, along the axes that were dropped too."""
        squares = (((values - self.mean) * self.scale) ** 2).sum(axis=1)
        nearest = (self._landmark_squares - 2 * _product(inputs, self.landmarks.T)).min(axis=1)
        return np.sqrt(np.maximum(squares + nearest, 0))
