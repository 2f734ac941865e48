"""A model with the steps before it, working in the series' original units."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from .._core.arrays import Floats, joined
from .._core.criteria import Totals
from .._core.predictive.distribution import Distribution
from .._data import Table, read_series
from .._runtime.checks import warn
from .._runtime.wrappers import unwrap
from ..models import Forecast
from ..models._history import History
from ..preprocessing import FourierDeseasonalizer, SeasonalDifferencer
from ..preprocessing._base import SeriesTransformer
from ._steps import ScalerStep, with_protocol

_OTHER_ROWS = (
    "An information criterion scores the rows that the model was fitted to, and these "
    "are other rows. Use cv=FullSample(), or score held-out rows with forecast_scorer."
)


class Chain:
    """Any fitted model, pipeline or search, seen as steps and a model.

    After `fit(series)` the steps act on the series, and are undone. After `fit(X, y)`
    they act on the regressors, and only pass them on.
    """

    def __init__(self, estimator: Any) -> None:
        parts, last = unwrap(estimator)
        named = [(part.name, part.estimator) for part in parts]
        self.model = last.estimator
        self.history = self.model._seen
        # A SeasonalPipeline keeps the series itself, with any dates that a step drops.
        self.original: History | None = getattr(estimator, "_series", None)
        self.steps, self.regressor_steps = [], []
        if not self.history.with_target:
            self.steps = [with_protocol(name, step) for name, step in named]
            return
        self.regressor_steps = [step for _, step in named]
        ours = [name for name, step in named if isinstance(step, SeriesTransformer)]
        if ours:
            warn(
                f"The pipeline was fitted with y, so its step {ours[0]!r} acts on the "
                "regressors in X and not on the series. To transform the series, set the "
                "model's own lmbda, d and D, or call `fit(series)`."
            )

    def regressors(self, X: Any, following: bool = True) -> Any:
        """Pass regressors through the steps that act on them."""
        for step in self.regressor_steps if X is not None else ():
            X = _next_rows(step, X) if following else step.transform(X)
        return X

    def _undo(self, law: Distribution, inputs: list[Any] | None = None) -> Distribution:
        for i, step in reversed(list(enumerate(self.steps))):
            rows = () if inputs is None else (inputs[i],)
            law = step.inverse_distribution(law, *rows)
        return law

    def _inputs(self, X: Any) -> list[Any]:
        """Return the series as each step sees it, and last as the model does."""
        inputs = [X]
        for step in self.steps:
            inputs.append(step.transform(inputs[-1]))
        return inputs

    def restored(self) -> Floats:
        """Return the rows seen so far, in original units."""
        return _restored(self.steps, self.history)

    def forecast(self, steps: Any, X: Any = None) -> Forecast:
        law = self._undo(self.model._onward(steps, self.regressors(X)))
        restore = partial(_restored, [copy(step) for step in self.steps])
        return Forecast(law, self.history, restore if self.steps else None)

    def simulate(self, *arguments: Any, X: Any = None, **options: Any) -> Any:
        return self.model._simulate(
            self._undo, *arguments, X=self.regressors(X), **options
        )

    def predict(self, X: Any) -> Any:
        if self.history.with_target:
            return self.model.predict(self.regressors(X))
        if self.steps:
            self.require_dates_kept(X, 0)
        inputs = self._inputs(X)
        return self.model._predict(inputs[-1], partial(self._undo, inputs=inputs))

    def held_out(self, X: Any, y: Any) -> tuple[Floats, Floats]:
        """Return later rows of the series, and their forecasts from the end of training."""
        if self.steps:
            self.require_dates_kept(X if y is None else y, self.history.size)
        return self.model._forecast_rows(self.regressors(X), y, self._undo)

    def update(self, X: Any, y: Any = None) -> None:
        steps = self.steps or self.regressor_steps
        if self.steps and y is not None:
            if X is not None:
                raise ValueError(
                    "The pipeline was fitted on a series alone: call `update(series)`."
                )
            X, y = y, None
        if self.steps:
            self.require_dates_kept(X, self.history.size)
        with restored_on_error([*steps, self.model]):
            for step in steps if X is not None else ():
                rows, X = X, _next_rows(step, X)
                if hasattr(step, "update"):
                    step.update(rows)
            self.model.update(X, y)

    def require_dates_kept(self, X: Any, start: int) -> None:
        """Refuse rows that only their dates can place, if the model never saw those."""
        if not self.history.calendar.dated:
            require_consecutive(X, self.original, start)

    def totals(self, X: Any, y: Any) -> Totals:
        """Return the likelihood of the training rows in original units, or refuse others."""
        if self.steps and X is None:
            X, y = y, None
        inputs = self._inputs(self.regressors(X, following=False))
        data = self.history.read(inputs[-1], y, 0, type(self.model).__name__)
        _require_training_rows(data.series, self.history.values)
        _require_same(data.regressors, self.history.regressors)
        if not self.steps:
            return self.model._parts[0].totals()
        self.require_dates_kept(X, 0)
        for step, rows in zip(self.steps, inputs, strict=False):
            # Another series can have the same differences, and another Jacobian.
            if isinstance(step, SeasonalDifferencer):
                known = joined(step._fitted[0].blocks)
                _require_training_rows(step._read(rows), known)
        return self._with_jacobians(inputs, data.series.to_given)

    def own_totals(self, series: Floats) -> Totals:
        """Return the likelihood of `series`, which holds the rows seen so far."""
        return self._with_jacobians(self._inputs(series), np.asarray)

    def _with_jacobians(self, inputs: list[Any], to_given: Callable) -> Totals:
        """`to_given` puts the model's rows in the order of the steps' `inputs`."""
        part = self.model._parts[0]
        totals = part.totals()
        jacobians = sum(
            np.ravel(step.log_jacobian(rows))
            for step, rows in zip(self.steps, inputs, strict=False)
        )
        covered = to_given(part.covered) == 1
        counted = covered & ~np.isnan(jacobians)
        loglik = totals.loglik
        if (counted != covered).any():
            loglik = to_given(part.log_density)[counted].sum()
        n_observed = int(np.count_nonzero(~np.isnan(read_series(inputs[0]).values)))
        k = totals.n_parameters + sum(step.n_parameters_ for step in self.steps)
        loglik += np.asarray(jacobians)[counted].sum()
        return Totals(
            float(loglik), k + self._has_unshared_mean(), n_observed, int(counted.sum())
        )

    def _has_unshared_mean(self) -> bool:
        """Say whether a scaler's mean is the only thing that sets the level."""
        estimate = self.model._parts[0].estimate
        if getattr(estimate, "constant", 0) is not None or any(
            d for d, _ in estimate.differencing
        ):
            return False
        for step in self.steps:
            differenced = (
                isinstance(step, SeasonalDifferencer) and not step._is_identity
            )
            if differenced or isinstance(step, FourierDeseasonalizer):
                return False
        return any(
            isinstance(step, ScalerStep) and step.scaler.with_mean
            for step in self.steps
        )


