"""A wide regression on a level that wanders, and may have a damped drift.

The noise is an ARIMA process, so one pass of its filter whitens all the columns.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from ..._core import kernels
from ..._core.arma.dynamics import Dynamics, filter_series, whitened
from ..._core.arma.likelihood import Differences
from ..._core.arma.polynomials import ratio_weights
from ..._core.arrays import (
    EMPTY,
    Floats,
    Integers,
    Mask,
    noise_size,
    sums_ahead,
    window,
)
from ..._core.boxcox import BoxCox
from ..._data import Calendar
from ..._runtime.saving import record
from ...terms import Fourier
from ...terms._base import Term, Unused
from ...terms._calendar import TradingDays
from ...terms._design import marks_days, term_titles
from ...terms._intervention import Intervention
from ...terms._rows import Rows
from ...terms._special_days import SpecialDays, describe_rule, rules_of
from .._closures import Closure, closed_rows, set_aside
from .._family import LEAST_CYCLES, Brief
from .._fit import Fit, Level
from .._gaussian import Spread
from .._history import REST, SHOCKS, History, Sample
from .._kalman import KalmanMember
from .columns import (
    WEEKDAYS,
    CalendarColumns,
    Crossed,
    Driver,
    Group,
    Lagged,
    Lately,
    effects_of,
    matrix,
    season_columns,
    shrinker_of,
)

_MOST_ROWS = 1500  # and twice as many for a year of days
_LEAST_ROWS = 8
_SCALES = 2  # the likeliest go on to be members
_DOUBT = 0.7  # of a driver's slope; its other forms have twice as much
_STEADY = 3.0  # the headroom from which a trend does not fade
_ODD = 3.0  # standard errors
_DAMPING = 0.9  # of a drift, for each quarter of a year
_DIFFERENCE = np.array([1.0, -1.0])
_YEAR = 365.25
_MOST_DATES, _ODD_DATE = 40, 2.5
_MOST_SEASONS = 60  # a longer cycle gets waves, and no indicator for each season
# The feasts whose place in a week or a month changes from year to year.
_MOVING = ["Easter", "Easter -2", "Easter +1", "Easter -7", "Easter +7"]
_YEAR_END = ["20 Dec", "23 Dec", "25 Dec", "28 Dec", "1 Jan", "4 Jan"]


class Wander(NamedTuple):
    """The variances of a level's steps and of its drift's, over that of a passing noise.

    That noise is AR(1) with this `memory`, but for a `white` share.
    """

    level: float
    memory: float
    drift: float = 0.0
    damping: float = 0.0
    white: float = 0.3


@lru_cache(maxsize=1024)
def dynamics_of(wander: Wander) -> Dynamics:
    """Return the ARMA model of the changes, by factoring their spectrum."""
    passing, slope = np.array([1, -wander.memory]), np.array([1, -wander.damping])
    ar, changes = np.convolve(passing, slope), np.convolve(_DIFFERENCE, slope)
    parts = [
        (wander.level, ar),
        (wander.drift, passing),
        ((1 - wander.white) * (1 - wander.memory**2), changes),
        (wander.white, np.convolve(changes, passing)),
    ]
    sums = np.sum(
        [v * np.pad(np.correlate(p, p, "full"), 4 - len(p)) for v, p in parts], axis=0
    )
    roots = np.roots(np.trim_zeros(sums))
    ma = np.poly(roots[np.abs(roots) < 1]).real
    return Dynamics.from_polynomials(np.trim_zeros(ar, "b"), ma)


@record("wide-fit")
@dataclass(frozen=True, kw_only=True)
class WideFit(Fit):
    """Its terms are whole effects, with slopes of 1."""

    family = "regression"

    wander: tuple[float, ...]

    @property
    def dynamics(self) -> Dynamics:
        return dynamics_of(Wander(*self.wander))

    @property
    def differencing(self) -> Differences:
        return ((1, 1),)

    def level(self, calendar: Calendar, start: int, stop: int) -> Level:
        return Level(0.0)

    def refit(self, sample: Sample) -> Self:
        """Only the noise's size is estimated again."""
        rest = sample.values - sample.regressors @ self.slopes
        return replace(
            self,
            sigma=float(np.sqrt(np.nanmean(_whitened(self.dynamics, rest)[0] ** 2))),
        )

    def title(self) -> str:
        return "Regression" + " with a damped drift" * bool(self.wander[2])


