"""The exact Kalman filter of several sites, with any pattern of gaps.

An observed value has no variance, so the filter keeps a covariance only for the slow
terms and the recent gaps. A row then costs the cube of the sites, whatever the order.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..arrays import Floats, Integers, Mask
from .dynamics import JointDynamics, JointState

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


def filter_sites(
    dynamics: JointDynamics, state: JointState, values: Floats, seasons: Integers
) -> JointFiltered:
    """Filter standardised rows, with NaN in their gaps, on from a state."""
    n, seen = dynamics.n_sites, ~np.isnan(values)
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
            mean[unknown] += moves[: len(unknown)]
            filled[t, gaps] = predictions[t, gaps] + moves[len(unknown) :]
            upper = np.concatenate([covariance, with_state[gaps].T], axis=1)
            joint = np.concatenate([upper, with_hidden[gaps]]) - gains.T @ gains
            unknown, covariance = _pushed_covariance(dynamics, unknown, joint, gaps)
        variances[t] = of_row.diagonal()
        scores[t, sites], precisions[t, sites] = news, whitener.diagonal()
        mean = dynamics.pushed(mean, filled[t])
    log_density = np.log(precisions) - (scores**2 + math.log(2 * math.pi)) / 2
    stds = np.sqrt(np.maximum(variances, 0.0))
    state = JointState(mean, unknown, covariance)
    return JointFiltered(predictions, stds, filled, log_density, state)
