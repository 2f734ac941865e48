"""Finding the regular grid on which some dates lie."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from ..._core.arrays import Integers
from ..._runtime.checks import MAX_ROWS, check_limit
from . import day_numbers
from .calendar import Calendar
from .day_numbers import DAY, HOUR, INT64_MAX, MONDAY_TO_FRIDAY, MONTH_END, NANO
from .frequencies import declared, multiple
from .schedule import find_hours, find_weekmask
from .stamps import Stamps

# A grid is believed when its step is the commonest gap and this share of all gaps,
_LEAST_SHARE = 0.3
# and when it has at most this many rows for each date.
_MOST_ROWS_PER_DATE = 100
# Three months show that two days of the month are the rule.
_RECURRING = 6

_MONTHS_IN = {"M": 1, "Q": 3, "Y": 12}
_SECONDS_IN = {"h": HOUR, "min": 60, "s": 1}
_ORDINAL_OF_1970 = date(1970, 1, 1).toordinal()

# Each dates' coordinate on a possible grid, and the Calendar fields that define it.
Guess = tuple[Integers, dict[str, Any]]


def plain_monthly(stamps: Stamps) -> Calendar | None:
    """Recognise month starts or ends in order and without gaps, at little cost."""
    ticks, day = stamps.ticks, DAY * stamps.rate
    if len(ticks) < 3 or stamps.zone or "B" in stamps.freq:
        return None
    first, time = divmod(ticks.item(0), day)
    step = round((ticks.item(1) // day - first) / 30.44)
    if time or not 0 < step <= 12 or not 0 < first + _ORDINAL_OF_1970 < 3_000_000:
        return None
    start = date.fromordinal(first + _ORDINAL_OF_1970)
    origin, ends = (start.year - 1970) * 12 + start.month - 1, start.day != 1
    stop = origin + ends + step * len(ticks)
    months = np.arange(origin + ends, stop, step, dtype=np.int64)
    days = day_numbers.first_days(months)
    if ((days - 1 if ends else days) * day).tobytes() != ticks.tobytes():
        return None
    return _calendar(stamps, origin, step, kind="months", days=(31 if ends else 1,))


def _calendar(stamps: Stamps, origin: int, step: int, **fields: Any) -> Calendar:
    freq = stamps.freq
    if freq and stamps.style != "period":
        # Keep a frequency only where it chooses among names for this very grid.
        count, business, code = declared(freq)
        if fields["kind"] == "months":
            same = _MONTHS_IN.get(code[:1], 0) * count == step
            same &= business == bool(fields.get("weekmask"))
            same &= fields["days"] == ((1,) if code[1:] == "S" else (MONTH_END,))
        else:
            same = code == "D"
        freq = freq if same else ""
    return Calendar(
        origin=origin,
        step=step,
        zone=stamps.zone,
        style=stamps.style,
        unit=stamps.unit,
        freq=freq,
        name=stamps.name,
        **fields,
    )


def infer_calendar(stamps: Stamps) -> tuple[Calendar, Integers]:
    """Return the grid of distinct dates in order, and their positions on it."""
    scheduled = _as_declared(stamps)
    if scheduled is not None:
        return scheduled
    if len(stamps.ticks) == 1:
        return _single(stamps), np.zeros(1, np.int64)
    sparse = None
    for coordinates, fields in _candidates(stamps):
        gaps = np.diff(coordinates)
        if gaps.min() <= 0:
            continue
        step = int(np.gcd.reduce(gaps))
        if not _is_usual(step, gaps):
            continue
        size = (int(coordinates[-1]) - int(coordinates[0])) // step + 1
        calendar = _calendar(stamps, int(coordinates[0]), step, **fields)
        if size <= min(_MOST_ROWS_PER_DATE * len(coordinates), MAX_ROWS):
            return calendar, (coordinates - coordinates[0]) // step
        sparse = sparse or (size, calendar, int(gaps.argmax()))
    if sparse is None:
        raise _irregular(stamps)
    size, calendar, row = sparse
    grid = f"a regular grid of {calendar.spacing} through these dates"
    gap = f"from {stamps.show(row)} to {stamps.show(row + 1)}"
    check_limit(size, MAX_ROWS, f"With the gap {gap}, the number of rows on {grid}")
    raise ValueError(
        f"Only {len(stamps.ticks):,} of the {size:,} rows on {grid} have a date; the "
        f"longest gap is {gap}. Check those dates, or resample the series to a "
        "coarser spacing."
    )


def _as_declared(stamps: Stamps) -> tuple[Calendar, Integers] | None:
    """Return the grid of a custom frequency, if the dates really are on it."""
    schedule = stamps.schedule
    if schedule is None:
        return None
    step, code = multiple(stamps.freq)
    local, rate = stamps.local(), stamps.rate
    days, times = np.divmod(local, DAY * rate)
    fields = schedule._asdict()
    if schedule.hours:
        coordinates, on_grid = schedule.number(local // rate)
        on_grid &= local % rate == 0
        fields["kind"], step = "hours", step * HOUR // schedule.slot
    else:
        if code == "C":
            coordinates, on_grid = schedule.number(days * DAY)
            fields["kind"] = "weekdays"
        else:
            coordinates, day = (
                day_numbers.months_of(days),
                1 if code == "CBMS" else MONTH_END,
            )
            rule = day, schedule.weekmask, schedule.holidays
            on_grid = day_numbers.days_in_months(coordinates, *rule) == days
            fields |= {"kind": "months", "days": (day,)}
        on_grid &= times == times[0]
        fields["time"] = int(times[0]) * (NANO // rate)
    if not on_grid.all() or (np.diff(coordinates) != step).any():
        return None
    calendar = _calendar(stamps, int(coordinates[0]), step, **fields)
    return replace(calendar, freq=stamps.freq), np.arange(len(days))


def _is_usual(step: int, gaps: Integers) -> bool:
    count = np.count_nonzero(gaps == step)
    if 2 * count >= len(gaps):
        return True
    if count < _LEAST_SHARE * len(gaps):
        return False
    return bool(count == np.unique(gaps, return_counts=True)[1].max())


def _irregular(stamps: Stamps) -> ValueError:
    gaps = np.diff(stamps.ticks.astype(np.float64))
    ratio = gaps / np.sort(gaps)[(len(gaps) - 1) // 2].clip(1)
    odd = np.abs(ratio - np.rint(ratio).clip(1))
    row = int((odd > 0.11).argmax() if odd.max() > 0.11 else odd.argmax())
    return ValueError(
        "The dates are irregular: they lie on no regular grid (see the step from "
        f"{stamps.show(row)} to {stamps.show(row + 1)}). Correct them, or resample "
        "to one frequency with NaN where there is no value, as in "
        "`series.resample('MS').mean()`."
    )


def _candidates(stamps: Stamps) -> Iterator[Guess]:
    """Yield possible grids, the most natural first."""
    rate, local = stamps.rate, stamps.local()
    days, times = np.divmod(local, DAY * rate)
    spread, nanos = int(np.ptp(times)), NANO // rate
    usual = {"time": int(np.sort(times)[(len(times) - 1) // 2]) * nanos}
    # An index such as "24h" keeps to absolute time when the clocks change.
    absolute = stamps.zone and declared(stamps.freq)[2] in _SECONDS_IN
    if spread == 0 and not absolute:
        yield from _whole_days(days, stamps, usual)
    elif stamps.zone and np.ptp(stamps.ticks % (DAY * rate)) == 0:
        ahead = int(local[0] - stamps.ticks[0])
        fixed = {"time": int(times[0]) * nanos, "offset": ahead // rate}
        yield from _whole_days((stamps.ticks + ahead) // (DAY * rate), stamps, fixed)
    elif spread == HOUR * rate and len(np.unique(times)) == 2 and len(days) > 2:
        yield from _whole_days(days, stamps, usual)
    schedule = find_hours(local, rate) if spread and not absolute else None
    if schedule is not None:
        yield schedule.number(local // rate)[0], {"kind": "hours", **schedule._asdict()}
    if spread:
        yield from _ticks(stamps.ticks, rate, 0 if stamps.zone else None)
    if spread and stamps.zone:
        yield from _ticks(local, rate, None)
    if np.diff(days).min() >= 20:
        yield from _months(days, stamps, usual, loose=True)


def _ticks(ticks: Integers, rate: int, offset: int | None) -> Iterator[Guess]:
    while rate > 1 and not (ticks % 1000).any():
        ticks, rate = ticks // 1000, rate // 1000
    if int(ticks[-1]) - int(ticks[0]) <= INT64_MAX:
        yield ticks, {"kind": "ticks", "rate": rate, "offset": offset}


def _whole_days(
    days: Integers, stamps: Stamps, clock: dict[str, Any]
) -> Iterator[Guess]:
    gaps = np.diff(days)
    shortest = gaps.min()
    if shortest <= 0:
        return
    _, business, code = declared(stamps.freq)
    if shortest >= 25 and code != "W":
        # Four weeks apart, a few dates can pass for "the first Monday of each month".
        in_weeks = shortest == gaps.max() and shortest % 7 == 0
        for months, fields in _months(days, stamps, clock, loose=False):
            if not in_weeks or fields["weekmask"].count("1") != 1:
                yield months, fields
    yield from _twice_a_month(days, stamps.freq, clock)
    if shortest >= 3 and shortest != gaps.max():
        yield from _parts_of_months(days, clock)
    weekmask = find_weekmask(days, business and not code)
    if weekmask and code != "D":
        counts = day_numbers.count_open_days(days, weekmask)
        rows = (counts[-1] - counts[0]) // np.gcd.reduce(np.diff(counts))
        if business or rows < (days[-1] - days[0]) // np.gcd.reduce(gaps):
            yield counts, {"kind": "weekdays", "weekmask": weekmask, **clock}
    yield days, {"kind": "days", **clock}


def _months(
    days: Integers, stamps: Stamps, clock: dict[str, Any], loose: bool
) -> Iterator[Guess]:
    """Yield a monthly grid, with the rule for the day that fits the most dates."""
    months = day_numbers.months_of(days)
    of_month = days - day_numbers.first_days(months) + 1
    usual = int(np.sort(of_month)[len(days) // 2])
    weekday = "1".rjust(day_numbers.weekdays_of(days)[0] + 1, "0").ljust(7, "0")
    edges = [(1, ""), (MONTH_END, "")]
    working = [(1, MONDAY_TO_FRIDAY), (MONTH_END, MONDAY_TO_FRIDAY)]
    rules = [
        *(working + edges if "B" in stamps.freq[:3] else edges),
        (int(of_month.max()), ""),
        *working,
        (usual, ""),
        (min(usual - (usual - 1) % 7, 22), weekday),
        (MONTH_END, weekday),
    ]
    misses = [
        np.abs(day_numbers.days_in_months(months, *rule) - days) for rule in rules
    ]
    best = int(np.argmin([np.count_nonzero(miss) for miss in misses]))
    if misses[best].max() <= (4 if loose else 0):
        day, weekmask = rules[best]
        rule = {"days": (day,), "weekmask": weekmask, "loose": loose}
        yield months, {"kind": "months", **rule, **clock}


def _twice_a_month(days: Integers, freq: str, clock: dict[str, Any]) -> Iterator[Guess]:
    """Yield a grid of any two days of the month, if it is declared or recurs."""
    code, _, day = freq.partition("-")
    if code in ("SMS", "SME"):
        pairs = [(1, int(day or 15)) if code == "SMS" else (int(day or 15), MONTH_END)]
    elif len(days) >= _RECURRING and (days[2:] - days[:-2]).min() >= 28:
        of_month = days - day_numbers.first_days(day_numbers.months_of(days)) + 1
        first, last = int(of_month.min()), int(of_month.max())
        pairs = [(first, MONTH_END), (first, last)] if first < min(last, 28) else []
    else:
        return
    for marks in pairs:
        coordinates, on_grid = day_numbers.parts_of_months(days, marks)
        # A day that is seldom seen is a slip in a monthly series.
        if on_grid.all() and 1 / 3 <= np.mean(coordinates % 2) <= 2 / 3:
            yield coordinates, {"kind": "months", "days": marks, **clock}


def _parts_of_months(days: Integers, clock: dict[str, Any]) -> Iterator[Guess]:
    """Yield a grid of half months, ten-day periods, quarter months or pentads."""
    usual = [(1, 15), (1, 16), (15, MONTH_END), (1, 11, 21), (10, 20, MONTH_END)]
    months = day_numbers.months_of(days)
    of_month = days - day_numbers.first_days(months) + 1
    ends = day_numbers.months_of(days + 1) > months
    latest = of_month[~ends].max(initial=0)  # a 28th or a 30th ends only some months
    of_month[ends] = latest if latest >= 28 else MONTH_END
    seen, counts = np.unique(of_month, return_counts=True)
    # Any other days will do that recur, cut the month about evenly, and are no fixed step.
    lengths = np.diff(seen, append=seen[0] + 30.5)
    is_even = 2 <= len(seen) <= 6 and np.abs(lengths - 30.5 / len(seen)).max() <= 2.5
    recur = counts.min() > 1 and np.gcd.reduce(np.diff(days)) == 1
    for marks in usual + [tuple(seen.tolist())] * bool(is_even and recur):
        coordinates, on_grid = day_numbers.parts_of_months(days, marks)
        if on_grid.all():
            yield coordinates, {"kind": "months", "days": marks, **clock}


def _single(stamps: Stamps) -> Calendar:
    """Take the spacing of a lone date from how it is written."""
    count, business, code = declared(stamps.freq)
    local, rate = stamps.local(), stamps.rate
    days, times = np.divmod(local, DAY * rate)
    if code in _SECONDS_IN:
        step, offset = count * _SECONDS_IN[code] * rate, 0 if stamps.zone else None
        origin = int(stamps.ticks[0])
        return _calendar(stamps, origin, step, kind="ticks", rate=rate, offset=offset)
    clock = {"time": int(times[0]) * (NANO // rate)}
    step = stamps.span or count * _MONTHS_IN.get(code[:1], 0)
    if step:
        months, fields = next(_months(days, stamps, clock, loose=False))
        return _calendar(stamps, int(months[0]), step, **fields)
    step = count * 7 if code == "W" else count
    calendar = _calendar(stamps, int(days[0]), step, kind="days", **clock)
    if not business:
        return calendar
    origin = int(day_numbers.count_open_days(days, MONDAY_TO_FRIDAY)[0])
    return replace(calendar, kind="weekdays", origin=origin, weekmask=MONDAY_TO_FRIDAY)
