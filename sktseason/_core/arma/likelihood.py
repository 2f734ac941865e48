"""The exact SARIMA likelihood: from a series with gaps and regressors to the kernel."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..._runtime.checks import MAX_CELLS, check_limit
from .. import kernels
from ..arrays import Floats, Integers, Mask
from .coverage import Coverage, carried, find_coverage
from .polynomials import apply_operator, difference_operator
from .starts import Lags, starting_points

Differences = tuple[tuple[int, int], ...]

TOLERANCE = 1e-9
_MOST_DUMMY_CELLS = 4_000_000


class UndeterminedSeason(ValueError):
    """Differencing needs a season that is never observed; `row` is one of its rows."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row


def trend(differences: Differences, positions: Integers) -> Floats:
    """Return a series whose differences are all 1."""
    degree = sum(times for times, _ in differences)
    size = math.factorial(degree) * math.prod(s**times for times, s in differences)
    return positions.astype(float) ** degree / size


def gaussian_loglik(squares: Any, log_determinant: Any, n: int, floor: float) -> Any:
    """Return the log-likelihood at the best variance, which is at least floor^2."""
    variance = np.maximum(squares / n, floor**2)
    return -0.5 * (n * (np.log(2 * np.pi * variance) + 1) + log_determinant)


@lru_cache(maxsize=256)
def _compile(build: Any, models: tuple[Lags, ...], thorough: bool) -> Any:
    starts = [starting_points(m) if thorough else np.zeros((0, len(m))) for m in models]
    return build.Models(models, starts)


@dataclass(frozen=True)
class Optima:
    """The best fit of each model, a row each; NaN where there is none."""

    points: Floats  # in the kernel's coordinates, for warm starts
    converged: Mask
    n_iter: Floats
    terms: Floats  # of the factor polynomials, so AR coefficients are negated
    squares: Floats
    log_determinant: Floats
    slopes: Floats  # of the constant, if any, and then of the regressors


