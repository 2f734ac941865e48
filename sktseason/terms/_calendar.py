"""Terms that need nothing but the rows' places: a trend, and trading days."""

from typing import Self

import numpy as np

from .._core.arrays import Floats
from .._data.time import day_numbers
from .._runtime.checks import check_count
from ._base import Term
from ._rows import Rows

# Higher powers of time are too alike to tell apart, and their forecasts run away.
MAX_DEGREE = 5

_MEAN_MONTH = 365.25 / 12
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday")


class Trend(Term):
    """A polynomial in time, counted in rows from the first training row.

    It gives the deseasonalized and periodic families a trend. Under one difference
    a straight trend is a drift.

    Parameters
    ----------
    degree : int, default=1
        The highest power, from 1 to 5. The model's own mean is the constant.

    See Also
    --------
    Intervention : A trend that begins at a date, with `shape="ramp"`.

    Examples
    --------
    >>> from sktseason.terms import Trend
    >>> Trend(2).labels()
    ['trend', 'trend^2']
    """

    def __init__(self, degree: int = 1) -> None:
        self.degree = degree

    def labels(self) -> list[str]:
        degree = check_count(self.degree, "The degree of a Trend", 1, MAX_DEGREE)
        return ["trend", *(f"trend^{power}" for power in range(2, degree + 1))]

    def columns(self, rows: Rows) -> Floats:
        powers = np.arange(1.0, self.degree + 1)
        return rows.positions[:, None] ** powers

    def _title(self) -> str:
        return "Trend"


class TradingDays(Term):
    """The weekdays in each month or quarter, and its length.

    Six columns hold the number of Mondays, and so on to Saturdays, less the number of
    Sundays. The seventh holds the row's length in days, less the mean length. In a
    seasonal model its slope is the effect of a leap day.

    See Also
    --------
    Holidays : Days that move between months, such as Easter.

    References
    ----------
    Bell, W. R. and Hillmer, S. C. (1983). Modeling time series with calendar
    variation. Journal of the American Statistical Association 78, 526-534.

    Examples
    --------
    >>> from sktseason.terms import TradingDays
    >>> TradingDays().labels()[-2:]
    ['Saturdays', 'length']
    """

    def settle(self, rows: Rows, values: Floats) -> Self:
        calendar = rows._calendar
        if calendar.kind != "months":
            found = f"rows {calendar.spacing} apart" if rows.dated else "no dates"
            raise ValueError(
                "TradingDays counts the weekdays in dated months, quarters or years, "
                f"and this series has {found}. Give it dates, or for the weekdays of "
                "daily data use a period of 7."
            )
        return self

    def labels(self) -> list[str]:
        return [*(f"{name}s" for name in _WEEKDAYS), "length"]

    def columns(self, rows: Rows) -> Floats:
        first, after = rows._days()
        weeks, extra = np.divmod(after - first, 7)
        wait = (np.arange(7) - day_numbers.weekdays_of(first)[:, None]) % 7
        counts = weeks[:, None] + (wait < extra[:, None])
        calendar = rows._calendar
        mean_length = _MEAN_MONTH * calendar.step / len(calendar.days)
        contrasts = counts[:, :6] - counts[:, 6:]
        return np.column_stack([contrasts, after - first - mean_length])

    def _title(self) -> str:
        return "TradingDays"
