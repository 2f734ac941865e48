"""Statistics of each season: means, spreads and correlations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..._core.arrays import Floats, Integers
from ..._core.periodic.moments import (
    lag_partials,
    lagged_covariances,
    periodic_autocovariances,
    season_moments,
)
from ..._data import Frame, SeriesLike, Table, to_frame
from ..._data.fitting import settle_period
from ..._runtime.checks import MAX_CELLS, check_limit, check_probability
from .._correlogram import normal_limit
from .._input import check_lags, read_observed, transformed

_SHOWN_SEASONS, _SHOWN_LAGS = 24, 8


@dataclass(frozen=True, eq=False, repr=False)
class PeriodicCorrelogram:
    """Correlations by season and lag, with the limits that chance stays within.

    Attributes
    ----------
    name : str
        Which function this is.
    values : ndarray of shape (period, nlags + 1)
        ``values[m, k]`` relates season ``m`` to the row ``k`` steps before it. It is
        NaN where either season is constant or no pair was observed.
    stderr : ndarray of shape (period, nlags + 1)
        The standard error of each value for white noise; 0 at lag 0.
    counts : ndarray of shape (period,)
        The number of values in each season.
    level : float
        The probability that the limits hold.

    Examples
    --------
    >>> from sktseason.stats import periodic_acf
    >>> periodic_acf([1, 2, 3, 6, 2, 4, 5, 10], nlags=1, period=2).values[1].round(6)
    array([1., 1.])
    """

    name: str
    values: Floats
    stderr: Floats
    counts: Integers
    level: float

    @property
    def period(self) -> int:
        """The number of seasons."""
        return len(self.values)

    @property
    def lags(self) -> Integers:
        """The lags, from 0."""
        return np.arange(self.values.shape[1])

    @property
    def limits(self) -> Floats:
        """The half-width, for each season and lag, of the band around zero."""
        return normal_limit(self.level) * self.stderr

    @property
    def significant_lags(self) -> list[list[int]]:
        """For each season, the lags past 0 whose values lie outside the limits."""
        outside = np.abs(self.values[:, 1:]) > self.limits[:, 1:]
        return [(np.flatnonzero(row) + 1).tolist() for row in outside]

    def to_frame(self) -> Frame:
        """Return the values as a pandas DataFrame of seasons by lags."""
        columns: dict[Any, Floats] = dict(enumerate(self.values.T))
        return to_frame(columns).rename_axis(index="season", columns="lag")

    def __array__(
        self, dtype: DTypeLike | None = None, copy: bool | None = None
    ) -> Floats:
        return np.array(self.values, dtype=dtype)

    def __repr__(self) -> str:
        lags = self.lags[1 : _SHOWN_LAGS + 1].tolist()
        lines = [
            f"{self.name} of {self.period} seasons, to lag {self.lags[-1]} "
            f"(* outside the {100 * self.level:g}% limits)",
            "season" + "".join(f"{lag:>6} " for lag in lags),
        ]
        for season, outside in enumerate(self.significant_lags[:_SHOWN_SEASONS]):
            row = self.values[season]
            cells = (f"{row[k]:6.2f}{'*' if k in outside else ' '}" for k in lags)
            lines.append(f"{season:>6}" + "".join(cells))
        if self.period > _SHOWN_SEASONS:
            lines.append("   ...")
        return "\n".join(line.rstrip() for line in lines)


def seasonal_mean(y: SeriesLike, period: int | None = None) -> Floats:
    """Return the mean of each season.

    Parameters
    ----------
    y : array-like
        The series. With dates, season 0 comes from the calendar (January, for
        months); without, it is row 0. Gaps are left out.
    period : int, optional
        The number of seasons. By default that of the dates.

    Returns
    -------
    ndarray of shape (period,)
        NaN for a season that was never observed.

    Examples
    --------
    >>> from sktseason.stats import seasonal_mean
    >>> seasonal_mean([1, 10, 3, 20], period=2).tolist()
    [2.0, 15.0]
    """
    table = read_observed(y)
    return season_moments(table.values[:, 0], *_seasons(table, period))[1]


def seasonal_std(y: SeriesLike, period: int | None = None) -> Floats:
    """Return the standard deviation of each season, dividing by its number of values.

    Parameters
    ----------
    y, period
        As for `seasonal_mean`.

    Returns
    -------
    ndarray of shape (period,)
        NaN for a season that was never observed.

    Examples
    --------
    >>> from sktseason.stats import seasonal_std
    >>> seasonal_std([1, 10, 3, 20], period=2).tolist()
    [1.0, 5.0]
    """
    table = read_observed(y)
    return season_moments(table.values[:, 0], *_seasons(table, period))[2]


def periodic_acf(
    y: SeriesLike,
    nlags: int | None = None,
    period: int | None = None,
    *,
    lmbda: float | None = None,
    shift: float | str = 0,
    level: float = 0.95,
) -> PeriodicCorrelogram:
    """Return the correlation of each season with the rows before it.

    Parameters
    ----------
    y : array-like
        The series, with seasons as for `seasonal_mean`. Gaps are allowed.
    nlags : int, optional
        The last lag. By default a quarter of the number of cycles, from 1 to 12.
    period : int, optional
        The number of seasons. By default that of the dates.
    lmbda : float, optional
        A Box-Cox power to apply first.
    shift : float or "auto", default=0
        Added to the series before the Box-Cox transform.
    level : float, default=0.95
        The probability that the limits hold for white noise.

    Returns
    -------
    PeriodicCorrelogram

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import periodic_acf
    >>> y = np.random.default_rng(0).normal(size=900)
    >>> y[1::3] += y[0::3]
    >>> periodic_acf(y, nlags=2, period=3, level=0.999).significant_lags
    [[], [1], []]
    """
    level = check_probability(level)
    covariances, stderr, counts = _covariances(y, nlags, period, lmbda, shift)
    stds = np.sqrt(covariances[:, 0])
    scale = np.where(np.isnan(stderr), np.nan, stds[:, None] * _lagged(stds, stderr))
    values = np.clip(covariances / scale, -1.0, 1.0)
    return PeriodicCorrelogram("Periodic ACF", values, stderr, counts, level)


def periodic_pacf(
    y: SeriesLike,
    nlags: int | None = None,
    period: int | None = None,
    *,
    lmbda: float | None = None,
    shift: float | str = 0,
    level: float = 0.95,
) -> PeriodicCorrelogram:
    """Return each season's correlation with earlier rows, given the rows between.

    For a periodic autoregression it cuts off after each season's order.

    Parameters
    ----------
    y, nlags, period, lmbda, shift, level
        As for `periodic_acf`.

    Returns
    -------
    PeriodicCorrelogram

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import periodic_pacf
    >>> y = np.random.default_rng(0).normal(size=900)
    >>> y[1::3] += y[0::3]
    >>> y[2::3] += y[1::3]
    >>> periodic_pacf(y, nlags=2, period=3, level=0.999).significant_lags
    [[], [1], [1]]
    """
    level = check_probability(level)
    covariances, stderr, counts = _covariances(y, nlags, period, lmbda, shift)
    values = lag_partials(lagged_covariances(covariances, covariances.shape[1] - 1))
    values[np.isnan(stderr)] = np.nan
    return PeriodicCorrelogram("Periodic PACF", values, stderr, counts, level)


def _seasons(table: Table, period: int | None) -> tuple[Integers, int]:
    count = settle_period(table.calendar, period)
    return table.calendar.seasons(table.positions, count), count


def _lagged(by_season: Floats, like: Floats) -> Floats:
    """Return, at [m, k], the entry for the season k steps before season m."""
    count, width = like.shape
    return by_season[(np.arange(count)[:, None] - np.arange(width)) % count]


def _covariances(
    y: SeriesLike,
    nlags: int | None,
    period: int | None,
    lmbda: float | None,
    shift: float | str,
) -> tuple[Floats, Floats, Integers]:
    """Return autocovariances, standard errors (NaN if undefined) and season sizes."""
    table = read_observed(y)
    seasons, count = _seasons(table, period)
    values = transformed(table, lmbda, shift)
    counts, means, stds = season_moments(values, seasons, count)
    if not (stds > 0).any():
        raise ValueError(
            "No season varies: the series is constant from cycle to cycle, or has "
            f"fewer than two cycles of {count} rows."
        )
    n = int(counts.sum())
    # As for the ACF, a quarter of the values: here those of one season.
    default = min(max(n // count // 4, 1), 12)
    nlags = check_lags(default if nlags is None else nlags, "nlags", n)
    check_limit(nlags * len(values), 10 * MAX_CELLS, "Lags times rows")
    centred = (values - means[seasons]) / np.nanmax(stds)
    covariances = periodic_autocovariances(centred, seasons, count, nlags)
    seen = ~np.isnan(values)
    stderr = np.zeros_like(covariances)
    for lag in range(1, nlags + 1):
        pairs = np.bincount(seasons[lag:][seen[lag:] & seen[:-lag]], minlength=count)
        sizes = pairs + np.bincount(seasons[:lag][seen[:lag]], minlength=count)
        stderr[:, lag] = 1 / np.sqrt(np.where(pairs > 0, sizes, np.nan))
    varies = covariances[:, 0] > 0
    stderr[~(varies[:, None] & _lagged(varies, stderr))] = np.nan
    return covariances, stderr, counts
