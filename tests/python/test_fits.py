import pickle
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import drff

pytestmark = pytest.mark.filterwarnings("ignore::drff.DrffWarning")


def positive(y):
    return np.where(y > 0, y, np.nan)


@pytest.mark.parametrize(
    ("options", "flags"),
    [
        ({}, ""),
        ({"frequencies": 32, "seed": 3}, "-m 32 --seed 3"),
        ({"method": "learned", "frequencies": 8}, "--method learned -m 8"),
        ({"sampler": "grid", "frequencies": 64}, "--sampler grid -m 64"),
        ({"kernel": "cauchy", "noise": (0.01, 0.1)}, "--kernel cauchy --noise 0.01,0.1"),
    ],
)
def test_fits_equal_the_tools(tool, data, options, flags):
    x, y, g = data
    model = drff.fit(x, y, gradients=g, **options)
    tool(f"fit x.npy --values y.npy --gradients g.npy -o theirs {flags}")
    expected = tool("predict theirs x.npy --order 2 -o out.npy")
    assert_array_equal(model.predict(x, order=2), expected, strict=True)
    assert_array_equal(drff.load(Path("theirs")).predict(x, order=2), expected)


def test_posteriors_equal_the_tools(tool, model, data):
    x, y, _ = data
    model.save("ours")
    predict = "predict ours x.npy --order 1"
    assert_array_equal(
        model.std(x, 1, with_noise=True), tool(f"{predict} --with-noise --std out.npy")
    )
    assert_array_equal(model.covariance(x, 1), tool(f"{predict} --covariance out.npy"))
    assert_array_equal(
        model.sample(4, 2).predict(x, 1), tool(f"{predict} --samples 4 --seed 2 -o out.npy")
    )
    np.save("new", x + 1)
    tool("update ours new.npy --values y.npy -o larger")
    assert_array_equal(
        model.update(x + 1, y).predict(x), tool("predict larger x.npy -o out.npy")[:, 0]
    )


@pytest.mark.parametrize(
    ("task", "command"),
    [
        (lambda x, y, **o: drff.fit_hinge(x, y > 0, **o), "fit --values labels.npy --loss hinge"),
        (drff.fit_epsilon_insensitive, "fit --values y.npy --loss epsilon"),
        (
            lambda x, y, **o: drff.fit_semi_supervised(x, positive(y), 0.1, **o),
            "fit --values some.npy --gradient-penalty 0.1",
        ),
        (
            lambda x, y, **o: drff.fit_derivative_lasso(x, y, 0.1, **o),
            "fit --values y.npy --sparsity 0.1",
        ),
        (lambda x, y, **o: drff.select_variables(x, y, **o).model, "select --values y.npy"),
        (lambda x, _, **o: drff.fit_density(x, **o), "density"),
        (lambda x, _, **o: drff.fit_pca(x, 3, **o), "pca --components 3"),
    ],
)
def test_other_tasks_equal_the_tools(tool, data, task, command):
    x, y, _ = data
    np.save("labels", y > 0)
    np.save("some", positive(y))
    tool(f"{command} x.npy -m 16 -o theirs")
    expected = tool("predict theirs x.npy --order 1 -o out.npy")
    assert_array_equal(task(x, y, frequencies=16).predict(x, order=1), expected, strict=True)


@pytest.mark.parametrize("seed", [1, 7])
def test_an_input_that_a_quadratic_could_stand_in_for_is_selected(seed):
    random = np.random.default_rng(seed)
    x = random.uniform(-1, 1, (400, 20))
    f = 2 * x[:, 0] * x[:, 1] + np.abs(x[:, 2]) + np.sin(x[:, 3])
    y = f + random.normal(scale=0.3 * f.std(), size=400)
    assert sorted(drff.select_variables(x, y).selected) == [0, 1, 2, 3]


def test_a_fit_is_right_and_pickles(model):
    copy = pickle.loads(pickle.dumps(model))
    assert_allclose(
        copy.predict([0.25, 0.5], order=1), [[np.sin(0.5) + 0.25, 2 * np.cos(0.5), 1]], atol=1e-4
    )
    assert copy.summary == model.summary and copy.summary["method"] == "exact"


def test_a_compact_model_has_no_factor_and_the_same_band(tool, model, data):
    x, y, g = data
    tool("fit x.npy --values y.npy --gradients g.npy --compact -o theirs")
    factor_bytes = 4 * (y.size + g.size) ** 2
    small = pickle.dumps(model.compact())
    assert max(len(small), Path("theirs").stat().st_size) < len(pickle.dumps(model)) - factor_bytes
    for copy in pickle.loads(small), drff.load("theirs"):
        assert_allclose(copy.std(x + 1, 1), model.std(x + 1, 1), rtol=1e-6)


