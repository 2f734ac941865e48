"""The periodic family."""

from typing import Any, NamedTuple

import numpy as np

from ..._core.arrays import Integers
from ..._core.periodic.profile import n_terms
from ..._core.periodic.regression import ROWS_FOR_EACH_LAG
from .._candidate import Family, Space
from .._sample import Sample
from .._seasonal.regressors import with_regressors
from .fit import PeriodicFit, fit_periodic
from .fitting import PeriodicSettings
from .space import proposals


class PeriodicOrders(NamedTuple):
    """Each season's order; with a `rule`, the largest that it may choose."""

    settings: PeriodicSettings
    by_season: Integers
    rule: str | None = None


class Periodic(Family[PeriodicOrders, PeriodicFit]):
    name = "periodic"
    needs_steady_level = True
    head_start = 21.0  # one member stands for it, where SARIMA has six or more

    def fit(self, sample: Sample, orders: PeriodicOrders) -> PeriodicFit:
        settings, by_season, rule = orders
        if rule:
            by_season = np.minimum(
                by_season, sample.history.n_observed // ROWS_FOR_EACH_LAG + 1
            )
        # A season, or each term of a curve, has a mean, a variance and its coefficients.
        each = 2 + settings.ma_order + (0 if rule else int(by_season.max()))
        shared = sum(settings.noise_order) + sample.n_regressors + bool(settings.memory)
        needed = each * n_terms(settings.mean_harmonics, settings.count) + shared
        sample.require_rows(max(needed, settings.count), "This periodic model")

        def estimate(rest: Sample) -> PeriodicFit:
            return fit_periodic(rest, settings, by_season, rule)

        period, harmonics = settings.period, settings.mean_harmonics
        return with_regressors(sample, period, harmonics, estimate)

    def propose(self, space: Space) -> list[list[PeriodicOrders]]:
        return [[PeriodicOrders(*found)] for found in proposals(space)]

    def arguments(self, fit: PeriodicFit) -> dict[str, Any]:
        harmonics = fit.settings.harmonics
        order = fit.orders.tolist() if harmonics is None else int(fit.orders[0])
        found = {"order": order, "period": fit.period, "harmonics": harmonics}
        return found | {"memory": fit.settings.memory}

    def describe(self, fit: PeriodicFit) -> dict[str, int]:
        return dict(zip("pq", fit.order, strict=True))
