"""The regular grid on which a series lies, and the seasons of its positions."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._runtime.checks import MAX_PERIOD
from ..._runtime.saving import record
from . import day_numbers
from .day_numbers import DAY, NANO, YEAR_DAYS
from .labels import date_labels, pandas_index, row_labels
from .zones import utc_offsets


@record("calendar")
@dataclass(frozen=True)
class Calendar:
    """A regular grid whose position 0 is the first row of the training data.

    Position `i` has the coordinate `origin + i * step`, in units set by `kind`.

    Attributes
    ----------
    kind : str
        What a coordinate counts: "rows" (integer labels, no dates), "months" (or
        parts of months), "days", "weekdays" (open days only) or "ticks".
    origin, step : int
        The coordinate of position 0, counted from 1970, and the spacing.
    days : tuple of int
        The day, or days, of the month that carry a row; 31 is the month's end.
    weekmask : str
        The open days of the week from Monday, such as "1111100".
    time : int
        The time of day in nanoseconds, on grids of whole days.
    rate : int
        Ticks in a second.
    zone : str
        The time zone, or "" for none.
    offset : int or None
        The grid runs on UTC plus this many seconds, or on the local clock if None.
    loose : bool
        Whether the dates only lay near `days`, as last trading days do.
    style : str
        How labels are written: "datetime", "period" or "year".
    unit, freq : str
        The labels' resolution, and their pandas frequency if the user gave one.
    name : str, int, tuple or None
        The name of the index.
    uneven_labels : ndarray or None
        The training rows' integer labels, if `origin` and `step` do not give them.

    Examples
    --------
    >>> calendar = Calendar("months", origin=2, days=(1,))
    >>> calendar.describe(0), calendar.default_period()
    ('1970-03', 12)
    >>> calendar.seasons([0, 10], 12).tolist()
    [2, 0]
    """

    kind: str = "rows"
    origin: int = 0
    step: int = 1
    days: tuple[int, ...] = ()
    weekmask: str = ""
    time: int = 0
    rate: int = 1
    zone: str = ""
    offset: int | None = None
    loose: bool = False
    style: str = "datetime"
    unit: str = "us"
    freq: str = ""
    name: Any = None
    uneven_labels: Integers | None = field(default=None, compare=False)

    @property
    def dated(self) -> bool:
        """Whether positions stand for dates."""
        return self.kind != "rows"

    @property
    def spacing(self) -> str:
        """The distance between rows in words, such as "3 months"."""
        count, word = self.step, self.kind[:-1]
        if self.kind == "months" and len(self.days) > 1:
            return f"1/{len(self.days)} month"
        if self.kind == "months" and count % 12 == 0:
            count, word = count // 12, "year"
        elif self.kind == "days" and count % 7 == 0:
            count, word = count // 7, "week"
        elif self.kind == "weekdays":
            word = "business day"
        elif self.kind == "ticks":
            nanos = count * (NANO // self.rate)
            size, word = next(pair for pair in _DURATIONS if nanos % pair[0] == 0)
            count = nanos // size
        return f"{count} {word}{'s' * (count != 1)}"

    def default_period(self) -> int:
        """Return the number of rows in the cycle that this spacing implies."""
        if self.kind == "rows":
            raise ValueError(
                "There is no period and no dates to infer it from. Set the period "
                "(12 for monthly data), or pass a series with a date index."
            )
        if self.kind == "days" and self.step == 1:
            raise ValueError(
                "Daily data could have a period of 7 (a week) or 365 (a year). "
                "Set the period to the one that you mean."
            )
        if self.kind == "months" and self.step % 12 == 0:
            return 1
        cycle = {
            "months": 12 * len(self.days),
            "days": 364 if self.step % 7 == 0 else 365,
            "weekdays": self.weekmask.count("1"),
            "ticks": DAY * self.rate,
        }[self.kind]
        if cycle % self.step or cycle // self.step > MAX_PERIOD:
            raise ValueError(
                f"Rows {self.spacing} apart have no usual period. Set the period to "
                "the number of rows in one cycle."
            )
        return cycle // self.step

    def cycles(self) -> tuple[float, ...]:
        """Return the rows in each of the day, week and year, if there are 2 or more.

        A whole number of rows is an int. `phases` ties each cycle to the calendar.

        Examples
        --------
        >>> Calendar("ticks", step=3600).cycles()
        (24, 168, 8766)
        """
        if self.kind == "rows":
            return ()
        if self.kind == "months":
            spans: list[float] = [12 * len(self.days)]
        elif self.kind == "weekdays":
            week = self.weekmask.count("1")
            spans = [week, week * YEAR_DAYS / 7]
        else:
            day = 1 if self.kind == "days" else DAY * self.rate
            spans = [day, 7 * day, YEAR_DAYS * day]
        rows = [span / self.step for span in spans]
        return tuple(n if n % 1 else int(n) for n in rows if n >= 2)

    def seasons(self, positions: Any, period: float) -> Integers:
        """Return each position's season, from 0 to `floor(period) - 1`."""
        positions, count = np.asarray(positions, np.int64), int(period)
        if self._is_year(period):
            seasons = self._seasons_of_year(positions, period)
        elif count == period:
            return (self._counts(positions, period) % count).astype(np.intp, copy=False)
        else:
            # The nudge keeps a phase that is exactly on a boundary from rounding down.
            seasons = self.phases(positions, period) * count + 1e-9
        return np.minimum(seasons, count - 1).astype(np.intp)

    def phases(self, positions: Any, period: float) -> Floats:
        """Return the fraction of its cycle that has passed at each position."""
        positions = np.asarray(positions, np.int64)
        if self._is_year(period):
            days, seconds = np.divmod(self.local_seconds(positions), DAY)
            first, length = day_numbers.year_bounds(days)
            return (days - first + seconds / DAY) / length
        return self._counts(positions, period) % period / period % 1.0

    def labels(self, positions: Any) -> Any:
        """Return a pandas index of dates, or an integer array for undated data.

        Dates come as a NumPy array when pandas is not installed.
        """
        positions = np.asarray(positions, np.int64)
        return (date_labels if self.dated else row_labels)(self, positions)

    def index(self, positions: Any) -> Any:
        """Return the labels as a pandas index, dated or not."""
        return pandas_index(self, positions)

    def describe(self, position: int) -> str:
        """Name a position for a message, as "1998-09" or "row 17"."""
        if not self.dated:
            return f"row {position}"
        positions = np.array([position], np.int64)
        seconds = int(self.local_seconds(positions)[0])
        if self.kind == "ticks":
            part = (self.origin + int(position) * self.step) % self.rate
            return day_numbers.show(seconds * self.rate + part, self.rate)
        text = day_numbers.show(seconds - seconds % DAY)
        if self.kind != "months" or len(self.days) > 1:
            return text
        return text[:-6] if self.step % 12 == 0 else text[:-3]

    def day_numbers(self, positions: Integers) -> Integers:
        """Return the days since 1970, on a grid of whole days."""
        coordinates = self.origin + positions * self.step
        if self.kind == "days":
            return coordinates
        if self.kind == "weekdays":
            return day_numbers.open_days(coordinates, self.weekmask)
        if len(self.days) == 1:
            return day_numbers.days_in_months(coordinates, self.days[0], self.weekmask)
        months, part = np.divmod(coordinates, len(self.days))
        return day_numbers.days_in_months(months, np.array(self.days)[part])

    def clock(self, positions: Integers) -> tuple[Integers, Any]:
        """Return the seconds since 1970 on the grid's clock, and the nanoseconds."""
        if self.kind != "ticks":
            seconds, nanos = divmod(self.time, NANO)
            return self.day_numbers(positions) * DAY + seconds, nanos
        if self.rate == 1:
            return self.origin + positions * self.step, 0
        # Whole seconds are kept apart because nanoseconds overflow in 2262.
        first, first_part = divmod(self.origin, self.rate)
        step, step_part = divmod(self.step, self.rate)
        carry, part = np.divmod(first_part + positions * step_part, self.rate)
        return first + positions * step + carry, part * (NANO // self.rate)

    def local_seconds(self, positions: Integers) -> Integers:
        """Return the seconds since 1970 on the local clock."""
        seconds = self.clock(positions)[0]
        if self.kind == "ticks" and self.offset is not None:
            return seconds + utc_offsets(seconds, self.zone)
        return seconds

    def _counts(self, positions: Integers, period: float) -> Integers:
        """Number the positions from a fixed January, or a fixed Monday midnight."""
        if self.kind == "rows":
            return positions
        day = DAY * self.rate
        anchor = {
            "months": 1970 * 12 * len(self.days),
            "days": day_numbers.SINCE_MONDAY,
            "weekdays": 0,
            "ticks": day_numbers.SINCE_MONDAY * day,
        }[self.kind]
        first, rest = divmod(self.origin + anchor, self.step)
        if period == int(period):
            first %= int(period)
        cycle = period * self.step
        if self.kind != "ticks" or self.offset is None or (cycle % day and day % cycle):
            return first + positions
        ahead = utc_offsets(self.clock(positions)[0], self.zone) * self.rate
        return first + positions + (rest + ahead) // self.step

    def _is_year(self, period: float) -> bool:
        """Whether `period` means a calendar year, which is no fixed number of rows."""
        if self.kind == "weekdays" and self.step == 1:
            # The lower end admits counts of trading days, such as 252.
            return 50 <= period / self.weekmask.count("1") <= 52.5
        if self.kind not in ("days", "ticks"):
            return False
        day = 1 if self.kind == "days" else DAY * self.rate
        least, most = 365 * day // self.step, math.ceil(366 * day / self.step)
        return least >= 12 and least <= period <= most

    def _seasons_of_year(self, positions: Integers, period: float) -> Integers:
        days, seconds = np.divmod(self.local_seconds(positions), DAY)
        first, length = day_numbers.year_bounds(days)
        if self.kind == "weekdays":
            count = day_numbers.count_open_days(days, self.weekmask)
            count -= day_numbers.count_open_days(first, self.weekmask)
            full = 52 * self.weekmask.count("1")
            return count if period >= full else count * int(period) // (full + 1)
        days = days - first
        step = self.step * DAY if self.kind == "days" else self.step / self.rate
        if step <= DAY and period * step < 366 * DAY:
            days -= (length == 366) & (days >= 59)  # 29 February joins the 28th
        return (days * DAY + seconds) // step


_DURATIONS = (
    (3600 * NANO, "hour"),
    (60 * NANO, "minute"),
    (NANO, "second"),
    (10**6, "millisecond"),
    (10**3, "microsecond"),
    (1, "nanosecond"),
)

ROWS = Calendar()
