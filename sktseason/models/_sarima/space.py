"""The SARIMA orders that an automatic search tries."""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Integers
from .._candidate import Space
from .fit import Settings
from .orders import Orders, orders_of, read_lags

Season = tuple[tuple[int, ...], int, tuple[int, ...], int]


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
        # Of several seasons, the table shows the longest.
        row[:3] = lags.as_given(0)
        if len(lags.differences) > 1:
            row[3:] = lags.as_given(len(lags.differences) - 1)
    sizes = np.array([lags.n_own(False) for lags in block])
    needed = np.array([lags.rows_needed(0) for lags in block])
    return dict(zip("pdqPDQ", table.T, strict=True)), sizes, needed


@lru_cache(maxsize=64)
def blocks(space: Space) -> list[list[SarimaOrders]]:
    """Return the orders, in a block for each differencing and constant."""
    settings = Settings(max_iter=space.max_iter)
    found = []
    # Two seasonal factors have a root near 1 each, and a third would explode the spread.
    ordinary = space.d[:1] if len(space.lags) > 1 else space.d
    for d, D in product(ordinary, _seasonal_differences(space)):
        models = [
            orders_of(((read_lags(p, "p"), d, read_lags(q, "q"), 1), *seasons))
            for p, q in space.arma_orders()
            for seasons in _seasons(space, D)
        ]
        for constant in _constants(space, d + D):
            found.append([SarimaOrders(lags, constant, settings) for lags in models])
    return found


def _seasonal_differences(space: Space) -> tuple[int, ...]:
    if not space.lags:
        return (0,)
    # Without a difference, a long lag's AR and MA roots crawl towards one, at great cost.
    return (
        (min(space.D, key=lambda D: abs(D - 1)),) if space.affordable == 1 else space.D
    )


def _seasons(space: Space, D: int) -> list[tuple[Season, ...]]:
    """Return the choices of seasonal factors. Only the longest lag is differenced."""
    if not space.lags:
        return [()]
    *shorter, longest = space.lags
    # One AR and one MA term let a pattern drift; after a difference the MA does alone.
    P, Q = (min(orders, key=lambda n: abs(n - 1)) for orders in (space.P, space.Q))
    before = [(read_lags(P, "P"), 0, read_lags(Q, "Q"), lag) for lag in shorter]
    choices = list(product(space.P, space.Q))
    if space.affordable:
        choices = [(min(space.P) if D else P, Q)]
    return [
        (*before, (read_lags(P, "P"), D, read_lags(Q, "Q"), longest))
        for P, Q in choices
    ]


def _constants(space: Space, differences: int) -> tuple[bool, ...]:
    if not differences:  # without a mean, a change of units would change the ranking
        return (True,)
    # With two differences a constant is a quadratic trend, which has to be asked for.
    # Nor does a long record have one drift throughout.
    if (differences > 1 or space.affordable) and len(space.constants) > 1:
        return (False,)
    return space.constants
