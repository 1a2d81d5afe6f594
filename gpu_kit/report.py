"""The three files of a visit. They are complete after every case, in case the run is killed."""

import json
import re
import threading
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from textwrap import indent
from typing import Any

from gpu_kit.suites import Result

REHEARSAL = "REHEARSAL in the test rig and on the CPU: nothing here is a GPU result."
_STATUSES = ("passed", "failed", "skipped", "not run")
_MOST_LOG_BYTES = 8 << 20
_GOALS = (
    (
        "features with derivatives, of a fill",
        "benchmarks",
        "^features/.*order:[12]",
        "of_ceiling",
        0.9,
    ),
    ("values alone, of a fill", "benchmarks", "^features/.*order:0", "of_ceiling", 0.7),
    ("varying coefficients, of one operator", "benchmarks", "^varying/", "vs_constant", 0.7),
    ("force rows, of the bare GEMM", "benchmarks", "^forces/.*dim:128", "vs_gemm", 0.8),
    ("force products, over that GEMM", "benchmarks", "^force_(apply|transposed)/", "vs_gemm", 10),
    ("Gram matrices, over the best peer", "peers", "^gram/.*order:[12]", "vs_fastest", 3),
    ("products, over the best peer", "peers", "^product/.*order:[12]", "vs_fastest", 3),
    ("normal equations, over the best peer", "peers", "^normal/", "vs_fastest", 3),
)


class Report:
    """It keeps what earlier commands have left in the folder, but for the stages that run again."""

    def __init__(self, folder: Path, is_rehearsal: bool, machine: dict[str, str]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        prefix = "rehearsal" if is_rehearsal else "gpu"
        self.text = folder / f"{prefix}-report.txt"
        self._json = folder / f"{prefix}-results.json"
        self._log = folder / f"{prefix}-log.txt"
        self._is_rehearsal = is_rehearsal
        self._machine = machine
        self._lock = threading.Lock()
        self._stages: dict[str, dict[str, Any]] = (
            json.loads(self._json.read_text())["stages"] if self._json.exists() else {}
        )
        if is_rehearsal:
            self.log(REHEARSAL)

    def begin(self, stage: str) -> None:
        self.log(f"== {stage}")
        self._stages[stage] = {"seconds": None, "machine": self._machine, "cases": []}
        self._write()

    def add(self, stage: str, result: Result) -> None:
        with self._lock:
            self._stages[stage]["cases"].append(asdict(result))
            self._write()

    def end(self, stage: str, seconds: float) -> None:
        self._stages[stage]["seconds"] = seconds
        self._write()

    def log(self, line: str) -> None:
        with self._lock, self._log.open("a", encoding="utf-8") as file:
            if file.tell() < _MOST_LOG_BYTES:
                print(line, file=file)

    def has_passed(self, stage: str) -> bool:
        return all(case["status"] in ("passed", "skipped") for case in self._stages[stage]["cases"])

    def summary(self) -> str:
        lines = [f"{'stage':<12}{'seconds':>9}" + "".join(f"{status:>9}" for status in _STATUSES)]
        for name, stage in self._stages.items():
            counts = Counter(case["status"] for case in stage["cases"])
            seconds = "cut off" if stage["seconds"] is None else f"{stage['seconds']:.0f}"
            lines.append(f"{name:<12}{seconds:>9}" + "".join(f"{counts[s]:>9}" for s in _STATUSES))
        for title, name, pattern, figure, goal in _GOALS:
            found = [
                case["figures"][figure]
                for case in self._stages.get(name, {}).get("cases", [])
                if re.search(pattern, case["name"]) and figure in case["figures"]
            ]
            if found:
                met = f"{sum(each >= goal for each in found)} of {len(found)} reach {goal}"
                lines.append(f"{title:<38}{min(found):.2g} to {max(found):.2g}; {met}")
        return "\n".join([*lines, REHEARSAL] if self._is_rehearsal else lines)

    def _write(self) -> None:
        lines = [REHEARSAL] if self._is_rehearsal else []
        shown = None
        for name, stage in self._stages.items():
            if stage["machine"] != shown:
                shown = stage["machine"]
                lines += ["", *(f"{key}: {value}" for key, value in shown.items())]
            # The many tests that pass are only counted.
            told = (c for c in stage["cases"] if c["figures"] or c["status"] != "passed")
            lines += ["", f"== {name}", *(describe(Result(**case)) for case in told)]
        whole = {"is_gpu_result": not self._is_rehearsal, "stages": self._stages}
        _replace(self._json, json.dumps(whole))
        _replace(self.text, "\n".join([*lines, "", "== summary", self.summary(), ""]).lstrip())


def describe(result: Result) -> str:
    figures = "".join(f"  {key} {value:.4g}" for key, value in result.figures.items())
    status = "" if result.status == "passed" else f"{result.status.upper()} "
    return f"{status}{result.name}{figures}\n{indent(result.message[:2000], '    ')}".rstrip()


def _replace(path: Path, text: str) -> None:
    partial = path.with_suffix(".part")
    partial.write_text(text, encoding="utf-8")
    partial.replace(path)
