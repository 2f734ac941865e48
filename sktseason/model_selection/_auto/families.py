"""The families that an automatic search tries beside SARIMA."""

from collections.abc import Iterator
from typing import Any

from ...models import DeseasonalizedARMA, PeriodicAR, SARIMAEstimator
from ...models._deseasonalized.estimate import DeseasonalizedEstimate
from ...models._fit import Fit, Transformed
from ...models._periodic.estimate import PeriodicEstimate
from ...models._sarima.estimate import SarimaEstimate
from ...models._single import SingleModel

FAMILIES = ("sarima", "deseasonalized", "periodic")


def other_families(
    families: tuple[str, ...],
    scales: dict[Any, Transformed | str],
    period: int,
    max_iter: int,
) -> Iterator[tuple[str, Any, Fit | str]]:
    """Yield each further candidate's family, power, and fit or fault."""
    candidates: list[tuple[str, SingleModel]] = [
        ("deseasonalized", DeseasonalizedARMA("auto", period, max_iter=max_iter)),
        ("periodic", PeriodicAR("bic", period)),
    ]
    for family, candidate in candidates:
        for power, scale in scales.items() if family in families else ():
            try:
                if isinstance(scale, str):
                    raise ValueError(scale)
                estimate, _ = candidate._plan(scale.sample.history)
                yield family, power, scale.fit(estimate(scale.sample))
            except ValueError as error:
                yield family, power, str(error)


def estimator_for(fit: Fit) -> SingleModel:
    """Return the unfitted estimator that gives this fit."""
    estimate, boxcox = fit.estimate, fit.boxcox
    common: dict[str, Any] = {"lmbda": boxcox.power, "shift": boxcox.shift or 0}
    if isinstance(estimate, PeriodicEstimate):
        return PeriodicAR(estimate.orders.tolist(), estimate.period, **common)
    if isinstance(estimate, DeseasonalizedEstimate):
        harmonics = estimate.mean_harmonics, estimate.profile.std.harmonics
        return DeseasonalizedARMA(
            estimate.order,
            estimate.period,
            *harmonics,
            max_iter=estimate.max_iter,
            **common,
        )
    assert isinstance(estimate, SarimaEstimate)
    orders = estimate.orders
    seasonal = (
        (*orders.as_given(1), orders.differences[1][1])
        if len(orders.differences) > 1
        else None
    )
    return SARIMAEstimator(
        orders.as_given(0),
        seasonal,
        estimate.constant is not None,
        max_iter=estimate.settings.max_iter,
        **common,
    )
