"""Splitting a wide table, a long table or a mapping into series."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.arrays import Integers
from ..._runtime.checks import MAX_CELLS, check_limit, optional
from ..containers.cells import is_numeric, library, plain, to_floats
from ..containers.dates import read_dates, read_numbered_dates
from ..containers.slices import moved, take_columns
from ..containers.source import Source, unpack
from ..containers.table import arrange
from ..time.calendar import Calendar
from ..time.labels import get_pandas
from ..time.stamps import BLANK, Stamps
from .layout import PanelLayout
from .parts import Columns, Part, Separate, Stacked

# In a very wide table, numeric columns this far from both ends are never dates.
_EDGE = 100


@dataclass(slots=True)
class ManySeries:
    """Some series, and how they were given."""

    layout: PanelLayout
    series: Part


def read_panel(X: Any, keys: tuple[Any, Any, Any], must_be_long: bool) -> ManySeries:
    """Read the data to fit; `keys` names a long table's id, time and target."""
    form = _form(X, keys)
    if form == "long" or (must_be_long and form == "wide"):
        return read_long(X, keys)
    return _read_mapping(X) if form == "mapping" else _read_wide(X, None)


def read_more(X: Any, fitted: PanelLayout, end: Calendar | None) -> ManySeries:
    """Read later rows in the fitted form; `end` is a wide table's calendar."""
    form = _form(X, fitted.keys)
    if form != fitted.form:
        forms = {"wide": "a wide table", "long": "a long table", "mapping": "a mapping"}
        raise ValueError(
            f"The panel was fitted on {forms[fitted.form]}, but this is {forms[form]}. "
            "Pass the new rows in the form that was fitted."
        )
    if form == "long":
        return read_long(X, fitted.keys, fitted)
    return _read_mapping(X) if form == "mapping" else _read_wide(X, end)


def _form(X: Any, keys: tuple[Any, ...]) -> str:
    if isinstance(X, Mapping):
        if keys and all(key in X for key in keys):
            raise TypeError(
                f"This mapping has the keys {keys} of a long table, where each key "
                "should name a series. Make it a pandas or polars DataFrame."
            )
        return "mapping"
    return "long" if keys and keys[0] in _column_names(X) else "wide"


def _column_names(X: Any) -> Any:
    kind = library(X)
    if kind == "array":
        return ()
    levels = getattr(getattr(X, "index", None), "names", ()) if kind == "pandas" else ()
    return [*levels, *getattr(X, "columns", ())]


def _read_mapping(X: Mapping[Any, Any]) -> ManySeries:
    if not X:
        raise ValueError("The mapping is empty. Pass at least one series.")
    sources = [_read_one(series) for series in X.values()]
    read = [s if isinstance(s, Source) else Source(np.zeros(0)) for s in sources]
    kinds = [source.kind for source in read]
    titles = [plain(source.labels[0]) if source.labels else None for source in read]
    layout = PanelLayout("mapping", "array", list(X), kinds=kinds, titles=titles)
    return ManySeries(layout, Separate(sources))


def _read_one(series: Any) -> Source | Exception:
    try:
        source = unpack(series)
    except (TypeError, ValueError) as error:
        return error
    if source.values.shape[1] != 1:
        return ValueError(
            f"Expected one series, but it has {source.values.shape[1]} value columns. "
            "Regressors need a long table."
        )
    source.container = None
    if source.stamps is not None:
        source.index = None  # the stamps are far cheaper to send
    return source


def _read_wide(X: Any, end: Calendar | None) -> ManySeries:
    if isinstance(X, list | tuple) and any(getattr(row, "ndim", 0) for row in X):
        raise TypeError(
            "A list of arrays could be rows or series. Pass series as a mapping, such "
            "as `dict(enumerate(series))`, and rows as one 2-D array."
        )
    try:
        source = _unpack_wide(X, end)
        table = arrange(source, end, 0)
    except ValueError as error:
        raise ValueError(
            f"{error} (This was read as a wide table, with a column for each series. For "
            "a long one, set id_col, time_col and target_col.)"
        ) from None
    width = source.values.shape[1]
    if not width:
        raise ValueError("The table has no column of values. Pass one for each series.")
    names = list(range(width)) if source.kind == "array" else source.labels or []
    if len(set(names)) < width:
        twice = Counter(names).most_common(1)[0][0]
        raise ValueError(f"Two columns are named {twice!r}. Give each its own name.")
    levels = getattr(getattr(X, "columns", None), "names", [None])
    layout = PanelLayout("wide", source.kind, names, titles=list(map(plain, levels)))
    calendar = moved(table.calendar, 0)
    return ManySeries(
        layout, Columns(table.values.T, calendar, table.start, source.kind)
    )


