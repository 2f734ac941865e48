"""The long-memory family."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.arrays import Integers
from ..._core.fractional.shape import Shape
from ..._runtime.checks import MAX_LAG, check_limit
from .._candidate import Family, Space
from .._sample import Sample
from .._sarima.regression import useful_regressors
from .fit import FractionalFit, estimate
from .predictor import FractionalPredictor

#: Each step of the optimiser costs a likelihood for every coefficient.
MAX_FRACTIONAL_COEFFICIENTS = 100


class FractionalOrders(NamedTuple):
    shape: Shape
    constant: bool
    max_iter: int


class Fractional(Family[FractionalOrders, FractionalFit]):
    name = "fractional"
    predictor = FractionalPredictor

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
