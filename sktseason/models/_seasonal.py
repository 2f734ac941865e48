"""What the families with a mean for each season share: their fit, and regressors."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from .._core.arma import dynamics
from .._core.arrays import Floats, Mask, independent_columns, least_squares
from .._core.periodic.moments import season_moments
from .._core.periodic.profile import SeasonalSample
from .._data import Calendar
from ._fit import Fit
from ._history import Sample


@dataclass(frozen=True, kw_only=True)
class SeasonalFit(Fit):
    """`unaffected` marks the seasons that stay constant whatever the regressors do.

    It is empty without regressors.
    """

    unaffected: Mask = field(default_factory=lambda: np.zeros(0, bool))

    @property
    def season_length(self) -> float:
        raise NotImplementedError

    @property
    def mean_harmonics(self) -> int:
        raise NotImplementedError

    def acting(self, regressors: Floats, calendar: Calendar, start: int) -> Floats:
        if not self.unaffected.any():
            return regressors
        seasons = calendar.seasons(
            start + np.arange(len(regressors)), self.season_length
        )
        return regressors * ~self.unaffected[seasons, None]


def silenced(sample: Sample, period: float, unaffected: Mask) -> Sample:
    """Return the sample with its regressors at zero in the `unaffected` seasons."""
    if not unaffected.any():
        return sample
    seasons = sample.history.cycle(period).seasons
    return replace(sample, regressors=sample.regressors * ~unaffected[seasons, None])


_E = TypeVar("_E", bound=SeasonalFit)

# Slopes have settled once a round moves them by less than this share of their standard
# errors, which takes two or three rounds.
_SETTLED = 1e-3
_MOST_ROUNDS = 8


def whitened_by(fit: Fit, sample: Sample, columns: Floats) -> Floats:
    """Filter columns as the fit filters the series. Return the covered rows."""
    history, missing = sample.history, np.isnan(sample.values)
    divisor = fit.level(history.calendar, 0, history.size).divisor
    seasons = fit.seasons(history.calendar, 0, history.size + fit.dynamics.reach)
    scaled = columns / np.reshape(divisor, (-1, 1))
    # A season that never varies has no variance, but its rows are not covered.
    with np.errstate(divide="ignore", invalid="ignore"):
        found = dynamics.whitened(fit.dynamics, np.ones(1), scaled, missing, seasons)
    covered = ~missing
    covered[fit.uncovered] = False
    return found[covered]


def deseasonalized(
    sample: Sample, columns: Floats, period: float, harmonics: int
) -> Floats:
    cycle, missing = sample.history.cycle(period), np.isnan(sample.values)
    result = np.empty_like(columns)
    for i, column in enumerate(columns.T):
        seasonal = SeasonalSample(np.where(missing, np.nan, column), cycle)
        result[:, i] = seasonal.centred(harmonics)
    return result


def generalised_slopes(
    fit: SeasonalFit, sample: Sample, kept: Mask
) -> tuple[Floats, Floats]:
    """Return the slopes given the dynamics, and their covariance."""
    if not kept.any():
        return np.zeros(0), np.zeros((0, 0))
    columns = np.column_stack([sample.regressors[:, kept], sample.values])
    columns = deseasonalized(sample, columns, fit.season_length, fit.mean_harmonics)
    columns = whitened_by(fit, sample, columns)
    slopes, covariance = least_squares(columns[:, :-1], columns[:, -1])
    return slopes, covariance * (0.0 if fit.exact else fit.sigma**2)


def without_regressors(fit: Fit, sample: Sample) -> Sample:
    return sample.with_values(sample.values - sample.regressors @ fit.slopes)


def _unaffected_seasons(sample: Sample, period: float) -> Mask:
    """Mark the seasons in which a regressor varies and the series does not.

    Left in, such a season would pull every slope to 0, where its density is infinite.
    """
    cycle, missing = sample.history.cycle(period), np.isnan(sample.values)
    counts, _, stds = season_moments(sample.values, cycle.seasons, cycle.count)
    flat, moving = (counts > 2) & (stds <= sample.rounding), np.zeros(cycle.count, bool)
    for column in sample.regressors.T if flat.any() else ():
        column = np.where(missing, np.nan, column)
        moving |= season_moments(column, cycle.seasons, cycle.count)[2] > 0
    return flat & moving


def with_regressors(
    sample: Sample,
    period: float,
    harmonics: int,
    estimate: Callable[[Sample], _E],
    like: _E | None = None,
) -> _E:
    """Estimate a family on the series less its regressors, and those given it, in turn.

    The two are nearly orthogonal, so a few rounds settle both. A refit keeps the
    choices of the fit that it is `like`.
    """
    if not sample.n_regressors:
        return estimate(sample)
    unaffected = (
        _unaffected_seasons(sample, period) if like is None else like.unaffected
    )
    sample = silenced(sample, period, unaffected)
    regressors, seen = sample.regressors, ~np.isnan(sample.values)
    columns = np.column_stack([regressors, sample.values])
    columns = deseasonalized(sample, columns, period, harmonics)[seen]
    originals = regressors[seen]
    kept = like.kept if like else independent_columns(columns[:, :-1], originals)
    slopes = np.zeros(len(kept))
    if kept.any():
        slopes[kept] = least_squares(columns[:, :-1][:, kept], columns[:, -1])[0]
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        found = estimate(sample.with_values(sample.values - regressors @ slopes))
        better, covariance = generalised_slopes(found, sample, kept)
        errors = np.sqrt(np.diag(covariance))
        settled = (np.abs(better - slopes[kept]) <= _SETTLED * errors).all()
        if found.exact or settled or not rounds_left:
            break
        slopes[kept] = better
    return replace(found, slopes=slopes, kept=kept, unaffected=unaffected)
