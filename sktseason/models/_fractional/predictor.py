"""Residuals, predictions and paths of a process that has no finite state."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import fft

from ..._core.arma.dynamics import State
from ..._core.arrays import EMPTY, Floats, Integers
from ..._core.fractional.filtering import one_step_predictions
from ..._core.fractional.law import LongMemory
from ..._core.fractional.precision import observed_span
from ..._core.predictive.distribution import Distribution
from ..._core.predictive.gaussian import Noise
from .._history import History
from .._predictor import Predictor, _Progress
from .._rates import estimate_rates
from .fit import FractionalFit


class FractionalPredictor(Predictor):
    """Every earlier row bears on a prediction, so new rows start the filter afresh."""

    fit: FractionalFit
    takes_seasonal_noise = False

    def extended(self, history: History) -> "FractionalPredictor":
        # Too many rows are refused before they are taken in.
        observed_span(history.values[self.fit.first_row :])
        return FractionalPredictor(self.fit, history)

    def _seasons(self, start: int, stop: int) -> None:
        return None

    @cached_property
    def _filtered(self) -> _Progress:
        start = self.fit.first_row
        means, variances = np.full((2, self.history.size), np.nan)
        means[start:], variances[start:] = self._one_step_process(
            self.process[start:], start
        )
        return _Progress(len(means), [means], [variances], State(EMPTY, EMPTY))

    def _one_step_process(self, process: Floats, first: int) -> tuple[Floats, Floats]:
        return one_step_predictions(self.fit.process, process)

    def _propagated(self, errors: Floats, rows: Integers) -> Floats:
        steps = len(errors)
        weights = fft.rfft(self.fit.process.psi_weights(steps), 2 * steps)
        spectra = fft.rfft(errors, 2 * steps, axis=0) * weights[:, None]
        return fft.irfft(spectra, 2 * steps, axis=0)[:steps]

    def _after(self, past: Floats, steps: int, spread: float) -> LongMemory:
        law = LongMemory.after(self.fit.process, past / (spread or 1.0), steps)
        return replace(law.affine(spread, 0.0), stationary=not len(past))

    def onward(
        self,
        steps: int,
        regressors: Floats | None,
        stationary: bool = False,
        noise: Noise | None = None,
    ) -> Distribution:
        if stationary:
            law = self._after(EMPTY, steps, self.spread)
        else:
            law = self._after(
                self.process[self.fit.first_row :], steps, self.spread_ahead
            )
        law = replace(law, noise=noise)
        return self._distribution(self._placed(law, regressors, self.history.size))

    def _refitted(self, rng: np.random.Generator) -> FractionalFit:
        history, fitted = self.history.training(), self.fit
        sample, start = fitted.sample(history), fitted.first_row
        law = self._after(EMPTY, history.size - start, self.spread)
        values = self._placed(law, history.regressors[start:], start).sample(rng, 1)[
            :, 0
        ]
        values[np.isnan(sample.values)] = np.nan
        record = sample.with_values(values)
        drawn = fitted.refit(record)
        return fitted.mirrored(drawn if start else estimate_rates(drawn, record))
