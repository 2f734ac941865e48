"""Fitting the SARIMA candidates of an automatic search, a batch at a time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.arma.likelihood import TOLERANCE
from ..._core.arrays import Floats, Integers
from ..._core.criteria import criterion
from ...models._fit import Fit, Transformed
from ...models._sarima.estimate import (
    Settings,
    estimate_at,
    likelihood_of,
    maximise,
    useful_regressors,
)
from ...models._sarima.orders import Orders

# Enough to rank candidates. The leaders are then fitted in full.
_ROUGH = 1e-3


@dataclass(frozen=True)
class Group:
    """Candidates that share their differences and constant, small ones first."""

    orders: tuple[Orders, ...]
    constant: bool

    @cached_property
    def table(self) -> Integers:
        """The p, d, q, P, D and Q of each candidate."""
        table = np.zeros((len(self.orders), 6), np.int16)
        for row, orders in zip(table, self.orders, strict=True):
            for season in range(len(orders.differences)):
                row[3 * season : 3 * season + 3] = orders.as_given(season)
        return table

    @cached_property
    def sizes(self) -> Integers:
        return np.array([len(orders.terms) for orders in self.orders])

    @cached_property
    def rows_needed(self) -> Integers:
        return np.array([orders.rows_needed(self.constant) for orders in self.orders])


class Batch:
    """A group at one power, differenced once and fitted in one call of the kernel.

    Each candidate gets its criterion, or NaN and the reason in `errors`.
    """

    def __init__(
        self,
        group: Group,
        power: float | None,
        scale: Transformed | str,
        name: str,
        settings: Settings,
        thorough: bool,
    ) -> None:
        self.group, self.power, self.settings = group, power, settings
        self.errors: dict[int, str] = {}
        try:
            if isinstance(scale, str):
                raise ValueError(scale)
            self.scale = scale
            self.criteria = self._search(name, thorough)
        except ValueError as error:
            self.criteria = np.full(len(group.orders), np.nan)
            self.errors = dict.fromkeys(range(len(group.orders)), str(error))

    def _search(self, name: str, thorough: bool) -> Floats:
        group, sample = self.group, self.scale.sample
        history, first = sample.history, group.orders[0]
        n, needed = history.n_observed, group.rows_needed + history.n_regressors
        if n < needed.min():
            raise ValueError(
                f"These candidates need at least {needed.min()} observed rows."
            )
        self.kept = useful_regressors(history, first.differences, group.constant)
        likelihood = likelihood_of(sample, first.differences, group.constant, self.kept)
        # A candidate that does not fit in keeps its row, with nothing to estimate.
        pairs = zip(group.orders, (n >= needed).tolist(), strict=True)
        optima = likelihood.maximise(
            tuple(orders.terms if fits else () for orders, fits in pairs),
            thorough=thorough,
            max_iter=self.settings.max_iter,
            tolerance=TOLERANCE if thorough else _ROUGH,
        )
        self.likelihood, self.optima = likelihood, optima
        loglik = likelihood.loglik(optima.squares, optima.log_determinant)
        loglik += self.scale.log_jacobian(likelihood.used_up)
        k = group.sizes + optima.slopes.shape[1] + 1 + (not self.scale.boxcox.is_linear)
        criteria = criterion(name, loglik, k, n, likelihood.n_covered)
        if name == "aicc":
            needed = np.maximum(needed, first.reach + k + 2)
        for row in np.flatnonzero((n < needed) | ~np.isfinite(criteria)).tolist():
            short = f"{group.orders[row]} needs at least {needed[row]} observed rows."
            self.errors[row] = short if n < needed[row] else "Its likelihood overflows."
            criteria[row] = np.nan
        return criteria

    def fit(self, row: int) -> Fit:
        orders = self.group.orders[row]
        return self.scale.fit(
            estimate_at(
                self.likelihood, orders, self.optima, row, self.kept, self.settings
            )
        )

    def polished(self, row: int) -> Fit:
        """Fit a candidate to full precision, from where it is and from other starts."""
        orders, sample = self.group.orders[row], self.scale.sample
        warm = self.optima.points[row : row + 1, : len(orders.terms) + 1].copy()
        return self.scale.fit(
            maximise(sample, self.likelihood, orders, self.kept, self.settings, warm)
        )
