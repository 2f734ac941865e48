"""The periodic estimators: a model of its own for each season."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._core.boxcox import LOGIT
from ..._core.periodic.memory import check_memory
from ..._core.periodic.profile import check_harmonics
from ..._data.fitting import settle_period
from ..._runtime.checks import (
    MAX_COEFFICIENTS,
    check_choice,
    check_count,
    check_max_iter,
    warn,
)
from ..._runtime.saving import public
from ...terms._design import Terms
from .._base import Floor, Power, Shift, settle_floor
from .._family import GaussianFamily, register
from .._gaussian import GaussianMember
from .._history import History
from .._member import Member
from .._sarima.orders import arma_order, is_sequence
from .._single import SingleModel
from .censored import BELOW_THE_FLOOR, CensoredMember, Censoring, hidden_rows
from .codes import notice_codes
from .family import Periodic, PeriodicOrders
from .fit import PeriodicFit
from .fitting import PeriodicSettings


class PeriodicModel(SingleModel[PeriodicFit]):
    """What the two periodic families share."""

    def _learn(self, history: History) -> GaussianMember:
        check_choice(self.cov_type, "cov_type", ("swings", "expected"))
        notice_codes(
            history.values[:, None], lambda row, _: history.calendar.describe(row)
        )
        return super()._learn(history)

    @property
    def ar_(self) -> Floats:
        return np.array(self._fit.tables.ar)

    @property
    def sigma2_(self) -> Floats:
        return self._fit.variances

    @property
    def seasonal_mean_(self) -> Floats:
        return self._fit.mean.table * self._unit + self._fit.boxcox.origin

    @property
    def period_(self) -> float:
        return self._fit.period

    @property
    def spectral_radius_(self) -> float:
        return float(self._fit.dynamics.spectral_radius())

    @property
    def is_stationary_(self) -> bool:
        return self.spectral_radius_ < 1

    @property
    def _residual_unit(self) -> Floats:
        seasons = self._history.cycle(self.period_).seasons
        return self._unit * self._fit.tables.std[seasons]


@public
class PeriodicAR(PeriodicModel):
    """An autoregression whose mean, coefficients and variance depend on the season.

    With dates the season comes from the calendar; without, row 0 is season 0. Each
    residual has the variance of its own season.

    Parameters
    ----------
    order : int, list of int, "aic", "bic" or "pacf", default=1
        One order, one for each season, or the rule that chooses each season's. "pacf"
        stops before the first partial autocorrelation that is not significant at 5%.
    period : float, optional
        The length of the cycle in rows. By default it comes from the dates.
    method : {"yule-walker", "least-squares"}, default="yule-walker"
        `loglik_` is the exact likelihood at these estimates.
    noise_order : (p, q), optional
        Drive the model with one stationary ARMA noise. The regression alone would then
        be biased, so it only starts a search for the exact maximum likelihood.
    harmonics : int, optional
        Smooth the mean, each lag's coefficient and the log variance round the cycle,
        as weekly and daily data need. All seasons then have one order.
    lmbda : float, "mle" or "logit", optional
        The Box-Cox power. "mle" estimates it with the model, between -2 and 2.
        "logit" takes the log odds of a share that lies between `floor` and `ceiling`.
    shift : float or "auto", default=0
        Added before the transform, as in `BoxCoxTransformer`.
    max_order : int, default=6
        The largest order that a rule tries, given five rows in a season for each lag.
    max_iter : int, default=500
        The most steps that the optimiser takes, with `noise_order`.
    terms : list of terms, optional
        Regressors that the model makes from its own dates: see `sktseason.terms`.
    floor : float or "auto", optional
        The least possible value: forecasts, limits and paths are censored there.
        "auto" is 0 if the series has no negative value. Rows on it, such as a river's
        dry months, are fitted as values somewhere below. `loglik_` then counts a chance
        for each, and compares only with that of a model which censors the same rows.
    ceiling : float, optional
        The greatest possible value: forecasts, limits and paths are censored there.
    cov_type : {"swings", "expected"}, default="swings"
        "swings" widens the errors of trends, steps and slow regressors, to allow for slow
        swings that the model may lack. "expected" leaves them as the model implies.
    memory : float, optional
        Add a slow average of the standardised series, this many rows long, so that dry
        years follow one another as they do in rivers: 24 suits monthly flows. It has one
        weight for all seasons. The fit is then always stationary.

    Attributes
    ----------
    ar_ : ndarray of shape (n_seasons, largest order)
        Season 0 first; zero past a season's own order.
    sigma2_, seasonal_mean_, order_ : ndarray of shape (n_seasons,)
    noise_ar_, noise_ma_ : ndarray
    slow_ : float
        The slow term's weight, in standard deviations of the noise; 0 without `memory`.
    slow_scale_ : ndarray of shape (n_seasons,), or None
        The standard deviations by which the slow term standardises the series.
    period_ : float
    spectral_radius_ : float
        The factor by which a whole cycle shrinks the past.
    is_stationary_ : bool
        Whether that is below 1. A single season's coefficient may well exceed 1.

    See Also
    --------
    PeriodicARMA : Moving-average terms for each season too.
    DeseasonalizedARMA : One ARMA model for all seasons, with far fewer parameters.
    MultisitePeriodicAR : Several sites together.

    References
    ----------
    .. [1] Hipel, K. W. and McLeod, A. I. (1994). Time Series Modelling of Water
       Resources and Environmental Systems, chapter 14. Elsevier.

    Examples
    --------
    >>> from sktseason import PeriodicAR
    >>> from sktseason.datasets import load_sea_temperature
    >>> model = PeriodicAR(1).fit(load_sea_temperature())
    >>> model.ar_.shape, model.is_stationary_
    ((12, 1), True)
    """

    _family = Periodic()

    def __init__(
        self,
        order: int | Sequence[int] | Integers | str = 1,
        period: float | None = None,
        method: str = "yule-walker",
        noise_order: Sequence[int] | None = None,
        harmonics: int | str | None = None,
        lmbda: Power = None,
        shift: Shift = 0,
        max_order: int = 6,
        max_iter: int = 500,
        *,
        terms: Terms = None,
        floor: Floor = None,
        ceiling: float | None = None,
        cov_type: str = "swings",
        memory: float | None = None,
    ) -> None:
        self.order = order
        self.period = period
        self.method = method
        self.noise_order = noise_order
        self.harmonics = harmonics
        self.lmbda = lmbda
        self.shift = shift
        self.max_order = max_order
        self.max_iter = max_iter
        self.terms = terms
        self.floor = floor
        self.ceiling = ceiling
        self.cov_type = cov_type
        self.memory = memory

    def _orders(self, history: History) -> PeriodicOrders:
        period = settle_period(history.calendar, self.period, fractional=True)
        count, harmonics = int(period), None
        if self.harmonics is not None:
            (harmonics,) = check_harmonics(
                self.harmonics, "harmonics", count, auto=False
            )
        noise_order = (0, 0) if self.noise_order is None else self.noise_order
        settings = PeriodicSettings(
            period=period,
            method=check_choice(
                self.method, "method", ("yule-walker", "least-squares")
            ),
            ma_order=0,
            noise_order=arma_order(noise_order, "noise_order"),
            harmonics=None if harmonics == count // 2 else harmonics,
            max_iter=check_max_iter(self.max_iter),
            memory=None if self.memory is None else check_memory(self.memory),
        )
        most, rule = check_count(self.max_order, "max_order", 0, MAX_COEFFICIENTS), None
        if isinstance(self.order, str):
            rule = check_choice(self.order, "A rule for order", ("aic", "bic", "pacf"))
            given: Sequence[object] = [most] * count
        elif is_sequence(self.order):
            given = cast(Sequence[int], self.order)
        else:
            given = [self.order] * count
        if len(given) != count:
            raise ValueError(
                f"order lists {len(given)} orders, but there are {count} seasons. Give "
                "one for each season, or one number. For (p, q), use PeriodicARMA."
            )
        orders = np.array([check_count(p, "order", 0, MAX_COEFFICIENTS) for p in given])
        if settings.harmonics is not None and (rule == "pacf" or np.ptp(orders)):
            raise ValueError(
                "With harmonics all seasons have one order: give a number, 'aic' or 'bic'."
            )
        return PeriodicOrders(settings, orders, rule)

    def _censored_at(self, history: History) -> float | None:
        """Return the floor, if a fit would censor rows on it."""
        floor = settle_floor(self.floor, history)
        if floor is None or self._power() == LOGIT:
            return None
        hidden = hidden_rows(
            history.values == floor, history, self._orders(history).settings
        )
        return floor if hidden.any() else None

    def _family_for(self, history: History) -> GaussianFamily:
        floor = self._censored_at(history)
        return self._family if floor is None else Censoring(floor)

    def _adopt(self, member: Member, floor: float | None) -> None:
        if isinstance(member, CensoredMember) and floor is None:
            floor = member.fit.floor
            warn(BELOW_THE_FLOOR)
        super()._adopt(member, floor)

    @property
    def order_(self) -> Integers:
        return np.array(self._fit.orders)

    @property
    def slow_(self) -> float:
        slow = self._fit.tables.slow
        return 0.0 if slow is None else slow.weight

    @property
    def slow_scale_(self) -> Floats | None:
        tables = self._fit.tables
        if tables.slow is None:
            return None
        shares = np.where(tables.slow.shares > 0, tables.slow.shares, np.inf)
        return self._unit * tables.std / shares

    @property
    def noise_ar_(self) -> Floats:
        return np.array(self._fit.tables.noise_ar)

    @property
    def noise_ma_(self) -> Floats:
        return np.array(self._fit.tables.noise_ma)


@public
class PeriodicARMA(PeriodicModel):
    """An ARMA model for each season, by exact maximum likelihood.

    The search starts from the periodic AR. Moving-average terms carry a plus sign. The
    model has many parameters, so it wants some tens of cycles.

    Parameters
    ----------
    order : (p, q), default=(1, 1)
    period : float, optional
        The length of the cycle in rows. By default it comes from the dates.
    lmbda : float, "mle" or "logit", optional
        The Box-Cox power. "mle" estimates it with the model, between -2 and 2.
        "logit" takes the log odds of a share that lies between `floor` and `ceiling`.
    shift : float or "auto", default=0
        Added before the transform, as in `BoxCoxTransformer`.
    max_iter : int, default=500
        The most steps that the optimiser takes.
    terms : list of terms, optional
        Regressors that the model makes from its own dates: see `sktseason.terms`.
    floor : float or "auto", optional
        The least possible value: forecasts, limits and paths are censored there.
        "auto" is 0 if the series has no negative value.
    ceiling : float, optional
        The greatest possible value: forecasts, limits and paths are censored there.
    cov_type : {"swings", "expected"}, default="swings"
        "swings" widens the errors of trends, steps and slow regressors, to allow for slow
        swings that the model may lack. "expected" leaves them as the model implies.

    Attributes
    ----------
    ar_, ma_ : ndarray of shape (n_seasons, p) and (n_seasons, q)
    sigma2_, seasonal_mean_ : ndarray of shape (n_seasons,)
    period_, spectral_radius_ : float
    is_stationary_ : bool

    See Also
    --------
    PeriodicAR : No moving-average terms, and so a direct estimate.

    References
    ----------
    .. [1] Hipel, K. W. and McLeod, A. I. (1994). Time Series Modelling of Water
       Resources and Environmental Systems, chapter 14. Elsevier.

    Examples
    --------
    >>> from sktseason import PeriodicAR, PeriodicARMA
    >>> from sktseason.datasets import load_sea_temperature
    >>> y = load_sea_temperature()
    >>> PeriodicARMA((1, 1)).fit(y).loglik_ > PeriodicAR(1).fit(y).loglik_
    True
    """

    _family = Periodic()

    def __init__(
        self,
        order: Sequence[int] = (1, 1),
        period: float | None = None,
        lmbda: Power = None,
        shift: Shift = 0,
        max_iter: int = 500,
        *,
        terms: Terms = None,
        floor: Floor = None,
        ceiling: float | None = None,
        cov_type: str = "swings",
    ) -> None:
        self.order = order
        self.period = period
        self.lmbda = lmbda
        self.shift = shift
        self.max_iter = max_iter
        self.terms = terms
        self.floor = floor
        self.ceiling = ceiling
        self.cov_type = cov_type

    def _orders(self, history: History) -> PeriodicOrders:
        p, q = arma_order(self.order, "order")
        period = settle_period(history.calendar, self.period, fractional=True)
        max_iter = check_max_iter(self.max_iter)
        settings = PeriodicSettings(period, "ml", q, (0, 0), None, max_iter)
        return PeriodicOrders(settings, np.full(settings.count, p))

    @property
    def ma_(self) -> Floats:
        return np.array(self._fit.tables.ma)


register(PeriodicAR._family, PeriodicAR)
