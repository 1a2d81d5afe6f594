"""The time to a given error for Poisson's equation, beside FastLSQ and scikit-fem.

Each contender climbs a ladder of its own settings. Its time is that of the quickest rung that
reaches the error, so the peers pay nothing for finding their scale or their mesh.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import skfem
import torch
from fastlsq.linalg import solve_lstsq
from fastlsq.solvers import FastLSQSolver
from inputs import Array
from skfem.models.poisson import laplace

import drff

Function = Callable[[Array], Array]
Rungs = Iterator[Callable[[], Function]]
ERRORS = (1e-2, 1e-4, 1e-7, 1e-10, 1e-12)


@dataclass
class Problem:
    """-laplacian u = f in [-1, 1]^2, which may lack its lower right quarter."""

    u: Function
    f: Function
    has_corner: bool = False

    def mesh(self, halvings: int) -> skfem.MeshTri:
        sides = np.linspace(-1, 1, 3)
        whole = skfem.MeshTri.init_tensor(sides, sides)
        if self.has_corner:
            whole = whole.remove_elements(
                whole.elements_satisfying(lambda x: x[0] * -x[1] * (x[0] > 0) > 0)
            )
        return whole.refined(halvings)

    def inside(self, count: int, seed: int = 0) -> Array:
        x = np.random.default_rng(seed).uniform(-1, 1, (2 * count, 2))
        kept: Array = x[~(self.has_corner & (x[:, 0] > 0) & (x[:, 1] < 0))][:count]
        return kept

    def rim(self) -> Array:
        mesh = self.mesh(5)
        points: Array = np.ascontiguousarray(mesh.p[:, mesh.boundary_nodes()].T)
        return points


def smooth(x: Array) -> Array:
    return np.asarray(np.sin(5 * x[..., 0]) * np.cos(3 * x[..., 1]))


def singular(x: Array) -> Array:
    angle = np.arctan2(x[..., 1], x[..., 0]) % (2 * np.pi)
    return np.asarray(np.hypot(x[..., 0], x[..., 1]) ** (2 / 3) * np.sin(2 * angle / 3))


def ours(problem: Problem) -> Rungs:
    rim = problem.rim()

    def solve(x: Array) -> Function:
        operator = -drff.partial(2, 0) - drff.partial(0, 2)
        groups = [
            drff.Observations(x, operator, problem.f(x)),
            drff.Observations(rim, drff.partial(0, 0), problem.u(rim)),
        ]
        return drff.solve_equations(groups, device="cpu").predict

    return (partial(solve, problem.inside(count)) for count in (100, 200, 400, 800))


def fast_lsq(problem: Problem) -> Rungs:
    rim = problem.rim()

    def solve(x: Array, scale: float) -> Function:
        torch.manual_seed(0)
        solver = FastLSQSolver(2)
        solver.add_block(hidden_size=len(x) // 2, scale=scale)
        rows = [
            -solver.basis.laplacian(torch.tensor(x)),
            100 * solver.basis.evaluate(torch.tensor(rim)),
        ]
        right = torch.tensor(np.r_[problem.f(x), 100 * problem.u(rim)])[:, None]
        solver.beta = solve_lstsq(torch.cat(rows), right)
        return lambda points: solver.predict(torch.tensor(points)).numpy()[:, 0]

    for count, scale in product((200, 400, 800, 1600, 3200), (2, 3, 5, 8, 16)):
        yield partial(solve, problem.inside(count), scale)


def finite_elements(problem: Problem) -> Rungs:
    def solve(element: skfem.Element, halvings: int) -> Function:
        basis = skfem.Basis(problem.mesh(halvings), element)
        load = skfem.LinearForm(lambda v, w: problem.f(np.moveaxis(w.x, 0, -1)) * v)
        system = skfem.condense(
            laplace.assemble(basis),
            load.assemble(basis),
            x=problem.u(basis.doflocs.T),
            D=basis.get_dofs(),
        )
        solution = skfem.solve(*system)
        return lambda points: basis.probes(points.T) @ solution

    for element, halvings in product((skfem.ElementTriP2(), skfem.ElementTriP4()), range(1, 7)):
        yield partial(solve, element, halvings)


def equation(dtype: type) -> None:
    torch.set_default_dtype(torch.float64)
    problems = {
        "a smooth solution": Problem(smooth, lambda x: 34 * smooth(x)),
        "a re-entrant corner": Problem(singular, lambda x: 0 * x[..., 0], has_corner=True),
    }
    contenders = {"drff": ours, "FastLSQ": fast_lsq, "scikit-fem": finite_elements}
    for (title, problem), (name, ladder) in product(problems.items(), contenders.items()):
        x = problem.inside(500, seed=1)
        results = []
        for solve in ladder(problem):
            time.sleep(0.12)  # outlasts the spinning threads of the rung before
            start = time.perf_counter()
            solution = solve()
            seconds = time.perf_counter() - start
            error = np.linalg.norm(solution(x) - problem.u(x)) / np.linalg.norm(problem.u(x))
            results.append((seconds, error))
        times = (min((s for s, e in results if e <= most), default=np.inf) for most in ERRORS)
        figures = ", ".join(
            f"{most:g} in {1e3 * s:.3g} ms" for most, s in zip(ERRORS, times, strict=True)
        )
        print(f"{title}, {np.dtype(dtype)}, {name}: {figures}")
    torch.set_default_dtype(torch.float32)
