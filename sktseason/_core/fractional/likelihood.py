"""The exact likelihood with long memory, from an inverse that is never formed."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from ..._runtime.checks import check_limit
from .. import kernels
from ..arma.likelihood import gaussian_loglik
from ..arrays import Floats, Integers
from .process import FractionalProcess, NotStationary

#: Time grows as the square of the rows, and memory as the square of the gaps.
MAX_FRACTIONAL_ROWS = 200_000
MAX_FRACTIONAL_GAPS = 10_000


def observed_span(values: Floats) -> tuple[slice, Integers]:
    """Return the rows from the first value to the last, and the gaps among them."""
    seen = np.flatnonzero(~np.isnan(values))
    span = slice(int(seen[0]), int(seen[-1]) + 1) if len(seen) else slice(0, 0)
    gaps = np.flatnonzero(np.isnan(values[span]))
    check_limit(
        len(seen) + len(gaps),
        MAX_FRACTIONAL_ROWS,
        "The number of rows with long memory",
    )
    check_limit(len(gaps), MAX_FRACTIONAL_GAPS, "The number of gaps with long memory")
    return span, gaps


class Precision:
    """The inverse Q of the covariance matrix of some rows, and what gaps do to it.

    Durbin's recursion gives the filter that leaves the error of the longest prediction.
    By the formula of Gohberg and Semencul, Q = A A' - B B', where A and B are lower
    triangular Toeplitz matrices of that filter, so a product with Q is a few FFTs.

    A missing value is an unknown, and is integrated out. Given the other rows, the
    unknowns have the precision Q[gaps, gaps], the only matrix that is ever formed.
    Series lie along the last axis, with zeros in their gaps.
    """

    def __init__(self, process: FractionalProcess, size: int, gaps: Integers) -> None:
        self.filter, self.reflections, self.variances = process.predictor(size)
        self.size = size
        self.gaps = gaps
        self._length = fft.next_fast_len(2 * self.size, real=True)

    @cached_property
    def _generators(self) -> Floats:
        """The first columns of A and B."""
        columns = np.zeros((2, self.size))
        columns[0] = self.filter
        columns[1, 1:] = self.filter[:0:-1]
        return columns / np.sqrt(self.variances[-1])

    @cached_property
    def _spectra(self) -> Floats:
        return fft.rfft(self._generators, self._length)

    def times(self, series: Floats) -> Floats:
        """Return Q times each series."""
        spectra = fft.rfft(series, self._length)[..., None, :]
        halves = fft.irfft(spectra * self._spectra.conj(), self._length)
        spectra = fft.rfft(halves[..., : self.size], self._length) * self._spectra
        difference = spectra[..., 0, :] - spectra[..., 1, :]
        return fft.irfft(difference, self._length)[..., : self.size]

    @cached_property
    def gap_root(self) -> Floats:
        """The lower Cholesky factor of the gaps' precision."""
        entries = kernels.active.inverse_entries(*self._generators, self.gaps)
        try:
            return linalg.cholesky(
                entries.T, lower=True, overwrite_a=True, check_finite=False
            )
        except linalg.LinAlgError:
            raise NotStationary from None

    def filled(self, series: Floats) -> Floats:
        """Return each series with its gaps at their means given all its other rows."""
        if not len(self.gaps):
            return series
        pulls = self.times(series)[..., self.gaps]
        result = series.copy()
        result[..., self.gaps] = -linalg.cho_solve(
            (self.gap_root, True), pulls.T, check_finite=False
        ).T
        return result

    def products(self, series: Floats) -> Floats:
        """Return x' S^-1 y for each pair of series; S covers the observed rows."""
        weighted = self.times(series)
        products = series @ weighted.T
        if len(self.gaps):
            explained = linalg.solve_triangular(
                self.gap_root, weighted[:, self.gaps].T, lower=True, check_finite=False
            )
            products -= explained.T @ explained
        return (products + products.T) / 2

    def log_determinant(self) -> float:
        """Return that of the covariance matrix of the observed rows."""
        total = float(np.log(self.variances).sum())
        if len(self.gaps):
            total += 2 * float(np.log(self.gap_root.diagonal()).sum())
        return total


class Concentrated(NamedTuple):
    """The best slopes and noise for one process; the constant, if any, comes first.

    `slope_covariance` takes the process as known.
    """

    loglik: float
    sigma: float
    slopes: Floats
    slope_covariance: Floats


class FractionalLikelihood:
    """A series with gaps and independent regressors, made ready for any process.

    `floor` is the rounding error of the values: a fit cannot be better than that.
    Least squares is taken out first, so that the units and origins cost no digits.
    """

    def __init__(
        self, values: Floats, regressors: Floats, constant: bool, floor: float
    ) -> None:
        span, self.gaps = observed_span(values)
        seen = ~np.isnan(values[span])
        target, columns = values[span][seen], regressors[span][seen]
        self.n_observed, self.floor = len(target), floor
        uncentre = np.eye(constant + columns.shape[1])
        origin = target[0] if constant else 0.0
        if constant:
            uncentre[0, 1:] = -columns[0]
            columns = np.column_stack([np.ones(len(target)), columns - columns[0]])
        basis, triangle = np.linalg.qr(columns)
        sizes = np.linalg.norm(triangle, axis=0)
        if (
            len(target) < len(sizes)
            or (abs(triangle.diagonal()) <= 1e-13 * sizes).any()
        ):
            raise ValueError("A regressor repeats the others: leave it out.")
        self._to_slopes = uncentre @ np.linalg.inv(triangle)
        projections = basis.T @ (target - origin)
        self._least_squares = self._to_slopes @ projections
        self._least_squares[: int(constant)] += origin
        errors = target - origin - basis @ projections
        self._unit = float(linalg.norm(errors))
        self.exact = self._unit <= floor * math.sqrt(len(target))
        self._series = np.zeros((basis.shape[1] + 1, len(seen)))
        self._series[:-1, seen] = basis.T
        self._series[-1, seen] = 0.0 if self.exact else errors / self._unit

    @property
    def errors(self) -> Floats:
        """What least squares leaves, in some unit, with NaN in the gaps."""
        errors = self._series[-1].copy()
        errors[self.gaps] = np.nan
        return errors

    def _solve(self, process: FractionalProcess) -> tuple[float, float, Floats, Floats]:
        precision = Precision(process, self._series.shape[1], self.gaps)
        products = precision.products(self._series)
        inverse = np.linalg.inv(products[:-1, :-1])
        shifts = inverse @ products[:-1, -1]
        squares = float(products[-1, -1] - products[-1, :-1] @ shifts)
        if not (squares > 0 or self.exact):
            raise NotStationary
        return squares, precision.log_determinant(), shifts, inverse

    def loss(self, process: FractionalProcess) -> float:
        """Return minus the log-likelihood of one row, up to a constant."""
        squares, log_determinant, _, _ = self._solve(process)
        return (math.log(squares) + log_determinant / self.n_observed) / 2

    def profile(self, process: FractionalProcess) -> Concentrated:
        squares, log_determinant, shifts, inverse = self._solve(process)
        n = self.n_observed
        squares *= self._unit**2
        return Concentrated(
            loglik=float(gaussian_loglik(squares, log_determinant, n, self.floor)),
            sigma=math.sqrt(squares / n),
            slopes=self._least_squares + self._to_slopes @ shifts * self._unit,
            slope_covariance=squares
            / n
            * self._to_slopes
            @ inverse
            @ self._to_slopes.T,
        )
