"""Splitting a wide table, a long table or a mapping into series."""

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from ..._core.arrays import EMPTY, Floats, Integers
from ..._runtime.checks import MAX_CELLS, check_limit, warn
from ..containers.arranging import arrange
from ..containers.cells import is_blank, is_numeric, plain, to_floats
from ..containers.dates import read_dates, read_numbered_dates, read_serial_dates
from ..containers.files import is_filler, require_header, require_split, respelt
from ..containers.levels import has_levels
from ..containers.libraries import (
    Container,
    as_pandas,
    eager,
    is_wrapped,
    library,
    take_columns,
    without_views,
    wrap,
)
from ..containers.slices import moved
from ..containers.source import unpack
from ..containers.table import Table
from ..time.calendar import Calendar
from ..time.inference import infer_calendar
from ..time.labels import get_pandas
from ..time.stamps import BLANK, Stamps, with_blanks
from ..types import Name, PanelLike, SeriesLike
from .column_types import INFERRED, ColumnType
from .grid import SURVEYED, SharedGrid, Spacing
from .keys import (
    Keys,
    drawn,
    factorize,
    factorize_ids,
    id_columns,
    joined,
    key_columns,
    parts_of,
    require_regressors,
    with_columns,
)
from .layout import PanelLayout
from .parts import Columns, Part, Separate, Stacked

# Some cells of each of some columns, by name.
Cells = Mapping[Name, Container]

# In a very wide table, numeric columns this far from both ends are never dates.
_EDGE = 100
_AS_LONG = "set id_col, time_col and target_col to the names of its columns"


@dataclass(slots=True)
class ManySeries:
    """Some series, and how they were given."""

    layout: PanelLayout
    series: Part

    def on(self, grid: SharedGrid | None) -> "ManySeries":
        return ManySeries(replace(self.layout, shared=grid), self.series)


def read_panel(
    X: PanelLike, keys: Keys, must_be_long: bool, spacing: Spacing | None = None
) -> ManySeries:
    """Read the data to fit. With a `spacing`, the series get one grid."""
    X = eager(X)
    form = _form(X, keys)
    if form == "long" or (must_be_long and form == "wide"):
        data = read_long(X, keys)
    elif form == "mapping":
        data = _read_mapping(X)
    else:
        return _read_wide(X, keys, None, spacing)
    return data if spacing is None else data.on(settle_grid(data, spacing))


def settle_grid(
    data: ManySeries, spacing: Spacing, times: Integers | None = None
) -> SharedGrid:
    """`times` are those of the whole table, if the data are only a draw from it."""
    own, stamps, each = _times(data.series)
    if own is None:
        if spacing.freq is not None:
            raise ValueError(
                "The series have no dates for freq. Give them dates, or leave freq out."
            )
        return SharedGrid(zero=spacing.zero)
    sample = [each(i) for i in drawn(data.layout.names, SURVEYED).tolist()]
    return SharedGrid.of(own if times is None else times, sample, stamps, spacing)


def _times(
    series: Part,
) -> tuple[Integers | None, Stamps | None, Callable[[int], Integers]]:
    """Return all the times, what kind of dates they are, and the way to one series'."""
    if isinstance(series, Stacked):
        return series.times, series.stamps, series.times_of
    given = series.given if isinstance(series, Separate) else []
    dates = {i: s for i, own in enumerate(given) if (s := getattr(own, "stamps", None))}
    ticks, kind = {}, None
    if dates:
        kinds = Counter((own.zone, own.style, own.span) for own in dates.values())
        usual = min(kinds, key=lambda own: (-kinds[own], own))
        dates = {i: s for i, s in dates.items() if (s.zone, s.style, s.span) == usual}
        # The finest unit could overflow, and the coarsest would hide a fine step.
        kind = max(
            dates.values(), key=lambda own: min(own.rate, 10**6) - own.rate / 1e12
        )
        for i, own in dates.items():
            known = own.ticks[own.ticks != BLANK].view(f"M8[{own.unit}]")
            ticks[i] = known.astype(f"M8[{kind.unit}]").view(np.int64)
        kind = replace(kind, freq=kind.freq * (kind.style == "period"), schedule=None)
    every = np.concatenate([*ticks.values()]) if ticks else None
    return every, kind, lambda i: ticks.get(i, np.zeros(0, np.int64))


