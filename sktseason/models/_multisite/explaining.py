"""Filling each site's gaps from its neighbours, and each site's parts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._core.arrays import Floats, window
from ..._core.multisite.smoothing import JointSmoother, from_neighbours
from ..._core.periodic.bounds import hints_from
from ..._core.periodic.moments import season_moments
from ..._core.predictive.filled import Between, Filled
from ..._core.predictive.gaussian import GaussianLaw
from ..._core.predictive.law import Law
from ..._data.containers.slices import moved
from ..._data.types import Frame, TableLike
from ..._runtime import checks
from ...terms._design import design, term_widths
from .._explaining import parts_table, warn_of_unfilled
from .._member import parts_through
from .._parts import ROLES, add_effect, around_season, cycles_of, fixed_error
from .._verbs import checked_steps
from .forecast import MultisiteForecast
from .predictor import JointPredictor
from .site import Site, Span


@dataclass(frozen=True)
class _SiteErrors:
    """Draws a site's `gaps` among its unknown values, which include the censored ones."""

    smoother: Callable[[], JointSmoother]
    site: int
    gaps: Floats

    def __call__(self, rng: np.random.Generator, n_paths: int) -> Floats:
        return self.smoother().errors(rng, n_paths, self.site)[self.gaps]


def smoothed_sites(predictor: JointPredictor) -> list[Law]:
    """Return the law of each site's past rows."""
    fit, flows, span = predictor.fit, predictor.basin.flows, predictor.past
    if not (missing := np.isnan(flows)).any():
        return [Filled(None, own) for own in flows.T]
    values, on_floor = fit.standardised(flows, span), fit.on_floor(flows)
    unknown, dynamics = missing | on_floor, fit.dynamics.shrunk
    width = dynamics.n_sites + unknown.sum(axis=1).max() * (dynamics.ar.shape[2] + 1)
    what = "Gaps times the values that each draws on"
    checks.check_limit(unknown.sum() * width, checks.MAX_CELLS, what)
    varying, latent = dynamics.std[span.seasons] > 0, np.where(unknown, np.nan, values)
    bounds = np.where(on_floor & varying, values, np.nan)[unknown]
    hinted = partial(JointSmoother, dynamics, latent, span.seasons)
    smoother = partial(hinted, hints_from(bounds, lambda own: hinted(own).moments()))
    filled, stds = latent.copy(), np.zeros(flows.shape)
    filled[unknown], stds[unknown] = smoother().moments()
    laws: list[Law] = []
    for i, site in enumerate(fit.sites):
        gaps, mean, level = missing[:, i], filled[:, i], site.level(span)
        if not gaps.any():
            laws.append(Filled(None, flows[:, i]))
            continue
        if varying[:, i].all() and not on_floor[:, i].any():
            mean = (mean + from_neighbours(latent, filled, i)) / 2  # which beats either
        level = level + 0 * design(site.terms, span.rows(i))[:, site.kept].sum(axis=1)
        errors, seasons = (
            _SiteErrors(smoother, i, gaps[unknown[:, i]]),
            span.seasons[gaps],
        )
        own = Between(mean[gaps], stds[gaps, i], errors)
        law = site.in_flows(
            GaussianLaw(own.affine(site.std[seasons], level[gaps])), seasons
        )
        laws.append(Filled(law, flows[:, i]))
    return laws


