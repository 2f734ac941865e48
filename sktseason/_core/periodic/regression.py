"""Periodic autoregressions from second moments: by season, or smoothed."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..._runtime.checks import MAX_CELLS, check_limit
from ..arma.dynamics import Dynamics
from ..arrays import Floats, Integers
from .moments import (
    lag_partials,
    lagged_covariances,
    periodic_autocovariances,
    regress_on_lags,
)

# Below this share of its own variance left, a season is fitted exactly.
EXACT = 1e-9
# A rule tries a lag only if a season has this many rows for it; fewer would fit noise.
ROWS_FOR_EACH_LAG = 5
# The two-sided 5% point of a normal law.
_NORMAL_975 = 1.959964


@dataclass(frozen=True)
class Moments:
    """Each season's covariance matrix of lags 0 to p, and its number of rows."""

    covariances: Floats
    counts: Integers

    def up_to(self, order: int) -> "Moments":
        return Moments(self.covariances[:, : order + 1, : order + 1], self.counts)


@dataclass(frozen=True)
class Autoregression:
    """Coefficients and their standard errors, season by lag; variances by season."""

    ar: Floats
    stderr: Floats
    variances: Floats


def lag_moments(
    centred: Floats, seasons: Integers, count: int, order: int, method: str
) -> Moments:
    """Return the moments of Yule-Walker, or those of least squares on complete rows."""
    if method == "yule-walker":
        autocovariances = periodic_autocovariances(centred, seasons, count, order)
        counts = np.bincount(seasons[~np.isnan(centred)], minlength=count)
        return Moments(lagged_covariances(autocovariances, order), counts)
    check_limit((len(centred) + count * order) * order, MAX_CELLS, "Rows times lags")
    padded = np.concatenate([np.full(order, np.nan), centred])
    lags = np.lib.stride_tricks.sliding_window_view(padded, order + 1)[:, ::-1]
    complete = ~np.isnan(lags).any(axis=1)
    columns, seasons = np.ascontiguousarray(lags[complete].T), seasons[complete]
    counts = np.bincount(seasons, minlength=count)
    sums = np.empty((count, order + 1, order + 1))
    for i, j in zip(*np.triu_indices(order + 1), strict=True):
        sums[:, i, j] = sums[:, j, i] = np.bincount(
            seasons, columns[i] * columns[j], count
        )
    return Moments(sums / np.maximum(counts, 1)[:, None, None], counts)


def choose_orders(moments: Moments, rule: str) -> Integers:
    """Choose each season's order alone, on the same rows for every candidate."""
    partials, counts = lag_partials(moments.covariances)[:, 1:], moments.counts[:, None]
    left = np.cumprod(1 - partials**2, axis=1)
    orders = np.arange(1, partials.shape[1] + 1)
    possible = (left > EXACT) & (counts > orders + 1)
    if rule == "pacf":
        significant = possible & (partials**2 * counts > _NORMAL_975**2)
        return np.cumprod(significant, axis=1).sum(axis=1)
    penalty = 2.0 if rule == "aic" else np.log(np.maximum(counts, 2))
    losses = np.where(
        possible, counts * np.log(np.maximum(left, EXACT)) + penalty * orders, np.inf
    )
    return np.column_stack([np.zeros(len(losses)), losses]).argmin(axis=1)


def by_season(moments: Moments, orders: Integers) -> Autoregression:
    """Regress each season on its own number of lags."""
    own = np.arange(moments.covariances.shape[1]) <= orders[:, None]
    covariances = moments.covariances * (own[:, :, None] & own[:, None])
    ar, variances, diagonal = regress_on_lags(covariances)
    scale = variances / np.maximum(moments.counts, 1)
    return Autoregression(ar, np.sqrt(diagonal * scale[:, None]), variances)


