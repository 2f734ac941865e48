"""Reading the ranges of an automatic search into the space of its candidates."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from sklearn.base import BaseEstimator

from ..._runtime.checks import (
    MAX_CANDIDATES,
    MAX_COEFFICIENTS,
    check_count,
    check_flag,
    check_limit,
    check_max_iter,
)
from ...models._candidate import Space
from ...models._sarima.orders import is_sequence


def read_range(value: Any, name: str, check: Callable[[Any], Any]) -> tuple[Any, ...]:
    """Return the distinct values of one range; a single value is a range of one."""
    values = value if is_sequence(value) else [value]
    check_limit(len(values), MAX_CANDIDATES, f"The number of candidates in {name}")
    if not len(values):
        raise ValueError(f"{name} is empty: give at least one value to try.")
    return tuple(dict.fromkeys(map(check, values)))


def read_space(search: BaseEstimator, period: int, n_powers: int) -> Space:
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
    d, D, p, q, P, Q = ranges
    if most is not None and p[0] + q[0] > most:
        raise ValueError(
            f"No p and q add up to at most max_order={most}. Raise it, or set it to None."
        )
    max_iter = check_max_iter(search.max_iter)
    return Space(period, d, D, p, q, P, Q, most, constants, max_iter)
