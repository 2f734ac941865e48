"""The arguments that the models share: their types, and the checks of `floor`."""

from collections.abc import Callable, Sequence

import numpy as np

from .._core.arrays import Floats
from .._runtime.checks import check_number
from ..terms._design import Terms as Terms
from ._history import History

Lags = int | Sequence[int]
Power = float | str | None
Shift = float | str
Floor = float | str | None
Seed = int | np.random.Generator | np.random.RandomState | None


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