def smoothed(moments: Moments, basis: Floats) -> Autoregression:
    """Fit each lag's coefficient, and the log variance, as a curve round the cycle."""
    matrices, counts = moments.covariances, moments.counts
    order, width = matrices.shape[1] - 1, basis.shape[1]
    variances = smooth_variances(matrices[:, 0, 0], counts, basis)
    least = EXACT * variances
    ar = stderr = np.zeros((len(basis), 0))
    # The weights are the variances, which the coefficients change little: three rounds.
    for _ in range(3 if order else 0):
        weighted = matrices * (counts / variances)[:, None, None]
        gram = np.block(
            [
                [(basis.T * weighted[:, i, j]) @ basis for j in range(1, order + 1)]
                for i in range(1, order + 1)
            ]
        )
        inverse = np.linalg.pinv(gram, 1e-12, hermitian=True)
        terms = inverse @ (weighted[:, 0, 1:].T @ basis).ravel()
        ar = basis @ terms.reshape(order, width).T
        operator = np.column_stack([np.ones(len(ar)), -ar])
        left = np.einsum("mi,mij,mj->m", operator, matrices, operator)
        variances = smooth_variances(np.maximum(left, least), counts, basis)
        stderr = curve_errors(inverse, basis, order)
    return Autoregression(ar, stderr, variances)


def curve_errors(covariance: Floats, basis: Floats, n_curves: int) -> Floats:
    """Return the standard errors, season by curve, of curves whose terms come first."""
    width = basis.shape[1]
    errors = np.zeros((len(basis), n_curves))
    for i in range(n_curves):
        block = covariance[i * width : (i + 1) * width, i * width : (i + 1) * width]
        errors[:, i] = np.sqrt(np.maximum(((basis @ block) * basis).sum(axis=1), 0.0))
    return errors


def mean_variances(dynamics: Dynamics, rows: Integers, basis: Floats | None) -> Floats:
    """Return the large-sample variances of the seasonal means of a stationary cycle.

    Averaged over the cycles, the equations are linear ones between the seasons' mean
    values and their mean noises.
    """
    count = len(rows)

    def round_the_cycle(table: Floats) -> sparse.csc_matrix:
        table = np.column_stack([np.ones(count), table])
        seasons, lags = np.indices(table.shape).reshape(2, -1)
        cells = table.ravel(), (seasons, (seasons - lags) % count)
        return sparse.csc_matrix(cells, shape=(count, count))

    solver, ma = splu(round_the_cycle(-dynamics.ar)), round_the_cycle(dynamics.ma)
    noise = dynamics.std[:, None] / np.sqrt(rows.mean())

    def effects(weights: Floats) -> Floats:
        """Return what each season's noise does to these sums of the means."""
        return noise * (ma.T @ solver.solve(weights, "T"))

    if basis is not None:
        weighted = basis * rows[:, None]
        terms = effects(weighted @ np.linalg.pinv(basis.T @ weighted))
        return curve_errors(terms.T @ terms, basis, 1)[:, 0] ** 2
    # In blocks, so that thousands of seasons need no square matrix.
    blocks = (np.eye(count, min(256, count - i), -i) for i in range(0, count, 256))
    variances = np.concatenate([(effects(b) ** 2).sum(axis=0) for b in blocks])
    return variances * rows.mean() / rows


def smooth_variances(variances: Floats, counts: Integers, basis: Floats) -> Floats:
    """Return the Gaussian maximum-likelihood curve of the log variance."""
    overall = float(np.maximum(variances, 0.0) @ counts / counts.sum()) or 1e-100
    target = np.maximum(variances / overall, EXACT)
    logs = np.zeros(len(basis))
    # Newton's method, with steps of at most 1 so that no exponential overflows.
    for _ in range(100):
        ratios = target * np.exp(-logs)
        hessian = (basis.T * (counts * ratios)) @ basis
        gradient = basis.T @ (counts * (ratios - 1))
        step = basis @ np.linalg.lstsq(hessian, gradient, rcond=None)[0]
        size = np.abs(step).max()
        logs += step / max(size, 1.0)
        if size < 1e-10:
            break
    return overall * np.exp(logs)
