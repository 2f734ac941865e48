"""What a fitted multisite model reports."""

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._core.multisite.dynamics import JointDynamics
from ..._data.types import Name
from ...terms._design import term_labels
from .._report.page import Page, Summary
from .._report.summary import _FEW_CYCLES, _FEW_ROWS
from .basin import Basin
from .fitting import MultisiteFit
from .predictor import JointPredictor
from .site import Site


class MultisiteAttributes:
    """The coefficients are those of the standardised series. Arrays are copies."""

    _basin: Basin
    _fit: MultisiteFit
    _floors: list[float | None]

    @property
    def _predictor(self) -> JointPredictor:
        raise NotImplementedError

    @property
    def _dynamics(self) -> JointDynamics:
        return self._predictor.fit.dynamics

    @property
    def _sites(self) -> list[Site]:
        return self._predictor.fit.sites

    @property
    def names_(self) -> list[Name]:
        """The sites, in the order of every array here."""
        return list(self._predictor.basin.layout.names)

    @property
    def ar_(self) -> Floats:
        """Each site's own lags, as season by site by lag; zero past its order."""
        return self._dynamics.ar.copy()

    @property
    def cross_(self) -> Floats:
        """At [m, i, j], the effect on site i of site j's last value; 0 where i is j."""
        return self._dynamics.cross.copy()

    @property
    def slow_(self) -> Floats:
        """The weight of each site's slow term, in standard deviations of its noise."""
        return self._dynamics.slow.copy()

    @property
    def sigma2_(self) -> Floats:
        """The noise's variance, as a share of that of the site and season."""
        return self._dynamics.std**2

    @property
    def correlation_(self) -> Floats:
        """The correlation of the sites' noises in each season, as paths have it."""
        return self._dynamics.correlation.copy()

    @property
    def shrunk_correlation_(self) -> Floats:
        """That of the likelihood: the residuals', moved towards the seasons' mean."""
        return self._dynamics.shrunk_correlation.copy()

    @property
    def order_(self) -> Integers:
        """The number of own lags, season by site."""
        return self._predictor.fit.structure.orders.copy()

    @property
    def seasonal_mean_(self) -> Floats:
        """The means on the transformed scale, season by site."""
        return np.column_stack(
            [s.mean * s.boxcox.unit + s.boxcox.origin for s in self._sites]
        )

    @property
    def seasonal_std_(self) -> Floats:
        """The standard deviations on the transformed scale, season by site."""
        return np.column_stack([site.std * site.boxcox.unit for site in self._sites])

    @property
    def shift_(self) -> Floats:
        """What is added before the transform, season by site."""
        return np.column_stack([site.shifts for site in self._sites])

    @property
    def lmbda_(self) -> list[float | None]:
        """Each site's Box-Cox power, or None if it is not transformed."""
        return [site.boxcox.power for site in self._sites]

    @property
    def floor_(self) -> list[float | None]:
        """The least value of each site's forecasts and paths, or None."""
        return [self._floors[site.number] for site in self._sites]

    @property
    def coef_(self) -> dict[Name, dict[Name, float]]:
        """The slopes on the transformed scale, by site and then by regressor or term."""
        layout, found = self._predictor.basin.layout, {}
        for name, site in zip(layout.names, self._sites, strict=True):
            labels = [*layout.regressors, *term_labels(site.terms)]
            slopes = (site.slopes * site.boxcox.unit).tolist()
            found[name] = dict(zip(labels, slopes, strict=True))
        return found

    @property
    def period_(self) -> float:
        """The rows in a cycle."""
        return self._predictor.fit.period

    @property
    def memory_(self) -> float | None:
        """The length of the slow term in rows, or None."""
        return self._predictor.fit.structure.memory

    @property
    def spectral_radius_(self) -> float:
        """The factor by which a whole cycle shrinks the past. It is always below 1."""
        return self._dynamics.slowest_mode()[0]

    def summary(self) -> Summary:
        """Return a row for each site, with the likelihood and any cautions.

        "Explained" is the share of a site's variance that the past predicts.

        Returns
        -------
        str
            It shows as a table in a notebook.
        """
        return summarise_sites(self._predictor)


_MOST_SITES = 30
_HEADINGS = "Site", "Rows", "Power", "Largest shift", "Orders", "Slow", "Explained"


def summarise_sites(predictor: JointPredictor) -> Summary:
    fit, basin, page = predictor.fit, predictor.basin, Page()
    names, dynamics, totals = basin.layout.names, fit.dynamics, predictor.totals
    first, last = map(predictor.past.describe, (0, basin.size - 1))
    page.lines([f"Periodic AR of {len(names)} sites, {first} to {last}"], "h4")
    memory = fit.structure.memory
    slow = (
        f"The slow term is {memory:g} rows long."
        if memory
        else "There is no slow term."
    )
    radius = dynamics.slowest_mode()[0]
    page.lines([f"{slow} The cycle's spectral radius is {radius:.3g}."])
    counts, rows = (~np.isnan(basin.flows[: basin.n_fitted])).sum(axis=0), []
    for i, site in enumerate(fit.sites[:_MOST_SITES]):
        orders, power = fit.structure.orders[:, i], site.boxcox.power
        rows.append(
            [
                str(names[i]),
                str(counts[i]),
                "-" if power is None else f"{power:.3g}",
                f"{site.shifts.max():.4g}",
                f"{orders.min()} to {orders.max()}",
                f"{dynamics.slow[i]:.2f}",
                f"{1 - np.mean(dynamics.std[:, i] ** 2):.0%}",
            ]
        )
    page.table(_HEADINGS, rows)
    figures = f"{totals.loglik:.2f}", f"{totals.textbook('aic'):.2f}"
    page.table(
        ("Log-likelihood", "AIC", "Parameters"), [[*figures, str(fit.n_parameters)]]
    )
    notes = []
    if len(names) > _MOST_SITES:
        notes.append(f"Only the first {_MOST_SITES} sites are shown.")
    if counts.min() < max(_FEW_ROWS, _FEW_CYCLES * fit.period):
        notes.append(
            f"Site {names[counts.argmin()]!r} has little data (under {_FEW_ROWS} rows or "
            f"{_FEW_CYCLES} cycles): the intervals are too narrow."
        )
    if fit.is_censored:
        notes.append(
            "Rows on the floor are censored, so the likelihood counts a chance for each, "
            "and compares only with that of a model which censors the same rows."
        )
    notes.append(
        "For design, judge the paths with hydrology.compare_records, not by AIC."
    )
    page.lines(notes, "ul", "- ")
    return page.summary()
