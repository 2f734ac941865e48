"""The exact maximum-likelihood estimates of a periodic model's tables."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._runtime.checks import MAX_CELLS, MAX_COEFFICIENTS, check_limit
from .. import kernels
from ..arma.coverage import MISSING, OBSERVED
from ..arma.dynamics import filter_series, lead_in
from ..arrays import Floats, Integers, Mask
from .regression import curve_errors
from .tables import Tables

# Of the optimiser: far finer than any coefficient's standard error.
_TOLERANCE = 1e-7
# Of the differences behind the standard errors, on parameters whose size is near 1.
_STEP = 1e-6


class PeriodicLikelihood:
    """The likelihood of a centred series over the free entries of some tables.

    `free_ar` marks coefficients and `free` marks seasons. With a `basis`, each lag's
    coefficient and the log standard deviation are curves in it. A point lists the AR,
    MA, noise, slow and scale parameters in turn.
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
        direct = basis is None and self.edges[1] == self.edges[4]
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
        weight = np.array([] if tables.slow is None else [tables.slow.weight])
        return [
            ar,
            tables.ma[self.free_ma],
            tables.noise_ar,
            tables.noise_ma,
            weight,
            logs,
        ]

    def _tables(self, point: Floats) -> Tables:
        a, b, c, d, e, _ = self.edges
        ar = self.tables.ar.copy()
        ma = self.tables.ma.copy()
        std = self.tables.std.copy()
        ma[self.free_ma] = point[a:b]
        if self.basis is None:
            ar[self.free_ar], std[self.free] = point[:a], np.exp(point[e:])
        else:
            ar = self.basis @ point[:a].reshape(-1, self.basis.shape[1]).T
            std = np.exp(self.basis @ point[e:])
        tables = Tables(
            ar, ma, std, point[b:c].copy(), point[c:d].copy(), self.tables.slow
        )
        return tables.with_weight(float(point[d])).tied() if e > d else tables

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
        a, b, c, d, e, _ = self.edges
        ar, ma = np.zeros_like(self.tables.ar), np.zeros_like(self.tables.ma)
        ma[self.free_ma] = errors[a:b]
        logs = np.zeros(len(ar))
        if self.basis is None:
            ar[self.free_ar], logs[self.free] = errors[:a], errors[e:]
        else:
            ar = curve_errors(covariance, self.basis, ar.shape[1])
            logs = curve_errors(covariance[e:, e:], self.basis, 1)[:, 0]
        found = Tables(ar, ma, logs, errors[b:c], errors[c:d], self.tables.slow)
        return found.with_weight(float(errors[d])) if e > d else found
