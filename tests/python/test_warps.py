"""Periods and log_output, against functions in closed form and against finite differences."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import drff

RANDOM = np.random.default_rng(0)
X, NEW = RANDOM.uniform([0, 1], [360, 2], (50, 2)), RANDOM.uniform([-720, 1], [720, 2], (40, 2))


def truth(x):
    """The values, and then the gradient."""
    angle, radius = np.radians(x[:, 0] - 40), x[:, 1]
    y = np.exp(np.cos(angle)) * radius**2
    return np.c_[y, -np.radians(np.sin(angle)) * y, 2 * y / radius]


def fit(**options):
    return drff.fit(X, truth(X)[:, 0], gradients=truth(X)[:, 1:], periods=[360, None], **options)


@pytest.fixture(scope="module", params=[False, True])
def model(request):
    return fit(log_output=request.param)


def test_predictions_wrap_around_with_every_derivative(model):
    assert_allclose(model.predict(NEW, 1), truth(NEW), atol=1e-3)
    steps = np.diag([1e-2, 1e-4])
    second = [(truth(NEW + h) - truth(NEW - h))[:, 1:] / (2 * h.sum()) for h in steps]
    assert_allclose(model.predict(NEW, 2)[:, 3:], np.c_[second[0], second[1][:, 1]], atol=2e-2)
    assert_allclose(model.predict(NEW, 2)[:, 3], second[0][:, 0], atol=1e-5)
    assert_allclose(model.box, [X.min(0), X.max(0)])
    assert len(model.summary["lengthscales"]) == model.dim == 2


def test_lattices_functionals_and_pickles_agree(model):
    lattice = model.predict_lattice([NEW[:3, 0], NEW[:3, 1]], 1)
    assert_allclose(lattice[range(3), range(3)], model.predict(NEW[:3], 1), rtol=1e-6)
    sums = drff.Functionals(drff.gradient(2), np.ones((40, 2)), row_index=np.zeros(40, int))
    assert_allclose(model.predict(NEW, operators=sums), model.predict(NEW, 1)[:, 1:].sum())
    copy = pickle.loads(pickle.dumps(model))
    assert_allclose(copy.std(NEW, 1), model.std(NEW, 1), rtol=1e-3)


@pytest.mark.parametrize("log_output", [False, True])
def test_the_band_is_that_of_the_samples_and_shrinks_with_an_update(log_output):
    model = fit(log_output=log_output, noise=[0.02, 0.01])
    band = model.std(NEW[:6], 1)
    assert_allclose(model.sample(2000).predict(NEW[:6], 1).std(axis=-1), band, rtol=0.25)
    assert_allclose(np.diag(model.covariance(NEW[:6], 1)), band.ravel() ** 2, rtol=1e-4)
    seen = truth(NEW[:6])
    updated = model.update(NEW[:6], seen[:, 0], gradients=seen[:, 1:], noise=1e-4)
    assert (updated.std(NEW[:6]) < 2e-4).all()
    assert_allclose(updated.predict(NEW[:6], 1), seen, atol=1e-3)


@pytest.mark.parametrize(
    "options", [{"frequencies": 256}, {"method": "learned", "frequencies": 32}]
)
def test_features_wrap_around(options):
    assert_allclose(fit(**options).predict(NEW), truth(NEW)[:, 0], atol=0.05)


def test_periods_go_by_name_and_with_a_kernel():
    frame = pd.DataFrame(X, columns=["heading", "r"])
    model = drff.fit(frame, truth(X)[:, 0], periods={"heading": 360}, lengthscale=[80, 2])
    assert_allclose(model.predict(NEW), truth(NEW)[:, 0], atol=0.2)
    assert model.input_names == ["heading", "r"]
    with pytest.raises(ValueError, match="periods names 'course'"):
        drff.fit(frame, truth(X)[:, 0], periods={"course": 360})


def test_what_has_no_logarithm_is_refused_by_name():
    y = truth(X)[:, 0]
    with pytest.raises(ValueError, match=r"f in row 3 .* is -1, but log_output needs positive"):
        drff.fit(X, np.where(np.arange(50) == 3, -1, y), log_output=True)
    with pytest.raises(ValueError, match="needs the value beside each slope"):
        drff.fit(X, gradients=truth(X)[:, 1:], log_output=True)
    sums = drff.Functionals(drff.gradient(2), np.ones((50, 2)))
    with pytest.raises(ValueError, match="which flux is not"):
        drff.fit([drff.Observations(X, sums, y, name="flux")], log_output=True)
    with pytest.raises(ValueError, match="a period must be"):
        drff.fit(X, y, periods=[0, None])
