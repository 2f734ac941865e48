"""Ridge regression with a prior variance for each group of columns, found from the data.

The updates are MacKay's (1992), for the highest marginal likelihood.
"""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, Integers

# The degrees of freedom of a spiky group's slopes, of which a few may be large.
_TAILS = 2.0
_LEAST, _MOST = 1e-8, 1e10  # variances, over that of the noise


class Shrinker:
    """The priors of some regressions on the same columns. Arrays are by regression first.

    A group's `doubt` is the degrees of freedom that it must earn before it gets any.
    """

    def __init__(
        self, widths: list[int], spiky: list[bool], doubts: list[float]
    ) -> None:
        self.groups = np.repeat(np.arange(len(widths)), widths)
        self.spiky, self.doubts = np.array(spiky, bool)[self.groups], np.array(doubts)
        self.shared, self.own = np.ones(len(widths)), np.ones(len(self.groups))

    def solve(
        self,
        grams: Floats,
        moments: Floats,
        squares: Floats,
        counts: Floats,
        rounds: int,
    ) -> "Shrunk":
        """Improve the priors, from the columns' products with each other and the target."""
        size = len(self.shared)
        for left in reversed(range(rounds)):
            priors = np.clip(self.shared[self.groups] * self.own, _LEAST, _MOST)
            # A faded column costs nothing more.
            live = np.flatnonzero(
                priors * np.diagonal(grams, 0, 1, 2).max(axis=0) > 1e-3
            )
            precisions = grams[:, live[:, None], live] + np.diag(1 / priors[live])
            covariances = np.linalg.inv(precisions)
            slopes, unsure = np.zeros(moments.shape), priors + np.zeros(moments.shape)
            slopes[:, live] = (covariances @ moments[:, live, None])[:, :, 0]
            unsure[:, live] = np.diagonal(covariances, 0, 1, 2)
            rest = np.maximum(squares - (moments * slopes).sum(axis=1), 1e-12 * squares)
            if not left:
                break
            sizes = slopes**2 * (counts / (rest + 1e-300))[:, None]
            used = np.bincount(self.groups, (1 - unsure / priors).sum(axis=0), size)
            earned = np.bincount(self.groups, sizes.sum(axis=0) / self.own, size)
            self.shared = np.clip(earned / (used + self.doubts + 1e-9), _LEAST, _MOST)
            relative = (sizes + unsure).mean(axis=0) / self.shared[self.groups]
            self.own = np.where(self.spiky, (_TAILS + relative) / (_TAILS + 1), 1.0)
        return Shrunk(slopes, live, covariances)


class Shrunk(NamedTuple):
    """`covariances` are those of the `live` columns' slopes, for unit noise."""

    slopes: Floats
    live: Integers
    covariances: Floats

    def leverages(self, columns: Floats, which: int = 0) -> Floats:
        """Return the share of each row's own error that the slopes have taken up."""
        own = columns[:, self.live]
        return ((own @ self.covariances[which]) * own).sum(axis=1)
