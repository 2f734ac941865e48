"""Taking a user's container apart into numbers, dates and names."""

import os
import sys
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..._runtime.checks import MAX_CELLS, MAX_ROWS, check_limit
from ..time.calendar import Calendar
from ..time.stamps import BLANK, Stamps
from ..types import Name
from .cells import doubles, is_numeric, plain, to_floats
from .dates import (
    read_dates,
    read_numbered_dates,
    read_serial_dates,
    read_split_dates,
    with_times,
)
from .files import is_filler, require_split
from .layout import INDEXED
from .levels import (
    Encoding,
    indicator_names,
    indicators,
    learn_encoding,
    match_encoding,
)
from .libraries import Container, as_pandas, columns_of, eager, is_sparse, library, wrap
from .table import Table


def unpack(
    X: Container,
    calendar: Calendar | None = None,
    regressors: bool = False,
    keep: Collection[Name] = (),
    encoding: Encoding | None = None,
    *,
    dates_only: bool = False,
) -> Table:
    """Read a container, and leave its rows as they are.

    Parameters
    ----------
    X : container or Table
        A Table has been read, and encoded, already.
    calendar : Calendar, optional
        The fitted grid, which says what may be a date.
    regressors : bool
        Whether the columns are regressors: none at all, text or sparse will do.
    keep : collection
        The names of numeric columns that are never dates.
    encoding : tuple, optional
        The fitted categorical regressors. By default they are found.
    dates_only : bool
        Skip the value columns, whatever they hold.
    """
    if isinstance(X, Table):
        return replace(X)
    given = eager(X)
    kind = library(given)
    if kind == "array":
        X = _to_array(given, regressors)
    else:
        X = as_pandas(given) if kind == "xarray" else wrap(given)
    _check_size(X.shape)
    n, ndim = X.shape[0], len(X.shape)
    if kind == "array" and X.dtype.kind in "fiub" and not (encoding or dates_only):
        values = doubles(X).reshape(n, X.size // n)
        return Table(values, kind, ndim, values.shape[1])
    if kind == "pyarrow" and ndim == 1:
        kind = "array"  # a bare Arrow column has neither a name nor dates to give back
    table = Table(np.empty((n, 0)), kind, ndim)
    table.container = given if kind == "xarray" else X
    if kind != "array":
        require_split(X, regressors)
    if kind in INDEXED:
        is_index = isinstance(X, sys.modules["pandas"].Index)
        table.index = X if is_index else X.index
        table.stamps = _index_dates(table.index, calendar)
        table.dated_index = table.stamps is not None
        if is_index:
            as_labels = regressors or table.dated_index
            return table if as_labels else Table(to_floats(X)[:, None])
    if ndim == 1 and not regressors and is_numeric(X):
        table.values, table.labels = to_floats(X)[:, None], [getattr(X, "name", None)]
        return table
    names, columns = _split_columns(table, X, calendar, regressors, keep, encoding)
    if not dates_only:
        _read_values(table, columns, names, encoding if regressors else ())
    return table


def _split_columns(
    table: Table,
    X: Container,
    calendar: Calendar | None,
    regressors: bool,
    keep: Collection[Name],
    encoding: Encoding | None,
) -> tuple[list[Name], list[Container]]:
    """Note any dates among the columns in `table`, and return the value columns."""
    names, columns = columns_of(X)
    if table.kind == "pandas":
        columns = [_bare(column) for column in columns]
    table.n_features = len(names)
    if table.ndim == 2 and names and all(isinstance(name, str) for name in names):
        table.feature_names = np.array(names, object)
    keep = {*keep, *(name for _, name, _ in encoding or () if isinstance(name, str))}
    found = _column_dates(columns, names, table.dated_index, calendar, regressors, keep)
    if found:
        table.stamps, table.dated_index = found[0], False
    used = [i for i in range(len(names)) if not found or i not in found[1]]
    if table.ndim == 2 and (len(used) > 1 or regressors):
        ordered = table.stamps is not None or regressors
        used = [
            i
            for i in used
            if names[i] in keep or not is_filler(columns[i], names[i], ordered)
        ]
    if len(used) < len(names):
        table.value_columns = used
    return [names[i] for i in used], [columns[i] for i in used]


def _bare(column: Container) -> Container:
    """Take plain numbers out of their Series, whose every attribute is slow."""
    dtype = column.dtype
    return (
        column.values if isinstance(dtype, np.dtype) and dtype.kind == "f" else column
    )


def _check_size(shape: tuple[int, ...]) -> None:
    if not 0 < shape[0] <= MAX_ROWS:
        check_limit(shape[0], MAX_ROWS, "The number of rows")
        raise ValueError(
            f"The data is empty: 0 sample(s) (shape={shape}) while a minimum of 1 is "
            "required."
        )
    if len(shape) == 2:
        check_limit(shape[0] * shape[1], MAX_CELLS, "The number of values")


def _read_values(
    table: Table, columns: list[Container], names: list[Name], encoding: Encoding | None
) -> None:
    """Fill in a table's values and their labels."""
    table.encoding = learn_encoding(columns, names) if encoding is None else encoding
    places = (
        match_encoding(table.encoding, names)
        if encoding
        else {i: own for i, _, own in table.encoding}
    )
    labels: list[Name] = []
    for i, name in enumerate(names):
        labels += indicator_names(name, places[i]) if i in places else [name]
    _check_size((len(table.values), len(labels)))
    table.values = np.empty((len(table.values), len(labels)))
    filled = 0
    for i, (name, column) in enumerate(zip(names, columns, strict=True)):
        if i in places:
            block = indicators(column, places[i], plain(name) or i)
        else:
            where = f" of column {plain(name)!r}" if table.n_features > 1 else ""
            block = to_floats(column, where)[:, None]
        table.values[:, filled : filled + block.shape[1]] = block
        filled += block.shape[1]
    if table.kind != "array":
        table.labels = labels


def _to_array(X: Container, regressors: bool) -> np.ndarray:
    if type(X) is np.ndarray and 0 < X.ndim < 3:
        return X
    if is_sparse(X) and regressors:
        _check_size(X.shape)
        return X.toarray()
    if is_sparse(X):
        raise TypeError(
            "Sparse data was passed, but a series is dense. Convert the sparse input "
            "with `.toarray()`."
        )
    if isinstance(X, np.ma.MaskedArray):
        numeric = X.dtype.kind in "fiub"
        data = np.asarray(X.data, np.float64 if numeric else object)
        X = np.where(np.ma.getmaskarray(X), np.nan, data)
    if isinstance(X, range | list | tuple):
        check_limit(len(X), MAX_ROWS, "The number of rows")
    if isinstance(X, list | tuple) and any(cell is np.ma.masked for cell in X):
        X = [np.nan if cell is np.ma.masked else cell for cell in X]
    try:
        array = np.asarray(X)
    except ValueError as error:
        raise ValueError(
            "The data is not a series or a table: its rows must all have the same "
            "length. Use NaN for a missing value."
        ) from error
    if array.ndim == 0:
        remedy = "Pass the values themselves, in a list even if there is only one."
        if isinstance(X, str | os.PathLike):
            remedy += " Read a file first, with `pandas.read_csv`."
        elif hasattr(X, "fit"):
            remedy = "Pass the series, or a fitted model's `residuals_`."
        raise (ValueError if X is None else TypeError)(
            "Expected array-like (a list, array, Series or DataFrame), got "
            f"{'None' if X is None else type(X).__name__}. {remedy}"
        )
    if array.ndim > 2:
        raise ValueError(
            f"The data has {array.ndim} dimensions (shape={array.shape}). Pass one row "
            "for each time and one column for each series."
        )
    if array.dtype.kind == "U" and isinstance(X, list | tuple):
        return np.array(X, object)  # or NumPy writes a NaN among text as "nan"
    return array


def _yearly(calendar: Calendar | None) -> bool:
    return calendar is not None and calendar.kind == "months" and not calendar.step % 12


def _index_dates(index: Container, calendar: Calendar | None) -> Stamps | None:
    if index.nlevels > 1:
        levels = [index.get_level_values(i) for i in range(index.nlevels)]
        names = _grouped_parts(levels, calendar) or index.names
        found = _typed_dates(levels, names, calendar) or _numbered_dates(
            levels, names, False
        )
        return found[0] if found else None
    stamps = read_dates(index, calendar)
    if stamps is not None:
        return stamps
    years = _yearly(calendar) or not is_numeric(index)
    if index.name is None and not years:
        return None
    return read_numbered_dates(index, index.name, years) or read_serial_dates(
        index, index.name
    )


def _grouped_parts(levels: list[Container], calendar: Calendar | None) -> list[Name]:
    """Name the levels of `groupby([dates.year, dates.month])` and the like.

    pandas names them all after the dates, so only their ranges tell them apart.
    """
    if len({level.name for level in levels}) > 1 or len(levels) > 4:
        return []
    if any(level.dtype.kind not in "iu" or level.hasnans for level in levels):
        return []
    if levels[0].min() < 1500 or levels[0].max() >= 3000 or levels[1].min() < 1:
        return []
    if len(levels) > 2:
        parts: list[Name] = ["year", "month", "day", "hour"]
        return parts[: len(levels)] if levels[2].max() >= 28 else []
    last = int(levels[1].max())
    if calendar is not None and calendar.kind == "months":  # new rows may be few
        last = {1: 12, 3: 4}.get(calendar.step, last)
    part = {4: "quarter", 12: "month", 365: "dayofyear", 366: "dayofyear"}.get(last)
    return ["year", part] if part else []


def _typed_dates(
    columns: list[Container], names: list[Name], calendar: Calendar | None
) -> tuple[Stamps, list[int]] | None:
    """Find the one column that holds dates or their text, and any of their times."""
    found = [(read_dates(column, calendar), i) for i, column in enumerate(columns)]
    dated = [(stamps, [i]) for stamps, i in found if stamps is not None]
    if len(dated) > 1:
        first, second = (names[where[0]] for _, where in dated[:2])
        raise ValueError(
            f"The columns {first!r} and {second!r} both hold dates. Keep the one that "
            "says when each value was observed."
        )
    if not dated:
        return None
    stamps, where = dated[0]
    for i, column in enumerate(columns):
        timed = None if i in where else with_times(stamps, column, names[i])
        if timed is not None:
            return timed, [*where, i]
    return stamps, where


def _numbered_dates(
    columns: list[Container], names: list[Name], may_be_regressor: bool
) -> tuple[Stamps, list[int]] | None:
    """Find dates among numeric columns, by the columns' names."""
    split = read_split_dates(columns, names, may_be_regressor)
    if split is not None:
        return split
    for i, column in enumerate(columns):
        text_years = i == 0 and len(columns) > 1 and _counts_by_one(column)
        stamps = read_numbered_dates(column, names[i], text_years)
        stamps = stamps or read_serial_dates(column, names[i])
        if stamps is None:
            continue
        ticks = stamps.ticks[stamps.ticks != BLANK]
        if not may_be_regressor or len(np.unique(ticks)) == len(ticks):
            return stamps, [i]
    return None


def _counts_by_one(column: Container) -> bool:
    """Whether a column of text holds consecutive whole numbers, as years are."""
    if is_numeric(column) or len(column) < 3 or not isinstance(next(iter(column)), str):
        return False
    try:
        numbers = to_floats(column)
    except (TypeError, ValueError):
        return False
    return bool((np.diff(np.sort(numbers[np.isfinite(numbers)])) == 1).all())


def _column_dates(
    columns: list[Container],
    names: list[Name],
    dated_index: bool,
    calendar: Calendar | None,
    regressors: bool,
    keep: Collection[Name],
) -> tuple[Stamps, list[int]] | None:
    found = _typed_dates(columns, names, calendar)
    if found or dated_index or (len(columns) == 1 and not regressors):
        return found
    found = _numbered_dates(columns, names, regressors)
    if found is None or any(names[i] in keep for i in found[1]):
        return None
    if regressors and calendar is not None:
        # The year is a regressor unless it was what dated the training rows.
        is_year = found[0].style == "year"
        return found if (_yearly(calendar) if is_year else calendar.dated) else None
    return found
