"""A multisite fit together with its rows: the likelihood, predictions and forecasts."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..._core.arrays import Floats, window
from ..._core.criteria import Totals
from ..._core.multisite.dynamics import JointFiltered, JointState, filter_sites
from ..._core.multisite.onward import Onward
from ..._core.predictive.gaussian import Gaussian, Marginals
from ..._core.predictive.law import Law
from .basin import Basin, Grid
from .fitting import MultisiteFit, span_of
from .site import Span


class JointPredictor:
    """Works out on first use what follows from a fit and a basin. Never saved.

    `done` is the filter's result on the basin's first rows, if that is known.
    """

    def __init__(
        self, fit: MultisiteFit, basin: Basin, done: JointFiltered | None = None
    ) -> None:
        self.fit, self.basin, self._done = fit, basin, done

    def extended(self, basin: Basin, first_new: int) -> "JointPredictor":
        done = vars(self).get("filtered", self._done)
        return JointPredictor(
            self.fit, basin, done if first_new >= self.basin.size else None
        )

    def span(self, regressors: Floats, start: int) -> Span:
        return span_of(self.basin, self.fit.period, regressors, start)

    @cached_property
    def past(self) -> Span:
        return self.span(self.basin.table[:, :, 1:], 0)

    def _filter(
        self, table: Floats, start: int, state: JointState | None = None
    ) -> JointFiltered:
        span, dynamics = self.span(table[:, :, 1:], start), self.fit.dynamics.shrunk
        if state is None:
            state = dynamics.stationary_state(int(span.seasons[0]))
        values = self.fit.standardised(table[:, :, 0], span)
        censored = self.fit.on_floor(table[:, :, 0]) if self.fit.is_censored else None
        return filter_sites(dynamics, state, values, span.seasons, censored)

    @cached_property
    def filtered(self) -> JointFiltered:
        done, table = self._done, self.basin.table
        if done is None:
            return self._filter(table, 0)
        size = len(done.filled)
        return done.then(self._filter(table[size:], size, done.state))

    def _in_own_units(self, log_density: Floats, flows: Floats, span: Span) -> Floats:
        pairs = zip(self.fit.sites, flows.T, strict=True)
        jacobians = [site.log_jacobian(own, span.seasons) for site, own in pairs]
        return log_density + np.column_stack(jacobians)

    @cached_property
    def totals(self) -> Totals:
        flows = self.basin.flows
        density = self._in_own_units(self.filtered.log_density, flows, self.past)
        n_observed, n_covered = (int((~np.isnan(a)).sum()) for a in (flows, density))
        loglik = float(np.nansum(density))
        return Totals(loglik, self.fit.n_parameters, n_observed, max(n_covered, 1))

    def _laws(self, standardised: Iterable[Gaussian], span: Span) -> list[Law]:
        each = zip(self.fit.sites, standardised, strict=True)
        return [site.law(z, span) for site, z in each]

    def onward(self, regressors: Floats) -> list[Law]:
        """Return the law of each site's coming rows."""
        span = self.span(regressors, self.basin.size)
        onward = Onward(self.fit.dynamics, self.filtered.state, span.seasons)
        return self._laws(onward.paths(), span)

    def one_step(self, grid: Grid) -> tuple[list[Law], Floats]:
        """Return the law of each row given those before it, and its log density."""
        first, span = min(grid.start, 0), self.span(grid.values[:, :, 1:], grid.start)
        self.fit.require_transformable(
            grid.values[:, :, 0], span, self.basin.layout.names
        )
        earlier = window([self.basin.table], first, grid.start)
        found = self._filter(np.concatenate([earlier, grid.values]), first)
        rows = slice(len(earlier), None)
        density = self._in_own_units(
            found.log_density[rows], grid.values[:, :, 0], span
        )
        each = map(Marginals, found.predictions[rows].T, found.stds[rows].T)
        return self._laws(each, span), density