@record("wide-member")
@dataclass(frozen=True, eq=False)
class WideMember(KalmanMember):
    """Its filter does not see the `odd` rows' `excess`, which is NaN for those set aside.

    `unseen` turns the fitted rows' errors into those of a fit without each.
    """

    closures: tuple[Closure, ...] = ()
    odd: Integers = field(default_factory=lambda: np.zeros(0, np.intp))
    excess: Floats = field(default_factory=lambda: EMPTY)
    unseen: Floats | None = None

    @property
    def resists_odd_rows(self) -> bool:
        return bool(self.excess.any())

    def _transformed(self, values: Floats, rows: Rows) -> Floats:
        found = self.fit.boxcox.forward(values).copy()
        places = self.odd - rows._start
        inside = (places >= 0) & (places < len(values))
        found[places[inside]] -= self.excess[inside]
        if self.closures and (values == 0).any():
            found[closed_rows(self.closures, rows) & (values == 0)] = np.nan
        return found

    def _honest(self, errors: Floats) -> Floats:
        if self.unseen is None:
            return errors
        return errors * window(
            [self.unseen], len(self.unseen) - len(errors), len(self.unseen)
        )

    def _effect_names(self) -> list[str]:
        return [REST if isinstance(t, Unused) else t._title() for t in self.fit.terms]

    def with_spread(self, spread: Spread | None, history: History) -> Self:
        placed = super().with_spread(spread, history)
        vars(placed)["unseen"] = None  # only the weighing needed it
        return placed


def _whitened(dynamics: Dynamics, values: Floats) -> tuple[Floats, float]:
    """Return the standardised errors, and their likelihood at the best variance."""
    if np.isnan(values.sum()):
        found = filter_series(dynamics, _DIFFERENCE, values, None)
        errors = (values - found.predictions) / np.sqrt(found.variances)
        seen, variances = errors[~np.isnan(errors)], found.variances[~np.isnan(errors)]
    else:  # the usual case, spared all but the kernel
        changes = values[1:] - values[:-1]
        seen, variances, *_ = kernels.active.arma_filter(
            *dynamics.polynomials(), changes
        )
        errors = np.append(np.nan, seen)
    misfit = len(seen) * math.log(seen @ seen / len(seen) + 1e-300)
    return errors, -(misfit + np.log(variances).sum()) / 2


def _pulses(dynamics: Dynamics, values: Floats) -> tuple[Floats, Floats]:
    """Return how far each row is from what the others imply, and its standard error."""
    errors, (ar, ma) = _whitened(dynamics, values)[0], dynamics.polynomials()
    trace = ratio_weights(np.convolve(ar, _DIFFERENCE), ma, min(len(values), 200))
    precisions = np.maximum(sums_ahead(1.0 * ~np.isnan(errors), trace**2), 0.5)
    sizes = sums_ahead(np.nan_to_num(errors), trace) / precisions * ~np.isnan(values)
    scores = np.abs(sizes * np.sqrt(precisions))[~np.isnan(errors)]
    noise = noise_size(scores)
    return sizes, (noise or 1.0) / np.sqrt(precisions)


def _excess(dynamics: Dynamics, values: Floats) -> Floats:
    """Return the part of each row that is too odd to learn from."""
    excess = np.zeros(len(values))
    for _ in range(3):
        sizes, errors = _pulses(dynamics, values - excess)
        scores = np.pad(np.abs(sizes) / errors, 1)
        # An odd row makes its neighbours look odd too.
        odd = scores[1:-1] >= np.maximum(np.maximum(scores[2:], scores[:-2]), _ODD)
        if not odd.any():
            break
        excess[odd] += (sizes - np.sign(sizes) * errors * _ODD / 2)[odd]
    return excess


