"""Steps as a chain needs them, and passing rows through them in their place in time."""

import math
from copy import copy, deepcopy
from functools import cached_property, partial
from typing import TypeVar

import joblib
import numpy as np
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Floats, Integers
from .._core.predictive.law import Law
from .._data import Calendar, SeriesLike, TableLike
from .._data.containers import carrying
from .._data.containers.libraries import Container, library, wrap
from .._runtime.wrappers import (
    KEEP_THE_DATES,
    Estimator,
    NotSupported,
    Unwrapped,
    flatten,
    is_frozen,
    nested,
    thawed,
)
from ..models._history import History
from ..models._wrapped import miscount, placeholders
from ..preprocessing import (
    BoxCoxTransformer,
    FourierDeseasonalizer,
    SeasonalDifferencer,
)
from ..preprocessing._base import SeriesTransformer

_PROTOCOL = ("log_jacobian", "n_parameters_", "inverse_distribution")
# The functions of a FunctionTransformer that are Box-Cox transforms, and their shifts.
_LOGARITHMS = ((np.log, np.exp, 0), (np.log1p, np.expm1, 1))


def differences(step: Estimator) -> bool:
    return isinstance(step, SeasonalDifferencer) and step._depends_on_time


def depends_on_time(step: Estimator) -> bool:
    """Whether a fitted step treats a row by where it stands in the series."""
    if not isinstance(step, SeriesTransformer):
        return hasattr(type(step), "transform_next") or hasattr(type(step), "update")
    # A ColumnTransformer holds unfitted steps too.
    return step.__sklearn_is_fitted__() and step._depends_on_time


def unfrozen(step: Estimator, history: History) -> Estimator:
    """Return a step that was fitted elsewhere, placed on the model's rows.

    It is a copy wherever an update could change it.
    """
    if not isinstance(step, SeriesTransformer):
        if not depends_on_time(step):
            return step
    elif not differences(step):
        return step._moved_to(history.calendar, history.size)
    raise NotSupported(
        f"A frozen {type(step).__name__} remembers the rows that it was fitted to, and "
        "not those of this series. Take it out of its FrozenEstimator."
    )


def on_series(part: Unwrapped, step: Estimator, history: History) -> Estimator:
    """Return a step that acts on the series, if its Jacobian and inverse are known."""
    if type(step) is StandardScaler:
        return ScalerStep(step)
    if type(step) is FunctionTransformer and not step.kw_args:
        for function, inverse, shift in _LOGARITHMS:
            if step.func is function and step.inverse_func is inverse:
                same = BoxCoxTransformer(0, shift).set_output(transform="default")
                return unfrozen(same.fit([1.0]), history)
    if hasattr(step, "__sklearn_is_fitted__"):
        check_is_fitted(step)
    if part.on_target and depends_on_time(step):
        raise NotSupported(
            f"TransformedTargetRegressor hides the rows' dates and positions from its "
            f"{type(step).__name__}. Use the model's own d and D, or DeseasonalizedARMA."
        )
    lacking = [member for member in _PROTOCOL if not hasattr(step, member)]
    if lacking:
        raise NotSupported(
            f"The Jacobian of step {part} is unknown, so scores and forecasts cannot be "
            "put in the series' own units. Use sktseason's transformers or "
            f"StandardScaler, or give it {', '.join(lacking)}."
        )
    return step


def require_suited(model: Estimator, steps: list[Estimator]) -> None:
    """Refuse a model's settings that are about the series, and not what steps make of it."""
    floor = getattr(model, "floor", None)
    if floor is not None and not isinstance(floor, str):
        raise NotSupported(
            f"floor={floor!r} is in the series' units, but the model sees the series only "
            "after the steps. Use floor='auto', which keeps the pipeline's forecasts from "
            "going below 0, or use the model's own lmbda, d and D in place of the steps."
        )
    if (ceiling := getattr(model, "ceiling", None)) is not None:
        raise NotSupported(
            f"ceiling={ceiling!r} is in the series' units, but the model sees the series "
            "only after the steps. Use the model's own lmbda, d and D in place of the steps."
        )
    if getattr(model, "terms", None) and any(map(differences, steps)):
        raise NotSupported(
            "The model's terms would not be differenced with the series, so a step would "
            "act as a ramp. Use the model's own d and D in place of SeasonalDifferencer."
        )


