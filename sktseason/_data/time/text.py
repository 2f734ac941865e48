"""Dates left as text. The order of day and month is settled, and never guessed."""

import re
from datetime import date
from typing import Any

import numpy as np

from ..._core.arrays import Integers, Mask
from ..._runtime.checks import warn
from .calendar import Calendar
from .day_numbers import DAY
from .inference import infer_calendar
from .placing import place
from .stamps import Stamps, fixed_zone, from_parts, with_blanks

_MICRO = 10**6
# Monthly dates, misread, are twelve days in each January: a daily grid, 3% filled.
_LEAST_FILLED = 0.5
_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_NAMES, 1)
    for length in (3, 4, 9)
}

_YEAR, _GAP = r"(?P<year>\d{4})", r"[-/.,\s]*"
_NAME = "(?P<name>" + "|".join(MONTH_NUMBERS) + ")"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
_TIME = (
    r"(?:(?:T|,?\s+)(?P<hour>\d\d?)(?::(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<part>\d{1,9}))?)?)?\s*(?P<half>[ap]m)?"
    r"\s*(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?"
)
_SPELLINGS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_TIME}",
        rf"{_YEAR}(?:[-/]|[- ]?M)(?P<month>\d\d?)",
        rf"(?P<a>\d\d?)[-/.] ?(?P<b>\d\d?)[-/.] ?{_YEAR}{_TIME}",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"{_YEAR}[-/.:\s]*Q(?P<quarter>[1-4])",
        rf"Q(?P<quarter>[1-4]){_GAP}{_YEAR}",
        rf"{_YEAR}-?W(?P<week>\d\d)(?:-?(?P<weekday>[1-7]))?",
        rf"{_NAME}{_GAP}{_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY}{_TIME})?",
        rf"{_WEEKDAY}{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}{_TIME}",
        rf"{_WEEKDAY}{_NAME}{_GAP}{_DAY}[-/.,\s]+{_YEAR}{_TIME}",
        rf"\d{{4}}-\d\d-\d\d/{_YEAR}-(?P<month>\d\d)-(?P<day>\d\d)",  # a week
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)(?=T){_TIME}",
    )
]
# Dates beyond doubt, but with a two-digit year or in a spelling not listed above.
_OTHER_DATES = re.compile(
    rf"\d{{1,4}}([-/.])\d\d?\1\d\d.*|(\d\d?{_GAP})?{_NAME}[-/.,'\s]*\d\d?\b.*"
    r"|\d\d?[-/ ][^\W\d]{3,9}\.?[-/ ]\d{2,4}|Q[1-4][-/'\s]*\d\d",
    re.IGNORECASE,
)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?)?")
_REMEDY = "Convert the dates first, with `pandas.to_datetime(dates, format=...)`."


def _match(text: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(text) for form in _SPELLINGS)), None)


def looks_like_date(text: str) -> bool:
    """Whether the text is meant as a date, even one that must be refused."""
    text = text.strip()
    return len(text) < 80 and bool(_match(text) or _OTHER_DATES.fullmatch(text))


def parse_dates(texts: list[str], calendar: Calendar | None = None) -> Stamps:
    """Read one date from each text; an empty text is a row without a date."""
    texts = [text.strip() for text in texts]
    present = np.array([bool(text) for text in texts])
    rows, texts = np.flatnonzero(present), [text for text in texts if text]
    stamps = _parse_plain_iso(texts) or _parse_each(texts, rows, calendar)
    stamps.ticks = with_blanks(stamps.ticks, present)
    return stamps


def _parse_plain_iso(texts: list[str]) -> Stamps | None:
    """Let NumPy read dates that all have one ISO shape, which is far quicker."""
    if not _PLAIN_ISO.fullmatch(texts[0]) or len(set(map(len, texts))) > 1:
        return None
    letters = np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8)
    shapes = np.where((letters >= 48) & (letters <= 57), 48, letters)
    shapes = shapes.reshape(len(texts), -1)
    if (shapes != shapes[0]).any():
        return None
    try:
        ticks = np.array(texts, "M8[us]").view(np.int64)
    except ValueError:
        return None
    return Stamps(ticks, span=int(len(texts[0]) == 7))


def _parse_each(texts: list[str], rows: Integers, calendar: Calendar | None) -> Stamps:
    parts, found = [], None
    for text, row in zip(texts, rows, strict=True):
        found = (found and found.re.fullmatch(text)) or _match(text)
        try:
            if found is None:
                raise ValueError
            fields = found.groupdict()
            parts.append((*_date_fields(fields), *_time_fields(fields)))
        except ValueError:
            raise _unreadable(text, row) from None
    year, month, day, unordered, span, time, zoned, ahead = np.array(parts).T
    unordered = np.asarray(unordered, bool)
    ticks, real = from_parts(year, month, day)
    if (unordered & (month != day)).any():
        swapped = np.where(unordered, [day, month], [month, day])
        other = from_parts(year, swapped[0], swapped[1])
        day_first = _number_above_12(month, day, unordered, texts)
        if day_first is None:
            example = texts[(unordered & (month != day)).argmax()]
            day_first = _on_grid(ticks + time, other[0] + time, calendar, example)
        if day_first:
            ticks, real = other
    if not real.all():
        raise _unreadable(texts[real.argmin()], rows[real.argmin()])
    stamps = Stamps(ticks + time, span=int(span.min()))
    if zoned.any() and not zoned.all():
        raise ValueError(
            f"The date {texts[zoned.argmax()]!r} has a time zone and "
            f"{texts[zoned.argmin()]!r} has none. {_REMEDY}"
        )
    return _in_zone(stamps, ahead) if zoned.any() else stamps