def _calendar_groups(brief: Brief, rows: Rows) -> list[Group]:
    trend = CalendarColumns(
        "trend", len(rows), last=rows._stop * (brief.headroom <= _STEADY)
    )
    groups = [Group(REST, trend, doubt=0.3)]
    lately = Lately(rows._stop, len(rows) / 4)
    days = int(np.subtract(*rows._days()[::-1])[-1]) if rows.dated else 0
    for period in brief.periods:
        if period * LEAST_CYCLES > len(rows):
            continue
        most, name = int((period - 1) / 2), REST
        if period > _MOST_SEASONS and len(brief.periods) > 1:
            name = Fourier(period)._title()
        for first, last in (1, 2), (3, 6), (7, 26):
            if first <= most and (period > _MOST_SEASONS or (period > 7 and last < 26)):
                groups.append(
                    Group(
                        name,
                        CalendarColumns("waves", period, first, min(last, most)),
                        doubt=1,
                    )
                )
        if period <= _MOST_SEASONS:
            groups.append(
                Group(
                    REST,
                    season_columns(period),
                    period > 24,
                    1,
                )
            )
            if len(rows) > 4 * period and period < 30:
                groups.append(
                    Group(REST, Crossed(season_columns(period), lately), doubt=0.5)
                )
    if not rows.dated or not brief.periods:
        return groups
    if rows._calendar.kind in ("ticks", "hours") and len(brief.periods) > 1:
        shape = CalendarColumns(
            "waves", brief.periods[0], 1, min(int((brief.periods[0] - 1) / 2), 6)
        )
        groups.append(Group(REST, WEEKDAYS))
        groups.append(Group(REST, Crossed(replace(WEEKDAYS, first=5), shape)))
    elif days <= 7 and len(rows) * days > 90:
        month = CalendarColumns("waves", 30.44 / days, 1, 1 + 3 * (days == 1))
        groups.append(Group(MONTH, month, doubt=1))
        if days == 1:
            groups.append(Group(MONTH, CalendarColumns("month day", 1, 0, 30), True, 1))
            groups.append(Group(MONTH, CalendarColumns("month end", 1, 1, 3), True, 1))
    if 7 <= days <= 92 and len(rows) * days > LEAST_CYCLES * _YEAR:
        feasts = _MOVING + _YEAR_END if days == 7 else _MOVING[:1]
        groups.append(Group(SPECIAL, SpecialDays(feasts), True, 1))
    if days >= 28 and rows._calendar.kind == "months" and brief.periods[0] > 4:
        groups.append(Group("TradingDays", TradingDays(), doubt=2))
    return groups


MONTH, SPECIAL = "Day of the month", "Special days"


def _driver_groups(brief: Brief, rows: Rows) -> list[Group]:
    groups, doubt = [], _DOUBT
    short = [p for p in brief.periods[:1] if p <= 24 and len(rows) > 8 * p]
    sources: list[tuple[str, Term]] = list(
        zip(term_titles(brief.terms), brief.terms, strict=True)
    )
    for name, driver in drivers_of(brief, rows):
        sources.append((name, driver))
        if bent := driver.bent(rows):
            groups.append(Group(name, bent, doubt=2 * doubt))
    for name, term in sources:
        is_driver, columns = isinstance(term, Driver), matrix(term, rows)
        if not columns.size:
            continue
        groups.append(Group(name, term, columns.shape[1] > 1, doubt * is_driver))
        if not is_driver and not marks_days(term):
            continue
        is_flag = len(np.unique(columns)) <= 2 or not is_driver
        summed = not is_driver
        groups.append(
            Group(
                name,
                Lagged(term, (1, 2) if not is_flag else (-2, -1, 1, 2), summed),
                True,
                2 * doubt,
            )
        )
        own = Lagged(term, (0,), summed)
        if summed or columns.shape[1] == 1:
            groups += [
                Group(name, Crossed(own, season_columns(p)), True, 2 * doubt)
                for p in short
            ]
            groups.append(
                Group(
                    name,
                    Crossed(own, Lately(rows._stop, len(rows) / 4)),
                    doubt=2 * doubt,
                )
            )
    return groups


