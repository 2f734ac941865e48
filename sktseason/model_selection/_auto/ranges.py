"""Reading the ranges of an automatic search into groups of candidates."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import product
from typing import Any

from ..._runtime.checks import (
    MAX_CANDIDATES,
    MAX_COEFFICIENTS,
    check_count,
    check_flag,
    check_limit,
)
from ...models._sarima.orders import is_sequence, orders_of, read_lags
from .candidates import Group


def read_range(value: Any, name: str, check: Callable[[Any], Any]) -> tuple[Any, ...]:
    """Return the distinct values of one range; a single value is a range of one."""
    values = value if is_sequence(value) else [value]
    check_limit(len(values), MAX_CANDIDATES, f"The number of candidates in {name}")
    if not len(values):
        raise ValueError(f"{name} is empty: give at least one value to try.")
    return tuple(dict.fromkeys(map(check, values)))


def read_groups(search: Any, period: int, n_powers: int) -> tuple[Group, ...]:
    ranges = []
    for name in "dDpqPQ":
        check = partial(check_count, name=name, most=MAX_COEFFICIENTS)
        ranges.append(tuple(sorted(read_range(getattr(search, name), name, check))))
    if period == 1:
        ranges[1] = ranges[4] = ranges[5] = (0,)
    constants = read_range(
        search.constant, "constant", lambda v: check_flag(v, "constant")
    )
    size = math.prod(map(len, ranges)) * len(constants) * n_powers
    check_limit(size, MAX_CANDIDATES, "The number of candidates")
    most = (
        None if search.max_order is None else check_count(search.max_order, "max_order")
    )
    return _groups(tuple(ranges), constants, most, period)


@lru_cache(maxsize=16)
def _groups(
    ranges: tuple[tuple[int, ...], ...],
    constants: tuple[bool, ...],
    most: int | None,
    period: int,
) -> tuple[Group, ...]:
    shapes = [
        shape
        for shape in product(*ranges[2:])
        if most is None or shape[0] + shape[1] <= most
    ]
    if not shapes:
        raise ValueError(
            f"No p and q add up to at most max_order={most}. Raise it, or set it to None."
        )
    groups = []
    for d, D in product(*ranges[:2]):
        orders = tuple(
            orders_of(
                (
                    (read_lags(p, "p"), d, read_lags(q, "q"), 1),
                    *[(read_lags(P, "P"), D, read_lags(Q, "Q"), period)] * (period > 1),
                )
            )
            for p, q, P, Q in shapes
        )
        # Without a mean, a change of units would change the ranking. With two
        # differences a constant is a quadratic trend, which has to be asked for.
        options = (True,) if d + D == 0 else constants
        options = (False,) if d + D > 1 and len(options) > 1 else options
        groups += [Group(orders, constant) for constant in options]
    return tuple(groups)
