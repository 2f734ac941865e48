"""What makes a Gaussian member safe to forecast with: its bounds, and its spread."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from scipy import special

from .._core.arrays import Floats, Integers, Mask
from .._core.boxcox import BoxCox
from .._core.periodic.moments import season_moments
from .._core.predictive.gaussian import GaussianLaw, Widened
from .._core.predictive.law import Law, Zeroed
from .._core.predictive.mixture import Mixture
from .._data import Table
from .._data.containers.reading import require_known
from .._runtime.saving import record
from ..models._closures import Closure, closed_rows
from ..models._gaussian import GaussianMember, Spread
from ..models._history import History
from ..models._member import Member, Sampling
from ..models._parts import Parts, Splitting
from ..terms import Intervention
from ..terms._rows import Rows
from .cycles import MOST_SEASONS, Cycles
from .faded import tried_effects
from .results import Searched
from .weighing import Finalist

# The variance ahead is a blend of three: that of the last few errors, that of the last
# few horizons, and that of the whole fit. The shares were tuned on the league.
_LAST_ERRORS = 0.2
_LAST_HORIZONS = 0.5
_DECAY = 0.85  # of the last errors, a row: a half-life of four rows
_HORIZONS = 3.0  # the half-life of the second
_ROWS = 400
_LARGEST_SHOCK = 10.0  # standard errors; a larger one says no more of what is coming
# Akaike's final prediction error allows for k estimated parameters by (n + k) / (n - k).
# The mixture's own disagreement already covers about half of that.
_ESTIMATION_SHARE = 0.5

_CYCLES = 16  # from which each season's noise is sized, to within about a fifth
_BY_CHANCE = 0.01  # how often even noise may be taken for seasonal
_QUIETEST = 0.05  # of the mean size: a season without errors may yet have some
_NORMAL_SCATTER = np.pi / 2 - 1  # the variance of a normal's size over its mean size

_ROWS_FOR_A_TREND = 12
_STEADY = 50  # a line that leaves 1% unexplained earns 60% of its rise, and 5% earns 8%


def made_safe(member: Member, history: History, above: float) -> Member:
    """Return the member on its history, with its transform curved only near the values seen.

    The likelihood is the same, but no mean can explode, and a zero can arrive. The
    curve runs from half the least value to `above` times the largest.
    """
    if isinstance(member, GaussianMember) and not (
        member.transform.is_linear or member.transform.curved
    ):
        boxcox = _straightened(member.transform, *history.extremes, above)
        member = replace(member, fit=replace(member.fit, boxcox=boxcox))
    return member.on(history)


def headroom(values: Floats) -> float:
    """Return the multiple of the largest value up to which growth may compound.

    It is 2, unless the logarithms have risen along a straight line: growth so steady
    may well repeat itself.
    """
    rows = np.flatnonzero(values > 0)
    logs, rows = np.log(values[rows]), rows - rows.mean() if len(rows) else rows
    rise, squares = rows @ logs, rows @ rows
    if len(rows) < _ROWS_FOR_A_TREND or not rise > 0 or not logs.var():
        return 2.0
    explained = min(rise**2 / squares / (len(rows) * logs.var()), 1.0)
    return max(
        2.0, math.exp(min(rise / squares * np.ptp(rows) * explained**_STEADY, 50))
    )


@lru_cache(maxsize=16)
def _straightened(boxcox: BoxCox, least: float, most: float, above: float) -> BoxCox:
    low, high = ((value + boxcox.shift) / boxcox.scale for value in (least, most))
    return replace(boxcox, curved=(0.5 * low, min(above * high, 1e100)))


def _plain_spread(member: GaussianMember, cycles: Cycles) -> Spread:
    """Return a rule that sizes the noise by season of the shortest cycle, and no more."""
    rule, history = Spread(0.0, 1.0, 1.0, _DECAY), member.history
    period = min(cycles.periods, default=1)
    if (
        member.fit.exact
        or not member.takes_seasonal_noise
        or not 1 < period <= MOST_SEASONS
    ):
        return rule
    start = max(cycles.first_row, history.size - max(_ROWS, int(_CYCLES * period)))
    seasons = history.calendar.seasons(np.arange(start, history.size), period)
    by_season = _by_season(np.abs(member.scores_since(start)), seasons, int(period))
    return replace(rule, period=period, by_season=by_season)


def _by_season(sizes: Floats, seasons: Integers, count: int) -> Floats | None:
    """Return each season's size of error, or None if they may all be the same."""
    # Without its largest error, so that one outlier does not make a season noisy.
    largest = np.zeros(count)
    np.fmax.at(largest, seasons, sizes)
    usual = sizes < largest[seasons]
    sizes, seasons = sizes[usual], seasons[usual]
    rows, means, _ = season_moments(sizes, seasons, count)
    n, k = len(sizes), np.count_nonzero(rows)
    if k < 2 or n < 2 * k or not sizes.any():
        return None
    means = np.nan_to_num(means) + _QUIETEST * sizes.mean()
    # An analysis of variance of the log means, each of variance `scatter / rows`.
    scatter = max((sizes / means[seasons]).var() * n / (n - k), _NORMAL_SCATTER)
    logs = np.log(means)
    logs -= rows @ logs / n
    statistic = rows @ logs**2 / scatter
    if statistic < special.chdtri(k - 1, _BY_CHANCE):
        return None
    signal = (statistic - (k - 1)) * rows / n  # a season's, over its sampling variance
    found = np.exp(logs * signal / (signal + 1))
    return found / np.sqrt(rows @ found**2 / n)


