"""What the families that hold one model report about it."""

from typing import ClassVar, Generic, cast

from .._core.arrays import Floats
from .._core.boxcox import check_power, choose_shift
from .._core.criteria import Totals
from .._data.types import Labelled
from ..terms._design import check_terms
from ._arguments import Power, Shift, Terms
from ._base import ESTIMATORS, Model
from ._candidate import Candidate, Family, FitT
from ._fit import Fit, Parameter
from ._fitting import PowerProfile, fit_candidate
from ._history import History
from ._predictor import Predictor
from ._report.summary import Summary, summarise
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

    def _learn(self, history: History) -> tuple[list[Fit], list[float], None]:
        power = check_power(self.lmbda, (None, "mle"))
        orders = self._orders(history)
        shift = choose_shift(self.shift, history.values)
        terms = check_terms(self.terms)
        candidate = Candidate(self._family, orders, power, shift, terms)
        return [fit_candidate(candidate, history)], [1.0], None

    @property
    def _part(self) -> Predictor:
        return self._parts[0]

    @property
    def _fit(self) -> FitT:
        return cast(FitT, self._part.fit)

    @property
    def _estimate(self) -> FitT:
        return self._fit

    @property
    def _unit(self) -> float:
        return self._fit.boxcox.unit

    @property
    def _totals(self) -> Totals:
        return self._part.totals()

    @property
    def _parameters(self) -> list[Parameter]:
        fit, history = self._fit, self._history.training()
        if "parameters" not in self._cache:
            found = fit.parameters(fit.sample(history))
            split = len(found) - len(fit.slopes)
            if fit.power_estimated:
                stderr = PowerProfile(fit, history, fit.boxcox.scale != 1).stderr()
                found.insert(split, Parameter("lmbda", fit.boxcox.power or 0.0, stderr))
            taken: set[str] = set()
            for i, (name, value, stderr) in enumerate(found):
                while name in taken:  # a regressor may be called "mean"
                    name += "_"
                taken.add(name)
                found[i] = Parameter(name, float(value), float(stderr))
            self._cache["parameters"] = found
        return self._cache["parameters"]

    @property
    def params_(self) -> dict[str, float]:
        """The estimates by name, on the transformed scale."""
        return {name: value for name, value, _ in self._parameters}

    @property
    def stderr_(self) -> dict[str, float]:
        """The standard errors by name. Those of the others take the power as known."""
        return {name: stderr for name, _, stderr in self._parameters}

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

    def summary(self) -> Summary:
        """Return the estimates, equation, criteria and checks, with what they suggest.

        Returns
        -------
        str
            It shows as a table in a notebook.
        """
        return summarise(self, self)
