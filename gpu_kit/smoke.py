"""The main job through the tool, against the CPU back end and against its formula.

It needs nothing but Python's own library.
"""

import ast
import csv
import math
import random
import subprocess
import time
from array import array
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from gpu_kit.cases import IS_REHEARSAL, KIT, Case, Figures, serve
from gpu_kit.node import program

TABLE = KIT / "share/wing_gradients.csv"
TOLERANCES = {"f32": 2e-5, "f64": 1e-12}
MANY_POINTS = 1_000_000
ON_THE_GPU = (program("drff"), "cuda")
ON_THE_CPU = (str(KIT / "bin/drff"), "cpu")


class Npy:
    """The numbers of a .npy file of version 1, as the tool writes them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            length = int.from_bytes(file.read(10)[8:], "little")
            header = ast.literal_eval(file.read(length).decode())
        self._start = 10 + length
        self._code = {"<f4": "f", "<f8": "d"}[header["descr"]]
        self.shape: tuple[int, ...] = header["shape"]

    def rows(self, first: int = 0, count: int | None = None) -> list[float]:
        numbers, each = array(self._code), math.prod(self.shape[1:])
        with self._path.open("rb") as file:
            file.seek(self._start + first * each * numbers.itemsize)
            numbers.fromfile(file, (count or self.shape[0]) * each)
        return list(numbers)


def compute(where: tuple[str, str], out: Path, *arguments: object) -> Npy:
    tool, device = where
    command = [tool, *map(str, arguments), "--order=1", f"--device={device}", "-o", str(out)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return Npy(out)


def by_the_formula(point: Sequence[float], omega: Npy) -> list[list[float]]:
    """A row of features for the value, and one for each partial derivative."""
    count, dim = omega.shape
    flat = omega.rows()
    frequencies = [flat[j * dim : (j + 1) * dim] for j in range(count)]
    phases = [dot(w, point) for w in frequencies]
    cosines, sines = ([f(t) / math.sqrt(count) for t in phases] for f in (math.cos, math.sin))
    slopes = (
        [-w[c] * s for w, s in zip(frequencies, sines, strict=True)]
        + [w[c] * s for w, s in zip(frequencies, cosines, strict=True)]
        for c in range(dim)
    )
    return [cosines + sines, *slopes]


def dot(a: Sequence[float], b: Sequence[float]) -> float:
    return math.fsum(p * q for p, q in zip(a, b, strict=True))


def require_near(
    figures: Figures, name: str, got: Sequence[float], want: Iterable[float], dtype: str
) -> None:
    expected = list(want)
    errors = [abs(a - b) for a, b in zip(got, expected, strict=True)]
    assert not any(map(math.isnan, errors)), "the result has NaN"
    figures[name] = max(figures.get(name, 0), max(errors) / max(map(abs, expected)))
    assert figures[name] < TOLERANCES[dtype], f"{name} is {figures[name]:.2g} of the largest entry"


def wing(job: str, dtype: str, figures: Figures) -> None:
    with TABLE.open() as file:
        records = csv.DictReader(line for line in file if not line.startswith("#"))
        points = [(float(row["alpha"]), float(row["mach"])) for row in records]
    with TemporaryDirectory() as folder:
        omega = Path(folder, "omega.npy")
        request = (job, TABLE, "--columns=alpha,mach", "--lengthscale=5,0.2", "-m256")
        request_in_dtype = (*request, f"--dtype={dtype}")
        got = compute(ON_THE_GPU, Path(folder, "gpu.npy"), *request_in_dtype).rows()
        on_cpu = compute(
            ON_THE_CPU, Path(folder, "cpu.npy"), *request_in_dtype, "--save-omega", omega
        )
        require_near(figures, "off_cpu", got, on_cpu.rows(), dtype)
        rows = [row for point in points for row in by_the_formula(point, Npy(omega))]
    if job == "gram":
        rows = [[dot(a, b) for b in rows] for a in rows]
    require_near(figures, "off_formula", got, (entry for row in rows for entry in row), dtype)


def million_points(figures: Figures) -> None:
    """The rig would take minutes, so a rehearsal gives these to the CPU back end."""
    generator = random.Random(1)
    points = array("f", (generator.uniform(-2, 2) for _ in range(2 * MANY_POINTS)))
    header = f"{{'descr': '<f4', 'fortran_order': False, 'shape': ({MANY_POINTS}, 2), }}"
    with TemporaryDirectory() as folder:
        x, omega, out = (Path(folder, f"{name}.npy") for name in ("x", "omega", "phi"))
        x.write_bytes(b"\x93NUMPY\1\0\x76\0" + f"{header:117}\n".encode() + points.tobytes())
        start = time.perf_counter()
        where = ON_THE_CPU if IS_REHEARSAL else ON_THE_GPU
        got = compute(where, out, "features", x, "-m16", "--save-omega", omega)
        figures["seconds"] = time.perf_counter() - start
        assert got.shape == (MANY_POINTS, 3, 32), got.shape
        for i in (0, MANY_POINTS - 1, *generator.sample(range(MANY_POINTS), 1000)):
            rows = by_the_formula(points[2 * i : 2 * i + 2], Npy(omega))
            require_near(figures, "off_formula", got.rows(i, 1), sum(rows, []), "f32")


def own_kernel(figures: Figures) -> None:
    """The example checks its rates against the true ones, and prints its figures by name."""
    cells = 500 if IS_REHEARSAL else MANY_POINTS
    done = subprocess.run(
        [program("drff-example-kernel"), str(cells)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    figures.update(
        (name, float(number)) for name, number in map(str.split, done.stdout.splitlines())
    )


if __name__ == "__main__":
    cases: dict[str, Case] = {
        f"wing/{job}/{dtype}": partial(wing, job, dtype)
        for job in ("features", "gram")
        for dtype in TOLERANCES
    }
    serve({**cases, "million_points/features/f32": million_points, "own_kernel": own_kernel})
