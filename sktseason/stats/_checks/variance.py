"""Checks that the variance of residuals is constant."""

import math

import numpy as np
from scipy import optimize, special

from ..._core.arrays import Floats
from ..._core.periodic.moments import season_moments
from ..._data import SeriesLike, read_series
from .._residuals import CannotCheck, Residuals, read_residuals, scaled_values
from .._result import Checked, CheckResult, judged

_LEAST_ROWS = 8  # the p-value is a large-sample one
# The log variance may change by this much for each standard deviation of the driver.
_STEEPEST = 50.0


def variance_trend(residuals: Checked, *, level: float = 0.95) -> CheckResult:
    """Test for a variance that grows or shrinks with time.

    Fits ``var(a[t]) = sigma2 * exp(chi * (t - mean(t)))`` by maximum likelihood.

    Parameters
    ----------
    residuals : fitted model, pipeline or search, or array-like
        At least 8. Missing residuals are left out.
    level : float, default=0.95
        The test fails when its p-value is below ``1 - level``.

    Returns
    -------
    CheckResult
        The statistic is ``chi``, the change in log variance for each row.

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import variance_trend
    >>> spread = np.exp(0.01 * np.arange(300))
    >>> result = variance_trend(spread * np.random.default_rng(0).normal(size=300))
    >>> round(result.statistic, 2), result.passed
    (0.02, False)
    """
    record = read_residuals(residuals)
    times = np.arange(len(record.values), dtype=float)
    return _changing_variance(record, times, "time", level)


def variance_level(
    residuals: Checked, fitted: SeriesLike | None = None, *, level: float = 0.95
) -> CheckResult:
    """Test for a variance that depends on the level of the series.

    Fits ``var(a[t]) = sigma2 * exp(chi * (K[t] - mean(K)))`` by maximum likelihood,
    where ``K`` is the fitted value on the transformed scale. For a periodic model it
    is measured from its season's mean.

    Parameters
    ----------
    residuals : fitted model, pipeline or search, or array-like
        At least 8. Missing residuals are left out.
    fitted : array-like, optional
        The fitted value for each residual. A model brings its own.
    level : float, default=0.95
        The test fails when its p-value is below ``1 - level``.

    Returns
    -------
    CheckResult
        The statistic is ``chi``, the change in log variance for each unit of level.

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import variance_level
    >>> rng = np.random.default_rng(0)
    >>> fitted = rng.uniform(1, 10, size=200)
    >>> variance_level(fitted * rng.normal(size=200), fitted).passed
    False
    """
    record = read_residuals(residuals)
    driver = record.level if fitted is None else read_series(fitted).values[:, 0]
    if len(driver) != len(record.values):
        raise ValueError(
            f"fitted has {len(driver)} rows, but there are {len(record.values)} rows "
            "of residuals."
        )
    if fitted is None and np.isnan(driver).all():
        raise CannotCheck(
            "Plain residuals have no level: call variance_level(residuals, fitted)."
        )
    if record.season_coefficients is not None:
        # Each season has its own variance, so only changes within a season can tell.
        count = len(record.season_coefficients)
        seasons = record.calendar.seasons(record.positions, count)
        driver = np.where(np.isfinite(driver), driver, np.nan)
        driver = driver - season_moments(driver, seasons, count)[1][seasons]
    return _changing_variance(record, driver, "level", level)


def _changing_variance(
    record: Residuals, driver: Floats, what: str, level: float
) -> CheckResult:
    check = f"The test of variance against {what}"
    values = scaled_values(record, _LEAST_ROWS, check)
    both = ~np.isnan(values) & np.isfinite(driver)
    squares, driver = values[both] ** 2, driver[both]
    if np.count_nonzero(squares) < _LEAST_ROWS:
        raise CannotCheck(f"{check} needs {_LEAST_ROWS} residuals that are not zero.")
    unit = float(np.ptp(driver))
    if unit <= 1e-13 * np.abs(driver).max():
        raise CannotCheck(f"{check} cannot be made: the {what} is constant.")
    driver = (driver - driver.mean()) / unit
    spread = float(driver.std())
    slope = _log_variance_slope(squares, driver / spread)
    unit *= spread
    # Each Gaussian residual holds half a unit of information on its log variance.
    stderr = math.sqrt(2 / len(squares))
    verb, change = ("grows", "lower") if slope > 0 else ("shrinks", "higher")
    advice = (
        f"The variance {verb} with the level: try a {change} Box-Cox power, lmbda."
        if what == "level"
        else f"The variance {verb} with time: try another lmbda, or only recent rows."
    )
    name = f"Variance with {what}"
    pvalue = 2 * special.ndtr(-abs(slope) / stderr)
    return judged(name, slope / unit, pvalue, level, advice, stderr=stderr / unit)


def _log_variance_slope(squares: Floats, driver: Floats) -> float:
    """Return the root of the profile score, which falls as the slope rises."""
    logs, driver = np.log(squares[squares > 0]), driver[squares > 0]

    def score(slope: float) -> float:
        exponents = logs - slope * driver
        weights = np.exp(exponents - exponents.max())
        return float(weights @ driver / weights.sum())

    if score(_STEEPEST) >= 0:
        return _STEEPEST
    if score(-_STEEPEST) <= 0:
        return -_STEEPEST
    return float(optimize.brentq(score, -_STEEPEST, _STEEPEST, xtol=1e-10))
