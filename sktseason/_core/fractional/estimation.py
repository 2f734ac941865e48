"""Maximising the likelihood of a long-memory model, and the estimates' uncertainty."""

import math
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .descent import Descent, Objective, descend, is_near
from .likelihood import FractionalLikelihood
from .process import NotStationary
from .shape import MARGIN, Shape
from .whittle import Spectrum, Whittle

# Of the log-likelihood: a step that gains less ends a descent.
_TOLERANCE, _ROUGH_TOLERANCE = 1e-7, 1e-3
_STEP = 1e-6  # of the finite differences
# Whittle's likelihood is trusted no nearer an edge than this, and only to say that a
# hill this far below the highest cannot win. On fewer rows or cycles it is not used.
_WHITTLE_MARGIN, _WHITTLE_ERROR = 0.02, 10.0
_WHITTLE_ROWS, _WHITTLE_CYCLES = 120, 20
_MOST_HILLS = 3  # any more lie along a ridge where AR and MA terms cancel
# A hill within this much log-likelihood of the highest is inside its 95% interval.
_RIVAL = 2.0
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
    """`rival` holds the values at the top of another hill that is nearly as high."""

    loss: float
    values: Floats
    converged: bool
    n_iter: int
    rival: Floats | None = None


def maximise(
    likelihood: FractionalLikelihood,
    shape: Shape,
    max_iter: int,
    warm: Floats | None = None,
) -> Optimum:
    """Find the best values: from `warm` alone if given, or else from several starts."""
    if likelihood.exact or not shape.size:
        return Optimum(0.0, shape.values(shape.point(np.zeros(shape.size))), True, 1)
    n = likelihood.n_observed
    climber = _Climber(shape, n, max_iter)
    exact = _exact(likelihood, shape)
    starts = _starts(likelihood.errors, shape) if warm is None else [shape.point(warm)]
    if warm is None and n >= max(_WHITTLE_ROWS, _WHITTLE_CYCLES * shape.period):
        whittle = Whittle(shape, likelihood.errors)
        if whittle.is_usable:
            rough = _approximate(whittle, shape)
            tops = climber.tops(rough, starts, _ROUGH_TOLERANCE, _WHITTLE_MARGIN)
            # Gaps and nearness to an edge add an error that grows with the rows.
            starts = _distinct(tops, _WHITTLE_ERROR / n + 0.01)[:_MOST_HILLS]
    if len(starts) > 1:
        starts = _distinct(climber.tops(exact, starts, _ROUGH_TOLERANCE), _RIVAL / n)
    tops = climber.tops(exact, starts, _TOLERANCE)
    loss, point, converged, n_iter = tops[0]
    if loss == math.inf:
        raise NotStationary
    rivals = [shape.values(top) for top in _distinct(tops, _RIVAL / n)[1:2]]
    return Optimum(loss, shape.values(point), converged, n_iter, *rivals)


class _Climber:
    """Descends from starts, each with the expected information there for its Hessian."""

    def __init__(self, shape: Shape, n: int, max_iter: int) -> None:
        self.shape, self.n, self.max_iter = shape, n, max_iter
        self.spectrum = Spectrum.even(shape, 256)

    def tops(
        self,
        objective: Objective,
        starts: list[Floats],
        tolerance: float,
        margin: float = MARGIN,
    ) -> list[Descent]:
        """Return where each start leads, the best first."""
        shape = self.shape
        # A root very near 1 is dear, so only the last descent may go there.
        bounds = shape.bounds(margin, self.n if tolerance > _TOLERANCE else math.inf)
        found: list[Descent] = []
        for start in np.clip(starts, *bounds):
            chain = shape.derivatives(start)
            hessian = chain @ self.spectrum.information(shape.values(start)) @ chain.T
            # At an edge or on a ridge that is singular; a row or two's worth is left.
            hessian += 2 / self.n * np.eye(shape.size)
            limits = tolerance / self.n, self.max_iter
            found.append(descend(objective, start, hessian, bounds, *limits, found))
        return sorted(found, key=lambda descent: descent.loss)


def _starts(errors: Floats, shape: Shape) -> list[Floats]:
    plain = np.zeros(shape.size)
    if shape.d is None and not sum(shape.orders):
        # Fractional noise has the lag-one correlation d / (1 - d).
        errors = np.nan_to_num(errors)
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
    return [shape.point(start) for start in starts.values()]


def _distinct(tops: list[Descent], margin: float) -> list[Floats]:
    """Return a point on each hill within `margin` of the first, which is the best."""
    hills = [tops[0].point]
    for loss, point, _, _ in tops[1:]:
        is_new = not any(is_near(point, hill) for hill in hills)
        if is_new and loss < tops[0].loss + margin:
            hills.append(point)
    return hills


def _approximate(whittle: Whittle, shape: Shape) -> Objective:
    def objective(point: Floats) -> tuple[float, Callable[[], Floats]]:
        loss, gradient = whittle.loss(shape.values(point))
        return loss, lambda: shape.derivatives(point) @ gradient

    return objective


def _exact(likelihood: FractionalLikelihood, shape: Shape) -> Objective:
    def loss(point: Floats) -> float:
        try:
            return likelihood.loss(shape.process(shape.values(point)))
        except (NotStationary, np.linalg.LinAlgError):
            return math.inf

    def objective(point: Floats) -> tuple[float, Callable[[], Floats]]:
        here = loss(point)

        def gradient() -> Floats:
            steps = np.where(point > 0, -_STEP, _STEP)  # away from the edges
            nearby = np.array([loss(moved) for moved in point + np.diag(steps)])
            return np.where(nearby < math.inf, (nearby - here) / steps, 0.0)

        return here, gradient

    return objective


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
    information = Spectrum.even(shape, 10_000).information(values)
    information += 1e-10 * np.eye(shape.size)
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
