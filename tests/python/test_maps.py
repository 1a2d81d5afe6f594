import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import cg

import drff


def test_features_are_the_cosines_and_sines(phi, data):
    x, w = data[0], phi.frequencies
    cos, sin = np.cos(x @ w.T) / 4, np.sin(x @ w.T) / 4
    assert_allclose(phi.features(x), np.hstack([cos, sin]), atol=1e-15)
    assert_allclose(
        phi.features(x, order=1)[:, 2], np.hstack([-sin * w[:, 1], cos * w[:, 1]]), atol=1e-14
    )
    helmholtz = drff.laplace_operator(2) + 3 * drff.value(2)
    expected = np.hstack([cos, sin]) * np.tile(3 - (w**2).sum(axis=1), 2)
    assert_allclose(phi.features(x, operators=helmholtz), expected, atol=1e-14)


@pytest.mark.parametrize("options", [{}, {"sampler": "best", "map": "phase", "dtype": "f32"}])
def test_maps_equal_the_tools(tool, data, options):
    phi = drff.FeatureMap("matern(nu=4.5)", 2, 64, seed=2**63 + 5, lengthscale=[1, 2], **options)
    flags = "x.npy --kernel matern(nu=4.5) --lengthscale 1,2 --order 1 -o out.npy"
    drawn = f"{flags} -m 64 --seed {2**63 + 5} " + " ".join(
        f"--{k} {v}" for k, v in options.items()
    )
    assert_array_equal(phi.features(data[0], order=1), tool(f"features {drawn}"), strict=True)
    assert_array_equal(phi.gram(data[0], order=1), tool(f"gram {drawn}"), strict=True)
    assert_array_equal(drff.exact_gram(phi.kernel, data[0], order=1), tool(f"gram {flags} --exact"))


def test_products_and_normal_equations(phi, data):
    x, rng = data[0], np.random.default_rng(2)
    rows = phi.features(x, order=1).reshape(90, 32)
    v, c, weights = rng.normal(size=(90, 2)), rng.normal(size=32), rng.uniform(size=30)
    assert_allclose(phi.apply(x, c, order=1), rows @ c, atol=1e-13)
    assert_allclose(phi.apply_transposed(x, v, order=1), rows.T @ v, atol=1e-13)
    assert_allclose(phi.apply_gram(x, v, order=1), rows @ rows.T @ v, atol=1e-12)
    exact = drff.exact_gram("cauchy", x, order=1) @ v
    assert_allclose(drff.apply_exact_gram("cauchy", x, v, order=1), exact, atol=1e-12)
    matrix, right = phi.normal_equations(x, v.reshape(30, 3, 2), order=1, weights=weights)
    weighted = rows.T * np.repeat(weights, 3)
    assert_allclose(matrix, weighted @ rows, atol=1e-12)
    assert_allclose(right, weighted @ v, atol=1e-12)


def test_a_linear_operator(phi, data):
    x, y, _ = data
    k = phi.gram(x, x[:7], order=1, order_y=0)
    wide = phi.gram_operator(x, x[:7], order=1, order_y=0)
    assert_allclose(wide @ np.eye(7), k, atol=1e-14)
    assert_allclose(wide.T @ np.ones(90), k.sum(axis=0), atol=1e-13)
    solution, failed = cg(phi.gram_operator(x[:4]), y[:4], rtol=1e-12)
    assert not failed
    assert_allclose(phi.gram(x[:4]) @ solution, y[:4])


def test_error_estimates(data):
    phi = drff.FeatureMap("gaussian", dim=2)
    error = np.abs(phi.gram(data[0], order=1) - drff.exact_gram("gaussian", data[0], order=1)).max()
    estimate = phi.estimate_error(data[0], order=1, target=0.01)
    assert error < estimate.max_error < 5 * error
    assert estimate.frequencies > 1024
    bounds = drff.certify("gaussian", dim=2, diameter=3, frequencies=1024)
    assert bounds and all(bound.frequencies == 1024 for bound in bounds.values())
    with pytest.warns(drff.DrffWarning, match="no bound applies.*bernstein-net: "):
        assert not drff.certify("laplacian", dim=1, diameter=3, frequencies=64, map="phase")


