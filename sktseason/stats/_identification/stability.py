"""Tests that a level, or a seasonal pattern, is stable and needs no difference."""

import math
from functools import lru_cache

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._core.periodic.moments import season_moments
from ..._data.fitting import settle_period
from ..._data.types import SeriesLike
from ..._runtime.checks import check_count, check_flag, check_limit
from .._correlogram import lagged_sums
from .._input import differenced, differencing, read_observed, transformed
from .._residuals import CannotCheck
from .._result import CheckResult, judged

#: The Canova-Hansen test holds a running sum for each row and season.
MAX_TESTED_CELLS = 50_000_000
_LEAST_ROWS = 8
# With fewer cycles the long-run covariance of the seasons is singular, or nearly.
_LEAST_CYCLES = 3
# Records of white noise that calibrate the test: 2,000 fix its size to about 0.5%, and
# 30 to about 2%. Past 500 cycles the limiting law is as good.
_MOST_RECORDS, _LEAST_RECORDS, _CALIBRATION_CELLS = 2000, 30, 4_000_000
_MANY_CYCLES = 500
_COUNTABLE = 10  # fewer records beyond the statistic give too rough a p-value
# Of the integral of one squared Brownian bridge.
_MEAN, _VARIANCE = 1 / 6, 1 / 45
# Residuals this small, against values of size 1, are rounding errors.
_ROUNDING = 1e-13


def kpss(
    y: SeriesLike,
    lags: int | None = None,
    *,
    trend: bool = False,
    lmbda: float | None = None,
    shift: float | str = 0,
    d: int = 0,
    D: int = 0,
    period: int | None = None,
    level: float = 0.95,
) -> CheckResult:
    """Test that a series is stationary, against a level that wanders (KPSS).

    Parameters
    ----------
    y : array-like
        The series, of at least 8 values. Gaps are allowed.
    lags : int, optional
        The last lag in the estimate of the long-run variance. By default
        ``trunc(3 sqrt(n) / 13)``. Strong autocorrelation needs more, or the test fails
        too often; more lags cost power.
    trend : bool, default=False
        Test for stationarity about a straight line, and not about a constant.
    lmbda, shift, d, D, period
        As for `acf`.
    level : float, default=0.95
        The test fails when its p-value is below ``1 - level``.

    Returns
    -------
    CheckResult
        It passes if no further ordinary difference is needed. The p-value is computed
        from the limiting law, so it does not stop at the ends of a table.

    References
    ----------
    Kwiatkowski, Phillips, Schmidt and Shin (1992). Testing the null hypothesis of
    stationarity against the alternative of a unit root. Journal of Econometrics, 54.

    Examples
    --------
    >>> from sktseason.datasets import load_airline
    >>> from sktseason.stats import kpss
    >>> kpss(load_airline(), lmbda=0, D=1)
    KPSS level (lag 2): 0.537, p-value 0.032, failed
    >>> kpss(load_airline(), lmbda=0, d=1, D=1).passed
    True
    """
    table = read_observed(y)
    operator, _ = differencing(table.calendar, d, D, period)
    values = differenced(operator, transformed(table, lmbda, shift))
    return level_test(values, level, lags, check_flag(trend, "trend"))


def canova_hansen(
    y: SeriesLike,
    period: int | None = None,
    lags: int | None = None,
    *,
    lag1: bool = True,
    lmbda: float | None = None,
    shift: float | str = 0,
    d: int = 0,
    D: int = 0,
    level: float = 0.95,
) -> CheckResult:
    """Test that the seasonal pattern is fixed, against one that drifts (Canova-Hansen).

    This is the joint test at all the seasonal frequencies. A series with no pattern at
    all passes. One with seasonal AR terms or seasonal long memory often fails.

    Parameters
    ----------
    y : array-like
        The series, with at least 3 values of each season. Gaps are allowed.
    period : int, optional
        The number of seasons. By default that of the dates.
    lags : int, optional
        The last lag in the estimate of the long-run covariance. By default
        ``4 (n / 100)**0.25``, rounded; without `lag1`, the period replaces the 4.
    lag1 : bool, default=True
        Regress on the previous row as well as on the seasons. Without it, a trend or a
        wandering level takes away the test's power.
    lmbda, shift, d, D
        As for `acf`.
    level : float, default=0.95
        The test fails when its p-value is below ``1 - level``.

    Returns
    -------
    CheckResult
        It passes if no further seasonal difference is needed. The limiting law is far
        off at usual lengths, so the p-value is calibrated on white noise of the same
        length, which is the same on every call.

    References
    ----------
    Canova and Hansen (1995). Are seasonal patterns constant over time? A test for
    seasonal stability. Journal of Business and Economic Statistics, 13.

    Examples
    --------
    >>> from sktseason.datasets import load_airline
    >>> from sktseason.stats import canova_hansen
    >>> canova_hansen(load_airline(), lmbda=0).passed
    False
    >>> canova_hansen(load_airline(), lmbda=0, D=1).passed
    True
    """
    table = read_observed(y)
    count = settle_period(table.calendar, period)
    operator, _ = differencing(table.calendar, d, D, count)
    values = differenced(operator, transformed(table, lmbda, shift))
    seasons = table.calendar.seasons(table.positions[len(operator) - 1 :], count)
    return season_test(values, seasons, count, level, lags, check_flag(lag1, "lag1"))


