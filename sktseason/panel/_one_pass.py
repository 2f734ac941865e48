"""Fitting and forecasting in one pass, on a table in memory or on a Dask frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from sklearn.base import BaseEstimator

from .._core.arrays import Floats, Integers
from .._data.panel.grid import SURVEYED, SharedGrid, Spacing
from .._data.panel.keys import Keys, drawn
from .._data.panel.layout import Ends, PanelLayout
from .._data.panel.lazy import Passes, map_series
from .._data.panel.reading import Cells, ManySeries, read_long, read_times, settle_grid
from .._data.types import Frame, Name, PanelLike, TableLike
from .._runtime.checks import unheard
from .._runtime.jobs import Context, Note
from ..models._forecast import _limits
from ._pool import Pool
from ._rows import PanelRows, past_only_of, read_by
from ._work import (
    Failures,
    Runner,
    check_steps,
    fit_forecast_batch,
    gathered,
    report,
    warn_by_series,
)

_FAILURE = "failure"


@dataclass(frozen=True)
class OnePass:
    """What is asked for each series."""

    estimator: BaseEstimator
    steps: int
    level: float | Sequence[float]
    pool: Pool | None = None

    def in_memory(self, data: ManySeries, X: TableLike | None, runner: Runner) -> Frame:
        layout = data.layout
        future = PanelRows.future(X, layout)
        pool = self.pool and self.pool.taught(
            self.estimator, PanelRows.all(data), runner
        )
        values, ends, failures, notes = self._run(data, future, runner, pool)
        report(layout.names, failures, notes, "forecast", f"the column {_FAILURE!r}")
        return _table(layout, values, ends, failures or None)

    def lazily(
        self,
        table: PanelLike,
        X: TableLike | None,
        keys: Keys,
        spacing: Spacing,
        batch_size: int | None,
    ) -> Frame:
        # Dask has the cores, so each task keeps to one.
        runner, settings = Runner(1, batch_size), Context.current()
        runner.spans(1)  # refuses a bad size now, and not on the workers
        passes = Passes(
            self._wanted,
            partial(self._settle, keys, spacing, runner, settings),
            partial(self._partition, keys, runner, settings),
            partial(past_only_of, self.estimator),
        )
        numbers = ["mean", "median", "std", *_limits(self.level)]
        return map_series(passes, table, X, keys, numbers, _FAILURE)

    def _wanted(self, names: list[Name]) -> Integers:
        """Return the series that the first pass looks at."""
        teachers = self.pool.teachers(names).values() if self.pool else ()
        return np.concatenate([drawn(names, SURVEYED), *teachers])

    def _settle(
        self,
        keys: Keys,
        spacing: Spacing,
        runner: Runner,
        settings: Context,
        table: TableLike,
        elsewhere: Cells,
    ) -> tuple[SharedGrid, Pool | None]:
        """Return what all the partitions share, from a draw of the series."""
        with settings.applied(), unheard():
            data = read_long(table, keys, elsewhere=elsewhere)
            times = read_times(elsewhere[keys[1]], None)[0]
        with settings.applied():
            grid = settle_grid(data, spacing, times)
            rows = PanelRows.all(data.on(grid))
            return grid, self.pool and self.pool.taught(self.estimator, rows, runner)

    def _partition(
        self,
        keys: Keys,
        runner: Runner,
        settings: Context,
        table: TableLike,
        X: TableLike | None,
        elsewhere: tuple[Cells, Cells],
        shared: tuple[SharedGrid, Pool | None],
    ) -> Frame:
        """Return the result for some whole series. All of them may fail."""
        with settings.applied():
            data = read_long(table, keys, elsewhere=elsewhere[0])
            data = read_by(data.on(shared[0]), self.estimator)
            future = PanelRows.future(X, data.layout, elsewhere[1])
            values, ends, failures, notes = self._run(data, future, runner, shared[1])
        warn_by_series(notes, data.layout.names)
        return _table(data.layout, values, ends, failures)

    def _run(
        self,
        data: ManySeries,
        future: PanelRows | None,
        runner: Runner,
        pool: Pool | None,
    ) -> tuple[dict[str, Floats], Ends, Failures, list[Note]]:
        rows, count = PanelRows.all(data), len(data.layout.names)
        rows = pool.given_to(rows) if pool else rows
        asked = check_steps(self.steps, count), self.level
        spans, own = runner.spans(count), self.estimator
        tasks = (
            (s.start, own, rows.of(s, own), future and future.of(s, own), *asked)
            for s in spans
        )
        done, notes = runner.run(fit_forecast_batch, tasks, spans)
        results, failures = gathered(done)
        parts, ends = zip(*results, strict=True)
        values: dict[str, Floats] = {
            name: np.concatenate([part[name] for part in parts]) for name in parts[0]
        }
        return values, Ends.joined(ends), failures, notes


def _table(
    layout: PanelLayout,
    values: dict[str, Floats],
    ends: Ends,
    failures: Failures | None,
) -> Frame:
    if failures is None:
        return layout.long(values, ends)
    reasons = np.full(values["mean"].shape, None, object)
    for i, reason in failures.items():
        reasons[i] = reason
    return layout.long({**values, _FAILURE: reasons}, ends)
