"""Weighing candidates by how they would have forecast the recent past."""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, Integers, Mask
from ...models._candidate import FAMILIES
from ...models._predictor import Predictor
from .cycles import Cycles
from .effects import Effects

# These four were tuned on the league. Around them its scores are nearly flat.
# At temperature 10, with five horizons of evidence, errors 12% larger lose a factor e.
_SHARPNESS = 36.0
# The criterion's say, which fades on a long record, where its differences are vast.
_CRITERION_SHARE = 0.075
_CRITERION_ROWS = 150
# The share of the weight for the members that take a shocked series as it is.
_AS_IT_IS = 0.45

# The share of rows at the floor from which an intermittent law joins in. A median's
# error cannot see how well a law places the mass there, so more zeros earn it more.
SPARSE = 0.25
_FOR_MORE_ZEROS = 60.0

_LEAST_WEIGHT = 0.08  # relative to the best
_MOST_MEMBERS = 24
_N_LEADS = 6
_MOST_ORIGINS = 250


class Entry(NamedTuple):
    part: Predictor
    criterion: float  # NaN for an intermittent law
    n_fitted: float
    reading: int


def weigh(
    entries: list[Entry],
    cycles: Cycles,
    shocks: list[Effects],
    floor: float | None,
    floored: float,
    temperature: float,
) -> Floats:
    """Return the weights, which are 0 for members that add nothing.

    `floored` is the share of the rows that are at the floor.
    """
    parts = [entry.part for entry in entries]
    criteria, n_fitted, readings = np.array([entry[1:] for entry in entries]).T
    origins, leads = _origins(parts, cycles), _leads(cycles)
    errors = _errors(parts, origins, leads, floor)
    known = ~np.isnan(errors).any(axis=0)
    # A member that was told of a shock has not foreseen it.
    foreseen = known & ~_crosses_a_shock(origins, leads, shocks)
    recency = _recency(origins, parts[0].history.size, cycles)
    # Errors within the sample understate those outside it by this much, as in the AIC.
    optimism = n_fitted / cycles.n_rows
    priors = np.isnan(criteria) * _FOR_MORE_ZEROS * (floored - SPARSE)
    if shocks:  # a mean and a variance for each season would learn the shocks by heart
        steady = [FAMILIES[part.fit.family].needs_steady_level for part in parts]
        priors[(readings == 0) & steady] = -1e9
    shares = [_AS_IT_IS, *[(1 - _AS_IT_IS) / len(shocks) for _ in shocks]]
    weights = np.zeros(len(entries))
    for reading, share in enumerate(shares):
        own = readings == reading
        if not own.any():
            continue
        counts = recency * (foreseen if reading else known)
        evidence = max(counts.sum(axis=1).max(), 1.0) / cycles.horizon
        losses = _losses(errors[own], counts) + optimism[own]
        deltas = np.nan_to_num(criteria[own] - np.fmin.reduce(criteria[own]))
        deltas *= _CRITERION_SHARE * min(1, _CRITERION_ROWS / cycles.n_rows)
        scores = priors[own] - _SHARPNESS * np.sqrt(evidence) * losses - deltas
        found = np.exp((scores - scores.max()) / temperature)
        weights[own] = share * found / found.sum()
    least = max(_LEAST_WEIGHT * weights.max(), np.sort(weights)[-_MOST_MEMBERS:][0])
    weights[weights < least] = 0.0
    return weights / weights.sum()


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


def _crosses_a_shock(origins: Integers, leads: Integers, shocks: list[Effects]) -> Mask:
    targets = origins + leads[:, None]
    crosses = np.zeros(targets.shape, bool)
    for row, shape in {shock for reading in shocks for shock in reading.shocks}:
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
