"""Putting a table's rows in time order on a regular grid."""

from dataclasses import replace

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._runtime.checks import warn
from ..time.calendar import ROWS, Calendar
from ..time.inference import infer_calendar, plain_monthly
from ..time.placing import place
from ..time.stamps import BLANK, Stamps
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
        calendar, rows = infer_calendar(stamps)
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
    return np.arange(len(stamps.ticks)) if scattered else infer_calendar(stamps)[1]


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
