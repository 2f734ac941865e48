"""Which parameters a long-memory model has, and the coordinates that keep it stationary."""

import math
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .process import FractionalProcess

#: The memory at each pole, D and d + D, lies between these. Below the first the process
#: is not invertible, and from the second on it is not stationary.
LEAST_MEMORY, MOST_MEMORY = -1.0, 0.5
# How near the search goes to an edge. A seasonal AR factor stops sooner, because its
# echo, and so the cost of a likelihood, is a period times as long.
MARGIN = 1e-4
_SEASONAL_MARGIN = 1e-3


class Shape(NamedTuple):
    """`d` and `D` are None if estimated; `orders` is (p, q, P, Q).

    The values are the estimated ones of d and D, and then the factors' terms. A point
    holds the same in coordinates that range over a box: the logarithm of each pole's
    distance from the edge, where the likelihood has a logarithmic barrier, and the
    inverse tanh of the AR factors' reflection coefficients. MA factors keep their own,
    as the optimum may lie on the unit circle.
    """

    d: float | None
    D: float | None
    period: int
    orders: tuple[int, ...]

    @property
    def n_memory(self) -> int:
        return (self.d is None) + (self.D is None)

    @property
    def size(self) -> int:
        return self.n_memory + sum(self.orders)

    @property
    def places(self) -> list[slice]:
        """Where each factor lies among the values."""
        return _places(self.n_memory, self.orders)

    def process(self, values: Floats) -> FractionalProcess:
        d = values[0] if self.d is None else self.d
        D = values[self.n_memory - 1] if self.D is None else self.D
        factors = tuple(values[place] for place in self.places)
        return FractionalProcess(float(d), float(D), self.period, factors)

    def _ranges(self) -> list[tuple[float, float]]:
        """Return the open range of d + D, if d is estimated, and of D, if it is."""
        ranges = [(LEAST_MEMORY, MOST_MEMORY)] * self.n_memory
        if self.d is not None and self.D is None:  # d + D must be in range as well
            return [(LEAST_MEMORY - min(self.d, 0), MOST_MEMORY - max(self.d, 0))]
        return ranges

    def bounds(self, margin: float = MARGIN, rows: float = math.inf) -> Floats:
        """Return the lowest and the highest point, which are `margin` from the edges.

        AR roots stop further off if a record of so many `rows` could hardly tell.
        """
        pairs = [
            (_coordinate(high - low - margin), _coordinate(margin))
            for low, high in self._ranges()
        ]
        ordinary = max(margin, min(0.2 / rows, 0.02))
        seasonal = max(margin, min(0.2 * self.period / rows, 0.02), _SEASONAL_MARGIN)
        limits = (
            math.atanh(1 - ordinary),
            1 - margin,
            math.atanh(1 - seasonal),
            1 - margin,
        )
        for count, most in zip(self.orders, limits, strict=True):
            pairs += [(-most, most)] * count
        return np.reshape(pairs, (-1, 2)).T

    def values(self, point: Floats) -> Floats:
        values = np.empty(len(point))
        for i, (_, high) in enumerate(self._ranges()):
            values[i] = high - math.exp(-2 * point[i]) / 2
        if self.d is None:
            values[0] -= values[1] if self.D is None else self.D
        for factor, place in enumerate(self.places):
            if self.orders[factor]:
                reflections = point[place] if factor % 2 else np.tanh(point[place])
                values[place] = _step_up(reflections)
        return values

    def derivatives(self, point: Floats) -> Floats:
        """Return the derivative of each value (columns) in each coordinate (rows)."""
        result = np.zeros((len(point), len(point)))
        for i in range(self.n_memory):
            result[i, i] = math.exp(-2 * point[i])
        if self.n_memory == 2:
            result[1, 0] = -result[1, 1]
        for factor, place in enumerate(self.places):
            if self.orders[factor]:
                reflections = point[place] if factor % 2 else np.tanh(point[place])
                # The terms are linear in each reflection, so a whole step is exact.
                moved = _step_up(reflections[:, None] + np.eye(len(reflections)))
                slopes = moved.T - _step_up(reflections)
                chain = 1.0 if factor % 2 else 1 - reflections[:, None] ** 2
                result[place, place] = slopes * chain
        return result

    def point(self, values: Floats) -> Floats:
        """Undo `values`, moving into the box if need be."""
        process = self.process(values)
        poles = [process.d + process.D] * (self.d is None) + [process.D] * (
            self.D is None
        )
        point = np.empty(len(values))
        for i, (_, high) in enumerate(self._ranges()):
            point[i] = _coordinate(max(high - poles[i], MARGIN))
        for factor, place in enumerate(self.places):
            reflections = _step_down(values[place])
            point[place] = reflections if factor % 2 else np.arctanh(reflections)
        return np.clip(point, *self.bounds())

    def __str__(self) -> str:
        def order(value: float | None, name: str) -> str:
            return name if value is None else f"{value:g}"

        p, q, P, Q = self.orders
        seasonal = f"({P},{order(self.D, 'D')},{Q}){self.period}"
        return f"ARFIMA({p},{order(self.d, 'd')},{q})" + seasonal * (self.period > 1)


@lru_cache(maxsize=256)
def _places(first: int, orders: tuple[int, ...]) -> list[slice]:
    ends = accumulate(orders, initial=first)
    return [slice(start, stop) for start, stop in pairwise(ends)]


def _coordinate(distance: float) -> float:
    """It is 0, with a slope of 1, where there is no memory."""
    return -math.log(2 * distance) / 2


def _step_up(reflections: Floats) -> Floats:
    terms = np.array(reflections)
    for k in range(1, len(terms)):
        terms[:k] += terms[k] * terms[k - 1 :: -1]
    return terms


def _step_down(terms: Floats) -> Floats:
    found = np.array(terms)
    for k in range(len(found) - 1, -1, -1):
        last = found[k] = min(max(found[k], MARGIN - 1), 1 - MARGIN)
        found[:k] = (found[:k] - last * found[:k][::-1]) / (1 - last**2)
    return found