def _unpack_wide(X: Any, end: Calendar | None) -> Source:
    """Read as `unpack` does, but the middle of a very wide table in one piece."""
    kind = library(X)
    if kind == "array" or len(X.shape) < 2 or X.shape[1] <= 2 * _EDGE:
        return unpack(X, end)
    check_limit(X.shape[0] * X.shape[1], MAX_CELLS, "The number of values")
    if kind == "pandas":
        bulk = np.array([dtype.kind in "fiu" for dtype in X.dtypes])
    else:
        bulk = np.array([dtype.is_numeric() for dtype in X.dtypes])
    bulk[:_EDGE] = bulk[-_EDGE:] = False
    probed = np.flatnonzero(~bulk)
    source = unpack(take_columns(X, probed.tolist()), end)
    if source.value_columns is not None:
        probed = probed[source.value_columns]
    used = np.union1d(probed, np.flatnonzero(bulk))
    values = np.empty((X.shape[0], len(used)), order="F")
    values[:, ~bulk[used]] = source.values
    if bulk.any():
        middle = take_columns(X, np.flatnonzero(bulk).tolist())
        values[:, bulk[used]] = (
            middle.to_numpy(np.float64, na_value=np.nan)
            if kind == "pandas"
            else middle.cast(optional("polars", "A polars table").Float64).to_numpy()
        )
    names = list(X.columns)
    return replace(source, values=values, labels=[names[i] for i in used.tolist()])


def read_long(
    X: Any,
    keys: tuple[Any, ...],
    fitted: PanelLayout | None = None,
    target: bool = True,
) -> ManySeries:
    """Split a long table; without a `target`, only its regressors are read."""
    X = _with_columns(X, keys if target else keys[:2])
    others = [name for name in X.columns if name not in keys]
    if fitted is not None:
        if set(others) != set(fitted.regressors):
            raise ValueError(
                f"The regressors were {fitted.regressors} at fit time, but this table has "
                f"{others}. Pass the same columns."
            )
        others = fitted.regressors
    codes, names = _factorize(X[keys[0]])
    if codes.min() < 0:
        raise ValueError(
            f"Row {codes.argmin()} has no {keys[0]!r}. Name its series, or remove the row."
        )
    wanted = [keys[2]] * target + others
    columns = [to_floats(X[name], f" of column {name!r}") for name in wanted]
    times, stamps = _read_times(X[keys[1]], fitted)
    bounds = np.concatenate([[0], np.cumsum(np.bincount(codes))])
    order = None if (codes[1:] >= codes[:-1]).all() else codes.argsort(kind="stable")
    kind, dated = library(X), stamps is not None
    layout = PanelLayout("long", kind, list(names.to_list()), keys, others, dated)
    return ManySeries(layout, Stacked(columns, times, stamps, bounds, order, kind))


def _with_columns(X: Any, keys: tuple[Any, ...]) -> Any:
    """Return a long table with its keys as columns, wherever they were."""
    if library(X) == "pandas" and hasattr(X, "index"):
        own = getattr(X, "columns", ())
        levels = [key for key in keys if key in X.index.names and key not in own]
        X = X.reset_index(levels) if levels else X
    found = list(getattr(X, "columns", ()))
    lacking = [key for key in keys if key not in found]
    if lacking:
        raise ValueError(
            f"A long table needs the column {lacking[0]!r}, but this has {found[:10]}. "
            "Rename its columns, or set id_col, time_col and target_col."
        )
    if len(set(found)) < len(found):
        raise ValueError(f"Two of the columns {found[:10]} have one name. Keep one.")
    if not len(X):
        raise ValueError("The table is empty. Pass at least one row.")
    return X


def _factorize(column: Any) -> tuple[Integers, Any]:
    """Number the distinct cells as they first appear; an empty one gets -1."""
    if library(column) == "pandas":
        return get_pandas().factorize(column)
    pl = optional("polars", "A polars table")
    if column.dtype in (pl.Categorical, pl.Enum):
        column = column.cast(pl.String)
    distinct = column.drop_nulls().unique(maintain_order=True)
    numbers = pl.Series(np.arange(len(distinct), dtype=np.int64))
    codes = column.replace_strict(distinct, numbers, default=-1, return_dtype=pl.Int64)
    return codes.to_numpy(), distinct


def _read_times(
    column: Any, fitted: PanelLayout | None
) -> tuple[Integers, Stamps | None]:
    """Return each row's tick or integer, and what kind of date a tick is."""
    codes, distinct = _factorize(column)  # so that each date is parsed only once
    name, stamps = plain(column.name), None
    if not len(distinct):
        raise ValueError(f"The column {name!r} is empty. Give each row its time.")
    if fitted is None or fitted.dated or not is_numeric(distinct):
        # Any name for the time says as much as "date" does.
        stamps = (
            read_dates(distinct)
            or read_numbered_dates(distinct, name)
            or read_numbered_dates(distinct, "date")
        )
    if fitted is not None and fitted.dated != (stamps is not None):
        raise ValueError(
            f"The column {name!r} held {'dates' if fitted.dated else 'integers'} at fit "
            "time, and now does not. Give the times as they were then."
        )
    if stamps is not None:
        ticks, stamps = stamps.ticks, replace(stamps, name=name, freq=_kept(stamps))
        stamps.ticks = np.zeros(0, np.int64)
    else:
        ticks = _integers(distinct, name)
    return np.append(ticks, BLANK)[codes], stamps


def _kept(stamps: Stamps) -> str:
    """The frequency of all the distinct dates need not be that of each series."""
    return stamps.freq if stamps.style == "period" else ""


def _integers(column: Any, name: Any) -> Integers:
    numbers = to_floats(column) if is_numeric(column) else np.array([np.nan])
    if not (np.abs(numbers) < 2**53).all() or (numbers % 1).any():
        raise ValueError(
            f"The column {name!r} must hold dates, or whole numbers below 2**53, but it "
            f"starts with {column[0]!r}. Convert it, as with `pandas.to_datetime`."
        )
    return numbers.astype(np.int64)
