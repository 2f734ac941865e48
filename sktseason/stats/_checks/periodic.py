"""Checks for correlation that differs from season to season."""

import math

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._core.periodic.moments import season_moments
from ..._runtime.checks import MAX_CELLS, check_limit, check_probability
from .._input import check_lags
from .._residuals import CannotCheck, Residuals, read_residuals, scaled_values
from .._result import Checked, CheckResult, chi_squared, judged
from .whiteness import HIGHER_ORDER

_ADVICE = "The correlation changes with the season: try a periodic model, PeriodicAR."
_LEAST_PAIRS = 3  # the correlation of fewer is all but fixed
# Lags past a periodic model's order: enough to outlast most of its memory.
_EXTRA_LAGS = 4


def periodic_correlation(
    residuals: Checked, period: int | None = None, *, level: float = 0.95
) -> CheckResult:
    """Test for correlation that changes with the season (McLeod, 1993).

    The statistic adds up, over the seasons, the number of cycles times the squared
    lag-one correlation of the residuals. A periodic model has fitted those
    correlations away, so for one the sum runs to four lags past each season's order,
    less about a degree of freedom for each coefficient. After deseasonalizing with a
    spread for each season, the test fails right models less often than its level says.

    Parameters
    ----------
    residuals : fitted model, pipeline or search, or array-like
        Missing residuals are left out.
    period : int, optional
        The number of seasons. By default the model's, or that of the dates.
    level : float, default=0.95
        The test fails when its p-value is below ``1 - level``.

    Returns
    -------
    CheckResult

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import periodic_correlation
    >>> residuals = np.random.default_rng(0).normal(size=400)
    >>> residuals[1::4] += residuals[0::4]
    >>> result = periodic_correlation(residuals, period=4)
    >>> result.df, result.passed
    (4, False)
    """
    record = read_residuals(residuals, period)
    own = _own_coefficients(record)
    periodic = record.season_coefficients is not None
    reach = np.ceil(own).astype(int) + (_EXTRA_LAGS if periodic else 1)
    statistics, dfs = _season_sums(record, reach)
    statistic = statistics[dfs > 0].sum()
    df = dfs[dfs > 0].sum() - (record.n_shared if periodic else 0)
    if df <= 0:
        raise CannotCheck("The test for periodic correlation needs more cycles.")
    return chi_squared("Periodic correlation", statistic, df, level, _advice(record))


