"""drff beside PyTorch, JAX and GPyTorch, on the same arrays and in the same precision.

A figure vs_NAME is that peer's time over drff's. Every peer's result must equal drff's. In a
rehearsal all of them run on the CPU, and torch.compile traces but generates no code.
"""

import statistics
import time
import traceback
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from math import comb

import numpy as np
from peer_formulas import Tensor, factors_of, write_features

import drff
from gpu_kit import peer_jobs
from gpu_kit.cases import IS_REHEARSAL, Figures, Skipped, serve

Work = Callable[[], peer_jobs.Results]
DEVICE = "cpu" if IS_REHEARSAL else "cuda"
FREQUENCIES = 8 if IS_REHEARSAL else 1024
NEIGHBOURS, FRAME_ATOMS = (2, 5) if IS_REHEARSAL else (30, 64)
TURNS = 1 if IS_REHEARSAL else 3
TURN_SECONDS = 0 if IS_REHEARSAL else 0.03
# Of the norm. Sums of up to a million terms in f32 round that much.
TOLERANCES = {"f32": 1e-4, "f64": 1e-11}


def points_for(job: str, operators: int) -> int:
    """So that the largest array of any contender has 1 to 5 GB."""
    if IS_REHEARSAL:
        return 5
    rows = {"features": 1 << 18, "gram": 1 << 14, "exact_gram": 1 << 14, "normal": 1 << 18}
    if job == "forces":
        return 1 << 12
    return rows[job] // operators if job in rows else 1 << 18  # the others store a row a point


class Problem:
    def __init__(self, job: str, dtype: str, order: int, dim: int) -> None:
        import torch

        self.job, self.dtype, self.order, self.dim = job, dtype, order, dim
        self.phi = drff.FeatureMap("gaussian", dim, FREQUENCIES, dtype=dtype, device=DEVICE)
        operators = comb(dim + order, order)
        count, random = points_for(job, operators), np.random.default_rng(1)
        x, v = (random.normal(size=(count, k)).astype(self.phi.dtype) for k in (dim, operators))
        w = self.phi.frequencies
        self.on_host: tuple[Tensor, ...] = (x / dim**0.5, w, factors_of(w, order), v)
        if job == "forces":
            atoms = np.arange(count)[:, None]
            near = atoms - atoms % FRAME_ATOMS + (atoms + np.arange(NEIGHBOURS)) % FRAME_ATOMS
            jacobians = random.standard_normal((count, NEIGHBOURS, 3, dim), self.phi.dtype)
            self.on_host = (x / dim**0.5, w, near, jacobians)

        def upload(given: Tensor) -> Tensor:
            if isinstance(given, list):
                return [upload(array) for array in given]
            return torch.tensor(given, device=DEVICE)

        self.arguments = tuple(map(upload, self.on_host))
        self.x, self.w, self.factors, self.v = self.arguments

    def functionals(self) -> drff.Functionals:
        if self.job == "varying":
            return drff.Functionals(drff.up_to_order(self.dim, self.order), self.v)
        return drff.Functionals(
            drff.gradient(self.dim),
            self.v.flatten(0, 1),
            row_index=np.arange(len(self.x)).repeat(NEIGHBOURS),
            point_index=self.factors.flatten(),
        )

    def with_drff(self) -> Work:
        """Like the others, it takes its result from PyTorch's pool of memory."""
        phi, x, order = self.phi, self.x, self.order
        if "normal" in self.job:
            return partial(phi.normal_equations, x, self.v, order=order)
        if self.job in ("varying", "forces"):
            sums = self.functionals()
            return lambda: (phi.features(x, operators=sums),)
        call: Callable[..., Tensor] = {
            "features": partial(phi.features, x),
            "gram": partial(phi.gram, x),
            "product": partial(phi.apply_gram, x, self.v.reshape(-1)),
            "exact_gram": partial(drff.exact_gram, "gaussian", x, dtype=self.dtype, device=DEVICE),
        }[self.job]
        return lambda: (call(order=order),)

    def with_torch(self) -> Work:
        import torch

        if self.job != "features":
            return partial(getattr(peer_jobs, self.job), torch, *self.arguments)
        out = self.x.new_empty((*self.v.shape, 2 * FREQUENCIES))
        return lambda: (write_features(torch, self.x, self.w, self.factors, out),)

    def with_torch_compile(self) -> Work:
        import torch

        torch.compiler.reset()
        formula = getattr(peer_jobs, self.job)
        compiled = torch.compile(
            lambda *arguments: formula(torch, *arguments),
            fullgraph=True,
            dynamic=False,
            backend="aot_eager" if IS_REHEARSAL else "inductor",
        )
        return partial(compiled, *self.arguments)

    def with_jax(self) -> Work:
        import jax

        jax.config.update("jax_default_matmul_precision", "highest")  # and not TF32
        compiled = jax.jit(partial(getattr(peer_jobs, self.job), jax.numpy))
        device = jax.devices("cpu" if IS_REHEARSAL else "gpu")[0]
        arguments = jax.device_put(self.on_host, device)
        return lambda: tuple(jax.block_until_ready(compiled(*arguments)))

    def with_gpytorch(self) -> Work:
        """Its random features have no derivatives, and its derivatives no random features."""
        jit = import_module("torch").jit
        if not hasattr(jit, "script"):  # GPyTorch 1.15 still decorates its solvers with it
            vars(jit)["script"] = lambda function: function
        kernels = import_module("gpytorch").kernels
        is_exact = self.job == "exact_gram"
        kernel = kernels.RBFKernelGrad() if is_exact else kernels.RFFKernel(FREQUENCIES, self.dim)
        kernel = kernel.to(self.x).requires_grad_(False)
        kernel.lengthscale = 1.0
        if not is_exact:
            kernel.randn_weights = self.w.T.contiguous()
        if self.job == "product":
            return lambda: (kernel(self.x).evaluate_kernel() @ self.v,)
        return lambda: (kernel(self.x).to_dense(),)

    def peers(self) -> dict[str, Callable[[], Work]]:
        found: dict[str, Callable[[], Work]] = {}
        if self.job != "exact_gram":
            found = {"torch": self.with_torch, "torch_compile": self.with_torch_compile}
            found |= {"jax": self.with_jax} if find_spec("jax") else {}
        has_gpytorch = self.job == "exact_gram" or (self.order == 0 and self.job != "features")
        return found | (
            {"gpytorch": self.with_gpytorch} if has_gpytorch and find_spec("gpytorch") else {}
        )


