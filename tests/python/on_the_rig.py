"""drff on arrays of a GPU that is not the current one, with the rig as CUDA.

The rig runs a stream's work as late as CUDA allows, so a call on the wrong stream reads stale data.
These checks need the stand-ins, and those of the GPU kit are also for the real libraries.
"""

import faulthandler
import sys
from contextlib import suppress

import pytest
import stand_ins
from numpy.testing import assert_allclose
from stand_ins import DeviceArray, Tensor

import drff
from gpu_kit.arrays import CASES, X, Y, fits_take_its_arrays, new_map
from gpu_kit.cases import Skipped


def a_call_waits_if_the_stream_is_unknown(phi):
    expected = phi.features(X, order=1)
    assert_allclose(phi.features(DeviceArray.upload(X), order=1), expected, atol=1e-12)
    for kind in (DeviceArray, Tensor):
        out = DeviceArray.empty(expected.shape, float)
        phi.features(kind.upload(X), order=1, out=out)
        assert_allclose(out.download(), expected, atol=1e-12)


def a_read_only_array_is_read_but_not_written(phi):
    points, out = DeviceArray.upload(X), DeviceArray.empty((len(X), phi.columns), float)
    points.view.flags.writeable = out.view.flags.writeable = False
    assert_allclose(phi.features(points), phi.features(X), atol=1e-12)
    with pytest.raises(drff.InvalidArgument, match="DLPack: .*read-?only"):
        phi.features(points, out=out)


def a_producer_may_be_older_than_dlpack_1(phi):
    class Older(DeviceArray):
        def __dlpack__(self, *, stream):
            return super().__dlpack__(stream=stream)

    assert_allclose(phi.features(Older.upload(X)), phi.features(X), atol=1e-12)


def points_on_the_host_take_no_gpu_array(phi):
    with pytest.raises(ValueError, match="on GPU 1"):
        phi.apply_gram(X, Tensor.upload(Y))


def a_potential_is_that_of_the_cpu():
    del sys.modules["torch"]  # featomic would take the stand-in for the real one
    from test_atoms import alloy  # noqa: PLC0415

    frames, small = alloy(12), {"frequencies": 16, "descriptor": drff.atoms.Soap((29, 79), 4, 2, 1)}
    on_gpu, on_cpu = (
        drff.atoms.fit(frames, ridge=1e-6, device=device, **small).evaluate(frames[0])[0]
        for device in ("cuda", "cpu")
    )
    for name, result in on_cpu.items():
        assert_allclose(on_gpu[name], result, atol=1e-7)


def main():
    faulthandler.dump_traceback_later(200, exit=True)  # a deadlock holds the GIL
    stand_ins.install(sys.argv[1])
    for case in CASES.values():
        with suppress(Skipped):
            case({})
    fits_take_its_arrays(DeviceArray)
    a_call_waits_if_the_stream_is_unknown(new_map())
    a_read_only_array_is_read_but_not_written(new_map())
    a_producer_may_be_older_than_dlpack_1(new_map())
    points_on_the_host_take_no_gpu_array(new_map())
    a_potential_is_that_of_the_cpu()
    assert stand_ins.current_device() == 0


if __name__ == "__main__":
    main()
