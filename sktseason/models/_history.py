"""The rows that a model has seen."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core.arrays import Floats, Integers, appended, joined, rows_from
from .._core.periodic.profile import Cycle
from .._data import Calendar, Layout, Observations, match_columns, read_observations
from .._data.fitting import cycle_of, rows_skipped, window
from .._data.types import Labelled, SeriesLike, TableLike
from .._runtime.checks import check_magnitude, check_not_huge
from .._runtime.saving import record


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
    def begin(cls, data: Observations) -> "History":
        table = data.series
        values, size = table.values[:, 0], len(table.values)
        for i, column in enumerate(data.regressors.T):
            name = data.regressor_names[i] if data.regressor_names else i
            check_magnitude(column, f"The values of regressor {name!r}")
        if data.regressors.shape[1] == 1:
            _refuse_self_regression(values, data.regressors[:, 0])
        blocks = [values], [data.regressors]
        names, style = data.regressor_names, data.with_target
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

    def read(
        self, X: TableLike | None, y: SeriesLike | None, start: int, owner: str
    ) -> Observations:
        """Read rows in either calling style, with the regressors in the fitted order."""
        data = read_observations(X, y, self.calendar, start, allow_empty=True)
        data.regressors = match_columns(
            data.regressors, data.regressor_names, self.names, self.n_regressors, owner
        )
        if self.n_regressors:
            check_not_huge(data.regressors, "The regressors")
        return data

    def extended(self, data: Observations) -> "History":
        table = data.series
        gap, count = rows_skipped(table, self.size), len(table.values)
        values = window(table.values[:, 0], -gap, count)
        regressors = np.concatenate(
            [np.full((gap, self.n_regressors), np.nan), data.regressors]
        )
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
