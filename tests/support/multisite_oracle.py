"""The multisite model written out as one dense matrix, and as a plain loop."""

from types import SimpleNamespace

import numpy as np
from scipy import linalg


def covariance(model, seasons, correlation, lead=240):
    """Return that of z, row by row and site by site, after a long run-in."""
    count, n, order = model.ar_.shape
    seasons = np.concatenate([(seasons[0] + np.arange(-lead, 0)) % count, seasons])
    size, sites, sigma = len(seasons), np.arange(n), np.sqrt(model.sigma2_)
    operator = np.eye(size * n).reshape(size, n, size, n)
    for t, m in enumerate(seasons[1:], 1):
        operator[t, :, t - 1] -= model.cross_[m]
        for lag in range(1, min(order, t) + 1):
            operator[t, sites, t - lag, sites] -= model.ar_[m, :, lag - 1]
        if model.memory_:
            average = (1 - 1 / model.memory_) ** np.arange(t)[::-1] / model.memory_
            operator[t, sites, :t, sites] -= np.outer(model.slow_ * sigma[m], average)
    noise = linalg.block_diag(
        *(correlation * sigma[:, :, None] * sigma[:, None])[seasons]
    )
    operator = operator.reshape(size * n, -1)
    kept = np.eye(size * n)[:, lead * n :]
    weights = linalg.solve_triangular(operator, kept, "T", lower=True).T
    return weights @ noise @ weights.T


def law(model, seasons, shrunk=True):
    """Return the mean and covariance of the transformed rows, from the attributes."""
    correlation = model.shrunk_correlation_ if shrunk else model.correlation_
    matrix = covariance(model, seasons, correlation)
    std = model.seasonal_std_[seasons].ravel()
    return model.seasonal_mean_[seasons].ravel(), matrix * np.outer(std, std)


TRUE = SimpleNamespace(
    ar=np.array([[0.5, 0.3, 0.2], [0.2, 0.6, 0.4]]),
    cross=np.array(
        [
            [[0, 0.2, 0], [0, 0, 0], [0.3, 0, 0]],
            [[0, 0, 0], [0, 0, -0.2], [0, 0.1, 0]],
        ]
    ),
    sigma=np.array([[0.7, 0.9, 0.8], [0.9, 0.7, 0.8]]),
    slow=np.array([0.3, 0.2, 0.0]),
    correlation=np.array(
        [
            [[1, 0.8, 0.3], [0.8, 1, 0.2], [0.3, 0.2, 1]],
            [[1, 0.4, -0.3], [0.4, 1, 0.1], [-0.3, 0.1, 1]],
        ]
    ),
    memory=4,
)


def draw(seed, rows):
    """Return three sites of period 2 that follow `TRUE`."""
    noise = np.random.default_rng(seed).standard_normal((rows + 100, 3))
    roots, z, w = (
        np.linalg.cholesky(TRUE.correlation),
        np.zeros_like(noise),
        np.zeros(3),
    )
    for t in range(1, len(z)):
        m = t % 2
        z[t] = TRUE.ar[m] * z[t - 1] + TRUE.cross[m] @ z[t - 1]
        z[t] += TRUE.sigma[m] * (TRUE.slow * w + roots[m] @ noise[t])
        w += (z[t] - w) / TRUE.memory
    return z[100:]


def flows(seed, rows):
    """Return positive flows whose logarithms follow `TRUE`, in three sizes."""
    means = np.resize([[0.0, 3, 6], [1, 3.5, 5]], (rows, 3))
    return np.exp(means + 0.4 * draw(seed, rows))
