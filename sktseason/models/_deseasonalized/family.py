"""The deseasonalized ARMA family."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.periodic.profile import n_terms
from .._candidate import Family, Space
from .._sample import Sample
from .._seasonal.regressors import with_regressors
from .fit import DeseasonalizedFit, HarmonicSearch

_MEAN_HARMONICS = (2, 4, 6)
_STD_HARMONICS = (0, 3)


class DeseasonalizedOrders(NamedTuple):
    """The (p, q) orders and the numbers of harmonics to choose among, least first."""

    period: float
    arma: Sequence[tuple[int, int]]
    means: list[int]
    stds: list[int]
    max_iter: int


class Deseasonalized(Family[DeseasonalizedOrders, DeseasonalizedFit]):
    name = "deseasonalized"
    needs_steady_level = True
    head_start = (
        5.0  # it has one member, though SARIMA's with D = 1 forecast much alike
    )

    def fit(self, sample: Sample, orders: DeseasonalizedOrders) -> DeseasonalizedFit:
        period, arma, means, stds, max_iter = orders
        count, n = int(period), sample.history.n_observed
        fixed = n_terms(means[0], count) + n_terms(stds[0], count) + sample.n_regressors
        needed = max(fixed + sum(arma[0]), count)
        sample.require_rows(needed, "This deseasonalized model")
        # A search gives each coefficient three rows.
        roomy = [order for order in arma if 3 * sum(order) + fixed <= n] or [arma[0]]
        richest = _richest(sample, period, means) if sample.n_regressors else 0

        def search(rest: Sample) -> DeseasonalizedFit:
            return HarmonicSearch(rest, period, max_iter).run(roomy, means, stds)

        return with_regressors(sample, period, richest, search)

    def propose(self, space: Space) -> list[list[DeseasonalizedOrders]]:
        if space.period == 1:
            return []
        count = int(space.period)
        # Each pair costs a fit, and a search has many other candidates.
        means = sorted({min(harmonics, count // 2) for harmonics in _MEAN_HARMONICS})
        stds = sorted({min(harmonics, count // 2) for harmonics in _STD_HARMONICS})
        arma = space.arma_orders()
        return [[DeseasonalizedOrders(space.period, arma, means, stds, space.max_iter)]]

    def arguments(self, fit: DeseasonalizedFit) -> dict[str, Any]:
        return {
            "order": fit.order,
            "period": fit.period,
            "mean_harmonics": fit.mean_harmonics,
            "std_harmonics": fit.profile.std.harmonics,
            "max_iter": fit.max_iter,
        }

    def describe(self, fit: DeseasonalizedFit) -> dict[str, int]:
        return dict(zip("pq", fit.order, strict=True))


def _richest(sample: Sample, period: float, means: list[int]) -> int:
    """Return the richest seasonal mean that regressors can be told apart from."""
    history = sample.history
    seasons = history.cycle(period).seasons[~np.isnan(history.values)]
    room = min(len(np.unique(seasons)), history.n_observed // 3)
    return max([h for h in means if n_terms(h, int(period)) <= room], default=means[0])
