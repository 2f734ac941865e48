"""Reading a series for identification: its period, Box-Cox and differences."""

from dataclasses import dataclass

import numpy as np

from .._core import boxcox
from .._core.arma.polynomials import apply_operator, difference_operator
from .._core.arrays import Floats
from .._data import Calendar, SeriesLike, Table, read_series
from .._data.fitting import settle_period
from .._runtime.checks import check_count


@dataclass(frozen=True, eq=False)
class Prepared:
    """A transformed and differenced series, in units of its largest value."""

    values: Floats
    n: int
    period: int | None


def known_period(calendar: Calendar) -> int | None:
    """Return the period that the dates imply, if they imply one."""
    try:
        return int(calendar.default_period())
    except ValueError:
        return None


def read_observed(y: SeriesLike) -> Table:
    """Return the table of a series that has at least one value."""
    table = read_series(y)
    if np.isnan(table.values).all():
        raise ValueError("The series has no values: every row is missing.")
    return table


def transformed(table: Table, lmbda: float | None, shift: float | str) -> Floats:
    """Return the Box-Cox transform of a series, up to its origin and unit."""
    values = table.values[:, 0]
    power = boxcox.check_power(lmbda, (None,))
    shift = boxcox.choose_shift(shift, values)
    if power is None or power == 1:
        return np.array(values)
    boxcox.require_positive(values, shift, table.describe)
    return boxcox.BoxCox(power, shift, boxcox.geometric_mean(values + shift)).forward(
        values
    )


def differencing(
    calendar: Calendar, d: int, D: int, period: int | None
) -> tuple[Floats, int | None]:
    """Return the differencing operator, and the period if there is one."""
    d, D = check_count(d, "d"), check_count(D, "D")
    if D or period is not None:
        period = settle_period(calendar, period)
    else:
        period = known_period(calendar)
    operator = difference_operator((d, 1), (D, period or 1))
    return operator, period if period and period > 1 else None


def differenced(operator: Floats, values: Floats) -> Floats:
    """Apply the operator, refusing a result that is too short or does not vary."""
    result = apply_operator(operator, values)
    present = result[~np.isnan(result)]
    after = " after differencing" if len(operator) > 1 else ""
    if len(present) < 3:
        raise ValueError(
            f"At least 3 values are needed, but the series has {len(present)}{after}."
        )
    # The most that rounding can put into a difference of equal values.
    rounding = np.finfo(float).eps * np.abs(operator).sum() * np.nanmax(np.abs(values))
    if np.ptp(present) <= 2 * rounding:
        raise ValueError(f"The series is constant{after}: there is nothing to measure.")
    return result


def prepare(
    y: SeriesLike,
    lmbda: float | None,
    shift: float | str,
    d: int,
    D: int,
    period: int | None,
) -> Prepared:
    """Transform and difference a series. The mean of a differenced one is kept."""
    table = read_observed(y)
    operator, period = differencing(table.calendar, d, D, period)
    values = differenced(operator, transformed(table, lmbda, shift))
    if len(operator) == 1:
        values -= np.nanmean(values)
    n = int((~np.isnan(values)).sum())
    return Prepared(values / np.nanmax(np.abs(values)), n, period)


def check_lags(value: int, name: str, n: int) -> int:
    """Return a number of lags that `n` values can support."""
    lags = check_count(value, name, 1)
    if lags >= n:
        raise ValueError(
            f"{name} must be less than the number of values, {n}, not {value!r}."
        )
    return lags
