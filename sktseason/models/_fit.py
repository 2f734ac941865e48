"""One fitted model: its transform, terms and estimates, as plain data."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._core.arma.dynamics import Dynamics
from .._core.arma.factors import Arma
from .._core.arma.likelihood import Differences
from .._core.arrays import Floats, Integers, Mask
from .._core.boxcox import BoxCox
from .._core.criteria import Totals
from .._core.predictive.mirror import mirror as mirror
from .._data import Calendar
from .._runtime.saving import migration, record
from ..terms._design import Term, count_rates, term_widths
from ._history import History
from ._sample import Sample


class Parameter(NamedTuple):
    name: str
    value: float
    stderr: float


@record("spread")
@dataclass(frozen=True)
class Spread:
    """The variance of coming noise over sigma squared, which follows recent errors.

    It is `usual` plus `share` times a running mean of the squared standard errors,
    which stood at `recent` after the training rows and fades by `decay` a row.
    `by_season` multiplies the noise in each season of a cycle of `period` rows.
    """

    usual: float
    recent: float
    share: float
    decay: float
    period: float = 1.0
    by_season: Floats | None = None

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


class Level(NamedTuple):
    """Rows are `offset + scale * process`; `divisor` is `scale`, but never zero."""

    offset: Floats | float
    scale: Floats | float = 1.0
    divisor: Floats | float = 1.0


def shared_parameters(scale: "Sample | Fit", kept: Mask) -> int:
    """Count the parameters that are no family's own: slopes, rates and the power."""
    has_power = scale.power_estimated or not scale.boxcox.is_linear
    return int(np.count_nonzero(kept)) + count_rates(scale.terms) + has_power


@dataclass(frozen=True, kw_only=True)
class Fit:
    """A family subclasses this with its own estimates.

    The transformed series is regressors @ slopes + `level`, around a process whose
    `differencing` follows `dynamics`, times `sigma`. A fit that is `exact` has only
    rounding error left, and predicts with no spread.
    """

    family = ""  # the name of the `Family` that made it

    # These five are `Sample.shared_fields`.
    boxcox: BoxCox
    power_estimated: bool
    terms: tuple[Term, ...]
    uncovered: Integers  # the observed rows that the likelihood leaves out
    log_jacobian: float

    slopes: Floats
    kept: Mask  # the regressors that were not dropped
    sigma: float
    exact: bool
    loglik: float  # of the training rows, on the transformed scale
    n_own: int  # the family's parameters, the variance among them
    converged: bool
    n_iter: int

    # An automatic search sets these three. It may fit only the rows from `first_row`,
    # from which `uncovered` then counts; its last `n_preset` terms had their slopes set
    # beforehand; and its forecasts may have a `spread_ahead` other than `sigma`.
    first_row: int = 0
    n_preset: int = 0
    spread_ahead: Spread | None = None

    @property
    def n_parameters(self) -> int:
        return self.n_own + shared_parameters(self, self.kept)

    def totals(self, history: History) -> Totals:
        """Return the likelihood of the training rows, in their original units."""
        n = history.n_observed
        loglik = self.loglik + self.log_jacobian
        n_covered = history.recent(self.first_row).n_observed - len(self.uncovered)
        return Totals(loglik, self.n_parameters, n, n_covered)

    def criterion(self, name: str, history: History) -> float:
        return self.totals(history).criterion(name)

    def sample(self, history: History) -> Sample:
        """Return the training rows as this fit saw them."""
        sample = Sample.of(history.training(), self.boxcox).with_terms(self.terms)
        sample.power_estimated = self.power_estimated
        return sample.recent(self.first_row)

    def with_preset(self, terms: tuple[Term, ...], slopes: Floats) -> Self:
        """Return the fit to a series from which these terms had been taken."""
        return replace(
            self,
            terms=(*self.terms, *terms),
            slopes=np.append(self.slopes, slopes),
            kept=np.append(self.kept, slopes != 0),
            n_preset=len(terms),
        )

    def without_preset(self) -> tuple[Self, tuple[Term, ...], Floats]:
        """Undo `with_preset`, and return its arguments too."""
        own = len(self.terms) - self.n_preset
        width = len(self.slopes) - sum(term_widths(self.terms[own:]))
        slopes, kept = self.slopes[:width], self.kept[:width]
        fit = replace(
            self, terms=self.terms[:own], slopes=slopes, kept=kept, n_preset=0
        )
        return fit, self.terms[own:], self.slopes[width:]

    @property
    def dynamics(self) -> Dynamics:
        raise NotImplementedError

    @property
    def differencing(self) -> Differences:
        return ()

    @property
    def season_length(self) -> float | None:
        """The period for the residual checks."""
        return None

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

    def acting(self, regressors: Floats, calendar: Calendar, start: int) -> Floats:
        """Return the regressors, with zeros on the rows that they do not reach."""
        return regressors

    def without_density(self, calendar: Calendar, start: int, stop: int) -> Mask | None:
        """Mark the rows that carry no density because their season never varies."""
        return None

    def refit(self, sample: Sample) -> Self:
        """Estimate again on other values, with the same orders, starting from here."""
        raise NotImplementedError

    def mirrored(self, drawn: Self) -> Self:
        """Return a refit to a simulated record, with its bias turned round."""
        return replace(drawn, sigma=float(mirror(self.sigma, drawn.sigma)))

    def parameters(self, sample: Sample) -> list[Parameter]:
        """Return the estimates on the textbook scale, regressors last."""
        raise NotImplementedError

    def title(self) -> str:
        raise NotImplementedError

    def equation(self, left: str) -> list[str]:
        """Return the fitted equation, in which `left` is the series less regressors."""
        raise NotImplementedError

    def notes(self) -> list[str]:
        """Return what the reader of a summary should know about this fit."""
        return []


@migration("sarima", 1)
@migration("deseasonalized", 1)
@migration("periodic", 1)
def _estimate_from_format_1(fields: dict[str, Any]) -> dict[str, Any]:
    """Format 1 kept the transform in a "fit" record round the family's own."""
    fields["n_own"] = fields.pop("n_parameters") - int(fields["kept"].sum())
    if "deaf" in fields:
        fields["unaffected"] = fields.pop("deaf")
    unset = {"boxcox": None, "power_estimated": False, "log_jacobian": 0.0}
    return {**fields, **unset, "terms": ()}


@migration("fit", 1)
def _fit_from_format_1(fields: dict[str, Any]) -> Fit:
    fit = fields.pop("estimate")
    return replace(fit, log_jacobian=fields.pop("loglik") - fit.loglik, **fields)
