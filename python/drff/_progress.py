"""The line that a call shows once it has taken a second."""

import os
import sys
from contextlib import suppress
from typing import TextIO

# A terminal may hang up, and sys.stderr may be closed, None or any object. None of these is worth
# the result of a long call.
_STREAM_ERRORS = (OSError, ValueError, AttributeError)


def _is_watched(stream: TextIO) -> bool:
    if os.environ.get("DRFF_PROGRESS") == "0":
        return False
    return type(stream).__module__.startswith("ipykernel") or stream.isatty()


class Line:
    """It is rewritten in place, and erased at the end. Ctrl-C may strike between any two steps."""

    def __init__(self) -> None:
        self._stream = sys.stderr
        self._width = 0  # never less than what the stream shows, so it grows before a write

    def show(self, stage: str, step: int, steps: int, seconds: float) -> None:
        share = f" {step / steps:.0%}" if steps else ""
        text = f"drff: {stage}{share}, {seconds:.0f} s"
        with suppress(*_STREAM_ERRORS):
            if _is_watched(self._stream):
                self._width = max(self._width, len(text))
                self._write(f"\r{text:{self._width}}")

    def erase(self) -> None:
        if self._width:
            with suppress(*_STREAM_ERRORS):
                self._write(f"\r{'':{self._width}}\r")
            self._width = 0

    def _write(self, text: str) -> None:
        self._stream.write(text)
        self._stream.flush()