def _unreadable(text: str, row: int) -> ValueError:
    separator = next((mark for mark in ";\t|" if mark in text), None)
    if separator:
        return ValueError(
            f"Row {row} holds {text[:60]!r}, which looks like several columns in one. "
            f"Read the file again with `sep={separator!r}`."
        )
    return ValueError(
        f"Row {row} holds {text[:60]!r} among the dates, which cannot be read as one "
        "date with a four-digit year. Correct or remove that row (`skiprows` drops "
        f"the lines above a header). Or: {_REMEDY}"
    )


def _date_fields(fields: dict[str, Any]) -> tuple[int, int, int, bool, int]:
    """Return the year, month, day, whether those two may be swapped, and the span."""
    year = int(fields["year"])
    if "a" in fields:
        return year, int(fields["a"]), int(fields["b"]), True, 0
    if "quarter" in fields:
        return year, 3 * int(fields["quarter"]) - 2, 1, False, 3
    if "week" in fields:
        weekday = int(fields["weekday"] or 1)
        found = date.fromisocalendar(year, int(fields["week"]), weekday)
        return found.year, found.month, found.day, False, 0
    name, day = fields.get("name"), fields.get("day")
    month = MONTH_NUMBERS.get(name.lower(), 0) if name else int(fields["month"])
    return year, month, int(day or 1), False, int(not day)


def _time_fields(fields: dict[str, Any]) -> tuple[int, bool, int]:
    """Return microseconds since midnight, whether there is a zone, and its offset."""
    if not fields.get("hour"):
        return 0, False, 0
    hour, minute, second = (int(fields[k] or 0) for k in ("hour", "minute", "second"))
    if fields["half"] and hour <= 12:
        hour = hour % 12 + 12 * (fields["half"].lower() == "pm")
    seconds = 3600 * hour + 60 * minute + second
    if seconds > DAY or minute > 59 or second > 59:
        raise ValueError
    time = seconds * _MICRO + int((fields["part"] or "").ljust(6, "0")[:6])
    zone = (fields["zone"] or "").replace(":", "")
    if zone[:1] not in ("+", "-"):
        return time, bool(zone), 0
    ahead = 3600 * int(zone[1:3]) + 60 * int(zone[3:] or 0)
    if ahead >= DAY:
        raise ValueError
    return time, True, -ahead if zone[0] == "-" else ahead


def _number_above_12(
    a: Integers, b: Integers, which: Mask, texts: list[str]
) -> bool | None:
    """Say whether the day comes first, if a number above 12 shows it."""
    first, second = which & (a > 12), which & (b > 12)
    if first.any() and second.any() and first.argmax() != second.argmax():
        raise ValueError(
            f"The dates {texts[first.argmax()]!r} and {texts[second.argmax()]!r} put "
            f"day and month in different orders. Correct one. Or: {_REMEDY}"
        )
    return bool(first.any()) if first.any() or second.any() else None


def _on_grid(
    month_first: Integers, day_first: Integers, calendar: Calendar | None, example: str
) -> bool:
    """Say whether the day comes first, if only one reading lies on a grid."""
    grids = [calendar, None] if calendar and calendar.dated else [None]
    for grid in grids:
        shares = [_share_filled(ticks, grid) for ticks in (month_first, day_first)]
        if grid is not None and min(shares) == 0 < max(shares):
            return shares[1] > 0
        if min(shares) < _LEAST_FILLED <= max(shares):
            return shares[1] > shares[0]
    raise ValueError(
        f"The date {example!r} is ambiguous: day and month could be in either order. "
        "Convert the dates first, with `pandas.to_datetime(dates, dayfirst=True)` or "
        "`dayfirst=False`."
    )


def _share_filled(ticks: Integers, grid: Calendar | None) -> float:
    """Return the share of a grid's rows that these dates fill; by default their own."""
    stamps = Stamps(np.unique(ticks))
    try:
        rows = infer_calendar(stamps)[1] if grid is None else place(stamps, grid, True)
    except ValueError:
        return 0.0
    return len(rows) / (int(rows[-1] - rows[0]) + 1)


def _in_zone(local: Stamps, ahead: Integers) -> Stamps:
    """Apply offsets from UTC, which name no zone if they change along the series."""
    if np.ptp(ahead) == 0:
        return Stamps(local.ticks - ahead * _MICRO, zone=fixed_zone(int(ahead[0])))
    if np.ptp(local.ticks % (DAY * _MICRO)) == 0:
        return local
    warn(
        "The dates' offset from UTC changes, and text does not say in which time zone, "
        "so seasons will follow UTC. To follow the local clock, convert them with "
        "`pandas.to_datetime(dates, utc=True)` and then `tz_convert` to your zone."
    )
    return Stamps(local.ticks - ahead * _MICRO, zone="UTC")
