"""Fitting and forecasting in one pass, on a table in memory or on a Dask frame."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from sklearn.base import BaseEstimator

from .._core.arrays import Floats
from .._data.panel.keys import Keys
from .._data.panel.layout import Ends, PanelLayout
from .._data.panel.lazy import map_series
from .._data.panel.reading import Cells, ManySeries, read_long
from .._data.types import Frame, PanelLike, TableLike
from .._runtime.jobs import Context, Note
from ._rows import PanelRows
from ._work import (
    Failures,
    Runner,
    check_steps,
    fit_forecast_batch,
    gathered,
    report,
    warn_by_series,
)

_STATISTICS = ["mean", "median", "std", "lower", "upper"]
_FAILURE = "failure"


@dataclass(frozen=True)
class OnePass:
    """What is asked for each series."""

    estimator: BaseEstimator
    steps: int
    level: float

    def in_memory(self, data: ManySeries, X: TableLike | None, runner: Runner) -> Frame:
        layout = data.layout
        future = PanelRows.future(X, layout)
        values, ends, failures, notes = self._run(data, future, runner)
        report(layout.names, failures, notes, "forecast", f"the column {_FAILURE!r}")
        return _table(layout, values, ends, failures or None)

    def lazily(
        self, table: PanelLike, X: TableLike | None, keys: Keys, batch_size: int | None
    ) -> Frame:
        # Dask has the cores, so each task keeps to one.
        runner = Runner(1, batch_size)
        runner.spans(1)  # refuses a bad size now, and not on the workers
        work = partial(self._partition, keys, runner, Context.current())
        return map_series(work, table, X, keys, _STATISTICS, _FAILURE)

    def _partition(
        self,
        keys: Keys,
        runner: Runner,
        settings: Context,
        table: TableLike,
        X: TableLike | None,
        elsewhere: tuple[Cells, Cells],
    ) -> Frame:
        """Return the result for some whole series. All of them may fail."""
        with settings.applied():
            data = read_long(table, keys, elsewhere=elsewhere[0])
            future = PanelRows.future(X, data.layout, elsewhere[1])
            values, ends, failures, notes = self._run(data, future, runner)
        warn_by_series(notes, data.layout.names)
        return _table(data.layout, values, ends, failures)

    def _run(
        self, data: ManySeries, future: PanelRows | None, runner: Runner
    ) -> tuple[dict[str, Floats], Ends, Failures, list[Note]]:
        rows, count = PanelRows.all(data), len(data.layout.names)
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
            name: np.concatenate([part[name] for part in parts]) for name in _STATISTICS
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
