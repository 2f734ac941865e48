"""Seasonal means and standard deviations, in full or as Fourier series."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..._runtime.checks import MAX_CELLS, MAX_PERIOD, check_count, check_limit
from ..._runtime.saving import record
from ..arma.likelihood import gaussian_loglik
from ..arrays import EMPTY, Floats, Integers, Mask
from ..criteria import criterion, rounding_error
from .moments import season_moments

# What "auto" tries when there are too many harmonics to try them all. The multiples
# of 7 carry the daily shape of a weekly cycle.
_SOME_HARMONICS = (*range(13), 14, 21, 28, 42)
# Past a year of days, a value for every season is never the best curve.
_MOST_SEASONS_IN_FULL = 400
# Every pair is tried for up to 26 seasons, and one number at a time beyond.
_MOST_PAIRS = 200

Pair = tuple[int, int]  # the harmonics of the mean and of the standard deviation


class ImpossibleProfile(ValueError):
    """The data cannot give seasonal curves with these harmonics."""


@dataclass(frozen=True)
class Cycle:
    """Where rows fall in the cycle. Only a fractional period has `phases`."""

    count: int
    seasons: Integers
    phases: Floats | None = None

    @cached_property
    def distinct(self) -> tuple[Floats, Integers]:
        """The different phases, few even in a long daily series, and each row's."""
        assert self.phases is not None
        phases, which = np.unique(self.phases, return_inverse=True)
        return phases, which


def fourier_basis(phases: Floats, harmonics: int) -> Floats:
    """Return the columns 1, then cosines, then sines."""
    check_limit(len(phases) * (2 * harmonics + 1), MAX_CELLS, "Rows times harmonics")
    angles = 2 * np.pi * np.outer(phases, np.arange(1, harmonics + 1))
    return np.column_stack([np.ones(len(phases)), np.cos(angles), np.sin(angles)])


def season_basis(count: int, harmonics: int, offset: float = 0.0) -> Floats:
    return fourier_basis((np.arange(count) + offset) / count, harmonics)


@lru_cache(maxsize=128)
def _even_smoother(count: int, harmonics: int, offset: float) -> tuple[Floats, Floats]:
    """Return the basis, and its pseudo-inverse: the columns are orthogonal."""
    basis = season_basis(count, harmonics, offset)
    return basis, (basis / (basis**2).sum(axis=0)).T


def _fit_rows(basis: Floats, means: Floats, counts: Integers) -> Floats:
    """Least squares on the rows, which is on their groups weighted by size."""
    weights = np.sqrt(counts)
    target = np.where(counts > 0, means, 0.0) * weights
    return np.linalg.lstsq(basis * weights[:, None], target, rcond=None)[0]


def n_terms(harmonics: int, count: int) -> int:
    """Return the parameters of one curve; all harmonics give one for each season."""
    return count if harmonics == count // 2 else 2 * harmonics + 1


def _n_parameters(mean_harmonics: int, std_harmonics: int, count: int) -> int:
    # The overall scale is the following model's variance, not a parameter here.
    return n_terms(mean_harmonics, count) + n_terms(std_harmonics, count) - 1


def check_harmonics(
    value: object, name: str, count: int, auto: bool = True
) -> list[int]:
    """Return the numbers of harmonics that a parameter asks to try."""
    full = count // 2
    if isinstance(value, str):
        if value == "full":
            return [full]
        if value != "auto" or not auto:
            words = "'full' or 'auto'" if auto else "or 'full'"
            raise ValueError(f"{name} must be a whole number, {words}, not {value!r}.")
        some = [harmonics for harmonics in _SOME_HARMONICS if harmonics < full]
        return [*some, full] if count <= _MOST_SEASONS_IN_FULL else some
    harmonics = check_count(value, name, 0, MAX_PERIOD)
    if harmonics > full:
        raise ValueError(
            f"{name} is {harmonics}, but {count} seasons have only {full} harmonics. "
            f"Use at most {full}, or 'full'."
        )
    return [harmonics]


@record("curve")
@dataclass(frozen=True)
class SeasonCurve:
    """A value for each season. With `terms`, rows are read at their exact phases."""

    harmonics: int
    table: Floats
    terms: Floats

    def at(self, cycle: Cycle) -> Floats:
        if cycle.phases is None or not len(self.terms):
            return self.table[cycle.seasons]
        phases, which = cycle.distinct
        return (fourier_basis(phases, self.harmonics) @ self.terms)[which]


