"""The way from one site's flows to its standardised series and back, and its choice."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.arrays import Floats, Integers, Mask, independent_columns, least_squares
from ..._core.boxcox import (
    BoxCox,
    best_power,
    choose_shift,
    geometric_mean,
    require_positive,
)
from ..._core.criteria import rounding_error
from ..._core.periodic.censoring import Tobit
from ..._core.periodic.moments import season_moments
from ..._core.periodic.regression import EXACT
from ..._core.predictive.gaussian import Gaussian, GaussianLaw
from ..._core.predictive.law import Law
from ..._data.time.calendar import name_row
from ..._runtime.saving import record
from ...terms import Rows, Term
from ...terms._design import design
from .._free import maximised
from .basin import Basin


@dataclass(frozen=True)
class Span:
    """Consecutive rows from `start`. `regressors` is row by site by column."""

    basin: Basin
    start: int
    seasons: Integers
    regressors: Floats

    def describe(self, row: int) -> str:
        return name_row(self.basin.calendar, self.start + row)

    def rows(self, site: int) -> Rows:
        stop = self.start + len(self.seasons)
        return self.basin.rows(site, self.start, stop, self.regressors[:, site])

    def columns(self, site: int, terms: tuple[Term, ...]) -> Floats:
        """Return a site's regressors and then its terms; 0 where none was given."""
        return np.nan_to_num(design(terms, self.rows(site)))


@record("site")
@dataclass(frozen=True)
class Site:
    """boxcox(flow + shifts[m]) = mean[m] + columns @ slopes + std[m] z, in season m.

    A season that never varies has a `std` of 0, and the columns do not reach it. Flows
    at any `censored_at` stand for latent ones below it.
    """

    number: int
    boxcox: BoxCox
    shifts: Floats
    terms: tuple[Term, ...]
    slopes: Floats
    kept: Mask
    mean: Floats
    std: Floats
    censored_at: float | None = None

    def on_floor(self, flows: Floats) -> Mask:
        return flows <= (-np.inf if self.censored_at is None else self.censored_at)

    def bounds(self, seasons: Integers) -> Floats:
        """Return the floor on the transformed scale."""
        if self.censored_at is None:
            return np.full(len(seasons), -np.inf)
        return self.transformed(np.full(len(seasons), self.censored_at), seasons)

    def transformed(self, flows: Floats, seasons: Integers) -> Floats:
        if self.censored_at is not None:
            flows = np.maximum(flows, self.censored_at)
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
        on_floor = self.on_floor(flows)  # where there is a chance, and no density
        slopes = self.boxcox.log_jacobian(
            np.where(on_floor, np.nan, flows) + self.shifts[seasons]
        )
        return np.where(on_floor, 0 * std, slopes - np.log(std))

    def law(self, z: Gaussian, span: Span) -> Law:
        """Return the law of each row's flow, from that of its z."""
        gaussian = z.affine(self.std[span.seasons], self.level(span))
        law = GaussianLaw(gaussian)
        if np.ptp(self.shifts) == 0:
            return law.before(replace(self.boxcox, shift=float(self.shifts[0])))
        return law.before(self.boxcox).affine(1.0, -self.shifts[span.seasons])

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

    def with_best_terms(self, transformed: Floats, span: Span) -> "Site":
        """Estimate the levels, and the terms' free parameters."""
        counts = np.bincount(span.seasons[~np.isnan(transformed)])

        def attempt(_: object, terms: tuple[Term, ...]) -> _Attempt:
            site = replace(self, terms=terms).with_levels(transformed, span)
            varying = site.std > 0
            loglik = -float(counts[varying] @ np.log(site.std[varying]))
            return _Attempt(site, terms, loglik)

        start = attempt(None, self.terms)
        return maximised(start, attempt, span.rows(self.number)).site


class _Attempt(NamedTuple):
    site: Site
    terms: tuple[Term, ...]
    loglik: float