def _site_parts(
    site: Site, series: Floats, span: Span, period: float, transformed: bool
) -> dict[str, Floats]:
    """Seasons differ in their shifts, so all are taken to the least one's scale."""
    boxcox = replace(site.boxcox, shift=float(site.shifts.min()))
    flows = window([span.basin.flows[:, site.number]], 0, len(series))
    ratios = np.ones(len(series))
    if np.ptp(site.shifts):
        own = site.boxcox.log_jacobian(series + site.shifts[span.seasons])
        ratios = np.exp(np.nan_to_num(boxcox.log_jacobian(series) - own))
    columns = span.columns(site.number, site.terms) * site.slopes
    columns *= (ratios * (site.std[span.seasons] > 0))[:, None]
    effects, widths = (
        dict.fromkeys(ROLES, np.zeros(len(series))),
        term_widths(site.terms),
    )
    blocks = np.hsplit(columns, np.cumsum([span.regressors.shape[2], *widths])[:-1])
    for term, block in zip([None, *site.terms], blocks, strict=True):
        add_effect(effects, term, block.sum(axis=1), span.basin.size)
    rest, count = boxcox.forward(flows) - columns.sum(axis=1), len(site.mean)
    fitted = slice(span.basin.n_fitted)
    means = season_moments(rest[fitted], span.seasons[fitted], count)[1]
    season = (means - means.mean())[span.seasons]
    error = fixed_error(rest - season, cycles_of(site.terms) | {period: count // 2})
    parts, whole = (
        around_season(rest, season, error).plus(effects),
        boxcox.forward(series),
    )
    if transformed:
        parts = parts.affine(boxcox.unit, boxcox.origin)
        return parts_table(whole * boxcox.unit + boxcox.origin, parts)
    return parts_table(series, parts_through(parts, whole, boxcox.inverse))


class ExplainingSites:
    """The verbs that explain the rows seen."""

    @property
    def _predictor(self) -> JointPredictor:
        raise NotImplementedError

    def _bounded(self, laws: list[Law]) -> list[Law]:
        raise NotImplementedError

    def _regressors(self, steps: int, X: TableLike | None, n_paths: int = 1) -> Floats:
        raise NotImplementedError

    def smooth(self) -> MultisiteForecast:
        """Return the law of every past row of each site, given all the values seen.

        A gap draws on the other sites' values at the time, and on the rows before and
        after it. So a short record is extended from its longer neighbours.

        Returns
        -------
        MultisiteForecast
            It has the interface of `PanelForecast`, on the dates of the history.

        Examples
        --------
        >>> from sktseason import MultisitePeriodicAR
        >>> from sktseason.datasets import load_basin
        >>> flows = load_basin()
        >>> flows.iloc[:120, 0] = float("nan")
        >>> filled = MultisitePeriodicAR(lmbda=0).fit(flows).smooth().mean
        >>> filled.shape == flows.shape, int(filled.isna().sum().sum())
        (True, 0)
        """
        basin = self._predictor.basin
        found = MultisiteForecast(
            basin, self._bounded(smoothed_sites(self._predictor)), 0
        )
        warn_of_unfilled(found._mean.sum(axis=0), basin.calendar.describe)
        return found

    def decompose(
        self, steps: int = 0, X: TableLike | None = None, transformed: bool = False
    ) -> Frame:
        """Return each site's trend, season and adjusted series, as a long table.

        Parameters
        ----------
        steps : int, default=0
            The rows to add after the last one seen.
        X : DataFrame, optional
            The regressors on those rows, as for `forecast`.
        transformed : bool, default=False
            Give the parts on each site's Box-Cox scale, at its least shift.

        Returns
        -------
        DataFrame
            The site and the time, and then the columns of `SARIMAEstimator.decompose`.

        Examples
        --------
        >>> from sktseason import MultisitePeriodicAR
        >>> from sktseason.datasets import load_basin
        >>> MultisitePeriodicAR(lmbda=0).fit(load_basin()).decompose().columns[:4].tolist()
        ['unique_id', 'ds', 'trend', 'seasonal']
        """
        predictor, transformed = (
            self._predictor,
            checks.check_flag(transformed, "transformed"),
        )
        basin, fit = predictor.basin, predictor.fit
        regressors, laws = basin.table[:, :, 1:], [smoothed_sites(predictor)]
        if checks.check_count(steps, "steps", 0, checks.MAX_STEPS) or X is not None:
            ahead = self._regressors(checked_steps(steps, X), X)
            regressors = np.concatenate([regressors, ahead])
            laws.append(predictor.onward(ahead))
        span, tables = predictor.span(regressors, 0), []
        for site, *own in zip(fit.sites, *map(self._bounded, laws), strict=True):
            centres = [
                law.quantile(0.5) if transformed else law.moments()[0] for law in own
            ]
            series = np.concatenate(centres)
            tables.append(_site_parts(site, series, span, fit.period, transformed))
        columns = {name: np.array([own[name] for own in tables]) for name in tables[0]}
        ends = basin.ends._replace(calendars=[moved(basin.calendar, 0)])
        return basin.layout.long(columns, ends)
