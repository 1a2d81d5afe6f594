"""The stages of a visit, the most telling first, and what each may take."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

from gpu_kit.node import program
from gpu_kit.suites import Benchmarks, GoogleTests, Suite

# The rig is thousands of times slower than a GPU, and its hosts are small.
_PATIENCE_IN_A_REHEARSAL = 4
_REHEARSED_TESTS = r"(Features|Gram|Products|ReleasedModels)\..*/DeviceArrays|^Graphs\."


@dataclass
class Stage:
    seconds: float
    case_seconds: float
    suites: list[Suite]


def plan(is_rehearsal: bool, bench_options: list[str]) -> dict[str, Stage]:
    """The limits add up to 5 minutes for the first three, and to 20 for all."""

    def script(name: str) -> Suite:
        # By its path, since -m would prefer a checkout in the current folder.
        return Suite([sys.executable, str(Path(__file__).with_name(f"{name}.py"))])

    def bench(wanted: str) -> Suite:
        size = ["--tiny", "--turns=1"] if is_rehearsal else ["--turns=3"]
        return Benchmarks([program("drff-bench"), "--device=cuda", *size, *bench_options], wanted)

    tests = GoogleTests(
        [program("drff-test-gpu")],
        _REHEARSED_TESTS if is_rehearsal else "",
        min(len(os.sched_getaffinity(0)), 4),  # most of a test's time is its reference's
    )
    stages = {
        "smoke": Stage(30, 20, [script("smoke")]),
        "benchmarks": Stage(150, 20, [bench("^ceiling/|/dim:|^constants/")]),
        "conformance": Stage(120, 45, [tests]),
        "peers": Stage(330, 90, [script("peers")]),
        "arrays": Stage(90, 45, [script("arrays")]),
        "fits": Stage(
            240,
            75,
            [
                script("fits"),
                bench(r"^(point|product|normal|qr|refined_fit|hadamard_[a-z]+)/(?!.*/dim:)"),
            ],
        ),
        "sanitizer": Stage(240, 60, [script("sanitizer")]),
    }
    for stage in stages.values() if is_rehearsal else ():
        stage.seconds *= _PATIENCE_IN_A_REHEARSAL
        stage.case_seconds *= _PATIENCE_IN_A_REHEARSAL
    return stages
