import os
import pty
import signal
import threading

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import drff


@pytest.fixture(autouse=True)
def hear_ctrl_c():
    """A job in the background starts with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def expect_a_long_product_to_be_interrupted():
    phi = drff.FeatureMap("gaussian", 2, 1 << 16)
    x, out = np.broadcast_to([0.1, 0.2], (1 << 22, 2)), np.zeros(phi.columns)
    with pytest.raises(KeyboardInterrupt):
        phi.apply_transposed(x, x[:, 0], out=out)
    assert not out.any(), "the call ran to its end"


def test_ctrl_c_stops_a_call_that_has_released_the_gil(phi, data):
    """The timer's thread could not run if the call held the GIL."""
    threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
    expect_a_long_product_to_be_interrupted()
    assert np.isfinite(phi.features(data[0])).all()


def test_a_progress_function_sees_the_stages_and_may_stop_the_fit(data):
    stages = set()

    def watch(stage, *_):
        stages.add(stage)
        if stage == "validating":
            raise LookupError("enough")

    with pytest.raises(LookupError, match="enough"):
        drff.fit(data[0], data[1], progress=watch)
    assert "tuning" in stages


def test_a_terminal_shows_progress_which_is_then_erased(monkeypatch):
    ours, theirs = pty.openpty()
    seen = []

    def interrupt_once_shown():
        seen.append(os.read(ours, 100))
        os.kill(os.getpid(), signal.SIGINT)

    with open(theirs, "w") as terminal:
        monkeypatch.setattr("sys.stderr", terminal)
        threading.Thread(target=interrupt_once_shown, daemon=True).start()
        expect_a_long_product_to_be_interrupted()
        assert seen[0].startswith(b"\rdrff: apply_transposed, ")
        assert os.read(ours, 1000).endswith(b" \r")
    os.close(ours)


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
