"""Scorers for scikit-learn's searches, and the split that criteria need."""

from collections.abc import Callable, Iterator

import numpy as np

from .._core.arrays import Floats, Integers
from .._data.containers.carrying import count_rows
from .._data.types import SeriesLike, TableLike
from .._runtime.saving import public
from .._runtime.wrappers import Estimator
from ..pipeline._chain import Chain
from ..pipeline._likelihood import totals_of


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
    return -totals_of(Chain(estimator), X, y).criterion("aic")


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
    return -totals_of(Chain(estimator), X, y).criterion("aicc")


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
    return -totals_of(Chain(estimator), X, y).criterion("bic")


class _ForecastScorer:
    def __init__(self, metric: Callable[[Floats, Floats], float]) -> None:
        self.metric = metric

    def __call__(
        self, estimator: Estimator, X: TableLike | None, y: SeriesLike | None = None
    ) -> float:
        true, mean = Chain(estimator).held_out(X, y)
        known = ~np.isnan(true)
        if not known.any():
            raise ValueError("Every test row is missing, so there is nothing to score.")
        return -float(self.metric(true[known], mean[known]))

    def __reduce__(self) -> tuple[object, ...]:
        return forecast_scorer, (self.metric,)

    def __repr__(self) -> str:
        return f"forecast_scorer({getattr(self.metric, '__name__', self.metric)})"


@public
def forecast_scorer(metric: Callable[[Floats, Floats], float]) -> Callable[..., float]:
    """Make a scorer that forecasts the test rows from the end of training.

    Dated test rows must come after the training rows. Undated ones are taken to follow
    them directly. Missing test values are left out.

    Parameters
    ----------
    metric : callable
        A loss ``metric(true, mean)``, in the series' original units.

    Returns
    -------
    callable
        ``scorer(estimator, X, y=None)``, which returns minus the loss.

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
