"""Where rows without dates belong.

They are taken to follow the history, unless their row numbers or their values say
otherwise. Where that evidence falls short of proof, they stay put and the user is told.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._core.arrays import Floats, Integers, Mask
from .._data import Table
from .._data.containers.libraries import Container
from .._runtime import checks
from .._runtime.wrappers import callers, is_a, running_split
from ._history import History

# A column made from the calendar peaks at fewer heights, and comes round again exactly.
_PEAKS = 8
# The odds against a chance match that count as proof.
_ODDS = 1e9
# The rows that are looked at to tell a column's kind, and to narrow down a match.
_SAMPLE, _OPENING = 2000, 32
# Row numbers are believed where the values agree with them through this many changes.
_CHANGES = 8


def row_numbers(history: History, rows: Container) -> Integers | None:
    """Return the positions that an integer index names, if it continues the fitted one."""
    calendar = history.calendar
    index: Container = getattr(rows, "index", rows)
    if calendar.dated or calendar.uneven_labels is not None:
        return None
    if not (history.layout.indexed and hasattr(index, "hasnans")):
        return None
    if index.dtype.kind not in "iu" or index.hasnans or not index.is_unique:
        return None
    positions, rest = np.divmod(np.asarray(index, int) - calendar.origin, calendar.step)
    return positions if len(index) and positions.min() >= 0 and not rest.any() else None


@dataclass(frozen=True)
class Placing:
    """The rows of one call.

    Attributes
    ----------
    history : History
    numbers : ndarray or None
        Their `row_numbers`.
    movable : bool
        False if a step has already counted them from where they stand.
    """

    history: History
    numbers: Integers | None
    movable: bool = True

    def later(self, table: Table) -> Table:
        """Place rows that come after the history, by row numbers that skip some."""
        numbers, size = self.numbers, self.history.size
        if numbers is None or table.stamps is not None or numbers.min() < size:
            return table
        skipped = int(numbers.min()) - size
        is_far = skipped > max(len(numbers), size / 10)
        if is_far and self.movable and not self.history.calendar.origin:
            checks.warn(
                f"By their index these rows start {skipped} rows after those seen, and "
                "they are placed there. If they come next and only the training rows "
                "were renumbered, call `.reset_index(drop=True)` on these too."
            )
        return self._moved(table, numbers)

    def to_predict(self, table: Table) -> Table:
        """Place regressors, which may be those of the training rows."""
        found, is_sure = self._among(table, self.history.regressors, table.regressors)
        if found is None:
            return self.later(table)
        # Last year's regressors are also a scenario for the next.
        is_scenario = found[0] > 0 or found[-1] < self.history.n_fitted - 1
        is_scenario &= found[-1] < self.history.size
        is_named = found is self.numbers and found[0] > 0
        if is_sure and (is_named or not is_scenario):
            return self._moved(table, found)
        if not is_sure and is_a(running_split(callers()), "TimeSeriesSplit"):
            return table  # its first test rows are as many as the training rows
        checks.warn(
            "These rows have no dates, so they are taken for the next steps, but their "
            "regressors are those of training rows. For the past, use `fitted_values_`. "
            "For the future, say so with `forecast(steps, X)`."
        )
        return table

    def to_forecast(self, table: Table, steps: int) -> Table:
        """Place regressors that are said to hold the next rows."""
        size, found = self.history.size, self.numbers
        if found is None or found.min() < size:
            if len(table.values) <= steps:
                return table
            found = self._among(table, self.history.regressors, table.regressors)[0]
        if found is None or table.stamps is not None:
            return table
        if np.count_nonzero((found >= size) & (found < size + steps)) == steps:
            return self._moved(table, found)
        if found.min() >= size and len(found) >= steps:
            checks.warn(
                "The index of X skips some of the rows to forecast, and its rows are "
                "taken for the next ones all the same. To go by the index, call "
                "`predict(X)`. If they do come next, call `.reset_index(drop=True)`."
            )
        return table

    def to_score(self, table: Table) -> Table:
        """Place rows that hold the series, which gives the training rows away."""
        found = self._seen(table)
        return self.in_order(table) if found is None else self._moved(table, found)

    def held_out(self, table: Table) -> Table:
        if self._seen(table) is not None:
            checks.warn(
                "The test rows have no dates, so they are taken for the next steps, but "
                "they are training rows. Split in time order, as TimeSeriesSplit does."
            )
        return self.in_order(table)

    def in_order(self, table: Table) -> Table:
        """Place later rows of the series. Reading has warned of an uneven index."""
        return self.later(table) if self._is_even else table

    def of_series(self, table: Table) -> Table:
        """Place a series that would otherwise start where the training series did."""
        if self.numbers is None or not self.numbers[0]:
            return table
        # Numbers within the history may be those of another series.
        is_own = self._seen(table) is self.numbers
        return self._moved(table, self.numbers) if is_own else self.in_order(table)

    @property
    def _is_even(self) -> bool:
        steps = np.diff([] if self.numbers is None else self.numbers)
        return bool(((steps == steps[:1]) & (steps > 0)).all())

    def _seen(self, table: Table) -> Integers | None:
        found, is_sure = self._among(table, self.history.values[:, None], table.values)
        # A series that repeats exactly may be doing so once more.
        is_plain = found is not None and not _repeats(self.history.values)
        return found if is_sure or is_plain else None

    def _among(
        self, table: Table, known: Floats, given: Floats
    ) -> tuple[Integers | None, bool]:
        """Return where rows seem to have been seen, and whether chance is ruled out."""
        if table.stamps is not None or not known.size:
            return None, False
        numbers, size = self.numbers, len(known)
        if numbers is not None and numbers.min() >= size:
            return None, False
        for found in numbers, *self._starts(known, given):
            if found is None:
                continue
            past = found < size
            if not _same(known[found[past]], given[past], known).all():
                continue
            if _comes_round(known, int(found.min())):
                continue
            is_sure = _is_proof(known, given[past]) and not _repeats(known)
            is_whole = not found[0] and found[-1] >= self.history.n_fitted - 1 > 1
            if found is numbers and found[0] > 0:
                changes = np.nan_to_num(np.diff(given[past], axis=0)).any(axis=1)
                is_sure |= bool(changes.sum() >= _CHANGES)
            if is_sure or is_whole:
                return found, is_sure
        return None, False

    def _starts(self, known: Floats, given: Floats) -> list[Integers]:
        """Return the runs of rows that are worth comparing in full."""
        size, count = len(known), len(given)
        runs = [np.arange(size + count)]
        if self.history.calendar.dated and self.history.n_regressors:
            # Rows that lost their dates do not hold the dates that were skipped.
            skipped = np.isnan(self.history.regressors).all(axis=1)
            runs += [np.delete(runs[0], np.flatnonzero(skipped))] * bool(skipped.any())
        found = []
        for run in runs:
            starts = np.flatnonzero(run < size)
            for i, row in enumerate(given[:_OPENING]):
                at = run[starts + i]
                same = _same(known[np.minimum(at, size - 1)], row, known)
                starts = starts[same | (at >= size)]
                if not len(starts):
                    break
            found += [run[start : start + count] for start in starts[:1]]
        return found

    def _moved(self, table: Table, positions: Integers) -> Table:
        if np.array_equal(positions, table.positions):
            return table
        if not self.movable:
            checks.warn(
                "By their index or their values these rows lie elsewhere, but a step of "
                "the pipeline can only count rows, so they are taken to start at row "
                f"{table.start}. Give the rows dates."
            )
            return table
        start = int(positions.min())
        span = int(positions.max()) + 1 - min(start, self.history.size)
        checks.check_limit(span, checks.MAX_STEPS, "The number of rows to that index")
        width = table.regressors.shape[1]
        both = table.with_values(np.hstack([table.values, table.regressors]))
        grid = both.placed(table.calendar, start, positions - start).values
        return replace(
            table,
            start=start,
            rows=positions - start,
            values=grid[:, :1].copy(),
            regressors=grid[:, 1 : 1 + width].copy(),
        )


def _same(ours: Floats, theirs: Floats, known: Floats) -> Mask:
    """Compare rows. A step's `fit_transform` and `transform` may round differently."""
    sample = known[-_SAMPLE:]
    spread = np.nan_to_num(np.fmax.reduce(sample) - np.fmin.reduce(sample))
    return np.asarray(np.isclose(ours, theirs, 1e-14, 1e-10 * spread, True).all(axis=1))


