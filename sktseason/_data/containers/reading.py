"""What estimators call to read their arguments."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from sklearn.exceptions import DataConversionWarning

from ..._core.arrays import Floats, Integers, Mask
from ..._runtime.checks import warn
from ..time.calendar import Calendar
from ..time.labels import has_pandas
from ..types import SeriesLike, TableLike
from .arranging import arrange, check_values, warn_of_codes
from .layout import INDEXED, Layout
from .levels import Encoding
from .matching import match_columns
from .source import unpack
from .table import Table


def read_table(
    X: TableLike,
    calendar: Calendar | None = None,
    start: int = 0,
    *,
    allow_empty: bool = False,
) -> Table:
    """Read one or more series onto a regular grid.

    Parameters
    ----------
    X : array-like, Series or DataFrame
        One column for each series, with dates in the index, in a column or nowhere.
    calendar : Calendar, optional
        A fitted grid to place the rows on. By default their own is inferred.
    start : int, default=0
        The position on `calendar` of the first row, if the rows have no dates.
    allow_empty : bool, default=False
        Whether a column may be all NaN.

    Examples
    --------
    >>> table = read_table([["1990-04", 4], ["1990-01", 1], ["1990-02", 2]])
    >>> table.values[:, 0], table.describe(2)
    (array([ 1.,  2., nan,  4.]), '1990-03')
    """
    return _table(unpack(X, calendar), calendar, start, allow_empty)


def read_series(
    X: TableLike,
    calendar: Calendar | None = None,
    start: int = 0,
    *,
    allow_empty: bool = False,
) -> Table:
    """Read exactly one series; the parameters are those of `read_table`.

    Examples
    --------
    >>> read_series([1, None, "3"]).values[:, 0]
    array([ 1., nan,  3.])
    """
    return _table(_one_series(unpack(X, calendar)), calendar, start, allow_empty)


def read_observations(
    X: TableLike | Table | None,
    y: SeriesLike | None,
    calendar: Calendar | None = None,
    start: int = 0,
    *,
    allow_empty: bool = False,
    encoding: Encoding = (),
) -> Table:
    """Read the arguments of a model's `fit`, `update` or `score`.

    Without `y`, `X` is the series. With it, `X` holds regressors, dates or both, or
    is None. A fit finds the categorical regressors and notes them in `layout.encoding`,
    which later calls pass with the calendar. The rest is as in `read_table`.

    Examples
    --------
    >>> data = read_observations([0, 1, 0], [5.0, 9.0, 6.0])
    >>> data.values.shape, data.regressors.shape, data.with_target
    ((3, 1), (3, 1), True)
    """
    if y is None or X is None:
        target = _one_series(unpack(X if y is None else y, calendar))
        series = _table(target, calendar, start, allow_empty)
        series.regressors = np.empty((len(series.values), 0))
        if y is not None:
            series.n_features, series.feature_names = 0, None
            series.with_target = True
        return series
    given = unpack(X, calendar, True, (), None if calendar is None else encoding)
    if given.kind == "array" and given.n_features == 0:
        raise _no_columns(given)
    target = unpack(y, calendar)
    if target.values.shape[1] > 1 and given.values.shape[1] == 1:
        raise ValueError(
            f"Expected one series as y, but it has {target.values.shape[1]} value "
            "columns and X has one. Are they swapped? The regressors come first, as in "
            "`fit(X, y)`."
        )
    target = _one_series(target)
    _check_paired(given, target)
    series = _table(_with_labels(target, given), calendar, start, allow_empty)
    regressors = _regressors(given, target, series)
    if calendar is None and regressors.shape[1] > 1 and given.names:
        _refuse_copy(regressors, given.names, series.values[:, 0])
    if given.encoding:
        series.layout = replace(series.layout, encoding=given.encoding)
    series.regressors, series.regressor_names = regressors, given.names
    series.n_features, series.feature_names = given.n_features, given.feature_names
    series.with_target = True
    return series


def read_rows(
    X: TableLike | Table,
    calendar: Calendar,
    start: int,
    names: Sequence[str] | None,
    n_regressors: int,
    owner: str,
    encoding: Encoding = (),
    fitted_kind: str = "array",
) -> Table:
    """Read the rows to predict: regressors, dates or both. The series is unknown.

    Parameters
    ----------
    X : array-like, Index, Series or DataFrame
    calendar : Calendar
        The fitted grid. Dates may be any on it, however far apart.
    start : int
        The position of the first row, if the rows have no dates.
    names : sequence of str or None
        The names of the fitted regressors.
    n_regressors : int
    owner : str
        The model's name, for messages.
    encoding, fitted_kind
        The fitted `layout.encoding` and `layout.kind`.

    Examples
    --------
    >>> read_rows([0.5, 1.5], Calendar(), 10, None, 1, "Model").positions.tolist()
    [10, 11]
    """
    given = unpack(X, calendar, True, names or (), encoding)
    given.values = match_columns(given.values, given.names, names, n_regressors, owner)
    given.labels = None if names is None else list(names)
    if given.kind != fitted_kind or given.kind == "array":
        given.kind = _lent_kind(given)
    table = arrange(given, calendar, start, scattered=True)
    table.layout = Layout(given.kind)  # a prediction is not named after a regressor
    table.regressors, table.regressor_names = table.values, given.names
    table.values = np.full((len(table.values), 1), np.nan)
    _refuse(table.regressors, np.isinf(table.regressors), given.names, table.describe)
    return table


def _no_columns(given: Table) -> ValueError:
    if given.stamps is not None:
        return ValueError(
            "The data holds dates but no values. Pass a series with the dates as its "
            "index, or call `fit(dates, values)`. To forecast, give a number of steps, "
            "as in `predict(12)`."
        )
    return ValueError(
        f"Found array with 0 feature(s) (shape={given.values.shape}) while a minimum "
        "of 1 is required."
    )


def _one_series(given: Table) -> Table:
    width = given.values.shape[1]
    if width <= 1:
        return given
    names = given.names
    shown = f" ({', '.join(names[:5] + ['...'] * (width > 5))})" if names else ""
    raise ValueError(
        f"Expected one series, but the data has {width} value columns{shown}. Select "
        "one column, or use PanelForecaster for several series. Regressors go in X of "
        "`fit(X, y)` or `update(X, y)`. If a column gives the time, convert it with "
        "`pandas.to_datetime` or make it the index. If each row is a year and each "
        "column a season, pass `table.to_numpy().ravel()` and set the period."
    )


def _table(
    given: Table, calendar: Calendar | None, start: int, allow_empty: bool
) -> Table:
    if not given.values.size:
        raise _no_columns(given)
    return check_values(arrange(given, calendar, start), allow_empty)


def _check_paired(given: Table, target: Table) -> None:
    """Refuse an `X` and a `y` whose rows cannot be paired beyond doubt."""
    lengths = [len(given.values), len(target.values)]
    if lengths[0] != lengths[1]:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {lengths}. Pass one row of "
            "X for each value of y."
        )
    if target.kind == "array" and target.n_features < target.ndim and given.values.size:
        warn(
            "A column-vector y was passed when a 1d array was expected. Please change "
            "the shape of y to (n_samples, ), for example using ravel().",
            DataConversionWarning,
        )
    if given.index is None or target.index is None:
        return
    if given.dated_index or target.dated_index or (given.stamps and target.stamps):
        return
    if not given.index.equals(target.index):
        raise ValueError(
            "X and y have different indexes, so their rows may not belong together. "
            "Give them the same index, or pass `y.to_numpy()` to pair them by position."
        )


def _lent_kind(given: Table) -> str:
    """Return the container for results that only `X` can label.

    scikit-learn's wrappers pass a bare `y`, and fail on Arrow or xarray predictions.
    """
    if given.kind in ("pandas", "polars"):
        return given.kind
    return "pandas" if given.stamps is not None and has_pandas() else "array"


def _with_labels(target: Table, given: Table) -> Table:
    """Lend the series the dates or index of `X`, if it has none of its own."""
    ours, theirs = target.stamps, given.stamps
    if ours and theirs and theirs.schedule and ours.same_as(theirs):
        # Only the index of X may have kept the frequency that lists the holidays.
        lent = replace(ours, freq=theirs.freq, schedule=theirs.schedule)
        return target if ours.schedule else replace(target, stamps=lent)
    if ours is not None:
        return target
    kind = _lent_kind(given) if target.kind == "array" else target.kind
    if given.stamps is None:
        index = given.index if target.index is None else target.index
        if kind in INDEXED and index is None:
            return target
        return replace(target, kind=kind, index=index)
    return replace(
        target,
        kind=kind,
        stamps=given.stamps,
        index=given.index,
        dated_index=given.dated_index,
    )


def _regressors(given: Table, target: Table, series: Table) -> Floats:
    """Return the regressors on the series' grid."""
    values, rows, size = given.values, series.rows, len(series.values)
    ours, theirs = target.stamps, given.stamps
    if ours and theirs and not ours.same_as(theirs):
        rows = _rows_by_date(given, target, series)
    if rows is not None:
        values = np.full((size, values.shape[1]), np.nan)
        values[rows[rows >= 0]] = given.values[rows >= 0]
    if np.count_nonzero(np.isfinite(values)) < values.size:
        infinite = np.isinf(values)
        bad = infinite & ~np.isnan(series.values)
        _refuse(values, bad, given.names, series.describe)
        values = np.where(infinite, np.nan, values)
    warn_of_codes(
        values, lambda i: f"Regressor {given.names[i] if given.names else i!r}"
    )
    return values


