"""drff on arrays of a GPU that is not the current one, with the rig as CUDA.

The rig runs a stream's work as late as CUDA allows, so a call on the wrong stream reads stale data.
"""

import numpy as np
import pytest
import stand_ins
from numpy.testing import assert_allclose
from stand_ins import CupyArray, DeviceArray, JaxArray, Tensor

import drff

x = np.random.default_rng(1).normal(size=(12, 2))
y = np.sin(x[:, 0])
phi = drff.FeatureMap("gaussian", 2, 8, device="cpu")
options = {"lengthscale": 1, "noise": 0.1, "amplitude": 1, "device": "cpu"}
model = drff.fit(x, y, **options)


def work_is_ordered_on_the_callers_stream(kind):
    for compute in (phi.features, phi.gram, model.predict):
        compute(kind.upload(0 * x), order=1).download()  # whose first use may wait
        result = compute(kind(kind.upload(x.T).view.T), order=1)
        assert stand_ins.queued_work() > 0, "the call waited for the stream"
        assert type(result) is kind
        assert_allclose(result.download(), compute(x, order=1), atol=1e-12)
    product = phi.apply_gram(kind.upload(x), y)
    assert_allclose(product.download(), phi.apply_gram(x, y), atol=1e-12)


def a_call_waits_if_the_stream_is_unknown():
    expected = phi.features(x, order=1)
    result = phi.features(JaxArray.upload(x), order=1)
    assert type(result) is JaxArray
    assert_allclose(result.download(), expected, atol=1e-12)
    assert_allclose(phi.features(DeviceArray.upload(x), order=1), expected, atol=1e-12)
    out = DeviceArray.empty(expected.shape, float)
    phi.features(DeviceArray.upload(x), order=1, out=out)
    assert_allclose(out.download(), expected, atol=1e-12)


def fits_take_device_arrays(kind):
    fitted = drff.fit(kind.upload(x), kind.upload(y), **options)
    assert_allclose(fitted.std(x), model.std(x), atol=1e-10)
    with pytest.raises(ValueError, match="on GPU 1"):
        phi.apply_gram(x, kind.upload(y))


def a_refused_export_gives_its_reason():
    class Unshared(DeviceArray):
        def __dlpack__(self, **_):
            raise BufferError("the array is read-only")

    with pytest.raises(drff.InvalidArgument, match="DLPack: the array is read-only"):
        phi.features(Unshared.upload(x))


def main():
    stand_ins.install()
    for _ in range(3):  # the default stream, and two others
        for kind in (CupyArray, Tensor):
            work_is_ordered_on_the_callers_stream(kind)
        stand_ins.use_new_stream()
    a_call_waits_if_the_stream_is_unknown()
    a_refused_export_gives_its_reason()
    for kind in (CupyArray, Tensor, JaxArray, DeviceArray):
        fits_take_device_arrays(kind)
    assert stand_ins.current_device() == 0


if __name__ == "__main__":
    main()
