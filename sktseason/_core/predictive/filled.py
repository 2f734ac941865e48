"""The law of a series whose gaps are unknown, and whose other rows were seen."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arma.smoothing import Smoother
from ..arrays import Floats, Integers
from ..boxcox import BoxCox
from .counts import NegativeBinomial
from .gaussian import Noise
from .law import Law
from .sums import Sums


@dataclass(frozen=True)
class Between:
    """Gaussian gaps. `errors` draws them less their means, once `scale` multiplies it."""

    mean: Floats
    std: Floats
    errors: Noise
    scale: Floats | float = 1.0

    @classmethod
    def of(cls, smoother: Smoother, gaps: Integers, sigma: float) -> "Between":
        (mean,), (std,) = smoother.moments()
        errors = _Errors(smoother.again, gaps)
        return cls(mean[gaps], sigma * std[gaps], errors, sigma)

    @classmethod
    def independent(cls, mean: Floats, std: Floats) -> "Between":
        return cls(mean, std, _Independent(len(mean)), std)

    def then(self, later: "Between") -> "Between":
        """Return these gaps, and then some that are independent of them."""
        mean, std = np.append(self.mean, later.mean), np.append(self.std, later.std)
        return Between(mean, std, _Joined((self, later)))

    def affine(self, scale: Floats | float, offset: Floats | float) -> "Between":
        mean = self.mean * scale + offset
        return Between(mean, self.std * scale, self.errors, self.scale * scale)

    def integrate(self, operator: Floats, history: Floats) -> "Between":
        raise TypeError("Gaps are not consecutive rows, so they have no differences.")

    def std_of(self, sums: Sums) -> Floats:
        raise TypeError("Gaps are not consecutive rows: sum the series that they fill.")

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        errors = self.errors(rng, n_paths) * np.reshape(self.scale, (-1, 1))
        return self.mean[:, None] + errors


@dataclass(frozen=True)
class _Errors:
    """A smoother is large, and few results are ever sampled, so it is made again."""

    smoother: Callable[[], Smoother]
    gaps: Integers

    def __call__(self, rng: np.random.Generator, n_paths: int) -> Floats:
        return self.smoother().errors(rng, n_paths)[self.gaps]


@dataclass(frozen=True)
class _Joined:
    parts: tuple[Between, ...]

    def __call__(self, rng: np.random.Generator, n_paths: int) -> Floats:
        return np.vstack(
            [own.sample(rng, n_paths) - own.mean[:, None] for own in self.parts]
        )


@dataclass(frozen=True)
class _Independent:
    count: int

    def __call__(self, rng: np.random.Generator, n_paths: int) -> Floats:
        return rng.standard_normal((self.count, n_paths))


def counts_with(mean: Floats, variance: Floats) -> Law:
    """Return independent negative binomial rows, none narrower than a Poisson's."""
    excess = np.maximum(variance / mean - 1, 1e-6)
    return NegativeBinomial(mean, mean / excess, np.zeros(len(mean)))


@dataclass(frozen=True, eq=False, repr=False)
class Filled(Law):
    """Rows that are their `values` for certain; `law` is that of the NaN among them."""

    law: Law | None
    values: Floats

    @property
    def is_discrete(self) -> bool:  # type: ignore[override]
        return self.law is not None and self.law.is_discrete

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def _gaps(self) -> Integers:
        return np.flatnonzero(np.isnan(self.values))

    def _with(self, seen: Floats, ask: Callable[[Law], Floats]) -> Floats:
        """Fill in the gaps along the last axis of a new array."""
        if self.law is not None:
            seen[..., self._gaps] = ask(self.law)
        return seen

    def quantile(self, probability: float) -> Floats:
        return self._with(self.values.copy(), lambda law: law.quantile(probability))

    def cdf(self, values: Floats) -> Floats:
        seen = np.heaviside(values - self.values, 1.0)
        return self._with(seen, lambda law: law.cdf(values[self._gaps]))

    def moments(self, floor: float | None = None) -> tuple[Floats, Floats]:
        seen = np.array([self.values, np.zeros(len(self))])
        seen[0] = seen[0] if floor is None else np.maximum(seen[0], floor)
        mean, std = self._with(seen, lambda law: np.array(law.moments(floor)))
        return mean, std

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        seen = np.tile(self.values, (n_paths, 1))
        return self._with(seen, lambda law: law.sample(rng, n_paths).T).T

    def marginals(self) -> Law:
        return self if self.law is None else replace(self, law=self.law.marginals())

    def _affine(self, scale: Floats | float, offset: Floats | float) -> Law:
        own = (np.broadcast_to(x, len(self))[self._gaps] for x in (scale, offset))
        law = None if self.law is None else self.law.affine(*own)
        return Filled(law, self.values * scale + offset)

    def _curved(self, boxcox: BoxCox) -> Law:
        law = None if self.law is None else self.law.before(boxcox)
        return Filled(law, boxcox.inverse(self.values))
