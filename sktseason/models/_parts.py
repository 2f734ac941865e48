"""The parts of a series, and how they are found where a model does not imply them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from .._core.arma.canonical import Arima, Canonical
from .._core.arma.dynamics import filter_series
from .._core.arma.polynomials import difference_operator, divide
from .._core.arma.smoothing import Smoother
from .._core.arrays import Floats, Integers, Mask, least_squares
from .._core.predictive.filled import Between
from .._runtime.checks import unheard
from ..terms import Fourier, Holidays, Rows, SpecialDays, Term, TradingDays, Trend

# What an effect counts as. "other" stays in the adjusted series, and "faded" is noise.
ROLES = TREND, SEASONAL, CALENDAR, OTHER, FADED = (
    "trend",
    "seasonal",
    "calendar",
    "other",
    "faded",
)

# A level's steps over a passing noise, in variance, and that noise's memory.
_WANDERS = list(product(10.0 ** np.arange(-6, 2), (0.0, 0.3, 0.6, 0.8, 0.9, 0.97)))
_ROWS_FOR_A_LEVEL = 3000
_FADES = (0.6, 0.75, 0.85, 0.93, 0.97, 1.0)  # of a season, from a cycle to the next
_MOST_SEASONS, _LEAST_CYCLES = 2016, 3  # or a cycle is made of waves
_NEIGHBOURS = 8  # frequencies on each side, from which a wave's noise is judged


class Parts(NamedTuple):
    """Each row's parts. What they leave of the series is the irregular."""

    trend: Floats
    seasonal: Floats
    calendar: Floats
    other: Floats
    trend_std: Floats
    adjusted_std: Floats
    is_admissible: bool = True

    def affine(self, scale: float, offset: float) -> "Parts":
        trend, *others = scale * np.array(self[:-1])
        return Parts._make([trend + offset, *others, self.is_admissible])

    def plus(self, effects: dict[str, Floats]) -> "Parts":
        """Add effects, by their roles."""
        sums = [own + effects[role] for own, role in zip(self, ROLES[:4], strict=False)]
        return Parts._make([*sums, *self[4:]])


def averaged_parts(parts: Sequence[Parts], weights: Sequence[float]) -> Parts:
    """Return a mixture's parts. Its members' disagreement adds to their errors."""
    table = np.array([own[:-1] for own in parts])
    shares = np.reshape(weights, (-1, 1, 1)) * ~np.isnan(table)
    with np.errstate(invalid="ignore"):
        shares = shares / shares.sum(axis=0)
    means = (shares * np.nan_to_num(table)).sum(axis=0)
    apart = np.nan_to_num(table - means)
    apart = np.stack([apart[:, 0], apart[:, 1] + apart[:, 2]], axis=1)
    sizes = np.sqrt(shares[:, 4:]) * np.hypot(np.nan_to_num(table[:, 4:]), apart)
    # A user who did not choose a member can do nothing about it.
    is_admissible = len(parts) > 1 or parts[0].is_admissible
    return Parts._make([*means[:4], *np.hypot.reduce(sizes), is_admissible])


def with_closures(parts: Parts, marks: dict[str, Mask], size: int) -> Parts:
    """Add closing to the parts of open rows. It takes all that they come to.

    `marks` has the rows that are closed in each role, and `size` counts the rows seen.
    """
    level = parts.trend
    for role, closed in marks.items():
        found = parts._asdict()
        found[role] = found[role] - closed * np.nan_to_num(np.sum(parts[:4], axis=0))
        if role == SEASONAL:  # which averages 0
            share = level * closed[:size].mean()
            found |= {TREND: parts.trend - share, SEASONAL: found[role] + share}
        parts = Parts(**found)
    return parts


class Splitting(NamedTuple):
    """What is asked of a member. `series` has a value for each row, seen or not.

    Without one, the parts are on the textbook scale of the member's transform. Effects
    that have `faded` are noise. `centred` rows measure the regressors from their average.
    """

    series: Floats | None
    periods: tuple[float, ...] = ()
    faded: frozenset[str] = frozenset()
    centred: Rows | None = None


def inner_terms(terms: Iterable[Term]) -> Iterator[Term]:
    """Yield the terms that these are made of."""
    for term in terms:
        one = getattr(term, "term_", getattr(term, "term", None))
        inside = getattr(term, "terms", [one])
        if isinstance(inside, list) and all(isinstance(own, Term) for own in inside):
            yield from inner_terms(inside)
        else:
            yield term


