"""Stretches of a series, in containers that an estimator takes."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._runtime.checks import MAX_ROWS
from ..time.calendar import Calendar
from ..time.day_numbers import DAY, HOUR
from ..time.labels import get_pandas, has_pandas
from ..types import DateLike, Name
from .arranging import arrange
from .libraries import (
    Container,
    is_sparse,
    new_column,
    new_table,
)
from .reading import read_observations
from .source import unpack
from .table import Table

_POLARS_OFFSETS = range(-12 * HOUR, 15 * HOUR, HOUR)


@dataclass(frozen=True, slots=True)
class Slice:
    """Consecutive rows of a calendar, from its position 0."""

    calendar: Calendar
    size: int
    kind: str

    def series(self, values: Floats, name: Name, as_table: bool) -> Container:
        """Return a series that carries its dates."""
        if as_table or self._library != "pandas":
            if as_table or self.calendar.dated:
                return self.table(values[:, None], [name])
            return values
        index = _index(self.calendar, self.size)
        return get_pandas().Series(values, index, name=name, copy=False)

    def table(self, values: Floats, names: list[Name]) -> Container:
        """Return columns that carry their dates."""
        calendar, kind = self.calendar, self._library
        if kind == "pandas":
            return get_pandas().DataFrame(values, _index(calendar, self.size), names)
        if kind != "array":
            named = zip(map(str, names), values.T, strict=True)
            columns = [new_column(name, own, kind) for name, own in named]
            if calendar.dated:
                dates = label_column(calendar, np.arange(self.size), kind, True)
                columns.append(dates.alias(" date"))
            return new_table(columns)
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
def _index(calendar: Calendar, size: int) -> Container:
    index = calendar.index(np.arange(size))
    if calendar.dated and calendar.style != "year":
        return index
    # Its name alone says whether an index of integers holds years.
    return index.rename("year" if calendar.dated else None)


def label_column(
    calendar: Calendar, positions: Integers, kind: str, as_dates: bool = False
) -> Container:
    """Return labels as a narwhals Series; `as_dates` spells years as dates."""
    if not calendar.dated or (calendar.style == "year" and not as_dates):
        return new_column("", np.asarray(calendar.labels(positions), np.int64), kind)
    stamps = calendar.stamps(positions)
    dates = stamps.ticks.view(f"M8[{stamps.unit}]")
    if stamps.unit == "s":  # polars has no seconds: such dates were of the type Date
        whole_days = not stamps.zone and not (stamps.ticks % DAY).any()
        dates = dates.astype("M8[D]" if whole_days else "M8[us]")
    column = new_column("", dates, kind)
    if not stamps.zone:
        return column
    zone = stamps.zone
    if zone[0] in "+-":
        minutes = abs(int(zone)) // 60
        zone = f"{zone[0]}{minutes // 60:02}:{minutes % 60:02}"
        if kind == "polars" and int(stamps.zone) not in _POLARS_OFFSETS:
            zone = "UTC"  # it has no such offset, and the instants are the same
    return column.dt.replace_time_zone("UTC").dt.convert_time_zone(zone)


def moved(calendar: Calendar, rows: int) -> Calendar:
    """Return the same grid, with its position 0 that many rows later."""
    uneven = calendar.uneven_labels
    if uneven is not None:
        origin = int(uneven.max()) + 1 - len(uneven)
        calendar = Calendar(origin=origin, name=calendar.name)
    if not rows:
        return calendar
    return replace(calendar, origin=calendar.origin + rows * calendar.step)


def read_paired(X: Container, y: Container) -> tuple[Table, Integers, Integers]:
    """Return the series, and the row of `X` and of `y` on each grid row, or -1.

    Only the dates of `X` are read: the rest may be anything that a pipeline takes.
    """
    given = _dates_only(X)
    n = len(unpack(y).values)
    if len(given.values) != n:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: X has {len(given.values)} rows "
            f"and y has {n}. Pass one row of X for each value of y."
        )
    table = read_observations(given, y)
    ours = theirs = _given_rows(table)
    if given.stamps is not None and table.has_dates:
        theirs = _given_rows(arrange(given, table.calendar, 0, scattered=True))
    return table, theirs, ours


def _dates_only(X: Container) -> Table:
    if isinstance(X, list | tuple):
        X = np.array(X, object)  # its rows may be of any shape
    if is_sparse(X) or (isinstance(X, np.ndarray) and X.ndim > 2):
        return Table(np.empty((X.shape[0], 0)))
    return unpack(X, regressors=True, dates_only=True)


def _given_rows(table: Table) -> Integers:
    if table.rows is None:
        return np.arange(len(table.values))
    given = np.full(len(table.values), -1)
    known = np.flatnonzero(table.rows >= 0)
    given[table.rows[known]] = known
    return given


def position_of(date: DateLike, calendar: Calendar, name: str) -> int:
    """Return the position of one date, or of the first row of a day, month or year."""
    given = None
    if calendar.dated and isinstance(date, str) and date.isdigit():
        date += "-01" * (len(date) == 4)
    if calendar.dated:
        given = unpack(np.array([date], object), calendar, regressors=True)
    if given is None or given.stamps is None:
        raise ValueError(
            f"{name} must be a number of rows, or a date if the series has dates, not "
            f"{date!r}."
        )
    stamps = given.stamps
    try:
        return arrange(given, calendar, 0, scattered=True).start
    except ValueError:
        whole_day = calendar.kind == "hours" and not stamps.ticks[0] % (
            DAY * stamps.rate
        )
        on_local_clock = bool(calendar.zone) and not stamps.zone
        if not (stamps.span or whole_day or on_local_clock):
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
