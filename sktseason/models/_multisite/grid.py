"""Putting series that each have their own dates on one grid."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, Mask
from ..._data import Calendar, Table
from ..._data.containers.slices import moved
from ..._data.panel.layout import PanelLayout
from ..._data.panel.parts import Columns, Part, Stacked
from ..._data.types import Name
from ..._runtime.checks import MAX_CELLS, check_limit


class Grid(NamedTuple):
    """`values` is row by site by column; `given` marks the rows that a site had.

    The first row is at position `start` of the calendar.
    """

    values: Floats
    given: Mask
    calendar: Calendar
    start: int


def stack_tables(
    read: Callable[[int, Calendar | None], Table],
    names: Sequence[Name],
    calendar: Calendar | None = None,
    numbered: bool = False,
) -> Grid:
    """Line up the tables that `read(site, calendar)` gives, by their times.

    Without a calendar, that of the longest serves, from the earliest row of any. Rows
    without dates go by their order, unless a long table has `numbered` them.
    """

    def table_of(site: int, calendar: Calendar | None) -> Table:
        try:
            return read(site, calendar)
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"Site {names[site]!r}: {error}") from None

    sites, own_calendar = range(len(names)), calendar is None
    if calendar is None:
        own = [table_of(site, None) for site in sites]
        _require_alike(own, names, numbered)
        calendar = moved(max(own, key=lambda table: table.n_given).calendar, 0)
    tables = [table_of(site, calendar) for site in sites]
    start = min(table.start for table in tables)
    size = max(table.start + len(table.values) for table in tables) - start
    shape = size, len(tables), tables[0].values.shape[1]
    check_limit(np.prod(shape, dtype=float), MAX_CELLS, "The number of values")
    values, given = np.full(shape, np.nan), np.zeros(shape[:2], bool)
    for site, table in enumerate(tables):
        first = table.start - start
        values[first : first + len(table.values), site] = table.values
        rows = np.arange(len(table.values)) if table.rows is None else table.rows
        given[first + rows[rows >= 0], site] = True
    if own_calendar:
        return Grid(values, given, moved(calendar, start), 0)
    return Grid(values, given, calendar, start)


def _require_alike(tables: list[Table], names: Sequence[Name], numbered: bool) -> None:
    """Refuse tables whose rows cannot be matched in time, or whose widths differ."""
    first = tables[0]
    for name, table in zip(names, tables, strict=True):
        pair = f"Sites {names[0]!r} and {name!r}"
        if table.values.shape[1] != first.values.shape[1]:
            raise ValueError(
                f"{pair} have different numbers of columns. Make them equal."
            )
        if table.calendar.dated != first.calendar.dated:
            raise ValueError(
                f"{pair} cannot be lined up: give dates to both, or neither."
            )
        if table.calendar.dated and table.calendar.spacing != first.calendar.spacing:
            raise ValueError(
                f"{pair} have rows {first.calendar.spacing} and {table.calendar.spacing} "
                "apart. Resample them to one spacing."
            )
        if numbered or table.calendar.dated:
            continue
        if not np.array_equal(
            *(t.calendar.labels(t.positions) for t in (first, table))
        ):
            raise ValueError(
                f"{pair} have no dates, and differ in their number of rows or their labels, "
                "so they cannot be lined up. Give them dates, or put them in one table with "
                "NaN where a site has no value."
            )


def require_numbers(layout: PanelLayout) -> None:
    """Refuse a long table's columns of text, whose codes would be taken for numbers."""
    for name, levels in zip(layout.regressors, layout.levels, strict=False):
        if levels is not None:
            raise ValueError(
                f"The column {name!r} holds text or categories, not numbers. Leave it out, "
                "or make regressors of it with `pandas.get_dummies`."
            )


def on_one_grid(
    series: Part, names: Sequence[Name], calendar: Calendar | None = None
) -> Grid:
    """Line up the series of a wide table, a long table or a mapping."""
    if isinstance(series, Columns):
        values = series.values.T[:, :, None]
        return Grid(
            values, np.ones(values.shape[:2], bool), series.calendar, series.start
        )

    def read(site: int, calendar: Calendar | None) -> Table:
        return series.take(np.array([site])).table(0, calendar)

    return stack_tables(read, names, calendar, isinstance(series, Stacked))
