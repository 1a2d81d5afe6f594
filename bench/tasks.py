"""Measure the learning tasks, some beside scikit-learn, and draw the picture of docs/tasks.md.

Times are those of whole fits. drff's include starting the tool and its files.
"""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from sklearn.datasets import make_moons
from sklearn.decomposition import KernelPCA
from sklearn.svm import SVC, SVR

Array = NDArray[np.float64]
Draws = tuple[Array, Array]


@dataclass
class Tool:
    program: str
    directory: Path
    seconds: float = 0.0

    def run(self, *arguments: object) -> dict[str, Any]:
        command = [self.program, *map(str, arguments), "--json"]
        done = subprocess.run(command, capture_output=True, check=True, cwd=self.directory)
        return dict(json.loads(done.stdout))

    def learn(self, command: str, x: Array, y: Array | None, *options: object) -> dict[str, Any]:
        np.save(self.directory / "x.npy", x)
        if y is not None:
            np.save(self.directory / "y.npy", y)
            options = (*options, "--values", "y.npy")
        start = time.perf_counter()
        report = self.run(command, "x.npy", *options, "-o", "model")
        self.seconds = time.perf_counter() - start
        return report

    def predict(self, x: Array, order: int = 0) -> Array:
        np.save(self.directory / "x.npy", x)
        self.run("predict", "model", "x.npy", "--order", order, "-o", "out.npy")
        return np.asarray(np.load(self.directory / "out.npy"), dtype=np.float64).squeeze()


def timed(fit: Callable[..., object], *data: Array) -> float:
    start = time.perf_counter()
    fit(*data)
    return time.perf_counter() - start


def compare_with_scikit_learn(tool: Tool, points: int) -> None:
    """Both sides get gamma = 1/8 and C = 1, on noisy data in 8 dimensions."""
    random = np.random.default_rng(0)
    x, fresh = random.normal(size=(points, 8)), random.normal(size=(5000, 8))

    def target(at: Array) -> Array:
        return np.asarray(np.sin(at[:, 0] + at[:, 1]) + at[:, 2] * at[:, 3] / 2)

    y = target(x) + random.normal(scale=0.3, size=points)
    fixed = ("--gamma", 0.125, "--ridge", 1 / (2 * points), "--no-standardize")

    def show(name: str, measure: str, ours: float, theirs: float, seconds: float) -> None:
        ratio = seconds / tool.seconds
        print(f"{name:9} n={points:<6} {measure} {ours:.3f} against {theirs:.3f}, {ratio:.2f}x")

    svc = SVC(gamma=0.125)
    seconds = timed(svc.fit, x, np.sign(y))
    tool.learn("fit", x, np.sign(y), "--loss", "hinge", *fixed)
    wrong = [np.mean(f * target(fresh) < 0) for f in (tool.predict(fresh), svc.predict(fresh))]
    show("SVC", "error rate", float(wrong[0]), float(wrong[1]), seconds)

    svr = SVR(gamma=0.125)
    seconds = timed(svr.fit, x, y)
    tool.learn("fit", x, y, "--loss", "epsilon", *fixed)
    errors = [np.std(f - target(fresh)) for f in (tool.predict(fresh), svr.predict(fresh))]
    show("SVR", "RMSE", float(errors[0]), float(errors[1]), seconds)

    x = x * np.geomspace(2, 0.2, 8)
    pca = KernelPCA(4, kernel="rbf", gamma=0.125)
    seconds = timed(pca.fit, x)
    tool.learn("pca", x, None, "--components", 4, "--gamma", 0.125)
    ours, theirs = tool.predict(x[:2000]), pca.transform(x[:2000])
    worst = min(abs(np.corrcoef(ours[:, k], theirs[:, k])[0, 1]) for k in range(4))
    show("KernelPCA", "least correlation", worst, 1, seconds)


SPARSE_FUNCTIONS: dict[str, tuple[set[int], Callable[[Array], Array]]] = {
    "product": ({0, 1}, lambda x: x[:, 0] * x[:, 1]),
    "even": ({2, 7}, lambda x: np.cos(3 * x[:, 2]) + x[:, 7] ** 2),
    "mixed": ({0, 1, 2, 3}, lambda x: 2 * x[:, 0] * x[:, 1] + np.abs(x[:, 2]) + np.sin(x[:, 3])),
}


