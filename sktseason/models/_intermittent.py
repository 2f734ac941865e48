"""Discounted averages of how often a series leaves its floor, and by how much.

This is the method of Teunter, Syntetos and Babai (2011), given a whole law: the
Gaussian that, censored at the floor, has that chance and that mean.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat

import numpy as np
from scipy import special

from .._core.arrays import Floats, Integers
from .._core.predictive.fading import faded_sums
from .._core.predictive.filled import Between
from .._core.predictive.gaussian import GaussianLaw, Joint, Marginals, Noise
from .._core.predictive.law import Law
from .._core.predictive.mixture import Mixture
from .._runtime.saving import record
from ..terms._rows import Rows
from ._family import Brief, Family, register
from ._member import Member, Sampling
from ._parts import Parts, Splitting

# From a memory of five rows to one of a hundred.
_DECAYS = (0.8, 0.9, 0.96, 0.99)
# Rows' worth of belief in the long-run averages: a run of zeros never means "never".
_PRIOR_ROWS = 0.5
# Past this chance, the Gaussian that has it would be too narrow for any real sales.
_MOST_CHANCE = 0.9
# The share of rows at the floor from which these members join in.
_SPARSE = 0.25
# They are four among dozens, and the others' seasons fit a few sales in hindsight.
_HEAD_START = 30.0


@record("intermittent-member")
@dataclass(frozen=True, eq=False)
class IntermittentMember(Member):
    """`chance` and `size` are the long-run averages, and `least` is the floor."""

    decay: float
    least: float
    chance: float
    size: float

    def title(self) -> str:
        return f"Intermittent({self.decay:g})"

    def _laws(self, values: Floats) -> Marginals:
        """Return the law of each row, and of one more, from the rows before it."""
        seen = ~np.isnan(values)
        excess = np.maximum(np.nan_to_num(values - self.least), 0.0)
        added = np.vstack([np.zeros(3), np.column_stack([seen, excess > 0, excess])])
        rows, events, total = faded_sums(added, self.decay).T
        chance = (events + _PRIOR_ROWS * self.chance) / (rows + _PRIOR_ROWS)
        size = (total + _PRIOR_ROWS * self.size) / (events + _PRIOR_ROWS)
        score = special.ndtri(np.minimum(chance, _MOST_CHANCE))
        height = np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)
        std = chance * size / (score * special.ndtr(score) + height)
        return Marginals(self.least + score * std, std)

    @cached_property
    def _history_laws(self) -> Marginals:
        return self._laws(self.history.values)

    def one_step(self, rows: Rows, values: Floats | None = None) -> Law:
        laws, places = self._history_laws, rows.positions
        if values is not None:
            before = self.history.values[: max(rows._start, 0)]
            laws = self._laws(np.append(before, values))
            places = len(before) + np.arange(len(rows))
        return GaussianLaw(laws).take(np.clip(places, 0, len(laws.mean) - 1))

    def from_origins(self, origins: Integers, leads: Integers) -> Law:
        return GaussianLaw(self._history_laws).take(np.tile(origins, len(leads)))

    def onward(self, rows: Rows) -> Law:
        return GaussianLaw(self._path(len(rows), -1))

    def smoothed(self, periods: tuple[float, ...]) -> Law:
        """A gap is as likely to be like the rows after it as like those before."""
        values = self.history.values
        gaps = np.flatnonzero(np.isnan(values))
        sides = (
            (self._history_laws, gaps),
            (self._laws(values[::-1]), len(values) - 1 - gaps),
        )
        each = [
            Between.independent(own.mean[rows], own.std[rows]) for own, rows in sides
        ]
        return Mixture([*map(GaussianLaw, each)], [0.5, 0.5])

    def decomposed(self, rows: Rows, ask: Splitting) -> Parts:
        """It has no season, though its fitted values echo one."""
        return super().decomposed(rows, ask._replace(periods=()))

    def _path(self, steps: int, row: int) -> Joint:
        laws = self._history_laws
        return Joint.independent(laws.mean[row], laws.std[row], steps)

    def simulated(self, rows: Rows, sampling: Sampling) -> Iterator[Law]:
        """Its decay is not estimated, and a search mixes several: there is none to draw."""
        path = self._path(len(rows), 0 if sampling.stationary else -1)
        noise = self._resampled_noise(len(rows)) if sampling.resampled else None
        path = replace(path, noise=noise, stationary=sampling.stationary)
        return repeat(GaussianLaw(path))

    def _resampled_noise(self, steps: int) -> Noise:
        """Draw the past values themselves, the recent ones more often."""
        laws, values = self._history_laws, self.history.values
        values = values[~np.isnan(values)]
        # Rounding alone might leave those at the floor just off it.
        pool = (values - laws.mean[-1]) / laws.std[-1] - (values <= self.least)
        weights = self.decay ** np.arange(len(pool))[::-1]
        chances = weights / weights.sum()
        return lambda rng, n_paths: rng.choice(pool, (steps, n_paths), p=chances)


class Intermittent(Family):
    name = "intermittent"
    uses_drivers = False
    is_robust = True

    def members(self, brief: Brief) -> list[IntermittentMember]:
        floor, history = brief.floor, brief.history
        if floor is None or not {1, None} & {*brief.powers}:
            return []
        if not _SPARSE <= brief.floored < 1:
            return []
        excess = history.values[history.values > floor] - floor
        averages = len(excess) / history.n_observed, float(excess.mean())
        return [IntermittentMember(decay, floor, *averages) for decay in _DECAYS]

    def prior(self, member: Member) -> float:
        return _HEAD_START


register(Intermittent())
