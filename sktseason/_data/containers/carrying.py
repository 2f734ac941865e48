"""Taking the dates off a table, and putting them on what a step made of it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._core.arrays import Floats
from ..._runtime.checks import MAX_CELLS, check_limit
from ..time.calendar import Calendar
from ..time.labels import get_pandas, has_pandas, stamps_index
from ..time.stamps import BLANK, Stamps
from ..types import Labelled, Name, SeriesLike, TableLike
from . import libraries
from .cells import is_numeric
from .dates import read_dates
from .reading import read_rows, read_series
from .slices import _dates_only, read_paired


@dataclass(frozen=True)
class RowDates:
    """The date of each row of a table, in the order given."""

    stamps: Stamps
    # What held them: a pandas index, which may know its frequency, or a narwhals column.
    holder: libraries.Container = None
    name: Name = None  # for a lone column of values that has lost its own

    def __len__(self) -> int:
        return len(self.stamps.ticks)

    def onto(self, X: TableLike) -> TableLike:
        """Return `X` with these dates, unless it has its own or is other rows."""
        table: libraries.Container = X
        if hasattr(X, "toarray"):
            check_limit(math.prod(table.shape), MAX_CELLS, "The number of values")
            table = table.toarray()
        if count_rows(table) != len(self) or has_dates(table):
            return X
        if (
            libraries.is_wrapped(self.holder)
            and (joined := self._beside(table)) is not None
        ):
            return joined
        if not has_pandas():
            dates = self.stamps.local().view(f"M8[{self.stamps.unit}]")
            return np.column_stack([np.fromiter(dates, object), table])
        index = self.holder
        if libraries.library(index) != "pandas":
            index = stamps_index(self.stamps)
            index = index.rename("year") if self.stamps.style == "year" else index
        dated = in_pandas(table).set_axis(index)
        if (
            self.name is not None
            and libraries.library(table) == "array"
            and dated.shape[1:] == (1,)
        ):
            dated.columns = [self.name]
        return dated

    def _beside(self, X: libraries.Container) -> libraries.Container:
        """Return `X` and the column of dates as a table of its library, if they suit."""
        kind = libraries.library(self.holder)
        if libraries.library(X) == kind and len(X.shape) == 2:
            columns = libraries.columns_of(libraries.readable(X))[1]
        elif isinstance(X, np.ndarray) and is_numeric(X):
            values = X.reshape(len(X), -1).T
            names = [f"x{i}" for i in range(len(values))]
            if self.name is not None and len(values) == 1:
                names = [str(self.name)]
            pairs = zip(names, values, strict=True)
            columns = [libraries.new_column(*pair, kind) for pair in pairs]
        else:
            return None
        if any(column.name == self.holder.name for column in columns):
            return None
        return libraries.new_table([self.holder, *columns])

    def positions(self, calendar: Calendar) -> Floats:
        """Return each row's position on a grid; on an undated one, from the first date."""
        rows = self.onto(np.zeros(len(self)))
        if calendar.dated:
            table = read_rows(rows, calendar, 0, None, 1, "")
        else:
            table = read_series(rows)
        return table.to_given(table.positions)

    def grid(self) -> Calendar:
        """Return the calendar that these dates imply, from the first of them."""
        return read_series(self.onto(np.zeros(len(self)))).calendar


def count_rows(X: libraries.Container) -> int:
    """A sparse matrix has no length, and a list no shape."""
    X = libraries.readable(X)
    return int(X.shape[0]) if hasattr(X, "shape") else len(X)


def in_pandas(X: libraries.Container) -> libraries.Container:
    """Return a table in pandas, with each column's type kept."""
    pd, X = get_pandas(), libraries.readable(X)
    if libraries.library(X) == "pandas":
        return X
    if libraries.is_wrapped(X) and len(X.shape) == 2:
        columns = {}
        for name, column in zip(*libraries.columns_of(X), strict=True):
            stamps = read_dates(column)
            columns[name] = (
                column.to_numpy() if stamps is None else stamps_index(stamps)
            )
        return pd.DataFrame(columns)
    values = np.asarray(X)
    return pd.Series(values) if values.ndim == 1 else pd.DataFrame(values)


