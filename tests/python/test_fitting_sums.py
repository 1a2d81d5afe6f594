"""Default fits of functionals, weights and known noise."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import drff

pytestmark = pytest.mark.filterwarnings("ignore::drff.DrffWarning")
METHODS = [
    {},
    {"method": "exact", "solver": "cg", "kernel": "matern(nu=4.5)"},
    {"frequencies": 64},
    {"method": "learned", "frequencies": 16},
    {"sampler": "grid", "frequencies": 128},
]


def fields(x):
    return np.c_[np.sin(2 * x[:, 0] + x[:, 1]), 3 + np.cos(2 * x[:, 1])]


def mixtures(rows, seed):
    """Each row sums either field over one to four points."""
    rng = np.random.default_rng(seed)
    row = np.repeat(np.arange(rows), rng.integers(1, 5, rows))
    x, share, output = rng.uniform(-1, 1, (len(row), 2)), rng.normal(size=len(row)), row % 2
    output = np.where(rng.random(len(row)) < 0.5, output, 1 - output)
    sums = drff.Functionals(drff.value(2), share, row_index=row, output_index=output)
    return x, sums, np.bincount(row, share * fields(x)[np.arange(len(row)), output])


@pytest.mark.parametrize("options", METHODS)
def test_every_method_separates_outputs_that_are_seen_only_mixed(options):
    x, sums, y = mixtures(400, 0)
    noisy = y + 0.01 * np.random.default_rng(1).normal(size=len(y))
    model = pickle.loads(pickle.dumps(drff.fit(drff.Observations(x, sums, noisy), **options)))
    inside = np.random.default_rng(2).uniform(-0.8, 0.8, (50, 2))
    assert_allclose(model.predict(inside), fields(inside), atol=0.03)
    x, sums, y = mixtures(200, 3)
    errors, band = model.predict(x, operators=sums) - y, model.std(x, operators=sums)
    assert np.mean(abs(errors) < 1.96 * band) > 0.8 and np.median(band) < 0.03
    assert np.all(model.std(x, operators=sums, with_noise=True) >= band)
    assert model.covariance(inside[:3]).shape == (2, 3, 3)


@pytest.mark.parametrize("options", [{}, {"frequencies": 32, "amplitude": 2.0}])
def test_draws_of_coupled_outputs_have_the_mean_and_the_deviation(options):
    x, sums, y = mixtures(25, 0)
    model = drff.fit(drff.Observations(x, sums, y, noise=0.1), **options)
    draws = model.sample(400).predict(x[:5]).reshape(5, 2, 400)
    assert_allclose(draws.std(axis=2), model.std(x[:5]), rtol=0.25)
    assert np.all(abs(draws.mean(axis=2) - model.predict(x[:5])) < 0.25 * model.std(x[:5]))


def test_combinations_are_functionals_with_as_many_points_in_each_row():
    rng = np.random.default_rng(0)
    x, mix, y = rng.normal(size=(36, 2)), rng.normal(size=(12, 2, 3, 2)), rng.normal(size=(12, 2))
    entries = mix.transpose(0, 2, 1, 3).reshape(36, 2, 2)
    sums = drff.Functionals(drff.gradient(2), entries, row_index=np.arange(36) // 3)
    combined = drff.Observations(x, drff.gradient(2), y, combinations=mix.reshape(24, 6))
    one, other = drff.fit(combined), drff.fit(drff.Observations(x, sums, y))
    assert_array_equal(one.predict(x), other.predict(x))


@pytest.mark.parametrize(
    "options", [{}, {"frequencies": 24}, {"sampler": "grid", "frequencies": 64}]
)
def test_weights_are_inverse_variances_on_any_scale(data, options):
    x, y, _ = data
    weights = 1 + 9.0 * (np.arange(30) % 3)
    fixed = {"lengthscale": 0.7, "amplitude": 1.0, **options}
    weighted = drff.fit(x[:20], y[:20], noise=0.3, sample_weight=weights[:20], **fixed)
    known = drff.fit(x[:20], y[:20], noise=0.3 / np.sqrt(weights[:20]), **fixed)
    assert_allclose(weighted.predict(x), known.predict(x), atol=1e-7)
    inside = 0.5 * x[20:]
    assert_allclose(
        weighted.update(inside, y[20:], sample_weight=weights[20:]).predict(x),
        known.update(inside, y[20:], noise=0.3 / np.sqrt(weights[20:])).predict(x),
        atol=1e-7,
    )


def test_a_weight_of_zero_leaves_a_value_out(data):
    x, y, _ = data
    left_out = drff.fit(x, np.where(x[:, 0] > 0.5, 1e9, y), sample_weight=4.0 * (x[:, 0] <= 0.5))
    missing = drff.fit(x, np.where(x[:, 0] > 0.5, np.nan, y))
    assert_allclose(left_out.predict(x), missing.predict(x), atol=1e-3)


def test_each_output_has_its_own_known_noise(data):
    x, y, _ = data
    noise = np.c_[np.full(30, 0.5), np.linspace(0.01, 0.1, 30)]
    both = drff.fit(x, np.c_[y, y], noise=noise)
    for r in range(2):
        assert_allclose(both.predict(x)[:, r], drff.fit(x, y, noise=noise[:, r]).predict(x))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"sample_weight": -np.ones(30)}, "the weight of row 0"),
        ({"sample_weight": np.ones(29)}, "weights has shape"),
        ({"sample_weight": np.ones(30), "noise": np.ones(30)}, "not both"),
    ],
)
def test_wrong_weights_are_refused(data, given, cause):
    with pytest.raises(drff.InvalidArgument, match=cause):
        drff.fit(*data[:2], **given)
