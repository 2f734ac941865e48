"""The automatic search over powers, differences, orders and families."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._core.boxcox import check_power, choose_shift
from ..._core.criteria import CRITERIA
from ..._data.fitting import note_features, settle_period
from ..._runtime.checks import check_choice, check_flag, check_number
from ..._runtime.jobs import run_jobs
from ..._runtime.saving import public
from ...models._arguments import Floor, Shift, Terms
from ...models._base import ESTIMATORS, Model
from ...models._candidate import Candidate, Family
from ...models._fit import Fit
from ...models._history import History
from ...models._report.summary import Summary, summarise
from ...models._sample import Sample
from ...models._single import SingleModel
from ...terms._design import check_terms, settle_terms
from .heats import Heat
from .ranges import read_range, read_space
from .results import Results
from .tournament import Tournament

FAMILIES = ("sarima", "deseasonalized", "periodic")
# Up to this many candidates, all are fitted from every start, and not only the leaders.
_SMALL_SEARCH = 100
_OF_ONE_MODEL = {
    name for name in dir(SingleModel) if name.endswith("_") and name[0] != "_"
} - {"n_iter_", "shift_", "fitted_values_", "floor_"}


@public
class AutoSARIMA(Model):
    """Search powers, differences, orders and families together, and combine the best.

    There is no pretest: every candidate is fitted by exact likelihood and ranked by one
    comparable criterion. The forecast is a weighted mixture of the good candidates'
    distributions. Each range is a sequence of values to try, or one value.

    Parameters
    ----------
    period : int, optional
        By default it comes from the dates. 1 searches non-seasonal models.
    lmbda : sequence of float, default=(1, 0.5, 0)
        The Box-Cox powers. Only 1 can take values that are not positive after `shift`.
    d, D : sequence of int, default=(0, 1)
        Differences that would use up more than half the rows are a last resort.
    p, q : sequence of int, default=(0, 1, 2)
    P, Q : sequence of int, default=(0, 1)
    max_order : int or None, default=3
        The largest ``p + q``.
    constant : sequence of bool, default=(False, True)
        For differenced candidates; the others always have a mean. With two
        differences a constant is a quadratic trend, and is tried only if it is alone.
    families : sequence of {"sarima", "deseasonalized", "periodic"}, default=all
        Beside SARIMA, the other two are tried on seven cycles or more, when some
        candidate with ``d = 0`` and no drift is near the best.
    criterion : {"aicc", "aic", "bic", "ozaki"}, default="aicc"
    combine : bool, default=True
        False keeps the single best model.
    temperature : float, default=10
        The best candidates of each power, differencing and constant, about 18 in all,
        are mixed with weights ``exp(-delta / (2 * temperature))``.
    shift : float or "auto", default=0
        Added before the transform, as in `BoxCoxTransformer`.
    max_iter : int, default=200
        The most steps that the optimiser takes from each start.
    n_jobs : int, optional
        Threads, unless joblib is configured otherwise. It changes no result.
    verbose : bool, default=False
        Show a progress bar, which needs tqdm.

    Attributes
    ----------
    best_estimator_ : SARIMAEstimator, DeseasonalizedARMA or PeriodicAR
        The fitted candidate with the lowest criterion. It is a copy: updating or
        refitting it leaves the search as it was, and is not saved with the search.
    results_ : DataFrame, or dict of columns without pandas
        Each candidate, best first, with its `criterion` and `weight`, or the `error`
        that ruled it out. Past 100 candidates, each starts from its best nested
        neighbour, and only the three leaders are fitted from every start.
    fitted_values_ : ndarray or Series
        The mixture's one-step means.
    period_ : int
    shift_ : float

    Examples
    --------
    >>> from sktseason import AutoSARIMA
    >>> from sktseason.datasets import load_airline
    >>> search = AutoSARIMA(period=12).fit(load_airline())
    >>> search.best_estimator_.lmbda_, len(search.forecast(12).median)
    (0.0, 12)
    """

    def __init__(
        self,
        period: Any = None,
        lmbda: Any = (1, 0.5, 0),
        *,
        d: Any = (0, 1),
        D: Any = (0, 1),
        p: Any = (0, 1, 2),
        q: Any = (0, 1, 2),
        P: Any = (0, 1),
        Q: Any = (0, 1),
        max_order: Any = 3,
        constant: Any = (False, True),
        families: Any = FAMILIES,
        criterion: str = "aicc",
        combine: bool = True,
        temperature: float = 10.0,
        shift: Shift = 0,
        max_iter: int = 200,
        n_jobs: Any = None,
        verbose: bool = False,
        terms: Terms = None,
        floor: Floor = None,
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

    def _learn(self, history: History) -> tuple[list[Fit], list[float], Results]:
        period = settle_period(history.calendar, self.period)
        powers = read_range(
            self.lmbda, "lmbda", lambda value: check_power(value, (None,))
        )
        space = read_space(self, period, len(powers))
        families = read_range(
            self.families,
            "families",
            lambda f: check_choice(f, "Each family", list(ESTIMATORS)),
        )
        name = check_choice(self.criterion, "criterion", CRITERIA)
        combine = check_flag(self.combine, "combine")
        temperature = check_number(self.temperature, "temperature")
        if temperature <= 0:
            raise ValueError(f"temperature must be positive, not {self.temperature!r}.")
        shift, terms = choose_shift(self.shift, history.values), check_terms(self.terms)
        samples = {power: _sample(history, power, shift, terms) for power in powers}
        tournament = Tournament(history, name)

        def enter(families: list[Family]) -> None:
            blocks = [
                [Candidate(family, orders, power, shift, terms) for orders in block]
                for family in families
                for block in family.propose(space)
                for power in powers
            ]
            sizes = list(map(len, blocks))
            thorough = sum(sizes) <= _SMALL_SEARCH
            tasks = [(b, samples[b[0].power], name, thorough) for b in blocks]
            how = self.n_jobs, self.verbose, "candidates", "threads"
            tournament.enter(run_jobs(Heat, tasks, sizes, *how))

        chosen = [ESTIMATORS[family]._family for family in families]
        first = [family for family in chosen if not family.needs_steady_level]
        enter(first or chosen)
        if 0 < len(first) < len(chosen) and tournament.may_be_stationary(period):
            enter([family for family in chosen if family not in first])
        tournament.polish_leaders(self.n_jobs)
        return tournament.finish(temperature if combine else None, period)

    @property
    def _searched(self) -> Results:
        check_is_fitted(self)
        return self._search

    @property
    def period_(self) -> int:
        return self._searched.period

    @property
    def shift_(self) -> float:
        return self._parts[0].fit.boxcox.shift

    def _estimator(self, key: str) -> Any:
        """Return the best fit as an estimator, the same one for the same key."""
        fit = self._parts[0].fit
        if key not in self._cache:
            best = self._cache[key] = _estimator_for(fit, self.terms, self.floor)
            best._floor = self._floor
            best._adopt(self._history, [fit], [1.0], None)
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
    def results_(self) -> Any:
        return self._searched.table(self._weights)

    def summary(self) -> Summary:
        """Return the best candidate's summary, with its place in the search.

        Returns
        -------
        str
            It shows as a table in a notebook.
        """
        best, tried = self._best, self._search.criteria
        note = f"This is the best of {np.isfinite(tried).sum()} candidates."
        if len(self._fits) > 1:
            count, weight = len(self._fits), self._weights[0]
            note += f" Forecasts mix {count} of them; its weight is {weight:.2f}."
        return summarise(best, best, notes=[note, *self._search.notes()])


def _sample(history: History, power: Any, shift: float, terms: Any) -> Sample | str:
    """Transform once for each power, or keep the reason that it cannot be done."""
    try:
        sample = Sample.at(history, power, shift)
    except ValueError as error:
        return str(error)
    return sample.with_terms(settle_terms(terms, history.calendar, sample.values))


def _estimator_for(fit: Fit, terms: Terms, floor: Floor) -> SingleModel:
    """Return the unfitted estimator that gives this fit."""
    estimator = ESTIMATORS[fit.family]
    shared = {"lmbda": fit.boxcox.power, "shift": fit.boxcox.shift or 0}
    return estimator(
        **estimator._family.arguments(fit), **shared, terms=terms, floor=floor
    )
