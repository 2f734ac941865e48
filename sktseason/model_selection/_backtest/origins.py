"""The origins of a backtest, and fitting, updating and forecasting at each."""

import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from sklearn.base import BaseEstimator, clone

from ..._core.arrays import Floats, Integers
from ..._core.predictive.law import Law
from ..._data import Calendar, Table, read_series
from ..._data.containers.carrying import has_dates
from ..._data.containers.libraries import Container, take_rows
from ..._data.containers.slices import Slice, moved, position_of, read_paired
from ..._data.types import DateLike, Name, SeriesLike, TableLike
from ..._runtime import checks
from ..._runtime.jobs import Listener
from ..._runtime.wrappers import is_own_model, nested
from ...models._placing import Placing
from ...pipeline._chain import Chain
from ...pipeline._fitting import fit_clone, holds_model
from ...pipeline._regressors import (
    is_ensemble,
    is_other_regressor,
    predicted,
    require_features,
    update_inside,
)
from ...terms._design import renumber_events
from .._pinball import DECILES, check_quantiles, pinball


@dataclass(frozen=True)
class Plan:
    """What is done at every origin. An origin is the position of the first lead.

    One fit serves `origins_per_fit` origins, or all if that is None. `levels` holds each
    interval's probability under the suffix of its columns. It `compares` several
    models, or not. The rest are `backtest`'s.
    """

    steps: int
    first: int | DateLike | None
    stride: int
    origins_per_fit: int | None
    window: int | None
    levels: dict[str, float]
    point: str
    period: int | None
    quantiles: tuple[float, ...] = DECILES
    compares: bool = False

    @classmethod
    def checked(
        cls,
        steps: int,
        first: int | DateLike | None,
        stride: int,
        refit: bool | int,
        window: int | None,
        level: float | Sequence[float],
        point: str,
        period: int | None,
        quantiles: float | Sequence[float] = DECILES,
    ) -> "Plan":
        steps = checks.check_count(steps, "steps", 1, checks.MAX_STEPS)
        if isinstance(first, numbers.Real):
            sign = -1 if checks.check_number(first, "first") < 0 else 1
            first = sign * checks.check_count(abs(first), "first", 1, checks.MAX_ROWS)
        stride = checks.check_count(stride, "stride", 1, checks.MAX_ROWS)
        if isinstance(refit, bool | np.bool_):
            each = 1 if refit else None
        else:
            each = checks.check_count(refit, "refit, unless True or False,", 1, 10**9)
        if window is not None:
            window = checks.check_count(window, "window", 1, checks.MAX_ROWS)
        point = checks.check_choice(point, "point", ("mean", "median"))
        if period is not None:
            period = checks.check_period(period)
        levels, scored = _levels(level), check_quantiles(quantiles, "quantiles")
        checks.check_limit(
            steps * len(scored), checks.MAX_CELLS, "Steps times quantiles"
        )
        return cls(steps, first, stride, each, window, levels, point, period, scored)

    @property
    def probabilities(self) -> list[float]:
        """Those of the lower and the upper limit of each interval in turn."""
        tails = [(1 - level) / 2 for level in self.levels.values()]
        return [p for tail in tails for p in (tail, 1 - tail)]

    def start(self, origin: int) -> int:
        """Return the first training row of a fit at an origin."""
        return 0 if self.window is None else max(origin - self.window, 0)

    def runs(self, size: int, calendar: Calendar) -> list[list[int]]:
        """Return the origins of a series of `size` rows, grouped by the fit they use."""
        first = self._first_origin(size, calendar)
        if first <= 0:
            raise ValueError(
                f"There is no origin: the series has {size} rows, and none of them lies "
                f"before first={self.first!r}. Choose a later first."
            )
        if first > size - self.steps:
            raise ValueError(
                f"There is no origin: the series has {size} rows, and the first forecast "
                f"would have {first} before it and needs {self.steps} after it. Change "
                "first, or ask for fewer steps."
            )
        origins = range(first, size - self.steps + 1, self.stride)
        self.check_size(len(origins))
        each = self.origins_per_fit or len(origins)
        return [list(origins[i : i + each]) for i in range(0, len(origins), each)]

    def check_size(self, n_origins: int) -> None:
        cells = n_origins * self.steps * (1 + 2 * len(self.levels))
        checks.check_limit(
            cells, checks.MAX_CELLS, "The number of forecasts and limits"
        )

    def _first_origin(self, size: int, calendar: Calendar) -> int:
        if self.first is None:
            return (size + 1) // 2
        if isinstance(self.first, int):
            return self.first if self.first > 0 else size + self.first
        return position_of(self.first, calendar, "first")


