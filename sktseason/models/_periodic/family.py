"""The periodic family."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._core.arrays import Integers
from ..._core.periodic.profile import n_terms
from ..._core.periodic.regression import ROWS_FOR_EACH_LAG
from .._family import GaussianFamily, Space
from .._history import Sample
from .._seasonal import with_regressors
from .fit import PeriodicFit, fit_periodic
from .fitting import PeriodicSettings


class PeriodicOrders(NamedTuple):
    """Each season's order; with a `rule`, the largest that it may choose."""

    settings: PeriodicSettings
    by_season: Integers
    rule: str | None = None


class Periodic(GaussianFamily[PeriodicOrders, PeriodicFit]):
    name = "periodic"
    needs_steady_level = True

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
        return found | {"memory": fit.settings.memory, "cov_type": "expected"}

    def describe(self, fit: PeriodicFit) -> dict[str, int]:
        return dict(zip("pq", fit.order, strict=True))


# With more seasons than a day has hours, each has too few rows to stand alone.
_MOST_SEASONS_IN_FULL = 24
_HARMONICS = 4


def proposals(space: Space) -> list[tuple[PeriodicSettings, Integers, str | None]]:
    """Return settings, each season's order, and the rule that may lower it."""
    allowed = replace(space, affordable=None).arma_orders()
    most = max((p for p, q in allowed if not q), default=None)
    if space.period == 1 or most is None:
        return []
    count = int(space.period)
    harmonics = None if count <= _MOST_SEASONS_IN_FULL else _HARMONICS
    settings = PeriodicSettings(space.period, "yule-walker", 0, (0, 0), harmonics, 500)
    # The rule chooses from order 0 up, so it must not be used where that is barred.
    # With harmonics, each order that it tried would cost a fit.
    every = set(range(most + 1)) <= set(space.p) and harmonics is None
    return [(settings, np.full(count, most), "bic" if every else None)]
