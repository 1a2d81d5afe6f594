"""Measure the largest error of derivative estimates over an interval, beside the proven bounds.

Draws the two plots of docs/internals/studies.md and prints the fitted rates.
"""

import argparse
import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

Array = NDArray[np.float64]

KERNELS = {
    "gaussian": "Gaussian tail",
    "spectrum:laplace": "exponential tail",
    "matern(nu=2.5)": "power tail",
}
ORDERS = range(5)
GRID_STEP = 0.05
PERCENTILE = 95
FREQUENCIES = [4**power for power in range(3, 9)]
FIXED_DIAMETER = 5.0
DIAMETERS: Array = np.array([2.0**power for power in range(2, 11)])
FIXED_FREQUENCIES = 4096


@dataclass
class Tool:
    program: str
    directory: Path
    seeds: int

    def run(self, *arguments: object) -> str:
        command = [self.program, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, check=True, text=True).stdout

    def gram(self, z: Array, *options: object) -> Array:
        """Between the origin and the points z, with a row for each point."""
        x, y, out = (self.directory / f"{name}.npy" for name in ("x", "y", "out"))
        np.save(x, np.zeros(1))
        np.save(y, z)
        self.run("gram", x, y, "-o", out, *options)
        return np.asarray(np.load(out), dtype=np.float64).T

    def largest_errors(self, kernel: str, m: int, diameters: Array) -> Array:
        """Of shape (seed, diameter, order). The error depends only on |x - y|."""
        z = np.arange(round(diameters.max() / GRID_STEP) + 1, dtype=np.float64) * GRID_STEP
        options = ("--kernel", kernel, "--order", max(ORDERS), "--order-y", 0)
        exact = self.gram(z, *options, "--exact")
        ends = np.round(diameters / GRID_STEP).astype(int)
        errors = (
            np.abs(self.gram(z, *options, "-m", m, "--seed", seed) - exact)
            for seed in range(self.seeds)
        )
        return np.array([np.maximum.accumulate(error)[ends] for error in errors])

    def bound(self, kernel: str, order: int, m: int, diameter: float) -> float:
        """The least proven bound on the largest error; NaN if none applies."""
        problem = ("--kernel", kernel, "--dim", 1, "--diameter", diameter, "--derivative", order)
        bounds = json.loads(self.run("bound", *problem, "-m", m, "--json"))["bounds"]
        uniform = ("uniform-value", "bounded-spectrum", "bernstein-net", "uniform-derivative")
        return min((bounds[name]["error"] for name in uniform if name in bounds), default=np.nan)

    def second_moment(self, kernel: str, order: int) -> float:
        """E w^(2 order); NaN if it is infinite."""
        highest = json.loads(self.run("kernels", "--kernel", kernel, "--json"))[
            "max_order_variance"
        ]
        if highest != "all" and order > highest:
            return np.nan
        return self.gram(np.zeros(1), "--kernel", kernel, "--derivative", order, "--exact").item()


def draw(axes: Axes, order: int, x: Array, errors: Array, bounds: list[float]) -> None:
    measured = np.percentile(errors, PERCENTILE, axis=0)
    axes.loglog(x, measured, "o-", color=f"C{order}", markersize=3, label=f"order {order}")
    axes.loglog(x, bounds, "--", color=f"C{order}", linewidth=1)


def against_frequencies(tool: Tool, kernel: str, axes: Axes) -> list[float]:
    """Returns for each order the slope of the log median error in log m."""
    diameter = np.array([FIXED_DIAMETER])
    errors = np.concatenate([tool.largest_errors(kernel, m, diameter) for m in FREQUENCIES], axis=1)
    for order in ORDERS:
        bounds = [tool.bound(kernel, order, m, FIXED_DIAMETER) for m in FREQUENCIES]
        draw(axes, order, np.array(FREQUENCIES, dtype=np.float64), errors[..., order], bounds)
    axes.set_xlabel(f"frequencies m, at diameter {FIXED_DIAMETER:g}")
    return list(np.polyfit(np.log(FREQUENCIES), np.log(np.median(errors, axis=0)), 1)[0])


def against_diameter(tool: Tool, kernel: str, axes: Axes) -> list[float]:
    """Returns for each order the slope of m error^2 / E w^(2r) in the log of the diameter."""
    errors = tool.largest_errors(kernel, FIXED_FREQUENCIES, DIAMETERS)
    for order in ORDERS:
        bounds = [tool.bound(kernel, order, FIXED_FREQUENCIES, size) for size in DIAMETERS]
        draw(axes, order, DIAMETERS, errors[..., order], bounds)
    axes.set_xlabel(f"diameter, at m = {FIXED_FREQUENCIES}")
    squares = FIXED_FREQUENCIES * np.median(errors, axis=0) ** 2
    slopes = np.polyfit(np.log(DIAMETERS), squares, 1)[0]
    return [slopes[order] / tool.second_moment(kernel, order) for order in ORDERS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tool", default="drff", help="the drff program")
    parser.add_argument("--output", type=Path, default=Path(), help="where the plots go")
    parser.add_argument("--seeds", type=int, default=60)
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)

    sweeps = {"frequencies": against_frequencies, "diameter": against_diameter}
    for name, sweep in sweeps.items():
        print(f"\nSlopes against the {name}, for orders 0 to {max(ORDERS)}")
        figure, panels = plt.subplots(1, 3, figsize=(10, 3.6), sharey=True, layout="constrained")
        for (kernel, tail), axes in zip(KERNELS.items(), panels, strict=True):
            with tempfile.TemporaryDirectory() as directory:
                slopes = sweep(Tool(args.tool, Path(directory), args.seeds), kernel, axes)
            print(f"{kernel:18}", *(f"{slope:6.2f}" for slope in slopes))
            axes.set_title(f"{kernel}: {tail}", fontsize=10)
            axes.grid(alpha=0.3)
        panels[0].set_ylabel("largest error (dashed: least bound)")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
        figure.savefig(args.output / f"error-by-{name}.png", dpi=90)


if __name__ == "__main__":
    main()