class ScalerStep:
    """The step protocol, for scikit-learn's StandardScaler.

    The scale repeats the model's variance, so only the mean can be a parameter.
    """

    n_parameters_ = 0

    def __init__(self, scaler: StandardScaler) -> None:
        check_is_fitted(scaler)
        self.scaler = scaler
        self.scale = float(scaler.scale_[0]) if scaler.with_std else 1.0
        self.offset = float(scaler.mean_[0]) if scaler.with_mean else 0.0

    def __repr__(self) -> str:
        return repr(self.scaler)

    def transform(self, X: TableLike) -> TableLike:
        """Use a real scaler: a criterion checks for the very rows that were fitted."""
        column = carrying.numbers_only(X)
        names = list(getattr(self.scaler, "feature_names_in_", ()))
        if names and names == list(getattr(column, "columns", ())):
            return self.scaler.transform(column, copy=True)
        # It would warn of rows that lack its column's name.
        nameless = StandardScaler(
            with_mean=self.scaler.with_mean, with_std=self.scaler.with_std
        )
        nameless.mean_ = self.scaler.mean_
        nameless.scale_ = self.scaler.scale_
        return nameless.set_output(transform="default").transform(np.asarray(column))

    def inverse_transform(self, X: TableLike) -> Floats:
        return np.asarray(X) * self.scale + self.offset

    def log_jacobian(self, X: TableLike) -> Floats:
        return np.full(carrying.count_rows(X), -math.log(self.scale))

    def inverse_distribution(
        self, distribution: Law, X: TableLike | None = None
    ) -> Law:
        return distribution.affine(self.scale, self.offset)


_Rows = TypeVar("_Rows")


def takes_only_numbers(step: Estimator) -> bool:
    """Whether a stock step treats all its columns alike, and would scale a date."""
    step = thawed(step)
    if not type(step).__module__.startswith("sklearn."):
        return False
    if isinstance(step, FunctionTransformer):
        return isinstance(step.func, np.ufunc)
    if isinstance(step, Pipeline):
        return any(takes_only_numbers(part.estimator) for part in flatten(step)[:1])
    if isinstance(step, FeatureUnion):
        return all(takes_only_numbers(inner) for _, inner in step.transformer_list)
    # Not at the top: it loads the linear models, which would slow every import.
    from sklearn.compose import ColumnTransformer

    if isinstance(step, ColumnTransformer):
        return False
    if getattr(step, "strategy", None) in ("most_frequent", "constant"):  # an imputer's
        return False
    inputs = get_tags(step).input_tags
    return inputs.two_d_array and not (inputs.categorical or inputs.string)


def protected(X: _Rows, steps: list[Estimator]) -> _Rows:
    """Return the rows, or a copy if a step with copy=False would write over them."""
    overwrites = any(getattr(step, "copy", True) is False for step in steps)
    return deepcopy(X) if overwrites else X


def require_countable(calendar: Calendar, positions: Integers, period: float) -> None:
    if fault := miscount(calendar, positions, period):
        raise ValueError(fault)


def counts_rows(outer: Estimator) -> bool:
    """Whether a step, or one inside it, depends on time and has seen no dates."""
    return any(
        isinstance(step, SeriesTransformer)
        and depends_on_time(step)
        and not step._is_dated
        for step in [outer, *nested(outer)]
    )


