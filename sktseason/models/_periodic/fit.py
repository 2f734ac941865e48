"""Estimating a periodic model, and describing the result."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._core.arma.dynamics import Dynamics, filter_series
from ..._core.arma.factors import Arma, mirror, plain_terms
from ..._core.arma.likelihood import Likelihood
from ..._core.arrays import EMPTY, Floats, Integers, Mask, least_squares
from ..._core.periodic.likelihood import PeriodicLikelihood
from ..._core.periodic.profile import SeasonalSample, SeasonCurve, n_terms
from ..._core.periodic.regression import EXACT, Autoregression, mean_variances
from ..._core.periodic.tables import Tables
from ..._data import Calendar
from ..._data.fitting import cycle_of
from ..._runtime.checks import MAX_CELLS
from ..._runtime.saving import record
from .._fit import Level, Parameter
from .._history import Sample
from .._sarima.fit import arma_equation, arma_parameters, slope_parameters
from .._seasonal import (
    SeasonalFit,
    generalised_slopes,
    silenced,
    whitened_by,
    with_regressors,
    without_regressors,
)
from .fitting import PeriodicSettings, regress, settle_orders, with_memory

# An MA coefficient past this has an AR coefficient or a variance to cancel it.
_RUNAWAY = 10
# The means and the rest are improved in turn. They are nearly orthogonal, so the gain
# in likelihood falls below this well within this many rounds.
_LEAST_GAIN = 1e-5
_MOST_ROUNDS = 10


@record("periodic")
@dataclass(frozen=True, kw_only=True)
class PeriodicFit(SeasonalFit):
    """`varying` marks the seasons that have noise; the others' rows carry no density.

    `ar_stderr` is that of the regression. `spread` is the variance about the means.
    """

    family = "periodic"

    settings: PeriodicSettings
    mean: SeasonCurve
    tables: Tables
    orders: Integers
    varying: Mask
    ar_stderr: Floats
    spread: float

    @cached_property
    def dynamics(self) -> Dynamics:
        return replace(self.tables.dynamics, fallback=self.spread)

    @property
    def period(self) -> float:
        return self.settings.period

    @property
    def season_length(self) -> float:
        return self.period

    @property
    def mean_harmonics(self) -> int:
        return self.mean.harmonics

    @property
    def order(self) -> tuple[int, int]:
        return int(self.orders.max()), self.settings.ma_order

    @property
    def shared_arma(self) -> Arma | None:
        values = np.concatenate([-self.tables.noise_ar, self.tables.noise_ma])
        return (
            Arma(plain_terms(*self.settings.noise_order), values, EMPTY)
            if len(values)
            else None
        )

    @property
    def season_coefficients(self) -> Floats:
        share = n_terms(self.mean_harmonics, len(self.orders)) / len(self.orders)
        return (self.orders + self.settings.ma_order) * self.varying * share

    def seasons(self, calendar: Calendar, start: int, stop: int) -> Integers:
        return calendar.seasons(np.arange(start, stop), self.period)

    def level(self, calendar: Calendar, start: int, stop: int) -> Level:
        return Level(
            self.mean.at(cycle_of(calendar, np.arange(start, stop), self.period))
        )

    def without_density(self, calendar: Calendar, start: int, stop: int) -> Mask:
        return ~self.varying[self.seasons(calendar, start, stop)]

    def centred(self, sample: Sample) -> Floats:
        return sample.values - self.mean.at(sample.history.cycle(self.period))

    def likelihood(self, sample: Sample, tables: Tables) -> PeriodicLikelihood:
        calendar = sample.history.calendar
        own = np.arange(tables.ar.shape[1]) < self.orders[:, None]
        return PeriodicLikelihood(
            self.centred(sample),
            lambda count: self.seasons(calendar, 0, count),
            tables,
            own & self.varying[:, None],
            self.varying,
            self.settings.basis(),
        )

    def refit(self, sample: Sample) -> "PeriodicFit":
        def estimate(rest: Sample) -> PeriodicFit:
            return fit_periodic(rest, self.settings, self.orders, like=self)

        return with_regressors(sample, self.period, self.mean_harmonics, estimate, self)

    def mirrored(self, drawn: "PeriodicFit") -> "PeriodicFit":
        own = self.tables
        tables = replace(drawn.tables, std=mirror(own.std, drawn.tables.std))
        # A search's coefficients lie on curved ridges, which a reflection would leave.
        if not self.settings.is_iterative:
            tables = replace(tables, ar=2 * own.ar - tables.ar)
            if own.slow is not None and tables.slow is not None:
                weight = 2 * own.slow.weight - tables.slow.weight
                tables = tables.with_weight(weight).stationary()
        return replace(super().mirrored(drawn), tables=tables)

    @property
    def variances(self) -> Floats:
        return (self.tables.std * self.boxcox.unit * (not self.exact)) ** 2

    def parameters(self, sample: Sample) -> list[Parameter]:
        boxcox = self.boxcox
        sample = silenced(sample, self.period, self.unaffected)
        tables, count, history = self.tables, len(self.orders), sample.history
        seasons = history.cycle(self.period).seasons[~np.isnan(sample.values)]
        rows = np.bincount(seasons, minlength=count)
        errors = self._errors(without_regressors(self, sample), rows)
        of_slopes = generalised_slopes(self, sample, self.kept)[1]
        mean_errors = self._mean_errors(sample, rows, of_slopes)
        means = self.mean.table * boxcox.unit + boxcox.origin
        found = [
            Parameter(f"mean[{m}]", means[m], mean_errors[m] * boxcox.unit)
            for m in range(count)
        ]
        for name, values, stderr, orders in (
            ("ar", tables.ar, errors.ar, self.orders),
            ("ma", tables.ma, errors.ma, self.settings.ma_order * self.varying),
        ):
            found += [
                Parameter(f"{name}{lag + 1}[{m}]", values[m, lag], stderr[m, lag])
                for lag in range(values.shape[1])
                for m in np.flatnonzero(orders > lag)
            ]
        found += [
            Parameter(f"sigma2[{m}]", variance, 2 * variance * errors.std[m])
            for m, variance in enumerate(self.variances)
        ]
        if self.shared_arma is not None:
            covariance = np.diag(
                np.concatenate([errors.noise_ar, errors.noise_ma]) ** 2
            )
            noise = arma_parameters(self.shared_arma, covariance, ((0, 1),))
            found += [p._replace(name=f"noise_{p.name}") for p in noise]
        if tables.slow is not None and errors.slow is not None:
            found.append(Parameter("slow", tables.slow.weight, errors.slow.weight))
        slope_errors = np.sqrt(np.diag(of_slopes)) * boxcox.unit
        return found + slope_parameters(self, sample, slope_errors, boxcox.unit)

    def _errors(self, sample: Sample, rows: Integers) -> Tables:
        """Return the tables' standard errors; for `std`, those of its logarithm."""
        tables, basis = self.tables, self.settings.basis()
        if self.settings.is_iterative and not self.exact:
            return self.likelihood(sample, tables).stderr()
        if basis is not None:
            rows = np.full(len(rows), rows.sum() / basis.shape[1])
        noise = 0 * tables.noise_ar, 0 * tables.noise_ma
        # The logarithm of a spread from n rows has the variance 1 / 2n.
        logs = (2.0 * rows) ** -0.5
        slow = tables.slow and replace(tables.slow, weight=tables.slow.stderr)
        return Tables(self.ar_stderr, 0 * tables.ma, logs, *noise, slow)

    def _mean_errors(self, sample: Sample, rows: Integers, of_slopes: Floats) -> Floats:
        """Return the means' standard errors, with what the slopes pass on to them."""
        if self.exact:
            return np.zeros(len(rows))
        if self.dynamics.stationary_covariance(0) is None:
            return np.full(len(rows), np.nan)
        cycle, missing = sample.history.cycle(self.period), np.isnan(sample.values)
        levels = np.zeros((len(of_slopes), len(rows)))
        for i, column in enumerate(sample.regressors.T[self.kept]):
            seasonal = SeasonalSample(np.where(missing, np.nan, column), cycle)
            levels[i] = seasonal.mean_curve(self.mean_harmonics).table
        variances = mean_variances(self.dynamics, rows, self.settings.basis())
        return np.sqrt(variances + (of_slopes @ levels * levels).sum(axis=0))

    def notes(self) -> list[str]:
        notes = []
        seasons = np.flatnonzero((np.abs(self.tables.ma) > _RUNAWAY).any(axis=1))
        if len(seasons):
            notes.append(
                f"The MA coefficients of season {', '.join(map(str, seasons))} are huge "
                "and all but cancel other terms, so the data do not determine them. The "
                "likelihood is valid; try a Box-Cox transform, or PeriodicAR."
            )
        if not self.varying.all():
            seasons = np.flatnonzero(~self.varying)
            notes.append(
                f"Season {', '.join(map(str, seasons))} is predicted exactly, so the "
                "likelihood leaves its rows out."
            )
        return notes

    def title(self) -> str:
        low, high = self.orders.min(), self.orders.max()
        order = str(low) if low == high else f"{low} to {high}"
        if self.settings.method == "ml":
            return f"Periodic ARMA({high},{self.settings.ma_order})"
        memory = self.settings.memory
        return f"Periodic AR({order})" + (f" with memory {memory:g}" if memory else "")

    def equation(self, left: str) -> list[str]:
        def terms(name: str, series: str, order: int) -> list[str]:
            lags = [1, 0, order] if order > 3 else range(1, order + 1)
            return [f"{name}{i}[m] {series}[t-{i}]" if i else "..." for i in lags]

        right = [
            *terms("ar", "z", self.tables.ar.shape[1]),
            *(["slow sqrt(sigma2[m]) w[t-1]"] if self.tables.slow else []),
            "e[t]",
            *terms("ma", "e", self.settings.ma_order),
        ]
        lines = [
            f"z[t] = {left} - mean[m], in season m of {self.period:g}",
            f"z[t] = {' + '.join(right)}",
        ]
        if self.tables.slow is not None:
            lines.append(
                f"w[t] = w[t-1] + (z[t] / s[m] - w[t-1]) / {self.tables.slow.memory:g}, "
                "where s[m] is the season's standard deviation"
            )
        if self.shared_arma is not None:
            noise = arma_equation(self.shared_arma, "u[t]", "a[t]")
            lines.append(f"e[t] = sqrt(sigma2[m]) u[t], where {noise} and var a[t] = 1")
        if self.settings.harmonics is not None:
            lines.append(
                f"Each parameter is a curve of {self.settings.harmonics} harmonics."
            )
        radius = self.dynamics.spectral_radius()
        state = "stationary" if radius < 1 else "not stationary"
        return [*lines, f"The cycle is {state}: its spectral radius is {radius:.3g}."]