def level_test(
    values: Floats, level: float, lags: int | None = None, trend: bool = False
) -> CheckResult:
    """Return the KPSS test of values that may have gaps."""
    seen = ~np.isnan(values)
    n = int(seen.sum())
    if n < _LEAST_ROWS:
        raise CannotCheck(f"The KPSS test needs {_LEAST_ROWS} values, not {n}.")
    lags = _settle_lags(lags, int(3 * math.sqrt(n) / 13), n)
    errors = _scaled(values)
    errors -= errors[seen].mean()
    if trend:
        times = np.arange(len(values)) - np.flatnonzero(seen).mean()
        errors -= times * (times[seen] @ errors[seen]) / (times[seen] @ times[seen])
    statistic = 0.0
    if np.abs(errors[seen]).max() > _ROUNDING:
        sums = lagged_sums(errors, lags)[0]
        bartlett = 1 - np.arange(1, lags + 1) / (lags + 1)
        long_run = sums[0] + 2 * bartlett @ sums[1:]
        statistic = float((errors[seen].cumsum() ** 2).sum() / (n * long_run))
    about = "trend" if trend else "level"
    advice = f"The {about} wanders: take an ordinary difference, or try long memory."
    pvalue = _limiting_tail(statistic, 1, trend)
    return judged(f"KPSS {about} (lag {lags})", statistic, pvalue, level, advice)


def season_test(
    values: Floats,
    seasons: Integers,
    period: int,
    level: float,
    lags: int | None = None,
    lag1: bool = True,
) -> CheckResult:
    """Return the Canova-Hansen test of values that may have gaps."""
    if period < 2:
        raise CannotCheck("This test needs two seasons or more, such as period=12.")
    check_limit(len(values) * period, MAX_TESTED_CELLS, "Rows times seasons")
    n = int((~np.isnan(values)).sum())
    # The previous row takes up most of the autocorrelation, so that a few lags hold the
    # size. A cycle of them would lose a quarter of the power on 12 years of months.
    lags = _settle_lags(lags, round((4 if lag1 else period) * (n / 100) ** 0.25), n)
    errors = _season_errors(_scaled(values), seasons, period, lag1)
    seen = ~np.isnan(errors)
    counts = np.bincount(seasons[seen], minlength=period)
    if counts.min() < _LEAST_CYCLES:
        raise CannotCheck(
            f"The Canova-Hansen test needs {_LEAST_CYCLES} values of each season"
            f"{', each after an observed row' * lag1}, but season {counts.argmin()} "
            f"has {counts.min()}. Use a longer series, or a shorter period."
        )
    # A season that never varies, as when a river is dry, has nothing to test.
    varies = np.bincount(seasons[seen], np.abs(errors[seen]) > _ROUNDING, period) > 0
    tested = np.flatnonzero(varies)[: period - 1]
    statistic, pvalue = 0.0, 1.0
    if len(tested):
        contrasts = (seasons[seen, None] == tested) - 1 / period
        statistic = float(_instability(errors[seen, None] * contrasts, lags))
        pvalue = _tail(statistic, int(seen.sum()), period, len(tested), lags, lag1)
    advice = "The seasonal pattern drifts: take a seasonal difference."
    return judged(f"Canova-Hansen (lag {lags})", statistic, pvalue, level, advice)


def _settle_lags(given: int | None, default: int, n: int) -> int:
    if given is None:
        return default
    lags = check_count(given, "lags")
    if lags > n // 2:  # the statistic then tends to a constant, whatever the series
        raise ValueError(f"lags must be at most half of the {n} values, not {given!r}.")
    return lags


def _scaled(values: Floats) -> Floats:
    return values / (np.nanmax(np.abs(values), initial=0.0) or 1.0)


