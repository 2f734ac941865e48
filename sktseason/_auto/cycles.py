"""The cycles of a series, the ways to model them, and how many rows that takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from .._core.arrays import Floats
from .._data import Calendar
from .._runtime.checks import MAX_PERIOD, check_limit, check_period
from ..models._family import LEAST_CYCLES
from ..models._history import History
from ..models._sarima.orders import is_sequence
from ..terms import Intervention, Term
from ..terms._design import lasting, settle_terms, term_columns
from .limits import Limits, read_range

MAX_CYCLES = 8

# A fit costs rows times its longest lag, so beside others a longer cycle gets a term.
_LONGEST_LAG = 360
# Beside a long lag, gaps cost their number cubed, and this many double a search's time.
# Past it the longer cycles get terms, and the regressions still have their lags.
_MOST_GAPS = 150
# Up to this many seasons, a lag needs no more rows than a smooth curve would.
_LONGEST_WITHOUT_TERM = 24
MOST_SEASONS = 400
_CYCLES_FOR_MEANS = 2
_FARTHEST = 2016  # lead that is judged, as each costs time: a week of five minutes
# Rows times the longest lag, and times the ways to model the cycles, up to which every
# order is tried: some milliseconds for each block.
_CHEAP_WORK = 50_000
# The rows that are fitted: enough for any ARMA coefficients, and for every cycle.
_LEAST_ROWS = 1000
_CYCLES_FOR_A_LAG = 8
_CYCLES_FOR_A_CURVE = 12
# Zeros before an item was launched say nothing of it. Until it has this many rows, the
# launch is left to the search for shocks.
_ROWS_SINCE_A_LAUNCH = 6
_NO_CHANCE = 1e-4


@dataclass(frozen=True)
class Cycles:
    """`periods` are in rows, shortest first. Rows before `first_row` are not fitted."""

    periods: tuple[float, ...]
    lags: tuple[int, ...]
    first_row: int
    n_rows: int
    implied: bool
    launch: int

    @classmethod
    def of(cls, history: History, limits: Limits) -> "Cycles":
        period, launch = limits.period, _launch(history.values, limits.floor)
        span = history.size - max(int(np.isnan(history.values).argmin()), launch)
        periods = _periods(history.calendar, span, period)
        lags = tuple(round(p) for p in periods if p == int(p) and p <= _LONGEST_LAG)
        if len(periods) == 1 and (period is not None or periods[0] <= MOST_SEASONS):
            lags = (round(periods[0]),)
        seasons = max((p for p in periods if p <= MOST_SEASONS), default=0)
        wanted = max(_LEAST_ROWS, _CYCLES_FOR_A_LAG * max(lags, default=0))
        if seasons not in lags or len(periods) == 1:
            wanted = max(wanted, int(_CYCLES_FOR_A_CURVE * seasons))
        if not lags and periods:
            wanted = max(wanted, int(_CYCLES_FOR_A_LAG * periods[0]))
        first_row = _first_row(history, wanted, seasons or 1, limits.terms)
        if launch > first_row:  # it keeps to whole cycles where they are counted
            step = 1 if history.calendar.dated else round(seasons or 1)
            first_row = -(-launch // step) * step
            if history.size - first_row < _ROWS_SINCE_A_LAUNCH:
                first_row -= step
        if _count_gaps(history, first_row) > _MOST_GAPS:
            lags = lags[:1]
        return cls(
            periods,
            lags,
            first_row,
            min(history.size - first_row, span),
            period is None,
            min(launch, first_row),
        )

    @cached_property
    def smooth(self) -> tuple[float, ...]:
        """The cycles that a Fourier term may stand for."""
        return tuple(
            period
            for period in self.periods
            if round(period) not in self.lags
            or (len(self.periods) == 1 and period > _LONGEST_WITHOUT_TERM)
            if period * LEAST_CYCLES <= self.first_row + self.n_rows
        )

    @cached_property
    def short_lags(self) -> tuple[int, ...]:
        """The lags that are left when terms stand for the `smooth` cycles."""
        return tuple(lag for lag in self.lags if lag not in map(round, self.smooth))

    @property
    def with_means(self) -> float:
        """The cycle that may be given a mean for each season."""
        room = min(self.n_rows / _CYCLES_FOR_MEANS, MOST_SEASONS)
        return max((period for period in self.periods if period <= room), default=1)

    @property
    def first_lag(self) -> int:
        return min(self.short_lags, default=1)

    @cached_property
    def is_cheap(self) -> bool:
        ways = 4 if self.smooth or len(self.lags) > 1 else 1
        # Without a lag, a row costs about as much as twelve more of it would.
        return ways * self.n_rows * (max(self.lags, default=0) + 12) <= _CHEAP_WORK

    def layouts(self, has_terms: bool) -> list[tuple[tuple[int, ...], bool]]:
        """Return the ways to model the cycles: some lags, with or without the terms."""
        short = self.short_lags
        found = [((lag,), has_terms) for lag in short] + [(short, has_terms)]
        if self.smooth:  # a term may be all noise, and a lag may do better
            # Rows shorter than its cycle could not show that they need it.
            if self.smooth[-1] <= 2 * self.n_rows:
                found.append((short[:1], False))
            if self.lags != short:
                found.append((self.lags, False))
        return list(dict.fromkeys(found))

    @cached_property
    def horizon(self) -> int:
        """The longest lead at which candidates are judged: about two short cycles."""
        usual = 2 * round(self.periods[0]) if self.periods else 0
        # With a week and a year, two weeks would never see the year at work.
        usual = min(max(usual, 28 if len(self.periods) > 1 else 8), 96)
        if len(self.periods) > 1:  # a day of minutes is judged whole
            usual = max(usual, min(round(self.periods[0]), _FARTHEST))
        return max(min(usual, self.n_rows // 4), 1)

    @property
    def far(self) -> int:
        """The longest lead at which means are judged: one that users may well ask for."""
        longest = max((p for p in self.periods if p <= _FARTHEST), default=0)
        wanted = min(max(10 * self.horizon, int(longest)), _FARTHEST)
        return max(min(wanted, self.n_rows // 2), self.horizon)

    @cached_property
    def half_life(self) -> float:
        """The age in rows at which a forecast's error counts half."""
        return max(2 * self.horizon, self.n_rows / 8)


