"""The canonical decomposition and the law of gaps, by dense matrices."""

import numpy as np
from dense import autocovariances
from numpy.polynomial import chebyshev
from scipy import linalg, optimize, signal

ANGLES = np.pi * (np.arange(4096) + 0.5) / 4096


def _squared(polynomial):
    """Return its squared size on the unit circle, as a polynomial in the cosine."""
    sums = np.correlate(polynomial, polynomial, "full")[len(polynomial) - 1 :]
    return chebyshev.Chebyshev(sums * np.r_[1, np.full(len(sums) - 1, 2)])


def _spectra(ma, operators):
    """Return each part's numerator and denominator; the last part takes the noise."""
    bottoms, top = [_squared(own) for own in operators], _squared(ma)
    size = max(top.degree(), sum(own.degree() for own in bottoms)) + 1
    counts = [own.degree() for own in bottoms[:2]]
    counts.append(size - sum(counts))
    columns = [
        (chebyshev.Chebyshev.basis(k) * bottoms[i - 1] * bottoms[i - 2]).coef
        for i, count in enumerate(counts)
        for k in range(count)
    ]
    system = np.array(
        [np.pad(own, (0, size - len(own))) for own in [*columns, top.coef]]
    )
    slopes = np.split(np.linalg.solve(system[:-1].T, system[-1]), np.cumsum(counts[:2]))
    tops, grid = [chebyshev.Chebyshev(own) for own in slopes], np.cos(ANGLES)
    for i in 0, 1:

        def spectrum(x, i=i):
            return tops[i](x) / bottoms[i](x)

        best = grid[spectrum(grid).argmin()]
        bounds = max(best - 1e-3, -1), min(best + 1e-3, 1)
        least = optimize.minimize_scalar(
            spectrum, bounds=bounds, options={"xatol": 1e-12}
        ).fun
        tops[i], tops[2] = tops[i] - least * bottoms[i], tops[2] + least * bottoms[2]
    return tops


def _integrated(gamma, operator):
    """Return the covariance of a series from zeros, and what its starting values add."""
    sums = signal.lfilter([1.0], operator, np.eye(len(gamma)), axis=0)
    return sums @ linalg.toeplitz(gamma) @ sums.T, sums[:, : len(operator) - 1]


def kriged(y, covariance, free, own=None, own_free=None):
    """Return the mean and covariance of a part of y, whose `free` columns have any slopes."""
    own, own_free = (covariance, free) if own is None else (own, own_free)
    seen, count = ~np.isnan(y), free.shape[1]
    system = np.block(
        [
            [covariance[seen][:, seen], free[seen]],
            [free[seen].T, np.zeros((count, count))],
        ]
    )
    sides = np.vstack([own[seen], own_free.T])
    weights = np.linalg.solve(system, sides)
    return weights[: seen.sum()].T @ y[seen], own - sides.T @ weights


def gaps(y, ar, ma, operator):
    """Return the same for the series itself, from the precision of its differences."""
    differences = signal.lfilter(operator, [1.0], np.eye(len(y)), axis=0)[
        len(operator) - 1 :
    ]
    covariance = linalg.toeplitz(autocovariances(ar, ma, len(differences)))
    precision, unseen = (
        differences.T @ np.linalg.solve(covariance, differences),
        np.isnan(y),
    )
    matrix, known = np.zeros_like(precision), np.nan_to_num(y)
    matrix[np.ix_(unseen, unseen)] = np.linalg.inv(precision[np.ix_(unseen, unseen)])
    return known - matrix @ precision @ known, matrix


def parts(y, ma, trend, season, noise):
    """Return the moments of the trend and of all but the season, for unit innovations.

    Each of the three is a stationary AR polynomial and a differencing one.
    """
    each, laws = (trend, season, noise), []
    tops = _spectra(ma, [np.convolve(*own) for own in each])
    for top, (ar, operator) in zip(tops, each, strict=True):
        spectrum = top(np.cos(ANGLES)) / _squared(np.array(ar, float))(np.cos(ANGLES))
        gamma = np.cos(np.arange(len(y))[:, None] * ANGLES) @ spectrum / len(ANGLES)
        laws.append(_integrated(gamma, operator))
    whole, free = sum(own for own, _ in laws), np.hstack([laws[0][1], laws[1][1]])
    of_trend = np.hstack([laws[0][1], 0 * laws[1][1]])
    found = [
        kriged(y, whole, free, own, of_trend)
        for own in (laws[0][0], whole - laws[1][0])
    ]
    return [(mean, np.sqrt(np.maximum(matrix.diagonal(), 0))) for mean, matrix in found]
