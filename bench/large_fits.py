"""Plot the test error of fits against their time, for drff's budgets and methods and for peers.

The table is generated: a function of 8 inputs with ridges and an interaction, values only.
"""

import argparse
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.neural_network import MLPRegressor

Array = NDArray[np.float64]
Fit = Callable[[], Array]
DIM = 8


def sample(rows: int, seed: int) -> tuple[Array, Array]:
    x = np.random.default_rng(seed).uniform(-1, 1, (rows, DIM))
    angles = np.cumsum(x[:, :4], axis=1)
    reach = ((1.5 + x[:, 4:]) * np.exp(1.5j * angles)).sum(axis=1)
    return x, np.abs(reach)


def with_drff(tool: Path, x: Array, y: Array, new: Array, *options: str) -> Array:
    with tempfile.TemporaryDirectory() as scratch:
        for name, array in {"x": x, "y": y, "new": new}.items():
            np.save(f"{scratch}/{name}.npy", array)
        for command in (
            ["fit", "x.npy", "--values", "y.npy", "-o", "model", *options],
            ["predict", "model", "new.npy", "-o", "mean.npy"],
        ):
            subprocess.run([tool, *command], cwd=scratch, check=True, stdout=subprocess.DEVNULL)
        mean: Array = np.load(f"{scratch}/mean.npy")[:, 0]
    return mean


def with_peer(model: Any, x: Array, y: Array, new: Array) -> Array:  # noqa: ANN401
    mean: Array = model.fit(x, (y - y.mean()) / y.std()).predict(new) * y.std() + y.mean()
    return mean


def contenders(tool: Path, x: Array, y: Array, new: Array) -> dict[str, Iterable[Fit]]:
    ours = partial(with_drff, tool, x, y, new)
    kernel = 1.0 * kernels.RBF(np.ones(DIM)) + kernels.WhiteKernel(1e-2)
    network = partial(MLPRegressor, hidden_layer_sizes=(256, 256), tol=0, random_state=0)
    boosting = partial(HistGradientBoostingRegressor, early_stopping=False)
    return {
        "drff, by --budget": [partial(ours, "--budget", str(s)) for s in (3, 15, 75)],
        "drff, random frequencies": [partial(ours, "-m", str(m)) for m in (128, 512)],
        "scikit-learn's MLP": [partial(with_peer, network(max_iter=n), x, y, new) for n in (5, 40)],
        "scikit-learn's boosted trees": [
            partial(with_peer, boosting(max_iter=n), x, y, new) for n in (200, 3000)
        ],
        "scikit-learn's exact process, on a subset": [
            partial(with_peer, GaussianProcessRegressor(kernel), x[:n], y[:n], new)
            for n in (400, 1200)
        ],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tool", type=Path, required=True)
    parser.add_argument("--output", type=Path, required=True)
    parser.add_argument("--rows", type=int, default=40_000)
    args = parser.parse_args()
    x, y = sample(args.rows, 1)
    new, truth = sample(4000, 2)
    figure, axes = plt.subplots(figsize=(7, 4.2), layout="constrained")
    for name, fits in contenders(args.tool.resolve(), x, y, new).items():
        points = []
        for fit in fits:
            start = time.perf_counter()
            error = np.sqrt(np.mean((fit() - truth) ** 2)) / truth.std()
            points.append((time.perf_counter() - start, error))
            print(f"{name}: {points[-1][0]:.1f} s, error {error:.3g}", flush=True)
        axes.loglog(*zip(*points, strict=True), "o-", label=name)
    axes.set(xlabel="seconds to fit and predict", ylabel="test RMSE over the deviation")
    axes.legend(fontsize=8)
    figure.savefig(args.output / "error-by-time.png", dpi=100)


if __name__ == "__main__":
    main()
