"""The `fixed` argument: from names and values to what the likelihood holds."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..._core.arma.held import Inadmissible, admissible_terms
from ..._core.arrays import Floats
from ..._runtime.checks import check_number
from ..._runtime.saving import record
from ...terms._design import has_free_rate, term_titles
from .._sample import Sample
from .orders import Orders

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
    for place, title in enumerate(term_titles(terms)):
        if has_free_rate(terms[place]):
            for rate in take([f"{title} rate"]).values():
                _check_rate(taken[-1], rate)
                terms[place] = terms[place]._with(rate=rate, rate_=rate)
                elsewhere[taken[-1]] = rate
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
