"""Scorers for scikit-learn's searches, and the split that criteria need."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._core.arrays import Floats, Integers
from .._core.predictive.law import Law
from .._data.containers.carrying import count_rows, in_order_of, numbers_only
from .._data.types import SeriesLike, TableLike
from .._runtime.checks import MAX_CELLS, check_limit, warn
from .._runtime.saving import public
from .._runtime.wrappers import Estimator, NotSupported, flatten
from ..models._periodic.censored import ANOTHER_LIKELIHOOD, CensoredMember
from ..models._verbs import mean_of
from ..pipeline._chain import Chain
from ..pipeline._likelihood import totals_of
from ..pipeline._regressors import is_other_regressor, predicted, require_features
from ._pinball import DECILES, check_quantiles, pinball


@public
class FullSample:
    """The one split that an information criterion needs: train = test = all rows.

    Examples
    --------
    >>> from sktseason import FullSample
    >>> list(FullSample().split([5, 6, 7]))
    [(array([0, 1, 2]), array([0, 1, 2]))]
    """

    def split(
        self, X: TableLike | None, y: SeriesLike | None = None, groups: object = None
    ) -> Iterator[tuple[Integers, Integers]]:
        """Yield all the rows as both sets. The arguments are scikit-learn's."""
        if not isinstance(self, FullSample):  # the data has taken the place of self
            raise TypeError("cv needs the parentheses: cv=FullSample().")
        rows = np.arange(count_rows(y if X is None else X))
        yield rows, rows.copy()

    def get_n_splits(
        self, X: object = None, y: object = None, groups: object = None
    ) -> int:
        """Return 1. The arguments are scikit-learn's."""
        return 1

    def __repr__(self) -> str:
        return "FullSample()"


def _score(
    name: str, estimator: Estimator, X: TableLike | None, y: SeriesLike | None
) -> float:
    chain = Chain(estimator)
    totals = totals_of(chain, X, y)
    if isinstance(chain.model._best, CensoredMember):  # a scorer cannot see the others
        warn(f"This model censors its rows on the floor. {ANOTHER_LIKELIHOOD}")
    return -totals.criterion(name)


@public
def aic_scorer(
    estimator: Estimator, X: TableLike | None, y: SeriesLike | None = None
) -> float:
    """Return minus the AIC, on one scale across powers, differencing and families.

    Use it with ``cv=FullSample()``: rows other than the training data are refused.

    Parameters
    ----------
    estimator : fitted model, Pipeline or search
    X, y : array-like, Series or DataFrame
        What it was fitted to.

    Returns
    -------
    float
        Minus ``criterion("aic")``, with every step's Jacobian and parameters.

    Examples
    --------
    >>> from sktseason import SARIMAEstimator, aic_scorer
    >>> from sktseason.datasets import load_airline
    >>> y = load_airline()
    >>> model = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=0).fit(y)
    >>> round(aic_scorer(model, y), 2)
    -1086.57
    """
    return _score("aic", estimator, X, y)


@public
def aicc_scorer(
    estimator: Estimator, X: TableLike | None, y: SeriesLike | None = None
) -> float:
    """Return minus the small-sample AIC; otherwise as `aic_scorer`.

    Examples
    --------
    >>> from sktseason import SARIMAEstimator, aicc_scorer
    >>> y = [1, 3, 2, 5, 4, 6]
    >>> round(aicc_scorer(SARIMAEstimator((0, 0, 0)).fit(y), y), 2)
    -31.45
    """
    return _score("aicc", estimator, X, y)


@public
def bic_scorer(
    estimator: Estimator, X: TableLike | None, y: SeriesLike | None = None
) -> float:
    """Return minus the BIC; otherwise as `aic_scorer`.

    Examples
    --------
    >>> from sktseason import SARIMAEstimator, bic_scorer
    >>> y = [1, 3, 2, 5, 4, 6]
    >>> round(bic_scorer(SARIMAEstimator((0, 0, 0)).fit(y), y), 2)
    -27.03
    """
    return _score("bic", estimator, X, y)


def _known(true: Floats, forecasts: Floats) -> tuple[Floats, Floats]:
    known = ~np.isnan(true)
    if not known.any():
        raise ValueError("Every test row is missing, so there is nothing to score.")
    return true[known], forecasts[known]


def _rewards(metric: Callable[[Floats, Floats], float], size: int) -> bool | None:
    """Whether a perfect forecast gets more than a high and a low one; None if it fails."""
    true = np.geomspace(1e6, 1, size)
    factors = np.resize([1.5, 4.0, 2.0], size)
    try:
        with np.errstate(all="ignore"):
            best, high, low = (
                float(metric(true.copy(), true * own))
                for own in (1, factors, 1 / factors)
            )
    except Exception:  # a user's function, on rows that it may not be made for
        return None
    return best > high and best > low


