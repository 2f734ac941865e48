"""The regressors of each site's equation in each season, and the choice of orders."""

from dataclasses import dataclass

import numpy as np

from ..._runtime.saving import record
from ..arrays import Floats, Integers, Mask
from ..periodic.memory import slow_term
from ..periodic.moments import lag_partials
from ..periodic.regression import EXACT, ROWS_FOR_EACH_LAG

# The ridge on the other sites' coefficients, in rows. An equation's own regressors,
# about three, each explain one row's worth of variance by chance, so paths blur the
# differences between sites by that much. No equation may lean on a finer difference.
_RIDGE_ROWS = 3.0
# Components take no test to enter, so each asks for more rows than a lag does.
_ROWS_FOR_EACH_COMPONENT = 8


@record("multisite-structure")
@dataclass(frozen=True)
class Structure:
    """What is fixed before a fit. With a `rule`, `orders` are the largest to try.

    `orders` is season by site. A `memory` of None means that there is no slow term.
    """

    orders: Integers
    rule: str | None
    n_components: int
    memory: float | None


class Design:
    """Each equation's columns, and their mean products, season by site.

    The columns are the value, its first lag, the principal components of the row
    before, the later lags, and the slow term.
    """

    def __init__(
        self, values: Floats, filled: Floats, seasons: Integers, structure: Structure
    ) -> None:
        count, n = structure.orders.shape
        self.order = max(int(structure.orders.max()), 1)
        self.width = min(structure.n_components, n) if n > 1 else 0
        self.rows = [np.flatnonzero(seasons == m) for m in range(count)]
        self.used = _usable(values, seasons, count)
        self.counts = np.array([self.used[rows].sum(axis=0) for rows in self.rows])
        self._padded = np.concatenate([np.zeros((self.order, n)), filled])
        self._slow = np.zeros_like(filled)
        if structure.memory is not None:
            self._slow = slow_term(filled, structure.memory)
        self.directions = np.array([self._directions(rows) for rows in self.rows])
        self.moments = np.array([self._moments(m) for m in range(count)])
        self.lag_columns = np.array([1, *(self.width + np.arange(2, self.order + 1))])

    def _lagged(self, rows: Integers, lag: int) -> Floats:
        return self._padded[rows + self.order - lag]

    def _directions(self, rows: Integers) -> Floats:
        last = self._lagged(rows, 1)
        return np.linalg.eigh(last.T @ last)[1][:, ::-1][:, : self.width]

    def columns(self, season: int) -> Floats:
        """Return an array of site by row by column, with zeros on the unused rows."""
        rows, width = self.rows[season], self.width
        columns = np.empty((self.used.shape[1], len(rows), self.order + width + 2))
        for lag in range(self.order + 1):
            columns[:, :, lag + width * (lag > 1)] = self._lagged(rows, lag).T
        columns[:, :, 2 : 2 + width] = self._lagged(rows, 1) @ self.directions[season]
        columns[:, :, -1] = self._slow[rows].T
        return columns * self.used[rows].T[:, :, None]

    def _moments(self, season: int) -> Floats:
        columns, components = self.columns(season), 2 + np.arange(self.width)
        sums = columns.swapaxes(1, 2) @ columns
        sums[:, components, components] += _RIDGE_ROWS
        return sums / np.maximum(self.counts[season], 1)[:, None, None]

    @property
    def n_components(self) -> Integers:
        """The number that each equation's rows afford."""
        return np.minimum(self.counts // _ROWS_FOR_EACH_COMPONENT, self.width)

    def restricted(self, orders: Integers, n_components: Integers) -> Floats:
        """Return the moments, with zeros for the columns that an equation lacks."""
        kept = np.ones(self.moments.shape[:3], bool)
        kept[..., self.lag_columns] = np.arange(self.order) < orders[..., None]
        components = np.arange(self.width) < n_components[..., None]
        kept[..., 2 : 2 + self.width] = components
        return self.moments * (kept[..., None] & kept[..., None, :])


def _usable(values: Floats, seasons: Integers, count: int) -> Mask:
    """Mark the values to regress: those whose own last value is there, if most are.

    The error of a filled-in last value would be taken for noise.
    """
    seen = ~np.isnan(values)
    paired = seen & np.concatenate([np.zeros_like(seen[:1]), seen[:-1]])
    surplus = np.zeros((count, values.shape[1]))
    np.add.at(surplus, seasons, 2.0 * paired - seen)
    return np.where(surplus[seasons] > 0, paired, seen)


def chosen_orders(design: Design, structure: Structure) -> Integers:
    """Choose each equation's order from 1 up, with the slow term and the other sites."""
    counts = np.maximum(design.counts, 2)[..., None]
    afforded = design.counts // ROWS_FOR_EACH_LAG - design.n_components
    most = np.minimum(structure.orders, afforded)
    moments = design.restricted(np.maximum(most, 1), design.n_components)
    size, fixed = moments.shape[-1], design.width + 2
    order = np.array([*range(fixed), size - 1, *range(fixed, size - 1)])
    partials = lag_partials(moments.reshape(-1, size, size)[:, order][:, :, order])
    later = partials[:, fixed + 1 :].reshape(*most.shape, design.order - 1)
    penalty = 2.0 if structure.rule == "aic" else np.log(counts)
    changes = counts * np.log(np.maximum(1 - later**2, EXACT)) + penalty
    losses = np.concatenate(
        [np.zeros((*most.shape, 1)), changes.cumsum(axis=2)], axis=2
    )
    return 1 + losses.argmin(axis=2)
