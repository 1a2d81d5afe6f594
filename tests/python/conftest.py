import subprocess
import sys
import textwrap

import numpy as np
import pytest

import drff


@pytest.fixture(scope="session")
def data():
    """Points, with sin(2 a) + b^2 and its gradient."""
    x = np.random.default_rng(1).uniform(-1, 1, (30, 2))
    a, b = x.T
    return x, np.sin(2 * a) + b**2, np.column_stack([2 * np.cos(2 * a), 2 * b])


@pytest.fixture(scope="session")
def model(data):
    x, y, g = data
    return drff.fit(x, y, gradients=g)


@pytest.fixture(scope="session")
def phi():
    return drff.FeatureMap("gaussian", dim=2, frequencies=16, seed=5)


@pytest.fixture
def tool(tmp_path, monkeypatch, data):
    """Runs the tool beside x.npy, y.npy and g.npy, and returns out.npy if it wrote one."""
    monkeypatch.chdir(tmp_path)
    for name, array in zip("xyg", data, strict=True):
        np.save(name, array)

    def run(arguments):
        subprocess.run([sys.executable, "-m", "drff", *arguments.split()], check=True)
        return np.load("out.npy") if "out.npy" in arguments else None

    return run


@pytest.fixture
def fresh_python():
    def run(code):
        command = [sys.executable, "-c", textwrap.dedent(code)]
        return subprocess.run(command, check=True, timeout=300)

    return run
