"""How wide a member's intervals should be, from its errors and its parameters."""

import numpy as np

from ...models._fit import Spread
from ...models._predictor import Predictor
from ...terms import Intervention
from .cycles import Cycles

# The variance ahead is a blend of three: that of the last few errors, that of the last
# few horizons, and that of the whole fit. The shares were tuned on the league.
_LAST_ERRORS = 0.2
_LAST_HORIZONS = 0.5
_DECAY = 0.85  # of the last errors, a row: a half-life of four rows
_HORIZONS = 3.0  # the half-life of the second
_ROWS = 400
_LARGEST_SHOCK = 10.0  # standard errors; a larger one says no more of what is coming
# Akaike's final prediction error allows for k estimated parameters by (n + k) / (n - k).
# The mixture's own disagreement already covers about half of that.
_ESTIMATION_SHARE = 0.5


def spread_of(part: Predictor, cycles: Cycles, n_fitted: float) -> Spread | None:
    """Return the rule for a member's variance ahead; None if it has no noise."""
    fit = part.fit
    if fit.exact:
        return None
    start = max(cycles.first_row, part.history.size - _ROWS)
    scores = part.scores_since(start)
    sizes = np.abs(scores[~np.isnan(scores)])
    weights = 0.5 ** (np.arange(len(sizes))[::-1] / (_HORIZONS * cycles.horizon))
    # A normal's variance is pi / 2 times its squared mean size, which outliers move less.
    lately = np.pi / 2 * (weights @ sizes / weights.sum()) ** 2 if len(sizes) else 1.0
    # A shock that was taken out still says that the times are rough.
    found = fit.terms[::-1][: fit.n_preset]
    for term, size in zip(found, fit.slopes[::-1].tolist(), strict=False):
        if isinstance(term, Intervention) and term.position_ >= start:
            scores[term.position_ - start] = min(abs(size) / fit.sigma, _LARGEST_SHOCK)
    recent = Spread(0.0, 1.0, 1.0, _DECAY).after(scores)
    n, k = cycles.n_rows - len(fit.uncovered), _ESTIMATION_SHARE * n_fitted
    inflation = (n + k) / max(n - k, 1)
    usual = 1 - _LAST_ERRORS - _LAST_HORIZONS * (1 - float(lately))
    return Spread(inflation * usual, float(recent), inflation * _LAST_ERRORS, _DECAY)
