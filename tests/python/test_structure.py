"""What a default fit reads from gradients, on functions whose structure is known."""

import numpy as np
import pytest
from corpus_tables import TABLES
from numpy.testing import assert_allclose

import drff

pytestmark = pytest.mark.filterwarnings("ignore::drff.DrffWarning")


def fitted(name, **options):
    """The model, its relative error, and the share of the truth in its band."""
    (table,) = (table for table in TABLES if table.name == name)
    x, y, gradients = table.observed(0)
    model = drff.fit(x, y, gradients=gradients if table.has_gradients else None, **options)
    new = table.inside(0, 300)
    errors = abs(model.predict(new.x) - new.y[:, 0])
    share = np.mean(errors <= 1.96 * model.std(new.x))
    return model, np.sqrt(np.mean(errors**2)) / new.y.std(), share


@pytest.mark.parametrize(
    ("name", "sentence", "gain"),
    [
        ("chain/d8/n70/g", "a sum of 7 terms in two inputs each", 50),
        ("waves/d4/n80/g/s0.05", "a sum of 4 terms in two inputs each", 1.3),
        ("ridges/d12/n60/g", "a function of 2 directions", 100),
        ("ridges/d10/n400", "2 directions", 10),
        ("rotated_sum/d5/n100/g", "and a term in all the inputs", 2),
        ("decades/d3/n60/g/positive", "the logarithms of x0, x1, x2", 2),
    ],
)
def test_structure_is_found_named_and_pays(name, sentence, gain):
    model, error, share = fitted(name)
    plain, plain_error, _ = fitted(name, structure="none")
    assert sentence in model.summary["structure"] and plain.summary["structure"] == ""
    assert gain * error < plain_error and share > 0.85


@pytest.mark.parametrize("name", ["nothing/d5/n300/s1", "nothing/d3/n40/g/s1"])
def test_noise_has_no_structure(name):
    assert fitted(name)[0].summary["structure"] == ""


def test_the_kernel_of_a_sum_reads_back_and_serves_features():
    name = "valley/d5/n50/g"
    model, error, _ = fitted(name)
    assert fitted(name, kernel=model.summary["kernel"], trend="quadratic")[1] < 10 * error
    features, error, _ = fitted("chain/d8/n70/g", frequencies=256)
    assert features.summary["structure"].startswith("a sum of 7") and error < 0.05


def test_each_term_of_a_named_sum_learns_its_own_lengthscale():
    x = np.random.default_rng(0).uniform(0, 1, (300, 2))
    y = np.sin(25 * x[:, 0]) + np.exp(x[:, 1])
    kernel = "linear(gaussian,matrix=[[1,0]])+linear(gaussian,matrix=[[0,1]])"
    assert_allclose(drff.fit(x[:60], y[:60], kernel=kernel).predict(x), y, atol=1e-3)


def test_two_scales_bridge_bursts_of_points():
    random = np.random.default_rng(1)
    rates, phases = random.normal(0, 30, 50), random.uniform(0, 7, 50)
    t = (np.linspace(0, 50, 20)[:, None] + np.linspace(0, 0.2, 10)).ravel()
    model = drff.fit(t, np.sin(t / 5) + 0.02 * np.cos(np.outer(t, rates) + phases).sum(axis=1))
    between = np.linspace(1, 49, 100)
    assert model.summary["structure"] == "two scales in x0"
    assert np.std(model.predict(between) - np.sin(between / 5)) < 0.1


def test_ripples_are_not_taken_for_noise():
    table = next(table for table in TABLES if table.name.startswith("two_scales"))
    rows, new = table.observed(0), table.inside(0, 300)
    model = drff.fit(rows.x, rows.y)
    assert model.summary["structure"] == "two scales in x0"
    assert np.std(model.predict(new.x) - new.y[:, 0]) < 0.005  # the ripples have 0.015


def test_a_logarithm_goes_on_below_the_data_and_is_advised_for_a_power_law():
    x = np.exp(np.random.default_rng(0).uniform(-3, 3, (60, 3)))
    y = x[:, 0] ** 2 / x[:, 1] * np.sqrt(1 + x[:, 2])
    assert "log_output" in [finding["code"] for finding in drff.fit(x, y).summary["findings"]]
    model = drff.fit(x, np.sin(np.log(x)).sum(axis=1))
    assert "logarithms" in model.summary["structure"]
    low = np.c_[np.linspace(-0.01, 0.05, 7), np.ones((7, 2))]
    slopes = (model.predict(low + [1e-6, 0, 0]) - model.predict(low - [1e-6, 0, 0])) / 2e-6
    assert_allclose(model.predict(low, 1)[:, 1], slopes, rtol=1e-3, atol=1e-2)


def test_sensitivity_has_ishigamis_indices_and_a_plane_s_direction():
    x = np.random.default_rng(0).uniform(-np.pi, np.pi, (400, 3))
    y = np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2
    model = drff.fit(x, np.c_[y, x @ [3, -4, 0]])
    found = model.sensitivity([[-np.pi] * 3, [np.pi] * 3])
    assert_allclose(found.first_order.T, [[0.3139, 0.4424, 0], [0.36, 0.64, 0]], atol=0.015)
    assert_allclose(found.total.T, [[0.5576, 0.4424, 0.2437], [0.36, 0.64, 0]], atol=0.015)
    assert_allclose(found.variance, [13.845, 25 * np.pi**2 / 3], rtol=0.02)
    assert_allclose(found.mean_squared_derivatives[:, 1], [9, 16, 0], atol=1e-4)
    assert_allclose(found.directions[0, :, 1], [-0.6, 0.8, 0], atol=1e-4)
    assert_allclose(found.direction_shares[:, 1], [1, 0, 0], atol=1e-6)
    with pytest.raises(ValueError, match="bounds of input 1 are 2 and 1"):
        model.sensitivity([[0, 2, 0], [1, 1, 1]])
    with pytest.raises(ValueError, match="no box"):
        drff.sample_prior("gaussian", 2).sensitivity()
