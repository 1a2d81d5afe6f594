"""Warm starts, the gradient of the deviation, and outputs that inform each other."""

import pickle

import numpy as np
import pandas as pd
import pytest
from corpus_tables import TABLES
from numpy.testing import assert_allclose

import drff

pytestmark = pytest.mark.filterwarnings("ignore::drff.DrffWarning")


def table_named(name):
    return next(table for table in TABLES if table.name == name)


@pytest.mark.parametrize(
    "name", ["bump/d4/n60/g", "chain/d8/n70/g", "decades/d3/n60/g/positive", "unlike/d3/n50/g"]
)
def test_a_start_lends_its_prior_and_not_its_data(name):
    x, y, gradients = table_named(name).observed(0)
    new = table_named(name).inside(0, 200)
    before = drff.fit(x[:-1], -3 * y[:-1] + 1, gradients=-3 * gradients[:-1])
    fresh, warm = (drff.fit(x, y, gradients=gradients, start=start) for start in (None, before))
    errors = [np.std(m.predict(new.x).reshape(new.y.shape) - new.y) for m in (fresh, warm)]
    assert errors[1] < 1.3 * errors[0]
    assert warm.summary["structure"] == before.summary["structure"]


def test_a_start_that_is_outgrown_or_of_other_inputs():
    x, y, _ = table_named("waves/d3/n200").observed(0)
    start = drff.fit(pd.DataFrame(x[:20], columns=list("abc")), y[:20])
    assert drff.fit(x, y, start=start).summary["kernel"] == drff.fit(x, y).summary["kernel"]
    with pytest.raises(ValueError, match="start has other inputs: it has 3 inputs"):
        drff.fit(x[:, :2], y, start=start)
    with pytest.raises(ValueError, match=r"\(a, b, c\), but .* \(a, c, b\)"):
        drff.fit(pd.DataFrame(x, columns=list("acb")), y, start=start)


@pytest.mark.parametrize("with_noise", [False, True])
@pytest.mark.parametrize(
    "options", [{}, {"frequencies": 24}, {"log_output": True}, {"periods": [3, None]}]
)
def test_the_gradient_of_the_deviation_is_its_slope(options, with_noise):
    random = np.random.default_rng(0)
    x, new = random.uniform(-1, 1, (60, 2)), random.uniform(-1.5, 1.5, (20, 2))
    y = np.exp(np.c_[np.sin(5 * x[:, 0] * x[:, 1]), x[:, 0]] + 0.05 * random.normal(size=(60, 2)))
    model = drff.fit(x, y, **options)
    slopes = [
        (model.std(new + h, with_noise=with_noise) - model.std(new - h, with_noise=with_noise))
        / 2e-5
        for h in 1e-5 * np.eye(2)
    ]
    found = model.std_gradient(new, with_noise=with_noise)
    assert_allclose(found, np.stack(slopes, 1), rtol=1e-3, atol=1e-5)


def fidelities(x):
    """Three, each a multiple of another plus a small smooth term; and a stranger."""
    cheap = np.sin(7 * x[:, 0]) * np.cos(4 * x[:, 1])
    middle = 1.5 * cheap + 0.2 * x[:, 0] ** 2
    return np.c_[-2 * middle + 0.1 * x[:, 1] + 5, cheap, middle, np.cos(x[:, 0] - x[:, 1])]


def table_of(counts, seed=0):
    x = np.random.default_rng(seed).uniform(0, 1, (sum(counts), 2))
    return x, np.where(np.eye(4, dtype=bool).repeat(counts, axis=0), fidelities(x), np.nan)


NEW = np.random.default_rng(9).uniform(0.05, 0.95, (200, 2))


@pytest.fixture(scope="module")
def linked():
    return drff.fit(*table_of([10, 70, 20, 10]))


def test_outputs_borrow_and_a_stranger_does_not(linked):
    errors = abs(linked.predict(NEW) - fidelities(NEW))
    assert (errors.mean(axis=0) < 0.01).all()
    assert np.median((errors <= 1.96 * linked.std(NEW)).mean(axis=0)) > 0.85
    sentences = [part["structure"] for part in linked.summary["parts"]]
    assert "difference from" in sentences[0] and "1.5 times output 1" in sentences[2]
    x, y = table_of([10, 70, 20, 10])
    assert_allclose(linked.predict(NEW)[:, 3], drff.fit(x, y[:, 3]).predict(NEW))
    assert_allclose(pickle.loads(pickle.dumps(linked.compact())).predict(NEW), linked.predict(NEW))


def test_bands_and_samples_have_the_lender_s_uncertainty(linked):
    far = NEW[:4] + 0.8
    band, drawn = linked.std(far), linked.sample(1500).predict(far).reshape(4, 4, -1)
    assert_allclose(drawn.std(axis=-1)[:, :3], band[:, :3], rtol=0.25)
    assert (band[:, 2] > 1.49 * band[:, 1]).all()
    assert_allclose(linked.covariance(far).diagonal(0, 1, 2).T, band**2, rtol=1e-4)
    both = drff.Functionals(
        drff.value(2),
        [-1.5, 1],
        row_index=[0, 0],
        output_index=[1, 2],
        point_index=[0, 0],
        outputs=4,
    )
    assert linked.std(far[:1], operators=both) < 0.1 * band[0, 2]


def test_an_update_of_the_lender_reaches_the_borrower():
    x, y = table_of([0, 30, 12, 0])
    model = drff.fit(x, y[:, 1:3])
    more, values = table_of([0, 60, 2, 0], seed=1)
    updated = model.update(more, values[:, 1:3])
    before, after = (np.std(m.predict(NEW)[:, 1] - fidelities(NEW)[:, 2]) for m in (model, updated))
    assert after < before / 2
    assert_allclose(updated.predict(x[30:])[:, 1], y[30:, 2], atol=1e-3)