def _periods(calendar: Calendar, span: int, period: object) -> tuple[float, ...]:
    if period is None:
        return _implied(calendar, span)
    if is_sequence(period):
        check_limit(len(period), MAX_CYCLES, "The number of periods")
    given = read_range(period, "period", partial(check_period, fractional=True))
    return tuple(sorted(p for p in given if p >= 2))


def _implied(calendar: Calendar, size: int) -> tuple[float, ...]:
    if not calendar.dated:
        calendar.default_period()  # which refuses, and says what to do
    every = calendar.cycles()
    found = tuple(period for period in every if period * LEAST_CYCLES <= size)
    # A short cycle stays: candidates whose lags do not fit in rule themselves out.
    return found or tuple(p for p in every[:1] if p <= MAX_PERIOD)


def _count_gaps(history: History, first_row: int) -> int:
    missing = np.isnan(history.values[first_row:])
    return int(np.count_nonzero(missing[missing.argmin() :]))


def _launch(values: Floats, floor: float | None) -> int:
    """Return the row that ends a first run at the floor, if that is no chance; else 0."""
    above = ~np.isnan(values) & (values != floor)
    first = int(above.argmax())
    before, since = (np.count_nonzero(~np.isnan(v)) for v in np.split(values, [first]))
    # Laplace's estimate of the chance of the floor, from the rows since.
    chance = (since - np.count_nonzero(above) + 1) / (since + 2)
    # A season at the floor is no launch: it would have come again.
    later = np.diff(np.flatnonzero(above), append=len(values)).max(initial=1) - 1
    is_launch = chance**before < _NO_CHANCE and before > 2 * later
    return first if is_launch and since >= _ROWS_SINCE_A_LAUNCH else 0


def _first_row(
    history: History, wanted: int, period: float, terms: Sequence[Term]
) -> int:
    """Return the row that leaves about `wanted` observed rows after it.

    It goes further back if a regressor or a recurring term, such as a holiday, would
    otherwise never change, and so have no effect.
    """
    if history.n_observed <= 1.25 * wanted:  # too few to be worth leaving out
        return 0
    seen = np.flatnonzero(~np.isnan(history.values))
    first = int(seen[-wanted])
    recurring = [term for term in terms if not isinstance(term, Intervention)]
    settled = settle_terms(recurring, history.rows_from(), history.values)
    columns = term_columns(settled, history.rows_from())[:, lasting(settled)]
    for column in np.hstack([history.regressors, columns])[seen].T:
        unlike_the_last = seen[column != column[-1]]
        if len(unlike_the_last):
            # The rows before the change show what it is a change from.
            first = min(first, max(int(unlike_the_last[-1]) - wanted // 4, 0))
    # An undated series counts its seasons from its first row.
    return round(first // period * period)
