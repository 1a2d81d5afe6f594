"""The line that a call shows once it has taken a second."""

import os
import sys


def _is_watched() -> bool:
    if os.environ.get("DRFF_PROGRESS") == "0" or sys.stderr is None:
        return False
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return is_notebook or sys.stderr.isatty()


class Line:
    """It is rewritten in place, and erased at the end."""

    def __init__(self) -> None:
        self._width = 0

    def show(self, stage: str, step: int, steps: int, seconds: float) -> None:
        if _is_watched():
            share = f" {step / steps:.0%}" if steps else ""
            self._write(f"drff: {stage}{share}, {seconds:.0f} s")

    def close(self) -> None:
        if self._width:
            self._write("")

    def _write(self, text: str) -> None:
        sys.stderr.write(f"\r{text:{self._width}}" + ("" if text else "\r"))
        sys.stderr.flush()
        self._width = len(text)
