"""The Python package on the arrays, streams and graphs of PyTorch, CuPy and JAX.

A rehearsal and the tests run the same checks on stand-ins for those libraries, in the rig.
"""

import gc
import pickle
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from importlib import import_module

import numpy as np
from numpy.testing import assert_allclose

import drff
from gpu_kit.cases import IS_REHEARSAL, KIT, Case, Figures, Skipped, serve
from gpu_kit.libraries import Array, Library, WithStreams, library

X = np.random.default_rng(1).normal(size=(12, 2))
Y = np.sin(X[:, 0])
MORE_STREAMS_THAN_A_POOL = 40
MORE_SETS_THAN_A_CACHE = 80


def new_map() -> drff.FeatureMap:
    return drff.FeatureMap("gaussian", 2, 8, device="cpu")


def fit(x: Array, y: Array, device: drff.Device | str = "cpu") -> drff.Model:
    return drff.fit(x, y, lengthscale=1, noise=0.1, amplitude=1, device=device)


@cache
def calls() -> list[Callable[..., Array]]:
    phi = new_map()
    return [partial(call, order=1) for call in (phi.features, phi.gram, fit(X, Y).predict)]


def require_equal(of: Library, result: Array, expected: Array) -> None:
    assert_allclose(of.download(result), expected, atol=1e-12)


def results_belong_to_the_library(of: Library) -> None:
    for call in calls():
        points = of.upload(X)
        result = call(points)
        assert type(result) is type(points)
        require_equal(of, result, call(X))
    require_equal(of, new_map().apply_gram(of.upload(X), Y), new_map().apply_gram(X, Y))


def fits_take_its_arrays(of: Library) -> None:
    fitted = fit(of.upload(X), of.upload(Y))
    assert_allclose(fitted.std(X), fit(X, Y).std(X), atol=1e-10)


def functionals_borrow_its_arrays(of: Library) -> None:
    jacobians, rows = np.random.default_rng(2).normal(size=(12, 3, 2)), np.arange(12) % 5
    on_host = drff.Functionals(drff.gradient(2), jacobians, row_index=rows)
    sums = drff.Functionals(drff.gradient(2), of.upload(jacobians), row_index=of.upload(rows))
    for call in (new_map().features, new_map().gram, fit(X, Y).predict):
        require_equal(of, call(of.upload(X), operators=sums), call(X, operators=on_host))


def work_is_ordered_on_the_current_stream(of: WithStreams) -> None:
    for call in calls():
        of.download(call(of.upload(0 * X)))  # whose first use may wait
        for _ in range(2):
            with of.new_stream():
                result = call(of.upload(X.T.copy()).T)
                assert of.is_busy(), "the call waited for the stream"
                require_equal(of, result, call(X))


def a_graph_outlasts_other_streams_and_operators(of: WithStreams) -> None:
    phi, model, slopes = new_map(), fit(X, Y), [drff.directional([1, 2])]
    each = [partial(call, operators=slopes) for call in (phi.features, phi.gram, model.predict)]
    points, outs = of.upload(X), [of.upload(0 * call(X)) for call in each]
    ending = [fit(X, Y, drff.Device("cuda", workspace_bytes=1 << 20))]
    drff._devices._context.cache_clear()  # so that the model alone has its context

    def work() -> None:
        for call, out in zip(each, outs, strict=True):
            call(points, out=out)
        if first_runs:
            ending.clear()  # as the collector may, during the capture
        first_runs.append(True)

    first_runs: list[bool] = []
    replay = of.capture(work)
    for _ in range(MORE_STREAMS_THAN_A_POOL):
        with of.new_stream():
            of.download(phi.features(points))
    for scale in range(MORE_SETS_THAN_A_CACHE):
        of.download(phi.features(points, operators=drff.directional([scale, 1])))
    gc.collect()
    of.assign(points, 0.25)
    replay()
    for call, out in zip(each, outs, strict=True):
        require_equal(of, out, call(np.full_like(X, 0.25)))


def arrays_of_another_stream_are_safe_after_the_call(of: WithStreams, other: WithStreams) -> None:
    phi = new_map()
    of.download(phi.apply_gram(of.upload(X), of.upload(Y)))  # whose first use may wait
    with of.new_stream(), other.new_stream():
        out, v = other.upload(0 * phi.features(X)), other.upload(Y)
        other.download(v)
        phi.features(of.upload(X), out=out)
        require_equal(other, out, phi.features(X))
        product = phi.apply_gram(of.upload(X), v)
        other.assign(v, 0)  # as its allocator would hand it out again
        other.download(v)
        require_equal(of, product, phi.apply_gram(X, Y))


def threads_share_a_device() -> None:
    """A long call polls for Ctrl-C, and so takes the GIL while it holds the device."""
    device = drff.Device("cuda", workspace_bytes=1 << 22)
    many = np.tile(X, (500 if "stand_ins" in sys.modules else 20_000, 1))
    wide = drff.FeatureMap("gaussian", 2, 256, device=device)
    stored = pickle.dumps(fit(X, Y, device))
    models = [pickle.loads(stored) for _ in range(50)]  # which have not drawn frequencies yet
    with ThreadPoolExecutor(1) as pool:
        long_call = pool.submit(wide.features, many, order=1)
        while not long_call.done():
            drff.FeatureMap(frequencies=X, device=device)
            if models:
                assert models.pop().frequencies.shape[1] == 2
    assert_allclose(long_call.result()[-12:], wide.features(X, order=1), atol=1e-14)


def autograd_reaches_the_points(of: Library) -> None:
    if "stand_ins" in sys.modules:
        raise Skipped("the stand-in for PyTorch has no autograd")
    points, model = of.upload(X).requires_grad_(), fit(X, Y)
    import_module("drff.torch").predict(model, points).sum().backward()
    require_equal(of, points.grad, model.predict(X, order=1)[:, 1:])


def case(check: Callable[..., None], *names: str) -> tuple[str, Case]:
    def run(_: Figures) -> None:
        check(*map(library, names))

    return "/".join([check.__name__, *names]), run


ALL, WITH_STREAMS = ("torch", "cupy", "jax"), ("torch", "cupy")
CASES = dict(
    [
        *(case(results_belong_to_the_library, name) for name in ALL),
        *(case(functionals_borrow_its_arrays, name) for name in ALL),
        *(case(work_is_ordered_on_the_current_stream, name) for name in WITH_STREAMS),
        *(case(a_graph_outlasts_other_streams_and_operators, name) for name in WITH_STREAMS),
        case(arrays_of_another_stream_are_safe_after_the_call, "torch", "cupy"),
        case(arrays_of_another_stream_are_safe_after_the_call, "cupy", "torch"),
        *(case(fits_take_its_arrays, name) for name in ALL),
        case(autograd_reaches_the_points, "torch"),
        case(threads_share_a_device),
    ]
)

if __name__ == "__main__":
    if IS_REHEARSAL:
        import_module("stand_ins").install(KIT / "lib/libdrff_cudasim.so")
    serve(CASES)
