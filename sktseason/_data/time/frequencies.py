"""pandas' names for frequencies, read and written."""

import math
import re
from datetime import time
from functools import lru_cache
from typing import Any

import numpy as np

from ..types import Labels
from .day_numbers import DAY, HOUR, MONDAY_TO_FRIDAY, MONTH_END, NANO, SINCE_MONDAY
from .labels import get_pandas
from .schedule import DAY_NAMES, Schedule, clock

_FREQUENCY = re.compile(r"(\d*)(B?)(MS|ME|M|QS|QE|Q|YS|YE|Y|W|D|h|min|s|)(-[A-Z]{3})?")
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
# The frequencies that carry a schedule, and their classes in `pandas.offsets`.
_SCHEDULED = {
    "C": "CustomBusinessDay",
    "bh": "BusinessHour",
    "cbh": "CustomBusinessHour",
    "CBMS": "CustomBusinessMonthBegin",
    "CBME": "CustomBusinessMonthEnd",
}
_HALF_MONTHS: dict[tuple[int, ...], str] = {
    **{(1, day): f"SMS-{day}" for day in range(2, 28)},
    **{(day, MONTH_END): f"SME-{day}" for day in range(1, 28)},
}
_DURATIONS = (
    (HOUR * NANO, "h", "hour"),
    (60 * NANO, "min", "minute"),
    (NANO, "s", "second"),
    (10**6, "ms", "millisecond"),
    (10**3, "us", "microsecond"),
    (1, "ns", "nanosecond"),
)


def declared(freq: str) -> tuple[int, bool, str]:
    """Split a frequency into its multiple, "business" and its code."""
    found = _FREQUENCY.fullmatch(freq)
    if found is None:
        return 1, False, ""
    return int(found[1] or 1), bool(found[2]), found[3]


def multiple(freq: str) -> tuple[int, str]:
    """Split any frequency into its multiple and the rest."""
    code = freq.lstrip("-0123456789")
    return int(freq.removesuffix(code).lstrip("-") or 1), code


def schedule_of(index: Labels) -> Schedule | None:
    """Return the open days and hours that a DatetimeIndex's frequency declares."""
    freq = index.freq
    if freq is None or type(freq).__name__ not in _SCHEDULED.values() or not len(index):
        return None
    schedule = Schedule(MONDAY_TO_FRIDAY)
    if isinstance(getattr(freq, "calendar", None), np.busdaycalendar):
        weekmask = "".join("01"[int(flag)] for flag in freq.calendar.weekmask)
        # pandas steps by `calendar`, and keeps `holidays` as it was given.
        given = np.array(freq.holidays, "M8[D]")
        holidays = np.union1d(given, freq.calendar.holidays).view(np.int64)
        schedule = Schedule(weekmask, tuple(holidays.tolist()))
    if not hasattr(freq, "start"):
        return schedule
    hours = []
    for opens, closes in zip(
        map(_seconds, freq.start), map(_seconds, freq.end), strict=True
    ):
        hours.append((opens, closes + DAY * (closes <= opens)))
    # What a session leaves of an hour is carried into the next, so slots may be finer.
    lengths = [closes - opens for opens, closes in hours]
    into = min((_seconds(index[0]) - opens) % DAY for opens, _ in hours)
    return schedule._replace(hours=tuple(hours), slot=math.gcd(HOUR, into, *lengths))


def _seconds(moment: time) -> int:
    return HOUR * moment.hour + 60 * moment.minute + moment.second


def duration(nanos: int) -> tuple[int, str, str]:
    """Return a length of time in its largest whole unit: count, code and word."""
    size, code, word = next(unit for unit in _DURATIONS if nanos % unit[0] == 0)
    return nanos // size, code, word


def weekly(day: int, weeks: int) -> str:
    """Name the grid that has a row every few weeks from a day."""
    return f"{weeks}W-{DAY_NAMES[(day + SINCE_MONDAY) % 7].upper()}"


def monthly(month: int, step: int, days: tuple[int, ...], weekmask: str) -> str:
    """Name a grid of months, or return "" if pandas has no name for it."""
    if len(days) > 1:
        return _HALF_MONTHS.get(days, "") if step == 1 else ""
    edge = {1: "S", MONTH_END: "E"}.get(days[0])
    if edge is None or weekmask not in ("", MONDAY_TO_FRIDAY):
        return ""
    business = "B" if weekmask else ""
    if step % 12 == 0:
        return f"{step // 12}{business}Y{edge}-{_MONTHS[month % 12]}"
    if step == 3:
        # pandas names a quarter's start by the first quarter, and its end by the last.
        return f"{business}Q{edge}-{_MONTHS[month % 3 + (9 if edge == 'E' else 0)]}"
    return f"{step}{business}M{edge}"


@lru_cache(maxsize=64)
def offset(freq: str, schedule: Schedule) -> object:
    """Return pandas' object for a frequency, or None for ""."""
    pd, (count, code) = get_pandas(), multiple(freq)
    if code not in _SCHEDULED:
        return pd.tseries.frequencies.to_offset(freq) if freq else None
    options: dict[str, Any] = {}
    if code != "bh":
        options["weekmask"] = " ".join(schedule.day_names)
        options["holidays"] = list(np.array(schedule.holidays, "M8[D]"))
    if schedule.hours:
        options["start"] = [clock(opens) for opens, _ in schedule.hours]
        options["end"] = [clock(closes) for _, closes in schedule.hours]
    return getattr(pd.offsets, _SCHEDULED[code])(count, **options)
