"""The parameters of a periodic model, and the equations that they make."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._runtime.saving import record
from ..arma.dynamics import Dynamics, advance, stationary_state
from ..arrays import Floats
from .memory import LARGEST_VARIANCE, SlowTerm, largest_radius

# Seasons whose noises differ by more than this do not pass noise to each other.
_LARGEST_RATIO = 1e3
# A search starts this far inside the stationary region, reached by steps of this size.
_SAFE_RADIUS = 0.999
_SHRINK = 0.98
# A slow term whose weight is below this no longer drives anything.
_LEAST_WEIGHT = 0.01


@record("periodic-tables")
@dataclass(frozen=True)
class Tables:
    """Each season's AR and MA coefficients (season by lag) and noise size.

    With `noise_ar` or `noise_ma`, the noise is std[m] times one ARMA process.
    """

    ar: Floats
    ma: Floats
    std: Floats
    noise_ar: Floats
    noise_ma: Floats
    slow: SlowTerm | None = None

    @cached_property
    def dynamics(self) -> Dynamics:
        """The same model as one ARMA equation for each season."""
        plain, of_noise = Dynamics(self.ar, self.ma, self.std), self.ar[:, :0]
        if len(self.noise_ar) + len(self.noise_ma):
            plain, of_noise = self._with_noise()
        return plain if self.slow is None else self.slow.joined(plain, of_noise)

    def _with_noise(self) -> tuple[Dynamics, Floats]:
        """Return the equations put through the noise's AR operator, and its table."""
        count, order = self.ar.shape
        lags = np.arange(1, max(len(self.noise_ar), len(self.noise_ma)) + 1)
        earlier = (np.arange(count)[:, None] - lags) % count
        ratios = self.std[:, None] / np.where(self.std > 0, self.std, np.inf)[earlier]
        # A season fitted exactly takes no noise, and has only rounding to pass on.
        ratios[(ratios > _LARGEST_RATIO) | (ratios < 1 / _LARGEST_RATIO)] = 0.0
        of_noise = ratios[:, : len(self.noise_ar)] * self.noise_ar
        ar = np.zeros((count, order + len(self.noise_ar)))
        ar[:, :order] = self.ar
        for i, weights in enumerate(of_noise.T):
            ar[:, i] += weights
            ar[:, i + 1 : i + 1 + order] -= weights[:, None] * self.ar[earlier[:, i]]
        ma = ratios[:, : len(self.noise_ma)] * self.noise_ma
        return Dynamics(ar, ma, self.std), of_noise

    def tied(self) -> "Tables":
        """Give one equation to the seasons that a slow term needs alike."""
        slow = self.slow
        if slow is None or (slow.groups == np.arange(len(self.std))).all():
            return self
        ar, std = slow.averaged(self.ar), slow.averaged(self.std)
        slow = replace(slow, shares=slow.averaged(slow.shares))
        return replace(self, ar=ar, std=std, slow=slow)

    def with_weight(self, weight: float) -> "Tables":
        assert self.slow is not None
        return replace(self, slow=replace(self.slow, weight=weight))

    def stationary(self) -> "Tables":
        """Shrink any slow term, and then the AR coefficients, until safely stationary."""
        tables, limit = self, _SAFE_RADIUS
        if self.slow is not None:
            limit = largest_radius(self.slow.memory, len(self.std))
        while tables.dynamics.spectral_radius() > limit:
            weight = 0.0 if tables.slow is None else tables.slow.weight
            if abs(weight) > _LEAST_WEIGHT:
                tables = tables.with_weight(_SHRINK**4 * weight)
                continue
            tables = tables.with_weight(0.0) if weight else tables
            tables = replace(
                tables, ar=_SHRINK * tables.ar, noise_ar=_SHRINK * tables.noise_ar
            )
        return tables

    def tamed(self) -> "Tables":
        """Shrink a slow term until paths do not swing much more than the record."""
        tables = self.stationary()
        assert tables.slow is not None
        weight, shares = tables.slow.weight, tables.slow.shares
        while weight > _LEAST_WEIGHT and tables._swing(shares) > LARGEST_VARIANCE:
            weight *= _SHRINK**2
            tables = tables.with_weight(weight)
        return tables.stationary()

    def _swing(self, shares: Floats) -> float:
        """Return a typical season's stationary variance, over that in the record."""
        count, dynamics = len(self.std), replace(self.dynamics, fallback=np.inf)
        if dynamics.stationary_covariance(0) is None:
            return np.inf
        seasons = np.arange(count + dynamics.reach) % count
        state = stationary_state(dynamics, seasons)
        variances = advance(dynamics, state, np.full(count, np.nan), seasons).variances
        own = shares > 0
        return float(np.median(variances[own] * (shares[own] / self.std[own]) ** 2))