def read_more(X: PanelLike, fitted: PanelLayout, end: Calendar | None) -> ManySeries:
    """Read later rows in the fitted form; `end` is a wide table's calendar."""
    X = eager(X)
    form = _form(X, fitted.keys)
    if form != fitted.form:
        if hasattr(wrap(X), "columns") and len(X):
            require_split(wrap(X))
        forms = {"wide": "a wide table", "long": "a long table", "mapping": "a mapping"}
        raise ValueError(
            f"The panel was fitted on {forms[fitted.form]}, but this is {forms[form]}. "
            "Pass the new rows in the form that was fitted."
        )
    grid = fitted.shared
    if form == "wide":
        return _read_wide(
            X, (), end, None, bool(grid and (grid.zero or grid.forced))
        ).on(grid)
    data = read_long(X, fitted.keys, fitted) if form == "long" else _read_mapping(X)
    times, stamps, _ = _times(data.series)
    return data.on(grid if grid is None or times is None else grid.until(times, stamps))


def _form(X: object, keys: Keys) -> str:
    if isinstance(X, Mapping):
        if keys and all(key in X for key in key_columns(keys)):
            raise TypeError(
                f"This mapping has the keys {keys} of a long table, where each key "
                "should name a series. Make it a pandas or polars DataFrame."
            )
        return "mapping"
    names = respelt(_column_names(X), key_columns(keys)) if keys else []
    return "long" if any(key in names for key in id_columns(keys)) else "wide"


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


def _read_wide(
    X: Container,
    keys: Keys,
    end: Calendar | None,
    spacing: Spacing | None = None,
    scattered: bool = False,
) -> ManySeries:
    if isinstance(X, list | tuple) and any(getattr(row, "ndim", 0) for row in X):
        raise TypeError(
            "A list of arrays could be rows or series. Pass series as a mapping, such "
            "as `dict(enumerate(series))`, and rows as one 2-D array."
        )
    try:
        given = _unpack_wide(X, end)
        table = _arranged(given, end, spacing, scattered)
    except ValueError as error:
        require_header(wrap(X), keys[:2])
        if keys and _repeats_dates(X):
            raise ValueError(
                f"This looks like a long table, but it has no column {keys[0]!r}: "
                f"{_AS_LONG}. As a wide table, with a column for each series: {error}"
            ) from None
        raise ValueError(
            f"{error} (This was read as a wide table, with a column for each series. For "
            f"a long one, {_AS_LONG}.)"
        ) from None
    width = given.values.shape[1]
    if not width:
        raise ValueError("The table has no column of values. Pass one for each series.")
    names: list[Name] = [*range(width)] if given.kind == "array" else given.labels or []
    if len(set(names)) < width:
        twice = Counter(names).most_common(1)[0][0]
        raise ValueError(f"Two columns are named {twice!r}. Give each its own name.")
    if keys and given.kind != "array" and given.stamps is None:
        _warn_if_long(given.values, names, keys)
    X = as_pandas(X) if given.kind == "xarray" else X
    levels = getattr(getattr(X, "columns", None), "names", [None])
    layout = PanelLayout("wide", given.kind, names, titles=list(map(plain, levels)))
    if spacing is not None:
        shared = SharedGrid(forced=spacing.freq is not None, zero=spacing.zero)
        layout = replace(layout, shared=shared)
    calendar = moved(table.calendar, 0)
    return ManySeries(
        layout, Columns(table.values.T, calendar, table.start, given.kind, table.rows)
    )


def _arranged(
    given: Table, end: Calendar | None, spacing: Spacing | None, scattered: bool
) -> Table:
    """Put a wide table on the grid that was asked for, if any."""

    def on(calendar: Calendar | None, scattered: bool) -> Table:
        return arrange(given, calendar, 0, scattered)

    stamps = given.stamps
    if spacing is None or spacing.freq is None:
        return on(end, scattered)
    if stamps is None:
        raise ValueError(
            "The table has no dates for freq. Give it dates, or leave freq out."
        )
    grid = SharedGrid.of(stamps.ticks, [], stamps, spacing)
    return grid.placed(on, stamps.ticks, stamps, None)


def _repeats_dates(X: Container) -> bool:
    """Whether a table has its dates several times over, as a long one does."""
    try:
        stamps = unpack(X, dates_only=True).stamps
    except (TypeError, ValueError):
        return False
    if stamps is None:
        return False
    ticks = stamps.ticks[stamps.ticks != BLANK]
    return 1.5 * len(np.unique(ticks)) <= len(ticks)


