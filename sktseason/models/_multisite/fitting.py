"""Fitting every site's scale, and then the equations that join them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ..._core.arma.factors import mirror
from ..._core.arrays import EMPTY, Floats, Integers, Mask
from ..._core.multisite.correlation import extended_moments
from ..._core.multisite.dynamics import JointDynamics
from ..._core.multisite.regression import Structure, fit_sites, unit_residuals
from ..._core.periodic.censoring import (
    Margins,
    averaged,
    censored_rows,
    em_rounds,
    has_knee,
    straightened,
)
from ..._data.types import Name
from ..._runtime.checks import check_magnitude, check_not_huge
from ..._runtime.saving import record
from ...terms import Term
from ...terms._design import free_parameters, settle_terms
from .basin import Basin
from .site import Site, Span, choose_transform

# A season's mean, spread and first lag take a value each.
_LEAST_CYCLES = 4


@contextmanager
def about_site(name: Name) -> Iterator[None]:
    """Name the site in an error."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Site {name!r}: {error}") from None


def span_of(basin: Basin, period: float, regressors: Floats, start: int = 0) -> Span:
    seasons = basin.calendar.seasons(start + np.arange(len(regressors)), period)
    return Span(basin, start, seasons, regressors)


@record("multisite-fit")
@dataclass(frozen=True)
class MultisiteFit:
    """`structure` has the orders that were chosen, and no rule."""

    period: float
    sites: list[Site]
    structure: Structure
    dynamics: JointDynamics
    n_parameters: int

    def standardised(self, flows: Floats, span: Span) -> Floats:
        """Return z, row by site."""
        pairs = zip(self.sites, flows.T, strict=True)
        own = [s.standardised(s.transformed(f, span.seasons), span) for s, f in pairs]
        return np.column_stack(own)

    @property
    def is_censored(self) -> bool:
        return any(site.censored_at is not None for site in self.sites)

    def on_floor(self, flows: Floats) -> Mask:
        pairs = zip(self.sites, flows.T, strict=True)
        return np.column_stack([site.on_floor(own) for site, own in pairs])

    def redrawn(
        self,
        values: Floats,
        bounds: Floats,
        seasons: Integers,
        rng: np.random.Generator,
    ) -> Floats:
        """Draw z again where it has a bound: see `Innovations.redraw`."""
        errors = (
            unit_residuals(self.dynamics, values, seasons) * self.dynamics.std[seasons]
        )
        return self.dynamics.innovations.redraw(values, errors, bounds, seasons, rng)

    def require_transformable(
        self, flows: Floats, span: Span, names: list[Name]
    ) -> None:
        """Refuse later flows that a site's transform cannot take."""
        for site, own, name in zip(self.sites, flows.T, names, strict=True):
            with about_site(name):
                shifts = site.shifts[span.seasons]
                own = np.where(site.on_floor(own), np.nan, own)
                first = int((own <= -shifts).argmax())
                if not site.boxcox.is_linear and own[first] <= -shifts[first]:
                    raise ValueError(
                        f"Box-Cox needs positive values, but {span.describe(first)} is "
                        f"{own[first]:g} and the shift is {shifts[first]:g}. If it is a "
                        "code for a missing value, make it NaN. If it is real, fit again "
                        "with these rows."
                    )
                check_not_huge(site.transformed(own, span.seasons), "The values")

    def refitted(self, standardised: Floats, span: Span) -> "MultisiteFit":
        """Fit again, with the same transforms and orders, to a record drawn from this."""
        pairs = zip(self.sites, standardised.T, strict=True)
        record = [s.level(span) + s.std[span.seasons] * own for s, own in pairs]
        drawn = _fit_transformed(self.sites, record, span, self.structure, True)
        # A censored season's mean and spread err together, which a reflection would undo.
        sites = [
            replace(own, std=mirror(site.std, own.std))
            if site.censored_at is None
            else own
            for site, own in zip(self.sites, drawn.sites, strict=True)
        ]
        return replace(self, sites=sites, dynamics=drawn.dynamics)


def _fit_complete(
    sites: list[Site], transformed: list[Floats], span: Span, structure: Structure
) -> MultisiteFit:
    """Fit the levels and the equations. The period and the sites' counts are left out."""
    sites = [
        s.with_levels(own, span) for s, own in zip(sites, transformed, strict=True)
    ]
    sites, standardised = _on_common_years(sites, transformed, span)
    found = fit_sites(standardised, span.seasons, structure)
    structure = replace(structure, orders=found.orders, rule=None)
    return MultisiteFit(0, sites, structure, found.dynamics, found.n_parameters)


