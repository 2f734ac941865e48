"""The series at the bottom of a hierarchy, on one grid, and the sums that they make."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._core.arrays import Floats, Integers, Mask
from ..._data import Calendar
from ..._data.containers.arranging import check_values
from ..._data.containers.cells import folded
from ..._data.containers.slices import moved
from ..._data.panel.keys import Keys, id_columns, parts_of
from ..._data.panel.parts import Aligned, Stacked, require_later, rows_ahead
from ..._data.types import Name
from ..._runtime import checks
from ..._runtime.saving import record
from ...models._sarima.orders import is_sequence
from .._rows import PanelRows

MAX_GROUPINGS = 64
MAX_HIERARCHY_VALUES = 50_000_000  # series, sums included, times rows times columns
_LATE = 3  # rows that a series may lack at its end, and yet be only late
_MOST_GUESSED = 0.25  # of a sum's usual size, in a row that is fitted

# Each grouping has the numbers of the id columns that it keeps.
Groupings = tuple[tuple[int, ...], ...]


def checked_sums(sums: object, keys: Keys) -> Groupings:
    ids, found = id_columns(keys), []
    if not is_sequence(sums) or not len(sums) or not all(map(is_sequence, sums)):
        raise ValueError(
            "sums must be a list of groupings, each a list of id columns, such as "
            f"{[[], [*ids[:1]]]}, not {sums!r}. An empty grouping is the grand total."
        )
    checks.check_limit(len(sums), MAX_GROUPINGS, "The number of groupings in sums")
    for grouping in sums:
        if strange := [name for name in grouping if name not in ids]:
            raise ValueError(
                f"sums names {strange[0]!r}, which is not among the id columns "
                f"{list(ids)}. Add it to id_col."
            )
        found.append(tuple(sorted({ids.index(name) for name in grouping})))
    return tuple(own for own in dict.fromkeys(found) if len(own) < len(ids))


@dataclass(frozen=True)
class Tree:
    """`matrix` makes each of the `names` from those at the `bottom`, which it numbers."""

    names: list[Name]
    bottom: Integers
    matrix: sparse.csr_array

    @classmethod
    def of(
        cls,
        leaves: list[Name],
        keys: Keys,
        groupings: Groupings,
        known: Sequence[Name] = (),
    ) -> "Tree":
        """The series that are `known` keep their places."""
        width, each = len(id_columns(keys)), [parts_of(name, keys) for name in leaves]
        numbers = {name: i for i, name in enumerate(known)}
        rows = []
        for kept in *groupings, range(width):
            for parts in each:
                name = tuple(parts[i] if i in kept else None for i in range(width))
                rows.append(
                    numbers.setdefault(name if width > 1 else name[0], len(numbers))
                )
        columns = np.tile(np.arange(len(leaves)), len(groupings) + 1)
        matrix = sparse.csr_array((np.ones(len(rows)), (rows, columns)))
        return cls(list(numbers), np.array(rows[-len(leaves) :]), matrix)

    @cached_property
    def distinct_sums(self) -> Integers:
        """The sums that equal no other series, smallest first."""
        matrix, found = self.matrix, dict[bytes, int]()
        sizes = np.diff(matrix.indptr)
        for i in np.flatnonzero(sizes > 1).tolist():
            found.setdefault(
                matrix.indices[matrix.indptr[i] : matrix.indptr[i + 1]].tobytes(), i
            )
        return np.array(sorted(found.values(), key=lambda i: sizes[i]), np.intp)


def warn_of_twin_groups(leaves: list[Name], keys: Keys) -> None:
    for i, column in enumerate(id_columns(keys)):
        spellings = defaultdict(set)
        for value in {parts_of(name, keys)[i] for name in leaves}:
            spellings[folded(value) or value].add(value)
        if twins := [
            sorted(map(str, own)) for own in spellings.values() if len(own) > 1
        ]:
            checks.warn(
                f"The column {column!r} has {min(twins)}, which differ only in case or "
                "spaces, but are taken as different groups. If they are one, spell them alike."
            )


@record("hierarchy_bottom")
@dataclass(frozen=True, eq=False)
class Bottom:
    """`values` is series by row by column: the target, and then any regressors."""

    values: Floats
    calendar: Calendar

    @classmethod
    def read(cls, rows: PanelRows, before: "Bottom | None" = None) -> "Bottom":
        """Put a long table's series on one grid, after the rows that came `before`."""
        series, grid = rows.series, rows.grid
        assert isinstance(series, Stacked) and grid is not None
        calendar = before.end if before else grid.common(series.times, series.stamps)
        given, tables = np.flatnonzero(rows.places >= 0), []
        series = series.take(rows.places[given])
        for place, i in enumerate(given.tolist()):
            try:
                table = series.table(place, calendar, grid=grid)
                if np.isinf(table.values).any():
                    check_values(table, allow_empty=True)
                if before is not None:
                    require_later(table, before.size)
            except ValueError as error:  # its sums would be wrong without it
                raise rows.refusal(i, error) from error
            tables.append(table)
        first = -before.size if before else min(own.start for own in tables)
        size = max(own.start + len(own.values) for own in tables) - first
        shape = len(rows.names), size, 1 + len(rows.regressors)
        check_size(*shape)
        values, has_row = np.full(shape, np.nan), np.zeros(shape[:2], bool)
        if before is not None:
            values[: len(before.values), : before.size] = before.values
            has_row[: len(before.values), : before.size] = True
        for i, table in zip(given.tolist(), tables, strict=True):
            values[i, table.start - first :][: len(table.values)] = table.values
            has_row[i, table.given_positions - first] = True
        # A row that is absent has the regressors of the one before.
        latest = np.maximum.accumulate(np.where(has_row, np.arange(size), 0), axis=1)
        values[..., 1:] = np.take_along_axis(values[..., 1:], latest[..., None], 1)
        if grid.zero:
            values[np.logical_or.accumulate(has_row, axis=1) & ~has_row, 0] = 0.0
        return cls(values, moved(calendar, first))

    @property
    def size(self) -> int:
        return int(self.values.shape[1])

    @property
    def end(self) -> Calendar:
        return moved(self.calendar, self.size)

    def between(self, start: int, stop: int) -> "Bottom":
        return Bottom(self.values[:, start:stop], moved(self.calendar, start))

    @cached_property
    def lives(self) -> tuple[Integers, Integers]:
        """The row at which each series starts, and the one before which it has ended.

        It has ended if it has lacked a value for longer than ever before.
        """
        seen, rows = ~np.isnan(self.values[..., 0]), np.arange(self.size)
        firsts = np.where(seen.any(axis=1), seen.argmax(axis=1), self.size)
        latest = np.maximum.accumulate(np.where(seen, rows, -1), axis=1)
        waits = np.where((latest >= 0) & (rows < latest[:, -1:]), rows - latest, 0)
        stops = latest[:, -1] + 1
        is_late = self.size - stops <= np.maximum(waits.max(axis=1), _LATE)
        return firsts, np.where(is_late & (stops > 0), self.size, stops)

    @property
    def has_ended(self) -> Mask:
        return self.lives[1] < self.size

    @property
    def _is_live(self) -> Mask:
        firsts, stops = self.lives
        return (firsts[:, None] <= np.arange(self.size)) & (
            np.arange(self.size) < stops[:, None]
        )

    def summed(self, tree: Tree, guessing: bool = True) -> Floats:
        """Return every series' target. A sum is unknown where a part of it is.

        For fitting, the gaps of small parts are guessed, or one sum of many parts would
        have no whole row.
        """
        own, live, rows = self.values[..., 0], self._is_live, np.arange(self.size)
        gaps = np.isnan(own) & live
        parts = np.nan_to_num(own)
        sizes = np.abs(parts).sum(axis=1) / np.maximum((live & ~gaps).sum(axis=1), 1)
        for i in np.flatnonzero(gaps.any(axis=1)):
            seen = ~np.isnan(own[i])
            parts[i, gaps[i]] = np.interp(rows[gaps[i]], rows[seen], own[i, seen])
        weights = sizes[:, None] if guessing else 1.0
        allowed = _MOST_GUESSED * guessing * (tree.matrix @ (live * weights))
        unknown = (tree.matrix @ (gaps * weights) > allowed) | (tree.matrix @ live == 0)
        sums = np.where(unknown, np.nan, tree.matrix @ parts)
        sums[tree.bottom] = own
        return sums

    def past(
        self, tree: Tree, levels: Sequence[list[Name] | None], kind: str
    ) -> Aligned:
        """Return the rows of every series, sums too."""
        check_size(len(tree.names), *self.values.shape[1:])
        regressors = _regressors(self.values[..., 1:], self._is_live, tree, levels)
        values = np.concatenate([self.summed(tree)[..., None], regressors], axis=2)
        firsts = (~np.isnan(values[..., 0])).argmax(axis=1)
        return Aligned(values, firsts, self.calendar, kind)

    def read_future(self, rows: PanelRows, steps: int) -> Floats:
        """Return the coming regressors of the series that go on."""
        values, end = (
            np.full((len(self.values), steps, len(rows.regressors)), np.nan),
            self.end,
        )
        going = np.flatnonzero(~self.has_ended)
        rows = rows.of(going)
        for place, i in enumerate(going.tolist()):
            try:
                if rows.places[place] < 0:
                    raise ValueError("X has no rows for it. Pass a row for each step.")
                table = rows.series.table(rows.places[place], end, scattered=True)
                values[i] = rows_ahead(table, steps, rows.may_end)
            except ValueError as error:
                raise rows.refusal(place, error) from error
        return values

    def future(
        self, values: Floats, tree: Tree, levels: Sequence[list[Name] | None], kind: str
    ) -> Aligned:
        """Return the coming regressors of every series, from those at the bottom."""
        live = np.broadcast_to(~self.has_ended[:, None], values.shape[:2])
        values = _regressors(values, live, tree, levels)
        return Aligned(values, np.zeros(len(values), np.intp), self.end, kind)


def check_size(series: int, rows: int, columns: int) -> None:
    what = "In a hierarchy, series times rows times columns"
    checks.check_limit(series * rows * columns, MAX_HIERARCHY_VALUES, what)


def _regressors(
    values: Floats, live: Mask, tree: Tree, levels: Sequence[list[Name] | None]
) -> Floats:
    """A sum has the mean of its parts' numbers, and the commonest of their categories."""
    found = np.full((len(tree.names), *values.shape[1:]), np.nan)
    for j, own in enumerate(np.moveaxis(values, 2, 0)):
        known = live & ~np.isnan(own)
        if levels[j] is None:
            counts = tree.matrix @ known
            found[..., j] = (
                tree.matrix @ np.where(known, own, 0) / np.where(counts, counts, np.nan)
            )
            continue
        most = np.zeros(found.shape[:2])
        for level in np.unique(own[known]):
            counts = tree.matrix @ (known & (own == level))
            found[counts > most, j], most = level, np.maximum(most, counts)
    found[tree.bottom] = values
    return found
