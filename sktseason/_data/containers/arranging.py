"""Putting a table's rows on a regular grid, and refusing values that cannot be meant."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._runtime.checks import warn
from ..time.calendar import ROWS, Calendar
from ..time.day_numbers import DAY, YEAR_DAYS
from ..time.inference import infer_calendar, plain_monthly
from ..time.placing import place
from ..time.stamps import BLANK, Stamps
from ..time.strays import check_strays
from .cells import plain
from .libraries import Container
from .table import Table


def arrange(
    table: Table, calendar: Calendar | None, start: int, scattered: bool = False
) -> Table:
    """Put a container's rows on a grid: the given one, or their own."""
    stamps = table.stamps
    if stamps is None:
        if calendar is None:
            return table.placed(_undated(table.index), 0)
        if table.index is not None and not scattered:
            _even_step(table.index)
        return table.placed(calendar, start)
    own = plain_monthly(stamps)
    if own is not None and calendar is None:
        return table.placed(own, 0, by_date=True)
    if own is not None and calendar is not None and _same_months(own, calendar):
        start = (own.origin - calendar.origin) // own.step
        return table.placed(calendar, start, by_date=True)
    stamps, order = _in_order(stamps, table.values)
    if calendar is None:
        calendar, rows = _own_grid(stamps)
        start = 0
    elif calendar.dated:
        positions = place(stamps, calendar, scattered)
        start = int(positions[0])
        rows = positions - start
    else:
        rows = _own_rows(stamps, scattered)
    if order is None and rows[-1] + 1 == len(rows):
        return table.placed(calendar, start, by_date=calendar.dated)
    given = np.full(len(table.values), -1)
    given[slice(None) if order is None else order] = rows
    return table.placed(calendar, start, given, by_date=calendar.dated)


def _same_months(own: Calendar, fitted: Calendar) -> bool:
    alike = (own.days, own.step) == (fitted.days, fitted.step)
    return alike and (own.origin - fitted.origin) % own.step == 0


def _in_order(stamps: Stamps, values: Floats) -> tuple[Stamps, Integers | None]:
    """Sort the dates and drop blank rows; also say which rows those are, if not all."""
    ticks = stamps.ticks
    if ticks[0] != BLANK and (ticks[1:] > ticks[:-1]).all():
        return stamps, None
    blank = ticks == BLANK
    orphans = blank & ~np.isnan(values).all(axis=1)
    if orphans.any() or blank.all():
        raise ValueError(
            f"Row {orphans.argmax()} has no date (it is missing or NaT). Give it one, "
            "or remove the row."
        )
    order = np.argsort(ticks, kind="stable")[np.count_nonzero(blank) :]
    stamps = replace(stamps.take(order), freq=stamps.freq.removeprefix("-"))
    repeats = stamps.ticks[1:] == stamps.ticks[:-1]
    if repeats.any():
        i = int(repeats.argmax())
        raise ValueError(
            f"Duplicate dates: {stamps.show(i)} is in rows {order[i]} and "
            f"{order[i + 1]}. Keep one row for each date, as in "
            "`series.groupby(level=0).mean()`. If the clocks went back, give the dates "
            "their time zone; if these are several series, use PanelForecaster."
        )
    return stamps, order


def _own_rows(stamps: Stamps, scattered: bool) -> Integers:
    """Count dated rows for an undated model, which still must see their gaps."""
    return np.arange(len(stamps.ticks)) if scattered else _own_grid(stamps)[1]


# So few dates may all be some days apart, or a multiple of that, by chance.
_FEW_DATES = 6


def _own_grid(stamps: Stamps) -> tuple[Calendar, Integers]:
    """Infer the grid of dates in order, and tell of what makes it doubtful."""
    if stamps.freq and stamps.style != "period":
        return infer_calendar(stamps)
    check_strays(stamps.ticks, stamps.show, YEAR_DAYS * DAY * stamps.rate)
    calendar, rows = infer_calendar(stamps)
    in_days = calendar.kind in ("days", "weekdays") and not stamps.freq
    if in_days and calendar.step > 1 and len(rows) <= _FEW_DATES:
        in_weeks = "week" in calendar.spacing and rows[-1] < len(rows)
        if not in_weeks:
            warn(
                f"The step is taken to be {calendar.spacing}, from only {len(rows)} "
                "dates. If they are the days of a few sales or events, give the other "
                'days zeros, as with `series.asfreq("D").fillna(0)`. If the step is '
                "right, set it with `asfreq`."
            )
    return calendar, rows


def _even_step(index: Container) -> float | None:
    """Return the step of a numeric index that rises evenly; warn if it does not."""
    if type(index).__name__ == "RangeIndex" and index.step > 0:
        return index.step
    if index.dtype.kind not in "iufm" or len(index) < 2:
        return 1
    labels = np.asarray(index)
    if labels.dtype.kind in "iu":
        gaps = np.diff(labels.astype(np.int64))
        even = (gaps == gaps[0]).all()
    else:
        kind = np.int64 if labels.dtype.kind == "m" else np.float64
        with np.errstate(invalid="ignore", over="ignore"):
            gaps = np.diff(labels.astype(kind))
            even = (np.abs(gaps - gaps[0]) <= 0.25 * gaps[0]).all()
    if even and gaps[0] > 0:
        return gaps[0]
    warn(
        "The index has no dates and does not rise evenly, so rows may be missing or "
        "out of order. They are taken as consecutive, in the order given. If that is "
        "right, call `.reset_index(drop=True)`; if not, use dates as the index, or "
        "sort it and put NaN in the gaps."
    )
    return None


