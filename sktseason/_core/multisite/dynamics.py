"""The equations of several sites, their stationary law and their exact filter.

An observed value has no variance, so the filter keeps a covariance only for the slow
terms and the recent gaps. A row then costs the cube of the sites, whatever the order.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special
from scipy.linalg import lapack

from ..._runtime.saving import record
from ..arrays import Floats, Integers, Mask
from ..periodic.censoring import Innovations, truncation

# An eigenvalue below this share of the largest is the rounding error of a zero.
_RANK_TOLERANCE = 1e-12
# Each doubling squares the cycle, so this many cover any radius that rounds below 1.
_MOST_DOUBLINGS = 64
# Added to a correlation's diagonal, so that duplicate sites leave it invertible.
RIDGE = 1e-8


def symmetric_root(covariance: Floats) -> Floats:
    """Return the root of a matrix, or of each in a stack, even if it is singular.

    Unlike other roots, it does not depend on the signs that LAPACK happens to pick.
    """
    sizes, directions = np.linalg.eigh(covariance)
    sizes = np.where(sizes > _RANK_TOLERANCE * sizes[..., -1:], sizes, 0.0)
    return (directions * np.sqrt(sizes)[..., None, :]) @ directions.swapaxes(-1, -2)


@dataclass(frozen=True)
class JointState:
    """A Gaussian law of the state, in which only the `unknown` entries vary.

    The state lists every site's slow term, then every site's last value, and so on
    back. `unknown` is empty, or starts with all the slow terms.
    """

    mean: Floats
    unknown: Integers
    covariance: Floats

    @cached_property
    def root(self) -> Floats:
        return symmetric_root(self.covariance) if len(self.unknown) else self.covariance

    def draw(self, rng: np.random.Generator, n_paths: int) -> Floats:
        """Return states by column."""
        states = np.repeat(self.mean[:, None], n_paths, axis=1)
        states[self.unknown] += self.root @ rng.standard_normal(
            (len(self.root), n_paths)
        )
        return states


@record("multisite-dynamics")
@dataclass(frozen=True)
class JointDynamics:
    """In season m, with w the slow term and u[t] of the law N(0, correlation[m]):

    z[t] = sum_k ar[m, :, k] z[t-1-k] + cross[m] @ z[t-1] + std[m] (slow w[t-1] + u[t])

    `correlation` may be singular, so the likelihood has `shrunk_correlation` instead.
    """

    ar: Floats
    cross: Floats
    slow: Floats
    std: Floats
    correlation: Floats
    shrunk_correlation: Floats
    memory: float

    @property
    def n_sites(self) -> int:
        return len(self.slow)

    @property
    def size(self) -> int:
        """The number of entries in the state."""
        return self.n_sites * (self.ar.shape[2] + 1)

    @cached_property
    def weights(self) -> Floats:
        """The matrix that predicts a row from the state, for each season."""
        count, n, order = self.ar.shape
        weights, sites = np.zeros((count, n, order + 1, n)), np.arange(n)
        weights[:, sites, 0, sites] = self.slow * self.std
        for lag in range(order):
            weights[:, sites, lag + 1, sites] = self.ar[:, :, lag]
        weights[:, :, 1] += self.cross
        return weights.reshape(count, n, self.size)

    @cached_property
    def noise(self) -> Floats:
        """The covariance of each season's noise."""
        return self.correlation * self.std[:, :, None] * self.std[:, None]

    @cached_property
    def shrunk(self) -> "JointDynamics":
        """The model of the likelihood."""
        return replace(self, correlation=self.shrunk_correlation)

    @property
    def innovations(self) -> Innovations:
        """How values make errors. One value moves the slow term next to nothing."""
        count, n = self.std.shape
        effects = -self.weights.reshape(count, n, -1, n).swapaxes(1, 2)
        effects[:, 0] = np.eye(n)
        inverse = np.linalg.inv(self.shrunk_correlation + RIDGE * np.eye(n))
        std = np.where(self.std > 0, self.std, np.inf)
        return Innovations(effects, inverse / std[:, :, None] / std[:, None])

    def pushed(self, states: Floats, row: Floats) -> Floats:
        """Return the state, or the states by column, once a row has followed."""
        n = self.n_sites
        slow = states[:n] + (row - states[:n]) / self.memory
        return np.concatenate([slow, row, states[n:-n]])

    def spread(self, covariance: Floats, season: int) -> Floats:
        """Return the covariance of the state after one more row that is not seen."""
        weights, n = self.weights[season], self.n_sites
        with_state = weights @ covariance
        of_row = with_state @ weights.T + self.noise[season]
        with_new_state = self.pushed(with_state.T, of_row)
        result = self.pushed(self.pushed(covariance, with_state).T, with_new_state.T)
        result[n : 2 * n, n : 2 * n] = (of_row + of_row.T) / 2
        return result

    def _cycle(self, first: int) -> tuple[Floats, Integers]:
        """Return what a whole cycle does to the state, and the entries that it reads."""
        cycle = np.eye(self.size)
        for season in np.roll(np.arange(len(self.std)), -first):
            cycle = self.pushed(cycle, self.weights[season] @ cycle)
        used = np.flatnonzero(cycle.any(axis=0))
        return cycle[:, used], used

    def slowest_mode(self) -> tuple[float, Floats]:
        """Return the cycle's spectral radius, and each site's part in that mode."""
        with np.errstate(over="ignore", invalid="ignore"):
            cycle, used = self._cycle(0)
        if not np.isfinite(cycle).all():
            return np.inf, np.ones(self.n_sites)
        if not len(used):
            return 0.0, np.ones(self.n_sites)
        values, vectors = np.linalg.eig(cycle[used])
        slowest = np.abs(values).argmax()
        parts = np.abs(cycle @ vectors[:, slowest])[: self.n_sites]
        return float(np.abs(values[slowest])), parts / (parts.max() or 1.0)

    def keeps_less_than(self, radius: float) -> bool:
        """Whether a power of the cycle proves its spectral radius to be below this.

        That is far quicker than the eigenvalues. False proves nothing.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            cycle, used = self._cycle(0)
            power = cycle[used] / radius
            for _ in range(10):  # 512 cycles decide all but the last 1% of the radius
                if np.linalg.norm(power) < 1:
                    return True
                power = power @ power
        return False

    def stationary_state(self, season: int) -> JointState:
        """Return the law of the state before a row of `season`, knowing no past."""
        added = np.zeros((self.size, self.size))
        for m in np.roll(np.arange(len(self.std)), -season).tolist():
            added = self.spread(added, m)
        cycle, used = self._cycle(season)
        # Sum what all earlier cycles added, doubling their number at each step.
        power, total = cycle[used], added[np.ix_(used, used)]
        for _ in range(_MOST_DOUBLINGS):
            if np.abs(power).max(initial=0.0) < 1e-10:  # its square is below rounding
                break
            total = total + power @ total @ power.T
            power = power @ power
        covariance = added + cycle @ total @ cycle.T
        return JointState(np.zeros(self.size), np.arange(self.size), covariance)

    def stationary_variances(self) -> Floats:
        """Return the variance of z in the long run, season by site."""
        cycle = np.arange(len(self.std))
        return self.moments_after(self.stationary_state(0), cycle)[1] ** 2

    def moments_after(
        self, state: JointState, seasons: Integers
    ) -> tuple[Floats, Floats]:
        """Return the means and standard deviations of the coming rows, row by site."""
        n, mean = self.n_sites, state.mean
        covariance = np.zeros((self.size, self.size))
        covariance[np.ix_(state.unknown, state.unknown)] = state.covariance
        means, variances = np.empty((2, len(seasons), n))
        for t, season in enumerate(seasons.tolist()):
            means[t] = self.weights[season] @ mean
            mean = self.pushed(mean, means[t])
            covariance = self.spread(covariance, season)
            variances[t] = covariance.diagonal()[n : 2 * n]
        return means, np.sqrt(np.maximum(variances, 0.0))


# With less variance than this left, in standardised units, a value is determined by
# the past and the sites before it, as a duplicate is. It carries no density.
_DETERMINED = 1e-10
# A slow term's variance below this cannot change a digit of any prediction's.
_FORGOTTEN = 1e-20

_KNOWN = np.zeros(0, np.intp), np.zeros((0, 0))


@dataclass(frozen=True)
class JointFiltered:
    """Arrays are row by site. `filled` has each gap's mean, given the rows up to it.

    `log_density` is that of a value, given the past and the sites before it in its
    row; NaN in a gap, and for a value that those determine.
    """

    predictions: Floats
    stds: Floats
    filled: Floats
    log_density: Floats
    state: JointState

    def then(self, later: "JointFiltered") -> "JointFiltered":
        """Return these rows, followed by later ones."""
        return JointFiltered(
            np.concatenate([self.predictions, later.predictions]),
            np.concatenate([self.stds, later.stds]),
            np.concatenate([self.filled, later.filled]),
            np.concatenate([self.log_density, later.log_density]),
            later.state,
        )


def _whitener(covariance: Floats, seen: Mask) -> tuple[Integers, Floats]:
    """Return the seen sites that bring news, and their inverse Cholesky factor."""
    sites = np.flatnonzero(seen & (covariance.diagonal() > _DETERMINED))
    while len(sites):
        factor, failed_at = lapack.dpotrf(covariance[sites][:, sites], lower=True)
        pivots = factor.diagonal()[: failed_at - 1 if failed_at else None]
        small = np.flatnonzero(pivots**2 <= _DETERMINED)
        if not failed_at and not len(small):
            return sites, lapack.dtrtri(factor, lower=True)[0]
        sites = np.delete(sites, small[0] if len(small) else failed_at - 1)
    return sites, np.zeros((0, 0))


def _pushed_covariance(
    dynamics: JointDynamics, unknown: Integers, joint: Floats, gaps: Integers
) -> tuple[Integers, Floats]:
    """Move on the covariance of the unknown entries and, after them, a row's gaps."""
    n, size, memory = dynamics.n_sites, len(unknown), dynamics.memory
    for side in (joint, joint.T):
        side[:n] *= 1 - 1 / memory
        side[gaps] += side[size:] / memory
    unknown = np.concatenate([unknown[:n], unknown[n:] + n, gaps + n])
    kept = unknown < dynamics.size
    if not kept.all():
        unknown, joint = unknown[kept], joint[kept][:, kept]
    if len(unknown) == n and joint.diagonal().max() < _FORGOTTEN:
        return _KNOWN
    return unknown, (joint + joint.T) / 2


