"""Raising the library's warnings, or handing them to the job that is running."""

import sys
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from types import FrameType

# Set while a job runs, and seen by its thread alone. It says whether it took a warning.
COLLECTOR: ContextVar[Callable[[str, type[Warning]], bool] | None] = ContextVar(
    "collector", default=None
)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line of the user's code that led here."""
    collect = COLLECTOR.get()
    if collect is not None and collect(message, category):
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("sktseason."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