def _spread_of(
    member: GaussianMember, cycles: Cycles, optimism: float, plain: Spread
) -> Spread | None:
    """Return the rule for a member's variance ahead; None if it has no noise."""
    fit, history = member.fit, member.history
    if fit.exact:
        return None
    start = max(cycles.first_row, member.first_row, history.size - _ROWS)
    scores = member.scores_since(start)
    scores /= plain.sizes(history.calendar, start, history.size)
    sizes = np.abs(scores[~np.isnan(scores)])
    weights = 0.5 ** (np.arange(len(sizes))[::-1] / (_HORIZONS * cycles.horizon))
    # A normal's variance is pi / 2 times its squared mean size, which outliers move less.
    lately = np.pi / 2 * (weights @ sizes / weights.sum()) ** 2 if len(sizes) else 1.0
    # A shock that was taken out still says that the times are rough.
    found = member.found_terms[::-1]
    for term, size in zip(found, fit.slopes[::-1].tolist(), strict=False):
        if isinstance(term, Intervention) and term.position_ >= start:
            scores[term.position_ - start] = min(abs(size) / fit.sigma, _LARGEST_SHOCK)
    n, k = (
        cycles.n_rows - len(fit.uncovered),
        _ESTIMATION_SHARE * optimism * cycles.n_rows,
    )
    inflation = (n + k) / max(n - k, 1)
    usual = 1 - _LAST_ERRORS - _LAST_HORIZONS * (1 - float(lately))
    return replace(
        plain,
        usual=inflation * usual,
        recent=float(plain.after(scores)),
        share=inflation * _LAST_ERRORS,
        n_rows=cycles.n_rows if any(times for times, _ in fit.differencing) else None,
    )


def with_spreads(
    finalists: list[Finalist], cycles: Cycles, history: History
) -> list[Member]:
    """Return the members on the whole history, the Gaussian ones with their spreads."""
    # Members of one kind, on one scale, have much the same errors in each season.
    plain: dict[object, Spread] = {}
    found: list[Member] = []
    for member, family, optimism, *_, scenario in finalists:
        if not isinstance(member, GaussianMember):
            found.append(member.on(history))
            continue
        kind = family.name, member.transform.power, scenario
        if kind not in plain:
            plain[kind] = _plain_spread(member, cycles)
        spread = _spread_of(member, cycles, optimism, plain[kind])
        found.append(member.with_spread(spread, history))
    return found


# Real errors have heavier tails than a Gaussian's. One path in five is this much wider,
# and the others narrower, which leaves the variance about as it was.
_TAILS = {0.8: 0.82, 0.2: 1.55}


