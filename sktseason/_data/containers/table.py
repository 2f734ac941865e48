"""A user's rows on a regular grid, and the way back to the rows as given."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._runtime.checks import MAX_CELLS, MAX_ROWS, check_limit, optional, warn
from ..time.calendar import ROWS, Calendar
from ..time.inference import infer_calendar, plain_monthly
from ..time.labels import get_pandas, stamps_index
from ..time.placing import place
from ..time.stamps import BLANK, Stamps
from .cells import plain
from .layout import ARRAY, OWN_NAME, Layout
from .source import Source


@dataclass(slots=True)
class Table:
    """Values in time order on a regular grid.

    Attributes
    ----------
    values : ndarray of shape (n_grid, k)
        A fresh C-contiguous float array, with NaN on skipped dates.
    start : int
        The position of the first row on `calendar`.
    calendar : Calendar
    layout : Layout
    has_dates : bool
        Whether these rows were placed by their own dates.
    source : Source
        The container's contents, as given.
    rows : ndarray or None
        The grid row of each given row, -1 for a blank one; None if they are the same.
    """

    values: Floats
    start: int
    calendar: Calendar
    layout: Layout
    has_dates: bool
    source: Source
    rows: Integers | None = None

    @property
    def kind(self) -> str:
        return self.source.kind

    @property
    def ndim(self) -> int:
        return self.source.ndim

    @property
    def positions(self) -> Integers:
        """The position of each grid row."""
        return np.arange(self.start, self.start + len(self.values))

    @property
    def names(self) -> list[str] | None:
        """The names of the value columns, if they are strings."""
        return self.source.names

    @property
    def n_features(self) -> int:
        """scikit-learn's `n_features_in_`: all the columns, dates included."""
        return self.source.n_features

    @property
    def feature_names(self) -> Any:
        """scikit-learn's `feature_names_in_`, or None."""
        return self.source.feature_names

    @property
    def n_given(self) -> int:
        """The number of rows that the user passed."""
        return len(self.source.values)

    def to_given(self, grid: Any) -> Any:
        """Pick the rows as the user gave them; blank rows give NaN."""
        if self.rows is None:
            return grid
        given, blank = np.asarray(grid)[self.rows], self.rows < 0
        if blank.any():
            given = given.astype(np.float64, copy=False)
            given[blank] = np.nan
        return given

    def dress(self, grid: Floats) -> Any:
        """Return new values in the container that was given, shape and labels kept."""
        source, values = self.source, self.to_given(grid)
        if source.ndim == 1:
            name = source.labels[0] if source.labels else None
            return self.layout.labelled(values[:, 0], source.index, name)
        table, places = source.container, source.value_columns
        if source.kind == "polars":
            polars = optional("polars", "A polars result")
            return table.with_columns(
                polars.Series(name, column, nan_to_null=True)
                for name, column in zip(source.labels or (), values.T, strict=True)
            )
        if source.kind == "array":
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

    def dress_series(self, grid: Floats, name: Any = OWN_NAME) -> Any:
        """Return one value for each given row, on the user's index or dates."""
        return self.dress_given(self.to_given(grid), name)

    def dress_given(self, values: Floats, name: Any = OWN_NAME) -> Any:
        """Do the same for values that are already in the given order."""
        index = self._given_index() if self.layout.kind == "pandas" else None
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

    def _given_index(self) -> Any:
        source, stamps = self.source, self.source.stamps
        if stamps is None or source.dated_index:
            return source.index
        return stamps_index(stamps)


def arrange(
    source: Source, calendar: Calendar | None, start: int, scattered: bool = False
) -> Table:
    """Put a container's rows on a grid: the given one, or their own."""
    layout, stamps = _layout(source), source.stamps
    if stamps is None:
        if calendar is None:
            calendar, start = _undated(source.index), 0
        elif source.index is not None and not scattered:
            _even_step(source.index)
        return Table(source.values, start, calendar, layout, False, source)
    own = plain_monthly(stamps)
    if own is not None and calendar is None:
        return Table(source.values, 0, own, layout, True, source)
    if own is not None and calendar is not None and _same_months(own, calendar):
        start = (own.origin - calendar.origin) // own.step
        return Table(source.values, start, calendar, layout, True, source)
    stamps, order = _in_order(stamps, source.values)
    if calendar is None:
        (calendar, rows), start = infer_calendar(stamps), 0
    elif calendar.dated:
        positions = place(stamps, calendar, scattered)
        start = int(positions[0])
        rows = positions - start
    else:
        rows = _own_rows(stamps, scattered)
    size, width = int(rows[-1]) + 1, source.values.shape[1]
    if order is None and size == len(rows):
        return Table(source.values, start, calendar, layout, calendar.dated, source)
    check_limit(size, MAX_ROWS, "The number of rows from the first date to the last")
    check_limit(size * width, MAX_CELLS, "The number of values on the dates' grid")
    picked = slice(None) if order is None else order
    values = np.full((size, width), np.nan)
    values[rows] = source.values[picked]
    given = np.full(len(source.values), -1)
    given[picked] = rows
    return Table(values, start, calendar, layout, calendar.dated, source, given)


