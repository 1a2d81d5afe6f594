"""Estimators for scikit-learn's pipelines and searches."""

from collections.abc import Iterator
from contextlib import contextmanager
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

from drff._arrays import Array
from drff._devices import DeviceLike
from drff._errors import InvalidArgument
from drff._fit import fit
from drff._frames import column_names, doubt_indexes, doubt_types
from drff._kernels import KernelLike, PerInput
from drff._maps import FeatureMap, Sampler

__all__ = ["FourierFeatures", "Regressor"]

_RandomState = int | np.random.RandomState | None
_SPARSE_BLOCK = 1 << 22  # entries that are made dense at a time


def _seed_of(random_state: _RandomState) -> int:
    """An integer is the library's own seed, so that results equal the tool's."""
    if isinstance(random_state, int | np.integer):
        return int(random_state)
    return int(check_random_state(random_state).randint(1 << 31))


def _validated(estimator: BaseEstimator, X: Array, *y: Array, **options: object) -> Array:
    """scikit-learn's validation, after a look at what it drops: masks and the types of columns."""
    doubt_types(X)
    if np.ma.is_masked(X):
        raise InvalidArgument("X has masked entries, but every input of a point must be known")
    return validate_data(
        estimator, X, *y, dtype=[np.float64, np.float32], accept_sparse="csr", **options
    )


@contextmanager
def _unfitted_if_failing(estimator: BaseEstimator) -> Iterator[None]:
    try:
        yield
    except BaseException:
        for name in [name for name in vars(estimator) if name.endswith("_")]:
            delattr(estimator, name)
        raise


def _gamma_of_scale(points: Array) -> float:
    points = points.astype(np.float64, copy=False)
    is_dense = isinstance(points, np.ndarray)
    variance = points.var() if is_dense else points.multiply(points).mean() - points.mean() ** 2
    return float(1 / (points.shape[1] * variance)) if variance > 0 else 1.0


class FourierFeatures(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Random Fourier features of any of drff's kernels, in 2 * frequencies columns.

    The parameters are those of drff.FeatureMap, and gamma="scale" is 1 / (d X.var()). After `fit`,
    `map_` is that map, which also gives derivatives. The features have the precision of the data
    that is transformed.
    """

    def __init__(
        self,
        kernel: KernelLike = "gaussian",
        *,
        frequencies: int = 512,
        lengthscale: PerInput | None = None,
        gamma: PerInput | Literal["scale"] | None = None,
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
        """Draws the frequencies. The numbers in X matter only to gamma="scale"."""
        with _unfitted_if_failing(self):
            points = _validated(self, X)
            options = self.get_params()
            seed = _seed_of(options.pop("random_state"))
            if isinstance(self.gamma, str) and self.gamma == "scale":
                options["gamma"] = _gamma_of_scale(points)
            self.map_ = FeatureMap(dim=points.shape[1], seed=seed, dtype=points.dtype, **options)
        self._n_features_out = self.map_.columns
        return self

    def transform(self, X: ArrayLike) -> NDArray[Any]:
        """The features, of shape (n, 2 * frequencies)."""
        check_is_fitted(self)
        points = _validated(self, X, reset=False)
        phi = self.map_._in_precision(points.dtype)
        if isinstance(points, np.ndarray):
            return np.asarray(phi.features(points))
        result = np.empty((points.shape[0], phi.columns), phi.dtype)
        step = max(_SPARSE_BLOCK // phi.dim, 1)
        for first in range(0, len(result), step):
            phi.features(points[first : first + step], out=result[first : first + step])
        return result

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        tags.input_tags.sparse = True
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

    def fit(
        self, X: ArrayLike, y: Array, gradients: Array = None, *, sample_weight: Array = None
    ) -> "Regressor":
        """`gradients` has shape (n, d), or (n, d, R) for R targets, and NaN is unobserved.

        They are derivatives by the columns of this X. In a pipeline, an earlier step that rescales
        X does not rescale them, and drff needs no such step. Masked targets are unobserved.
        `sample_weight` has relative precisions, which are not the same as repeated rows.
        """
        with _unfitted_if_failing(self):
            doubt_indexes(X=X, y=y, gradients=gradients, sample_weight=sample_weight)
            known = np.ma.filled(y, 0) if np.ma.is_masked(y) else y
            points, values = _validated(self, X, known, multi_output=True, y_numeric=True)
            if np.ma.is_masked(y):
                values = np.where(np.ma.getmaskarray(y), np.nan, values)
            if sample_weight is not None and not np.ma.isMaskedArray(sample_weight):
                sample_weight = np.asarray(sample_weight)
            options = self.get_params(deep=False)
            options["seed"] = _seed_of(options.pop("random_state"))
            names = {"input_names": column_names(X), "output_names": column_names(y)}
            options |= names | (options.pop("options") or {})
            self.model_ = fit(
                points, values, gradients=gradients, sample_weight=sample_weight, **options
            )
        self._target_shape = values.shape[1:]
        return self

    def predict(self, X: ArrayLike, return_std: bool = False, return_cov: bool = False) -> Array:
        """The mean, and on request the function's standard deviation or its covariance."""
        if return_std and return_cov:
            raise ValueError("at most one of return_std and return_cov can be requested")
        check_is_fitted(self)
        points = _validated(self, X, reset=False)
        shape = (points.shape[0], *self._target_shape)
        mean = self.model_.predict(points).reshape(shape)
        if return_cov:
            covariance = self.model_.covariance(points)
            return mean, covariance if covariance.ndim == 2 else np.moveaxis(covariance, 0, -1)
        return (mean, self.model_.std(points).reshape(shape)) if return_std else mean

    def score(self, X: ArrayLike, y: Array, sample_weight: ArrayLike | None = None) -> float:
        """R^2 of the predictions, over the rows that have no masked target."""
        if np.ma.is_masked(y):
            is_known = ~np.ma.getmaskarray(y).reshape(np.shape(y)[0], -1).any(axis=1)
            sample_weight = is_known * (1.0 if sample_weight is None else np.asarray(sample_weight))
            y = np.ma.filled(y, 0)
        return float(super().score(X, y, sample_weight))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
