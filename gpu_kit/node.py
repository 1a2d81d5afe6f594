"""What the node has, and the environment in which the kit's programs find it."""

import json
import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

from gpu_kit.cases import KIT

MANIFEST = "manifest.json"


def toolkits() -> list[Path]:
    """The places where a CUDA toolkit may be, the likeliest first."""
    named = [os.environ.get(name) for name in ("CUDA_HOME", "CUDA_PATH", "CONDA_PREFIX")]
    compiler = shutil.which("nvcc")
    return [
        *(Path(path) for path in named if path),
        *([Path(compiler).resolve().parents[1]] if compiler else []),
        *sorted(Path("/usr/local").glob("cuda*")),
        Path("/opt/cuda"),
    ]


def pip_packages() -> list[Path]:
    return [folder for path in sys.path for folder in sorted(Path(path).glob("nvidia/*"))]


def cuda_folders(libraries: list[str]) -> list[Path]:
    """The first folder that has each library. NVIDIA's pip packages come before a toolkit, since
    PyTorch loads those, and one process must not mix two versions of cuBLAS's parts."""
    folders = [root / name for root in pip_packages() + toolkits() for name in ("lib", "lib64")]
    found = (next((f for f in folders if (f / name).exists()), None) for name in libraries)
    return list(dict.fromkeys(folder for folder in found if folder))


def enter(is_rehearsal: bool) -> None:
    """Sets the environment of every program that this process starts."""

    def prepend(variable: str, *paths: Path) -> None:
        os.environ[variable] = ":".join(filter(None, [*map(str, paths), os.environ.get(variable)]))

    prepend("PATH", KIT / "bin")
    prepend("PYTHONPATH", KIT / "python")
    prepend("LD_LIBRARY_PATH", *cuda_folders(manifest()["cuda_libraries"].split()))
    os.environ.update(
        DRFF_FIXTURE_DIR=str(KIT / "share/data"),
        PYTHONUNBUFFERED="1",
        PYTHONDONTWRITEBYTECODE="1",
        XLA_PYTHON_CLIENT_PREALLOCATE="false",  # or JAX takes three quarters of the card
        JAX_ENABLE_X64="1",
    )
    os.environ.pop("DRFF_REHEARSAL", None)
    if is_rehearsal:
        os.environ.update(DRFF_REHEARSAL="1", JAX_PLATFORMS="cpu", CUDA_VISIBLE_DEVICES="")


def program(name: str) -> str:
    """In a rehearsal, its twin on the rig."""
    return str(KIT / "bin" / (f"{name}-cudasim" if "DRFF_REHEARSAL" in os.environ else name))


def manifest() -> dict[str, str]:
    return dict(json.loads((KIT / "share" / MANIFEST).read_text()))


def output_of(*command: str, given: str = "") -> tuple[bool, str]:
    try:
        done = subprocess.run(command, input=given, capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    return done.returncode == 0, (done.stdout + done.stderr).strip()


def reason_for_no_gpu() -> str | None:
    works, said = output_of(program("drff"), "features", "-", "--device=cuda", "-m1", given="1\n")
    return None if works else said


def describe() -> dict[str, str]:
    has_driver, cards = output_of(
        "nvidia-smi",
        "--query-gpu=name,memory.total,driver_version,clocks.max.sm,power.limit",
        "--format=csv,noheader",
    )
    return {
        **{f"kit's {key}".replace("_", " "): value for key, value in manifest().items()},
        "nvidia-smi": cards if has_driver else "none",
        "library path": os.environ["LD_LIBRARY_PATH"],
        "tuning": os.environ.get("DRFF_CUDA_TUNING", "as built"),
        "python": platform.python_version(),
        "drff info": re.sub(r" +", " ", output_of(program("drff"), "info")[1]),
    }
