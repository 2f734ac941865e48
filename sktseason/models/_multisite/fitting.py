"""Fitting every site's scale, and then the equations that join them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ..._core.arma.factors import mirror
from ..._core.arrays import EMPTY, Floats, Integers
from ..._core.multisite.correlation import extended_moments
from ..._core.multisite.dynamics import JointDynamics
from ..._core.multisite.regression import Structure, fit_sites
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

    def require_transformable(
        self, flows: Floats, span: Span, names: list[Name]
    ) -> None:
        """Refuse later flows that a site's transform cannot take."""
        for site, own, name in zip(self.sites, flows.T, names, strict=True):
            with about_site(name):
                shifts = site.shifts[span.seasons]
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
        drawn = [
            s.with_levels(own, span) for s, own in zip(self.sites, record, strict=True)
        ]
        drawn, standardised = _on_common_years(drawn, record, span)
        sites = [
            replace(own, std=mirror(site.std, own.std))
            for site, own in zip(self.sites, drawn, strict=True)
        ]
        dynamics = fit_sites(standardised, span.seasons, self.structure).dynamics
        return replace(self, sites=sites, dynamics=dynamics)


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
) -> MultisiteFit:
    span, count = span_of(basin, period, basin.table[:, :, 1:]), int(period)
    order = 1 if structure.rule else int(structure.orders.max())
    sites, columns, n_parameters = [], [], 0
    for number, name in enumerate(basin.layout.names):
        flows, power, shift = basin.flows[:, number], powers[number], shifts[number]
        if shift == "seasonal" and (terms or basin.layout.regressors):
            shift = "auto"  # one slope for all seasons needs one scale for all
        with about_site(name):
            _require_cycles(flows, span.seasons, count, order)
            check_magnitude(flows)
            transform = choose_transform(
                flows, span.seasons, count, power, shift, span.describe
            )
            site = Site(number, *transform, (), EMPTY, EMPTY, EMPTY, EMPTY)
            transformed = site.transformed(flows, span.seasons)
            check_magnitude(transformed, "The transformed values")
        site = replace(site, terms=settle_terms(terms, span.rows(number), transformed))
        sites.append(site.with_best_terms(transformed, span))
        columns.append(transformed)
        n_parameters += _count_of_site(sites[-1], estimated=power == "mle")
    sites, standardised = _on_common_years(sites, columns, span)
    found = fit_sites(standardised, span.seasons, structure)
    structure = replace(structure, orders=found.orders, rule=None)
    n_parameters += found.n_parameters
    return MultisiteFit(period, sites, structure, found.dynamics, n_parameters)


def _count_of_site(site: Site, estimated: bool) -> int:
    """Count the power, the seasons' own shifts, the means and the slopes."""
    has_power = estimated or not site.boxcox.is_linear
    own_shifts = np.count_nonzero(site.shifts > site.shifts.min())
    slopes = np.count_nonzero(site.kept) + len(free_parameters(site.terms))
    return int(has_power + own_shifts + len(site.mean) + slopes)
