"""Weighing candidates by how they would have forecast the recent past."""

import numpy as np

from ..._core.arrays import Floats, Integers
from ...models._predictor import Predictor
from .cycles import Cycles
from .effects import Effects
from .members import Member

T = {
    "b": 80.0,
    "half": 2.0,
    "raw": 0.45,
    "cut": 0.08,
    "most": 24,
    "sparse": 4.0,
    "a": 0.15,
}
_N_LEADS = 6
_MOST_ORIGINS = 300


def weigh(
    members: list[Member],
    parts: list[Predictor],
    cycles: Cycles,
    shocks: list[Effects],
    floor: float | None,
    temperature: float,
) -> Floats:
    """Return the members' weights, which are 0 for those that add nothing."""
    readings = np.array([member.reading for member in members])
    losses, evidence = _losses(parts, cycles, shocks, floor, readings)
    # Errors within the sample understate those outside it by this much, as in the AIC.
    losses += np.array([member.n_fitted for member in members]) / cycles.n_rows
    scores = -T["b"] * np.sqrt(evidence / 5) * losses
    sparse = np.array([member.heat is None for member in members])
    if sparse.any():
        values = parts[0].history.values[cycles.first_row :]
        scores += sparse * 10 * T["sparse"] * (np.mean(values == floor) - 0.25)
    shares = (
        [1.0]
        if not shocks
        else [T["raw"], *[(1 - T["raw"]) / len(shocks)] * len(shocks)]
    )
    if shocks:  # a mean and a variance for each season would learn the shocks by heart
        scores[(readings == 0) & [m.needs_steady_level for m in members]] = -1e9
    criteria = np.array([member.criterion for member in members])
    weights = np.zeros(len(members))
    for reading, share in enumerate(shares):
        own = readings == reading
        if own.any():
            deltas = np.nan_to_num(criteria[own] - np.fmin.reduce(criteria[own]))
            own_scores = scores[own] - T["a"] * deltas / 2 * min(1, 150 / cycles.n_rows)
            found = np.exp((own_scores - own_scores.max()) / temperature)
            weights[own] = share * found / found.sum()
    least = max(T["cut"] * weights.max(), np.sort(weights)[-T["most"] :][0])
    weights[weights < least] = 0.0
    return weights / weights.sum()


def _origins(parts: list[Predictor], cycles: Cycles) -> Integers:
    """Return the rows to forecast from: all the recent ones, and fewer of the older."""
    size = parts[0].history.size
    settled = max(len(part.operator) - 1 for part in parts)
    span = max(cycles.n_rows - max(settled, cycles.n_rows // 6, 1), 1)
    span = min(span, int(8 * T["half"] * cycles.horizon))
    if span <= _MOST_ORIGINS:
        return np.arange(size - span, size)
    steps = np.linspace(1, 2 * span / _MOST_ORIGINS - 1, _MOST_ORIGINS)
    return np.unique(size - np.minimum(steps.cumsum().astype(int), span))


def _losses(
    parts: list[Predictor],
    cycles: Cycles,
    shocks: list[Effects],
    floor: float | None,
    readings: Integers,
) -> tuple[Floats, float]:
    """Return each one's mean log error over the leads, and the horizons of evidence."""
    history, origins = parts[0].history, _origins(parts, cycles)
    leads = np.unique(np.geomspace(1, cycles.horizon, _N_LEADS).round()).astype(int) - 1
    targets = origins + leads[:, None]
    actual = np.append(history.values, np.full(cycles.horizon, np.nan))[targets]
    medians = np.array([part.medians_ahead(origins, leads) for part in parts])
    errors = np.abs(actual - (medians if floor is None else np.maximum(medians, floor)))
    counted = ~np.isnan(errors).any(axis=0)
    plain = counted.copy()
    # A member that was told of a shock has not foreseen it.
    for term in (term for reading in shocks for term in reading.terms):
        row = term.position_
        if term.shape == "step":
            counted &= (row < origins) | (targets < row)
        else:
            counted &= (targets != row) & (origins != row + 1)
    spacing = np.diff(origins, append=history.size)
    ages = (history.size - origins) / cycles.horizon
    losses, evidence = np.zeros(len(parts)), 1.0
    for own, pairs in (readings > 0, counted), (readings == 0, plain):
        weights = pairs * spacing * 0.5 ** (ages / T["half"])
        totals = weights.sum(axis=1)
        if totals.any() and own.any():
            means = (np.where(pairs, errors[own], 0.0) * weights).sum(axis=2)
            means = means[:, totals > 0] / totals[totals > 0]
            # The addition keeps a perfect forecast's logarithm finite.
            least = 1e-3 * means.mean(axis=0) + 1e-300
            losses[own] = np.log(means + least).mean(axis=1)
            evidence = max(totals.max(), 1.0) / cycles.horizon
    return losses, evidence
