"""Weighing candidates by how they would have forecast the recent past."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Integers, Mask
from ..models._family import Brief, Family
from ..models._member import Member
from .cycles import Cycles
from .shocks import IN_DOUBT, Shocks

# The constants were tuned on the league. Scores are divided by the temperature, 10 by
# default, and exponentiated. Each row of evidence sharpens the weights, up to a point:
# with 100 rows, errors an eighth larger cost a factor e. Short series mix almost evenly.
_SHARPNESS = 0.8
_MOST_EVIDENCE = 400
# Members that lag behind a step keep this much of their weight, in case it is undone.
_LEAST_IF_BEHIND = 0.05
_EXCUSED_RATIO = 2.0  # a mean of three errors is seldom twice the usual


# Each member costs time in every forecast, so those that add little are left out.
_LEAST_SHARE = 0.02
_LEAST_WEIGHT = 0.08  # relative to the best with the same scenario of the shocks
_FEWEST_MEMBERS, _MOST_MEMBERS = 3, 24
_N_LEADS = 6
_MOST_ORIGINS = 250


class Finalist(NamedTuple):
    """A member that is up for a weight, and its candidate's `number` if it has one.

    `n_fitted` counts its parameters as the weights and the spread see them. Its first
    `used_up` rows have no forecast. `scenario` says which account of the shocks it has;
    0 takes the series as it is.
    """

    member: Member
    family: Family
    n_fitted: float
    number: int | None = None
    used_up: int = 0
    scenario: int = 0


def weigh(
    finalists: list[Finalist],
    brief: Brief,
    cycles: Cycles,
    shocks: Shocks,
    temperature: float,
) -> Floats:
    """Return the weights, which are 0 for members that add nothing."""
    size, members = brief.history.size, [own.member for own in finalists]
    n_fitted, scenarios = np.array(
        [(own.n_fitted, own.scenario) for own in finalists]
    ).T
    origins = _origins(size, max(own.used_up for own in finalists), cycles)
    leads = _leads(cycles)
    errors = _errors(members, origins, leads, brief.floor)
    known = ~np.isnan(errors).any(axis=0)
    # A member that was told of a shock has not foreseen it.
    foreseen = known & ~_crosses_a_shock(origins, leads, shocks)
    recency = _recency(origins, size, cycles)
    # Errors within the sample understate those outside it: by k / n a step ahead, as in
    # the AIC, and by about twice that over the leads.
    optimism = 2 * n_fitted / cycles.n_rows
    priors = np.array([own.family.prior(own.member, brief) for own in finalists])
    if shocks.level_has_just_moved:  # a mean for each season would forecast a return
        steady = [own.family.needs_steady_level for own in finalists]
        priors[(scenarios == 0) & steady] = -1e9
    weights = np.zeros(len(finalists))
    for scenario, share in enumerate(shocks.shares):
        own = scenarios == scenario
        if not own.any() or (share < _LEAST_SHARE and not own.all()):
            continue
        counts = recency * (foreseen if scenario else known)
        evidence = min(counts.sum(axis=1).max(), _MOST_EVIDENCE)
        losses = _losses(errors[own], counts) + optimism[own]
        scores = priors[own] - _SHARPNESS * evidence * losses
        found = np.exp((scores - scores.max()) / temperature)
        most = max(round(share * _MOST_MEMBERS), _FEWEST_MEMBERS)
        found[found < max(_LEAST_WEIGHT, np.sort(found)[-most:][0])] = 0.0
        weights[own] = (share or 1.0) * found / found.sum()
    if shocks.level_has_just_moved and len(shocks.scenarios) == 1:
        as_it_is = scenarios == 0
        weights[as_it_is] *= _caught_up(errors[:, 0], weights, as_it_is)
    return weights / weights.sum()


def _caught_up(errors: Floats, weights: Floats, as_it_is: Mask) -> float:
    """Return 1 if members not told of a step now forecast as well as those told; else less.

    After a long steady record they are slow to follow, which their past errors hide.
    """
    if not weights[as_it_is].any() or not weights[~as_it_is].any():
        return 1.0
    errors = errors[:, ~np.isnan(errors).any(axis=0)]
    own, told = (np.average(errors, 0, weights * s) for s in (as_it_is, ~as_it_is))
    excused = _EXCUSED_RATIO * max(told[-IN_DOUBT:].mean(), told.mean())
    last = own[-IN_DOUBT:].mean()
    return max((excused / last) ** 4, _LEAST_IF_BEHIND) if last > excused else 1.0


def _origins(size: int, used_up: int, cycles: Cycles) -> Integers:
    """Return the rows to forecast from: all the recent ones, and fewer of the older."""
    unsettled = max(cycles.n_rows // 6, used_up, 1)
    span = max(min(cycles.n_rows - unsettled, int(6 * cycles.half_life)), 1)
    if span <= _MOST_ORIGINS:
        return np.arange(size - span, size)
    steps = np.linspace(1, 2 * span / _MOST_ORIGINS - 1, _MOST_ORIGINS)
    return np.unique(size - np.minimum(steps.cumsum().astype(int), span))


def _leads(cycles: Cycles) -> Integers:
    """Space the leads by ratios, so that the exact horizon matters little."""
    leads = cycles.horizon ** np.linspace(0, 1, _N_LEADS)
    return np.unique(leads.round().astype(int)) - 1


def _recency(origins: Integers, size: int, cycles: Cycles) -> Floats:
    """Return the rows that each origin stands for, discounted by its age."""
    return np.diff(origins, append=size) * 0.5 ** ((size - origins) / cycles.half_life)


def _errors(
    members: list[Member], origins: Integers, leads: Integers, floor: float | None
) -> Floats:
    """Return the medians' absolute errors, as member by lead by origin."""
    values = np.append(members[0].history.values, np.full(leads[-1], np.nan))
    laws = (member.from_origins(origins, leads).floored(floor) for member in members)
    medians = np.reshape(
        [law.quantile(0.5) for law in laws], (-1, len(leads), len(origins))
    )
    return np.abs(values[origins + leads[:, None]] - medians)


def _crosses_a_shock(origins: Integers, leads: Integers, shocks: Shocks) -> Mask:
    targets = origins + leads[:, None]
    crosses = np.zeros(targets.shape, bool)
    for row, shape in {shock for own in shocks.scenarios for shock in own.shocks}:
        if shape == "step":
            crosses |= (origins <= row) & (row <= targets)
        else:
            crosses |= (targets == row) | (origins == row + 1)
    return crosses


def _losses(errors: Floats, counts: Floats) -> Floats:
    """Return each member's log mean error, averaged over the leads."""
    totals = counts.sum(axis=1)
    if not totals.any():
        return np.zeros(len(errors))
    sums = (np.where(counts > 0, errors, 0.0) * counts).sum(axis=2)
    means = sums[:, totals > 0] / totals[totals > 0]
    # The addition keeps a perfect forecast's logarithm finite.
    return np.log(means + 1e-3 * means.mean(axis=0) + 1e-300).mean(axis=1)
