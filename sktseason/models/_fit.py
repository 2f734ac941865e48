"""One fitted model: a Box-Cox transform, and a family's estimate on its scale."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from .._core.arma.dynamics import Dynamics
from .._core.arma.factors import Arma
from .._core.arma.likelihood import Differences
from .._core.arrays import Floats, Integers, Mask
from .._core.boxcox import (
    POWER_BOUNDS,
    BoxCox,
    best_power,
    geometric_mean,
    marginal_power,
    require_positive,
    require_round_trip,
)
from .._core.criteria import Totals, rounding_error
from .._data import Calendar
from .._runtime.checks import check_magnitude
from .._runtime.saving import record
from ._history import History


class Sample(NamedTuple):
    """A transformed series to estimate from, and the rounding error of its values."""

    values: Floats
    floor: float
    history: History


class Parameter(NamedTuple):
    name: str
    value: float
    stderr: float


class Level(NamedTuple):
    """Rows are `offset + scale * process`; `divisor` is `scale`, but never zero."""

    offset: Any
    scale: Any = 1.0
    divisor: Any = 1.0


@dataclass(frozen=True)
class Estimate:
    """What a family estimates. Everything else about a model is shared.

    The transformed series is regressors @ slopes + `level`, around a process whose
    `differences` follow `dynamics`, times `sigma`. A fit that is `exact` has only
    rounding error left, and predicts with no spread.
    """

    slopes: Floats
    kept: Mask  # the regressors that were not dropped
    sigma: float
    exact: bool
    loglik: float
    uncovered: Integers  # the observed rows that the likelihood leaves out
    n_parameters: int
    converged: bool
    n_iter: int

    @property
    def dynamics(self) -> Dynamics:
        raise NotImplementedError

    @property
    def differencing(self) -> Differences:
        return ()

    @property
    def season_length(self) -> float | None:
        raise NotImplementedError

    @property
    def shared_arma(self) -> Arma | None:
        """The ARMA factors that all seasons share."""
        return None

    @property
    def season_coefficients(self) -> Floats | None:
        """The number of coefficients that each season has to itself, if periodic."""
        return None

    def seasons(self, calendar: Calendar, start: int, stop: int) -> Integers | None:
        """Return the season of the dynamics on each row, or None if there is one."""
        return None

    def level(self, calendar: Calendar, start: int, stop: int) -> Level:
        raise NotImplementedError

    def without_density(self, calendar: Calendar, start: int, stop: int) -> Mask | None:
        """Mark the rows that carry no density because their season never varies."""
        return None

    def refit(self, sample: Sample) -> Self:
        """Estimate again on other values, with the same orders, starting from here."""
        raise NotImplementedError

    def parameters(self, sample: Sample, boxcox: BoxCox) -> list[Parameter]:
        """Return the estimates on the textbook scale, regressors last."""
        raise NotImplementedError

    def title(self) -> str:
        raise NotImplementedError

    def equation(self, boxcox: BoxCox, left: str) -> list[str]:
        """Return the fitted equation, in which `left` is the series less regressors."""
        raise NotImplementedError

    def notes(self) -> list[str]:
        """Return what the reader of a summary should know about this fit."""
        return []


@record("fit")
@dataclass(frozen=True)
class Fit:
    """`loglik` is that of the training rows, in their original units."""

    boxcox: BoxCox
    power_estimated: bool
    estimate: Estimate
    loglik: float

    @property
    def n_parameters(self) -> int:
        counted = self.power_estimated or not self.boxcox.is_linear
        return self.estimate.n_parameters + counted

    def totals(self, history: History) -> Totals:
        n = history.n_observed
        return Totals(
            self.loglik, self.n_parameters, n, n - len(self.estimate.uncovered)
        )

    def criterion(self, name: str, history: History) -> float:
        return self.totals(history).criterion(name)


class Transformed:
    """A history on the scale of one Box-Cox transform."""

    def __init__(self, history: History, boxcox: BoxCox) -> None:
        self.boxcox = boxcox
        values = boxcox.forward(history.values)
        floor = rounding_error(values, float(boxcox.power is not None))
        if not 1e-149 < floor < 1e134:  # spares the usual case a pass over the rows
            at = "" if boxcox.power is None else f" at lmbda={boxcox.power:g}"
            check_magnitude(values, f"The values{at}")
        self.sample = Sample(values, floor, history)
        self._jacobians = None
        if boxcox.power is not None:
            self._jacobians = np.fmax(boxcox.log_jacobian(history.values), -np.inf)
            self._jacobians[np.isnan(values)] = 0.0

    @classmethod
    def at(
        cls, history: History, power: float | None, shift: float, rescale: bool = True
    ) -> "Transformed":
        """Without a mean or a difference a model sees the origin, and cannot rescale."""
        if power is None:
            return cls(history, BoxCox(None, shift))
        if power != 1:
            require_positive(history.values, shift, history.calendar.describe)
        shifted = history.values + shift
        scale = geometric_mean(np.abs(shifted)) if rescale else 1.0
        if abs(power * math.log10(scale)) > 149:  # the variance could not be reported
            raise ValueError(
                f"At lmbda={power:g}, values near {scale:.3g} become too "
                f"{'large' if power * math.log(scale) > 0 else 'small'} to square. "
                "Rescale them to lie nearer 1."
            )
        return cls(history, BoxCox(power, shift, scale))

    def log_jacobian(self, uncovered: Integers) -> float:
        if self._jacobians is None:
            return 0.0
        return float(self._jacobians.sum() - self._jacobians[uncovered].sum())

    def fit(self, estimate: Estimate, power_estimated: bool = False) -> Fit:
        loglik = estimate.loglik + self.log_jacobian(estimate.uncovered)
        return Fit(self.boxcox, power_estimated, estimate, loglik)


def fit_with_power(
    history: History,
    power: Any,
    shift: float,
    rescale: bool,
    estimate: Callable[[Sample], Estimate],
) -> Fit:
    """Fit a family at a given power, or at the one that maximises its likelihood."""

    def fit_at(power: float | None, estimated: bool) -> Fit:
        scale = Transformed.at(history, power, shift, rescale)
        if power is not None and not rescale and not estimated:
            require_round_trip(history.values + shift, power)
        return scale.fit(estimate(scale.sample), estimated)

    if power != "mle":
        return fit_at(power, False)
    require_positive(history.values, shift, history.calendar.describe)
    fit = fit_at(marginal_power(history.values + shift, (0.0, 1.0)), True)
    if fit.estimate.exact:
        return fit
    # Orders chosen at one power may not be the best at the next, so go round again.
    for _ in range(3):
        profile = Profiler(fit, history, rescale)
        refitted = profile.fit(best_power(profile.loss, POWER_BOUNDS))
        fit = fit_at(refitted.boxcox.power, True)
        if (
            not fit.criterion("aic", history)
            < refitted.criterion("aic", history) - 1e-3
        ):
            return fit if fit.loglik > refitted.loglik - 1e-3 else refitted
    return fit


class Profiler:
    """The likelihood of one model as a function of the power."""

    def __init__(self, fit: Fit, history: History, rescale: bool) -> None:
        self.start, self.history, self.rescale = fit, history, rescale

    def fit(self, power: float) -> Fit:
        scale = Transformed.at(
            self.history, power, self.start.boxcox.shift, self.rescale
        )
        return scale.fit(self.start.estimate.refit(scale.sample), True)

    def loss(self, power: float) -> float:
        try:
            return self.fit(power).criterion("aic", self.history) / 2
        except ValueError:  # the values may be too large to square at this power
            return math.inf

    def stderr(self) -> float:
        """Return the standard error of the power, from the profile's curvature."""
        power, step = self.start.boxcox.power, 0.01
        assert power is not None
        low, middle, high = (self.loss(power + move) for move in (-step, 0.0, step))
        covered = 1 - len(self.start.estimate.uncovered) / self.history.n_observed
        bend = (low + high - 2 * middle) * covered / step**2
        return 1 / math.sqrt(bend) if 0 < bend < math.inf else math.nan


def require_rows(history: History, needed: int, what: str) -> None:
    """Refuse a series with fewer observed rows than a model needs."""
    n = history.n_observed
    if n < needed:
        raise ValueError(
            f"{what} needs at least {needed} observed rows, but the series has {n} "
            f"(n_samples={n}). Use a smaller model, or more data."
        )
