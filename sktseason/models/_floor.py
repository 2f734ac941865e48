"""The least value that a series can take."""

from collections.abc import Callable

import numpy as np

from .._core.arrays import Floats
from .._runtime.checks import check_number
from ._history import History


def settle_floor(floor: object, history: History) -> float | None:
    """Return the `floor` argument as a number, or None if there is none."""
    if floor is None:
        return None
    if isinstance(floor, str) and floor == "auto":
        return None if (history.values < 0).any() else 0.0
    least = check_number(floor, "floor", "a number, 'auto' or None")
    require_above(least, history.values, history.calendar.describe)
    return least


def require_above(floor: float, values: Floats, name: Callable[[int], str]) -> None:
    """Refuse values that the floor says cannot be; `name` describes a row."""
    below = values < floor
    if below.any():
        first = int(below.argmax())
        raise ValueError(
            f"floor={floor:g} is the least possible value, but {name(first)} is "
            f"{values[first]:g}. If that is a code for a missing value, make it NaN. If "
            f"it is real, use a floor of {np.nanmin(values):g} or less, or None."
        )
