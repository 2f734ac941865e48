"""Estimating a regression with SARIMA errors, and describing the result."""

import math
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ..._core.arma.dynamics import WHITE_NOISE, Dynamics, whitened
from ..._core.arma.factors import AR, MA, Arma, covariances, mirror_arma
from ..._core.arma.likelihood import (
    Differences,
    Likelihood,
    Optima,
    UndeterminedSeason,
    trend,
)
from ..._core.arma.polynomials import apply_operator, difference_operator
from ..._core.arrays import EMPTY, Floats, Mask, independent_columns
from ..._data import Calendar
from ..._runtime.saving import record
from .._fit import Fit, Level, Parameter
from .._history import Sample
from .._report.page import number, signed
from .orders import (
    NOTHING_HELD,
    Fixed,
    Held,
    Orders,
    coefficient_names,
    constant_name,
    starting_point,
)

_NO_REGRESSORS: Mask = np.zeros(0, bool)


class Regression:
    """The `likelihood` of a sample less what is held, for any number of ARMA models.

    `kept` marks the regressors that act, held ones among them; by default, all that
    are useful.
    """

    def __init__(
        self,
        sample: Sample,
        differences: Differences,
        constant: bool,
        kept: Mask | None = None,
        held: Held = NOTHING_HELD,
    ) -> None:
        self.sample = sample
        self.held = held
        if kept is None:
            kept = useful_regressors(sample, differences, constant, held)
        self.kept = kept
        self._free = kept
        self._slopes = np.zeros(len(kept))
        self._constant: float | None = None
        values, unit = sample.values, sample.boxcox.unit
        if held.slopes:
            self._free = kept & ~_held_columns(held, len(kept))
            self._slopes[list(held.slopes)] = np.array([*held.slopes.values()]) / unit
            values = values - sample.regressors @ self._slopes
        if held.constant is not None:
            differenced = any(times for times, _ in differences)
            origin = 0.0 if differenced else sample.boxcox.origin
            self._constant = (held.constant - origin) / unit
            values = values - self._constant * trend(
                differences, np.arange(len(values))
            )
        regressors = (
            sample.regressors[:, self._free] if len(kept) else sample.regressors
        )
        try:
            self.likelihood = Likelihood(
                values,
                regressors,
                differences,
                constant and held.constant is None,
                sample.rounding,
                None if held.variance is None else held.variance / unit**2,
            )
        except UndeterminedSeason as error:
            raise ValueError(
                f"The season of {sample.history.calendar.describe(error.row)} is never "
                "observed, so it has no seasonal difference. Fill one of its values in, "
                "or use D=0."
            ) from None

    def split(self, estimates: Floats) -> tuple[float | None, Floats]:
        """Return the constant and every slope, given the likelihood's own slopes."""
        constant = self._constant
        if self.likelihood.constant:
            constant, estimates = float(estimates[0]), estimates[1:]
        if not len(self.kept):
            return constant, EMPTY
        slopes = self._slopes.copy()
        slopes[self._free] = estimates
        return constant, slopes

    def split_errors(self, errors: Floats) -> tuple[float, Floats]:
        """Return the constant's error and each kept regressor's: NaN if it is held."""
        first = int(self.likelihood.constant)
        everywhere = np.full(len(self.kept), np.nan)
        everywhere[self._free] = errors[first:]
        return float(errors[0]) if first else np.nan, everywhere[self.kept]


def _held_columns(held: Held, count: int) -> Mask:
    return np.isin(np.arange(count), list(held.slopes))


def useful_regressors(
    sample: Sample, differences: Differences, constant: bool, held: Held = NOTHING_HELD
) -> Mask:
    """Mark the held regressors, and those that differencing and the others leave."""
    if not sample.n_regressors:
        return _NO_REGRESSORS
    operator, missing = difference_operator(*differences), np.isnan(sample.values)
    kept, columns = _held_columns(held, sample.n_regressors), sample.regressors
    if kept.all():
        return kept
    if kept.any():
        columns = columns[:, ~kept]
    constant = constant and held.constant is None
    if constant:
        ramp = trend(differences, sample.history.positions)
        columns = np.column_stack([ramp, columns])
    originals = columns[~missing]
    if len(operator) == 1:
        left = originals
    elif not missing.any():
        left = apply_operator(operator, columns)
    else:
        left = whitened(WHITE_NOISE, operator, columns, missing)
        left = left[~np.isnan(left[:, 0])]
    if constant:
        originals[:, 0] = 1.0
    kept[~kept] = independent_columns(left, originals)[int(constant) :]
    return kept


