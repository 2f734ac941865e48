"""The automatic search over powers, differences, orders and families."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._data.fitting import note_features
from ..._data.types import Frame
from ..._runtime.saving import public
from ...models._arguments import Floor, Lags, Shift, Terms
from ...models._base import Model
from ...models._candidate import ESTIMATORS, predictor
from ...models._fit import Fit
from ...models._history import History
from ...models._predictor import Predictor
from ...models._report.mixture import summarise_mixture
from ...models._report.page import Page
from ...models._report.summary import Summary, summarise
from ...models._single import SingleModel
from ...stats._identification.differences import disagreement
from ...terms._design import check_terms
from .findings import findings
from .ranges import Limits
from .results import Results
from .search import Search

FAMILIES = ("sarima", "deseasonalized", "periodic", "intermittent")
_OF_ONE_MODEL = {
    name for name in dir(SingleModel) if name.endswith("_") and name[0] != "_"
} - {"n_iter_", "shift_", "fitted_values_", "floor_"}


@public
class AutoSARIMA(Model):
    """Find the cycles, calendar and shocks of a series, and mix the models that suit it.

    Candidates over Box-Cox powers, differences, orders and families are fitted by exact
    likelihood, with no pretest. The best of each kind are weighed by how they forecast
    the recent past, and the forecast is the mixture of their distributions. Each range
    is a sequence of values to try, or one value.

    Parameters
    ----------
    period : float or sequence of float, optional
        The cycles' lengths in rows, up to 8 of them. By default every cycle that the
        dates imply and the record is long enough for. 1 searches non-seasonal models.
    lmbda : sequence of float, default=(1, 0.5, 0)
        The Box-Cox powers. Only 1 can take values that are not positive after `shift`.
    d, D : sequence of int, default=(0, 1)
        Differences that would use up more than half the rows are a last resort.
    p, q : sequence of int, default=(0, 1, 2)
        Where fits are dear, as with long or several cycles, only a few are tried.
    P, Q : sequence of int, default=(0, 1)
    max_order : int or None, default=3
        The largest ``p + q``.
    constant : sequence of bool, default=(False, True)
        For differenced candidates; the others always have a mean. With two
        differences a constant is a quadratic trend, and is tried only if it is alone.
    families : sequence of str, default=all but "fractional"
        Among "sarima", "deseasonalized", "periodic", "fractional" and "intermittent".
        The last joins the others if the series is often at its floor.
    criterion : {"aicc", "aic", "bic", "ozaki"}, default="aicc"
        It ranks `results_`, and chooses the orders within each kind of candidate.
    combine : bool, default=True
        False keeps the model with the lowest criterion alone, as it was fitted.
    temperature : float, default=10
        Higher makes the weights more even, and lower gives more to the leaders.
    shift : float or "auto", optional
        Added before the transform, as in `BoxCoxTransformer`. By default "auto" if the
        least value is 0, and otherwise 0.
    max_iter : int, default=200
        The most steps that the optimiser takes from each start.
    n_jobs : int, optional
        Threads, unless joblib is configured otherwise. It changes no result.
    verbose : bool, default=False
        Show a progress bar, which needs tqdm.
    terms : list of terms, optional
        Known holidays, events and the like, from `sktseason.terms`. Every candidate
        has them, beside any that the search finds.
    floor : float, "auto" or None, default="auto"
        The least possible value: forecasts, limits and paths are censored there.
        "auto" is 0 if the series has no negative value.

    Attributes
    ----------
    best_estimator_ : SARIMAEstimator, or another family's estimator
        The fitted candidate with the lowest criterion. It is a copy: updating or
        refitting it leaves the search as it was, and is not saved with the search.
    results_ : DataFrame, or dict of columns without pandas
        Each candidate, best first, with its `criterion` and `weight`, or the `error`
        that ruled it out. Past 100 candidates, each starts from its best nested
        neighbour, and only the leaders are fitted from every start.
    fitted_values_ : ndarray or Series
        The mixture's one-step means.
    periods_ : list of float
        The cycles that were used, shortest first.
    period_ : int
        The shortest of them, rounded; 1 if there is none.
    shift_ : float
    floor_ : float or None

    See Also
    --------
    SARIMAEstimator : One model, with the orders given.
    backtest : Scores forecasts from many origins.

    References
    ----------
    .. [1] Hipel, K. W. and McLeod, A. I. (1994). Time Series Modelling of Water
       Resources and Environmental Systems, chapters 12 to 15. Elsevier.

    Examples
    --------
    >>> from sktseason import AutoSARIMA
    >>> from sktseason.datasets import load_airline
    >>> search = AutoSARIMA(period=12).fit(load_airline())
    >>> search.periods_, len(search.forecast(12).median)
    ([12], 12)
    """

    def __init__(
        self,
        period: float | Sequence[float] | None = None,
        lmbda: float | Sequence[float | None] | None = (1, 0.5, 0),
        *,
        d: Lags = (0, 1),
        D: Lags = (0, 1),
        p: Lags = (0, 1, 2),
        q: Lags = (0, 1, 2),
        P: Lags = (0, 1),
        Q: Lags = (0, 1),
        max_order: int | None = 3,
        constant: bool | Sequence[bool] = (False, True),
        families: str | Sequence[str] = FAMILIES,
        criterion: str = "aicc",
        combine: bool = True,
        temperature: float = 10.0,
        shift: Shift | None = None,
        max_iter: int = 200,
        n_jobs: int | None = None,
        verbose: bool = False,
        terms: Terms = None,
        floor: Floor = "auto",
    ) -> None:
        self.period = period
        self.lmbda = lmbda
        self.d = d
        self.D = D
        self.p = p
        self.q = q
        self.P = P
        self.Q = Q
        self.max_order = max_order
        self.constant = constant
        self.families = families
        self.criterion = criterion
        self.combine = combine
        self.temperature = temperature
        self.shift = shift
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.terms = terms
        self.floor = floor

    def _learn(self, history: History) -> tuple[list[Predictor], list[float], Results]:
        return Search(history, Limits.of(self, self._floor_of(history))).run()

    @property
    def _searched(self) -> Results:
        check_is_fitted(self)
        return self._search

    @property
    def period_(self) -> int:
        return self._searched.period

    @property
    def periods_(self) -> list[float]:
        return list(self._searched.periods)

    @property
    def shift_(self) -> float:
        return self._parts[0].fit.boxcox.shift

    def _estimator(self, key: str) -> Any:
        """Return the best fit as an estimator, the same one for the same key."""
        fit = self._parts[0].fit
        if key not in self._cache:
            boxcox = fit.boxcox
            if not (self._history.values <= -boxcox.shift).any():
                boxcox = replace(boxcox, curved=None)
            fit = replace(fit, boxcox=boxcox, spread_ahead=None)
            best = self._cache[key] = _estimator_for(fit, self.terms, self.floor)
            best._floor = self._floor
            best._adopt([predictor(fit, self._history)], [1.0], None)
            names = getattr(self, "feature_names_in_", None)
            note_features(best, self.n_features_in_, names)
        return self._cache[key]

    @property
    def _best(self) -> Any:
        return self._estimator("own")

    @property
    def best_estimator_(self) -> Any:
        # Apart from `_best`, because the user may update or refit this one.
        return self._estimator("lent")

    def __getattr__(self, name: str) -> Any:
        if name in _OF_ONE_MODEL:
            raise AttributeError(
                f"AutoSARIMA holds many models, so it has no {name}. For that of the best, "
                f"use best_estimator_.{name}."
            )
        return object.__getattribute__(self, name)  # raises the original error

    @property
    def results_(self) -> Frame:
        return self._searched.table(self._weights)

    def summary(self) -> Summary:
        """Return what the search found, and the effects of your regressors and terms.

        Without a mixture, the best candidate's own summary follows instead.

        Returns
        -------
        str
            It shows as a table in a notebook.
        """
        tried, page = self._searched.criteria, Page()
        page.lines(["What the search found"], "h4")
        lines = findings(self._fits, self._weights, self._search, self._history)
        page.lines(lines, "ul", "- ")
        name = "AICc" if self.criterion == "aicc" else self.criterion.upper()
        among = f"of {np.isfinite(tried).sum()} candidates by {name}"
        if len(self._fits) > 1:
            page.lines([f"The best {among} is {self._fits[0].title()}."], "p")
            return summarise_mixture(
                page, self._fits, self._weights, self._history, self.period_
            )
        best = self._best
        note = f"This is the best {among}."
        fit = best._fit
        sample = fit.sample(self._history)
        rest = sample.values - sample.regressors @ fit.slopes
        period = max(
            (lag for times, lag in fit.differencing if times and lag > 1),
            default=self.period_,
        )
        doubts = disagreement(rest, sample.history.calendar, period, fit.differencing)
        details = summarise(best, best, notes=[note, *doubts])
        page.text.append(details)
        page.markup.append(details._repr_html_())
        return page.summary()

    def _migrate(self, old_format: int) -> None:
        if old_format > 1:
            return
        self.floor = None
        if "_search" in vars(self):
            period = self._search.period
            periods = (period,) * (period > 1)
            self._search = replace(self._search, periods=periods, settled=False)


def _estimator_for(fit: Fit, terms: Terms, floor: Floor) -> SingleModel:
    """Return the unfitted estimator that gives this fit."""
    estimator = ESTIMATORS[fit.family]
    found = fit.terms[len(fit.terms) - fit.n_preset :]
    if found:
        terms = [*check_terms(terms), *found]
    shared = {"lmbda": fit.boxcox.power, "shift": fit.boxcox.shift or 0}
    return estimator(
        **estimator._family.arguments(fit), **shared, terms=terms, floor=floor
    )
