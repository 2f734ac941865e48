"""Estimating the equations of several sites from their standardised records."""

from dataclasses import dataclass, replace

import numpy as np

from ..._runtime.saving import record
from ..arrays import Floats, Integers, Mask
from ..periodic.memory import largest_radius, slow_term, without_bias
from ..periodic.moments import lag_partials
from ..periodic.regression import EXACT, ROWS_FOR_EACH_LAG
from .correlation import season_correlations, shrinkage_for
from .dynamics import JointDynamics
from .filtering import filter_sites
from .weights import SlowRegression

# The ridge on the other sites' coefficients, in rows. It is a prior of spread about 1,
# which matters only where sites are so alike that the data cannot tell them apart.
_RIDGE_ROWS = 0.25
# Each round of curing an explosive cycle takes this share off what drives it.
_SHRINK = 0.1
# By this round the weights that drive it are under 5% of what they were.
_ROUNDS_FOR_WEIGHTS = 30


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


@dataclass(frozen=True)
class JointFit:
    dynamics: JointDynamics
    orders: Integers
    n_parameters: int


class _Design:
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
        """A short record affords fewer components, after its first lag."""
        return np.clip(self.counts // ROWS_FOR_EACH_LAG - 1, 0, self.width)

    def restricted(self, orders: Integers) -> Floats:
        """Return the moments, with zeros for the columns that an equation lacks."""
        kept = np.ones(self.moments.shape[:3], bool)
        kept[..., self.lag_columns] = np.arange(self.order) < orders[..., None]
        components = np.arange(self.width) < self.n_components[..., None]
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


def _chosen_orders(design: _Design, structure: Structure) -> Integers:
    """Choose each equation's order from 1 up, with the slow term and the other sites."""
    counts = np.maximum(design.counts, 2)[..., None]
    most = np.minimum(structure.orders, design.counts // ROWS_FOR_EACH_LAG)
    moments = design.restricted(np.maximum(most, 1))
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


def _equations(
    design: _Design, regression: SlowRegression, weights: Floats, memory: float | None
) -> JointDynamics:
    """Return the equations at these weights of the slow terms, with unrelated noises."""
    coefficients, sites = regression.coefficients(weights), np.arange(len(weights))
    ar = coefficients[..., design.lag_columns - 1]
    cross = coefficients[..., 1 : 1 + design.width] @ design.directions.swapaxes(1, 2)
    # The components hold a site's own last value too.
    ar[:, :, 0] += cross[:, sites, sites]
    cross[:, sites, sites] = 0.0
    std = regression.std(weights) * (regression.series_left > EXACT)
    unrelated = np.broadcast_to(np.eye(len(sites)), cross.shape)
    return JointDynamics(ar, cross, weights, std, unrelated, memory or 1.0, 0.0)


def _stationary_equations(
    design: _Design, regression: SlowRegression, weights: Floats, memory: float | None
) -> JointDynamics:
    """Shrink the slow terms that make the cycle explosive, and then the lags."""
    limit = largest_radius(memory or 1, len(design.rows))
    dynamics = _equations(design, regression, weights, memory)
    for _ in range(_ROUNDS_FOR_WEIGHTS if memory else 0):
        if dynamics.keeps_less_than(limit):
            return dynamics
        radius, parts = dynamics.slowest_mode()
        if radius <= limit:
            return dynamics
        weights = weights * (1 - _SHRINK * parts)
        dynamics = _equations(design, regression, weights, memory)
    while not dynamics.keeps_less_than(limit):
        radius, parts = dynamics.slowest_mode()
        if radius <= limit:
            break
        # The radius is about a product over the seasons, so each gives up its root.
        excess = min(radius / limit, 2.0) * 1.01
        shares = excess ** (-np.maximum(parts, _SHRINK) / len(design.rows))
        dynamics = replace(
            dynamics,
            ar=dynamics.ar * shares[:, None],
            cross=dynamics.cross * shares[:, None],
            slow=dynamics.slow * shares,
        )
    return dynamics


def unit_residuals(
    dynamics: JointDynamics, filled: Floats, seasons: Integers
) -> Floats:
    """Return u[t] on each row, taking the rows before the first to be zero."""
    order, n = dynamics.ar.shape[2], dynamics.n_sites
    padded = np.concatenate([np.zeros((order, n)), filled])
    errors = filled.copy()
    for lag in range(1, order + 1):
        errors -= dynamics.ar[seasons, :, lag - 1] * padded[order - lag : -lag]
    for season, cross in enumerate(dynamics.cross):
        rows = np.flatnonzero(seasons == season)
        errors[rows] -= padded[rows + order - 1] @ cross.T
    std = dynamics.std[seasons]
    residuals = errors / np.where(std > 0, std, np.inf)
    return residuals - (std > 0) * dynamics.slow * slow_term(filled, dynamics.memory)


def _fit_filled(
    values: Floats, filled: Floats, seasons: Integers, structure: Structure
) -> JointFit:
    design = _Design(values, filled, seasons, structure)
    orders = _chosen_orders(design, structure) if structure.rule else structure.orders
    regression = SlowRegression.from_moments(design.restricted(orders), design.counts)
    weights = without_bias(regression.best_weights(), values, structure.memory or 0.0)
    dynamics = _stationary_equations(design, regression, weights, structure.memory)
    dynamics = replace(dynamics, ar=dynamics.ar[..., : max(orders.max(), 1)].copy())
    residuals = np.where(design.used, unit_residuals(dynamics, filled, seasons), np.nan)
    shrinkage = shrinkage_for(dynamics.n_sites, float(design.counts.mean()))
    correlation = season_correlations(residuals, seasons, len(orders), shrinkage)
    dynamics = replace(dynamics, correlation=correlation, shrinkage=shrinkage)
    varying = dynamics.std > 0
    others = np.minimum(design.n_components, dynamics.n_sites - 1)
    n_varying = varying.sum(axis=1)
    n_noise = (n_varying * (n_varying + 1) // 2).sum()
    count = ((orders + others) * varying).sum() + np.count_nonzero(weights) + n_noise
    return JointFit(dynamics, orders, int(count))


def fit_sites(values: Floats, seasons: Integers, structure: Structure) -> JointFit:
    """Fit standardised rows, with NaN in their gaps.

    Only observed values are regressed. Among the regressors, a gap is replaced by its
    mean under a first fit, in which sites are related through their noise alone.
    """
    filled = np.nan_to_num(values)
    if np.isnan(values).any():
        simple = Structure(np.ones_like(structure.orders), None, 0, structure.memory)
        first = _fit_filled(values, filled, seasons, simple).dynamics.shrunk
        start = first.stationary_state(int(seasons[0]))
        filled = filter_sites(first, start, values, seasons).filled
    return _fit_filled(values, filled, seasons, structure)
