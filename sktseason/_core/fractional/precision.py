"""The inverse covariance matrix of a stationary series, without the matrix."""

from functools import cached_property

import numpy as np
from scipy import fft, linalg

from ..._runtime.checks import check_limit
from .. import kernels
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
