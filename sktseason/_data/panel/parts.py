"""Many series in compact arrays, and the way to each one's own rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._runtime.checks import MAX_ROWS, check_limit
from ..containers.source import Source
from ..containers.table import Table, arrange
from ..time.calendar import Calendar
from ..time.inference import _is_usual
from ..time.stamps import BLANK, Stamps


@dataclass(slots=True)
class Columns:
    """The series of a wide table, already on one grid; series by row."""

    values: Floats
    calendar: Calendar
    start: int
    kind: str

    def take(self, which: Integers) -> "Columns":
        return replace(self, values=self.values[which])

    def table(self, i: int, end: Calendar | None, scattered: bool = False) -> Table:
        source = Source(self.values[i][:, None].copy(), self.kind)
        return source.placed(self.calendar, self.start, by_date=self.calendar.dated)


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

    def take(self, which: Integers) -> "Stacked":
        starts = self.bounds[which]
        sizes = self.bounds[which + 1] - starts
        bounds = np.concatenate([[0], np.cumsum(sizes)])
        rows = np.arange(bounds[-1]) + np.repeat(starts - bounds[:-1], sizes)
        if self.order is not None:
            rows = self.order[rows]
        columns = [column[rows] for column in self.columns]
        return Stacked(columns, self.times[rows], self.stamps, bounds, None, self.kind)

    def table(self, i: int, end: Calendar | None, scattered: bool = False) -> Table:
        """Put a series of a part that was taken on its own grid, or on `end`."""
        rows = slice(self.bounds[i], self.bounds[i + 1])
        values = np.column_stack([column[rows] for column in self.columns])
        source = Source(values, self.kind)
        if self.stamps is None:
            return _counted(source, self.times[rows], end)
        source.stamps = replace(self.stamps, ticks=self.times[rows])
        return arrange(source, end, 0, scattered)


@dataclass(slots=True)
class Separate:
    """The series of a mapping, each with what was read of it or why nothing was."""

    sources: list[Source | Exception]

    def take(self, which: Integers) -> "Separate":
        return Separate([self.sources[i] for i in which])

    def table(self, i: int, end: Calendar | None, scattered: bool = False) -> Table:
        source = self.sources[i]
        if isinstance(source, Exception):
            raise source
        return arrange(source, end, 0, scattered)


Part = Columns | Stacked | Separate


def _counted(source: Source, times: Integers, calendar: Calendar | None) -> Table:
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
    return source.placed(calendar, start, positions - start)


def name_row(calendar: Calendar, position: int) -> str:
    """Name a position by its date, or by its integer label."""
    if calendar.dated:
        return calendar.describe(position)
    return str(calendar.origin + position * calendar.step)


def require_later(table: Table) -> None:
    """Refuse rows before position 0 of a calendar that starts after the fitted data."""
    if table.start < 0:
        raise ValueError(
            f"The new rows start at {name_row(table.calendar, table.start)}, but the "
            f"fitted data already runs to {name_row(table.calendar, -1)}. Pass only "
            "later rows, or fit again to revise earlier ones."
        )
    check_limit(table.start + len(table.values), MAX_ROWS, "The number of rows")


def _given(table: Table) -> Any:
    """Return the positions of the rows that were given, in order."""
    if table.rows is None:
        return table.positions
    return table.start + np.sort(table.rows[table.rows >= 0])


def without_gaps(table: Table) -> Floats:
    """Return the rows from position 0 on: the series, and then its regressors.

    A skipped row repeats a neighbour's regressors, which pipelines can transform and
    models do not use, as the series is missing there.
    """
    if not table.start and table.rows is None:
        return table.values
    given, positions = _given(table), np.arange(table.start + len(table.values))
    nearest = given[np.maximum(np.searchsorted(given, positions, "right") - 1, 0)]
    values = table.values[nearest - table.start]
    values[nearest != positions, 0] = np.nan
    return values


def rows_ahead(table: Table, steps: int) -> Floats:
    """Return the rows at the first positions, all of which must have been given."""
    lacking = np.setdiff1d(np.arange(steps), _given(table))
    if lacking.size:
        raise ValueError(
            f"X is too short: it has no row for {name_row(table.calendar, lacking[0])}. "
            "Pass a row for each step."
        )
    return table.values[-table.start :][:steps]