@record("profile")
@dataclass(frozen=True)
class Profile:
    """The seasonal mean and standard deviation of a series.

    A season that never varies would have an infinite density, so its rows, marked
    `constant`, carry none. Its standard deviation in full is zero.
    """

    mean: SeasonCurve
    std: SeasonCurve
    constant: Mask

    @property
    def n_parameters(self) -> int:
        harmonics = self.mean.harmonics, self.std.harmonics
        return _n_parameters(*harmonics, len(self.constant))

    def divisor(self, cycle: Cycle) -> Floats:
        std = self.std.at(cycle)
        return np.where(std > 0, std, self.std.table.max())

    def forward(self, values: Floats, cycle: Cycle) -> Floats:
        return (values - self.mean.at(cycle)) / self.divisor(cycle)

    def inverse(self, values: Floats, cycle: Cycle) -> Floats:
        return values * self.divisor(cycle) + self.mean.at(cycle)

    def log_jacobian(self, cycle: Cycle) -> Floats:
        return np.where(
            self.constant[cycle.seasons], np.nan, -np.log(self.divisor(cycle))
        )


class Scaling(NamedTuple):
    """What dividing one series by a seasonal standard deviation does to it.

    `floor` is the result's rounding error. `uncovered` lists the observed rows that
    carry no density, and `log_jacobian` is the sum over the others.
    """

    std: SeasonCurve
    constant: Mask
    has_zeros: bool
    divisor: Floats
    floor: float
    uncovered: Integers
    log_jacobian: float


class SeasonalSample:
    """A series with its seasonal moments, from which curves are fitted on demand."""

    def __init__(self, values: Floats, cycle: Cycle, floor: float = 0.0) -> None:
        self.values = values
        self.cycle = cycle
        self.count = cycle.count
        self.counts, self.means, self.stds = season_moments(
            values, cycle.seasons, cycle.count
        )
        self.floor = floor or rounding_error(values)
        self.n_observed = int(self.counts.sum())
        self.level = float(self.means[self.counts > 0].mean())
        self._means: dict[int, SeasonCurve] = {}
        self._centred: dict[int, Floats] = {}
        self._scalings: dict[tuple[int, int], Scaling] = {}

    def mean_curve(self, harmonics: int) -> SeasonCurve:
        if harmonics not in self._means:
            self._means[harmonics] = self._fit_mean(harmonics)
        return self._means[harmonics]

    def centred(self, harmonics: int) -> Floats:
        """Return the series less its mean curve. The caller must not change it."""
        if harmonics not in self._centred:
            mean = self.mean_curve(harmonics).at(self.cycle)
            self._centred[harmonics] = self.values - mean
        return self._centred[harmonics]

    def _fit_mean(self, harmonics: int) -> SeasonCurve:
        self._require(self.counts > 0, harmonics, "is never observed")
        if harmonics == self.count // 2:
            return SeasonCurve(harmonics, self.means, EMPTY)
        if self.cycle.phases is None:
            return self._smooth(self.means, self.counts, harmonics, self.level)
        phases, which = self.cycle.distinct
        counts, means, _ = season_moments(self.values, which, len(phases))
        terms = _fit_rows(fourier_basis(phases, harmonics), means - self.level, counts)
        terms[0] += self.level
        return SeasonCurve(
            harmonics, season_basis(self.count, harmonics, 0.5) @ terms, terms
        )

    def _smooth(
        self, table: Floats, counts: Integers, harmonics: int, level: float
    ) -> SeasonCurve:
        exact = self.cycle.phases is not None
        if self.count <= _MOST_SEASONS_IN_FULL and counts.min() == counts.max():
            basis, inverse = _even_smoother(self.count, harmonics, exact / 2)
            terms = inverse @ (table - level)
        else:
            basis = season_basis(self.count, harmonics, exact / 2)
            terms = _fit_rows(basis, table - level, counts)
        terms[0] += level
        return SeasonCurve(harmonics, basis @ terms, terms if exact else EMPTY)

    def _require(self, usable: Mask, harmonics: int, fault: str) -> None:
        needed = n_terms(harmonics, self.count)
        if np.count_nonzero(usable) < needed:
            raise ImpossibleProfile(
                f"Season {int(usable.argmin())} (counting from 0) {fault}: "
                f"{usable.sum()} of the {self.count} seasons can be used, and "
                f"{harmonics} harmonics need {needed} (n_samples={self.counts.sum()}). "
                "Use fewer harmonics, or more data. For a record of only part of each "
                "cycle, pass the values without dates, and the rows in that part as period."
            )

    def profile(self, mean_harmonics: int, std_harmonics: int) -> Profile:
        mean = self.mean_curve(mean_harmonics)
        scaling = self._scaling(mean, std_harmonics)
        if scaling.has_zeros:
            table = np.where(scaling.constant, self.means, mean.table)
            mean = SeasonCurve(mean_harmonics, table, EMPTY)
        return Profile(mean, scaling.std, scaling.constant)

    def standardised(self, pair: Pair) -> tuple[Floats, Scaling]:
        """Return the series under `profile(*pair)`, from parts that pairs share."""
        scaling = self._scaling(self.mean_curve(pair[0]), pair[1])
        if scaling.has_zeros:
            return self.profile(*pair).forward(self.values, self.cycle), scaling
        return self.centred(pair[0]) / scaling.divisor, scaling

    def aic(self, pair: Pair, scaling: Scaling, loglik: float, k: int) -> float:
        """Return the AIC, given the likelihood of the result under `k` parameters."""
        n, k = self.n_observed, k + _n_parameters(*pair, self.count)
        loglik += scaling.log_jacobian
        return float(criterion("aic", loglik, k, n, n - len(scaling.uncovered)))

    def _scaling(self, mean: SeasonCurve, harmonics: int) -> Scaling:
        key = (mean.harmonics if len(mean.terms) else -1, harmonics)
        if key not in self._scalings:
            std, constant = self._fit_std(mean, harmonics)
            divisor = Profile(mean, std, constant).divisor(self.cycle)
            seen, certain = ~np.isnan(self.values), constant[self.cycle.seasons]
            self._scalings[key] = Scaling(
                std,
                constant,
                not std.table.all(),
                divisor,
                self.floor / float(std.table.max()),
                (seen & certain).nonzero()[0],
                -float(np.log(divisor[seen & ~certain]).sum()),
            )
        return self._scalings[key]

    def _fit_std(self, mean: SeasonCurve, harmonics: int) -> tuple[SeasonCurve, Mask]:
        stds, none = self.stds, np.zeros(self.count, bool)
        if len(mean.terms):  # within a season, the mean's own slope is not spread
            rest = self.centred(mean.harmonics)
            spread = season_moments(rest, self.cycle.seasons, self.count)[2]
            stds = np.where(stds > self.floor, spread, stds)
        if harmonics:
            self._require(self.counts > 1, harmonics, "has fewer than two values")
        flat = ~(stds > self.floor)
        if not harmonics or flat.all():
            return SeasonCurve(harmonics, np.ones(self.count), EMPTY), none
        if harmonics == self.count // 2:
            return SeasonCurve(harmonics, np.where(flat, 0.0, stds), EMPTY), flat
        curve = self._smooth(stds, self.counts * (self.counts > 1), harmonics, 0.0)
        checked = curve.table
        if len(curve.terms):  # rows fall between the seasons too
            cosines, sines = np.split(curve.terms[1:], 2)
            spectrum = np.concatenate([curve.terms[:1], (cosines - 1j * sines) / 2])
            # At 64 points a wave, no dip below zero can fall between two of them.
            checked = np.fft.irfft(
                spectrum, max(self.count, 64 * harmonics), norm="forward"
            )
        if checked.min() <= 1e-9 * checked.max():
            season = int(checked.argmin()) * self.count // len(checked)
            raise ImpossibleProfile(
                f"With std_harmonics={harmonics}, the smoothed standard deviation is not "
                f"positive in season {season} (counting from 0). Use another number of "
                "harmonics, 'full' or 'auto', or a Box-Cox transform first."
            )
        return curve, flat & (self.counts > 2)


