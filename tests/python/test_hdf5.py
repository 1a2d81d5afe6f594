"""HDF5 in the tool and in the library's jobs, against h5py and netCDF4 in the same process."""

import subprocess
import sys
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import drff

pytestmark = pytest.mark.usefixtures("tool")


def read(path, phi):
    drff.write_features(phi, path, "read.npy")
    return np.load("read.npy")[:, 0]


def refusal(arguments):
    command = [sys.executable, "-m", "drff", *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    return done.stderr


@pytest.mark.parametrize("dtype", [">f8", "<f4", "f2", ">i2", "u1", "i8", "?"])
@pytest.mark.parametrize(
    "layout", [{}, {"chunks": (700, 1), "compression": "gzip", "shuffle": True}]
)
def test_any_type_and_layout_is_read(phi, dtype, layout):
    x = np.random.default_rng(0).uniform(0, 9, (20_000, 2)).astype(dtype)
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("mesh/x", data=x, **layout)
    assert_allclose(read("a.h5:/mesh/x", phi), phi.features(x.astype(float)), atol=1e-14)
    assert_array_equal(read("a.h5", phi), read("a.h5:mesh/x", phi))


def test_netcdf_is_unpacked_and_its_fill_values_are_missing(tool, phi, data):
    x, y, _ = data
    with netCDF4.Dataset("a.nc", "w") as file:
        file.createDimension("n", 30), file.createDimension("d", 2)
        packed = file.createVariable("x", "i2", ("n", "d"))
        packed.scale_factor, packed.add_offset = 1e-4, 0.5
        packed[:] = x
        file.createVariable("plain", "f4", ("n",))[:25] = y[:25]
        file.createVariable("marked", "f8", ("n",), fill_value=-999)[:25] = y[:25]
        unpacked = np.array(packed[:])
    assert_allclose(read("a.nc:/x", phi), phi.features(unpacked), atol=1e-13)
    for name in ("plain", "marked"):
        tool(f"fit a.nc:/x --values a.nc:/{name} -o model")
        assert drff.load("model").summary["series"][0]["count"] == 25
        assert "row 25, column 0 (from 0): nan is not finite, or is a fill" in refusal(
            f"gram a.nc:/{name} -o k.npy"
        )


def test_a_matlab_matrix_keeps_its_rows(phi, data):
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file.create_dataset("x", data=data[0].T, chunks=(2, 7))
        file["x"].attrs["MATLAB_class"] = np.bytes_("double")
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_allclose(read("a.mat:/x", phi), phi.features(data[0]), atol=1e-14)


def test_what_is_no_table_or_was_never_written_is_named(phi, data):
    with h5py.File("part.h5", "w") as file:
        file["x"] = data[0]
    with h5py.File("a.h5", "w") as file:
        file["run/x"], file["cube"], file["words"] = data[0], np.zeros((2, 2, 2)), ["a", "b"]
        file["records"] = np.zeros(3, [("a", "f8"), ("b", "f8")])
        file.create_dataset("blank", (4, 2), float)
        file.create_dataset("half", (4, 2), float, chunks=(2, 1))[:, 0] = 1
        file.create_dataset("lzf", data=data[0], compression="lzf")
        for name, source, rows in ("whole", "part", 30), ("lost", "no", 30), ("gap", "part", 31):
            layout = h5py.VirtualLayout((rows, 2), float)
            layout[:30] = h5py.VirtualSource(f"{source}.h5", "x", (30, 2))
            file.create_virtual_dataset(name, layout)
    assert_allclose(read("a.h5:/whole", phi), phi.features(data[0]), atol=1e-14)
    for dataset, cause in {
        "": r"several datasets.*/run/x \(30, 2\)",
        ":/run": r"a group.*one of /run/x \(30, 2\)$",
        ":/absent": "no such dataset",
        ":/cube": "two axes",
        ":/words": "plain numbers",
        ":/records": "compound",
        ":/blank": "never written",
        ":/half": r"chunk at \(0, 1\) was never written",
        ":/lzf": "lzf",
        ":/lost": "source no.h5:x is missing",
        ":/gap": "no source",
    }.items():
        with pytest.raises(drff.InvalidArgument, match=cause):
            read("a.h5" + dataset, phi)
    Path("cut.h5").write_bytes(Path("part.h5").read_bytes()[:-100])
    assert "truncated" in refusal("features cut.h5")


def test_every_result_of_the_tool_may_be_a_dataset(tool, phi, data):
    tool("features x.npy --order 1 -m 16 --seed 5 -o phi.h5:/run/phi")
    with h5py.File("phi.h5") as file:
        assert_allclose(file["run/phi"], phi.features(data[0], order=1), atol=1e-14)
        said = file["run/phi"].attrs
        assert (said["seed"], said["derivatives"]) == (5, "f; df/dx0; df/dx1")
        assert said["kernel"].startswith("gaussian")
    tool("fit x.npy --values y.npy -o model")
    tool("predict model x.npy -o mean.h5 --std band.h5:/std")
    with h5py.File("mean.h5") as mean, h5py.File("band.h5") as band:
        assert_allclose(mean["data"][:, 0], drff.load("model").predict(data[0]), atol=1e-9)
        assert_allclose(band["std"][:, 0], drff.load("model").std(data[0]), rtol=1e-3)
    drawn = tool("features x.npy --kernel 2*gaussian -m 8 --save-omega w.h5 -o out.npy")
    assert_array_equal(tool("features x.npy --omega w.h5 -o out.npy"), drawn)


@pytest.mark.parametrize("rows", [0, 1, 30])
def test_a_result_replaces_only_itself(phi, data, rows):
    for _ in range(2):
        drff.write_features(phi, data[0][:rows], "a.h5:/phi")
    with h5py.File("a.h5", "r+") as file:
        assert_array_equal(file["phi"][:, 0], phi.features(data[0][:rows]))
        file["more"] = np.arange(3)
    Path("text.h5").write_text("notes")
    for path, cause in ("a.h5:/phi", "holds /more"), ("text.h5", "does not open as HDF5"):
        before = Path(path.split(":")[0]).read_bytes()
        with pytest.raises(drff.InvalidArgument, match=cause):
            drff.write_features(phi, data[0], path)
        assert Path(path.split(":")[0]).read_bytes() == before


def test_a_stopped_job_leaves_no_file_and_is_resumed(phi, data):
    def stop(_, done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        drff.write_gram(phi, data[0], "k.h5:/k", order=1, memory_bytes=20_000, progress=stop)
    assert not Path("k.h5").exists()
    assert drff.write_gram(phi, data[0], "k.h5:/k", order=1, memory_bytes=20_000, resume=True) > 0.4
    with h5py.File("k.h5") as file:
        assert_allclose(file["k"], phi.gram(data[0], order=1), atol=1e-13)
