"""A model with the steps before it, working in the series' original units."""

from collections.abc import Callable
from copy import copy, deepcopy
from dataclasses import replace
from functools import cached_property, partial, reduce
from typing import Self

import numpy as np

from .._core.arrays import Floats
from .._core.predictive.law import Law
from .._data import Calendar, Labelled, SeriesLike, TableLike, read_series
from .._data.containers.carrying import count_rows, find_dates, has_dates, in_order_of
from .._data.containers.libraries import Container
from .._runtime.checks import warn
from .._runtime.wrappers import (
    KEEP_THE_DATES,
    Estimator,
    NotSupported,
    Unwrapped,
    is_a,
    nested,
    unwrap,
)
from ..models import Forecast
from ..models._base import Route, settle_floor
from ..models._explaining import Explainer
from ..models._history import History
from ..models._member import Ensemble, Member, in_own_units
from ..models._placing import Placing
from ..models._wrapped import lie_at, warn_of_steps_on_regressors
from ..preprocessing._base import SeriesTransformer
from ..terms._rows import Rows
from ._explaining import ChainExplainer
from ._fitting import KeepsSeries, restored_on_error
from ._steps import (
    Passage,
    ScalerStep,
    counts_rows,
    depends_on_time,
    differences,
    on_series,
    require_countable,
    require_suited,
    unfrozen,
)

# Undoing the steps can leave a zero this far below zero, as a share of the largest value.
_ROUNDING = 1e-9
# Fewer dates do not show what their spacing is.
_ROWS_FOR_A_GRID = 3
# The rows that show the level at which new ones should lie.
_RECENT = 50


