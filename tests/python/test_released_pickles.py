"""The models that tests/release/record_pickles.py wrote with a release."""

import pickle
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import drff

FOLDER = Path(__file__).parent.parent / "data/pickles_16fb77f"
KINDS = [
    "combinations",
    "row_noise",
    "rejected",
    "iterative",
    "trend",
    "grid",
    "learned",
    "samples",
]


def recorded(kind):
    return pickle.loads((FOLDER / f"{kind}.pickle").read_bytes())


@pytest.mark.parametrize("kind", KINDS)
def test_a_model_predicts_as_it_did_also_when_it_is_saved_again(kind):
    model, x, mean, band = recorded(kind)
    for each in (model, pickle.loads(pickle.dumps(model))):
        assert_allclose(each.predict(x, 1), mean, atol=1e-7)
        if band is not None:
            assert_allclose(each.std(x, 1), band, rtol=1e-4)
        assert [found["message"] for found in each.summary["findings"]] == each.summary["warnings"]


def test_a_column_that_its_fit_rejected_stays_out_of_an_update():
    model, x, mean, _ = recorded("rejected")
    with pytest.warns(drff.DrffWarning, match="left them out too"):
        updated = model.update(x, gradients=[[row[1], -row[2]] for row in mean])
    assert_allclose(updated.predict(x, 1), mean, atol=1e-3)
