"""The Box-Cox transformer."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils import Tags

from .._core.arrays import Floats
from .._core.boxcox import (
    POWER_BOUNDS,
    BoxCox,
    check_power,
    choose_shift,
    guerrero_power,
    marginal_power,
    require_positive,
    require_round_trip,
)
from .._core.predictive.law import Law
from .._data import Table
from .._data.fitting import settle_period
from .._runtime.checks import check_period
from .._runtime.saving import public
from ._base import SeriesTransformer

# The relative error of a round trip that an estimated power may have.
_ESTIMATED_ERROR = 2e-10
# The logarithm of a transformed value whose square is still far from overflow.
_LARGEST_LOG = 300


@public
class BoxCoxTransformer(SeriesTransformer[tuple[BoxCox, bool]]):
    """The power transform ``((x + shift)**lmbda - 1) / lmbda``, or a logarithm at 0.

    Parameters
    ----------
    lmbda : float, "mle" or "guerrero", default="mle"
        The power. "mle" makes the values, taken as independent, most nearly Gaussian;
        a model's own ``lmbda="mle"`` allows for their correlation too. "guerrero" makes
        the spread of each cycle most nearly constant. Estimates lie between -2 and 2,
        among the powers that keep the data's digits.
    shift : float or "auto", default=0
        Added first. "auto" is 0 for positive data, and otherwise lifts the least value
        to a tenth of the standard deviation. Only the power 1 takes values of any sign.
    period : int, optional
        The length of a cycle, for "guerrero". By default it comes from the dates.

    Attributes
    ----------
    lmbda_, shift_ : float, or ndarray with an entry for each of several columns
    n_parameters_ : int
        One for each power that is estimated or differs from 1.

    See Also
    --------
    SARIMAEstimator : Its own `lmbda` estimates the power with the coefficients.
    SeasonalPipeline : Undoes the transform in forecasts and criteria.

    References
    ----------
    Box, G. E. P. and Cox, D. R. (1964). An analysis of transformations. Journal of the
    Royal Statistical Society B, 26, 211-252.

    Guerrero, V. M. (1993). Time-series analysis supported by power transformations.
    Journal of Forecasting, 12, 37-48.

    Examples
    --------
    >>> from sktseason import BoxCoxTransformer
    >>> BoxCoxTransformer(0.5).fit_transform([1, 4, 9])
    array([0., 2., 4.])
    >>> from sktseason.datasets import load_airline
    >>> step = BoxCoxTransformer("guerrero", period=12).fit(load_airline())
    >>> round(step.lmbda_, 3)
    -0.295
    """

    def __init__(
        self,
        lmbda: float | str = "mle",
        shift: float | str = 0,
        period: int | None = None,
    ) -> None:
        self.lmbda = lmbda
        self.shift = shift
        self.period = period

    @property
    def lmbda_(self) -> float | Any:  # an array for several columns
        return self._each([boxcox.power for boxcox, _ in self._fitted])

    @property
    def shift_(self) -> float | Any:  # an array for several columns
        return self._each([boxcox.shift for boxcox, _ in self._fitted])

    @property
    def n_parameters_(self) -> int:
        return sum(estimated or b.power != 1 for b, estimated in self._fitted)

    @property
    def _depends_on_time(self) -> bool:
        return False

    def _learn(self, table: Table) -> list[tuple[BoxCox, bool]]:
        """Return each column's transform, and whether its power was estimated."""
        power = check_power(self.lmbda, ("mle", "guerrero"))
        if self.period is not None:
            check_period(self.period)
        estimated = isinstance(power, str)
        return [
            (self._learn_column(v, power, table), estimated) for v in table.values.T
        ]

    def _learn_column(self, values: Floats, power: float | str, table: Table) -> BoxCox:
        shift = choose_shift(self.shift, values)
        if power != 1:
            require_positive(values, shift, table.describe)
        shifted = values + shift
        if power == "mle":
            return BoxCox(marginal_power(shifted, _safe_powers(shifted)), shift)
        if power == "guerrero":
            period = settle_period(table.calendar, self.period)
            return BoxCox(guerrero_power(shifted, period, _safe_powers(shifted)), shift)
        require_round_trip(shifted, float(power))
        return BoxCox(float(power), shift)

    def _apply(
        self, table: Table, method: Callable[[BoxCox, Floats], Floats]
    ) -> Floats:
        result = np.empty_like(table.values)
        for i, (boxcox, _) in enumerate(self._fitted):
            if not boxcox.is_linear:
                require_positive(table.values[:, i], boxcox.shift, table.describe)
            result[:, i] = method(boxcox, table.values[:, i])
        return result

    def _forward(self, table: Table) -> Floats:
        return self._apply(table, BoxCox.forward)

    def _log_jacobian(self, table: Table) -> Floats:
        return self._apply(table, BoxCox.log_jacobian)

    def _backward(self, table: Table) -> Floats:
        pairs = zip(self._fitted, table.values.T, strict=True)
        return np.column_stack(
            [boxcox.inverse(values) for (boxcox, _), values in pairs]
        )

    def _undo(self, distribution: Law, table: Table | None) -> Law:
        return distribution.before(self._fitted[0][0])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = self.lmbda != 1 and self.shift != "auto"
        return tags


def _safe_powers(values: Floats) -> tuple[float, float]:
    """Return the range of powers at which subtracting 1 leaves enough digits."""
    powers = np.linspace(0.002, POWER_BOUNDS[1], 1000)
    largest, least = np.log([np.nanmax(values), np.nanmin(values)])
    # Once x**power falls below exp(-room), rounding x**power - 1 costs x that error.
    room = np.log(_ESTIMATED_ERROR * powers / np.finfo(float).eps)
    low = powers[(powers * largest < room) & (-powers * least < _LARGEST_LOG)]
    high = powers[(-powers * least < room) & (powers * largest < _LARGEST_LOG)]
    return -float(low.max(initial=0.0)), float(high.max(initial=0.0))
