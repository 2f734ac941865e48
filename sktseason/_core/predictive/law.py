"""The law of some rows: what every forecast is, however it was made."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from ..._runtime.checks import check_limit, unheard
from ..arma.coverage import carried
from ..arma.polynomials import divide
from ..arrays import Floats, Integers, Mask
from ..boxcox import IDENTITY, BoxCox
from .moments import warn_of_no_mean
from .sums import Sums

# Normal scores and their masses, out to 7.5: further out, a probability rounds to 1.
_FOR_A_CURVE = np.array(np.polynomial.hermite_e.hermegauss(23))[:, 1:-1]
_EVEN = np.linspace(-7, 7, 281)
_FOR_A_CORNER = np.array([_EVEN, np.exp(-(_EVEN**2) / 2)])

# A mean is then within 1% of a standard deviation, and a 95% limit within 3%.
_PATHS = 10_000
_MOST_CELLS, _FEWEST_PATHS = 4_000_000, 200
# Totals get this many paths. Long ones get fewer, and the fewest at either limit.
_PATHS_FOR_TOTALS, _FEWEST_FOR_TOTALS = 20_000, 1_000
MAX_SUMMED_STEPS = 100_000
MAX_TOTALS = 20_000
# A bound that is passed this rarely leaves the law of a total as it was.
_NEVER = 1e-9


class Law:
    """The joint law of some rows of a series; `len` gives their number.

    A kind of law supplies `quantile`, `cdf`, `moments` and `sample`. A pipeline's step
    undoes itself with `affine`, `integrate` or `map`, which work on every kind.
    """

    is_discrete = False

    def __len__(self) -> int:
        raise NotImplementedError

    def quantile(self, probability: float) -> Floats:
        """Return the least value of each row whose `cdf` reaches the probability."""
        raise NotImplementedError

    def cdf(self, values: Floats) -> Floats:
        """Return the chance that each row is at most its value."""
        raise NotImplementedError

    def moments(self, floor: float | None = None) -> tuple[Floats, Floats]:
        """Return each row's mean and standard deviation, once censored at a floor."""
        raise NotImplementedError

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        """Draw whole paths, rows by paths."""
        raise NotImplementedError

    def nodes(self, many: bool) -> tuple[Floats, Floats]:
        """Return values and masses, node by row, whose sums stand for integrals."""
        scores, masses = _FOR_A_CORNER if many else _FOR_A_CURVE
        values = np.array([self.quantile(p) for p in special.ndtr(scores)])
        return values, (masses / masses.sum())[:, None]

    def nodes_under(self, ceiling: float) -> tuple[Floats, Floats]:
        """Return many `nodes`, of which those above a ceiling may be merged."""
        return self.nodes(many=True)

    def marginals(self) -> "Law":
        """Return the law of each row alone, which may be far smaller to keep or send."""
        return self

    def take(self, rows: Integers) -> "Law":
        """Return the marginal laws of some rows. Row -1 is unknown."""
        values, masses = np.broadcast_arrays(*self.nodes(many=True))
        return Tabled(picked(values.T, rows), picked(masses.T, rows))

    def affine(self, scale: Floats | float, offset: Floats | float) -> "Law":
        """Return the law of `scale * row + offset`; each is one number or one a row."""
        if np.any(np.less(scale, 0)):
            raise ValueError("A step must keep the order of values: scale is negative.")
        return self._affine(scale, offset)

    def _affine(self, scale: Floats | float, offset: Floats | float) -> "Law":
        return self.map(Affine(scale, offset))

    def integrate(self, operator: Floats, history: Floats) -> "Law":
        """Return the law of the series that has these differences after `history`.

        `operator` holds the coefficients of 1, B, B^2 and so on. A Gaussian law stays
        exact. Any other keeps its exact mean, and finds the rest from paths.
        """
        if len(operator) == 1:
            return self
        return _Summed(self, operator, carried_by(operator, history))

    def total(self, edges: Integers) -> "Law":
        """Return the law of the sums of the rows from each edge up to the next."""
        if np.array_equal(edges, np.arange(len(self) + 1)):
            return self
        sums = Sums(edges, np.ones(len(self)))
        exact = self.exact_sums(sums)
        return _Totalled(self, sums) if exact is None else exact

    def exact_sums(self, sums: Sums) -> "Law | None":
        """Return the law of some weighted sums, if it has a closed form."""
        return None

    def map(self, function: Callable[[Floats], Floats]) -> "Law":
        """Return the law of an increasing function of each row."""
        return Staged(self, (function,))

    def floored(self, floor: float | None) -> "Law":
        """Return the law censored at a least value, if there is one."""
        return self if floor is None else Staged(self, (), floor)

    def capped(self, ceiling: float | None) -> "Law":
        """Return the law censored at a greatest value, if there is one."""
        return self if ceiling is None else Staged(self, (), None, ceiling)

    def before(self, boxcox: BoxCox) -> "Law":
        """Return the law of the rows before a Box-Cox transform."""
        if boxcox == IDENTITY:
            return self
        if boxcox.is_linear:
            return self._affine(boxcox.scale, float(boxcox.inverse(np.zeros(1))[0]))
        return self._curved(boxcox)

    def _curved(self, boxcox: BoxCox) -> "Law":
        return self.map(boxcox.inverse)


