"""The dense Gaussian oracle. It is slow, and shares no code with the package.

Polynomials hold the coefficients of 1, B, B^2 and so on.
"""

from functools import reduce
from types import SimpleNamespace

import numpy as np
from scipy import linalg, signal


def polynomial(*factors):
    """Multiply factors, each a dict {lag: c} that stands for 1 + sum of c B^lag."""
    spelled = [
        [1.0, *(factor.get(lag + 1, 0.0) for lag in range(max(factor, default=0)))]
        for factor in factors
    ]
    return reduce(np.convolve, spelled, np.ones(1))


def differences(*periods):
    """Return the product of 1 - B^period."""
    return polynomial(*({period: -1.0} for period in periods))


def autocovariances(ar, ma, count):
    """Solve the linear equations that the autocovariances satisfy, for unit noise."""
    size = max(len(ar), len(ma))
    psi = signal.lfilter(ma, ar, np.eye(1, len(ma))[0])
    system, right = np.zeros((size, size)), np.zeros(size)
    for k in range(size):
        np.add.at(system[k], np.abs(k - np.arange(len(ar))), ar)
    right[: len(ma)] = [ma[k:] @ psi[: len(ma) - k] for k in range(len(ma))]
    found = list(np.linalg.solve(system, right))
    while len(found) < count:
        found.append(-np.dot(ar[1:], found[: -len(ar) : -1]))
    return np.array(found[:count])


def draw(rng, n, ar, ma, operator=(1.0,)):
    """Simulate a series, after a burn-in."""
    differenced = signal.lfilter(ma, ar, rng.normal(size=n + 2000))[2000:]
    return signal.lfilter([1.0], operator, differenced)


def _used_up(free, seen):
    """Return the earliest observed rows that determine the starting values."""
    rows = []
    for row in seen:
        if len(rows) == free.shape[1]:
            break
        if np.linalg.matrix_rank(free[[*rows, row]], tol=1e-8) > len(rows):
            rows.append(row)
    assert len(rows) == free.shape[1], "a season is never observed"
    return rows


def fit(y, ar, ma, operator=(1.0,), X=None, constant=False, steps=0, slopes=None):
    """Return the density of the covered rows given those that differencing uses up.

    The variance is profiled out, and so are the `slopes` (the mean of the differences
    first, then those of `X`) unless they are given. `X` runs on for `steps` rows, which
    are forecast with the `mean` and `covariance` of the result.
    """
    n, reach = len(y) + steps, len(operator) - 1
    undo = linalg.toeplitz(
        signal.lfilter([1.0], operator, np.eye(1, n)[0]), np.zeros(n)
    )
    free, summed = undo[:, :reach], undo[:, reach:]
    seen = np.flatnonzero(~np.isnan(y))
    used = _used_up(free, seen)
    covered = np.setdiff1d(seen, used)
    rows, m = np.r_[covered, len(y) : n].astype(int), len(covered)
    # Each row, less the part of it that the used-up rows fix.
    contrasts = np.eye(n)[rows]
    if reach:
        contrasts[:, used] -= free[rows] @ np.linalg.inv(free[used])
    toeplitz = linalg.toeplitz(autocovariances(ar, ma, n - reach))
    loadings = contrasts @ summed @ np.linalg.cholesky(toeplitz)
    root = np.linalg.qr(loadings.T, mode="r").T
    root = root * np.sign(np.diag(root))
    design = np.zeros((n, 0)) if X is None else np.reshape(X, (n, -1))
    if constant:
        design = np.column_stack([summed.sum(axis=1), design])
    table = contrasts @ np.column_stack([design, np.r_[np.nan_to_num(y), [0] * steps]])
    white = linalg.solve_triangular(root[:m, :m], table[:m], lower=True)
    if slopes is None:
        slopes = np.linalg.lstsq(white[:, :-1], white[:, -1], rcond=None)[0]
    errors = white[:, -1] - white[:, :-1] @ slopes
    sigma2, log_determinant = errors @ errors / m, 2 * np.log(np.diag(root)[:m]).sum()
    residuals = np.full(len(y), np.nan)
    residuals[covered] = errors
    predictions = np.full(len(y), np.nan)
    predictions[covered] = y[covered] - errors * np.diag(root)[:m]
    return SimpleNamespace(
        loglik=-(m * (np.log(2 * np.pi * sigma2) + 1) + log_determinant) / 2,
        sigma2=sigma2,
        slopes=slopes,
        information=white[:, :-1].T @ white[:, :-1] / sigma2,
        covered=covered,
        residuals=residuals,
        predictions=predictions,
        mean=table[m:, :-1] @ slopes - table[m:, -1] + root[m:, :m] @ errors,
        covariance=sigma2 * root[m:, m:] @ root[m:, m:].T,
    )


def at_estimates(model, y, **options):
    """Run `fit` at the ARMA coefficients of a SARIMAEstimator without a Box-Cox."""
    seasons = model.seasonal_order or []
    seasons = seasons if isinstance(seasons, list) else [seasons]
    ar, ma, periods = [], [], []
    several = len(seasons) > 1
    phis = [model.ar_, *(model.seasonal_ar_ if several else [model.seasonal_ar_])]
    thetas = [model.ma_, *(model.seasonal_ma_ if several else [model.seasonal_ma_])]
    for (p, d, q, s), phi, theta in zip(
        [(*model.order, 1), *seasons], phis, thetas, strict=False
    ):
        for factors, order, values in ((ar, p, -phi), (ma, q, theta)):
            lags = order if isinstance(order, list) else range(1, order + 1)
            factors.append({s * k: c for k, c in zip(lags, values, strict=True)})
        periods += [s] * d
    constant = not periods if model.constant == "auto" else model.constant
    return fit(
        np.asarray(y, float),
        polynomial(*ar),
        polynomial(*ma),
        differences(*periods),
        constant=constant,
        **options,
    )
