"""Matching a demand or a threshold to the rows and the records that it is for."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Floats, Integers, window
from .._data import Calendar, read_table
from .._data.containers.source import unpack
from .._data.time.day_numbers import DAY, months_of
from .._data.time.text import MONTH_NUMBERS
from .._runtime.checks import check_number
from ._records import Records, read_records

#: One number; one for each row, month or record; or one for each site, by name.
Levels = ArrayLike | Mapping[Any, float]

# As a share of the year, and with room for a leap day.
_A_DAY = 1.5 / 365


def _by_label(given: Any, records: Records, name: str) -> Floats | None:
    """Match levels to the records or the sites that they name.

    None means that they have no labels of those kinds, and go by position.
    """
    if not isinstance(given, Mapping) and not hasattr(given, "reindex"):
        return None
    if np.ndim(given) > 1:
        return None
    levels, labels = dict(given.items()), records.labels or []
    sites = records.sites
    for keys in (labels, sites) if records.site is None else (sites, labels):
        if keys and all(key in levels for key in keys):
            return _finite([levels[key] for key in keys], name)
    if isinstance(given, Mapping) or any(isinstance(key, str) for key in levels):
        if not sites and not isinstance(given, Mapping):
            return None
        raise ValueError(
            f"{name} is given for {list(levels)[:10]}, but the flows are of "
            f"{list(dict.fromkeys(sites))[:10] or 'records without names'}. Give one for "
            "each of these, or an array in their order."
        )
    return None


def levels_for(given: Levels, records: Records, name: str) -> Floats:
    """Return a demand or threshold that broadcasts against row by record."""
    rows, count = records.values.shape
    if not isinstance(given, Mapping) and np.ndim(given) == 0:
        return np.array(check_number(np.asarray(given).item(), name))
    for match in (_by_month, _by_date, _by_label):
        matched = match(given, records, name)
        if matched is not None:
            return matched
    given = cast(ArrayLike, given)
    levels = _finite(given, name)
    if levels.shape == (rows,) == records.shape and rows > 1:
        raise ValueError(
            f"{name} could be one for each row or one for each record, as there are "
            f"{rows} of both. Give it the shape ({rows}, 1) or (1, {rows})."
        )
    if levels.shape == (rows,):
        return levels[:, None]
    try:
        return np.broadcast_to(levels, (rows, *records.shape)).reshape(rows, count)
    except ValueError:
        seasons = _seasons(records.calendar, rows, len(levels))
    if seasons is not None and levels.shape[1:] in ((), (1,), records.shape):
        return levels.reshape(len(levels), -1)[seasons]
    raise ValueError(
        f"{name} has the shape {levels.shape}, and the flows {(rows, *records.shape)}. "
        "Give one number, one for each row in time order, or one for each record. "
        "Dated flows also take one for each month, from January."
    )


def _finite(given: ArrayLike, name: str) -> Floats:
    levels = np.asarray(given)
    if levels.dtype.kind not in "fiu" or not np.isfinite(levels).all():
        raise ValueError(f"{name} must hold finite numbers, with no gaps.")
    return levels.astype(float)


def _months(calendar: Calendar, rows: int) -> Integers:
    """Return each row's month of the year, from 0."""
    return months_of(calendar.local_seconds(np.arange(rows)) // DAY) % 12


def _has_months(calendar: Calendar) -> bool:
    """Whether each row has a month: it is dated, and no longer than one."""
    return calendar.dated and max(calendar.cycles(), default=0) >= 12


def _seasons(calendar: Calendar, rows: int, count: int) -> Integers | None:
    """Return each row's season, if the year has so many: months, or rows of its own."""
    if count == 12 and _has_months(calendar):
        return _months(calendar, rows)
    if calendar.kind == "months" and calendar.cycles() == (count,):
        return calendar.seasons(np.arange(rows), count)
    return None


def _month_number(key: object) -> object:
    return MONTH_NUMBERS.get(key.strip(" .").lower()) if isinstance(key, str) else key


def _by_month(given: Any, records: Records, name: str) -> Floats | None:
    """Spread levels labelled 1 to 12, or with the months' names, over the rows."""
    is_table = hasattr(given, "reindex")
    if not (is_table or isinstance(given, Mapping)) or len(given) != 12:
        return None
    keys = list(given.index if is_table else given)
    numbers = list(map(_month_number, keys))
    if set(numbers) != set(range(1, 13)) or not _has_months(records.calendar):
        return None
    if np.ndim(given) < 2 and set(keys) in (
        set(records.labels or ()),
        set(records.sites),
    ):
        return None
    rows = np.argsort(cast(list[int], numbers))[
        _months(records.calendar, len(records.values))
    ]
    table = _finite(given if is_table else list(given.values()), name)
    return _for_records(
        table.reshape(12, -1)[rows], getattr(given, "columns", None), records, name
    )


def _by_date(given: Any, records: Records, name: str) -> Floats | None:
    """Put dated levels on the rows of their dates. None means that either has none."""
    if not records.calendar.dated or isinstance(
        given, np.ndarray | list | tuple | Mapping
    ):
        return None
    if unpack(given).stamps is None:
        return None
    (rows, _), calendar = records.values.shape, records.calendar
    own = read_records(given)
    if own.calendar.spacing != calendar.spacing:
        raise ValueError(
            f"The dates of {name} are {own.calendar.spacing} apart, and the flows' "
            f"{calendar.spacing}. Resample it to the flows' dates."
        )
    if own.calendar.spacing == "1 month":  # the same by its first day or by its last
        start = own.calendar.origin - calendar.origin
    else:
        start = read_table(given, calendar).start
    # Paths follow the record whose levels these are, and meet them season for season.
    if abs(start) >= rows == len(own.values) and _has_months(calendar):
        ours, theirs = (
            c.phases([0], c.cycles()[-1])[0] for c in (calendar, own.calendar)
        )
        start = 0 if abs(ours - theirs) < _A_DAY else start
    levels = window([own.values], -start, rows - start)
    levels = _for_records(levels, own.labels if own.shape else None, records, name)
    lacking = (np.isnan(levels) & ~np.isnan(records.values)).any(axis=1)
    if lacking.any():
        raise ValueError(
            f"{name} goes by its dates, and has no value for "
            f"{calendar.describe(int(lacking.argmax()))}. Give it all the flows' dates, or "
            "pass its bare values to match them by position."
        )
    return levels


def _for_records(levels: Floats, columns: Any, records: Records, name: str) -> Floats:
    """Match a table's columns to the records: one for all, by name, or in order."""
    if levels.shape[1] == 1:
        return levels
    places = {column: i for i, column in enumerate(columns)}
    if records.labels is None and levels.shape[1] == records.values.shape[1]:
        return levels
    return levels[:, cast(Floats, _by_label(places, records, name)).astype(np.intp)]