@dataclass(frozen=True)
class Affine:
    scale: Floats | float
    offset: Floats | float

    def __call__(self, values: Floats) -> Floats:
        with np.errstate(invalid="ignore"):  # a scale of 0 flattens infinities too
            scaled = np.where(np.equal(self.scale, 0), 0, values.T * self.scale).T
            return scaled + np.reshape(self.offset, (-1,) + (1,) * (values.ndim - 1))


@dataclass(frozen=True, eq=False, repr=False)
class Staged(Law):
    """A law passed through increasing functions, and then censored at either end."""

    law: Law
    stages: tuple[Callable[[Floats], Floats], ...] = ()
    floor: float | None = None
    ceiling: float | None = None

    @property
    def is_discrete(self) -> bool:  # type: ignore[override]
        return self.law.is_discrete

    def __len__(self) -> int:
        return len(self.law)

    def _staged(self, values: Floats) -> Floats:
        for stage in self.stages:
            values = stage(values)
        if self.floor is not None:
            values = np.maximum(values, self.floor)
        return values if self.ceiling is None else np.minimum(values, self.ceiling)

    def quantile(self, probability: float) -> Floats:
        return self._staged(self.law.quantile(probability))

    def cdf(self, values: Floats) -> Floats:
        if not self.stages:
            chances = self.law.cdf(values) * (self._staged(values) <= values)
            if self.ceiling is None:
                return chances
            return np.maximum(chances, values >= self.ceiling)
        low, high = (self.law.quantile(p) for p in (1e-300, 1 - 1e-16))
        with np.errstate(all="ignore"):
            below, _ = crossing(lambda x: self._staged(x) > values, low, high)
            chances = self.law.cdf(below) * (self._staged(low) <= values)
            return np.where(self._staged(high) <= values, 1.0, chances) + 0 * values

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        return self._staged(self.law.sample(rng, n_paths))

    def nodes(self, many: bool) -> tuple[Floats, Floats]:
        values, masses = self.law.nodes(many)
        return np.array([self._staged(node) for node in values]), masses

    def moments(self, floor: float | None = None) -> tuple[Floats, Floats]:
        if floor is not None and (self.floor is None or floor > self.floor):
            return replace(self, floor=floor).moments()
        if self.ceiling is not None:
            return self._moments_under(self.ceiling)
        if not self.stages:
            return self.law.moments(self.floor)
        # The floor makes a corner, which needs far more points than a smooth stage.
        corner = self.floor is not None and (self.quantile(1e-12) <= self.floor).any()
        straight = [stage for stage in self.stages if isinstance(stage, Affine)]
        if corner or len(straight) < len(self.stages):
            return _moments(*self.nodes(bool(corner)))
        mean, std = self.law.moments()
        for stage in straight:
            mean, std = stage(mean), Affine(stage.scale, 0.0)(std)
        return mean, std

    def _moments_under(self, ceiling: float) -> tuple[Floats, Floats]:
        """A ceiling takes off the excess over it, whose moments a floor there gives."""
        whole = replace(self, ceiling=None)
        with unheard(), np.errstate(all="ignore"):
            (mean, std), (above, spread) = whole.moments(), whole.moments(ceiling)
            excess = np.maximum(above - ceiling, 0.0)
            mean, unit = mean - excess, np.fmax(std, 1e-300)
            left = (
                1 - (spread / unit) ** 2 + 2 * excess / unit * ((mean - ceiling) / unit)
            )
            is_certain, std = std == 0, std * np.sqrt(np.fmax(left, 0.0))
        # Where the ceiling takes off nearly all the variance, no digit of the rest is left.
        lost = ~(left > 1e-3) & ~is_certain & ~np.isnan(self.quantile(0.5))
        if lost.any():
            values, masses = self.law.nodes_under(np.inf if self.stages else ceiling)
            values = np.array([self._staged(node) for node in values])
            mean, std = np.where(lost, _moments(values, masses), (mean, std))
        return np.clip(mean, self.floor, ceiling), std

    def marginals(self) -> Law:
        return replace(self, law=self.law.marginals())

    def exact_sums(self, sums: Sums) -> Law | None:
        scale, offset = np.ones(len(self)), np.zeros(len(self))
        for stage in self.stages:
            if not isinstance(stage, Affine):
                return None
            scale, offset = scale * stage.scale, stage(offset)
        exact = self.law.exact_sums(sums.times(scale))
        if exact is None or self._is_censored():
            return None
        return exact.affine(1.0, sums(offset)) if self.stages else exact

    def _is_censored(self) -> bool:
        """Whether any row has a real chance of passing a bound."""
        free = Staged(self.law, self.stages)
        if self.floor is not None and (free.quantile(_NEVER) < self.floor).any():
            return True
        top = np.inf if self.ceiling is None else self.ceiling
        return top < np.inf and bool((free.quantile(1 - _NEVER) > top).any())

    def map(self, function: Callable[[Floats], Floats]) -> Law:
        if self.floor is not None or self.ceiling is not None:
            return super().map(function)
        return replace(self, stages=(*self.stages, function))

    def floored(self, floor: float | None) -> Law:
        if self.floor is not None:
            return super().floored(floor)
        return replace(self, floor=floor)

    def capped(self, ceiling: float | None) -> Law:
        if self.ceiling is not None:
            return super().capped(ceiling)
        return replace(self, ceiling=ceiling)