def fit_periodic(
    sample: Sample,
    settings: PeriodicSettings,
    orders: Integers,
    rule: str | None = None,
    like: PeriodicFit | None = None,
) -> PeriodicFit:
    """Fit at these orders, or at those that a rule chooses up to them."""
    fit = _regressed(sample, settings, orders, rule)
    has_memory = settings.memory is not None and not fit.exact
    if has_memory:
        fit = _with_memory(fit, sample, orders, rule)
    if settings.is_iterative and not fit.exact:
        fit = _maximise(fit, sample, like)
    if has_memory:
        fit = replace(fit, tables=fit.tables.tamed())
    scores, variances = _scores(fit, sample)
    misfit = np.log(2 * np.pi * variances) + (1.0 if fit.exact else scores**2)
    return replace(fit, loglik=-float(np.nansum(misfit)) / 2)


def _regressed(
    sample: Sample, settings: PeriodicSettings, orders: Integers, rule: str | None
) -> PeriodicFit:
    """Return the regression's estimates, with no likelihood yet."""
    cycle, count = sample.history.cycle(settings.period), settings.count
    seasonal = SeasonalSample(sample.values, cycle, sample.rounding)
    mean = seasonal.mean_curve(settings.mean_harmonics)
    centred = seasonal.centred(settings.mean_harmonics)
    spread = float(np.nansum(centred**2)) / seasonal.n_observed
    own = np.full(count, spread)  # each season's variance, before the lags explain any
    if settings.harmonics is None:
        own = np.where(seasonal.stds > sample.rounding, seasonal.stds**2, 0.0)
        centred = centred * (own > 0)[cycle.seasons]
    exact = math.sqrt(spread) <= sample.rounding or not own.any()
    if exact:
        orders = orders * (rule is None)
        zeros = np.zeros((count, orders.max()))
        own = np.ones(count)
        found = Autoregression(zeros, zeros, own)
    else:
        moments, orders = settle_orders(centred, cycle.seasons, settings, orders, rule)
        found = regress(moments, settings, orders)
    varying = found.variances > EXACT * own
    if settings.harmonics is not None or not varying.any():
        varying = own > 0
    std = np.sqrt(np.maximum(found.variances, EXACT * own))
    noise_ar, noise_ma = map(np.zeros, settings.noise_order)
    ma = np.zeros((count, settings.ma_order))
    curves = n_terms(mean.harmonics, count) * (2 + (orders + settings.ma_order).mean())
    uncovered = np.flatnonzero(~np.isnan(centred) & ~varying[cycle.seasons])
    return PeriodicFit(
        **sample.shared_fields(uncovered),
        slopes=EMPTY,
        kept=np.zeros(0, bool),
        sigma=sample.rounding if exact else 1.0,
        exact=exact,
        loglik=math.nan,
        n_own=round(curves) + sum(settings.noise_order),
        converged=True,
        n_iter=1,
        settings=settings,
        mean=mean,
        tables=Tables(found.ar, ma, std, noise_ar, noise_ma),
        orders=orders,
        varying=varying,
        ar_stderr=found.stderr,
        spread=spread or 1.0,
    )


