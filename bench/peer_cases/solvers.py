"""Normal equations, products with the Gram matrix, and whole fits, all with gradients."""

import contextlib
import io
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import gpytorch
import numpy as np
import torch
from inputs import Array, normal_rows
from pykeops.numpy import Genred
from smt.surrogate_models import GEKPLS

import drff
from peer_cases.contest import Work, compare, relative_error, seconds_of
from peer_cases.features import Problem, with_numpy

WIDE = 16
FREQUENCIES = 1024
FIT_DIM = 8
LENGTHSCALE = 2.0
NOISE = 0.01


def normal(dtype: type) -> None:
    problem = Problem(2048, WIDE, FREQUENCIES, 1, dtype)
    y = normal_rows(len(problem.x), 1 + WIDE, dtype)
    store = with_numpy(problem)

    def stacked() -> object:
        phi = np.asarray(store()).reshape(y.size, -1)
        np.dot(y.ravel(), phi)
        return phi.T @ phi

    ours = partial(problem.map().normal_equations, problem.x, y, order=1)
    compare("normal equations", ours, ours()[0].astype(dtype), {"NumPy, stacked": stacked})


def _exact_product(x: Array, v: Array) -> Work:
    """With z = x - y and s = v0 + z.g, the Gaussian kernel's product is sum k (s, g - s z)."""
    along = "(v0 + ((x - y) | g))"
    formula = f"Exp(Minus(SqDist(x, y)) / IntCst(2)) * Concat({along}, g - {along} * (x - y))"
    names = [f"x = Vi({WIDE})", f"y = Vj({WIDE})", "v0 = Vj(1)", f"g = Vj({WIDE})"]
    reduction = Genred(formula, names, "Sum", axis=1, sum_scheme="direct_sum")
    values, slopes = (part.copy() for part in np.split(v.reshape(len(x), -1), [1], axis=1))
    return lambda: reduction(x, x, values, slopes, backend="CPU")


def _product_at(dtype: type, points: int, against_stored: bool) -> None:
    problem = Problem(points, WIDE, FREQUENCIES, 1, dtype)
    v = normal_rows(points * (1 + WIDE), 1, dtype, seed=3)
    out = np.empty_like(v)
    if against_stored:
        ours = partial(problem.map().apply_gram, problem.x, v, order=1, out=out)
        phi = np.asarray(with_numpy(problem)()).reshape(len(v), -1)
        tensor, vector = torch.from_numpy(phi), torch.from_numpy(v.ravel())
        peers: dict[str, Work] = {
            "NumPy, stored": lambda: phi @ (v.ravel() @ phi),
            "PyTorch, stored": lambda: tensor @ (vector @ tensor),
        }
        compare("K v", ours, out, peers)
        return
    best = drff.FeatureMap("gaussian", WIDE, FREQUENCIES, sampler="best", dtype=dtype, device="cpu")
    ours = partial(best.apply_gram, problem.x, v, order=1, out=out)
    keops = _exact_product(problem.x, v)
    expected = np.asarray(keops()).reshape(v.shape)
    if points <= 256:
        k = drff.exact_gram("gaussian", problem.x, order=1, device="cpu")
        if not relative_error(expected, k @ v) < 1e-4:
            raise SystemExit("KeOps does not compute the exact product")
    ratio = np.median([seconds_of(keops) / seconds_of(ours) for _ in range(3)])
    error = relative_error(out, expected)
    print(f"K v, {v.dtype}, n = {points}: KeOps, exact {ratio:.3g}; our error {error:.2g}")


def product(dtype: type) -> None:
    _product_at(dtype, 8192, against_stored=True)
    for points in (32, 64, 128, 256, 1024, 8192):
        _product_at(dtype, points, against_stored=False)


def _sample(points: int, seed: int) -> tuple[Array, Array]:
    """Points, with sum_c sin(x_c + x_(c+1)) and its gradient."""
    x = normal_rows(points, FIT_DIM, np.float64, FIT_DIM**-0.5, seed)
    phases = x + np.roll(x, -1, axis=1)
    slopes = np.cos(phases) + np.roll(np.cos(phases), 1, axis=1)
    return x, np.column_stack([np.sin(phases).sum(axis=1), slopes])


def _with_drff(x: Array, y: Array, new: Array, tuned: bool, frequencies: int = 0) -> Array:
    given: drff.FitOptions = {
        "lengthscale": LENGTHSCALE,
        "standardize": False,
        "amplitude": 1,
        "posterior": False,
        "validation_share": 0,
    }
    options: drff.FitOptions = {} if tuned else given
    options |= {"frequencies": frequencies, "device": "cpu"}
    model = drff.fit(x, y[:, 0], gradients=y[:, 1:], noise=None if tuned else NOISE, **options)
    return np.asarray(model.predict(new, order=1))


