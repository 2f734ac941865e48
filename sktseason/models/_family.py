"""Families: what proposes and fits members, for a search or for one estimator."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from sklearn.base import BaseEstimator

from .._core.arrays import Floats, Integers
from .._core.boxcox import (
    POWER_BOUNDS,
    BoxCox,
    best_power,
    marginal_power,
    require_positive,
    require_round_trip,
)
from ..terms._base import Term
from ..terms._design import free_parameters, settle_terms
from ._closures import Closure, closed_rows
from ._fit import Fit
from ._free import FitT, with_best_terms
from ._gaussian import GaussianMember
from ._history import History, Sample
from ._kalman import KalmanMember
from ._member import Member

OrdersT = TypeVar("OrdersT")


# A cycle's shape cannot be told from a trend until much of it has come twice.
LEAST_CYCLES = 1.5

IN_DOUBT = 3  # rows: a change so recent may yet last or pass


class Brief(NamedTuple):
    """What a search has been told, and has found, for every family to build on.

    The `history` ends at its last value. `periods` are its cycles in rows, shortest
    first. Rows before `first_row` are old, and those before `launch` say nothing.
    `terms` are the user's, settled, and `found` the calendar's effects and the shocks.
    The regressors numbered in `past_only` are not known ahead, and those `ignored` have
    shown nothing. If there is only one power, all members share its `scale`. Growth may
    compound up to `headroom` times the largest value, which is over 2 if it was steady.
    """

    history: History
    periods: tuple[float, ...]
    first_row: int
    powers: tuple[float | str | None, ...]
    terms: tuple[Term, ...]
    floor: float | None
    launch: int = 0
    past_only: tuple[int, ...] = ()
    found: tuple[Term, ...] = ()
    closures: tuple[Closure, ...] = ()
    ignored: tuple[int, ...] = ()
    scale: BoxCox | None = None
    headroom: float = 2.0
    ceiling: float | None = None

    @property
    def floored(self) -> float:
        """The share of the open rows from `first_row` that are at the floor."""
        closed = closed_rows(self.closures, self.history.rows_from(self.first_row))
        values = self.history.since(self.first_row)[~closed]
        return float((values == self.floor).sum() / max((~np.isnan(values)).sum(), 1))


class Family:
    """A kind of member. `register` makes its `name` known to `AutoSARIMA(families=...)`."""

    name: ClassVar[str]
    uses_drivers: ClassVar[bool] = True
    # Shocks do not bend its members, so they need no second fit without them.
    is_robust: ClassVar[bool] = False
    # Its seasons are so many rows apart, whatever the local clock does.
    counts_rows: ClassVar[bool] = False

    def members(self, brief: Brief) -> Sequence[Member]:
        """Fit the members that suit a series, if any."""
        raise NotImplementedError

    def prior(self, member: Member) -> float:
        """At the default temperature, 10 more is e times the weight."""
        return 0.0


FAMILIES: dict[str, Family] = {}
# The estimator that stands for one fit of a family, as `best_estimator_`.
ESTIMATORS: dict[str, type[BaseEstimator]] = {}


def register(family: Family, estimator: type[BaseEstimator] | None = None) -> None:
    FAMILIES[family.name] = family
    if estimator is not None:
        ESTIMATORS[family.name] = estimator


# On a logarithm a trend compounds, which the past bears out more often than the future.
_FOR_A_STRAIGHT_SCALE = 6.0


class Candidate(NamedTuple):
    """All that sets one model apart. Only its family can read its `orders`."""

    family: "GaussianFamily"
    orders: Any
    power: float | str | None
    shift: float
    terms: tuple[Term, ...]


@dataclass(frozen=True)
class Space:
    """The limits within which the families propose orders to an automatic search.

    `lags` are the cycles to be modelled by seasonal lags, shortest first, and `period`
    is the one for a family with a single season; 1 is none. Where fits are costly, only a
    few orders are `affordable` in each block.
    """

    d: tuple[int, ...]
    D: tuple[int, ...]
    p: tuple[int, ...]
    q: tuple[int, ...]
    P: tuple[int, ...]
    Q: tuple[int, ...]
    max_order: int | None
    constants: tuple[bool, ...]
    max_iter: int
    lags: tuple[int, ...] = ()
    period: float = 1
    affordable: int | None = None

    def arma_orders(self) -> list[tuple[int, int]]:
        """Return the (p, q) within the limits, or the `affordable` ones among them."""
        most = math.inf if self.max_order is None else self.max_order
        orders = [(p, q) for p in self.p for q in self.q if p + q <= most]
        if self.affordable is None:
            return orders
        # Mixed orders do most with few coefficients: (1, 1) comes first, then (2, 1).
        orders.sort(key=lambda order: (abs(order[1] - 1), not order[0], sum(order)))
        return sorted(orders[: self.affordable])


@dataclass
class Screening:
    """Candidates fitted well enough to be ranked: arrays have an entry for each.

    `loglik` is in original units, and NaN for those with a reason in `errors`.
    `columns` has what `describe` says of them. `rough(row)` builds one's fit as
    it stands, and `exact(row)` takes it to the optimum.
    """

    loglik: Floats
    n_parameters: Integers
    n_covered: Integers
    columns: dict[str, Integers]
    rough: Callable[[int], Fit]
    exact: Callable[[int], Fit]
    errors: dict[int, str] = field(default_factory=dict)


class GaussianFamily(Family, Generic[OrdersT, FitT]):
    """A family with a likelihood. It estimates, and all else about a model is shared.

    A search does not ask it for members. It ranks what all such families `propose` by
    one criterion, and takes the best. One that `needs_steady_level` is offered a
    `period`, and the others `lags` and terms for the cycles.
    """

    member: ClassVar[type[GaussianMember]] = KalmanMember
    needs_steady_level: ClassVar[bool] = False

    def prior(self, member: Member) -> float:
        power = member.transform.power
        return _FOR_A_STRAIGHT_SCALE * (0 if power is None else min(power, 1) - 1)

    def fit(self, sample: Sample, orders: OrdersT) -> FitT:
        """Estimate one model, or raise a ValueError that says why not."""
        raise NotImplementedError

    def absorbs_level(self, orders: OrdersT) -> bool:
        """Say whether adding a number to the series leaves the likelihood as it is."""
        return True

    def propose(self, space: Space) -> Sequence[Sequence[OrdersT]]:
        """Return the orders for a search to try, in blocks that forecast alike."""
        raise NotImplementedError

    def arguments(self, fit: FitT) -> dict[str, Any]:
        """Return the arguments, its own alone, with which the estimator gives a fit."""
        raise NotImplementedError

    def columns(self, block: Sequence[OrdersT]) -> dict[str, Integers]:
        """Return the entries in a search's table of results that the orders fix."""
        return {}

    def describe(self, fit: FitT) -> dict[str, int]:
        """Return the entries that only the fit knows, such as a chosen p and q."""
        return {}

    def screen(
        self, sample: Sample, candidates: Sequence[Candidate], thorough: bool
    ) -> Screening:
        """Fit a block on its sample. Unless `thorough`, each may stop short."""
        size = len(candidates)
        fits: dict[int, Fit] = {}
        found = Screening(
            loglik=np.full(size, np.nan),
            n_parameters=np.zeros(size, int),
            n_covered=np.ones(size, int),
            columns={},
            rough=fits.__getitem__,
            exact=fits.__getitem__,
        )
        for row, candidate in enumerate(candidates):
            try:
                fit = fits[row] = self.fit(sample, candidate.orders)
            except ValueError as error:
                found.errors[row] = str(error)
                continue
            totals = fit.totals(sample.history)
            found.loglik[row] = totals.loglik
            found.n_parameters[row] = totals.n_parameters
            found.n_covered[row] = totals.n_covered
            for name, value in self.describe(fit).items():
                column = found.columns.setdefault(name, np.zeros(size, np.int16))
                column[row] = value
        return found


