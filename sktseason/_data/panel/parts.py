"""Many series in compact arrays, and the way to each one's own rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from ..._core.arrays import Floats, Integers, window
from ..._runtime.checks import heard, warn
from ..containers.arranging import arrange
from ..containers.cells import to_floats
from ..containers.libraries import Container, is_wrapped, wrap
from ..containers.slices import moved
from ..containers.table import Table
from ..fitting import check_arrivals
from ..time.calendar import Calendar, name_row
from ..time.inference import _is_usual
from ..time.labels import get_pandas, has_pandas
from ..time.stamps import BLANK, Stamps
from ..time.strays import check_strays
from ..types import Name
from .grid import SharedGrid


@dataclass(slots=True)
class Columns:
    """The series of a wide table, already on one grid; series by row.

    `rows` are the grid rows that were given, as in `Table`.
    """

    values: Floats
    calendar: Calendar
    start: int
    kind: str
    rows: Integers | None = None

    def take(self, which: Integers) -> "Columns":
        return replace(self, values=self.values[which])

    def table(
        self,
        i: int,
        end: Calendar | None,
        scattered: bool = False,
        grid: SharedGrid | None = None,
    ) -> Table:
        table = Table(self.values[i][:, None].copy(), self.kind)
        table = table.placed(self.calendar, self.start, by_date=self.calendar.dated)
        table.rows = self.rows
        if grid is not None and grid.zero:  # a wide table has NaN for an absent row
            values = np.append(np.full(max(self.start, 0), np.nan), self.values[i])
            started = np.logical_or.accumulate(~np.isnan(values)) | (end is not None)
            values[started & np.isnan(values)] = 0.0
            return replace(
                table, values=values[:, None], start=min(self.start, 0), rows=None
            )
        return table


class _Placement(NamedTuple):
    """Where some times in order lie on a grid, as in `Table`."""

    calendar: Calendar
    start: int
    rows: Integers | None
    by_date: bool
    warnings: list[str]


@dataclass(slots=True)
class Stacked:
    """The series of a long table.

    Series `i` has the rows `order[bounds[i]:bounds[i + 1]]`; no `order` means that they
    lie together. `times` holds the ticks of the dates that `stamps` describes, or plain
    integers if that is None.
    """

    columns: list[Floats]
    times: Integers
    stamps: Stamps | None
    bounds: Integers
    order: Integers | None
    kind: str
    # Most series have the same times, which are then read only once.
    _placements: dict[object, _Placement] = field(default_factory=dict, init=False)

    def take(self, which: Integers) -> "Stacked":
        starts = self.bounds[which]
        sizes = self.bounds[which + 1] - starts
        bounds = np.concatenate([[0], np.cumsum(sizes)])
        rows = np.arange(bounds[-1]) + np.repeat(starts - bounds[:-1], sizes)
        if self.order is not None:
            rows = self.order[rows]
        columns = [column[rows] for column in self.columns]
        return Stacked(columns, self.times[rows], self.stamps, bounds, None, self.kind)

    def drop_unused(
        self, levels: Sequence[list[Name] | None]
    ) -> list[list[Name] | None]:
        """Renumber the last columns of a part that was taken; return the levels left."""
        left = list(levels)
        for i, own in enumerate(levels):
            if own is not None:
                column = self.columns[i - len(levels)]
                known = ~np.isnan(column)
                used, column[known] = np.unique(column[known], return_inverse=True)
                left[i] = [own[int(number)] for number in used]
        return left

    def table(
        self,
        i: int,
        end: Calendar | None,
        scattered: bool = False,
        grid: SharedGrid | None = None,
    ) -> Table:
        """Put a series of a part that was taken on its own grid, or on `end`."""
        rows = slice(self.bounds[i], self.bounds[i + 1])
        times = self.times[rows]
        order = times.argsort(kind="stable")
        key = times[order].tobytes(), end, scattered
        values = np.empty((len(times), len(self.columns)))
        for j, column in enumerate(self.columns):
            values[:, j] = column[rows]
        if key not in self._placements:
            if times[order[0]] == BLANK:  # the values say whether that is allowed
                return self._arranged(
                    Table(values, self.kind), times, end, scattered, grid
                )
            with heard() as said:
                table = self._arranged(
                    Table(values, self.kind), times, end, scattered, grid
                )
            skips = table.rows is not None and len(table.values) > len(times)
            places = table.given_positions - table.start if skips else None
            self._placements[key] = _Placement(
                table.calendar, table.start, places, table.has_dates, said
            )
        calendar, start, places, by_date, said = self._placements[key]
        for message in said:
            warn(message)
        given = Table(values.take(order, axis=0), self.kind)
        return given.placed(calendar, start, places, by_date=by_date)

    def _arranged(
        self,
        given: Table,
        times: Integers,
        end: Calendar | None,
        scattered: bool,
        grid: SharedGrid | None,
    ) -> Table:
        if self.stamps is not None:
            given.stamps = replace(self.stamps, ticks=times)

        def on(calendar: Calendar | None, scattered: bool) -> Table:
            if self.stamps is None:
                return _counted(given, times, calendar)
            return arrange(given, calendar, 0, scattered)

        return grid.placed(on, times, self.stamps, end) if grid else on(end, scattered)

    def times_of(self, i: int) -> Integers:
        rows = slice(self.bounds[i], self.bounds[i + 1])
        return self.times[rows if self.order is None else self.order[rows]]


@dataclass(slots=True)
class Separate:
    """The series of a mapping, each with what was read of it or why nothing was."""

    given: list[Table | Exception]

    def take(self, which: Integers) -> "Separate":
        return Separate([self.given[i] for i in which])

    def table(
        self,
        i: int,
        end: Calendar | None,
        scattered: bool = False,
        grid: SharedGrid | None = None,
    ) -> Table:
        table = self.given[i]
        if isinstance(table, Exception):
            raise table
        if grid is None or table.stamps is None:
            return arrange(table, end, 0, scattered)

        def on(calendar: Calendar | None, scattered: bool) -> Table:
            return arrange(table, calendar, 0, scattered)

        return grid.placed(on, table.stamps.ticks, table.stamps, end)


@dataclass(slots=True)
class Aligned:
    """Series on one grid, as series by row by column. Each begins at its row of `firsts`."""

    values: Floats
    firsts: Integers
    calendar: Calendar
    kind: str

    def take(self, which: Integers) -> "Aligned":
        return replace(self, values=self.values[which], firsts=self.firsts[which])

    def table(
        self,
        i: int,
        end: Calendar | None,
        scattered: bool = False,
        grid: SharedGrid | None = None,
    ) -> Table:
        first = int(self.firsts[i])
        if end is not None:
            first = (end.origin - self.calendar.origin) // end.step
        table = Table(self.values[i, first:].copy(), self.kind)
        return table.placed(moved(self.calendar, first), 0, by_date=self.calendar.dated)


Part = Columns | Stacked | Separate | Aligned


def _counted(given: Table, times: Integers, calendar: Calendar | None) -> Table:
    """Place rows by their integer times: any that the spacing skips are missing."""
    if (times == BLANK).any():
        raise ValueError("A row has no time. Give it one, or remove the row.")
    ordered = np.sort(times)
    gaps = np.diff(ordered)
    if not gaps.all():
        raise ValueError(
            f"Duplicate times: {ordered[gaps.argmin()]} is in two rows. Keep one row for "
            "each series and time."
        )
    if calendar is None:
        check_strays(ordered, lambda i: str(ordered[i]))
        step = int(np.gcd.reduce(gaps)) or 1
        if gaps.size and not _is_usual(step, gaps):
            raise ValueError(
                f"The times have no regular spacing: they are {gaps.min()} to "
                f"{gaps.max()} apart. Number the rows evenly, or use dates."
            )
        calendar = Calendar(origin=int(ordered[0]), step=step)
    positions, rest = np.divmod(times - calendar.origin, calendar.step)
    if rest.any():
        raise ValueError(
            f"The time {times[rest.argmax()]} is not on the grid of the training data, "
            f"which goes on from {calendar.origin} in steps of {calendar.step}."
        )
    start = int(positions.min())
    return given.placed(calendar, start, positions - start)


def require_later(table: Table, seen: int) -> None:
    """Refuse rows that cannot follow the `seen` rows, which end before position 0."""
    calendar = table.calendar
    if table.start < 0:
        raise ValueError(
            f"The new rows start at {name_row(calendar, table.start)}, but the fitted data "
            f"already runs to {name_row(calendar, -1)}. Pass only later rows, or fit again "
            "to revise earlier ones."
        )
    check_arrivals(table.given_positions, calendar, 0, seen)


def without_gaps(table: Table, fill: bool) -> Floats:
    """Return the rows from position 0 on: the series, and then its regressors.

    With `fill`, a skipped row repeats a neighbour's regressors, as a pipeline's steps may
    refuse NaN. No fit uses them, since the series is missing there.
    """
    if not table.start and table.rows is None:
        return table.values
    given, positions = table.given_positions, np.arange(table.start + len(table.values))
    nearest = given[np.maximum(np.searchsorted(given, positions, "right") - 1, 0)]
    values = table.values[nearest - table.start]
    values[nearest != positions, : 1 if fill else None] = np.nan
    return values


def rows_ahead(table: Table, steps: int, may_end: bool = False) -> Floats:
    """Return the rows at the first positions. Only if they `may_end` can the last be absent."""
    lacking = np.setdiff1d(np.arange(steps), table.given_positions)
    if lacking.size and not (may_end and 0 < lacking[0] == steps - lacking.size):
        raise ValueError(
            f"X is too short: it has no row for {name_row(table.calendar, lacking[0])}. "
            "Pass a row for each step."
        )
    return window([table.values], -table.start, steps - table.start)


def category_type(levels: list[Name], ordered: bool) -> Container:
    """Return pandas' type for some levels, or the levels if pandas is not installed."""
    if not has_pandas():
        return levels
    pd = get_pandas()
    # As objects, text is not converted again, all of it, whenever a step reads a column.
    kind = object if any(isinstance(level, str) for level in levels) else None
    return pd.CategoricalDtype(pd.Index(levels, kind, tupleize_cols=False), ordered)


def with_categories(table: Container, types: dict[Name, Container]) -> Container:
    """Turn some columns' numbers back into categories, each of its `category_type`."""
    table = wrap(table)
    for name, own in types.items():
        codes = np.nan_to_num(to_floats(table[name]), nan=-1).astype(np.intp)
        if is_wrapped(table):
            cells = [None if code < 0 else str(own[code]) for code in codes.tolist()]
            text = nw.new_series(
                str(name), cells, nw.String(), backend=table.implementation
            )
            table = table.with_columns(text.cast(nw.Categorical))
        else:
            table[name] = get_pandas().Categorical.from_codes(codes, dtype=own)
    return table.to_native() if is_wrapped(table) else table
