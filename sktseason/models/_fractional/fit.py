"""Estimating a regression with long-memory errors, and describing the result."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._core.arma.factors import Arma, mirror
from ..._core.arrays import EMPTY, Floats, Mask
from ..._core.fractional.estimation import covariances, maximise
from ..._core.fractional.likelihood import FractionalLikelihood
from ..._core.fractional.process import FractionalProcess
from ..._core.fractional.shape import LEAST_MEMORY, MOST_MEMORY, Shape
from ..._data import Calendar
from ..._runtime.saving import record
from .._fit import Fit, Level, Parameter
from .._history import Sample
from .._report.page import number, signed
from .._sarima.fit import (
    arma_equation,
    arma_parameters,
    slope_parameters,
    variance_parameter,
)

# The likelihood falls without bound at the edge of stationarity, so the estimate for a
# series beyond it stops just inside: within this, for 9 in 10 random walks of 100 rows.
_EDGE = 0.01
# An AR root that near 1 is still told from 1 by a record this many times its echo.
_ECHOES = 10


@record("fractional")
@dataclass(frozen=True, kw_only=True)
class FractionalFit(Fit):
    """`values` are those of its `shape`. `constant` is the mean, or None without one."""

    family = "fractional"

    held: tuple[float | None, float | None]  # d and D; None if estimated
    period: int
    orders: tuple[int, ...]
    values: Floats
    constant: float | None
    max_iter: int
    n_observed: int
    rival: Floats | None  # the values at another optimum that is nearly as good

    @property
    def shape(self) -> Shape:
        return Shape(*self.held, self.period, self.orders)

    @cached_property
    def process(self) -> FractionalProcess:
        return self.shape.process(self.values)

    @property
    def fractional(self) -> dict[int, float | None]:
        """The fractional difference at each period: its value if held, or else None."""
        pairs = zip((1, self.period), self.held, strict=True)
        return {period: order for period, order in pairs if order != 0}

    @property
    def season_length(self) -> float | None:
        return self.period if self.period > 1 else None

    @property
    def arma(self) -> Arma:
        terms = tuple(
            (factor, lag * (self.period if factor > 1 else 1))
            for factor, order in enumerate(self.orders)
            for lag in range(1, order + 1)
        )
        return Arma(terms, self.values[self.shape.n_memory :], EMPTY)

    shared_arma = arma

    @property
    def mean(self) -> float:
        """The constant on the textbook scale."""
        if self.constant is None:
            return 0.0
        return self.constant * self.boxcox.unit + self.boxcox.origin

    def level(self, calendar: Calendar, start: int, stop: int) -> Level:
        return Level(self.constant or 0.0)

    def refit(self, sample: Sample) -> "FractionalFit":
        constant = self.constant is not None
        return estimate(
            sample, self.shape, constant, self.kept, self.max_iter, self.values
        )

    def mirrored(self, drawn: Self) -> Self:
        """An estimated mean pulls d down; a refit would do so a second time."""
        shape = self.shape
        point = 2 * shape.point(self.values) - shape.point(drawn.values)
        values = shape.values(np.clip(point, *shape.bounds()))
        return replace(
            drawn, values=values, sigma=float(mirror(self.sigma, drawn.sigma))
        )

    def parameters(self, sample: Sample) -> list[Parameter]:
        unit, count = self.boxcox.unit, self.shape.n_memory
        likelihood = _likelihood(sample, self.constant is not None, self.kept)
        of_values, of_slopes = covariances(likelihood, self.shape, self.values)
        names = [
            name for name, held in zip("dD", self.held, strict=True) if held is None
        ]
        found = list(map(Parameter, names, self.values, np.sqrt(of_values.diagonal())))
        seasons = ((0, 1), (0, self.period))
        found += arma_parameters(self.shared_arma, of_values[count:, count:], seasons)
        errors = np.sqrt(of_slopes.diagonal()) * unit
        if self.constant is not None:
            name = "intercept" if self.kept.any() else "mean"
            found.append(Parameter(name, self.mean, errors[0]))
            errors = errors[1:]
        found.append(variance_parameter(self, unit, self.n_observed))
        return found + slope_parameters(self, sample, errors, unit)

    def title(self) -> str:
        return str(self.shape)

    def equation(self, left: str) -> list[str]:
        powers = {"B": self.process.d, f"B^{self.period}": self.process.D}
        differences = [
            f"(1 - {B})^{number(order)}" for B, order in powers.items() if order
        ]
        series = "z[t]" if self.constant is None else f"(z[t]{signed(-self.mean)})"
        equation = arma_equation(self.shared_arma, " ".join([*differences, series]))
        return [f"z[t] = {left}", equation]

    def edge_warning(self) -> str | None:
        """Say how the estimate lies at the edge of stationarity, if it does."""
        d, D = self.process.d, self.process.D
        if self.held[1] is None and D > MOST_MEMORY - _EDGE:
            found, seasonal = f"D = {D:.4f}", True
        elif None in self.held and d + D > MOST_MEMORY - _EDGE:
            found, seasonal = f"{'d + D' if D else 'd'} = {d + D:.4f}", False
        elif self._has_unit_root(1):
            found, seasonal = "a seasonal AR root near 1", True
        elif self._has_unit_root(0):
            found, seasonal = "an AR root near 1", False
        else:
            return None
        remedy = (
            "Put FourierDeseasonalizer or SeasonalDifferencer before the model in a "
            "SeasonalPipeline, or use SARIMAEstimator with D=1."
            if seasonal
            else "Difference the series first, with SeasonalDifferencer(d=1, D=0) in a "
            "SeasonalPipeline; or give the model a trend, a cycle or AR terms; or use "
            "SARIMAEstimator with d=1."
        )
        return (
            f"The estimate has {found}, at the edge of stationarity: the series may not be "
            f"stationary, and its forecasts would then return to a false mean. {remedy}"
        )

    def _has_unit_root(self, season: int) -> bool:
        decay = np.abs(np.roots([1.0, *self.process.factors[2 * season]])).max(
            initial=0
        )
        cycles = self.n_observed / self.period**season
        return bool(1 - decay < min(_EDGE, _ECHOES / cycles))

    def notes(self) -> list[str]:
        d, D = self.process.d, self.process.D
        notes = [warning] if (warning := self.edge_warning()) else []
        if None in self.held and min(D, d + D) < LEAST_MEMORY + _EDGE:
            notes.append(
                "The memory is at its least, -1, which undoes a difference. The fit is "
                "valid; try one difference fewer."
            )
        elif d + D > 0 and not warning:
            notes.append(f"The memory gives a Hurst exponent of {d + D + 0.5:.3f}.")
        if self.rival is not None:
            other = self.shape.process(self.rival)
            if max(abs(other.d - d), abs(other.D - D)) > 0.1:
                seasonal = f" and D = {other.D:.2f}" if other.D else ""
                notes.append(
                    f"Another optimum, with d = {other.d:.2f}{seasonal}, fits nearly as "
                    "well: the data cannot tell the memory from the AR and MA terms, and "
                    "the standard errors understate that. Try lower orders."
                )
        return notes


def _likelihood(sample: Sample, constant: bool, kept: Mask) -> FractionalLikelihood:
    regressors = sample.regressors[:, kept]
    return FractionalLikelihood(sample.values, regressors, constant, sample.rounding)


def estimate(
    sample: Sample,
    shape: Shape,
    constant: bool,
    kept: Mask,
    max_iter: int,
    warm: Floats | None = None,
) -> FractionalFit:
    """Fit one model by exact maximum likelihood."""
    likelihood = _likelihood(sample, constant, kept)
    optimum = maximise(likelihood, shape, max_iter, warm)
    best = likelihood.profile(shape.process(optimum.values))
    slopes = np.zeros(len(kept))
    slopes[kept] = best.slopes[int(constant) :]
    return FractionalFit(
        **sample.shared_fields(np.zeros(0, np.intp)),
        slopes=slopes,
        kept=kept,
        sigma=max(best.sigma, likelihood.floor),
        exact=likelihood.exact,
        loglik=best.loglik,
        n_own=shape.size + constant + 1,
        converged=optimum.converged,
        n_iter=optimum.n_iter,
        held=(shape.d, shape.D),
        period=shape.period,
        orders=shape.orders,
        values=optimum.values,
        constant=float(best.slopes[0]) if constant else None,
        max_iter=max_iter,
        n_observed=likelihood.n_observed,
        rival=optimum.rival,
    )
