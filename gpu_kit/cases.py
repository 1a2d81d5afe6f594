"""What a program of cases says to `run`.

With --list it prints the names of its cases. With names it runs those, and prints `@begin NAME`
before each and `@end RECORD` after it, where the record is one line of JSON. It may exit after any
case, and is then started again for the rest.
"""

import ctypes
import json
import os
import sys
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path

Figures = dict[str, float]
Case = Callable[[Figures], None]
"""It adds its figures as it goes, so that a failure keeps them."""

KIT = Path(__file__).resolve().parents[2]
IS_REHEARSAL = "DRFF_REHEARSAL" in os.environ


class Skipped(Exception):
    """The node lacks something that the case needs."""


def take_the_rig_for_cuda() -> None:
    """In a rehearsal, before drff first looks for a GPU."""
    if IS_REHEARSAL:
        ctypes.CDLL(str(KIT / "lib/libdrff_cudasim.so"), ctypes.RTLD_GLOBAL)


def serve(cases: Mapping[str, Case]) -> None:
    if sys.argv[1:] == ["--list"]:
        print(*cases, sep="\n")
        return
    for name in sys.argv[1:] or cases:
        print("@begin", name, flush=True)
        figures: Figures = {}
        failure = None
        try:
            cases[name](figures)
            status, message = "passed", ""
        except Skipped as reason:
            status, message = "skipped", str(reason)
        except Exception as error:
            traceback.print_exc()
            status, message, failure = "failed", f"{type(error).__name__}: {error}", error
        record = {"status": status, "message": message, "figures": figures}
        print("@end", json.dumps(record), flush=True)
        if failure and not isinstance(failure, AssertionError):
            os._exit(1)  # a kernel's fault would fail every later call of this process