class Passage:
    """One set of rows on its way through the steps.

    Parameters
    ----------
    history : History
        What the model has seen.
    calendar : Calendar or None
        The grid of the rows that the first step was fitted to, if that is known.
    X, y
        The rows. Only the dates of `y` matter, and only if `X` has none.
    following : bool
        Whether undated rows follow those seen, or start where those started.
    """

    def __init__(
        self,
        history: History,
        calendar: Calendar | None,
        X: TableLike | None,
        y: SeriesLike | None = None,
        following: bool = False,
    ) -> None:
        self.history = history
        self.calendar = calendar
        self.X = X
        self.y = y
        self.expected = history.size if following else 0

    @cached_property
    def dates(self) -> carrying.RowDates | None:
        return (
            carrying.find_dates if self.history.with_target else carrying.series_dates
        )(self.X)

    @cached_property
    def start(self) -> int:
        """The position of the first row, for a step that can only count rows."""
        dates = self.dates or carrying.find_dates(self.y)
        if dates is None:
            return self.expected
        calendar = self.calendar or Calendar()
        if not calendar.dated and len(dates) == 1:
            return self.expected
        refusal = ValueError(
            "A step dropped the dates of rows that are out of order or skip some. "
            f"{KEEP_THE_DATES}"
        )
        try:
            positions = dates.positions(calendar)
        except ValueError as error:
            if calendar.dated:
                raise
            # The dates may be at fault, or merely too few to show their own grid.
            raise ValueError(f"{error} {refusal}") from error
        if (np.diff(positions) != 1).any():
            raise refusal
        return int(positions[0]) if calendar.dated else self.expected

    def require_in_place(self) -> None:
        """Refuse rows that are not where something that counts rows takes them to be."""
        if self.start != self.expected:
            first = (self.calendar or Calendar()).describe
            raise ValueError(
                f"A step dropped the dates of rows that start at {first(self.start)}, "
                f"and they would be taken to start at {first(self.expected)}. "
                f"{KEEP_THE_DATES}"
            )

    def inputs(self, steps: list[Estimator], take: bool = False) -> list[Container]:
        """Return the rows as each step sees them, and last as the model does.

        With `take`, the steps are updated with them.
        """
        assert self.X is not None
        rows = protected(self.X, steps)
        inputs = []
        for step in steps:
            inputs.append(self._prepared(step, rows))
            rows = self._through(step, inputs[-1], take)
        if self.history.calendar.dated:
            rows = self._named(self._dated(rows))
        return [*inputs, rows]

    def _named(self, rows: TableLike) -> TableLike:
        """Outside pandas, bare columns got stand-in names when they got their dates."""
        names = self.history.names
        if not names or rows is self.X or library(rows) not in ("polars", "pyarrow"):
            return rows
        table, blank = wrap(rows), placeholders(len(names))
        if table.columns[1:] != blank:
            return rows
        taken = {table.columns[0]: " date"} if table.columns[0] in names else {}
        return table.rename(dict(zip(blank, names, strict=True)) | taken).to_native()

    def _dated(self, rows: TableLike) -> TableLike:
        if rows is self.X or carrying.has_dates(rows) or self.dates is None:
            return rows
        return self.dates.onto(rows)

    def _prepared(self, step: Estimator, rows: TableLike) -> TableLike:
        """Return the rows in the form in which the step was fitted."""
        if not takes_only_numbers(step):
            inside = [step] if isinstance(step, SeriesTransformer) else _inner(step)
            dated = any(getattr(each, "_is_dated", False) for each in inside)
            return self._dated(rows) if dated else rows
        numbers = carrying.numbers_only(rows)
        width = getattr(rows, "shape", ())[1:]
        if numbers is not rows and width == (getattr(step, "n_features_in_", None),):
            raise ValueError(
                f"{type(step).__name__} took the column of dates for a regressor. Use "
                "SeasonalPipeline, which keeps it from such a step, or leave it out "
                "with a ColumnTransformer."
            )
        return numbers

    def _through(self, step: Estimator, rows: TableLike, take: bool) -> TableLike:
        result: TableLike
        if isinstance(step, SeriesTransformer):
            result = self._placed(step, rows, take)._transform_any(rows)
        elif hasattr(step, "transform_next") and self.expected:
            if not carrying.has_dates(rows):
                self.require_in_place()
            result = step.transform_next(rows)
        else:
            result = self._through_others(step, rows, take)
        if take and hasattr(step, "update"):
            step.update(rows)
        return result

    def _placed(
        self, step: SeriesTransformer, rows: TableLike, take: bool
    ) -> SeriesTransformer:
        """Return the step, told where these rows start if their dates cannot say."""
        if not depends_on_time(step) or (step._is_dated and carrying.has_dates(rows)):
            return step
        if step._n_seen != self.history.size:
            raise ValueError(
                f"{type(step).__name__} has counted {step._n_seen} rows and the model "
                f"{self.history.size}: it did not see the dates of rows that skip some, "
                "or was not updated with the model. Use SeasonalPipeline and its "
                "`update`, with the dates in the index."
            )
        calendar = self.history.calendar
        if (
            isinstance(step, FourierDeseasonalizer)
            and calendar.dated
            and not step._is_dated
        ):
            last = self.start + carrying.count_rows(rows)
            require_countable(
                calendar, np.arange(max(last, self.history.size)), step.period_
            )
        if take:
            self.require_in_place()
        return step._starting_at(self.start)

    def _through_others(
        self, step: Estimator, rows: TableLike, take: bool
    ) -> TableLike:
        """Transform by a step, such as a ColumnTransformer, that may hold others.

        It would call their plain `transform`, so a copy of it gets stand-ins for them.
        """
        stand_ins = {}
        frozen = {
            id(each)
            for outer in _inner(step)
            if is_frozen(outer)
            for each in nested(outer)
        }
        for inner in filter(depends_on_time, _inner(step)):
            own = unfrozen(inner, self.history) if id(inner) in frozen else inner
            stand_ins[id(inner)] = copy(inner)
            stand_ins[id(inner)].transform = partial(self._through, own, take=take)
        if not stand_ins:
            return step.transform(rows)
        with joblib.parallel_config(
            "sequential"
        ):  # an update must happen in this process
            return deepcopy(step, stand_ins).transform(rows)


def _inner(step: Estimator) -> list[Estimator]:
    return [] if isinstance(step, ScalerStep) else list(nested(step))
