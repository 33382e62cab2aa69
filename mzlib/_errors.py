"""The exceptions and the warning that the library raises."""

import sys
import warnings
from pathlib import Path


class DivergenceError(RuntimeError):
    """A run stopped following its equation. ``time`` says when this was noticed."""

    def __init__(self, message: str, time: float = float("nan")) -> None:
        super().__init__(message)
        self.time = time


class UnstableKernelError(RuntimeError):
    """The Volterra route to the memory term disagrees with the direct route."""


class AccuracyWarning(UserWarning):
    """A result was computed, but not as asked or not as accurately as it looks."""


def warn(message: str) -> None:
    """Issue an AccuracyWarning that points at the caller's own line."""
    package = str(Path(__file__).parent)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
