"""Estimating the equations of several sites from their standardised records."""

from dataclasses import dataclass, replace

import numpy as np

from ..._runtime.saving import record
from ..arrays import Floats, Integers, Mask
from ..periodic.memory import LARGEST_VARIANCE, largest_radius, slow_term, without_bias
from ..periodic.moments import lag_partials, regress_on_lags
from ..periodic.regression import EXACT, ROWS_FOR_EACH_LAG
from .correlation import matched, season_correlations, shrunk
from .dynamics import JointDynamics, filter_sites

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


# The weight and the noise sizes are nearly orthogonal: each round gains digits.
_ROUNDS = 8
# Below this mean square, in standardised units, the lags have left nothing to explain.
_NOTHING_LEFT = 1e-10


@dataclass(frozen=True)
class SlowRegression:
    """Regressions of a series, and of its slow term, on the same other regressors.

    The regression at any weight follows from these two, by the Frisch-Waugh theorem.
    Arrays are season by series, and then by regressor. The last three are the mean
    squares and the mean product of the two residuals.
    """

    counts: Integers
    of_series: Floats
    of_slow: Floats
    series_left: Floats
    slow_left: Floats
    product: Floats

    @classmethod
    def from_moments(cls, moments: Floats, counts: Integers) -> "SlowRegression":
        """Take mean products of the series, the regressors and, last, the slow term."""
        size = moments.shape[-1]
        flat = moments.reshape(-1, size, size)
        slow_first = np.array([size - 1, *range(1, size - 1)])
        of_series, series_left, _ = regress_on_lags(flat[:, :-1, :-1])
        of_slow, slow_left, _ = regress_on_lags(flat[:, slow_first][:, :, slow_first])
        product = flat[:, 0, -1] - (of_series * flat[:, 1:-1, -1]).sum(axis=1)
        # Moments from different pairs of rows need not obey Cauchy's inequality.
        bound = np.sqrt(series_left * slow_left)
        product = np.clip(product, -bound, bound)
        by_regressor = (*counts.shape, size - 2)
        return cls(
            counts,
            *(a.reshape(by_regressor) for a in (of_series, of_slow)),
            *(a.reshape(counts.shape) for a in (series_left, slow_left, product)),
        )

    @property
    def _rows(self) -> Integers:
        """The rows that tell of the weight: none in a season that has no noise."""
        return self.counts * (self.series_left > _NOTHING_LEFT)

    @property
    def information(self) -> Floats:
        """The reciprocal of the variance of each series' weight."""
        return (self._rows * self.slow_left).sum(axis=0)

    def best_weights(self) -> Floats:
        """Return each series' weight at the maximum of the conditional likelihood."""
        information = np.where(
            self.information > _NOTHING_LEFT, self.information, np.inf
        )
        weights = np.zeros(len(information))
        for _ in range(_ROUNDS):
            std = np.maximum(self.std(weights), _NOTHING_LEFT)
            weights = (self._rows * self.product / std).sum(axis=0) / information
        return weights

    def std(self, weights: Floats) -> Floats:
        """Return the best noise sizes: the roots of s^2 + c product s = series_left."""
        half = weights * self.product / 2
        return np.sqrt(half**2 + self.series_left) - half

    def coefficients(self, weights: Floats) -> Floats:
        """Return the best coefficients of the other regressors."""
        return self.of_series - (weights * self.std(weights))[..., None] * self.of_slow


# Each round of curing an explosive cycle takes this share off what drives it.
_SHRINK = 0.1
# By this round the weights that drive it are under 5% of what they were.
_ROUNDS_FOR_WEIGHTS = 30
# A season with this many times the variance that it should have is far past chance.
_WILD = 1.3
# Enough to bring a slow term to a third. Real basins need five or fewer.
_ROUNDS_FOR_VARIANCE = 10


@dataclass(frozen=True)
class JointFit:
    dynamics: JointDynamics
    orders: Integers
    n_parameters: int


def _equations(
    design: Design, regression: SlowRegression, weights: Floats, memory: float | None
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
    return JointDynamics(ar, cross, weights, std, unrelated, unrelated, memory or 1.0)


def _stationary_equations(
    design: Design, regression: SlowRegression, weights: Floats, memory: float | None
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


def _with_correlations(
    dynamics: JointDynamics, design: Design, filled: Floats, seasons: Integers
) -> JointDynamics:
    residuals, std = unit_residuals(dynamics, filled, seasons), dynamics.std[seasons]
    predictions = filled / np.where(std > 0, std, np.inf) - residuals
    residuals[~design.used] = np.nan
    rows_in_season = float(design.counts.mean())
    found = season_correlations(
        [residuals[rows] for rows in design.rows], rows_in_season
    )
    pairs = zip(found, design.rows, strict=True)
    of_paths = [matched(own, residuals[rows], predictions[rows]) for own, rows in pairs]
    of_likelihood = shrunk(found, rows_in_season)
    return replace(
        dynamics, correlation=np.array(of_paths), shrunk_correlation=of_likelihood
    )


def _fit_filled(
    values: Floats, filled: Floats, seasons: Integers, structure: Structure
) -> JointFit:
    """Fit, and simplify any equation under which paths would outswing the record.

    Least squares alone does not see to that, as the equations' regressors differ.
    """
    design, memory = Design(values, filled, seasons, structure), structure.memory
    orders = chosen_orders(design, structure) if structure.rule else structure.orders
    n_components, ceilings = design.n_components, np.full(values.shape[1], np.inf)
    for rounds_left in range(_ROUNDS_FOR_VARIANCE, -1, -1):
        moments = design.restricted(orders, n_components)
        regression = SlowRegression.from_moments(moments, design.counts)
        weights = without_bias(regression.best_weights(), values, memory or 0.0)
        weights = np.minimum(weights, ceilings)
        dynamics = _stationary_equations(design, regression, weights, memory)
        dynamics = replace(dynamics, ar=dynamics.ar[..., : max(orders.max(), 1)].copy())
        dynamics = _with_correlations(dynamics, design, filled, seasons)
        variances = dynamics.stationary_variances()
        # A slow term swells all of a site's seasons, and a wild equation only a few.
        typical = np.median(variances, axis=0)
        slow = (typical > LARGEST_VARIANCE) & (dynamics.slow > 0)
        wild = (variances > _WILD * np.where(slow, typical, 1.0)) & (n_components > 0)
        if not rounds_left or not (slow.any() or wild.any()):
            break
        ceilings = np.where(slow, (1 - _SHRINK) * dynamics.slow, ceilings)
        n_components = np.where(wild, n_components // 4, n_components)
    varying = dynamics.std > 0
    others = np.minimum(n_components, dynamics.n_sites - 1)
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
