"""Reading the orders of ARMA and SARIMA models, and the values that `fixed` holds."""

import math
import numbers
from collections.abc import Callable, Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import Any, TypeGuard

import numpy as np

from ..._core.arma.likelihood import Differences
from ..._core.arma.polynomials import difference_operator
from ..._core.arma.problem import Inadmissible, Lags, admissible_terms
from ..._core.arrays import Floats
from ..._data import Calendar
from ..._data.fitting import settle_period
from ..._runtime.checks import (
    MAX_COEFFICIENTS,
    MAX_LAG,
    check_count,
    check_limit,
    check_number,
    check_period,
)
from ..._runtime.saving import record
from ...terms._design import free_label, free_parameters
from ...terms._intervention import Intervention
from .._history import Sample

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


Fixed = tuple[tuple[str, float], ...]

_MOST_NAMES_SHOWN = 20
# Sums of squares of values past these would overflow.
_SMALLEST, _LARGEST = 1e-150, 1e150


@record("sarima-held")
@dataclass(frozen=True)
class Held:
    """Values as the user gave them, on the textbook scale, so they suit any power.

    `coefficients` and `slopes` are by position. `elsewhere` has the power and the
    rates, which are settled before the likelihood is made.
    """

    coefficients: dict[int, float] = field(default_factory=dict)
    constant: float | None = None
    variance: float | None = None
    slopes: dict[int, float] = field(default_factory=dict)
    elsewhere: dict[str, float] = field(default_factory=dict)

    @property
    def count(self) -> int:
        """The number that would otherwise be estimated with the likelihood."""
        single = (self.constant is not None) + (self.variance is not None)
        return len(self.coefficients) + len(self.slopes) + single

    def terms(self, orders: Orders) -> Floats:
        """Return the terms of the factors' polynomials, with NaN for the free ones."""
        terms = np.full(len(orders.terms), np.nan)
        for place, value in self.coefficients.items():
            terms[place] = value if orders.terms[place][0] % 2 else -value
        return terms


NOTHING_HELD = Held()


def read_fixed(fixed: object) -> Fixed:
    """Check the argument's form, and return its pairs."""
    if fixed is None:
        return ()
    # A pandas Series has `items`, though it is no Mapping.
    if not isinstance(fixed, Mapping) and not hasattr(fixed, "items"):
        raise TypeError(
            "fixed must map names in params_ to values, as in {'ma1': -0.3}, not be a "
            f"{type(fixed).__name__}."
        )
    pairs = {}
    for name, value in fixed.items():
        pairs[str(name)] = check_number(value, f"fixed[{name!r}]")
        if abs(value) > (_LARGEST**2 if name == "sigma2" else _LARGEST):
            raise ValueError(f"fixed[{name!r}] is too large: {value!r}.")
    return tuple(pairs.items())


def constant_name(orders: Orders, has_regressors: bool) -> str:
    if orders.reach:
        return "drift"
    return "intercept" if has_regressors else "mean"


def resolve(
    fixed: Fixed, orders: Orders, constant: str | None, has_power: bool, sample: Sample
) -> tuple[Held, Sample]:
    """Match names to the model's parameters. The sample comes back with held rates.

    `constant` is the name of the constant, if there is one. `has_power` says that the
    power is a parameter; if it is held, the sample is already on its scale.
    """
    given, taken = dict(fixed), list[str]()

    def take(names: Iterable[str]) -> dict[int, float]:
        found = {}
        for place, name in enumerate(names):
            while (
                name in taken
            ):  # as in params_, where a regressor may be called "mean"
                name += "_"
            taken.append(name)
            if name in given:
                found[place] = given.pop(name)
        return found

    coefficients = take(orders.names)
    level = take([constant] if constant else []).get(0)
    variance = take(["sigma2"]).get(0)
    power = take(["lmbda"] if has_power else []).get(0)
    elsewhere = {} if power is None else {"lmbda": power}
    slopes = take(sample.labels)
    terms = list(sample.terms)
    for place, name in free_parameters(terms):
        for value in take([free_label(terms, place, name)]).values():
            if isinstance(terms[place], Intervention):
                _check_rate(taken[-1], value)
            terms[place] = terms[place]._holding(name, value)
            elsewhere[taken[-1]] = value
    if given:
        raise ValueError(_unknown(next(iter(given)), taken, constant))
    if variance is not None and not variance > _SMALLEST**2:
        raise ValueError(f"fixed['sigma2'] must be above 0, not {variance!r}.")
    if elsewhere:
        sample = sample.with_terms(tuple(terms))
    return Held(coefficients, level, variance, slopes, elsewhere), sample


def _check_rate(name: str, rate: float) -> None:
    if not 0 < rate < 1:
        raise ValueError(f"fixed[{name!r}] must lie between 0 and 1, not {rate!r}.")


def _unknown(name: str, known: list[str], constant: str | None) -> str:
    shown = ", ".join(map(repr, known[:_MOST_NAMES_SHOWN]))
    if len(known) > _MOST_NAMES_SHOWN:
        shown += f" and {len(known) - _MOST_NAMES_SHOWN} more, as in params_"
    message = f"fixed names {name!r}, which this model does not have. It has {shown}."
    if constant is None and name in ("mean", "drift", "intercept"):
        message += " For a constant, set constant=True."
    elif name == "lmbda":
        message += " Give a known power as the argument lmbda."
    return message


def starting_point(held: Held, orders: Orders) -> Floats:
    """Return an admissible point for the search, or refuse the held values by name."""
    terms = held.terms(orders)
    factors, lags = np.array(orders.terms, dtype=np.intp).reshape(-1, 2).T
    point = np.zeros((1, len(terms) + 1))
    for factor in np.unique(factors[~np.isnan(terms)]).tolist():
        own = np.flatnonzero(factors == factor)
        try:
            point[0, own] = admissible_terms(lags[own], terms[own], factor % 2 == 1)
        except Inadmissible:
            raise ValueError(_inadmissible(held, orders, own.tolist())) from None
    return point


def _inadmissible(held: Held, orders: Orders, places: list[int]) -> str:
    values = {place: held.coefficients.get(place, math.nan) for place in places}
    given = [f"{orders.names[i]}={v:g}" for i, v in values.items() if not math.isnan(v)]
    free = [orders.names[i] for i, v in values.items() if math.isnan(v)]
    others = f" for any {', '.join(free)} that could be found" if free else ""
    if orders.terms[places[0]][0] % 2:
        fault = "invertible"
        remedy = "Moving-average terms carry a plus sign here: check the source's."
    else:
        fault = "stationary"
        remedy = "Hold smaller values, or give a unit root as a difference, in d or D."
    return f"With fixed {', '.join(given)}, the model is not {fault}{others}. {remedy}"