def _with_gpytorch(x: Array, y: Array, new: Array) -> Array:
    """The posterior mean through its kernel, with one Cholesky factorisation in place."""
    kernel = gpytorch.kernels.RBFKernelGrad().double()
    kernel.lengthscale = torch.tensor([LENGTHSCALE], dtype=torch.float64)
    known, observed, wanted = (torch.from_numpy(array) for array in (x, y, new))
    k = torch.empty((y.size, y.size), dtype=torch.float64).mT
    for points, rows in zip(known.split(20), k.mT.split(20 * y.shape[1]), strict=True):
        rows.copy_(kernel.forward(points, known))  # at once, it would take several copies of k
    k.diagonal().add_(NOISE**2)
    alpha = torch.cholesky_solve(observed.reshape(-1, 1), torch.linalg.cholesky(k, out=k))
    mean: Array = (kernel.forward(wanted, known) @ alpha).reshape(len(new), -1).numpy()
    return mean


def _with_gpytorch_tuned(x: Array, y: Array, new: Array) -> Array:
    """Its ExactGP by Cholesky in f64, with a lengthscale per input, after 50 steps of Adam."""
    known, observed, wanted = (torch.from_numpy(array) for array in (x, y, new))
    likelihood = gpytorch.likelihoods.MultitaskGaussianLikelihood(
        1 + FIT_DIM, has_task_noise=False, noise_constraint=gpytorch.constraints.GreaterThan(1e-8)
    )
    likelihood.noise = torch.tensor([NOISE**2])
    model: Any = gpytorch.models.ExactGP(known, observed, likelihood)
    model.mean = gpytorch.means.ConstantMeanGrad()
    model.kernel = gpytorch.kernels.ScaleKernel(
        gpytorch.kernels.RBFKernelGrad(ard_num_dims=FIT_DIM)
    )
    model.forward = lambda at: gpytorch.distributions.MultitaskMultivariateNormal(
        model.mean(at), model.kernel(at)
    )
    objective = gpytorch.mlls.ExactMarginalLogLikelihood(likelihood, model.double())
    optimiser = torch.optim.Adam(model.parameters(), lr=0.2)
    with gpytorch.settings.max_cholesky_size(y.size), torch.enable_grad():
        for _ in range(50):
            optimiser.zero_grad()
            (-objective(model(known), observed)).backward()
            optimiser.step()
        with torch.no_grad(), gpytorch.settings.skip_posterior_variances():
            mean: Array = model.eval()(wanted).mean.numpy()
    return mean


def _with_smt(x: Array, y: Array, new: Array) -> Array:
    model = GEKPLS(n_comp=2, xlimits=np.column_stack([x.min(0), x.max(0)]), print_global=False)
    model.set_training_values(x, y[:, 0])
    for c in range(FIT_DIM):
        model.set_training_derivatives(x, y[:, 1 + c], c)
    with contextlib.redirect_stdout(io.StringIO()):
        model.train()
    slopes = (model.predict_derivatives(new, c) for c in range(FIT_DIM))
    return np.column_stack([model.predict_values(new), *slopes])


def _compare_fits(title: str, truth: Array, fits: dict[str, Callable[[], Array]]) -> None:
    ours = 0.0
    for name, work in fits.items():
        start = time.perf_counter()
        predicted = work()
        seconds = time.perf_counter() - start
        ours = ours or seconds
        errors = (
            relative_error(predicted[:, part], truth[:, part]) for part in (0, slice(1, None))
        )
        print(
            f"{title}, {name}: {seconds:.3g} s, {seconds / ours:.3g}; "
            "errors of values {:.2g}, of gradients {:.2g}".format(*errors)
        )


def fit(_dtype: type) -> None:
    """Each time is one fit and its predictions at 200 new points."""
    x, y = _sample(1000, 1)
    new, truth = _sample(200, 2)
    _with_drff(x[:100], y[:100], new, tuned=False)
    same_hyperparameters: dict[str, Callable[[], Array]] = {
        "drff, exact": lambda: _with_drff(x, y, new, tuned=False),
        "GPyTorch": lambda: _with_gpytorch(x, y, new),
        "drff, features": lambda: _with_drff(x, y, new, False, FREQUENCIES),
    }
    _compare_fits("fit, n = 1000", truth, same_hyperparameters)
    each_tuned: dict[str, Callable[[], Array]] = {
        "drff": lambda: _with_drff(x[:200], y[:200], new, tuned=True),
        "GPyTorch": lambda: _with_gpytorch_tuned(x[:200], y[:200], new),
        "SMT GEKPLS": lambda: _with_smt(x[:200], y[:200], new),
    }
    _compare_fits("tuned fit, n = 200", truth, each_tuned)
