"""The estimator of long-memory models."""

from collections.abc import Sequence
from typing import cast

from ..._core.arrays import Floats
from ..._core.fractional.shape import LEAST_MEMORY, MOST_MEMORY, Shape
from ..._data import Calendar
from ..._data.fitting import settle_period
from ..._runtime.checks import check_flag, check_max_iter, check_number, warn
from ..._runtime.saving import public
from ...terms._design import Terms
from .._base import Floor, Power, Shift
from .._family import register
from .._gaussian import GaussianMember
from .._history import History
from .._sarima.orders import arma_order, is_sequence
from .._single import ArmaModel
from .family import Fractional, FractionalOrders
from .fit import FractionalFit


@public
class FractionalARMA(ArmaModel[FractionalFit]):
    """An ARMA model with long memory, ordinary and seasonal, by exact likelihood.

    ``ar(B) sar(B^s) (1 - B)^d (1 - B^s)^D (z[t] - mean) = ma(B) sma(B^s) e[t]``, where
    `d` and `D` are fractions. Correlations then die out as a power of the lag. The model
    is stationary: `D` and ``d + D`` lie between -1 and 0.5. Moving-average terms carry a
    plus sign.

    Parameters
    ----------
    order : (p, q), default=(0, 0)
    seasonal_order : (P, Q, s) or (P, Q), optional
        Without an `s`, or with None, the period comes from the dates. For `D` alone on
        an undated series, pass ``(0, 0, s)``.
    d : float or "mle", default="mle"
        The ordinary fractional difference. The Hurst exponent is ``d + D + 0.5``.
    D : float or "mle", default=0
        The seasonal one.
    constant : bool, default=True
        Whether to fit a mean. After a differencing step it is a drift.
    lmbda : float, "mle" or "logit", optional
        The Box-Cox power. "mle" estimates it with the model, between -2 and 2.
        "logit" takes the log odds of a share that lies between `floor` and `ceiling`.
    shift : float or "auto", default=0
        Added before the transform, as in `BoxCoxTransformer`.
    max_iter : int, default=200
        The most steps that the optimiser takes from each start.
    terms : list of terms, optional
        Regressors that the model makes from its own dates: see `sktseason.terms`.
    floor : float or "auto", optional
        The least possible value: forecasts, limits and paths are censored there.
        "auto" is 0 if the series has no negative value.
    ceiling : float, optional
        The greatest possible value: forecasts, limits and paths are censored there.

    Attributes
    ----------
    d_, D_ : float
        The fractional differences, estimated or held.
    ar_, ma_, seasonal_ar_, seasonal_ma_ : ndarray
    sigma2_ : float
        The variance of the noise, on the transformed scale.
    mean_ : float
        The mean of the transformed series; 0 without a constant.
    period_ : int
        The seasonal period; 1 without a season.

    Warns
    -----
    UserWarning
        If the estimate lies at the edge of stationarity.

    See Also
    --------
    SARIMAEstimator : Whole differences, and short memory.
    FourierDeseasonalizer : Takes out a fixed seasonal pattern first, in a pipeline.

    References
    ----------
    Hosking (1981). Fractional differencing. Biometrika, 68.

    Porter-Hudak (1990). An application of the seasonal fractionally differenced model to
    the monetary aggregates. Journal of the American Statistical Association, 85.

    Examples
    --------
    >>> from sktseason import FractionalARMA
    >>> from sktseason.datasets import load_nile
    >>> model = FractionalARMA().fit(load_nile())
    >>> round(model.d_, 3), round(model.mean_, 1), round(model.loglik_, 2)
    (0.364, 929.9, -636.96)
    """

    _family = Fractional()

    def __init__(
        self,
        order: Sequence[int] = (0, 0),
        seasonal_order: Sequence[int | None] | None = None,
        d: float | str = "mle",
        D: float | str = 0,
        *,
        constant: bool = True,
        lmbda: Power = None,
        shift: Shift = 0,
        max_iter: int = 200,
        terms: Terms = None,
        floor: Floor = None,
        ceiling: float | None = None,
    ) -> None:
        self.order = order
        self.seasonal_order = seasonal_order
        self.d = d
        self.D = D
        self.constant = constant
        self.lmbda = lmbda
        self.shift = shift
        self.max_iter = max_iter
        self.terms = terms
        self.floor = floor
        self.ceiling = ceiling

    def _orders(self, history: History) -> FractionalOrders:
        if is_sequence(self.order) and len(self.order) == 3:
            raise ValueError(
                f"order must be (p, q), not {self.order!r}: d is an argument of its own."
            )
        order = arma_order(self.order, "order")
        d, D = _read_memory(self.d, "d"), _read_memory(self.D, "D")
        if d is not None and D is not None:
            _read_memory(d + D, "d + D")
        P, Q, period = _read_season(self.seasonal_order, D != 0, history.calendar)
        return FractionalOrders(
            Shape(d, D, period, (*order, P, Q)),
            check_flag(self.constant, "constant"),
            check_max_iter(self.max_iter),
        )

    def _learn(self, history: History) -> GaussianMember:
        member = super()._learn(history)
        if warning := cast(FractionalFit, member.fit).edge_warning():
            warn(warning)
        return member

    @property
    def d_(self) -> float:
        return self._fit.process.d

    @property
    def D_(self) -> float:
        return self._fit.process.D

    @property
    def seasonal_ar_(self) -> Floats:
        return self._factor(2)

    @property
    def seasonal_ma_(self) -> Floats:
        return self._factor(3)

    @property
    def mean_(self) -> float:
        return float(self._fit.mean)

    @property
    def period_(self) -> int:
        return self._fit.period


def _read_memory(value: float | str, name: str) -> float | None:
    """Return a fractional difference to hold, or None to estimate it."""
    if isinstance(value, str) and value == "mle":
        return None
    order = check_number(value, name, "a number or 'mle'")
    if not LEAST_MEMORY < order < MOST_MEMORY:
        raise ValueError(
            f"{name} must lie between -1 and 0.5 for a stationary model, not {order:g}. "
            "Take any whole difference first, as a step of a SeasonalPipeline."
        )
    return order


def _read_season(
    value: Sequence[int | None] | None, has_memory: bool, calendar: Calendar
) -> tuple[int, int, int]:
    """Return P, Q and the period, which is 1 without a season."""
    given = (0, 0) if value is None else value
    if not is_sequence(given) or len(given) not in (2, 3):
        raise ValueError(
            f"seasonal_order must be (P, Q, s), not {value!r}: D is an argument of its own."
        )
    P, Q = arma_order(tuple(given)[:2], "seasonal_order")
    period = given[2] if len(given) == 3 else None
    seasonal = bool(P or Q or has_memory)
    if period is None and not seasonal:
        return 0, 0, 1
    try:
        period = settle_period(calendar, period)
    except ValueError as error:
        raise ValueError(
            f"{error} The period is s in seasonal_order=(P, Q, s)."
        ) from None
    if seasonal and period == 1:
        raise ValueError(
            "D and seasonal terms need a period of 2 or more: set s in "
            "seasonal_order=(P, Q, s)."
        )
    return P, Q, period


register(FractionalARMA._family, FractionalARMA)
