"""Weighing candidates by how they would have forecast the recent past."""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, Integers, Mask
from ...models._candidate import FAMILIES
from ...models._fit import Fit
from ...models._intermittent.family import IntermittentFit
from ...models._predictor import Predictor
from .cycles import Cycles
from .shocks import IN_DOUBT, Shocks

# The constants were tuned on the league. Scores are divided by the temperature, 10 by
# default, and exponentiated. Each row of evidence sharpens the weights, up to a point:
# with 100 rows, errors an eighth larger cost a factor e. Short series mix almost evenly.
_SHARPNESS = 0.8
_MOST_EVIDENCE = 400
# A model that returns to a level has the advantage of knowing that level in hindsight.
# With a seasonal difference too, the slope wanders, and less is made up for.
_FOR_A_WANDERING_LEVEL = 7.0
_FOR_A_WANDERING_SLOPE = 4.0
# A distant mean that swells by the largest value seen costs a factor of about e squared.
_FOR_SWELLING = 40.0
# Members that lag behind a step keep this much of their weight, in case it is undone.
_LEAST_IF_BEHIND = 0.05
_EXCUSED_RATIO = 2.0  # a mean of three errors is seldom twice the usual

# The share of rows at the floor from which an intermittent law joins in. A median's
# error cannot see how well a law places the mass there, so more zeros earn it more.
SPARSE = 0.25
_FOR_MORE_ZEROS = 80.0
_MOST_FOR_ZEROS = 30.0  # so that a clear season of zeros still wins

# Each member costs time in every forecast, so those that add little are left out.
_LEAST_SHARE = 0.02
_LEAST_WEIGHT = 0.08  # relative to the best with the same reading of the shocks
_FEWEST_MEMBERS, _MOST_MEMBERS = 3, 24
_N_LEADS = 6
_MOST_ORIGINS = 250


class Entry(NamedTuple):
    part: Predictor
    n_fitted: float
    reading: int


def weigh(
    entries: list[Entry],
    cycles: Cycles,
    shocks: Shocks,
    floor: float | None,
    floored: float,
    far: int,
    temperature: float,
) -> Floats:
    """Return the weights, which are 0 for members that add nothing.

    `floored` is the share of the rows that are at the floor. Means must stay sound
    for `far` rows.
    """
    parts = [entry.part for entry in entries]
    n_fitted, readings = np.array([entry[1:] for entry in entries]).T
    origins, leads = _origins(parts, cycles), _leads(cycles)
    errors = _errors(parts, origins, leads, floor)
    known = ~np.isnan(errors).any(axis=0)
    # A member that was told of a shock has not foreseen it.
    foreseen = known & ~_crosses_a_shock(origins, leads, shocks)
    recency = _recency(origins, parts[0].history.size, cycles)
    # Errors within the sample understate those outside it: by k / n a step ahead, as in
    # the AIC, and by about twice that over the leads.
    optimism = 2 * n_fitted / cycles.n_rows
    priors = np.array([_prior(part.fit, floored) for part in parts])
    priors -= _FOR_SWELLING * np.array([_swelling(part, far) for part in parts])
    if shocks.level_has_just_moved:  # a mean for each season would forecast a return
        steady = [FAMILIES[part.fit.family].needs_steady_level for part in parts]
        priors[(readings == 0) & steady] = -1e9
    weights = np.zeros(len(entries))
    for reading, share in enumerate(shocks.shares):
        own = readings == reading
        if not own.any() or (share < _LEAST_SHARE and not own.all()):
            continue
        counts = recency * (foreseen if reading else known)
        evidence = min(counts.sum(axis=1).max(), _MOST_EVIDENCE)
        losses = _losses(errors[own], counts) + optimism[own]
        scores = priors[own] - _SHARPNESS * evidence * losses
        found = np.exp((scores - scores.max()) / temperature)
        most = max(round(share * _MOST_MEMBERS), _FEWEST_MEMBERS)
        found[found < max(_LEAST_WEIGHT, np.sort(found)[-most:][0])] = 0.0
        weights[own] = (share or 1.0) * found / found.sum()
    if shocks.level_has_just_moved and len(shocks.readings) == 1:
        as_it_is = readings == 0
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


def _prior(fit: Fit, floored: float) -> float:
    if isinstance(fit, IntermittentFit):
        return min(_FOR_MORE_ZEROS * (floored - SPARSE), _MOST_FOR_ZEROS)
    prior = FAMILIES[fit.family].head_start
    if any(times and lag == 1 for times, lag in fit.differencing):
        once = sum(times for times, _ in fit.differencing) == 1
        prior += _FOR_A_WANDERING_LEVEL if once else _FOR_A_WANDERING_SLOPE
    return prior


def _swelling(part: Predictor, far: int) -> float:
    """Return about how far the power's curve lifts a distant mean, over the curve's top.

    Past errors cannot show it. It is large for a noisy or drifting random walk in logs.
    """
    fit, history = part.fit, part.history
    boxcox = fit.boxcox
    if boxcox.curved is None or len(part.operator) == 1:
        return 0.0
    ends = boxcox.forward(np.array(history.extremes))
    level = fit.level(history.calendar, history.size, history.size + far).offset
    drift = max(level[-1] - level[0], 0.0) if isinstance(level, np.ndarray) else 0.0
    reach = ends.mean() + drift + part.std_at(far) * np.array([-1, 1])
    least, usual, most, low, high = boxcox.inverse(
        np.r_[ends[0], ends.mean(), ends[1], reach]
    )
    straight = usual + drift * (most - least) / (np.ptp(ends) or 1.0)
    swelling = (max(low, -boxcox.shift) + high) / 2 - straight
    return max(swelling, 0.0) / (boxcox.curved[1] * boxcox.scale)


def _origins(parts: list[Predictor], cycles: Cycles) -> Integers:
    """Return the rows to forecast from: all the recent ones, and fewer of the older."""
    size = parts[0].history.size
    unsettled = max(cycles.n_rows // 6, *(len(part.operator) - 1 for part in parts), 1)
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
    parts: list[Predictor], origins: Integers, leads: Integers, floor: float | None
) -> Floats:
    """Return the medians' absolute errors, as member by lead by origin."""
    values = np.append(parts[0].history.values, np.full(leads[-1], np.nan))
    medians = np.array([part.medians_ahead(origins, leads) for part in parts])
    if floor is not None:
        medians = np.maximum(medians, floor)
    return np.abs(values[origins + leads[:, None]] - medians)


def _crosses_a_shock(origins: Integers, leads: Integers, shocks: Shocks) -> Mask:
    targets = origins + leads[:, None]
    crosses = np.zeros(targets.shape, bool)
    for row, shape in {shock for own in shocks.readings for shock in own.shocks}:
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
