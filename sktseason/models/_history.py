"""The rows that a model has seen, as they came and on the scale of a fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._core.arrays import Floats, Integers, Mask, appended, joined, rows_from, window
from .._core.boxcox import BoxCox, geometric_mean, require_positive
from .._core.criteria import rounding_error
from .._core.periodic.profile import Cycle
from .._data import Calendar, Layout, Table, match_columns, read_observations
from .._data.containers.levels import Regressors
from .._data.containers.reading import require_known
from .._data.containers.slices import moved
from .._data.fitting import cycle_of, rows_skipped
from .._data.types import Labelled, Name, SeriesLike, TableLike
from .._runtime.checks import check_magnitude, check_not_huge
from .._runtime.saving import record
from ..terms import Rows, Term
from ..terms._design import design, distinct, lasting, term_labels

_MOST_KEPT = 8  # spans of rows, each with its terms' columns

# The names of effects that are no one term's. A search's shocks differ between members.
REGRESSORS, REST, SHOCKS = "regressors", "rest", "Shocks"


@record("history")
@dataclass(frozen=True)
class History:
    """The series and its regressors on the grid, in blocks so that they grow cheaply.

    The first `n_fitted` rows gave the parameters; `update` brought the rest. A regressor
    is NaN where it is not known. The user's columns that are `delayed` act only on later
    rows, so a short forecast can go without them.
    """

    calendar: Calendar
    layout: Layout
    blocks: list[Floats]
    regressor_blocks: list[Floats]
    names: list[str] | None
    with_target: bool
    n_fitted: int
    size: int
    delayed: tuple[int, ...] = ()

    @classmethod
    def begin(cls, table: Table) -> "History":
        values, size = table.values[:, 0], len(table.values)
        for i in range(table.regressors.shape[1]):
            name = table.regressor_names[i] if table.regressor_names else i
            check_magnitude(table.regressors[:, i], f"The values of regressor {name!r}")
        if table.regressors.shape[1] == 1:
            _refuse_self_regression(values, table.regressors[:, 0])
        blocks = [values], [table.regressors]
        names, style = table.regressor_names, table.with_target
        return cls(table.calendar, table.layout, *blocks, names, style, size, size)

    def for_terms(self, terms: Sequence[Term]) -> "History":
        """Note which of the user's columns these terms take only after a delay."""
        if not any(term._delay for term in terms):
            return replace(self, delayed=()) if self.delayed else self
        return replace(self, delayed=_delayed(terms, self.drivers))

    @cached_property
    def values(self) -> Floats:
        return joined(self.blocks)

    @cached_property
    def regressors(self) -> Floats:
        return joined(self.regressor_blocks)

    @cached_property
    def n_observed(self) -> int:
        return self.size - int(np.count_nonzero(np.isnan(self.values)))

    @property
    def n_regressors(self) -> int:
        return int(self.regressor_blocks[0].shape[1])

    @property
    def regressor_labels(self) -> list[str]:
        return self.names or [f"x{i}" for i in range(self.n_regressors)]

    @cached_property
    def drivers(self) -> Regressors:
        return Regressors(self.regressor_blocks, self.names, self.layout.encoding)

    def driver_names(self) -> list[str]:
        """Name the user's columns, as their effects are called."""
        names = [c.name for c in self.drivers.columns]
        taken = [REGRESSORS, REST, SHOCKS]
        return distinct(
            [*taken, *(n if isinstance(n, str) else f"x{n}" for n in names)]
        )[len(taken) :]

    @property
    def positions(self) -> Integers:
        return np.arange(self.size)

    @cached_property
    def _cycles(self) -> dict[float, Cycle]:
        return {}

    def cycle(self, period: float) -> Cycle:
        if period not in self._cycles:
            self._cycles[period] = cycle_of(self.calendar, self.positions, period)
        return self._cycles[period]

    def since(self, start: int) -> Floats:
        """Return the series from a row on."""
        return rows_from(self.blocks, start)

    def training(self) -> "History":
        """Return the rows that gave the parameters."""
        n = self.n_fitted
        if n == self.size:
            return self
        values, regressors = [self.values[:n]], [self.regressors[:n]]
        return replace(self, blocks=values, regressor_blocks=regressors, size=n)

    def up_to_last_value(self) -> "History":
        """Return the training rows, without the missing ones at their end."""
        size = self.size - int(np.isnan(self.values[::-1]).argmin())
        return self if size == self.size else replace(self, n_fitted=size).training()

    @cached_property
    def extremes(self) -> tuple[float, float]:
        return float(np.fmin.reduce(self.values)), float(np.fmax.reduce(self.values))

    @cached_property
    def _ranges(self) -> tuple[Floats, Floats, Mask]:
        """Each regressor's least and greatest fitted value, and whether it is a trend."""
        values = self.regressors[: self.n_fitted]
        changes = np.diff(values, axis=0)
        rises, falls = (changes > 0).sum(axis=0), (changes < 0).sum(axis=0)
        is_trend = np.minimum(rises, falls) < np.maximum(rises, falls) / 10
        return np.fmin.reduce(values), np.fmax.reduce(values), is_trend

    def bounds(self, start: int, stop: int) -> tuple[Floats, Floats]:
        """Return, row by regressor, the values past which a fit can say nothing.

        They lie a whole range beyond those fitted. A trend may keep up its pace too.
        """
        low, high, is_trend = self._ranges
        ahead = np.abs(np.arange(start, stop)[:, None] / self.n_fitted - 0.5)
        reach = np.where(high > low, (high - low) * (1 + 2 * ahead * is_trend), np.inf)
        return low - reach, high + reach

    @property
    def n_drivers(self) -> int:
        """The number of the user's columns, of which a category has several regressors."""
        return len(self.drivers.columns) if self.n_regressors else 0

    def columns_of(self, drivers: Sequence[int]) -> Mask:
        """Mark the regressors of some of the user's columns."""
        marked = np.zeros(self.n_regressors, bool)
        for i in drivers:
            marked[self.drivers.columns[i].place] = True
        return marked

    def range_of(self, column: int) -> tuple[float, float]:
        return self._ranges[0][column], self._ranges[1][column]

    def recent(self, start: int) -> "History":
        """Return the training rows from one on, as a history of their own."""
        if not start:
            return self
        values, regressors = self.since(start), rows_from(self.regressor_blocks, start)
        size = self.size - start
        return replace(
            self,
            calendar=moved(self.calendar, start),
            blocks=[values],
            regressor_blocks=[regressors],
            n_fitted=size,
            size=size,
        )

    @cached_property
    def _spans(self) -> dict[tuple[int, int], Rows]:
        return {}

    def rows(self, start: int, stop: int, given: Floats | None = None) -> Rows:
        """Return some rows, past or future, with any regressors `given` for them."""
        known, is_own = self._spans, given is None or not self.n_regressors
        rows = known.get((start, stop)) if is_own else None
        if rows is None:
            regressors = (
                self.drivers
                if is_own
                else replace(self.drivers, given=given, start=start)
            )
            rows = Rows(self.calendar, start, stop, regressors)
            if is_own:
                if len(known) >= _MOST_KEPT:
                    known.clear()
                known[start, stop], rows._others = rows, list(known.values())
        return rows

    def rows_from(self, start: int = 0) -> Rows:
        return self.rows(start, self.size)

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def read(
        self, X: TableLike | None, y: SeriesLike | None, start: int, owner: str
    ) -> Table:
        """Read rows in either calling style, with the regressors in the fitted order."""
        data = read_observations(
            X, y, self.calendar, start, allow_empty=True, encoding=self.layout.encoding
        )
        data.regressors = match_columns(
            data.regressors, data.regressor_names, self.names, self.n_regressors, owner
        )
        if self.n_regressors:
            check_not_huge(data.regressors, "The regressors")
        return data

    def extended(self, table: Table) -> "History":
        gap, count = rows_skipped(table, self.size), len(table.values)
        values, regressors = table.values[:, 0].copy(), table.regressors.copy()
        if gap:
            values = window([values], -gap, count)
            regressors = window([regressors], -gap, count)
        return replace(
            self,
            blocks=appended(self.blocks, values),
            regressor_blocks=appended(self.regressor_blocks, regressors),
            size=self.size + gap + count,
        )

    def labelled(self, values: Floats) -> Labelled:
        """Return one value for each row, in the user's kind of container."""
        return self.layout.series(values, self.calendar, self.positions)


