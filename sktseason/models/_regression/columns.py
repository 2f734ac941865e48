"""The columns of the regressions: the calendar's, and each driver's in several forms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._data.time import day_numbers
from ..._runtime.checks import unheard
from ..._runtime.saving import record
from ...terms._base import Term
from ...terms._fourier import waves
from ...terms._rows import Rows
from .shrinking import Shrinker

_KNOTS = (0.15, 0.4, 0.6, 0.85)  # quantiles
_FEW_VALUES = 5  # a driver with no more has no bend


@record("calendar-columns")
@dataclass(eq=False, repr=False)
class CalendarColumns(Term):
    """Waves `first` to `last` of a cycle; or an indicator for each of some seasons.

    The `kind` is "trend", "waves", "seasons", "weekday", "month day" or "month end".
    """

    kind: str
    period: float = 1.0
    first: int = 0
    last: int = 0

    def columns(self, rows: Rows) -> Floats:
        if self.kind == "trend":
            # Past row `last`, if there is one, it fades over half the rows that it had.
            beyond = np.maximum(rows.positions - self.last, 0) * (self.last > 0)
            faded = -self.period / 2 * np.expm1(-2 * beyond / self.period)
            return (rows.positions - beyond + faded) / math.sqrt(self.period)
        if self.kind == "waves":
            return waves(rows.phases(self.period), self.last)[:, 2 * self.first - 2 :]
        if self.kind == "seasons":
            codes = rows._calendar.seasons(rows.positions, self.period)
        elif self.kind == "weekday":
            codes = day_numbers.weekdays_of(rows._days()[0])
        else:
            days = rows._days()[1] - 1
            months = day_numbers.months_of(days) + (self.kind == "month end")
            codes = np.abs(days - day_numbers.first_days(months))
        return 1.0 * (codes[:, None] == np.arange(self.first, self.last + 1))


def season_columns(period: float) -> CalendarColumns:
    return CalendarColumns("seasons", period, 0, int(period) - 1)


WEEKDAYS = CalendarColumns("weekday", 7, 0, 6)


@record("driver")
@dataclass(eq=False, repr=False)
class Driver(Term):
    """A column of X on a standard scale, or its bends at `knots`.

    A gap takes the value before it, or the `usual` one if there is such. With a `span`
    it is the mean of that many rows.
    """

    column: int
    centre: float
    scale: float
    knots: tuple[float, ...] = ()
    usual: Floats | None = None
    span: int = 1

    @classmethod
    def of(cls, column: int, rows: Rows, is_known: bool) -> "Driver | None":
        """Return None for a column that could tell nothing."""
        values = rows._matrix[:, rows._regressors.columns[column].place]
        values = values[~np.isnan(values[:, 0])]
        if not len(values) or not np.ptp(values, axis=0).any():
            return None
        middle = np.median(values, axis=0)
        is_rare = (values == middle).all(axis=1).mean() > 0.8
        if not is_known and not is_rare:
            return None
        usual = None if is_known else middle
        if np.isin(values, (0, 1)).all():
            return cls(column, 0.0, 0.5, usual=usual)
        centre = middle[0] if is_rare else values.mean()
        return cls(column, float(centre), float(values.std()), usual=usual)

    def bent(self, rows: Rows) -> "Driver | None":
        values = self.columns(rows)[:, 0]
        if len(np.unique(values)) <= _FEW_VALUES:
            return None
        knots = np.unique([values.min(), *np.quantile(values, _KNOTS), values.max()])
        return replace(self, knots=tuple(knots.tolist())) if len(knots) > 2 else None

    def columns(self, rows: Rows) -> Floats:
        place, start = rows._regressors.columns[self.column].place, rows._start
        values = rows._regressors.between(start - self.span + 1, rows._stop)[:, place]
        unknown = np.isnan(values[:, 0])
        if self.usual is not None:
            values = np.where(unknown[:, None], self.usual, values)
        elif unknown.any():
            count, first = len(values), min(start - self.span + 1, 0)
            if unknown[0]:
                values = rows._regressors.between(first, rows._stop)[:, place]
            known = np.where(np.isnan(values[:, 0]), 0, np.arange(len(values)))
            values = values[np.maximum.accumulate(known)[-count:]]
        values = np.nan_to_num((values - self.centre) / self.scale)
        if self.span > 1:
            sums = np.vstack([0 * values[:1], values.cumsum(axis=0)])
            values = (sums[self.span :] - sums[: -self.span]) / self.span
        if not self.knots:
            return values
        # Each bend opens away from the centre, and stops where the training rows did.
        inner = np.array(self.knots[1:-1])
        beyond = np.clip(values, self.knots[0], self.knots[-1]) - inner
        return np.maximum(np.where(inner < 0, -beyond, beyond), 0.0)


@record("lagged")
@dataclass(eq=False, repr=False)
class Lagged(Term):
    """A term's columns, or their sum, some rows earlier or later."""

    term: Term
    lags: tuple[int, ...]
    summed: bool = False

    def columns(self, rows: Rows) -> Floats:
        most, count = max(self.lags), len(rows)
        ends = rows._start - most, rows._stop - min(self.lags)
        with unheard():  # the term's own group warns of these rows
            values = matrix(self.term, between(rows, *ends))
        if self.summed:
            values = values.sum(axis=1, keepdims=True)
        return np.hstack([values[most - lag :][:count] for lag in self.lags])