@record("guarded")
@dataclass(frozen=True, eq=False)
class Guarded(Searched):
    """The automatic forecast: heavy tails, no driver far out of range, and 0 if closed."""

    closures: tuple[Closure, ...] = ()

    splits_drivers = True
    # Early rows that few of the members predict would get only those few's guess.
    quorum = 0.5

    def on(self, history: History) -> Self:
        """A closure lasts until a row shows it open."""
        seen = min(vars(self).get("history", history).size, history.size)
        rows, values = history.rows_from(seen), history.since(seen)
        closures = [
            own.still_true(rows, values) if len(rows) else own for own in self.closures
        ]
        members = [member.on(history) for member in self.members]
        return replace(self, members=members, closures=tuple(closures)).holding(history)

    def require_usable(self, table: Table, needed: Mask) -> None:
        """A new kind of gap is refused, whether or not its column proved useful."""
        super().require_usable(table, needed)
        if np.isnan(table.regressors).any():
            history = self.history
            excused = history.columns_of(self.past_only + history.delayed)
            excused |= np.isnan(history.regressors).any(axis=0)
            values = np.where(excused, 0.0, table.regressors)
            require_known(values, needed, history.names, table.describe)

    def _within_bounds(self, rows: Rows) -> Rows:
        given, start = rows._regressors.given, rows._regressors.start
        if given is None:
            return rows
        given = given.clip(*self.history.bounds(start, start + len(given)))
        return Rows(
            rows._calendar,
            rows._start,
            rows._stop,
            replace(rows._regressors, given=given),
        )

    def _finished(self, law: Law, rows: Rows) -> Law:
        mixture = law if isinstance(law, Mixture) else Mixture([law], [1.0])
        laws: list[Law] = []
        weights: list[float] = []
        for own, weight in zip(mixture.laws, mixture.weights, strict=True):
            if not isinstance(own, GaussianLaw):
                laws, weights = [*laws, own], [*weights, weight]
                continue
            laws += [
                replace(own, gaussian=Widened(own.gaussian, w)) for w in _TAILS.values()
            ]
            weights += [weight * share for share in _TAILS]
        law, closed = (
            replace(mixture, laws=laws, weights=weights),
            closed_rows(self.closures, rows),
        )
        return Zeroed(law, closed) if closed.any() else law

    def onward(self, rows: Rows) -> Law:
        return self._finished(super().onward(self._within_bounds(rows)), rows)

    def one_step(self, rows: Rows, values: Floats | None = None) -> Law:
        return self._finished(super().one_step(self._within_bounds(rows), values), rows)

    def as_they_came(self, start: int) -> Law:
        return self._finished(
            super().as_they_came(start), self.history.rows_from(start)
        )

    def simulated(self, rows: Rows, sampling: Sampling) -> Iterator[Law]:
        for law in super().simulated(self._within_bounds(rows), sampling):
            yield self._finished(law, rows)

    def decomposed(self, rows: Rows, ask: Splitting) -> Parts:
        faded = frozenset(
            name for name, shows in tried_effects(self).items() if not shows
        )
        return super().decomposed(self._within_bounds(rows), ask._replace(faded=faded))

    def smoothed(self, periods: tuple[float, ...]) -> Law:
        rows, gaps = self.history.rows_from(), np.isnan(self.history.values)
        law = replace(self, closures=())._finished(super().smoothed(periods), rows)
        closed = closed_rows(self.closures, rows)[gaps]
        return Zeroed(law, closed) if closed.any() else law

    def effects(self, rows: Rows, series: Floats | None) -> dict[str, Floats]:
        found = super().effects(self._within_bounds(rows), series)
        shows = tried_effects(self)  # one that has faded is left in the rest
        found = {name: own for name, own in found.items() if shows.get(name, True)}
        if series is not None and self.closures:  # nothing acts on a closed row
            closed = closed_rows(self.closures, rows) & (np.ravel(series) == 0)
            found = {name: np.where(closed, 0.0, own) for name, own in found.items()}
        return found | {
            name: np.zeros(len(rows))
            for name in self.history.driver_names()
            if name not in found
        }
