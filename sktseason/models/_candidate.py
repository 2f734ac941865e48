"""A candidate model as a plain value, and the family that can fit it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from .._core.arrays import Floats, Integers
from ..terms._design import Term
from ._fit import Fit
from ._history import History
from ._predictor import Predictor
from ._sample import Sample

OrdersT = TypeVar("OrdersT")
FitT = TypeVar("FitT", bound=Fit)


FAMILIES: dict[str, type["Family"]] = {}
# Each family's estimator, by the family's name, which is how an automatic search
# finds them. Defining a `SingleModel` with a `_family` adds it.
ESTIMATORS: dict[str, Any] = {}


class Candidate(NamedTuple):
    """All that sets one model apart. Only its family can read its `orders`."""

    family: "Family"
    orders: Any
    power: float | str | None
    shift: float
    terms: tuple[Term, ...]


@dataclass(frozen=True)
class Space:
    """The limits within which the families propose orders to an automatic search.

    `lags` are the cycles to be modelled by seasonal lags, shortest first, and `period`
    is the one for a family with a single season; 1 is none. Where fits are dear, only a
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


class Family(Generic[OrdersT, FitT]):
    """A kind of model. It estimates; all else about a model is shared."""

    name: ClassVar[str]
    predictor: ClassVar[type[Predictor]] = Predictor
    # A search offers it a `period` if so, and else `lags` and terms for the cycles.
    needs_steady_level: ClassVar[bool] = False
    # In a mixture, at the default temperature, 10 more is e times the prior weight.
    head_start: ClassVar[float] = 0.0

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        if "name" in vars(cls):
            FAMILIES[cls.name] = cls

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


def predictor(fit: Fit, history: History) -> Predictor:
    return FAMILIES[fit.family].predictor(fit, history)
