import pickle

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal

import drff
import drff.torch

RANDOM = np.random.default_rng(4)
X = RANDOM.normal(size=(6, 2))
J = RANDOM.normal(size=(10, 3, 2))
ROWS, POINTS = np.array([3, 0, 3, 1, 0, 3, 1, 1, 0, 3]), RANDOM.integers(0, 6, 10)
MIX = np.zeros((4, 3, 6, 2))
np.add.at(MIX, (ROWS, slice(None), POINTS), J)
MIX = MIX.reshape(12, 12)
SLOPES = drff.gradient(2)


def forces(coefficients=J, **indices):
    return drff.Functionals(
        SLOPES, coefficients, **({"row_index": ROWS, "point_index": POINTS} | indices)
    )


def test_they_stand_wherever_operators_do(phi):
    sums, rows = forces(), MIX @ phi.features(X, operators=SLOPES).reshape(12, -1)
    v, c = RANDOM.normal(size=(12, 2)), RANDOM.normal(size=phi.columns)
    exact = MIX @ drff.exact_gram("gaussian", X, operators=SLOPES) @ MIX.T
    weights = RANDOM.random(4)
    matrix, right = phi.normal_equations(X, v.reshape(4, 3, 2), operators=sums, weights=weights)
    for result, expected in [
        (phi.features(X, operators=sums), rows.reshape(4, 3, -1)),
        (phi.apply(X, c, operators=sums), rows @ c),
        (phi.apply_transposed(X, v, operators=sums), rows.T @ v),
        (phi.gram(X, operators=sums, order_y=0), rows @ phi.features(X).T),
        (phi.gram_operator(X, operators_y=sums).T @ v[:6], rows @ phi.features(X).T @ v[:6]),
        (phi.apply_gram(X, v, operators=sums), rows @ rows.T @ v),
        (matrix, rows.T * weights.repeat(3) @ rows),
        (right, rows.T * weights.repeat(3) @ v),
        (drff.exact_gram("gaussian", X, operators=sums), exact),
        (drff.apply_exact_gram("gaussian", X, v, operators=sums), exact @ v),
    ]:
        assert_allclose(result, expected, atol=1e-12, strict=True)


def test_predictions_have_an_axis_of_outputs_unless_entries_name_theirs():
    model = drff.fit(X, np.sin(X), lengthscale=1, noise=0.1)
    slopes = model.predict(X, operators=SLOPES)
    assert_allclose(
        model.predict(X, operators=forces()),
        (MIX @ slopes.reshape(12, 2)).reshape(4, 3, 2),
        atol=1e-12,
        strict=True,
    )
    each = np.arange(6).repeat(2)
    divergence = drff.Functionals(
        SLOPES,
        np.tile(np.eye(2), (6, 1)),
        row_index=each,
        point_index=each,
        output_index=[0, 1] * 6,
    )
    assert_allclose(
        model.predict(X, operators=divergence), np.einsum("nii->n", slopes), strict=True
    )
    total = drff.Functionals(drff.value(2), np.ones(6), row_index=[0] * 6)
    assert_allclose(model.predict(X, operators=total), model.predict(X).sum(0, keepdims=True))


@pytest.mark.parametrize(
    "lend",
    [
        np.copy,
        np.asfortranarray,
        lambda a: a.transpose(0, 2, 1).copy().transpose(0, 2, 1),
        lambda a: a[::-1, ::-1].copy()[::-1, ::-1],
        lambda a: a.astype(np.float32),
        torch.tensor,
    ],
)
def test_coefficients_are_borrowed_in_any_layout(phi, lend):
    expected, coefficients = phi.features(X, operators=forces()), lend(J)
    sums = forces(coefficients, row_index=torch.tensor(ROWS), point_index=POINTS.astype(np.uint8))
    coefficients *= 2
    assert_allclose(phi.features(X, operators=sums), 2 * expected, atol=1e-6)
    v = np.arange(12.0)
    assert_allclose(
        phi.apply_gram(X, v, operators=sums), 4 * phi.gram(X, operators=forces()) @ v, rtol=1e-4
    )
    assert_array_equal(phi.features(X, operators=sums.with_coefficients(J)), expected)
    coefficients[7, 2, 0] = np.inf
    with pytest.raises(drff.InvalidArgument, match="entry 7, component 2 and operator 0 is inf"):
        phi.features(X, operators=sums)


def test_they_keep_their_indices_and_pickle(phi):
    rows = ROWS.copy()
    sums = forces(J.tolist(), row_index=rows, output_index=ROWS % 2, rows=5, outputs=3)
    rows[:] = 0
    copy = pickle.loads(pickle.dumps(sums))
    assert (copy.shape, copy.outputs) == ((5, 3), 3)
    assert_array_equal(phi.features(X, operators=copy), phi.features(X, operators=sums))
    assert phi.features(X, operators=sums).shape == (5, 3, 3 * phi.columns)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda _: forces(J.transpose(0, 2, 1)), r"shape \(10, 2, 3\), but must have"),
        (lambda _: forces(row_index=ROWS / 2), "row_index must hold integers"),
        (lambda _: forces(row_index=ROWS > 0), "row_index must hold integers"),
        (lambda _: forces(row_index=ROWS[:, None]), "must be a vector"),
        (lambda _: forces(row_index=np.ma.masked_equal(ROWS, 1)), "entry 3 is -1"),
        (lambda _: forces().with_coefficients(J[:, 0]), r"must have \(10, 3, 2\)"),
        (lambda phi: phi.features(X, 1, operators=forces()), "not both"),
        (lambda phi: phi.estimate_error(X, operators_y=forces()), "not Functionals"),
        (lambda phi: drff.torch.features(phi, torch.tensor(X), operators=forces()), "not Func"),
        (lambda phi: phi.normal_equations(X, np.ones((4, 2, 3)), operators=forces()), "last"),
    ],
)
def test_mistakes_are_named(phi, call, cause):
    with pytest.raises(drff.InvalidArgument, match=cause):
        call(phi)
