"""Rows at which a series is closed: those of a kind on which it has always been 0."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core.arrays import EMPTY, Floats, Integers, Mask
from .._data.time import day_numbers
from .._runtime.saving import record
from ..terms._base import Term
from ..terms._design import term_columns
from ..terms._rows import Rows
from ..terms._special_days import rules_of
from ._history import History

# Thousands of kinds are tried, so zeros must be this unlikely to be chance.
_BY_CHANCE = 1e-4
_MOST_SEASONS = 20_000


@record("closure")
@dataclass(frozen=True)
class Closure:
    """The rows with one of some `codes`, of a kind that `source` numbers or is.

    The kinds are a "cycle" of that period, the "month", a special "day", a "driver" and
    a "term". Each code is closed up to the row at its `ends`, which showed it open.
    """

    kind: str
    source: float | Term
    codes: Floats
    ends: Floats | None = None

    def all_codes(self, rows: Rows) -> Floats:
        """Return the rows' codes, with a row for each that one may have."""
        if isinstance(self.source, Term):
            return term_columns([self.source], rows).T.clip(0, 1) * self._numbers(rows)
        if self.kind == "cycle":
            return rows._calendar.seasons(rows.positions, self.source)[None]
        if self.kind == "driver":
            values = rows._matrix[:, rows._regressors.columns[int(self.source)].place]
            return (values @ np.arange(1, values.shape[1] + 1))[None]
        days = rows._days()[0]
        if self.kind == "month":
            return day_numbers.months_of(days)[None] % 12
        days, places = np.unique(days, return_inverse=True)
        return np.where((rules := rules_of(days)) < 0, np.nan, rules)[:, places]

    def _numbers(self, rows: Rows) -> Floats:
        assert isinstance(self.source, Term)
        return np.arange(1, len(self.source.labels()) + 1)[:, None]

    def marks(self, rows: Rows) -> Mask:
        codes = self.all_codes(rows)
        marked = np.isin(codes, self.codes)
        if self.ends is not None:
            ends = self.ends[np.searchsorted(self.codes, codes[marked])]
            marked[marked] = rows.positions[marked.nonzero()[1]] <= ends
        return marked.sum(axis=0) > 0

    def still_true(self, rows: Rows, values: Floats) -> "Closure":
        """Return it with an end to the codes that these rows show to be open."""
        codes = self.all_codes(rows)
        opened = np.isin(codes, self.codes) & (np.nan_to_num(values) != 0)
        if not opened.any():
            return self
        ends = (
            np.full(len(self.codes), np.inf) if self.ends is None else self.ends.copy()
        )
        places = np.searchsorted(self.codes, codes[opened])
        np.minimum.at(ends, places, rows.positions[opened.nonzero()[1]])
        return replace(self, ends=ends)


def closed_rows(closures: Sequence[Closure], rows: Rows) -> Mask:
    closed = np.zeros(len(rows), bool)
    for closure in closures:
        closed |= closure.marks(rows)
    return closed


def find_closures(
    history: History,
    start: int,
    periods: Sequence[float],
    terms: Sequence[Term],
    known: Sequence[int],
) -> tuple[Closure, ...]:
    """Find them among the rows from `start`; `known` are the drivers known ahead."""
    rows, values = history.rows_from(start), history.since(start)
    if history.extremes[0] != 0 or not history.extremes[1]:
        return ()
    tried = [Closure("driver", column, EMPTY) for column in known]
    tried += [
        Closure("cycle", p, EMPTY) for p in periods if p == int(p) < _MOST_SEASONS
    ]
    if rows.dated and np.subtract(*history.rows(0, 1)._days())[0] == -1:
        tried += [Closure("month", 0, EMPTY), Closure("day", 0, EMPTY)]
    tried += [Closure("term", term, EMPTY) for term in terms if term.labels()]
    found, left = [], ~np.isnan(values)
    for closure in tried:
        codes = closure.all_codes(rows)
        closure = replace(closure, codes=_always_zero(closure, codes, values, left))
        if len(closure.codes):
            found.append(closure)
            left &= ~np.isin(codes, closure.codes).any(axis=0)
    return tuple(found)


