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


@pytest.mark.parametrize("points", [3, 100_000])
def test_a_process_ends_while_a_daemon_thread_is_in_a_call(fresh_python, points):
    fresh_python(f"""
        import threading, time, drff, numpy as np
        phi, x = drff.FeatureMap("gaussian", 2, 1 << 14), np.ones(({points}, 2))
        def work():
            while True:
                phi.apply_transposed(x, x[:, 0])
        for _ in range(2):
            threading.Thread(target=work, daemon=True).start()
        time.sleep(0.3)
    """)
