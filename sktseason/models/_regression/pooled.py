"""Members whose seasonal shape and slopes start from those of a group of series.

Each series is a regression on a wandering level, with slopes drawn from the group's
normal law. A `Lesson` is that law, estimated once by empirical Bayes and then frozen.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from ..._core.arma.dynamics import whitened
from ..._core.arrays import Floats
from ..._core.boxcox import LOGIT, BoxCox, Logit
from ..._core.predictive.gaussian import Gaussian, Widened
from ..._data import Calendar
from ..._data.panel.grid import moments
from ..._runtime.checks import check_limit, unheard
from ..._runtime.saving import record
from ...terms._base import Term, Unused
from ...terms._calendar import TradingDays
from ...terms._design import settle_terms, term_titles
from ...terms._fourier import waves
from ...terms._rows import Rows
from ...terms._special_days import SpecialDays
from .._closures import closed_rows, find_closures, set_aside
from .._family import LEAST_CYCLES, Brief, Family
from .._gaussian import Spread
from .._history import REST, History
from .._member import Ensemble, Member
from .columns import CalendarColumns, Driver, Group, Lagged, effects_of, matrix
from .shrinking import Shrinker
from .wide import (
    _DIFFERENCE,
    SPECIAL,
    Wander,
    WideFit,
    WideMember,
    _Estimation,
    _excess,
    _whitened,
    dynamics_of,
    wanders,
)

MAX_SHARED_COLUMNS = 400
_CYCLES, _FEWEST_ROWS, _MOST_ROWS = (
    6,
    72,
    1500,
)  # shapes drift, so old rows are left out
_TEACHING_ROWS = 8
_FEASTS = ["Easter", "Easter -2", "Easter +1", "24 Dec", "25 Dec", "26 Dec", "1 Jan"]
_ROUNDS = 15
_DOUBT = 2.0  # the degrees of freedom that a shared effect must earn
# A few series cannot show how much they differ: this many more are taken to differ by
# this share of each effect.
_IMAGINED, _DIFFERING = 2.0, 0.25
_ODDS = 20.0  # that a series is like its group, before its rows are seen
# The family's prior, for a series whose own errors can tell and for one too young.
_FOR_THE_GROWN, _FOR_THE_YOUNG = 15.0, 90.0
_TOO_FEW_ALONE = 4  # rows, which any model of their own would fit exactly
_ROWS_FOR_A_SPREAD = 24

Bounds = tuple[float, float] | None


def logit_bounds(
    powers: Sequence[float | str | None], floor: float | None, ceiling: float | None
) -> Bounds:
    """Return the floor and the ceiling of a search that tries the logit."""
    if LOGIT not in powers or floor is None or ceiling is None:
        return None
    return floor, ceiling


@record("shared-waves")
@dataclass(eq=False, repr=False)
class SharedWaves(Term):
    """Some harmonics of a cycle, in phase across series that begin at different times."""

    period: float
    first: int
    last: int

    def columns(self, rows: Rows) -> Floats:
        calendar, phases = rows._calendar, rows.phases(self.period)
        if not calendar.dated:
            phases = (
                phases + calendar.origin // calendar.step % self.period / self.period
            )
        return waves(phases, self.last)[:, 2 * self.first - 2 :]


@record("shared-driver")
@dataclass(eq=False, repr=False)
class SharedDriver(Term):
    """A column of X on its group's scale. A logarithm's slope is an elasticity."""

    column: int
    scale: BoxCox

    def columns(self, rows: Rows) -> Floats:
        usual = self.scale.scale * (self.scale.power == 0) - self.scale.shift
        return self.scale.forward(Driver(self.column, usual, 1.0).columns(rows) + usual)


class OwnColumns(NamedTuple):
    """One series' columns, with the `labels` by which other series know them."""

    groups: list[Group]
    blocks: list[Floats]
    labels: list[str]


