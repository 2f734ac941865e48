"""Fitting, updating and forecasting at the origins of a backtest."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sklearn.base import BaseEstimator, clone

from ..._core.arrays import Floats, Integers
from ..._data import Calendar, Table, read_series
from ..._data.containers.libraries import Container, take_rows
from ..._data.containers.slices import Slice, moved, read_paired
from ..._data.types import Name, SeriesLike, TableLike
from ..._runtime.job_warnings import Listener
from ...pipeline._chain import Chain
from ...pipeline._fitting import fit_clone
from ...terms._design import renumber_events
from .plan import Plan

# `X` and `y` for some grid rows, and the positions that they hold.
Given = tuple[TableLike | None, SeriesLike | None, Integers]


@dataclass(frozen=True)
class WholeSeries:
    """A series without regressors, handed out on its grid with NaN in the gaps."""

    values: Floats
    calendar: Calendar
    kind: str
    name: Name
    as_table: bool
    with_target: bool

    def between(self, start: int, stop: int) -> Given:
        piece = Slice(moved(self.calendar, start), stop - start, self.kind)
        rows = piece.series(self.values[start:stop].copy(), self.name, self.as_table)
        X, y = (None, rows) if self.with_target else (rows, None)
        return X, y, np.arange(start, stop)


@dataclass(frozen=True)
class PairedRows:
    """The user's own `X` and `y`, handed out in time order."""

    values: Floats
    calendar: Calendar
    X: TableLike
    y: SeriesLike
    X_rows: Integers
    y_rows: Integers

    def between(self, start: int, stop: int) -> Given:
        held = start + np.flatnonzero(self.y_rows[start:stop] >= 0)
        X = take_rows(self.X, self.X_rows[held])
        y = take_rows(self.y, self.y_rows[held])
        return X, y, held


Record = WholeSeries | PairedRows


def read_record(X: Container, y: Container) -> Record:
    table: Table
    if X is not None and y is not None:
        table, X_rows, y_rows = read_paired(X, y)
        return PairedRows(table.values[:, 0], table.calendar, X, y, X_rows, y_rows)
    table = read_series(X if y is None else y)
    layout, as_table = table.layout, table.ndim == 2
    dress = layout.kind, layout.name, as_table
    return WholeSeries(table.values[:, 0], table.calendar, *dress, y is not None)


def run_origins(
    listener: Listener,
    estimator: BaseEstimator,
    record: Record,
    plan: Plan,
    origins: list[int],
) -> list[Floats]:
    """Return `forecasts_from` these origins, and note each warning under its own."""
    forecasts, results = forecasts_from(estimator, record, plan, origins), []
    for origin in origins:
        listener.subject = origin
        results.append(next(forecasts))
    return results


def forecasts_from(
    estimator: BaseEstimator, record: Record, plan: Plan, origins: list[int]
) -> Iterator[Floats]:
    """Fit at the first origin and update at the others; yield statistic by lead."""
    chain = None
    first = end = plan.start(origins[0])
    for origin in origins:
        try:
            X, y, held = record.between(end, origin)
            if chain is None:
                first = int(held[0]) if len(held) else end
                if first and _counts_from_0_again(X, y, record.calendar):
                    estimator = clone(estimator)
                    renumber_events(estimator, first)
                chain = Chain(fit_clone(estimator, X, y))
            elif len(held):
                chain.update(X, y)
            if len(held):
                end = int(held[-1]) + 1
            _require_span(chain, end - first)
            yield _forecast(chain, record, plan, end, origin)
        except (ValueError, TypeError) as error:
            last = record.calendar.describe(origin - 1)
            raise prefixed(
                f"The backtest failed at the origin {last}", error
            ) from error


def _counts_from_0_again(X: Container, y: Container, calendar: Calendar) -> bool:
    """Whether a window bears no dates or labels that say where in the series it lies."""
    if calendar.dated or calendar.uneven_labels is not None:
        return False
    return read_record(X, y).calendar.origin == calendar.origin


def prefixed(place: str, error: Exception) -> Exception:
    """Return the same refusal, saying where it happened."""
    kind = TypeError if isinstance(error, TypeError) else ValueError
    return kind(f"{place}: {error}")


def _require_span(chain: Chain, size: int) -> None:
    if chain.model._seen.size != size:
        raise ValueError(
            f"the training rows span {size} steps, but the model counted "
            f"{chain.model._seen.size}. If a step drops the dates of rows that skip "
            "some, give y the dates as its index."
        )


def _forecast(
    chain: Chain, record: Record, plan: Plan, end: int, origin: int
) -> Floats:
    """Forecast from `end`, which is before the origin if dates were skipped there."""
    stop = origin + plan.steps
    unknown = np.zeros(plan.steps, bool)
    if chain.history.n_regressors:
        ahead = chain.forecast_from(stop - end, _regressors(chain, record, end, stop))
        unknown = np.isnan(record.values[origin:stop])
    else:
        ahead = chain.forecast(stop - end)
    law = ahead._distribution
    point = ahead._mean if plan.point == "mean" else law.quantile(0.5)
    table = np.array([point, *map(law.quantile, plan.probabilities)])[:, origin - end :]
    table[:, unknown] = np.nan
    return table


def _regressors(chain: Chain, record: Record, end: int, stop: int) -> Container:
    """Return the model's regressors ahead, encoded; 0 on rows with nothing to score."""
    X, _, held = record.between(end, stop)
    values = np.zeros((stop - end, chain.history.n_regressors))
    scored = np.flatnonzero(~np.isnan(record.values[held]))
    if len(scored):
        table = chain.model._read_rows(take_rows(chain.regressors(X), scored))
        values[held[scored] - end] = table.to_given(table.values)
    return Table(values)
