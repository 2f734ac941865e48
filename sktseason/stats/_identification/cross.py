"""The cross-correlations of two series, which suggest a transfer function."""

import math

import numpy as np
from scipy import fft

from ..._core.arma.factors import AR, Arma, plain_terms
from ..._core.arma.likelihood import Likelihood
from ..._core.arma.polynomials import apply_operator
from ..._core.arrays import Floats, window
from ..._data import Calendar, SeriesLike, read_series
from ..._runtime.checks import check_count, check_probability
from .._correlogram import Correlogram, autocorrelations, default_lags, lagged_sums
from .._input import check_lags, differenced, differencing, read_observed

MAX_PREWHITENING = 400
_ROWS_FOR_A_LAG = 5
_MOST_CELLS = 5_000_000  # the latest rows that choose the order, times its largest


def ccf(
    x: SeriesLike,
    y: SeriesLike,
    lags: int | None = None,
    prewhiten: bool | int = True,
    *,
    d: int = 0,
    D: int = 0,
    period: int | None = None,
    level: float = 0.95,
) -> Correlogram:
    """Return the correlations of `y` with earlier and later values of `x`.

    After prewhitening they have the shape of the response of `y` to `x`. The first lag
    that stands out is the `delay` of a `Transfer`; those before a steady fall give its
    `lags`; and such a fall calls for ``decay=1``. Negative lags that stand out mean that
    `y` drives `x` too, which a transfer function does not allow for.

    Parameters
    ----------
    x, y : array-like or Series
        The driver and the response. Dated series are matched by date, and others by
        row. Gaps are allowed.
    lags : int, optional
        The last lag on each side. By default as for `acf`.
    prewhiten : bool or int, default=True
        Filter both series by an autoregression that is fitted to `x` by exact
        likelihood. BIC chooses its order, unless a number gives it. Without this, the
        limits are Bartlett's for two unrelated series.
    d, D, period, level
        As for `acf`. Both series are differenced, before they are filtered.

    Returns
    -------
    Correlogram
        ``values[k]`` is the correlation of ``x[t - k]`` with ``y[t]``, so a positive lag
        means that `x` leads. `k` may be negative.

    See Also
    --------
    sktseason.terms.Transfer : The model that they suggest.

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import ccf
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 400))
    >>> ccf(x, np.roll(x, 2) + noise, 4).significant_lags
    [2]
    """
    level = check_probability(level)
    pair, calendar = _paired(x, y)
    operator, period = differencing(calendar, d, D, period)
    pair = [_standardised(differenced(operator, own)) for own in pair]
    name, is_white = "CCF", False
    if not isinstance(prewhiten, bool | np.bool_):
        prewhiten = check_count(
            prewhiten, "prewhiten, unless True or False,", 0, MAX_PREWHITENING
        )
        check_lags(
            prewhiten + 1, "prewhiten plus 1", int(np.isfinite(pair[0]).sum()) // 2
        )
        order, is_white = prewhiten, prewhiten > 0
    else:
        order, is_white = _order(pair[0], period) if prewhiten else 0, bool(prewhiten)
    if is_white:
        name, operator = f"CCF after an AR({order})", _whitener(pair[0], order)
        pair = [apply_operator(operator, own) for own in pair]
    n = int(np.isfinite(pair[0] + pair[1]).sum())
    if n < 3:
        raise ValueError(
            f"x and y have {n} usable rows in common, and at least 3 are needed. Check "
            "their dates, or with many gaps give prewhiten a low order."
        )
    first, second = (_standardised(differenced(np.ones(1), own)) for own in pair)
    lags = default_lags(n, period) if lags is None else check_lags(lags, "lags", n)
    every = np.append(np.arange(lags + 1), np.arange(-lags, 0))
    sums, pairs = (
        _products(take(first), take(second), lags)[every]
        for take in (np.nan_to_num, lambda own: 1.0 * np.isfinite(own))
    )
    pairs = np.abs(np.rint(pairs))
    sizes = np.maximum(pairs + np.abs(every), 1)  # as for `acf`, n if there are no gaps
    values = np.where(pairs > 0, np.clip(sums / sizes, -1, 1), np.nan)
    variance = 1.0 if is_white else _bartlett(first, second, n)
    stderr = np.sqrt(variance / sizes)
    return Correlogram(name, values, stderr, n, period, level, two_sided=True)


