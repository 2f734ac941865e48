"""Periodic ARMA tables, and their exact maximum-likelihood estimates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._runtime.checks import MAX_CELLS, MAX_COEFFICIENTS, check_limit
from ..._runtime.saving import record
from .. import kernels
from ..arma.coverage import MISSING, OBSERVED
from ..arma.dynamics import Dynamics, filter_series, lead_in
from ..arrays import Floats, Integers, Mask
from .regression import curve_errors

# Of the optimiser: far finer than any coefficient's standard error.
_TOLERANCE = 1e-7
# Of the differences behind the standard errors, on parameters whose size is near 1.
_STEP = 1e-6
# Seasons whose noises differ by more than this do not pass noise to each other.
_LARGEST_RATIO = 1e3
# A search starts this far inside the stationary region, reached by steps of this size.
_SAFE_RADIUS = 0.999
_SHRINK = 0.98


@record("periodic-tables")
@dataclass(frozen=True)
class Tables:
    """Each season's AR and MA coefficients (season by lag) and noise size.

    With `noise_ar` or `noise_ma`, the noise is std[m] times one ARMA process.
    """

    ar: Floats
    ma: Floats
    std: Floats
    noise_ar: Floats
    noise_ma: Floats

    @cached_property
    def dynamics(self) -> Dynamics:
        """The same model as one ARMA equation for each season."""
        if not len(self.noise_ar) + len(self.noise_ma):
            return Dynamics(self.ar, self.ma, self.std)
        count, order = self.ar.shape
        lags = np.arange(1, max(len(self.noise_ar), len(self.noise_ma)) + 1)
        earlier = (np.arange(count)[:, None] - lags) % count
        ratios = self.std[:, None] / np.where(self.std > 0, self.std, np.inf)[earlier]
        # A season fitted exactly takes no noise, and has only rounding to pass on.
        ratios[(ratios > _LARGEST_RATIO) | (ratios < 1 / _LARGEST_RATIO)] = 0.0
        ar = np.zeros((count, order + len(self.noise_ar)))
        ar[:, :order] = self.ar
        for i, coefficient in enumerate(self.noise_ar):
            weights = coefficient * ratios[:, i]
            ar[:, i] += weights
            ar[:, i + 1 : i + 1 + order] -= weights[:, None] * self.ar[earlier[:, i]]
        return Dynamics(ar, ratios[:, : len(self.noise_ma)] * self.noise_ma, self.std)

    def stationary(self) -> "Tables":
        """Shrink the AR coefficients until the cycle is safely stationary."""
        tables = self
        while tables.dynamics.spectral_radius() > _SAFE_RADIUS:
            tables = replace(
                tables, ar=_SHRINK * tables.ar, noise_ar=_SHRINK * tables.noise_ar
            )
        return tables


class PeriodicLikelihood:
    """The likelihood of a centred series over the free entries of some tables.

    `free_ar` marks coefficients and `free` marks seasons. With a `basis`, each lag's
    coefficient and the log standard deviation are curves in it. A point lists the AR,
    MA, noise and scale parameters in turn.
    """

    def __init__(
        self,
        centred: Floats,
        seasons: Callable[[int], Integers],
        tables: Tables,
        free_ar: Mask,
        free: Mask,
        basis: Floats | None,
    ) -> None:
        self.free_ar = free_ar
        self.free = free
        self.basis = basis
        self.free_ma = np.broadcast_to(free[:, None], tables.ma.shape)
        self.unit = float(tables.std.max())
        self.tables = replace(tables, std=tables.std / self.unit)
        pieces = self._pieces(self.tables)
        self.start = np.concatenate(pieces)
        self.edges = np.cumsum([len(p) for p in pieces])
        check_limit(len(self.start), MAX_COEFFICIENTS, "The number of parameters")
        check_limit(len(self.start) * len(centred), MAX_CELLS, "Rows times parameters")
        dynamics, count = self.tables.dynamics, len(free)
        reach = dynamics.reach
        order = lead_in(seasons(len(centred) + reach), count, reach).astype(np.intp)
        data = np.concatenate([np.full(reach, np.nan), centred / self.unit])
        seen = ~np.isnan(data) & free[order[: len(data)]]
        kinds = np.where(seen, OBSERVED, MISSING).astype(np.intp)
        self.data = data[reach:]
        self.seasons = order[reach:]
        self.seen = seen[reach:]
        # Parameters that are cells of the kernel's tables need no call back to Python.
        direct = basis is None and self.edges[1] == self.edges[3]
        masks = np.zeros((2, count, reach), bool)
        masks[0, :, : dynamics.ar.shape[1]] = free_ar if direct else True
        masks[1, :, : dynamics.ma.shape[1]] = self.free_ma if direct else True
        cells = np.flatnonzero(np.concatenate([masks.ravel(), free]))
        self.kernel = kernels.active.PeriodicLikelihood(
            *(dynamics.ar, dynamics.ma, dynamics.std, order, data, kinds, cells),
            *(len(self.start), len(pieces[-1]), None if direct else self._cells),
        )

    def _pieces(self, tables: Tables) -> list[Floats]:
        ar, logs = tables.ar[self.free_ar], np.log(tables.std[self.free])
        if self.basis is not None:
            curves = np.column_stack([tables.ar, logs])
            terms = np.linalg.lstsq(self.basis, curves, rcond=None)[0]
            ar, logs = terms[:, :-1].T.ravel(), terms[:, -1]
        return [ar, tables.ma[self.free_ma], tables.noise_ar, tables.noise_ma, logs]

    def _tables(self, point: Floats) -> Tables:
        a, b, c, d, _ = self.edges
        ar = self.tables.ar.copy()
        ma = self.tables.ma.copy()
        std = self.tables.std.copy()
        ma[self.free_ma] = point[a:b]
        if self.basis is None:
            ar[self.free_ar], std[self.free] = point[:a], np.exp(point[d:])
        else:
            ar = self.basis @ point[:a].reshape(-1, self.basis.shape[1]).T
            std = np.exp(self.basis @ point[d:])
        return Tables(ar, ma, std, point[b:c].copy(), point[c:d].copy())

    def _cells(self, point: Floats) -> Floats:
        tables = self._tables(point)
        dynamics, noise = tables.dynamics, tables.noise_ar
        logs = np.log(dynamics.std[self.free])
        cells = np.concatenate([dynamics.ar.ravel(), dynamics.ma.ravel(), logs])
        # A season without noise breaks the chain, which would hide an explosive noise.
        if np.abs(noise).sum() >= 1 and not self.free.all():
            explosive = np.abs(np.roots(np.append(1.0, -noise))).max() >= 1
            return cells * np.nan if explosive else cells
        return cells

    def maximise(self, max_iter: int) -> tuple[Tables, bool]:
        """Return the best tables, right up to one overall scale."""
        point, converged, loss = self.kernel.maximise(self.start, _TOLERANCE, max_iter)
        tables = self._tables(point)
        return replace(tables, std=tables.std * self.unit), converged and loss < np.inf

    def _one_step(self, point: Floats) -> Floats:
        """Return the covered rows' predictions, and the logarithms of their spreads."""
        dynamics = replace(self._tables(point).dynamics, fallback=1.0)
        found = filter_series(dynamics, np.ones(1), self.data, self.seasons)
        noise = dynamics.std[self.seasons[: len(self.data)]] ** 2
        logs = np.log(np.maximum(found.variances, noise)[self.seen]) / 2
        return np.array([found.predictions[self.seen], logs])

    def stderr(self) -> Tables:
        """Return standard errors at the starting tables; for `std`, of its logarithm."""
        size, centre = len(self.start), self._one_step(self.start)
        # A Gaussian's information is 1 / variance for its mean, and 2 for its log spread.
        weights = np.array([np.exp(-centre[1]), np.full(centre.shape[1], 2**0.5)])
        slopes = np.empty((size, centre.size))
        for row, step in zip(slopes, _STEP * np.eye(size), strict=True):
            row[:] = ((self._one_step(self.start + step) - centre) * weights).ravel()
        information = slopes @ slopes.T / _STEP**2
        # The ridge gives a parameter that the data cannot see a huge error, not a crash.
        ridge = np.diag(1e-12 * np.diag(information) + 1e-12)
        covariance = np.linalg.inv(information + ridge)
        errors = np.sqrt(np.abs(np.diag(covariance)))
        a, b, c, d, _ = self.edges
        ar, ma = np.zeros_like(self.tables.ar), np.zeros_like(self.tables.ma)
        ma[self.free_ma] = errors[a:b]
        logs = np.zeros(len(ar))
        if self.basis is None:
            ar[self.free_ar], logs[self.free] = errors[:a], errors[d:]
        else:
            ar = curve_errors(covariance, self.basis, ar.shape[1])
            logs = curve_errors(covariance[d:, d:], self.basis, 1)[:, 0]
        return Tables(ar, ma, logs, errors[b:c], errors[c:d])
