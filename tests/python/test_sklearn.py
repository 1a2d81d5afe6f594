import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import drff
from drff.sklearn import FourierFeatures, Regressor

pytestmark = pytest.mark.filterwarnings("ignore::drff.DrffWarning")


def expected_failures(_estimator):
    reason = "weights are precisions, and repeated rows count once"
    return {
        f"check_sample_weight_equivalence_on_{kind}_data": reason for kind in ("dense", "sparse")
    }


@parametrize_with_checks([FourierFeatures(), Regressor()], expected_failed_checks=expected_failures)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_a_search_over_a_pipeline(data):
    pipeline = make_pipeline(FourierFeatures(frequencies=64), Ridge(1e-6))
    search = GridSearchCV(pipeline, {"fourierfeatures__lengthscale": [0.01, 1]}).fit(*data[:2])
    assert search.best_params_ == {"fourierfeatures__lengthscale": 1} and search.best_score_ > 0.99


def test_a_search_splits_the_gradients(data, model):
    x, y, g = data
    search = GridSearchCV(Regressor(), {"kernel": [None, "matern(nu=1.5)"]}, cv=3).fit(
        x, y, gradients=g
    )
    mean, deviation = search.best_estimator_.predict(x + 0.1, return_std=True)
    assert_array_equal([mean, deviation], [model.predict(x + 0.1), model.std(x + 0.1)])
    assert np.shape(search.best_estimator_.predict(x, return_cov=True)[1]) == (30, 30)


def test_a_seed_among_the_options_is_used(data):
    x, y, _ = data
    regressor = Regressor(frequencies=16, options={"seed": 7}).fit(x, y)
    assert_array_equal(regressor.predict(x), drff.fit(x, y, frequencies=16, seed=7).predict(x))


def test_sparse_points_and_gamma_from_the_data(data):
    x = np.where(data[0] > 0, 7 * data[0], 0)
    expected = FourierFeatures(gamma=1 / (2 * x.var())).fit_transform(x)
    for given in (x, sparse.coo_array(x)):
        assert_allclose(FourierFeatures(gamma="scale").fit_transform(given), expected, atol=1e-14)


def test_the_precision_follows_the_input(data):
    double, single = 1e6 + data[0], data[0].astype(np.float32)
    for fitted, given in [(single, double), (double, single)]:
        features = FourierFeatures().fit(fitted).transform(given)
        assert features.dtype == given.dtype
        assert_array_equal(features, FourierFeatures().fit_transform(given))


@pytest.mark.parametrize("estimator", [FourierFeatures(), Regressor()])
def test_a_failed_fit_leaves_the_estimator_unfitted(data, estimator):
    x, y, _ = data
    with pytest.raises(ValueError, match="gausian"):
        estimator.fit(x, y).set_params(kernel="gausian").fit(x, y)
    with pytest.raises(NotFittedError):
        estimator.predict(x) if isinstance(estimator, Regressor) else estimator.transform(x)


def test_masks_are_kept_or_refused(data):
    x, y, _ = data
    hidden = np.arange(30) % 5 == 0
    masked = np.ma.array(np.where(hidden, -999, y), mask=hidden)
    regressor = Regressor().fit(x, masked)
    assert_allclose(regressor.predict(x), y, atol=0.02)
    assert regressor.score(x, masked) > 0.999
    with pytest.raises(ValueError, match="masked"):
        regressor.predict(np.ma.masked_less(x, 0))