class _ForecastScorer:
    def __init__(self, metric: Callable[[Floats, Floats], float]) -> None:
        self.metric = metric
        self.rewards = _rewards(metric, 12)

    def __call__(
        self, estimator: Estimator, X: TableLike | None, y: SeriesLike | None = None
    ) -> float:
        if is_other_regressor(estimator):
            require_features(estimator, X, y)
            assert X is not None
            true = np.asarray(numbers_only(in_order_of(X, y)), float).ravel()
            found = true, predicted(estimator, X)
        else:
            found = Chain(estimator).held_out(X, y, mean_of)
        true, mean = _known(*found)
        rewards = self.rewards
        if rewards is None:  # it may hold a weight for each test row
            rewards = _rewards(self.metric, len(true))
        return (1 if rewards else -1) * float(self.metric(true, mean))

    def __reduce__(self) -> tuple[object, ...]:
        return forecast_scorer, (self.metric,)

    def __repr__(self) -> str:
        return f"forecast_scorer({getattr(self.metric, '__name__', self.metric)})"


class _QuantileScorer:
    def __init__(self, levels: tuple[float, ...]) -> None:
        self.levels = levels

    def __call__(
        self, estimator: Estimator, X: TableLike | None, y: SeriesLike | None = None
    ) -> float:
        if is_other_regressor(estimator):
            raise NotSupported(
                f"{type(flatten(estimator)[-1].estimator).__name__} has no predictive "
                "distribution, and so no quantiles. Score it with forecast_scorer."
            )
        true, quantiles = _known(*Chain(estimator).held_out(X, y, self._quantiles))
        return -float(pinball(true, quantiles, self.levels).mean())

    def _quantiles(self, law: Law) -> Floats:
        check_limit(len(self.levels) * len(law), MAX_CELLS, "Steps times quantiles")
        return np.column_stack([law.quantile(level) for level in self.levels])

    def __reduce__(self) -> tuple[object, ...]:
        return quantile_scorer, (self.levels,)

    def __repr__(self) -> str:
        return f"quantile_scorer({self.levels})"


def negates_a_loss(scorer: object) -> bool:
    """Whether a search's `scoring` is known to be minus an error."""
    if isinstance(scorer, _ForecastScorer):
        return scorer.rewards is False
    is_named = isinstance(scorer, str) and scorer.startswith("neg_")
    return is_named or isinstance(scorer, _QuantileScorer)


@public
def forecast_scorer(metric: Callable[[Floats, Floats], float]) -> Callable[..., float]:
    """Make a scorer that forecasts the test rows from the end of training.

    Dated test rows must come after the training rows. Undated ones are taken to follow
    them directly, unless an integer index skips some. Missing test values are left out.
    Any other regressor, such as a `VotingRegressor`, is scored by its ``predict(X)``.

    Parameters
    ----------
    metric : callable
        ``metric(true, mean)``, in the series' original units: a loss, or a score such as
        `r2_score`. It is tried on a few made-up rows to tell which.

    Returns
    -------
    callable
        ``scorer(estimator, X, y=None)``, which returns minus a loss, or a score as it is.

    Examples
    --------
    >>> from sklearn.metrics import mean_absolute_error
    >>> from sktseason import SARIMAEstimator, forecast_scorer
    >>> walk = SARIMAEstimator((0, 1, 0)).fit([1, 3, 2, 5])
    >>> forecast_scorer(mean_absolute_error)(walk, [6, 8])
    -2.0
    """
    if not callable(metric):
        raise TypeError(
            "metric must be a function of (true, predicted), such as "
            f"sklearn.metrics.mean_absolute_error, not {metric!r}."
        )
    return _ForecastScorer(metric)


@public
def quantile_scorer(
    levels: float | Sequence[float] = DECILES,
) -> Callable[..., float]:
    """Make a scorer of the forecast's quantiles, by their pinball loss.

    It takes the test rows as `forecast_scorer` does. The default judges the whole
    distribution. One level, such as 0.95, judges a stock that should last 95% of the time.

    Parameters
    ----------
    levels : float or sequence of float, default=(0.1, 0.2, ..., 0.9)
        The quantiles' probabilities, each between 0 and 1.

    Returns
    -------
    callable
        ``scorer(estimator, X, y=None)``, which returns minus the mean loss over rows and
        levels, in the series' original units.

    Examples
    --------
    >>> from sktseason import SARIMAEstimator, quantile_scorer
    >>> walk = SARIMAEstimator((0, 1, 0)).fit([1, 3, 2, 5])
    >>> quantile_scorer(0.5)(walk, [6, 8])
    -1.0
    """
    return _QuantileScorer(check_quantiles(levels, "levels"))