@record("pool-syllabus")
@dataclass(frozen=True)
class Syllabus:
    """What the series of a group share. `drivers` has a scale for each numeric column."""

    spacing: str
    periods: tuple[float, ...]
    drivers: dict[int, BoxCox]
    power: float

    @property
    def n_rows(self) -> int:
        wanted = max(_CYCLES * max(self.periods, default=40), _FEWEST_ROWS)
        return min(int(wanted), _MOST_ROWS)

    def scale(self, values: Floats, bounds: Bounds) -> BoxCox:
        """Effects are shares of a series' level, or of its odds between `bounds`."""
        seen = values[~np.isnan(values)]
        if bounds and (seen <= bounds[0]).mean() <= 0.25:
            return Logit.of(seen, *bounds)
        if self.power == 1 or (seen <= 0).mean() > 0.25 or seen.min() < 0:
            return BoxCox(1.0, 0.0, float(np.abs(seen).mean()))
        middle = float(np.median(seen))
        ends = seen[seen > 0].min() / middle / 4, 4 * seen.max() / middle
        least = max(ends[0], 0.1) if (seen == 0).any() else ends[0]
        return BoxCox(self.power, 0.0, middle, (float(least), float(ends[1])))

    def columns(
        self, history: History, rows: Rows, terms: Sequence[Term], hidden: Sequence[int]
    ) -> OwnColumns:
        found: list[tuple[Group, tuple[object, Sequence[object]]]] = []

        def add(
            name: str, term: Term, key: object, each: Sequence[object] = ()
        ) -> None:
            group = Group(name, term, name == SPECIAL, 0.5)
            found.append((group, (key, each)))

        add(REST, CalendarColumns("trend", 1e4), "trend")
        for period in self.periods:
            most = int(min(period / 2, 26 if period < 200 else 12))
            for first, last in (1, 2), (3, 6), (7, 12), (13, 26):
                if first <= most:
                    add(
                        REST,
                        SharedWaves(period, first, min(last, most)),
                        (period, first),
                    )
        calendar = history.calendar
        if calendar.kind == "months" and max(self.periods, default=0) == 12:
            add("TradingDays", TradingDays(), "weekdays")
        if calendar.kind in ("days", "weekdays") and max(self.periods, default=0) > 50:
            add(SPECIAL, SpecialDays(_FEASTS), "feasts")
        for i, name in enumerate(history.driver_names()):
            levels = history.regressor_labels[history.drivers.columns[i].place]
            if i not in (*hidden, *history.delayed) and levels:
                driver = SharedDriver(i, self.drivers.get(i, BoxCox(None)))
                add(name, driver, ("driver", i), levels)
                add(name, Lagged(driver, (1,)), ("lagged", i), levels)
        for name, term in zip(term_titles(terms), terms, strict=True):
            if term.labels():
                add(name, term, ("term", name), term.labels())
        groups = [group for group, _ in found]
        blocks = [matrix(group.term, rows) for group in groups]
        labels = [
            f"{key}|{label}"
            for (_, (key, each)), block in zip(found, blocks, strict=True)
            for label in each or range(block.shape[1])
        ]
        return OwnColumns(groups, blocks, labels)


