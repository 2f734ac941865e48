"""The exact SARIMA likelihood of a series with gaps and regressors."""

import math
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..arrays import Floats, Integers, Mask
from .adjusted import (
    adjusted_for,
    can_be_adjusted,
    is_worth_scouting,
    maximise_with_scouts,
)
from .coverage import find_coverage
from .gaps import Gaps
from .polynomials import apply_operator, difference_operator
from .problem import (
    Lags,
    Models,
    Problem,
    compiled,
    pressing_factors,
    slide_along_boundary,
)

Differences = tuple[tuple[int, int], ...]
Numbers = TypeVar("Numbers", float, Floats)

# Of the log-likelihood: enough for five digits of a coefficient, and to rank models.
TOLERANCE, ROUGH = 1e-9, 1e-3

# Adjusting the series costs about as much as fitting this many models to it exactly.
_FEWEST_SHARING = 4
_HOPELESS = 1e12  # a loss that is finite, as an optimiser needs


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


def gaussian_loglik(
    squares: Numbers, log_determinant: Numbers | float, n: int, floor: float
) -> Numbers:
    """Return the log-likelihood at the best variance, which is at least floor^2."""
    variance = np.maximum(squares / n, floor**2)
    return -0.5 * (n * (np.log(2 * np.pi * variance) + 1) + log_determinant)


@dataclass(slots=True)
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
    The noise's `variance` is estimated unless it is given.
    """

    def __init__(
        self,
        values: Floats,
        regressors: Floats,
        differences: Differences,
        constant: bool,
        floor: float,
        variance: float | None = None,
    ) -> None:
        self.operator = difference_operator(*differences)
        self.differences = differences
        self.constant = constant
        self.floor = floor
        self.variance = variance
        reach = len(self.operator) - 1
        columns = values[:, None]
        if regressors.shape[1]:
            columns = np.column_stack([regressors, values])
        self.gaps: Gaps | None = None
        self.used_up = np.arange(min(reach, len(values)))
        missing = np.isnan(values)
        n_missing = int(np.count_nonzero(missing))
        if n_missing:
            columns = self._fill_gaps(columns, missing)
        self.n_covered = len(values) - n_missing - len(self.used_up)
        # Removing a level that the model cannot see keeps the digits of the rest.
        self.centre = columns[0] if constant or reach else np.zeros(columns.shape[1])
        differenced = columns
        if constant or reach:
            differenced = apply_operator(self.operator, columns - self.centre)
        data = np.empty((constant + columns.shape[1], len(differenced)))
        if constant:
            data[0] = 1.0
        data[int(constant) :] = differenced.T
        least_squares = self.n_covered * floor**2
        self.problem = Problem(data, constant, least_squares, variance, self.gaps)

    def _fill_gaps(self, columns: Floats, missing: Mask) -> Floats:
        """Trim the ends, and fill the rest with values that the kernel never trusts."""
        seen = np.flatnonzero(~missing)
        first, stop = int(seen[0]), int(seen[-1]) + 1
        columns, missing = columns[first:stop], missing[first:stop]
        coverage = find_coverage(missing, self.operator)
        if coverage.undetermined is not None:
            raise UndeterminedSeason(first + coverage.undetermined)
        self.used_up = first + coverage.used_up(missing)
        if not missing.any():
            return columns
        self.gaps = Gaps(missing, coverage, self.operator, self.differences)
        own_rows = np.where(missing, 0, np.arange(len(missing)))
        return columns[np.maximum.accumulate(own_rows)]

    def _finish(self, reports: Floats, models: Models) -> tuple[Floats, Floats, Floats]:
        """Split the kernel's reports into squares, log-determinants and slopes."""
        squares, log_determinant = reports[:, 0], reports[:, 1]
        slopes = reports[:, reports.shape[1] - self.problem.n_slopes :]
        if self.gaps is not None and self.problem.way(models) != "filter":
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

        Many models at a `ROUGH` tolerance share one adjustment for gaps and regressors
        while they move; the results are still exact at the points reached. `held` has
        the terms of a single model that must not move, and NaN for the others.
        """
        problem, listed = self.problem, compiled(models, thorough)
        # The most terms that leave the variance a row.
        room = self.n_covered - problem.n_slopes - (self.variance is None)
        if held is not None:
            room += int(np.isfinite(held).sum())
        ordinary = method == "ml" and held is None and self.variance is None
        alone = ordinary and len(models) == 1 and len(models[0]) <= room
        ranking = ordinary and len(models) >= _FEWEST_SHARING and tolerance >= ROUGH
        adjusted = None
        if ranking and can_be_adjusted(problem, listed, len(models)):
            largest = max((m for m in models if len(m) <= room), key=len, default=())
            adjusted = adjusted_for(problem, largest)[0]
        if adjusted is not None:
            search = adjusted.search(listed)
            points, results = search.maximise(tolerance, max_iter, warm, room)
            results = problem.search(listed).results_at(points, results[:, 0])
        elif alone and thorough and is_worth_scouting(problem, models[0]):
            points, results = maximise_with_scouts(
                problem, models[0], tolerance, max_iter, warm
            )
        else:
            search = problem.search(listed, method, held)
            points, results = search.maximise(tolerance, max_iter, warm, room)
        steps, width = results[:, 0], 1 + listed.largest[0]
        finished = self._finish(results[:, width:], listed)
        found = Optima(points, steps > 0, np.abs(steps), results[:, 1:width], *finished)
        if len(models) == 1 and method == "ml":
            return self._past_obstacles(models[0], found, held, max_iter)
        return found

    def _past_obstacles(
        self, model: Lags, found: Optima, held: Floats | None, max_iter: int
    ) -> Optima:
        """Finish a fit that has stopped where an MA factor with no box is on its edge."""
        factors = pressing_factors(model, held, found.terms[0])
        if not factors:
            return found

        def fit(terms: Floats) -> Optima:
            return self.maximise(
                (model,),
                thorough=False,
                max_iter=max_iter,
                warm=found.points,
                held=terms,
            )

        def loss(terms: Floats) -> float:
            optima = fit(terms)
            value = -self.loglik(optima.squares, optima.log_determinant)[0]
            return float(np.nan_to_num(value, nan=_HOPELESS))

        held = np.full(len(model), np.nan) if held is None else held
        best = fit(slide_along_boundary(loss, factors, held, found.terms[0]))
        for places, _ in factors:  # such a factor's coordinates are its terms
            best.points[0, places] = best.terms[0, places]
        return replace(best, n_iter=found.n_iter)

    def evaluate(
        self, model: Lags, terms: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Return squares, log-determinants and slopes at each row of `terms`.

        The fourth result is R, with R'R the information of the slopes for unit noise,
        at the last row.
        """
        listed = compiled((model,))
        search = self.problem.search(listed)
        reports = search.evaluate(np.ascontiguousarray(terms))
        if len(terms) > 1:
            search.evaluate(np.ascontiguousarray(terms[-1:]))
        triangle = search.triangle_of_last_point()
        n_dummies = len(triangle) - self.problem.n_slopes
        triangle = triangle[n_dummies:, n_dummies:]
        root = np.triu(triangle, 1) + np.eye(len(triangle))
        root *= np.sqrt(np.diag(triangle))[:, None]
        return *self._finish(reports, listed), root

    def loglik(self, squares: Numbers, log_determinant: Numbers) -> Numbers:
        n, variance = self.n_covered, self.variance
        if variance is None:
            return gaussian_loglik(squares, log_determinant, n, self.floor)
        misfit = squares / variance + log_determinant
        return -0.5 * (n * math.log(2 * math.pi * variance) + misfit)
