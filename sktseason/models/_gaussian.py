"""Members that are a regression and a Gaussian process, after a Box-Cox transform."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
from scipy import special

from .._core.arma.factors import AR, MA
from .._core.arrays import Floats, Integers, Mask, window
from .._core.boxcox import BoxCox, require_positive
from .._core.criteria import Totals
from .._core.periodic.profile import ImpossibleProfile
from .._core.predictive.fading import faded_sums
from .._core.predictive.gaussian import Gaussian, GaussianLaw, Marginals, Noise, Widened
from .._core.predictive.law import Law
from .._data import Calendar, Table
from .._data.containers.reading import require_known
from .._runtime.checks import MAX_CELLS, check_limit, check_not_huge
from .._runtime.saving import record
from ..stats._residuals import Residuals
from ..terms import Intervention, Rows, Term
from ..terms._base import Unused
from ..terms._design import design, distinct, replaced, term_titles
from ..terms._rows import by_blocks
from ._fit import Fit, Level
from ._free import with_best_terms
from ._history import REGRESSORS, REST, SHOCKS, History, Sample
from ._member import Member, Sampling, in_own_units
from ._parts import Parts, cycles_of, fixed_error

_REMEMBERED = 1000  # rows: earlier errors have long faded from the spread
_G = TypeVar("_G", bound=Gaussian)

_TO_TURN = (
    0.4  # of the fitted rows: that far ahead, a trend's turning doubles the variance
)
_MOST_RULED_OUT = 10  # draws in a row; then the estimates themselves serve
_IMPLAUSIBLE = 1e-6  # the chance below which the real rows rule out a draw


@record("spread")
@dataclass(frozen=True)
class Spread:
    """The variance of coming noise over sigma squared, which follows recent errors.

    It is `usual` plus `share` times a running mean of the squared standard errors,
    which stood at `recent` after the training rows and fades by `decay` a row.
    `by_season` multiplies the noise in each season of a cycle of `period` rows. A trend
    that was seen for `n_rows` may turn, which widens the rows ahead.
    """

    usual: float
    recent: float
    share: float
    decay: float
    period: float = 1.0
    by_season: Floats | None = None
    n_rows: int | None = None

    def sizes(self, calendar: Calendar, start: int, stop: int) -> Floats | float:
        """Return what the season multiplies the noise of these rows by."""
        if self.by_season is None:
            return 1.0
        return self.by_season[calendar.seasons(np.arange(start, stop), self.period)]

    def after(self, scores: Floats) -> float:
        """Return the ratio once these further standard errors have been seen."""
        squares = scores[~np.isnan(scores)][::-1] ** 2
        fresh = (1 - self.decay) * (self.decay ** np.arange(len(squares)) @ squares)
        return self.usual + self.share * (
            self.decay ** len(squares) * self.recent + fresh
        )

    def before_each(self, scores: Floats) -> Floats:
        """Return what that ratio was as each of them came."""
        seen = ~np.isnan(scores)
        added = np.append(self.recent, (1 - self.decay) * scores[seen] ** 2)
        running = faded_sums(added[:, None], self.decay)[seen.cumsum() - seen, 0]
        return self.usual + self.share * running


@dataclass(frozen=True, eq=False)
class GaussianMember(Member):
    """A fit with its rows. A subclass predicts the process, with sigma as the unit.

    The automatic search may have fitted only the rows from `first_row`, have set the
    slopes of the last `n_found` terms beforehand, and have sized the coming noise by a
    `spread`.
    """

    fit: Fit
    first_row: int = 0
    n_found: int = 0
    spread: Spread | None = None

    takes_seasonal_noise = False  # whether a `Spread` may size its noise by season

    def _filtered_since(self, start: int) -> tuple[Floats, Floats]:
        """Return the history's one-step predictions and variances; NaN before the fit."""
        raise NotImplementedError

    def _filter(self, process: Floats, first: int) -> tuple[Floats, Floats]:
        """Return those of another process, whose rows begin at `first`."""
        raise NotImplementedError

    def _process_ahead(self, steps: int, noise: Noise | None) -> Gaussian:
        """Return the process after the history."""
        raise NotImplementedError

    def _stationary_process(self, steps: int, noise: Noise | None) -> Gaussian:
        raise NotImplementedError

    def _propagated(self, errors: Floats, rows: Integers) -> Floats:
        """Return what one-step errors on these rows add up to, down each column."""
        raise NotImplementedError

    def _record(self, rng: np.random.Generator) -> Floats:
        """Draw the process on the rows that were fitted."""
        raise NotImplementedError

    def _is_sound(self, drawn: Fit) -> bool:
        """Whether a refit to such a record may stand for this fit."""
        return True

    def _seasons(self, start: int, stop: int) -> Integers | None:
        return self.fit.seasons(self.history.calendar, start, stop)

    def title(self) -> str:
        return self.fit.title()

    def with_spread(self, spread: Spread | None, history: History) -> Self:
        """Return this with a rule for its spread, on a history that may end in a gap."""
        return replace(self, spread=spread).on(history)

    @property
    def transform(self) -> BoxCox:
        return self.fit.boxcox

    @property
    def sigma(self) -> float:
        return 0.0 if self.fit.exact else self.fit.sigma

    @property
    def found_terms(self) -> tuple[Term, ...]:
        return self.fit.terms[len(self.fit.terms) - self.n_found :]

    def is_found(self, index: int) -> bool:
        """Whether an automatic search, and not the user, gave it this term."""
        return index >= len(self.fit.terms) - self.n_found

    def sample(self) -> Sample:
        """Return the rows that were fitted, as the fit saw them."""
        return self.fit.sample(self.history).recent(self.first_row)

    def columns(self, rows: Rows) -> Floats:
        """Return what the slopes multiply: the user's regressors, then the terms."""
        columns = design(self.fit.terms, rows)
        return self.fit.acting(columns, rows._calendar, rows._start)

    def _level(self, rows: Rows) -> Level:
        """Return the family's level, with the regressors' effect in its offset."""
        level = self.fit.level(rows._calendar, rows._start, rows._stop)
        if not len(self.fit.slopes):
            return level
        effect = by_blocks(rows, lambda own: self.columns(own) @ self.fit.slopes)
        return level._replace(offset=level.offset + effect)

    def _process(self, values: Floats, rows: Rows) -> Floats:
        """Take the transform, the regressors and the level off rows of the series."""
        level = self._level(rows)
        return (self._transformed(values, rows) - level.offset) / level.divisor

    def _transformed(self, values: Floats, rows: Rows) -> Floats:
        return self.fit.boxcox.forward(values)

    def _honest(self, errors: Floats) -> Floats:
        """Return the last rows' errors, as they would be had the fit not seen them."""
        return errors

    def _process_since(self, start: int) -> Floats:
        return self._process(self.history.since(start), self.history.rows_from(start))

    def _placed(self, process: _G, rows: Rows) -> _G:
        """Put the level and the regressors back."""
        level = self._level(rows)
        return process.affine(level.scale, level.offset)

    def _law(self, process: Gaussian, rows: Rows) -> Law:
        return GaussianLaw(self._placed(process, rows)).before(self.fit.boxcox)

    @cached_property
    def process(self) -> Floats:
        return self._process_since(0)

    @cached_property
    def covered(self) -> Mask:
        history = self.history
        covered = ~np.isnan(history.values)
        covered[: self.first_row] = False
        covered[self.first_row + self.fit.uncovered] = False
        certain = self.fit.without_density(history.calendar, 0, history.size)
        return covered if certain is None else covered & ~certain

    @cached_property
    def variances(self) -> Floats:
        """The innovations' variances over sigma squared; NaN where not covered."""
        return np.where(self.covered, self._filtered_since(0)[1], np.nan)

    @cached_property
    def innovations(self) -> Floats:
        """The innovations of the process, all with the variance sigma squared."""
        errors = self.process - self._filtered_since(0)[0]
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

    @cached_property
    def _likelihood(self) -> float:
        """The log likelihood of the fitted rows, whatever rows the parameters are from."""
        return float(
            np.nansum(self.log_density[self.first_row : self.history.n_fitted])
        )

    def totals(self) -> Totals:
        history, training = self.history, self.history.training()
        totals = self.fit.totals(training.recent(self.first_row))
        if history is training:
            return totals._replace(n_observed=history.n_observed)
        loglik = totals.loglik + float(np.nansum(self.log_density[history.n_fitted :]))
        n_covered = int(self.covered.sum())
        return Totals(loglik, totals.n_parameters, history.n_observed, n_covered)

    def residuals(self) -> Residuals:
        """Return what the diagnostic checks need."""
        fit, history = self.fit, self.history
        arma, period, rows = fit.shared_arma, fit.season_length, history.rows_from()
        level = self._placed(self._one_step_process(rows, None), rows).mean
        return Residuals(
            values=self.innovations * (0.0 if fit.exact else 1 / fit.sigma),
            level=level * fit.boxcox.unit + fit.boxcox.origin,
            calendar=history.calendar,
            period=None if period is None else int(period),
            ar_factors=[] if arma is None else arma.factors(AR),
            ma_factors=[] if arma is None else arma.factors(MA),
            season_coefficients=fit.season_coefficients,
            observed=history.values.copy(),
            differences=tuple(pair for pair in fit.differencing if pair[0]),
            fractional=getattr(fit, "fractional", {}),
        )

    def _one_step_process(self, rows: Rows, values: Floats | None) -> Marginals:
        start, stop = rows._start, rows._stop
        if values is None and (self.first_row, start, stop) == (
            0,
            0,
            self.history.size,
        ):
            means, variances = self._filtered_since(0)
        else:
            first = min(start, 0)
            process = window([self.process], first, stop).copy()
            if values is not None:
                process[start - first :] = self._process(values, rows)
            means, variances = np.array(self._filter(process, first))[:, -len(rows) :]
        return Marginals(means, self.sigma * np.sqrt(np.maximum(variances, 0.0)))

    def one_step(self, rows: Rows, values: Floats | None = None) -> Law:
        return self._law(self._one_step_process(rows, values), rows)

    def onward(self, rows: Rows) -> Law:
        return self._law(self._widened(self._process_ahead(len(rows), None)), rows)

    def _widened(self, path: Gaussian) -> Gaussian:
        if self.spread is None or self.spread.n_rows is None:
            return path
        n_rows = self.spread.n_rows
        unseen = np.isnan(self.history.since(max(self.history.size - n_rows, 0)))
        leads = unseen[::-1].argmin() + np.arange(len(path.mean))
        return Widened(path, np.sqrt(1 + np.minimum(leads / (_TO_TURN * n_rows), 1)))

    def simulated(self, rows: Rows, sampling: Sampling) -> Iterator[Law]:
        noise = self._resampled_noise(len(rows)) if sampling.resampled else None
        while True:
            member = self.redrawn(sampling.rng) if sampling.uncertain else self
            draw = member._process_ahead
            draw = member._stationary_process if sampling.stationary else draw
            yield member._law(self._widened(draw(len(rows), noise)), rows)

    @cached_property
    def sigma_ahead(self) -> float:
        """The size of the coming noise, which rows taken in by `update` change."""
        rule, history = self.spread, self.history
        if rule is None or not self.sigma:
            return self.sigma
        scores = np.zeros(0)
        if history.size > history.n_fitted:
            start = max(history.n_fitted, history.size - _REMEMBERED)
            scores = self.scores_since(start)
            scores /= rule.sizes(history.calendar, start, history.size)
        return self.sigma * math.sqrt(rule.after(scores))

    def scores_since(self, start: int) -> Floats:
        """Return the one-step errors over their standard errors; NaN if there is none."""
        means, variances = self._filtered_since(start)
        errors = self._process_since(start) - means
        stds = self.sigma * np.sqrt(np.where(variances > 0, variances, np.nan))
        return errors / stds

    def as_they_came(self, start: int) -> Law:
        history, rule = self.history, self.spread
        means, variances = self._filtered_since(start)
        stds = self.sigma * np.sqrt(np.maximum(variances, 0.0))
        if rule is not None and self.sigma:
            first = max(history.n_fitted, start - _REMEMBERED)
            sizes = rule.sizes(history.calendar, first, history.size)
            ratios = rule.before_each(self.scores_since(first) / sizes)
            stds = stds * (sizes * np.sqrt(ratios))[start - first :]
        return self._law(Marginals(means, stds), history.rows_from(start))

    def from_origins(self, origins: Integers, leads: Integers) -> Law:
        start, steps = int(origins[0]), int(leads[-1]) + 1
        rows = self.history.rows_from(start)
        level, values = (
            self._level(rows),
            self._transformed(self.history.since(start), rows),
        )
        errors = (values - level.offset) / level.divisor - self._filtered_since(start)[
            0
        ]
        errors = window([np.nan_to_num(self._honest(errors))], 0, len(rows) + steps)
        # What a forecast misses is the later one-step errors, passed through the model.
        places = origins - start + np.arange(steps)[:, None]
        missed, std = self._missed(np.nan_to_num(errors)[places], start + places, leads)
        places = places[leads]
        if np.ndim(level.scale):
            scales = np.append(level.scale, np.zeros(steps))[places]
            missed, std = missed * scales, std * scales
        mean = np.append(values, np.full(steps, np.nan))[places] - missed
        mean[:, origins <= self.first_row] = np.nan
        gaussian = Marginals(mean.ravel(), (self.sigma * std + 0 * mean).ravel())
        return GaussianLaw(gaussian, self.fit.boxcox)

    def _missed(
        self, errors: Floats, rows: Integers, leads: Integers
    ) -> tuple[Floats, Floats]:
        """Return what each column of errors adds up to at some leads, and its spread."""
        response = self.pulse_response(len(errors))
        ages = leads[:, None] - np.arange(len(errors))
        weights = np.where(ages < 0, 0.0, response[ages])
        return weights @ errors, np.sqrt((weights**2).sum(axis=1, keepdims=True))

    def pulse_response(self, steps: int) -> Floats:
        """Return what a unit error on the next row does to that row and the later ones."""
        rows = self.history.size + np.arange(steps)[:, None]
        return self._propagated(np.eye(steps, 1), rows)[:, 0]

    def _effect_names(self) -> list[str]:
        """Name each term's effect. One that is called the rest is not shown."""
        titles = distinct([REGRESSORS, REST, SHOCKS, *term_titles(self.fit.terms)])[3:]
        for index, term in enumerate(self.fit.terms):
            if isinstance(term, Unused):
                titles[index] = REST
            elif isinstance(term, Intervention) and self.is_found(index):
                titles[index] = SHOCKS
        return titles

    def effects(self, rows: Rows, series: Floats | None) -> dict[str, Floats]:
        fit, boxcox = self.fit, self.fit.boxcox
        if not fit.terms and not len(fit.slopes):
            return {}
        check_limit(len(rows) * len(fit.slopes), MAX_CELLS, "Rows times regressors")
        columns, effects = self.columns(rows), dict[str, Floats]()
        named, hidden = (
            list(zip(self._effect_names(), fit.places, strict=True)),
            replaced(fit.terms, rows),
        )
        drivers = zip(
            self.history.driver_names(), rows._regressors.columns, strict=True
        )
        named += [
            (name, own.place) for name, own in drivers if not hidden[own.place].all()
        ]
        for name, place in named:
            if name != REST:
                effects[name] = (
                    effects.get(name, 0.0) + columns[:, place] @ fit.slopes[place]
                )
        if series is None or boxcox.is_linear:
            return {name: boxcox.unit * effect for name, effect in effects.items()}
        with np.errstate(invalid="ignore"):
            return in_own_units(effects, boxcox.forward(series), boxcox.inverse)

    @property
    def periods(self) -> tuple[float, ...]:
        lags = {period for _, period in self.fit.differencing}
        return tuple(sorted({self.fit.season_length or 1, *lags} - {1}))

    def _named_terms(self) -> dict[str, Term]:
        return dict(zip(self._effect_names(), self.fit.terms, strict=True))

    def _parts(
        self, rows: Rows, effects: dict[str, Floats], periods: tuple[float, ...]
    ) -> Parts:
        """A fixed cycle was estimated, and its error is the adjusted series' too."""
        fit, history = self.fit, self.history
        parts, cycles = self._own_parts(rows, effects)
        if not (cycles := cycles_of(fit.terms) | cycles):
            return parts
        rest = self._transformed(history.values, history.rows_from())
        rest = rest - (parts.seasonal + np.sum([*effects.values()], 0))[: history.size]
        error = fixed_error(rest[self.first_row : history.n_fitted], cycles)
        return parts._replace(adjusted_std=np.hypot(parts.adjusted_std, error))

    def _own_parts(
        self, rows: Rows, effects: dict[str, Floats]
    ) -> tuple[Parts, dict[float, int]]:
        """Return the parts of its level and process, and the harmonics of a fixed season."""
        return super()._parts(rows, effects, self.periods), {}

    def _between(self, gaps: Integers, periods: tuple[float, ...]) -> Gaussian | None:
        """Return the process in its gaps, if it has a way of its own to find that."""
        return None

    def smoothed(self, periods: tuple[float, ...]) -> Law:
        gaps = np.flatnonzero(np.isnan(self.history.values))
        if (process := self._between(gaps, periods)) is None:
            return super().smoothed(self.periods)
        level, size = self._level(self.history.rows_from()), self.history.size
        offset, scale = (np.broadcast_to(own, size)[gaps] for own in level[:2])
        return GaussianLaw(process.affine(scale, offset)).before(self.fit.boxcox)

    def require_usable(self, table: Table, needed: Mask) -> None:
        values, boxcox = table.values[:, 0], self.fit.boxcox
        if np.isnan(table.regressors[needed]).any():  # unless a term stands in for them
            rows = self.history.rows(
                table.start, table.start + len(values), table.regressors
            )
            needed = needed & np.isnan(design(self.fit.terms, rows)).any(axis=1)
            require_known(table.regressors, needed, self.history.names, table.describe)
        if np.isnan(values).all():
            return
        if not boxcox.is_linear and not boxcox.curved:
            require_positive(values, boxcox.shift, table.describe)
        check_not_huge(boxcox.forward(values), "The values")

    def _resampled_noise(self, steps: int) -> Noise:
        """Return a source of the residuals, drawn with replacement within seasons."""
        size = self.history.size
        seasons = self._seasons(0, size + steps)
        seasons = np.zeros(size + steps, np.intp) if seasons is None else seasons
        past, coming = seasons[:size], seasons[size : size + steps]
        innovations, rule = self.innovations, self.spread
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

    def redrawn(self, rng: np.random.Generator) -> Self:
        """Draw parameters by refitting to a record simulated from this fit.

        That reaches every parameter of every family. Near a unit root such a record,
        and so its mean, may lie anywhere, so the real rows must bear the draw out.
        """
        if self.fit.exact:
            return self
        fit, terms, slopes = self.fit.split(self.n_found)
        training, start = self.history.training(), self.first_row
        own = replace(self, fit=fit, n_found=0).on(training)
        sample, level = own.sample(), own._level(training.rows_from(start))
        count = self.totals().n_parameters
        least = self._likelihood - special.chdtri(count, _IMPLAUSIBLE) / 2
        ruled_out = 0
        for _ in range(100):
            values = own._record(rng) * level.scale + level.offset
            record = sample.with_values(values + 0 * sample.values)  # with its gaps
            try:
                drawn = fit.refit(record)
                drawn = fit.mirrored(drawn if start else with_best_terms(drawn, record))
            except ImpossibleProfile:
                continue
            if self._is_sound(drawn):
                drawn = drawn.with_terms(terms, slopes)
                member = replace(self, fit=drawn).on(self.history)
                if member._likelihood >= least:
                    return member
                ruled_out += 1
                if ruled_out == _MOST_RULED_OUT:
                    return self
        raise ValueError(
            "Records simulated from this fit cannot be refitted, so its parameters "
            "cannot be drawn. Use a smaller model, or parameter_uncertainty=False."
        )
