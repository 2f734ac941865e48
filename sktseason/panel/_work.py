"""Sharing a panel's series out in batches, and what a worker does with one."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import joblib
import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import FitFailedWarning

from .._core.arrays import Floats, Integers
from .._data import Calendar, Frame, Name, Table, TableLike
from .._data.containers.slices import moved
from .._data.panel.layout import Ends
from .._data.panel.parts import require_later
from .._runtime import checks, jobs
from ..models._member import Sampling
from ..models._regression.pooled import teaching
from ..models._sarima.together import onward_together
from ..pipeline._chain import Chain
from ._batch import FittedBatch, Models
from ._laws import BatchLaws
from ._rows import PanelRows

# Why some series failed, by their numbers in the panel.
Failures = dict[int, str]


@dataclass(slots=True)
class _OpenBatch:
    """The models of a batch as objects, which are used once and then let go."""

    listener: jobs.Listener
    first: int
    models: Models
    ends: Ends
    failures: Failures
    # Whether bad regressors fail only their series. Fits are then not lost to a slip.
    lenient: bool = False

    @classmethod
    def fit(
        cls,
        listener: jobs.Listener,
        first: int,
        estimator: BaseEstimator,
        rows: PanelRows,
    ) -> "_OpenBatch":
        count, failures = len(rows.names), {}
        models: Models = [None] * count
        ends: list[Calendar | None] = [None] * count
        tables = {}
        for i in range(count):
            listener.subject = first + i
            try:
                tables[i] = rows.table(i)
                ends[i] = _end(tables[i])
            except Exception as error:
                failures[first + i] = jobs.reason(error)
        fit = rows.fitter(estimator)
        for i, table in tables.items():
            listener.subject = first + i
            try:
                models[i] = fit(i, table)
            except Exception as error:
                failures[first + i] = jobs.reason(error)
        return cls(listener, first, models, Ends.of(ends), failures, lenient=True)

    @classmethod
    def open(cls, listener: jobs.Listener, batch: FittedBatch) -> "_OpenBatch":
        return cls(listener, batch.first, batch.models(), batch.ends, {})

    def each(
        self,
        action: Callable[[int, Chain, TableLike | None], None],
        future: PanelRows | None,
        steps: int,
    ) -> None:
        """Act on each model that is left, and on its future regressors."""
        for i, model in enumerate(self.models):
            if model is None:
                continue
            self.listener.subject = self.first + i
            self.models[i] = None
            chain, X = Chain(model), None
            try:
                if future is not None:
                    X = future.ahead(i, self.ends.at(i), steps, chain)
                action(i, chain, X)
            except Exception as error:
                if future is not None and X is None and not self.lenient:
                    raise future.refusal(i, error) from error
                self.failures[self.first + i] = jobs.reason(error)

    def forecast(self, future: PanelRows | None, steps: int) -> BatchLaws:
        laws = BatchLaws(len(self.models), steps)
        for series, law in onward_together(self.models, steps):
            laws.put(series, law)
            for i in series:
                self.models[i] = None

        def forecast(i: int, chain: Chain, X: TableLike | None) -> None:
            laws.put([i], chain.forecast(steps, X)._distribution)
            laws.is_slow = True

        self.each(forecast, future, steps)
        return laws


_moved = lru_cache(256)(moved)  # most series end together


def _end(table: Table) -> Calendar:
    return _moved(moved(table.calendar, 0), table.start + len(table.values))


def fit_batch(
    listener: jobs.Listener, first: int, estimator: BaseEstimator, rows: PanelRows
) -> tuple[FittedBatch, Failures]:
    batch = _OpenBatch.fit(listener, first, estimator, rows)
    return FittedBatch.of(first, batch.models, batch.ends), batch.failures


def forecast_batch(
    listener: jobs.Listener, fitted: FittedBatch, future: PanelRows | None, steps: int
) -> tuple[BatchLaws, Failures]:
    batch = _OpenBatch.open(listener, fitted)
    return batch.forecast(future, steps), batch.failures


def total_batch(
    listener: jobs.Listener,
    fitted: FittedBatch,
    future: PanelRows | None,
    steps: int,
    edges: list[Integers | None],
    count: int,
) -> tuple[BatchLaws, Failures]:
    """Return the laws of each series' sums between its `edges`, up to `count` of them."""
    batch, laws = _OpenBatch.open(listener, fitted), BatchLaws(len(fitted), count)

    def total(i: int, chain: Chain, X: TableLike | None) -> None:
        if (own := edges[i]) is not None:
            laws.put([i], chain.forecast(steps, X)._distribution.total(own))

    laws.is_slow = True
    batch.each(total, future, steps)
    return laws, batch.failures


def fit_forecast_batch(
    listener: jobs.Listener,
    first: int,
    estimator: BaseEstimator,
    rows: PanelRows,
    future: PanelRows | None,
    steps: int,
    level: float | Sequence[float],
) -> tuple[tuple[Frame, Ends], Failures]:
    """Return the columns of `to_frame` as arrays of series by step, and the ends."""
    batch = _OpenBatch.fit(listener, first, estimator, rows)
    columns = batch.forecast(future, steps).to_frame(level)
    return (columns, batch.ends), batch.failures


