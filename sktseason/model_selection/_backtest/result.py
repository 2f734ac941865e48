"""The forecasts of a backtest, and their losses."""

from typing import Any

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._data import Calendar, results_table


class Backtest:
    """What `backtest` returns. Tables are DataFrames, or dicts of columns without pandas.

    Rows whose true value is missing are left out of every average. With a sequence of
    levels, the columns on intervals end in the percentage, as in ``coverage_80``.

    Attributes
    ----------
    by_lead : table
        For each `lead`: the number `n` of forecasts scored, `mae`, `rmse`, `smape`
        (in percent, up to 200), `mase`, `coverage` (a share), `interval_score` (the
        width, plus ``2 / (1 - level)`` times any miss) and `msis` (the same, scaled as
        the MASE is).
    overall : dict of str to float
        The same figures over all leads.
    forecasts : table
        One row for each forecast: its `origin` (the last row that it could use),
        `lead`, `time`, `actual`, `forecast`, `lower` and `upper`.
    period : int
        The lag of the naive forecast that scales the MASE.

    Examples
    --------
    >>> from sktseason import SARIMAEstimator, backtest
    >>> result = backtest(SARIMAEstimator((0, 1, 0)), [1, 3, 2, 5, 4, 6], steps=1)
    >>> result.forecasts["forecast"].tolist(), result.overall["mae"]
    ([2.0, 5.0, 4.0], 2.0)
    """

    def __init__(
        self,
        values: Floats,
        calendar: Calendar,
        origins: Integers,
        predicted: Floats,
        levels: dict[str, float],
        scales: Floats,
        period: int,
    ) -> None:
        self._calendar, self._origins, self._levels = calendar, origins, levels
        self._positions = origins[:, None] + np.arange(predicted.shape[2])
        self._actual, self._scales = values[self._positions], scales[:, None]
        self._point = predicted[:, 0]
        self._limits = {
            suffix: (predicted[:, 2 * i + 1], predicted[:, 2 * i + 2])
            for i, suffix in enumerate(levels)
        }
        self.period = period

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
        return losses

    def _averages(self, axis: int | None) -> dict[str, Any]:
        known = ~np.isnan(self._actual)
        count = known.sum(axis)
        with np.errstate(all="ignore"):
            means = {
                name: np.where(known, loss, 0.0).sum(axis) / count
                for name, loss in self._losses().items()
            }
        return {"n": count, **means, "rmse": np.sqrt(means["rmse"])}

    @property
    def by_lead(self) -> Any:
        leads = np.arange(1, self._point.shape[1] + 1)
        return results_table({"lead": leads, **self._averages(0)})

    @property
    def overall(self) -> dict[str, float]:
        return {name: value.item() for name, value in self._averages(None).items()}

    @property
    def forecasts(self) -> Any:
        count, steps = self._point.shape
        columns = {
            "origin": self._calendar.labels(np.repeat(self._origins - 1, steps)),
            "lead": np.tile(np.arange(1, steps + 1), count),
            "time": self._calendar.labels(self._positions.ravel()),
            "actual": self._actual.flatten(),
            "forecast": self._point.flatten(),
        }
        for suffix, (lower, upper) in self._limits.items():
            columns[f"lower{suffix}"] = lower.flatten()
            columns[f"upper{suffix}"] = upper.flatten()
        return results_table(columns)

    def __repr__(self) -> str:
        first, last = map(self._calendar.describe, self._origins[[0, -1]] - 1)
        figures = ", ".join(f"{k}={v:.4g}" for k, v in self.overall.items() if k != "n")
        return (
            f"Backtest({len(self._origins)} origins from {first} to {last}, "
            f"steps={self._point.shape[1]}, period={self.period}, {figures})"
        )


def _ratio(loss: Floats, scale: Floats) -> Floats:
    """Divide, taking no loss on no scale as no loss."""
    return np.where((loss == 0) & (scale == 0), 0.0, loss / scale)


def naive_errors(
    values: Floats, starts: Integers, origins: Integers, period: int
) -> Floats:
    """Return the mean absolute seasonal difference within each origin's past."""
    changes = np.abs(values[period:] - values[: max(len(values) - period, 0)])
    scales = np.full(len(origins), np.nan)
    for i, (start, origin) in enumerate(zip(starts, origins, strict=True)):
        own = changes[start : max(origin - period, 0)]
        own = own[~np.isnan(own)]
        if len(own):
            scales[i] = own.mean()
    return scales