def periodic_portmanteau(
    residuals: Checked,
    lags: int | None = None,
    period: int | None = None,
    *,
    level: float = 0.95,
) -> list[CheckResult]:
    """Test, for each season, that its residuals are uncorrelated with earlier ones.

    Parameters
    ----------
    residuals : fitted model, pipeline or search, or array-like
        Missing residuals are left out.
    lags : int, optional
        The last lag. By default 4 to 12 past the highest order, as the cycles allow.
    period : int, optional
        The number of seasons. By default the model's, or that of the dates.
    level : float, default=0.95
        Each test fails when its p-value is below ``1 - level``.

    Returns
    -------
    list of CheckResult
        One for each season, from season 0. A season with too few residuals has a NaN
        statistic and p-value, and does not fail.

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import periodic_portmanteau
    >>> residuals = np.random.default_rng(0).normal(size=400)
    >>> residuals[1::4] += residuals[0::4]
    >>> periodic_portmanteau(residuals, lags=3, period=4)[1].passed
    False
    """
    level = check_probability(level)
    record = read_residuals(residuals, period)
    own = _own_coefficients(record)
    if lags is None:
        extra = min(max(record.n // len(own) // 4, _EXTRA_LAGS), 12)
        lags = math.ceil(own.max()) + extra
    elif (lags := check_lags(lags, "lags", record.n)) <= own.max():
        raise ValueError(f"lags must exceed the highest order, {own.max():g}.")
    statistics, dfs = _season_sums(record, np.full(len(own), lags))
    dfs -= record.n_shared / len(own)
    if not (dfs > 0).any():
        raise CannotCheck("The portmanteau test of each season needs more cycles.")
    results = []
    for season, (statistic, df) in enumerate(zip(statistics, dfs, strict=True)):
        name = f"Season {season} (lag {lags})"
        if df > 0:
            results.append(chi_squared(name, statistic, df, level, _advice(record)))
        else:
            results.append(CheckResult(name, math.nan, math.nan, None, None, True, ""))
    return results


def worst_season(results: list[CheckResult], level: float) -> CheckResult:
    """Return the least p-value of the seasons' tests, allowing for their number."""
    pvalues = np.array([result.pvalue for result in results])
    season = int(np.nanargmin(pvalues))
    # Sidak's correction: the seasons' tests are independent in large samples.
    pvalue = 1 - (1 - pvalues[season]) ** np.isfinite(pvalues).sum()
    advice = (
        f"Correlation is left in season {season}, counting from 0: try a higher order "
        "there."
    )
    worst = results[season]
    name = f"Portmanteau, worst season ({season})"
    return judged(name, worst.statistic, pvalue, level, advice, df=worst.df)


def _advice(record: Residuals) -> str:
    return _ADVICE if record.season_coefficients is None else HIGHER_ORDER


def _own_coefficients(record: Residuals) -> Floats:
    if record.period is None:
        if record.calendar.dated:
            try:
                record.calendar.default_period()
            except ValueError as error:  # it says which periods the dates could mean
                raise CannotCheck(str(error)) from None
        raise CannotCheck(
            "This check needs two seasons or more. Pass period, such as period=12."
        )
    if record.season_coefficients is None:
        return np.zeros(record.period)
    return np.asarray(record.season_coefficients, dtype=float)


def _season_sums(record: Residuals, reach: Integers) -> tuple[Floats, Floats]:
    """Return each season's chi-squared over lags 1 to its reach, and its freedom."""
    own = _own_coefficients(record)
    count = len(reach)
    values = scaled_values(record, _LEAST_PAIRS + 1, "A check of each season")
    last = min(int(reach.max()), len(values) - 1)
    check_limit(last * len(values), 10 * MAX_CELLS, "Lags times rows")
    seasons = record.calendar.seasons(record.positions, count)
    periodic = record.season_coefficients is not None
    # A mean costs its season a row, or part of one where the parameters are smoothed.
    spent = np.where(own % 1 == 0, 1.0, np.minimum(own, 1.0)) if periodic else 0.0
    statistics, lags = np.zeros(count), np.zeros(count)
    for lag in range(1, last + 1):
        squares, pairs = _squared_correlations(values, seasons, count, lag)
        free = pairs - spent
        used = (lag <= reach) & (free >= _LEAST_PAIRS) & ~np.isnan(squares)
        terms = free * squares
        if periodic:
            # Bartlett's form stays chi-squared when there are few cycles.
            terms = (1.5 - free) * np.log1p(-np.minimum(squares, 1 - 1e-12))
        statistics[used] += terms[used]
        lags += used
    regained = np.minimum(own, 1) * _memory(record, seasons, reach) if own.any() else 0
    return statistics, np.where(lags > own, lags - own + regained, 0.0)


def _memory(record: Residuals, seasons: Integers, reach: Integers) -> Floats:
    """Return the share of each season's prediction that comes from past its reach.

    That share of a coefficient's degree of freedom falls on lags outside the sum.
    """
    count = len(reach)
    memory = np.zeros(count)
    level = np.where(np.isfinite(record.level), record.level, np.nan)
    _, means, stds = season_moments(level, seasons, count)
    scores = (level - means[seasons]) / np.where(stds > 0, stds, np.nan)[seasons]
    for lag in np.unique(reach[reach < len(level)]).tolist():
        squares, pairs = _squared_correlations(scores, seasons, count, lag)
        # Less what chance alone would explain, as in an adjusted R squared.
        adjusted = squares - (1 - squares) / np.maximum(pairs - 2, 1)
        memory = np.where(reach == lag, np.nan_to_num(adjusted), memory)
    return np.maximum(memory, 0.0)


def _squared_correlations(
    values: Floats, seasons: Integers, count: int, lag: int
) -> tuple[Floats, Integers]:
    """Return each season's squared correlation about zero, and its number of pairs."""
    paired = ~np.isnan(values[lag:] + values[:-lag])
    now, before = values[lag:][paired], values[:-lag][paired]
    season = seasons[lag:][paired]
    scale = np.bincount(season, now**2, count) * np.bincount(season, before**2, count)
    products = np.bincount(season, now * before, count)
    squares = products**2 / np.where(scale > 0, scale, np.nan)
    return squares, np.bincount(season, minlength=count)
