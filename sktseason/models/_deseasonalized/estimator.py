"""The deseasonalized ARMA family, and its estimator."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.arma.factors import plain_terms
from ..._core.arma.problem import Lags
from ..._core.arrays import Floats
from ..._core.periodic.profile import check_harmonics, n_terms
from ..._data import results_table
from ..._data.fitting import settle_period
from ..._runtime.checks import MAX_CANDIDATES, check_choice, check_limit, check_max_iter
from ..._runtime.saving import public
from ...stats import SARIMAProcess
from ...terms._design import Terms
from .._base import Floor, Power, Shift
from .._family import GaussianFamily, Space, register
from .._history import History, Sample
from .._sarima.estimator import process_of
from .._sarima.orders import arma_order, is_sequence, orders_of, read_lags, unpacked
from .._seasonal import with_regressors
from .._single import ArmaModel
from .fit import DeseasonalizedFit, HarmonicSearch

_MEAN_HARMONICS = (2, 4, 6)
_STD_HARMONICS = (0, 3)


class DeseasonalizedOrders(NamedTuple):
    """The ARMA terms and the numbers of harmonics to choose among, least first."""

    period: float
    arma: Sequence[Lags]
    means: list[int]
    stds: list[int]
    max_iter: int
    method: str = "ml"


class Deseasonalized(GaussianFamily[DeseasonalizedOrders, DeseasonalizedFit]):
    name = "deseasonalized"
    needs_steady_level = True

    def fit(self, sample: Sample, orders: DeseasonalizedOrders) -> DeseasonalizedFit:
        period, arma, means, stds, max_iter, method = orders
        count, n = int(period), sample.history.n_observed
        fixed = n_terms(means[0], count) + n_terms(stds[0], count) + sample.n_regressors
        needed = max(fixed + len(arma[0]), count, *(lag + 1 for _, lag in arma[0]))
        sample.require_rows(needed, "This deseasonalized model")
        # A search gives each coefficient three rows.
        roomy = tuple(own for own in arma if 3 * len(own) + fixed <= n) or (arma[0],)
        richest = _richest(sample, period, means) if sample.n_regressors else 0

        def search(rest: Sample) -> DeseasonalizedFit:
            return HarmonicSearch(rest, period, max_iter, method).run(
                roomy, means, stds
            )

        return with_regressors(sample, period, richest, search)

    def propose(self, space: Space) -> list[list[DeseasonalizedOrders]]:
        if space.period == 1:
            return []
        count = int(space.period)
        # Each pair costs a fit, and a search has many other candidates.
        means = sorted({min(harmonics, count // 2) for harmonics in _MEAN_HARMONICS})
        stds = sorted({min(harmonics, count // 2) for harmonics in _STD_HARMONICS})
        arma = [plain_terms(p, q) for p, q in space.arma_orders()]
        return [[DeseasonalizedOrders(space.period, arma, means, stds, space.max_iter)]]

    def arguments(self, fit: DeseasonalizedFit) -> dict[str, Any]:
        return {
            "order": fit.order,
            "period": fit.period,
            "mean_harmonics": fit.mean_harmonics,
            "std_harmonics": fit.profile.std.harmonics,
            "max_iter": fit.max_iter,
            "cov_type": "expected",
        }

    def describe(self, fit: DeseasonalizedFit) -> dict[str, int]:
        return dict(zip("pq", fit.order, strict=True))


def _richest(sample: Sample, period: float, means: list[int]) -> int:
    """Return the richest seasonal mean that regressors can be told apart from."""
    history = sample.history
    seasons = history.cycle(period).seasons[~np.isnan(history.values)]
    room = min(len(np.unique(seasons)), history.n_observed // 3)
    return max([h for h in means if n_terms(h, int(period)) <= room], default=means[0])


@public
class DeseasonalizedARMA(ArmaModel[DeseasonalizedFit]):
    """An ARMA model of a series less its seasonal mean, over its seasonal spread.

    It suits a series that is stationary within each season, as most natural ones are.

    Parameters
    ----------
    order : (p, q) or "auto", default="auto"
        "auto" chooses by AIC on the fully deseasonalized series. A list in place of
        either number names the lags to keep, as in ``([1, 3], 0)``.
    period : float, optional
        The length of the cycle in rows, which may be fractional. By default it comes
        from the dates.
    mean_harmonics, std_harmonics : int, "full" or "auto", default="auto"
        As in `FourierDeseasonalizer`. "auto" compares the models' AIC, Jacobians
        included: every pair up to 26 seasons. With more, it improves the two in turn
        among 0 to 12, 14, 21, 28, 42 and, up to 400 seasons, "full".
    lmbda : float, "mle" or "logit", optional
        The Box-Cox power. "mle" estimates it with the model, between -2 and 2.
        "logit" takes the log odds of a share that lies between `floor` and `ceiling`.
    shift : float or "auto", default=0
        Added before the transform, as in `BoxCoxTransformer`.
    max_order : (p, q), default=(3, 1)
        The largest orders that "auto" tries.
    max_iter : int, default=200
        The most steps that the optimiser takes from each start.
    terms : list of terms, optional
        Regressors that the model makes from its own dates: see `sktseason.terms`.
    floor : float or "auto", optional
        The least possible value: forecasts, limits and paths are censored there.
        "auto" is 0 if the series has no negative value.
    ceiling : float, optional
        The greatest possible value: forecasts, limits and paths are censored there.
    method : {"ml", "mss", "uls"}, default="ml"
        How the ARMA coefficients are estimated, as in `SARIMAEstimator`.
    cov_type : {"swings", "expected"}, default="swings"
        "swings" widens the errors of trends, steps and slow regressors, to allow for slow
        swings that the model may lack. "expected" leaves them as the model implies.

    Attributes
    ----------
    ar_, ma_ : ndarray
    order_ : (p, q)
    mean_harmonics_, std_harmonics_ : int
    seasonal_mean_, seasonal_std_ : ndarray of shape (n_seasons,)
        On the transformed scale, season 0 first.
    sigma2_ : float
        The variance of the deseasonalized series' noise.
    period_ : float
    process_ : SARIMAProcess
        The process of the deseasonalized series.
    results_ : DataFrame, or dict of columns without pandas
        The candidates, best first, with their AIC or the reason that they failed.

    See Also
    --------
    PeriodicAR : Lets the correlations change with the season too.
    FourierDeseasonalizer : The same seasonal curves, as a step of a pipeline.

    References
    ----------
    .. [1] Hipel, K. W. and McLeod, A. I. (1994). Time Series Modelling of Water
       Resources and Environmental Systems, chapter 13. Elsevier.

    Examples
    --------
    >>> from sktseason import DeseasonalizedARMA
    >>> from sktseason.datasets import load_sea_temperature
    >>> model = DeseasonalizedARMA((1, 0)).fit(load_sea_temperature())
    >>> model.ar_.round(2)
    array([0.91])
    """

    _family = Deseasonalized()

    def __init__(
        self,
        order: Sequence[int | Sequence[int]] | str = "auto",
        period: float | None = None,
        mean_harmonics: int | str = "auto",
        std_harmonics: int | str = "auto",
        lmbda: Power = None,
        shift: Shift = 0,
        max_order: Sequence[int] = (3, 1),
        max_iter: int = 200,
        *,
        terms: Terms = None,
        floor: Floor = None,
        ceiling: float | None = None,
        method: str = "ml",
        cov_type: str = "swings",
    ) -> None:
        self.order = order
        self.period = period
        self.mean_harmonics = mean_harmonics
        self.std_harmonics = std_harmonics
        self.lmbda = lmbda
        self.shift = shift
        self.max_order = max_order
        self.max_iter = max_iter
        self.terms = terms
        self.floor = floor
        self.ceiling = ceiling
        self.method = method
        self.cov_type = cov_type

    def _arma_orders(self) -> list[Lags]:
        most_p, most_q = arma_order(self.max_order, "max_order")
        if not isinstance(self.order, str):
            if not is_sequence(self.order) or not any(map(is_sequence, self.order)):
                return [plain_terms(*arma_order(self.order, "order"))]
            p, q = unpacked(self.order, "order", "(p, q)")
            lags = read_lags(p, "p of order"), 0, read_lags(q, "q of order"), 1
            return [orders_of((lags,)).terms]
        if self.order != "auto":
            raise ValueError(f"order must be (p, q) or 'auto', not {self.order!r}.")
        check_limit(
            (most_p + 1) * (most_q + 1), MAX_CANDIDATES, "The number of candidates"
        )
        return [plain_terms(p, q) for p in range(most_p + 1) for q in range(most_q + 1)]

    def _orders(self, history: History) -> DeseasonalizedOrders:
        arma = self._arma_orders()
        max_iter = check_max_iter(self.max_iter)
        period = settle_period(history.calendar, self.period, fractional=True)
        count = int(period)
        means = check_harmonics(self.mean_harmonics, "mean_harmonics", count)
        stds = check_harmonics(self.std_harmonics, "std_harmonics", count)
        check_choice(self.cov_type, "cov_type", ("swings", "expected"))
        method = check_choice(self.method, "method", ("ml", "mss", "uls"))
        return DeseasonalizedOrders(period, arma, means, stds, max_iter, method)

    @property
    def order_(self) -> tuple[int | list[int], int | list[int]]:
        return self._fit.given_order

    @property
    def period_(self) -> float:
        return self._fit.period

    @property
    def mean_harmonics_(self) -> int:
        return int(self._fit.mean_harmonics)

    @property
    def std_harmonics_(self) -> int:
        return int(self._fit.profile.std.harmonics)

    @property
    def seasonal_mean_(self) -> Floats:
        return self._fit.profile.mean.table * self._unit + self._fit.boxcox.origin

    @property
    def seasonal_std_(self) -> Floats:
        return self._fit.profile.std.table * self._fit.units[0]

    @property
    def _residual_unit(self) -> float:
        return float(self._fit.units[1])

    @property
    def process_(self) -> SARIMAProcess:
        return process_of(self._fit.arma, ((0, 1),), self.sigma2_, 0.0)

    @property
    def results_(self) -> Any:
        rows = sorted(
            self._fit.tried,
            key=lambda r: np.inf if isinstance(r[4], str) else r[4],
        )
        # The search compared models on one scale, which is a constant away from ours.
        key = (*self._fit.order, self.mean_harmonics_, self.std_harmonics_)
        own = next(float(row[4]) for row in rows if row[:4] == key)
        offset = self._fit.criterion("aic", self._history.training()) - own
        names = ("p", "q", "mean_harmonics", "std_harmonics")
        columns: dict[str, Any] = {
            name: [row[i] for row in rows] for i, name in enumerate(names)
        }
        columns["criterion"] = [
            np.nan if isinstance(r[4], str) else r[4] + offset for r in rows
        ]
        columns["error"] = [r[4] if isinstance(r[4], str) else None for r in rows]
        return results_table(columns)


register(DeseasonalizedARMA._family, DeseasonalizedARMA)
