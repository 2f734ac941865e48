"""Searching on a series that is adjusted once for its gaps and regressors.

Such a series costs little more than a plain one. It only says where to look: every
result comes from the exact likelihood.
"""

from dataclasses import replace

import numpy as np

from .. import kernels
from ..arrays import Floats
from .gaps import filter_cost
from .problem import Lags, Models, Problem, compiled, starting_points

# Held gaps and slopes pull a model off its optimum by about their share of the rows.
_MOST_ADJUSTED = 0.25
# After the adjustment for white noise, two fits bring it as near as more would.
_ROUNDS = 2
_LOOSE, _FEW_STEPS = 0.05, 50
_POINTS = 5  # that a descent tries, at the least

# Scouting costs about three plain fits and ten exact points. It is kept for where it
# saves much: a point that costs several plain ones, and a millisecond or more.
_SCOUTED_RATIO, _SCOUTED_CYCLES = 6, 3e6
# Optima nearer than this in every coordinate count as one, as in the kernel.
_SAME_PLACE = 0.1
# The most log-likelihood that the adjustment may be hiding from another optimum.
_BENEFIT_OF_DOUBT = 20.0


def can_be_adjusted(problem: Problem, models: Models, n_descents: int) -> bool:
    """Say whether an adjusted series would be both cheaper and close enough."""
    gaps, estimated = problem.gaps, problem.n_slopes - problem.constant
    if gaps is not None:
        if not gaps.can_be_solved:
            return False
        # Filling the gaps needs their precision matrix, even where a filter is cheaper.
        filling = gaps.costs(*models.largest[1:], 1)["precision"]
        if (_ROUNDS + 1) * filling > _POINTS * n_descents * problem.cost(models):
            return False
        estimated += len(gaps.rows)
    return 2 < estimated < _MOST_ADJUSTED * problem.data.shape[1]


def adjusted_at(problem: Problem, model: Lags, terms: Floats) -> Problem | None:
    """Take off the regressors and fill the gaps, as is best at one row of `terms`.

    With gaps, a first row is added: one draw z of the errors in the filled values. If
    G is their precision matrix at any other terms, k log(z'Gz) moves nearly as
    log det G does, so this one dummy stands in for all k. None if `terms` are unusable.
    """
    models, series, level = compiled((model,)), problem.data[-1], 0.0
    if problem.n_slopes:
        slopes = problem.search(models).evaluate(terms)[0, -problem.n_slopes :]
        series = series - slopes @ problem.data[:-1]
        level = slopes[0] if problem.constant else 0.0
    constant = problem.data[: int(problem.constant)]
    rows, count = [constant, series + level], 0
    if problem.gaps is not None:
        solver, count = problem.gaps.precision(), len(problem.gaps.rows)
        alone = replace(problem, data=series[None], constant=False)
        if np.isnan(alone.search(models, solver=solver).evaluate(terms)).any():
            return None
        # Signs, unlike Gaussian numbers, get every diagonal entry exactly right.
        signs = np.random.default_rng(0).choice([-1.0, 1.0], count)
        filled, errors = solver.filled_and_errors(signs)
        rows = [errors, constant, filled + level]
    data = np.vstack(rows)
    if not np.isfinite(data).all():
        return None
    return replace(problem, data=data, gaps=None, stood_for=count)


def adjusted_for(problem: Problem, model: Lags) -> tuple[Problem | None, Floats | None]:
    """Adjust the series and fit a model in turn. Return the series and the point."""
    adjusted, point = adjusted_at(problem, model, np.zeros((1, len(model)))), None
    for _ in range(_ROUNDS):
        if adjusted is None:
            return None, None
        search = adjusted.search(compiled((model,)))
        point, results = search.maximise(_LOOSE, _FEW_STEPS, point, len(model))
        adjusted = adjusted_at(problem, model, _terms(results, model))
    return adjusted, point


def _terms(results: Floats, model: Lags) -> Floats:
    return results[:, 1 : 1 + len(model)].copy()


def is_worth_scouting(problem: Problem, model: Lags) -> bool:
    """Say whether a model's exact likelihood is too costly to try every start on."""
    if problem.gaps is None and len(problem.data) < 3:
        return False
    models = compiled((model,))
    cost, plain = problem.cost(models), filter_cost(models.largest[2], 1)
    least = max(_SCOUTED_RATIO * plain, _SCOUTED_CYCLES / problem.data.shape[1])
    if not model or cost <= least:
        return False
    return can_be_adjusted(problem, models, 1 + len(starting_points(model)))


def maximise_with_scouts(
    problem: Problem, model: Lags, tolerance: float, max_iter: int, warm: Floats | None
) -> tuple[Floats, Floats]:
    """Do as a thorough search does, but follow up only the starts that promise."""
    size = len(model)
    if warm is None:
        warm = adjusted_for(problem, model)[1]
    search = problem.search(compiled((model,)))
    point, results = search.maximise(tolerance, max_iter, warm, size)
    adjusted = adjusted_at(problem, model, _terms(results, model))
    starts = starting_points(model)
    if adjusted is not None:
        starts = _other_optima(adjusted, model, point[0, :size], starts)
    if not len(starts):
        return point, results
    search = problem.search(kernels.active.Models((model,), [starts]))
    other, other_results = search.maximise(tolerance, max_iter, point, size)
    if np.abs(other - point).max() < _SAME_PLACE:  # the steps were the first descent's
        other_results[0, 0] = np.copysign(results[0, 0], other_results[0, 0])
    return other, other_results


def _other_optima(
    adjusted: Problem, model: Lags, best: Floats, starts: Floats
) -> Floats:
    """Return where the starts lead, if that is somewhere new and nearly as good."""
    size = len(model)
    warm = np.zeros((len(starts) + 1, size + 1))
    warm[:, :size] = np.vstack([best, np.where(np.isnan(starts), best, starts)])
    search = adjusted.search(compiled((model,) * len(warm)))
    points, results = search.maximise(_LOOSE, _FEW_STEPS, warm, size)
    squares, log_determinants = results[:, size + 1], results[:, size + 2]
    n = adjusted.data.shape[1] - adjusted.stood_for
    losses = (n * np.log(squares + adjusted.least_squares) + log_determinants) / 2
    found = [best]
    for row in np.argsort(losses).tolist():
        is_new = (np.abs(points[row, :size] - found).max(axis=1) > _SAME_PLACE).all()
        if is_new and losses[row] < losses[0] + _BENEFIT_OF_DOUBT:
            found.append(points[row, :size])
    return np.array(found)[1:]
