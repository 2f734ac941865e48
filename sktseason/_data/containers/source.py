"""Taking a user's container apart into numbers, dates and names."""

import os
import re
import sys
from collections.abc import Collection

import numpy as np

from ..._runtime.checks import MAX_CELLS, MAX_ROWS, check_limit, warn
from ..time.calendar import Calendar
from ..time.stamps import BLANK, Stamps
from ..types import Name
from .cells import doubles, is_numeric, plain, to_floats
from .dates import read_dates, read_numbered_dates, read_split_dates, with_times
from .libraries import Container, columns_of, library, wrap
from .table import Table

# What a row-number column is called after a trip through a CSV file.
_ROW_NUMBERS = re.compile(r"Unnamed: 0(\.\d+)?|rownames|index|")


def unpack(
    X: Container,
    calendar: Calendar | None = None,
    regressors: bool = False,
    keep: Collection[str] = (),
) -> Table:
    """Read a container; `keep` names numeric columns that are never dates."""
    kind = library(X)
    X = _to_array(X) if kind == "array" else wrap(X)
    shape = X.shape
    if not 0 < shape[0] <= MAX_ROWS:
        check_limit(shape[0], MAX_ROWS, "The number of rows")
        raise ValueError(
            f"The data is empty: 0 sample(s) (shape={shape}) while a minimum of 1 is "
            "required."
        )
    if len(shape) == 2:
        check_limit(shape[0] * shape[1], MAX_CELLS, "The number of values")
    if kind == "array" and X.dtype.kind in "fiub":
        values = doubles(X).reshape(shape[0], X.size // shape[0])
        return Table(values, kind, len(shape), values.shape[1])
    is_index = kind == "pandas" and isinstance(X, sys.modules["pandas"].Index)
    index = None if kind != "pandas" else X if is_index else X.index
    stamps = None if index is None else _index_dates(index, calendar)
    if is_index and (regressors or stamps is not None):
        table = Table(np.empty((shape[0], 0)), kind, stamps=stamps)
    elif is_index:
        return Table(to_floats(X)[:, None])
    elif len(shape) == 1:
        table = _unpack_column(X, kind, stamps, calendar, regressors, keep)
    else:
        table = _unpack_table(X, kind, stamps, calendar, regressors, keep)
    table.index = index
    table.dated_index = stamps is not None and table.stamps is stamps
    return table


def _to_array(X: Container) -> np.ndarray:
    if type(X) is np.ndarray and 0 < X.ndim < 3:
        return X
    sparse = sys.modules.get("scipy.sparse")
    if sparse and sparse.issparse(X):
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
        names = ["year", "month"] if _is_year_by_month(levels) else index.names
        found = _typed_dates(levels, names) or _numbered_dates(levels, names, False)
        return found[0] if found else None
    stamps = read_dates(index)
    if stamps is not None:
        return stamps
    years = _yearly(calendar) or not is_numeric(index)
    if index.name is None and not years:
        return None
    return read_numbered_dates(index, index.name, years)


def _is_year_by_month(levels: list[Container]) -> bool:
    """Recognise `groupby([dates.year, dates.month])`, which names no level usefully."""
    if len(levels) != 2 or levels[0].name != levels[1].name:
        return False
    years, months = levels
    if years.dtype.kind not in "iu" or months.dtype.kind not in "iu":
        return False
    return bool(years.min() >= 1500 and years.max() < 3000 and months.max() == 12)


def _typed_dates(
    columns: list[Container], names: list[Name]
) -> tuple[Stamps, list[int]] | None:
    """Find the one column that holds dates or their text, and any of their times."""
    found = [(read_dates(column), i) for i, column in enumerate(columns)]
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
    split = read_split_dates(columns, names)
    if split is not None:
        return split
    for i, column in enumerate(columns):
        text_years = i == 0 and len(columns) > 1 and _counts_by_one(column)
        stamps = read_numbered_dates(column, names[i], text_years)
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
    keep: Collection[str],
) -> tuple[Stamps, list[int]] | None:
    found = _typed_dates(columns, names)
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


def _unpack_column(
    X: Container,
    kind: str,
    stamps: Stamps | None,
    calendar: Calendar | None,
    regressors: bool,
    keep: Collection[str],
) -> Table:
    name = getattr(X, "name", None)
    if regressors or not is_numeric(X):
        dated = stamps is not None
        found = _column_dates([X], [name], dated, calendar, regressors, keep)
        if found:
            return Table(np.empty((len(X), 0)), kind, stamps=found[0])
    return Table(to_floats(X)[:, None], kind, labels=[name], stamps=stamps)


def _unpack_table(
    X: Container,
    kind: str,
    stamps: Stamps | None,
    calendar: Calendar | None,
    regressors: bool,
    keep: Collection[str],
) -> Table:
    n, width = X.shape
    names, columns = columns_of(X)
    dated = stamps is not None
    found = _column_dates(columns, names, dated, calendar, regressors, keep)
    stamps, skip = found or (stamps, [])
    used = [i for i in range(width) if i not in skip]
    if len(used) > 1 or regressors:
        ordered = stamps is not None or regressors
        used = [
            i
            for i in used
            if names[i] in keep or not _is_filler(columns[i], names[i], ordered)
        ]
    values = np.empty((n, len(used)))
    for j, i in enumerate(used):
        where = f" of column {plain(names[i])!r}" if width > 1 else ""
        values[:, j] = to_floats(columns[i], where)
    table = Table(values, kind, 2, width, stamps=stamps, container=X)
    if kind != "array":
        table.labels = [names[i] for i in used]
        if width and all(isinstance(name, str) for name in names):
            table.feature_names = np.array(names, object)
    if len(used) < width:
        table.value_columns = used
    return table


def _is_filler(column: Container, name: Name, ordered: bool) -> bool:
    """Whether a column is a saved row number, or was made by a trailing comma.

    Uneven row numbers get a warning, unless the rows are `ordered` by something else.
    """
    if not isinstance(name, str):
        return False
    numbering = _ROW_NUMBERS.fullmatch(name)
    if not numbering and not name.startswith("Unnamed: "):
        return False
    numbers = to_floats(column, f" of column {name!r}")
    numbers = numbers[~np.isnan(numbers)]
    if not numbers.size or not numbering or np.isinf(numbers).any():
        return not numbers.size
    if name == "index":  # also a fine name for prices, so it must count exactly
        return bool((numbers == np.arange(len(numbers))).all())
    if (numbers % 1).any() or len(np.unique(numbers)) < len(numbers):
        return False
    gaps = np.diff(numbers)
    if not ordered and gaps.size and (gaps.min() < 0 or np.ptp(gaps)):
        warn(
            f"The row numbers in column {name!r} do not rise evenly, so rows may be "
            "missing or out of order. They are taken as consecutive, in the order "
            "given. If that is right, drop the column; if not, give the rows dates."
        )
    return True


Source = Table
