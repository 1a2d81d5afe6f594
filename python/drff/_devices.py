"""Where work runs."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Generic, Literal, TypeVar

from drff import _core
from drff._errors import warn

_Native = TypeVar("_Native")
_MOST_CONTEXTS = 16


@dataclass(frozen=True)
class Device:
    """A back end with its options. Wherever a device is taken, its name alone will do.

    The name is "auto", "cpu", "cuda" or "cuda:N". It decides where arrays in host memory are
    computed; an array on a GPU is always computed there. The other members are those of CpuOptions
    and CudaOptions in C++, and None leaves one at its default.
    """

    name: str = "auto"
    threads: int | None = None
    workspace_bytes: int | None = None
    simd_target: str | None = None
    gram_method: Literal["auto", "dense", "pairwise"] | None = None
    tf32: bool | None = None
    mixed_precision: bool | None = None
    check_device_points: bool | None = None


DeviceLike = Device | str
Queue = tuple[int, int]
"""A GPU's number and one of its streams."""


def as_device(device: DeviceLike) -> Device:
    return device if isinstance(device, Device) else Device(str(device))


def context_for(device: DeviceLike, queue: Queue | None = None) -> _core.Context:
    """With a queue, this thread's next calls on the context are ordered on that stream."""
    if queue is None:
        return _context(as_device(device), follows_streams=False)
    context = _context(replace(as_device(device), name=f"cuda:{queue[0]}"), follows_streams=True)
    context.use_stream(queue[1])
    return context


# Each context keeps its workspace, so maps and models share them. One serves all the streams of a
# GPU, since PyTorch captures a graph on another stream than that of the calls before.
@lru_cache(maxsize=_MOST_CONTEXTS)
def _context(device: Device, follows_streams: bool) -> _core.Context:
    options = dict(vars(device))
    context = _core.Context(options.pop("name"), options)
    warn(context.fallback_reason)
    return context


class PerGpu(Generic[_Native]):
    """A native object, and its twins on the GPUs that arrays have come from."""

    def __init__(self, own: _Native) -> None:
        self.own = own
        self._twins: dict[int, tuple[_core.Context, _Native]] = {}
        self._in_graphs: set[object] = set()

    def on(
        self,
        device: DeviceLike,
        queue: Queue,
        build: Callable[[_core.Context], _Native],
        tables: Iterable[Hashable],
    ) -> _Native:
        """For a call with these tables, which must last if a graph points into them."""
        if queue[0] not in self._twins:
            context = context_for(device, queue)
            self._twins.setdefault(queue[0], (context, build(context)))
        context, twin = self._twins[queue[0]]
        if context.use_stream(queue[1]):
            self._in_graphs.update(tables)
        return twin


def info() -> dict[str, Any]:
    """The threads, SIMD targets, BLAS and GPUs that the library finds on this machine."""
    return _core.info()


def set_blas_threads(threads: int) -> bool:
    """Sets the size of the thread pool of drff's BLAS, and returns whether the BLAS offers that."""
    return _core.set_blas_threads(threads)