def test_own_frequencies_kernels_and_pickles(data):
    kernel = 2 * drff.Kernel("gaussian", lengthscale=2) + drff.Kernel("cauchy")
    drawn = drff.FeatureMap(kernel, 2, 32, map="phase")
    given = drff.FeatureMap(
        frequencies=drawn.frequencies, weights=drawn.weights, offsets=drawn.offsets, map="phase"
    )
    assert kernel.variance == 3 and "matern" in drff.kernels()
    for phi in pickle.loads(pickle.dumps([drawn, given])):
        assert_array_equal(phi.features(data[0]), drawn.features(data[0]))
    composed = drff.partial(1, 0) * drff.directional([0, 2])
    assert pickle.loads(pickle.dumps(composed)) == 2 * drff.partial(1, 1)


def test_warnings_point_at_the_caller(data):
    with pytest.warns(drff.DrffWarning, match="variance") as caught:
        drff.FeatureMap("matern(nu=1.5)", 2).gram(data[0], order=1)
    assert caught[0].filename == __file__
    with pytest.warns(drff.DrffWarning, match="lengthscale"):
        drff.FeatureMap("gaussian", 2, lengthscale=1e-4).gram(data[0])
    with pytest.warns(drff.DrffWarning, match="grid is off"):
        drff.FeatureMap("gaussian", 2, 8, sampler="grid", extent=50).features(data[0])
    with pytest.warns(drff.DrffWarning, match="lose digits"):
        drff.exact_gram("gaussian", [0.0, 1.0], operators=drff.partial(50))
    with pytest.warns(drff.DrffWarning, match="underflow f32"):
        drff.FeatureMap("gaussian", 1, lengthscale=1e12, dtype="f32").gram([0], order=2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda phi: phi.features([[1, 2, 3]]), "3"),
        (lambda phi: phi.features([[1, np.nan]]), "nan"),
        (lambda phi: phi.features([["a", "b"]]), "real numbers"),
        (lambda phi: phi.features([[1j, 2]]), "real numbers"),
        (lambda phi: phi.features(np.zeros((2, 2, 2))), "shape"),
        (lambda phi: phi.features([1, 2], 1, operators=drff.value(2)), "not both"),
        (lambda phi: phi.features([1, 2], out=np.empty((1, 32), np.float32)), "float64"),
        (lambda phi: phi.features([1, 2], out=np.broadcast_to(0.0, (1, 32))), "read-only"),
        (lambda phi: phi.apply([1, 2], np.zeros(5)), "32"),
        (lambda _: drff.FeatureMap("gausian", 2), "gausian"),
        (lambda _: drff.FeatureMap("", 2), "kernel"),
        (lambda _: drff.FeatureMap("gaussian", 2, sampler="good"), "sobol"),
        (lambda _: drff.FeatureMap("gaussian", 2, seed=-1), "seed"),
        (lambda _: drff.FeatureMap("gaussian"), "dim"),
    ],
)
def test_bad_input_names_its_cause(phi, call, message):
    with pytest.raises(ValueError, match=message) as caught:
        call(phi)
    assert isinstance(caught.value, drff.InvalidArgument)


def test_other_errors_have_their_builtin_kind(phi):
    with pytest.raises(MemoryError):
        phi.gram(np.broadcast_to(0.0, (3_000_000, 2)))
    with pytest.raises(drff.DeviceError):
        drff.FeatureMap("gaussian", 2, device="cuda:99")


def test_a_gram_matrix_that_takes_several_calls_of_the_blas():
    x = np.random.default_rng(3).normal(size=(3500, 2))
    phi = drff.FeatureMap("gaussian", 2, 4500, map="phase", dtype="f32")
    rows = phi.features(x[::97]).astype(float)
    for other in (x, x.copy()):
        assert_allclose(phi.gram(x, other)[::97, ::97], rows @ rows.T, atol=2e-5)