def _warn_if_long(values: Floats, names: list[Name], keys: Keys) -> None:
    """Tell of undated numbers that have a long table's names, or its ids and times."""

    def are_keys(pair: tuple[Floats, ...]) -> bool:
        sizes = [len(np.unique(column)) for column in pair]
        # Nearly every pair of their values comes, and none twice.
        is_full = min(sizes) > 1 and 0.8 * sizes[0] * sizes[1] <= len(values)
        return is_full and np.unique(pair, axis=1).shape[1] == len(values)

    spelt = respelt(names, keys)
    is_named = keys[1] in spelt and keys[2] in spelt
    # In fewer rows, two series of small counts could do the same by chance.
    pairs = (
        combinations(values.T[:4], 2) if len(values) >= 20 and len(names) > 2 else ()
    )
    if is_named or any(map(are_keys, pairs)):
        warn(
            f"This looks like a long table, but it has no column {keys[0]!r}, so each of "
            f"its columns {names[:5]} is taken as a series. If it is long, {_AS_LONG}."
        )
    elif keys[1] in spelt:
        warn(
            f"The column {keys[1]!r} holds no dates, so it is taken as one more series. "
            "If it gives the time, make it the index, or convert it to dates."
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
    X: Container,
    keys: Keys,
    fitted: PanelLayout | None = None,
    target: bool = True,
    elsewhere: Cells | None = None,
) -> ManySeries:
    """Split a long table; without a `target`, only its regressors are read.

    For a part of a pandas table, `elsewhere` has the cells of the rest that say how a
    column is read.
    """
    given, known = wrap(eager(X)), [] if fitted is None else fitted.regressors
    given = with_columns(given, keys if target else keys[:2], known)
    if not len(given):
        raise ValueError("The table is empty. Pass at least one row.")
    X = without_views(given)
    regressors = [
        name
        for name in X.columns
        if name not in key_columns(keys)
        and (name in known or not is_filler(X[name], name, True))
    ]
    if fitted is not None:
        require_regressors(regressors, known, () if target else fitted.past_only)
        regressors = known

    def cells(name: Name) -> Container:
        more = (elsewhere or {}).get(name)
        return X[name] if more is None else get_pandas().concat([X[name], more])

    size = len(X)
    columns = [to_floats(cells(keys[2]), f" of column {keys[2]!r}")] if target else []
    categories = [
        _read_regressor(cells(name), fitted, i)
        if fitted is None or name in X.columns
        else _Coded(np.full(size, np.nan), fitted.levels[i], fitted.levels[i])
        for i, name in enumerate(regressors)
    ]
    columns = [own[:size] for own in columns + [own.values for own in categories]]
    ticks, stamps, grid = read_times(cells(keys[1]), fitted)
    codes, names, kept = _read_ids(X, keys, ticks[:size], columns, fitted)
    bounds = np.concatenate([[0], np.cumsum(np.bincount(codes))])
    order = None if (codes[1:] >= codes[:-1]).all() else codes.argsort(kind="stable")
    if kept is not None:
        order = kept if order is None else kept[order]
    id_types = [ColumnType.of(_native(given[key])) for key in id_columns(keys)]
    layout = PanelLayout(
        "long",
        library(X),
        names,
        keys,
        regressors,
        dated=stamps is not None,
        id_type=id_types[0],
        id_types=id_types[1:] or (),
        time_type=_time_type(X[keys[1]], stamps),
        levels=[own.levels for own in categories],
        unused=[own.unused for own in categories],
        ordered=[own.ordered for own in categories],
        grid=grid,
    )
    series = Stacked(columns, ticks[:size], stamps, bounds, order, layout.kind)
    return ManySeries(layout, series)


def _read_ids(
    X: Container,
    keys: Keys,
    ticks: Integers,
    values: list[Floats],
    fitted: PanelLayout | None,
) -> tuple[Integers, list[Name], Integers | None]:
    """Return the series of each row that is not blank, the names, and those rows."""
    codes, names = factorize_ids(X, keys, bool(fitted and fitted.has_sums))
    kept, blank = None, ticks == BLANK
    if blank.any():
        empty = [all(map(is_blank, parts_of(name, keys))) for name in names]
        blank &= np.array([*empty, True])[codes]
        for own in values:
            blank &= np.isnan(own)
    nameless = (codes < 0) & ~blank
    if nameless.any() or blank.all():
        row = int(nameless.argmax())
        key = min(id_columns(keys), key=lambda key: factorize(X[key])[0][row] >= 0)
        raise ValueError(
            f"Row {row} has no {key!r}. Name its series, or remove the row."
        )
    if blank.any():
        kept = np.flatnonzero(~blank)
        used, codes = np.unique(codes[kept], return_inverse=True)
        names, ticks = [names[i] for i in used], ticks[kept]
    return *joined(codes, names, ticks, fitted.names if fitted else ()), kept


