"""Quasi-Newton descent in a box, from a good guess at the curvature."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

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
