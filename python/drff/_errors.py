"""What the library raises. Each error is also the built-in exception of its kind."""

import os
import sys
import warnings


class Error(Exception):
    """The base of every error that the library raises."""


class InvalidArgument(Error, ValueError):
    """A wrong shape, value or option, or a file that is missing or malformed."""


class OutOfMemory(Error, MemoryError):
    """The request needs more host or device memory than there is."""


class DeviceError(Error, RuntimeError):
    """The GPU is absent, or a call of CUDA failed."""


class NumericalError(Error, ArithmeticError):
    """A system is too ill-conditioned to solve, or a solver did not converge."""


class IoError(Error, OSError):
    """The operating system failed a read or a write."""


class OutOfSpace(IoError):
    """The disk has no room for a file."""


class DrffWarning(UserWarning):
    """The result was computed, but may not be what was wanted."""


def warn(*messages: str | None) -> None:
    """Points at the first caller outside this package."""
    for message in filter(None, messages):
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE + os.sep):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, DrffWarning, stacklevel=level)


_PACKAGE = os.path.dirname(__file__)
