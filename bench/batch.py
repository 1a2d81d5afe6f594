"""Measure the tool as a batch job: parsing, throughput, growth with n, a huge file, and MPI.

It needs 12 GB of disk in TMPDIR. Times include starting the tool.
"""

import argparse
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

import drff

DIM = 8
MPIRUN = Path(__file__).resolve().parent.parent / "scripts" / "mpirun-here"
FIXED = "--ridge 1e-6 --lengthscale 2"


@dataclass
class Cost:
    seconds: float
    megabytes: float


def run(command: str) -> Cost:
    for stale in Path().glob("out*"):
        stale.unlink()
    os.sync()
    start = time.perf_counter()
    measured = ["time", "-f", "%M", "-o", "peak", *command.split()]
    subprocess.run(measured, check=True, stdout=subprocess.DEVNULL)
    return Cost(time.perf_counter() - start, int(Path("peak").read_text()) * 1024 / 1e6)


def write_problem(rows: int) -> str:
    """Points, with the values and gradients of sum sin(x_c). Returns the arguments of a fit."""
    x = np.random.default_rng(1).normal(0, DIM**-0.5, (rows, DIM))
    for name, array in (("x", x), ("y", np.sin(x).sum(axis=1)), ("g", np.cos(x))):
        np.save(f"{name}.npy", array)
    return "x.npy --values y.npy --gradients g.npy"


