"""Estimating a regression with SARIMA errors, and describing the result."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._core.arma.dynamics import Dynamics, filter_series
from ..._core.arma.factors import AR, MA, Arma, covariances
from ..._core.arma.likelihood import (
    Differences,
    Likelihood,
    Optima,
    UndeterminedSeason,
    trend,
)
from ..._core.arma.polynomials import apply_operator, difference_operator
from ..._core.arrays import EMPTY, Floats, Mask
from ..._core.regression import independent_columns
from ..._data import Calendar
from ..._runtime.saving import record
from .._fit import Fit, Level, Parameter
from .._report.summary import number, signed
from .._sample import Sample
from .orders import Orders

_NO_REGRESSORS: Mask = np.zeros(0, bool)
_MEANINGS = {
    "mean": "",
    "drift": " (the mean difference)",
    "intercept": " (the mean of z[t])",
}


@record("sarima-settings")
@dataclass(frozen=True)
class Settings:
    method: str = "ml"
    cov_type: str = "observed"
    max_iter: int = 200


@record("sarima")
@dataclass(frozen=True, kw_only=True)
class SarimaFit(Fit):
    """`constant` is the mean of the differenced series, or None if there is none."""

    family = "sarima"

    arma: Arma
    differences: Differences
    constant: float | None
    settings: Settings

    @property
    def orders(self) -> Orders:
        return Orders(self.arma.terms, self.differences)

    @property
    def dynamics(self) -> Dynamics:
        return self.arma.dynamics

    @property
    def differencing(self) -> Differences:
        return self.differences

    @property
    def season_length(self) -> float | None:
        return min(
            (period for _, period in self.differences if period > 1), default=None
        )

    @property
    def shared_arma(self) -> Arma:
        return self.arma

    def level(self, calendar: Calendar, start: int, stop: int) -> Level:
        if not self.constant or not self.orders.reach:
            return Level(self.constant or 0.0)
        return Level(self.constant * trend(self.differences, np.arange(start, stop)))

    @property
    def mean(self) -> float:
        """Return the constant on the textbook scale."""
        if self.constant is None:
            return 0.0
        origin = 0.0 if self.orders.reach else self.boxcox.origin
        return self.constant * self.boxcox.unit + origin

    @property
    def _constant_name(self) -> str:
        if self.orders.reach:
            return "drift"
        return "intercept" if self.kept.any() else "mean"

    def _likelihood(self, sample: Sample) -> Likelihood:
        return likelihood_of(
            sample, self.differences, self.constant is not None, self.kept
        )

    def refit(self, sample: Sample) -> "SarimaFit":
        likelihood, warm = self._likelihood(sample), self.arma.point[None]
        return maximise(
            sample,
            likelihood,
            self.orders,
            self.kept,
            self.settings,
            warm,
            thorough=False,
        )

    def parameters(self, sample: Sample) -> list[Parameter]:
        likelihood, unit = self._likelihood(sample), self.boxcox.unit
        expected = self.settings.cov_type == "expected"
        of_arma, of_slopes = covariances(self.arma, likelihood, expected)
        found = arma_parameters(self.arma, of_arma, self.differences)
        errors = (np.sqrt(np.diag(of_slopes)) * unit).tolist()
        if self.constant is not None:
            mean = self.mean
            found.append(Parameter(self._constant_name, mean, errors.pop(0)))
        found.append(variance_parameter(self, unit, likelihood.n_covered))
        return found + slope_parameters(self, sample, np.array(errors), unit)

    def title(self) -> str:
        method = self.settings.method
        return str(self.orders) + ("" if method == "ml" else f" by {method.upper()}")

    def equation(self, left: str) -> list[str]:
        differences = "".join(
            f"(1 - {_power(period)})" + (f"^{times}" if times > 1 else "")
            for times, period in self.differences
            if times
        )
        series = f"{differences} z[t]".lstrip()
        if self.constant is None:
            return [f"z[t] = {left}", arma_equation(self.arma, series)]
        mean = self.mean
        name, right = self._constant_name, mean * self.dynamics.polynomials()[0].sum()
        meaning = f"The {name} is {number(mean)}{_MEANINGS[name]}"
        if self.arma.factors(AR):
            what = "a constant" if name == "intercept" else "an intercept"
            meaning += f"; as {what} on the right, {number(right)}"
        equation = arma_equation(self.arma, f"({series}{signed(-mean)})")
        return [f"z[t] = {left}", equation, meaning + "."]

    def notes(self) -> list[str]:
        notes = []
        for season, (times, period) in enumerate(self.differences):
            if not self.arma.polynomial(2 * season + MA).sum() < 0.02:
                continue
            if season:
                notes.append(
                    f"The seasonal MA factor at period {period} has a root at 1, as with "
                    "a coefficient of -1. The fit is valid, and says that the seasonal "
                    "pattern is fixed: try DeseasonalizedARMA."
                )
            elif times:
                notes.append(
                    "The MA factor has a root at 1, which undoes a difference. The fit is "
                    "valid; try a lower d, with a constant."
                )
        return notes


def _power(lag: int) -> str:
    return "B" if lag == 1 else f"B^{lag}"


def arma_equation(arma: Arma, series: str, noise: str = "e[t]") -> str:
    ar, ma = (
        "".join(
            "(1"
            + "".join(
                signed(sign * c, _power(lag)) for lag, c in zip(*factor, strict=True)
            )
            + ")"
            for factor in arma.factors(side)
        )
        for side, sign in ((AR, -1), (MA, 1))
    )
    return f"{ar} {series} = {ma} {noise}".replace("=  ", "= ").strip()


def arma_parameters(
    arma: Arma, covariance: Floats, seasons: Differences
) -> list[Parameter]:
    names = []
    for factor, lag in arma.terms:
        period = seasons[factor // 2][1]
        name = f"{'s' * (factor > 1)}{'ma' if factor % 2 else 'ar'}{lag // period}"
        names.append(f"{name}_{period}" if factor > 1 and len(seasons) > 2 else name)
    errors = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    return list(map(Parameter, names, arma.coefficients, errors))


def variance_parameter(fit: Fit, unit: float, n: int) -> Parameter:
    variance = 0.0 if fit.exact else (fit.sigma * unit) ** 2
    return Parameter("sigma2", variance, variance * math.sqrt(2 / n))


def slope_parameters(
    fit: Fit, sample: Sample, errors: Floats, unit: float
) -> list[Parameter]:
    """`errors` are those of the kept regressors, on the textbook scale."""
    everywhere = np.full(len(fit.kept), np.nan)
    everywhere[fit.kept] = errors
    return list(map(Parameter, sample.labels, fit.slopes * unit, everywhere))


def useful_regressors(sample: Sample, differences: Differences, constant: bool) -> Mask:
    """Mark the regressors that neither differencing nor the others explain."""
    if not sample.n_regressors:
        return _NO_REGRESSORS
    operator, seen = difference_operator(*differences), ~np.isnan(sample.values)
    columns = sample.regressors
    if constant:
        columns = np.column_stack(
            [trend(differences, sample.history.positions), columns]
        )
    originals = columns[seen]
    if len(operator) == 1:
        left = originals
    elif seen.all():
        left = apply_operator(operator, columns)
    else:
        noise = Dynamics.from_polynomials(np.ones(1), np.ones(1))
        gappy = np.where(seen, columns.T, np.nan)
        left = np.array(
            [x - filter_series(noise, operator, x, None).predictions for x in gappy]
        ).T
        left = left[~np.isnan(left[:, 0])]
    if constant:
        originals[:, 0] = 1.0
    return independent_columns(left, originals)[int(constant) :]


def likelihood_of(
    sample: Sample, differences: Differences, constant: bool, kept: Mask
) -> Likelihood:
    regressors = sample.regressors
    regressors = regressors[:, kept] if len(kept) else regressors
    try:
        return Likelihood(
            sample.values, regressors, differences, constant, sample.rounding
        )
    except UndeterminedSeason as error:
        raise ValueError(
            f"The season of {sample.history.calendar.describe(error.row)} is never "
            "observed, so it has no seasonal difference. Fill one of its values in, or "
            "use D=0."
        ) from None


def maximise(
    sample: Sample,
    likelihood: Likelihood,
    orders: Orders,
    kept: Mask,
    settings: Settings,
    warm: Floats | None = None,
    thorough: bool = True,
) -> SarimaFit:
    """Fit one model. Whatever the method, its likelihood is the exact one."""
    optima = likelihood.maximise(
        (orders.terms,),
        thorough=thorough and settings.method != "css",
        method=settings.method,
        max_iter=settings.max_iter,
        warm=warm,
    )
    if math.isnan(optima.squares[0]):
        raise ValueError(
            f"The likelihood of {orders} cannot be computed for this series. Check it "
            "for extreme values, or use a smaller model."
        )
    fit = fit_at(sample, likelihood, orders, optima, 0, kept, settings)
    if settings.method == "ml":
        return fit
    history = sample.history
    values = sample.values - fit.level(history.calendar, 0, history.size).offset
    rest = sample.with_values(values - sample.regressors @ fit.slopes)
    exact = likelihood_of(rest, orders.differences, False, np.zeros_like(kept))
    loglik = exact.loglik(*exact.evaluate(orders.terms, fit.arma.values[None])[:2])
    return replace(fit, loglik=float(loglik[0]))


def fit_at(
    sample: Sample,
    likelihood: Likelihood,
    orders: Orders,
    optima: Optima,
    row: int,
    kept: Mask,
    settings: Settings,
) -> SarimaFit:
    """Return one row of the optimiser's results as a fit."""
    arma, constant = Arma.found(orders.terms, optima, row), likelihood.constant
    squares, n = float(optima.squares[row]), likelihood.n_covered
    if settings.method == "css":
        n -= arma.dynamics.ar.shape[1]
    sigma, slopes = math.sqrt(squares / n), EMPTY
    if len(kept):
        slopes = np.zeros(len(kept))
        slopes[kept] = optima.slopes[row, int(constant) :]
    return SarimaFit(
        **sample.shared_fields(likelihood.used_up),
        slopes=slopes,
        kept=kept,
        sigma=max(sigma, likelihood.floor),
        exact=sigma <= likelihood.floor,
        loglik=float(likelihood.loglik(squares, float(optima.log_determinant[row]))),
        n_own=orders.n_own(constant),
        converged=bool(optima.converged[row]),
        n_iter=int(optima.n_iter[row]),
        arma=arma,
        differences=orders.differences,
        constant=float(optima.slopes[row, 0]) if constant else None,
        settings=settings,
    )
