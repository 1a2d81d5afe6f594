"""Takes arrays of any library without copying them, and makes results of the same kind."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from itertools import accumulate
from math import prod
from operator import mul
from typing import Any, TypeAlias

import numpy as np

from drff import _core
from drff._devices import Queue, context_for
from drff._errors import InvalidArgument
from drff._frames import doubt_types

Array: TypeAlias = Any
"""An array of NumPy, PyTorch, CuPy or JAX. As an input, also a list or a pandas object."""

SINGLE, DOUBLE = np.dtype(np.float32), np.dtype(np.float64)
_DLPACK_GPUS = (2, 13)  # device and managed memory
_DLPACK_LEGACY_STREAM = 1
_SMALL_RESULT = 4096  # entries that gain nothing from starting on a cache line


def _on_host(array: Array) -> Array:
    if type(array) is np.ndarray and array.dtype in (DOUBLE, SINGLE) and array.flags.aligned:
        return array
    if hasattr(array, "toarray"):
        array = array.toarray()
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(DOUBLE), np.nan)
    try:
        if hasattr(array, "isna") and np.asarray(array).dtype == object:
            array = array.to_numpy(DOUBLE, na_value=np.nan)
        numbers = np.asarray(array)
        if numbers.dtype.kind in "cmM":
            raise TypeError(f"these are {numbers.dtype}")
        return np.require(numbers, SINGLE if numbers.dtype == SINGLE else DOUBLE, "A")
    except (TypeError, ValueError) as error:
        raise InvalidArgument(f"an array must hold real numbers: {error}") from None


def _writable_on_host(out: Array) -> Array:
    if out.dtype not in (DOUBLE, SINGLE):
        raise InvalidArgument(f"out must be float32 or float64, not {out.dtype}")
    if not out.flags.writeable:
        raise InvalidArgument("out is read-only")
    if not out.flags.aligned:
        raise InvalidArgument("out is not aligned to the size of its numbers")
    return out


def _host_result(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    count = prod(shape)
    if count < _SMALL_RESULT:
        return np.empty(shape, dtype)
    return _core.empty(count, dtype == SINGLE).reshape(shape)


class Home:
    """The library and the memory of a call's points, which its result shares. This one is NumPy."""

    queue: Queue | None = None
    knows_stream = True
    _must_wait = False

    def take(self, array: Array, *, to_write: bool = False) -> Array:
        """The array as float32 or float64, ready to be read in this home's order of work."""
        if type(array) is np.ndarray:
            return _on_host(array)
        own = home_of(array)
        if own.queue is None:
            return _on_host(own.floating(array))
        if self.queue is None or self.queue[0] != own.queue[0]:
            raise InvalidArgument(f"an array is on GPU {own.queue[0]}, but the points are not")
        with own.on_its_device():
            array = own.floating(array)
        # DLPack orders our stream after the array's own, but never the reverse.
        self._must_wait |= own.queue != self.queue or not own.knows_stream
        return _Lent(array, own, self.queue[1], to_write)

    def fetch_index(self, array: Array) -> Array:
        """A NumPy copy of a vector of integers that is on this home's GPU."""
        assert self.queue is not None
        lent = _Lent(array, self, self.queue[1], to_write=False)
        return _core.fetch_index(context_for("cuda", self.queue), lent)

    def floating(self, array: Array) -> Array:
        return array

    def on_its_device(self) -> AbstractContextManager[object]:
        """PyTorch and CuPy export an array on the current stream of the current GPU."""
        return nullcontext()

    def hand_back(self) -> None:
        """Once a call is ordered, waits if another stream could read, reuse or free its arrays."""
        if self._must_wait:
            context_for("cuda", self.queue).synchronize()

    def compute(
        self,
        write: Callable[[Array], None],
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        out: Array = None,
    ) -> Array:
        """Has `write` fill `out`, or else a new array."""
        if out is None:
            return self.create(write, shape, dtype)
        if not hasattr(out, "shape"):
            raise InvalidArgument(f"out must be an array, not a {type(out).__name__}")
        if tuple(out.shape) != shape:
            raise InvalidArgument(f"out has shape {tuple(out.shape)}, but the result has {shape}")
        own = home_of(out)
        target = self._writable(out, own)
        own.mark_changed(out)
        write(target)
        self.hand_back()
        return out

    def create(
        self, write: Callable[[Array], None], shape: tuple[int, ...], dtype: np.dtype[Any]
    ) -> Array:
        result = _host_result(shape, dtype)
        write(result)
        self.hand_back()
        return result

    def mark_changed(self, array: Array) -> None:
        """Tells the array's library that it is written behind its back."""

    def _writable(self, out: Array, own: "Home") -> Array:
        if isinstance(own, _Jax):
            raise InvalidArgument("out cannot be a JAX array, since those are immutable")
        if type(out) is np.ndarray:
            return _writable_on_host(out)
        numbers = own.floating(out)
        if isinstance(own, _Torch | _Cupy) and numbers.dtype != out.dtype:
            raise InvalidArgument(f"out must be float32 or float64, not {out.dtype}")
        if own.queue is not None:
            return self.take(out, to_write=True)
        view = np.asarray(numbers)
        if view.size and not np.may_share_memory(view, np.asarray(own.floating(out))):
            raise InvalidArgument(
                f"out is a {type(out).__name__}, which gives copies of its numbers and not its "
                "memory; call without out, and assign the result to it"
            )
        return _writable_on_host(view)


