"""Measure drff beside its peers, in turn, on the same inputs, precision and cores.

A figure is the peer's time over drff's, so above 1 drff is faster. Each number of cores gets a
process of its own, which is bound to that many.
"""

import argparse
import os
import subprocess
import sys
import warnings

CASES = (
    "features",
    "gram",
    "normal",
    "product",
    "forces",
    "varying",
    "fit",
    "kernelforge",
    "fchl19",
    "field",
    "equation",
)
ONLY_IN_F64 = ("fit", "kernelforge", "fchl19", "field", "equation")


def run_cases(names: list[str]) -> None:
    # Only now is the environment set.
    from peer_cases import contest, equations, fields, forge, functionals, maps, solvers

    warnings.simplefilter("ignore")
    contest.describe_versions()
    for name in names:
        case = next(
            vars(module)[name]
            for module in (maps, solvers, functionals, forge, fields, equations)
            if name in vars(module)
        )
        for dtype in contest.PRECISIONS[name in ONLY_IN_F64 :]:
            case(dtype)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=CASES, action="append")
    parser.add_argument("--cores", type=int, action="append", help="by default 1, and all")
    parser.add_argument("--bound", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.bound:
        run_cases(args.only or list(CASES))
        return

    available = sorted(os.sched_getaffinity(0))
    for cores in args.cores or sorted({1, len(available)}):
        print(f"\n== {cores} of {len(available)} cores", flush=True)
        environment = {
            **{name: str(cores) for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")},
            # Peers that allocate their results then reuse the pages, as drff's caller does.
            "GLIBC_TUNABLES": f"glibc.malloc.mmap_max=0:glibc.malloc.trim_threshold={1 << 32}"
            ":glibc.malloc.arena_max=1",
            "JAX_PLATFORMS": "cpu",
            "JAX_ENABLE_X64": "1",
            "PYKEOPS_VERBOSE": "0",
            "KEOPS_VERBOSE": "0",
        }
        os.sched_setaffinity(0, available[:cores])
        command = [sys.executable, "-u", *sys.argv, "--bound"]
        subprocess.run(command, check=True, env={**os.environ, **environment})


if __name__ == "__main__":
    main()