def drivers_of(brief: Brief, rows: Rows) -> list[tuple[str, Driver]]:
    """Return the drivers by name, less those that repeat another."""
    found: dict[bytes, tuple[str, Driver]] = {}
    for i, name in enumerate(brief.history.driver_names()):
        driver = Driver.of(i, rows, i not in brief.past_only)
        if driver and i not in brief.ignored:
            values = driver.columns(rows).round(6) + 0.0
            found.setdefault(values.tobytes(), (name, driver))
    return list(found.values())


def _odd_dates(
    rows: Rows, sizes: Floats, errors: Floats, found: Sequence[Term]
) -> list[str]:
    """Return the days of the year whose rows stand out, however few the years."""
    rules = rules_of(rows._days()[0])[[0, -1]] + 1
    scores = np.tile(np.clip(sizes / errors, -4, 4), 2)
    sums, counts = (np.bincount(rules.ravel(), x)[1:] for x in (scores, scores != 0))
    strengths = np.abs(sums) / np.sqrt(np.maximum(counts, 2))
    best = np.argsort(-strengths, kind="stable")[:_MOST_DATES]
    days = [day for term in found if isinstance(term, SpecialDays) for day in term.days]
    days += map(describe_rule, best[strengths[best] > _ODD_DATE].tolist())
    return list(dict.fromkeys(days))


def wanders(size: int) -> list[Wander]:
    levels = (1e-4, 1e-3, 0.006, 0.03, 0.15, 0.7, 4.0, 40.0)[size < 200 :]
    noises = (0.0, 0.3), (0.5, 0.3), (0.85, 0.3), (0.75, 0.02)
    return [
        Wander(level, memory, white=white)
        for level in levels
        for memory, white in noises
    ]


class _Estimation:
    """One scale's regression. Slopes, odd rows and the noise are improved in turn."""

    def __init__(
        self, groups: list[Group], blocks: list[Floats], values: Floats, robust: bool
    ) -> None:
        self.groups, self.blocks, self.values, self.robust = (
            groups,
            blocks,
            values,
            robust,
        )
        self.wander, self.excess = Wander(0.03, 0.5), np.zeros(len(values))
        self.shrinker = shrinker_of(groups, blocks)

    def add(self, group: Group, block: Floats) -> None:
        old, self.groups, self.blocks = (
            self.shrinker,
            [*self.groups, group],
            [*self.blocks, block],
        )
        self.shrinker = shrinker_of(self.groups, self.blocks)
        self.shrinker.shared[:-1], self.shrinker.own[: len(old.own)] = (
            old.shared,
            old.own,
        )

    def improve(self, rounds: int, choose: bool = True) -> None:
        columns = np.column_stack([*self.blocks, self.values - self.excess])
        white = whitened(
            dynamics_of(self.wander), _DIFFERENCE, columns, np.isnan(self.values)
        )
        count = np.count_nonzero(~np.isnan(white[:, -1]))
        self.white = white = np.nan_to_num(white, copy=False)
        gram = (white.T @ white)[None]
        self.found = self.shrinker.solve(
            gram[:, :-1, :-1],
            gram[:, -1, :-1],
            gram[:, -1, -1],
            np.array([count]),
            rounds,
        )
        self.rest = self.values - columns[:, :-1] @ self.found.slopes[0]
        if self.robust:
            self.excess = _excess(dynamics_of(self.wander), self.rest)
        if choose:
            self.wander, self.loglik = self.best(wanders(len(columns)))

    def best(self, tried: list[Wander]) -> tuple[Wander, float]:
        logliks = [_whitened(dynamics_of(w), self.rest - self.excess)[1] for w in tried]
        return tried[int(np.argmax(logliks))], max(logliks)


