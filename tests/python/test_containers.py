"""One table in every container, order, type and spelling gives one model, or a message."""

import warnings
from itertools import product

import h5py
import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import drff

INPUTS, OUTPUTS = ["span", "mach", "re"], ["lift", "drag"]
SETTINGS = {"kernel": "gaussian", "lengthscale": 6, "noise": 0.5, "amplitude": 9}
SPELLINGS = ["d{}/d{}", "d{}_d{}", "d{}.d{}", "d{} / d{}", "∂{}/∂{}", "d{}/d{} [1/m]", "grad_{}_{}"]
TYPES = [np.float64, np.float32, np.float16, np.int16, ">f8", np.longdouble, object]
CONTAINERS = [
    np.ascontiguousarray,
    np.asfortranarray,
    np.ma.array,
    lambda a: a.tolist(),
    lambda a: np.repeat(a[::-1], 2, axis=0)[::-2],
    lambda a: torch.tensor(a.astype(np.float32)),
    lambda a: sparse.csr_array(a.astype(float).reshape(len(a), -1)),
    lambda a: pd.DataFrame(a.astype(float).reshape(len(a), -1)),
]


@pytest.fixture(scope="module")
def table():
    """Small whole numbers, which every type holds: points, two outputs and their Jacobians."""
    x = np.random.default_rng(0).integers(-4, 5, (14, 3)).astype(float)
    a, b, c = x.T
    jacobians = np.array([[b, 2 * a], [a, -np.ones(14)], [np.ones(14), 2 * c]]).transpose(2, 0, 1)
    return x, np.column_stack([a * b + c, a**2 - b + c**2]), jacobians


