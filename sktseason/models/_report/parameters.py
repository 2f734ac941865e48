"""A fit's estimates, with their standard errors and those of their combinations."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._core.arrays import Floats
from ...terms._design import free_label, free_parameters, replaced
from .._family import PowerProfile
from .._fit import Fit, Parameter
from .._free import linearised
from .._gaussian import GaussianMember
from .._history import Sample
from .whitened import Whitened

# A standard error that slow swings would widen by less is left as the model has it.
SLIGHT = 1.05


@dataclass
class Parameters:
    """The family's own and the power; one for each column; and the terms' free ones.

    The `fit` and its `sample` have a column for each of the last two kinds.
    """

    own: list[Parameter]
    slopes: list[Parameter]
    free: list[Parameter]
    hidden: set[int]  # the regressors that a term stands in for
    member: GaussianMember
    fit: Fit
    sample: Sample
    allows_for_swings: bool

    @property
    def all(self) -> list[Parameter]:
        return [*self.own, *self.shown(len(self.slopes)), *self.free]

    def shown(self, count: int) -> list[Parameter]:
        return [p for i, p in enumerate(self.slopes[:count]) if i not in self.hidden]

    @property
    def errors(self) -> Floats:
        return np.array([p.stderr for p in [*self.slopes, *self.free]])

    @property
    def has_effects(self) -> bool:
        """Whether a slope or a drift was estimated, and has an error."""
        drifts = [p.stderr for p in self.own if p.name == "drift"]
        return not self.fit.exact and bool(np.isfinite([*self.errors, *drifts]).any())

    @cached_property
    def whitened(self) -> Whitened:
        estimated = self.fit.kept & np.isfinite(self.errors)
        return Whitened(self.member, self.fit, self.sample, estimated)

    def errors_of(self, weights: Floats) -> Floats:
        """Return the standard error of each row's sum of the slopes and free parameters."""
        used = weights.any(axis=0) & np.isfinite(self.errors) & (self.errors > 0)
        if not used.any():
            return np.zeros(len(weights))
        white, places = self.whitened, np.ix_(*[np.flatnonzero(used)] * 2)
        covariances = [white.covariance[places]]
        if self.allows_for_swings:
            covariances += [own.covariance[places] for own in white.swings]
        asked = np.vstack([np.eye(used.sum()), weights[:, used]])
        variances = [(asked @ own * asked).sum(axis=1) for own in covariances]
        each, found = np.split(np.sqrt(np.max(variances, axis=0).clip(0)), [used.sum()])
        # A family's own errors also allow for its coefficients, or for a floor.
        return found * np.median(self.errors[used] / each)

    def free_places(self, index: int) -> dict[str, int]:
        """Return the columns of one term's estimated free parameters, by attribute."""
        free = enumerate(free_parameters(self.member.fit.terms), len(self.slopes))
        return {name: place for place, (own, name) in free if own == index}


def list_parameters(member: GaussianMember, with_swings: bool = False) -> Parameters:
    """Return the estimates on the textbook scale, from the training rows."""
    fit, history = member.fit, member.history.training()
    wider, sample = linearised(fit, history, member.first_row)
    found = wider.parameters(sample)
    split, width = len(found) - len(wider.slopes), len(fit.slopes)
    own, slopes = found[:split], found[split:][:width]
    free = [
        Parameter(free_label(fit.terms, i, name), getattr(fit.terms[i], name), p.stderr)
        for (i, name), p in zip(
            free_parameters(fit.terms), found[split + width :], strict=True
        )
    ]
    free = [p._replace(stderr=p.stderr / fit.boxcox.unit) for p in free]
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

    own, slopes, free = (list(map(renamed, group)) for group in (own, slopes, free))
    # With this, a derivative's slope is its parameter, in the units of the others.
    if free:
        units = np.where(np.arange(len(wider.slopes)) < width, 1.0, fit.boxcox.unit)
        sample = replace(sample, regressors=sample.regressors * units)
    hidden = set(np.flatnonzero(replaced(fit.terms, history.rows_from())).tolist())
    listed = Parameters(own, slopes, free, hidden, member, wider, sample, with_swings)
    if with_swings and listed.has_effects:
        *factors, of_drift = listed.whitened.widening.tolist()
        both = list(map(_widened, [*slopes, *free], factors))
        listed.slopes, listed.free = both[:width], both[width:]
        listed.own = [_widened(p, of_drift if p.name == "drift" else 1) for p in own]
    return listed


def _widened(parameter: Parameter, factor: float) -> Parameter:
    return parameter._replace(
        stderr=parameter.stderr * (factor if factor > SLIGHT else 1)
    )
