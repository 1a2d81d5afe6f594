"""Runs programs of cases within a time limit, past failures, crashes and hangs."""

import json
import os
import queue
import re
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

_LINES_OF_A_MESSAGE = 12


@dataclass
class Result:
    name: str
    status: str  # passed, failed, skipped or not run
    seconds: float = 0
    message: str = ""
    figures: dict[str, float] = field(default_factory=dict)


@dataclass
class Suite:
    """A program that speaks as gpu_kit.cases says."""

    command: Sequence[str]
    wanted: str = ""  # a regular expression, which a case's name must contain
    processes: int = 1

    def listing(self) -> list[str]:
        return [*self.command, "--list"]

    def names(self, listed: str) -> list[str]:
        return listed.split()

    def running(self, names: list[str]) -> list[str]:
        return [*self.command, *names]

    def begun(self, line: str) -> str | None:
        return line.split()[1] if line.startswith("@begin ") else None

    def ended(self, line: str) -> dict[str, Any] | None:
        return json.loads(line[len("@end ") :]) if line.startswith("@end ") else None


class Benchmarks(Suite):
    """drff-bench, which Google Benchmark's options steer."""

    def listing(self) -> list[str]:
        return [*self.command, "--benchmark_list_tests=true"]

    def names(self, listed: str) -> list[str]:
        return [line.split("/iterations:")[0] for line in listed.split()]

    def running(self, names: list[str]) -> list[str]:
        return [*self.command, "--records", f"--benchmark_filter=^({'|'.join(names)})/iterations:"]


class GoogleTests(Suite):
    def listing(self) -> list[str]:
        return [*self.command, "--gtest_list_tests"]

    def names(self, listed: str) -> list[str]:
        suites = re.findall(r"^(\S+\.)\n((?:  .*\n)+)", listed, re.MULTILINE)
        return [suite + test.split()[0] for suite, tests in suites for test in tests.splitlines()]

    def running(self, names: list[str]) -> list[str]:
        return [*self.command, "--gtest_color=no", f"--gtest_filter={':'.join(names)}"]

    def begun(self, line: str) -> str | None:
        return line.split()[3] if line.startswith("[ RUN      ]") else None

    def ended(self, line: str) -> dict[str, Any] | None:
        found = re.match(r"\[ +(OK|FAILED|SKIPPED) +\] .* ms\)$", line)
        return {"status": found[1].lower().replace("ok", "passed")} if found else None


class _Process:
    """A program with all that it starts, and its output by lines."""

    def __init__(self, command: list[str]) -> None:
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            start_new_session=True,
        )
        self._lines: queue.Queue[str | None] = queue.Queue()
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        for line in chain(self._process.stdout or (), [None]):
            self._lines.put(line)

    def lines(self, deadline: Callable[[], float]) -> Iterator[str]:
        """Raises queue.Empty at the deadline."""
        while (left := deadline() - time.monotonic()) > 0:
            line = self._lines.get(timeout=left)
            if line is None:
                return
            yield line.rstrip()
        raise queue.Empty

    def end(self, patience: float = 0) -> int | None:
        """Kills what is left. Returns the exit status, or None inside a hung driver."""
        if self._process.returncode is not None:
            return self._process.returncode
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        return self._process.returncode


@dataclass
class Runner:
    deadline: float  # of the stage, by time.monotonic
    case_seconds: float
    record: Callable[[Result], None]
    log: Callable[[str], None]
    _running: list[_Process] = field(default_factory=list)

    def run(self, suite: Suite) -> None:
        names = [name for name in self._list(suite) if re.search(suite.wanted, name)]
        shares = [names[first :: suite.processes] for first in range(suite.processes)]
        with ThreadPoolExecutor(suite.processes) as pool:
            try:
                list(pool.map(lambda share: self._finish(suite, share), shares))
            except KeyboardInterrupt:  # which does not reach the programs, in their own groups
                self.deadline = 0
                for process in self._running:
                    process.end()
                raise

    def _list(self, suite: Suite) -> list[str]:
        seconds = max(self.deadline - time.monotonic(), 5)
        try:
            done = subprocess.run(
                suite.listing(), capture_output=True, errors="replace", timeout=seconds
            )
            if done.returncode == 0:
                return suite.names(done.stdout)
            cause = _tail((done.stdout + done.stderr).splitlines())
        except (OSError, subprocess.TimeoutExpired) as error:
            cause = str(error)
        self.record(Result(f"the start of {' '.join(suite.command[:3])}", "failed", 0, cause))
        return []

    def _finish(self, suite: Suite, pending: list[str]) -> None:
        while pending and time.monotonic() < self.deadline:
            self._run_until_exit(suite, pending)
        for name in pending:
            self.record(Result(name, "not run", 0, "the stage's time was up"))

    def _run_until_exit(self, suite: Suite, pending: list[str]) -> None:
        """Takes at least one case from `pending`, unless the stage's time is up."""
        process = _Process(suite.running(pending))
        self._running.append(process)
        statuses: list[str] = []
        current: str | None = None
        said: list[str] = []
        start = time.monotonic()

        def deadline() -> float:
            return min(self.deadline, start + self.case_seconds)

        def conclude(name: str, record: dict[str, Any]) -> None:
            if name in pending:
                pending.remove(name)
            result = Result(name, seconds=time.monotonic() - start, **record)
            if result.status != "passed":
                result.message = result.message or _tail(said)
            statuses.append(result.status)
            self.record(result)

        try:
            for line in process.lines(deadline):
                self.log(line)
                if begun := suite.begun(line):
                    current, said, start = begun, [], time.monotonic()
                elif current and (ended := suite.ended(line)):
                    conclude(current, ended)
                    current, said, start = None, [], time.monotonic()
                else:
                    said.append(line)
            exit_status = process.end(patience=5)
            said.append(f"the program ended with status {exit_status}")
        except queue.Empty:
            exit_status = process.end()
            if time.monotonic() >= self.deadline:
                return
            said.append(f"it was stopped after {self.case_seconds:.0f} s")
        if current or not statuses:
            conclude(current or pending[0], {"status": "failed"})
        elif exit_status and "failed" not in statuses:
            conclude(f"the exit of {' '.join(suite.command[:3])}", {"status": "failed"})


def _tail(lines: list[str]) -> str:
    return "\n".join(lines[-_LINES_OF_A_MESSAGE:])
