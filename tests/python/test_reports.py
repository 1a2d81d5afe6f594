import json
import subprocess
import sys


def report(*flags):
    command = [sys.executable, "-m", "drff", "fit", "x.npy", "--values", "y.npy", *flags]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def test_a_report_is_brief_unless_more_is_asked_for(tool):
    facts, brief, verbose = json.loads(report("--json")), report("-o", "model"), report("--verbose")
    assert len(brief.splitlines()) <= 9 and "validation_rmse" in brief
    assert facts["kernel"] in verbose and facts["kernel"] not in brief
    for key in ("choice", "calibration", "solver", "ranks"):
        assert key in facts and key in verbose and key not in brief
