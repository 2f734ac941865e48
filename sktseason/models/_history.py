"""The rows that a model has seen."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core.arrays import Floats, Integers, appended, joined, rows_from
from .._core.periodic.profile import Cycle
from .._data import Calendar, Layout, Table, match_columns, read_observations
from .._data.containers.slices import moved
from .._data.fitting import cycle_of, rows_skipped, window
from .._data.types import Labelled, SeriesLike, TableLike
from .._runtime.checks import check_magnitude, check_not_huge
from .._runtime.saving import record
from ..terms._design import Term, term_columns

_MOST_KEPT = 8  # blocks of terms' columns: a mixture has a few sets of terms


@record("history")
@dataclass(frozen=True)
class History:
    """The series and its regressors on the grid, in blocks so that they grow cheaply.

    The first `n_fitted` rows gave the parameters; `update` brought the rest. A regressor
    is NaN where it was never given, which is only where the series is missing.
    """

    calendar: Calendar
    layout: Layout
    blocks: list[Floats]
    regressor_blocks: list[Floats]
    names: list[str] | None
    with_target: bool
    n_fitted: int
    size: int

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

    def since(self, start: int) -> tuple[Floats, Floats]:
        """Return the series and the regressors from a row on."""
        return rows_from(self.blocks, start), rows_from(self.regressor_blocks, start)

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

    def recent(self, start: int) -> "History":
        """Return the training rows from one on, as a history of their own."""
        if not start:
            return self
        values, regressors = self.since(start)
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
    def _term_columns(self) -> dict[tuple[int, ...], tuple[object, Floats]]:
        return {}

    def term_columns(self, terms: tuple[Term, ...], start: int, stop: int) -> Floats:
        """Return the terms' columns, which the members of a mixture share."""
        known, key = self._term_columns, (start, stop, *map(id, terms))
        found = known.get(key)
        if found is None:
            if len(known) >= _MOST_KEPT:
                known.clear()
            # Holding the terms keeps their identities from being used again.
            found = known[key] = terms, term_columns(terms, self.calendar, start, stop)
        return found[1]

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
            values = window(values, -gap, count)
            regressors = window(regressors, -gap, count)
        return replace(
            self,
            blocks=appended(self.blocks, values),
            regressor_blocks=appended(self.regressor_blocks, regressors),
            size=self.size + gap + count,
        )

    def dress(self, values: Floats) -> Labelled:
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
