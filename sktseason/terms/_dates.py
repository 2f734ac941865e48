"""The dates that users give to terms, and the rows in which they fall."""

import numbers
import re
from datetime import date

import numpy as np

from .._data import Calendar
from .._data.time.day_numbers import DAY, NANO
from .._data.time.stamps import BLANK, Stamps, from_datetime64
from .._data.time.text import parse_dates
from .._runtime.checks import MAX_ROWS, MAX_STEPS
from ._rows import row_bounds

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
