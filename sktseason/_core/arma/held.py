"""Factors that skip a lag or hold a term, so that no box holds their admissible values."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Integers
from .polynomials import is_stable, lag_polynomial
from .starts import Lags

# An MA root may lie on the unit circle and an AR root may not, whichever way it is
# rounded. A double root is known to only half the digits.
_MA_SLACK, _AR_SLACK = 1e-5, -1e-12
# Inverse roots this far inside the circle leave the search room to move.
_COMFORTABLE = 0.98
# The search for a start solves for roots, at a cost of degree^3 each time.
_MOST_STEPS, _MOST_WORK = 2000, 2e9
_HIGHEST_DEGREE = 100
# An inverse root past the first has stopped a descent. The second is as far as it goes.
_PRESSING, _EDGE = 0.999, 1 - 1e-7


class Inadmissible(ValueError):
    """No values of a factor's free terms put its roots outside the unit circle."""


def admissible_terms(lags: Integers, held: Floats, is_ma: bool) -> Floats:
    """Return one factor's terms, with admissible values where `held` is NaN."""
    lags = lags // np.gcd.reduce(lags)
    free, terms = np.isnan(held), np.nan_to_num(held)
    slack = _MA_SLACK if is_ma and not free.any() else _AR_SLACK
    if is_stable(lag_polynomial(lags.tolist(), terms * (1 - slack) ** lags)):
        return terms
    if free.any():
        terms[free] = _most_stable(lags, held)
        if _radius(lags, terms) < _EDGE:
            return terms
    raise Inadmissible


def _radius(lags: Integers, terms: Floats) -> float:
    """Return the size of a factor's largest inverse root."""
    if lags[-1] ** 3 > _MOST_WORK:
        return np.inf
    roots = np.roots(lag_polynomial(lags.tolist(), terms))
    return float(np.abs(roots).max(initial=0.0))


def _most_stable(lags: Integers, held: Floats) -> Floats:
    """Return the free terms that make the largest inverse root small."""
    from scipy.optimize import minimize  # slow to import, and seldom needed

    free, degree = np.isnan(held), int(lags[-1])

    def radius(values: Floats) -> float:
        terms = held.copy()
        terms[free] = values
        return max(_radius(lags, terms), _COMFORTABLE)

    starts: list[Floats] = [np.zeros(int(free.sum()))]
    steps = min(int(_MOST_WORK / degree**3), _MOST_STEPS)
    if steps == _MOST_STEPS and degree == len(lags):
        # The radius has many local minima. Equal real roots reach the largest terms.
        repeated = (np.poly([root] * degree) for root in np.linspace(-0.95, 0.95, 20))
        starts += [polynomial[1:][free] for polynomial in repeated]
    if not steps:
        return starts[0]
    best = min(starts, key=radius)
    simplex = best + 0.25 * np.eye(len(best) + 1, len(best))
    options = {"maxfev": steps, "initial_simplex": simplex}
    return minimize(radius, best, method="Nelder-Mead", options=options).x


@lru_cache(maxsize=1024)
def _ma_factors(model: Lags) -> tuple[tuple[Integers, Integers, bool], ...]:
    """Return each MA factor's places, its lags in seasons, and whether it skips any."""
    factors, lags = np.array(model, dtype=np.intp).reshape(-1, 2).T
    found = []
    for factor in np.unique(factors[factors % 2 == 1]):
        places = np.flatnonzero(factors == factor)
        own = lags[places] // np.gcd.reduce(lags[places])
        found.append((places, own, bool(own[-1] > len(own))))
    return tuple(found)


def pressing_factors(
    model: Lags, held: Floats | None, terms: Floats
) -> list[tuple[Integers, Integers]]:
    """Return the places and lags of such MA factors that have reached the unit circle."""
    found = []
    for places, lags, skips in _ma_factors(model):
        n_held = 0 if held is None else int(np.isfinite(held[places]).sum())
        unboxed = (skips or n_held) and n_held < len(places)
        if not unboxed or lags[-1] > _HIGHEST_DEGREE or np.isnan(terms[places]).any():
            continue
        if _radius(lags, terms[places]) > _PRESSING:
            found.append((places, lags))
    return found


def slide_along_boundary(
    loss: Callable[[Floats], float],
    factors: list[tuple[Integers, Integers]],
    held: Floats,
    terms: Floats,
) -> Floats:
    """Return `held`, with the best invertible values for the factors' free terms too.

    The kernel's descent stops dead where it meets such a boundary. `loss` takes terms
    to hold, and fits the others.
    """
    from scipy.optimize import minimize

    moving = np.concatenate([places for places, _ in factors])
    moving = moving[np.isnan(held[moving])]

    def placed(values: Floats) -> Floats:
        result = held.copy()
        result[moving] = values
        return result

    def margins(values: Floats) -> Floats:
        full = placed(values)
        return _EDGE - np.array([_radius(lags, full[own]) for own, lags in factors])

    start = terms[moving]
    found = minimize(
        lambda values: loss(placed(values)),
        start,
        method="SLSQP",
        constraints={"type": "ineq", "fun": margins},
        # The loss is itself a minimum, good to 1e-9, so its differences must be wide.
        options={"eps": 1e-6, "ftol": 1e-9, "maxiter": 50},
    )
    invertible = np.isfinite(found.x).all() and (margins(found.x) > _EDGE - 1).all()
    better = invertible and found.fun < loss(placed(start))
    return placed(found.x if better else start)
