"""Estimating a deseasonalized ARMA model, and describing the result."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._core.arma.dynamics import Dynamics, filter_series
from ..._core.arma.factors import Arma, covariances, mirror, mirror_arma
from ..._core.arma.likelihood import Likelihood, Optima
from ..._core.arma.problem import Lags
from ..._core.arrays import EMPTY, Floats, Mask
from ..._core.periodic.profile import (
    ImpossibleProfile,
    Pair,
    Profile,
    Scaling,
    SeasonalSample,
    SeasonCurve,
    choose_harmonics,
    white_noise_harmonics,
)
from ..._data import Calendar
from ..._data.fitting import cycle_of
from ..._runtime.saving import record
from .._fit import Level, Parameter
from .._history import Sample
from .._sarima.fit import (
    arma_equation,
    arma_parameters,
    slope_parameters,
    variance_parameter,
)
from .._sarima.orders import Orders
from .._seasonal import (
    SeasonalFit,
    generalised_slopes,
    silenced,
    with_regressors,
    without_regressors,
)

_ORDINARY = ((0, 1),)
_MOST_SEASONS_FOR_FULL_START = 24


@record("deseasonalized")
@dataclass(frozen=True, kw_only=True)
class DeseasonalizedFit(SeasonalFit):
    """`tried` holds (p, q, mean harmonics, std harmonics, AIC or fault) of a search."""

    family = "deseasonalized"

    arma: Arma
    profile: Profile
    period: float
    max_iter: int
    tried: list[tuple[int, int, int, int, float | str]]
    method: str = "ml"

    @property
    def dynamics(self) -> Dynamics:
        return self.arma.dynamics

    @property
    def season_length(self) -> float:
        return self.period

    @property
    def shared_arma(self) -> Arma:
        return self.arma

    @property
    def mean_harmonics(self) -> int:
        return self.profile.mean.harmonics

    @property
    def order(self) -> tuple[int, int]:
        return _order(self.arma.terms)

    @property
    def given_order(self) -> tuple[int | list[int], int | list[int]]:
        """The order, with a list for lags that skip some."""
        p, _, q = Orders(self.arma.terms, _ORDINARY).as_given(0)
        return p, q

    @property
    def units(self) -> tuple[float, float]:
        """Return what puts the seasonal std, and the noise, on the textbook scale."""
        scaled = (self.profile.std.table != 1).any()
        return (self.boxcox.unit, 1.0) if scaled else (1.0, self.boxcox.unit)

    def level(self, calendar: Calendar, start: int, stop: int) -> Level:
        cycle = cycle_of(calendar, np.arange(start, stop), self.period)
        profile = self.profile
        return Level(
            profile.mean.at(cycle), profile.std.at(cycle), profile.divisor(cycle)
        )

    def without_density(self, calendar: Calendar, start: int, stop: int) -> Mask:
        return self.profile.constant[
            calendar.seasons(np.arange(start, stop), self.period)
        ]

    def refit(self, sample: Sample) -> "DeseasonalizedFit":
        def estimate(rest: Sample) -> DeseasonalizedFit:
            search = HarmonicSearch(rest, self.period, self.max_iter, self.method)
            pair = self.mean_harmonics, self.profile.std.harmonics
            (trial,) = search.trials(pair, (self.arma.terms,), self.arma.point[None])
            return search.estimate(trial, [(*self.order, *pair, trial.aic)])

        return with_regressors(sample, self.period, self.mean_harmonics, estimate, self)

    def mirrored(self, drawn: "DeseasonalizedFit") -> "DeseasonalizedFit":
        std = self.profile.std
        table = mirror(std.table, drawn.profile.std.table)
        profile = replace(drawn.profile, std=SeasonCurve(std.harmonics, table, EMPTY))
        arma = mirror_arma(self.arma, drawn.arma)
        return replace(super().mirrored(drawn), profile=profile, arma=arma)

    def parameters(self, sample: Sample) -> list[Parameter]:
        boxcox = self.boxcox
        sample = silenced(sample, self.period, self.unaffected)
        rest = without_regressors(self, sample)
        cycle = sample.history.cycle(self.period)
        floor = rest.rounding / float(self.profile.std.table.max())
        likelihood = _likelihood(self.profile.forward(rest.values, cycle), floor)
        covariance = covariances(self.arma, likelihood, False)[0]
        variance = variance_parameter(self, self.units[1], likelihood.n_covered)
        if self.profile.std.harmonics:
            share = _variance_error(self.arma, covariance)
            variance = variance._replace(stderr=variance.value * share)
        errors = np.sqrt(np.diag(generalised_slopes(self, sample, self.kept)[1]))
        return [
            *arma_parameters(self.arma, covariance, _ORDINARY),
            variance,
            *slope_parameters(self, sample, errors * boxcox.unit, boxcox.unit),
        ]

    def title(self) -> str:
        order = str(self.given_order).replace(" ", "")
        by = "" if self.method == "ml" else f" by {self.method.upper()}"
        return f"Deseasonalized ARMA{order}{by}"

    def equation(self, left: str) -> list[str]:
        return [
            f"z[t] = ({left} - mean[m]) / std[m], in season m of {self.period:g}",
            f"Harmonics: {self.mean_harmonics} in the mean, "
            f"{self.profile.std.harmonics} in the std",
            arma_equation(self.arma, "z[t]"),
        ]


def _order(terms: Lags) -> tuple[int, int]:
    degrees = dict(terms)
    return degrees.get(0, 0), degrees.get(1, 0)


def _likelihood(values: Floats, floor: float) -> Likelihood:
    return Likelihood(values, np.empty((len(values), 0)), (), False, floor)


def _variance_error(arma: Arma, covariance: Floats) -> float:
    """Return the relative error of the noise variance of a standardised series.

    The series has variance 1 by construction, so the coefficients fix the noise's.
    """

    def log_variance(values: Floats) -> float:
        state = replace(arma, values=values).dynamics.stationary_covariance(0)
        return math.nan if state is None else math.log1p(state[0, 0])

    steps = 1e-7 * np.diag(arma.signs)
    logs = np.array([log_variance(arma.values + step) for step in steps])
    slopes = (logs - log_variance(arma.values)) / 1e-7
    return math.sqrt(abs(slopes @ covariance @ slopes))


class Tried(NamedTuple):
    """One candidate of a search, which is a row of `optima`. `loglik` has no Jacobian."""

    aic: float
    pair: Pair
    terms: Lags
    optima: Optima
    row: int
    loglik: float
    rough: float  # the noise's size, which may be below rounding error
    scaling: Scaling


class HarmonicSearch:
    """Fits ARMA models to one series under different seasonal profiles."""

    def __init__(
        self, sample: Sample, period: float, max_iter: int, method: str
    ) -> None:
        self.method = method
        self.sample = sample
        self.period = period
        self.max_iter = max_iter
        cycle = sample.history.cycle(period)
        self.seasonal = SeasonalSample(sample.values, cycle, sample.rounding)

    def trials(
        self, pair: Pair, models: tuple[Lags, ...], warm: Floats | None = None
    ) -> list[Tried]:
        values, scaling = self.seasonal.standardised(pair)
        likelihood = _likelihood(values, scaling.floor)
        optima = likelihood.maximise(
            models,
            thorough=warm is None,
            method=self.method,
            max_iter=self.max_iter,
            warm=warm,
        )
        found = []
        for row, terms in enumerate(models):
            squares = float(optima.squares[row])
            if math.isnan(squares):
                continue
            if self.method != "ml":  # its own sum of squares is not the likelihood's
                point = Arma.found(terms, optima, row).values[None]
                squares = float(likelihood.evaluate(terms, point)[0][0])
            rough = math.sqrt(squares / likelihood.n_covered)
            if len(scaling.uncovered) or self.method != "ml":
                arma, sigma = Arma.found(terms, optima, row), max(rough, scaling.floor)
                density = _log_density(arma, sigma, values)
                loglik = np.nansum(np.delete(density, scaling.uncovered))
            else:
                loglik = likelihood.loglik(squares, optima.log_determinant[row])
            aic = self.seasonal.aic(pair, scaling, float(loglik), len(terms) + 1)
            found.append(Tried(aic, pair, terms, optima, row, loglik, rough, scaling))
        if not found:
            raise ValueError(
                "The likelihood cannot be computed: check for extreme values."
            )
        return found

    def estimate(self, trial: Tried, tried: list[Any]) -> DeseasonalizedFit:
        profile, scaling = self.seasonal.profile(*trial.pair), trial.scaling
        return DeseasonalizedFit(
            **self.sample.shared_fields(scaling.uncovered),
            slopes=EMPTY,
            kept=np.zeros(0, bool),
            sigma=max(trial.rough, scaling.floor),
            exact=trial.rough <= scaling.floor,
            loglik=float(trial.loglik) + scaling.log_jacobian,
            n_own=len(trial.terms) + 1 + profile.n_parameters,
            converged=bool(trial.optima.converged[trial.row]),
            n_iter=int(trial.optima.n_iter[trial.row]),
            arma=Arma.found(trial.terms, trial.optima, trial.row),
            profile=profile,
            period=self.period,
            max_iter=self.max_iter,
            tried=tried,
            method=self.method,
        )

    def run(
        self, models: tuple[Lags, ...], means: list[int], stds: list[int]
    ) -> DeseasonalizedFit:
        """Choose the order on the fully deseasonalized series, then the harmonics."""
        by_order = self.trials(self._first_pair(means, stds), models)
        best = min(by_order, key=lambda trial: trial.aic)
        trials, model = {best.pair: best}, (best.terms,)
        warm = Arma.found(best.terms, best.optima, best.row).point[None]

        def aic(pair: Pair) -> float:
            if pair not in trials:
                (trials[pair],) = self.trials(pair, model, warm)
            return trials[pair].aic

        pair, results = choose_harmonics(self.seasonal, means, stds, aic)
        if pair != best.pair:  # the other starts, which the search skipped
            (fresh,) = self.trials(pair, model)
            if pair not in trials or fresh.aic < trials[pair].aic + 1e-6:
                trials[pair], results[pair] = fresh, fresh.aic
        order = _order(best.terms)
        tried: list[Any] = [(*order, *key, result) for key, result in results.items()]
        tried += [(*_order(t.terms), *t.pair, t.aic) for t in by_order if t is not best]
        return self.estimate(trials[pair], tried)

    def _first_pair(self, means: list[int], stds: list[int]) -> Pair:
        seasonal, full = self.seasonal, (means[-1], stds[-1])
        # With many seasons or few cycles, the full curves are mostly noise.
        if seasonal.count <= _MOST_SEASONS_FOR_FULL_START and seasonal.counts.min() > 3:
            with suppress(ImpossibleProfile):
                seasonal.profile(*full)
                return full
        return white_noise_harmonics(seasonal, means, stds)


def _log_density(arma: Arma, sigma: float, values: Floats) -> Floats:
    found = filter_series(arma.dynamics, np.ones(1), values, None)
    variances, errors = sigma**2 * found.variances, values - found.predictions
    return -(np.log(2 * np.pi * variances) + errors**2 / variances) / 2
