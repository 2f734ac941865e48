"""A fit's estimates with their standard errors, under distinct names."""

from typing import NamedTuple

from .._fit import Fit, Parameter
from .._fitting import PowerProfile
from .._history import History
from .._rates import parameters_with_rates


class Parameters(NamedTuple):
    """The family's own and the power; one for each column; and the estimated rates."""

    own: list[Parameter]
    slopes: list[Parameter]
    rates: list[Parameter]

    @property
    def all(self) -> list[Parameter]:
        return [*self.own, *self.slopes, *self.rates]


def list_parameters(fit: Fit, history: History) -> Parameters:
    """Return the estimates on the textbook scale, from the training rows."""
    found, rates = parameters_with_rates(fit, history)
    split = len(found) - len(fit.slopes)
    own = found[:split]
    if fit.power_estimated:
        stderr = PowerProfile(fit, history, fit.boxcox.scale != 1).stderr()
        own.append(Parameter("lmbda", fit.boxcox.power or 0.0, stderr))
    taken: set[str] = set()

    def renamed(parameter: Parameter) -> Parameter:
        name = parameter.name
        while name in taken:  # a regressor may be called "mean"
            name += "_"
        taken.add(name)
        return Parameter(name, float(parameter.value), float(parameter.stderr))

    return Parameters(
        *(list(map(renamed, group)) for group in (own, found[split:], rates))
    )
