"""Filled gaps and parts, taken back through a pipeline's steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._core.arrays import Floats
from .._core.boxcox import IDENTITY
from .._core.predictive.filled import Filled
from .._core.predictive.law import Law
from .._data.containers.libraries import Container
from .._runtime.wrappers import Estimator, NotSupported
from ..models._explaining import Explainer
from ..models._kalman import KalmanMember
from ..models._member import Ensemble, Member, parts_through
from ..models._parts import Parts, Splitting, fixed_error
from ..models._sarima.fit import SarimaFit
from ..preprocessing import FourierDeseasonalizer
from ..terms import Rows
from ._steps import ScalerStep, depends_on_time, differences

_USE_THE_MODELS = (
    "Behind a SeasonalDifferencer, this needs a SARIMA model with no power or effects of "
    "its own, and no step between them but a scaler. Use the model's own d and D in place "
    "of the step."
)


@dataclass(frozen=True)
class ChainExplainer(Explainer):
    """`inputs` gives a series as each step sees it, and `undo` takes one back through steps."""

    steps: Sequence[Estimator]
    original: Floats
    inputs: Callable[[Floats], list[Container]]
    undo: Callable[[list[Estimator], Floats], Floats]
    centred: Callable[[Rows], Rows]

    def without_differences(self) -> "ChainExplainer":
        """Give the model the differences of the last steps as its own, if there are any."""
        first = next((i for i, own in enumerate(self.steps) if differences(own)), None)
        if first is None:
            return self
        member, folded = self.member, self.steps[first:]
        if isinstance(member, Ensemble):
            member = member.only(_takes_differences)
        each = member.members if isinstance(member, Ensemble) else [member]
        is_linear = all(differences(s) or isinstance(s, ScalerStep) for s in folded)
        if not is_linear or not all(map(_takes_differences, each)):
            raise NotSupported(_USE_THE_MODELS)
        values = np.ravel(self.inputs(self.original[:, None])[first]).astype(float)
        history = replace(
            member.history, blocks=[values], n_fitted=len(values), size=len(values)
        )
        each = [_undifferenced(own, folded).on(history) for own in each]
        if isinstance(member, Ensemble):
            each = [Ensemble(each, member.weights).holding(history)]
        return replace(self, member=each[0], steps=self.steps[:first])

    def law(self) -> Law:
        law: Law = self._filled()
        inputs = self.inputs(self.original[:, None]) if self.steps else []
        for step, rows in reversed([*zip(self.steps, inputs, strict=False)]):
            law = step.inverse_distribution(law, rows)
        if (
            isinstance(law, Filled)
            and (np.isnan(law.values) == np.isnan(self.original)).all()
        ):
            law = replace(law, values=self.original)  # without the steps' rounding
        return self.bounded(law)

    def parts(self, rows: Rows, ask: Splitting) -> Parts:
        centred = self.centred(rows)
        ask = ask._replace(centred=None if centred is rows else centred)
        if ask.series is None or not self.steps:
            return super().parts(rows, ask)
        inputs = self.inputs(ask.series[:, None])[1 : len(self.steps) + 1]
        seen = [np.ravel(own).astype(float) for own in inputs]
        parts = super().parts(rows, ask._replace(series=seen[-1]))
        for step, series in zip(self.steps[::-1], seen[::-1], strict=True):
            inverse = partial(self._undone, step)
            if isinstance(step, FourierDeseasonalizer):
                parts = _with_season(parts, series, step, inverse)
            elif depends_on_time(step) or not hasattr(step, "inverse_transform"):
                raise NotSupported(
                    f"{type(step).__name__} depends on time, or has no inverse_transform, so "
                    "the parts cannot be put in the series' own units. Pass transformed=True."
                )
            else:
                parts = parts_through(parts, series, inverse)
        return parts

    def _undone(self, step: Estimator, values: Floats) -> Floats:
        return self.undo([step], values).ravel()


def _takes_differences(member: Member) -> bool:
    return (
        isinstance(member, KalmanMember)
        and isinstance(member.fit, SarimaFit)
        and member.transform.is_linear
        and not member.fit.slopes.any()
    )


def _undifferenced(member: Member, steps: Sequence[Estimator]) -> Member:
    """Return the same model, of the series before some differences and scalers."""
    assert isinstance(member, KalmanMember) and isinstance(member.fit, SarimaFit)
    fit = member.fit
    # The mean of the model's own differences, and what its unit stands for.
    origin, one = fit.boxcox.inverse(np.arange(2.0)).tolist()
    scale, own = one - origin, list(fit.differences)
    mean = scale * (fit.constant or 0.0) + origin * (not fit.orders.reach)
    for step in reversed(steps):
        if isinstance(step, ScalerStep):
            offset = step.offset * (not any(times for times, _ in own))
            scale, mean = scale * step.scale, mean * step.scale + offset
        else:
            own += [(step.d, 1), (step.D, step.period_)]
    sigma = scale * fit.sigma
    fit = replace(fit, differences=tuple(own), constant=mean, sigma=sigma)
    return KalmanMember(replace(fit, boxcox=IDENTITY))


def _with_season(
    parts: Parts,
    series: Floats,
    step: FourierDeseasonalizer,
    inverse: Callable[[Floats], Floats],
) -> Parts:
    """Put a deseasonalizer's means back in the season. The trend takes its usual scale."""
    mean = inverse(np.zeros(len(series)))
    scale, usual = inverse(np.ones(len(series))) - mean, np.mean(step.seasonal_std_)
    level = np.mean(step.seasonal_mean_)
    error = fixed_error(scale * series, {step.period_: step.mean_harmonics_})
    return parts._replace(
        trend=level + usual * parts.trend,
        seasonal=mean - level + scale * parts.seasonal,
        calendar=scale * parts.calendar,
        other=scale * parts.other,
        trend_std=usual * parts.trend_std,
        adjusted_std=np.hypot(scale * parts.adjusted_std, error),
    )