def parsing(tool: str) -> None:
    block = np.random.default_rng(1).normal(size=(10_000, DIM))
    styles = {
        "17 digits, commas": ("%.17g", ",", {}),
        "4 decimals, tabs": ("%.4f", "\t", {}),
        "decimal commas, semicolons": ("%.8f", ";", {".": ","}),
        "Fortran's D, spaces": ("%16.8E", " ", {"E": "D"}),
    }
    for name, (form, delimiter, changes) in styles.items():
        np.savetxt("x.txt", block, form, delimiter)
        text = Path("x.txt").read_text().translate(str.maketrans(changes))
        size = Path("x.txt").write_text(text * (200_000_000 // len(text)))
        for threads in (1, 2):
            command = f"{tool} features x.txt --threads {threads}"
            seconds = min(run(command).seconds for _ in range(3))
            print(f"parsing {name}, {threads} threads: {size / seconds / 1e6:.0f} MB/s")


def growth(tool: str) -> None:
    jobs = (
        ("features", 10_000, "features x.npy --order 1 --dtype f32 -o out.npy"),
        ("gram", 300, "gram x.npy --order 1 -o out.npy"),
        ("fit", 100_000, "fit {problem} --method features -o model"),
        ("predict", 1_000_000, "predict model x.npy --order 1 -o out.npy"),
    )
    for name, usual, arguments in jobs:
        for rows in (usual, 10 * usual):
            cost = run(f"{tool} {arguments.format(problem=write_problem(rows))}")
            print(f"{name}, n = {rows}: {cost.seconds:.1f} s, {cost.megabytes:.0f} MB")


def large_fits(tool: str) -> None:
    """Ten times the rows, for the methods that large tables get. Errors are on held-out rows."""
    jobs = (
        (2, 1_000_000, "--sampler grid"),
        (DIM, 100_000, "--budget 30"),
        (DIM, 100_000, "--method learned -m 256"),
    )
    for dim, usual, options in jobs:
        for rows in (usual, 10 * usual):
            x = np.random.default_rng(1).uniform(-1, 1, (rows, dim))
            np.save("x.npy", x)
            np.save("y.npy", np.sin(3 * x * np.roll(x, 1, axis=1) + x).sum(axis=1))
            cost = run(f"{tool} fit x.npy --values y.npy {options} -o model")
            error = drff.load("model").summary["series"][0]["validation_relative"][0]
            print(
                f"fit {options}, d = {dim}, n = {rows}: {cost.seconds:.0f} s, "
                f"{cost.megabytes:.0f} MB, error {error:.2g}"
            )


def huge_file(tool: str) -> None:
    write_problem(1_100_000)
    cost = run(f"{tool} features x.npy --dtype f32 --memory 64M --save-omega w.npy -o out.npy")
    features = np.load("out.npy", mmap_mode="r")
    phases = np.load("w.npy").astype(float) @ np.load("x.npy")[-1]
    expected = np.concatenate([np.cos(phases), np.sin(phases)]) / np.sqrt(len(phases))
    error = np.abs(features[-1, 0] - expected).max()
    print(
        f"{features.size / 2**31:.2f} x 2^31 entries: {cost.seconds:.0f} s, "
        f"{cost.megabytes:.0f} MB, last row within {error:.1g} of NumPy's"
    )


def throughput(tool: str) -> None:
    """A gigabyte of f32 values and gradients. The tool's start is a run on one point."""
    x = np.random.default_rng(1).normal(0, DIM**-0.5, (14_000, DIM))
    np.save("x.npy", x)
    np.save("one.npy", x[:1])
    phi = drff.FeatureMap("gaussian", dim=DIM, dtype="f32", device="cpu")
    features = phi.features(x, order=1)

    def seconds_of(work: Callable[[], object]) -> float:
        Path("out.npy").unlink(missing_ok=True)
        os.sync()
        time.sleep(0.2)  # outlasts spinning threads
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    def job(points: str, output: str) -> float:
        command = f"{tool} features {points} --order 1 --dtype f32 --device cpu -o {output}"
        return seconds_of(lambda: subprocess.run(command.split(), check=True, capture_output=True))

    def write_plainly() -> None:
        with Path("out.npy").open("wb") as file:
            file.write(features.data)
            os.fsync(file.fileno())

    Path("null.npy").symlink_to(os.devnull)
    turns = []
    for _ in range(5):
        filling = seconds_of(lambda: phi.features(x, order=1, out=features))
        start, null = job("one.npy", "null.npy"), job("x.npy", "null.npy")
        plain = seconds_of(write_plainly)
        turns.append((filling / null, filling / (null - start), plain / job("x.npy", "out.npy")))
    print(
        "features to a null device, against filling memory: {:.2f}, or {:.2f} without the tool's "
        "start; to a file, against a plain write and sync: {:.2f}".format(*np.median(turns, axis=0))
    )


def hdf5(tool: str) -> None:
    """Jobs that do little but read 512 MB or write 1 GB, against the same with .npy files."""
    x = np.random.default_rng(1).normal(size=(8_000_000, DIM))
    np.save("x.npy", x)
    np.save("few.npy", x[:62_500])
    with h5py.File("x.h5", "w") as file:
        file["plain"] = x
        file.create_dataset("chunked", data=x, chunks=True)
        file.create_dataset("gzip", data=x, compression="gzip", compression_opts=1)
    Path("nothing.npy").symlink_to(os.devnull)
    reading, writing = (
        f"{tool} features {{}} -m 1 -o nothing.npy",
        f"{tool} features few.npy -o {{}}",
    )
    for command, plain, other in (
        *((reading, "x.npy", f"x.h5:/{name}") for name in ("plain", "chunked", "gzip")),
        (writing, "out.npy", "out.h5:/phi"),
    ):
        turns = [[run(command.format(path)) for path in (plain, other)] for _ in range(3)]
        ratio = np.median([first.seconds / second.seconds for first, second in turns])
        print(f"{other}: {ratio:.2f} of the speed of .npy; {turns[0][1]}, against {turns[0][0]}")


def ranks(tool: str) -> None:
    """Two separate jobs at once, each of the whole size, show what two cores can give."""
    jobs = (
        ("fit", 400_000, f"fit {{problem}} {FIXED} --no-posterior"),
        ("gram", 12_000, "gram x.npy -m 4096"),
    )
    for name, rows, arguments in jobs:
        job = f"{tool} {arguments.format(problem=write_problem(rows))} --threads 1 -o"
        launches = (
            f"-n 1 {job} out.npy",
            f"-n 2 {job} out.npy",
            f"-n 1 {job} out.npy : -n 1 {job} out2.npy",
        )
        one, two, apart = (run(f"{MPIRUN} --bind-to core {each}").seconds for each in launches)
        print(
            f"{name}, n = {rows}: {one:.0f} s on one rank, {one / two:.2f}x on two; "
            f"two separate jobs {2 * one / apart:.2f}x"
        )


def main() -> None:
    every = (parsing, throughput, growth, large_fits, huge_file, hdf5, ranks)
    studies = {study.__name__: study for study in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tool", type=Path, required=True)
    parser.add_argument("--only", choices=list(studies), action="append")
    args = parser.parse_args()
    tool = args.tool.resolve()
    with tempfile.TemporaryDirectory() as directory:
        os.chdir(directory)
        Path("drff").symlink_to(tool)
        for name in args.only or studies:
            studies[name]("./drff")


if __name__ == "__main__":
    main()