@record("pool-lesson")
@dataclass(frozen=True, eq=False)
class Lesson(Family):
    """The law of a group's slopes, and the family of the members that start from it.

    `habits` has the centre and the spread, over the group, of the logarithm of the
    noise's variance, that of the level's share of it, and the noise's memory.
    """

    name = "pooled"
    is_robust = True

    syllabus: Syllabus
    labels: list[str]
    mean: Floats
    covariance: Floats
    habits: Floats

    def prior(self, member: Member) -> float:
        assert isinstance(member, PooledMember)
        return member.credit

    def suits(self, history: History) -> bool:
        is_alike = history.calendar.spacing == self.syllabus.spacing
        return is_alike and bool(
            np.nan_to_num(history.since(_start(history, self.syllabus))).any()
        )

    def members(self, brief: Brief) -> list[Member]:
        history, syllabus = brief.history, self.syllabus
        start = max(_start(history, syllabus), brief.launch)
        rows = history.rows_from(start)
        aside = set_aside(history.since(start), closed_rows(brief.closures, rows))
        values = np.where(aside, np.nan, history.since(start))
        if not np.nan_to_num(values).any():
            return []
        boxcox = syllabus.scale(
            values, logit_bounds(brief.powers, brief.floor, brief.ceiling)
        )
        if brief.scale and brief.scale.shift and not boxcox.is_linear:
            boxcox = replace(boxcox, shift=brief.scale.shift)
        columns = syllabus.columns(history, rows, brief.terms, brief.past_only)
        found = _Pupil(self, columns, boxcox.forward(values))
        n = found.count + 1
        effects = effects_of(columns.groups, columns.blocks, found.slopes[None])
        count = history.n_regressors
        fit = WideFit(
            boxcox=boxcox,
            power_estimated=False,
            terms=(Unused(list(range(history.n_drivers))), *effects),
            uncovered=np.flatnonzero(~np.isnan(values))[:1],
            log_jacobian=math.nan,
            slopes=np.append(np.zeros(count), np.ones(len(effects))),
            kept=np.arange(count + len(effects)) >= count,
            sigma=math.sqrt(found.noise),
            exact=False,
            loglik=math.nan,
            n_own=2,
            converged=True,
            n_iter=1,
            wander=tuple(found.wander),
        )
        # The young have too few errors of their own to be weighed by.
        youth = max(2.5 - n / max(syllabus.periods, default=1), 1.6 - n / 25)
        most = np.interp(youth, [0, 1], [_FOR_THE_GROWN, _FOR_THE_YOUNG])
        credit = np.clip(10 * (found.likeness + math.log(_ODDS**2)), -most, most)
        excess = np.where(aside, np.nan, found.excess)
        odd = np.flatnonzero(excess)
        longest = round(max(syllabus.periods, default=1))
        with unheard():
            coming = history.rows(start, history.size + longest)
            ahead = np.hstack(
                [matrix(own.term, coming) for own in columns.groups[: found.n_dated]]
            )
        return [
            PooledMember(
                fit=fit,
                first_row=start,
                n_found=len(fit.terms),
                closures=brief.closures,
                odd=start + odd,
                excess=excess[odd],
                unseen=found.unseen,
                credit=float(credit),
                doubt=found.doubt(ahead, len(rows)),
            )
        ]


@record("pooled-member")
@dataclass(frozen=True, eq=False)
class PooledMember(WideMember):
    """`doubt` is the variance that its unsure shape adds, and `credit` its prior."""

    credit: float = 0.0
    doubt: float = 0.0

    def title(self) -> str:
        return "Pooled regression"

    def with_spread(self, spread: Spread | None, history: History) -> Self:
        is_young = history.n_observed < _ROWS_FOR_A_SPREAD  # its group knows better
        return super().with_spread(None if is_young else spread, history)

    def _widened(self, path: Gaussian) -> Gaussian:
        path = super()._widened(path)
        return Widened(path, np.sqrt(1 + self.doubt / np.maximum(path.std**2, 1e-300)))


def pooled_weight(mixture: Ensemble) -> float:
    return float(sum(w for w, own in mixture.weighted if isinstance(own, PooledMember)))


def _start(history: History, syllabus: Syllabus) -> int:
    unknown = np.isnan(history.values)
    stop = history.size - int(unknown[::-1].argmin())
    return max(stop - syllabus.n_rows, int(unknown.argmin()))


