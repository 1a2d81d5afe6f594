"""Bands that hold, and findings that are right."""

import pickle

import numpy as np
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose

import drff

pytestmark = pytest.mark.filterwarnings("ignore::drff.DrffWarning")


def points(seed, rows, dim):
    return default_rng(seed).uniform(-1, 1, (rows, dim))


def hill(x):
    return np.cos(2 * x[:, 0] - x[:, 1])


def hill_slopes(x):
    return -np.sin(2 * x[:, 0] - x[:, 1])[:, None] * [2, -1]


def codes(model):
    assert [each["message"] for each in model.summary["findings"]] == model.summary["warnings"]
    return [each["code"] for each in model.summary["findings"]]


def held(model, x, truth, operators=None):
    errors = model.predict(x, operators=operators) - truth
    return np.mean(abs(errors) <= 1.96 * model.std(x, operators=operators))


def test_what_a_trend_leaves_of_an_input_is_not_noise():
    def f(x):
        return np.cos(6 * x[:, 0] * x[:, 1]) + 0.6 * np.cosh(2 * x[:, 2:]).sum(axis=1)

    x, new = points(3, 600, 4), points(4, 500, 4)
    assert held(drff.fit(x, f(x)), new, f(new)) > 0.85


@pytest.mark.parametrize("method", ["features", "learned"])
def test_a_band_on_few_frequencies_widens_away_from_the_data(method):
    def f(t):
        return np.sin(t) + np.sin(0.3 * t**1.5)

    x, far = default_rng(0).uniform(0, 30, 1500), np.linspace(34, 80, 200)
    model = drff.fit(
        x, f(x) + 0.05 * default_rng(1).normal(size=1500), method=method, frequencies=32
    )
    model = pickle.loads(pickle.dumps(model))
    assert held(model, far, f(far)) > 0.85
    assert np.median(model.std(x)) < np.median(model.std(far)) / 5
    assert_allclose(np.diag(model.covariance(far[:9], 1)), model.std(far[:9], 1).ravel() ** 2)
    there = np.linspace(50, 52, 40)
    assert model.update(there, f(there)).std([51.0]) < model.std([51.0]) / 2


@pytest.mark.parametrize(
    "kernel",
    ["linear(matern(nu=1.5),matrix=[[1,2],[2,-1]])", "tensor(matern(nu=2.5),gaussian)*cauchy"],
)
def test_draws_of_a_combined_kernel_have_its_deviation(kernel):
    x, new = points(0, 120, 2), 0.8 * points(1, 60, 2)
    model = drff.fit(x, hill(x), kernel=kernel, amplitude=1.0, noise=1e-5)
    ratio = np.median(model.sample(100).predict(new).std(axis=1) / model.std(new))
    assert 0.75 < ratio < 1.3


def test_a_table_that_the_exact_process_fits_poorly_tries_learned_frequencies():
    def f(x):
        return np.sin(x @ np.linspace(-2, 2.5, 8)) + np.tanh(2 * x.sum(axis=1))

    x, new = points(0, 1500, 8), points(1, 300, 8)
    model = drff.fit(x, f(x), budget_seconds=60)
    assert model.summary["method"] == "learned", model.summary["choice"]
    assert np.std(model.predict(new) - f(new)) < 0.05


def test_rows_that_turn_together_at_the_edge_are_kept_and_a_wrong_one_is_not():
    x = np.linspace(0, 3, 45)
    y, slopes = np.cos(x) + 8 * np.maximum(0.1 - x, 0), -np.sin(x) - 8 * (x < 0.1)
    assert drff.fit(x, y, gradients=slopes[:, None]).summary["outliers"] == []
    y, slopes = np.cos(x), -np.sin(x)
    y[20], slopes[20] = y[20] + 0.1, slopes[20] + 3
    (found,) = drff.fit(x, y, gradients=slopes[:, None]).summary["findings"]
    assert (found["code"], found["rows"], found["columns"]) == ("outliers", [20], ["df/dx0", "f"])


def test_without_screening_every_row_is_used():
    x = np.tile(points(0, 40, 2), (2, 1))
    y = hill(x) + 5 * (x[:, 0] == x[7, 0])
    screened, whole = drff.fit(x, y).summary, drff.fit(x, y, screening=False).summary
    assert (screened["copies"], screened["series"][0]["count"]) == (40, 39)
    assert (whole["copies"], whole["series"][0]["count"], whole["outliers"]) == (0, 80, [])


def test_a_finding_names_its_output():
    x = points(0, 60, 2)
    y = np.c_[hill(x), np.where(np.arange(60) % 7 == 0, np.nan, x[:, 0] ** 3)]
    y[5, 1] += 3
    (found,) = drff.fit(x, y).summary["findings"]
    assert (found["code"], found["output"], found["rows"]) == ("outliers", 1, [5])


def test_noise_that_varies_is_reported_and_even_noise_is_not():
    x, noise = points(0, 300, 2), default_rng(1).normal(size=300)
    assert codes(drff.fit(x, hill(x) + 0.1 * noise)) == []
    uneven = drff.fit(x, hill(x) + 0.05 * 4 ** x[:, 1] * noise, keep_outliers=True)
    assert codes(uneven) == ["uneven_noise"]
    assert uneven.summary["findings"][0]["columns"] == ["f", "x1"]


def test_many_tuned_lengthscales_do_not_flatter_noise():
    for seed in range(6):
        rng = default_rng(100 + seed)
        model = drff.fit(rng.normal(size=(50, 15)), rng.normal(size=50))
        assert model.summary["series"][0]["validation_relative"][0] > 0.85


def test_an_update_keeps_out_a_column_that_the_fit_rejected():
    x, new = points(0, 55, 2), points(1, 100, 2)
    y, slopes = hill(x), hill_slopes(x) * [-1, 1]
    model = pickle.loads(pickle.dumps(drff.fit(x[:45], y[:45], gradients=slopes[:45])))
    updated = model.update(x[45:], y[45:], gradients=slopes[45:])
    assert_allclose(updated.predict(new), hill(new), atol=1e-3)
    assert [each["count"] for each in updated.summary["series"]] == [55, 0, 55]


def test_an_update_is_screened():
    x = points(0, 70, 2)
    y, wrong = hill(x), hill(x) + 2 * (np.arange(70) == 66)
    model = drff.fit(x[:60], y[:60])
    assert codes(model.update(x[60:], y[60:])) == []
    updated = model.update(x[60:], wrong[60:])
    assert (codes(updated), updated.summary["findings"][0]["rows"]) == (["outliers"], [6])
    assert_allclose(updated.predict(x), y, atol=1e-3)
    assert codes(model.update(x[66], wrong[66])) == ["possible_outliers"]
    assert codes(model.update(x[60:], y[60:] + 0.1 * np.sin(40 * x[60:, 0]))) == ["stale"]
    for option, expected in [
        ({"keep_outliers": True}, ["possible_outliers"]),
        ({"screening": False}, []),
    ]:
        kept = drff.fit(x[:60], y[:60], **option).update(x[60:], wrong[60:])
        assert (codes(kept), kept.summary["series"][0]["count"]) == (expected, 70)
