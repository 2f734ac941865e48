"""The exact likelihood of a regression whose errors have long memory."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..arma.likelihood import gaussian_loglik
from ..arrays import Floats
from .precision import Precision, observed_span
from .process import FractionalProcess, NotStationary


class Profile(NamedTuple):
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

    def profile(self, process: FractionalProcess) -> Profile:
        squares, log_determinant, shifts, inverse = self._solve(process)
        n = self.n_observed
        squares *= self._unit**2
        return Profile(
            loglik=float(gaussian_loglik(squares, log_determinant, n, self.floor)),
            sigma=math.sqrt(squares / n),
            slopes=self._least_squares + self._to_slopes @ shifts * self._unit,
            slope_covariance=squares
            / n
            * self._to_slopes
            @ inverse
            @ self._to_slopes.T,
        )
