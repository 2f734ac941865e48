"""Every site's weight of its slow term, and its other coefficients at any weight."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers
from ..periodic.moments import regress_on_lags

# The weight and the noise sizes are nearly orthogonal: each round gains digits.
_ROUNDS = 8
# Below this mean square, in standardised units, the lags have left nothing to explain.
_NOTHING_LEFT = 1e-10


@dataclass(frozen=True)
class SlowRegression:
    """Regressions of a series, and of its slow term, on the same other regressors.

    The regression at any weight follows from these two, by the Frisch-Waugh theorem.
    Arrays are season by series, and then by regressor. The last three are the mean
    squares and the mean product of the two residuals.
    """

    counts: Integers
    of_series: Floats
    of_slow: Floats
    series_left: Floats
    slow_left: Floats
    product: Floats

    @classmethod
    def from_moments(cls, moments: Floats, counts: Integers) -> "SlowRegression":
        """Take mean products of the series, the regressors and, last, the slow term."""
        size = moments.shape[-1]
        flat = moments.reshape(-1, size, size)
        slow_first = np.array([size - 1, *range(1, size - 1)])
        of_series, series_left, _ = regress_on_lags(flat[:, :-1, :-1])
        of_slow, slow_left, _ = regress_on_lags(flat[:, slow_first][:, :, slow_first])
        product = flat[:, 0, -1] - (of_series * flat[:, 1:-1, -1]).sum(axis=1)
        # Moments from different pairs of rows need not obey Cauchy's inequality.
        bound = np.sqrt(series_left * slow_left)
        product = np.clip(product, -bound, bound)
        by_regressor = (*counts.shape, size - 2)
        return cls(
            counts,
            *(a.reshape(by_regressor) for a in (of_series, of_slow)),
            *(a.reshape(counts.shape) for a in (series_left, slow_left, product)),
        )

    @property
    def _rows(self) -> Integers:
        """The rows that tell of the weight: none in a season that has no noise."""
        return self.counts * (self.series_left > _NOTHING_LEFT)

    @property
    def information(self) -> Floats:
        """The reciprocal of the variance of each series' weight."""
        return (self._rows * self.slow_left).sum(axis=0)

    def best_weights(self) -> Floats:
        """Return each series' weight at the maximum of the conditional likelihood."""
        information = np.where(
            self.information > _NOTHING_LEFT, self.information, np.inf
        )
        weights = np.zeros(len(information))
        for _ in range(_ROUNDS):
            std = np.maximum(self.std(weights), _NOTHING_LEFT)
            weights = (self._rows * self.product / std).sum(axis=0) / information
        return weights

    def std(self, weights: Floats) -> Floats:
        """Return the best noise sizes: the roots of s^2 + c product s = series_left."""
        half = weights * self.product / 2
        return np.sqrt(half**2 + self.series_left) - half

    def coefficients(self, weights: Floats) -> Floats:
        """Return the best coefficients of the other regressors."""
        return self.of_series - (weights * self.std(weights))[..., None] * self.of_slow
