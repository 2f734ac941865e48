"""The data as a user gave it, and the way back to that container."""

from dataclasses import dataclass, field, replace
from operator import attrgetter

import numpy as np

from ..._core.arrays import EMPTY, Floats, Integers, Mask
from ..._runtime.checks import MAX_CELLS, MAX_ROWS, check_limit
from ..time.calendar import ROWS, Calendar, name_row
from ..time.labels import get_pandas, stamps_index
from ..time.stamps import Stamps
from ..types import Labelled, Name
from .cells import plain
from .layout import ARRAY, OWN_NAME, Layout
from .levels import Encoding
from .libraries import Container, as_pandas, is_wrapped, new_column, refilled


@dataclass(slots=True)
class Table:
    """A container's numbers, dates and names.

    `unpack` leaves the rows as they were given. `arrange` returns them in time order on
    a regular grid, and that is the form that estimators get.

    Attributes
    ----------
    values : ndarray of shape (n, k)
        A fresh C-contiguous float array. On a grid, skipped dates are NaN.
    kind : str
        The container's library, or "array".
    ndim : int
        Dimensions of the container.
    n_features : int
    feature_names : ndarray or None
        scikit-learn's `n_features_in_` and `feature_names_in_`: all the columns of `X`,
        dates included.
    labels : list or None
        The names of the value columns, of any type.
    stamps : Stamps or None
    index : pandas.Index or None
        The dates and the index of the rows as given.
    dated_index : bool
        Whether the dates are in `index`, and not in a column.
    container : object
        The table itself, where a transformer's output must copy parts of it.
    value_columns : list of int or None
        Where the values are in `container`, if it holds anything else.
    encoding : tuple
        The categorical regressors, whose indicators are among `values`.
    calendar : Calendar
    start : int
        The grid, and the position of the first row on it.
    has_dates : bool
        Whether these rows were placed by their own dates.
    rows : ndarray or None
        The grid row of each given row, -1 for a blank one; None if they are the same.
    layout : Layout
        What a fitted model keeps of all this, to label its results.
    regressors : ndarray of shape (n, m)
        From `read_observations` or `read_rows`; NaN where they are not known.
    regressor_names : list of str or None
    with_target : bool
        Whether the series came as `y`.
    """

    values: Floats
    kind: str = "array"
    ndim: int = 1
    n_features: int = 1
    feature_names: np.ndarray | None = None
    labels: list[Name] | None = None
    stamps: Stamps | None = None
    index: Container = None
    dated_index: bool = False
    container: Container = None
    value_columns: list[int] | None = None
    encoding: Encoding = ()
    calendar: Calendar = ROWS
    start: int = 0
    has_dates: bool = False
    rows: Integers | None = None
    layout: Layout = ARRAY
    regressors: Floats = field(default_factory=lambda: EMPTY)
    regressor_names: list[str] | None = None
    with_target: bool = False

    def placed(
        self,
        calendar: Calendar,
        start: int,
        rows: Integers | None = None,
        *,
        by_date: bool = False,
    ) -> "Table":
        """Return the rows on a grid; `rows` is the grid row of each, or -1."""
        table = Table(*_FIELDS(self))
        if rows is not None:
            size, width = int(rows.max()) + 1, self.values.shape[1]
            if size > MAX_ROWS:
                ends = " to ".join(name_row(calendar, start + i) for i in (0, size - 1))
                check_limit(size, MAX_ROWS, f"The number of rows from {ends}")
            check_limit(size * width, MAX_CELLS, "The number of values on the grid")
            table.values = np.full((size, width), np.nan)
            table.values[rows[rows >= 0]] = self.values[rows >= 0]
        table.calendar, table.start = calendar, start
        table.rows, table.has_dates = rows, by_date
        table.layout = self._layout()
        return table

    def _layout(self) -> Layout:
        if self.kind == "array":
            return ARRAY
        labels = tuple(map(plain, self.labels or ()))
        name = labels[0] if len(labels) == 1 else None
        date_column = self.stamps.name if self.stamps and not self.dated_index else None
        return Layout(self.kind, name, labels if self.ndim == 2 else None, date_column)

    @property
    def positions(self) -> Integers:
        """The position of each grid row."""
        return np.arange(self.start, self.start + len(self.values))

    @property
    def names(self) -> list[str] | None:
        """The names of the value columns, if they are strings."""
        labels = self.labels
        if labels and all(isinstance(label, str) and label for label in labels):
            return [str(label) for label in labels]
        return None

    @property
    def n_given(self) -> int:
        """The number of rows that the user passed."""
        return len(self.values if self.rows is None else self.rows)

    @property
    def given_positions(self) -> Integers:
        """The positions of the rows that the user passed, in order."""
        if self.rows is None:
            return self.positions
        return self.start + np.sort(self.rows[self.rows >= 0])

    @property
    def is_given(self) -> Mask:
        """Mark the grid rows that the user passed."""
        grid = np.arange(len(self.values))
        return grid >= 0 if self.rows is None else np.isin(grid, self.rows)

    def to_given(self, grid: np.ndarray) -> np.ndarray:
        """Pick the rows as the user gave them; blank rows give NaN."""
        if self.rows is None:
            return grid
        given, blank = np.asarray(grid)[self.rows], self.rows < 0
        if blank.any():
            given = given.astype(np.float64, copy=False)
            given[blank] = np.nan
        return given

    def in_container(self, grid: Floats) -> Container:
        """Return new values in the container that was given, shape and labels kept."""
        if self.kind == "xarray":
            inner = as_pandas(self.container)
            table = replace(
                self, kind="pandas", container=inner, layout=Layout("pandas")
            )
            return refilled(self.container, table.in_container(grid))
        values = self.to_given(grid)
        if self.ndim == 1:
            name = self.labels[0] if self.labels else None
            return self.layout.labelled(values[:, 0], self.index, name)
        table, places = self.container, self.value_columns
        if is_wrapped(table):
            named = zip(self.labels or (), values.T, strict=True)
            columns = [new_column(str(name), own, self.kind) for name, own in named]
            return table.with_columns(columns).to_native()
        if self.kind == "array":
            if places is None:
                return values
            table = table.astype(object)
            table[:, places] = values
            return table
        if places is None:
            return get_pandas().DataFrame(values, table.index, table.columns)
        table = table.copy()
        for i, column in zip(places, values.T, strict=True):
            table.isetitem(i, column.copy())
        return table

    def labelled(self, values: Floats, name: Name = OWN_NAME) -> Labelled:
        """Do the same for values that are already in the given order."""
        index = self._given_index() if self.layout.indexed else None
        return self.layout.labelled(np.array(values), index, name)

    def with_values(self, values: Floats) -> "Table":
        """Return other columns on the same rows."""
        return replace(self, values=values)

    def describe(self, grid_row: int) -> str:
        """Name a grid row for a message, by its date or its row number."""
        if self.has_dates:
            return self.calendar.describe(self.start + int(grid_row))
        if self.rows is not None and grid_row in self.rows:
            grid_row = int((self.rows == grid_row).argmax())
        return f"row {grid_row}"

    def _given_index(self) -> Container:
        if self.stamps is None or self.dated_index:
            return self.index
        return stamps_index(self.stamps)


# Several times quicker than `dataclasses.replace`, which every fit would pay for.
_FIELDS = attrgetter(*Table.__dataclass_fields__)
