"""Any other regressor, which gives only point forecasts and may hold models of ours."""

from collections.abc import Iterator

import numpy as np
from sklearn.base import is_regressor
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Floats
from .._data import SeriesLike, TableLike
from .._data.containers.carrying import count_rows, find_dates
from .._runtime.wrappers import (
    Estimator,
    NotSupported,
    flatten,
    is_a,
    is_own_model,
    is_search,
    require_scored,
)
from ._chain import Chain
from ._fitting import holds_model, restored_on_error


def is_other_regressor(estimator: Estimator) -> bool:
    """Whether a fitted estimator can predict, but does not end in a model of ours."""
    for last in flatten(estimator)[-1:]:
        own = last.estimator
        if str(type(own).__module__) == "sktseason" or is_own_model(own):
            return False
        for search in filter(is_search, last.wrappers):
            require_scored(search)
        if hasattr(own, "__sklearn_tags__") and is_regressor(own):
            return hasattr(own, "predict")
    return False


def require_features(estimator: Estimator, X: object, y: object) -> None:
    if X is None or y is None:
        raise TypeError(
            f"{type(estimator).__name__} predicts from features, and not from the series "
            "alone. Pass both X and y."
        )


def predicted(estimator: Estimator, X: TableLike) -> Floats:
    """Return another regressor's forecasts, of rows that its models have not seen."""
    dates = find_dates(X)
    for model in _running(estimator):
        history = model._seen
        calendar = history.calendar if history.calendar.dated else model._dropped
        if dates and calendar and np.nanmin(dates.positions(calendar)) < history.size:
            raise ValueError(
                "The test rows are not after the training rows, which end at "
                f"{calendar.describe(history.size - 1)}. Split in time order, as "
                "TimeSeriesSplit does."
            )
    values = np.asarray(estimator.predict(X), dtype=float)
    if values.size != count_rows(X):
        raise ValueError(
            f"{type(estimator).__name__} gave predictions of shape {values.shape}. A "
            "forecast has one number for each row."
        )
    return values.ravel()


def _running(estimator: Estimator) -> Iterator[Estimator]:
    """Yield the fitted models of ours that a regressor predicts from, where that is known."""
    for last in flatten(estimator)[-1:]:
        if is_own_model(last.estimator):
            yield last.estimator
        elif is_ensemble(last.estimator):
            for member in getattr(last.estimator, "estimators_", ()):
                yield from _running(member)


def is_ensemble(estimator: Estimator) -> bool:
    return is_a(estimator, "VotingRegressor", "StackingRegressor")


def update_inside(
    estimator: Estimator, X: TableLike | None, y: SeriesLike | None
) -> None:
    """Update a model and its steps, or each of those in an ensemble."""
    if not (is_other_regressor(estimator) and holds_model(estimator)):
        Chain(estimator).update(X, y)
        return
    *steps, last = flatten(estimator)
    if steps or last.frozen_by is not None or not is_ensemble(last.estimator):
        raise NotSupported(
            f"The model inside this {type(estimator).__name__} cannot be reached to update "
            "it. Fit it again, as `backtest` does with refit=True; or use a "
            "VotingRegressor, with any steps inside its members."
        )
    check_is_fitted(last.estimator)
    require_features(last.estimator, X, y)
    members = [
        m for m in last.estimator.estimators_ if is_own_model(m) or holds_model(m)
    ]
    with restored_on_error(members):
        for member in members:
            update_inside(member, X, y)