class Likelihood:
    """A series made ready for any number of ARMA models.

    `floor` is the rounding error of the values: a fit cannot be better than that.
    """

    def __init__(
        self,
        values: Floats,
        regressors: Floats,
        differences: Differences,
        constant: bool,
        floor: float,
    ) -> None:
        self.operator = difference_operator(*differences)
        self.differences, self.constant, self.floor = differences, constant, floor
        reach = len(self.operator) - 1
        columns = values[:, None]
        if regressors.shape[1]:
            columns = np.column_stack([regressors, values])
        self.coverage: Coverage | None = None
        self.used_up = np.arange(min(reach, len(values)))
        missing = np.isnan(values)
        if missing.any():
            columns = self._fill_gaps(columns, missing)
        # Removing a level that the model cannot see keeps the digits of the rest.
        self.centre = columns[0] if constant or reach else np.zeros(columns.shape[1])
        self.columns = columns - self.centre
        self.n_covered = len(values) - int(missing.sum()) - len(self.used_up)

    def _fill_gaps(self, columns: Floats, missing: Mask) -> Floats:
        """Trim the ends, and fill the rest with values that the filter never trusts."""
        seen = np.flatnonzero(~missing)
        first = int(seen[0])
        columns = columns[seen[0] : seen[-1] + 1]
        self.missing = missing = missing[seen[0] : seen[-1] + 1]
        coverage = find_coverage(missing, self.operator)
        if coverage.undetermined is not None:
            raise UndeterminedSeason(first + coverage.undetermined)
        self.used_up = first + coverage.used_up(missing)
        if not missing.any():
            return columns
        self.coverage = coverage
        return columns[
            np.maximum.accumulate(np.where(missing, 0, np.arange(len(missing))))
        ]

    def _kernel(self, models: Any, method: str) -> tuple[Any, int]:
        """Return the kernel, and the number of dummies before the real columns."""
        columns, reach = self.columns, len(self.operator) - 1
        cells = len(columns) * (4 * columns.shape[1] + models.largest[0])
        check_limit(cells, 2 * MAX_CELLS, "The size of the fit (rows times parameters)")
        search, coverage = kernels.active.SarimaSearch, self.coverage
        floor = self.n_covered * self.floor**2
        if coverage is not None and not self._few_gaps(*models.largest[1:]):
            if self.constant:
                ramp = trend(self.differences, np.arange(len(columns)))
                columns = np.column_stack([ramp, columns])
            head = np.column_stack([columns[:reach], coverage.unknown_columns(reach)])
            effects = np.ascontiguousarray(carried(self.operator, head).T)
            gaps = self.operator, coverage.state_kinds(columns.shape[1]), effects
            data = np.ascontiguousarray(columns[reach:].T)
            return search(models, data, 0, method, floor, gaps), 0
        n_dummies = 0 if coverage is None else int(self.missing.sum())
        data = np.empty(
            (n_dummies + self.constant + columns.shape[1], len(columns) - reach)
        )
        data[n_dummies + self.constant :] = apply_operator(self.operator, columns).T
        if self.constant:
            data[n_dummies] = 1.0
        if n_dummies:
            dummies = np.arange(len(columns))[:, None] == np.flatnonzero(self.missing)
            data[:n_dummies] = apply_operator(self.operator, dummies.astype(float)).T
        return search(models, data, n_dummies, method, floor), n_dummies

    def _few_gaps(self, ar_degree: int, ma_degree: int) -> bool:
        """Say whether a dummy for each gap costs less than a Kalman filter."""
        count = int(self.missing.sum())
        size = max(ar_degree + len(self.operator) - 1, ma_degree)
        cheaper = count * (ma_degree + count + 8) < size * (size / 2 + 12) + 60
        return cheaper and count * len(self.missing) < _MOST_DUMMY_CELLS

    def _finish(self, results: Floats, n_dummies: int) -> tuple[Floats, Floats, Floats]:
        squares, log_determinant = results[:, 0], results[:, 1]
        slopes = results[:, 2 + n_dummies :]
        if n_dummies:
            assert self.coverage is not None
            log_determinant = log_determinant - 2 * self.coverage.log_pivots
        if self.constant and len(self.operator) == 1:
            slopes[:, 0] += self.centre[-1] - slopes[:, 1:] @ self.centre[:-1]
        return squares, log_determinant, slopes

    def uncentred(self, rows: Floats) -> Floats:
        """Turn errors of the slopes on centred columns into those on the given ones."""
        if self.constant and len(self.operator) == 1:
            rows[0] -= self.centre[:-1] @ rows[1:]
        return rows

    def maximise(
        self,
        models: tuple[Lags, ...],
        *,
        thorough: bool = True,
        method: str = "ml",
        max_iter: int = 200,
        tolerance: float = TOLERANCE,
        warm: Floats | None = None,
    ) -> Optima:
        """Fit each model, from several starts if `thorough`. List small models first."""
        compiled = _compile(kernels.active, models, thorough)
        kernel, n_dummies = self._kernel(compiled, method)
        room = self.n_covered - self.constant - self.columns.shape[1]
        points, results = kernel.maximise(tolerance, max_iter, warm, room)
        width = 1 + compiled.largest[0]
        finished = self._finish(results[:, width:], n_dummies)
        steps = results[:, 0]
        return Optima(points, steps > 0, np.abs(steps), results[:, 1:width], *finished)

    def evaluate(
        self, model: Lags, terms: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Return squares, log-determinants and slopes at each row of `terms`.

        The fourth result is R, with R'R the information of the slopes for unit noise,
        at the last row.
        """
        kernel, n_dummies = self._kernel(
            _compile(kernels.active, (model,), False), "ml"
        )
        results = kernel.evaluate(np.ascontiguousarray(terms))
        kernel.evaluate(np.ascontiguousarray(terms[-1:]))
        triangle = kernel.triangle_of_last_point()[n_dummies:, n_dummies:]
        root = np.triu(triangle, 1) + np.eye(len(triangle))
        root *= np.sqrt(np.diag(triangle))[:, None]
        return *self._finish(results, n_dummies), root

    def loglik(self, squares: Any, log_determinant: Any) -> Any:
        return gaussian_loglik(squares, log_determinant, self.n_covered, self.floor)
