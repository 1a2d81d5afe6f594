"""Report what can be known of the CUDA kernels with no GPU.

Instructions, registers, spills and stores come from the compiler and the disassembly.
Launch shapes and bytes come from running the kernels in the test rig (tests/traffic), for values
and gradients at d = 8 and m = 1024; the figures of a kernel are those of its largest launch. The
counts of allocations, waits and steps are those that the tests record. None of this is a timing.
"""

import argparse
import json
import re
import subprocess
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from math import ceil
from pathlib import Path

from sass import Code

ROOT = Path(__file__).resolve().parent.parent
DIM = 8
POINTS_PER_DRAW = 1024  # CudaOptions' default


@dataclass
class Multiprocessor:
    shared_bytes: int
    warps: int
    blocks: int


ARCHITECTURES = {
    80: Multiprocessor(164 << 10, 64, 32),
    86: Multiprocessor(100 << 10, 48, 16),
    89: Multiprocessor(100 << 10, 48, 24),
    90: Multiprocessor(228 << 10, 64, 32),
    100: Multiprocessor(228 << 10, 64, 32),
    120: Multiprocessor(100 << 10, 48, 24),
}


@dataclass
class Launch:
    threads: int
    shared_bytes: int
    moved_bytes: int
    least_bytes: int


@dataclass
class Compiled:
    registers: int
    shared_bytes: int
    spilled_bytes: int
    disassembly: str


def output_of(*command: object) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, check=True, capture_output=True, text=True)
    return done.stdout + done.stderr


def short_name(signature: str) -> str:
    found = re.match(r"(?:void )?drff::gpu::(?:\(anonymous namespace\)::)?([^(]+)\(", signature)
    return found[1] if found else ""


def metered_launches(program: Path) -> dict[str, Launch]:
    symbols = (
        line.split(" ", 2) for line in output_of("nm", "-C", "--defined-only", program).splitlines()
    )
    names = {int(address, 16): short_name(name) for address, _, name in symbols}
    launches: dict[str, Launch] = {}
    for line in output_of(program).splitlines():
        offset, *numbers = map(int, line.split())
        launch = Launch(*numbers)
        if launch.least_bytes >= launches.get(names[offset], launch).least_bytes:
            launches[names[offset]] = launch
    return launches


def compile_kernels(nvcc: Path, architecture: int) -> dict[str, Compiled]:
    """With the flags of cmake/CompileOptions.cmake that bear on device code."""
    disassembler = next(Path(sysconfig.get_path("purelib")).glob("nvidia/*/bin/nvdisasm"))
    with tempfile.TemporaryDirectory() as directory:
        source, cubin = Path(directory, "all.cu"), Path(directory, "all.cubin")
        files = [*(ROOT / "src/cuda").glob("*.cu"), ROOT / "bench/sincos_probe.cu"]
        source.write_text("".join(f'#include "{path}"\n' for path in sorted(files)))
        flags = "-std=c++20 -O3 -fmad=false --expt-relaxed-constexpr -lineinfo -cubin -Xptxas=-v"
        includes = (f"-I{ROOT / name}" for name in ("include", "src"))
        log = output_of(
            nvcc, *flags.split(), *includes, f"-arch=sm_{architecture}", source, "-o", cubin
        )
        listing = output_of(disassembler, "-gi", "-c", cubin)
    code = {part.split()[0]: part for part in listing.split("//--------------------- .text.")[1:]}
    kernels = {}
    for entry in log.split("Compiling entry function '")[1:]:
        symbol = entry.split("'")[0]
        patterns = (r"Used (\d+) registers", r"(\d+) bytes smem", r"(\d+) bytes spill stores")
        registers, shared, spilled = (
            max(map(int, re.findall(p, entry)), default=0) for p in patterns
        )
        kernels[short_name(output_of("c++filt", symbol))] = Compiled(
            registers, shared, spilled, code[symbol]
        )
    return kernels


