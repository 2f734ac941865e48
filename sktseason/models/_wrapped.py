"""What a model can tell of the scikit-learn tools that are calling it.

A tool may drop the dates, resample the rows or average over NaN, and the rows that reach
the model bear no sign of it. So the model asks who is calling. The answer only ever brings
a warning, a clearer refusal or the regressors' names: it never changes a number.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import get_tags

from .._core.arrays import Floats, Integers
from .._data import Calendar, Table, TableLike
from .._data.containers.carrying import count_rows, find_dates, has_dates
from .._runtime.checks import warn
from .._runtime.wrappers import (
    KEEP_THE_DATES,
    Call,
    Estimator,
    Unwrapped,
    callers,
    flatten,
    is_a,
    is_pipeline,
    nested,
    running_split,
    thawed,
    warn_if_halving,
)
from ..preprocessing._base import SeriesTransformer
from ._history import History
from ._placing import row_numbers

_UNORDERED = ("KFold", "RepeatedKFold", "ShuffleSplit", "LeaveOneOut", "LeavePOut")
# These hand on the columns of X as they came.
_TRANSPARENT = ("BaseSearchCV", "TransformedTargetRegressor", "VotingRegressor")
_INSTEAD_OF_STACKING = (
    "Average with VotingRegressor, or fit the second model to the out-of-fold "
    "`forecasts` of `sktseason.backtest`."
)


def refuse_fit_parameters(model: Estimator, names: Iterable[str]) -> None:
    for name in names:
        if name != "sample_weight":
            raise TypeError(
                f"{type(model).__name__}.fit() got an unexpected keyword argument {name!r}"
            )
        raise TypeError(
            f"{type(model).__name__} takes no sample_weight: each row's likelihood rests "
            "on the rows before it. To leave a row out, set its y to NaN. To favour "
            "recent rows, fit only those. For noise that grows with the level, set lmbda."
        )


def note_callers(model: Estimator, X: TableLike | None, data: Table) -> Calendar | None:
    """Check the rows of a fit, and name their regressors.

    Return the grid of the dates that a pipeline kept from the model, if it did.
    """
    calls = callers()
    if not calls:
        return None
    for call in calls:
        _check_ensemble(call)
    pipelines = list(_pipelines(model, calls))
    width, names = data.regressors.shape[1], data.regressor_names
    if width and not data.layout.encoding and names in (None, placeholders(width)):
        data.regressor_names = _names(pipelines, width) or names
    given = _before_steps(pipelines, data)
    dates = None if has_dates(X) else find_dates(given)
    if dates is None:
        return None
    try:
        calendar = data.calendar if data.calendar.dated else dates.grid()
    except ValueError:  # dates on no grid are a feature, and not the rows' times
        return None
    if not lie_at(given, calendar, data.to_given(data.positions)):
        fault = (
            "in another order than y" if data.has_dates else "out of order or skip some"
        )
        warn(
            f"A step dropped the dates of rows that are {fault}, so the model is fitted "
            f"to rows that are misplaced. {KEEP_THE_DATES}"
        )
        return None
    return None if data.calendar.dated else calendar


def check_callers(model: Any, table: Table, predicted: Floats | None = None) -> None:
    """Check the rows that are predicted or scored, where they have been placed."""
    calls = callers()
    if not calls:
        return
    history: History = model._seen
    pipelines = list(_pipelines(model, calls))
    if history.with_target:
        stock = [call.estimator for call in pipelines if not _carries(call.estimator)]
        warn_of_steps_on_regressors([part for own in stock for part in flatten(own)])
    if not table.has_dates:
        _check_split(calls)
        is_past = predicted is not None and table.start < history.size
        if is_past and any(call.name == "permutation_importance" for call in calls):
            warn(
                "Without dates, training rows are taken for the next steps once a column "
                "is permuted, so the importances are too large. Leave `scoring` out, pass "
                "later rows, or give the rows dates."
            )
        _check_dropped(model, _before_steps(pipelines, table), table)
    for call in calls:
        if is_a(call.estimator, "TransformedTargetRegressor"):
            outer = call.estimator.transformer_
            for step in outer, *nested(outer):
                if isinstance(step, SeriesTransformer):
                    step._warn_if_undone_at(table.to_given(table.positions))
    if predicted is not None and np.isnan(predicted).any():
        _check_missing(calls, int(np.isnan(predicted).sum()))


def warn_of_steps_on_regressors(parts: list[Unwrapped]) -> None:
    for part in parts:
        if isinstance(part.estimator, SeriesTransformer) and not part.on_target:
            warn(
                f"The pipeline was fitted with y, so its step {part.name!r} acts on "
                "the regressors in X and not on the series. To transform the series, "
                "set the model's own lmbda, d and D, or call `fit(series)`."
            )
            return


def lie_at(rows: TableLike | None, calendar: Calendar, positions: Integers) -> bool:
    """Whether any dates that the rows have are those of these positions."""
    dates = find_dates(rows)
    try:
        return dates is None or np.array_equal(
            dates.positions(calendar)[: len(positions)], positions[: len(dates)], True
        )
    except ValueError:
        return False


def miscount(calendar: Calendar, positions: Integers, period: float) -> str:
    """Say so if seasons taken from a count of rows stray from the calendar's."""
    if period != int(period):  # such a period is there to keep step with the calendar
        return ""
    if not np.ptp((calendar.seasons(positions, period) - positions) % int(period)):
        return ""
    return (
        f"A step dropped the dates, and counting {period:g} rows to a cycle strays "
        f"from the calendar, as at a week 53 or a change of clocks. {KEEP_THE_DATES}"
    )


