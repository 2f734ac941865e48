"""The rows that a multisite model has seen, and reading more onto their one grid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._core.arrays import Floats, Mask
from ..._data import Calendar, Layout, Name, PanelLike, Table, TableLike
from ..._data.containers.levels import Regressors
from ..._data.containers.slices import moved
from ..._data.fitting import check_arrivals
from ..._data.panel.layout import Ends, PanelLayout, places_of, require_same_series
from ..._data.panel.parts import Columns, Part, Stacked
from ..._data.panel.reading import read_long, read_more, read_panel
from ..._data.time.calendar import name_row
from ..._runtime.checks import MAX_CELLS, MAX_ROWS, check_limit, check_not_huge
from ..._runtime.saving import record
from ...terms._base import Term
from ...terms._rows import Rows
from .._history import History, delayed_names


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
        given = np.ones(values.shape[:2], bool)
        if series.rows is not None:
            given[~np.isin(np.arange(len(given)), series.rows)] = False
        return Grid(values, given, series.calendar, series.start)

    def read(site: int, calendar: Calendar | None) -> Table:
        return series.take(np.array([site])).table(0, calendar)

    return stack_tables(read, names, calendar, isinstance(series, Stacked))


MAX_SITES = 1_000


@record("basin")
@dataclass(frozen=True)
class Basin:
    """`table` is row by site by column: the flow, and then the site's regressors.

    The first `n_fitted` rows gave the parameters; `update` brought the rest.
    """

    layout: PanelLayout
    calendar: Calendar
    table: Floats
    n_fitted: int

    @classmethod
    def begin(cls, X: PanelLike, keys: tuple[Name, Name, Name]) -> "Basin":
        _require_columns(X)
        data = read_panel(X, keys, keys[0] != "unique_id")
        check_limit(len(data.layout.names), MAX_SITES, "The number of sites")
        grid = on_one_grid(data.series, data.layout.names)
        table = _checked(grid, data.layout)
        return cls(data.layout, grid.calendar, table, len(table))

    @property
    def size(self) -> int:
        return len(self.table)

    @property
    def flows(self) -> Floats:
        return self.table[:, :, 0]

    @property
    def ends(self) -> Ends:
        """Every site goes on from the last row of any."""
        return Ends(
            [moved(self.calendar, self.size)], np.zeros(self.table.shape[1], int)
        )

    def history(self, site: int) -> History:
        """Return one site's flows, as a model of that site alone would hold them."""
        layout = self.layout
        kind = layout.kinds[site] if layout.kinds else layout.kind
        blocks = [self.flows[:, site]], [np.empty((self.size, 0))]
        own = Layout(kind, layout.names[site])
        return History(self.calendar, own, *blocks, None, False, self.size, self.size)

    def rows(
        self, site: int, start: int, stop: int, given: Floats | None = None
    ) -> Rows:
        """Return some rows as a site's terms see them."""
        known = [self.table[:, site, 1:]], self.layout.regressors
        return Rows(self.calendar, start, stop, Regressors(*known, (), given, start))

    def read(self, X: PanelLike, undated_from: int) -> Grid:
        """Read rows in the fitted form onto this grid, with the sites in this order."""
        _require_columns(
            X, len(self.layout.names) if self.layout.form == "wide" else None
        )
        origin = moved(self.calendar, undated_from)
        data = read_more(X, self.layout, origin)
        places = places_of(self.layout, data.layout)
        require_same_series(self.layout, data.layout, places)
        grid = on_one_grid(data.series, data.layout.names, origin)
        table = _checked(grid, data.layout)[:, places]
        table[:, places < 0] = np.nan
        start = grid.start + undated_from
        span = max(start + len(table), self.size) - min(start, 0)
        check_limit(span, MAX_ROWS, "The number of rows that the dates span")
        check_limit(span * table[0].size, MAX_CELLS, "The number of values")
        return Grid(table, grid.given[:, places] & (places >= 0), self.calendar, start)

    def extended(self, grid: Grid) -> "Basin":
        """Add later rows. A site that lags behind the others may catch up."""
        seen = ~np.isnan(grid.values[:, :, 0])
        for site, name in enumerate(self.layout.names):
            known = np.flatnonzero(~np.isnan(self.flows[:, site]))[-1]
            first = grid.start + int(grid.given[:, site].argmax())
            if grid.given[:, site].any() and first <= known:
                raise ValueError(
                    f"The new rows of site {name!r} start at "
                    f"{name_row(self.calendar, first)}, but its fitted data already runs "
                    f"to {name_row(self.calendar, int(known))}. Pass only later rows, or "
                    "fit again to revise earlier ones."
                )
        arrived = grid.start + np.flatnonzero(grid.given.any(axis=1))
        check_arrivals(arrived, self.calendar, self.size, self.size)
        stop = grid.start + len(grid.values)
        table = np.full((max(stop, self.size), *self.table.shape[1:]), np.nan)
        table[: self.size] = self.table
        table[grid.start : stop][seen] = grid.values[seen]
        return replace(self, table=table)

    def regressors_ahead(
        self, steps: int, X: TableLike | None, terms: Sequence[Term]
    ) -> Floats:
        """Return the regressors of the coming rows, as row by site by column."""
        layout = self.layout
        if not layout.regressors:
            if X is not None:
                raise ValueError("The model was fitted without regressors: pass no X.")
            return np.empty((steps, len(layout.names), 0))
        # A term with a delay says for itself how many rows it needs.
        layout = replace(layout, past_only=delayed_names(terms, layout.regressors))
        needed = np.array([name not in layout.past_only for name in layout.regressors])
        if X is None:
            if not needed.any():
                return np.full((steps, len(layout.names), len(needed)), np.nan)
            raise ValueError(
                f"The model has the regressors {layout.regressors[:10]}, so it needs their "
                f"next {steps} rows as X: a long table with {layout.keys[0]!r} and "
                f"{layout.keys[1]!r}."
            )
        data = read_long(X, layout.keys, layout, target=False)
        require_numbers(data.layout)
        places = places_of(layout, data.layout)
        grid = on_one_grid(data.series, data.layout.names, self.ends.calendars[0])
        rows = np.arange(steps) - grid.start
        inside = (rows >= 0) & (rows < len(grid.values))
        regressors = grid.values[rows * inside][:, places]
        regressors[~inside[:, None] | (places < 0)] = np.nan
        lacking = np.isnan(regressors[..., needed]).any(axis=2) | (places < 0)
        if lacking.any():
            row, site = np.argwhere(lacking)[0]
            raise ValueError(
                f"X is too short, or holds NaN: site {layout.names[site]!r} lacks a "
                f"regressor for {name_row(grid.calendar, int(row))}. Pass a full row for "
                "each site and step."
            )
        check_not_huge(regressors, "The regressors")
        return regressors


