"""drff on device arrays, with the rig as CUDA and a stand-in for the little that it uses of CuPy.

The rig runs a stream's work as late as CUDA allows, so a call on the wrong stream reads stale data.
"""

import ctypes as c
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import drff

cuda = c.CDLL(sys.argv[1], c.RTLD_GLOBAL)
GPU, DLPACK_CUDA = 1, 2
UP, DOWN = 1, 2
current = SimpleNamespace(ptr=0)


def call(name, *arguments):
    assert cuda[name](*(c.c_int64(a) if isinstance(a, int) else a for a in arguments)) == 0, name


def made_by(name, *arguments):
    handle = c.c_int64()
    call(name, c.byref(handle), *arguments)
    return handle.value


def unread_view(address, shape, dtype):
    memory = (c.c_char * (int(np.prod(shape)) * np.dtype(dtype).itemsize)).from_address(address)
    return np.frombuffer(memory, dtype).reshape(shape)


class Device:
    id = GPU

    def __enter__(self):
        call("cudaSetDevice", GPU)

    def __exit__(self, *_):
        call("cudaSetDevice", 0)


class DeviceArray:
    device = Device()

    def __init__(self, view):
        self.view, self.shape, self.dtype = view, view.shape, view.dtype

    def __dlpack_device__(self):
        return DLPACK_CUDA, GPU

    def __dlpack__(self, *, stream):
        assert stream == current.ptr
        capsule = self.view.__dlpack__()
        pointer_in = c.PYFUNCTYPE(c.c_void_p, c.py_object, c.c_char_p)(
            ("PyCapsule_GetPointer", c.pythonapi)
        )
        (c.c_int32 * 2).from_address(pointer_in(capsule, b"dltensor") + 8)[:] = DLPACK_CUDA, GPU
        return capsule

    def reshape(self, shape):
        return DeviceArray(self.view.reshape(shape))


def empty(shape, dtype):
    return DeviceArray(unread_view(made_by("cudaMalloc", 8 * int(np.prod(shape))), shape, dtype))


def copy(to, source, direction):
    call("cudaMemcpyAsync", to.ctypes.data, source.ctypes.data, to.nbytes, direction, current.ptr)


def upload(host):
    """Ordered on the current stream, and not yet done."""
    with Device():
        pinned = unread_view(made_by("cudaMallocHost", host.nbytes), host.shape, host.dtype)
        pinned[...] = host
        array = empty(host.shape, host.dtype)
        copy(array.view, pinned, UP)
    return array


def download(array):
    host = np.empty(array.shape, array.dtype)
    with Device():
        copy(host, array.view, DOWN)
        call("cudaStreamSynchronize", current.ptr)
    return host


def main():
    streams = SimpleNamespace(get_current_stream=lambda: current)
    sys.modules["cupy"] = SimpleNamespace(ndarray=DeviceArray, empty=empty, cuda=streams)
    queued_work = cuda["_ZN4drff3rig11queued_workEv"]
    x = np.random.default_rng(1).normal(size=(12, 2))
    y = np.sin(x[:, 0])
    phi = drff.FeatureMap("gaussian", 2, 8, device="cpu")
    options = {"lengthscale": 1, "noise": 0.1, "amplitude": 1, "device": "cpu"}
    model = drff.fit(x, y, **options)
    for _ in range(2):
        with Device():
            current.ptr = made_by("cudaStreamCreateWithFlags", 1)
        for compute in (phi.features, phi.gram, model.predict):
            download(compute(upload(0 * x), order=1))  # whose first use may wait
            result = compute(DeviceArray(upload(x.T).view.T), order=1)
            assert queued_work() > 0, "the call waited for the stream"
            assert_allclose(download(result), compute(x, order=1), atol=1e-12)
    assert_allclose(download(phi.apply_gram(upload(x), y)), phi.apply_gram(x, y), atol=1e-12)
    assert_allclose(drff.fit(upload(x), upload(y), **options).std(x), model.std(x), atol=1e-10)
    with pytest.raises(ValueError, match="on GPU 1"):
        phi.apply_gram(x, upload(y))


if __name__ == "__main__":
    main()
