"""The conformance tests under compute-sanitizer, which instruments drff's kernels and no others.

A rehearsal runs one suite in the rig, with its threads in reverse order, and lists the rest.
"""

import os
import re
import shutil
import subprocess
from functools import partial

from gpu_kit.cases import IS_REHEARSAL, Figures, Skipped, serve
from gpu_kit.node import pip_packages, program, toolkits

# Each array of this target is an allocation of its own, so that an overrun is seen.
TARGET = "DeviceArrays"
# Of kernels, and not of whole fits, which would take too long.
SUITES = (
    "Features",
    "Gram",
    "Products",
    "Sums",
    "ExactGram",
    "Radial",
    "Descents",
    "DenseAlgebra",
    "Sampling",
    "Posteriors",
    "SumFits",
)
TOOLS = ("memcheck", "racecheck", "synccheck")


def check(tool: str, suite: str, _: Figures) -> None:
    tests = [program("drff-test-gpu"), "--gtest_brief=1", f"--gtest_filter=*/{suite}.*/{TARGET}"]
    if IS_REHEARSAL:
        command = ["env", "DRFF_RIG_ORDER=reverse", *tests]
        if (tool, suite) != ("racecheck", "Products"):
            command.append("--gtest_list_tests")  # which still shows that the suite is there
    else:
        folders = [os.environ["PATH"], *(str(root / "bin") for root in toolkits() + pip_packages())]
        sanitizer = shutil.which("compute-sanitizer", path=":".join(folders))
        if sanitizer is None:
            raise Skipped("compute-sanitizer was not found")
        options = "--kernel-name kns=drff --error-exitcode 1 --report-api-errors no --print-limit 9"
        command = [sanitizer, "--tool", tool, *options.split(), *tests]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    print(done.stdout)
    if "Device not supported" in done.stdout:
        raise Skipped("compute-sanitizer does not support this device or its sandbox")
    assert done.returncode == 0, done.stdout[:1500]
    assert re.search(rf"PASSED  \] [1-9]|/{suite}\.", done.stdout), "there is no such test"


if __name__ == "__main__":
    serve({f"{tool}/{suite}": partial(check, tool, suite) for tool in TOOLS for suite in SUITES})
