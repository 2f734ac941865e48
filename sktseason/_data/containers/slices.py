"""Stretches of a series, in containers that an estimator takes."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._runtime.checks import MAX_ROWS, optional
from ..time.calendar import Calendar
from ..time.day_numbers import NANO, RATES
from ..time.labels import get_pandas, has_pandas, pandas_index
from .cells import is_numeric, library
from .dates import read_dates
from .reading import read_observations
from .source import unpack
from .table import Table, arrange


@dataclass(frozen=True, slots=True)
class Slice:
    """Consecutive rows of a calendar, from its position 0."""

    calendar: Calendar
    size: int
    kind: str

    def series(self, values: Floats, name: Any, as_table: bool) -> Any:
        """Return a series that carries its dates."""
        if as_table or self._library != "pandas":
            if as_table or self.calendar.dated:
                return self.table(values[:, None], [name])
            return values
        index = _index(self.calendar, self.size)
        return get_pandas().Series(values, index, name=name, copy=False)

    def table(self, values: Floats, names: list[Any]) -> Any:
        """Return columns that carry their dates."""
        calendar, kind = self.calendar, self._library
        if kind == "pandas":
            return get_pandas().DataFrame(values, _index(calendar, self.size), names)
        if kind == "polars":
            columns = dict(zip(map(str, names), values.T, strict=True))
            if calendar.dated:
                columns[" date"] = polars_labels(calendar, self.size, as_dates=True)
            return optional("polars", "A polars table").DataFrame(columns)
        if not calendar.dated:
            return values
        dates = replace(calendar, style="datetime").labels(np.arange(self.size))
        return np.column_stack([np.fromiter(dates, object), values])

    @property
    def _library(self) -> str:
        """Dates get through a pipeline best in a pandas index."""
        labelled = self.calendar.dated or self.kind != "array"
        return "pandas" if labelled and has_pandas() else self.kind


@lru_cache(maxsize=256)
def _index(calendar: Calendar, size: int) -> Any:
    index = pandas_index(calendar, np.arange(size))
    if calendar.dated and calendar.style != "year":
        return index
    # Its name alone says whether an index of integers holds years.
    return index.rename("year" if calendar.dated else None)


def polars_labels(calendar: Calendar, size: int, as_dates: bool = False) -> Any:
    """Return the labels of the first positions; `as_dates` spells years as dates."""
    pl, positions = optional("polars", "A polars result"), np.arange(size)
    if not calendar.dated or (calendar.style == "year" and not as_dates):
        return pl.Series(np.asarray(calendar.labels(positions), np.int64))
    seconds, nanos = calendar.clock(positions)
    unit = "us" if calendar.unit == "s" else calendar.unit
    ticks = (seconds - (calendar.offset or 0)) * RATES[unit]
    dates = pl.Series((ticks + nanos // (NANO // RATES[unit])).view(f"M8[{unit}]"))
    if calendar.unit == "s":  # polars has no seconds: these were of the type Date
        return dates.cast(pl.Date)
    if not calendar.zone:
        return dates
    if calendar.offset is None:
        return dates.dt.replace_time_zone(calendar.zone, ambiguous="earliest")
    return dates.dt.replace_time_zone("UTC").dt.convert_time_zone(calendar.zone)


def moved(calendar: Calendar, rows: int) -> Calendar:
    """Return the same grid, with its position 0 that many rows later."""
    uneven = calendar.uneven_labels
    if uneven is not None:
        origin = int(uneven.max()) + 1 - len(uneven)
        calendar = Calendar(origin=origin, name=calendar.name)
    if not rows:
        return calendar
    return replace(calendar, origin=calendar.origin + rows * calendar.step)


def take_rows(X: Any, rows: Integers) -> Any:
    """Return some rows of any container, by position."""
    kind = library(X)
    if kind == "pandas":
        return X.take(rows)
    if isinstance(X, list | tuple):
        return [X[row] for row in rows]
    return (X if hasattr(X, "shape") else np.asarray(X))[rows]


def take_columns(X: Any, columns: Any) -> Any:
    """Return some columns of a table, by position."""
    return X.iloc[:, columns] if library(X) == "pandas" else X[:, columns]


def read_paired(X: Any, y: Any) -> tuple[Table, Integers, Integers]:
    """Return the series, and the row of `X` and of `y` on each grid row, or -1.

    Only the dates of `X` are read: the rest may be anything that a pipeline takes.
    """
    if not hasattr(X, "shape"):
        X = np.array(X, object)
    if X.shape[:1] != (len(y),):
        raise ValueError(
            f"X and y have inconsistent numbers of samples: X has shape {X.shape} and y "
            f"has {len(y)} rows. Pass one row of X for each value of y."
        )
    dates = _dates_only(X)
    table = read_observations(dates, y).series
    ours = theirs = _given_rows(table)
    if dates is not None and table.has_dates:
        source = unpack(dates, regressors=True)
        if source.stamps is not None:
            theirs = _given_rows(arrange(source, table.calendar, 0, scattered=True))
    return table, theirs, ours


def _dates_only(X: Any) -> Any:
    """Return `X` less its regressors, or None if that leaves no labels."""
    kind = library(X)
    if kind == "array" and (not isinstance(X, np.ndarray) or is_numeric(X)):
        return None
    if len(X.shape) == 1:
        if is_numeric(X) or read_dates(X) is not None:
            source = unpack(X, regressors=True)
            if not source.values.size:
                return X
        return X.to_frame().iloc[:, :0] if kind == "pandas" else None
    columns = [take_columns(X, i) for i in range(X.shape[1])]
    legible = [
        i for i, c in enumerate(columns) if is_numeric(c) or read_dates(c) is not None
    ]
    if legible:
        source = unpack(take_columns(X, legible), regressors=True)
        values = source.value_columns
        legible = [c for i, c in enumerate(legible) if i not in (values or ())]
        if values is not None and source.stamps is not None:
            return take_columns(X, legible)
    return take_columns(X, []) if kind == "pandas" else None


def _given_rows(table: Table) -> Integers:
    if table.rows is None:
        return np.arange(len(table.values))
    given, known = np.full(len(table.values), -1), np.flatnonzero(table.rows >= 0)
    given[table.rows[known]] = known
    return given


def position_of(date: Any, calendar: Calendar, name: str) -> int:
    """Return the position of one date, or of the first row of a month or a year."""
    source = None
    if calendar.dated and isinstance(date, str) and date.isdigit():
        date += "-01" * (len(date) == 4)
    if calendar.dated:
        source = unpack(np.array([date], object), calendar, regressors=True)
    if source is None or source.stamps is None:
        raise ValueError(
            f"{name} must be a number of rows, or a date if the series has dates, not "
            f"{date!r}."
        )
    stamps = source.stamps
    try:
        return arrange(source, calendar, 0, scattered=True).start
    except ValueError:
        if not stamps.span:
            raise
    return _first_from(int(stamps.ticks[0]) // stamps.rate, calendar)


def _first_from(second: int, calendar: Calendar) -> int:
    """Return the first position, from 0, that is at a local time or after it."""

    def time_of(position: int) -> int:
        return int(calendar.local_seconds(np.array([position], np.int64))[0])

    stop = 1
    while stop < MAX_ROWS and time_of(stop) < second:
        stop *= 2
    return bisect_left(range(stop), second, key=time_of)