@dataclass(frozen=True, eq=False, repr=False)
class Zeroed(Law):
    """A law whose `closed` rows are 0 for certain."""

    law: Law
    closed: Mask

    def __len__(self) -> int:
        return len(self.closed)

    def quantile(self, probability: float) -> Floats:
        return np.where(self.closed, 0.0, self.law.quantile(probability))

    def cdf(self, values: Floats) -> Floats:
        return np.where(self.closed, np.heaviside(values, 1.0), self.law.cdf(values))

    def moments(self, floor: float | None = None) -> tuple[Floats, Floats]:
        mean, std = self.law.moments(floor)
        return np.where(self.closed, max(floor or 0, 0), mean), np.where(
            self.closed, 0, std
        )

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        return np.where(self.closed[:, None], 0.0, self.law.sample(rng, n_paths))

    def marginals(self) -> Law:
        return replace(self, law=self.law.marginals())

    def exact_sums(self, sums: Sums) -> Law | None:
        return self.law.exact_sums(sums.times(1.0 - self.closed))

    def take(self, rows: Integers) -> Law:
        return Zeroed(self.law.take(rows), self.closed[rows] & (rows >= 0))


class Discrete(Law):
    """A law whose rows each take one of some values."""

    is_discrete = True

    @property
    def table(self) -> tuple[Floats, Floats]:
        """Each row's values in order, and their chances; both are row by value."""
        raise NotImplementedError

    def quantile(self, probability: float) -> Floats:
        values, chances = self.table
        # Sums of equal chances fall a rounding error short of the share that they are.
        below = (chances.cumsum(axis=1) < probability * (1 - 1e-12)).sum(axis=1)
        return values[np.arange(len(values)), np.minimum(below, values.shape[1] - 1)]

    def cdf(self, values: Floats) -> Floats:
        own, chances = self.table
        found = np.minimum((chances * (own <= values[:, None])).sum(axis=1), 1.0)
        return np.where(np.isnan(values + own[:, 0]), np.nan, found)

    def nodes(self, many: bool) -> tuple[Floats, Floats]:
        return self.table[0].T, self.table[1].T

    def moments(self, floor: float | None = None) -> tuple[Floats, Floats]:
        values, masses = self.nodes(many=True)
        return _moments(values if floor is None else np.maximum(values, floor), masses)


@dataclass(frozen=True, eq=False, repr=False)
class Tabled(Discrete):
    """Independent rows, with the chance of each value. A subclass may link its rows."""

    values: Floats
    chances: Floats

    @classmethod
    def of_counts(cls, chances: Floats) -> Self:
        """`chances` is row by count, from 0 up to where nothing is left."""
        counts = np.arange(float(chances.shape[1])) + 0 * chances[:, :1]
        return cls(counts, chances / chances.sum(axis=1, keepdims=True))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def table(self) -> tuple[Floats, Floats]:
        return self.values, self.chances

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        rows = zip(self.values, self.chances, strict=True)
        return np.array([rng.choice(own, n_paths, p=chances) for own, chances in rows])