def simulate_batch(
    listener: jobs.Listener,
    fitted: FittedBatch,
    future: PanelRows | None,
    steps: int,
    sampling: Sampling,
    seed: list[int],
) -> tuple[Floats, Failures]:
    batch = _OpenBatch.open(listener, fitted)
    paths = np.full((len(fitted), steps, sampling.n_paths), np.nan)

    def simulate(i: int, chain: Chain, X: TableLike | None) -> None:
        rng = np.random.default_rng([*seed, fitted.first + i])
        paths[i] = np.asarray(chain._simulate(steps, X, sampling._replace(rng=rng)))

    batch.each(simulate, future, steps)
    return paths, batch.failures


def update_batch(
    listener: jobs.Listener,
    batch: FittedBatch,
    rows: PanelRows,
    estimator: BaseEstimator,
) -> FittedBatch:
    models, ends = batch.models(), batch.ends.each()
    for i, end in enumerate(ends):
        listener.subject = batch.first + i
        if end is None or (rows.places[i] < 0 and not rows.reads_zeros):
            continue
        model = batch.model(i)  # this copy shares no step with the others
        try:
            if (table := rows.later(i, end, model)) is None:
                continue
            require_later(table, 1 if model is None else Chain(model).history.size)
            ends[i] = _end(table)  # a failed series keeps step with the others
            if model is None:
                continue
            if rows.has_outgrown(i, model, estimator):
                model = rows.fitter(estimator)(i, rows.table(i))
            else:
                with teaching(rows.lesson(i)):  # it may search again
                    Chain(model).update(*rows.arguments(i, table, model))
            models[i] = model
        except (ValueError, TypeError) as error:
            if model is not None:
                raise rows.refusal(i, error) from error
    return FittedBatch.of(batch.first, models, Ends.of(ends))


_T = TypeVar("_T")

# Enough batches to share out evenly and to show progress, while each stays small.
_BATCHES, _LARGEST_BATCH = 64, 250


@dataclass(frozen=True)
class Runner:
    """How a panel's work is run; the fields are `PanelForecaster`'s parameters."""

    n_jobs: int | None = 1
    batch_size: int | None = None
    verbose: bool = False

    def spans(self, count: int) -> list[slice]:
        """Split some series into batches."""
        if self.batch_size is not None:
            size = checks.check_count(self.batch_size, "batch_size", 1, 10**9)
        elif self._is_alone() and not self.verbose:
            size = _LARGEST_BATCH
        else:
            size = min(math.ceil(count / _BATCHES), _LARGEST_BATCH)
        return [slice(i, min(i + size, count)) for i in range(0, count, size)]

    def _is_alone(self) -> bool:
        return self.n_jobs in (None, 1) and joblib.effective_n_jobs(self.n_jobs) == 1

    def run(
        self,
        function: Callable[..., _T],
        tasks: Iterable[tuple[object, ...]],
        spans: list[slice],
    ) -> tuple[list[_T], list[jobs.Note]]:
        sizes = [span.stop - span.start for span in spans]
        return jobs.run_with_warnings(
            function, tasks, sizes, self.n_jobs, self.verbose, "series"
        )


def gathered(done: list[tuple[_T, Failures]]) -> tuple[list[_T], Failures]:
    """Split what the jobs returned into their results and their failures."""
    failures = sorted(pair for _, own in done for pair in own.items())
    return [result for result, _ in done], dict(failures)


def warn_by_series(notes: list[jobs.Note], names: list[Name]) -> None:
    jobs.repeat_warnings(notes, "Series", lambda i: repr(names[i]))


def report(
    names: list[Name],
    numbered: Failures,
    notes: list[jobs.Note],
    verb: str,
    where: str,
    known: int = 0,
) -> dict[Name, str]:
    """Tell of the jobs' warnings and failures, and return the failures by name.

    `where` is the place of the reasons; `known` series had failed before.
    """
    failures = {names[i]: why for i, why in numbered.items()}
    example = next((f"Series {name!r}: {why}" for name, why in failures.items()), "")
    if len(failures) + known == len(names):
        raise ValueError(f"All the series could not be {verb}. {example}")
    warn_by_series(notes, names)
    if failures:
        checks.warn(
            f"{len(failures):,} of {len(names):,} series could not be {verb}, and their "
            f"results are NaN: {jobs.listed(list(failures), repr)}. The reasons are in "
            f"{where}. {example}",
            FitFailedWarning,
        )
    return failures


def check_steps(steps: int, values_per_step: int) -> int:
    steps = checks.check_count(steps, "steps", 1, checks.MAX_STEPS)
    cells = steps * values_per_step
    checks.check_limit(cells, checks.MAX_CELLS, "The number of values in the result")
    return steps