def _next_rows(step: Any, X: Any) -> Any:
    return getattr(step, "transform_next", step.transform)(X)


def _restored(steps: list[Any], history: History) -> Floats:
    values = history.values[:, None]
    for step in reversed(steps):
        values = np.asarray(step.inverse_transform(values))
    return values


def require_consecutive(X: Any, original: History | None, start: int) -> None:
    """Refuse dated rows that are not those from `start` on, in order."""
    calendar = None if original is None else original.calendar
    table = read_series(X, calendar, start, allow_empty=True)
    rows, moved = table.rows, calendar is not None and table.start != start
    if moved or (rows is not None and (np.diff(rows[rows >= 0]) != 1).any()):
        raise ValueError(
            "A step dropped the dates of a series whose rows are out of order or skip "
            "some. Keep them with `pipeline.set_output(transform='pandas')`."
        )


def _require_training_rows(table: Table, known: Floats) -> None:
    if table.start or len(table.values) != len(known):
        raise ValueError(_OTHER_ROWS)
    _require_same(table.values[:, 0], known)


def _require_same(given: Floats, known: Floats) -> None:
    if np.array_equal(given, known, equal_nan=True):
        return
    # A step's `fit_transform` and `transform` may round differently.
    spread = np.nanmax(np.abs(known - np.nanmean(known, axis=0)), axis=0)
    if not np.isclose(given, known, 1e-14, 1e-10 * spread, equal_nan=True).all():
        raise ValueError(_OTHER_ROWS)


@contextmanager
def restored_on_error(estimators: list[Any]) -> Iterator[None]:
    """Put estimators back as they were if the block fails."""
    states = [dict(vars(estimator)) for estimator in estimators]
    try:
        yield
    except BaseException:
        for estimator, state in zip(estimators, states, strict=True):
            vars(estimator).clear()
            vars(estimator).update(state)
        raise
