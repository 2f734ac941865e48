"""Moments that depend on the season, and the periodic Yule-Walker equations."""

import numpy as np

from ..._runtime.checks import MAX_CELLS, check_limit
from ..arrays import Floats, Integers, Mask

# A lag with less than this share of its variance unexplained adds only rounding error.
_SINGULAR = 1e-10


def season_moments(
    values: Floats, seasons: Integers, count: int
) -> tuple[Integers, Floats, Floats]:
    """Return each season's number of values, mean and standard deviation (divisor n).

    Both moments are NaN for a season with no values, and exact for a constant one.
    """
    seen = ~np.isnan(values)
    values, seasons = values[seen], seasons[seen]
    counts = np.bincount(seasons, minlength=count)
    divisors = np.maximum(counts, 1)
    # Measuring from one of the season's own values keeps the digits that vary.
    anchors = np.full(count, np.nan)
    anchors[seasons] = values
    offsets = values - anchors[seasons]
    unit = _unit(offsets)
    offsets = offsets / unit
    means = np.bincount(seasons, offsets, count) / divisors
    variances = np.bincount(seasons, (offsets - means[seasons]) ** 2, count) / divisors
    stds = np.where(counts > 0, unit * np.sqrt(variances), np.nan)
    return counts, anchors + unit * means, stds


def periodic_autocovariances(
    centred: Floats, seasons: Integers, count: int, nlags: int
) -> Floats:
    """Return cov(z[t], z[t - k]) for t in season m, at [m, k]; 0 with no pairs.

    On whole cycles with no gaps this is the sum of products over the number of
    cycles. Otherwise the correlation is taken over the complete pairs and scaled by
    the two seasons' spreads, so that gaps neither shrink it nor push it past 1.
    """
    check_limit(count * (nlags + 1), MAX_CELLS, "The number of seasons times lags")
    seen = ~np.isnan(centred)
    span = slice(seen.argmax(), len(seen) - seen[::-1].argmax())  # padding is no gap
    centred, seasons, seen = centred[span], seasons[span], seen[span]
    unit = _unit(centred[seen])
    values = np.where(seen, centred / unit, 0.0)
    squares, size = values**2, len(values)
    variances = np.bincount(seasons, squares, count) / np.maximum(
        np.bincount(seasons[seen], minlength=count), 1
    )
    result = np.zeros((count, nlags + 1))
    result[:, 0] = variances
    for lag in range(1, min(nlags, size - 1) + 1):
        later = seasons[lag:]
        products = np.bincount(later, values[lag:] * values[:-lag], count)
        # A row whose partner lies off either end still counts, as in the ordinary ACF.
        own = np.bincount(later, squares[lag:] * seen[:-lag], count)
        own += np.bincount(seasons[:lag], squares[:lag], count)
        other = np.bincount(later, squares[:-lag] * seen[lag:], count)
        other += np.bincount((seasons[-lag:] + lag) % count, squares[-lag:], count)
        spreads = np.sqrt(variances * np.roll(variances, lag))
        result[:, lag] = _ratio(products, np.sqrt(own * other)) * spreads
    return result * unit * unit


def lagged_covariances(autocovariances: Floats, order: int) -> Floats:
    """Return each season's covariance matrix of lags 0 to `order`, for Yule-Walker."""
    count = len(autocovariances)
    check_limit(count * (order + 1) ** 2, MAX_CELLS, "Seasons times lags squared")
    known = np.nan_to_num(autocovariances[:, : order + 1])
    lags = np.arange(order + 1)
    seasons = (np.arange(count)[:, None] - lags) % count
    return known[seasons[:, np.minimum.outer(lags, lags)], abs(lags[:, None] - lags)]


def regress_on_lags(covariances: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each season's coefficients, innovation variance and inverse diagonal.

    A coefficient's variance is the innovation variance times its entry of the inverse
    diagonal, over the rows in the season. A lag that is constant, repeats earlier
    lags or would make the variance negative gets 0 in both arrays.
    """
    matrix, stds = _correlations(covariances)
    kept = _sweep(matrix)[1]
    inverse_stds = _ratio(kept.astype(float), stds[:, 1:])
    coefficients = matrix[:, 0, 1:] * stds[:, :1] * inverse_stds
    variances = np.maximum(matrix[:, 0, 0], 0.0) * covariances[:, 0, 0]
    diagonal = np.abs(np.diagonal(matrix, axis1=1, axis2=2)[:, 1:])
    return coefficients, variances, diagonal * inverse_stds**2


def lag_partials(covariances: Floats) -> Floats:
    """Return the correlation of z[t] and z[t - k] given the rows between, at [m, k]."""
    return _sweep(_correlations(covariances)[0])[0]


def _correlations(covariances: Floats) -> tuple[Floats, Floats]:
    stds = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    inverse = _ratio(np.ones_like(stds), stds)
    matrix = covariances * inverse[:, :, None] * inverse[:, None]
    return np.ascontiguousarray(matrix), stds


def _sweep(matrix: Floats) -> tuple[Floats, Mask]:
    """Regress lag 0 on each further lag in turn, in place, by the sweep operator.

    Returns the partial correlations met on the way, and which lags were used.
    """
    count, size, _ = matrix.shape
    partials, kept = np.ones((count, size)), np.zeros((count, size - 1), dtype=bool)
    for lag in range(1, size):
        column = matrix[:, :, lag].copy()
        pivot, left = column[:, lag], matrix[:, 0, 0]
        usable = (pivot > _SINGULAR) & (left > _SINGULAR)
        usable &= column[:, 0] ** 2 <= pivot * left * (1 + _SINGULAR)
        spread = np.sqrt(np.where(usable, pivot * left, 0.0))
        partials[:, lag] = np.clip(_ratio(column[:, 0], spread), -1.0, 1.0)
        inverse = _ratio(usable.astype(float), pivot)
        scaled = column * inverse[:, None]
        matrix -= np.einsum("mi,mj->mij", column, scaled)
        matrix[:, :, lag] = matrix[:, lag, :] = scaled
        matrix[:, lag, lag] = -inverse
        kept[:, lag - 1] = usable
    return partials, kept


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)


def _unit(values: Floats) -> float:
    """Return a power of two near the largest value, so squares stay in range."""
    return float(np.ldexp(0.5, np.frexp(np.abs(values).max(initial=0.0))[1]))
