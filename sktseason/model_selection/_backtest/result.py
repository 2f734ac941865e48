"""The forecasts of a backtest, and their losses."""

from collections.abc import Callable
from copy import copy
from functools import partial
from itertools import chain
from typing import Self

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._data import Frame, Name, results_table
from ..._data.containers.libraries import Container
from ...stats._input import known_period
from .naive import naive_errors, naive_forecasts
from .origins import Plan, Record


class Backtest:
    """What `backtest` returns. Tables are DataFrames, or dicts of columns without pandas.

    Rows whose true value is missing are left out of every average. With a sequence of
    levels, the columns on intervals end in the percentage, as in ``coverage_80``.

    Attributes
    ----------
    by_lead : table
        For each `lead`: the number `n` of forecasts scored, `mae`, `rmse`, `smape`
        (in percent, up to 200), `mase`, `coverage` (a share), `interval_score` (the
        width, plus ``2 / (1 - level)`` times any miss), `msis` (the same, scaled as
        the MASE is), `bias` (the mean of forecast less actual), `wape` (the absolute
        errors as a share of the absolute values) and `pinball` (the mean loss of the
        `quantiles`).
    overall : dict of str to float
        The same figures over all leads.
    forecasts : table
        One row for each forecast: its `origin` (the last row that it could use),
        `lead`, `time`, `actual`, `forecast`, `lower` and `upper`. A panel's starts
        with the id.
    by_series : table
        The figures of `overall` for each series of a panel, after its id; else one row.
    failures : dict
        The reason why each series of a panel that has no scores failed, by name.
    period : int
        The lag of the naive forecast that scales the MASE: in a panel, the commonest.

    Examples
    --------
    >>> from sktseason import SARIMAEstimator, backtest
    >>> result = backtest(SARIMAEstimator((0, 1, 0)), [1, 3, 2, 5, 4, 6], steps=1)
    >>> result.forecasts["forecast"].tolist(), result.overall["mae"]
    ([2.0, 5.0, 4.0], 2.0)
    """

    # Origin by lead, and what a comparison keeps of the naive forecast. Old files lack them.
    _pinball: Floats = np.full(1, np.nan)
    _naive: Floats | None = None
    _naive_period = 1

    def __init__(
        self, record: Record, plan: Plan, origins: Integers, predicted: Floats
    ) -> None:
        """`predicted` has the `statistics` of each origin."""
        values, calendar = record.values, record.calendar
        self._calendar = calendar
        self._origins = origins
        self._levels = plan.levels
        self._positions = origins[:, None] + np.arange(plan.steps)
        self._actual = values[self._positions]
        self._take(predicted)
        period = plan.period or known_period(calendar)
        self.period = period or 1
        self._scales = naive_errors(values, plan, origins, self.period)[:, None]
        if (
            plan.compares
        ):  # days have two cycles, so no period, but a week is the one to beat
            self._naive_period = period or round(min(calendar.cycles(), default=1))
            self._naive = naive_forecasts(values, plan, origins, self._naive_period)

    def _take(self, predicted: Floats) -> None:
        self._point, *limits, self._pinball = predicted.swapaxes(0, 1)
        pairs = zip(limits[::2], limits[1::2], strict=True)
        self._limits = dict(zip(self._levels, pairs, strict=True))

    def _join(self, each: "list[Backtest]") -> None:
        """Take the forecasts of several series, with their origins end to end."""
        self._levels = each[0]._levels
        self._actual = np.concatenate([own._actual for own in each])
        self._scales = np.concatenate([own._scales for own in each])
        tables = [
            [own._point, *chain(*own._limits.values()), own._pinball] for own in each
        ]
        self._take(np.hstack(tables).swapaxes(0, 1))
        if naive := [own._naive for own in each if own._naive is not None]:
            self._naive = np.concatenate(naive)
            self._naive_period = max(own._naive_period for own in each)

    def _of_naive(self) -> Self:
        """Return the backtest of the naive forecast, on the same origins."""
        assert self._naive is not None
        naive = copy(self)
        naive._take(self._naive)
        return naive

    def _without(self, names: set[Name]) -> Self:
        """Return this with some series of a panel left unscored."""
        return self

    def _losses(self) -> dict[str, Floats]:
        actual, point = self._actual, self._point
        error = np.abs(actual - point)
        losses = {
            "mae": error,
            "rmse": error**2,
            "smape": 200 * _ratio(error, np.abs(actual) + np.abs(point)),
            "mase": _ratio(error, self._scales),
        }
        for suffix, (lower, upper) in self._limits.items():
            miss = np.maximum(np.maximum(lower - actual, actual - upper), 0.0)
            score = upper - lower + 2 / (1 - self._levels[suffix]) * miss
            losses[f"coverage{suffix}"] = 1 - np.sign(miss)
            losses[f"interval_score{suffix}"] = score
            losses[f"msis{suffix}"] = _ratio(score, self._scales)
        pinball = self._pinball + np.zeros_like(error)
        return losses | {
            "bias": point - actual,
            "wape": np.abs(actual),
            "pinball": pinball,
        }

    def _averages(self, total: Callable[[Floats], Floats]) -> dict[str, Floats]:
        """Average each loss, by a function that adds up an array of origin by lead."""
        known = ~np.isnan(self._actual)
        means = {"n": total(known.astype(np.int64))}
        with np.errstate(all="ignore"):
            for name, loss in self._losses().items():
                means[name] = total(np.where(known, loss, 0.0)) / means["n"]
            means["wape"] = _ratio(means["mae"], means["wape"])  # so far, the mean size
        means["rmse"] = np.sqrt(means["rmse"])
        return means

    def _pooled(self, axis: int | None) -> dict[str, Floats]:
        return self._averages(partial(np.sum, axis=axis))

    def _table(self, columns: dict[str, Container]) -> Frame:
        return results_table(columns)

    @property
    def by_lead(self) -> Frame:
        leads = np.arange(1, self._point.shape[1] + 1)
        return self._table({"lead": leads, **self._pooled(0)})

    @property
    def overall(self) -> dict[str, float]:
        return {name: value.item() for name, value in self._pooled(None).items()}

    def _overall_row(self) -> Frame:
        return self._table(
            {name: np.array([own]) for name, own in self.overall.items()}
        )

    @property
    def by_series(self) -> Frame:
        return self._overall_row()

    def _outcomes(self) -> dict[str, Floats]:
        columns = {"actual": self._actual, "forecast": self._point}
        for suffix, (lower, upper) in self._limits.items():
            columns[f"lower{suffix}"] = lower
            columns[f"upper{suffix}"] = upper
        return {name: values.flatten() for name, values in columns.items()}

    @property
    def forecasts(self) -> Frame:
        count, steps = self._point.shape
        labels = {
            "origin": self._calendar.labels(np.repeat(self._origins - 1, steps)),
            "lead": np.tile(np.arange(1, steps + 1), count),
            "time": self._calendar.labels(self._positions.ravel()),
        }
        return self._table({**labels, **self._outcomes()})

    @property
    def failures(self) -> dict[Name, str]:
        return {}

    def _scope(self) -> str:
        first, last = map(self._calendar.describe, self._origins[[0, -1]] - 1)
        return f"{len(self._origins)} origins from {first} to {last}"

    def __repr__(self) -> str:
        shown = list(self.overall.items())[1:-3]  # the last three are for comparisons
        figures = ", ".join(f"{k}={v:.4g}" for k, v in shown)
        return (
            f"Backtest({self._scope()}, steps={self._point.shape[1]}, "
            f"period={self.period}, {figures})"
        )


def _ratio(loss: Floats, scale: Floats) -> Floats:
    """Divide, taking no loss on no scale as no loss."""
    return np.where((loss == 0) & (scale == 0), 0.0, loss / scale)
