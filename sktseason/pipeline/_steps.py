"""Steps as a chain needs them: out of their wrappers, with a Jacobian and an inverse."""

import math

import numpy as np
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Floats
from .._core.predictive.distribution import Distribution
from .._data.containers.carrying import count_rows, numbers_only
from .._data.types import TableLike
from .._runtime.wrappers import Estimator, NotSupported, Part
from ..models._history import History
from ..preprocessing import BoxCoxTransformer, SeasonalDifferencer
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


def on_series(part: Part, step: Estimator, history: History) -> Estimator:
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
        column = numbers_only(X)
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
        return np.full(count_rows(X), -math.log(self.scale))

    def inverse_distribution(
        self, distribution: Distribution, X: TableLike | None = None
    ) -> Distribution:
        return distribution.affine(self.scale, self.offset)
