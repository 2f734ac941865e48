"""Storage, droughts and Hurst's K, of one record or of many at once."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Floats
from .._data import Frame, Labelled, Name, PanelLike, results_table
from .._runtime.checks import (
    MAX_CELLS,
    MAX_PERIOD,
    check_choice,
    check_count,
    check_limit,
    check_number,
)
from ..models._periodic.codes import notice_codes
from . import _statistics
from ._levels import Levels, levels_for
from ._records import Records, read_records

MAX_PASSES = 100
MAX_DAYS = 365

#: A number for one record; one for each of several; or a mapping of either.
Measure = float | Labelled | dict[Name, Any]
#: Some rows for one record or for each of several; or a mapping of them.
Tabled = Frame | dict[Name, Any]
_T = TypeVar("_T")


def _each(
    flows: PanelLike, function: Callable[[Records], _T], site: Name | None = None
) -> _T | dict[Name, Any]:
    if isinstance(flows, Mapping):  # whose records need not line up
        return {name: _each(own, function, name) for name, own in flows.items()}
    records = replace(read_records(flows), site=site)
    records.require_values()
    return function(records)


def _measure(flows: PanelLike, function: Callable[[Records], Floats]) -> Measure:
    return _each(flows, lambda records: records.labelled(function(records)))


def _refuse_gaps(records: Records) -> None:
    missing = np.isnan(records.values)
    if not missing.any():
        return
    begun = np.logical_or.accumulate(~missing, axis=0)
    unfinished = np.logical_or.accumulate(~missing[::-1], axis=0)[::-1]
    inside = missing & begun & unfinished
    if inside.any():
        row, record = np.unravel_index(inside.argmax(), inside.shape)
        raise ValueError(
            f"The record {records.name(int(record))!r} has a gap at "
            f"{records.calendar.describe(int(row))}, where a reservoir's level would be "
            "unknown. Fill the gaps, as with a model's predictions, or cut the record."
        )


def storage(
    flows: PanelLike,
    demand: Levels | None = None,
    *,
    share: float | None = None,
    passes: int = 2,
) -> Measure:
    """Return the least storage that meets a demand throughout, by the sequent peak.

    The reservoir starts full, and loses nothing to evaporation. Give `demand` or `share`.

    Parameters
    ----------
    flows : series, table, array or mapping
        One record, or many, as any `simulate` lays them out. Time runs down the rows.
        A record may start late or end early, but may have no gap inside.
    demand : float, array-like or mapping, optional
        In the flows' units: one number, one for each row, or one for each record. A
        Series or mapping may give one for each site, by name. Dated flows also take
        twelve, for the months from January or by their labels, and match a dated
        demand by its dates.
    share : float, optional
        The demand as a share of each record's own mean, such as 0.7.
    passes : int, default=2
        How often the record is run through. A second pass completes a drought that is
        under way at its end. If the demand is above a record's mean, no storage lasts
        for ever, and each pass needs more.

    Returns
    -------
    float, ndarray, Series or dict
        One value for each record, in the flows' units times rows: a volume, if the
        flows are volumes a row.

    See Also
    --------
    droughts : The runs below a threshold.

    Examples
    --------
    >>> from sktseason.hydrology import storage
    >>> storage([1, 9, 8, 2], 4), storage([1, 9, 8, 2], 4, passes=1)
    (5.0, 3.0)
    >>> storage([[1, 5], [9, 5], [8, 4], [2, 6]], share=1.0)
    array([7., 1.])
    """
    if (demand is None) == (share is None):
        raise ValueError(
            "Give either demand, in the flows' own units, or share, such as 0.7 for 70% "
            "of each record's mean."
        )
    passes = check_count(passes, "passes", 1, MAX_PASSES)
    if share is not None and not 0 <= check_number(share, "share") <= 1:
        raise ValueError(
            f"share must lie between 0 and 1, not {share!r}. For 70%, say 0.7. No storage "
            "supplies more than the mean flow for ever."
        )

    def of(records: Records) -> Floats:
        _refuse_gaps(records)
        if demand is None:
            levels = share * _statistics.mean(records.values)
        else:
            levels = levels_for(demand, records, "demand")
        return _statistics.sequent_peak(records.values, levels, passes)

    return _measure(flows, of)


def hurst(flows: PanelLike, period: int = 1) -> Measure:
    """Return Hurst's K = ln(R / s) / ln(N / 2), a measure of long persistence.

    R is the range of the summed deviations from the mean of N values, and s is their
    standard deviation, with the divisor N. Independent values give about 0.6 at N = 100.

    Parameters
    ----------
    flows : series, table, array or mapping
        One record or many, as for `storage`. Gaps are left out.
    period : int, default=1
        Use the means of this many rows, counted from the first: 12 gives the K of the
        years of a monthly record. A mean with a gap in it is left out.

    Returns
    -------
    float, ndarray, Series or dict
        One value for each record; NaN for a constant one.

    References
    ----------
    .. [1] Hipel, K. W. and McLeod, A. I. (1994). Time Series Modelling of Water
       Resources and Environmental Systems. Elsevier.

    Examples
    --------
    >>> from sktseason.datasets import load_nile
    >>> from sktseason.hydrology import hurst
    >>> round(hurst(load_nile()), 2)
    0.87
    """
    period = check_count(period, "period", 1, MAX_PERIOD)

    def of(records: Records) -> Floats:
        means = _statistics.block_means(records.values, period)
        counts = (~np.isnan(means)).sum(axis=0)
        if counts.min() < 3:
            raise ValueError(
                f"Hurst's K needs at least 3 values, each of {period} rows without a gap, "
                f"but the record {records.name(int(counts.argmin()))!r} has "
                f"{counts.min()}. Use a longer record, or a shorter period."
            )
        return _statistics.hurst_k(means)

    return _measure(flows, of)


def droughts(flows: PanelLike, threshold: Levels | None = None) -> Frame:
    """List the runs of rows in which the flow is below a threshold.

    Parameters
    ----------
    flows : series, table, array or mapping
        One record or many, as for `storage`. A gap ends a run.
    threshold : float, array-like or mapping, optional
        One number, or one for each row, month, date, record or site, as for the demand
        of `storage`. By default, each record's own mean.

    Returns
    -------
    DataFrame
        A row for each run, by record and then in time order; without pandas, a
        dictionary of columns. `start` and `end` are its first and last rows' labels,
        `length` its number of rows, `deficit` its total shortfall, and `intensity` the
        deficit a row. `complete` is False if it touches a gap or an end of the record,
        and so may have been longer. With several records, `record` names each one.

    See Also
    --------
    storage : What it takes to bridge droughts that follow one another.

    Examples
    --------
    >>> from sktseason.hydrology import droughts
    >>> droughts([5, 1, 2, 6, 3], 4)
       start  end  length  deficit  intensity  complete
    0      1    2       2      5.0        2.5      True
    1      4    4       1      1.0        1.0     False
    """
    records = read_records(flows)
    values = records.values
    notice_codes(values, records.describe)
    if threshold is None:
        shortfall = -_statistics.deviations(values)
    else:
        shortfall = levels_for(threshold, records, "threshold") - values
    # The records end to end, with a gap before and after each.
    line = np.pad(shortfall.T, ((0, 0), (1, 1)), constant_values=np.nan).ravel()
    is_dry = line > 0
    edges = np.flatnonzero(is_dry[1:] != is_dry[:-1]) + 1
    starts, stops = edges[::2], edges[1::2]
    deficits = np.add.reduceat(line, edges)[::2]
    owners, first_rows = np.divmod(starts - 1, len(values) + 2)
    lengths = stops - starts
    columns: dict[str, Any] = {}
    if records.shape:
        names = [records.name(record) for record in range(values.shape[1])]
        columns["record"] = [names[owner] for owner in owners.tolist()]
    labels = records.calendar.labels(np.arange(len(values)))
    columns |= {
        "start": labels[first_rows],
        "end": labels[first_rows + lengths - 1],
        "length": lengths,
        "deficit": deficits,
        "intensity": deficits / lengths,
        "complete": ~np.isnan(line[starts - 1] + line[stops]),
    }
    return results_table(columns)


def extremes(
    flows: PanelLike, days: int = 1, kind: str = "max", *, first_month: int = 1
) -> Tabled:
    """Return each year's greatest or least running mean of daily flows.

    A running mean belongs to the year of its last day. A year with a missing day gives
    NaN, as its extreme may be the one that was missed. Partial years at the two ends are
    left out.

    Parameters
    ----------
    flows : series, table or mapping
        Dated daily flows: one record or many, as for `storage`.
    days : int, default=1
        The length of the running mean: 1 for floods, and 7 for the usual low flow.
    kind : {"max", "min"}, default="max"
    first_month : int, default=1
        The month in which a year starts: 10 gives water years from October. A year is
        named for the calendar year in which it ends.

    Returns
    -------
    Series, DataFrame or dict
        A row for each year, and a column for each record; an array without pandas.

    See Also
    --------
    flow_duration : How often each flow is passed.

    Examples
    --------
    >>> from sktseason.datasets import load_basin
    >>> from sktseason.hydrology import extremes
    >>> brook = load_basin(daily=True)["Flat Brook"]
    >>> int(extremes(brook, first_month=10).idxmax())
    1955
    >>> round(float(extremes(brook, 7, "min").quantile(0.1)), 3)  # the 7Q10
    0.213
    """
    days = check_count(days, "days", 1, MAX_DAYS)
    kind = check_choice(kind, "kind", ("max", "min"))
    first_month = check_count(first_month, "first_month", 1, 12)

    def of(records: Records) -> Frame:
        records.require_daily("extremes")
        values, first_day = records.values, records.calendar.origin
        years, edges = _statistics.whole_years(first_day, len(values), first_month)
        if not len(years):
            raise ValueError(
                f"These {len(values)} days hold no whole year that starts in month "
                f"{first_month}. Use a longer record, or another first_month."
            )
        found = _statistics.in_blocks(
            values, lambda own: _statistics.yearly_extremes(own, edges, days, kind)
        )
        return records.tabulated(found, years, "year")

    return _each(flows, of)


def flow_duration(flows: PanelLike, shares: ArrayLike | None = None) -> Tabled:
    """Return the flow that is passed each share of the time.

    Parameters
    ----------
    flows : series, table, array or mapping
        One record or many, at any spacing, as for `storage`. Gaps are left out.
    shares : float or array-like, optional
        Between 0 and 1: 0.95 gives the low flow Q95. By default 0.01, 0.02, ..., 0.99.

    Returns
    -------
    Series, DataFrame, ndarray or dict
        A row for each share, and a column for each record. It is the quantile at one
        less the share, interpolated as NumPy's is.

    See Also
    --------
    extremes : Each year's flood or low flow.

    Examples
    --------
    >>> from sktseason.hydrology import flow_duration
    >>> flow_duration([5, 1, 2, 4, 3], [0.25, 0.5, 1.0])
    array([4., 3., 1.])
    """
    wanted = np.atleast_1d(np.arange(1, 100) / 100 if shares is None else shares)
    is_numbers = wanted.dtype.kind in "fiu" and wanted.ndim == 1 and len(wanted)
    if not is_numbers or not ((wanted >= 0) & (wanted <= 1)).all():
        raise ValueError(
            "shares must be one or more numbers between 0 and 1. For 95%, say 0.95."
        )

    def of(records: Records) -> Frame:
        values = records.values
        check_limit(len(wanted) * values.shape[1], MAX_CELLS, "Shares times records")
        found = _statistics.in_blocks(
            values, lambda own: _statistics.quantiles(own, 1 - wanted)
        )
        return records.tabulated(found, wanted, "share")

    return _each(flows, of)