def _require_columns(X: object, n_sites: int | None = None) -> None:
    """Refuse an array of the wrong shape, in the words that scikit-learn uses."""
    if sparse.issparse(X):
        raise TypeError("The flows are sparse. Make them dense, with `toarray()`.")
    if not isinstance(X, np.ndarray) or not X.ndim:
        return
    width = X.shape[1] if X.ndim > 1 else 1
    if not width:
        raise ValueError(
            f"Found array with 0 feature(s) (shape={X.shape}) while a minimum of 1 is "
            "required. Pass a column for each site."
        )
    if n_sites not in (None, width):
        raise ValueError(
            f"X has {width} features, but MultisitePeriodicAR is expecting {n_sites} "
            "features as input. Reshape your data to a column for each site, as "
            "`X.reshape(1, -1)` does for a single row."
        )


def _checked(grid: Grid, layout: PanelLayout) -> Floats:
    """Return a copy of the values, once every observed flow has its regressors."""
    require_numbers(layout)
    table = np.array(grid.values, order="C")
    lacking = np.isnan(table[:, :, 1:]) & ~np.isnan(table[:, :, :1])
    if lacking.any():
        row, site, column = np.argwhere(lacking)[0]
        raise ValueError(
            f"The regressor {layout.regressors[column]!r} of site {layout.names[site]!r} "
            f"is NaN at {name_row(grid.calendar, grid.start + int(row))}, where the flow is "
            "known. Fill it in, or make the flow NaN too."
        )
    check_not_huge(table, "The values")
    return table
