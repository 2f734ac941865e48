"""The moments that short records would have had over their neighbours' longer ones.

A record from a wet spell overstates its river. Measured from its own mean, it also
seems to part from neighbours that it follows closely. This is the regression estimate
of Matalas and Jacobs (1964), without their small-sample terms.
"""

import numpy as np

from ..arrays import Floats, Integers
from ..periodic.regression import EXACT

# A regression on fewer shared years, or one that explains less, adds more error to a
# variance than the further years take from it.
_LEAST_SHARED = 10
_LEAST_EXPLAINED = 0.5


def _best_neighbours(values: Floats, count: int) -> Integers:
    """Return the site that tells most about each site's gaps, or -1 for none."""
    seen, known = (~np.isnan(values)).astype(float), np.nan_to_num(values)
    squares = (known**2).T @ seen
    sizes = squares * squares.T
    explained = (known.T @ known) ** 2 / np.where(sizes > 0, sizes, np.inf)
    usable = (seen.T @ seen >= _LEAST_SHARED * count) & (explained >= _LEAST_EXPLAINED)
    gains = usable * explained * ((1 - seen).T @ seen)
    return np.where(gains.max(axis=1) > 0, gains.argmax(axis=1), -1)


def _extended(own: Floats, other: Floats) -> tuple[float, float]:
    """Return one season's mean and spread over the rows that either site has."""
    seen, other_seen = ~np.isnan(own), ~np.isnan(other)
    shared, further = seen & other_seen, ~seen & other_seen
    if shared.sum() < _LEAST_SHARED or not further.any():
        return 0.0, 1.0
    (variance, product), (_, of_other) = np.cov(own[shared], other[shared], bias=True)
    if min(variance, of_other) <= EXACT:
        return 0.0, 1.0
    slope = product / of_other
    predicted = own[shared].mean() + slope * (other[further] - other[shared].mean())
    whole = np.concatenate([own[seen], predicted])
    unexplained = max(variance - slope * product, 0.0) * len(predicted) / len(whole)
    return float(whole.mean()), float(np.sqrt(whole.var() + unexplained))


def extended_moments(
    values: Floats, seasons: Integers, count: int
) -> tuple[Floats, Floats]:
    """Return means and spreads, site by season, of values that have 0 and 1 as theirs."""
    moments = np.tile([0.0, 1.0], (values.shape[1], count, 1))
    for site, other in enumerate(_best_neighbours(values, count).tolist()):
        for season in range(count if other >= 0 else 0):
            rows = seasons == season
            moments[site, season] = _extended(values[rows, site], values[rows, other])
    return moments[..., 0], moments[..., 1]