class _Lent:
    """An array on a GPU. Its producer makes the stream wait for it whenever it is exported."""

    def __init__(self, array: Array, owner: Home, stream: int, to_write: bool) -> None:
        self._array = array
        self._to_write = to_write
        self._owner = owner
        self._stream = stream
        self.shape = tuple(array.shape)
        self.ndim = len(self.shape)
        # The binding would take a refusal for an argument of the wrong type, and lose its reason.
        self._first_export: object = self._export()

    def reshape(self, *shape: int) -> "_Lent":
        with self._owner.on_its_device():
            array = self._array.reshape(shape)
        return _Lent(array, self._owner, self._stream, self._to_write)

    def __dlpack__(self, **_: object) -> object:
        capsule, self._first_export = self._first_export, None
        return self._export() if capsule is None else capsule

    def _export(self) -> object:
        try:
            with self._owner.on_its_device():
                stream = self._stream or _DLPACK_LEGACY_STREAM
                # Only DLPack 1 can export a read-only array, and an older producer rejects the
                # keyword. Without it, the producer refuses an `out` that must not be written.
                if not self._to_write:
                    with suppress(TypeError):
                        return self._array.__dlpack__(stream=stream, max_version=(1, 0))
                return self._array.__dlpack__(stream=stream)
        except (BufferError, RuntimeError, TypeError, ValueError) as error:
            raise InvalidArgument(f"a GPU array cannot be shared by DLPack: {error}") from error


class _Torch(Home):
    def __init__(self, tensor: Array) -> None:
        self._torch = sys.modules["torch"]
        self._device = tensor.device
        if tensor.is_cuda:
            self.queue = (
                tensor.device.index,
                self._torch.cuda.current_stream(tensor.device).cuda_stream,
            )

    def on_its_device(self) -> AbstractContextManager[object]:
        guard: AbstractContextManager[object] = self._torch.cuda.device(self._device)
        return guard

    def floating(self, array: Array) -> Array:
        if array.requires_grad:
            if self._torch.is_grad_enabled():
                raise InvalidArgument(
                    "this tensor requires a gradient; use drff.torch, or detach it"
                )
            array = array.detach()
        is_kept = array.dtype in (self._torch.float32, self._torch.float64)
        if array.is_complex():
            raise InvalidArgument(f"an array must hold real numbers: these are {array.dtype}")
        return array if is_kept else array.double()

    def mark_changed(self, array: Array) -> None:
        # Without this, a backward pass that saved the tensor would use its new numbers. PyTorch
        # has the function from 2.1, and a tensor of its inference mode has no version.
        with suppress(AttributeError, RuntimeError):
            self._torch.autograd.graph.increment_version(array)

    def create(
        self, write: Callable[[Array], None], shape: tuple[int, ...], dtype: np.dtype[Any]
    ) -> Array:
        if self.queue is None:
            return self._torch.from_numpy(super().create(write, shape, dtype))
        result = self._torch.empty(
            shape, dtype=getattr(self._torch, dtype.name), device=self._device
        )
        write(self.take(result))
        self.hand_back()
        return result


