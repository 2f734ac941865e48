"""Maximising the likelihood of a long-memory model, from Whittle's approximation."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..arrays import Floats
from .likelihood import FractionalLikelihood
from .process import NotStationary
from .shape import MARGIN, Shape


class Spectrum:
    """The logarithm of a model's spectrum, at frequencies in cycles for each row."""

    def __init__(self, shape: Shape, frequencies: Floats) -> None:
        self.shape = shape
        z = np.exp(2j * np.pi * frequencies)
        bases = (z, z**shape.period)
        self._poles = np.array([-np.log(np.abs(1 - base) ** 2) for base in bases])
        self._estimated = self._poles[[shape.d is None, shape.D is None]]
        self._powers = [
            bases[factor // 2] ** np.arange(1, order + 1)[:, None]
            for factor, order in enumerate(shape.orders)
        ]

    @classmethod
    def even(cls, shape: Shape, count: int) -> "Spectrum":
        """Take at least `count` frequencies, none of them on a pole."""
        count = shape.period * max(-(-count // shape.period), 4)
        return cls(shape, (np.arange(count) + 0.5) / (2 * count))

    def at(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the logarithm, and its derivative in each value."""
        process = self.shape.process(values)
        logs = np.dot([process.d, process.D], self._poles)
        slopes = [self._estimated]
        for factor, terms in enumerate(process.factors):
            if len(terms):
                twice = 2 if factor % 2 else -2
                polynomial = 1 + terms @ self._powers[factor]
                logs += twice * np.log(np.abs(polynomial))
                slopes.append(twice * (self._powers[factor] / polynomial).real)
        return logs, np.concatenate(slopes)

    def information(self, values: Floats) -> Floats:
        """Return the expected information of one row."""
        slopes = self.at(values)[1]
        return slopes @ slopes.T / (2 * slopes.shape[1])


class Whittle:
    """The likelihood of a series' periodogram. Its gaps are bridged by straight lines."""

    def __init__(self, shape: Shape, series: Floats) -> None:
        rows, seen = np.arange(len(series)), ~np.isnan(series)
        transform = fft.rfft(np.interp(rows, rows[seen], series[seen]))
        steps = np.arange(len(transform))
        off_poles = steps * shape.period % len(series) > 0
        self._periodogram = np.abs(transform[off_poles]) ** 2
        self._spectrum = Spectrum(shape, steps[off_poles] / len(series))
        # Rounding error is all that an exactly repeated season leaves off the poles.
        self.is_usable = self._periodogram.sum() > 1e-20 * np.nansum(series**2)

    def loss(self, values: Floats) -> tuple[float, Floats]:
        """Return minus the log-likelihood of one row, and its gradient."""
        logs, slopes = self._spectrum.at(values)
        ratios = self._periodogram * np.exp(-logs)
        variance = ratios.sum() / len(logs)
        gradient = slopes @ (1 - ratios / variance) / (2 * len(logs))
        return (np.log(variance) + logs.sum() / len(logs)) / 2, gradient


# A loss at a point, and a way to get the gradient there, which may cost far more.
Objective = Callable[[Floats], tuple[float, Callable[[], Floats]]]

_LONGEST_STEP = 1.0  # in any coordinate: a longer one could cross a whole hill
_MOST_CUTS = (
    12  # of a step, to a third each time: by then rounding error is all there is
)


class Descent(NamedTuple):
    loss: float
    point: Floats
    converged: bool
    n_iter: int


def descend(
    objective: Objective,
    point: Floats,
    hessian: Floats,
    bounds: Floats,
    tolerance: float,
    max_iter: int,
    known: Sequence[Descent] = (),
) -> Descent:
    """Go downhill until a step promises less than `tolerance`, or leads to a `known` foot.

    SciPy's bounded methods cannot be given a starting Hessian, and so take about four
    times as many likelihoods. The loss is infinite where it cannot be computed.
    """
    loss, find_gradient = objective(point)
    if loss == math.inf:
        return Descent(loss, point, True, 1)
    gradient = find_gradient()
    for n_iter in range(1, max_iter + 1):
        step = _newton_step(point, gradient, hessian, bounds)
        if not -gradient @ step > 2 * tolerance:
            return Descent(loss, point, True, n_iter)
        if any(
            loss >= foot.loss and is_near(point + step, foot.point) for foot in known
        ):
            return Descent(math.inf, point, True, n_iter)
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1.0)
        for _ in range(_MOST_CUTS):
            trial = np.clip(point + step, *bounds)
            trial_loss, find_gradient = objective(trial)
            if trial_loss < loss:
                break
            step /= 3
        else:
            return Descent(loss, point, True, n_iter)
        new_gradient = find_gradient()
        hessian = _updated(hessian, trial - point, new_gradient - gradient)
        point, loss, gradient = trial, trial_loss, new_gradient
    return Descent(loss, point, False, max_iter)


def is_near(one: Floats, other: Floats) -> bool:
    """Say whether two points are so close that they stand for one optimum."""
    return bool(np.abs(one - other).max() < 0.15)


def _newton_step(
    point: Floats, gradient: Floats, hessian: Floats, bounds: Floats
) -> Floats:
    """Return Newton's step, with those coordinates held that would leave the box."""
    side = (point >= bounds[1]).astype(float) - (point <= bounds[0])
    free = side * gradient >= 0
    while True:
        step = np.zeros(len(point))
        step[free] = -np.linalg.solve(hessian[free][:, free], gradient[free])
        outwards = side * step > 0
        if not outwards.any():
            return step
        free &= ~outwards


def _updated(hessian: Floats, step: Floats, change: Floats) -> Floats:
    """The BFGS update, with Powell's damping to keep it positive definite."""
    modelled = hessian @ step
    expected, seen = step @ modelled, step @ change
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        change = share * change + (1 - share) * modelled
        seen = 0.2 * expected
    return (
        hessian
        + np.outer(change, change / seen)
        - np.outer(modelled, modelled / expected)
    )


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
        # A root very near 1 is costly, so only the last descent may go there.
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
