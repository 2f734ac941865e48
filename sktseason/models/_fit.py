"""The estimates of a model with a Gaussian likelihood, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .._core.arma.dynamics import Dynamics
from .._core.arma.factors import Arma, mirror
from .._core.arma.likelihood import Differences
from .._core.arrays import Floats, Integers, Mask
from .._core.boxcox import BoxCox
from .._core.criteria import Totals
from .._data import Calendar
from ..terms._base import Term
from ..terms._design import free_parameters, term_widths
from ._history import History, Sample


class Parameter(NamedTuple):
    name: str
    value: float
    stderr: float


class Level(NamedTuple):
    """Rows are `offset + scale * process`; `divisor` is `scale`, but never zero."""

    offset: Floats | float
    scale: Floats | float = 1.0
    divisor: Floats | float = 1.0


def shared_parameters(scale: "Sample | Fit", kept: Mask) -> int:
    """Count the parameters that are no family's own: slopes, the terms' and the power."""
    has_power = scale.power_estimated or not scale.boxcox.is_linear
    return int(np.count_nonzero(kept)) + len(free_parameters(scale.terms)) + has_power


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

    @property
    def n_parameters(self) -> int:
        return self.n_own + shared_parameters(self, self.kept)

    def totals(self, history: History) -> Totals:
        """Return the likelihood of the training rows, in their original units."""
        n = history.n_observed
        loglik = self.loglik + self.log_jacobian
        n_covered = n - len(self.uncovered)
        return Totals(loglik, self.n_parameters, n, n_covered)

    def criterion(self, name: str, history: History) -> float:
        return self.totals(history).criterion(name)

    def sample(self, history: History) -> Sample:
        """Return the training rows as this fit saw them."""
        sample = Sample.of(history.training(), self.boxcox).with_terms(self.terms)
        sample.power_estimated = self.power_estimated
        return sample

    @property
    def places(self) -> list[slice]:
        """The place of each term among the slopes."""
        widths = term_widths(self.terms)
        stops = len(self.slopes) - sum(widths) + np.cumsum(widths, dtype=int)
        return list(map(slice, (stops - widths).tolist(), stops.tolist()))

    def with_terms(self, terms: Sequence[Term], slopes: Floats | None = None) -> Self:
        """Return the model with more settled terms. Without slopes, they await a refit."""
        width = sum(term_widths(terms))
        return replace(
            self,
            terms=(*self.terms, *terms),
            slopes=np.append(
                self.slopes, np.zeros(width) if slopes is None else slopes
            ),
            kept=np.append(
                self.kept, np.ones(width, bool) if slopes is None else slopes != 0
            ),
        )

    def split(self, count: int) -> tuple[Self, tuple[Term, ...], Floats]:
        """Undo `with_terms` for the last few terms, and return its arguments too."""
        own = len(self.terms) - count
        width = len(self.slopes) - sum(term_widths(self.terms[own:]))
        slopes, kept = self.slopes[:width], self.kept[:width]
        fit = replace(self, terms=self.terms[:own], slopes=slopes, kept=kept)
        return fit, self.terms[own:], self.slopes[width:]

    @property
    def dynamics(self) -> Dynamics:
        """The difference equation, if the process has a finite state."""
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

    def advice(self, sample: Sample) -> list[str]:
        """Return what further fits to its sample say that this one lacks."""
        return []