def _is_proof(known: Floats, matched: Floats) -> bool:
    """Whether a measured column agrees on more values than it could by chance."""
    for column, own in zip(known[-_SAMPLE:].T, matched[:_SAMPLE].T, strict=True):
        column = column[~np.isnan(column)]
        if len(column) < 3 or not np.ptp(column):
            continue
        column = np.round((column - column.min()) / np.ptp(column), 7)
        column = column[np.diff(column, prepend=-1) != 0]
        inner = column[1:-1]
        peaks = inner[(inner > column[:-2]) & (inner > column[2:])]
        evidence = len(np.unique(own[~np.isnan(own)])) * math.log(len(set(column)))
        if len(set(peaks)) >= np.clip(len(peaks), 3, _PEAKS) and evidence > math.log(
            _ODDS
        ):
            return True
    return False


def _comes_round(known: Floats, start: int) -> bool:
    """Whether the rows before `start` are the last ones, so that what follows may recur."""
    before = known[max(start - _OPENING, 0) : start]
    return bool(start) and bool(_same(before, known[-len(before) :], known).all())


def _repeats(values: Floats) -> bool:
    """Whether a series is a whole number of copies of its first rows."""
    size = len(values)
    small = [n for n in range(1, math.isqrt(size) + 1) if not size % n]
    lags = {*small, *(size // n for n in small)} - {size}
    return any(np.array_equal(values[lag:], values[:-lag], True) for lag in lags)
