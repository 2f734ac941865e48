"""The long-memory family."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import fft

from ..._core.arrays import EMPTY, Floats, Integers
from ..._core.fractional.filtering import one_step_predictions
from ..._core.fractional.law import LongMemory
from ..._core.fractional.likelihood import observed_span
from ..._core.fractional.shape import Shape
from ..._core.predictive.gaussian import Noise
from ..._runtime.checks import MAX_LAG, check_limit
from ..._runtime.saving import record
from .._family import GaussianFamily, Space
from .._gaussian import GaussianMember
from .._history import History, Sample
from .._sarima.fit import useful_regressors
from .fit import FractionalFit, estimate

#: Each step of the optimiser costs a likelihood for every coefficient.
MAX_FRACTIONAL_COEFFICIENTS = 100


class FractionalOrders(NamedTuple):
    shape: Shape
    constant: bool
    max_iter: int


@record("fractional-member")
@dataclass(frozen=True, eq=False)
class FractionalMember(GaussianMember):
    """Every earlier row bears on a prediction, so new rows are predicted afresh."""

    fit: FractionalFit

    def on(self, history: History) -> Self:
        observed_span(history.since(self.first_row))  # which refuses too many rows
        return super().on(history)

    @cached_property
    def _filtered(self) -> Floats:
        found = np.full((2, self.history.size), np.nan)
        found[:, self.first_row :] = self._filter(self.process[self.first_row :], 0)
        return found

    def _filtered_since(self, start: int) -> tuple[Floats, Floats]:
        return self._filtered[0, start:], self._filtered[1, start:]

    def _filter(self, process: Floats, first: int) -> tuple[Floats, Floats]:
        return one_step_predictions(self.fit.process, process)

    def _propagated(self, errors: Floats, rows: Integers) -> Floats:
        steps = len(errors)
        weights = fft.rfft(self.fit.process.psi_weights(steps), 2 * steps)
        spectra = fft.rfft(errors, 2 * steps, axis=0) * weights[:, None]
        return fft.irfft(spectra, 2 * steps, axis=0)[:steps]

    def _process_ahead(self, steps: int, noise: Noise | None) -> LongMemory:
        past = self.process[self.first_row :] / (self.sigma_ahead or 1.0)
        path = LongMemory.after(self.fit.process, past, steps)
        return replace(path.affine(self.sigma_ahead, 0.0), noise=noise)

    def _stationary_process(self, steps: int, noise: Noise | None) -> LongMemory:
        path = LongMemory.after(self.fit.process, EMPTY, steps)
        return replace(path.affine(self.sigma, 0.0), noise=noise, stationary=True)

    def _record(self, rng: np.random.Generator) -> Floats:
        size = self.history.size - self.first_row
        return self._stationary_process(size, None).sample(rng, 1)[:, 0]


class Fractional(GaussianFamily[FractionalOrders, FractionalFit]):
    name = "fractional"
    counts_rows = True
    member = FractionalMember

    def fit(self, sample: Sample, orders: FractionalOrders) -> FractionalFit:
        shape, constant, max_iter = orders
        p, q, P, Q = shape.orders
        what = "The number of coefficients with long memory"
        check_limit(p + q + P + Q, MAX_FRACTIONAL_COEFFICIENTS, what)
        longest = max(p, q, shape.period * max(P, Q, shape.D != 0))
        check_limit(longest, MAX_LAG, "The longest lag of the model")
        needed = max(shape.size + constant + sample.n_regressors, longest) + 1
        sample.require_rows(needed, str(shape))
        kept = useful_regressors(sample, (), constant)
        return estimate(sample, shape, constant, kept, max_iter)

    def absorbs_level(self, orders: FractionalOrders) -> bool:
        return orders.constant

    def propose(self, space: Space) -> list[list[FractionalOrders]]:
        """The memory does the work of high orders, so only the lowest are tried."""
        orders = space.arma_orders()
        lowest = [(p, q) for p, q in orders if p in space.p[:2] and q in space.q[:2]]
        period = space.lags[0] if space.lags else 1
        P, Q = (space.P[0], space.Q[0]) if period > 1 else (0, 0)
        shapes = [
            Shape(None, D, period, (p, q, P, Q))
            for D in ((0.0, None) if period > 1 else (0.0,))
            for p, q in lowest or orders
        ]
        return [[FractionalOrders(shape, True, space.max_iter) for shape in shapes]]

    def arguments(self, fit: FractionalFit) -> dict[str, Any]:
        d, D = ("mle" if held is None else held for held in fit.held)
        return {
            "order": fit.orders[:2],
            "seasonal_order": (*fit.orders[2:], fit.period) if fit.period > 1 else None,
            "d": d,
            "D": D,
            "constant": fit.constant is not None,
            "max_iter": fit.max_iter,
        }

    def columns(self, block: Sequence[FractionalOrders]) -> dict[str, Integers]:
        table = np.array([orders.shape.orders for orders in block], np.int16)
        return dict(zip("pqPQ", table.T, strict=True))
