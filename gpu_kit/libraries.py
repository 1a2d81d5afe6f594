"""What the checks of arrays need of PyTorch, CuPy and JAX on a GPU."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from typing import Any, Protocol, TypeAlias

import numpy as np

from gpu_kit.cases import Skipped

Array: TypeAlias = Any
Work = Callable[[], object]
_STALL_CYCLES = 200_000_000  # a tenth of a second


class Library(Protocol):
    def upload(self, host: Array) -> Array:
        """Ordered on the current stream, and not yet done: on another stream it reads as NaN."""

    def download(self, array: Array) -> Array: ...


class WithStreams(Library, Protocol):
    def assign(self, array: Array, number: float) -> None: ...

    def is_busy(self) -> bool:
        """Whether the current stream has work to do."""

    def new_stream(self) -> Any:  # noqa: ANN401
        """A scope in which it is the current one."""

    def capture(self, work: Work) -> Work:
        """Returns what replays it, after a first run on another stream than the capture's."""


class Torch:
    def __init__(self) -> None:
        import torch

        self._torch = torch

    def upload(self, host: Array) -> Array:
        ready = self._torch.tensor(host, device="cuda")
        late = self._torch.full_like(ready, np.nan)
        self._torch.cuda._sleep(_STALL_CYCLES)
        return late.copy_(ready)

    def download(self, array: Array) -> Array:
        return array.cpu().numpy()

    def assign(self, array: Array, number: float) -> None:
        array.fill_(number)

    def is_busy(self) -> bool:
        return not self._torch.cuda.current_stream().query()

    @contextmanager
    def new_stream(self) -> Iterator[None]:
        with self._torch.cuda.stream(self._torch.cuda.Stream()):
            yield

    def capture(self, work: Work) -> Work:
        self._torch.cuda.synchronize()
        with self.new_stream():
            work()
        graph = self._torch.cuda.CUDAGraph()
        with self._torch.cuda.graph(graph):
            work()
        return graph.replay


class Cupy:
    def __init__(self) -> None:
        import cupy

        self._cupy = cupy
        stall = f"const long long t = clock64(); while (i == 0 && clock64() - t < {_STALL_CYCLES});"
        self._stall = cupy.ElementwiseKernel("", "int32 done", stall + " done = 1;", "stall")

    def upload(self, host: Array) -> Array:
        ready = self._cupy.asarray(host)
        late = self._cupy.full_like(ready, np.nan)
        self._stall(self._cupy.empty(1, np.int32))
        late[...] = ready
        return late

    def download(self, array: Array) -> Array:
        return array.get(stream=self._cupy.cuda.get_current_stream())

    def assign(self, array: Array, number: float) -> None:
        array.fill(number)

    def is_busy(self) -> bool:
        return not self._cupy.cuda.get_current_stream().done

    @contextmanager
    def new_stream(self) -> Iterator[None]:
        with self._cupy.cuda.Stream(non_blocking=True):
            yield

    def capture(self, work: Work) -> Work:
        work()
        self._cupy.cuda.Device().synchronize()
        with self._cupy.cuda.Stream(non_blocking=True) as stream:
            stream.begin_capture(self._cupy.cuda.runtime.streamCaptureModeGlobal)
            try:
                work()
            finally:
                graph = stream.end_capture()
        replay: Work = graph.launch
        return replay


class Jax:
    def __init__(self) -> None:
        import jax

        self._jax = jax

    def upload(self, host: Array) -> Array:
        return self._jax.device_put(host, self._jax.devices("gpu")[0]) * 1

    def download(self, array: Array) -> Array:
        return np.asarray(array)


@cache
def library(name: str) -> Any:  # noqa: ANN401
    """A Library by its module's name. In a process that has the tests' stand-ins, it is theirs."""
    if "stand_ins" in sys.modules:
        return sys.modules["stand_ins"].LIBRARIES[name]
    if find_spec(name) is None:
        raise Skipped(f"{name} is not installed")
    return {"torch": Torch, "cupy": Cupy, "jax": Jax}[name]()
