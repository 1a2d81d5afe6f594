"""Warm starts, the gradient of the deviation, and outputs that inform each other."""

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