def _take_bounds(moves: Floats, joint: Floats, room: Floats) -> Floats:
    """Learn in place that the last entries moved by at most `room`, where it is not NaN.

    After each, they are taken to be Gaussian again. Return the logs of those chances.
    """
    logs = np.full(len(room), np.nan)
    for gap in np.flatnonzero(~np.isnan(room)).tolist():
        entry = gap - len(room)
        if joint[entry, entry] > _DETERMINED:
            std = math.sqrt(joint[entry, entry])
            score, loadings = (room[gap] - moves[entry]) / std, joint[entry] / std
            move, lost = truncation(score)
            moves += move * loadings
            joint -= lost * np.outer(loadings, loadings)
            logs[gap] = special.log_ndtr(score)
    return logs


def filter_sites(
    dynamics: JointDynamics,
    state: JointState,
    values: Floats,
    seasons: Integers,
    censored: Mask | None = None,
) -> JointFiltered:
    """Filter standardised rows, with NaN in their gaps, on from a state.

    A `censored` value is only a bound from above, and its density is a chance.
    """
    n, seen = dynamics.n_sites, ~np.isnan(values)
    if censored is not None:
        seen &= ~censored
    chances = np.full(values.shape, np.nan)
    mean, unknown, covariance = state.mean.copy(), state.unknown, state.covariance
    predictions, variances, scores, precisions = np.full((4, *values.shape), np.nan)
    filled, n_gaps = values.copy(), (~seen).sum(axis=1).tolist()
    steady: dict[int, tuple[Integers, Floats]] = {}
    for t, season in enumerate(seasons.tolist()):
        weights, noise = dynamics.weights[season], dynamics.noise[season]
        predictions[t] = weights @ mean
        errors = values[t] - predictions[t]
        if not n_gaps[t] and not len(unknown):
            if season not in steady:
                steady[season] = _whitener(noise, seen[t])
            sites, whitener = steady[season]
            news, of_row = whitener @ errors[sites], noise
        else:
            if not len(unknown):
                unknown, covariance = np.arange(n), np.zeros((n, n))
            reading, gaps = weights[:, unknown], np.flatnonzero(~seen[t])
            with_state = reading @ covariance
            of_row = with_state @ reading.T + noise
            sites, whitener = _whitener(of_row, seen[t])
            news = whitener @ errors[sites]
            with_hidden = np.concatenate([with_state, of_row[:, gaps]], axis=1)
            gains = whitener @ with_hidden[sites]
            moves = news @ gains
            upper = np.concatenate([covariance, with_state[gaps].T], axis=1)
            joint = np.concatenate([upper, with_hidden[gaps]]) - gains.T @ gains
            if censored is not None:
                chances[t, gaps] = _take_bounds(moves, joint, errors[gaps])
            mean[unknown] += moves[: len(unknown)]
            filled[t, gaps] = predictions[t, gaps] + moves[len(unknown) :]
            unknown, covariance = _pushed_covariance(dynamics, unknown, joint, gaps)
        variances[t] = of_row.diagonal()
        scores[t, sites], precisions[t, sites] = news, whitener.diagonal()
        mean = dynamics.pushed(mean, filled[t])
    log_density = np.log(precisions) - (scores**2 + math.log(2 * math.pi)) / 2
    log_density = np.where(seen, log_density, chances)
    stds = np.sqrt(np.maximum(variances, 0.0))
    state = JointState(mean, unknown, covariance)
    return JointFiltered(predictions, stds, filled, log_density, state)