def wide_members(brief: Brief, scales: list[BoxCox]) -> list[WideMember]:
    history = brief.history
    has_year = max(brief.periods, default=0) > 300 and history.calendar.kind == "days"
    start = history.size - _MOST_ROWS * (1 + has_year)
    if history.n_regressors or brief.terms:  # these rows reach each one's last change
        start = min(start, brief.first_row)
    start = max(start, brief.launch, int(np.isnan(history.values).argmin()))
    rows = history.rows_from(start)
    aside = set_aside(history.since(start), closed_rows(brief.closures, rows))
    values = np.where(aside, np.nan, history.since(start))
    seen = values[~np.isnan(values)]
    if len(seen) < _LEAST_ROWS or not np.ptp(seen):
        return []
    groups = _calendar_groups(brief, rows) + _driver_groups(brief, rows)
    steps = [
        t for t in brief.found if isinstance(t, Intervention) and t.shape == "step"
    ]
    groups += [Group(SHOCKS, step, doubt=1) for step in steps]
    blocks = [matrix(group.term, rows) for group in groups]
    tried = []
    for boxcox in scales:
        estimation = _Estimation(
            groups, blocks, boxcox.forward(values), (seen == brief.floor).mean() < 0.25
        )
        estimation.improve(4)
        tried.append(
            (estimation.loglik + boxcox.log_jacobian(seen).sum(), boxcox, estimation)
        )
    members = []
    for _, boxcox, estimation in sorted(tried, key=lambda own: -own[0])[:_SCALES]:
        if (
            rows._calendar.kind in ("days", "weekdays")
            and rows._calendar.step == 1
            and len(rows) > _YEAR
        ):
            pulses = _pulses(dynamics_of(estimation.wander), estimation.rest)
            if days := _odd_dates(rows, *pulses, brief.found):
                estimation.add(
                    Group(SPECIAL, SpecialDays(days), True),
                    SpecialDays(days).columns(rows),
                )
                estimation.excess[estimation.blocks[-1].any(axis=1)] = 0.0
        estimation.improve(3)
        estimation.improve(3, choose=False)
        members += _members(estimation, brief, boxcox, start, aside)
    return members


def _members(
    estimation: _Estimation, brief: Brief, boxcox: BoxCox, start: int, aside: Mask
) -> list[WideMember]:
    """Return the regression on its likeliest noise, and on some that follow a change sooner."""
    effects = effects_of(estimation.groups, estimation.blocks, estimation.found.slopes)
    unseen = 1 / np.maximum(
        1 - estimation.found.leverages(estimation.white[:, :-1]), 0.2
    )
    excess = np.where(aside, np.nan, estimation.excess)
    odd, best, count = (
        np.flatnonzero(excess),
        estimation.wander,
        brief.history.n_regressors,
    )
    cycle = min(brief.periods, default=1)
    damping = _DAMPING ** (1 / max(cycle / 4, 1) ** 0.5)
    drifts = [
        best._replace(level=best.level * a, drift=best.level * b, damping=damping)
        for a in (0.2, 1)
        for b in (0.01, 0.05, 0.25)
    ]
    terms = (Unused(list(range(len(brief.history.drivers.columns)))), *effects)
    members = []
    chosen = [best]
    if cycle <= 53 and brief.history.calendar.kind not in ("ticks", "hours"):
        chosen += [estimation.best(drifts)[0]]
    for wander in chosen:
        errors = _whitened(dynamics_of(wander), estimation.rest - estimation.excess)[0]
        fit = WideFit(
            boxcox=boxcox,
            power_estimated=False,
            terms=terms,
            uncovered=np.flatnonzero(~np.isnan(estimation.values))[:1],
            log_jacobian=math.nan,
            slopes=np.append(np.zeros(count), np.ones(len(effects))),
            kept=np.arange(count + len(effects)) >= count,
            sigma=float(np.sqrt(np.nanmean((errors * unseen) ** 2))) + 1e-12,
            exact=False,
            loglik=math.nan,
            n_own=2,
            converged=True,
            n_iter=1,
            wander=tuple(wander),
        )
        members.append(
            WideMember(
                fit,
                start,
                len(fit.terms),
                None,
                brief.closures,
                start + odd,
                excess[odd],
                unseen,
            )
        )
    return members
