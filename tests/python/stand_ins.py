"""The little that drff uses of CuPy, PyTorch and JAX on a GPU, with the rig as CUDA.

Each keeps its library's rules for DLPack: the array's device must be the current one in CuPy and
PyTorch, and the default stream is exported as 1.
"""

import ctypes as c
import sys
from types import SimpleNamespace

import numpy as np

cuda = c.CDLL(sys.argv[1], c.RTLD_GLOBAL)
queued_work = cuda["_ZN4drff3rig11queued_workEv"]
GPU, DLPACK_CUDA, DLPACK_DEFAULT_STREAM = 1, 2, 1
UP, DOWN = 1, 2
current = SimpleNamespace(stream=0)


def call(name, *arguments):
    assert cuda[name](*(c.c_int64(a) if isinstance(a, int) else a for a in arguments)) == 0, name


def made_by(name, *arguments):
    handle = c.c_int64()
    call(name, c.byref(handle), *arguments)
    return handle.value


def unread_view(address, shape, dtype):
    memory = (c.c_char * (int(np.prod(shape)) * np.dtype(dtype).itemsize)).from_address(address)
    return np.frombuffer(memory, dtype).reshape(shape)


def current_device():
    number = c.c_int()
    call("cudaGetDevice", c.byref(number))
    return number.value


class Device:
    id = index = GPU

    def __enter__(self):
        self.before = current_device()
        call("cudaSetDevice", GPU)

    def __exit__(self, *_):
        call("cudaSetDevice", self.before)


def use_new_stream():
    with Device():
        current.stream = made_by("cudaStreamCreateWithFlags", 1)


def copy(to, source, direction):
    call(
        "cudaMemcpyAsync", to.ctypes.data, source.ctypes.data, to.nbytes, direction, current.stream
    )


class DeviceArray:
    """Of a library that drff does not know, and whose stream is its own."""

    def __init__(self, view):
        self.view, self.shape, self.dtype, self.device = view, view.shape, view.dtype, Device()

    @classmethod
    def empty(cls, shape, dtype, device=None):
        with device or Device():
            return cls(unread_view(made_by("cudaMalloc", 8 * int(np.prod(shape))), shape, dtype))

    @classmethod
    def upload(cls, host):
        """Ordered on the current stream, and not yet done."""
        with Device():
            pinned = unread_view(made_by("cudaMallocHost", host.nbytes), host.shape, host.dtype)
            pinned[...] = host
            array = cls.empty(host.shape, host.dtype)
            copy(array.view, pinned, UP)
        return array

    def download(self):
        host = np.empty(self.shape, self.dtype)
        with Device():
            copy(host, self.view, DOWN)
            call("cudaStreamSynchronize", current.stream)
        return host

    def reshape(self, shape):
        return type(self)(self.view.reshape(shape))

    def order_before(self, stream):
        assert stream == DLPACK_DEFAULT_STREAM
        with Device():
            event = made_by("cudaEventCreateWithFlags", 2)
            call("cudaEventRecord", event, current.stream)
            call("cudaStreamWaitEvent", 0, event, 0)

    def __dlpack_device__(self):
        return DLPACK_CUDA, GPU

    def __dlpack__(self, *, stream):
        self.order_before(stream)
        capsule = self.view.__dlpack__()
        pointer_in = c.PYFUNCTYPE(c.c_void_p, c.py_object, c.c_char_p)(
            ("PyCapsule_GetPointer", c.pythonapi)
        )
        (c.c_int32 * 2).from_address(pointer_in(capsule, b"dltensor") + 8)[:] = DLPACK_CUDA, GPU
        return capsule


class JaxArray(DeviceArray):
    pass


class CupyArray(DeviceArray):
    def order_before(self, stream):
        assert current_device() == GPU
        assert stream == (current.stream or DLPACK_DEFAULT_STREAM)


class Tensor(DeviceArray):
    is_cuda, requires_grad = True, False
    order_before = CupyArray.order_before

    def is_complex(self):
        return False


def install():
    space = SimpleNamespace
    sys.modules["cupy"] = space(
        ndarray=CupyArray,
        empty=CupyArray.empty,
        cuda=space(get_current_stream=lambda: space(ptr=current.stream)),
    )
    sys.modules["torch"] = space(
        Tensor=Tensor,
        empty=Tensor.empty,
        float32=np.dtype(np.float32),
        float64=np.dtype(np.float64),
        cuda=space(
            current_stream=lambda _: space(cuda_stream=current.stream), device=lambda _: Device()
        ),
    )
    sys.modules["jax"] = space(
        Array=JaxArray, numpy=space(zeros=JaxArray.empty), dtypes=space(canonicalize_dtype=np.dtype)
    )