# Orders chosen at one power may not be the best at the next, so go round a few times.
_ROUNDS = 3
# A change of AIC that is only where the optimiser stopped.
_NEGLIGIBLE_GAIN = 1e-3
# Short beside a power's standard error, and long beside the optimiser's tolerance.
_POWER_STEP = 0.01


def fit_candidate(
    candidate: Candidate, history: History, scale: BoxCox | None = None
) -> Fit:
    """Fit on a given scale, at the candidate's power, or at the likeliest power."""
    family, orders, power, shift, terms = candidate
    rescale = family.absorbs_level(orders)

    def fit_at(power: float | None, estimated: bool) -> Fit:
        sample = (
            Sample.of(history, scale)
            if scale
            else Sample.at(history, power, shift, rescale)
        )
        sample.power_estimated = estimated
        if power is not None and not rescale and not estimated:
            require_round_trip(history.values + shift, power)
        settled = terms and settle_terms(terms, history.rows_from(), sample.values)
        sample = sample.with_terms(settled)
        return _fit_with_terms(candidate, sample)

    if scale:
        return fit_at(None, False)
    if not isinstance(power, str):
        return fit_at(power, False)
    require_positive(history.values, shift, history.calendar.describe)
    fit = fit_at(marginal_power(history.values + shift, (0.0, 1.0)), True)
    if fit.exact:
        return fit
    for _ in range(_ROUNDS):
        profile = PowerProfile(fit, history, rescale)
        refitted = profile.fit(best_power(profile.loss, POWER_BOUNDS))
        fit = fit_at(refitted.boxcox.power, True)
        gain = refitted.criterion("aic", history) - fit.criterion("aic", history)
        if not gain > _NEGLIGIBLE_GAIN:
            loss = refitted.totals(history).loglik - fit.totals(history).loglik
            return fit if loss < _NEGLIGIBLE_GAIN else refitted
    return fit


