"""The SARIMA orders that an automatic search tries."""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Integers
from .._candidate import Space
from .fit import Settings
from .orders import Orders, orders_of, read_lags


class SarimaOrders(NamedTuple):
    lags: Orders
    constant: bool
    settings: Settings


@lru_cache(maxsize=256)
def described(
    block: tuple[Orders, ...],
) -> tuple[dict[str, Integers], Integers, Integers]:
    """Return the columns of results, own parameters and least rows, with no constant."""
    table = np.zeros((len(block), 6), np.int16)
    for row, lags in zip(table, block, strict=True):
        for season in range(min(len(lags.differences), 2)):
            row[3 * season : 3 * season + 3] = lags.as_given(season)
    sizes = np.array([lags.n_own(False) for lags in block])
    needed = np.array([lags.rows_needed(0) for lags in block])
    return dict(zip("pdqPDQ", table.T, strict=True)), sizes, needed


@lru_cache(maxsize=16)
def blocks(space: Space) -> list[list[SarimaOrders]]:
    most, settings = space.max_order, Settings(max_iter=space.max_iter)
    shapes = [
        shape
        for shape in product(space.p, space.q, space.P, space.Q)
        if most is None or shape[0] + shape[1] <= most
    ]
    blocks = []
    for d, D in product(space.d, space.D):
        models = []
        for p, q, P, Q in shapes:
            seasons = [(read_lags(p, "p"), d, read_lags(q, "q"), 1)]
            if space.period > 1:
                seasons.append((read_lags(P, "P"), D, read_lags(Q, "Q"), space.period))
            models.append(orders_of(tuple(seasons)))
        # Without a mean, a change of units would change the ranking. With two
        # differences a constant is a quadratic trend, which has to be asked for.
        constants = (True,) if d + D == 0 else space.constants
        if d + D > 1 and len(constants) > 1:
            constants = (False,)
        for constant in constants:
            blocks.append([SarimaOrders(lags, constant, settings) for lags in models])
    return blocks