def _fit_transformed(
    sites: list[Site],
    transformed: list[Floats],
    span: Span,
    structure: Structure,
    is_drawn: bool = False,
) -> MultisiteFit:
    """Fit with any rows on a floor censored. A record that `is_drawn` goes below it."""
    if all(site.censored_at is None for site in sites):
        return _fit_complete(sites, transformed, span, structure)
    values, seasons = np.column_stack(transformed), span.seasons
    gaps, bounds = np.isnan(values), np.column_stack([s.bounds(seasons) for s in sites])
    anchors = {}
    for i, site in enumerate(sites):
        on_floor = values[:, i] <= bounds[:, i]
        hidden = censored_rows(on_floor, ~gaps[:, i], seasons)
        own = np.maximum(values[:, i], bounds[:, i])
        margins = Margins(own, on_floor, seasons, len(site.shifts))
        if hidden.any() and not site.kept.any():  # or a season has no law of its own
            anchors[i] = margins
        values[:, i] = np.where(hidden & is_drawn, values[:, i], margins.start())
        bounds[:, i] = np.where(
            gaps[:, i], np.inf, np.where(hidden, bounds[:, i], np.nan)
        )

    def estimate(latent: Floats, last: MultisiteFit | None) -> MultisiteFit:
        columns = list(np.where(gaps, np.nan, latent).T)
        if last is not None:
            return _fit_complete(last.sites, columns, span, last.structure)
        pairs = zip(sites, columns, strict=True)
        own = sites if is_drawn else [s.with_best_terms(c, span) for s, c in pairs]
        return _fit_complete(own, columns, span, structure)

    def redraw(fit: MultisiteFit, latent: Floats, rng: np.random.Generator) -> Floats:
        level = np.column_stack([site.level(span) for site in fit.sites])
        std = np.column_stack([site.std[seasons] for site in fit.sites])
        divisor = np.where(std > 0, std, np.nan)
        scores = np.nan_to_num((latent - level) / divisor)
        drawn = fit.redrawn(scores, (bounds - level) / divisor, seasons, rng)
        latent = np.where(np.isnan(bounds), latent, level + std * drawn)
        for i, margins in anchors.items():
            latent[:, i] = margins.imposed(latent[:, i])
        return latent

    fits = [fit for fit, _ in em_rounds(values, estimate, redraw, is_drawn)]
    fit = averaged(fits)
    # A mean of stationary equations need not be stationary itself.
    return fit if fit.dynamics.slowest_mode()[0] < 1 else fits[-1]


def _on_common_years(
    sites: list[Site], transformed: list[Floats], span: Span
) -> tuple[list[Site], Floats]:
    """Return the sites, with short records' moments extended, and z, row by site."""
    pairs = zip(sites, transformed, strict=True)
    values = np.column_stack([site.standardised(own, span) for site, own in pairs])
    if not np.isnan(values).any():
        return sites, values
    means, stds = extended_moments(values, span.seasons, len(sites[0].mean))
    sites = [
        replace(site, mean=site.mean + site.std * mean, std=site.std * std)
        for site, mean, std in zip(sites, means, stds, strict=True)
    ]
    return sites, (values - means.T[span.seasons]) / stds.T[span.seasons]


def _require_cycles(flows: Floats, seasons: Integers, count: int, order: int) -> None:
    counts = np.bincount(seasons[~np.isnan(flows)], minlength=count)
    needed = _LEAST_CYCLES + max(order - 1, 0)
    if counts.min() < needed:
        raise ValueError(
            f"Season {counts.argmin()} (counting from 0) has {counts.min()} values, and "
            f"every season needs at least {needed}, or {needed * count} rows in all "
            f"(n_samples={counts.sum()}). Use a longer record, or leave the site out."
        )


def fit_basin(
    basin: Basin,
    period: float,
    structure: Structure,
    powers: list[float | str | None],
    shifts: list[float | str],
    terms: tuple[Term, ...],
    floors: list[float | None],
) -> MultisiteFit:
    span, count = span_of(basin, period, basin.table[:, :, 1:]), int(period)
    order = 1 if structure.rule else int(structure.orders.max())
    sites, columns = [], []
    for number, name in enumerate(basin.layout.names):
        flows, power, shift = basin.flows[:, number], powers[number], shifts[number]
        if shift == "seasonal" and (terms or basin.layout.regressors):
            shift = "auto"  # one slope for all seasons needs one scale for all
        with about_site(name):
            _require_cycles(flows, span.seasons, count, order)
            check_magnitude(flows)
            hidden = censored_rows(
                flows == floors[number], ~np.isnan(flows), span.seasons
            )
            boxcox, own = choose_transform(
                flows, span.seasons, count, power, shift, span.describe, hidden
            )
            floor = floors[number] if hidden.any() else None
            if floor is not None:
                is_plain = not (terms or basin.layout.regressors)
                boxcox = straightened(
                    boxcox,
                    flows + own[span.seasons],
                    flows == floor,
                    span.seasons,
                    is_plain,
                )
            site = Site(number, boxcox, own, (), EMPTY, EMPTY, EMPTY, EMPTY, floor)
            transformed = site.transformed(flows, span.seasons)
            check_magnitude(transformed, "The transformed values")
        site = replace(site, terms=settle_terms(terms, span.rows(number), transformed))
        sites.append(site.with_best_terms(transformed, span))
        columns.append(transformed)
    fit = _fit_transformed(sites, columns, span, structure)
    n_parameters = fit.n_parameters
    for site, power, flows in zip(fit.sites, powers, basin.flows.T, strict=True):
        n_parameters += _count_of_site(site, estimated=power == "mle")
        if site.censored_at is not None:
            n_parameters += has_knee(site.boxcox, flows + site.shifts[span.seasons])
    return replace(fit, period=period, n_parameters=n_parameters)


def _count_of_site(site: Site, estimated: bool) -> int:
    """Count the power, the seasons' own shifts, the means and the slopes."""
    has_power = estimated or not site.boxcox.is_linear
    own_shifts = np.count_nonzero(site.shifts > site.shifts.min())
    slopes = np.count_nonzero(site.kept) + len(free_parameters(site.terms))
    return int(has_power + own_shifts + len(site.mean) + slopes)