def _season_errors(
    values: Floats, seasons: Integers, period: int, lag1: bool
) -> Floats:
    """Return the residuals from the seasons' means, and from the previous row."""

    def centred(series: Floats) -> Floats:
        return series - season_moments(series, seasons, period)[1][seasons]

    if not lag1:
        return centred(values)
    previous = np.append(np.nan, values[:-1])
    unpaired = np.isnan(values + previous)
    now = centred(np.where(unpaired, np.nan, values))
    before = centred(np.where(unpaired, np.nan, previous))
    return _less_projection(now, before)


def _less_projection(target: Floats, regressor: Floats) -> Floats:
    squares = np.nansum(regressor**2, axis=-1, keepdims=True)
    products = np.nansum(target * regressor, axis=-1, keepdims=True)
    return target - regressor * products / np.where(squares > 0, squares, 1.0)


def _instability(scores: Floats, lags: int) -> Floats:
    """Weigh the running sums of scores (rows by seasons) by their long-run covariance.

    With Bartlett's weights that covariance is the sum of squares of moving sums.
    """
    sums = scores.cumsum(axis=-2)
    n = sums.shape[-2]
    moving = np.zeros((*sums.shape[:-2], n + lags + 1, sums.shape[-1]))
    moving[..., :n, :] = sums  # the scores add up to zero, so later sums are zero
    moving[..., lags + 1 :, :] -= sums
    long_run = moving.swapaxes(-1, -2) @ moving / (lags + 1)
    ratio = np.linalg.solve(long_run, sums.swapaxes(-1, -2) @ sums)
    return np.trace(ratio, axis1=-2, axis2=-1) / n


def _tail(
    statistic: float, n: int, period: int, df: int, lags: int, lag1: bool
) -> float:
    """Return the chance that white noise gives a larger Canova-Hansen statistic."""
    if n > _MANY_CYCLES * max(period, lags):
        return _limiting_tail(statistic, df)
    drawn = _null_statistics(n, period, df, lags, lag1)
    larger = int((drawn > statistic).sum())
    if larger >= _COUNTABLE:
        return larger / len(drawn)
    # Further out, the limiting law is moved and stretched to match what was drawn.
    score = (statistic - drawn.mean()) / drawn.std(ddof=1)
    matched = _limiting_tail(df * _MEAN + score * math.sqrt(df * _VARIANCE), df)
    return min(matched, _COUNTABLE / len(drawn))


@lru_cache(maxsize=256)
def _null_statistics(n: int, period: int, df: int, lags: int, lag1: bool) -> Floats:
    count = min(max(_CALIBRATION_CELLS // (n * df), _LEAST_RECORDS), _MOST_RECORDS)
    rng = np.random.default_rng(0)
    seasons = np.arange(n) % period
    dummies = (seasons[:, None] == np.arange(period)).astype(float)
    contrasts = dummies[:, :df] - 1 / period
    batch = max(50_000 // (n * df), 1)  # small enough to stay in the cache
    statistics = []
    for _ in range(0, count, batch):
        noise = rng.standard_normal((min(batch, count), n + 1))
        pair = np.stack([noise[:, 1:], noise[:, :-1]])
        now, before = pair - (pair @ dummies / dummies.sum(axis=0))[..., seasons]
        errors = _less_projection(now, before) if lag1 else now
        statistics.append(_instability(errors[..., None] * contrasts, lags))
    return np.concatenate(statistics)


def _limiting_tail(statistic: float, df: int, trend: bool = False) -> float:
    """Return the chance that `df` squared Brownian bridges integrate to more.

    Their characteristic function is a power of a Fredholm determinant, and Davies's sum
    inverts it. The error is below 1e-9.
    """
    top = df * _MEAN + 6 * math.sqrt(df)  # the chance of more is under 1e-12
    if not 0 < statistic < top:
        return float(statistic <= 0)
    # The function is negligible past t = 3000 / df, as the determinant grows.
    halves = np.arange(math.ceil(3000 / df * top / (2 * np.pi)) + 200) + 0.5
    t = halves * 2 * np.pi / top
    root = np.sqrt(2j * t)
    determinant = np.sin(root) / root
    if trend:
        determinant = 12 * (2 - root * np.sin(root) - 2 * np.cos(root)) / root**4
    phases = -df / 2 * np.unwrap(np.angle(determinant)) - t * statistic
    terms = np.abs(determinant) ** (-df / 2) * np.sin(phases) / halves
    return min(max(0.5 + float(terms.sum()) / np.pi, 0.0), 1.0)
