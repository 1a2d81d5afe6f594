"""Fit the corpus of tables with no options, and judge each fit on points that it has not seen.

An error is the root mean square over the truth's deviation, or over the noise where the truth is
constant. `actual` is that of new noisy observations, which `reported` estimates. The width is the
median half-width of the 95% band, on the same scale. The shares of the truth inside that band are
for values, for the worst partial derivative, and for values at 1.3 times the data's box. Of several
outputs the worst counts.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import numpy as np
from corpus_tables import TABLES, Table
from inputs import Array

ROOT = Path(__file__).resolve().parent.parent
TEST_POINTS = 400
LEAST_ERROR = 1e-10  # below which a ratio would only compare rounding
SHARES = ("values", "partial", "outside")

Record = dict[str, Any]


def findings_of(summary: Record) -> list[str]:
    """Their codes; of a build that has none, the first words of each warning."""
    if "findings" in summary:
        return [finding["code"] for finding in summary["findings"]]
    return [" ".join(text.split()[:6]) for text in summary["warnings"]]


def measure(table: Table, seed: int, options: Record) -> Record:
    import drff

    warnings.simplefilter("ignore")
    x, y, gradients = table.observed(seed)
    slopes = gradients if table.has_gradients else None
    if table.has_start:
        before = drff.fit(x[:-1], y[:-1], gradients=None if slopes is None else slopes[:-1])
        options = {"start": before} | options
    start = time.perf_counter()
    model = drff.fit(x, y, gradients=slopes, progress=False, **options)
    seconds = time.perf_counter() - start

    def judged(points: Array, truth: Array, operators: Sequence[drff.Operator]) -> Array:
        """The errors and the half-widths, each (n, P, R)."""
        mean, deviation = (
            call(points, operators=operators).reshape(truth.shape)
            for call in (model.predict, model.std)
        )
        return np.array([abs(mean - truth), 1.96 * deviation])

    def share(errors: Array, widths: Array) -> float:
        return float((errors <= widths).mean(0).min())

    near, far = table.inside(seed, TEST_POINTS), table.outside(seed, TEST_POINTS)
    value = [drff.value(table.dim)]
    errors, widths = judged(near.x, near.y[:, None], value)
    rms = np.sqrt((errors[:, 0] ** 2).mean(0))
    spread, noise = near.y.std(0), table.noise_of(near.y)
    scale = np.where(spread > 0, spread, noise)
    fresh = table.measured(near, table.random(seed, 3)).y
    surprises = model.predict(near.x).reshape(fresh.shape) - fresh
    return {
        "method": model.summary["method"],
        "error": float((rms / scale).max()),
        "actual": float((np.sqrt((surprises**2).mean(0)) / fresh.std(0)).max()),
        "reported": max(model.summary["series"][0]["validation_relative"], default=np.nan),
        "seconds": seconds,
        "width": float((np.median(widths[:, 0], 0) / scale).max()),
        "values": share(errors, widths),
        "partial": share(*judged(near.x, near.gradients, drff.gradient(table.dim))),
        "outside": share(*judged(far.x, far.y[:, None], value)),
        "structure": model.summary.get("structure", ""),
        "dropped": len(model.summary["outliers"]),
        "findings": findings_of(model.summary),
    }


def measure_apart(table: Table, seed: int, package: str, options: str) -> Record:
    """In a process of its own, so that two builds can take turns, and a failure ends one fit."""
    command = [sys.executable, __file__, "--measure", table.name, "--seed", str(seed)]
    command += ["--options", options]
    environment = os.environ | {"PYTHONPATH": package}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        return {"failure": (done.stderr.splitlines() or [f"status {done.returncode}"])[-1]}
    return dict(json.loads(done.stdout))


def package_of(other: str) -> str:
    """The Python package of a build directory, or of a commit, which is built once."""
    if Path(other, "python/drff").is_dir():
        return str(Path(other, "python").resolve())
    commit = subprocess.check_output(["git", "rev-parse", "--short", other], cwd=ROOT, text=True)
    source = ROOT / "build/commits" / commit.strip()
    if not source.exists():
        subprocess.run(["git", "clone", "-q", "--shared", "-n", ROOT, source], check=True)
    subprocess.run(["git", "checkout", "-q", commit.strip()], cwd=source, check=True)
    options = ["CUDA=OFF", "MPI=OFF", "TESTS=OFF", "BENCHMARKS=OFF", "EXAMPLES=OFF", "PYTHON=ON"]
    configure = ["cmake", "-B", "build", "-G", "Ninja", "-DCMAKE_UNITY_BUILD=ON"]
    configure += [f"-DPython_EXECUTABLE={sys.executable}", *(f"-DDRFF_{o}" for o in options)]
    for command in (configure, ["ninja", "-C", "build", "drff_python"]):
        subprocess.run(command, cwd=source, check=True, stdout=subprocess.DEVNULL)
    return str(source / "build/python")


def print_record(name: str, record: Record) -> None:
    if "failure" in record:
        print(f"{name:<42}FAILED: {record['failure']}", flush=True)
        return
    sizes = "".join(f"{record[key]:>9.2g}" for key in ("error", "actual", "reported", "width"))
    shares = "".join(f"{record[key]:>8.2f}" for key in SHARES)
    notes = [f"{record['dropped']} dropped"] * (record["dropped"] > 0) + record["findings"]
    notes += filter(None, [record["structure"]])
    line = f"{name:<42}{record['method']:<9}{record['seconds']:>7.2f}{sizes}{shares}"
    print(f"{line}  {'; '.join(notes)}".rstrip(), flush=True)


def print_summary(results: list[tuple[Table, list[Record]]]) -> None:
    """Geometric means of errors and times, and medians of shares. Those of another build follow."""
    print(f"\n{'':<13}{'tables':>7}{'error':>9}{'seconds':>9}" + "".join(f"{s:>8}" for s in SHARES))
    for kind in [*dict.fromkeys(table.kind for table, _ in results), "all"]:
        fitted = [
            records
            for table, records in results
            if kind in (table.kind, "all") and not any("failure" in record for record in records)
        ]
        means = []
        for build, records in enumerate(zip(*fitted, strict=True)):
            error = geometric_mean(max(record["error"], LEAST_ERROR) for record in records)
            seconds = geometric_mean(record["seconds"] for record in records)
            means.append((error, seconds))
            shares = "".join(f"{median(r[key] for r in records):>8.2f}" for key in SHARES)
            line = f"{'  the other' if build else kind:<13}{len(records):>7}{error:>9.2g}"
            over = [ours / theirs for ours, theirs in zip(means[0], means[-1], strict=True)]
            ratios = "  ours over it: error {:.3f}, time {:.3f}".format(*over) * build
            print(f"{line}{seconds:>9.2f}{shares}{ratios}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a regular expression for names and kinds")
    parser.add_argument("--seed", type=int, default=0, help="draws other rows for every table")
    parser.add_argument("--against", help="a commit or a build directory, which takes turns")
    parser.add_argument(
        "--options", default="{}", help='of the fit that takes turns, as {"structure": "none"}'
    )
    parser.add_argument("--json", type=Path, help="also write every record here")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        table = next(table for table in TABLES if table.name == args.measure)
        print(json.dumps(measure(table, args.seed, json.loads(args.options))))
        return
    tables = [table for table in TABLES if re.search(args.only, f"{table.kind} {table.name}")]
    if not tables:
        parser.error(f"no table matches {args.only!r}")
    packages = [os.environ.get("PYTHONPATH", "")]
    if args.against or args.options != "{}":
        packages.append(package_of(args.against) if args.against else packages[0])
    sizes = "".join(f"{key:>9}" for key in ("error", "actual", "reported", "width"))
    print(f"{'':<42}{'method':<9}{'seconds':>7}{sizes}" + "".join(f"{s:>8}" for s in SHARES))
    results = []
    for table in tables:
        builds = zip(packages, ("{}", args.options), strict=False)
        records = [measure_apart(table, args.seed, *build) for build in builds]
        for name, record in zip((table.name, "  the other"), records, strict=False):
            print_record(name, record)
        results.append((table, records))
    print_summary(results)
    if args.json:
        args.json.write_text(json.dumps({table.name: records for table, records in results}))
    if any("failure" in records[0] for _, records in results):
        raise SystemExit("a fit failed")


if __name__ == "__main__":
    main()
