"""The automatic search over powers, differences, orders and families."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from .._core.boxcox import LOGIT
from .._data.fitting import note_features
from .._data.types import Frame, Name
from .._runtime import checks
from .._runtime.saving import public
from .._runtime.wrappers import NotSupported
from ..models._base import Floor, Lags, Model, Shift, settle_floor
from ..models._family import ESTIMATORS
from ..models._gaussian import GaussianMember
from ..models._history import History
from ..models._member import Member
from ..models._regression.pooled import pooled_weight
from ..models._report.effects import warn_of_faults
from ..models._report.page import Summary
from ..models._single import SingleModel
from ..terms import BySeason
from ..terms._design import Terms, check_terms
from .report import summarise_search
from .results import Searched
from .updating import Watch, floor_lasts, is_in_doubt, search_rows

_USUAL_FAMILIES = ("sarima", "deseasonalized", "periodic", "intermittent", "regression")
_OF_ONE_MODEL = {
    name for name in dir(SingleModel) if name.endswith("_") and name[0] != "_"
} - {"n_iter_", "shift_", "fitted_values_", "floor_", "ceiling_"}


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
        "logit" is the log odds of a share that lies between `floor` and `ceiling`.
    d, D : sequence of int, default=(0, 1)
        Differences that would use up more than half the rows are a last resort.
    p, q : sequence of int, default=(0, 1, 2)
        Where fits are costly, as with long or several cycles, only a few are tried.
    P, Q : sequence of int, default=(0, 1)
    max_order : int or None, default=3
        The largest ``p + q``.
    constant : sequence of bool, default=(False, True)
        For differenced candidates; the others always have a mean. With two
        differences a constant is a quadratic trend, and is tried only if it is alone.
    families : sequence of str, default=all but "fractional"
        Among "sarima", "deseasonalized", "periodic", "fractional", "intermittent" and
        "regression". The last two have no likelihood: they only join the mixture, the
        first of them if the series is often at its floor.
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
    ceiling : float, optional
        The greatest possible value: forecasts, limits and paths are censored there.
        With a floor too, and more than one power, "logit" joins `lmbda`.
    past_only : list, optional
        The columns of `X`, by name or number, that are not known ahead. A forecast does
        not ask for them, and ignores them if they are given.
    counts : bool or "auto", default="auto"
        Forecast whole numbers, with negative binomial members that have seasons and
        drivers. "auto" does so if the values are whole and not negative, and have lately
        averaged 20 or less. True refuses any other value, in `update` too.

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
    floor_, ceiling_ : float or None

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

    _watch: Watch | None = None  # a lone model has none, nor has an old file's search

    def __init__(
        self,
        period: float | Sequence[float] | None = None,
        lmbda: float | str | Sequence[float | str | None] | None = (1, 0.5, 0),
        *,
        d: Lags = (0, 1),
        D: Lags = (0, 1),
        p: Lags = (0, 1, 2),
        q: Lags = (0, 1, 2),
        P: Lags = (0, 1),
        Q: Lags = (0, 1),
        max_order: int | None = 3,
        constant: bool | Sequence[bool] = (False, True),
        families: str | Sequence[str] = _USUAL_FAMILIES,
        criterion: str = "aicc",
        combine: bool = True,
        temperature: float = 10.0,
        shift: Shift | None = None,
        max_iter: int = 200,
        n_jobs: int | None = None,
        verbose: bool = False,
        terms: Terms = None,
        floor: Floor = "auto",
        ceiling: float | None = None,
        past_only: Sequence[Name] | None = None,
        counts: bool | str = "auto",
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
        self.ceiling = ceiling
        self.past_only = past_only
        self.counts = counts

    def _learn(self, history: History) -> Searched:
        arguments = self.get_params(deep=False)
        searched, view = search_rows(arguments, history)
        if searched.best is not None and pooled_weight(searched) < 0.5:
            warn_of_faults(searched.best, type(self).__name__)
        watch = Watch(arguments, view, is_in_doubt(searched))
        # It is taken up only once nothing can fail, so a refused fit changes nothing.
        vars(searched)["watch"] = watch if self.combine else None
        return searched

    def _fit_history(self, history: History) -> None:
        super()._fit_history(history)
        self._history = replace(history, delayed=self._history.delayed)
        self._watch = vars(self._kept).pop("watch")

    def _hold(self, member: Member, history: History, floor: float | None) -> None:
        """The members may see the rows otherwise than they came."""
        self._adopt(member, floor)
        self._history = history

    def _as_seen(self, history: History) -> History:
        return history if self._watch is None else self._watch.view.of(history)

    @property
    def _member(self) -> Member:
        history = self._seen
        if "member" not in self._cache:
            self._cache["member"] = self._kept.on(self._as_seen(history))
        return self._cache["member"]

    def _extend(self, history: History, floor: float | None) -> None:
        self._hold(self._member.on(self._as_seen(history)), history, floor)

    def _follow(self, history: History, floor: float | None, has_steps: bool) -> None:
        if self._watch is None:
            return self._extend(history, floor)
        first = settle_floor(self._watch.arguments["floor"], history.training())
        lasts = history.size
        if first is not None:
            lasts = floor_lasts(history.values, first, strictly=has_steps)
        floor = first if lasts == history.size else None
        try:
            with checks.unheard():  # `fit` has told of its arguments
                searched, self._watch = self._watch.follow(
                    self._searched, history, first, lasts
                )
        except ValueError as error:
            self._extend(history, floor)
            checks.warn(
                "The new rows called for another search, which failed, so the model keeps "
                f"its parameters. Fit again with wider arguments. {error}"
            )
        else:
            self._hold(searched, history, floor)

    @property
    def _keeps_up(self) -> bool:
        return self._watch is not None

    @property
    def _before_a_change(self) -> Member | None:
        found = self._watch and self._watch.reference(self._history)
        return found.searched if found else None

    @property
    def _searched(self) -> Searched:
        return cast(Searched, self._member)

    @property
    def _best(self) -> GaussianMember:
        if self._searched.best is None:
            raise NotSupported(
                "None of the families that were fitted has a likelihood, so there is no "
                'best model, criterion or residuals. Add "sarima" to families.'
            )
        return self._searched.best

    @property
    def n_iter_(self) -> int:
        """The optimiser's steps for the best candidate; 1 if there is none."""
        return super().n_iter_ if self._searched.best else 1

    @property
    def period_(self) -> int:
        return self._searched.results.period

    @property
    def periods_(self) -> list[float]:
        return list(self._searched.results.periods)

    @property
    def shift_(self) -> float:
        return self._searched.members[0].transform.shift

    def _estimator(self, key: str) -> SingleModel:
        """Return the best fit as an estimator, the same one for the same key."""
        member = self._best
        if key not in self._cache:
            boxcox, history = member.transform, self._member.history
            if boxcox.lmbda != LOGIT and not (history.values <= -boxcox.shift).any():
                boxcox = replace(boxcox, curved=None)
            fit = replace(member.fit, boxcox=boxcox)
            member = replace(member, fit=fit, spread=None)
            best = self._cache[key] = _estimator_for(member, self.terms, self.floor)
            best.ceiling, best._ceiling = self.ceiling, self._ceiling
            best._adopt(member.on(history), self._floor)
            names = getattr(self, "feature_names_in_", None)
            note_features(best, self.n_features_in_, names)
        return self._cache[key]

    @property
    def _single(self) -> SingleModel:
        return self._estimator("own")

    @property
    def best_estimator_(self) -> Any:
        # Apart from `_single`, because the user may update or refit this one.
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
        return self._searched.results.table(self._searched.weights)

    def summary(self) -> Summary:
        """Return what the search found, and the effects of your regressors and terms.

        Without a mixture, the best candidate's own summary follows instead.

        Returns
        -------
        str
            It shows as a table in a notebook.
        """
        single = self._single if self._searched.best else None
        return summarise_search(self._searched, self.criterion, single, self._route)


def _estimator_for(member: GaussianMember, terms: Terms, floor: Floor) -> SingleModel:
    """Return the unfitted estimator that gives this fit."""
    fit, found = member.fit, member.fit.terms[len(check_terms(terms)) :]
    estimator = ESTIMATORS[fit.family]
    if periods := [t.period for t in fit.terms if isinstance(t, BySeason)]:
        named = iter(periods)  # the best model may have no cycle of its own
        terms = [
            t._with(period=next(named)) if isinstance(t, BySeason) else t
            for t in check_terms(terms)
        ]
    if found:
        terms = [*check_terms(terms), *found]
    shared = {"lmbda": fit.boxcox.lmbda, "shift": fit.boxcox.shift or 0}
    return estimator(
        **estimator._family.arguments(fit), **shared, terms=terms, floor=floor
    )