def _same_months(own: Calendar, fitted: Calendar) -> bool:
    alike = (own.days, own.step) == (fitted.days, fitted.step)
    return alike and (own.origin - fitted.origin) % own.step == 0


def _layout(source: Source) -> Layout:
    if source.kind == "array":
        return ARRAY
    labels = tuple(map(plain, source.labels or ()))
    name = labels[0] if len(labels) == 1 else None
    in_column = source.stamps is not None and not source.dated_index
    date_column = source.stamps.name if source.stamps and in_column else None
    return Layout(source.kind, name, labels if source.ndim == 2 else None, date_column)


def _in_order(stamps: Stamps, values: Floats) -> tuple[Stamps, Integers | None]:
    """Sort the dates and drop blank rows; also say which rows those are, if not all."""
    ticks = stamps.ticks
    if ticks[0] != BLANK and (ticks[1:] > ticks[:-1]).all():
        return stamps, None
    blank = ticks == BLANK
    orphans = blank & ~np.isnan(values).all(axis=1)
    if orphans.any() or blank.all():
        raise ValueError(
            f"Row {orphans.argmax()} has no date (it is missing or NaT). Give it one, "
            "or remove the row."
        )
    order = np.argsort(ticks, kind="stable")[np.count_nonzero(blank) :]
    stamps = replace(stamps.take(order), freq=stamps.freq.removeprefix("-"))
    repeats = stamps.ticks[1:] == stamps.ticks[:-1]
    if repeats.any():
        i = int(repeats.argmax())
        raise ValueError(
            f"Duplicate dates: {stamps.show(i)} is in rows {order[i]} and "
            f"{order[i + 1]}. Keep one row for each date, as in "
            "`series.groupby(level=0).mean()`. If the clocks went back, give the dates "
            "their time zone; if these are several series, use PanelForecaster."
        )
    return stamps, order


def _own_rows(stamps: Stamps, scattered: bool) -> Integers:
    """Count dated rows for an undated model, which still must see their gaps."""
    return np.arange(len(stamps.ticks)) if scattered else infer_calendar(stamps)[1]


def _even_step(index: Any) -> Any:
    """Return the step of a numeric index that rises evenly; warn if it does not."""
    if type(index).__name__ == "RangeIndex" and index.step > 0:
        return index.step
    if index.dtype.kind not in "iufm" or len(index) < 2:
        return 1
    labels = np.asarray(index)
    if labels.dtype.kind in "iu":
        gaps = np.diff(labels.astype(np.int64))
        even = (gaps == gaps[0]).all()
    else:
        kind = np.int64 if labels.dtype.kind == "m" else np.float64
        with np.errstate(invalid="ignore", over="ignore"):
            gaps = np.diff(labels.astype(kind))
            even = (np.abs(gaps - gaps[0]) <= 0.25 * gaps[0]).all()
    if even and gaps[0] > 0:
        return gaps[0]
    warn(
        "The index has no dates and does not rise evenly, so rows may be missing or "
        "out of order. They are taken as consecutive, in the order given. If that is "
        "right, call `.reset_index(drop=True)`; if not, use dates as the index, or "
        "sort it and put NaN in the gaps."
    )
    return None


def _undated(index: Any) -> Calendar:
    """Return a calendar that continues an integer index."""
    if index is None:
        return ROWS
    step = _even_step(index)
    if index.dtype.kind not in "iu" or index.hasnans:
        return ROWS
    name = plain(index.name)
    if step is None:
        return Calendar(name=name, uneven_labels=np.array(index, np.int64))
    return Calendar(origin=int(index[0]), step=int(step), name=name)
