"""The member of the families whose process has a finite state."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._core.arma.canonical import Arima
from .._core.arma.dynamics import (
    Dynamics,
    State,
    advance,
    filter_series,
    stationary_state,
)
from .._core.arma.factors import AR, MA, Arma
from .._core.arma.polynomials import difference_operator, divide
from .._core.arma.smoothing import Smoother
from .._core.arrays import Floats, Integers, appended, rows_from, window
from .._core.predictive.filled import Between
from .._core.predictive.gaussian import (
    NO_STATIONARY_LAW,
    Joint,
    Noise,
    Undifferenced,
    propagate,
)
from .._runtime.saving import record
from ..terms import Rows
from ._fit import Fit
from ._gaussian import GaussianMember, Spread
from ._history import History
from ._parts import Parts, around_season, between_rows, canonical_parts, season_of

_UNLIKE = 1.7  # a ratio of variances


@dataclass(frozen=True)
class _Progress:
    """How far the filter has come, so that new rows cost only themselves."""

    size: int
    predictions: list[Floats]
    variances: list[Floats]
    state: State


@record("kalman-member")
@dataclass(frozen=True, eq=False)
class KalmanMember(GaussianMember):
    """The fit's `differencing` of the process follows its `dynamics`."""

    def on(self, history: History) -> Self:
        placed, known = super().on(history), vars(self)
        done = known.get("_settled", known.get("_earlier"))
        vars(placed)["_earlier"] = done if done and done.size <= history.size else None
        return placed

    def with_spread(self, spread: Spread | None, history: History) -> Self:
        placed = super().with_spread(spread, history)
        shared = ["_operator", "_integrated"] + ["_settled", "_progress"] * (
            history is self.history
        )
        vars(placed).update({name: getattr(self, name) for name in shared})
        return placed

    @property
    def takes_seasonal_noise(self) -> bool:  # type: ignore[override]
        return not self.fit.dynamics.is_periodic

    @cached_property
    def _operator(self) -> Floats:
        return difference_operator(*self.fit.differencing)

    @cached_property
    def _integrated(self) -> Dynamics:
        return self.fit.dynamics.integrated(self._operator)

    def _seasons(self, start: int, stop: int) -> Integers | None:
        return super()._seasons(start, stop + self.fit.dynamics.reach)

    @property
    def _lookahead(self) -> int:
        """The last rows whose columns may change once later regressors have come."""
        return 0

    @cached_property
    def _settled(self) -> _Progress:
        # Training rows, then the rest: a loaded model repeats the same arithmetic.
        done, history = vars(self).get("_earlier"), self.history
        if done is None:
            start, stop = self.first_row, history.n_fitted
            values = history.training().since(start)
            process = self._process(values, history.rows(start, stop))
            stop -= self._lookahead
            process, seasons = process[: stop - start], self._seasons(start, stop)
            new = filter_series(self.fit.dynamics, self._operator, process, seasons)
            assert new.state is not None
            unused = [np.full(start, np.nan)] if start else []
            blocks = [*unused, new.predictions], [*unused, new.variances]
            done = _Progress(stop, *blocks, new.state)
        return self._advanced(done, history.size - self._lookahead)

    @cached_property
    def _progress(self) -> _Progress:
        return self._advanced(self._settled, self.history.size)

    def _advanced(self, done: _Progress, stop: int) -> _Progress:
        if done.size >= stop:
            return done
        process = self._process_since(done.size)[: stop - done.size]
        new = advance(
            self._integrated, done.state, process, self._seasons(done.size, stop)
        )
        assert new.state is not None
        predictions = appended(done.predictions, new.predictions)
        return _Progress(
            stop, predictions, appended(done.variances, new.variances), new.state
        )

    def _filtered_since(self, start: int) -> tuple[Floats, Floats]:
        done = self._progress
        return rows_from(done.predictions, start), rows_from(done.variances, start)

    def _filter(self, process: Floats, first: int) -> tuple[Floats, Floats]:
        seasons = self._seasons(first, first + len(process))
        found = filter_series(self.fit.dynamics, self._operator, process, seasons)
        return found.predictions, found.variances

    def _joint(self, dynamics: Dynamics, state: State, start: int, steps: int) -> Joint:
        seasons = self._seasons(start, start + steps)
        seasons = np.zeros(steps, np.intp) if seasons is None else seasons[:steps]
        return Joint.onward(dynamics, state, seasons, self.sigma)

    def _from_nothing(self, start: int, steps: int) -> Joint:
        state = stationary_state(self.fit.dynamics, self._seasons(start, start))
        return self._joint(self.fit.dynamics, state, start, steps)

    def _undifferenced(self, sigma: float) -> Undifferenced | None:
        dynamics = self.fit.dynamics
        if dynamics.is_periodic or dynamics.fallback:
            return None
        return Undifferenced(dynamics, self._operator, 0.0, sigma)

    def _process_ahead(self, steps: int, noise: Noise | None) -> Joint:
        start, rule, sigma = self.history.size, self.spread, self.sigma_ahead
        path = self._joint(self._integrated, self._progress.state, start, steps)
        if rule is not None and rule.by_season is not None:
            rows = start + np.arange(steps)
            seasons = self.history.calendar.seasons(rows, rule.period)
            dynamics = path.dynamics.with_noise(rule.by_season)
            path = replace(path, dynamics=dynamics, seasons=seasons)
        whole = self._undifferenced(sigma)
        return replace(path, scale=sigma, noise=noise, undifferenced=whole)

    def _stationary_process(self, steps: int, noise: Noise | None) -> Joint:
        if len(self._operator) > 1:
            raise ValueError(NO_STATIONARY_LAW)
        if not _is_stationary(self.fit):
            raise ValueError(
                "The fitted cycle is not stationary, so it has no stationary law. Use "
                "start='end', a lower order, or harmonics."
            )
        path = self._from_nothing(self.history.size, steps)
        return replace(path, noise=noise, stationary=True)

    def _propagated(self, errors: Floats, rows: Integers) -> Floats:
        """Return what one-step errors on these rows add up to, down each column."""
        first = int(rows[0].min())
        seasons = self._seasons(first, int(rows[-1].max()) + 1)
        if seasons is not None:
            seasons = seasons[rows - first]
        return propagate(self._integrated, errors, seasons)

    def _missed(
        self, errors: Floats, rows: Integers, leads: Integers
    ) -> tuple[Floats, Floats]:
        start, steps = int(rows[0, 0]), len(errors)
        seasons = self._seasons(start, int(rows[-1, -1]) + 1)
        if seasons is None:
            return super()._missed(errors, rows, leads)
        _, firsts, kinds = np.unique(seasons, return_index=True, return_inverse=True)
        pulses = np.eye(steps, 1) + np.zeros(len(firsts))
        responses = self._propagated(pulses, start + firsts + np.arange(steps)[:, None])
        kinds, stds = kinds[rows - start], self.fit.dynamics.std[seasons[rows - start]]
        found = np.empty((2, len(leads), rows.shape[1]))
        for i, count in enumerate(leads + 1):
            weights = responses[np.arange(count)[::-1, None], kinds[:count]]
            found[0, i] = (weights * errors[:count]).sum(axis=0)
            found[1, i] = np.linalg.norm(weights * stds[:count], axis=0)
        return found[0], found[1]

    def _record(self, rng: np.random.Generator) -> Floats:
        path = self._from_nothing(self.first_row, self.history.size - self.first_row)
        return divide(path.sample(rng, 1)[:, 0], self._operator)

    def _smoother(self, process: Floats, hints: Floats | None = None) -> Smoother:
        seasons = self._seasons(0, len(process))
        return Smoother(
            self.fit.dynamics, self._operator, process, seasons, hints=hints
        )

    def _between(self, gaps: Integers, periods: tuple[float, ...]) -> Between:
        """Old rows that do not follow the fit are smoothed apart, and not by it."""
        process, first = self.process, self.first_row
        if not first or self._suits_old_rows():
            return Between.of(self._smoother(process), gaps, self.sigma)
        old, recent = np.split(gaps, [gaps.searchsorted(first)])
        fitted = np.where(self.history.positions < first, np.nan, process)
        found = Between.of(self._smoother(fitted), recent, self.sigma)
        if not len(old):
            return found
        # They are taken with as many rows after them, so that the last have both sides.
        rows = self.history.rows(0, min(2 * first, len(process)))
        own = process[: len(rows)]
        season = season_of(own, own, rows, periods)[0]
        return between_rows(own - season, old).affine(1.0, season[old]).then(found)

    def _suits_old_rows(self) -> bool:
        """Whether its errors keep their size, before the fitted rows and on them."""
        means, variances = self._filter(self.process, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            squares = ((self.process - means) / self.fit.sigma) ** 2 / variances
        sizes = [own[np.isfinite(own)] for own in np.split(squares, [self.first_row])]
        return all(1 / _UNLIKE < own.mean() < _UNLIKE for own in sizes if len(own))

    @property
    def _arima(self) -> Arima:
        """The process by its factors, which say whose each root is."""
        fit, arma = self.fit, getattr(self.fit, "arma", None)
        if not isinstance(arma, Arma):
            ar, ma = fit.dynamics.polynomials()
            return Arima([ar], [ma], fit.differencing)
        factors = sorted(dict(arma.terms))
        sides = ([arma.polynomial(f) for f in factors if f % 2 == s] for s in (AR, MA))
        return Arima(next(sides), next(sides), fit.differencing)

    def _seasonal_means(self, rows: Rows, rest: Floats, period: float) -> Floats:
        """Return the season of a family that has a mean for each. `rest` has no effects."""
        count = max(len(rows), round(period))
        means = np.asarray(self.fit.level(rows._calendar, 0, count).offset)
        return means[: len(rows)] - means[: round(period)].mean()

    def _own_parts(
        self, rows: Rows, effects: dict[str, Floats]
    ) -> tuple[Parts, dict[float, int]]:
        fit, period = self.fit, self.fit.season_length
        level = fit.level(rows._calendar, 0, len(rows))
        process = window([self.process], 0, len(rows))
        if period and np.ndim(level.offset) and len(self._operator) == 1:
            rest = level.offset + level.divisor * process
            season = self._seasonal_means(rows, rest, period)
            harmonics = getattr(fit, "mean_harmonics", int(period / 2))
            return around_season(rest, season), {period: harmonics}
        if fit.dynamics.is_periodic or np.ndim(level.scale):
            return super()._own_parts(rows, effects)
        parts = canonical_parts(self._arima, self.sigma, process)
        parts = parts.affine(float(level.scale), 0.0)
        return parts._replace(trend=parts.trend + level.offset), {}

    def _is_sound(self, drawn: Fit) -> bool:
        return _is_stationary(drawn) or not _is_stationary(self.fit)


def _is_stationary(fit: Fit) -> bool:
    return fit.dynamics.stationary_covariance(0) is not None
