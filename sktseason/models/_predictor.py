"""A fit together with its rows: residuals, predictions and the law of what follows."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from .._core.arma.dynamics import (
    Dynamics,
    State,
    advance,
    filter_series,
    stationary_state,
)
from .._core.arma.polynomials import difference_operator, divide
from .._core.arrays import Floats, Integers, Mask, appended, joined, rows_from
from .._core.criteria import Totals
from .._core.periodic.profile import ImpossibleProfile
from .._core.predictive.distribution import Distribution
from .._core.predictive.gaussian import (
    NO_STATIONARY_LAW,
    Joint,
    Law,
    Marginals,
    Noise,
    Undifferenced,
    propagate,
)
from .._core.predictive.mixture import Component
from .._data import Table
from ._fit import Fit, Level, Spread
from ._history import History
from ._rates import estimate_rates
from ._sample import with_term_columns

_REMEMBERED = 1000  # rows: earlier errors have long faded from the spread

LawT = TypeVar("LawT", bound=Law)


@dataclass(frozen=True)
class _Progress:
    """How far the filter has come, so that new rows cost only themselves."""

    size: int
    predictions: list[Floats]
    variances: list[Floats]
    state: State


class Predictor:
    """Works out on first use what follows from a fit and a history. Never saved."""

    def __init__(
        self, fit: Fit, history: History, progress: _Progress | None = None
    ) -> None:
        self.fit = fit
        self.history = history
        self.operator = difference_operator(*fit.differencing)
        self.spread = 0.0 if fit.exact else fit.sigma
        self._progress = progress

    def extended(self, history: History) -> "Predictor":
        return type(self)(self.fit, history, self._progress)

    def with_spread(self, spread: Spread | None, history: History) -> "Predictor":
        """Return this with a rule for its spread, on a history that may end in a gap."""
        done = self._progress if history is self.history else None
        part = type(self)(replace(self.fit, spread_ahead=spread), history, done)
        if "_integrated" in vars(self):
            part._integrated = self._integrated
        return part

    @cached_property
    def _integrated(self) -> Dynamics:
        return self.fit.dynamics.integrated(self.operator)

    def _seasons(self, start: int, stop: int) -> Integers | None:
        stop += self.fit.dynamics.reach
        return self.fit.seasons(self.history.calendar, start, stop)

    def columns(self, regressors: Floats | None, start: int, stop: int) -> Floats:
        """Return what the slopes multiply: the user's regressors, then the terms."""
        if regressors is None:
            regressors = np.empty((stop - start, 0))
        columns = with_term_columns(self.history, self.fit.terms, regressors, start)
        return self.fit.acting(columns, self.history.calendar, start)

    def _level(self, regressors: Floats | None, start: int, stop: int) -> Level:
        """Return the family's level, with the regressors' effect in its offset."""
        level = self.fit.level(self.history.calendar, start, stop)
        if not len(self.fit.slopes):
            return level
        effect = self.columns(regressors, start, stop) @ self.fit.slopes
        return level._replace(offset=level.offset + effect)

    def _process(self, values: Floats, regressors: Floats | None, start: int) -> Floats:
        """Take the transform, the regressors and the level off rows of the series."""
        level = self._level(regressors, start, start + len(values))
        return (self.fit.boxcox.forward(values) - level.offset) / level.divisor

    def _placed(self, law: LawT, regressors: Floats | None, start: int) -> LawT:
        """Put the level and the regressors back on a law of the process."""
        level = self._level(regressors, start, start + len(law.mean))
        return law.affine(level.scale, level.offset)

    def _distribution(self, law: Law) -> Distribution:
        return Distribution((Component(1.0, law),))._unboxcox(self.fit.boxcox)

    @cached_property
    def _filtered(self) -> _Progress:
        # Training rows, then the rest: a loaded model repeats the same arithmetic.
        done, history = self._progress, self.history
        if done is None:
            start, stop = self.fit.first_row, history.n_fitted
            values = self._process(*history.training().since(start), start)
            seasons = self._seasons(start, stop)
            part = filter_series(self.fit.dynamics, self.operator, values, seasons)
            assert part.state is not None
            predictions, variances = [part.predictions], [part.variances]
            if start:
                unused = np.full(start, np.nan)
                predictions, variances = [unused, *predictions], [unused, *variances]
            done = _Progress(stop, predictions, variances, part.state)
        if done.size < history.size:
            values = self._process(*history.since(done.size), done.size)
            seasons = self._seasons(done.size, history.size)
            part = advance(self._integrated, done.state, values, seasons)
            assert part.state is not None
            predictions = appended(done.predictions, part.predictions)
            variances = appended(done.variances, part.variances)
            done = _Progress(history.size, predictions, variances, part.state)
        self._progress = done
        return done

    @cached_property
    def process(self) -> Floats:
        return self._process(self.history.values, self.history.regressors, 0)

    @cached_property
    def covered(self) -> Mask:
        history = self.history
        covered = ~np.isnan(history.values)
        covered[: self.fit.first_row] = False
        covered[self.fit.first_row + self.fit.uncovered] = False
        certain = self.fit.without_density(history.calendar, 0, history.size)
        return covered if certain is None else covered & ~certain

    @cached_property
    def variances(self) -> Floats:
        """The innovations' variances over sigma squared; NaN where not covered."""
        return np.where(self.covered, joined(self._filtered.variances), np.nan)

    @cached_property
    def innovations(self) -> Floats:
        """The innovations of the process, all with the variance sigma squared."""
        errors = self.process - joined(self._filtered.predictions)
        return errors / np.sqrt(self.variances)

    @cached_property
    def log_density(self) -> Floats:
        """Each covered row's log density given the earlier ones, in original units."""
        history, sigma = self.history, self.fit.sigma
        divisor = self.fit.level(history.calendar, 0, history.size).divisor
        misfit = np.log(2 * np.pi * self.variances) + (self.innovations / sigma) ** 2
        jacobian = self.fit.boxcox.log_jacobian(history.values) - np.log(
            sigma * divisor
        )
        return jacobian - misfit / 2

    def totals(self) -> Totals:
        history = self.history
        totals = self.fit.totals(history.training())
        if history.n_fitted == history.size:
            return totals
        loglik = totals.loglik + float(np.nansum(self.log_density[history.n_fitted :]))
        return Totals(
            loglik, totals.n_parameters, history.n_observed, int(self.covered.sum())
        )

    def in_sample(self) -> Marginals:
        """Return the one-step predictions of the history, on the transformed scale."""
        if self.fit.first_row:
            return self.one_step(0, self.history.size, None, self.history.regressors)
        done = self._filtered
        std = self.spread * np.sqrt(np.maximum(joined(done.variances), 0.0))
        law = Marginals(joined(done.predictions), std)
        return self._placed(law, self.history.regressors, 0)

    def fitted(self) -> Distribution:
        return self._distribution(self.in_sample())

    def one_step(
        self, start: int, stop: int, values: Floats | None, regressors: Floats | None
    ) -> Marginals:
        """Predict each row from those before it: `values` if given, else the history."""
        first = min(start, 0)
        process = np.full(stop - first, np.nan)
        known = self.process[: max(start if values is not None else stop, 0)]
        process[-first : len(known) - first] = known
        if values is not None:
            process[start - first :] = self._process(values, None, start)
        means, variances = self._one_step_process(process, first)
        std = self.spread * np.sqrt(np.maximum(variances[start - first :], 0.0))
        law = Marginals(means[start - first :], std)
        return self._placed(law, regressors, start)

    def _one_step_process(self, process: Floats, first: int) -> tuple[Floats, Floats]:
        """Return the predictions of rows from `first` on, and their variances."""
        seasons = self._seasons(first, first + len(process))
        found = filter_series(self.fit.dynamics, self.operator, process, seasons)
        return found.predictions, found.variances

    def predictions(self, table: Table, as_series: bool) -> Distribution:
        """Return the law of each row of a table, in the order that they were given."""
        start, stop = table.start, table.start + len(table.values)
        if as_series:
            law = self.one_step(start, stop, table.values[:, 0], None)
        else:
            law = self.one_step(start, stop, None, table.values)
        return self._distribution(
            Marginals(table.to_given(law.mean), table.to_given(law.std))
        )

    def onward(
        self,
        steps: int,
        regressors: Floats | None,
        stationary: bool = False,
        noise: Noise | None = None,
    ) -> Distribution:
        """Return the joint law of the rows after the history."""
        start, dynamics = self.history.size, self.fit.dynamics
        if not stationary:
            law = self._joint(self._integrated, self._filtered.state, start, steps)
            law = self._spread_out(law)
        elif len(self.operator) > 1:
            raise ValueError(NO_STATIONARY_LAW)
        elif dynamics.stationary_covariance(0) is None:
            raise ValueError(
                "The fitted cycle is not stationary, so it has no stationary law. Use "
                "start='end', a lower order, or harmonics."
            )
        else:
            law = self._from_nothing(start, steps)
        undifferenced = None
        if not dynamics.is_periodic and not dynamics.fallback:
            undifferenced = Undifferenced(
                dynamics, self.operator, 0.0, float(law.scale)
            )
        law = replace(
            law, noise=noise, undifferenced=undifferenced, stationary=stationary
        )
        return self._distribution(self._placed(law, regressors, start))

    @property
    def takes_seasonal_noise(self) -> bool:
        """Whether a `Spread` may size the coming noise by season."""
        return not self.fit.dynamics.is_periodic

    def _spread_out(self, law: Joint) -> Joint:
        """Give the law of the coming rows the fit's rule for its spread, if any."""
        rule = self.fit.spread_ahead
        if rule is None:
            return law
        if rule.by_season is None:
            return replace(law, scale=self.spread_ahead)
        rows = self.history.size + np.arange(len(law.mean))
        return replace(
            law,
            scale=self.spread_ahead,
            dynamics=law.dynamics.with_noise(rule.by_season),
            seasons=self.history.calendar.seasons(rows, rule.period),
        )

    @cached_property
    def spread_ahead(self) -> float:
        """The size of the coming noise, which rows taken in by `update` change."""
        rule, history = self.fit.spread_ahead, self.history
        if rule is None or not self.spread:
            return self.spread
        scores = np.zeros(0)
        if history.size > history.n_fitted:
            start = max(history.n_fitted, history.size - _REMEMBERED)
            scores = self.scores_since(start)
            scores /= rule.sizes(history.calendar, start, history.size)
        return self.spread * math.sqrt(rule.after(scores))

    def scores_since(self, start: int) -> Floats:
        """Return the one-step errors over their standard errors; NaN if there is none."""
        done = self._filtered
        process = self._process(*self.history.since(start), start)
        errors = process - rows_from(done.predictions, start)
        variances = rows_from(done.variances, start)
        return errors / (
            self.spread * np.sqrt(np.where(variances > 0, variances, np.nan))
        )

    def medians_ahead(self, origins: Integers, leads: Integers) -> Floats:
        """Forecast the history from within, with the parameters as they are.

        Return medians in original units, lead by origin, and NaN past the history. An
        origin is the first row unseen, and lead 0 is that row. Both are sorted.
        """
        start, size, steps = int(origins[0]), self.history.size, int(leads[-1]) + 1
        values, regressors = self.history.since(start)
        level = self._level(regressors, start, size)
        values = self.fit.boxcox.forward(values)
        errors = (values - level.offset) / level.divisor
        errors -= rows_from(self._filtered.predictions, start)
        # What a forecast misses is the later one-step errors, passed through the model.
        rows = origins - start + np.arange(steps)[:, None]
        errors = np.append(np.where(np.isnan(errors), 0.0, errors), np.zeros(steps))
        missed = self._propagated(errors[rows], start + rows)[leads]
        rows = rows[leads]
        if np.ndim(level.scale):
            missed *= np.append(level.scale, np.zeros(steps))[rows]
        values = np.append(values, np.full(steps, np.nan))
        return self.fit.boxcox.inverse(values[rows] - missed)

    def std_at(self, lead: int) -> float:
        """Return the transformed series' spread at a lead, were its state known."""
        pulse = np.eye(lead, 1)
        rows = self.history.size + np.arange(lead)[:, None]
        return self.spread * float(np.linalg.norm(self._propagated(pulse, rows)))

    def _propagated(self, errors: Floats, rows: Integers) -> Floats:
        """Return what one-step errors on these rows add up to, down each column."""
        first = int(rows[0, 0])
        seasons = self._seasons(first, int(rows[-1, -1]) + 1)
        if seasons is not None:
            seasons = seasons[rows - first]
        return propagate(self._integrated, errors, seasons)

    def _joint(self, dynamics: Dynamics, state: State, start: int, steps: int) -> Joint:
        seasons = self._seasons(start, start + steps)
        seasons = np.zeros(steps, np.intp) if seasons is None else seasons[:steps]
        return Joint.onward(dynamics, state, seasons, self.spread)

    def _from_nothing(self, start: int, steps: int) -> Joint:
        dynamics = self.fit.dynamics
        state = stationary_state(dynamics, self._seasons(start, start))
        return self._joint(dynamics, state, start, steps)

    def resampled_noise(self, steps: int) -> Noise:
        """Return a source of the residuals, drawn with replacement within seasons."""
        size = self.history.size
        seasons = self._seasons(0, size + steps)
        seasons = np.zeros(size + steps, np.intp) if seasons is None else seasons
        past, coming = seasons[:size], seasons[size : size + steps]
        innovations, rule = self.innovations, self.fit.spread_ahead
        if rule is not None:  # the law puts each season's size back
            innovations = innovations / rule.sizes(self.history.calendar, 0, size)
        everything = innovations[self.covered]
        pools = {}
        for season in np.unique(coming):
            pool = innovations[self.covered & (past == season)]
            pool = pool if len(pool) > 1 else everything
            pools[season] = (pool - pool.mean()) / (pool.std() or 1.0)

        def draw(rng: np.random.Generator, n_paths: int) -> Floats:
            noise = np.empty((steps, n_paths))
            for season, pool in pools.items():
                rows = coming == season
                noise[rows] = rng.choice(pool, (int(rows.sum()), n_paths))
            return noise

        return draw

    def redrawn(self, rng: np.random.Generator) -> "Predictor":
        """Draw parameters by refitting to a record simulated from this fit.

        That reaches every parameter of every family. Draws from a stationary fit are
        stationary.
        """
        own, terms, slopes = self.fit.without_preset()
        if own.exact:
            return self
        drawn = type(self)(own, self.history)._refitted(rng)
        drawn = replace(drawn, first_row=own.first_row, spread_ahead=own.spread_ahead)
        return type(self)(drawn.with_preset(terms, slopes), self.history)

    def _refitted(self, rng: np.random.Generator) -> Fit:
        history, fitted = self.history.training(), self.fit
        sample, start = fitted.sample(history), fitted.first_row
        stationary = fitted.dynamics.stationary_covariance(0) is not None
        for _ in range(100):
            process = self._from_nothing(start, history.size - start).sample(rng, 1)[
                :, 0
            ]
            law = Marginals(divide(process, self.operator), process)
            values = self._placed(law, history.regressors[start:], start).mean
            values[np.isnan(sample.values)] = np.nan
            try:
                record = sample.with_values(values)
                drawn = fitted.refit(record)
                drawn = fitted.mirrored(
                    drawn if start else estimate_rates(drawn, record)
                )
            except ImpossibleProfile:
                continue
            if not stationary or drawn.dynamics.stationary_covariance(0) is not None:
                return drawn
        raise ValueError(
            "Records simulated from this fit cannot be refitted, so its parameters "
            "cannot be drawn. Use a smaller model, or parameter_uncertainty=False."
        )
