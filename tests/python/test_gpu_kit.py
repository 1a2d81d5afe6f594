"""The kit's runner, on programs that fail in every way. scripts/test-gpu-kit rehearses the rest."""

import json
import sys
import time
from pathlib import Path

import pytest

from gpu_kit.report import REHEARSAL, Report
from gpu_kit.suites import Result, Runner, Suite

PROGRAM = f"""
import os, sys, time
sys.path.append({str(Path(__file__).parents[2])!r})
from gpu_kit.cases import Skipped, serve

def wrong(figures):
    figures["kept"] = 2
    assert False, "a wrong number"

def lacking(_):
    raise Skipped("no such library")

serve({{
    "wrong": wrong,
    "faults": lambda _: 1 / 0,
    "crashes": lambda _: (print("its last words", flush=True), os._exit(139)),
    "lacking": lacking,
    "hangs": lambda _: time.sleep(600),
    "right": lambda figures: figures.update(answer=42),
}})
"""


def results_of(suite, seconds=300, case_seconds=3):
    results = []
    Runner(time.monotonic() + seconds, case_seconds, results.append, lambda _: None).run(suite)
    return {result.name: result for result in results}


@pytest.mark.parametrize("processes", [1, 2])
def test_a_stage_goes_on_past_every_kind_of_failure(processes):
    found = results_of(Suite([sys.executable, "-c", PROGRAM], processes=processes))
    assert len(found) == 6
    assert (found["right"].status, found["right"].figures) == ("passed", {"answer": 42})
    assert (found["lacking"].status, found["wrong"].figures) == ("skipped", {"kept": 2})
    for name, cause in [
        ("wrong", "a wrong number"),
        ("faults", "ZeroDivisionError"),
        ("crashes", "its last words\nthe program ended with status 139"),
        ("hangs", "stopped after 3 s"),
    ]:
        assert found[name].status == "failed"
        assert cause in found[name].message


def test_a_stage_ends_at_its_limit_and_names_what_is_left():
    found = results_of(Suite([sys.executable, "-c", PROGRAM], "hangs|right"), 1, 600)
    assert {name: each.status for name, each in found.items()} == dict.fromkeys(
        ("hangs", "right"), "not run"
    )


def test_a_program_that_does_not_start_is_a_failure():
    (result,) = results_of(Suite([sys.executable, "-c", "import no_such_module"])).values()
    assert result.status == "failed"
    assert "no_such_module" in result.message


def test_commands_add_to_one_report_and_a_rehearsal_has_its_own(tmp_path):
    for is_rehearsal, stage in ((False, "smoke"), (True, "smoke"), (False, "benchmarks")):
        report = Report(tmp_path, is_rehearsal, {})
        report.begin(stage)
        report.add(stage, Result("features/f32/order:1", "passed", figures={"of_ceiling": 0.5}))
    results = json.loads((tmp_path / "gpu-results.json").read_text())
    assert (results["is_gpu_result"], list(results["stages"])) == (True, ["smoke", "benchmarks"])
    assert "0 of 1 reach 0.9" in report.text.read_text()
    assert REHEARSAL not in report.text.read_text()
    assert (tmp_path / "rehearsal-report.txt").read_text().startswith(REHEARSAL)
    assert len(list(tmp_path.iterdir())) <= 8
