"""Laws of whole numbers: negative binomials, orders of some size, and any law rounded."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Floats, Integers
from .law import Law, picked

# Rounding moves a mean only where it is small, so only these counts are summed singly.
_SUMMED = 16
_STEPPED = 64  # counts: up to here, adding their chances is quicker than a bisection
_MOST_LISTED = 1000  # counts: under a higher ceiling, quantiles are quicker
_LARGEST = 2.0**53
_SURE = 1 - 1e-12  # sums of chances fall a rounding error short


class Whole(Law):
    """A law on 0, 1, 2 and so on, known by its `_at_most` and its moments."""

    def _at_most(self, counts: Floats) -> Floats:
        raise NotImplementedError

    def _moments(self) -> tuple[Floats, Floats]:
        """Return the mean and the variance."""
        raise NotImplementedError

    def cdf(self, values: Floats) -> Floats:
        counts = np.floor(np.clip(values, -1, _LARGEST))
        return self._at_most(np.maximum(counts, 0)) * (counts >= 0)

    def quantile(self, probability: float) -> Floats:
        return self._bisected(probability, np.full(len(self), -1.0))

    def _bisected(self, probability: Floats | float, low: Floats) -> Floats:
        """Return the quantiles, which lie above `low`."""
        high = low + 1
        while True:
            chances = self._at_most(high)
            short = (chances < probability * _SURE) & (high < _LARGEST)
            if not short.any():
                break
            low, high = np.where(short, high, low), np.where(short, 2 * high + 1, high)
        high = np.minimum(high, _LARGEST)
        while (wide := high - low > 1).any():
            middle = np.where(wide, np.floor((low + high) / 2), high)
            short = wide & (self._at_most(middle) < probability * _SURE)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high + 0 * chances

    def nodes_under(self, ceiling: float) -> tuple[Floats, Floats]:
        if not 0 < ceiling <= _MOST_LISTED:
            return super().nodes_under(ceiling)
        counts = np.arange(math.ceil(ceiling) + 1.0)[:, None] + np.zeros(len(self))
        below = [self._at_most(count) for count in counts[:-1]]
        return counts, np.maximum(np.diff(below, axis=0, prepend=0, append=1), 0)

    def _floored(self, floor: float) -> tuple[Floats, Floats]:
        """Return the mean and the variance, once censored at a floor above 0."""
        raise NotImplementedError

    def moments(self, floor: float | None = None) -> tuple[Floats, Floats]:
        is_free = floor is None or floor <= 0
        mean, variance = self._moments() if is_free else self._floored(floor or 0.0)
        return mean, np.sqrt(np.maximum(variance, 0))


@dataclass(frozen=True, eq=False, repr=False)
class NegativeBinomial(Whole):
    """Poisson counts at gamma rates, with these means and shapes.

    Of each row's shape, `shared` comes from a gamma process that all the rows have in
    common. So a path's rows rise and fall together, and each keeps its exact law.
    """

    mean: Floats
    shape: Floats
    shared: Floats

    def __len__(self) -> int:
        return len(self.mean)

    @cached_property
    def log_of_none(self) -> Floats:
        return -self.shape * np.log1p(self.mean / self.shape)

    def log_chances(self, counts: Floats) -> Floats:
        ways = -special.betaln(self.shape, counts + 1) - np.log(self.shape + counts)
        odds = self.mean / (self.mean + self.shape)
        return ways + special.xlogy(counts, odds) + self.log_of_none

    def _at_most(self, counts: Floats) -> Floats:
        odds = self.mean / (self.mean + self.shape)
        return 1 - special.betainc(counts + 1, self.shape, odds)

    def quantile(self, probability: float) -> Floats:
        return self.reaching(np.full(len(self), probability))

    def reaching(self, chances: Floats) -> Floats:
        """Return a quantile of each row, at a probability of its own."""
        odds, mass = self.mean / (self.mean + self.shape), np.exp(self.log_of_none)
        left, found = chances * _SURE - mass, 0 * mass
        for count in range(_STEPPED):
            if not (short := left > 0).any():
                return found
            found += short
            mass *= odds * (count + self.shape) / (count + 1)
            left -= mass
        rows = np.flatnonzero(left > 0)
        found[rows] = self.take(rows)._bisected(chances[rows], found[rows] - 1)
        return found

    def _moments(self) -> tuple[Floats, Floats]:
        return self.mean, self.mean + self.mean**2 / self.shape

    def _floored(self, floor: float) -> tuple[Floats, Floats]:
        """A tail's factorial moments are tails of the laws with one and two more in shape."""
        mean, odds = self.mean, self.mean / (self.mean + self.shape)
        chance, first, second = (
            special.betainc(least, self.shape + i, odds) if least > 0 else 1.0
            for i in range(3)
            for least in [np.floor(floor) + 1 - i]
        )
        first, second = mean * first, mean**2 * (1 + 1 / self.shape) * second
        excess = np.maximum(first - floor * chance, 0)
        squares = second + first - floor * (first + excess)
        return floor + excess, squares - excess**2

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        size, order = (len(self), n_paths), self.shared.argsort(kind="stable")
        rates = rng.standard_gamma((self.shape - self.shared)[:, None], size)
        steps = np.diff(self.shared[order], prepend=0.0)
        rates[order] += rng.standard_gamma(steps[:, None], size).cumsum(axis=0)
        rates *= (self.mean / self.shape)[:, None]
        return rng.poisson(np.minimum(rates, _LARGEST)).astype(float)

    def take(self, rows: Integers) -> "NegativeBinomial":
        fields = self.mean, self.shape, self.shared
        return NegativeBinomial(*(picked(own, rows) for own in fields))