def _native(column: Container) -> Container:
    return column.to_native() if is_wrapped(column) else column


class _Coded(NamedTuple):
    """A regressor's numbers, or the places of its cells among its `levels`."""

    values: Floats
    levels: list[Name] | None = None
    unused: list[Name] | None = None
    ordered: bool = False


def _read_regressor(column: Container, fitted: PanelLayout | None, i: int) -> _Coded:
    """Read regressor `i`. Later rows keep the fitted levels in their places."""
    # Older panels had no levels.
    earlier = fitted.levels[i] if fitted is not None and fitted.levels else None
    where = f" of column {column.name!r}"
    if not earlier and (fitted is not None or is_numeric(column)):
        return _Coded(to_floats(column, where))
    codes, distinct = factorize(column)
    if not earlier and not has_levels(distinct):
        return _Coded(to_floats(column, where))
    cells = [None if is_blank(cell) else plain(cell) for cell in distinct.to_list()]
    present, own = set(cells) - {None}, ColumnType.of(_native(column))
    declared = earlier or map(plain, own.categories or ())
    levels = list(dict.fromkeys([*declared, *sorted(present, key=str)]))
    numbers = {level: float(place) for place, level in enumerate(levels)}
    values = np.array([numbers.get(cell, np.nan) for cell in [*cells, None]])
    unused = [level for level in levels if level not in present]
    return _Coded(values[codes], levels or None, unused, own.ordered)


def _holds_stamps(column: Container) -> bool:
    if is_wrapped(column):
        return column.dtype in (nw.Date, nw.Datetime)
    return column.dtype.kind == "M"


def read_times(
    column: Container, fitted: PanelLayout | None
) -> tuple[Integers, Stamps | None, Calendar | None]:
    """Return each row's tick or integer, what kind of date a tick is, and any grid."""
    name, stamps, grid = plain(column.name), None, None
    codes, distinct = None, column
    if not _holds_stamps(column):
        codes, distinct = factorize(column)  # so that each date is parsed only once
    if not len(distinct):
        raise ValueError(f"The column {name!r} is empty. Give each row its time.")
    if fitted is None or fitted.dated or not is_numeric(distinct):
        # Any name for the time says as much as "date" does.
        stamps = (
            read_dates(distinct, fitted.grid if fitted else None)
            or read_numbered_dates(distinct, name)
            or read_numbered_dates(distinct, "date")
            or read_serial_dates(distinct, "date" if fitted else name)
            or read_serial_dates(distinct, "time")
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
        if fitted is None and codes is not None:
            with suppress(ValueError):
                grid = infer_calendar(
                    replace(stamps, ticks=np.unique(ticks[ticks != BLANK]))
                )[0]
        # The frequency of all the distinct dates need not be that of each series.
        freq = stamps.freq if stamps.style == "period" else ""
        stamps = replace(
            stamps, ticks=np.zeros(0, np.int64), name=name, freq=freq, schedule=None
        )
    return ticks if codes is None else np.append(ticks, BLANK)[codes], stamps, grid


def _time_type(column: Container, stamps: Stamps | None) -> ColumnType:
    """Return the type for results' times, if the labels of a calendar might not have it."""
    own = ColumnType.of(_native(column))
    is_count = stamps is None or stamps.style == "year"
    is_arrow = library(column) == "pyarrow" or own.name.endswith("[pyarrow]")
    kept = is_numeric(column) if is_count else is_arrow and _holds_stamps(column)
    return own if kept else INFERRED


def _integers(column: Container, name: Name) -> Integers:
    try:
        numbers = to_floats(column)
    except (TypeError, ValueError):
        numbers = np.array([np.inf])
    known = numbers[~np.isnan(numbers)]
    if not (np.abs(known) < 2**53).all() or (known % 1).any():
        raise ValueError(
            f"The column {name!r} must hold dates, or whole numbers below 2**53, but it "
            f"starts with {column[0]!r}. Convert it, as with `pandas.to_datetime`."
        )
    return with_blanks(known.astype(np.int64), ~np.isnan(numbers))