def test_several_outputs_and_groups(data):
    x, y, g = data
    both = drff.fit(x, np.stack([y, -y], -1), gradients=np.stack([g, -g], -1))
    assert_allclose(both.predict(x, order=1)[:, 1:], np.stack([g, -g], -1), atol=1e-3)
    assert both.covariance(x[:4]).shape == (2, 4, 4)
    along = drff.Observations(x, drff.gradient(2), g.sum(axis=1), combinations=np.ones((30, 2)))
    model = drff.fit([drff.Observations(x, drff.value(2), y), along])
    assert_allclose(model.predict(x, operators=drff.directional([1, 1])), g.sum(axis=1), atol=1e-3)


def test_names_of_a_frame_reach_the_model(data, model):
    x, y, g = data
    frame = pd.DataFrame(np.column_stack([x, y, g]), columns=["a", "b", "y", "dy/da", "dy/db"])
    named = drff.fit(frame[["a", "b"]], frame["y"], gradients=frame[["dy/db", "dy/da"]])
    assert (named.input_names, named.output_names) == (["a", "b"], ["y"])
    assert_array_equal(named.predict(frame[["y", "b", "a"]]), model.predict(x))
    with pytest.raises(ValueError, match="lacks.*'b'"):
        named.predict(frame[["a", "y"]])


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 2, 1, 3], [3, 0, 1, 2]])
def test_gradient_columns_of_several_outputs_are_matched_by_name(data, order):
    x, y, g = data
    values = np.column_stack([y, x[:, 0] * x[:, 1] ** 3])
    slopes = np.stack([g, np.column_stack([x[:, 1] ** 3, 3 * x[:, 0] * x[:, 1] ** 2])], axis=2)
    points, targets = pd.DataFrame(x, columns=["a", "b"]), pd.DataFrame(values, columns=["u", "v"])
    names = ["du/da", "dv/da", "du/db", "dv/db"]
    frame = pd.DataFrame(slopes.reshape(30, 4), columns=names).iloc[:, order]

    named = drff.fit(points[:20], targets[:20], gradients=frame[:20])
    plain = drff.fit(x[:20], values[:20], gradients=slopes[:20])
    assert_array_equal(named.predict(x), plain.predict(x))
    assert_array_equal(
        named.update(x[20:], values[20:], gradients=frame[20:]).predict(x),
        plain.update(x[20:], values[20:], gradients=slopes[20:]).predict(x),
    )


def test_gradient_columns_with_a_mistyped_name_are_not_taken_in_the_wrong_order(data, model):
    x, y, g = data
    points = pd.DataFrame(x, columns=["a", "b"])
    with pytest.raises(ValueError, match="dy/dq.*neither by name nor by position"):
        drff.fit(points, y, gradients=pd.DataFrame(g[:, ::-1], columns=["dy/db", "dy/dq"]))
    with pytest.warns(drff.DrffWarning, match="by position"):
        in_order = drff.fit(points, y, gradients=pd.DataFrame(g, columns=["dy/dq", "dy/db"]))
    assert_array_equal(in_order.predict(x), model.predict(x))


def test_the_plot_is_the_tools_and_has_a_mark_for_each_observation(tool, data):
    x, y, g = data
    drff.fit(x, y, gradients=g, trend="constant").plot("ours.svg")
    tool("fit x.npy --values y.npy --gradients g.npy --trend constant --plot theirs.svg")
    assert Path("ours.svg").read_text() == Path("theirs.svg").read_text()
    assert len(ElementTree.parse("ours.svg").findall(".//{*}circle")) == 90


def test_a_plot_and_a_warning_name_their_output(data, tmp_path):
    x, y, g = data
    names = {"input_names": ["a", "b"], "output_names": ["lift"]}
    drff.fit(x, y, gradients=g, trend="constant", **names).plot(tmp_path / "p")
    texts = [text.text for text in ElementTree.parse(tmp_path / "p").findall(".//{*}text")]
    assert {"lift", "dlift/da", "dlift/db"} <= {text.split(":")[0] for text in texts}
    noise = np.random.default_rng(2).normal(size=30)
    with pytest.warns(drff.DrffWarning, match="output 1 does not beat"):
        drff.fit(x, np.column_stack([y, noise, g[:, 0]]))


def test_mistakes_and_doubts(data, tmp_path):
    x, y, g = data
    with pytest.raises(TypeError, match="frequncies"):
        drff.fit(x, y, frequncies=3)
    with pytest.raises(ValueError, match="29"):
        drff.fit(x, y[1:])
    with pytest.raises(ValueError, match="kernel"):
        drff.fit(x, y, kernel="")
    with pytest.raises(ValueError, match="absent"):
        drff.load(tmp_path / "absent")
    with pytest.warns(drff.DrffWarning):
        drff.fit(x, y, gradients=g * [1, -1])
