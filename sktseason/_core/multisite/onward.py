"""The joint law of each site's coming rows, worked out only when a total needs it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._runtime.checks import MAX_CELLS, check_limit
from ..arrays import Floats, Integers
from ..predictive.gaussian import Factored, Gaussian
from ..predictive.sums import Sums
from .dynamics import JointDynamics, JointState, symmetric_root

MAX_JOINT_STEPS = 2_500


@dataclass(frozen=True)
class Onward:
    """All the sites' rows, one for each of the `seasons`, after a state."""

    dynamics: JointDynamics
    state: JointState
    seasons: Integers

    def paths(self) -> list[Gaussian]:
        means, stds = self.dynamics.moments_after(self.state, self.seasons)
        each = enumerate(zip(means.T, stds.T, strict=True))
        return [SitePath(mean, std, self, site) for site, (mean, std) in each]

    @cached_property
    def _with_states(self) -> Floats:
        """The covariance of each row with the state after it: row by entry by site."""
        dynamics, steps, n = self.dynamics, len(self.seasons), self.dynamics.n_sites
        check_limit(steps, MAX_JOINT_STEPS, "For totals of sites, the number of steps")
        check_limit(
            steps * dynamics.size * n, MAX_CELLS, "Steps times sites times lags"
        )
        covariance = np.zeros((dynamics.size, dynamics.size))
        covariance[np.ix_(self.state.unknown, self.state.unknown)] = (
            self.state.covariance
        )
        found = np.empty((steps, dynamics.size, n))
        for t, season in enumerate(self.seasons.tolist()):
            covariance = dynamics.spread(covariance, season)
            found[t] = covariance[:, n : 2 * n]
        return found

    def covariance(self, site: int) -> Floats:
        """Return that of one site's rows."""
        dynamics, earlier = self.dynamics, self._with_states[:, :, site].T.copy()
        found = np.zeros((len(self.seasons),) * 2)
        for t, season in enumerate(self.seasons.tolist()):
            row = dynamics.weights[season] @ earlier[:, :t]
            earlier[:, :t] = dynamics.pushed(earlier[:, :t], row)
            found[t, : t + 1] = earlier[dynamics.n_sites + site, : t + 1]
        return found + np.tril(found, -1).T


@dataclass(frozen=True)
class SitePath:
    """One site's rows, whose errors are `scale` times those of its standardised ones."""

    mean: Floats
    std: Floats
    onward: Onward
    site: int
    scale: Floats | float = 1.0

    @cached_property
    def _factored(self) -> Factored:
        root = symmetric_root(self.onward.covariance(self.site))
        return Factored(self.mean, root * np.reshape(self.scale, (-1, 1)))

    def affine(self, scale: Floats | float, offset: Floats | float) -> "SitePath":
        mean, std = self.mean * scale + offset, self.std * scale
        return replace(self, mean=mean, std=std, scale=self.scale * scale)

    def integrate(self, operator: Floats, history: Floats) -> Gaussian:
        return self._factored.integrate(operator, history)

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        return self._factored.sample(rng, n_paths)

    def std_of(self, sums: Sums) -> Floats:
        return self._factored.std_of(sums)