def _refuse_copy(regressors: Floats, names: list[str], values: Floats) -> None:
    """Refuse a table of regressors from which the series was not dropped."""
    if not np.count_nonzero(regressors == values[:, None]):
        return
    seen = ~np.isnan(values)
    same = np.count_nonzero(regressors == values[:, None], axis=0) == seen.sum()
    # A few rows, or constant ones, may agree by chance.
    if same.any() and seen.sum() > 2 and np.ptp(values[seen]) > 0:
        name = names[same.argmax()]
        raise ValueError(
            f"Column {name!r} of X is the series y itself, which cannot be its own "
            f"regressor. Leave it out, as in `X.drop(columns={name!r})`."
        )


def _rows_by_date(given: Table, target: Table, series: Table) -> Integers:
    """Return the series' grid row for each row of `X`, whose dates must be the same."""
    if not series.has_dates:
        series = arrange(target, None, 0)
    remedy = "Give X and y the same dates, or pass `y.to_numpy()` to use those of X."
    try:
        other = arrange(given, series.calendar, 0, scattered=True)
    except ValueError as error:
        raise ValueError(f"X and y have different dates. {remedy} ({error})") from None
    ours, theirs = series.given_positions, other.given_positions
    unpaired = np.setxor1d(ours, theirs)
    if unpaired.size:
        raise ValueError(
            f"X and y have different dates: {series.calendar.describe(unpaired[0])} is "
            f"only in {'y' if unpaired[0] in ours else 'X'}. {remedy}"
        )
    return np.arange(len(theirs)) if other.rows is None else other.rows


def require_known(
    values: Floats,
    needed: Mask,
    names: list[str] | None,
    name_row: Callable[[int], str],
) -> None:
    """Refuse regressors with a gap on a row that needs them."""
    _refuse(values, np.isnan(values) & needed[:, None], names, name_row)


def _refuse(
    values: Floats, bad: Mask, names: list[str] | None, name_row: Callable[[int], str]
) -> None:
    if not bad.any():
        return
    row, column = np.argwhere(bad)[0]
    what = "NaN" if np.isnan(values[row, column]) else "an infinite value (inf)"
    raise ValueError(
        f"Regressor {names[column] if names else int(column)!r} of X holds {what} at "
        f"{name_row(row)}. A regressor must be known wherever the series is "
        "observed or predicted: fill that value in, or give a categorical one a level "
        "for it, as with `.fillna('none')`."
    )