def _fit_with_terms(candidate: Candidate, sample: Sample) -> Fit:
    fit = candidate.family.fit(sample, candidate.orders)
    if not free_parameters(fit.terms):
        return fit
    history = sample.history
    fit = with_best_terms(fit, sample)
    # At a wrong value the family may have chosen other orders, or climbed another peak.
    for _ in range(_ROUNDS):
        fresh = candidate.family.fit(sample.with_terms(fit.terms), candidate.orders)
        gain = fit.criterion("aic", history) - fresh.criterion("aic", history)
        if abs(gain) < _NEGLIGIBLE_GAIN:
            return fresh
        if gain < 0 and fresh.n_own == fit.n_own:
            break
        fit = with_best_terms(fresh, sample)
    return fit


class PowerProfile:
    """The likelihood of one model as a function of the power."""

    def __init__(self, fit: Fit, history: History, rescale: bool) -> None:
        self.start = fit
        self.history = history
        self.rescale = rescale

    def fit(self, power: float) -> Fit:
        sample = Sample.at(self.history, power, self.start.boxcox.shift, self.rescale)
        sample = replace(sample.with_terms(self.start.terms), power_estimated=True)
        return self.start.refit(sample)

    def loss(self, power: float) -> float:
        try:
            return self.fit(power).criterion("aic", self.history) / 2
        except ValueError:  # the values may be too large to square at this power
            return math.inf

    def stderr(self) -> float:
        """Return the standard error of the power, from the profile's curvature."""
        power, step = self.start.boxcox.power, _POWER_STEP
        assert power is not None
        low, middle, high = (self.loss(power + move) for move in (-step, 0.0, step))
        # The criterion scales the covered rows' likelihood up; this scales it back.
        covered = 1 - len(self.start.uncovered) / self.history.n_observed
        bend = (low + high - 2 * middle) * covered / step**2
        return 1 / math.sqrt(bend) if 0 < bend < math.inf else math.nan
