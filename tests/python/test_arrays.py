import tracemalloc

import jax
import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal

import drff

X = np.arange(12.0).reshape(6, 2)


@pytest.mark.parametrize(
    "x",
    [
        X.tolist(),
        X.astype(int),
        X.astype(np.float16),
        X.astype(">f8"),
        np.asfortranarray(X),
        X[::-1, ::-1].copy()[::-1, ::-1],
        np.repeat(X, 3, axis=1)[:, ::3],
        np.frombuffer(b"." + X.tobytes(), offset=1).reshape(6, 2),
        pd.DataFrame(X).astype({0: "Int64"}),
    ],
)
def test_every_spelling_of_the_points(phi, x):
    assert_array_equal(phi.features(x, order=1), phi.features(X, order=1), strict=True)


def test_shapes(phi, model):
    assert phi.features(X[0], order=1).shape == (1, 3, 32)
    assert phi.features(X[:0], order=2).shape == (0, 6, 32)
    assert phi.features(X, operators=[drff.value(2)]).shape == (6, 1, 32)
    assert model.predict(X).shape == (6,) and model.predict(X[:0], order=0).shape == (0, 1)
    assert drff.FeatureMap("gaussian", 1, 4).features(X[:, 0]).shape == (6, 8)


def test_a_result_belongs_to_the_library_of_the_points(phi, model):
    expected = phi.features(X)
    for tensor in (
        torch.tensor(X).T.contiguous().T,
        torch.tensor(X).long(),
        torch.tensor(X).bfloat16(),
    ):
        assert torch.equal(phi.features(tensor), torch.from_numpy(expected))
    assert isinstance(model.std(torch.tensor(X)), torch.Tensor)
    result = phi.features(jax.numpy.asarray(X))
    assert isinstance(result, jax.Array)
    assert_allclose(result, expected, atol=1e-7)
    with pytest.raises(ValueError, match="drff.torch"):
        phi.features(torch.tensor(X, requires_grad=True))


def test_out_may_be_strided_or_a_tensor(phi):
    padded, tensor = np.zeros((18, 40), order="F"), torch.zeros(6, 3, 32, dtype=torch.float64)
    phi.gram(X, order=1, out=padded[:, :18])
    assert_allclose(padded[:, :18], phi.gram(X, order=1), atol=1e-14)
    assert not padded[:, 18:].any()
    assert phi.features(X, order=1, out=tensor) is tensor
    assert_array_equal(tensor, phi.features(X, order=1))


@pytest.mark.parametrize("wrap", [np.asarray, torch.from_numpy])
def test_strided_points_are_not_copied(phi, wrap):
    x = wrap(np.zeros((4, 400_000)))[::2].T
    v = np.ones(len(x))
    tracemalloc.start()
    phi.apply_transposed(x, v)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000
