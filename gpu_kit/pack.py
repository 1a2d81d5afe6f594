"""Gathers a build into the kit's folder. scripts/gpu-check runs this."""

import argparse
import json
import re
import shutil
import subprocess
from pathlib import Path

from gpu_kit.node import MANIFEST

SOURCE = Path(__file__).resolve().parent.parent
PROGRAMS = ("drff", "drff-bench", "drff-test-gpu", "drff-example-kernel")
# Every Linux has these, in a version that suits its own loader.
SYSTEM = re.compile(r"(ld-linux.*|lib(c|m|dl|rt|pthread|mvec|gcc_s|stdc\+\+))\.so")
CUDA = re.compile(r"lib(cu|nv)")


def output_of(*command: object) -> str:
    return subprocess.check_output([str(word) for word in command], text=True).strip()


def libraries_of(binary: Path) -> dict[str, str]:
    """All that it loads, by name, with the path at which each is found."""
    return dict(re.findall(r"(\S+) => (.*?)(?: \(0x.*)?$", output_of("ldd", binary), re.MULTILINE))


def add_binary(source: Path, target: Path, kit: Path) -> None:
    """It looks for libraries in the kit, and last in the toolkit's usual place."""
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(source, target)
    to_kit = "/".join([".."] * len(target.parent.relative_to(kit).parts))
    output_of("strip", "--strip-unneeded", target)
    output_of("patchelf", "--set-rpath", f"$ORIGIN/{to_kit}/lib:/usr/local/cuda/lib64", target)


def assemble(kit: Path, build: Path, extensions: list[Path]) -> None:
    binaries = {
        **{
            kit / "bin" / name: build / "bin" / name
            for program in PROGRAMS
            for name in (program, f"{program}-cudasim")
        },
        **{kit / "lib" / n: build / "lib" / n for n in ("libdrff_cuda.so", "libdrff_cudasim.so")},
        **{kit / "python/drff" / path.name: path for path in extensions},
    }
    needed = {name: path for each in binaries.values() for name, path in libraries_of(each).items()}
    for name, path in needed.items():
        if not SYSTEM.match(name) and not CUDA.match(name):
            binaries[kit / "lib" / name] = Path(path)
    for target, source in binaries.items():
        add_binary(source, target, kit)

    unwanted = shutil.ignore_patterns("__pycache__", "fuzz", "run", "pack.py")
    for folder, place in (
        ("python/drff", "python/drff"),
        ("gpu_kit", "python/gpu_kit"),
        ("tests/data", "share/data"),
    ):
        shutil.copytree(SOURCE / folder, kit / place, ignore=unwanted, dirs_exist_ok=True)
    for file, place in (
        ("gpu_kit/run", "."),
        ("docs/gpu.md", "."),
        ("docs/internals/gpu.md", "internals"),
        ("bench/peer_formulas.py", "python"),
        ("tests/python/stand_ins.py", "python"),
        ("examples/wing_gradients.csv", "share"),
    ):
        (kit / place).mkdir(exist_ok=True)
        shutil.copy(SOURCE / file, kit / place)
    (kit / "python/drff/bin").symlink_to("../../bin")

    cache = (build / "CMakeCache.txt").read_text()
    described = subprocess.run(
        ["git", "-C", SOURCE, "describe", "--always", "--dirty"], capture_output=True, text=True
    )
    manifest = {
        "commit": described.stdout.strip() or "unknown",
        "architectures": re.findall(r"CMAKE_CUDA_ARCHITECTURES:\w+=(.*)", cache)[0],
        "extensions": " ".join(path.name for path in extensions),
        "cuda_libraries": " ".join(sorted(filter(CUDA.match, needed))),
    }
    (kit / "share" / MANIFEST).write_text(json.dumps(manifest, indent=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kit", type=Path, help="the folder to make")
    parser.add_argument("build", type=Path)
    parser.add_argument("extensions", type=Path, nargs="+", help="drff._core, for each Python")
    args = parser.parse_args()
    assemble(args.kit, args.build, args.extensions)


if __name__ == "__main__":
    main()
