"""The response of a series to an event at a known date."""

import math
from collections.abc import Sequence
from typing import Literal, Self

import numpy as np

from .._core.arrays import Floats
from .._data.types import DateLike
from .._runtime.checks import check_choice, check_number
from ._base import Term
from ._rows import Rows, locate

Shape = Literal["pulse", "step", "ramp", "decay", "gradual"]

_SHAPES = ("pulse", "step", "ramp", "decay", "gradual")
_WITH_RATE = ("decay", "gradual")
# Chen and Liu's rate for a temporary change, and the start of a search for one.
USUAL_RATE = 0.7
# Rates are tried by the logarithm of their time constant, -1 / ln(rate) rows. A peak of
# the likelihood is seldom narrower than 1 in that, for slow responses or quick ones.
_QUICKEST = math.log(-1 / math.log(0.001))
# A response ten times as slow as the record after it is a step, or a ramp.
_SLOWEST = 10.0


class Intervention(Term):
    """The effect of an event at a known date.

    With `k` rows since the event, and nothing before it, the shapes are:

    =========  ===================  =========================================
    shape      response             its slope is
    =========  ===================  =========================================
    "pulse"    1 if k = 0           the effect on that row
    "step"     1                    the lasting change of level
    "ramp"     k + 1                the change of trend, for each row
    "decay"    rate ** k            the first effect, which then dies away
    "gradual"  1 - rate ** (k + 1)  the change of level that is approached
    =========  ===================  =========================================

    Parameters
    ----------
    date : str, date or int
        The event is in the row that holds this date, or else in the next. For a
        series without dates it is a row: its number from 0, or its integer label.
    shape : {"step", "pulse", "ramp", "decay", "gradual"}, default="step"
        The form of the response.
    rate : float, optional
        For "decay" and "gradual", the part that is left after each row, between 0
        and 1. By default it is estimated with the model's other parameters.

    Attributes
    ----------
    position_ : int
        The event's row, on a fitted model's copy of the term.
    rate_ : float or None
        The rate, estimated or given, on that copy.

    See Also
    --------
    sktseason.stats.find_interventions : Finds events whose dates are not known.

    References
    ----------
    Box, G. E. P. and Tiao, G. C. (1975). Intervention analysis with applications to
    economic and environmental problems. Journal of the American Statistical
    Association 70, 70-79.

    Hipel, K. W. and McLeod, A. I. (1994). Time Series Modelling of Water Resources
    and Environmental Systems, chapter 19. Elsevier.

    Examples
    --------
    >>> from sktseason.terms import Intervention
    >>> Intervention("1983-02", "gradual").labels()
    ['gradual 1983-02']
    """

    position_: int
    rate_: float | None

    def __init__(
        self, date: DateLike | int, shape: Shape = "step", *, rate: float | None = None
    ) -> None:
        self.date = date
        self.shape = shape
        self.rate = rate

    def settle(self, rows: Rows, values: Floats) -> Self:
        check_choice(self.shape, "The shape of an Intervention", _SHAPES)
        self.rate_ = self._starting_rate()
        self.position_ = locate(self.date, rows._calendar)
        return self

    def columns(self, rows: Rows) -> Floats:
        since = rows.positions - float(self.position_)
        if self.shape == "pulse":
            return 1.0 * (since == 0)
        if self.shape == "step":
            return 1.0 * (since >= 0)
        if self.shape == "ramp":
            return np.maximum(since + 1, 0.0)
        assert self.rate_ is not None
        # The cap keeps the far tail from underflow, which is slow to compute with.
        left = np.exp(np.maximum(np.log(self.rate_) * np.maximum(since, 0.0), -200.0))
        response = left if self.shape == "decay" else 1 - self.rate_ * left
        return np.where(since >= 0, response, 0.0)

    def free_parameters(self) -> Sequence[str]:
        return ("rate_",) if self._estimates_rate else ()

    def trial_values(self, name: str, rows: Rows) -> Floats:
        slowest = math.log(_SLOWEST * max(len(rows) - self.position_, 1))
        places = np.linspace(_QUICKEST, slowest, math.ceil(slowest - _QUICKEST) + 1)
        return np.exp(-np.exp(-places))

    @property
    def _estimates_rate(self) -> bool:
        return self.shape in _WITH_RATE and self.rate is None

    def _starting_rate(self) -> float | None:
        if self.rate is None:
            return USUAL_RATE if self._estimates_rate else None
        if self.shape not in _WITH_RATE:
            raise ValueError(
                f"A {self.shape} has no rate. Leave `rate` out, or use the shape "
                '"decay" or "gradual".'
            )
        rate = check_number(self.rate, "rate", "None or a number between 0 and 1")
        if not 0 < rate < 1:
            raise ValueError(f"rate must lie between 0 and 1, not {self.rate!r}.")
        return rate

    def _title(self) -> str:
        return f"{self.shape} {str(self.date).removesuffix(' 00:00:00')}"
