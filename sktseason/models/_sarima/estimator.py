"""The seasonal ARIMA estimator."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..._core.arma.factors import AR, MA, Arma
from ..._core.arma.likelihood import Differences
from ..._core.arrays import Floats
from ..._core.boxcox import check_power
from ..._runtime.checks import check_choice, check_max_iter
from ..._runtime.saving import public
from ...stats import SARIMAProcess
from ...terms._design import Terms
from .._base import Floor, Lags, Power, Shift
from .._family import register
from .._history import History
from .._single import ArmaModel
from .family import Sarima, SarimaOrders
from .fit import SarimaFit, Settings
from .orders import read_fixed, read_orders


@public
class SARIMAEstimator(ArmaModel[SarimaFit]):
    """A seasonal ARIMA model, or a regression with such errors, by exact likelihood.

    Moving-average terms carry a plus sign, as in R and statsmodels.

    Parameters
    ----------
    order : (p, d, q), default=(1, 0, 0)
        A list of lags, such as ``[1, 3]``, may stand for `p` or `q`.
    seasonal_order : (P, D, Q, s) or list of them, optional
        A list of seasons may stand for `P` or `Q`. An `s` of None comes from the dates.
        Several periods are multiplied together.
    constant : bool or "auto", default="auto"
        True fits the mean of the differenced series. "auto" fits one only when nothing
        is differenced.
    method : {"ml", "mss", "uls", "css"}, default="ml"
        Exact maximum likelihood; McLeod's modified sum of squares; the unconditional
        or the conditional sum of squares. Criteria always use the exact likelihood,
        at these coefficients and the variance that is best for them.
    cov_type : {"observed", "expected", "swings"}, default="observed"
        The information matrix behind the standard errors. The expected one also stands
        in where the observed one is not positive definite, and past 200 coefficients.
        "swings" widens the observed errors of a drift, trends, steps and slow regressors,
        to allow for slow swings that the model may lack.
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
    fixed : mapping, optional
        Values to hold, by their names and on their scale in `params_`, such as
        ``{"ma1": -0.3}``. They do not count in the criteria, and their standard errors
        are NaN. With all of them held there is no search.

    Attributes
    ----------
    ar_, ma_ : ndarray
        One entry for each lag that is fitted.
    seasonal_ar_, seasonal_ma_ : ndarray, or list of ndarray for several periods
    sigma2_ : float
        The variance of the noise, on the transformed scale.
    mean_ : float
        The mean of the transformed, differenced series; 0 without a constant.
    process_ : SARIMAProcess
        The fitted process, on the transformed scale.

    See Also
    --------
    AutoSARIMA : Chooses the power, the differences and the orders.
    DeseasonalizedARMA : For a seasonal pattern that stays fixed.

    References
    ----------
    .. [1] Hipel, K. W. and McLeod, A. I. (1994). Time Series Modelling of Water
       Resources and Environmental Systems, chapter 12. Elsevier.

    Examples
    --------
    >>> from sktseason import SARIMAEstimator
    >>> from sktseason.datasets import load_airline
    >>> model = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=0).fit(load_airline())
    >>> model.ma_.round(3), model.seasonal_ma_.round(3)
    (array([-0.402]), array([-0.557]))
    >>> round(model.aic_, 2), round(model.criterion(), 2)
    (989.2, 1086.57)

    Hold one coefficient, and estimate the other:

    >>> model = model.set_params(fixed={"ma1": -0.3}).fit(load_airline())
    >>> model.seasonal_ma_.round(3), model.n_parameters_
    (array([-0.567]), 3)
    """

    _family = Sarima()

    def __init__(
        self,
        order: Sequence[Lags] = (1, 0, 0),
        seasonal_order: Sequence[Lags | Sequence[Lags | None] | None] | None = None,
        constant: bool | str = "auto",
        method: str = "ml",
        cov_type: str = "observed",
        lmbda: Power = None,
        shift: Shift = 0,
        max_iter: int = 200,
        *,
        terms: Terms = None,
        floor: Floor = None,
        ceiling: float | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        self.order = order
        self.seasonal_order = seasonal_order
        self.constant = constant
        self.method = method
        self.cov_type = cov_type
        self.lmbda = lmbda
        self.shift = shift
        self.max_iter = max_iter
        self.terms = terms
        self.floor = floor
        self.ceiling = ceiling
        self.fixed = fixed

    def _power(self) -> float | str | None:
        power = super()._power()
        if power != "mle":
            return power
        return check_power(dict(read_fixed(self.fixed)).get("lmbda", power), ("mle",))

    def _cycles(self, history: History) -> list[int]:
        return [period for _, period in self._orders(history).lags.differences]

    def _orders(self, history: History) -> SarimaOrders:
        orders = read_orders(self.order, self.seasonal_order, history.calendar)
        settings = Settings(
            check_choice(self.method, "method", ("ml", "mss", "uls", "css")),
            check_choice(self.cov_type, "cov_type", ("observed", "expected", "swings")),
            check_max_iter(self.max_iter),
            read_fixed(self.fixed),
            isinstance(self.lmbda, str),
        )
        if isinstance(self.constant, bool | np.bool_):
            constant = bool(self.constant)
        elif isinstance(self.constant, str) and self.constant == "auto":
            constant = not orders.reach
        else:
            raise ValueError(
                f"constant must be True, False or 'auto', not {self.constant!r}."
            )
        return SarimaOrders(orders, constant, settings)

    def _seasonal(self, side: int) -> Floats | list[Floats]:
        fit = self._fit
        seasons = range(1, len(fit.differences))
        found = [fit.arma.factor(2 * season + side)[1] for season in seasons]
        return found if len(found) > 1 else found[0] if found else np.zeros(0)

    @property
    def seasonal_ar_(self) -> Floats | list[Floats]:
        return self._seasonal(AR)

    @property
    def seasonal_ma_(self) -> Floats | list[Floats]:
        return self._seasonal(MA)

    @property
    def mean_(self) -> float:
        return float(self._fit.mean)

    @property
    def process_(self) -> SARIMAProcess:
        fit = self._fit
        return process_of(fit.arma, fit.differences, self.sigma2_, self.mean_)


def process_of(
    arma: Arma, differences: Differences, sigma2: float, mean: float
) -> SARIMAProcess:
    """Return fitted factors as a process, with zeros at the lags left out."""
    ar, ma = (
        [
            sign * arma.polynomial(2 * i + side)[s::s] + 0.0
            for i, (_, s) in enumerate(differences)
        ]
        for side, sign in ((AR, -1), (MA, 1))
    )
    (d, *D), (_, *periods) = zip(*differences, strict=True)
    seasonal = {"seasonal_ar": ar[1:], "seasonal_ma": ma[1:], "D": D, "period": periods}
    if len(periods) < 2:
        seasonal = {name: values[0] for name, values in seasonal.items() if periods}
    return SARIMAProcess(ar[0], ma[0], d=d, sigma2=sigma2, mean=mean, **seasonal)


register(SARIMAEstimator._family, SARIMAEstimator)
