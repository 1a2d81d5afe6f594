import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal


@pytest.mark.parametrize("imports", ["torch, scipy.linalg, drff", "drff, scipy.linalg, torch"])
def test_beside_other_runtimes_and_after_a_fork(fresh_python, imports):
    fresh_python(f"""
        import {imports}
        import multiprocessing, numpy as np
        x = np.random.default_rng(1).normal(size=(600, 3))
        phi = drff.FeatureMap("gaussian", 3, map="phase")
        torch.ones(1 << 22).sin()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            forked = pool.apply(phi.gram, (x,))
        rows = phi.features(torch.from_numpy(x))
        np.testing.assert_allclose(phi.gram(x), rows @ rows.T, atol=1e-13)
        np.testing.assert_allclose(forked, rows.numpy() @ rows.numpy().T, atol=1e-13)
    """)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_under_joblib(model, data, backend):
    calls = (joblib.delayed(model.predict)(part) for part in np.split(data[0], 2))
    parts = joblib.Parallel(2, backend=backend)(calls)
    assert_array_equal(np.concatenate(parts), model.predict(data[0]))