def find_dates(X: libraries.Container) -> RowDates | None:
    """Return the dates of a table's rows. Its other columns may hold anything."""
    if X is None or hasattr(X, "toarray"):
        return None
    if isinstance(X, np.ndarray) and is_numeric(X):
        return None
    table = libraries.readable(X)
    if libraries.library(table) == "pandas" and len(table):
        index = getattr(table, "index", table)
        stamps = _dates_only(index).stamps
        if stamps is not None:
            return RowDates(stamps, index)
    try:
        stamps = _dates_only(table).stamps
    except (TypeError, ValueError):
        return None  # two columns of dates, say, which a step will make features of
    if stamps is None:
        return None
    ticks = stamps.ticks[stamps.ticks != BLANK]
    if len(np.unique(ticks)) < len(ticks):
        return None  # a feature, such as the date of the last promotion
    if libraries.is_wrapped(table) and stamps.name in getattr(table, "columns", ()):
        own = read_dates(table[stamps.name])
        if own is not None and own.same_as(stamps):
            return RowDates(stamps, table[stamps.name])
    return RowDates(stamps)


def has_dates(X: libraries.Container) -> bool:
    """Say whether `find_dates` would find any, at once for the usual index."""
    usual = type(getattr(X, "index", None)).__name__ in ("DatetimeIndex", "PeriodIndex")
    return usual or find_dates(X) is not None


def series_dates(X: libraries.Container) -> RowDates | None:
    """Return the dates of a series, which will bring its name back too."""
    dates = find_dates(X)
    if dates is None:
        return None
    table = libraries.readable(numbers_only(X))
    names = (
        libraries.columns_of(table)[0] if libraries.library(table) != "array" else []
    )
    return replace(dates, name=names[0]) if len(names) == 1 else dates


def numbers_only(X: libraries.Container) -> TableLike:
    """Return a table less its columns of dates, and a series as a table of one column."""
    if hasattr(X, "toarray"):
        return X
    if libraries.library(X) == "xarray":
        return numbers_only(libraries.readable(X))
    table = libraries.readable(X)
    if not hasattr(table, "shape"):
        table = np.asarray(X) if find_dates(X) is None else np.asarray(X, object)
    if len(table.shape) == 1:
        if libraries.is_wrapped(table):
            return table.to_frame().to_native()
        is_pandas = libraries.library(table) == "pandas"
        return table.to_frame() if is_pandas else np.asarray(table)[:, None]
    if len(table.shape) != 2 or (isinstance(table, np.ndarray) and is_numeric(table)):
        return X
    columns = libraries.columns_of(table)[1]
    kept = [i for i, column in enumerate(columns) if read_dates(column) is None]
    return X if len(kept) == len(columns) else libraries.take_columns(table, kept)


def in_order_of(X: libraries.Container, y: libraries.Container) -> SeriesLike:
    """Return `y` with each row beside its row of `X`, since steps pair by position."""
    ours, theirs = find_dates(X), find_dates(y)
    if ours is None or theirs is None:
        if libraries.library(X) == libraries.library(y) == "pandas" and ours is theirs:
            _refuse_shuffled(getattr(X, "index", X), getattr(y, "index", y))
        return y
    if ours.stamps.same_as(theirs.stamps):
        return y
    _, X_rows, y_rows = read_paired(X, y)
    order = np.empty(len(y), np.intp)
    order[X_rows[X_rows >= 0]] = y_rows[X_rows >= 0]
    # Rows without a date are blank in both.
    blank = np.setdiff1d(np.arange(len(y)), X_rows)
    order[blank] = np.setdiff1d(np.arange(len(y)), y_rows)
    return libraries.take_rows(y, order)


def _refuse_shuffled(ours: libraries.Container, theirs: libraries.Container) -> None:
    if not ours.equals(theirs) and len(ours) == len(theirs) and ours.isin(theirs).all():
        raise ValueError(
            "X and y have their rows in different orders. Give them the same index, as "
            "in `X.loc[y.index]`, or pass `y.to_numpy()` to pair them by position."
        )


def with_reshape(predicted: Labelled) -> Labelled:
    """Give a Series the array method that scikit-learn's wrappers call on predictions.

    `TransformedTargetRegressor` and `StackingRegressor` take them to be an ndarray.
    """
    if libraries.library(predicted) in ("pandas", "polars"):
        # Past pandas' own __setattr__, which takes a new attribute for a slip.
        added = {"reshape": np.asarray(predicted).reshape, "ndim": 1}
        object.__setattr__(predicted, "__dict__", {**vars(predicted), **added})
    return predicted