def _undated(index: Container) -> Calendar:
    """Return a calendar that continues an integer index."""
    if index is None:
        return ROWS
    step = _even_step(index)
    if index.dtype.kind not in "iu" or index.hasnans:
        return ROWS
    name = plain(index.name)
    if step is None:
        return Calendar(name=name, uneven_labels=np.array(index, np.int64))
    return Calendar(origin=int(index[0]), step=int(step), name=name)


# How agencies write "missing": -99, -999.9, 9999, -9.99, -8888, or an int16's ends.
_NINES = [
    float("9" * whole + "." + "9" * part) for whole in range(2, 8) for part in range(4)
]
_SPELT = [
    *_NINES,
    *(-code for code in _NINES),
    -9,
    -9.99,
    -888,
    -8888,
    -32768,
    -32767,
    32767,
]
_CODES = frozenset([*_SPELT, *np.array(_SPELT, np.float32).tolist()])
# A file may use a few codes, such as one for "missing" and one for "below detection".
_MOST_CODES = 3
# With fewer distinct values than this, -1 is more likely a level, as in -1, 0, 1.
_MEASURED = 10
# A number that is no usual code must be more frequent than a real value that recurs.
_OFTEN = 5


def check_values(table: Table, allow_empty: bool = False) -> Table:
    """Refuse infinities and empty columns on a grid, and warn of missing-value codes."""
    values = table.values
    # Quicker than `min` and `max` on a short series, and they too stop at a NaN.
    low, high = values.item(values.argmin()), values.item(values.argmax())
    if not math.isfinite(low + high):
        _refuse_unusable(table, allow_empty)
    elif values.shape[1] == 1 and not _may_hold_code(low, high):
        return table
    warn_of_codes(values, lambda column: _subject(table, column))
    return table


def _subject(table: Table, column: int) -> str:
    if table.values.shape[1] == 1:
        return "The series"
    return f"Column {table.labels[column] if table.labels else int(column)!r}"


def _refuse_unusable(table: Table, allow_empty: bool) -> None:
    infinite, empty = np.isinf(table.values), np.isnan(table.values).all(axis=0)
    if infinite.any():
        row, column = np.argwhere(infinite)[0]
        raise ValueError(
            f"{_subject(table, column)} holds an infinite value "
            f"({table.values[row, column]}) at {table.describe(row)}. Correct it, or "
            "use NaN for a missing value."
        )
    if empty.any() and not allow_empty:
        raise ValueError(
            f"{_subject(table, int(empty.argmax()))} is all NaN: every value is missing. "
            "Check how it was loaded, or leave it out."
        )


def _spelt(value: float) -> str:
    return f"{value:.7g}"  # the digits that survive single precision


def _may_hold_code(low: float, high: float) -> bool:
    return (-1e9 < low < 0 and (low.is_integer() or low in _CODES)) or high in _CODES


def warn_of_codes(values: Floats, subject: Callable[[int], str]) -> None:
    """Warn of each column that seems to hold a number standing for a missing value."""
    for column, own in enumerate(values.T):
        low, high = own.item(own.argmin()), own.item(own.argmax())
        if math.isnan(low):
            low, high = float(np.fmin.reduce(own)), float(np.fmax.reduce(own))
        if _may_hold_code(low, high):
            _warn_of_code(own, subject(column))


def _warn_of_code(values: Floats, subject: str) -> None:
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    with np.errstate(over="ignore"):
        suspect = _only_negatives(distinct, counts) | _far_codes(distinct, counts)
    if suspect.any():
        codes = [_spelt(code) for code in distinct[suspect]]
        warn(
            f"{subject} holds {' and '.join(codes)} in {counts[suspect].sum()} of its "
            "rows, which looks like a code for a missing value, but is taken as a "
            "number. If it is a code, replace it with NaN, as "
            f"`pandas.read_csv(..., na_values=[{', '.join(codes)}])` does."
        )


def _only_negatives(distinct: Floats, counts: np.ndarray) -> np.ndarray:
    """Mark the repeated codes in values that are otherwise never negative."""
    negative = distinct < 0
    codes, rest = distinct[negative], distinct[~negative]
    if not 0 < len(codes) <= _MOST_CODES or counts[negative].max() < 2 or not rest.size:
        return np.zeros(len(distinct), bool)
    # Any whole number will do if it stands apart. Counts less 1 or 2 run on through 0.
    apart = len(codes) == 1 and codes[0].is_integer() and len(rest) >= _MEASURED
    apart = apart and counts[0] >= _OFTEN
    apart = apart and (rest[0] > 0 or -codes[0] > np.median(rest))
    return negative & (apart or _CODES.issuperset(codes))


def _far_codes(distinct: Floats, counts: np.ndarray) -> np.ndarray:
    """Mark the codes that lie further from the other values than those spread."""
    marked = np.zeros(len(distinct), bool)
    for i in range(len(distinct))[:_MOST_CODES]:
        marked[i] = distinct[i] <= -99 and distinct[i] in _CODES
    marked[-1] |= distinct[-1] >= 99 and distinct[-1] in _CODES
    rest = distinct[~marked]
    if len(rest) < _MEASURED:  # as in the few rows of an update
        marked &= (distinct <= -999) & (distinct < 3 * rest.min(initial=0))
        return marked
    spread = rest[-1] - rest[0]
    far = (distinct < rest[0] - spread) | (distinct > rest[-1] + spread)
    return marked & far & (counts > 1)
