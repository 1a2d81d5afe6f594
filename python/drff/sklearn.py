"""Estimators for scikit-learn's pipelines and searches."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    MultiOutputMixin,
    RegressorMixin,
    TransformerMixin,
)
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from drff._arrays import Array, column_names
from drff._devices import DeviceLike
from drff._fit import fit
from drff._kernels import KernelLike, PerInput
from drff._maps import FeatureMap, Sampler
from drff._observations import ordered_gradients

__all__ = ["FourierFeatures", "Regressor"]

_RandomState = int | np.random.RandomState | None
_PRECISIONS = [np.float64, np.float32]


def _seed_of(random_state: _RandomState) -> int:
    """An integer is the library's own seed, so that results equal the tool's."""
    if isinstance(random_state, int | np.integer):
        return int(random_state)
    return int(check_random_state(random_state).randint(1 << 31))


class FourierFeatures(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Random Fourier features of any of drff's kernels, in 2 * frequencies columns.

    The parameters are those of drff.FeatureMap. After `fit`, `map_` is that map, which also gives
    derivatives. The features have the precision of the data that was fitted.
    """

    def __init__(
        self,
        kernel: KernelLike = "gaussian",
        *,
        frequencies: int = 512,
        lengthscale: PerInput | None = None,
        gamma: PerInput | None = None,
        sampler: Sampler = "iid",
        extent: PerInput | None = None,
        random_state: _RandomState = 0,
        device: DeviceLike = "auto",
    ) -> None:
        self.kernel = kernel
        self.frequencies = frequencies
        self.lengthscale = lengthscale
        self.gamma = gamma
        self.sampler = sampler
        self.extent = extent
        self.random_state = random_state
        self.device = device

    def fit(self, X: ArrayLike, y: object = None) -> "FourierFeatures":
        """Draws the frequencies. Only the width and the precision of X matter."""
        points = validate_data(self, X, dtype=_PRECISIONS)
        options = self.get_params()
        seed = _seed_of(options.pop("random_state"))
        self.map_ = FeatureMap(dim=points.shape[1], seed=seed, dtype=points.dtype, **options)
        self._n_features_out = self.map_.columns
        return self

    def transform(self, X: ArrayLike) -> NDArray[Any]:
        """The features, of shape (n, 2 * frequencies)."""
        check_is_fitted(self)
        return np.asarray(
            self.map_.features(validate_data(self, X, dtype=_PRECISIONS, reset=False))
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class Regressor(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A Gaussian process on values and, if you have them, gradients.

    The parameters are those of drff.fit, and whatever is None is chosen from the data. `options` is
    a dict of its other options, and overrides the parameters. After `fit`, `model_` is the
    drff.Model.
    """

    def __init__(
        self,
        kernel: KernelLike | None = None,
        *,
        method: Literal["auto", "exact", "features", "learned"] = "auto",
        lengthscale: PerInput | None = None,
        frequencies: int | None = None,
        noise: PerInput | None = None,
        ridge: float | None = None,
        trend: Literal["auto", "constant", "linear", "quadratic"] = "auto",
        budget_seconds: float | None = None,
        random_state: _RandomState = 0,
        device: DeviceLike = "auto",
        options: dict[str, Any] | None = None,
    ) -> None:
        self.kernel = kernel
        self.method = method
        self.lengthscale = lengthscale
        self.frequencies = frequencies
        self.noise = noise
        self.ridge = ridge
        self.trend = trend
        self.budget_seconds = budget_seconds
        self.random_state = random_state
        self.device = device
        self.options = options

    def fit(self, X: ArrayLike, y: ArrayLike, gradients: Array = None) -> "Regressor":
        """`gradients` has shape (n, d), or (n, d, R) for R targets, and NaN is unobserved.

        They are derivatives by the columns of this X. In a pipeline, an earlier step that rescales
        X does not rescale them, and drff needs no such step.
        """
        points, values = validate_data(
            self, X, y, dtype=_PRECISIONS, multi_output=True, y_numeric=True
        )
        options = self.get_params(deep=False)
        options["seed"] = _seed_of(options.pop("random_state"))
        options |= options.pop("options") or {}
        inputs, outputs = column_names(X), column_names(y)
        self.model_ = fit(
            points,
            values,
            gradients=ordered_gradients(gradients, inputs, outputs),
            input_names=inputs,
            output_names=outputs,
            **options,
        )
        self._target_shape = values.shape[1:]
        return self

    def predict(self, X: ArrayLike, return_std: bool = False, return_cov: bool = False) -> Array:
        """The mean, and on request the function's standard deviation or its covariance."""
        if return_std and return_cov:
            raise ValueError("at most one of return_std and return_cov can be requested")
        check_is_fitted(self)
        points = validate_data(self, X, dtype=_PRECISIONS, reset=False)
        shape = (len(points), *self._target_shape)
        mean = self.model_.predict(points).reshape(shape)
        if return_cov:
            covariance = self.model_.covariance(points)
            return mean, covariance if covariance.ndim == 2 else np.moveaxis(covariance, 0, -1)
        return (mean, self.model_.std(points).reshape(shape)) if return_std else mean