class Chain(Route):
    """Any fitted model, pipeline, search or wrapper, seen as steps and a model.

    Attributes
    ----------
    model : Model
    history : History
        What the model has seen.
    steps : list
        Those that act on the series, and are undone: all after `fit(series)`, and
        after `fit(X, y)` only that of a `TransformedTargetRegressor`.
    regressor_steps : list
        Those that act on the regressors, and only pass them on.
    """

    def __init__(self, estimator: Estimator) -> None:
        self._parts, self._last = unwrap(estimator)
        super().__init__(self._last.estimator)
        self.steps: list[Estimator] = []
        self.regressor_steps: list[Estimator] = []
        for part in self._parts:
            step = self._usable(part)
            if part.on_target or not self.history.with_target:
                self.steps.append(on_series(part, step, self.history))
            else:
                self.regressor_steps.append(step)
        if self.steps:
            require_suited(self.model, self.steps)
            self._require_same_rows()
        if self.history.with_target:
            warn_of_steps_on_regressors(self._parts)
        if self._parts and self._took_raw_rows():
            warn(
                "The model was updated by itself, with rows that seem not to have been "
                "through the pipeline's steps, so its results are wrong. Fit or load it "
                "again, and call `sktseason.update(pipeline, rows)`."
            )

    @property
    def member(self) -> Member:
        """Only Gaussian differences have an exact sum, and a Box-Cox power's are not."""
        member = self.model._member
        if isinstance(member, Ensemble) and any(map(differences, self.steps)):
            return member.only(lambda each: each.transform.is_linear)
        return member

    @property
    def series(self) -> History:
        return (self.steps and self.original) or self.history

    def _usable(self, part: Unwrapped) -> Estimator:
        frozen = self._last.frozen_by
        if part.frozen_by is frozen:
            return part.estimator
        if part.frozen_by is None:
            raise NotSupported(
                f"Step {part} is fitted afresh, but the model after it is frozen on "
                "other rows. Freeze the whole fitted pipeline, or none of it."
            )
        return unfrozen(part.estimator, self.history)

    def _require_same_rows(self) -> None:
        size = self.history.size
        for step in self.steps:
            if not isinstance(step, SeriesTransformer):
                continue
            if (
                step._n_seen > size
                and not self.history.calendar.dated
                and step._is_dated
            ):
                raise ValueError(
                    f"A step dropped the dates of rows that skip some. {KEEP_THE_DATES}"
                )
            if step._n_seen != size and depends_on_time(step):
                raise ValueError(
                    f"{type(step).__name__} has seen {step._n_seen} rows and the model "
                    f"{size}. Update them together, with `sktseason.update`."
                )

    def _took_raw_rows(self) -> bool:
        """Whether the model alone was given rows that look as they did before the steps."""
        history = self.history
        known = max(history.n_fitted, self.model._n_passed)
        if known >= history.size or any(
            o._series.size > known for _, o in self._keepers
        ):
            return False
        if self.regressor_steps and history.n_regressors:
            old, new = np.split(history.regressors, [known])
            low, high = np.fmin.reduce(old), np.fmax.reduce(old)
            outside = np.fmax(np.fmin.reduce(new) - high, low - np.fmax.reduce(new))
            if ((outside > (high - low) / 2) & (high > low)).any():
                return True
        old, new = (own[~np.isnan(own)] for own in np.split(history.values, [known]))
        if not self.steps or not len(new) or any(map(depends_on_time, self.steps)):
            return False
        try:
            passed = np.ravel(self._passage(new[:, None]).inputs(self.steps)[-1])
        except ValueError:  # they could not have been raw
            return False
        level, spread = np.median(old[-_RECENT:]), old[-_RECENT:].std()
        as_given, if_raw = (np.abs(own - level).mean() for own in (new, passed))
        return bool(as_given > 2 * max(if_raw, spread))

    def placing(self, *rows: TableLike | None, on_series: bool = False) -> Placing:
        steps = [*self.regressor_steps, *(self.steps if on_series else ())]
        inside = [each for step in steps for each in (step, *nested(step))]
        movable = not any(map(depends_on_time, inside))
        return replace(super().placing(*rows), movable=movable)

    @cached_property
    def _keepers(self) -> list[tuple[int, Estimator]]:
        """Each SeasonalPipeline that keeps the series, after the number of steps before it."""
        found = []
        for wrapper in self._last.wrappers:
            if isinstance(wrapper, KeepsSeries) and wrapper._series is not None:
                inside = [any(w is wrapper for w in p.wrappers) for p in self._parts]
                found.append((inside.count(False), wrapper))
        return found

    @property
    def original(self) -> History | None:
        """The series before any step, if a SeasonalPipeline has kept it."""
        return next((own._series for before, own in self._keepers if not before), None)

    @property
    def _calendar(self) -> Calendar | None:
        """The grid of the rows that were fitted, unless a step may have lost it."""
        if self.history.calendar.dated:
            return self.history.calendar
        if self.original is not None:
            return self.original.calendar
        first = self._parts[0].estimator if self._parts else None
        if isinstance(first, SeriesTransformer) and self._parts[0].frozen_by is None:
            return first._calendar
        return None

    def _passage(
        self, X: TableLike | None, y: SeriesLike | None = None, following: bool = False
    ) -> Passage:
        return Passage(self.history, self._calendar, X, y, following)

    def _lost(self, given: TableLike | None, passed: TableLike | None) -> bool:
        """Whether rows came with dates, and reach an undated model without them."""
        if self.history.calendar.dated or given is passed:
            return False
        return has_dates(given) and not has_dates(passed)

    @property
    def _drops_dates(self) -> bool:
        """Whether the model may be undated only because of a step."""
        if self._calendar is not None:
            return self._calendar.dated
        return any(isinstance(step, ScalerStep) for step in self.steps)

    def _require_countable(self, passage: Passage) -> None:
        """Refuse seasons that were counted in rows, if the dates show that they stray."""
        dates = passage.dates
        if dates is None or len(dates) < _ROWS_FOR_A_GRID:
            return
        seasonal = [self.model._single, *filter(counts_rows, self.regressor_steps)]
        for own in [*seasonal, *filter(counts_rows, self.steps)]:
            if hasattr(type(own), "seasonal_mean_"):
                positions = np.arange(-passage.expected, len(dates))
                require_countable(dates.grid(), positions, own.period_)

    def regressors(
        self,
        X: TableLike | None,
        y: SeriesLike | None = None,
        following: bool = True,
        take: bool = False,
    ) -> TableLike | None:
        """Pass regressors through the steps that act on them; `take` updates those."""
        if X is None or not self.regressor_steps:
            return X
        passage = self._passage(X, y, following)
        passed = passage.inputs(self.regressor_steps, take)[-1]
        if self._lost(X, passed) and not has_dates(y):
            passage.require_in_place()
            self._require_countable(passage)
        return passed

    def inputs(
        self, series: TableLike, following: bool = False, take: bool = False
    ) -> list[Container]:
        """Return the series as each step sees it, and last as the model does."""
        passage = self._passage(series, None, following)
        if self.steps and not self.history.calendar.dated:
            passage.require_in_place()
            if not self.history.with_target and self._drops_dates:
                self._require_countable(passage)
        if not (self.steps and self.history.with_target):
            return passage.inputs(self.steps, take)
        # A target's steps take bare values, and the model wants the labels back.
        table = read_series(series, self.history.calendar, allow_empty=True)
        inputs = self._passage(table.to_given(table.values)).inputs(self.steps)
        target = table.labelled(np.ravel(inputs.pop()))
        return [*inputs, passage.dates.onto(target) if passage.dates else target]

    def arguments(
        self, X: TableLike | None, y: SeriesLike | None
    ) -> tuple[TableLike | None, Container]:
        """Return the regressors and the series of a call, paired row by row."""
        if X is None or y is None:
            return None, X if y is None else y
        if self.steps and not self.history.with_target:
            raise ValueError(
                "The pipeline was fitted on a series alone: pass only the series, as in "
                "`update(series)`."
            )
        return X, in_order_of(X, y) if self._parts else y

    def undone(self, law: Law, inputs: list[Container] | None = None) -> Law:
        """Undo the steps, on the rows ahead or on one-step predictions of `inputs`.

        With none of those, the law is past the steps already, and is only bounded.
        """
        if not self.steps:
            return super().undone(law)
        for i, step in reversed(list(enumerate(self.steps * (inputs != [])))):
            rows = () if inputs is None else (inputs[i],)
            law = step.inverse_distribution(law, *rows)
        return law.floored(self._floor())

    def _undone_past(self, law: Law) -> Law:
        return self.undone(law, self.inputs(self.restored()) if self.steps else None)

    def _floor(self) -> float | None:
        """Settle floor="auto" on the series itself, which the model has not seen."""
        if self.model.floor is None:
            return None
        if self.original is not None:
            return settle_floor(self.model.floor, self.original)
        if not all(hasattr(step, "inverse_transform") for step in self.steps):
            return None
        values = self.restored()
        return None if (values < -_ROUNDING * np.nanmax(np.abs(values))).any() else 0.0

    def restored(self) -> Floats:
        if self.original is not None:
            return self.original.values[:, None].copy()
        return _restored(self.steps, self.history)

    def future(self, steps: int, X: TableLike | None) -> TableLike | None:
        """Return the model's regressors, refusing any that seem to start in the past."""
        passed = self.regressors(X)
        if self._lost(X, passed) and self.history.n_regressors:
            rows = self.read_rows(passed).regressors
            last = np.isclose(rows, self.history.regressors[-1], 1e-9, 0).all(axis=1)
            # A step that counts rows has changed those of the past beyond recognition.
            doubtful = last.any() or any(map(counts_rows, self.regressor_steps))
            if len(rows) != steps and doubtful:
                raise ValueError(
                    "X may hold training rows too, and the model never saw their "
                    f"dates. Pass only the rows to forecast. {KEEP_THE_DATES}"
                )
        if X is not None:
            self._check_dropped(X, warn)
        return passed

    def _check_dropped(
        self, rows: TableLike | None, tell: Callable[[str], None]
    ) -> None:
        """Tell of dated rows that do not follow those whose dates the model never saw."""
        dropped, size = self.model._dropped, self.history.size
        if dropped and not lie_at(rows, dropped, size + np.arange(count_rows(rows))):
            tell(
                "A step dropped the dates of the training rows, so these are taken to "
                f"run from {dropped.describe(size)} on, which they do not. {KEEP_THE_DATES}"
            )

    def forecast_of(self, rows: Rows) -> Forecast:
        restore = partial(_restored, [copy(step) for step in self.steps])
        law = self.undone(self.member.onward(rows))
        return Forecast(law, self.history, restore if self.steps else None)

    def _predict_series(
        self, X: TableLike, undo: Callable[[Law], Law], placing: Placing
    ) -> Labelled:
        inputs = self.inputs(X)
        undo = partial(self.undone, inputs=inputs)
        return super()._predict_series(inputs[-1], undo, placing)

    def explainer(self, transformed: bool = False) -> Explainer:
        member, way = self.model._member, (self.inputs, undo_steps, self._centred)
        if transformed or not self.steps:
            bounded = (lambda law: law) if self.steps else self.undone
            return ChainExplainer(member, bounded, [], self.history.values, *way)
        original, bounded = self.restored()[:, 0], partial(self.undone, inputs=[])
        whole = ChainExplainer(member, bounded, self.steps, original, *way)
        return whole.without_differences()

    def _centred(self, rows: Rows) -> Rows:
        """Measure splines from their average: they are all zero only far from the data."""
        inside = (
            each for step in self.regressor_steps for each in (step, *nested(step))
        )
        if not any(is_a(step, "SplineTransformer") for step in inside):
            return rows
        average = np.nanmean(self.history.training().regressors, axis=0)
        centred = self.history.rows(0, len(rows), rows._matrix - average)
        before, after = (self.model._member.effects(r, None) for r in (rows, centred))
        # A term that reads the regressors needs them as they are.
        terms = before.keys() - {*self.history.driver_names()}
        same = all(np.array_equal(before[name], after[name], True) for name in terms)
        return centred if same else rows

    def _effects(self, rows: Rows, series: Floats | None) -> dict[str, Floats]:
        rows = self._centred(rows)
        if series is None or not self.steps:
            return super()._effects(rows, series)
        seen = np.ravel(self.inputs(series[:, None])[-1])
        effects = super()._effects(rows, seen)
        if effects and any(map(differences, self.steps)):
            raise NotSupported(
                "The effects that the model found are on the differences, and have no size "
                "in the series' own units. Pass transformed=True, or use the model's own d "
                "and D in place of SeasonalDifferencer."
            )
        if effects and not all(hasattr(s, "inverse_transform") for s in self.steps):
            raise NotSupported(
                "A step has no inverse_transform, so the effects cannot be put in the "
                "series' own units. Give it one, or pass transformed=True."
            )
        return in_own_units(effects, seen, lambda x: undo_steps(self.steps, x).ravel())

    def held_out(
        self, X: TableLike | None, y: SeriesLike | None, ask: Callable[[Law], Floats]
    ) -> tuple[Floats, Floats]:
        X, series = self.arguments(X, y)
        regressors = self.regressors(X, series)
        if self._parts and not self.history.calendar.dated:
            self._require_placed(X, regressors, series)
        return super().held_out(regressors, series, ask)

    def _require_placed(
        self, X: TableLike | None, regressors: TableLike | None, series: TableLike
    ) -> None:
        """Refuse dated test rows, unless it is known that they follow the training rows."""
        if self.steps:
            self._passage(series, None, following=True).require_in_place()
        if self._calendar is not None:
            return
        if not self.steps:
            lost = self._lost(X, regressors) and not has_dates(series)
        elif not has_dates(series):
            lost = False
        else:
            lost = self.history.with_target or self._lost(
                series, self.inputs(series, following=True)[-1]
            )
        if lost:
            raise ValueError(
                "A step dropped the dates of the training rows, so there is no telling "
                f"how far after them the test rows start. {KEEP_THE_DATES}"
            )

    def take(self, X: TableLike | None, y: SeriesLike | None, placing: Placing) -> None:
        """Take later rows into the model, every step and every record of the series."""
        if self._last.frozen_by is not None and not self.is_trial:
            raise TypeError(
                "A FrozenEstimator must not change. Update the model itself, which is "
                "its `estimator`."
            )
        if not self._parts:
            super().take(X, y, placing)
            return
        X, series = self.arguments(X, y)
        self._check_dropped(X if has_dates(X) else series, _refuse)
        keepers = [own for _, own in self._keepers]
        with restored_on_error(
            [*self.steps, *self.regressor_steps, self.model], keepers
        ):
            regressors = self.regressors(X, series, take=True)
            inputs = self.inputs(series, following=True, take=True)
            for before, own in self._keepers:
                rows = inputs[before]
                if own._series.calendar.dated and not has_dates(rows):
                    dates = find_dates(series)
                    rows = dates.onto(rows) if dates else rows
                own._extend(rows, placing)
            super().take(regressors, inputs[-1], placing)
            self.model._n_passed = self.history.size

    def trial(self) -> Self:
        twin = deepcopy(self) if self._parts else super().trial()
        twin.is_trial = True
        return twin

    @property
    def echo(self) -> Floats:
        operators = [s._fitted[0].operator for s in self.steps if differences(s)]
        return reduce(np.convolve, operators, np.ones(1))


def _refuse(message: str) -> None:
    raise ValueError(message)


def undo_steps(steps: list[Estimator], values: Floats) -> Floats:
    """Return the model's rows from the first on, in original units, as one column."""
    column = values[:, None]
    for step in reversed(steps):
        own = step._starting_at(0) if isinstance(step, SeriesTransformer) else step
        column = np.asarray(own.inverse_transform(column))
    return column


def _restored(steps: list[Estimator], history: History) -> Floats:
    return undo_steps(steps, history.values)
