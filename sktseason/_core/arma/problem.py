"""Differenced columns and their gaps, as the compiled search takes them."""

from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType
from typing import Protocol

import numpy as np

from ..._runtime.checks import MAX_CELLS, check_limit
from .. import kernels
from ..arrays import Floats
from .gaps import Gaps, Way, filter_cost
from .starts import Lags, starting_points


class Models(Protocol):
    """The kernel's list of models."""

    largest: tuple[int, int, int]  # parameters, AR degree, MA degree


class Search(Protocol):
    """The kernel's `SarimaSearch`, which describes these methods."""

    def maximise(
        self, tolerance: float, max_iter: int, warm: Floats | None, most_parameters: int
    ) -> tuple[Floats, Floats]: ...

    def results_at(self, points: Floats, iterations: Floats) -> Floats: ...

    def evaluate(self, terms: Floats) -> Floats: ...

    def triangle_of_last_point(self) -> Floats: ...


def compiled(models: tuple[Lags, ...], thorough: bool = False) -> Models:
    """Return models as the kernel takes them, with further starts if `thorough`."""
    return _compiled(kernels.active, models, thorough)


@lru_cache(maxsize=256)
def _compiled(build: ModuleType, models: tuple[Lags, ...], thorough: bool) -> Models:
    starts = [starting_points(m) if thorough else np.zeros((0, len(m))) for m in models]
    return build.Models(models, starts)


@dataclass(slots=True)
class Problem:
    """`data` has a row for the constant, if any, each regressor, and the series.

    `least_squares` is the sum that rounding alone would leave. With `stood_for` gaps,
    one more row comes first, and stands in for all their dummies.
    """

    data: Floats
    constant: bool
    least_squares: float
    variance: float | None = None
    gaps: Gaps | None = None
    stood_for: int = 0

    @property
    def n_slopes(self) -> int:
        return len(self.data) - 1 - bool(self.stood_for)

    def way(self, models: Models) -> Way | None:
        """Return the way to treat the gaps, if there are any."""
        if self.gaps is None:
            return None
        return self.gaps.cheapest(models.largest[1], models.largest[2], len(self.data))

    def cost(self, models: Models) -> float:
        """Return about how many processor cycles a row takes at one point."""
        _, ar_degree, ma_degree = models.largest
        # The columns' products with each other, sixteen in two cycles.
        products = len(self.data) ** 2 / 16
        if self.gaps is None:
            return products + filter_cost(ma_degree, len(self.data))
        costs = self.gaps.costs(ar_degree, ma_degree, len(self.data))
        return products + min(costs.values())

    def search(
        self,
        models: Models,
        method: str = "ml",
        held: Floats | None = None,
        solver: object = None,
    ) -> Search:
        """Return the kernel. A `solver` for the gaps takes the cheapest one's place."""
        data, n_dummies = self.data, int(bool(self.stood_for))
        cells = data.shape[1] * (4 * len(data) + models.largest[0])
        check_limit(cells, 2 * MAX_CELLS, "The size of the fit (rows times parameters)")
        if self.gaps is not None and solver is None:
            way = self.way(models)
            if way == "dummies":
                data = np.ascontiguousarray(np.vstack([self.gaps.dummies(), data]))
                n_dummies = len(self.gaps.rows)
            else:
                solver = (
                    self.gaps.filter() if way == "filter" else self.gaps.precision()
                )
        return kernels.active.SarimaSearch(
            models,
            data,
            method,
            self.least_squares,
            n_dummies=n_dummies,
            gaps=solver,
            gaps_per_dummy=self.stood_for or 1,
            held=held,
            variance=self.variance or 0.0,
        )
