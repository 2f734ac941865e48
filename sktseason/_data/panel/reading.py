"""Splitting a wide table, a long table or a mapping into series."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import narwhals.stable.v2 as nw
import numpy as np

from ..._core.arrays import EMPTY, Floats, Integers
from ..._runtime.checks import MAX_CELLS, check_limit
from ..containers.arranging import arrange
from ..containers.cells import is_blank, is_numeric, plain, to_floats
from ..containers.dates import read_dates, read_numbered_dates
from ..containers.levels import find_levels
from ..containers.libraries import (
    Container,
    as_pandas,
    eager,
    is_wrapped,
    library,
    take_columns,
    wrap,
)
from ..containers.slices import moved
from ..containers.source import unpack
from ..containers.table import Table
from ..time.calendar import Calendar
from ..time.labels import get_pandas
from ..time.stamps import BLANK, Stamps
from ..types import Name, PanelLike, SeriesLike
from .column_types import INFERRED, ColumnType
from .layout import PanelLayout
from .parts import Columns, Part, Separate, Stacked

# The names of a long table's id, time and target.
Keys = tuple[Name, ...]

# In a very wide table, numeric columns this far from both ends are never dates.
_EDGE = 100
# So many distinct cells tell categories from numbers; each series reads its own in full.
_TELLING = 20


@dataclass(slots=True)
class ManySeries:
    """Some series, and how they were given."""

    layout: PanelLayout
    series: Part


def read_panel(X: PanelLike, keys: Keys, must_be_long: bool) -> ManySeries:
    """Read the data to fit."""
    X = eager(X)
    form = _form(X, keys)
    if form == "long" or (must_be_long and form == "wide"):
        return read_long(X, keys)
    return _read_mapping(X) if form == "mapping" else _read_wide(X, None)


def read_more(X: PanelLike, fitted: PanelLayout, end: Calendar | None) -> ManySeries:
    """Read later rows in the fitted form; `end` is a wide table's calendar."""
    X = eager(X)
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


def _form(X: object, keys: Keys) -> str:
    if isinstance(X, Mapping):
        if keys and all(key in X for key in keys):
            raise TypeError(
                f"This mapping has the keys {keys} of a long table, where each key "
                "should name a series. Make it a pandas or polars DataFrame."
            )
        return "mapping"
    return "long" if keys and keys[0] in _column_names(X) else "wide"


def _column_names(X: Container) -> list[Name]:
    if library(X) == "pandas":
        levels = getattr(getattr(X, "index", None), "names", ())
        return [*levels, *getattr(X, "columns", ())]
    return list(getattr(wrap(X), "columns", ()))


def _read_mapping(X: Mapping[Name, SeriesLike]) -> ManySeries:
    if not X:
        raise ValueError("The mapping is empty. Pass at least one series.")
    tables = [_read_one(series) for series in X.values()]
    read = [s if isinstance(s, Table) else Table(EMPTY) for s in tables]
    kinds = [given.kind for given in read]
    titles = [plain(given.labels[0]) if given.labels else None for given in read]
    layout = PanelLayout("mapping", "array", list(X), kinds=kinds, titles=titles)
    return ManySeries(layout, Separate(tables))


def _read_one(series: SeriesLike) -> Table | Exception:
    try:
        given = unpack(series)
    except (TypeError, ValueError) as error:
        return error
    if given.values.shape[1] != 1:
        return ValueError(
            f"Expected one series, but it has {given.values.shape[1]} value columns. "
            "Regressors need a long table."
        )
    given.container = None
    if given.stamps is not None:
        given.index = None  # the stamps are far cheaper to send
    return given


def _read_wide(X: Container, end: Calendar | None) -> ManySeries:
    if isinstance(X, list | tuple) and any(getattr(row, "ndim", 0) for row in X):
        raise TypeError(
            "A list of arrays could be rows or series. Pass series as a mapping, such "
            "as `dict(enumerate(series))`, and rows as one 2-D array."
        )
    try:
        given = _unpack_wide(X, end)
        table = arrange(given, end, 0)
    except ValueError as error:
        raise ValueError(
            f"{error} (This was read as a wide table, with a column for each series. For "
            "a long one, set id_col, time_col and target_col.)"
        ) from None
    width = given.values.shape[1]
    if not width:
        raise ValueError("The table has no column of values. Pass one for each series.")
    names: list[Name] = [*range(width)] if given.kind == "array" else given.labels or []
    if len(set(names)) < width:
        twice = Counter(names).most_common(1)[0][0]
        raise ValueError(f"Two columns are named {twice!r}. Give each its own name.")
    X = as_pandas(X) if given.kind == "xarray" else X
    levels = getattr(getattr(X, "columns", None), "names", [None])
    layout = PanelLayout("wide", given.kind, names, titles=list(map(plain, levels)))
    calendar = moved(table.calendar, 0)
    return ManySeries(
        layout, Columns(table.values.T, calendar, table.start, given.kind)
    )


