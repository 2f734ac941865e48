"""The rows that a multisite model has seen, and reading more of them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..._core.arrays import Floats
from ..._data import Calendar, Layout
from ..._data.containers.slices import moved
from ..._data.panel.layout import Ends, PanelLayout
from ..._data.panel.matching import places_of, require_same_series
from ..._data.panel.parts import name_row
from ..._data.panel.reading import read_long, read_more, read_panel
from ..._data.types import Name, PanelLike, TableLike
from ..._runtime.checks import MAX_CELLS, MAX_ROWS, check_limit, check_not_huge
from ..._runtime.saving import record
from .._history import History
from .grid import Grid, on_one_grid, require_numbers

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
        stop = grid.start + len(grid.values)
        table = np.full((max(stop, self.size), *self.table.shape[1:]), np.nan)
        table[: self.size] = self.table
        table[grid.start : stop][seen] = grid.values[seen]
        return replace(self, table=table)

    def regressors_ahead(self, steps: int, X: TableLike | None) -> Floats:
        """Return the regressors of the coming rows, as row by site by column."""
        layout = self.layout
        if not layout.regressors:
            if X is not None:
                raise ValueError("The model was fitted without regressors: pass no X.")
            return np.empty((steps, len(layout.names), 0))
        if X is None:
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
        lacking = np.isnan(regressors).any(axis=2) | ~inside[:, None] | (places < 0)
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
