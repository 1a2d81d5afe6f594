"""The little that drff uses of CuPy, PyTorch and JAX on a GPU, with the rig as CUDA.

Each keeps its library's rules for DLPack: the array's device must be the current one in CuPy and
PyTorch, and the default stream is exported as 1.
"""

import ctypes as c
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np

cuda = None
GPU, DLPACK_CUDA, DLPACK_DEFAULT_STREAM = 1, 2, 1
UP, DOWN = 1, 2
NOT_READY = 600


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


class DeviceArray:
    """Of a library that drff does not know. The class has that library's current stream, and the
    methods of gpu_kit.libraries.WithStreams."""

    stream = 0

    def __init__(self, view):
        self.view, self.shape, self.dtype, self.device = view, view.shape, view.dtype, Device()

    @property
    def T(self):
        return type(self)(self.view.T)

    def reshape(self, shape):
        return type(self)(self.view.reshape(shape))

    @classmethod
    def empty(cls, shape, dtype, device=None):
        with device or Device():
            return cls(unread_view(made_by("cudaMalloc", 8 * int(np.prod(shape))), shape, dtype))

    @classmethod
    def upload(cls, host):
        array = cls.empty(host.shape, host.dtype)
        array.assign(host)
        return array

    def assign(self, host):
        """Ordered on the current stream, and not yet done."""
        with Device():
            address = made_by("cudaMallocHost", self.view.nbytes)
            pinned = unread_view(address, self.shape, self.dtype)
            pinned[...] = host
            self._copy(self.view, pinned, UP)

    def download(self):
        host = np.empty(self.shape, self.dtype)
        with Device():
            self._copy(host, self.view, DOWN)
            call("cudaStreamSynchronize", self.stream)
        return host

    def _copy(self, to, source, way):
        call("cudaMemcpyAsync", to.ctypes.data, source.ctypes.data, to.nbytes, way, self.stream)

    @classmethod
    def is_busy(cls):
        with Device():
            status = cuda.cudaStreamQuery(c.c_int64(cls.stream))
        cuda.cudaGetLastError()
        return status == NOT_READY

    @classmethod
    @contextmanager
    def new_stream(cls):
        before = cls.stream
        with Device():
            cls.stream = made_by("cudaStreamCreateWithFlags", 1)
        try:
            yield
        finally:
            call("cudaStreamDestroy", cls.stream)
            cls.stream = before

    @classmethod
    def capture(cls, work):
        work()
        with Device():
            call("cudaDeviceSynchronize")
        graph = c.c_int64()
        with cls.new_stream():
            call("cudaStreamBeginCapture", cls.stream, 0)
            try:
                work()
            finally:
                call("cudaStreamEndCapture", cls.stream, c.byref(graph))
        replayed = made_by("cudaGraphInstantiate", graph, 0)

        def replay():
            with Device():
                call("cudaGraphLaunch", replayed, cls.stream)

        return replay

    def order_before(self, stream):
        with Device():
            if stream != (self.stream or DLPACK_DEFAULT_STREAM):
                event = made_by("cudaEventCreateWithFlags", 2)
                call("cudaEventRecord", event, self.stream)
                call("cudaStreamWaitEvent", stream, event, 0)

    def __dlpack_device__(self):
        return DLPACK_CUDA, GPU

    def __dlpack__(self, *, stream, max_version=None):
        self.order_before(stream)
        capsule = self.view.__dlpack__(max_version=max_version)
        name, offset = (b"dltensor_versioned", 40) if max_version else (b"dltensor", 8)
        pointer_in = c.PYFUNCTYPE(c.c_void_p, c.py_object, c.c_char_p)(
            ("PyCapsule_GetPointer", c.pythonapi)
        )
        (c.c_int32 * 2).from_address(pointer_in(capsule, name) + offset)[:] = DLPACK_CUDA, GPU
        return capsule


class JaxArray(DeviceArray):
    pass


class OnTheCurrentDevice(DeviceArray):
    def order_before(self, stream):
        assert current_device() == GPU
        super().order_before(stream)


class CupyArray(OnTheCurrentDevice):
    stream = 0


class Tensor(OnTheCurrentDevice):
    stream = 0
    is_cuda, requires_grad = True, False

    def is_complex(self):
        return False


LIBRARIES = {"torch": Tensor, "cupy": CupyArray, "jax": JaxArray}


def install(rig):
    """Before drff first looks for a GPU."""
    global cuda
    cuda = c.CDLL(str(rig), c.RTLD_GLOBAL)
    with Device():
        DeviceArray.stream = made_by("cudaStreamCreateWithFlags", 1)
    space = SimpleNamespace
    sys.modules["cupy"] = space(
        ndarray=CupyArray,
        empty=CupyArray.empty,
        cuda=space(get_current_stream=lambda: space(ptr=CupyArray.stream)),
    )
    sys.modules["torch"] = space(
        Tensor=Tensor,
        empty=Tensor.empty,
        float32=np.dtype(np.float32),
        float64=np.dtype(np.float64),
        cuda=space(
            current_stream=lambda _: space(cuda_stream=Tensor.stream), device=lambda _: Device()
        ),
    )
    sys.modules["jax"] = space(
        Array=JaxArray, numpy=space(zeros=JaxArray.empty), dtypes=space(canonicalize_dtype=np.dtype)
    )