@dataclass(frozen=True, eq=False, repr=False)
class Hurdle(Whole):
    """0 where there are no `visits`, and otherwise 1 and some `more`."""

    visits: NegativeBinomial
    more: NegativeBinomial

    def __len__(self) -> int:
        return len(self.visits)

    @cached_property
    def _chance(self) -> Floats:
        return -np.expm1(self.visits.log_of_none)

    def log_chances(self, counts: Floats) -> Floats:
        sized = np.log(self._chance) + self.more.log_chances(np.maximum(counts - 1, 0))
        return np.where(counts == 0, self.visits.log_of_none, sized)

    def _at_most(self, counts: Floats) -> Floats:
        return 1 - self._chance * (1 - self.more.cdf(counts - 1))

    def quantile(self, probability: float) -> Floats:
        left = 1 - (1 - probability) / self._chance
        return (1 + self.more.reaching(left)) * (left > 1e-12)

    def _moments(self) -> tuple[Floats, Floats]:
        (more, variance), chance = self.more._moments(), self._chance
        return chance * (1 + more), chance * (variance + (1 - chance) * (1 + more) ** 2)

    def _floored(self, floor: float) -> tuple[Floats, Floats]:
        (more, std), chance = self.more.moments(floor - 1), self._chance
        excess = 1 + more - floor
        return floor + chance * excess, chance * (std**2 + (1 - chance) * excess**2)

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        return (self.visits.sample(rng, n_paths) > 0) * (
            1 + self.more.sample(rng, n_paths)
        )

    def take(self, rows: Integers) -> "Hurdle":
        return Hurdle(self.visits.take(rows), self.more.take(rows))


@dataclass(frozen=True, eq=False, repr=False)
class Rounded(Whole):
    """Another law, at the nearest count."""

    law: Law

    def __len__(self) -> int:
        return len(self.law)

    def _at_most(self, counts: Floats) -> Floats:
        return self.law.cdf(counts + 0.5)

    def _moments(self) -> tuple[Floats, Floats]:
        # It is what it would be with a floor at `_SUMMED`, less a shortfall.
        mean, std = self.law.moments(_SUMMED)
        counts = np.arange(float(_SUMMED))
        below = np.array([self._at_most(np.full(len(self), k)) for k in counts])
        short, squares = below.sum(axis=0), (2 * (_SUMMED - counts) - 1) @ below
        variance = std**2 + squares - short**2 + 2 * short * (mean - _SUMMED)
        return np.maximum(mean - short, 0), np.maximum(variance, 0)

    def _floored(self, floor: float) -> tuple[Floats, Floats]:
        # What the floor adds to the mean and to the mean square, a count at a time.
        (mean, variance), (added, squares) = self._moments(), np.zeros((2, len(self)))
        for count in range(math.ceil(floor)):
            below, top = self._at_most(np.full(len(self), count)), min(count + 1, floor)
            if not (below < _SURE).any():
                return floor + 0 * mean, 0 * mean
            added += (top - count) * below
            squares += (top**2 - count**2) * below
        return mean + added, variance + squares - added * (2 * mean + added)

    def moments(self, floor: float | None = None) -> tuple[Floats, Floats]:
        is_far = floor is not None and floor >= _SUMMED
        return self.law.moments(floor) if is_far else super().moments(floor)

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        return np.maximum(np.rint(self.law.sample(rng, n_paths)), 0) + 0.0

    def marginals(self) -> Law:
        return replace(self, law=self.law.marginals())

    def take(self, rows: Integers) -> Law:
        return replace(self, law=self.law.take(rows))
