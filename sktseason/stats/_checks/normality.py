"""Checks that residuals are Gaussian."""

import math

import numpy as np
from scipy import stats

from ..._core.arrays import Floats
from .._residuals import read_residuals
from .._result import Checked, CheckResult, judged
from .scores import gaussian_values

# The longest sample for which the p-value of W has been calibrated.
_SHAPIRO_ROWS = 5000


def skewness(residuals: Checked, *, level: float = 0.95) -> CheckResult:
    """Test that the residuals are symmetric.

    Parameters
    ----------
    residuals : fitted model, pipeline or search, or array-like
        At least 8. Missing residuals are left out.
    level : float, default=0.95
        The test fails when its p-value is below ``1 - level``.

    Returns
    -------
    CheckResult
        The sample skewness, its standard error, and D'Agostino's p-value.

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import skewness
    >>> skewness(np.random.default_rng(0).exponential(size=200)).passed
    False
    """
    values = _scores(residuals, 8, "The skewness test")
    n = len(values)
    statistic = float(np.mean(values**3))
    # Exact for a Gaussian sample, as is that of the kurtosis.
    stderr = math.sqrt(6 * (n - 2) / ((n + 1) * (n + 3)))
    # SciPy treats a skewness of exactly zero as a special case, with a p-value below 1.
    pvalue = stats.skewtest(values).pvalue if abs(statistic) > 1e-12 else 1.0
    side, change = ("right", "lower") if statistic > 0 else ("left", "higher")
    advice = (
        f"The residuals are skewed to the {side}: try a {change} Box-Cox power, lmbda."
    )
    return judged("Skewness", statistic, pvalue, level, advice, stderr=stderr)


def kurtosis(residuals: Checked, *, level: float = 0.95) -> CheckResult:
    """Test that the residuals' tails are as heavy as a Gaussian's.

    Parameters
    ----------
    residuals : fitted model, pipeline or search, or array-like
        At least 20. Missing residuals are left out.
    level : float, default=0.95
        The test fails when its p-value is below ``1 - level``.

    Returns
    -------
    CheckResult
        The excess kurtosis, its standard error, and Anscombe and Glynn's p-value.

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import kurtosis
    >>> kurtosis(np.random.default_rng(0).standard_t(3, size=500)).passed
    False
    """
    values = _scores(residuals, 20, "The kurtosis test")
    n = len(values)
    statistic = float(np.mean(values**4)) - 3
    stderr = math.sqrt(24 * n * (n - 2) * (n - 3) / ((n + 3) * (n + 5))) / (n + 1)
    advice = (
        "The residuals have heavy tails: look for outliers; simulate with noise='bootstrap'."
        if statistic > 0
        else "The residuals have light tails: simulate with noise='bootstrap'."
    )
    pvalue = stats.kurtosistest(values).pvalue
    return judged("Excess kurtosis", statistic, pvalue, level, advice, stderr=stderr)


def shapiro_wilk(residuals: Checked, *, level: float = 0.95) -> CheckResult:
    """Test that the residuals are Gaussian (Shapiro and Wilk).

    The p-value holds up to 5000 values, so of more residuals than that a scattered
    5000 are tested, the same ones on every call.

    Parameters
    ----------
    residuals : fitted model, pipeline or search, or array-like
        At least 4. Missing residuals are left out.
    level : float, default=0.95
        The test fails when its p-value is below ``1 - level``.

    Returns
    -------
    CheckResult
        The statistic is W.

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import shapiro_wilk
    >>> shapiro_wilk(np.random.default_rng(0).uniform(size=200)).passed
    False
    """
    values = _scores(residuals, 4, "The Shapiro-Wilk test")
    if len(values) > _SHAPIRO_ROWS:
        # An even stride could land on the same few seasons.
        chosen = np.random.default_rng(0).choice(values, _SHAPIRO_ROWS, replace=False)
        values = _scores(chosen, 4, "The Shapiro-Wilk test")
    statistic, pvalue = stats.shapiro(values)
    advice = "The residuals are not Gaussian, so intervals are approximate: try another lmbda."
    return judged("Shapiro-Wilk", statistic, pvalue, level, advice)


def _scores(residuals: Checked, least: int, check: str) -> Floats:
    values = gaussian_values(read_residuals(residuals), least, check)
    values = values[~np.isnan(values)]
    return (values - values.mean()) / values.std()