class _Pupil:
    """One series' slopes given its lesson, and its `likeness` to it as log odds."""

    def __init__(self, lesson: Lesson, columns: OwnColumns, values: Floats) -> None:
        design = np.hstack(columns.blocks)
        places = {label: i for i, label in enumerate(lesson.labels)}
        which = np.array([places.get(label, -1) for label in columns.labels])
        taught = which >= 0
        mean = lesson.mean[which] * taught
        covariance = lesson.covariance[np.ix_(which, which)] * np.outer(taught, taught)
        covariance += np.diag(~taught * 0.25 / np.maximum(design.var(axis=0), 0.25))
        self.n_dated = sum(group.name in (REST, SPECIAL) for group in columns.groups)
        self.habits, self.count = lesson.habits, int((~np.isnan(values)).sum()) - 1
        self.slopes, self.excess, self.likeness = mean, np.zeros(len(values)), 0.0
        self.noise, self.covariance = math.exp(lesson.habits[0, 0]), covariance
        self.unseen = np.ones(len(values))
        self.wander = max(wanders(0), key=self._plausibility)
        if not self.count:
            return
        for again in False, True:
            if again:
                self._choose_noise(values - design @ self.slopes)
            both = np.column_stack([design, values - self.excess])
            white = whitened(
                dynamics_of(self.wander), _DIFFERENCE, both, np.isnan(values)
            )
            white = np.nan_to_num(white)
            like = self._posterior(white, mean, covariance)
            self.slopes, self.covariance, self.noise = like[1:]
        # A stranger has no such effects, or has others of about their size.
        sizes = np.diag(mean**2 + covariance.diagonal())
        others = [self._posterior(white, 0 * mean, k * sizes)[0] for k in (0.0, 1.0)]
        self.likeness = like[0] - special.logsumexp(others) + math.log(2)
        own = white[:, :-1]
        leverages = ((own @ self.covariance) * own).sum(axis=1) / self.noise
        self.unseen = 1 / np.maximum(1 - leverages, 0.2)

    def _plausibility(self, wander: Wander) -> float:
        centres, spreads = self.habits[:, 1:]
        own = np.array([math.log(wander.level), wander.memory])
        return float(-(((own - centres) / spreads) ** 2).sum() / 2)

    def _choose_noise(self, rest: Floats) -> None:
        if self.count >= _ROWS_FOR_A_SPREAD:
            self.excess = _excess(dynamics_of(self.wander), rest)
        if self.count >= _TOO_FEW_ALONE:
            self.wander = max(
                wanders(self.count),
                key=lambda own: (
                    _whitened(dynamics_of(own), rest - self.excess)[1]
                    + self._plausibility(own)
                ),
            )

    def _posterior(
        self, white: Floats, mean: Floats, covariance: Floats
    ) -> tuple[float, Floats, Floats, float]:
        """Return the log evidence, the slopes, their covariance and the noise's variance."""
        design, rest = white[:, :-1], white[:, -1] - white[:, :-1] @ mean
        root = np.linalg.cholesky(
            covariance + np.diag(1e-9 * covariance.diagonal() + 1e-30)
        )
        design = design @ root
        sizes, axes = np.linalg.eigh(design.T @ design)
        sizes, parts = np.maximum(sizes, 0.0), axes.T @ (design.T @ rest)
        centre, spread = self.habits[:, 0]
        logs = centre + np.linspace(-12, 12, 241)
        noises = np.exp(logs)[:, None]
        misfit = (rest @ rest - (parts**2 / (sizes + noises)).sum(axis=1)) / noises[
            :, 0
        ]
        misfit += self.count * logs + np.log1p(sizes / noises).sum(axis=1)
        # Student's law, since one series may be far noisier than all the others.
        evidence = -misfit / 2 - 2.5 * np.log1p(((logs - centre) / spread) ** 2 / 4)
        noise = math.exp(special.softmax(evidence) @ logs)
        axes = root @ axes
        slopes = mean + axes @ (parts / (sizes + noise))
        unsure = (axes * noise / (sizes + noise)) @ axes.T
        return float(special.logsumexp(evidence)), slopes, unsure, noise

    def doubt(self, columns: Floats, seen: int) -> float:
        """Return the mean variance of the coming rows' effects, less the last rows'."""
        moves = columns[seen:] - columns[max(seen - 3, 0) : seen].mean(axis=0)
        covariance = self.covariance[: moves.shape[1], : moves.shape[1]]
        return float(((moves @ covariance) * moves).sum(axis=1).mean())


class Setting(NamedTuple):
    """What a search was told: its `periods` if any, and the rest as in a `Brief`."""

    periods: tuple[float, ...] | None
    powers: tuple[float | str | None, ...]
    terms: tuple[Term, ...]
    past_only: tuple[int, ...]


def learn(
    histories: Sequence[History], bounds: Sequence[Bounds], setting: Setting
) -> Lesson | None:
    """Return what some series have in common, unless none has enough rows to show it."""
    able = [
        (own, between)
        for own, between in zip(histories, bounds, strict=True)
        if own.n_observed >= _TEACHING_ROWS and own.extremes[0] < own.extremes[1]
    ]
    if not able:
        return None
    spacing = Counter(own.calendar.spacing for own, _ in able).most_common(1)[0][0]
    able = [pair for pair in able if pair[0].calendar.spacing == spacing]
    syllabus = _syllabus([own for own, _ in able], able[0][0].calendar, setting)
    teachers = []
    for history, between in able:
        # Its own fit will say what is wrong with it.
        with suppress(ValueError, TypeError), unheard():
            teachers.append(_Teacher.of(history, between, syllabus, setting))
    return _lesson(teachers, syllabus) if teachers else None


