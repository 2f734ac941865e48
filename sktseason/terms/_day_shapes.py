"""How the hours of a holiday differ from those of an ordinary day.

A day off changes the morning far more than midnight. A model with memory judges a flat
daily effect by the jumps at midnight alone, and so finds next to none.
"""

import numpy as np
from scipy.special import fdtrc

from .._core.arrays import Floats, Integers, Mask
from .._data.time.day_numbers import DAY
from ._fourier import waves
from ._rows import Rows

# Four harmonics draw features three hours wide, such as a morning's rise.
_MOST_HARMONICS = 4
# A shape costs up to eight slopes, so it must pass a test at this level.
_LEVEL = 0.001
# In a series without noise, rounding error must not pass for a shape.
_LEAST_VARIANCE = 1e-12


def shape_labels(name: str, harmonics: int) -> list[str]:
    orders = range(1, harmonics + 1)
    return [f"{name} by hour, {wave}{k}" for k in orders for wave in ("cos", "sin")]


def daily_waves(rows: Rows, harmonics: int) -> Floats:
    """They add up to 0 over a day, so a holiday's own slope stays its mean effect."""
    return waves(_seconds(rows) % DAY / DAY, harmonics)


def harmonics_of_day(rows: Rows) -> int:
    """Return 0 unless several rows a day go round the clock."""
    return min(_MOST_HARMONICS, _rows_per_day(rows) // 4)


def _seconds(rows: Rows) -> Integers:
    return rows.starts.astype("M8[s]").astype(np.int64)


def _rows_per_day(rows: Rows) -> int:
    steps = np.diff(_seconds(rows))
    step = int(np.median(steps)) if len(steps) else 0
    # A change of the clocks may add an hour to a step; a closed night adds more.
    if step <= 0 or DAY % step or steps.max() > step + DAY // 24:
        return 0
    return DAY // step


class DayShapes:
    """The harmonics of each day that was observed throughout."""

    def __init__(self, rows: Rows, values: Floats, harmonics: int) -> None:
        days, places = np.unique(rows._days()[0], return_inverse=True)
        products = daily_waves(rows, harmonics).T * values
        sums = np.column_stack([np.bincount(places, own) for own in products])
        whole = (np.bincount(places) == _rows_per_day(rows)) & np.isfinite(sums[:, 0])
        self.days: Integers = days[whole]
        self.sums = sums[whole] / (np.abs(values[whole[places]]).max(initial=0) or 1)

    def differ(self, special: Mask, ordinary: Mask) -> bool:
        """Compare two sets of `days` by Hotelling's test."""
        own, usual = self.sums[special], self.sums[ordinary]
        n, width = usual.shape
        if not len(own) or n < 2 * width:
            return False
        gap = own.mean(axis=0) - usual.mean(axis=0)
        covariance = np.cov(usual.T) + _LEAST_VARIANCE * np.eye(width)
        squared = gap @ np.linalg.solve(covariance, gap) / (1 / len(own) + 1 / n)
        ratio = squared * (n - width) / (width * (n - 1))
        return bool(fdtrc(width, n - width, ratio) < _LEVEL)