# An MA factor whose value at B = 1 is below this undoes a difference, for any use.
_UNIT_ROOT = 0.02
_NEEDS_A_CONSTANT = 6.63  # the likelihood-ratio statistic's 1% point
_PLAIN = 4.0  # standard errors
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
    fixed: Fixed = ()
    has_power: bool = False  # lmbda is "mle", so `fixed` may name it


@record("sarima")
@dataclass(frozen=True, kw_only=True)
class SarimaFit(Fit):
    """`constant` is the mean of the differenced series, or None if there is none."""

    family = "sarima"

    arma: Arma
    differences: Differences
    constant: float | None
    settings: Settings
    held: Held = NOTHING_HELD

    @property
    def n_parameters(self) -> int:
        # A held rate is no longer counted, but a power is unless it is linear.
        power = "lmbda" in self.held.elsewhere and not self.boxcox.is_linear
        return super().n_parameters - self.held.count - power

    @property
    def _free(self) -> Mask:
        return np.isnan(self.held.terms(self.orders))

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
        """Held terms are left out: they take no degree of freedom from the checks."""
        if not self.held.coefficients:
            return self.arma
        terms = tuple(compress(self.arma.terms, self._free))
        return replace(self.arma, terms=terms, values=self.arma.values[self._free])

    def level(self, calendar: Calendar, start: int, stop: int) -> Level:
        if not self.constant or not self.orders.reach:
            return Level(self.constant or 0.0)
        return Level(self.constant * trend(self.differences, np.arange(start, stop)))

    @property
    def mean(self) -> float:
        """Return the constant on the textbook scale."""
        if self.constant is None:
            return 0.0
        if self.held.constant is not None:
            return self.held.constant
        origin = 0.0 if self.orders.reach else self.boxcox.origin
        return self.constant * self.boxcox.unit + origin

    @property
    def _constant_name(self) -> str:
        return constant_name(self.orders, bool(self.kept.any()))

    def _regression(self, sample: Sample) -> Regression:
        constant = self.constant is not None
        return Regression(sample, self.differences, constant, self.kept, self.held)

    def refit(self, sample: Sample) -> "SarimaFit":
        regression, warm = self._regression(sample), self.arma.point[None]
        return maximise(regression, self.orders, self.settings, warm, thorough=False)

    def mirrored(self, drawn: "SarimaFit") -> "SarimaFit":
        return replace(super().mirrored(drawn), arma=mirror_arma(self.arma, drawn.arma))

    def parameters(self, sample: Sample) -> list[Parameter]:
        regression, unit, held = self._regression(sample), self.boxcox.unit, self.held
        likelihood, free = regression.likelihood, self._free
        expected = self.settings.cov_type == "expected"
        of_arma = np.full((len(free), len(free)), np.nan)
        of_arma[np.ix_(free, free)], of_slopes = covariances(
            self.arma, likelihood, expected, free
        )
        error, errors = regression.split_errors(np.sqrt(np.diag(of_slopes)) * unit)
        found = arma_parameters(self.arma, of_arma, self.differences)
        if self.constant is not None:
            found.append(Parameter(self._constant_name, self.mean, error))
        if held.variance is None:
            found.append(variance_parameter(self, unit, likelihood.n_covered))
        else:
            found.append(Parameter("sigma2", held.variance, math.nan))
        found += [Parameter(*pair, math.nan) for pair in held.elsewhere.items()]
        slopes = slope_parameters(self, sample, errors, unit)
        for place, value in held.slopes.items():  # as given, not rescaled twice
            slopes[place] = slopes[place]._replace(value=value)
        return found + slopes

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
        if self.settings.fixed:
            names = ", ".join(name for name, _ in self.settings.fixed)
            notes.append(
                f"Held at given values, and not counted in the criteria: {names}."
            )
        for season, (times, period) in enumerate(self.differences):
            if not self.arma.polynomial(2 * season + MA).sum() < _UNIT_ROOT:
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

    def advice(self, sample: Sample) -> list[str]:
        """Only a new fit shows a missing constant, as a root near 1 can stand in for it."""
        if self.constant is not None or self.exact or self.settings.method != "ml":
            return []
        if sample.history.n_observed < 2 * self.orders.rows_needed(sample.n_regressors):
            return []
        try:
            regression = Regression(sample, self.differences, True, held=self.held)
            wider = maximise(regression, self.orders, self.settings)
        except ValueError:
            return []
        gain = 2 * (wider.loglik - self.loglik)
        # Roots that cancel at 1 make a constant of their own, and lose little by it.
        error = wider.parameters(sample)[len(self.arma.terms)].stderr
        if gain < (2 if abs(wider.mean) > _PLAIN * error else _NEEDS_A_CONSTANT):
            return []
        what = "drifts" if self.orders.reach else "has a mean other than 0"
        return [
            f"The series {what}, and the model has no constant: constant=True lowers AIC by "
            f"{gain - 2:.1f}. Add it before you act on the other checks."
        ]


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
    names = coefficient_names(arma.terms, seasons)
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


