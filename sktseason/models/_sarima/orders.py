"""Reading the orders of ARMA and SARIMA models."""

import numbers
from collections.abc import Callable, Container, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, TypeGuard

import numpy as np

from ..._core.arma.likelihood import Differences
from ..._core.arma.polynomials import difference_operator
from ..._core.arma.starts import Lags
from ..._data import Calendar
from ..._data.fitting import settle_period
from ..._runtime.checks import (
    MAX_COEFFICIENTS,
    MAX_LAG,
    check_count,
    check_limit,
    check_period,
)

_SEQUENCES = (tuple, list, range, np.ndarray)

Season = tuple[tuple[int, ...], int, tuple[int, ...], int]


@dataclass(frozen=True, eq=False)
class Orders:
    """A SARIMA model's (factor, lag) terms, and its (differences, period) pairs.

    The first pair is the ordinary one, with period 1.
    """

    terms: Lags
    differences: Differences

    @cached_property
    def reach(self) -> int:
        return sum(times * period for times, period in self.differences)

    def n_own(self, constant: bool) -> int:
        """Count the coefficients, the constant and the variance."""
        return len(self.terms) + constant + 1

    @property
    def names(self) -> list[str]:
        return coefficient_names(self.terms, self.differences)

    def rows_needed(self, n_slopes: int, held: Container[int] = ()) -> int:
        """Return the least rows that leave a residual, and span every free lag."""
        lags = [lag for place, (_, lag) in enumerate(self.terms) if place not in held]
        return max(self.reach + len(lags) + n_slopes, *lags, 0) + 1

    def as_given(self, season: int) -> tuple[int | list[int], int, int | list[int]]:
        """Return one season's (p, d, q), with a list for lags that skip some."""
        times, period = self.differences[season]
        sides: list[int | list[int]] = []
        for factor in (2 * season, 2 * season + 1):
            lags = [lag // period for owner, lag in self.terms if owner == factor]
            sides.append(len(lags) if len(lags) == max(lags, default=0) else lags)
        return sides[0], times, sides[1]

    def __str__(self) -> str:
        return ("SARIMA" if len(self.differences) > 1 else "ARIMA") + "".join(
            str(self.as_given(i)).replace(" ", "") + (str(period) if i else "")
            for i, (_, period) in enumerate(self.differences)
        )


def coefficient_names(terms: Lags, seasons: Differences) -> list[str]:
    """Name terms as in ar1 and sma2, with the period as well if there are several."""
    names = []
    for factor, lag in terms:
        seasonal, period = factor > 1, seasons[factor // 2][1]
        name = f"{'s' * seasonal}{'ma' if factor % 2 else 'ar'}{lag // period}"
        names.append(f"{name}_{period}" if seasonal and len(seasons) > 2 else name)
    return names


def is_sequence(value: object) -> TypeGuard[Sequence[Any]]:
    return isinstance(value, _SEQUENCES) and getattr(value, "ndim", 1) > 0


def unpacked(value: object, name: str, form: str) -> tuple[Any, ...]:
    """Return the entries of a tuple that must look like `form`."""
    if not is_sequence(value) or len(value) != form.count(",") + 1:
        raise ValueError(f"{name} must be {form}, not {value!r}.")
    return tuple(value)


def arma_order(value: object, name: str) -> tuple[int, int]:
    if is_sequence(value) and len(value) == 3:
        raise ValueError(
            f"{name} must be (p, q), not {value!r}: only SARIMAEstimator has a d."
        )
    p, q = unpacked(value, name, "(p, q)")
    most = MAX_COEFFICIENTS // 2
    p = check_count(p, f"p of {name}", 0, most)
    q = check_count(q, f"q of {name}", 0, most)
    return p, q


def read_lags(value: object, name: str) -> tuple[int, ...]:
    """Return the lags that an order, or a list of lags, stands for."""
    if not is_sequence(value):
        return tuple(range(1, check_count(value, name, 0, MAX_COEFFICIENTS) + 1))
    check_limit(len(value), MAX_COEFFICIENTS, f"The number of lags in {name}")
    lags = sorted(check_count(lag, f"Each lag in {name}", 1) for lag in value)
    if len(set(lags)) < len(lags):
        raise ValueError(
            f"{name} repeats a lag: {value!r}. List the lags themselves, as in [1, 3]."
        )
    return tuple(lags)


def read_orders(order: object, seasonal_order: object, calendar: Calendar) -> Orders:
    """Check the two arguments. The calendar gives a period that is left out."""
    # Checking is a tenth of a short fit, so the usual spelling is checked only once.
    if _is_plain(order) and (seasonal_order is None or _is_plain(seasonal_order)):
        return _plain_orders(order, seasonal_order)
    return _checked_orders(order, seasonal_order, partial(settle_period, calendar))


def _is_plain(value: object) -> TypeGuard[tuple[int, ...]]:
    """Only exact types will do as a key: True equals 1, but is refused."""
    return type(value) is tuple and set(map(type, value)) == {int}


@lru_cache(maxsize=256)
def _plain_orders(order: Hashable, seasonal_order: Hashable) -> Orders:
    return _checked_orders(order, seasonal_order, check_period)


def _checked_orders(
    order: object, seasonal_order: object, read_period: Callable[[object], Any]
) -> Orders:
    p, d, q = unpacked(order, "order", "(p, d, q)")
    seasons = [(read_lags(p, "p"), check_count(d, "d"), read_lags(q, "q"), 1)]
    for entry in _seasonal_entries(seasonal_order):
        P, D, Q, period = unpacked(entry, "seasonal_order", "(P, D, Q, s)")
        season = read_lags(P, "P"), check_count(D, "D"), read_lags(Q, "Q")
        if not any(season) and isinstance(period, numbers.Real) and period == 0:
            period = 1  # statsmodels writes "no season" as (0, 0, 0, 0)
        period = read_period(period)
        if any(season) and period in [
            s for *given, s in seasons if s == 1 or any(given)
        ]:
            raise ValueError(
                f"seasonal_order has terms at period {period}, which `order` or another "
                "season already covers. Give each season its own period, of 2 or more."
            )
        seasons.append((*season, period))
    return orders_of(tuple(seasons))


def _seasonal_entries(value: object) -> list[object]:
    if value is None:
        return []
    # In one (P, D, Q, s) the last entry is never a list.
    if is_sequence(value) and (not len(value) or is_sequence(value[-1])):
        return list(value)
    return [value]


@lru_cache(maxsize=4096)
def orders_of(seasons: tuple[Season, ...]) -> Orders:
    """Return the orders of checked (AR lags, differences, MA lags, period) tuples."""
    terms = tuple(
        (2 * i + side, lag * period)
        for i, (ar, _, ma, period) in enumerate(seasons)
        for side, lags in enumerate((ar, ma))
        for lag in lags
    )
    orders = Orders(terms, tuple((times, period) for _, times, _, period in seasons))
    check_limit(len(terms), MAX_COEFFICIENTS, "The number of coefficients")
    difference_operator(*orders.differences)
    for side, extra in enumerate((orders.reach, 0)):
        degree = sum(lag for factor, lag in dict(terms).items() if factor % 2 == side)
        check_limit(degree + extra, MAX_LAG, "The longest lag of the model")
    return orders