def _unpack_wide(X: Container, end: Calendar | None) -> Table:
    """Read as `unpack` does, but the middle of a very wide table in one piece."""
    X = wrap(X)
    if not hasattr(X, "columns") or X.shape[1] <= 2 * _EDGE:
        return unpack(X, end)
    check_limit(X.shape[0] * X.shape[1], MAX_CELLS, "The number of values")
    if is_wrapped(X):
        bulk = np.array([dtype.is_numeric() for dtype in X.schema.values()])
    else:
        bulk = np.array([dtype.kind in "fiu" for dtype in X.dtypes])
    bulk[:_EDGE] = bulk[-_EDGE:] = False
    probed = np.flatnonzero(~bulk)
    given = unpack(take_columns(X, probed.tolist()), end)
    if given.value_columns is not None:
        probed = probed[given.value_columns]
    used = np.union1d(probed, np.flatnonzero(bulk))
    values = np.empty((X.shape[0], len(used)), order="F")
    values[:, ~bulk[used]] = given.values
    middle = wrap(take_columns(X, np.flatnonzero(bulk).tolist()))
    if is_wrapped(middle):
        for j, column in zip(
            np.flatnonzero(bulk[used]), middle.iter_columns(), strict=True
        ):
            values[:, j] = to_floats(column)
    else:
        values[:, bulk[used]] = middle.to_numpy(np.float64, na_value=np.nan)
    names = list(X.columns)
    return replace(given, values=values, labels=[names[i] for i in used.tolist()])


def read_long(
    X: Container, keys: Keys, fitted: PanelLayout | None = None, target: bool = True
) -> ManySeries:
    """Split a long table; without a `target`, only its regressors are read."""
    X = _with_columns(X, keys if target else keys[:2])
    regressors = [name for name in X.columns if name not in keys]
    if fitted is not None:
        require_regressors(regressors, fitted.regressors)
        regressors = fitted.regressors
    ids, times = X[keys[0]], X[keys[1]]
    codes, names = _factorize(ids)
    if codes.min() < 0:
        raise ValueError(
            f"Row {codes.argmin()} has no {keys[0]!r}. Name its series, or remove the row."
        )
    columns = [to_floats(X[keys[2]], f" of column {keys[2]!r}")] if target else []
    levels = []
    for i, name in enumerate(regressors):
        is_categorical = None if fitted is None else any(fitted.levels[i : i + 1])
        values, own = _read_regressor(X[name], is_categorical)
        columns.append(values)
        levels.append(own)
    ticks, stamps = _read_times(times, fitted)
    bounds = np.concatenate([[0], np.cumsum(np.bincount(codes))])
    order = None if (codes[1:] >= codes[:-1]).all() else codes.argsort(kind="stable")
    layout = PanelLayout(
        "long",
        library(X),
        list(names.to_list()),
        keys,
        regressors,
        dated=stamps is not None,
        id_type=ColumnType.of(_native(ids)),
        time_type=_time_type(times, stamps),
        levels=levels,
    )
    series = Stacked(columns, ticks, stamps, bounds, order, layout.kind)
    return ManySeries(layout, series)


def require_columns(found: list[Name], keys: Keys) -> None:
    lacking = [key for key in keys if key not in found]
    if lacking:
        raise ValueError(
            f"A long table needs the column {lacking[0]!r}, but this has {found[:10]}. "
            "Rename its columns, or set id_col, time_col and target_col."
        )
    if len(set(found)) < len(found):
        raise ValueError(f"Two of the columns {found[:10]} have one name. Keep one.")


def require_regressors(found: list[Name], fitted: list[Name]) -> None:
    if set(found) != set(fitted):
        raise ValueError(
            f"The regressors were {fitted} at fit time, but this table has {found}. "
            "Pass the same columns."
        )


def require_future(given: bool, regressors: list[Name], keys: Keys) -> None:
    """Refuse future regressors that are needed and not `given`, or the reverse."""
    if regressors and not given:
        raise ValueError(
            f"The panel has the regressors {regressors[:10]}, so it needs their next "
            f"rows as X: a long table with {keys[0]!r} and {keys[1]!r}."
        )
    if given and not regressors:
        raise ValueError("The panel was fitted without regressors: pass no X.")