def _centred(columns: Floats, seasons: Integers, count: int) -> Floats:
    means = np.column_stack([season_moments(c, seasons, count)[1] for c in columns.T])
    return columns - means[seasons]


# A power below 0 gives flows no finite mean, so "mle" does not look there.
_POWERS = (0.0, 2.0)
# The further shifts that a season tries, as shares of its median. At the last, the
# transform is all but straight.
_SHARES = np.geomspace(0.01, 10.0, 31)
# A river that has never run dry keeps 0 this many standard deviations below each
# season's mean: about one value in 3 million, in the season that comes nearest.
_SIGMAS_TO_DRY = 5.0


def _loglik(
    logs: Floats, power: float, seasons: Integers, count: int, censored: Mask
) -> Floats:
    """Return each season's likelihood, up to a constant, as one Gaussian sample.

    `logs` are the logarithms of the shifted values. A constant season gets 0.
    """
    values = special.boxcox(np.exp(logs), power)
    counts, _, stds = season_moments(values, seasons, count)
    jacobians = (power - 1) * np.bincount(seasons, logs * ~censored, count)
    varying = stds > EXACT
    if censored.any():
        return varying * (jacobians + Tobit.of(values, censored, seasons, count).loglik)
    return np.where(
        varying, jacobians - counts * np.log(np.where(varying, stds, 1.0)), 0.0
    )


def _further_shifts(
    ratios: Floats, dry: float | None, power: float, seasons: Integers, count: int
) -> Floats:
    """Return what each season should add to values near 1, by AIC; `dry` is no flow.

    Logarithms overshoot in a season that is little skewed, as one of snowmelt is. Its
    paths would then vary too much, and call for too much storage.
    """
    chosen = np.zeros(count)
    for season in range(count):
        own = ratios[seasons == season]
        shifts = np.append(0.0, _SHARES * np.median(own))
        logs = np.log(own + shifts[:, None])
        values = np.expm1(power * logs) / power if power else logs
        stds = values.std(axis=1)
        if stds[0] <= EXACT:
            continue
        loglik = (power - 1) * logs.sum(axis=1) - len(own) * np.log(stds)
        loglik[0] += 1.0  # a parameter costs 1
        if dry is not None:
            least = values.mean(axis=1) - _SIGMAS_TO_DRY * stds
            loglik[1:][special.boxcox(dry + shifts[1:], power) >= least[1:]] = -np.inf
        chosen[season] = shifts[loglik.argmax()]
    return chosen


def choose_transform(
    flows: Floats,
    seasons: Integers,
    count: int,
    power: float | str | None,
    shift: float | str,
    describe: Callable[[int], str],
    censored: Mask,
) -> tuple[BoxCox, Floats]:
    """Return the transform of a flow plus its season's shift, and those shifts."""
    by_season = isinstance(shift, str) and shift == "seasonal"
    least = choose_shift("auto" if by_season else shift, flows)
    if power is None or power == 1:
        return BoxCox(None), np.zeros(count)  # the seasonal means absorb any shift
    require_positive(flows, least, describe)
    seen = ~np.isnan(flows)
    scale = geometric_mean(flows[seen] + least)
    ratios, seasons = (flows[seen] + least) / scale, seasons[seen]
    if isinstance(power, str):
        logs = np.log(ratios)
        power = best_power(
            lambda p: -_loglik(logs, p, seasons, count, censored[seen]).sum(), _POWERS
        )
    shifts = np.full(count, least)
    if by_season and 0 <= power < 1:
        dry = None if (flows < 0).any() else least / scale
        shifts += scale * _further_shifts(ratios, dry, power, seasons, count)
    # Past the record's largest flow a negative power goes on along its tangent, where
    # its own inverse would soon reach infinity.
    curved = (ratios.min() / 1e6, float(ratios.max())) if power < 0 else None
    return BoxCox(power, 0.0, scale, curved), shifts
