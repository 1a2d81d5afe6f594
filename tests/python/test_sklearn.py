import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import drff
from drff.sklearn import FourierFeatures, Regressor

pytestmark = pytest.mark.filterwarnings("ignore::drff.DrffWarning")


@parametrize_with_checks([FourierFeatures(), Regressor()])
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