def choose_harmonics(
    sample: SeasonalSample,
    mean_options: list[int],
    std_options: list[int],
    score: Callable[[Pair], float],
) -> tuple[Pair, dict[Pair, float | str]]:
    """Return the best pair, and each pair tried with its criterion or its fault.

    With many pairs, the two numbers are improved in turn until neither moves.
    """
    tried: dict[Pair, float | str] = {}

    def loss(pair: Pair) -> float:
        if pair not in tried:
            try:
                tried[pair] = score(pair)
            except ImpossibleProfile as error:
                tried[pair] = str(error)
        found = tried[pair]
        return np.inf if isinstance(found, str) else found

    # In a search, a curve may take at most half of the rows.
    room = max(sample.n_observed // 2, 1)
    means, stds = (
        [h for h in options if n_terms(h, sample.count) <= room] or options[:1]
        for options in (mean_options, std_options)
    )
    if len(means) * len(stds) <= _MOST_PAIRS:
        return min(((m, s) for m in means for s in stds), key=loss), tried
    best, previous = (means[0], stds[0]), None
    while best != previous:
        previous = best
        best = min(((m, best[1]) for m in means), key=loss)
        best = min(((best[0], s) for s in stds), key=loss)
    return best, tried


def white_noise_harmonics(
    sample: SeasonalSample, means: list[int], stds: list[int]
) -> Pair:
    """Choose the harmonics by AIC, taking the rows as independent."""

    def aic(pair: Pair) -> float:
        values, scaling = sample.standardised(pair)
        values[scaling.uncovered] = np.nan
        covered = sample.n_observed - len(scaling.uncovered)
        loglik = gaussian_loglik(np.nansum(values**2), 0.0, covered, scaling.floor)
        return sample.aic(pair, scaling, loglik, 1)

    return choose_harmonics(sample, means, stds, aic)[0]