def occupancy(architecture: int, kernel: Compiled, launch: Launch) -> float:
    """Each quarter of a multiprocessor deals its 16384 registers in lots of 256."""
    warps = launch.threads // 32
    by_registers = 4 * (16384 // (256 * ceil(32 * kernel.registers / 256))) // warps
    block_bytes = 128 * ceil((kernel.shared_bytes + launch.shared_bytes + 1024) / 128)
    most = ARCHITECTURES[architecture]
    blocks = min(by_registers, most.shared_bytes // block_bytes, most.blocks, most.warps // warps)
    return warps * blocks / most.warps


def share_of_drawing(kernel: Compiled, per_lane: int, operators: int) -> float:
    """At most, for the Gaussian kernel in a block with the fewest points for which it draws.

    Drawing is every instruction of draw_radial's loop, on each trip. The rest is only what the
    formulas cannot do without: multiply-adds, 20 for a sincos, and the loads and stores of a row.
    """
    source = (ROOT / "src/spectra/spectrum.hpp").read_text().splitlines()
    first = next(at for at, line in enumerate(source, 1) if "c = 2 * worker" in line)
    loop = range(first, source.index("}", first) + 1)
    instructions = 0
    lines: list[int] = []
    follows_instruction = False
    for text in kernel.disassembly.splitlines():
        if "//## File" in text:
            found = map(int, re.findall(r'spectrum\.hpp", line (\d+)', text))
            lines = [*([] if follows_instruction else lines), *found]
            follows_instruction = False
        elif re.match(r"\s+/\*[0-9a-f]+\*/", text):
            instructions += any(line in loop for line in lines)
            follows_instruction = True
    drawing = instructions * ceil(DIM / 2 / (8 // per_lane))
    rest = POINTS_PER_DRAW / 8 * (per_lane * (DIM + 20 + 4 * operators) + 4 * operators)
    return drawing / (drawing + rest)


def sincos_instructions(build: dict[str, Compiled], kind: str) -> float:
    """For each of 8 phases that are in range, with the check of that."""
    bare, full = (Code(build[f"probe<{kind}, {on}>"].disassembly) for on in ("false", "true"))
    return (full.steps(0, full.places("EXIT")[0]) - bare.steps(0, bare.places("EXIT")[0])) / 8


def feature_instructions(kernel: Compiled, per_lane: int, dim: int, operators: int) -> float:
    """For each element, in a stage of 4 points with aligned rows."""
    code = Code(kernel.disassembly)
    loops = code.loops()
    stores = next(loop for loop in loops if code.places(r"STG.*128", loop))
    stage = next(loop for loop in loops if stores[0] in loop and loop != stores)
    inner = [loop for loop in loops if loop[0] in stage and loop[0] < stores[0] and loop != stage]
    staging = next(loop for loop in inner if code.places("STS", loop))
    phases = next(loop for loop in inner if code.places("[FD]FMA", loop))
    through_stores = (stores[0], *code.places(r"STG.*128", stores), stores[-1])
    inputs_a_trip = len(code.places("[FD]FMA", phases)) / (4 * per_lane)
    once = code.steps(stage[0], *staging, *phases, *through_stores, stage[-1])
    again = (
        (ceil(dim / 8) - 1) * len(staging)
        + (dim / inputs_a_trip - 1) * len(phases)
        + (operators - 1) * code.steps(*through_stores)
    )
    return (once + again) / (8 * per_lane * operators)


def product_instructions(kernel: Compiled, dim: int) -> float:
    """For each point and frequency, with every column of the kernel in use."""
    code = Code(kernel.disassembly)
    loops = code.loops()
    phases = next(loop for loop in loops if code.places("[FD]FMA", loop))
    group = next(loop for loop in loops if phases[0] in loop and loop != phases)
    last_sum = code.places("[FD]FMA", group)[-1]
    trips = dim / (len(code.places("[FD]FMA", phases)) / 8)
    return (code.steps(group[0], *phases, last_sum, group[-1]) + (trips - 1) * len(phases)) / 8


def print_instructions(build: dict[str, Compiled]) -> None:
    rows: dict[str, list[str]] = {}
    for kind, per_lane in (("float", 4), ("double", 2)):
        features = partial(feature_instructions, build[f"fused_features<{kind}>"], per_lane)

        def sums(columns: int, kind: str = kind) -> list[Compiled]:
            return [build[f"fourier_sums<{kind}, {way}, {columns}>"] for way in ("false", "true")]

        found: dict[str, list[float]] = {
            "Instructions of a sincos": [sincos_instructions(build, kind)],
            "Of an element of values alone, d = 3; 16; 48": [features(d, 1) for d in (3, 16, 48)],
            "Of an element with gradients, d = 3; 16; 48": [
                features(d, d + 1) for d in (3, 16, 48)
            ],
            "Of a point and a frequency in Phi c; Phi' v, with d = 16 and one column": [
                product_instructions(kernel, 16) for kernel in sums(1)
            ],
            "The same with 20 columns": [product_instructions(kernel, 16) for kernel in sums(20)],
            "Registers of Phi c; Phi' v, with one column": [k.registers for k in sums(1)],
        }
        for title, figures in found.items():
            rows.setdefault(title, []).append("; ".join(f"{figure:.3g}" for figure in figures))
    print("| On sm_90 | f32 | f64 |\n| --- | --- | --- |")
    for title, cells in rows.items():
        print(f"| {title} | {' | '.join(cells)} |")


def print_counts(program: Path, tests: str) -> None:
    """The properties that these tests record."""
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "tests.json")
        output_of(program, f"--gtest_filter={tests}", f"--gtest_output=json:{path}")
        suites = json.loads(path.read_text())["testsuites"]
    for test in (test for suite in suites for test in suite["testsuite"]):
        keys = list(test)
        if counts := [f"{key} {test[key]}" for key in keys[keys.index("classname") + 1 :]]:
            print(f"| {test['classname']}.{test['name']} | {', '.join(counts).replace('_', ' ')} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nvcc", type=Path, required=True)
    parser.add_argument("--programs", type=Path, required=True, help="a test build's bin/")
    args = parser.parse_args()
    with ThreadPoolExecutor(2) as pool:
        metering = pool.submit(metered_launches, args.programs / "drff-kernel-traffic")
        builds = list(pool.map(lambda sm: compile_kernels(args.nvcc, sm), ARCHITECTURES))
    launches = metering.result()
    print_instructions(builds[list(ARCHITECTURES).index(90)])
    names = {name for name in builds[0] if not name.startswith("probe")}
    if missing := names - launches.keys():
        raise SystemExit(f"tests/traffic does not launch {', '.join(sorted(missing))}")

    print(f"\nLists of figures are for {', '.join(f'sm_{sm}' for sm in ARCHITECTURES)}.\n")
    print(
        "| Kernel | Registers | Spilled bytes | Shared bytes | Occupancy, % "
        "| Bytes moved | Over the least |"
    )
    print("| --- " * 7 + "|")
    for name in sorted(names):
        each, launch = [build[name] for build in builds], launches[name]
        cells = (
            f"`{name}`",
            ", ".join(str(kernel.registers) for kernel in each),
            str(max(kernel.spilled_bytes for kernel in each)),
            str(each[0].shared_bytes + launch.shared_bytes),
            ", ".join(
                f"{100 * occupancy(*pair, launch):.0f}"
                for pair in zip(ARCHITECTURES, each, strict=True)
            ),
            str(launch.moved_bytes),
            f"{launch.moved_bytes / launch.least_bytes:.3f}",
        )
        print(f"| {' | '.join(cells)} |")
    for kind, per_lane in (("float", 4), ("double", 2)):
        each = [build[f"fused_features<{kind}>"] for build in builds]
        stores = (len(re.findall(r"STG\.E\.(?:\w+\.)*128", kernel.disassembly)) for kernel in each)
        print(
            f"\nfused_features<{kind}>: 128-bit store instructions: {', '.join(map(str, stores))}"
        )
        for label, operators in (("values and gradients", 1 + DIM), ("values alone", 1)):
            shares = (f"{share_of_drawing(kernel, per_lane, operators):.1%}" for kernel in each)
            print(f"  drawing is at most {', '.join(shares)} of the instructions for {label}")
    for name in sorted(name for name in names if re.match("functional_rows|single_entry", name)):
        stores = (len(re.findall(r"STG\.E\.(?:\w+\.)*128", b[name].disassembly)) for b in builds)
        print(f"{name}: 128-bit store instructions: {', '.join(map(str, stores))}")
    print("\n| Test | Counts |\n| --- | --- |")
    print_counts(args.programs / "drff-test-rig", "Counted.*:MixedPrecision.*")
    print_counts(args.programs / "drff-test-ptx", "PtxKernels.*")


if __name__ == "__main__":
    main()
