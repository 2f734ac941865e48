"""Periodic models written out as dense matrices, and as plain loops."""

import numpy as np
from scipy import linalg, signal, stats


def covariance(seasons, ar, sigma2, ma=None, noise=((), ()), lead=360):
    """Return the covariance of rows in these seasons, after a long run-in."""
    seasons = np.concatenate([(seasons[0] + np.arange(-lead, 0)) % len(ar), seasons])
    size = len(seasons)

    def operator(table):
        matrix = np.eye(size)
        for lag in range(1, table.shape[1] + 1):
            matrix += np.diag(table[seasons[lag:], lag - 1], -lag)
        return matrix

    shocks = _arma(*noise, np.eye(size)) * np.sqrt(sigma2)[seasons, None]
    if ma is not None:
        shocks = operator(ma) @ shocks
    weights = linalg.solve_triangular(operator(-ar), shocks, lower=True)[lead:]
    return weights @ weights.T


def _arma(ar, ma, noise):
    return signal.lfilter(np.r_[1, ma], np.r_[1, -np.array(ar)], noise, axis=0)


def law(model, seasons):
    """Return the mean and covariance that a fitted model's attributes describe."""
    if hasattr(model, "seasonal_std_"):
        tables = model.ar_[None], np.array([model.sigma2_]), model.ma_[None]
        std = model.seasonal_std_[seasons]
        matrix = covariance(0 * seasons, *tables) * np.outer(std, std)
    elif hasattr(model, "ma_"):
        matrix = covariance(seasons, model.ar_, model.sigma2_, model.ma_)
    else:
        noise = model.noise_ar_, model.noise_ma_
        matrix = covariance(seasons, model.ar_, model.sigma2_, noise=noise)
    return model.seasonal_mean_[seasons], matrix


def loglik(values, mean, matrix):
    seen = np.flatnonzero(~np.isnan(values))
    root = linalg.cholesky(matrix[np.ix_(seen, seen)], lower=True)
    scores = linalg.solve_triangular(root, (values[seen] - mean[seen]), lower=True)
    return stats.norm.logpdf(scores).sum() - np.log(np.diag(root)).sum()


def conditional(values, mean, matrix):
    """Return the mean and covariance of the rows after `values`."""
    seen, n = np.flatnonzero(~np.isnan(values)), len(values)
    cross = matrix[n:, seen]
    weights = linalg.solve(matrix[np.ix_(seen, seen)], cross.T, assume_a="pos").T
    ahead = mean[n:] + weights @ (values[seen] - mean[seen])
    return ahead, matrix[n:, n:] - weights @ cross.T


def draw(seed, n, n_series, mean, ar, std, ma=None, noise=((), ())):
    """Return series by row. `ar` and `ma` have a row, or one lag, for each season."""
    count = len(mean)
    lead = count * (100 // count + 1)
    seasons = np.arange(lead + n) % count
    ar = np.reshape(ar, (count, -1))
    ma = np.zeros((count, 0)) if ma is None else np.reshape(ma, (count, -1))
    shocks = np.random.default_rng(seed).standard_normal((lead + n, n_series))
    shocks = _arma(*noise, shocks) * np.array(std)[seasons, None]
    z = shocks.copy()
    for t in range(max(ar.shape[1], ma.shape[1]), lead + n):
        z[t] += ar[t % count] @ z[t - ar.shape[1] : t][::-1]
        z[t] += ma[t % count] @ shocks[t - ma.shape[1] : t][::-1]
    return (z + np.array(mean)[seasons, None])[lead:].T


MEAN, STD = np.array([10.0, 14, 12, 8]), np.array([1.0, 2, 1.5, 0.5])
AR, MA = np.array([0.8, 1.2, -0.4, 0.3]), np.array([0.5, -0.6, -0.5, 0.3])


def quarterly(seed, n, n_series=1, **options):
    """Return a periodic AR(1) of period 4, or several by row."""
    series = draw(seed, n, n_series, MEAN, AR, STD, **options)
    return series[0] if n_series == 1 else series


def deseasonalized(seed, n, n_series, mean, std, ar=(0.7,), ma=(0.3,)):
    """Return an ARMA process of unit noise, times `std`, plus `mean`; series by row."""
    z = draw(seed, n, n_series, [0.0], [0.0], [1.0], noise=(ar, ma))
    return z * np.resize(std, n) + np.resize(mean, n)