def heard(call, *arguments, **options):
    """The result or None, and all that was said about the form of the arguments."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result, said = call(*arguments, **options), []
        except drff.InvalidArgument as error:
            result, said = None, [str(error)]
    of_the_fit = result.summary["warnings"] if isinstance(result, drff.Model) else []
    return result, said + [str(w.message) for w in caught if str(w.message) not in of_the_fit]


def as_frame(random, numbers, names):
    frame = pd.DataFrame(numbers.reshape(len(numbers), -1), columns=names)
    kind = random.choice(["float64", "float32", "int64", "Int32", "Float64", "object"])
    return frame.iloc[:, random.permutation(len(names))].astype(str(kind))


def in_frames(random, x, y, g):
    spelling, case = random.choice(SPELLINGS), random.choice([str, str.upper, str.title])
    names = [spelling.format(case(output), case(by)) for by, output in product(INPUTS, OUTPUTS)]
    return as_frame(random, x, INPUTS), as_frame(random, y, OUTPUTS), as_frame(random, g, names)


@pytest.mark.parametrize("seed", range(120))
def test_a_table_gives_one_model_however_it_comes(table, seed):
    random = np.random.default_rng(seed)
    is_named, fault = seed % 2, random.choice(["", "", "axes", "rows"])
    if is_named:
        x, y, g = in_frames(random, *table)
    else:
        x, y, g = (random.choice(CONTAINERS)(a.astype(random.choice(TYPES))) for a in table)
    if fault == "axes":
        g = table[2].transpose(0, 2, 1)
    elif fault == "rows" and is_named:
        y = y.iloc[::-1]
    is_sound = not fault or (fault == "rows" and not is_named)

    model, said = heard(drff.fit, x, y, gradients=g, **SETTINGS)
    assert bool(said) != is_sound, said
    if is_sound:
        expected = drff.fit(*table[:2], gradients=table[2], **SETTINGS).predict(table[0] + 0.5)
        new = as_frame(random, table[0], INPUTS).astype(float) if is_named else table[0]
        order = [model.output_names.index(name) for name in OUTPUTS] if is_named else [0, 1]
        assert_allclose(model.predict(new + 0.5)[:, order], expected, atol=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_one_row_is_matched_by_name_wherever_a_point_is_taken(table, seed):
    random = np.random.default_rng(seed)
    x, y, g = table
    names = {"input_names": INPUTS, "output_names": OUTPUTS}
    model = drff.fit(x[1:], y[1:], gradients=g[1:], **names, **SETTINGS)
    point, values, slopes = (frame.iloc[0] for frame in in_frames(random, *table))
    assert_array_equal(model.std(point), model.std(x[:1]))
    expected = model.update(x[:1], y[:1], gradients=g[:1]).predict(x)
    assert_array_equal(model.update(point, values, gradients=slopes).predict(x), expected)
    assert_array_equal(model.update(x[0], y[0], gradients=g[0]).predict(x), expected)
    frame = pd.DataFrame(x, columns=INPUTS)
    assert_array_equal(drff.exact_gram("cauchy", frame, point), drff.exact_gram("cauchy", x, x[:1]))


def test_one_number_updates_a_model(model):
    assert_array_equal(
        model.update([0.5, 2], 4.9).predict([[0, 2]]),
        model.update([[0.5, 2]], [4.9]).predict([0, 2]),
    )


def test_frames_in_observations_and_in_options_are_matched_by_name(table):
    x, y, g = table
    _, values, slopes = in_frames(np.random.default_rng(3), *table)
    points = pd.DataFrame(x, columns=INPUTS)
    groups = [
        drff.Observations(points, drff.value(3), values[OUTPUTS], noise=0.5),
        drff.Observations(points[INPUTS[::-1]], drff.gradient(3), slopes, noise=0.5),
    ]
    named = drff.fit(groups, lengthscale=pd.Series([7, 6, 5], INPUTS[::-1]), amplitude=9)
    plain = drff.fit(x, y, gradients=g, noise=0.5, lengthscale=[5, 6, 7], amplitude=9)
    assert_allclose(named.predict(x + 0.5), plain.predict(x + 0.5), atol=1e-7)


def test_the_transpose_of_a_gram_operator_has_the_same_columns(phi, data):
    x, y = pd.DataFrame(data[0][:4], columns=["a", "b"]), pd.DataFrame(data[0], columns=["a", "b"])
    operator = phi.gram_operator(x, y[["b", "a"]], order=1, order_y=0)
    assert_allclose(operator.T @ np.eye(12), phi.gram(x, y, order=1, order_y=0).T, atol=1e-14)
    with pytest.warns(drff.DrffWarning, match="by position"):
        phi.gram(x, y.set_axis(["c", "d"], axis=1))


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (pd.date_range("2021", periods=30), "'t' holds dates"),
        (pd.date_range("2021", periods=30, tz="UTC"), "'t' holds dates"),
        (pd.to_timedelta(np.arange(30), "h"), "'t' holds dates or durations"),
        (pd.Categorical(np.arange(30) % 3), "'t' is categorical.*get_dummies"),
    ],
)
def test_columns_that_only_look_like_numbers_are_named(phi, data, column, message):
    with pytest.warns(drff.DrffWarning, match=message):
        phi.features(pd.DataFrame({"a": data[1], "t": column}))


def test_ordered_and_two_valued_categories_are_numbers(phi):
    x = pd.DataFrame({"a": pd.Categorical([1, 2, 4], ordered=True), "b": pd.Categorical([0, 1, 0])})
    features, said = heard(phi.features, x)
    assert not said
    assert_array_equal(features, phi.features([[1, 0], [2, 1], [4, 0]]))


def test_shapes_are_checked_and_not_sizes(phi, data):
    x = data[0]
    with pytest.raises(ValueError, match=r"\(30, 2, 3\), but must have \(30, 3, R\)"):
        phi.normal_equations(x, np.ones((30, 2, 3)), order=1)
    sums = drff.Observations(x, drff.gradient(2), np.ones(10), combinations=np.ones((10, 2, 3)))
    with pytest.raises(ValueError, match="last axis must be that of the 2 operators"):
        drff.fit(sums)


def test_out_is_written_or_refused(phi, data, tmp_path):
    x = data[0]
    with h5py.File(tmp_path / "out.h5", "w") as file:
        pieces = pd.concat([pd.DataFrame(np.zeros((30, 16))) for _ in "ab"], axis=1)
        for out, cause in [
            (file.create_dataset("phi", (30, 32), int), "not int64"),
            (pieces, "DataFrame, which gives copies|read-only"),
            (np.zeros((30, 32)).tolist(), "not a list"),
            (np.zeros((30, 32), int), "not int64"),
            (np.zeros((30, 32), ">f8"), "not >f8"),
            (torch.zeros(30, 32, dtype=torch.half), "not torch.float16"),
        ]:
            with pytest.raises(ValueError, match=cause):
                phi.features(x, out=out)
    mapped = np.memmap(tmp_path / "out.raw", float, "w+", shape=(30, 32))
    assert_array_equal(phi.features(x, out=mapped), phi.features(x))
