"""The rows for which a term makes columns, and the time that each one covers."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._core.arrays import Floats, Integers
from .._data import Calendar
from .._data.time import day_numbers
from .._data.time.day_numbers import DAY, MONTH_END

# The mean month is 30.44 days. A period of 30 or 31 days means just that many.
_MONTH_IN_DAYS = (30.4, 30.5)


class Rows:
    """Consecutive rows of a series, as a model hands them to a term.

    Parameters
    ----------
    calendar : object
        The grid of the training series. Only models make `Rows`.
    start, stop : int
        The first position, and the one after the last.

    Attributes
    ----------
    positions : ndarray of int
        Each row's distance from the first training row; negative before it.

    Examples
    --------
    >>> from sktseason import SARIMAEstimator
    >>> from sktseason.datasets import load_airline
    >>> from sktseason.terms import Term
    >>> class Length(Term):
    ...     def columns(self, rows):
    ...         return (rows.ends - rows.starts).astype("m8[D]").astype(float)
    """

    def __init__(self, calendar: Calendar, start: int, stop: int) -> None:
        self._calendar = calendar
        self.positions: Integers = np.arange(start, stop, dtype=np.int64)

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def dated(self) -> bool:
        """Whether the series has dates."""
        return self._calendar.dated

    @property
    def starts(self) -> NDArray[np.datetime64]:
        """When each row begins on the local clock, to the second."""
        return self._bounds[0].astype("M8[s]")

    @property
    def ends(self) -> NDArray[np.datetime64]:
        """The first moment after each row."""
        return self._bounds[1].astype("M8[s]")

    def phases(self, period: float) -> Floats:
        """Return the fraction of a cycle that has passed at each row.

        Parameters
        ----------
        period : float
            The cycle's length in rows. With dates, one that is a year or a mean
            month long follows the calendar's years or months.

        Returns
        -------
        ndarray of shape (n_rows,)
            Numbers from 0 up to 1.
        """
        calendar = self._calendar
        row_in_days = {"days": 1.0, "ticks": 1 / (DAY * calendar.rate)}
        days = period * calendar.step * row_in_days.get(calendar.kind, 0.0)
        if not _MONTH_IN_DAYS[0] <= days <= _MONTH_IN_DAYS[1]:
            return calendar.phases(self.positions, period)
        seconds = calendar.local_seconds(self.positions)
        months = day_numbers.months_of(seconds // DAY)
        first = day_numbers.first_days(months)
        length = day_numbers.first_days(months + 1) - first
        return (seconds / DAY - first) / length

    @cached_property
    def _bounds(self) -> tuple[Integers, Integers]:
        if not self.dated:
            raise ValueError(
                "A term needs the dates of the rows, and this series has none. Pass a "
                "series with a date index or a date column."
            )
        return row_bounds(self._calendar, self.positions)

    def _days(self) -> tuple[Integers, Integers]:
        """Return each row's first day since 1970, and the day after its last.

        A row shorter than a day has the day on which it begins.
        """
        starts, ends = self._bounds
        first = starts // DAY
        return first, np.maximum(ends // DAY, first + 1)


def row_bounds(calendar: Calendar, positions: Integers) -> tuple[Integers, Integers]:
    """Return the local seconds since 1970 at which rows begin, and are over."""
    if calendar.kind == "ticks":
        starts = calendar.local_seconds(positions)
        return starts, starts + calendar.step // calendar.rate
    if calendar.kind == "hours":
        starts = calendar.local_seconds(positions)
        return starts, starts + calendar.step * calendar.slot
    first = _first_days(calendar, positions)
    if calendar.kind == "weekdays" and calendar.step == 1:
        return first * DAY, (first + 1) * DAY
    return first * DAY, _first_days(calendar, positions + 1) * DAY


def _first_days(calendar: Calendar, positions: Integers) -> Integers:
    """Return the first day of rows, which may be dated by their last."""
    if calendar.kind == "months" and len(calendar.days) == 1:
        months = calendar.origin + positions * calendar.step
        if calendar.days[0] == MONTH_END:
            months = months - (calendar.step - 1)
        return day_numbers.first_days(months)
    if _is_dated_by_end(calendar):
        return calendar.day_numbers(positions - 1) + 1
    return calendar.day_numbers(positions)


def _is_dated_by_end(calendar: Calendar) -> bool:
    if calendar.kind == "months":
        return MONTH_END in calendar.days
    if calendar.kind != "days" or calendar.step % 7:
        return False
    # pandas and most agencies date a week by its last day; ISO weeks, by their Monday.
    on_monday = (calendar.origin + day_numbers.SINCE_MONDAY) % 7 == 0
    return calendar.style == "period" or not on_monday
