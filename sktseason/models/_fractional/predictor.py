"""Residuals, predictions and paths of a process that has no finite state."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._core.arma.dynamics import State
from ..._core.arrays import EMPTY, Floats
from ..._core.fractional.filtering import one_step_predictions
from ..._core.fractional.law import LongMemory
from ..._core.fractional.precision import observed_span
from ..._core.predictive.distribution import Distribution
from ..._core.predictive.gaussian import Marginals, Noise
from .._history import History
from .._predictor import Predictor, _Progress
from .fit import FractionalFit


class FractionalPredictor(Predictor):
    """Every earlier row bears on a prediction, so new rows start the filter afresh."""

    fit: FractionalFit

    def extended(self, history: History) -> "FractionalPredictor":
        observed_span(history.values)  # refuses too many rows before they are taken in
        return FractionalPredictor(self.fit, history)

    def _seasons(self, start: int, stop: int) -> None:
        return None

    @cached_property
    def _filtered(self) -> _Progress:
        means, variances = one_step_predictions(self.fit.process, self.process)
        return _Progress(len(means), [means], [variances], State(EMPTY, EMPTY))

    def one_step(
        self, start: int, stop: int, values: Floats | None, regressors: Floats | None
    ) -> Marginals:
        first = min(start, 0)
        process = np.full(stop - first, np.nan)
        known = self.process[: max(start if values is not None else stop, 0)]
        process[-first : len(known) - first] = known
        if values is not None:
            process[start - first :] = self._process(values, None, start)
        means, variances = one_step_predictions(self.fit.process, process)
        std = self.spread * np.sqrt(variances[start - first :])
        return self._placed(Marginals(means[start - first :], std), regressors, start)

    def _after(self, past: Floats, steps: int) -> LongMemory:
        law = LongMemory.after(self.fit.process, past / self.fit.sigma, steps)
        return replace(law.affine(self.spread, 0.0), stationary=not len(past))

    def onward(
        self,
        steps: int,
        regressors: Floats | None,
        stationary: bool = False,
        noise: Noise | None = None,
    ) -> Distribution:
        law = replace(
            self._after(EMPTY if stationary else self.process, steps), noise=noise
        )
        return self._distribution(self._placed(law, regressors, self.history.size))

    def redrawn(self, rng: np.random.Generator) -> "FractionalPredictor":
        history, fitted = self.history.training(), self.fit
        if fitted.exact:
            return self
        law = self._placed(self._after(EMPTY, history.size), history.regressors, 0)
        values = np.where(np.isnan(history.values), np.nan, law.sample(rng, 1)[:, 0])
        drawn = fitted.refit(fitted.sample(history).with_values(values))
        return FractionalPredictor(fitted.mirrored(drawn), self.history)
