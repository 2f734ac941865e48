"""The backtest of every series of a panel."""

from collections import Counter
from contextlib import suppress
from copy import copy
from itertools import zip_longest
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator

from .._core.arrays import Floats
from .._data.containers.libraries import Container
from .._data.containers.slices import moved
from .._data.panel.grid import moments
from .._data.panel.layout import Ends, PanelLayout
from .._data.panel.reading import ManySeries
from .._data.types import Frame, Name
from .._runtime import checks
from .._runtime.jobs import Listener, listed, reason
from ..model_selection._backtest.origins import Plan, forecasts_from, read_record
from ..model_selection._backtest.result import Backtest
from ..models._regression.pooled import Lesson, teaching
from ._pool import Pool, lessons_until
from ._rows import PanelRows
from ._work import Failures, Runner, gathered, report


def backtest_panel(
    estimator: BaseEstimator,
    data: ManySeries,
    plan: Plan,
    runner: Runner,
    pool: Pool | None,
) -> Backtest:
    names, rows = data.layout.names, PanelRows.all(data)
    plan.check_size(len(names))  # each has at least one origin
    spans = runner.spans(len(names))
    lessons = _lessons(estimator, rows, plan, runner, pool)
    tasks = (
        (s.start, estimator, rows.of(s, estimator), plan, lessons[s]) for s in spans
    )
    done, notes = runner.run(_backtest_batch, tasks, spans)
    batches, numbered = gathered(done)
    failures = report(names, numbered, notes, "backtested", "the result's `failures`")
    results = {i: result for batch in batches for i, result in batch.items()}
    return PanelBacktest(data.layout, results, failures)


def _lessons(
    estimator: BaseEstimator,
    rows: PanelRows,
    plan: Plan,
    runner: Runner,
    pool: Pool | None,
) -> list[list[Lesson | None]]:
    """Return the lesson for each fit of each series, from the rows before its origin."""
    if pool is None:
        return [[]] * len(rows.names)
    wanted: list[list[tuple[str, float]]] = []
    for i, group in enumerate(pool.groups(rows.names)):
        wanted.append([])
        with suppress(ValueError, TypeError), checks.unheard():  # as will be told later
            table = rows.of(slice(i, i + 1)).table(0)
            calendar = moved(table.calendar, 0)
            firsts = [run[0] for run in plan.runs(len(table.values), calendar)]
            wanted[i] = [
                (group, t) for t in moments(calendar, np.array(firsts)).tolist()
            ]
    due = list(dict.fromkeys(key for own in wanted for key in own))
    found = lessons_until(estimator, rows, pool.teachers(rows.names), due, runner)
    return [[found[key] for key in own] for own in wanted]


def _backtest_batch(
    listener: Listener,
    first: int,
    estimator: BaseEstimator,
    rows: PanelRows,
    plan: Plan,
    lessons: list[list[Lesson | None]],
) -> tuple[dict[int, Backtest], Failures]:
    results, failures = {}, {}
    for i in range(len(rows.names)):
        listener.subject = first + i
        try:
            table = rows.table(i)
            record = read_record(*rows.arguments(i, table, estimator))
            runs = plan.runs(len(record.values), record.calendar)
            found = []
            for run, lesson in zip_longest(runs, lessons[i]):
                with teaching(lesson):
                    found.append(list(forecasts_from(estimator, record, plan, run)))
            origins = np.concatenate(runs)
            results[first + i] = Backtest(record, plan, origins, np.concatenate(found))
        except Exception as error:
            failures[first + i] = reason(error)
    return results, failures


class PanelBacktest(Backtest):
    """The origins of all the series end to end; `_owners` has the series of each."""

    def __init__(
        self,
        layout: PanelLayout,
        results: dict[int, Backtest],
        failures: dict[Name, str],
    ) -> None:
        each = list(results.values())
        counts = [len(own._origins) for own in each]
        self._layout, self._failures = layout, failures
        self._owners = np.repeat(list(results), counts)
        self._join(each)
        # Each series counts its rows from the last one before its first origin.
        self._origins = np.concatenate([r._origins - r._origins[0] + 1 for r in each])
        starts = {
            i: moved(r._calendar, int(r._origins[0]) - 1) for i, r in results.items()
        }
        self._starts = Ends.of([starts.get(i) for i in range(len(layout.names))])
        self.period = Counter(own.period for own in each).most_common(1)[0][0]
        self._warn_of_no_scale()

    def _warn_of_no_scale(self) -> None:
        series = np.unique(self._owners[self._scales[:, 0] == 0])
        if series.size:
            names = listed([self._layout.names[i] for i in series], repr)
            checks.warn(
                f"Series {names}: the naive forecast has no error before some origins, "
                "which the MASE and MSIS over all the series therefore leave out."
            )

    def _pooled(self, axis: int | None) -> dict[str, Floats]:
        """One series with nothing to scale by must not cost the others their MASE."""
        means = super()._pooled(axis)
        has_scale = self._scales > 0
        scaled = self._averages(lambda x: np.where(has_scale, x, 0).sum(axis))
        for name in ("mase", *(f"msis{suffix}" for suffix in self._levels)):
            means[name] = scaled[name]
        return means

    def _table(self, columns: dict[str, Container]) -> Frame:
        return self._layout.table(None, columns)

    def _without(self, names: set[Name]) -> Self:
        left_out = np.array([name in names for name in self._layout.names])
        result = copy(self)
        result._actual = np.where(left_out[self._owners, None], np.nan, self._actual)
        return result

    @property
    def by_series(self) -> Frame:
        count = len(self._layout.names)

        def total(values: Floats) -> Floats:
            sums = np.bincount(self._owners, values.sum(axis=1), count)
            return sums.astype(values.dtype)

        return self._layout.table(np.arange(count), self._averages(total))

    @property
    def forecasts(self) -> Frame:
        count, steps = self._point.shape
        owners = np.repeat(self._owners, steps)
        origins = np.repeat(self._origins - 1, steps)
        leads = np.tile(np.arange(1, steps + 1), count)
        labels = {
            "origin": self._layout.times(self._starts, owners, origins),
            "lead": leads,
            "time": self._layout.times(self._starts, owners, origins + leads),
        }
        return self._layout.table(owners, {**labels, **self._outcomes()})

    @property
    def failures(self) -> dict[Name, str]:
        return self._failures

    def _scope(self) -> str:
        return (
            f"{len(self._layout.names):,} series, {len(self._failures):,} failed, "
            f"{len(self._origins):,} origins"
        )