def _with_memory(
    plain: PeriodicFit, sample: Sample, orders: Integers, rule: str | None
) -> PeriodicFit:
    """Regress again with the slow term. The plain fit predicts the gaps in it."""
    centred, calendar = plain.centred(sample), sample.history.calendar
    dynamics = plain.tables.stationary().dynamics
    seasons = plain.seasons(calendar, 0, len(centred) + dynamics.reach)
    filled = centred
    if np.isnan(centred).any():
        dynamics = replace(dynamics, fallback=plain.spread)
        predictions = filter_series(dynamics, np.ones(1), centred, seasons).predictions
        filled = np.where(np.isnan(centred), predictions, centred)
    tables, orders, stderr = with_memory(
        plain.tables,
        plain.varying,
        centred,
        filled,
        calendar,
        plain.settings,
        orders,
        rule,
    )
    each = n_terms(plain.mean_harmonics, len(orders))
    n_own = plain.n_own + round(each * (orders - plain.orders).mean()) + 1
    return replace(plain, tables=tables, orders=orders, ar_stderr=stderr, n_own=n_own)


def _scores(fit: PeriodicFit, sample: Sample) -> tuple[Floats, Floats]:
    """Return the standardised innovations and their variances; NaN if not covered."""
    centred, dynamics = fit.centred(sample), fit.dynamics
    seasons = fit.seasons(sample.history.calendar, 0, len(centred) + dynamics.reach)
    found = filter_series(dynamics, np.ones(1), centred, seasons)
    # Only rounding can take an innovation's variance below that of the noise.
    variances = np.maximum(found.variances, dynamics.std[seasons[: len(centred)]] ** 2)
    variances = np.where(np.isnan(centred), np.nan, variances * fit.sigma**2)
    variances[fit.uncovered] = np.nan
    return (centred - found.predictions) / np.sqrt(variances), variances


