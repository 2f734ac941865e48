"""A regression for each hour of the day, on the series' own past, the calendar and drivers.

It is the periodic autoregression, made wide. The hours share a first set of slopes, and
each then departs from those as far as its own rows show.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat

import numpy as np

from ..._core.arrays import Floats, Integers, window
from ..._core.boxcox import BoxCox
from ..._core.predictive.gaussian import (
    NO_STATIONARY_LAW,
    Factored,
    GaussianLaw,
    Marginals,
)
from ..._core.predictive.law import Law
from ..._data import Calendar
from ..._runtime.saving import record
from ...terms import Fourier
from ...terms._base import Constant
from ...terms._design import marks_days, term_titles
from ...terms._rows import Rows, by_blocks
from .._family import LEAST_CYCLES, Brief
from .._history import REST
from .._member import Member, Sampling, in_own_units
from .columns import (
    WEEKDAYS,
    CalendarColumns,
    Effect,
    Group,
    Lagged,
    between,
    effects_of,
    matrix,
    parts_of,
    shrinker_of,
)
from .wide import drivers_of

_PARTS = 24  # of a day
_MOST_DAYS, _MOST_ROWS = 1100, 100_000  # that are fitted
_LEAST_DAYS = 3
_MOST_WEEKS = 6  # in the mean of one time of the week
_DOUBT = 0.5  # of a driver's groups
# Coming errors are like those of these last days, an older day counting less.
_POOL_DAYS, _HALF_LIFE = 120, 40
_LARGEST_ERROR = 4.0  # times the mean size: a larger one says no more of what is coming
_FACTORS, _MOST_CELLS = 400, 4_000_000


@record("own-past")
@dataclass(frozen=True)
class OwnPast:
    """The columns made of earlier rows: `mixing` times the rows at `lags` and the means
    over `spans`. The last span's mean is the level, and is taken from the others."""

    day: int
    lags: Integers
    spans: Integers
    mixing: Floats

    @classmethod
    def of(cls, day: int, week: int, size: int) -> "OwnPast":
        weeks = min(size // (2 * week), _MOST_WEEKS) if week else 0
        if week and not weeks and size > 1.4 * week:
            weeks = 1
        days = week // day if weeks else max(min(size // (2 * day), 6), 1)
        sets: list[Integers | list[int]] = [
            [1],
            [2],
            [3],
            [day - 1],
            [day],
            [day + 1],
            day * np.arange(1, days + 1),
        ]
        sets += [[2 * day]] * (days > 1)
        if weeks:
            sets += [[week - 1], [week], [week + 1], week * np.arange(1, weeks + 1)]
            sets += [[2 * week]] * (weeks > 1) + [week * np.arange(1, weeks + 1) + 1]
        sets.append(day * np.arange(1, days + 1) + 1)
        lags = np.unique(np.concatenate(sets))
        spans = np.array([day // 12] * (day >= 48) + [day] + [days * day])
        mixing = np.eye(len(lags) + len(spans))[len(lags) :]
        means = [np.append(np.isin(lags, own) / len(own), 0 * spans) for own in sets]
        mixing = np.vstack([means, mixing])
        mixing[:-1, -1] -= 1
        return cls(day, lags, spans, mixing)

    @property
    def reach(self) -> int:
        return int(max(self.lags[-1], self.spans[-1])) + self.day // 12

    def sources(self, calendar: Calendar, start: int, stop: int) -> Integers:
        """Return how far back each lag is from each row, on the local clock."""
        lags = np.broadcast_to(self.lags, (stop - start, len(self.lags)))
        if not calendar.zone or calendar.kind != "ticks":
            return lags
        positions = np.arange(start - self.reach, stop)
        ahead = (
            calendar.local_seconds(positions) * calendar.rate // calendar.step
            - positions
        )
        rows = np.arange(self.reach, len(positions))[:, None]
        moved = (ahead[rows] - ahead[rows - lags]).clip(
            -(self.day // 12), self.day // 12
        )
        return lags - moved * (lags >= self.day - 1)

    def taps(self, values: Floats, rows: Integers, sources: Integers) -> Floats:
        """Return the earlier values and means of some rows of an array."""
        sums = np.append(0.0, values.cumsum())
        means = (sums[rows, None] - sums[rows[:, None] - self.spans]) / self.spans
        return np.hstack([values[rows[:, None] - sources], means])


def _filled(values: Floats, day: int, week: int) -> Floats:
    """Fill gaps from a week or a day before, or else after."""
    for lag, order in (week, 1), (day, 1), (week, -1), (day, -1), (1, 1):
        if lag and np.isnan(values).any():
            table = np.pad(
                values[::order], (0, -len(values) % lag), constant_values=np.nan
            ).reshape(-1, lag)
            known = np.where(np.isnan(table), 0, np.arange(len(table))[:, None])
            table = np.take_along_axis(table, np.maximum.accumulate(known), axis=0)
            values = table.ravel()[: len(values)][::order]
    return np.nan_to_num(values)


@record("periodic-regression")
@dataclass(frozen=True, eq=False)
class PeriodicRegression(Member):
    """A row is `weights` times the taps of its `past`, plus `terms`, plus an error.

    `errors` are those of the last fitted rows, each from a fit without it.
    """

    boxcox: BoxCox
    past: OwnPast
    week: int
    weights: Floats
    terms: list[Effect]
    errors: Floats
    n_fitted: int
    n_rows: int

    @property
    def optimism(self) -> float:
        """Its errors are unseen by its slopes, but not by their priors."""
        return self.past.day / self.n_rows

    def title(self) -> str:
        return "Regression by hour"

    @property
    def transform(self) -> BoxCox:
        return self.boxcox

    def _weights(self, rows: Rows) -> Floats:
        return self.weights[parts_of(rows, self.past.day, len(self.weights))]

    def _known(self, series: Floats, first: int, rows: Rows, ahead: bool) -> Floats:
        """Return the rows' one-step means from a `series` whose last row is before them
        if they are `ahead`, and then leaves out what they add to each other."""
        reach, start = self.past.reach, rows._start
        before = max(2 * self.week, 2 * self.past.day) + reach
        stop = start if ahead else rows._stop
        values = self.boxcox.forward(
            window([series], start - before - first, stop - first)
        )
        values = _filled(values, self.past.day, self.week)
        values = np.append(values, np.zeros(rows._stop - stop))

        def known(own: Rows) -> Floats:
            sources = self.past.sources(own._calendar, own._start, own._stop)
            taps = self.past.taps(values, before + own.positions - start, sources)
            effects = sum(term.columns(own) for term in self.terms)
            return (taps * self._weights(own)).sum(axis=1) + effects

        return by_blocks(rows, known)

    def _propagated(
        self, errors: Floats, rows: Rows, starts: Integers | None = None
    ) -> Floats:
        """Return what errors add up to, down each column. `starts` gives each column's
        first row among the rows; by default all begin at the first."""
        steps, count, spans = len(errors), len(self.past.lags), self.past.spans
        weights = self._weights(rows)
        sources = self.past.sources(rows._calendar, rows._start, rows._stop)
        # The last row stays 0, and stands for all those before the first.
        paths, sums = np.zeros((2, steps + 1, errors.shape[1]))
        weights = np.hstack([weights[:, :count], weights[:, count:] / spans])
        for t in range(steps):
            lags = self.past.lags if starts is not None else sources[t]
            taps = np.vstack(
                [
                    paths[np.maximum(t - lags, -1)],
                    sums[t] - sums[np.maximum(t - spans, 0)],
                ]
            )
            if starts is None:
                paths[t] = errors[t] + weights[t] @ taps
            else:
                paths[t] = errors[t] + np.einsum("ij,ji->i", weights[starts + t], taps)
            sums[t + 1] = sums[t] + paths[t]
        return paths[:-1]

    @cached_property
    def _recent_errors(self) -> Floats:
        """Those of the rows up to the history's end."""
        history = self.history
        start = max(self.n_fitted, history.size - _POOL_DAYS * self.past.day)
        if start == history.size:
            return self.errors
        means = self._known(history.values, 0, history.rows_from(start), False)
        new = self.boxcox.forward(history.since(start)) - means
        return np.append(self.errors, new)[-max(len(self.errors), len(new)) :]

    def _path(self, rows: Rows) -> Factored:
        """Whole days of past errors, passed through the equations, give the covariance."""
        values, day = self.history.values, self.past.day
        skipped = int(np.isnan(values[-8 * day :][::-1]).argmin())
        whole = between(rows, rows._start - skipped, rows._stop)
        errors = self._recent_errors[: len(self._recent_errors) - skipped or None]
        pool = window([errors], len(errors) % -day, len(errors)).reshape(-1, day)
        known = ~np.isnan(pool)
        chances = 0.5 ** (np.arange(len(pool))[::-1] / _HALF_LIFE) * (
            known.mean(axis=1) + 1e-9
        )
        chances /= chances.sum()
        pool = np.nan_to_num(pool)
        usual = chances @ np.abs(pool) / (chances @ known + 1e-9)
        pool = np.where(known, pool, usual * np.resize([1, -1], (len(pool), 1)))
        pool = pool.clip(-_LARGEST_ERROR * usual, _LARGEST_ERROR * usual)
        count = min(max(_MOST_CELLS // len(whole), 20), _FACTORS)
        # Each day ahead has all the pool in proportion, in an order and signs of its own.
        days = np.searchsorted(chances.cumsum(), (np.arange(count) + 0.5) / count)
        rng, forcing = np.random.default_rng(0), np.empty((len(whole), count + 1))
        for first in range(0, len(whole), day):
            drawn = pool[rng.permutation(days)].T * rng.choice([-1, 1], count)
            forcing[first : first + day, 1:] = drawn[: len(whole) - first]
        forcing[:, 0] = self._known(values, 0, whole, True)
        paths = self._propagated(forcing, whole)[skipped:]
        return Factored(paths[:, 0], paths[:, 1:] / math.sqrt(count))

    def onward(self, rows: Rows) -> Law:
        return GaussianLaw(self._path(rows)).before(self.boxcox)

    def simulated(self, rows: Rows, sampling: Sampling) -> Iterator[Law]:
        """Its errors, being unseen, always allow for those of its parameters."""
        if sampling.stationary:
            raise ValueError(NO_STATIONARY_LAW)
        path = replace(self._path(rows), resampled=sampling.resampled)
        return repeat(GaussianLaw(path).before(self.boxcox))

    def one_step(self, rows: Rows, values: Floats | None = None) -> Law:
        history, start = self.history, rows._start
        stop = rows._stop if values is not None else min(rows._stop, history.size)
        means, stds = np.full((2, len(rows)), np.nan)
        if start < stop:
            first = min(start, 0)
            series = window([history.values], first, stop).copy()
            if values is not None:
                series[start - first :] = values
            means[: stop - start] = self._known(
                series, first, between(rows, start, stop), False
            )
            means[rows.positions < first + self.past.day] = np.nan
            stds[:] = np.nanstd(self._recent_errors)
        if stop < rows._stop:
            ahead, count = (
                self._path(between(rows, stop, rows._stop)),
                rows._stop - max(start, stop),
            )
            means[-count:], stds[-count:] = ahead.mean[-count:], ahead.std[-count:]
        return GaussianLaw(Marginals(means, stds)).before(self.boxcox)

    def as_they_came(self, start: int) -> Law:
        """Each time of day has the size of its fitted errors, drawn towards that of all."""
        history, errors, day = self.history, self.errors, self.past.day
        pool = window([errors], len(errors) % -day, len(errors)).reshape(-1, day)
        squares = np.nansum(pool**2, axis=0) + _LEAST_DAYS * np.nanmean(pool**2)
        stds = np.sqrt(squares / (np.isfinite(pool).sum(axis=0) + _LEAST_DAYS))
        rows = history.rows_from(start)
        means = self._known(history.values, 0, rows, False)
        stds = stds[(rows.positions - self.n_fitted) % day]
        return GaussianLaw(Marginals(means, stds)).before(self.boxcox)

    def from_origins(self, origins: Integers, leads: Integers) -> Law:
        start, steps, size = int(origins[0]), int(leads[-1]) + 1, self.history.size
        errors = window(
            [self._recent_errors],
            start - size + len(self._recent_errors),
            len(self._recent_errors) + steps,
        )
        places = origins - start + np.arange(steps)[:, None]
        rows = Rows(self.history.calendar, start, size + steps)
        missed = self._propagated(np.nan_to_num(errors)[places], rows, origins - start)[
            leads
        ]
        values = self.boxcox.forward(window([self.history.values], start, size + steps))
        missed = missed + 0 * errors[places[leads]]
        missed[:, origins < size - len(self._recent_errors)] = np.nan
        known = ~np.isnan(missed)
        stds = (
            math.sqrt(math.pi / 2)
            * np.abs(np.nan_to_num(missed)).sum(axis=1)
            / np.maximum(known.sum(axis=1), 1)
        )
        means, stds = values[places[leads]] - missed, stds[:, None] + 0 * missed
        return GaussianLaw(Marginals(means.ravel(), stds.ravel()), self.boxcox)

    def effects(self, rows: Rows, series: Floats | None) -> dict[str, Floats]:
        terms = [term for term in self.terms if term.name != REST]
        if not terms:
            return {}
        passed = self._propagated(
            np.column_stack([t.columns(rows) for t in terms]), rows
        )
        effects = {term.name: own for term, own in zip(terms, passed.T, strict=True)}
        if series is None:
            return {name: self.boxcox.unit * own for name, own in effects.items()}
        return in_own_units(effects, self.boxcox.forward(series), self.boxcox.inverse)


def _groups(brief: Brief, rows: Rows, day: int, week: int) -> list[Group]:
    doubt, lags = _DOUBT, (day, week) if week else (day,)
    groups = [Group(REST, WEEKDAYS)] if week else []
    if day > _PARTS:
        groups.append(Group(REST, CalendarColumns("waves", day, 1, 2)))
    for period in brief.periods:
        if period > 30 * day and period * LEAST_CYCLES <= len(rows):
            groups.append(
                Group(Fourier(period)._title(), CalendarColumns("waves", period, 1, 3))
            )
    terms = [*brief.terms, *(term for term in brief.found if marks_days(term))]
    for name, term in zip(term_titles(terms), terms, strict=True):
        if marks_days(term):
            groups.append(Group(name, Lagged(term, (0, 1, -day, *lags), summed=True)))
        if 0 < len(term.labels()) <= 12 or (term.labels() and not marks_days(term)):
            groups.append(Group(name, Lagged(term, (0, 1)), True))
    for name, driver in drivers_of(brief, rows):
        groups.append(Group(name, Lagged(driver, (0, 1)), doubt=doubt))
        groups.append(Group(name, Lagged(driver, lags), doubt=doubt))
        if bent := driver.bent(rows):
            groups.append(Group(name, Lagged(bent, (0, 1)), doubt=doubt))
            groups.append(Group(name, Lagged(bent, lags), doubt=doubt))
            for span in max(day // 4, 2), day, 3 * day:
                smooth = replace(driver, span=span)
                groups.append(Group(name, Lagged(smooth, (0, day)), doubt=doubt))
                if span <= day and (own := smooth.bent(rows)):
                    groups.append(Group(name, Lagged(own, (0, day)), doubt=doubt))
    return groups


def periodic_members(
    brief: Brief, scales: list[BoxCox], day: int, week: int
) -> list[PeriodicRegression]:
    history = brief.history
    start = max(history.size - min(_MOST_DAYS * day, _MOST_ROWS), brief.launch)
    series = history.since(start)
    start += int(np.isnan(series).argmin())
    series = history.since(start)
    if np.count_nonzero(~np.isnan(series)) < _LEAST_DAYS * day:
        return []
    past = OwnPast.of(day, week, len(series))
    week *= int(past.lags[-1] >= week)
    rows = history.rows_from(start + past.reach)
    groups = _groups(brief, rows, day, week)
    blocks = [matrix(group.term, rows) for group in groups]
    parts = parts_of(rows, day, min(day, _PARTS))
    sources, members = past.sources(rows._calendar, rows._start, rows._stop), []
    for boxcox in scales:
        values = boxcox.forward(series)
        taps = past.taps(
            _filled(values, day, week), past.reach + np.arange(len(rows)), sources
        )
        own = taps @ past.mixing.T
        target = values[past.reach :] - own[:, -1]
        unit = np.nanstd(target) or 1.0
        if np.count_nonzero(~np.isnan(target)) < day:
            continue
        lagged = [own[:, :3] / unit, own[:, 3:-1] / unit, own[:, -1:] / unit]
        every = [Group(REST, WEEKDAYS, True)] * 3 + groups
        columns = np.column_stack([*lagged, *blocks])
        weights = 1.0 * ~np.isnan(target)
        target, every_block = np.nan_to_num(target), [*lagged, *blocks]
        slopes, constants, errors = _regressed(
            columns, target, weights, parts, every, every_block, _POOL_DAYS * day
        )
        count = len(past.mixing)
        # A level that fed itself more than in full would explode.
        growth = max(slopes[:, count - 1].mean(), 0)
        slopes[:, count - 1] -= growth
        constants += growth * lagged[-1][-day:].mean()
        on_taps = slopes[:, :count] / unit @ past.mixing
        on_taps[:, -1] += 1
        effects = effects_of(groups, blocks, slopes[:, count:], day)
        effects.append(Effect(REST, [Constant()], [constants[:, None]], day))
        errors[weights[-len(errors) :] == 0] = np.nan
        members.append(
            PeriodicRegression(
                boxcox, past, week, on_taps, effects, errors, history.size, len(rows)
            )
        )
    return members


def _regressed(
    columns: Floats,
    target: Floats,
    weights: Floats,
    parts: Integers,
    groups: list[Group],
    blocks: list[Floats],
    count: int,
) -> tuple[Floats, Floats, Floats]:
    """Return each part's slopes and constant, and the last `count` rows' unseen errors."""
    size, width = parts.max() + 1, columns.shape[1]
    grams, means, totals = (
        np.zeros((size, width + 1, width + 1)),
        np.zeros((size, width + 1)),
        np.full(size, 1e-9),
    )
    for part in range(size):
        rows = np.flatnonzero((parts == part) & (weights > 0))
        if len(rows):
            table, own = np.column_stack([columns[rows], target[rows]]), weights[rows]
            totals[part] = own.sum()
            means[part] = own @ table / totals[part]
            table = (table - means[part]) * np.sqrt(own)[:, None]
            grams[part] = table.T @ table
    whole = grams.sum(axis=0, keepdims=True)
    shared = shrinker_of(groups, blocks).solve(
        whole[:, :-1, :-1],
        whole[:, -1, :-1],
        whole[:, -1, -1],
        totals.sum(keepdims=True),
        8,
    )
    rest = grams @ np.append(-shared.slopes[0], 1)
    shrinker = shrinker_of(groups, blocks)
    shrinker.shared *= 0.1
    apart = shrinker.solve(
        grams[:, :-1, :-1],
        rest[:, :-1],
        rest @ np.append(-shared.slopes[0], 1),
        totals,
        4,
    )
    slopes = shared.slopes + apart.slopes
    constants = means[:, -1] - (means[:, :-1] * slopes).sum(axis=1)
    columns, target, weights, parts = (
        x[-count:] for x in (columns, target, weights, parts)
    )
    errors = np.zeros(len(target))
    for part in range(size):
        rows = parts == part
        centred = columns[rows] - means[part, :-1]
        taken = (
            shared.leverages(centred)
            + apart.leverages(centred, part)
            + 1 / totals[part]
        )
        errors[rows] = target[rows] - means[part, -1] - centred @ slopes[part]
        errors[rows] /= np.maximum(1 - weights[rows] * taken, 0.2)
    return slopes, constants, errors