class Paths(Discrete):
    """A law known by its `sample`. All else comes from paths, the same at every call."""

    @property
    def n_paths(self) -> int:
        return min(max(_MOST_CELLS // len(self), _FEWEST_PATHS), _PATHS)

    @cached_property
    def table(self) -> tuple[Floats, Floats]:
        count = self.n_paths
        paths = np.sort(self.sample(np.random.default_rng(0), count), axis=1)
        return paths, np.full((1, count), 1 / count)

    def cdf(self, values: Floats) -> Floats:
        return super().cdf(values).round(12)  # a certainty is 1, not a sum of shares


@dataclass(frozen=True, eq=False, repr=False)
class _Totalled(Paths):
    """The sums of another law's rows. Their means are exact."""

    rows: Law
    sums: Sums

    def __len__(self) -> int:
        return len(self.sums)

    @property
    def n_paths(self) -> int:
        what = "For totals that need paths, the number of"
        check_limit(len(self.rows), MAX_SUMMED_STEPS, f"{what} steps")
        check_limit(len(self), MAX_TOTALS, f"{what} totals")
        room = min(MAX_SUMMED_STEPS / len(self.rows), MAX_TOTALS / len(self))
        return min(_PATHS_FOR_TOTALS, int(_FEWEST_FOR_TOTALS * room))

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        width, matrix = max(_MOST_CELLS // len(self.rows), 1), self.sums.matrix
        counts = np.diff([*range(0, n_paths, width), n_paths]).tolist()
        return np.hstack([matrix @ self.rows.sample(rng, count) for count in counts])

    def moments(self, floor: float | None = None) -> tuple[Floats, Floats]:
        if floor is not None:
            return super().moments(floor)
        with unheard():  # the rows' own moments tell of an infinite mean
            std = super().moments()[1]
        mean, spreads = self.rows.moments()
        return self.sums(mean), np.where(np.isinf(self.sums(spreads)), np.inf, std)

    def total(self, edges: Integers) -> Law:
        return self.rows.total(self.sums.edges[edges])


@dataclass(frozen=True, eq=False, repr=False)
class _Summed(Paths):
    """The series whose differences have a law. `head` is what its past adds."""

    differences: Law
    operator: Floats
    head: Floats

    def __len__(self) -> int:
        return len(self.differences)

    def _summed(self, paths: Floats) -> Floats:
        paths[: len(self.head)] += self.head[: len(paths), None]
        return divide(paths, self.operator)

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        return self._summed(self.differences.sample(rng, n_paths))

    def moments(self, floor: float | None = None) -> tuple[Floats, Floats]:
        mean, std = super().moments(floor)
        exact = self._summed(self.differences.moments()[0][:, None].copy())[:, 0]
        is_whole = floor is None or self.table[0][:, 0] > floor
        return np.where(is_whole, exact, mean), std


def _moments(values: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """Return the mean and spread of nodes, with no square that could overflow."""
    middle = values[len(values) // 2]
    with np.errstate(invalid="ignore", over="ignore"):
        mean = middle + (masses * (values - middle)).sum(axis=0)
        std = np.hypot.reduce(np.sqrt(masses) * (values - mean))
    unbounded = np.isinf(values).any(axis=0)
    if unbounded.any():
        warn_of_no_mean(int(unbounded.sum()))
        mean[unbounded], std[unbounded] = middle[unbounded], np.inf
    return mean, std


def carried_by(operator: Floats, history: Floats) -> Floats:
    """Return what a series' last rows add to the sums of its coming differences."""
    reach = len(operator) - 1
    if len(history) < reach or np.isnan(history[-reach:]).any():
        raise ValueError(
            "The differences cannot be undone, because the last rows of the series "
            "have gaps. Put any Box-Cox or other nonlinear transform before the "
            "differencing, or use SARIMAEstimator's own d and D."
        )
    return carried(operator, history[-reach:])


def picked(values: Floats, rows: Integers) -> Floats:
    """Return some rows of an array, with NaN for row -1."""
    return np.where(rows < 0, np.nan, values[rows].T).T


def crossing(
    is_past: Callable[[Floats], Mask], low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Return the neighbouring floats, in each row, between which a test turns true."""

    def flipped(bits: Integers) -> Integers:  # so that integers sort as floats do
        return np.where(bits < 0, np.iinfo(np.int64).min - bits, bits)

    below, above = (flipped((end + 0.0).view(np.int64)) for end in (low, high))
    while (below + 1 < above).any():
        middle = (below >> 1) + (above >> 1) + (below & above & 1)
        past = is_past(flipped(middle).view(np.float64))
        below, above = np.where(past, below, middle), np.where(past, middle, above)
    return flipped(below).view(np.float64), flipped(above).view(np.float64)
