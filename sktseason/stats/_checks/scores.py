"""Residuals on a scale where a right model makes them Gaussian."""

import numpy as np
from scipy import special

from ..._core.arrays import Floats
from ..._core.periodic.moments import season_moments
from .._residuals import Residuals, scaled_values

# With fewer, Student's t below would have under two degrees of freedom.
_LEAST_CYCLES = 4


def gaussian_values(record: Residuals, least: int, check: str) -> Floats:
    """Return the residuals, as normal scores if each season's variance was fitted.

    Divided by the spread of its own N cycles, no residual can pass sqrt(N - 1), so a
    right model would show light tails and never an outlier. Student's t undoes that.
    """
    values = scaled_values(record, least, check)
    period = record.period
    if record.season_coefficients is None or period is None:
        return values
    seasons = record.calendar.seasons(record.positions, period)
    counts, means, stds = season_moments(values, seasons, period)
    usable = (counts >= _LEAST_CYCLES) & (stds > 0)
    if usable.sum() < 2:
        return values
    variances = stds[usable] ** 2
    # Chi-squared, if the seasons share one variance and none was fitted.
    scatter = np.sum(counts[usable] * (variances / variances.mean() - 1) ** 2) / 2
    if special.chdtr(usable.sum() - 1, scatter) > 1e-2:
        return values  # the spreads differ as chance would have them: not fitted
    scores = (values - means[seasons]) / np.where(usable, stds, np.nan)[seasons]
    if np.isfinite(scores).sum() < least:
        return values
    cycles = np.maximum(counts, _LEAST_CYCLES)[seasons]
    share = np.minimum(scores**2 / (cycles - 1), 1 - 1e-12)
    tails = special.stdtr(cycles - 2, -np.sqrt((cycles - 2) * share / (1 - share)))
    return np.copysign(special.ndtri(np.maximum(tails, 1e-300)), scores)
