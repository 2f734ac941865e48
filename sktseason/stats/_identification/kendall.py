"""A test for a trend that compares each season only with itself."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._core.arrays import Floats, Integers
from ..._data import SeriesLike
from ..._data.fitting import settle_period
from ..._runtime.checks import check_flag, check_limit
from .._correlogram import normal_limit
from .._input import read_observed

MAX_PAIRS = 50_000_000
_CYCLES_FOR_PERSISTENCE = 10
_WAVES = 5  # as many as judge a model's trend


@dataclass(frozen=True, eq=False, repr=False)
class SeasonalKendall:
    """The outcome of `seasonal_kendall`.

    Attributes
    ----------
    statistic : int
        S: among the pairs of values of one season, those that rise less those that fall.
    variance : float
        That of S if there is no trend.
    pvalue : float
        Two-sided.
    tau : float
        S over the number of pairs.
    slope : float
        Sen's: the median of the pairs' changes for each cycle.
    interval : tuple of float
        The slope's 95% interval, from the same variance.
    advice : str
        A reason to doubt the p-value; empty if there is none.

    Examples
    --------
    >>> from sktseason.stats import seasonal_kendall
    >>> result = seasonal_kendall([1, 5, 2, 6, 3, 7, 4, 8], period=2)
    >>> result.statistic, result.tau, result.slope
    (12, 1.0, 1.0)
    """

    statistic: int
    variance: float
    pvalue: float
    tau: float
    slope: float
    interval: tuple[float, float]
    advice: str

    def __repr__(self) -> str:
        low, high = self.interval
        return (
            f"Seasonal Kendall test: S = {self.statistic}, tau = {self.tau:.3f}, p-value "
            f"{self.pvalue:.3g}\nSlope: {self.slope:.4g} a cycle, with the 95% interval "
            f"{low:.4g} to {high:.4g}\n{self.advice}"
        ).rstrip()


def seasonal_kendall(
    y: SeriesLike, period: float | None = None, serial: bool = True
) -> SeasonalKendall:
    """Test for a rising or falling trend by ranks, and estimate its slope.

    It needs no transform, and takes gaps and ties. Write values under a detection limit
    as that limit: the test then holds, though the slope does not.

    Parameters
    ----------
    y : array-like or Series
        Its cycles are counted from its first row.
    period : float, optional
        The rows in a cycle; by default that of the dates. 1 gives the Mann-Kendall test.
    serial : bool, default=True
        Use Hirsch and Slack's variance, which allows for correlation between the seasons
        of one cycle, and needs about ten cycles. False takes all values for independent,
        with a continuity correction, and finds far too many trends in rivers. Neither
        allows for correlation from cycle to cycle: the result's `advice` tells of that.

    Returns
    -------
    SeasonalKendall

    References
    ----------
    Hirsch, R. M., Slack, J. R. and Smith, R. A. (1982). Techniques of trend analysis for
    monthly water quality data. Water Resources Research 18, 107-121.

    Hirsch, R. M. and Slack, J. R. (1984). A nonparametric trend test for seasonal data
    with serial dependence. Water Resources Research 20, 727-732.

    Examples
    --------
    >>> from sktseason.datasets import load_airline
    >>> from sktseason.stats import seasonal_kendall
    >>> result = seasonal_kendall(load_airline())
    >>> round(result.tau, 2), round(result.slope, 1)
    (0.99, 30.2)
    """
    serial, table = check_flag(serial, "serial"), _by_cycle(y, period)
    counts = np.isfinite(table).sum(axis=0)
    n_pairs = int(counts @ (counts - 1)) // 2
    if counts.max() < 3:
        raise ValueError(
            "The test needs a season with values in 3 or more cycles. Use more data, or a "
            "shorter period."
        )
    slopes, ranks, filled = np.empty(n_pairs), np.zeros(table.shape), 0
    statistic, by_pair, by_cycles = 0, 0.0, 0.0
    for lag in range(1, len(table)):
        changes = table[lag:] - table[:-lag]
        own, signs = changes[np.isfinite(changes)], np.nan_to_num(np.sign(changes))
        slopes[filled : filled + len(own)], filled = own / lag, filled + len(own)
        ranks[lag:] += signs
        ranks[:-lag] -= signs
        statistic += int(signs.sum())
        by_pair += (signs**2).sum()
        by_cycles += (signs.sum(axis=1) ** 2).sum()
    # Both allow for ties and gaps. The first adds the seasons before it squares them.
    variance = (by_cycles + (ranks.sum(axis=1) ** 2).sum()) / 3
    if not serial:
        variance = (by_pair + (ranks**2).sum()) / 3
    score = max(abs(statistic) - (not serial), 0) / math.sqrt(variance or 1.0)
    pvalue = float(2 * special.ndtr(-score))
    reach = normal_limit(0.95) * math.sqrt(variance) / 2
    places = (n_pairs - 1) / 2 + np.array([-reach - 0.5, 0.0, reach + 0.5])
    shares = np.clip(places / (n_pairs - 1), 0, 1)
    low, slope, high = np.quantile(slopes, shares, overwrite_input=True).tolist()
    interval = (low, high) if places[0] >= 0 else (-math.inf, math.inf)
    advice = _persistence(
        ranks.sum(axis=1), np.flatnonzero(np.isfinite(table).any(axis=1)), pvalue
    )
    tau = statistic / n_pairs
    return SeasonalKendall(
        statistic, float(variance), pvalue, tau, slope, interval, advice
    )


def _by_cycle(y: SeriesLike, period: float | None) -> Floats:
    """Return a table of cycle by season. Rows in one cell, as a leap day is, are averaged."""
    table = read_observed(y)
    period = settle_period(table.calendar, period, fractional=True)
    count, values = int(period), table.values[:, 0]
    what = "The number of pairs of values of one season"
    check_limit(len(values) * (len(values) / period - 1) / 2, MAX_PAIRS, what)
    seasons = table.calendar.seasons(table.positions, period)
    seasons = (seasons - seasons[0]) % count
    steps = np.diff(seasons, prepend=0)
    # The hour that comes twice in autumn steps back too, but not by half a cycle.
    cycles = np.cumsum(steps <= -count / 2) if count > 1 else np.arange(len(values))
    cells, seen = cycles * count + seasons, ~np.isnan(values)
    size = (int(cycles[-1]) + 1) * count
    sums, rows = (np.bincount(cells[seen], own, size) for own in (values[seen], None))
    return (sums / np.where(rows, rows, np.nan)).reshape(-1, count)


def _persistence(ranks: Floats, times: Integers, pvalue: float) -> str:
    """Tell if a trend may be no more than runs of high and low cycles."""
    if len(times) < _CYCLES_FOR_PERSISTENCE or pvalue >= 0.05:
        return ""
    ranks, line = ranks[times] - ranks[times].mean(), times - times.mean()
    rest = ranks - line * (line @ ranks) / (line @ line)
    # Taking a line out of n independent values leaves them a correlation of -2 / n.
    if rest[1:] @ rest[:-1] <= -2 / len(times) * (rest @ rest):
        return ""
    places = (np.arange(len(times)) + 0.5) / len(times)
    waves = np.cos(np.pi * np.outer(np.arange(1, _WAVES + 1), places))
    x, y = waves @ line, waves @ ranks
    unexplained = 1 - (x @ y) ** 2 / (x @ x) / (y @ y)
    slow = special.betainc(
        (_WAVES - 1) / 2, 0.5, max(unexplained, 0.0)
    )  # Student's t test
    if slow < 0.05:
        return ""
    return (
        "High and low cycles may come in runs, which would overstate the significance. "
        f"Judged by the record's slowest swings alone, the p-value is {slow:.2f}."
    )
