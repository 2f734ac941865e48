"""The search for ARMA coefficients: its starts, its bounds, and its compiled form.

The likelihood has local optima where AR and MA roots nearly cancel, and where MA roots
reach the unit circle. Each start puts one season's factors into one of those shapes,
and leaves the other seasons' at the best values so far (NaN). The shapes are those that
found the most optima for their cost over random models of M3's monthly series and of
the reference series.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType
from typing import Protocol

import numpy as np

from ..._runtime.checks import MAX_CELLS, check_limit
from .. import kernels
from ..arrays import Floats, Integers
from .gaps import Gaps, Way, filter_cost
from .polynomials import is_stable, lag_polynomial

Lags = tuple[tuple[int, int], ...]
Shape = tuple[list[float], list[float]]

# Inverse roots of the AR and the MA factor: real ones, and (degrees, moduli) of pairs.
_ORDINARY_ROOTS = [(0.95, 0.8), (-0.6, -0.97), (0.6, 0.0), (-0.8, -0.97)]
_SEASONAL_ROOTS = [(0.5, 0.5), (-0.9, -0.6), (0.99, 0.9)]
_COMPLEX_ROOTS = [
    (10, 0.8, 0.8),
    (10, 0.9, 0.97),
    (20, 0.9, 0.97),
    (60, 0.8, 0.8),
    (90, 0.97, 0.9),
    (120, 0.97, 0.9),
    (150, 0.9, 0.97),
    (170, 0.97, 0.9),
]


def starting_points(terms: Lags) -> Floats:
    """Return further starts, in the kernel's coordinates, for (factor, lag) terms."""
    starts = []
    for season in sorted({factor // 2 for factor, _ in terms}):
        ar, ma = (_places(terms, 2 * season + side) for side in (0, 1))
        for ar_shape, ma_shape in _shapes(len(ar), len(ma), season > 0):
            start = np.full(len(terms), np.nan)
            start[ar + ma] = 0.0
            start[ar[: len(ar_shape)]] = [_ar_coordinate(value) for value in ar_shape]
            start[ma[: len(ma_shape)]] = ma_shape
            starts.append(start)
    return np.array(starts).reshape(len(starts), len(terms))


def _places(terms: Lags, factor: int) -> list[int]:
    return [i for i, (owner, _) in enumerate(terms) if owner == factor]


def _shapes(p: int, q: int, seasonal: bool) -> list[Shape]:
    """Return pairs of AR and MA reflection coefficients."""
    shapes: list[Shape] = []
    if p and q:
        roots = _SEASONAL_ROOTS if seasonal else _ORDINARY_ROOTS
        shapes += [([-ar], [-ma]) for ar, ma in roots]
    elif q:
        shapes += [([], [-0.95])] + [([], [-0.5])] * (q > 1)
    if q > 1:
        shapes += [
            ([], [-0.95, 0.9]),
            ([], _complex_pair(0.95, 60 if seasonal else 30)),
        ]
    if p > 1 and q and not seasonal:
        shapes.append(([-0.95, 0.5], [-0.9]))
    if p > 1 and q > 1:
        shapes += [
            (_complex_pair(ar, angle), _complex_pair(ma, angle))
            for angle, ar, ma in _COMPLEX_ROOTS
        ]
    return shapes


def _complex_pair(modulus: float, degrees: float) -> list[float]:
    first = -2 * modulus * math.cos(math.radians(degrees))
    return [first / (1 + modulus**2), modulus**2]


def _ar_coordinate(reflection: float) -> float:
    """Invert the kernel's map x -> 2x / (1 + x^2)."""
    return reflection / (1 + math.sqrt(1 - reflection**2))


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


class Models(Protocol):
    """The kernel's list of models."""

    largest: tuple[int, int, int]  # parameters, AR degree, MA degree


class Maximiser(Protocol):
    """The kernel's `SarimaSearch`, which describes these methods."""

    def maximise(
        self, tolerance: float, max_iter: int, warm: Floats | None, most_parameters: int
    ) -> tuple[Floats, Floats]: ...

    def results_at(self, points: Floats, iterations: Floats) -> Floats: ...

    def evaluate(self, terms: Floats) -> Floats: ...

    def triangle_of_last_point(self) -> Floats: ...


def compiled(models: tuple[Lags, ...], thorough: bool = False) -> Models:
    """Return models as the kernel takes them, with further starts if `thorough`."""
    return _compiled(kernels.active, models, thorough)


@lru_cache(maxsize=256)
def _compiled(build: ModuleType, models: tuple[Lags, ...], thorough: bool) -> Models:
    starts = [starting_points(m) if thorough else np.zeros((0, len(m))) for m in models]
    return build.Models(models, starts)


@dataclass(slots=True)
class Problem:
    """`data` has a row for the constant, if any, each regressor, and the series.

    `least_squares` is the sum that rounding alone would leave. With `stood_for` gaps,
    one more row comes first, and stands in for all their dummies.
    """

    data: Floats
    constant: bool
    least_squares: float
    variance: float | None = None
    gaps: Gaps | None = None
    stood_for: int = 0

    @property
    def n_slopes(self) -> int:
        return len(self.data) - 1 - bool(self.stood_for)

    def way(self, models: Models) -> Way | None:
        """Return the way to treat the gaps, if there are any."""
        if self.gaps is None:
            return None
        return self.gaps.cheapest(models.largest[1], models.largest[2], len(self.data))

    def cost(self, models: Models) -> float:
        """Return about how many processor cycles a row takes at one point."""
        _, ar_degree, ma_degree = models.largest
        # The columns' products with each other, sixteen in two cycles.
        products = len(self.data) ** 2 / 16
        if self.gaps is None:
            return products + filter_cost(ma_degree, len(self.data))
        costs = self.gaps.costs(ar_degree, ma_degree, len(self.data))
        return products + min(costs.values())

    def search(
        self,
        models: Models,
        method: str = "ml",
        held: Floats | None = None,
        solver: object = None,
    ) -> Maximiser:
        """Return the kernel. A `solver` for the gaps takes the cheapest one's place."""
        data, n_dummies = self.data, int(bool(self.stood_for))
        cells = data.shape[1] * (4 * len(data) + models.largest[0])
        check_limit(cells, 2 * MAX_CELLS, "The size of the fit (rows times parameters)")
        if self.gaps is not None and solver is None:
            way = self.way(models)
            if way == "dummies":
                data = np.ascontiguousarray(np.vstack([self.gaps.dummies(), data]))
                n_dummies = len(self.gaps.rows)
            else:
                solver = (
                    self.gaps.filter() if way == "filter" else self.gaps.precision()
                )
        return kernels.active.SarimaSearch(
            models,
            data,
            method,
            self.least_squares,
            n_dummies=n_dummies,
            gaps=solver,
            gaps_per_dummy=self.stood_for or 1,
            held=held,
            variance=self.variance or 0.0,
        )