def seconds_of(work: Work) -> float:
    import torch

    def batch(runs: int) -> float:
        start = time.perf_counter()
        for _ in range(runs):
            work()
        if not IS_REHEARSAL:
            torch.cuda.synchronize()
        return (time.perf_counter() - start) / runs

    batch(1)
    return batch(1 + int(TURN_SECONDS / batch(1)))


def difference(theirs: peer_jobs.Results, ours: peer_jobs.Results) -> float:
    import torch

    norm = torch.linalg.vector_norm
    pairs = zip(map(torch.utils.dlpack.from_dlpack, theirs), ours, strict=True)
    return float(torch.stack([norm(a.reshape(b.shape) - b) / norm(b) for a, b in pairs]).max())


def compare(job: str, dtype: str, order: int, dim: int, figures: Figures) -> None:
    if not find_spec("torch"):
        raise Skipped("PyTorch is not installed")
    import_module("torch").cuda.empty_cache()
    problem = Problem(job, dtype, order, dim)
    ours, peers = problem.with_drff(), problem.peers()
    if not peers:
        raise Skipped("GPyTorch is not installed")
    figures["ms"] = 1e3 * seconds_of(ours)
    failures, ratios = [], []
    for name, make in peers.items():
        try:
            theirs = make()
            off = difference(theirs(), ours())
            assert off < TOLERANCES[dtype], f"its result differs by {off:.2g}"
            turns = (seconds_of(theirs) / seconds_of(ours) for _ in range(TURNS))
            figures[f"vs_{name}"] = statistics.median(turns)
            ratios.append(figures[f"vs_{name}"])
            figures["vs_fastest"] = min(ratios)
        except Exception as error:  # a peer that fails takes no other with it
            traceback.print_exc()
            failures.append(f"{name}: {str(error)[:300]}")
    ours()  # which raises if the failure was the device's
    assert not failures, "; ".join(failures)


MAIN_JOBS = ("gram", "product", "features")
# The goals' own cases come first, in case the time runs out.
SHAPES = [
    *((job, dtype, 1, 16) for dtype in ("f32", "f64") for job in MAIN_JOBS),
    *((job, "f64", 1, 16) for job in ("normal", "shared_normal")),
    ("exact_gram", "f32", 1, 16),
    *(("forces", dtype, 1, 128) for dtype in ("f32", "f64")),
    ("varying", "f32", 2, 2),
    *((job, "f32", order, dim) for order, dim in ((0, 16), (2, 8)) for job in MAIN_JOBS),
    *((job, "f32", 1, dim) for dim in (3, 128) for job in MAIN_JOBS),
]

if __name__ == "__main__":
    serve({"{}/{}/order:{}/dim:{}".format(*shape): partial(compare, *shape) for shape in SHAPES})
