"""A fit's regression through its own filter, and what slow swings do to its errors."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.arma import dynamics
from ..._core.arma.likelihood import trend
from ..._core.arma.polynomials import difference_operator
from ..._core.arrays import Floats, Mask, independent_columns, least_squares
from .._fit import Fit
from .._gaussian import GaussianMember
from .._history import Sample
from .._kalman import KalmanMember
from .._seasonal import SeasonalFit, deseasonalized, silenced, whitened_by

Z = float(special.ndtri(0.975))

# The slowest waves are counted until they leave this many degrees of freedom. With more,
# the faster ones would hide swings that last a twentieth of the record.
_FREEDOM = 3.9
_MOST_WAVES = 24
_ROWS_FOR_A_WAVE = 4
_MOST_PARTS = 12


class Swings(NamedTuple):
    """The slopes' `covariance` with slow swings, and the chance of swings so large."""

    covariance: Floats
    pvalue: float


class Whitened:
    """The `estimated` columns of a fit, on which plain least squares is right.

    A constant comes last among the `columns`, and seasonal means are taken out of them.
    Covariances are those of the slopes on the textbook scale, with 0 for the others.
    """

    def __init__(
        self, member: GaussianMember, fit: Fit, sample: Sample, estimated: Mask
    ) -> None:
        if isinstance(fit, SeasonalFit):
            sample = silenced(sample, fit.season_length, fit.unaffected)
        self.member, self.fit, self.sample = member, fit, sample
        history, own = sample.history, sample.regressors[:, estimated]
        self.has_constant = getattr(fit, "constant", None) is not None
        if self.has_constant:
            own = np.column_stack([own, trend(fit.differencing, history.positions)])
        self.places = np.flatnonzero(np.append(estimated, self.has_constant))
        level = fit.level(history.calendar, 0, history.size).offset
        self.rest = sample.values - sample.regressors @ fit.slopes - level
        white = self.filtered(np.column_stack([own, self.rest]))
        self.columns = white[:, :-1]
        moves, self.inverse = least_squares(self.columns, white[:, -1])
        self.errors = white[:, -1] - self.columns @ moves
        self.freedom = len(white) - len(self.places)
        self.variance = float(self.errors @ self.errors) / max(self.freedom, 1)

    def filtered(self, columns: Floats) -> Floats:
        """Filter columns as the fit filters the series. Return the covered rows."""
        fit, sample = self.fit, self.sample
        history, missing = sample.history, np.isnan(sample.values)
        if isinstance(fit, SeasonalFit):
            return whitened_by(fit, sample, self._centred(fit, columns))
        if isinstance(self.member, KalmanMember):
            operator = difference_operator(*fit.differencing)
            seasons = fit.seasons(
                history.calendar, 0, history.size + fit.dynamics.reach
            )
            found = dynamics.whitened(fit.dynamics, operator, columns, missing, seasons)
        else:
            found = np.where(missing[:, None], np.nan, columns)
            for column in found.T:
                means, variances = self.member._filter(column.copy(), 0)
                column[:] = (column - means) / np.sqrt(variances)
        return found[~np.isnan(found[:, -1])]

    def _centred(self, fit: SeasonalFit, columns: Floats) -> Floats:
        found = deseasonalized(
            self.sample, columns, fit.season_length, fit.mean_harmonics
        )
        # What the means remove leaves rounding errors, which are not a column.
        found[np.abs(found) < 1e-12 * np.abs(columns).max(axis=0)] = 0.0
        return found

    @cached_property
    def parts(self) -> Mask:
        """Mark each row's season, or with many seasons its twelfth of the cycle."""
        period = self.fit.season_length or 1
        count, seasons = (
            min(int(period), _MOST_PARTS),
            self.sample.history.cycle(period).seasons,
        )
        return (seasons * count // int(period))[:, None] == np.arange(count)

    def _placed(self, inverse: Floats) -> Floats:
        found = np.zeros((len(self.fit.slopes) + 1,) * 2)
        found[np.ix_(self.places, self.places)] = inverse
        return found * self.variance * self.fit.boxcox.unit**2

    @cached_property
    def covariance(self) -> Floats:
        """That which the model implies."""
        return self._placed(self.inverse)

    @cached_property
    def swings(self) -> list[Swings]:
        """Allow for swings of one size in all seasons, and for those that follow the spread."""
        count = min(_MOST_WAVES, self.freedom // _ROWS_FOR_A_WAVE)
        if count < _FREEDOM or self.fit.exact or not self.variance:
            return [Swings(self.covariance, 1.0)]
        seen = np.flatnonzero(~np.isnan(self.sample.values))
        times = (self.sample.history.positions - seen[0] + 0.5) / (np.ptp(seen) + 1)
        waves = np.cos(np.pi * np.outer(times, np.arange(1, count + 1)))
        if not isinstance(self.fit, SeasonalFit):
            white = self.filtered(waves)
            return [self._swings(white, white, self.errors)]
        # Fitted to these very rows, a filter for each season would hide part of the swings.
        parts, rest, found = self.parts[seen], self.rest[seen], []
        spreads = np.sqrt(self.parts @ (rest**2 @ parts / parts.sum(axis=0).clip(1)))[
            :, None
        ]
        weights = 1 / np.where(spreads > self.sample.rounding, spreads, np.inf)[seen]
        for shaped in waves, waves * spreads / spreads.max():
            centred = self._centred(self.fit, shaped)
            white = whitened_by(self.fit, self.sample, centred)
            found.append(
                self._swings(white, centred[seen] * weights, rest * weights[:, 0])
            )
        return found

    def _swings(self, white: Floats, waves: Floats, rest: Floats) -> Swings:
        """Judge the part of each slope that rests on slow waves by their sizes in `rest`.

        A model fitted to quick changes misjudges slow ones. A record has few of them, so
        their size is widened by Student's t, and is never taken for less than the model's.
        """
        kept = np.flatnonzero(independent_columns(white, white))
        shared = self.columns.T @ np.linalg.qr(white[:, kept])[0]
        shifts = self.inverse @ shared  # what each wave does to each slope
        freedoms = np.cumsum(1 - (shared * shifts).sum(axis=0))
        count = int(freedoms.searchsorted(_FREEDOM)) + 1
        if count > len(freedoms):
            return Swings(self.covariance, 1.0)
        freedom, shifts, kept = freedoms[count - 1], shifts[:, :count], kept[:count]
        slow = white[:, kept] @ least_squares(waves[:, kept], rest)[0]
        taken = self.columns.T @ slow
        ratio = (
            max(slow @ slow - taken @ self.inverse @ taken, 0) / freedom / self.variance
        )
        excess = max(ratio * (special.stdtrit(freedom, 0.975) / Z) ** 2 - 1, 0.0)
        covariance = self._placed(self.inverse + excess * shifts @ shifts.T)
        return Swings(covariance, float(special.chdtrc(freedom, freedom * ratio)))

    @property
    def widening(self) -> Floats:
        """What slow swings multiply each standard error by."""
        plain = np.diag(self.covariance)
        wide = np.max([np.diag(own.covariance) for own in self.swings], axis=0)
        return np.sqrt(np.divide(wide, plain, out=np.ones(len(wide)), where=plain > 0))
