"""Steps on the series, whose Jacobian and inverse must be known."""

import math
from typing import Any

import numpy as np
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Floats
from .._core.predictive.distribution import Distribution
from .._runtime.wrappers import NotSupported

_PROTOCOL = ("log_jacobian", "n_parameters_", "inverse_distribution")


def with_protocol(name: str, step: Any) -> Any:
    """Return a step that acts on the series, if its Jacobian and inverse are known."""
    if type(step) is StandardScaler:
        return ScalerStep(step)
    if hasattr(step, "__sklearn_is_fitted__"):
        check_is_fitted(step)
    lacking = [part for part in _PROTOCOL if not hasattr(step, part)]
    if lacking:
        raise NotSupported(
            f"The Jacobian of step {name!r} ({type(step).__name__}) is unknown, so scores "
            "and forecasts cannot be put in the series' own units. Use sktseason's "
            f"transformers or StandardScaler, or give it {', '.join(lacking)}."
        )
    return step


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

    def transform(self, X: Any) -> Any:
        if hasattr(X, "to_frame"):
            return self.scaler.transform(X.to_frame())
        if hasattr(X, "columns"):
            return self.scaler.transform(X)
        column = np.reshape(X, (-1, 1))
        if hasattr(self.scaler, "feature_names_in_"):  # it would warn of plain rows
            return (column - self.offset) / self.scale
        return self.scaler.transform(column)

    def inverse_transform(self, X: Any) -> Any:
        return np.asarray(X) * self.scale + self.offset

    def log_jacobian(self, X: Any) -> Floats:
        return np.full(len(X), -math.log(self.scale))

    def inverse_distribution(
        self, distribution: Distribution, X: Any = None
    ) -> Distribution:
        return distribution.affine(self.scale, self.offset)