def _syllabus(
    histories: list[History], calendar: Calendar, setting: Setting
) -> Syllabus:
    span = min(
        max(own.size - int(np.isnan(own.values).argmin()) for own in histories),
        _MOST_ROWS,
    )
    periods = calendar.cycles() if setting.periods is None else setting.periods
    drivers = {}
    for i, column in enumerate(
        histories[0].drivers.columns if histories[0].n_regressors else ()
    ):
        if column.levels is not None:
            continue
        each = [own.regressors[:, own.drivers.columns[i].place] for own in histories]
        values = np.concatenate(each, axis=None)
        values = values[np.isfinite(values)]
        if not values.size or not np.ptp(values):
            continue
        middle, (low, high) = (
            float(np.median(values)),
            np.quantile(values, [0, 1]).tolist(),
        )
        drivers[i] = BoxCox(1.0, float(values.std() - middle), float(values.std()))
        if low > 0:
            drivers[i] = BoxCox(0.0, 0.0, middle, (low / middle, high / middle))
    powers = [own if isinstance(own, int | float) else 1.0 for own in setting.powers]
    periods = tuple(period for period in periods if LEAST_CYCLES * period <= span)
    return Syllabus(calendar.spacing, periods, drivers, float(min(powers, key=abs)))


class _Teacher(NamedTuple):
    """One series' whitened columns, target and errors, over the size of its noise."""

    labels: list[str]
    white: Floats
    errors: Floats
    times: Floats
    habits: tuple[float, float, float]

    @classmethod
    def of(
        cls, history: History, bounds: Bounds, syllabus: Syllabus, setting: Setting
    ) -> "_Teacher":
        history = history.up_to_last_value()
        start = _start(history, syllabus)
        # Zeros before a launch, or on closed days, are no part of a shape.
        start += int((np.nan_to_num(history.since(start)) != 0).argmax())
        rows = history.rows_from(start)
        known = [i for i in range(history.n_drivers) if i not in setting.past_only]
        closures = find_closures(history, start, syllabus.periods, [], known)
        aside = set_aside(history.since(start), closed_rows(closures, rows))
        values = np.where(aside, np.nan, history.since(start))
        seen = values[~np.isnan(values)]
        if len(seen) < _TEACHING_ROWS or not np.ptp(seen):
            raise ValueError("It has too few rows to teach.")
        boxcox = syllabus.scale(values, bounds)
        terms = settle_terms(
            setting.terms, history.rows_from(), boxcox.forward(history.values)
        )
        columns = syllabus.columns(history, rows, terms, setting.past_only)
        robust = bool((seen == 0).mean() < 0.25)
        fit = _Estimation(
            columns.groups, columns.blocks, boxcox.forward(values), robust
        )
        fit.improve(4)
        fit.improve(3, choose=False)
        errors = fit.white[:, -1] - fit.white[:, :-1] @ fit.found.slopes[0]
        free = len(seen) - 1 - fit.found.leverages(fit.white[:, :-1]).sum()
        noise = max(errors @ errors / max(free, 1.0), 1e-8)
        habits = math.log(noise), math.log(fit.wander.level), fit.wander.memory
        times, size = moments(history.calendar, rows.positions), math.sqrt(noise)
        return cls(columns.labels, fit.white / size, errors / size, times, habits)


