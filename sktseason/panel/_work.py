"""What a worker does with one batch of series."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from sklearn.base import BaseEstimator

from .._core.arrays import Floats
from .._data import Calendar, Table
from .._data.containers.slices import moved
from .._data.panel.layout import Ends
from .._data.panel.parts import require_later
from .._data.types import Frame, TableLike
from .._runtime.job_warnings import Listener, reason
from ..models._sarima.together import onward_together
from ..pipeline._chain import Chain
from ._batch import FittedBatch, Models
from ._laws import BatchLaws
from ._rows import Rows

# Why some series failed, by their numbers in the panel.
Failures = dict[int, str]


@dataclass(slots=True)
class _OpenBatch:
    """The models of a batch as objects, which are used once and then let go."""

    listener: Listener
    first: int
    models: Models
    ends: Ends
    failures: Failures
    # Whether bad regressors fail only their series. Fits are then not lost to a slip.
    lenient: bool = False

    @classmethod
    def fit(
        cls, listener: Listener, first: int, estimator: BaseEstimator, rows: Rows
    ) -> "_OpenBatch":
        count, failures = len(rows.names), {}
        models: Models = [None] * count
        ends: list[Calendar | None] = [None] * count
        tables = {}
        for i in range(count):
            listener.subject = first + i
            try:
                tables[i] = rows.series.table(i, None)
                ends[i] = _end(tables[i])
            except Exception as error:
                failures[first + i] = reason(error)
        fit = rows.fitter(estimator)
        for i, table in tables.items():
            listener.subject = first + i
            try:
                models[i] = fit(i, table)
            except Exception as error:
                failures[first + i] = reason(error)
        return cls(listener, first, models, Ends.of(ends), failures, lenient=True)

    @classmethod
    def open(cls, listener: Listener, batch: FittedBatch) -> "_OpenBatch":
        return cls(listener, batch.first, batch.models(), batch.ends, {})

    def each(
        self,
        action: Callable[[int, Chain, TableLike | None], None],
        future: Rows | None,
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
                self.failures[self.first + i] = reason(error)

    def forecast(self, future: Rows | None, steps: int) -> BatchLaws:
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
    listener: Listener, first: int, estimator: BaseEstimator, rows: Rows
) -> tuple[FittedBatch, Failures]:
    batch = _OpenBatch.fit(listener, first, estimator, rows)
    return FittedBatch.of(first, batch.models, batch.ends), batch.failures


def forecast_batch(
    listener: Listener, fitted: FittedBatch, future: Rows | None, steps: int
) -> tuple[BatchLaws, Failures]:
    batch = _OpenBatch.open(listener, fitted)
    return batch.forecast(future, steps), batch.failures


def fit_forecast_batch(
    listener: Listener,
    first: int,
    estimator: BaseEstimator,
    rows: Rows,
    future: Rows | None,
    steps: int,
    level: float,
) -> tuple[tuple[Frame, Ends], Failures]:
    """Return the columns of `to_frame` as arrays of series by step, and the ends."""
    batch = _OpenBatch.fit(listener, first, estimator, rows)
    columns = batch.forecast(future, steps).to_frame(level)
    return (columns, batch.ends), batch.failures


def simulate_batch(
    listener: Listener,
    fitted: FittedBatch,
    future: Rows | None,
    steps: int,
    n_paths: int,
    start: str,
    seed: list[int],
    options: dict[str, object],
) -> tuple[Floats, Failures]:
    batch = _OpenBatch.open(listener, fitted)
    paths = np.full((len(fitted), steps, n_paths), np.nan)

    def simulate(i: int, chain: Chain, X: TableLike | None) -> None:
        rng = np.random.default_rng([*seed, fitted.first + i])
        drawn = chain.simulate(steps, n_paths, start, rng, X=X, **options)
        paths[i] = np.asarray(drawn)

    batch.each(simulate, future, steps)
    return paths, batch.failures


def update_batch(listener: Listener, batch: FittedBatch, rows: Rows) -> FittedBatch:
    models, ends = batch.models(), batch.ends.each()
    for i in np.flatnonzero(rows.places >= 0).tolist():
        listener.subject = batch.first + i
        if ends[i] is None:
            continue
        model = batch.model(i)  # this copy shares no step with the others
        try:
            table = rows.series.table(rows.places[i], ends[i])
            require_later(table)
            ends[i] = _end(table)  # a failed series keeps step with the others
            if model is not None:
                Chain(model).update(*rows.arguments(i, table, model))
                models[i] = model
        except (ValueError, TypeError) as error:
            if model is not None:
                raise rows.refusal(i, error) from error
    return FittedBatch.of(batch.first, models, Ends.of(ends))
