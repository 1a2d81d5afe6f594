"""Features and Gram matrices."""

from functools import partial

import gpytorch
import numpy as np
import sklearn
import torch
from inputs import aligned_empty
from sklearn.kernel_approximation import RBFSampler

import drff
from peer_cases.contest import Work, compare
from peer_cases.features import Problem, with_jax, with_numpy, with_torch, with_torch_compile

DIM = 8
FREQUENCIES = 1024
FEATURE_BYTES = 256 << 20
GRAM_ROWS = 4096

torch.set_grad_enabled(False)
sklearn.set_config(assume_finite=True)


def _value_only_peers(problem: Problem) -> dict[str, Work]:
    x = torch.from_numpy(problem.x)
    kernel = gpytorch.kernels.RFFKernel(FREQUENCIES, DIM).to(x.dtype)
    kernel.lengthscale = torch.ones(1, dtype=x.dtype)
    kernel.randn_weights = torch.from_numpy(problem.w.T.copy())
    sampler = RBFSampler(gamma=0.5, n_components=2 * FREQUENCIES, random_state=0).fit(problem.x)
    return {
        "RFFKernel": lambda: kernel._featurize(x, normalize=True),
        "RBFSampler": lambda: sampler.transform(problem.x),
    }


def features(dtype: type) -> None:
    for order, title in enumerate(("value features", "value + gradient features")):
        point_bytes = (1 + order * DIM) * 2 * FREQUENCIES * np.dtype(dtype).itemsize
        problem = Problem(FEATURE_BYTES // point_bytes, DIM, FREQUENCIES, order, dtype)
        out = problem.empty_features()
        peers = {
            "NumPy": with_numpy(problem),
            "PyTorch": with_torch(problem),
            "torch.compile": with_torch_compile(problem),
            "JAX": with_jax(problem),
            **(_value_only_peers(problem) if order == 0 else {}),
        }
        ours = partial(problem.map().features, problem.x, order, out=out.reshape(problem.shape))
        compare(title, ours, out, peers, other_work={"RBFSampler"})


def _stored_gram_peers(problem: Problem, rows: int) -> dict[str, Work]:
    store, store_tensor = with_numpy(problem), with_torch(problem)
    out = aligned_empty(rows, rows, problem.dtype)

    def by_syrk() -> object:
        phi = np.asarray(store()).reshape(rows, -1)
        return np.matmul(phi, phi.T, out=out)

    def by_gemm() -> object:
        phi = torch.as_tensor(store_tensor()).reshape(rows, -1)
        return torch.mm(phi, phi.T, out=torch.from_numpy(out))

    return {"NumPy": by_syrk, "PyTorch": by_gemm, "JAX": with_jax(problem, gram=True)}


def _gram_of_order(dtype: type, order: int, count: int) -> None:
    problem = Problem(GRAM_ROWS // count, DIM, FREQUENCIES, order, dtype)
    rows = len(problem.x) * count
    out = aligned_empty(rows, rows, dtype)
    ours = partial(problem.map().gram, problem.x, order=order, out=out)
    peers = _stored_gram_peers(problem, rows)
    if order == 1:
        x = torch.from_numpy(problem.x)
        kernel = gpytorch.kernels.RBFKernelGrad().to(x.dtype)
        kernel.lengthscale = torch.ones(1, dtype=x.dtype)
        closed_form: dict[str, Work] = {"RBFKernelGrad": lambda: kernel.forward(x, x)}
        exact = partial(
            drff.exact_gram, "gaussian", problem.x, order=1, dtype=dtype, device="cpu", out=out
        )
        compare("exact Gram matrix, order 1", exact, out, closed_form)
        peers |= closed_form
    compare(f"Gram matrix, order {order}", ours, out, peers, other_work={"RBFKernelGrad"})


def gram(dtype: type) -> None:
    _gram_of_order(dtype, 1, 1 + DIM)
    _gram_of_order(dtype, 2, (1 + DIM) * (2 + DIM) // 2)
