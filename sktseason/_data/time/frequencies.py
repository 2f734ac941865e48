"""pandas' names for frequencies, read and written."""

import re
from functools import lru_cache

from .day_numbers import HOUR, MONDAY_TO_FRIDAY, MONTH_END, NANO, SINCE_MONDAY
from .labels import get_pandas

_FREQUENCY = re.compile(r"(\d*)(B?)(MS|ME|M|QS|QE|Q|YS|YE|Y|W|D|h|min|s|)(-[A-Z]{3})?")
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_HALF_MONTHS: dict[tuple[int, ...], str] = {(1, 15): "SMS", (15, MONTH_END): "SME"}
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


def duration(nanos: int) -> tuple[int, str, str]:
    """Return a length of time in its largest whole unit: count, code and word."""
    size, code, word = next(unit for unit in _DURATIONS if nanos % unit[0] == 0)
    return nanos // size, code, word


def weekly(day: int, weeks: int) -> str:
    """Name the grid that has a row every few weeks from a day."""
    return f"{weeks}W-{_WEEKDAYS[(day + SINCE_MONDAY) % 7]}"


def monthly(month: int, step: int, days: tuple[int, ...], weekmask: str) -> str:
    """Name a grid of months, or return "" if pandas has no name for it."""
    if len(days) > 1:
        return _HALF_MONTHS.get(days, "")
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
def offset(freq: str) -> object:
    """Return pandas' object for a frequency, or None for ""."""
    return get_pandas().tseries.frequencies.to_offset(freq) if freq else None
