"""What the families that hold one model report about it."""

from typing import ClassVar, Generic, cast

from .._core.arrays import Floats
from .._core.boxcox import check_power, choose_shift
from .._core.criteria import Totals
from .._data.types import Labelled
from ..terms._design import check_terms
from ._arguments import Power, Shift, Terms
from ._base import Model
from ._candidate import ESTIMATORS, Candidate, Family, FitT, predictor
from ._fitting import fit_candidate
from ._history import History
from ._predictor import Predictor
from ._report.parameters import Parameters, list_parameters
from ._report.summary import Summary, summarise
from ._report.trial import EventTrial
from ._scored import Scored


class SingleModel(Scored, Model, Generic[FitT]):
    """A family's estimator. It reads its arguments into a candidate, and fits that."""

    _family: ClassVar[Family]
    lmbda: Power
    shift: Shift
    terms: Terms

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        if "_family" in vars(cls):
            ESTIMATORS.setdefault(cls._family.name, cls)

    def _orders(self, history: History) -> object:
        """Check the family's own arguments, and return them as its orders."""
        raise NotImplementedError

    def _power(self) -> float | str | None:
        return check_power(self.lmbda, (None, "mle"))

    def _learn(self, history: History) -> tuple[list[Predictor], list[float], None]:
        power = self._power()
        orders = self._orders(history)
        shift = choose_shift(self.shift, history.values)
        terms = check_terms(self.terms)
        candidate = Candidate(self._family, orders, power, shift, terms)
        return [predictor(fit_candidate(candidate, history), history)], [1.0], None

    @property
    def _part(self) -> Predictor:
        return self._parts[0]

    @property
    def _fit(self) -> FitT:
        return cast(FitT, self._part.fit)

    @property
    def _unit(self) -> float:
        return self._fit.boxcox.unit

    @property
    def _totals(self) -> Totals:
        return self._part.totals()

    @property
    def _parameters(self) -> Parameters:
        fit = self._fit
        if "parameters" not in self._cache:
            self._cache["parameters"] = list_parameters(fit, self._history.training())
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
    def lmbda_(self) -> float | None:
        """The Box-Cox power, or None."""
        return self._fit.boxcox.power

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
        return self._seen.dress(self._part.innovations * self._residual_unit)

    @property
    def _residual_unit(self) -> Floats | float:
        return self._unit

    def _trial(self) -> EventTrial:
        return EventTrial.of(self._part)

    def summary(self) -> Summary:
        """Return the estimates, equation, criteria and checks, with what they suggest.

        Returns
        -------
        str
            It shows as a table in a notebook.
        """
        return summarise(self, self)