def _lesson(teachers: list[_Teacher], syllabus: Syllabus) -> Lesson:
    """Estimate the slopes' mean by least squares, and their covariance by EM, in turn."""
    labels = sorted({label for own in teachers for label in own.labels})
    size, count = len(labels), len(teachers)
    check_limit(size, MAX_SHARED_COLUMNS, "The number of columns that a group shares")
    grams, moves = np.zeros((count, size, size)), np.zeros((count, size, 1))
    for i, own in enumerate(teachers):
        places, gram = np.searchsorted(labels, own.labels), own.white.T @ own.white
        grams[i][np.ix_(places, places)], moves[i, places, 0] = (
            gram[:-1, :-1],
            gram[-1, :-1],
        )
    blocks = np.unique(
        [label.partition("|")[0] for label in labels], return_inverse=True
    )[1]
    widths, eye = np.bincount(blocks), np.eye(size)
    covariance = np.diag(1 / (grams.diagonal(0, 1, 2).mean(axis=0) + 10))
    for _ in range(_ROUNDS):
        inverses = np.linalg.inv(eye + grams @ covariance)
        precisions, pulls = inverses @ grams, inverses @ moves
        precision, pull = precisions.sum(axis=0), pulls.sum(axis=0)[:, 0]
        mean = np.linalg.solve(precision + eye, pull)
        offsets = (covariance @ (pulls - precisions @ mean[:, None]))[..., 0]
        seen, unsure = offsets.T @ offsets / count, covariance @ inverses.mean(axis=0)
        # EM creeps towards a variance of 0, so each block's size takes MacKay's step.
        got, room = (
            np.bincount(blocks, x.diagonal()) for x in (seen, covariance - unsure)
        )
        due = room * (1 + _DOUBT * np.sqrt(2 / (count * widths)))
        sizes = np.sqrt(np.clip(got / np.maximum(due, 1e-300), 0.3, 1.0))[blocks]
        found = seen + unsure * np.outer(sizes, sizes)
        # A full covariance needs more series than columns, so it leans on its diagonal.
        usual = (np.bincount(blocks, found.diagonal()) / widths)[blocks]
        trust = count / (count + size / 2)
        covariance = trust * (found + found.T) / 2 + (1 - trust) * np.diag(usual)
    # What struck all the series at once is no better known for their number.
    worth = 1 / (1 + (count - 1) * _agreement(teachers))
    shrinker = Shrinker(widths.tolist(), [False] * len(widths), [_DOUBT] * len(widths))
    order, vast = blocks.argsort(kind="stable"), np.array([1e12])  # the noise is known
    gram = worth * precision[np.ix_(order, order)]
    shrunk = shrinker.solve(gram[None], worth * pull[None, order], vast, vast, 8)
    mean[order], live = shrunk.slopes[0], order[shrunk.live]
    covariance[np.ix_(live, live)] += shrunk.covariances[0]
    same = blocks[:, None] == blocks
    imagined = np.outer(mean, mean) * same + np.diag(
        (np.bincount(blocks, mean**2) / widths)[blocks]
    )
    covariance += _IMAGINED / (count + _IMAGINED) * _DIFFERING**2 * imagined / 2
    each = np.array([own.habits for own in teachers])
    spreads = np.maximum(each.std(axis=0), [0.7, 1.0, 0.25])
    habits = np.array([np.median(each, axis=0), spreads])
    return Lesson(syllabus, labels, mean, (covariance + covariance.T) / 2, habits)


def _agreement(teachers: list[_Teacher]) -> float:
    """Return the mean correlation between two series' errors at one time."""
    times = np.unique(
        np.concatenate([own.times for own in teachers]), return_inverse=True
    )[1]
    errors = np.concatenate([own.errors for own in teachers])
    sums, squares, counts = (
        np.bincount(times, x) for x in (errors, errors**2, errors != 0)
    )
    expected = ((counts - 1) * squares).sum()
    return (
        float(np.clip((sums**2 - squares).sum() / expected, 0, 1)) if expected else 0.0
    )


_LESSON: ContextVar[Lesson | None] = ContextVar("lesson", default=None)


@contextmanager
def teaching(lesson: Lesson | None) -> Iterator[None]:
    """Offer a lesson's members to any search that is run meanwhile."""
    token = _LESSON.set(lesson)
    try:
        yield
    finally:
        _LESSON.reset(token)


def with_lesson(families: tuple[Family, ...], history: History) -> tuple[Family, ...]:
    """Return a search's families, with that of the lesson being taught."""
    lesson = _LESSON.get()
    if lesson is None or not lesson.suits(history):
        return families
    return (*families, lesson) if history.n_observed >= _TOO_FEW_ALONE else (lesson,)
