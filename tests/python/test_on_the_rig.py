"""Arrays on a GPU. They need a process of their own, since the back end is looked for only once."""

import subprocess
import sys
from pathlib import Path

import pytest

import drff

RIG = Path(drff.__file__).parents[2] / "lib" / "libdrff_cudasim.so"


@pytest.mark.skipif(not RIG.exists(), reason="this build has no CUDA rig")
def test_device_arrays():
    subprocess.run([sys.executable, Path(__file__).with_name("on_the_rig.py"), RIG], check=True)
