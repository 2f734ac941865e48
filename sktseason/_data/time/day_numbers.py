"""Arithmetic on dates held as integers: days and months since January 1970."""

from typing import Any

import numpy as np

from ..._core.arrays import Integers, Mask

DAY = 86_400
HOUR = 3_600
NANO = 10**9
RATES = {"s": 1, "ms": 10**3, "us": 10**6, "ns": NANO}
INT64_MAX = 2**63 - 1
MONTH_END = 31
YEAR_DAYS = 365.25
MONDAY_TO_FRIDAY = "1111100"
# 1 January 1970 was a Thursday, three days after a Monday.
SINCE_MONDAY = 3

_DAYS, _MONTHS, _YEARS = np.dtype("M8[D]"), np.dtype("M8[M]"), np.dtype("M8[Y]")


def first_days(months: Integers) -> Integers:
    """Return the first day of each month."""
    return months.view(_MONTHS).astype(_DAYS).view(np.int64)


def months_of(days: Integers) -> Integers:
    """Return the month in which each day lies."""
    return days.view(_DAYS).astype(_MONTHS).view(np.int64)


def year_bounds(days: Integers) -> tuple[Integers, Integers]:
    """Return the first day of each day's year, and that year's length."""
    years = days.view(_DAYS).astype(_YEARS).view(np.int64)
    first = first_days(12 * years)
    return first, first_days(12 * years + 12) - first


def days_in_months(
    months: Integers,
    day: int | Integers,
    weekmask: str = "",
    holidays: tuple[int, ...] = (),
) -> Integers:
    """Return that day of each month, or the last day of a month too short for it.

    With a `weekmask`, a month's end moves back to an open weekday, and any other day
    moves forward.
    """
    days = first_days(months)
    if type(day) is int and day <= 28:
        days += day - 1
    else:
        days = np.minimum(days + (day - 1), first_days(months + 1) - 1)
    if not weekmask:
        return days
    roll: Any = "backward" if day == MONTH_END else "forward"
    closed = np.array(holidays, _DAYS)
    return np.busday_offset(days.view(_DAYS), 0, roll, weekmask, closed).view(np.int64)


def parts_of_months(days: Integers, marks: tuple[int, ...]) -> tuple[Integers, Mask]:
    """Number the marked days of all months; also say which days are marked."""
    months = months_of(days)
    hits = np.array([days_in_months(months, mark) == days for mark in marks])
    return months * len(marks) + hits.argmax(axis=0), hits.max(axis=0)


def weekdays_of(days: Integers) -> Integers:
    """Return the day of the week, with Monday as 0."""
    return (days + SINCE_MONDAY) % 7


def count_open_days(days: Integers, weekmask: str) -> Integers:
    """Return the number of open days from the Monday before 1970 up to each day."""
    before = np.cumsum([0, *map(int, weekmask)])
    weeks, weekday = np.divmod(days + SINCE_MONDAY, 7)
    return weeks * before[7] + before[weekday]


def open_days(counts: Integers, weekmask: str) -> Integers:
    """Invert `count_open_days`."""
    weekdays = np.flatnonzero([flag == "1" for flag in weekmask])
    weeks, rank = np.divmod(counts, len(weekdays))
    return 7 * weeks + weekdays[rank] - SINCE_MONDAY


def show(ticks: int, rate: int = 1) -> str:
    """Write a time in ISO form, leaving out trailing parts that are zero."""
    seconds, part = divmod(int(ticks), rate)
    text = str(np.datetime64(seconds, "s")).replace("T", " ")
    if part:
        return f"{text}.{part * (NANO // rate):09d}".rstrip("0")
    return text.removesuffix(":00").removesuffix(" 00:00")