def _products(first: Floats, second: Floats, lags: int) -> Floats:
    """Return the sum of first[t - k] second[t] at each place k, negative ones too."""
    size = fft.next_fast_len(len(first) + lags, real=True)
    return fft.irfft(fft.rfft(first, size).conj() * fft.rfft(second, size), size)


def _paired(x: SeriesLike, y: SeriesLike) -> tuple[list[Floats], Calendar]:
    """Return the two series on the rows that both span."""
    first, second = read_observed(x), read_observed(y)
    calendar, start = first.calendar, 0
    if calendar.dated and second.calendar.dated:
        second = read_series(y, calendar)
        start = second.start
    elif len(first.values) != len(second.values):
        raise ValueError(
            f"x has {len(first.values)} rows and y has {len(second.values)}. Give both "
            "the same rows, or give both dates."
        )
    low, high = max(start, 0), min(len(first.values), start + len(second.values))
    if low >= high:
        raise ValueError("x and y have no dates in common.")
    pair = [
        first.values[low:high, 0],
        window([second.values[:, 0]], low - start, high - start),
    ]
    return pair, calendar if calendar.dated else second.calendar


def _standardised(values: Floats) -> Floats:
    values = values / np.nanmax(np.abs(values))  # so that the squares cannot overflow
    return (values - np.nanmean(values)) / np.nanstd(values)


def _order(x: Floats, period: int | None) -> int:
    """Choose by BIC among nested regressions on the same rows."""
    n, cycle = int(np.isfinite(x).sum()), period or 0
    wanted = max(
        round(10 * math.log10(n)), cycle + 1, 2 * cycle + 1 if cycle <= 52 else 0
    )
    most = min(wanted, n // (_ROWS_FOR_A_LAG + 1), MAX_PREWHITENING)
    while most:
        table = np.lib.stride_tricks.sliding_window_view(x, most + 1)
        table = table[-_MOST_CELLS // most :]
        table = table[np.isfinite(table).all(axis=1)]
        if len(table) >= max(_ROWS_FOR_A_LAG * most, min(n, _MOST_CELLS // most) // 3):
            break
        most //= 2  # each lag costs the rows that follow a gap
    else:
        return 0
    columns = np.column_stack([np.ones(len(table)), table[:, -2::-1], table[:, -1]])
    squares = np.cumsum(np.asarray(np.linalg.qr(columns, mode="r"))[:0:-1, -1] ** 2)[
        ::-1
    ]
    if squares[-1] < 1e-18 * len(table):
        raise ValueError(
            "x follows exactly from its own past, so prewhitening leaves nothing of it. "
            "Pass prewhiten=False."
        )
    price = np.arange(most + 1) * math.log(len(table))
    return int((len(table) * np.log(squares) + price).argmin())


def _whitener(x: Floats, order: int) -> Floats:
    if not order:
        return np.ones(1)
    terms = plain_terms(order, 0)
    likelihood = Likelihood(x, np.empty((len(x), 0)), (), True, 1e-15)
    optima = likelihood.maximise((terms,), thorough=False)
    return Arma.found(terms, optima, 0).polynomial(AR)


def _bartlett(first: Floats, second: Floats, n: int) -> float:
    """Return n times the variance of a correlation of two unrelated series."""
    lags = min(n // 4, 10 * math.isqrt(n))
    own, other = (autocorrelations(*lagged_sums(s, lags))[0] for s in (first, second))
    weights = 1 - np.arange(lags + 1) / (lags + 1)  # which keep the sum above 0
    return max(2 * float(np.nansum(own * other * weights)) - 1, 1 / n)