def count_exact_selections(tool: Tool) -> None:
    """400 rows of 20 inputs, with noise of 0.3 times the signal."""
    for name, (relevant, function) in SPARSE_FUNCTIONS.items():
        exact, seconds = 0, 0.0
        for seed in range(10):
            random = np.random.default_rng(seed)
            x = random.uniform(-1, 1, (400, 20))
            y = function(x) + random.normal(scale=0.3 * function(x).std(), size=len(x))
            exact += set(map(int, tool.learn("select", x, y)["selected"])) == relevant
            seconds += tool.seconds / 10
        print(f"select    {name:8} exact in {exact} of 10, {seconds:.1f} s each")


def banana(random: np.random.Generator, count: int) -> Draws:
    u, v = random.normal(size=(2, count))
    return np.column_stack([u, v / 2 + u**2]), np.column_stack([4 * u * v - u, -2 * v])


def mixture(random: np.random.Generator, count: int) -> Draws:
    centres = np.array([[-2.0, 0], [2, 0], [0, 2.5]])
    x = random.choice(centres, count) + 0.7 * random.normal(size=(count, 2))
    offsets = (centres - x[:, None]) / 0.7**2
    shares = np.exp(-(offsets**2).sum(axis=2, keepdims=True) * 0.7**2 / 2)
    return x, (shares * offsets).sum(axis=1) / shares.sum(axis=1)


def ring(random: np.random.Generator, count: int) -> Draws:
    radius, angle = random.normal(2, 0.3, (count, 1)), random.uniform(0, 2 * np.pi, count)
    direction = np.column_stack([np.cos(angle), np.sin(angle)])
    return radius * direction, ((2 - radius) / 0.3**2 - 1 / radius) * direction


def measure_scores(tool: Tool) -> None:
    """On new points: all of them, and the 95% of highest fitted density."""
    for draw in (banana, mixture, ring):
        for seed in range(3):
            random = np.random.default_rng(seed)
            report = tool.learn("density", draw(random, 5000)[0], None)
            x, score = draw(random, 2000)
            found = tool.predict(x, 1)
            bulk = found[:, 0] > np.percentile(found[:, 0], 5)
            errors = found[:, 1:] - score
            print(
                f"density   {draw.__name__:8}",
                f"score error {np.linalg.norm(errors) / np.linalg.norm(score):.3f},",
                f"in the bulk {np.linalg.norm(errors[bulk]) / np.linalg.norm(score[bulk]):.3f},",
                f"base of {report['base_components']}, {tool.seconds:.1f} s",
            )


def draw_picture(tool: Tool, path: Path) -> None:
    figure, panels = plt.subplots(1, 3, figsize=(10, 2.9), layout="constrained")

    def show(
        panel: int, title: str, x: Array, shade: Callable[[Array], Array], colours: str
    ) -> None:
        u, v = np.meshgrid(*np.linspace(x.min(axis=0) - 0.3, x.max(axis=0) + 0.3, 120).T)
        values = tool.predict(np.column_stack([u.ravel(), v.ravel()])).reshape(u.shape)
        panels[panel].contourf(u, v, shade(values), 12, cmap=colours)
        panels[panel].plot(*x[:400].T, "k.", markersize=1.5)
        panels[panel].set(title=title, xticks=[], yticks=[])

    x = mixture(np.random.default_rng(0), 5000)[0]
    tool.learn("density", x, None)
    show(0, "density", x, np.exp, "Greens")
    x, classes = make_moons(400, noise=0.06, random_state=0)
    labelled = np.concatenate([np.flatnonzero(classes == c)[:2] for c in (0, 1)])
    y = np.full(len(x), np.nan)
    y[labelled] = 2 * classes[labelled] - 1
    fits = {
        "four labels": ("--lengthscale", 0.5, "--ridge", 1e-4),
        "with the gradient penalty": ("--gradient-penalty", 1),
    }
    for panel, (title, options) in enumerate(fits.items(), 1):
        tool.learn("fit", x, y, *options)
        print(f"moons     {title}: error rate {np.mean((tool.predict(x) > 0) != classes):.3f}")
        show(panel, title, x, lambda f: np.tanh(5 * f), "coolwarm")
        panels[panel].plot(*x[labelled].T, "wo", markeredgecolor="k")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tool", type=Path, required=True, help="the drff program")
    parser.add_argument("--output", type=Path, default=Path(), help="where the picture goes")
    everything = ["select", "density", "picture", "peers"]
    parser.add_argument("--only", nargs="+", choices=everything, default=everything)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory:
        tool = Tool(str(args.tool.resolve()), Path(directory))
        if "select" in args.only:
            count_exact_selections(tool)
        if "density" in args.only:
            measure_scores(tool)
        if "picture" in args.only:
            draw_picture(tool, args.output / "tasks.png")
        for points in (2000, 20000) if "peers" in args.only else ():
            compare_with_scikit_learn(tool, points)


if __name__ == "__main__":
    main()