def _always_zero(closure: Closure, codes: Floats, values: Floats, left: Mask) -> Floats:
    """Return the codes whose rows `left` are all 0, too often for chance."""
    zeros = left & (values == 0)
    always = np.setdiff1d(codes[:, zeros], codes[:, np.nan_to_num(values) != 0])
    always = always[~np.isnan(always)]
    if not len(always):
        return always
    marked = np.isin(codes, always) & zeros
    kinds, places = np.searchsorted(always, codes[marked]), marked.nonzero()[1]
    counts = np.bincount(kinds, minlength=len(always))
    if closure.kind != "driver":
        # One long closure passes through every season, so each must have come twice.
        spells = np.cumsum(np.nan_to_num(values) != 0)[places]
        pairs = np.unique(kinds * len(values) + spells) // len(values)
        spells = np.bincount(pairs, minlength=len(always))
        counts = np.where(spells < 2, 0, spells if closure.kind == "day" else counts)
    # Laplace's estimate of the chance of a 0 on the other rows.
    others = left & ~np.isin(codes, always[counts > 1]).any(axis=0)
    if closure.kind == "day":  # some rule meets almost any pair of days
        others = left
    chance = (np.count_nonzero(zeros & others) + 1) / (np.count_nonzero(others) + 2)
    return always[(counts > 1) & (chance**counts < _BY_CHANCE)]


def reopened_rows(history: History, periods: Sequence[float]) -> Integers:
    """Return the zeros of seasons that were always closed, and have been open ever since."""
    values, rows = history.values, history.positions
    zeros, opened = values == 0, np.nan_to_num(values) != 0
    found = np.zeros(len(rows), bool)
    for period in (p for p in periods if p == int(p) < _MOST_SEASONS):
        seasons, count = history.calendar.seasons(rows, period), int(period)
        last_zero, first_open = np.full(count, -1), np.full(count, len(rows))
        np.maximum.at(last_zero, seasons[zeros], rows[zeros])
        np.minimum.at(first_open, seasons[opened], rows[opened])
        counts = np.bincount(seasons[zeros], minlength=count)
        closed = (last_zero < first_open) & (counts > 2)
        # The other seasons must have been open meanwhile, or it is a launch.
        others = ~closed[seasons] & (rows <= last_zero[closed].max(initial=-1))
        n_zeros, n_open = (zeros & others).sum(), (opened & others).sum()
        chance = (n_zeros + 1) / (n_zeros + n_open + 2)
        ended = closed & (first_open < len(rows)) & (chance**counts < _BY_CHANCE)
        found |= ended[seasons] & zeros & (n_open > n_zeros)
    return np.flatnonzero(found)


def set_aside(values: Floats, closed: Mask) -> Mask:
    """Mark the zeros that say nothing of the open rows: closed ones, and long past spells."""
    aside = closed & (values == 0)
    return aside | _spells(np.where(aside, np.nan, values), _BY_CHANCE**0.5)


def shut_rows(
    history: History, periods: Sequence[float], known: Sequence[int]
) -> Integers:
    """Return the rows of past spells of zeros that nothing explains, but a first one."""
    if not _spells(history.values, 1.0).any():
        return np.zeros(0, np.intp)
    closed = closed_rows(
        find_closures(history, 0, periods, (), known), history.rows_from()
    )
    shut = _spells(np.where(closed, np.nan, history.values), _BY_CHANCE)
    return np.flatnonzero(shut & (np.cumsum(history.values > 0) > 0))


def _spells(values: Floats, chance: float) -> Mask:
    """Mark the ended runs of zeros that are too long for this chance, beside the others."""
    found, left = np.zeros(len(values), bool), np.flatnonzero(~np.isnan(values))
    edges = np.flatnonzero(np.diff(values[left] == 0, prepend=False, append=False))
    firsts, stops = edges.reshape(-1, 2).T
    # Zeros come in spells, so their chance is that of one after another in the rest.
    lengths = stops - firsts
    others, rest = len(lengths) - 1, lengths.sum() - lengths
    begins = (others + 1) / (len(left) - lengths + 2)
    stays = (rest - others + begins) / (rest + 1)
    is_long = (lengths > 2) & (begins * stays ** (lengths - 1) * len(left) < chance)
    for first, stop in zip(firsts[is_long], stops[is_long], strict=True):
        found[left[first:stop]] = stop < len(left)
    return found
