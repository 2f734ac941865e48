"""Fitting, updating and forecasting at the origins of a backtest."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._core.arrays import Floats, Integers
from ..._data import Calendar, Table, read_series
from ..._data.containers.slices import Slice, moved, read_paired, take_rows
from ..._runtime.job_warnings import Listener
from ...pipeline._chain import Chain


@dataclass(frozen=True)
class WholeSeries:
    """A series without regressors, handed out on its grid with NaN in the gaps."""

    values: Floats
    calendar: Calendar
    kind: str
    name: Any
    as_table: bool
    with_target: bool

    def between(self, start: int, stop: int) -> tuple[Any, Any, Integers]:
        """Return `X` and `y` for some grid rows, and the positions that they hold."""
        piece = Slice(moved(self.calendar, start), stop - start, self.kind)
        rows = piece.series(self.values[start:stop].copy(), self.name, self.as_table)
        X, y = (None, rows) if self.with_target else (rows, None)
        return X, y, np.arange(start, stop)


@dataclass(frozen=True)
class PairedRows:
    """The user's own `X` and `y`, handed out in time order."""

    values: Floats
    calendar: Calendar
    X: Any
    y: Any
    X_rows: Integers
    y_rows: Integers

    def between(self, start: int, stop: int) -> tuple[Any, Any, Integers]:
        """Return `X` and `y` for some grid rows, and the positions that they hold."""
        held = start + np.flatnonzero(self.y_rows[start:stop] >= 0)
        X = take_rows(self.X, self.X_rows[held])
        y = take_rows(self.y, self.y_rows[held])
        return X, y, held


Record = WholeSeries | PairedRows


def read_record(X: Any, y: Any) -> Record:
    table: Table
    if X is not None and y is not None:
        table, X_rows, y_rows = read_paired(X, y)
        return PairedRows(table.values[:, 0], table.calendar, X, y, X_rows, y_rows)
    table = read_series(X if y is None else y)
    layout, as_table = table.layout, table.ndim == 2
    dress = layout.kind, layout.name, as_table
    return WholeSeries(table.values[:, 0], table.calendar, *dress, y is not None)


@dataclass(frozen=True)
class Plan:
    """What is done at every origin. An origin is the position of the first lead."""

    estimator: Any
    record: Record
    steps: int
    window: int | None
    probabilities: list[float]
    point: str

    def start(self, origin: Any) -> Any:
        """Return the first training row of a fit at an origin."""
        return np.maximum(origin - (self.window or origin), 0)


def run_origins(listener: Listener, plan: Plan, origins: list[int]) -> Floats:
    """Fit at the first origin and update at the others: origin by statistic by lead."""
    results, chain = [], None
    first = end = int(plan.start(origins[0]))
    for origin in origins:
        listener.subject = origin
        try:
            X, y, held = plan.record.between(end, origin)
            if chain is None:
                chain, first = Chain(clone(plan.estimator).fit(X, y)), int(held[0])
            elif len(held):
                chain.update(X, y)
            end = int(held[-1]) + 1 if len(held) else end
            _require_span(chain, end - first)
            results.append(_forecast(chain, plan, end, origin))
        except (ValueError, TypeError) as error:
            kind = ValueError if isinstance(error, ValueError) else TypeError
            last = plan.record.calendar.describe(origin - 1)
            raise kind(f"The backtest failed at the origin {last}: {error}") from error
    return np.array(results)


def _require_span(chain: Chain, size: int) -> None:
    if chain.model._seen.size != size:
        raise ValueError(
            f"the training rows span {size} steps, but the model counted "
            f"{chain.model._seen.size}. If a step drops the dates of rows that skip "
            "some, give y the dates as its index."
        )


def _forecast(chain: Chain, plan: Plan, end: int, origin: int) -> Floats:
    """Forecast from `end`, which is before the origin if dates were skipped there."""
    stop = origin + plan.steps
    unknown = np.zeros(plan.steps, bool)
    if chain.history.n_regressors:
        ahead = chain.model.forecast(stop - end, _regressors(chain, plan, end, stop))
        unknown = np.isnan(plan.record.values[origin:stop])
    else:
        ahead = chain.forecast(stop - end)
    law = ahead._distribution
    point = ahead._mean if plan.point == "mean" else law.quantile(0.5)
    table = np.array([point, *map(law.quantile, plan.probabilities)])[:, origin - end :]
    table[:, unknown] = np.nan
    return table


def _regressors(chain: Chain, plan: Plan, end: int, stop: int) -> Floats:
    """Return the model's regressors ahead; 0 on rows with nothing to score."""
    X, _, held = plan.record.between(end, stop)
    values = np.zeros((stop - end, chain.history.n_regressors))
    scored = np.flatnonzero(~np.isnan(plan.record.values[held]))
    if len(scored):
        table = chain.model._read_rows(take_rows(chain.regressors(X), scored))
        values[held[scored] - end] = table.to_given(table.values)
    return values