class _WithNumpyTypes(Home):
    def floating(self, array: Array) -> Array:
        if array.dtype.kind == "c":
            raise InvalidArgument(f"an array must hold real numbers: these are {array.dtype}")
        return array if array.dtype in (DOUBLE, SINGLE) else array.astype(float)


class _Cupy(_WithNumpyTypes):
    def __init__(self, array: Array) -> None:
        self._cupy = sys.modules["cupy"]
        self._device: AbstractContextManager[object] = array.device
        with self._device:
            self.queue = (array.device.id, self._cupy.cuda.get_current_stream().ptr)

    def on_its_device(self) -> AbstractContextManager[object]:
        return self._device

    def create(
        self, write: Callable[[Array], None], shape: tuple[int, ...], dtype: np.dtype[Any]
    ) -> Array:
        with self._device:
            result = self._cupy.empty(shape, dtype)
        write(self.take(result))
        self.hand_back()
        return result


class _WithUnknownStream(Home):
    """Of a library that does not tell its stream. A call takes the default one, and waits."""

    knows_stream = False


class _Jax(_WithNumpyTypes, _WithUnknownStream):
    def __init__(self, array: Array) -> None:
        self._jax = sys.modules["jax"]
        self._device = array.device
        kind, number = array.__dlpack_device__()
        if kind in _DLPACK_GPUS:
            self.queue = (number, 0)

    def create(
        self, write: Callable[[Array], None], shape: tuple[int, ...], dtype: np.dtype[Any]
    ) -> Array:
        if self.queue is None or self._jax.dtypes.canonicalize_dtype(dtype) != dtype:
            return self._jax.device_put(super().create(write, shape, dtype), self._device)
        result = self._jax.numpy.zeros(shape, dtype, device=self._device)  # which no one has seen
        write(self.take(result))
        self.hand_back()
        return result


class _OtherGpuArray(_WithUnknownStream):
    """Of a library that drff cannot allocate with, so that a result is NumPy's."""

    def __init__(self, number: int) -> None:
        self.queue = (number, 0)


class _OtherHostArray(Home):
    def floating(self, array: Array) -> Array:
        return np.from_dlpack(array)


NUMPY = Home()
_LIBRARIES: tuple[tuple[str, str, Callable[[Array], Home]], ...] = (
    ("torch", "Tensor", _Torch),
    ("cupy", "ndarray", _Cupy),
    ("jax", "Array", _Jax),
)


def home_of(array: Array) -> Home:
    if isinstance(array, np.ndarray) or not hasattr(array, "__dlpack_device__"):
        return NUMPY
    for module, name, home in _LIBRARIES:
        if isinstance(array, getattr(sys.modules.get(module), name, ())):
            return home(array)
    kind, number = array.__dlpack_device__()
    return _OtherGpuArray(number) if kind in _DLPACK_GPUS else _OtherHostArray()


def take_points(home: Home, x: Array, dim: int | None = None) -> Array:
    """As (n, d). A vector is n points on a line, or one point if d is known to be larger."""
    points = home.take(x)
    if points is not x:
        doubt_types(x)
    if points.ndim == 2:
        return points
    if points.ndim != 1:
        raise InvalidArgument(f"points must have shape (n, d), not {points.shape}")
    count = points.shape[0]
    return points.reshape(count, 1) if dim in (None, 1) else points.reshape(1, count)


def take_rows(home: Home, array: Array) -> Array:
    return as_rows(home.take(array))


def require_leading_axes(what: str, shape: tuple[int, ...], count: int) -> None:
    """Before as_rows: the `count` operators must come first, or the numbers would be shuffled."""
    if len(shape) > 2 and count not in accumulate(shape[1:], mul, initial=1):
        raise InvalidArgument(
            f"{what} have shape {shape}, but must have ({shape[0]}, {count}, R) for R outputs, "
            "with the outputs last"
        )


def as_rows(rows: Array) -> Array:
    """With every axis after the first joined into one."""
    return rows if rows.ndim <= 2 else rows.reshape(rows.shape[0], prod(rows.shape[1:]))


def numbers(given: Array) -> list[float]:
    """A few numbers on the host, from one, several or None."""
    return [] if given is None else list(NUMPY.take(given).ravel().tolist())
