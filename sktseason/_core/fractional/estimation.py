"""Maximising the likelihood of a long-memory model, and the estimates' uncertainty."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..arrays import Floats
from .likelihood import FractionalLikelihood
from .process import NotStationary
from .shape import Shape

# Of the log-likelihood: a step that gains less ends a descent.
_TOLERANCE, _ROUGH_TOLERANCE = 1e-7, 1e-3
_STEP = 1e-6  # of the finite differences
_WALL = 1e3  # the loss of a process that cannot be computed; a real one is under 50
# The hills of a long series are found on a stretch of it, which costs far less. Those
# within this much log-likelihood of the highest are then climbed on the whole.
_STRETCH_ROWS, _STRETCH_CYCLES, _RIVALS = 2000, 20, 4.0
# Optima whose values all differ by less than this are one hill.
_SAME_HILL = 0.1
# Long memory trades off against a root near 1, so the likelihood often has several hills.
# Each start is (memory, first AR term, first MA term), at the ordinary or seasonal lag.
_STARTS = (
    (0.4, 0.0, 0.0),
    (-0.4, -0.9, 0.0),
    (0.4, 0.0, -0.8),
    (-0.6, 0.0, 0.7),
    (0.3, -0.5, -0.9),
    (0.0, -0.97, -0.85),
    (0.2, 0.85, 0.95),
)


class Optimum(NamedTuple):
    loss: float
    values: Floats
    converged: bool
    n_iter: int


def maximise(
    likelihood: FractionalLikelihood,
    shape: Shape,
    max_iter: int,
    warm: Floats | None = None,
) -> Optimum:
    """Find the best values: from `warm` alone if given, or else from several starts."""
    if likelihood.exact or not shape.size:
        return Optimum(0.0, shape.values(shape.point(np.zeros(shape.size))), True, 1)
    starts = _starts(likelihood, shape) if warm is None else [warm]
    if len(starts) > 1:
        starts = _hills(likelihood, shape, starts, max_iter)
    optima = [_descend(likelihood, shape, s, max_iter, _TOLERANCE) for s in starts]
    best = min(optima, key=lambda optimum: optimum.loss)
    if best.loss >= _WALL:
        raise NotStationary
    return best


def _starts(likelihood: FractionalLikelihood, shape: Shape) -> list[Floats]:
    plain = np.zeros(shape.size)
    if shape.d is None and not sum(shape.orders):
        # Fractional noise has the lag-one correlation d / (1 - d).
        errors = np.nan_to_num(likelihood.errors)
        correlation = errors[1:] @ errors[:-1] / (errors @ errors)
        plain[0] = min(correlation / (1 + correlation), 0.47)
    starts = {tuple(plain): plain}
    free = (shape.d is None, shape.D is None)
    for season in (0, 1):
        places = shape.places[2 * season : 2 * season + 2]
        orders = shape.orders[2 * season : 2 * season + 2]
        for memory, *terms in _STARTS if any(orders) else ():
            if any(
                term and not order for term, order in zip(terms, orders, strict=True)
            ):
                continue
            start = np.zeros(shape.size)
            if free[season]:
                start[season * (shape.n_memory - 1)] = memory
            for term, place in zip(terms, places, strict=True):
                start[place][:1] = term
            starts[tuple(start)] = start
    return list(starts.values())


def _hills(
    likelihood: FractionalLikelihood, shape: Shape, starts: list[Floats], max_iter: int
) -> list[Floats]:
    """Return the tops, roughly, of the distinct hills that may be the highest."""
    errors = likelihood.errors
    rows = max(_STRETCH_ROWS, _STRETCH_CYCLES * shape.period)
    stretch, margin = likelihood, 1.0  # a rough descent may stop this far short
    if len(errors) > 2 * rows and np.isfinite(errors[-rows:]).mean() > 0.5:
        part = FractionalLikelihood(errors[-rows:], np.zeros((rows, 0)), True, 1e-12)
        if not part.exact:
            stretch, margin = part, _RIVALS
    optima = [_descend(stretch, shape, s, max_iter, _ROUGH_TOLERANCE) for s in starts]
    optima.sort(key=lambda optimum: optimum.loss)
    hills: list[Floats] = []
    for loss, values, _, _ in optima:
        is_new = all(np.abs(values - hill).max() > _SAME_HILL for hill in hills)
        if is_new and (loss - optima[0].loss) * stretch.n_observed < margin:
            hills.append(values)
    return hills


def _descend(
    likelihood: FractionalLikelihood,
    shape: Shape,
    start: Floats,
    max_iter: int,
    tolerance: float,
) -> Optimum:
    def loss(point: Floats) -> float:
        try:
            return likelihood.loss(shape.process(shape.values(point)))
        except (NotStationary, np.linalg.LinAlgError):
            return _WALL

    def with_gradient(point: Floats) -> tuple[float, Floats]:
        here = loss(point)
        if here == _WALL:
            return here, np.zeros(len(point))
        steps = np.where(point > 0, -_STEP, _STEP)  # away from the edges
        nearby = np.array([loss(moved) for moved in point + np.diag(steps)])
        return here, np.where(nearby < _WALL, (nearby - here) / steps, 0.0)

    # A row's loss has a curvature near 1, so a gradient g promises n g^2 / 2. The extra
    # factors allow for ridges, where the curvature is far less.
    per_row = tolerance / likelihood.n_observed
    options = {
        "ftol": per_row / 10,
        "gtol": math.sqrt(per_row) / 3,
        "maxiter": max_iter,
    }
    found = optimize.minimize(
        with_gradient,
        shape.point(start),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(*shape.bounds()),
        options={**options, "maxcor": 30},
    )
    # Any other failure is a line search that has met the rounding error.
    converged = found.status != 1
    return Optimum(found.fun, shape.values(found.x), converged, max(found.nit, 1))


def covariances(
    likelihood: FractionalLikelihood, shape: Shape, values: Floats
) -> tuple[Floats, Floats]:
    """Return the covariance of the values, and that of the slopes.

    They come from the observed information or, where that is not positive definite, the
    expected one. The slopes inherit some of the values' uncertainty.
    """
    centre = likelihood.profile(shape.process(values))
    if not shape.size or likelihood.exact:
        return np.full((shape.size,) * 2, np.nan), centre.slope_covariance
    # Shorter steps are for a value so near the edge that longer ones cross it.
    for step in (1e-4, 1e-5):
        try:
            information, drift = _observed(
                likelihood, shape, values, step, centre.loglik
            )
        except NotStationary:
            continue
        if np.linalg.eigvalsh(information)[0] > 0:
            covariance = np.linalg.inv(information)
            return covariance, centre.slope_covariance + drift.T @ covariance @ drift
    information = _expected(shape, values) + 1e-10 * np.eye(shape.size)
    return np.linalg.inv(likelihood.n_observed * information), centre.slope_covariance


def _observed(
    likelihood: FractionalLikelihood,
    shape: Shape,
    values: Floats,
    step: float,
    loglik: float,
) -> tuple[Floats, Floats]:
    """Return minus the Hessian of the profile likelihood, and the slopes' derivatives."""

    def along(move: Floats) -> tuple[float, Floats]:
        up = likelihood.profile(shape.process(values + step * move))
        down = likelihood.profile(shape.process(values - step * move))
        bend = (2 * loglik - up.loglik - down.loglik) / step**2
        return bend, (up.slopes - down.slopes) / (2 * step)

    unit = np.eye(shape.size)
    bends, drift = zip(*map(along, unit), strict=True)
    information = np.diag(bends)
    for i, j in combinations(range(shape.size), 2):
        bend = along(unit[i] + unit[j])[0]
        information[i, j] = information[j, i] = (bend - bends[i] - bends[j]) / 2
    return information, np.array(drift)


def _expected(shape: Shape, values: Floats) -> Floats:
    """Return Whittle's information of one row, from the slopes of the log spectrum."""
    # An odd multiple of half a step is never on a pole.
    count = 2 * shape.period * math.ceil(10_000 / shape.period)
    z = np.exp(2j * np.pi * (np.arange(count) + 0.5) / count)
    powers = (z, z**shape.period)
    held = (shape.d, shape.D)
    slopes = [-np.log(np.abs(1 - powers[i])) for i in (0, 1) if held[i] is None]
    for factor, terms in enumerate(shape.process(values).factors):
        power = powers[factor // 2]
        polynomial = np.polyval([*terms[::-1], 1.0], power) * (1 if factor % 2 else -1)
        slopes += [(power**lag / polynomial).real for lag in range(1, len(terms) + 1)]
    return 2 * np.inner(slopes, slopes) / count
