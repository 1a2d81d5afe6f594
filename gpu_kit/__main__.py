"""Proves and times drff on this node's GPU. It runs the stages that are named, or else all.

Options that it does not know go to drff-bench. The exit status is 0 if every case has passed or has
skipped itself.
"""

import argparse
import os
import signal
import sys
import time
from functools import partial
from pathlib import Path

from gpu_kit import node
from gpu_kit.report import REHEARSAL, Report, describe
from gpu_kit.stages import plan
from gpu_kit.suites import Result, Runner


def parse() -> tuple[argparse.Namespace, list[str], list[str]]:
    """The options, the stages, and the options of drff-bench."""
    limits = {name: stage.seconds for name, stage in plan(False, []).items()}
    listed = ", ".join(f"{name} ({seconds} s)" for name, seconds in limits.items())
    parser = argparse.ArgumentParser(
        "run",
        "%(prog)s [--out DIR] [--rehearse] [--seconds S] [STAGE...] [--exec COMMAND...]",
        __doc__,
        f"The stages and their limits are {listed}.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("--out", type=Path, default=Path(), metavar="DIR", help="for the report; by default, here")
    add("--rehearse", action="store_true", help="take the rig for the GPU, at tiny sizes")
    add("--seconds", type=float, metavar="S", help="another time limit for each stage")
    add("--exec", nargs=argparse.REMAINDER, help="only run a command, with the kit on its paths")
    options, rest = parser.parse_known_args()
    others = [word for word in rest if word not in limits]
    if others and not others[0].startswith("-"):
        parser.error(f"there is no stage {others[0]}; there are {', '.join(limits)}")
    return options, [name for name in limits if name in rest] or list(limits), others


def main() -> int:
    options, chosen, bench_options = parse()
    node.enter(options.rehearse)
    if options.exec:
        os.execvp(options.exec[0], options.exec)
    if reason := node.reason_for_no_gpu():
        print(f"{reason}\nrun: there is no GPU to use. --rehearse needs none.", file=sys.stderr)
        return 1
    if options.rehearse:
        print(REHEARSAL)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    report = Report(options.out, options.rehearse, node.describe())

    def record(stage: str, result: Result) -> None:
        report.add(stage, result)
        if result.status in ("failed", "skipped"):
            print(describe(result), flush=True)

    stages = plan(options.rehearse, bench_options)
    try:
        for name in chosen:
            print(f"== {name}", flush=True)
            stage, start = stages[name], time.monotonic()
            seconds = options.seconds or stage.seconds
            each = stage.case_seconds * max(seconds / stage.seconds, 1)
            report.begin(name)
            for suite in stage.suites:
                Runner(start + seconds, each, partial(record, name), report.log).run(suite)
            report.end(name, time.monotonic() - start)
    finally:
        print(f"\nThe report is {report.text}.\n{report.summary()}")
    return 0 if all(map(report.has_passed, chosen)) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (OSError, KeyboardInterrupt) as error:
        sys.exit(f"run: {str(error) or 'interrupted'}")