def cycles_of(terms: Iterable[Term]) -> dict[float, int]:
    """Return the number of harmonics of each fixed cycle among some terms."""
    found: dict[float, int] = {}
    for term in inner_terms(terms):
        cycle = getattr(term, "_cycle", None)
        if isinstance(term, Fourier):
            cycle = term.period, term.harmonics_
        if cycle:
            found[cycle[0]] = max(found.get(cycle[0], 0), cycle[1])
    return found


def add_effect(
    found: dict[str, Floats], term: Term | None, effect: Floats, size: int
) -> None:
    """Add a term's effect to the sum of its role. The first `size` rows were seen."""
    inner, role = next(inner_terms([term] if term else []), None), OTHER
    if isinstance(inner, Holidays | SpecialDays | TradingDays):
        role = CALENDAR
    elif isinstance(inner, Trend):
        # Where it differs by season, what is not shared is a season that changes.
        rows, role = np.arange(len(effect)), SEASONAL
        shared = Polynomial.fit(rows[:size], effect[:size], inner.degree)(rows)
        shared = effect if inner is term else shared
        found[TREND], effect = found[TREND] + shared, effect - shared
    elif inner and cycles_of([inner]):
        role = SEASONAL
    found[role] = found[role] + effect


def fixed_error(rest: Floats, cycles: dict[float, int]) -> float:
    """Return the standard error of fixed cycles, from the noise near their frequencies."""
    seen = np.flatnonzero(~np.isnan(rest))
    if not cycles or len(seen) < 4:
        return 0.0
    line = np.column_stack([np.ones(len(seen)), seen - seen.mean()])
    noise = np.zeros(seen[-1] - seen[0] + 1)
    noise[seen - seen[0]] = rest[seen] - line @ least_squares(line, rest[seen])[0]
    size = np.abs(noise).max() or 1.0
    sums = np.cumsum(np.abs(np.fft.fft(noise / size)) ** 2)
    waves = [np.arange(1, count + 1) / period for period, count in cycles.items()]
    frequencies = np.unique(np.concatenate(waves).round(12))
    places = np.rint(frequencies * len(noise)).astype(int).clip(2, len(noise) // 2)
    reach = (places // 2).clip(1, min(_NEIGHBOURS, len(noise) // 2 - 1))
    # Fitting a wave left nothing at its own frequency.
    spectrum = (sums[places + reach] - sums[places - reach - 1]) / (2 * reach)
    return size * math.sqrt((1 + (frequencies < 0.5)) @ spectrum) / len(seen)


def level_model(values: Floats) -> tuple[Arima, float]:
    """Return the likeliest wandering level under AR(1) noise, and its innovations' size."""
    seen, tried = np.flatnonzero(~np.isnan(values)), []
    values = values[seen[-_ROWS_FOR_A_LEVEL:][0] : seen[-1] + 1]
    unit = np.nanmax(np.abs(values - values[0])) or 1.0
    for level, memory in _WANDERS:
        passing = 1 - memory**2
        lagged = -(level * memory + passing) / (level * (1 + memory**2) + 2 * passing)
        ma = np.array([1, 2 * lagged / (1 + math.sqrt(1 - 4 * lagged**2))])
        model = Arima([], [ma], ((1, 1),), [np.array([1, -memory])])
        found = filter_series(model.dynamics, difference_operator((1, 1)), values, None)
        squares = ((values - found.predictions) / unit) ** 2 / found.variances
        known = ~np.isnan(squares)
        variance = squares[known].sum() / max(known.sum(), 1)
        misfit = np.log((variance + 1e-300) * found.variances[known]).sum()
        tried.append((misfit, model, unit * math.sqrt(variance)))
    return min(tried, key=lambda own: own[0])[1:]


def canonical_parts(model: Arima, sigma: float, values: Floats) -> Parts:
    found, nothing = Canonical(model).split(values), np.zeros(len(values))
    stds = sigma * found.trend_std, sigma * found.adjusted_std
    return Parts(*found[:2], nothing, nothing, *stds, found.is_admissible)


def around_season(values: Floats, season: Floats, error: Floats | float = 0.0) -> Parts:
    """Return the parts of a series whose season is known, to within a standard `error`."""
    parts = canonical_parts(*level_model(values - season), values - season)
    stds = np.hypot(parts.adjusted_std, error)
    return parts._replace(seasonal=season, adjusted_std=stds)


def _running_mean(values: Floats, period: int) -> Floats:
    """Return the mean of a whole cycle about each row, or of the nearest that is seen."""
    seen = np.flatnonzero(~np.isnan(values))
    inside = np.arange(seen[0], seen[-1] + 1)
    sums = np.append(0.0, np.interp(inside, seen, values[seen]).cumsum())
    width = min(period, len(inside))
    means = (sums[width:] - sums[:-width]) / width
    middles = inside[: len(means)] + (width - 1) / 2
    return np.interp(np.arange(len(values)), middles, means)


def _by_season(
    fitted: Floats, values: Floats, seasons: Integers
) -> tuple[Floats, Floats]:
    """Return each season's fitted mean over the nearby cycles, and its error's variance.

    How near is chosen by predicting each value from the other cycles'.
    """
    order, counts = np.argsort(seasons, kind="stable"), np.bincount(seasons)
    cycles = np.empty(len(seasons), np.intp)
    cycles[order] = np.arange(len(seasons)) - np.repeat(
        counts.cumsum() - counts, counts
    )
    own = np.column_stack([fitted, values])
    own = np.hstack([np.nan_to_num(own), ~np.isnan(own)])
    table = np.zeros((counts.max(), len(counts), 4))
    table[cycles, seasons] = own

    def sums(fade: float) -> Floats:
        fading = np.array([1, -fade])
        both = divide(table, fading) + divide(table[::-1], fading)[::-1] - table
        return both[cycles, seasons].T

    def misfit(fade: float) -> float:
        _, total, _, count = sums(fade) - own.T
        return float(np.nanmean((values - total / np.maximum(count, 1e-9)) ** 2))

    fade = min(_FADES, key=misfit)
    total, _, weight, _ = sums(fade)
    weight = np.maximum(weight, 1e-100)
    share = np.minimum(sums(fade**2)[2] / weight**2, 1.0)
    return total / weight, misfit(fade) * share / (1 + share)


def season_of(
    fitted: Floats, values: Floats, rows: Rows, periods: Sequence[float]
) -> tuple[Floats, Floats]:
    """Return the cycles in a model's fitted values, and their standard error."""
    count, unit = np.count_nonzero(~np.isnan(values)), np.nanmax(np.abs(values)) or 1.0
    fitted, values = np.where(np.isnan(fitted), values, fitted) / unit, values / unit
    season, variance = np.zeros((2, len(rows)))
    most = min(_MOST_SEASONS, count / _LEAST_CYCLES)
    short = sorted(int(p) for p in periods if p == int(p) and 1 < p <= most)
    if short:
        left = [own - _running_mean(own, short[-1]) for own in (fitted, values)]
    for period in short:
        seasons = rows._calendar.seasons(rows.positions, period)
        own, errors = _by_season(left[0] - season, left[1] - season, seasons)
        season, variance = season + own - _running_mean(own, period), variance + errors
    for length in sorted(p for p in periods if p not in short and 2 <= p <= count):
        with unheard():
            term = Fourier(length).settle(rows, values - season)
        waves, known = term.columns(rows), ~np.isnan(fitted)
        columns = np.column_stack([np.ones(len(rows)), rows.positions, waves])
        season += waves @ least_squares(columns[known], (fitted - season)[known])[0][2:]
        variance += fixed_error(values - season, cycles_of([term])) ** 2
    return unit * season, unit * np.sqrt(variance)


def mended(parts: Parts, values: Floats, rows: Rows, periods: Sequence[float]) -> Parts:
    """Move any season and level out of the irregular. A fit to the last rows leaves some."""
    left = values - np.sum(parts[:4], axis=0)
    more = around_season(left, season_of(left, left, rows, periods)[0])
    return parts._replace(
        trend=parts.trend + more.trend,
        seasonal=parts.seasonal + more.seasonal,
        trend_std=np.hypot(parts.trend_std, more.trend_std),
    )


def between_rows(rest: Floats, gaps: Integers) -> Between:
    """Return some gaps of a series without a season, by its likeliest wandering level."""
    model, sigma = level_model(rest)
    smoother = Smoother(model.dynamics, difference_operator((1, 1)), rest)
    return Between.of(smoother, gaps, sigma)
