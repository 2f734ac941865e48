"""The scorecard's statistics, worked out for the real record and the synthetic ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Integers
from .._data.time.day_numbers import months_of
from . import _statistics
from ._stretches import TRICKLE

DROUGHT_YEARS = (1, 3, 5, 10)
DEMAND_SHARES = (0.7, 0.9)
# The daily statistics, and whether each is in the flows' units.
DAILY = {
    "median flood": True,
    "20-year flood": True,
    "median 7-day low": True,
    "10-year 7-day low": True,
    "share of rising days": False,
    "lag-one correlation": False,
    "5% flow": True,
    "95% flow": True,
    "border jump": False,
}
# All records have the same gaps, so a year that lacks a few days still compares.
_LEAST_SEEN = 0.8


@dataclass(frozen=True)
class Statistics:
    """`values` is row by site by record. `seasons` has each row's season.

    Only daily records have a `first_day`.
    """

    values: Floats
    seasons: Integers
    period: float
    first_day: int | None = None

    @property
    def year(self) -> int:
        """The rows in a year."""
        return round(self.period)


class Found(NamedTuple):
    """Some cases of one statistic, case by record. -1 is no site, or no season.

    A statistic `has_units` if it is in those of the flows.
    """

    group: str
    statistic: str
    has_units: bool
    values: Floats
    sites: Integers
    others: Integers
    season: int


def _at_sites(
    group: str, statistic: str, has_units: bool, values: Floats, season: int = -1
) -> Found:
    nowhere = np.full(len(values), -1)
    sites = nowhere if group == "sum" else np.arange(len(values))
    return Found(group, statistic, has_units, values, sites, nowhere, season)


def _monthly(ensemble: Statistics) -> Iterator[Found]:
    values = ensemble.values
    for season in range(int(ensemble.period)):
        rows = np.flatnonzero(ensemble.seasons == season)
        own, later = values[rows], rows[rows > 0]
        scores, std = _statistics.scores(own)
        skewness = _statistics.mean(scores * scores * scores)
        lag_one = _statistics.correlation(values[later], values[later - 1])
        yield _at_sites("monthly", "mean", True, _statistics.mean(own), season)
        yield _at_sites("monthly", "standard deviation", True, std, season)
        yield _at_sites("monthly", "skewness", False, skewness, season)
        yield _at_sites("monthly", "lag-one correlation", False, lag_one, season)


def _annual(years: Floats) -> Iterator[Found]:
    lag_one = _statistics.correlation(years[1:], years[:-1])
    yield _at_sites("annual", "standard deviation", True, _statistics.scores(years)[1])
    yield _at_sites("annual", "lag-one correlation", False, lag_one)
    yield _at_sites("annual", "Hurst's K", False, _statistics.hurst_k(years))


def _droughts(group: str, values: Floats, year: int) -> Iterator[Found]:
    lengths = [years * year for years in DROUGHT_YEARS]
    by_site = [
        _statistics.in_blocks(
            site, lambda own: np.array(_statistics.least_running_means(own, lengths))
        )
        for site in values.swapaxes(0, 1)
    ]
    for years, least in zip(DROUGHT_YEARS, np.swapaxes(by_site, 0, 1), strict=True):
        yield _at_sites(group, f"least {years}-year mean", True, least)


def _storages(group: str, values: Floats) -> Iterator[Found]:
    flat = values.reshape(len(values), -1)
    means = _statistics.in_blocks(flat, _statistics.mean)
    for share in DEMAND_SHARES:
        needed = _statistics.sequent_peak(flat, share * means, passes=2)
        needed = np.where(np.isnan(means), np.nan, needed).reshape(values.shape[1:])
        yield _at_sites(group, f"storage for {share:.0%}", True, needed)


def _cross(ensemble: Statistics, years: Floats) -> Iterator[Found]:
    first, second = np.triu_indices(years.shape[1], 1)
    for season in range(int(ensemble.period)):
        own = _statistics.pair_correlations(ensemble.values[ensemble.seasons == season])
        yield Found("cross", "correlation by season", False, own, first, second, season)
    annual = _statistics.pair_correlations(years)
    yield Found("cross", "annual correlation", False, annual, first, second, -1)


def _of_days(values: Floats, first_day: int) -> Floats:
    """Return statistic by record, in the order of `DAILY`."""
    mean, quantiles = _statistics.mean, _statistics.quantiles
    spare = int(365 * (1 - _LEAST_SEEN))
    edges = _statistics.whole_years(first_day - spare, len(values) + 2 * spare, 1)[1]
    edges = np.clip(edges - spare, 0, len(values))
    floods = _statistics.yearly_extremes(values, edges, 1, "max", _LEAST_SEEN)
    lows = _statistics.yearly_extremes(values, edges, 7, "min", _LEAST_SEEN)
    lifted = values + TRICKLE * mean(values)
    jumps = np.abs(np.diff(np.log(np.where(lifted > 0, lifted, np.nan)), axis=0))
    at_border = np.diff(months_of(first_day + np.arange(len(values)))) > 0
    elsewhere = mean(jumps[~at_border])
    return np.vstack(
        [
            quantiles(floods, np.array([0.5, 0.95])),
            quantiles(lows, np.array([0.5, 0.1])),
            mean(np.heaviside(np.diff(values, axis=0), 0.0)),
            _statistics.correlation(values[1:], values[:-1]),
            quantiles(values, np.array([0.05, 0.95])),
            mean(jumps[at_border]) / np.where(elsewhere > 0, elsewhere, np.nan),
        ]
    )


def _daily(values: Floats, first_day: int) -> Iterator[Found]:
    by_site = [
        _statistics.in_blocks(site, lambda own: _of_days(own, first_day))
        for site in values.swapaxes(0, 1)
    ]
    for (name, has_units), found in zip(
        DAILY.items(), np.swapaxes(by_site, 0, 1), strict=True
    ):
        yield _at_sites("daily", name, has_units, found)


def all_cases(ensemble: Statistics) -> Iterator[Found]:
    """Yield every statistic, a few cases at a time, so that memory stays small."""
    values, year = ensemble.values, ensemble.year
    years = _statistics.block_means(values, year)
    yield from _monthly(ensemble)
    yield from _annual(years)
    yield from _droughts("drought", values, year)
    yield from _storages("storage", values)
    if values.shape[1] > 1:
        total = values.sum(axis=1, keepdims=True)
        yield from _cross(ensemble, years)
        yield from _droughts("sum", total, year)
        yield from _storages("sum", total)
    if ensemble.first_day is not None:
        yield from _daily(values, ensemble.first_day)
