"""Estimating the equations of several sites from their standardised records."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Integers
from ..periodic.memory import LARGEST_VARIANCE, largest_radius, slow_term, without_bias
from ..periodic.regression import EXACT
from .correlation import matched, season_correlations, shrunk
from .design import Design, Structure, chosen_orders
from .dynamics import JointDynamics
from .filtering import filter_sites
from .weights import SlowRegression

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
