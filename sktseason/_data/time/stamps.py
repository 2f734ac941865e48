"""Dates as the user gave them, reduced to integers."""

from dataclasses import dataclass, replace

import numpy as np

from ..._core.arrays import Integers, Mask
from ..types import Name
from . import day_numbers
from .day_numbers import DAY, INT64_MAX, RATES
from .schedule import Schedule
from .zones import utc_offsets

BLANK = -INT64_MAX - 1  # NumPy's NaT


@dataclass(slots=True)
class Stamps:
    """One date for each row.

    Attributes
    ----------
    ticks : ndarray of int64
        Time since 1970, in UTC if there is a zone; `BLANK` where there is no date.
    unit : str
        The length of a tick.
    zone, style, freq, name
        As for `Calendar`.
    span : int
        The months that each date stands for, if it names a month, quarter or year.
    schedule : Schedule or None
        The open days and hours that a custom `freq` declares.
    """

    ticks: Integers
    unit: str = "us"
    zone: str = ""
    style: str = "datetime"
    freq: str = ""
    name: Name = None
    span: int = 0
    schedule: Schedule | None = None

    @property
    def rate(self) -> int:
        """Ticks in a second."""
        return RATES[self.unit]

    def take(self, rows: Integers | Mask) -> "Stamps":
        """Return some of the rows."""
        return replace(self, ticks=self.ticks[rows])

    def local(self, zone: str = "") -> Integers:
        """Return the ticks on the local clock, of another zone if one is named."""
        if not self.zone:
            return self.ticks
        ahead = utc_offsets(self.ticks // self.rate, zone or self.zone)
        return self.ticks + ahead * self.rate

    def same_as(self, other: "Stamps") -> bool:
        """Whether both hold the same dates in the same order and spelling."""
        alike = (self.unit, self.zone) == (other.unit, other.zone)
        return alike and np.array_equal(self.ticks, other.ticks)

    def show(self, row: int) -> str:
        """Write one date for a message."""
        text = day_numbers.show(self.take(np.array([row])).local()[0], self.rate)
        return text[:-6] if self.style == "year" else text[:-3] if self.span else text


def from_datetime64(dates: np.ndarray) -> Stamps:
    """Read a NumPy array of dates of any resolution."""
    unit, multiple = np.datetime_data(dates.dtype)
    span = {"Y": 12, "M": 1}.get(unit, 0)
    if unit not in RATES or multiple != 1 or not dates.dtype.isnative:
        unit = unit if unit in RATES else "ns" if unit in ("ps", "fs", "as") else "s"
        dates = dates.astype(f"M8[{unit}]")
    return Stamps(dates.view(np.int64), unit, span=span)


def from_parts(
    years: Integers, months: Integers | int = 1, days: Integers | int = 1
) -> tuple[Integers, Mask]:
    """Return dates as microseconds since 1970, and which of them exist."""
    count = (np.asarray(years, np.int64) - 1970) * 12 + (months - 1)
    numbers = day_numbers.first_days(count) + (days - 1)
    real = (day_numbers.months_of(numbers) == count) & (months >= 1) & (months <= 12)
    return numbers * (DAY * RATES["us"]), real


def with_blanks(ticks: Integers, present: Mask) -> Integers:
    """Spread the ticks over the rows that have a date."""
    spread = np.full(len(present), BLANK)
    spread[present] = ticks
    return spread
