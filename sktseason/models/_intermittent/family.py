"""Discounted averages of how often a series leaves its floor, and by how much.

This is the method of Teunter, Syntetos and Babai (2011), given a whole law: the
Gaussian that, censored at the floor, has that chance and that mean.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from ..._core.arma.dynamics import Dynamics, State
from ..._core.arrays import EMPTY, Floats, Integers, Mask
from ..._core.predictive.distribution import Distribution
from ..._core.predictive.gaussian import Joint, Marginals, Noise, propagate
from ..._data import Calendar
from ..._runtime.saving import record
from .._candidate import Family
from .._fit import Fit, Level
from .._predictor import Predictor
from .._sample import Sample

_WHITE = Dynamics.from_polynomials(np.ones(1), np.ones(1))
# Rows' worth of belief in the long-run averages: a run of zeros never means "never".
_PRIOR_ROWS = 0.5
# Past this chance, the Gaussian that has it would be too narrow for any real sales.
_MOST_CHANCE = 0.9


@record("intermittent")
@dataclass(frozen=True, kw_only=True)
class IntermittentFit(Fit):
    """`chance` and `size` are the long-run averages, and `least` is the floor."""

    family = "intermittent"

    decay: float
    least: float
    chance: float
    size: float

    @property
    def dynamics(self) -> Dynamics:
        return _WHITE

    def level(self, calendar: Calendar, start: int, stop: int) -> Level:
        return Level(0.0)

    def title(self) -> str:
        return f"Intermittent({self.decay:g})"


class IntermittentPredictor(Predictor):
    fit: IntermittentFit

    def _laws(self, values: Floats) -> Marginals:
        """Return the law of each row, and of one more, from the rows before it."""
        fit, seen = self.fit, ~np.isnan(values)
        excess = np.maximum(np.nan_to_num(values - fit.least), 0.0)
        added = np.vstack([np.zeros(3), np.column_stack([seen, excess > 0, excess])])
        fading = Dynamics.from_polynomials(np.array([1, -fit.decay]), np.ones(1))
        rows, events, total = propagate(fading, added, None).T
        chance = (events + _PRIOR_ROWS * fit.chance) / (rows + _PRIOR_ROWS)
        size = (total + _PRIOR_ROWS * fit.size) / (events + _PRIOR_ROWS)
        score = special.ndtri(np.minimum(chance, _MOST_CHANCE))
        height = np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)
        std = chance * size / (score * special.ndtr(score) + height)
        return Marginals(fit.least + score * std, std)

    @cached_property
    def _history_laws(self) -> Marginals:
        return self._laws(self.history.values)

    @cached_property
    def covered(self) -> Mask:
        return ~np.isnan(self.history.values)

    def in_sample(self) -> Marginals:
        laws = self._history_laws
        return Marginals(laws.mean[:-1], laws.std[:-1])

    def one_step(
        self, start: int, stop: int, values: Floats | None, regressors: Floats | None
    ) -> Marginals:
        laws, rows = self._history_laws, np.arange(start, stop)
        if values is not None:
            before = self.history.values[: max(start, 0)]
            laws, rows = (
                self._laws(np.append(before, values)),
                rows - start + len(before),
            )
        rows = np.clip(rows, 0, len(laws.mean) - 1)
        return Marginals(laws.mean[rows], laws.std[rows])

    def medians_ahead(self, origins: Integers, leads: Integers) -> Floats:
        medians = self._history_laws.mean[origins]
        return np.where(origins + leads[:, None] < self.history.size, medians, np.nan)

    def onward(
        self,
        steps: int,
        regressors: Floats | None,
        stationary: bool = False,
        noise: Noise | None = None,
    ) -> Distribution:
        laws, row = self._history_laws, 0 if stationary else -1
        state = State(np.zeros((1, 1)), np.zeros((1, 1)))
        law = Joint.onward(_WHITE, state, np.zeros(steps, np.intp), 1.0)
        law = replace(law, noise=noise, stationary=stationary)
        return self._distribution(law.affine(laws.std[row], laws.mean[row]))

    def resampled_noise(self, steps: int) -> Noise:
        """Draw the past values themselves, the recent ones more often."""
        laws, values = self._history_laws, self.history.values[self.covered]
        pool = (values - laws.mean[-1]) / laws.std[-1]
        pool[values <= self.fit.least] -= (
            1  # or rounding might leave them off the floor
        )
        weights = self.fit.decay ** np.arange(len(pool))[::-1]
        chances = weights / weights.sum()
        return lambda rng, n_paths: rng.choice(pool, (steps, n_paths), p=chances)

    def redrawn(self, rng: np.random.Generator) -> Self:
        """Its decay is not estimated, and a search mixes several."""
        return self


class Intermittent(Family[tuple[float, float], IntermittentFit]):
    """Its orders are the decay and the floor. It has no likelihood to compare."""

    name = "intermittent"
    predictor = IntermittentPredictor

    def fit(self, sample: Sample, orders: tuple[float, float]) -> IntermittentFit:
        decay, least = orders
        excess = sample.values[sample.values > least] - least
        return IntermittentFit(
            **sample.shared_fields(np.zeros(0, np.intp)),
            slopes=EMPTY,
            kept=np.zeros(0, bool),
            sigma=1.0,
            exact=False,
            loglik=math.nan,
            n_own=2,
            converged=True,
            n_iter=1,
            decay=decay,
            least=least,
            chance=len(excess) / sample.history.n_observed,
            size=float(excess.mean()),
        )
