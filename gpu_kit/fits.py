"""A whole fit by each method, against the function that gave its data."""

import time
import warnings
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import drff
from gpu_kit.cases import IS_REHEARSAL, Figures, serve, take_the_rig_for_cuda

# Of the truth's deviation. A fit that works is far below it, and one that does not is near 1.
MOST_ERROR = 0.1
Numbers = NDArray[np.float64]


@dataclass
class Fit:
    points: int
    dim: int
    has_gradients: bool
    options: dict[str, Any] = field(default_factory=dict)
    beside_cpu: bool = False  # only where that takes seconds


FITS = {
    "exact": Fit(300, 6, True, {"method": "exact"}, beside_cpu=True),
    "features": Fit(100_000, 4, True, {"frequencies": 1024}, beside_cpu=True),
    "features_of_a_million": Fit(1_000_000, 8, True, {"frequencies": 4096}),
    "large_exact": Fit(2000, 6, True, {"method": "exact"}),
    "iterative": Fit(20_000, 4, True, {"method": "exact", "solver": "cg"}),
    "grid": Fit(1_000_000, 2, False, {"sampler": "grid", "frequencies": 2048}),
    "learned": Fit(20_000, 8, False, {"method": "learned", "budget_seconds": 20}),
    "default": Fit(40_000, 8, False, {"budget_seconds": 20}),
}


def table(points: int, dim: int, seed: int) -> tuple[Numbers, Numbers, Numbers]:
    """The sum over c of sin(x_c + x_(c+1)), and its gradient."""
    x = np.random.default_rng(seed).uniform(-1, 1, (points, dim))
    phases = x + np.roll(x, -1, axis=1)
    return x, np.sin(phases).sum(axis=1), np.cos(phases) + np.roll(np.cos(phases), 1, axis=1)


def run(fit: Fit, figures: Figures) -> None:
    options: dict[str, Any] = dict(fit.options, progress=False)
    if IS_REHEARSAL:
        fit = Fit(20 if fit.has_gradients else 60, 2, fit.has_gradients, beside_cpu=fit.beside_cpu)
        options.update({"frequencies": 24} if "frequencies" in options else {})
        options.update({"budget_seconds": 0.01} if "budget_seconds" in options else {})
    x, y, slopes = table(fit.points, fit.dim, 1)
    y += 0.01 * np.random.default_rng(2).normal(size=fit.points)
    test, truth, _ = table(50 if IS_REHEARSAL else 2000, fit.dim, 3)

    def timed(device: str) -> tuple[drff.Model, float]:
        start = time.perf_counter()
        gradients = slopes if fit.has_gradients else None
        model = drff.fit(x, y, gradients=gradients, device=device, **options)
        return model, time.perf_counter() - start

    model, figures["seconds"] = timed("cuda")
    errors = model.predict(test) - truth
    figures["error"] = float(np.sqrt(np.mean(errors**2)) / truth.std())
    if fit.beside_cpu:
        on_cpu, seconds = timed("cpu")
        figures["vs_cpu"] = seconds / figures["seconds"]
        figures["error_on_cpu"] = float(np.std(on_cpu.predict(test) - truth) / truth.std())
    assert figures["error"] < MOST_ERROR, f"the error is {figures['error']:.2g}"


def field_on_a_lattice(figures: Figures) -> None:
    axes = [np.linspace(0, 9, 9 if IS_REHEARSAL else 256)] * 3
    waves = 16 if IS_REHEARSAL else 1024
    results = []
    for device in ("cuda", "cpu"):
        drawn = drff.sample_prior(
            "matern(nu=2.5)", 3, frequencies=waves, divergence_free=True, device=device
        )
        start = time.perf_counter()
        results.append(drawn.predict_lattice(axes))
        figures[f"seconds_on_{device}"] = time.perf_counter() - start
    figures["off_cpu"] = float(np.abs(results[0] - results[1]).max())
    assert figures["off_cpu"] < 1e-10, f"the back ends differ by {figures['off_cpu']:.2g}"


def initial_value_problem(figures: Figures) -> None:
    """u'' + u = 0, whose solution is the sine."""
    x = np.linspace(0, *((3, 30) if IS_REHEARSAL else (300, 20_000)))[:, None]
    equations = [
        drff.Observations(x, drff.partial(2) + drff.partial(0), np.zeros(len(x))),
        drff.Observations(x[:1], drff.partial(0), np.zeros(1)),
        drff.Observations(x[:1], drff.partial(1), np.ones(1)),
    ]
    for device in ("cuda", "cpu"):
        start = time.perf_counter()
        solution = drff.solve_equations(equations, device=device)
        figures[f"seconds_on_{device}"] = time.perf_counter() - start
        error = figures[f"error_on_{device}"] = float(
            np.abs(solution.predict(x) - np.sin(x[:, 0])).max()
        )
        assert error < 1e-8, f"the error on {device} is {error:.2g}"


if __name__ == "__main__":
    take_the_rig_for_cuda()
    warnings.simplefilter("always")
    fits = {f"fit/{name}": partial(run, fit) for name, fit in FITS.items()}
    serve(
        {**fits, "field/lattice": field_on_a_lattice, "equation/oscillator": initial_value_problem}
    )
