"""What transformers and models both do with a calendar and a fitted table."""

from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from .._core.arrays import Integers
from .._core.periodic.profile import Cycle
from .._runtime.checks import MAX_ROWS, check_limit, check_period
from .containers.table import Table
from .time.calendar import Calendar


def settle_period(calendar: Calendar, period: object, fractional: bool = False) -> Any:
    """Return the period given, or else the one that the dates imply."""
    return check_period(
        calendar.default_period() if period is None else period, fractional
    )


def cycle_of(calendar: Calendar, positions: Integers, period: float) -> Cycle:
    """Return where positions fall in a cycle."""
    phases = None if period == int(period) else calendar.phases(positions, period)
    return Cycle(int(period), calendar.seasons(positions, period), phases)


def rows_skipped(table: Table, end: int) -> int:
    """Return the gap between `end` and new rows, which may not come before it."""
    if table.start < end:
        raise ValueError(
            f"The new rows start at {table.describe(0)}, but the fitted data already "
            f"runs to {table.calendar.describe(end - 1)}. Pass only later rows, or "
            "fit again to revise earlier ones."
        )
    check_limit(table.start + len(table.values), MAX_ROWS, "The number of rows")
    return table.start - end


def note_features(
    estimator: Any, n_features: int, feature_names: np.ndarray | None
) -> None:
    """Set scikit-learn's record of the fitted columns, forgetting the last fit's."""
    estimator.n_features_in_ = n_features
    if feature_names is None:
        vars(estimator).pop("feature_names_in_", None)
    else:
        estimator.feature_names_in_ = feature_names


def not_fitted(estimator: object) -> NotFittedError:
    return NotFittedError(
        f"This {type(estimator).__name__} instance is not fitted yet. Call 'fit' first."
    )
