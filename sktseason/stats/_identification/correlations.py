"""The four correlation functions that suggest a model's orders."""

import numpy as np

from ..._core.arma.polynomials import durbin_levinson, partial_autocorrelations
from ..._core.arrays import Floats
from ..._data.types import SeriesLike
from ..._runtime.checks import check_probability
from .._correlogram import (
    Correlogram,
    autocorrelations,
    default_lags,
    lagged_sums,
    standard_errors,
)
from .._input import Prepared, check_lags, prepare


def acf(
    y: SeriesLike,
    nlags: int | None = None,
    *,
    lmbda: float | None = None,
    shift: float | str = 0,
    d: int = 0,
    D: int = 0,
    period: int | None = None,
    level: float = 0.95,
) -> Correlogram:
    """Return the autocorrelation function, which cuts off for a moving average.

    The limits are Bartlett's: at lag ``k`` they hold if the correlations from ``k`` on
    are zero. The mean of a differenced series is not removed, so that a drift shows.

    Parameters
    ----------
    y : array-like
        The series. Each lag uses the pairs that gaps leave complete.
    nlags : int, optional
        The last lag. By default about a quarter of the rows, up to 40 or three cycles,
        and at least two cycles if that is within half of the rows.
    lmbda : float, optional
        A Box-Cox power to apply first.
    shift : float or "auto", default=0
        Added to the series before the Box-Cox transform.
    d, D : int, default=0
        The numbers of ordinary and seasonal differences to take.
    period : int, optional
        The number of seasons. By default that of the dates.
    level : float, default=0.95
        The probability that the limits hold.

    Returns
    -------
    Correlogram

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import acf
    >>> noise = np.random.default_rng(0).normal(size=2000)
    >>> acf(noise, nlags=5, D=1, period=4, level=0.999).significant_lags
    [4]
    """
    level = check_probability(level)
    series = prepare(y, lmbda, shift, d, D, period)
    sums, pairs = lagged_sums(series.values, _last_lag(series, nlags))
    values, sizes = autocorrelations(sums, pairs)
    # Bartlett's variance at lag k is (1 + 2 sum of the earlier squares) / n.
    earlier = np.cumsum(np.nan_to_num(values[1:-1]) ** 2)
    stderr = standard_errors(1 + 2 * np.append([0.0, 0.0], earlier), sizes)
    return Correlogram("ACF", values, stderr, series.n, series.period, level)


def pacf(
    y: SeriesLike,
    nlags: int | None = None,
    *,
    lmbda: float | None = None,
    shift: float | str = 0,
    d: int = 0,
    D: int = 0,
    period: int | None = None,
    level: float = 0.95,
) -> Correlogram:
    """Return the partial autocorrelation function, which cuts off for an AR model.

    Parameters
    ----------
    y, nlags, lmbda, shift, d, D, period, level
        As for `acf`.

    Returns
    -------
    Correlogram

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import pacf
    >>> y = np.random.default_rng(0).normal(size=2000)
    >>> for t in range(2, 2000):
    ...     y[t] += 0.5 * y[t - 1] + 0.3 * y[t - 2]
    >>> pacf(y, nlags=6, level=0.999).significant_lags
    [1, 2]
    """
    level = check_probability(level)
    series = prepare(y, lmbda, shift, d, D, period)
    values = _autoregression(series, _last_lag(series, nlags))[0]
    return _with_flat_limits("PACF", values, series, level)


def iacf(
    y: SeriesLike,
    nlags: int | None = None,
    ar_order: int | None = None,
    *,
    lmbda: float | None = None,
    shift: float | str = 0,
    d: int = 0,
    D: int = 0,
    period: int | None = None,
    level: float = 0.95,
) -> Correlogram:
    """Return the inverse autocorrelation function, which cuts off for an AR model.

    It is the ACF of the model with its AR and MA parts swapped, estimated from a long
    autoregression. Unlike the PACF, it is small at the lags that a subset AR skips.

    Parameters
    ----------
    y, nlags
        As for `acf`. The default `nlags` does not pass `ar_order`.
    ar_order : int, optional
        The order of the autoregression; the function is zero past it. By default
        the larger of `nlags` and its default.
    lmbda, shift, d, D, period, level
        As for `acf`.

    Returns
    -------
    Correlogram

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import iacf
    >>> y = np.random.default_rng(0).normal(size=2000)
    >>> for t in range(3, 2000):
    ...     y[t] += 0.6 * y[t - 3]
    >>> iacf(y, nlags=6, level=0.999).significant_lags
    [3]
    """
    level = check_probability(level)
    series = prepare(y, lmbda, shift, d, D, period)
    values = _inverse_autocorrelations(series, nlags, ar_order)
    return _with_flat_limits("Inverse ACF", values, series, level)


def ipacf(
    y: SeriesLike,
    nlags: int | None = None,
    ar_order: int | None = None,
    *,
    lmbda: float | None = None,
    shift: float | str = 0,
    d: int = 0,
    D: int = 0,
    period: int | None = None,
    level: float = 0.95,
) -> Correlogram:
    """Return the inverse partial autocorrelation function, which cuts off for an MA.

    Parameters
    ----------
    y, nlags, ar_order, lmbda, shift, d, D, period, level
        As for `iacf`.

    Returns
    -------
    Correlogram

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import ipacf
    >>> noise = np.random.default_rng(0).normal(size=2000)
    >>> ipacf(noise[1:] + 0.6 * noise[:-1], nlags=6, level=0.999).significant_lags
    [1]
    """
    level = check_probability(level)
    series = prepare(y, lmbda, shift, d, D, period)
    values = partial_autocorrelations(
        _inverse_autocorrelations(series, nlags, ar_order)
    )
    return _with_flat_limits("Inverse PACF", values, series, level)


def _last_lag(series: Prepared, nlags: int | None) -> int:
    if nlags is None:
        return default_lags(series.n, series.period)
    return check_lags(nlags, "nlags", series.n)


def _autoregression(series: Prepared, order: int) -> tuple[Floats, Floats]:
    """Return the partial autocorrelations and the Yule-Walker coefficients."""
    sums, pairs = lagged_sums(series.values, order)
    fit = durbin_levinson(np.nan_to_num(autocorrelations(sums, pairs)[0]))
    if (np.abs(fit[0][1:]) < 1).all():
        return fit
    # Correlations from different sets of pairs can contradict each other. Taking the
    # gaps as zeros shrinks them, but always gives a valid sequence.
    return durbin_levinson(sums / sums[0])


def _inverse_autocorrelations(
    series: Prepared, nlags: int | None, ar_order: int | None
) -> Floats:
    last = _last_lag(series, nlags)
    if ar_order is None:
        order = max(last, _last_lag(series, None))
    else:
        order = check_lags(ar_order, "ar_order", series.n)
        last = min(last, order) if nlags is None else last
    weights = np.append(1.0, -_autoregression(series, order)[1])
    sums = np.zeros(max(last, order) + 1)
    sums[: order + 1] = lagged_sums(weights, order)[0]
    return sums[: last + 1] / sums[0]


def _with_flat_limits(
    name: str, values: Floats, series: Prepared, level: float
) -> Correlogram:
    pairs = lagged_sums(series.values, len(values) - 1)[1]
    stderr = standard_errors(1.0, pairs + np.arange(len(values)))
    return Correlogram(name, values, stderr, series.n, series.period, level)