def maximise(
    regression: Regression,
    orders: Orders,
    settings: Settings,
    warm: Floats | None = None,
    thorough: bool = True,
) -> SarimaFit:
    """Fit one model. Whatever the method, its likelihood is the exact one."""
    held, terms = regression.held, None
    if settings.method == "css" and regression.kept.any():
        regression = _conditional(regression, orders)
    settled = bool(settings.fixed) and len(held.coefficients) == len(orders.terms)
    if held.coefficients:
        terms = held.terms(orders)
        warm = starting_point(held, orders) if warm is None else warm
    optima = regression.likelihood.maximise(
        (orders.terms,),
        thorough=thorough and settings.method != "css" and not settled,
        method=settings.method,
        max_iter=settings.max_iter,
        warm=warm,
        held=terms,
    )
    if math.isnan(optima.squares[0]):
        raise ValueError(
            f"The likelihood of {orders} cannot be computed for this series. Check it "
            f"{'and `fixed` ' * bool(held.count)}for extreme values, or use a smaller "
            "model."
        )
    fit = fit_at(regression, orders, optima, 0, settings)
    if settled:
        fit = replace(fit, n_iter=0)
    if settings.method == "ml":
        return fit
    return replace(fit, loglik=_exact_loglik(fit, regression.sample))


def _conditional(regression: Regression, orders: Orders) -> Regression:
    """Drop the columns that act only on the first rows, which "css" takes as given."""
    sample, held = regression.sample, regression.held
    given = sum(lag for factor, lag in dict(orders.terms).items() if factor % 2 == AR)
    later = sample.with_values(np.append(np.full(given, np.nan), sample.values[given:]))
    constant = regression.likelihood.constant or held.constant is not None
    kept = regression.kept & useful_regressors(
        later, orders.differences, constant, held
    )
    return Regression(sample, orders.differences, constant, kept, held)


def _exact_loglik(fit: SarimaFit, sample: Sample) -> float:
    """Return the likelihood at a fit's coefficients, constant and slopes."""
    history = sample.history
    values = sample.values - fit.level(history.calendar, 0, history.size).offset
    rest = sample.with_values(values - sample.regressors @ fit.slopes)
    none, held = np.zeros_like(fit.kept), Held(variance=fit.held.variance)
    exact = Regression(rest, fit.differences, False, none, held).likelihood
    squares, log_determinant, *_ = exact.evaluate(fit.arma.terms, fit.arma.values[None])
    return float(exact.loglik(squares, log_determinant)[0])


def fit_at(
    regression: Regression, orders: Orders, optima: Optima, row: int, settings: Settings
) -> SarimaFit:
    """Return one row of the optimiser's results as a fit."""
    likelihood, arma = regression.likelihood, Arma.found(orders.terms, optima, row)
    squares, n = float(optima.squares[row]), likelihood.n_covered
    if settings.method == "css":
        n -= arma.dynamics.ar.shape[1]
    sigma = math.sqrt(likelihood.variance or squares / n)
    exact = likelihood.variance is None and sigma <= likelihood.floor
    constant, slopes = regression.split(optima.slopes[row])
    return SarimaFit(
        **regression.sample.shared_fields(likelihood.used_up),
        slopes=slopes,
        kept=regression.kept,
        sigma=likelihood.floor if exact else sigma,
        exact=exact,
        loglik=float(likelihood.loglik(squares, float(optima.log_determinant[row]))),
        n_own=orders.n_own(constant is not None),
        converged=bool(optima.converged[row]),
        n_iter=int(optima.n_iter[row]),
        arma=arma,
        differences=orders.differences,
        constant=constant,
        settings=settings,
        held=regression.held,
    )
