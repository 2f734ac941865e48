"""The way from one site's flows to its standardised series, and back."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from ..._core.arrays import Floats, Integers, Mask
from ..._core.boxcox import BoxCox
from ..._core.criteria import rounding_error
from ..._core.periodic.moments import season_moments
from ..._core.predictive.distribution import Distribution
from ..._core.predictive.gaussian import Marginals
from ..._core.predictive.mixture import Component
from ..._core.regression import independent_columns, least_squares
from ..._data import Calendar
from ..._data.panel.parts import name_row
from ..._runtime.saving import record
from ...terms import Term
from ...terms._design import count_rates, term_columns, with_rates

# An intervention's rate is sought here: beyond, it is a pulse or a step.
_RATES = (0.01, 0.999)


@dataclass(frozen=True)
class Span:
    """Consecutive rows from `start`. `regressors` is row by site by column."""

    calendar: Calendar
    start: int
    seasons: Integers
    regressors: Floats

    def describe(self, row: int) -> str:
        return name_row(self.calendar, self.start + row)

    def columns(self, site: int, terms: tuple[Term, ...]) -> Floats:
        """Return a site's regressors and then its terms; 0 where none was given."""
        own = term_columns(
            terms, self.calendar, self.start, self.start + len(self.seasons)
        )
        return np.column_stack([np.nan_to_num(self.regressors[:, site]), own])


@record("site")
@dataclass(frozen=True)
class Site:
    """boxcox(flow + shifts[m]) = mean[m] + columns @ slopes + std[m] z, in season m.

    A season that never varies has a `std` of 0, and the columns do not reach it.
    """

    number: int
    boxcox: BoxCox
    shifts: Floats
    terms: tuple[Term, ...]
    slopes: Floats
    kept: Mask
    mean: Floats
    std: Floats

    def transformed(self, flows: Floats, seasons: Integers) -> Floats:
        return self.boxcox.forward(flows + self.shifts[seasons])

    def level(self, span: Span) -> Floats:
        """Return each row's mean on the transformed scale."""
        level = self.mean[span.seasons]
        if not self.kept.any():
            return level
        effect = span.columns(self.number, self.terms) @ self.slopes
        return level + effect * (self.std[span.seasons] > 0)

    def standardised(self, transformed: Floats, span: Span) -> Floats:
        std = self.std[span.seasons]
        return (transformed - self.level(span)) / np.where(std > 0, std, np.inf)

    def log_jacobian(self, flows: Floats, seasons: Integers) -> Floats:
        """Return the log of the slope of z at each flow; NaN in a constant season."""
        std = np.where(self.std > 0, self.std, np.nan)[seasons]
        return self.boxcox.log_jacobian(flows + self.shifts[seasons]) - np.log(std)

    def law(self, mean: Floats, std: Floats, span: Span) -> Distribution:
        """Return the law of each row's flow, from the moments of its z."""
        gaussian = Marginals(mean, std).affine(self.std[span.seasons], self.level(span))
        law = Distribution((Component(1.0, gaussian),))
        if np.ptp(self.shifts) == 0:
            return law._unboxcox(replace(self.boxcox, shift=float(self.shifts[0])))
        return law._unboxcox(self.boxcox).affine(1.0, -self.shifts[span.seasons])

    def with_levels(self, transformed: Floats, span: Span) -> "Site":
        """Estimate the means, spreads and slopes, weighing each season by its spread."""
        seasons, count = span.seasons, len(self.shifts)
        _, mean, std = season_moments(transformed, seasons, count)
        noise = rounding_error(transformed, float(self.boxcox.power is not None))
        varying = std > noise
        columns = span.columns(self.number, self.terms)
        slopes, kept = np.zeros(columns.shape[1]), np.zeros(columns.shape[1], bool)
        rows = ~np.isnan(transformed) & varying[seasons]
        if columns.size and rows.any():
            centred = _centred(columns[rows], seasons[rows], count)
            target = (transformed - mean[seasons])[rows]
            kept = independent_columns(centred, columns[rows])
            # The weights come from the spreads, which the slopes change but little.
            for _ in range(3 if kept.any() else 0):
                weights = 1 / np.maximum(std, noise)[seasons[rows]]
                weighted = centred[:, kept] * weights[:, None]
                slopes[kept] = least_squares(weighted, target * weights)[0]
                rest = transformed - columns @ slopes * varying[seasons]
                _, own_mean, std = season_moments(rest, seasons, count)
            mean = own_mean if kept.any() else mean
        std = np.where(varying, np.maximum(std, noise), 0.0)
        return replace(self, slopes=slopes, kept=kept, mean=mean, std=std)

    def with_best_rates(self, transformed: Floats, span: Span) -> "Site":
        """Estimate the levels, and each intervention's rate in turn."""
        rates = np.full(count_rates(self.terms), 0.5)
        counts = np.bincount(span.seasons[~np.isnan(transformed)])

        def at(rates: Floats) -> Site:
            own = replace(self, terms=with_rates(self.terms, rates.tolist()))
            return own.with_levels(transformed, span)

        def loss(rate: float, which: int) -> float:
            std = at(np.where(np.arange(len(rates)) == which, rate, rates)).std
            return float(counts[std > 0] @ np.log(std[std > 0]))

        for which in list(range(len(rates))) * min(len(rates), 2):
            rates[which] = optimize.minimize_scalar(loss, None, _RATES, (which,)).x
        return at(rates)


def _centred(columns: Floats, seasons: Integers, count: int) -> Floats:
    means = np.column_stack([season_moments(c, seasons, count)[1] for c in columns.T])
    return columns - means[seasons]
