"""The exact SARIMA likelihood: from a series with gaps and regressors to the kernel."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..._runtime.checks import MAX_CELLS, check_limit
from .. import kernels
from ..arrays import Floats, Integers, Mask
from .coverage import Coverage, find_coverage
from .gaps import Gaps, Way
from .polynomials import apply_operator, difference_operator
from .starts import Lags, starting_points

Differences = tuple[tuple[int, int], ...]

TOLERANCE = 1e-9
ROUGH = 1e-3  # of the log-likelihood: enough to rank models

# Adjusting the series costs about as much as fitting this many models to it exactly.
_FEWEST_SHARING = 4
# Held gaps and slopes pull a model off its optimum by about their share of the rows.
_MOST_ADJUSTED = 0.25
# The first adjustment is for white noise; the third is as good as any later one.
_ADJUSTMENTS, _ADJUSTED_TOLERANCE = 3, 0.1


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
        self.gaps: Gaps | None = None
        self.used_up = np.arange(min(reach, len(values)))
        missing = np.isnan(values)
        if missing.any():
            columns = self._fill_gaps(columns, missing)
        # Removing a level that the model cannot see keeps the digits of the rest.
        self.centre = columns[0] if constant or reach else np.zeros(columns.shape[1])
        self.n_slopes = constant + regressors.shape[1]
        # The differences of the constant's column, the regressors and the series.
        self.data = np.ones((self.n_slopes + 1, max(len(columns) - reach, 0)))
        self.data[int(constant) :] = apply_operator(
            self.operator, columns - self.centre
        ).T
        self.n_covered = len(values) - int(missing.sum()) - len(self.used_up)

    def _fill_gaps(self, columns: Floats, missing: Mask) -> Floats:
        """Trim the ends, and fill the rest with values that the filter never trusts."""
        seen = np.flatnonzero(~missing)
        first = int(seen[0])
        columns = columns[seen[0] : seen[-1] + 1]
        missing = missing[seen[0] : seen[-1] + 1]
        coverage = find_coverage(missing, self.operator)
        if coverage.undetermined is not None:
            raise UndeterminedSeason(first + coverage.undetermined)
        self.used_up = first + coverage.used_up(missing)
        if not missing.any():
            return columns
        self.coverage = coverage
        self.gaps = Gaps(missing, coverage, self.operator, self.differences)
        latest_seen = np.maximum.accumulate(
            np.where(missing, 0, np.arange(len(missing)))
        )
        return columns[latest_seen]

    def _kernel(
        self, models: Any, method: str, held: Floats | None = None
    ) -> tuple[Any, Way | None]:
        """Return the kernel, and the way that it treats gaps."""
        data, gaps = self.data, self.gaps
        cells = data.shape[1] * (4 * len(data) + models.largest[0])
        check_limit(cells, 2 * MAX_CELLS, "The size of the fit (rows times parameters)")
        options: dict[str, Any] = {"held": held}
        way = None
        if gaps is not None:
            way = gaps.cheapest(models.largest[1], models.largest[2], len(data))
            if way == "dummies":
                data = np.ascontiguousarray(np.vstack([gaps.dummies(), data]))
                options["n_dummies"] = len(gaps.rows)
            else:
                options["gaps"] = gaps.filter() if way == "filter" else gaps.precision()
        return self._search(models, data, method, **options), way

    def _search(self, models: Any, data: Floats, method: str, **options: Any) -> Any:
        floor = self.n_covered * self.floor**2
        return kernels.active.SarimaSearch(models, data, method, floor, **options)

    def _finish(
        self, results: Floats, way: Way | None
    ) -> tuple[Floats, Floats, Floats]:
        """Split the kernel's reports into squares, log-determinants and slopes."""
        squares, log_determinant = results[:, 0], results[:, 1]
        slopes = results[:, results.shape[1] - self.n_slopes :]
        if self.gaps is not None and way != "filter":
            # Integrating over a missing first row is not conditioning on a later one.
            log_determinant = log_determinant - 2 * self.gaps.coverage.log_pivots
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
        held: Floats | None = None,
    ) -> Optima:
        """Fit each model, from several starts if `thorough`. List small models first.

        Many models at a tolerance of `ROUGH` or more share one adjustment for gaps and
        regressors while they move. The results are still exact at the points reached.
        `held` gives the terms of a single model that must not move, and NaN for the rest.
        """
        compiled = _compile(kernels.active, models, thorough)
        kernel, way = self._kernel(compiled, method, held)
        room = self.n_covered - self.n_slopes - 1
        searching = tolerance >= ROUGH and len(models) >= _FEWEST_SHARING
        stand_in = None
        if searching and method == "ml" and self._worth_adjusting():
            stand_in = self._stand_in(models, compiled, room)
        if stand_in is None:
            points, results = kernel.maximise(tolerance, max_iter, warm, room)
        else:
            points, results = stand_in.maximise(tolerance, max_iter, warm, room)
            results = kernel.results_at(points, results[:, 0])
        width = 1 + compiled.largest[0]
        finished = self._finish(results[:, width:], way)
        steps = results[:, 0]
        return Optima(points, steps > 0, np.abs(steps), results[:, 1:width], *finished)

    def _worth_adjusting(self) -> bool:
        """Say whether one adjusted series would be both cheaper and close enough."""
        count = 0 if self.gaps is None else len(self.gaps.rows)
        if self.gaps is not None and not self.gaps.can_be_solved:
            return False
        estimated = count + self.n_slopes - self.constant
        return 2 < estimated < _MOST_ADJUSTED * self.data.shape[1]

    def _stand_in(self, models: tuple[Lags, ...], compiled: Any, room: int) -> Any:
        """Return a kernel for the series as the largest model adjusts it, or None."""
        largest = max(
            models, key=lambda model: len(model) if len(model) <= room else -1
        )
        single = _compile(kernels.active, (largest,), False)
        exact, _ = self._kernel(single, "ml")
        point, terms = None, np.zeros((1, len(largest)))
        for rounds_left in range(_ADJUSTMENTS - 1, -1, -1):
            data = self._adjusted(exact, single, terms)
            if data is None:
                return None
            options = {}
            if self.gaps is not None:
                options = {"n_dummies": 1, "gaps_per_dummy": len(self.gaps.rows)}
            if not rounds_left:
                break
            kernel = self._search(single, data, "ml", **options)
            point, results = kernel.maximise(_ADJUSTED_TOLERANCE, 30, point, room)
            terms = results[:, 1 : 1 + len(largest)].copy()
        return self._search(compiled, data, "ml", **options)

    def _adjusted(self, exact: Any, model: Any, terms: Floats) -> Floats | None:
        """Return `data` without regressors and with its gaps filled, as at `terms`.

        With gaps, the first row is one draw z of the errors in the filled values. If G
        is their precision matrix at any other terms, k log(z'Gz) moves nearly as
        log det G does, so this single dummy stands in for all k.
        """
        constant, series = self.data[: int(self.constant)], self.data[-1]
        level = np.zeros(len(series))
        if self.n_slopes:
            slopes = exact.evaluate(terms)[0, -self.n_slopes :]
            series = series - slopes @ self.data[:-1]
            level += slopes[0] * self.constant
        rows = [constant, series + level]
        if self.gaps is not None:
            solver = self.gaps.precision()
            found = self._search(model, series[None], "ml", gaps=solver).evaluate(terms)
            if np.isnan(found).any():
                return None
            # Signs, unlike Gaussian numbers, get every diagonal entry exactly right.
            signs = np.random.default_rng(0).choice([-1.0, 1.0], len(self.gaps.rows))
            filled, errors = solver.filled_and_errors(signs)
            rows = [errors, constant, filled + level]
        data = np.vstack(rows)
        return data if np.isfinite(data).all() else None

    def evaluate(
        self, model: Lags, terms: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Return squares, log-determinants and slopes at each row of `terms`.

        The fourth result is R, with R'R the information of the slopes for unit noise,
        at the last row.
        """
        kernel, way = self._kernel(_compile(kernels.active, (model,), False), "ml")
        results = kernel.evaluate(np.ascontiguousarray(terms))
        kernel.evaluate(np.ascontiguousarray(terms[-1:]))
        triangle = kernel.triangle_of_last_point()
        n_dummies = len(triangle) - self.n_slopes
        triangle = triangle[n_dummies:, n_dummies:]
        root = np.triu(triangle, 1) + np.eye(len(triangle))
        root *= np.sqrt(np.diag(triangle))[:, None]
        return *self._finish(results, way), root

    def loglik(self, squares: Any, log_determinant: Any) -> Any:
        return gaussian_loglik(squares, log_determinant, self.n_covered, self.floor)
