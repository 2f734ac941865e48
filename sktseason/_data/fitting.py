"""What transformers and models both do with a calendar and a fitted table."""

from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from .._core.arrays import Floats, Integers
from .._core.periodic.profile import Cycle
from .._runtime.checks import MAX_ROWS, check_limit, check_period, warn
from .containers.table import Table
from .time.calendar import Calendar, name_row
from .time.day_numbers import NANO
from .time.frequencies import duration
from .time.strays import check_strays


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
    check_arrivals(table.given_positions, table.calendar, end, end)
    return table.start - end


def check_arrivals(
    positions: Integers, calendar: Calendar, end: int, seen: int
) -> None:
    """Refuse new rows that lie too far past the `seen` rows, which stop before `end`.

    Once taken in, such a row would have every true one refused as too early.
    """
    positions = positions[positions >= end]
    if not positions.size:
        return
    if positions[-1] - end >= len(positions):
        times = np.append(end - 1, positions)
        year = max(calendar.cycles(), default=calendar.dated)
        check_strays(
            times, lambda i: name_row(calendar, times[i]), year, max(seen - 1, 1)
        )
    check_limit(positions[-1] + 1, MAX_ROWS, "The number of rows")


# Counts that are 1 this often, in number and in share, would sometimes be 0 as well.
_MANY_ONES = 10
_OFTEN = 0.1


def warn_of_absent_zeros(values: Floats, calendar: Calendar) -> None:
    """A table of sales often has no row for a time without any, which reads as a gap."""
    gaps = np.isnan(values)
    if np.count_nonzero(gaps) < _OFTEN * len(values):
        return
    seen = values[~gaps]
    if not seen.size or seen.min() < 1 or (seen % 1).any():
        return
    # A busy shop's counts are small only at the quiet times, next to the gaps.
    bordering = values[~gaps & np.convolve(gaps, [1, 0, 1])[1:-1].astype(bool)]
    if not any(
        np.count_nonzero(own == 1) >= max(_MANY_ONES, _OFTEN * len(own))
        for own in (seen, bordering)
    ):
        return
    if calendar.kind == "hours":
        freq = "{}{}".format(*duration(calendar.step * calendar.slot * NANO))
    else:
        freq = calendar.frequency() if calendar.dated else ""
    # "C" alone would lose the open days.
    regrid = f'.asfreq("{freq}")' if freq and "C" not in freq else ".reindex(all_rows)"
    warn(
        "The series holds small counts and many gaps, but no 0. A skipped date is taken "
        "as unknown. If it means that there was none, forecasts will be too high: fill "
        f"in the zeros, as with `series{regrid}.fillna(0)`."
    )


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
