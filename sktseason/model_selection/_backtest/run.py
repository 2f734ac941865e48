"""Rolling-origin evaluation."""

import numbers
from typing import Any

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._data import Calendar
from ..._data.containers.slices import position_of
from ..._runtime import checks
from ..._runtime.job_warnings import repeat_warnings, run_with_warnings
from ..._runtime.saving import public
from ...stats._input import known_period
from .origins import Plan, Record, read_record, run_origins
from .result import Backtest, naive_errors


@public
def backtest(
    estimator: Any,
    X: Any,
    y: Any = None,
    *,
    steps: int,
    first: Any = None,
    stride: int = 1,
    refit: bool | int = True,
    window: int | None = None,
    level: Any = 0.95,
    point: str = "mean",
    period: int | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Backtest:
    """Forecast from a rolling origin, and score the forecasts by lead.

    A forecast uses only the rows before it, and the true regressors over its horizon.
    Origins stop where fewer than `steps` rows remain, so every lead has the same ones.
    Rows are counted on the dates' grid, where a skipped date is a missing value.

    Parameters
    ----------
    estimator : model, Pipeline or search
        It is cloned, and stays as it is.
    X, y : array-like, Series or DataFrame
        As for the estimator's `fit`.
    steps : int
        The longest lead.
    first : int or date, optional
        The first row to forecast: the number of rows before it, a negative count from
        the end, or its date. By default half of the series comes before it.
    stride : int, default=1
        The rows from one origin to the next.
    refit : bool or int, default=True
        True fits at every origin. False fits at the first, and then only updates. A
        number fits at every so many origins, and updates between them.
    window : int, optional
        Fit to only this many of the latest rows. By default, to all earlier rows.
    level : float or sequence of float, default=0.95
        The probability of the intervals.
    point : {"mean", "median"}, default="mean"
        The point forecast. The median suits the MAE and MASE, the mean the RMSE.
    period : int, optional
        The MASE divides by the mean absolute change over this many rows, in the rows
        before each origin. By default it comes from the dates, and is 1 if they imply
        none. It never comes from the estimator, so that all share one scale.
    n_jobs : int, optional
        Processes, which share out the fits. It changes no result.
    verbose : bool, default=False
        Show a progress bar, which needs tqdm.

    Returns
    -------
    Backtest
        With the tables `by_lead` and `forecasts`, and the dictionary `overall`.

    Examples
    --------
    >>> from sktseason import SARIMAEstimator, backtest
    >>> walk = SARIMAEstimator((0, 1, 0))
    >>> result = backtest(walk, [1, 3, 2, 5, 4, 6, 9, 8], steps=2, first=5)
    >>> result.by_lead["mae"].tolist(), round(result.overall["mase"], 3)
    ([2.5, 3.5], 1.694)
    """
    steps = checks.check_count(steps, "steps", 1, checks.MAX_STEPS)
    levels = _read_levels(level)
    tails = [p for own in levels.values() for p in ((1 - own) / 2, 1 - (1 - own) / 2)]
    if window is not None:
        window = checks.check_count(window, "window", 1, checks.MAX_ROWS)
    point = checks.check_choice(point, "point", ("mean", "median"))
    record = read_record(X, y)
    period = _naive_lag(record.calendar, period)
    origins = _origins(record, first, stride, steps)
    plan = Plan(estimator, record, steps, window, tails, point)
    predicted = _run(plan, origins, refit, n_jobs, verbose)
    scales = naive_errors(record.values, plan.start(origins), origins, period)
    if np.isnan(scales).any():
        checks.warn(
            f"The MASE is NaN: some origins have no two earlier values {period} rows "
            "apart. Set a shorter period, or a later first."
        )
    series = record.values, record.calendar
    return Backtest(*series, origins, predicted, levels, scales, period)


def _run(
    plan: Plan, origins: Integers, refit: Any, n_jobs: Any, verbose: Any
) -> Floats:
    cells = len(origins) * plan.steps * (1 + len(plan.probabilities))
    checks.check_limit(cells, checks.MAX_CELLS, "The number of forecasts and limits")
    if isinstance(refit, bool | np.bool_):
        run = 1 if refit else len(origins)
    else:
        run = checks.check_count(refit, "refit, unless True or False,", 1, 10**9)
    runs = [origins[i : i + run].tolist() for i in range(0, len(origins), run)]
    tasks, sizes = ((plan, own) for own in runs), [len(own) for own in runs]
    found, notes = run_with_warnings(
        run_origins, tasks, sizes, n_jobs, verbose, "origins"
    )
    repeat_warnings(notes, "Origin", lambda at: plan.record.calendar.describe(at - 1))
    return np.concatenate(found)


def _read_levels(level: Any) -> dict[str, float]:
    """Return each level under the suffix of its columns."""
    if np.ndim(level) == 0:
        return {"": checks.check_probability(level)}
    return {f"_{100 * own:.10g}": own for own in map(checks.check_probability, level)}


def _naive_lag(calendar: Calendar, period: Any) -> int:
    if period is not None:
        return checks.check_period(period)
    return known_period(calendar) or 1


def _origins(record: Record, first: Any, stride: Any, steps: int) -> Integers:
    size = len(record.values)
    stride = checks.check_count(stride, "stride", 1, checks.MAX_ROWS)
    if first is None:
        start = (size + 1) // 2
    elif isinstance(first, numbers.Real):
        back = checks.check_number(first, "first") < 0
        start = checks.check_count(abs(first), "first", 1, checks.MAX_ROWS)
        start = size - start if back else start
    else:
        start = position_of(first, record.calendar, "first")
    if not 0 < start <= size - steps:
        raise ValueError(
            f"There is no origin: the series has {size} rows, and the first forecast "
            f"would have {start} before it and needs {steps} after it. Change first, or "
            "ask for fewer steps."
        )
    return np.arange(start, size - steps + 1, stride)
