"""Arrays on a GPU. They need a process of their own, since the back end is looked for only once."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import drff

RIG = Path(drff.__file__).parents[2] / "lib" / "libdrff_cudasim.so"


@pytest.mark.skipif(not RIG.exists(), reason="this build has no CUDA rig")
def test_device_arrays():
    here = Path(__file__).resolve()
    paths = {"PYTHONPATH": f"{Path(drff.__file__).parents[1]}:{here.parents[2]}"}
    command = [sys.executable, here.with_name("on_the_rig.py"), RIG]
    subprocess.run(command, check=True, env=os.environ | paths)
