"""Checks that residuals are uncorrelated: their ACF and the portmanteau tests."""

import math

import numpy as np
from scipy import linalg, special

from ..._core.arma.polynomials import lag_polynomial, ratio_weights
from ..._core.arrays import Floats
from ..._core.periodic.moments import season_moments
from ..._runtime import checks
from .._correlogram import (
    Correlogram,
    autocorrelations,
    default_lags,
    lagged_sums,
    standard_errors,
)
from .._input import check_lags
from .._residuals import CannotCheck, Residuals, read_residuals, scaled_values
from .._result import Checked, CheckResult, chi_squared

_ADVICE = "The residuals are autocorrelated: add AR or MA terms where residual_acf stands out."
HIGHER_ORDER = "Correlation is left in the residuals: try a higher order."


def residual_acf(
    residuals: Checked,
    nlags: int | None = None,
    *,
    period: int | None = None,
    level: float = 0.95,
) -> Correlogram:
    """Return the autocorrelations of residuals, with McLeod's exact limits.

    Fitting a coefficient pulls the autocorrelation at its lag towards zero, so the
    limits there are much narrower than the usual ones. Plain residuals get the usual
    ones, and so do the coefficients that a periodic model fits to each season. The
    mean is not removed.

    Parameters
    ----------
    residuals : fitted model, pipeline or search, or array-like
        Missing residuals are left out.
    nlags : int, optional
        The last lag. By default about a quarter of the rows, up to 40 or three cycles.
    period : int, optional
        The number of seasons. By default the model's, or that of the dates.
    level : float, default=0.95
        The probability that the limits hold.

    Returns
    -------
    Correlogram

    Examples
    --------
    >>> from sktseason.stats import residual_acf
    >>> residual_acf([1, 1, -1, -1] * 10, nlags=3).significant_lags
    [2]
    """
    level = checks.check_probability(level)
    record = read_residuals(residuals, period)
    values = scaled_values(record, 3, "The residual ACF")
    if nlags is None:
        nlags = default_lags(record.n, record.period)
    nlags = check_lags(nlags, "nlags", record.n)
    variances = np.append(0.0, _mcleod_variances(record, nlags))
    correlations, sizes = autocorrelations(*_sums(record, values, nlags))
    stderr = standard_errors(variances, sizes)
    return Correlogram(
        "Residual ACF", correlations, stderr, record.n, record.period, level
    )


def ljung_box(
    residuals: Checked,
    lags: int | None = None,
    n_coefficients: int | None = None,
    *,
    period: int | None = None,
    level: float = 0.95,
) -> CheckResult:
    """Test that the residuals' first autocorrelations are all zero (Ljung and Box).

    The mean is removed first, as in R and statsmodels.

    Parameters
    ----------
    residuals : fitted model, pipeline or search, or array-like
        Missing residuals are left out.
    lags : int, optional
        The last lag. By default two cycles; fewer for a short series, and up to 20
        for one with no season.
    n_coefficients : int, optional
        The degrees of freedom to take off. By default the model's number of ARMA
        coefficients (for a periodic model, the seasons' average), or 0.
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
    >>> from sktseason.stats import ljung_box
    >>> noise = np.random.default_rng(1).normal(size=200)
    >>> ljung_box(noise, lags=24, n_coefficients=2).df
    22
    >>> ljung_box(noise.cumsum()).passed
    False
    """
    record = read_residuals(residuals, period)
    values = scaled_values(record, 4, "The Ljung-Box test")
    n = record.n
    lags, used = _lags_and_loss(record, lags, n_coefficients)
    sums, pairs = _sums(record, values - np.nanmean(values), lags)
    terms = n * (n + 2.0) * (sums / sums[0]) ** 2 / np.maximum(pairs, 1)
    return _portmanteau("Ljung-Box", record, terms, pairs, used, level)


def li_mcleod(
    residuals: Checked,
    lags: int | None = None,
    n_coefficients: int | None = None,
    *,
    period: int | None = None,
    level: float = 0.95,
) -> CheckResult:
    """Test that the residuals' first autocorrelations are all zero (Li and McLeod).

    The statistic is ``n sum(r^2) + L (L + 1) / 2n`` over the values of `residual_acf`.
    The mean is not removed, so a missing constant or drift can fail this test.

    Parameters
    ----------
    residuals, lags, n_coefficients, period, level
        As for `ljung_box`.

    Returns
    -------
    CheckResult

    Examples
    --------
    >>> from sktseason.stats import li_mcleod
    >>> li_mcleod([1, -1] * 20, lags=3)
    Li-McLeod (lag 3): 108.50 on 3 df, p-value <0.001, failed
    """
    record = read_residuals(residuals, period)
    values = scaled_values(record, 4, "The Li-McLeod test")
    lags, used = _lags_and_loss(record, lags, n_coefficients)
    sums, pairs = _sums(record, values, lags)
    correlations, sizes = autocorrelations(sums, pairs)
    terms = sizes * correlations**2 + np.arange(lags + 1) / sizes
    return _portmanteau("Li-McLeod", record, terms, pairs, used, level)