def _levels(level: float | Sequence[float]) -> dict[str, float]:
    if np.ndim(level) == 0:
        return {"": checks.check_probability(level)}
    levels = map(checks.check_probability, np.asarray(level, object).tolist())
    return {f"_{100 * own:.10g}": own for own in levels}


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
    form = layout.kind, layout.name, as_table
    return WholeSeries(table.values[:, 0], table.calendar, *form, y is not None)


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
    fitted = chain = None
    record = _suited(estimator, record)
    first = end = plan.start(origins[0])
    for origin in origins:
        try:
            X, y, held = record.between(end, origin)
            if fitted is None:
                first = int(held[0]) if len(held) else end
                if first and _counts_from_0_again(X, y, record.calendar):
                    estimator = clone(estimator)
                    renumber_events(estimator, first)
                fitted = fit_clone(estimator, X, y)
                chain = None if is_other_regressor(fitted) else Chain(fitted)
            elif len(held) and chain is not None:
                # The record has placed the rows, whatever their index says.
                chain.take(X, y, Placing(chain.history, None))
            elif len(held) and holds_model(fitted):
                update_inside(fitted, X, y)
            if len(held):
                end = int(held[-1]) + 1
            if chain is None:
                yield _points(fitted, record, plan, origin)
            else:
                _require_span(chain, end - first)
                yield _forecast(chain, record, plan, end, origin)
        except (ValueError, TypeError) as error:
            last = record.calendar.describe(origin - 1)
            raise prefixed(
                f"The backtest failed at the origin {last}", error
            ) from error


def _suited(estimator: BaseEstimator, record: Record) -> Record:
    """Keep the rows without a value from other regressors, which refuse NaN."""
    if is_own_model(estimator):
        return record
    holds, inside = holds_model(estimator), [estimator, *nested(estimator)]
    if holds and not any(map(is_ensemble, inside)):
        return record
    if not isinstance(record, PairedRows):
        if holds or is_other_regressor(estimator):
            require_features(estimator, None, None)
        return record
    if not holds or has_dates(record.X):
        missing = np.isnan(record.values)
        return replace(record, y_rows=np.where(missing, -1, record.y_rows))
    if (record.y_rows < 0).any():
        raise ValueError(
            "y skips some dates, and an ensemble shows its models only the dates of X. "
            "Give X the dates too."
        )
    return record


def _points(fitted: BaseEstimator, record: Record, plan: Plan, origin: int) -> Floats:
    """Return the same table as `_forecast` for another regressor, with no limits."""
    if plan.point != "mean" and not plan.compares:
        raise ValueError(
            f"point={plan.point!r} needs a predictive distribution, and "
            f"{type(fitted).__name__} has only `predict`. Leave point out."
        )
    table = np.full((2 + len(plan.probabilities), plan.steps), np.nan)
    X, y, held = record.between(origin, origin + plan.steps)
    require_features(fitted, X, y)
    if len(held) and X is not None:
        table[0, held - origin] = predicted(fitted, X)
    return table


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
        size, given = chain.history.size, _regressors(chain, record, end, stop)
        ahead = chain.forecast_of(chain.history.rows(size, size + stop - end, given))
        unknown = np.isnan(record.values[origin:stop])
    else:
        ahead = chain.forecast(stop - end)
    table = statistics(ahead._distribution, ahead._mean, record.values[end:stop], plan)
    table = table[:, origin - end :]
    table[:, unknown] = np.nan
    return table


def statistics(law: Law, mean: Floats, actual: Floats, plan: Plan) -> Floats:
    """Return, by lead: the point, each interval's two limits, and the pinball loss."""
    quantile = cache(law.quantile)
    point = mean if plan.point == "mean" else quantile(0.5)
    scored = np.column_stack([quantile(level) for level in plan.quantiles])
    loss = pinball(actual, scored, plan.quantiles)
    return np.array([point, *map(quantile, plan.probabilities), loss])


def _regressors(chain: Chain, record: Record, end: int, stop: int) -> Floats:
    """Return the model's regressors ahead, encoded; NaN on rows with nothing to score."""
    X, _, held = record.between(end, stop)
    values = np.full((stop - end, chain.history.n_regressors), np.nan)
    scored = np.flatnonzero(~np.isnan(record.values[held]))
    if len(scored):
        table = chain.read_rows(take_rows(chain.regressors(X), scored))
        values[held[scored] - end] = table.to_given(table.regressors)
    return values
