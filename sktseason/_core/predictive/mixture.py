"""Weighted mixtures of laws of any kinds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Floats, Integers
from ..boxcox import BoxCox
from .gaussian import Gaussian, GaussianLaw, Marginals, is_plain
from .law import Law, crossing
from .sums import Sums


@dataclass(frozen=True, eq=False, repr=False)
class Mixture(Law):
    """Each path comes whole from one of the laws. Arrays here are law by row."""

    laws: Sequence[Law]
    weights: Sequence[float]
    quorum: float = (
        0.0  # a row is unknown if the laws that predict it have a smaller share
    )

    @property
    def is_discrete(self) -> bool:  # type: ignore[override]
        return any(law.is_discrete for law in self.laws)

    def __len__(self) -> int:
        return len(self.laws[0])

    @cached_property
    def _stacks(self) -> list[tuple[list[int], Law]]:
        """The laws by number, with those Gaussian on one scale stacked into one."""
        found: list[tuple[list[int], Law]] = []
        scales: dict[BoxCox, dict[int, Gaussian]] = {}
        for i, law in enumerate(self.laws):
            if isinstance(law, GaussianLaw):
                scales.setdefault(law.boxcox, {})[i] = law.gaussian
            else:
                found.append(([i], law))
        for boxcox, own in scales.items():
            mean = np.array([gaussian.mean for gaussian in own.values()])
            std = np.array([gaussian.std for gaussian in own.values()])
            found.append((list(own), GaussianLaw(Marginals(mean, std), boxcox)))
        return found

    def each(self, ask: Callable[[Law], Floats]) -> Floats:
        found = np.empty((len(self.laws), len(self)))
        for numbers, law in self._stacks:
            found[numbers] = ask(law)
        return found

    def each_moments(self, floor: float | None) -> Floats:
        found = np.empty((2, len(self.laws), len(self)))
        for numbers, law in self._stacks:
            found[:, numbers] = np.reshape(law.moments(floor), (2, len(numbers), -1))
        return found

    @cached_property
    def spreads(self) -> Floats:
        """Half the central 68% range of each law: a spread that is never wild."""
        low, high = special.ndtr([-1, 1])
        with np.errstate(invalid="ignore"):
            return self.each(lambda law: law.quantile(high) - law.quantile(low)) / 2

    @cached_property
    def shares(self) -> Floats:
        """The weights in each row, less the laws with no prediction of it."""
        known = ~np.isnan(self.each(lambda law: law.quantile(0.5)))
        weights = np.array(self.weights)[:, None] * known
        return normalised(
            weights * (weights.sum(axis=0) >= self.quorum * sum(self.weights))
        )

    def _averaged(self, values: Floats) -> Floats:
        used = self.shares > 0
        found = (self.shares * np.where(used, values, 0.0)).sum(axis=0)
        return np.where(used.any(axis=0), found, np.nan)

    def moments(self, floor: float | None = None) -> tuple[Floats, Floats]:
        means, stds = self.each_moments(floor)
        with np.errstate(invalid="ignore", over="ignore"):
            # Summing the differences keeps a mean that all the laws share exact.
            mean = np.nan_to_num(weighted_median(means, self.shares), posinf=0.0)
            mean += self._averaged(means - mean)
            # Squares would overflow, or vanish, in extreme units.
            sizes = np.where(self.shares > 0, np.hypot(stds, means - mean), 0.0)
            sizes[np.isnan(sizes)] = np.inf
            std = np.hypot.reduce(np.sqrt(self.shares) * sizes)
        return mean, np.where(self.shares.any(axis=0), std, np.nan)

    def cdf(self, values: Floats) -> Floats:
        return np.minimum(self._averaged(self.each(lambda law: law.cdf(values))), 1.0)

    def quantile(self, probability: float) -> Floats:
        own = np.minimum(self.each(lambda law: law.quantile(probability)), 1e300)
        used = np.where(self.shares > 0, own, np.nan)
        low, high = np.fmin.reduce(used), np.fmax.reduce(used)
        with np.errstate(all="ignore"):
            if all(isinstance(law, GaussianLaw) for law in self.laws):
                start = weighted_median(own, self.shares)
                result = self._solve(special.ndtri(probability), low, high, start)
            else:  # only bisection stops exactly on a point mass
                below, wanted = np.nextafter(low, -np.inf), probability * (1 - 1e-12)
                result = crossing(lambda x: self.cdf(x) >= wanted, below, high)[1]
        return np.where(result > 1e299, np.inf, result)

    def _solve(self, score: float, low: Floats, high: Floats, x: Floats) -> Floats:
        """Newton's method on the normal score of the mixture, inside a bracket."""
        unit = np.fmin(weighted_median(self.spreads, self.shares), high - low)
        last_move = np.full(len(x), np.inf)
        for _ in range(200):
            found, slope = self._score(x, upper=score > 0)
            low = np.where(found < score, x, low)
            high = np.where(found < score, high, x)
            width, tolerance = high - low, 1e-12 * unit + 4e-16 * np.abs(x)
            newton = x - (found - score) / slope
            move = np.abs(newton - x)
            inside = (low <= newton) & (newton <= high)
            # At a point mass the slope is infinite, so a short step proves nothing.
            trusted = inside & np.where(
                move <= tolerance, np.abs(found - score) < 1e-6, move <= last_move / 2
            )
            # A geometric middle closes a bracket that one component has made vast.
            reach = np.fmin(width / 2, 100 * np.sqrt(unit) * np.sqrt(width))
            moved = np.where(
                trusted, newton, low + np.where(unit > 0, reach, width / 2)
            )
            last_move, x = np.abs(moved - x), moved
            if not (last_move > tolerance).any():
                break
        return x

    def _score(self, x: Floats, upper: bool) -> tuple[Floats, Floats]:
        """Return the normal score of a mixture of Gaussian laws at x, and its slope."""
        tail, density, sign = np.zeros(len(x)), np.zeros(len(x)), -1 if upper else 1
        for numbers, law in self._stacks:
            assert isinstance(law, GaussianLaw)
            shares, scores = self.shares[numbers], np.fmax(law.scores(x), -np.inf)
            tail += (shares * special.ndtr(sign * scores)).sum(axis=0)
            heights = shares * np.exp(-0.5 * scores**2)
            heights = (heights / np.fmax(law.gaussian.std, 1e-300)).sum(axis=0)
            density += np.fmax(heights * np.exp(law.boxcox.log_jacobian(x)), 0.0)
        score = sign * special.ndtri(np.minimum(tail, 1.0))
        return score, density * np.exp(0.5 * score**2)

    def nodes(self, many: bool) -> tuple[Floats, Floats]:
        if not self.is_discrete:
            return super().nodes(many)
        values, masses = zip(*(law.nodes(many) for law in self.laws), strict=True)
        shares = [own * share for own, share in zip(masses, self.shares, strict=True)]
        nodes, weights = np.vstack(values), np.vstack(shares)
        return np.where(weights > 0, nodes, np.fmin.reduce(nodes)), weights

    def owners(self, rng: np.random.Generator, n_paths: int) -> Integers:
        """Choose the law of each path."""
        return rng.choice(len(self.laws), n_paths, p=self.shares[:, -1])

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        owners, paths = self.owners(rng, n_paths), np.empty((len(self), n_paths))
        for owner in np.unique(owners):
            columns = owners == owner
            paths[:, columns] = self.laws[owner].sample(rng, int(columns.sum()))
        return paths

    def marginals(self) -> Law:
        return replace(self, laws=[law.marginals() for law in self.laws])

    def take(self, rows: Integers) -> Law:
        return replace(self, laws=[law.take(rows) for law in self.laws])

    def integrate(self, operator: Floats, history: Floats) -> Law:
        laws = [law.integrate(operator, history) for law in self.laws]
        return replace(self, laws=laws)

    def exact_sums(self, sums: Sums) -> Law | None:
        if (self.shares != self.shares[:, :1]).any():
            return None
        laws = []
        for law in self.laws:
            exact = law.exact_sums(sums)
            if exact is None:
                return None
            laws.append(exact)
        return Mixture(laws, self.shares[:, 0].tolist())

    def _affine(self, scale: Floats | float, offset: Floats | float) -> Law:
        if not all(map(is_plain, self.laws)):
            return super()._affine(scale, offset)
        return replace(self, laws=[law._affine(scale, offset) for law in self.laws])

    def _curved(self, boxcox: BoxCox) -> Law:
        if not all(map(is_plain, self.laws)):
            return super()._curved(boxcox)
        return replace(self, laws=[law._curved(boxcox) for law in self.laws])


def normalised(weights: Floats) -> Floats:
    return weights / np.maximum(weights.sum(axis=0), 1e-300)


def weighted_median(values: Floats, weights: Floats) -> Floats:
    order, rows = values.argsort(axis=0), np.arange(values.shape[1])
    middle = (weights[order, rows].cumsum(axis=0) >= 0.5).argmax(axis=0)
    return values[order[middle, rows], rows]