def _portmanteau(
    name: str,
    record: Residuals,
    terms: Floats,
    pairs: Floats,
    used: float,
    level: float,
) -> CheckResult:
    paired = pairs[1:] > 0
    df = paired.sum() - used
    if df <= 0:
        raise CannotCheck(f"Gaps leave too few lags for the {name} test.")
    statistic = terms[1:][paired].sum()
    advice = _ADVICE if record.season_coefficients is None else HIGHER_ORDER
    return chi_squared(f"{name} (lag {len(paired)})", statistic, df, level, advice)


def _lags_and_loss(
    record: Residuals, lags: int | None, given: int | None
) -> tuple[int, float]:
    """Return the last lag, and the degrees of freedom that fitting has used."""
    used: float = record.n_shared
    if given is not None:
        used = checks.check_count(given, "n_coefficients")
    elif record.season_coefficients is not None:
        # The overall ACF averages the seasons', so it loses their average count. A
        # smoothed coefficient includes that average, and so costs a whole degree.
        used += float(np.ceil(record.season_coefficients).mean())
    if lags is not None:
        lags = check_lags(lags, "lags", record.n)
        if lags <= used:
            raise ValueError(
                f"lags must exceed the number of coefficients, {used:g}, not {lags}."
            )
        return lags, used
    # Two cycles if they fit, else one, else the customary 20 lags or a quarter of the rows.
    cycle = record.period or 0
    most = min(record.n // 2, checks.MAX_LAG)
    fitting = [reach for reach in (2 * cycle, cycle) if used + 1 <= reach <= most]
    lags = fitting[0] if fitting else max(min(record.n // 4, 20), math.ceil(used) + 3)
    lags = min(lags, record.n - 2)
    if lags <= used:
        raise CannotCheck(
            f"{record.n} residuals are too few to check {used:g} coefficients."
        )
    return lags, used


def _sums(record: Residuals, values: Floats, nlags: int) -> tuple[Floats, Floats]:
    """Return the lagged sums, less the effect of fitting a mean to every season."""
    sums, pairs = lagged_sums(values, nlags)
    if record.period and _has_season_means(record, values):
        # Over N cycles, the means bias the correlation at whole cycles by -1 / N and
        # multiply its variance at every lag by N / (N - 1).
        share = record.period / record.n
        cycles = slice(record.period, None, record.period)
        sums[cycles] += share * pairs[cycles] * sums[0] / record.n
        sums[1:] *= math.sqrt(1 - share)
    return sums, pairs


def _has_season_means(record: Residuals, values: Floats) -> bool:
    """Say whether the seasons' means are too near zero to have been left to chance."""
    period = record.period
    if record.season_coefficients is None or not period or record.n < 2 * period:
        return False
    seasons = record.calendar.seasons(record.positions, period)
    counts, means, _ = season_moments(values, seasons, period)
    spread = np.nansum(counts * means**2) / np.nanmean(values**2)
    return bool(special.chdtr(np.count_nonzero(counts), spread) < 1e-3)


def _mcleod_variances(record: Residuals, nlags: int) -> Floats:
    """Return the diagonal of I - X (X'X)^-1 X' for lags 1 to `nlags`."""
    factors = [(lags, -np.asarray(c)) for lags, c in record.ar_factors]
    factors = [factor for factor in factors + list(record.ma_factors) if len(factor[0])]
    if not record.n_shared:
        return np.ones(nlags)
    # X'X is the information matrix only once the weights have died out, which can be
    # long after the last lag shown. Two million cells keep the basis quick to find.
    longest = max([*record.fractional, *(max(lags) for lags, _ in factors)])
    rows = min(len(record.values), 1000 + 50 * longest, 2_000_000 // record.n_shared)
    rows = max(rows, nlags)
    checks.check_limit(
        rows * record.n_shared, checks.MAX_CELLS, "Lags times coefficients"
    )
    columns = []
    for lags, coefficients in factors:
        weights = ratio_weights(np.ones(1), lag_polynomial(lags, coefficients), rows)
        if not np.isfinite(weights).all():
            return np.ones(nlags)
        weights /= np.abs(weights).max()
        columns += [np.append(np.zeros(lag - 1), weights)[:rows] for lag in lags]
    every = np.arange(1, rows + 1)
    for period, held in record.fractional.items():
        if held is None:  # the derivative of (1 - B^s)^D has the weights of a logarithm
            columns.append((every % period == 0) * period / every)
    basis = linalg.orth(np.column_stack(columns))[:nlags]
    # Where the large-sample variance vanishes, terms of the next order remain.
    return np.maximum(1 - (basis**2).sum(axis=1), 1 / record.n)