def _maximise(
    fit: PeriodicFit, sample: Sample, like: PeriodicFit | None
) -> PeriodicFit:
    """Go from the regression, or from an earlier fit, to the exact optimum."""
    settings, tables = fit.settings, fit.tables
    if like is not None and not like.exact and (like.varying == fit.varying).all():
        tables = replace(
            like.tables, std=like.tables.std * math.sqrt(fit.spread / like.spread)
        )
    elif any(settings.noise_order):
        scores, terms = _scores(fit, sample)[0], plain_terms(*settings.noise_order)
        of_noise = Likelihood(scores, np.empty((len(scores), 0)), (), False, 1e-15)
        noise = np.nan_to_num(
            Arma.found(terms, of_noise.maximise((terms,), thorough=False)).coefficients
        )
        noise_ar, noise_ma = np.split(noise, [settings.noise_order[0]])
        tables = replace(tables, noise_ar=noise_ar, noise_ma=noise_ma)
    n_iter = 0
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        likelihood = fit.likelihood(sample, tables.stationary())
        tables, converged = likelihood.maximise(settings.max_iter)
        n_iter += likelihood.kernel.n_iter
        # The search leaves out the overall scale, which has a closed form.
        scale = np.sqrt(
            np.nanmean(_scores(replace(fit, tables=tables), sample)[0] ** 2)
        )
        tables = replace(tables, std=tables.std * np.where(fit.varying, scale, 1.0))
        fit = replace(fit, tables=tables, converged=converged, n_iter=n_iter)
        if settings.method != "ml" or not rounds_left:
            break
        fit, gain = _with_best_means(fit, sample)
        if gain < _LEAST_GAIN:
            break
    return fit


def _with_best_means(fit: PeriodicFit, sample: Sample) -> tuple[PeriodicFit, float]:
    """Move the means to their generalised least-squares values; return the gain too."""
    seasons = sample.history.cycle(fit.period).seasons
    free = np.flatnonzero(fit.varying)
    if len(seasons) * len(free) ** 2 > 10 * MAX_CELLS:
        return fit, 0.0  # with this many rows, the plain means are as good
    columns = np.column_stack([seasons[:, None] == free, fit.centred(sample)])
    columns = whitened_by(fit, sample, columns)
    moves = least_squares(columns[:, :-1], columns[:, -1])[0]
    table = fit.mean.table.copy()
    table[free] += moves
    gain = float(((columns[:, :-1] @ moves) ** 2).sum()) / 2
    return replace(fit, mean=replace(fit.mean, table=table)), gain
