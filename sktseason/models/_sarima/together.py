"""Forecasting many SARIMA models at once, for little more than their kernels' time.

Alone, a short series spends most of a forecast on building its law. Here the series that
are alike share one law, with their rows end to end. Each number is found by the same
operations in the same order as in `KalmanMember.onward`, so it has the same bits.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from ..._core import kernels
from ..._core.arma.coverage import MISSING, carried
from ..._core.arma.dynamics import Dynamics
from ..._core.arma.factors import AR, MA
from ..._core.arma.polynomials import apply_operator, difference_operator
from ..._core.arrays import Floats
from ..._core.boxcox import BoxCox
from ..._core.predictive.gaussian import GaussianLaw, Marginals
from ..._core.predictive.law import Law
from .._gaussian import GaussianMember
from .._history import History
from .._single import SingleModel
from .fit import SarimaFit

# Past this many rows or steps, the kernels take nearly all the time anyway.
_MOST_ROWS = 5_000


class _Series(NamedTuple):
    number: int
    fit: SarimaFit
    history: History


def onward_together(
    models: Sequence[object], steps: int
) -> Iterator[tuple[list[int], Law]]:
    """Yield the numbers of some models, and their law. Those left out must go alone."""
    groups: dict[tuple[object, float | None], list[_Series]] = {}
    for i, model in enumerate(models if steps <= _MOST_ROWS else ()):
        if not isinstance(model, SingleModel):
            continue
        member, history = cast(GaussianMember, model._kept), model._history
        fit = member.fit
        if member.first_row or member.spread is not None or model._ceiling is not None:
            continue
        if type(fit) is SarimaFit and _is_plain(fit, history, model._floor):
            build = fit.differences, fit.arma.terms, fit.boxcox.power
            floor = model._floor if fit.boxcox.is_linear else None
            groups.setdefault((build, floor), []).append(_Series(i, fit, history))
    for (_, floor), alike in groups.items():
        try:
            law = _in_original_units(alike, _gaussians(alike, steps))
        except ValueError:  # alone, the series at fault gets the blame
            continue
        yield [one.number for one in alike], law.floored(floor)


def _is_plain(fit: SarimaFit, history: History, floor: float | None) -> bool:
    """Whether one pass of the filter gives the state, and nothing can warn."""
    if len(fit.slopes) or not history.n_fitted == history.size <= _MOST_ROWS:
        return False
    boxcox = fit.boxcox
    if not boxcox.is_linear:
        is_censored = floor is not None and floor > -boxcox.shift
        if (
            is_censored
            or boxcox.curved
            or fit.power_estimated
            or (boxcox.power or 0) < 0
        ):
            return False
    return history.n_observed == history.size


def _polynomials(alike: list[_Series], side: int) -> Floats:
    """Return the AR or the MA operator of each series."""
    terms = alike[0].fit.arma.terms
    values = np.array([one.fit.arma.values for one in alike])
    degrees, factors = dict(terms), {}
    for j, (factor, lag) in enumerate(terms):
        if factor % 2 == side:
            if factor not in factors:
                factors[factor] = np.zeros((len(alike), degrees[factor] + 1))
                factors[factor][:, 0] = 1.0
            factors[factor][:, lag] = values[:, j]
    if not factors:
        return np.ones((len(alike), 1))
    return np.array(
        [reduce(np.convolve, own) for own in zip(*factors.values(), strict=True)]
    )


def _gaussians(alike: list[_Series], steps: int) -> Marginals:
    """Return the forecasts on the transformed scale for unit noise, series by step."""
    operator = difference_operator(*alike[0].fit.differences)
    ar, ma = _polynomials(alike, AR), _polynomials(alike, MA)
    processes, offsets = [], np.zeros((len(alike), steps))
    for i, (_, fit, history) in enumerate(alike):
        process = fit.boxcox.forward(history.values)
        if fit.constant:
            size, calendar = history.size, history.calendar
            process = process - fit.level(calendar, 0, size).offset
            offsets[i] = fit.level(calendar, size, size + steps).offset
        processes.append(process)
    # Each series stands for a season, so that one table holds all the equations.
    table = Dynamics(-ar[:, 1:], ma[:, 1:], np.ones(1).repeat(len(ar))).integrated(
        operator
    )
    states, covariances = _filtered(processes, operator, ar, ma, table.reach)
    mean, variance = np.empty((2, len(alike), steps))
    reach, unit = min(steps, table.reach), np.ones(1)
    seasons, kinds = np.zeros(steps + reach, np.intp), np.full(steps, MISSING, np.intp)
    unseen, no_state = np.full((1, steps), np.nan), np.zeros((1, reach))
    for i, covariance in enumerate(covariances):
        equation = table.ar[i : i + 1], table.ma[i : i + 1], unit, seasons
        path = kernels.active.run_paths(*equation, states[i], np.zeros((steps, 1)))
        mean[i] = path[:, 0]
        start = np.zeros((reach, reach))
        start[: len(covariance), : len(covariance)] = covariance[:reach, :reach]
        found = kernels.active.kalman_filter(*equation, unseen, kinds, no_state, start)
        variance[i] = found[1]
    return Marginals(mean + offsets, np.sqrt(np.maximum(variance, 0.0)))


def _filtered(
    processes: list[Floats], operator: Floats, ar: Floats, ma: Floats, size: int
) -> tuple[Floats, list[Floats]]:
    """Return the last state of each series as a column, and its covariance."""
    order, reach = ar.shape[1] - 1, len(operator) - 1
    joined, bounds = np.concatenate(processes), np.cumsum([0, *map(len, processes)])
    differences = apply_operator(operator, joined)
    last_rows = carried(operator, joined[bounds[1:] + np.arange(-reach, 0)[:, None]]).T
    states, covariances = np.zeros((len(processes), size)), []
    for i, (start, stop) in enumerate(pairwise(bounds.tolist())):
        own = differences[start : stop - reach]
        result = kernels.active.arma_filter(ar[i], ma[i], own)
        if result is None or len(own) < order:
            raise ValueError("This series needs the general filter.")
        _, _, means, covariance = result
        if order:
            means[:order] += carried(ar[i], own[-order:])
            if reach:
                states[i, : order + reach] = np.convolve(ar[i], last_rows[i])
        states[i, : len(means)] += means
        covariances.append(covariance)
    if not order:
        states[:, :reach] += last_rows
    return states[:, :, None], covariances


def _in_original_units(alike: list[_Series], unit: Marginals) -> Law:
    """Undo each series' transform. They share its power, but not its shift and scale."""
    each = [
        (0.0 if f.exact else f.sigma, f.boxcox.scale, f.boxcox.shift)
        for _, f, _ in alike
    ]
    spread, scale, shift = np.repeat(each, unit.mean.shape[1], axis=0).T
    mean, std = unit.mean.ravel(), unit.std.ravel()
    power = alike[0].fit.boxcox.power
    if power is None or power == 1:
        origin = -shift if power is None else scale - shift
        law = Marginals(mean * scale + origin, spread * scale * std)
        return GaussianLaw(law)
    law = Marginals(mean, spread * std)
    return GaussianLaw(law, BoxCox(power)).affine(scale, -shift)
