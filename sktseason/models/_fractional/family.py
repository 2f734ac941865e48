"""The long-memory family."""

from collections.abc import Sequence
from itertools import product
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
        most = space.max_order
        ordinary = [
            (p, q)
            for p, q in product(space.p[:2], space.q[:2])
            if most is None or p + q <= most
        ]
        period = 1 if space.period % 1 else int(space.period)
        seasonal: list[tuple[float | None, int, int]] = [(0.0, 0, 0)]
        if period > 1:  # by its memory, or else by AR and MA terms
            seasonal = [(None, space.P[0], space.Q[0])]
            seasonal.append((0.0, space.P[:2][-1], space.Q[:2][-1]))
        shapes = [
            Shape(None, D, period, (p, q, P, Q))
            for D, P, Q in seasonal
            for p, q in ordinary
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
