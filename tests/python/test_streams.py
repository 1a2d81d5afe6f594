"""Tables outside memory, batches, ranks, and the jobs that write files."""

import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import drff

FIXED = {"frequencies": 24, "lengthscale": 1, "ridge": 1e-4}


class Sliced:
    """Has nothing but a shape and slices, and records the longest."""

    def __init__(self, array):
        self._array, self.shape, self.longest = array, array.shape, 0

    def __getitem__(self, rows):
        self.longest = max(self.longest, len(self._array[rows]))
        return self._array[rows]

    def __setitem__(self, rows, values):
        self._array[rows] = values


def test_a_fit_of_stored_rows_is_that_of_the_same_in_memory():
    x = np.random.default_rng(0).uniform(-1, 1, (300_000, 2))
    y, stored = np.sin(x).sum(1), Sliced(x)
    model = drff.fit(stored, y, memory_bytes=4 << 20, **FIXED)
    assert_allclose(model.predict(x[:99]), drff.fit(x, y, **FIXED).predict(x[:99]), atol=1e-9)
    assert stored.longest < len(x) / 2
    with pytest.raises(drff.InvalidArgument, match="300000 points"):
        drff.fit(stored, y[1:])


def test_stored_groups_may_differ_in_length(data):
    x, y, g = data
    many = np.tile(x, (200, 1)), drff.gradient(2), np.tile(g, (200, 1))
    groups = [drff.Observations(x, drff.value(2), y), drff.Observations(*many)]
    expected = drff.fit(groups, **FIXED).predict(x)
    groups[1] = drff.Observations(Sliced(many[0]), *many[1:])
    assert_allclose(drff.fit(groups, **FIXED).predict(x), expected, atol=1e-8)


def test_features_and_predictions_go_in_batches(phi, model, data, tmp_path):
    x = data[0]
    stored, out = Sliced(x), np.zeros((30, 3, 32))
    phi.features(stored, order=1, out=Sliced(out), memory_bytes=8000)
    assert_allclose(out, phi.features(x, order=1), atol=1e-15)
    assert stored.longest <= 5
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["x"] = x
        model.predict(file["x"], out=file.create_dataset("y", 30, float), memory_bytes=200)
        assert_allclose(file["y"], model.predict(x), atol=1e-9)
        assert_allclose(model.predict(file["x"]), model.predict(x), atol=1e-9)
        with pytest.raises(drff.InvalidArgument, match="int"):
            model.predict(x, out=file.create_dataset("whole", 30, int))


def test_batches_of_any_sizes_are_one_table(data):
    x, y, g = data

    def batches():
        for rows in slice(0, 7), slice(7, 7), slice(7, 8), slice(8, 30):
            yield x[rows], y[rows], g[rows]

    expected = drff.fit(x, y, gradients=g, **FIXED).predict(x)
    assert_allclose(drff.fit(batches, **FIXED).predict(x), expected, atol=1e-9)
    assert_allclose(drff.fit(batches).predict(x), y, atol=1e-3)
    once = batches()
    for given, cause in [
        (batches(), "more than once"),
        (lambda: once, "fewer later"),
        (lambda: [], "no batch"),
        (lambda: [x], "a batch must be"),
    ]:
        with pytest.raises(drff.InvalidArgument, match=cause):
            drff.fit(given)


def test_the_jobs_write_what_the_calls_return(phi, model, data, tmp_path):
    x, path = data[0], tmp_path / "out.npy"
    drff.write_features(phi, Sliced(x), path, order=1, memory_bytes=4000)
    assert_array_equal(np.load(path), phi.features(x, order=1))
    drff.write_gram(phi, x, path, y=x[:4], order_y=1)
    assert_allclose(np.load(path), phi.gram(x, x[:4], order_y=1), atol=1e-14)
    drff.write_exact_gram("gaussian(lengthscale=2)", x[:, 0], path, dtype="f32")
    assert_allclose(np.load(path), np.exp(-((x[:, :1] - x[:, 0]) ** 2) / 8), atol=1e-6)
    drff.write_lattice(model, [x[:3, 0], x[:5, 1]], path, order=1)
    assert_allclose(np.load(path), model.predict_lattice([x[:3, 0], x[:5, 1]], order=1), atol=1e-9)


RANKS = """
import numpy as np, pytest, drff
from mpi4py.MPI import COMM_WORLD as comm

x = np.random.default_rng(0).uniform(-1, 1, (90, 2))
y, mine = np.sin(x).sum(1), slice(*[0, 0, 70, 90][comm.rank :][:2])
for options in {"frequencies": 24, "lengthscale": 1, "ridge": 1e-4}, {}:
    shared = drff.fit(x[mine], y[mine], comm=comm, **options)
    assert shared.summary["points"] == 90
    np.testing.assert_allclose(shared.predict(x), drff.fit(x, y, **options).predict(x), atol=1e-6)
with pytest.raises(drff.InvalidArgument, match="real numbers"):
    drff.fit(x, ["a"] * 90 if comm.rank == 1 else y, comm=comm)
with pytest.raises(drff.InvalidArgument, match="not finite"):
    drff.fit(x * (np.nan if comm.rank == 2 else 1), y, comm=comm)
phi = drff.FeatureMap("gaussian", 2, 16)
drff.write_features(phi, x, "phi.h5:/phi", memory_bytes=4000, comm=comm)
np.save(f"expected{comm.rank}", phi.features(x))
"""


def test_ranks_share_a_fit_and_a_file(tmp_path, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    mpirun = Path(__file__).parents[2] / "scripts/mpirun-here"
    command = [mpirun, "-n", "3", sys.executable, "-m", "mpi4py", "-c", RANKS]
    subprocess.run(command, cwd=tmp_path, check=True)
    with h5py.File(tmp_path / "phi.h5") as file:
        assert_array_equal(file["phi"][:, 0], np.load(tmp_path / "expected0.npy"))