def with_index_columns(X: Container, keys: Keys) -> Container:
    """Move any keys out of a pandas index."""
    if library(X) != "pandas" or not hasattr(X, "index"):
        return X
    own = getattr(X, "columns", ())
    levels = [key for key in keys if key in X.index.names and key not in own]
    return X.reset_index(levels) if levels else X


def _with_columns(X: Container, keys: Keys) -> Container:
    """Return a long table that has its keys as columns, and some rows."""
    X = with_index_columns(wrap(eager(X)), keys)
    require_columns(list(getattr(X, "columns", ())), keys)
    if not len(X):
        raise ValueError("The table is empty. Pass at least one row.")
    return X


def _native(column: Container) -> Container:
    return column.to_native() if is_wrapped(column) else column


def _factorize(column: Container) -> tuple[Integers, Container]:
    """Number the distinct cells as they first appear; an empty one gets -1."""
    if not is_wrapped(column):
        return get_pandas().factorize(column)
    present = column.drop_nulls()
    distinct = present.unique(maintain_order=True)
    if column.dtype in (nw.Categorical, nw.Enum) and library(column) == "polars":
        present = present.cast(nw.String)
    codes = np.full(len(column), -1)
    if len(distinct):
        numbers = list(range(len(distinct)))
        found = present.replace_strict(
            distinct.to_list(), numbers, return_dtype=nw.Int64
        )
        codes[~column.is_null().to_numpy()] = found.to_numpy()
    return codes, distinct


def _read_regressor(
    column: Container, is_categorical: bool | None
) -> tuple[Floats, list[Name] | None]:
    """Return its numbers; or the number of each row's category, and the categories."""
    where = f" of column {column.name!r}"
    if is_categorical is False or (is_numeric(column) and not is_categorical):
        return to_floats(column, where), None
    codes, distinct = _factorize(column)
    declared = ColumnType.of(_native(column))
    if not is_categorical and find_levels(distinct[:_TELLING]) is None:
        return to_floats(column, where), None
    cells = [None if is_blank(cell) else plain(cell) for cell in distinct.to_list()]
    present = set(cells) - {None}
    order = map(plain, declared.categories or sorted(present, key=str))
    levels = [level for level in order if level in present]
    numbers = {level: float(i) for i, level in enumerate(levels)}
    values = np.array([numbers.get(cell, np.nan) for cell in [*cells, None]])
    return values[codes], levels


def _holds_stamps(column: Container) -> bool:
    if is_wrapped(column):
        return column.dtype in (nw.Date, nw.Datetime)
    return column.dtype.kind == "M"


def _read_times(
    column: Container, fitted: PanelLayout | None
) -> tuple[Integers, Stamps | None]:
    """Return each row's tick or integer, and what kind of date a tick is."""
    name, stamps = plain(column.name), None
    codes, distinct = None, column
    if not _holds_stamps(column):
        codes, distinct = _factorize(column)  # so that each date is parsed only once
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
    if stamps is None:
        ticks = _integers(distinct, name)
    else:
        ticks = stamps.ticks
        # The frequency of all the distinct dates need not be that of each series.
        freq = stamps.freq if stamps.style == "period" else ""
        stamps = replace(
            stamps, ticks=np.zeros(0, np.int64), name=name, freq=freq, schedule=None
        )
    return ticks if codes is None else np.append(ticks, BLANK)[codes], stamps


def _time_type(column: Container, stamps: Stamps | None) -> ColumnType:
    """Return the type for results' times, if the labels of a calendar might not have it."""
    own = ColumnType.of(_native(column))
    is_count = stamps is None or stamps.style == "year"
    is_arrow = library(column) == "pyarrow" or own.name.endswith("[pyarrow]")
    kept = is_numeric(column) if is_count else is_arrow and _holds_stamps(column)
    return own if kept else INFERRED


def _integers(column: Container, name: Name) -> Integers:
    numbers = to_floats(column) if is_numeric(column) else np.array([np.nan])
    if not (np.abs(numbers) < 2**53).all() or (numbers % 1).any():
        raise ValueError(
            f"The column {name!r} must hold dates, or whole numbers below 2**53, but it "
            f"starts with {column[0]!r}. Convert it, as with `pandas.to_datetime`."
        )
    return numbers.astype(np.int64)
