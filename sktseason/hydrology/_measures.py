"""Storage, droughts and Hurst's K, of one record or of many at once."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Floats
from .._data import Frame, Labelled, Name, PanelLike, results_table
from .._runtime.checks import MAX_PERIOD, check_count, check_number
from . import _statistics
from ._records import Records, read_records

MAX_PASSES = 100

#: A number for one record; one for each of several; or a mapping of either.
Measure = float | Labelled | dict[Name, Any]
#: One number; one for each row or record; or one for each site, by name.
Levels = ArrayLike | Mapping[Any, float]


def _measure(
    flows: PanelLike, function: Callable[[Records], Floats], site: Name | None = None
) -> Measure:
    if isinstance(flows, Mapping):  # whose records need not line up
        return {name: _measure(own, function, name) for name, own in flows.items()}
    records = read_records(flows)
    if site is not None:
        records = replace(records, site=site)
    empty = np.isnan(records.values).all(axis=0)
    if empty.any():
        name = records.name(int(empty.argmax()))
        raise ValueError(f"The record {name!r} has no values. Leave it out.")
    return records.labelled(function(records))


def _by_label(given: Any, records: Records, name: str) -> Floats | None:
    """Match levels to the records or the sites that they name.

    None means that they have no labels of those kinds, and go by position.
    """
    if not isinstance(given, Mapping) and not hasattr(given, "reindex"):
        return None
    if np.ndim(given) > 1:
        return None
    levels, labels = dict(given.items()), records.labels or []
    sites = records.sites
    for keys in (labels, sites) if records.site is None else (sites, labels):
        if keys and all(key in levels for key in keys):
            return _finite([levels[key] for key in keys], name)
    if isinstance(given, Mapping) or any(isinstance(key, str) for key in levels):
        if not sites and not isinstance(given, Mapping):
            return None
        raise ValueError(
            f"{name} is given for {list(levels)[:10]}, but the flows are of "
            f"{list(dict.fromkeys(sites))[:10] or 'records without names'}. Give one for "
            "each of these, or an array in their order."
        )
    return None


def _levels(given: Levels, records: Records, name: str) -> Floats:
    """Return a demand or threshold that broadcasts against row by record."""
    rows, count = records.values.shape
    matched = _by_label(given, records, name)
    if matched is not None:
        return matched
    given = cast(ArrayLike, given)
    if np.ndim(given) == 0:
        return np.array(check_number(np.asarray(given).item(), name))
    levels = _finite(given, name)
    if levels.shape == (rows,) == records.shape and rows > 1:
        raise ValueError(
            f"{name} could be one for each row or one for each record, as there are "
            f"{rows} of both. Give it the shape ({rows}, 1) or (1, {rows})."
        )
    if levels.shape == (rows,):
        return levels[:, None]
    try:
        return np.broadcast_to(levels, (rows, *records.shape)).reshape(rows, count)
    except ValueError:
        raise ValueError(
            f"{name} has the shape {levels.shape}, and the flows {(rows, *records.shape)}. "
            "Give one number, one for each row in time order, or one for each record."
        ) from None


def _finite(given: ArrayLike, name: str) -> Floats:
    levels = np.asarray(given)
    if levels.dtype.kind not in "fiu" or not np.isfinite(levels).all():
        raise ValueError(f"{name} must hold finite numbers, with no gaps.")
    return levels.astype(float)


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
        Series or mapping may give one for each site, by name.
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
            levels = _levels(demand, records, "demand")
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
        One number, one for each row (such as its season's median), or one for each
        record or site. By default, each record's own mean.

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
    if threshold is None:
        shortfall = -_statistics.deviations(values)
    else:
        shortfall = _levels(threshold, records, "threshold") - values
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
