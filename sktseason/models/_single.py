"""What the families that hold one model report about it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Generic, cast

from .._core.arma.factors import AR, MA
from .._core.arrays import Floats
from .._core.boxcox import LOGIT, check_power, choose_shift
from .._core.criteria import Totals
from .._data.types import Frame, Labelled, Name
from ..stats._residuals import Residuals
from ..terms._by_season import in_seasons
from ..terms._design import Terms, check_terms
from ..terms._intervention import Intervention
from ._base import Model, Power, Shift
from ._family import Candidate, GaussianFamily, fit_candidate
from ._free import FitT
from ._gaussian import GaussianMember
from ._history import History, Sample
from ._report.effects import warn_of_faults
from ._report.page import Summary
from ._report.parameters import Parameters, list_parameters
from ._report.summary import summarise
from ._report.transfers import impulse_response
from ._verbs import Scored


class SingleModel(Scored, Model, Generic[FitT]):
    """A family's estimator. It reads its arguments into a candidate, and fits that."""

    _family: ClassVar[GaussianFamily]
    lmbda: Power
    shift: Shift
    terms: Terms
    cov_type = "observed"

    def _orders(self, history: History) -> object:
        """Check the family's own arguments, and return them as its orders."""
        raise NotImplementedError

    def _cycles(self, history: History) -> object:
        """Return the periods that the arguments name, if any."""
        return getattr(self, "period", None)

    def _power(self) -> float | str | None:
        return check_power(self.lmbda, (None, "mle", LOGIT))

    def _family_for(self, history: History) -> GaussianFamily:
        return self._family

    def _learn(self, history: History) -> GaussianMember:
        power = self._power()
        orders = self._orders(history)
        shift = choose_shift(self.shift, history.values)
        terms = check_terms(self.terms)
        terms = terms and in_seasons(terms, self._cycles(history))
        family = self._family_for(history)
        scale = self._logit(history) if power == LOGIT else None
        if scale and shift:
            raise ValueError(
                "lmbda='logit' takes its zero from floor. Leave shift out."
            )
        candidate = Candidate(family, orders, power, shift, terms)
        member = family.member(fit_candidate(candidate, history, scale)).on(history)
        warn_of_faults(member, type(self).__name__)
        return member

    @property
    def _fit(self) -> FitT:
        return cast(FitT, self._best.fit)

    @property
    def _unit(self) -> float:
        return self._fit.boxcox.unit

    @property
    def _totals(self) -> Totals:
        return self._best.totals()

    @property
    def _parameters(self) -> Parameters:
        member = self._best
        if "parameters" not in self._cache:
            self._cache["parameters"] = list_parameters(
                member, self.cov_type == "swings"
            )
        return self._cache["parameters"]

    @property
    def params_(self) -> dict[str, float]:
        """The estimates by name, on the transformed scale."""
        return {name: value for name, value, _ in self._parameters.all}

    @property
    def stderr_(self) -> dict[str, float]:
        """The standard errors by name. Those of the others take the power as known."""
        return {name: stderr for name, _, stderr in self._parameters.all}

    @property
    def coef_(self) -> Floats:
        """The regressors' coefficients on the transformed scale; 0 if dropped."""
        return self._fit.slopes[: self._history.n_regressors] * self._unit

    @property
    def lmbda_(self) -> float | str | None:
        """The Box-Cox power, "logit" or None."""
        return self._fit.boxcox.lmbda

    @property
    def shift_(self) -> float:
        """What is added to the series before the transform."""
        return self._fit.boxcox.shift

    @property
    def converged_(self) -> bool:
        """Whether the optimiser reached an optimum."""
        return bool(self._fit.converged)

    @property
    def residuals_(self) -> Labelled:
        """The innovations on the transformed scale, rescaled to one variance.

        NaN on rows that the likelihood does not cover.
        """
        return self._seen.labelled(self._best.innovations * self._residual_unit)

    @property
    def _residual_unit(self) -> Floats | float:
        return self._unit

    def _trial(self) -> "EventTrial":
        """Begin from all the rows seen, those that `update` brought among them."""
        member = self._best
        history = replace(member.history, n_fitted=member.history.size)
        sample = member.fit.sample(history)
        # Every later fit is a refit, so the first must be one too to compare with them.
        return EventTrial(type(member)(member.fit.refit(sample)).on(history), sample)

    def impulse_response(
        self, column: Name, lags: int | None = None, level: float = 0.95
    ) -> Frame:
        """Return what one more unit of a regressor does, through its `Transfer` term.

        Parameters
        ----------
        column : str or int
            The regressor.
        lags : int, optional
            The last lag. By default, that at which the response has faded to 1%.
        level : float, default=0.95
            That of the intervals, which are by the delta method.

        Returns
        -------
        DataFrame, or a dictionary of arrays without pandas
            A row for each `lag`, on the transformed scale. `response` is the effect of
            a rise for one row, and `total` that of a lasting one; each has its `_lower`
            and `_upper`. The last row has an infinite lag, so its total is the gain.
        """
        return impulse_response(self._parameters, column, lags, level)

    def summary(self) -> Summary:
        """Return the estimates, equation, criteria and checks, with what they suggest.

        Returns
        -------
        str
            It shows as a table in a notebook.
        """
        return summarise(self._best, self._parameters, self)


class ArmaModel(SingleModel[FitT]):
    """A model whose seasons all share their ARMA factors and their noise."""

    def _factor(self, number: int) -> Floats:
        return self._fit.arma.factor(number)[1]  # type: ignore[attr-defined]

    @property
    def ar_(self) -> Floats:
        return self._factor(AR)

    @property
    def ma_(self) -> Floats:
        return self._factor(MA)

    @property
    def sigma2_(self) -> float:
        return float(self._best.sigma * self._residual_unit) ** 2


class EventTrial:
    """A model to be fitted again with events, keeping its orders, power and terms."""

    def __init__(self, member: GaussianMember, sample: Sample) -> None:
        self.member, self.sample = member, sample
        self.loglik, self.n_parameters = member.fit.loglik, member.fit.n_parameters

    @cached_property
    def residuals(self) -> Residuals:
        return self.member.residuals()

    def with_events(self, terms: Sequence[Intervention]) -> "EventTrial | None":
        start = self.member.fit.with_terms(terms)
        sample = self.sample.with_terms(start.terms)
        try:
            fit = start.refit(sample)
        except ValueError:  # an event may repeat the other regressors
            return None
        return EventTrial(replace(self.member, fit=fit).on(self.member.history), sample)
