"""Fitting a pipeline so that sktseason's steps and model see the rows' dates."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Self

from sklearn.base import BaseEstimator, clone

from .._data.containers.carrying import (
    RowDates,
    find_dates,
    in_order_of,
    numbers_only,
    series_dates,
)
from .._data.types import SeriesLike, TableLike
from .._runtime.wrappers import Estimator, flatten, is_own_model, is_pipeline, nested
from ..models._history import History
from ..models._placing import Placing
from ..preprocessing._base import SeriesTransformer
from ._steps import protected, takes_only_numbers


class _Handover(BaseEstimator):
    """Stands before a step while it is fitted, and puts the rows in the form it needs."""

    def __init__(self, prepare: Callable[[TableLike], TableLike]) -> None:
        self.prepare = prepare

    def fit(self, X: TableLike, y: SeriesLike | None = None) -> Self:
        return self

    def transform(self, X: TableLike) -> TableLike:
        return self.prepare(X)

    def get_feature_names_out(self, names: list[str]) -> list[str]:
        return names


class KeepsSeries:
    """A pipeline whose own `fit` carries the dates, and keeps the series as it came."""

    _original: History | None

    @property
    def _series(self) -> History | None:
        """The series before the steps, after `fit(series)`."""
        return vars(self).get("_original")

    def _extend(self, rows: TableLike, placing: Placing) -> None:
        seen = self._original
        assert seen is not None
        table = seen.read(rows, None, seen.size, type(self).__name__)
        self._original = seen.extended(placing.in_order(table))


def fit_clone(
    estimator: Estimator, X: TableLike | None, y: SeriesLike | None = None
) -> Estimator:
    """Return a fitted clone, whose model has seen the dates whatever its steps drop."""
    if is_own_model(estimator):
        return clone(estimator).fit(X, y)
    parts = flatten(estimator)
    if parts and parts[-1].frozen_by is not None:
        raise TypeError(
            "A FrozenEstimator is never fitted again, so it would forecast from its own "
            "series and not from this one. Pass the model itself; to fit it only once "
            "in a backtest, say refit=False."
        )
    fitted = clone(estimator)
    carries = isinstance(fitted, KeepsSeries)
    X = X if carries else protected(X, list(nested(fitted)))
    if carries or not is_pipeline(fitted):
        return fitted.fit(X, y)
    with dates_carried(fitted, X, y) as paired:
        return fitted.fit(X, paired)


@contextmanager
def dates_carried(
    pipeline: Estimator, X: TableLike | None, y: SeriesLike | None
) -> Iterator[SeriesLike | None]:
    """Put handovers among the steps for the length of a fit; yield the `y` to fit to.

    scikit-learn's own `fit` then does the work, with its caching and its routing.
    """
    places = list(_places(pipeline))
    steps = [owner.steps[i][1] for owner, i in places]
    if X is None or all(is_own_model(s) or _keeps_dates(s) for s in steps):
        yield y
        return
    paired = y if y is None else in_order_of(X, y)
    dates = series_dates(X) if y is None else find_dates(X)
    needs = [
        _preparation(step, before, X, dates)
        for before, step in pairwise([None, *steps])
    ]
    owners = [owner for owner, _ in places]
    for owner in owners:
        owner.steps = list(owner.steps)  # the user may hold the list
    try:
        for (owner, i), prepare in reversed(list(zip(places, needs, strict=True))):
            if prepare is not None:
                name = f"rows for {owner.steps[i][0]}"
                owner.steps.insert(i, (name, _Handover(prepare)))
        yield paired
    finally:
        # With `memory`, an inner pipeline has by now been replaced by a fitted copy.
        for owner in owners + [owner for owner, _ in _places(pipeline)]:
            owner.steps = [s for s in owner.steps if not isinstance(s[1], _Handover)]


def _places(pipeline: Estimator) -> Iterator[tuple[Estimator, int]]:
    """Yield each step that runs as its pipeline and its number, through inner pipelines."""
    for i, (_, step) in enumerate(pipeline.steps):
        if not flatten(step):
            continue
        if is_pipeline(step) and not (
            isinstance(step, KeepsSeries) and holds_model(step)
        ):
            yield from _places(step)
        else:
            yield pipeline, i


def _preparation(
    step: Estimator, before: Estimator | None, X: TableLike, dates: RowDates | None
) -> Callable[[TableLike], TableLike] | None:
    """Return what must be done to the rows for a step, if anything."""
    if _is_ours(step) or any(map(_is_ours, nested(step))):
        return (
            None
            if dates is None or before is None or _keeps_dates(before)
            else dates.onto
        )
    return (
        numbers_only if takes_only_numbers(step) and numbers_only(X) is not X else None
    )


def _keeps_dates(step: Estimator) -> bool:
    """polars has no index, so asking even our own steps for it can drop the dates."""
    return isinstance(step, SeriesTransformer) and step._output != "polars"


def holds_model(estimator: Estimator) -> bool:
    return any(map(is_own_model, nested(estimator)))


def _is_ours(step: Estimator) -> bool:
    return isinstance(step, SeriesTransformer) or is_own_model(step)


@contextmanager
def restored_on_error(
    estimators: Sequence[Estimator], owners: Sequence[Estimator] = ()
) -> Iterator[None]:
    """If the block fails, put back estimators, those inside them, and their owners."""
    foreign = [each for each in estimators if not _is_ours(each)]
    inside = [inner for outer in foreign for inner in nested(outer)]
    states = [(each, dict(vars(each))) for each in [*estimators, *inside, *owners]]
    try:
        yield
    except BaseException:
        for estimator, state in states:
            vars(estimator).clear()
            vars(estimator).update(state)
        raise