@record("crossed")
@dataclass(eq=False, repr=False)
class Crossed(Term):
    """Each column of one term times each of another."""

    term: Term
    by: Term

    def columns(self, rows: Rows) -> Floats:
        products = matrix(self.term, rows)[:, :, None] * matrix(self.by, rows)[:, None]
        return products.reshape(len(rows), -1)


@record("lately")
@dataclass(eq=False, repr=False)
class Lately(Term):
    """1 from `end` on, and half as much for each `half_life` before it."""

    end: int
    half_life: float

    def columns(self, rows: Rows) -> Floats:
        return 0.5 ** np.clip((self.end - rows.positions) / self.half_life, 0, 60)


def matrix(term: Term, rows: Rows) -> Floats:
    """Return a term's columns. One of the user's has no effect where it is unknown."""
    values = np.asarray(term.columns(rows), float).reshape(len(rows), -1)
    return (
        values if np.isfinite(values.sum()) else np.nan_to_num(values, False, 0, 0, 0)
    )


class Group(NamedTuple):
    """Columns that share a prior, and the `name` of the effect that they are part of."""

    name: str
    term: Term
    spiky: bool = False
    doubt: float = 0.0


def shrinker_of(groups: Sequence[Group], blocks: Sequence[Floats]) -> Shrinker:
    widths = [block.shape[1] for block in blocks]
    return Shrinker(widths, [g.spiky for g in groups], [g.doubt for g in groups])


@record("effect")
@dataclass(eq=False, repr=False)
class Effect(Term):
    """Some terms times their slopes, as one column.

    With a `period`, the slopes have a row for each equal part of that cycle.
    """

    name: str
    terms: list[Term]
    slopes: list[Floats]
    period: int = 1

    def columns(self, rows: Rows) -> Floats:
        total = np.zeros(len(rows))
        for term, slopes in zip(self.terms, self.slopes, strict=True):
            own = slopes[parts_of(rows, self.period, len(slopes))]
            total += (matrix(term, rows) * own).sum(axis=1)
        return total

    def _title(self) -> str:
        return self.name


def parts_of(rows: Rows, period: int, count: int) -> Integers:
    """Return in which of some equal parts of a cycle each row falls."""
    if count == 1:
        return np.zeros(1, np.intp)
    return rows._calendar.seasons(rows.positions, period) * count // period


def effects_of(
    groups: Sequence[Group], blocks: Sequence[Floats], slopes: Floats, period: int = 1
) -> list[Effect]:
    """Gather the groups by name, less those that have faded."""
    found = {group.name: Effect(group.name, [], [], period) for group in groups}
    edges = np.cumsum([block.shape[1] for block in blocks])[:-1]
    for group, own in zip(groups, np.split(slopes, edges, axis=1), strict=False):
        if own.any():
            found[group.name].terms.append(group.term)
            found[group.name].slopes.append(own.copy())
    return list(found.values())


def between(rows: Rows, start: int, stop: int) -> Rows:
    """Return other rows of the same scenario."""
    return Rows(rows._calendar, start, stop, rows._regressors)
