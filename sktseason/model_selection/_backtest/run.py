"""Rolling-origin evaluation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, TypedDict, Unpack, overload

import numpy as np
from sklearn.base import BaseEstimator

from ..._data.types import DateLike, PanelLike, SeriesLike
from ..._runtime.jobs import repeat_warnings, run_with_warnings
from ..._runtime.saving import public
from .._pinball import DECILES
from .comparison import Comparison, check_models
from .origins import Plan, prefixed, read_record, run_origins
from .result import Backtest


class _Options(TypedDict, total=False):
    first: int | DateLike | None
    stride: int
    refit: bool | int
    window: int | None
    level: float | Sequence[float]
    point: Literal["mean", "median"]
    period: int | None
    n_jobs: int | None
    verbose: bool
    quantiles: float | Sequence[float]


@overload
def backtest(
    estimator: Mapping[str, BaseEstimator],
    X: PanelLike | None,
    y: SeriesLike | None = None,
    *,
    steps: int,
    **options: Unpack[_Options],
) -> Comparison: ...
@overload
def backtest(
    estimator: BaseEstimator,
    X: PanelLike | None,
    y: SeriesLike | None = None,
    *,
    steps: int,
    **options: Unpack[_Options],
) -> Backtest: ...
@public
def backtest(
    estimator: BaseEstimator | Mapping[str, BaseEstimator],
    X: PanelLike | None,
    y: SeriesLike | None = None,
    *,
    steps: int,
    first: int | DateLike | None = None,
    stride: int = 1,
    refit: bool | int = True,
    window: int | None = None,
    level: float | Sequence[float] = 0.95,
    point: Literal["mean", "median"] = "mean",
    period: int | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
    quantiles: float | Sequence[float] = DECILES,
) -> Backtest | Comparison:
    """Forecast from a rolling origin, and score the forecasts by lead.

    A forecast uses only the rows before it, and the true regressors over its horizon.
    Origins stop where fewer than `steps` rows remain, so every lead has the same ones.
    Rows are counted on the dates' grid, where a skipped date is a missing value.

    A `PanelForecaster` gives each of its series the origins that it would have alone.
    A series that fails is named in a warning, and left out of the scores.

    Parameters
    ----------
    estimator : model, Pipeline, search, PanelForecaster, any regressor, or a dict
        It is cloned, and stays as it is. Another regressor, such as a
        `VotingRegressor`, needs `X` and `y`, and its figures on intervals are NaN.
        Between fits, only the models of ours inside it are updated.
        A dict of them by name is compared on the same origins, beside seasonal naive.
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
        It is also the lag of a comparison's seasonal naive, which for days is 7.
    n_jobs : int, optional
        Processes, which share out the fits, or a panel's series. By default a panel's
        own. It changes no result.
    verbose : bool, default=False
        Show a progress bar, which needs tqdm.
    quantiles : float or sequence of float, default=(0.1, 0.2, ..., 0.9)
        The probabilities whose pinball losses are averaged, as in `quantile_scorer`.

    Returns
    -------
    Backtest or Comparison
        With the tables `by_lead` and `forecasts`, and the dictionary `overall`. That
        of a panel also has the table `by_series`, and `failures`. For a dict of models
        `overall` is a table too, and each table starts with the column `model`.

    Examples
    --------
    >>> from sktseason import SARIMAEstimator, backtest
    >>> walk = SARIMAEstimator((0, 1, 0))
    >>> result = backtest(walk, [1, 3, 2, 5, 4, 6, 9, 8], steps=2, first=5)
    >>> result.by_lead["mae"].tolist(), round(result.overall["mase"], 3)
    ([2.5, 3.5], 1.694)
    """
    plan = Plan.checked(
        steps, first, stride, refit, window, level, point, period, quantiles
    )
    if not isinstance(estimator, Mapping):
        return _run(estimator, X, y, plan, n_jobs, verbose)
    check_models(estimator)
    plan, results = replace(plan, compares=True), {}
    for name, model in estimator.items():
        try:
            noun = f"Model {name!r}, origin"
            results[name] = _run(model, X, y, plan, n_jobs, verbose, noun)
        except (ValueError, TypeError) as error:
            raise prefixed(f"Model {name!r}", error) from error
    return Comparison(results)


def _run(
    estimator: BaseEstimator,
    X: PanelLike | None,
    y: SeriesLike | None,
    plan: Plan,
    n_jobs: int | None,
    verbose: bool,
    noun: str = "Origin",
) -> Backtest:
    if hasattr(estimator, "_backtest"):  # a panel, which is in a higher layer
        return estimator._backtest(X, y, plan, n_jobs, verbose)
    record = read_record(X, y)
    runs = plan.runs(len(record.values), record.calendar)
    tasks = ((estimator, record, plan, origins) for origins in runs)
    found, notes = run_with_warnings(
        run_origins, tasks, list(map(len, runs)), n_jobs, verbose, "origins"
    )
    repeat_warnings(notes, noun, lambda at: record.calendar.describe(at - 1))
    return Backtest(record, plan, np.concatenate(runs), np.concatenate(found))
