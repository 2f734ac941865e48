"""The rows for which a term makes columns, and the row in which a date falls."""

import numbers
import re
from collections.abc import Callable, Collection
from datetime import date
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .._core.arrays import Floats, Integers
from .._data import Calendar, Name
from .._data.containers.levels import Regressors
from .._data.time import day_numbers
from .._data.time.day_numbers import DAY, MONTH_END, NANO
from .._data.time.stamps import BLANK, Stamps, from_datetime64
from .._data.time.text import parse_dates
from .._runtime.checks import MAX_ROWS, MAX_STEPS, check_count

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
    regressors : object, optional
        The columns of `X`, on these rows and before them.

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

    def __init__(
        self,
        calendar: Calendar,
        start: int,
        stop: int,
        regressors: Regressors | None = None,
    ) -> None:
        self._calendar, self._start, self._stop = calendar, start, stop
        self._regressors = regressors or Regressors([np.empty((0, 0))])
        self._designs: dict[tuple[int, ...], tuple[object, Floats]] = {}
        self._others: Collection[
            Rows
        ] = ()  # of the same history, which may cover these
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

    def regressor(self, column: Name, lag: int = 0) -> Floats:
        """Return a column of `X` on these rows, or some rows before each.

        Parameters
        ----------
        column : str or int
            Its name, or its number among the regressors.
        lag : int, default=0
            How many rows to look back, into the training rows if need be.

        Returns
        -------
        ndarray of shape (n_rows,)
            Numbers, with NaN where they are not known, as before the first training
            row. A categorical column gives its levels as text, with None for those.
        """
        lag = check_count(lag, "lag", 0, MAX_ROWS)
        return self._regressors.values(column, self._start - lag, self._stop - lag)

    @property
    def earlier(self) -> "Rows":
        """The rows before these, from the first training row on."""
        return Rows(self._calendar, min(self._start, 0), self._start, self._regressors)

    @property
    def _matrix(self) -> Floats:
        """The regressors' numbers and indicators."""
        return self._regressors.between(self._start, self._stop)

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


def other_reading(calendar: Calendar) -> int:
    """Return the days by which weeks move, if their dates are at their other end.

    It is 0 where the dates leave no doubt.
    """
    if calendar.kind != "days" or calendar.step % 7 or calendar.style == "period":
        return 0
    # Weeks begin on a Saturday, a Sunday or a Monday, and on no other day.
    if (calendar.origin + day_numbers.SINCE_MONDAY) % 7 not in (5, 6, 0):
        return 0
    return (calendar.step - 1) * (1 if _is_dated_by_end(calendar) else -1)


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


_FARTHEST = MAX_ROWS + MAX_STEPS


def read_date(when: object) -> Stamps:
    """Read a date given as text, or as a date of Python, NumPy or pandas."""
    if hasattr(when, "start_time"):  # a pandas Period
        when = when.start_time
    stamps = None
    if isinstance(when, np.datetime64):
        stamps = from_datetime64(np.array([when]))
    elif isinstance(when, str | date):
        text = str(when).strip()
        try:
            stamps = parse_dates([f"{text}-01" if _is_year(text) else text or "?"])
        except ValueError:
            stamps = None
    if stamps is None or stamps.ticks[0] == BLANK:
        raise ValueError(
            f"{when!r} cannot be read as one date. Write it year first, as "
            '"1983-02-01", "1983-02" or "1983", or pass a date object.'
        )
    return stamps


def locate(when: object, calendar: Calendar) -> int:
    """Return the position of the row in which a date falls, or else of the next."""
    if not calendar.dated:
        return _locate_label(when, calendar)
    if _is_year(when) and calendar.spacing == "1 year":
        # By its label, because a water year or a tax year does not begin in January.
        return int(str(when)) - int(calendar.describe(0))
    if isinstance(when, numbers.Number):
        raise ValueError(
            f"The series has dates, so give the event's date, such as "
            f"{calendar.describe(0)!r}, and not the number {when}."
        )
    stamps = read_date(when)
    if calendar.kind == "ticks":
        return _locate_moment(stamps, calendar)
    moment = int(stamps.ticks[0]) // stamps.rate
    if stamps.zone:
        moment = int(stamps.local(calendar.zone)[0]) // stamps.rate
    # The first row that is not over by then. Each pass narrows the range 256 times.
    low, high = -_FARTHEST, _FARTHEST
    while low < high:
        probes = np.unique(np.linspace(low, high, 257).astype(np.int64))
        over = int(np.searchsorted(row_bounds(calendar, probes)[1], moment, "right"))
        if over in (0, len(probes)):
            return low if over == 0 else high
        low, high = int(probes[over - 1]) + 1, int(probes[over])
    return low


def date_of(position: int, calendar: Calendar) -> str | int:
    """Return a date, or a row's label, that `locate` puts at this position."""
    if not calendar.dated:
        return int(calendar.labels([position])[0])
    text = calendar.describe(position)
    if locate(text, calendar) == position:
        return text
    # The short form is ambiguous, as is the hour that comes twice in autumn.
    return str(calendar.labels([position])[0])


def _is_year(when: object) -> bool:
    return re.fullmatch(r"\d{4}", str(when)) is not None


def _locate_moment(stamps: Stamps, calendar: Calendar) -> int:
    """Locate a time on a grid finer than days, minding its time zone."""
    on_utc = bool(calendar.zone) and calendar.offset is not None
    if stamps.zone and not calendar.zone:
        raise ValueError(
            f"The date {stamps.show(0)} has a time zone, and the series has none. "
            "Give the date on the series' own clock, without a zone."
        )
    ticks = int((stamps.ticks if on_utc else stamps.local(calendar.zone))[0])
    nanos = ticks * (NANO // stamps.rate)
    if on_utc and not stamps.zone:
        nanos -= NANO * _offset_at(nanos // NANO, calendar.zone)
    return (nanos // (NANO // calendar.rate) - calendar.origin) // calendar.step


def _offset_at(local: int, zone: str) -> int:
    """Return the offset from UTC at a local time; the first, if it comes twice."""
    around = Stamps(np.array([local - DAY, local + DAY]), "s", zone)
    before, after = (int(ahead) for ahead in around.local() - around.ticks)
    tried = Stamps(np.array([local - before, local - after]), "s", zone).local()
    return after if tried[0] != local and tried[1] == local else before


def _locate_label(when: object, calendar: Calendar) -> int:
    """Locate a row of an undated series by its number, or its integer label."""
    if isinstance(when, bool) or not isinstance(when, numbers.Integral):
        raise ValueError(
            f"The series has no dates, so {when!r} cannot be found in it. Give the "
            "number of the row, counted from 0, or pass a series with dates."
        )
    label, labels = int(when), calendar.uneven_labels
    if labels is not None and label in labels:
        return int((labels == label).argmax())
    return (label - calendar.origin) // calendar.step


BLOCK = 50_000  # rows whose columns are held at once


def by_blocks(rows: Rows, ask: Callable[[Rows], Floats]) -> Floats:
    """Return a value for each row, without holding the columns of very many."""
    if len(rows) <= BLOCK:
        return ask(rows)
    edges = pairwise([*range(rows._start, rows._stop, BLOCK), rows._stop])
    return np.concatenate(
        [ask(Rows(rows._calendar, *ends, rows._regressors)) for ends in edges]
    )