def _refuse_self_regression(values: Floats, regressor: Floats) -> None:
    seen = ~np.isnan(values)
    if seen.sum() < 3:
        return
    y, x = (column[seen] - column[seen].mean() for column in (values, regressor))
    if x.any() and y.any():
        y, x = y / np.abs(y).max(), x / np.abs(x).max()
        if min(np.abs(y - x).max(), np.abs(y + x).max()) < 1e-6:
            raise ValueError(
                "The only regressor in X is the series y itself, or a linear function "
                "of it. Pass the series once, as in `fit(y)`; `fit(X, y)` is for other "
                "regressors or for dates."
            )


@dataclass(slots=True)
class Sample:
    """A history after a Box-Cox transform, with the columns that explain it.

    `regressors` holds the user's columns and then those of the `terms`. `rounding` is
    the rounding error of `values`, which no fit can beat. `log_slopes` is the
    transform's on each row, or None without a power.
    """

    history: History
    boxcox: BoxCox
    values: Floats
    rounding: float
    log_slopes: Floats | None
    regressors: Floats
    terms: tuple[Term, ...] = ()
    power_estimated: bool = False

    @classmethod
    def of(cls, history: History, boxcox: BoxCox) -> "Sample":
        values = boxcox.forward(history.values)
        rounding = rounding_error(values, float(boxcox.power is not None))
        if not 1e-149 < rounding < 1e134:  # spares the usual case a pass over the rows
            at = "" if boxcox.power is None else f" at lmbda={boxcox.power:g}"
            check_magnitude(values, f"The values{at}")
        log_slopes = None
        if boxcox.power is not None:
            log_slopes = np.fmax(boxcox.log_jacobian(history.values), -np.inf)
            log_slopes[np.isnan(values)] = 0.0
        return cls(history, boxcox, values, rounding, log_slopes, history.regressors)

    @classmethod
    def at(
        cls, history: History, power: float | None, shift: float, rescale: bool = True
    ) -> "Sample":
        """Without a mean or a difference a model sees the origin, and cannot rescale."""
        if power is None:
            return cls.of(history, BoxCox(None, shift))
        if power != 1:
            require_positive(history.values, shift, history.calendar.describe)
        scale = geometric_mean(np.abs(history.values + shift)) if rescale else 1.0
        if abs(power * math.log10(scale)) > 149:  # the variance could not be reported
            raise ValueError(
                f"At lmbda={power:g}, values near {scale:.3g} become too "
                f"{'large' if power * math.log(scale) > 0 else 'small'} to square. "
                "Rescale them to lie nearer 1."
            )
        return cls.of(history, BoxCox(power, shift, scale))

    def with_terms(self, terms: tuple[Term, ...]) -> "Sample":
        """Return the sample with the columns of these settled terms, and no others'."""
        history = self.history
        if not terms and not self.n_regressors:
            return self
        regressors = design(terms, history.rows_from())
        if history.n_regressors and (unknown := np.isnan(regressors).any(axis=1)).any():
            needed = unknown & ~np.isnan(history.values)
            require_known(
                history.regressors, needed, history.names, history.calendar.describe
            )
            regressors = np.nan_to_num(regressors)
        return replace(self, terms=terms, regressors=regressors)

    def recent(self, start: int) -> "Sample":
        """Return the rows from one on, as a sample of their own."""
        if not start:
            return self
        return replace(
            self,
            history=self.history.recent(start),
            values=self.values[start:],
            log_slopes=None if self.log_slopes is None else self.log_slopes[start:],
            regressors=self.regressors[start:],
        ).without_starts()

    def without_starts(self) -> "Sample":
        """Blank the terms' starts, of which later rows hold too little to judge by."""
        if not any(term._n_starts for term in self.terms):
            return self
        kept = np.append(np.ones(self.history.n_regressors), lasting(self.terms))
        return replace(self, regressors=self.regressors * kept)

    def with_values(self, values: Floats) -> "Sample":
        return replace(self, values=values)

    @property
    def n_regressors(self) -> int:
        return int(self.regressors.shape[1])

    @property
    def labels(self) -> list[str]:
        return self.history.regressor_labels + term_labels(self.terms)

    def log_jacobian(self, uncovered: Integers) -> float:
        """Return what takes a likelihood of the other rows to the original units."""
        if self.log_slopes is None:
            return 0.0
        return float(self.log_slopes.sum() - self.log_slopes[uncovered].sum())

    def shared_fields(self, uncovered: Integers) -> dict[str, Any]:
        """Return the fields of a `Fit` that come from its sample."""
        return {
            "boxcox": self.boxcox,
            "power_estimated": self.power_estimated,
            "terms": self.terms,
            "uncovered": uncovered,
            "log_jacobian": self.log_jacobian(uncovered),
        }

    def require_rows(self, needed: int, what: str) -> None:
        """Refuse a series with fewer observed rows than a model needs."""
        n = self.history.n_observed
        if n < needed:
            raise ValueError(
                f"{what} needs at least {needed} observed rows, but the series has {n} "
                f"(n_samples={n}). Use a smaller model, or more data."
            )


def _delayed(terms: Sequence[Term], drivers: Regressors) -> tuple[int, ...]:
    delays = dict[int, list[int]]()
    for term in terms:
        for column in term.replaces():
            number = drivers.columns.index(drivers.find(column))
            delays.setdefault(number, []).append(term._delay)
    return tuple(i for i in sorted(delays) if all(delays[i]))


def delayed_names(terms: Sequence[Term], names: list[Name]) -> list[Name]:
    """Return the columns of a long table that these terms take only after a delay."""
    if not any(term._delay for term in terms):
        return []
    drivers = Regressors([np.empty((0, len(names)))], names, ())
    return [names[i] for i in _delayed(terms, drivers)]
