"""What a worker does with one batch of series."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from .._core.arrays import Floats, Integers
from .._data import Calendar, Table
from .._data.containers.cells import plain
from .._data.containers.slices import Slice, moved
from .._data.panel.parts import Part, require_later, rows_ahead, without_gaps
from .._runtime.job_warnings import Listener, reason
from ..models._base import Model
from ..pipeline._chain import Chain
from ._batch import Batch, pack
from ._laws import Laws

Failures = dict[int, str]


@dataclass(slots=True)
class Rows:
    """Data for some of a panel's series: series `i` is `series[places[i]]`, unless -1."""

    series: Part
    places: Integers
    names: list[Any]
    regressors: list[Any]

    def of(self, span: slice) -> "Rows":
        """Return only what some consecutive series need."""
        places = self.places[span]
        given = places >= 0
        own = np.where(given, np.cumsum(given) - 1, -1)
        series = self.series.take(places[given])
        return Rows(series, own, self.names[span], self.regressors)

    def arguments(self, i: int, table: Table, estimator: Any) -> tuple[Any, Any]:
        """Return the `X` and `y` of one series, in order and with no row skipped."""
        values, name = without_gaps(table), plain(self.names[i])
        piece = Slice(moved(table.calendar, 0), len(values), table.kind)
        if self.regressors:
            y = piece.series(values[:, 0], name, False)
            return piece.table(values[:, 1:], self.regressors), y
        # scikit-learn's own transformers take only tables.
        return piece.series(values[:, 0], name, not isinstance(estimator, Model)), None

    def ahead(self, i: int, end: Any, steps: int, chain: Chain) -> Any:
        """Return the future regressors of one series, or refuse them by its name."""
        try:
            if self.places[i] < 0:
                raise ValueError("X has no rows for it. Pass a row for each step.")
            table = self.series.table(self.places[i], end, scattered=True)
            piece = Slice(end, steps, table.kind)
            X = piece.table(rows_ahead(table, steps), self.regressors)
            chain.model._future(steps, chain.regressors(X))
        except (ValueError, TypeError) as error:
            raise _refusal(self.names[i], error) from error
        return X


def _refusal(name: Any, error: Exception) -> Exception:
    kind = ValueError if isinstance(error, ValueError) else TypeError
    return kind(f"Series {name!r}: {error}")


def _end(table: Table) -> Calendar:
    return moved(table.calendar, table.start + len(table.values))


def fit_batch(
    listener: Listener, first: int, estimator: Any, rows: Rows
) -> tuple[Batch, Failures]:
    count, failures = len(rows.names), {}
    models = [b""] * count
    ends: list[Calendar | None] = [None] * count
    for i in range(count):
        listener.subject = first + i
        try:
            table = rows.series.table(i, None)
            ends[i] = _end(table)
            model = clone(estimator).fit(*rows.arguments(i, table, estimator))
            if not isinstance(model, Model):
                Chain(model)  # refuses what could never forecast
            models[i] = pack(model)
        except Exception as error:
            failures[first + i] = reason(error)
    return Batch.of(first, models, ends), failures


def update_batch(listener: Listener, batch: Batch, rows: Rows) -> Batch:
    models = [batch.packed(i) for i in range(len(batch))]
    ends = [batch.end(i) for i in range(len(batch))]
    for i in np.flatnonzero(rows.places >= 0).tolist():
        listener.subject = batch.first + i
        try:
            if ends[i] is None:
                continue
            table = rows.series.table(rows.places[i], ends[i])
            require_later(table)
            ends[i] = _end(table)  # a failed series keeps step with the others
            if models[i]:
                model = pickle.loads(models[i])
                Chain(model).update(*rows.arguments(i, table, model))
                models[i] = pack(model)
        except (ValueError, TypeError) as error:
            if models[i]:
                raise _refusal(rows.names[i], error) from error
    return Batch.of(batch.first, models, ends)


def _each(
    listener: Listener,
    batch: Batch,
    rows: Rows | None,
    steps: int,
    action: Callable[[int, Chain, Any], None],
) -> Failures:
    """Act on each fitted series and its future regressors; bad regressors stop all."""
    failures = {}
    for i in np.flatnonzero(np.diff(batch.bounds)).tolist():
        listener.subject, chain = batch.first + i, Chain(pickle.loads(batch.packed(i)))
        X = None if rows is None else rows.ahead(i, batch.end(i), steps, chain)
        try:
            action(i, chain, X)
        except Exception as error:
            failures[batch.first + i] = reason(error)
    return failures


def forecast_batch(
    listener: Listener, batch: Batch, rows: Rows | None, steps: int
) -> tuple[Laws, Failures]:
    laws = Laws.blank(len(batch), steps)

    def forecast(i: int, chain: Chain, X: Any) -> None:
        ahead = chain.forecast(steps, X)
        laws.put(i, ahead._distribution, ahead._mean, ahead._std)

    return laws, _each(listener, batch, rows, steps, forecast)


def simulate_batch(
    listener: Listener,
    batch: Batch,
    rows: Rows | None,
    steps: int,
    n_paths: int,
    start: str,
    seed: list[int],
    options: dict[str, Any],
) -> tuple[Floats, Failures]:
    paths = np.full((len(batch), steps, n_paths), np.nan)

    def simulate(i: int, chain: Chain, X: Any) -> None:
        rng = np.random.default_rng([*seed, batch.first + i])
        paths[i] = np.asarray(
            chain.simulate(steps, n_paths, start, rng, X=X, **options)
        )

    return paths, _each(listener, batch, rows, steps, simulate)