def placeholders(width: int) -> list[str]:
    """Return the names that unnamed columns get in a library that needs some."""
    return [f"x{i}" for i in range(width)]


def _carries(pipeline: Estimator) -> bool:
    return is_a(pipeline, "SeasonalPipeline")


def _pipelines(model: Estimator, calls: list[Call]) -> Iterator[Call]:
    """Yield the running pipelines whose steps lead to the model, innermost first."""
    inner = model
    for call in calls:
        outer = call.estimator
        if outer is None or outer is inner:
            continue
        if is_pipeline(outer):
            last = thawed(outer.steps[-1][1])
            # A SeasonalPipeline goes to its model directly.
            if last is not inner and not (_carries(last) and inner in nested(last)):
                return
            if "X" not in call.arguments:  # a decorator, or a helper
                continue
            yield call
        elif not is_a(outer, *_TRANSPARENT):
            if hasattr(outer, "fit"):
                return
            continue
        inner = outer


def _before_steps(pipelines: list[Call], table: Table) -> TableLike | None:
    """Return the same rows as the outermost stock pipeline was given them."""
    if any(_carries(call.estimator) for call in pipelines):
        return None  # it checks its own
    given = [call.arguments["X"] for call in pipelines if len(call.estimator.steps) > 1]
    same = [X for X in given if X is not None and count_rows(X) == table.n_given]
    return next(filter(has_dates, same), same[-1] if same else None)


def _names(pipelines: list[Call], width: int) -> list[str] | None:
    """Return what the steps call their columns, if those came with names."""
    names = None
    outer = (step for call in pipelines[::-1] for _, step in call.estimator.steps[:-1])
    for step in (part.estimator for each in outer for part in flatten(each)):
        own = list(getattr(step, "feature_names_in_", ()))
        if own and (names is None or "x0" not in own):
            names = own
        if names is None:
            continue
        if isinstance(step, FunctionTransformer) and isinstance(step.func, np.ufunc):
            continue
        try:
            if not own or own == names:
                names = list(step.get_feature_names_out(names))
            elif not isinstance(step, SeriesTransformer):
                names = None
        except (AttributeError, TypeError, ValueError):
            names = None
    if names is None or not len(names) == len(set(names)) == width:
        return None
    return list(map(str, names))


def _check_ensemble(call: Call) -> None:
    # In a worker, an ensemble is only an argument.
    for outer in call.arguments.values():
        if is_a(outer, "AdaBoostRegressor", "RANSACRegressor") or (
            is_a(outer, "BaggingRegressor")
            and (outer.bootstrap or outer.max_samples not in (None, 1.0))
        ):
            warn(
                f"{type(outer).__name__} resamples the rows, which destroys their order "
                "in time, and the model's seasons with it. Average whole models with "
                "VotingRegressor, or use AutoSARIMA, which is a mixture."
            )
            return
    if call.name != "fit":
        return
    warn_if_halving(call.estimator)
    if is_a(call.estimator, "StackingRegressor") and is_a(
        call.estimator.cv, "TimeSeriesSplit"
    ):
        raise ValueError(
            "StackingRegressor needs a prediction for every row, and TimeSeriesSplit "
            f"leaves the first ones out. {_INSTEAD_OF_STACKING}"
        )


def _check_split(calls: list[Call]) -> None:
    """Undated test rows pass for the next ones, which only a split in time makes them."""
    cv = running_split(calls)
    if isinstance(cv, int) or is_a(cv, *_UNORDERED):
        warn(
            "The rows have no dates, and KFold and its like do not keep them in time "
            "order, so test rows are taken for the next steps when they are not. Use "
            "cv=TimeSeriesSplit(), or give the rows dates, as StackingRegressor needs."
        )


def _check_dropped(model: Any, given: TableLike | None, table: Table) -> None:
    history, positions = model._seen, table.to_given(table.positions)
    calendar = history.calendar if history.calendar.dated else model._dropped
    if calendar is not None and not lie_at(given, calendar, positions):
        warn(
            "A step dropped the dates of these rows, so they are taken to run from "
            f"{calendar.describe(table.start)} on, which they do not. {KEEP_THE_DATES}"
        )
    elif model._dropped and hasattr(type(model), "seasonal_mean_"):
        rows = np.arange(max(history.size, table.start + len(table.values)))
        if fault := miscount(model._dropped, rows, model.period_):
            warn(fault)
    numbers = None if calendar is not None else row_numbers(history, given)
    if numbers is None or numbers.min() < history.size:
        return
    if not np.array_equal(numbers, positions):
        warn(
            "A step dropped the index of these rows, which skips some, so they are "
            f"taken for the next ones. {KEEP_THE_DATES}"
        )


def _check_missing(calls: list[Call], count: int) -> None:
    cause = (
        f"{count} of these rows have no prediction: a model that differences cannot "
        "predict its first rows, or earlier ones."
    )
    for call in calls:
        if is_a(call.estimator, "StackingRegressor"):
            if not get_tags(call.estimator.final_estimator_).input_tags.allow_nan:
                raise ValueError(
                    f"StackingRegressor needs every row, but {cause} {_INSTEAD_OF_STACKING}"
                )
            return
    names = {call.name for call in calls}
    if "partial_dependence" in names:
        warn(
            f"The average partial dependence is NaN, because {cause} Leave them out of "
            f"X, as in `X[{count}:]`."
        )
    elif "cross_val_predict" in names:
        warn(
            f"In cross_val_predict or StackingRegressor, {cause} {_INSTEAD_OF_STACKING}"
        )
