"""The fits that may go into the mixture, and what makes each safe to forecast with."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..._core.arrays import Floats
from ..._core.boxcox import BoxCox
from ...models._candidate import predictor
from ...models._fit import Fit, Spread
from ...models._history import History
from ...models._intermittent.family import Intermittent
from ...models._predictor import Predictor
from ...models._sample import Sample
from .cycles import Cycles
from .heats import Heat
from .ranges import Limits
from .shocks import Shocks
from .spread import plain_spread, spread_of
from .weighing import SPARSE, Entry, weigh

# From a memory of five rows to one of a hundred.
_DECAYS = (0.8, 0.9, 0.96, 0.99)
_ROWS_FOR_A_TREND = 12
_STEADY = 50  # a line that leaves 1% unexplained earns 60% of its rise, and 5% earns 8%


@dataclass
class Member:
    """A fit, and its candidate's `number` in the table if it has one.

    `n_fitted` counts its parameters as the weights and the spread see them. `reading`
    says which account of the shocks it has; 0 takes the series as it is.
    """

    fit: Fit
    number: int | None
    n_fitted: float
    reading: int = 0

    @classmethod
    def of(
        cls, heat: Heat, row: int, number: int, first_row: int, fit: Fit | None = None
    ) -> "Member":
        fit, effects = fit or heat.fit(row, first_row), heat.effects
        # A shrunk slope is half a parameter. A shock is none: its rows are not judged.
        shrunk = effects.n_parameters - effects.n_shocks
        n_fitted = fit.n_parameters - effects.n_parameters + max(shrunk, 0) / 2
        return cls(fit, number, n_fitted)


def made_safe(fit: Fit, history: History, above: float) -> Fit:
    """Return the fit with its transform curved only near the values seen.

    The likelihood is the same, but no mean can explode, and a zero can arrive. The
    curve runs from half the least value to `above` times the largest.
    """
    if fit.boxcox.is_linear:
        return fit
    least, most = history.extremes
    return replace(fit, boxcox=_straightened(fit.boxcox, least, most, above))


def _headroom(values: Floats) -> float:
    """Return the multiple of the largest value up to which growth may compound.

    It is 2, unless the logarithms have risen along a straight line: growth so steady
    may well repeat itself.
    """
    rows = np.flatnonzero(values > 0)
    logs, rows = np.log(values[rows]), rows - rows.mean() if len(rows) else rows
    rise, squares = rows @ logs, rows @ rows
    if len(rows) < _ROWS_FOR_A_TREND or not rise > 0 or not logs.var():
        return 2.0
    explained = min(rise**2 / squares / (len(rows) * logs.var()), 1.0)
    return max(
        2.0, math.exp(min(rise / squares * np.ptp(rows) * explained**_STEADY, 50))
    )


@lru_cache(maxsize=16)
def _straightened(boxcox: BoxCox, least: float, most: float, above: float) -> BoxCox:
    low, high = ((value + boxcox.shift) / boxcox.scale for value in (least, most))
    return replace(boxcox, curved=(0.5 * low, min(above * high, 1e100)))


def intermittent_members(
    history: History, limits: Limits, first_row: int
) -> list[Member]:
    """Return laws for a series that is often at its floor, if this is one."""
    floor = limits.floor
    if floor is None or not limits.intermittent:
        return []
    if not SPARSE <= share_at(floor, history.values[first_row:]) < 1:
        return []
    sample = Sample.of(history, BoxCox(None))
    fits = [Intermittent().fit(sample, (decay, floor)) for decay in _DECAYS]
    return [Member(fit, None, fit.n_own) for fit in fits]


def share_at(floor: float | None, values: Floats) -> float:
    return np.count_nonzero(values == floor) / np.count_nonzero(~np.isnan(values))


def mixture(
    members: list[Member],
    history: History,
    cycles: Cycles,
    limits: Limits,
    shocks: Shocks,
) -> tuple[list[Member], list[Predictor], Floats]:
    """Return the first member and those with weight, their predictors and their weights."""
    seen = history.up_to_last_value()
    above = _headroom(seen.values[cycles.first_row :])
    parts = [predictor(made_safe(m.fit, seen, above=above), seen) for m in members]
    entries = [
        Entry(part, member.n_fitted, member.reading)
        for part, member in zip(parts, members, strict=True)
    ]
    floor, values = limits.floor, seen.values[cycles.first_row :]
    floored = share_at(floor, values)
    far = history.size - seen.size + cycles.far
    weights = weigh(entries, cycles, shocks, floor, floored, far, limits.temperature)
    kept, ready = sorted({0, *weights.nonzero()[0].tolist()}), []
    # Members of one kind, on one scale, have much the same errors in each season.
    plain: dict[object, Spread] = {}
    for i in kept:
        member, part, spread = members[i], parts[i], None
        if member.number is not None:
            kind = part.fit.family, part.fit.boxcox.power, member.reading
            if kind not in plain:
                plain[kind] = plain_spread(part, cycles)
            spread = spread_of(part, cycles, member.n_fitted, plain[kind])
        ready.append(part.with_spread(spread, history))
    return [members[i] for i in kept], ready, weights[kept]
