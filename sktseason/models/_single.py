"""What the families that hold one model report about it."""

from collections.abc import Callable
from typing import Any

from .._core.arrays import Floats
from .._core.boxcox import check_power, choose_shift
from .._core.criteria import Totals
from ._base import Model
from ._conditioned import Conditioned
from ._fit import (
    Estimate,
    Fit,
    Parameter,
    Profiler,
    Sample,
    Transformed,
    fit_with_power,
)
from ._history import History
from ._report.summary import Summary, summarise
from ._scored import Scored


class SingleModel(Scored, Model):
    """A family's estimator. It checks its parameters, and supplies an `Estimate`."""

    lmbda: Any
    shift: Any

    def _plan(self, history: History) -> tuple[Callable[[Sample], Estimate], bool]:
        """Return how to estimate, and whether the model absorbs a change of level."""
        raise NotImplementedError

    def _learn(self, history: History) -> tuple[list[Fit], list[float], Any]:
        power = check_power(self.lmbda, (None, "mle"))
        estimate, has_level = self._plan(history)
        shift = choose_shift(self.shift, history.values)
        return [fit_with_power(history, power, shift, has_level, estimate)], [1.0], None

    @property
    def _part(self) -> Conditioned:
        return self._parts[0]

    @property
    def _estimate(self) -> Any:
        return self._part.estimate

    @property
    def _unit(self) -> float:
        return self._part.fit.boxcox.unit

    @property
    def _totals(self) -> Totals:
        return self._part.totals()

    @property
    def _parameters(self) -> list[Parameter]:
        fit, history = self._part.fit, self._history.training()
        if "parameters" not in self._cache:
            found = fit.estimate.parameters(
                Transformed(history, fit.boxcox).sample, fit.boxcox
            )
            split = len(found) - history.n_regressors
            if fit.power_estimated:
                stderr = Profiler(fit, history, fit.boxcox.scale != 1).stderr()
                found.insert(split, Parameter("lmbda", self.lmbda_, stderr))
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
        return self._estimate.slopes * self._unit

    @property
    def lmbda_(self) -> Any:
        """The Box-Cox power, or None."""
        return self._part.fit.boxcox.power

    @property
    def shift_(self) -> float:
        """What is added to the series before the transform."""
        return self._part.fit.boxcox.shift

    @property
    def converged_(self) -> bool:
        """Whether the optimiser reached an optimum."""
        return bool(self._estimate.converged)

    @property
    def residuals_(self) -> Any:
        """The innovations on the transformed scale, rescaled to one variance.

        NaN on rows that the likelihood does not cover.
        """
        return self._seen.dress(self._part.innovations * self._residual_unit)

    @property
    def _residual_unit(self) -> Any:
        return self._unit

    @property
    def fitted_values_(self) -> Any:
        """The mean of each row given the earlier ones, in original units."""
        return self._seen.dress(self._part.fitted().moments()[0])

    def summary(self) -> Summary:
        """Return the estimates, equation, criteria and checks, with what they suggest.

        Returns
        -------
        str
            It shows as a table in a notebook.
        """
        return summarise(self, self)
