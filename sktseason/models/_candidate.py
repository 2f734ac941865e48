"""A candidate model as a plain value, and the family that can fit it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from .._core.arrays import Floats, Integers
from ..terms._design import Term
from ._fit import Fit
from ._predictor import Predictor
from ._sample import Sample

OrdersT = TypeVar("OrdersT")
FitT = TypeVar("FitT", bound=Fit)


class Candidate(NamedTuple):
    """All that sets one model apart. Only its family can read its `orders`."""

    family: "Family"
    orders: Any
    power: float | str | None
    shift: float
    terms: tuple[Term, ...]


@dataclass(frozen=True)
class Space:
    """The limits within which the families propose orders to an automatic search."""

    period: int
    d: tuple[int, ...]
    D: tuple[int, ...]
    p: tuple[int, ...]
    q: tuple[int, ...]
    P: tuple[int, ...]
    Q: tuple[int, ...]
    max_order: int | None
    constants: tuple[bool, ...]
    max_iter: int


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
    columns: Mapping[str, Integers]
    rough: Callable[[int], Fit]
    exact: Callable[[int], Fit]
    errors: dict[int, str] = field(default_factory=dict)


class Family(Generic[OrdersT, FitT]):
    """A kind of model. It estimates; all else about a model is shared."""

    name: ClassVar[str]
    predictor: ClassVar[type[Predictor]] = Predictor
    # Whether it is worth a search's time only on a series whose level does not wander.
    needs_steady_level: ClassVar[bool] = False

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
        fits, errors = {}, {}
        totals = np.tile([np.nan, 0, 1, 1], (len(candidates), 1))
        columns: dict[str, Integers] = {}
        for row, candidate in enumerate(candidates):
            try:
                fits[row] = self.fit(sample, candidate.orders)
            except ValueError as error:
                errors[row] = str(error)
                continue
            totals[row] = fits[row].totals(sample.history)
            for name, value in self.describe(fits[row]).items():
                columns.setdefault(name, np.zeros(len(candidates), np.int16))[row] = (
                    value
                )
        counts, find = totals[:, [1, 3]].T.astype(int), fits.__getitem__
        return Screening(
            totals[:, 0], counts[0], counts[1], columns, find, find, errors
        )
