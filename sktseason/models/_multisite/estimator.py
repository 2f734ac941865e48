"""The estimator of several sites together."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from ..._core.arrays import Floats
from ..._core.boxcox import check_power
from ..._core.criteria import Totals
from ..._core.multisite.regression import Structure
from ..._core.periodic.memory import check_memory
from ..._core.predictive.law import Law
from ..._data.containers.libraries import wrap
from ..._data.containers.slices import moved
from ..._data.fitting import not_fitted, note_features, settle_period
from ..._data.time.calendar import name_row
from ..._data.types import Frame, Name, PanelLike, TableLike
from ..._runtime import checks
from ..._runtime.jobs import listed
from ..._runtime.saving import Saved, public
from ...terms._by_season import in_seasons
from ...terms._design import Terms, check_terms, replaced, term_labels
from .._ahead import by_path
from .._base import (
    Floor,
    Power,
    Shift,
    floor_after,
    require_under,
    settle_ceiling,
    settle_floor,
)
from .._member import Sampling
from .._periodic.censored import BELOW_THE_FLOOR
from .._periodic.codes import notice_codes
from .._verbs import Forecaster, Scored
from .attributes import MultisiteAttributes
from .basin import Basin
from .explaining import ExplainingSites
from .fitting import MultisiteFit, about_site, fit_basin
from .forecast import MultisiteForecast
from .paths import Request, draw_paths, draw_uncertain_paths, residual_pools
from .predictor import JointPredictor

#: The state holds each site's slow term and lags, and its covariance is a square of them.
MAX_STATE = 7_000

# Only a record of more than 120 years affords more. Ten left a fifth of the pairwise
# correlations of 29 Colorado sites uncovered.
_USUAL_COMPONENTS = 15


@public
class MultisitePeriodicAR(
    Forecaster[MultisiteForecast],
    ExplainingSites,
    MultisiteAttributes,
    Scored,
    Saved,
    BaseEstimator,
):
    """A periodic autoregression of several sites together, for synthetic records.

    Each site is transformed, and standardised by season. It then depends on its own
    last values, on the other sites' last values, and on a slow average of its own past,
    which remembers dry years. The sites' noises are correlated, season by season.

    The sites come as a wide table, a long table or a mapping, and results go back in
    the same form, as with `PanelForecaster`. They are lined up by their times, and may
    have gaps or unequal lengths; all go on from the last row of any. A long table's
    other columns are regressors, each site with slopes of its own.

    Parameters
    ----------
    order : int, "aic" or "bic", default="bic"
        The number of a site's own lags, or the rule that chooses it for each site and
        season, from 1 up.
    period : float, optional
        The length of the cycle in rows. By default it comes from the dates.
    lmbda : float, "mle", None, or a list or mapping of them by site
        The Box-Cox power; 0 suits most rivers. "mle" takes the power between 0 and 2
        that makes a site's seasons most nearly Gaussian. Past a site's largest flow, a
        negative power goes on in a straight line, so that its paths stay finite.
    shift : float, "auto", "seasonal", or a list or mapping of them, default="seasonal"
        Added before the transform. "auto" is 0 unless the site has zero or negative
        flows. "seasonal" adds more in any season that the power would overcorrect, but
        not so much that a river that never ran dry would do so; with regressors or
        terms it is "auto".
    memory : float, "auto" or None, default="auto"
        The length in rows of the slow term: two cycles by default, None for none.
    n_components : int or "auto", default="auto"
        The other sites' last values enter through at most this many principal
        components of them: 15 by default, 0 for none. Each needs eight cycles of data.
    max_order : int, default=6
        The largest order that a rule tries, given five cycles for each lag.
    terms : term or list of terms, optional
        Regressors made from the dates, from `sktseason.terms`, with slopes by site.
    floor : float, "auto" or None, default="auto"
        The least possible flow, at which forecasts and paths are censored. "auto" is 0
        for each site that has no negative value. Rows on it are fitted as values
        somewhere below, and `loglik_` counts a chance for each.
    ceiling : float, or a list or mapping of them by site, optional
        The greatest possible flow, at which forecasts and paths are censored.
    n_jobs : int, optional
        Workers for `simulate`. It changes no result.
    id_col, time_col, target_col : str, default="unique_id", "ds", "y"
        The columns of a long table. A table that has `id_col` is long.

    Attributes
    ----------
    names_ : list
        The sites, in the order of every array here.
    ar_ : ndarray of shape (n_seasons, n_sites, largest order)
    cross_ : ndarray of shape (n_seasons, n_sites, n_sites)
    slow_ : ndarray of shape (n_sites,)
    sigma2_, order_ : ndarray of shape (n_seasons, n_sites)
    correlation_, shrunk_correlation_ : ndarray of shape (n_seasons, n_sites, n_sites)
    seasonal_mean_, seasonal_std_, shift_ : ndarray of shape (n_seasons, n_sites)
    lmbda_, floor_, ceiling_ : list
    coef_ : dict
    period_, memory_, spectral_radius_ : float

    See Also
    --------
    PeriodicAR : One site; its `memory` is the same slow term.
    PanelForecaster : Many series, each by itself.
    sktseason.hydrology.compare_records : The judge of synthetic records.

    Notes
    -----
    `simulate` draws all the sites together. An array of paths is step by site by path,
    a wide pandas table has the header (site, path), and a long table has a column for
    each path. Past ten million values, they are worked out to seven digits. "bootstrap"
    resamples whole rows of residuals. With `parameter_uncertainty`, paths past 250 take
    250 sets of parameters in turn.

    References
    ----------
    .. [1] Hipel, K. W. and McLeod, A. I. (1994). Time Series Modelling of Water
       Resources and Environmental Systems. Elsevier.

    Examples
    --------
    >>> from sktseason import MultisitePeriodicAR
    >>> from sktseason.datasets import load_basin
    >>> model = MultisitePeriodicAR(lmbda=0).fit(load_basin())
    >>> records = model.simulate(960, 50, start="stationary", random_state=0)
    >>> records.shape, records["Trenton"].shape
    ((960, 200), (960, 50))
    """

    _ceilings: Sequence[float | None] = ()

    def __init__(
        self,
        order: int | str = "bic",
        period: float | None = None,
        *,
        lmbda: Power | Sequence[Power] | Mapping[Name, Power] = None,
        shift: Shift | Sequence[Shift] | Mapping[Name, Shift] = "seasonal",
        memory: float | str | None = "auto",
        n_components: int | str = "auto",
        max_order: int = 6,
        terms: Terms = None,
        floor: Floor = "auto",
        ceiling: float
        | Sequence[float | None]
        | Mapping[Name, float | None]
        | None = None,
        n_jobs: int | None = None,
        id_col: Name = "unique_id",
        time_col: Name = "ds",
        target_col: Name = "y",
    ) -> None:
        self.order = order
        self.period = period
        self.lmbda = lmbda
        self.shift = shift
        self.memory = memory
        self.n_components = n_components
        self.max_order = max_order
        self.terms = terms
        self.floor = floor
        self.ceiling = ceiling
        self.n_jobs = n_jobs
        self.id_col = id_col
        self.time_col = time_col
        self.target_col = target_col

    def fit(self, X: PanelLike, y: object = None) -> Self:
        """Estimate the model.

        Parameters
        ----------
        X : DataFrame, 2-D array or mapping
            The flows of all the sites. NaN is a missing value.
        y : None
            Not used, as in scikit-learn's other estimators that need no target.

        Returns
        -------
        self
        """
        _refuse_series(y)
        basin = Basin.begin(X, (self.id_col, self.time_col, self.target_col))
        names = basin.layout.names
        period = settle_period(basin.calendar, self.period, fractional=True)
        structure = self._structure(period, len(names))
        powers = [
            check_power(p, (None, "mle")) for p in _by_site(self.lmbda, names, "lmbda")
        ]
        shifts = [_check_shift(s) for s in _by_site(self.shift, names, "shift")]
        _notice_codes(basin)
        floors, ceilings = [], []
        for site, most in enumerate(_by_site(self.ceiling, names, "ceiling")):
            with about_site(names[site]):
                floors.append(settle_floor(self.floor, basin.history(site)))
                ceilings.append(settle_ceiling(most, floors[-1], basin.history(site)))
        terms = in_seasons(check_terms(self.terms), period)
        fit = fit_basin(basin, period, structure, powers, shifts, terms, floors)
        _warn_of_dropped(fit, basin)
        self._basin, self._fit, self._floors, self._cache = basin, fit, floors, {}
        self._ceilings = ceilings
        columns = list(getattr(wrap(X), "columns", ()))
        is_named = columns and all(isinstance(column, str) for column in columns)
        feature_names = np.array(columns, object) if is_named else None
        note_features(self, len(columns) or len(names), feature_names)
        return self

    def _structure(self, period: float, n_sites: int) -> Structure:
        rule = None
        order = checks.check_count(
            self.max_order, "max_order", 1, checks.MAX_COEFFICIENTS
        )
        if isinstance(self.order, str):
            rule = checks.check_choice(self.order, "A rule for order", ("aic", "bic"))
        else:
            order = checks.check_count(self.order, "order", 0, checks.MAX_COEFFICIENTS)
        size = n_sites * (max(order, 1) + 1)
        checks.check_limit(size, MAX_STATE, "The sites times one more than the order")
        checks.check_limit(
            period * n_sites * size,
            checks.MAX_CELLS,
            "Seasons times sites times their lags",
        )
        memory: float | None = None
        if _is_auto(self.memory):
            memory = 2.0 * period
        elif self.memory is not None:
            memory = check_memory(self.memory, "'auto' or None")
        n_components = _USUAL_COMPONENTS
        if not _is_auto(self.n_components):
            n_components = checks.check_count(
                self.n_components, "n_components", 0, MAX_STATE
            )
        return Structure(
            np.full((int(period), n_sites), order), rule, n_components, memory
        )

    @property
    def _predictor(self) -> JointPredictor:
        if "_fit" not in vars(self):
            raise not_fitted(self)
        if "predictor" not in self._cache:
            self._cache["predictor"] = JointPredictor(self._fit, self._basin)
        return self._cache["predictor"]

    @property
    def _totals(self) -> Totals:
        return self._predictor.totals

    @property
    def ceiling_(self) -> list[float | None]:
        """The greatest value of each site's forecasts and paths, or None."""
        return list(self._ceilings or [None] * len(self.floor_))

    def _bounded(self, laws: list[Law]) -> list[Law]:
        each = zip(laws, self._floors, self.ceiling_, strict=True)
        return [law.floored(floor).capped(ceiling) for law, floor, ceiling in each]

    def update(self, X: PanelLike, y: object = None) -> Self:
        """Take in later rows, keeping the parameters. After an error, nothing has changed.

        Parameters
        ----------
        X : DataFrame, 2-D array or mapping
            In the form that was fitted. A wide table needs every column. A long table
            or a mapping may hold only some sites, and the others may catch up later.
        y : None

        Returns
        -------
        self
        """
        _refuse_series(y)
        predictor = self._predictor
        grid, names = self._basin.read(X, self._basin.size), self.names_
        basin, flows = self._basin.extended(grid), grid.values[:, :, 0]
        span = predictor.span(grid.values[:, :, 1:], grid.start)
        _notice_codes(basin, grid.start)
        self._fit.require_transformable(flows, span, names)
        floors, ceilings = [], self.ceiling_
        for site, floor, own in zip(
            self._fit.sites, self._floors, flows.T, strict=True
        ):
            with about_site(names[site.number]):
                require_under(ceilings[site.number], own, span.describe)
                floor = floor_after(self.floor, floor, own, span.describe)
            if floor is None and site.censored_at is not None:
                floor = site.censored_at
                checks.warn(f"Site {names[site.number]!r}: {BELOW_THE_FLOOR}")
            floors.append(floor)
        self._basin, self._floors = basin, floors
        self._cache = {"predictor": predictor.extended(basin, grid.start)}
        return self

    def _regressors(self, steps: int, X: TableLike | None, n_paths: int = 1) -> Floats:
        basin = self._predictor.basin
        cells = steps * len(basin.layout.names) * n_paths
        checks.check_limit(
            cells, checks.MAX_CELLS, "The number of values in the result"
        )
        return basin.regressors_ahead(steps, X, self._fit.sites[0].terms)

    def _forecast(self, steps: int, X: TableLike | None) -> MultisiteForecast:
        laws = self._predictor.onward(self._regressors(steps, X))
        return MultisiteForecast(self._basin, self._bounded(laws))

    def _predict(self, X: PanelLike) -> Frame:
        basin = self._predictor.basin
        grid = basin.read(X, 0)
        laws = self._bounded(self._predictor.one_step(grid)[0])
        means = np.array([law.moments()[0] for law in laws])
        means[np.isnan(grid.values[:, :, 1:]).any(axis=2).T] = np.nan
        ends = basin.ends._replace(calendars=[moved(basin.calendar, grid.start)])
        return basin.layout.labelled(means, ends)

    def score(self, X: PanelLike, y: object = None) -> float:
        """Return the mean log density of the values in `X`, each given the earlier rows.

        It is in the flows' own units, so it ranks transforms too. It judges forecasts:
        to judge synthetic records, use `hydrology.compare_records`.

        Parameters
        ----------
        X : DataFrame, 2-D array or mapping
            Undated rows follow the last one seen.
        y : None

        Returns
        -------
        float
        """
        _refuse_series(y)
        predictor = self._predictor
        density = predictor.one_step(self._basin.read(X, self._basin.size))[1]
        if np.isnan(density).all():
            raise ValueError(
                "X has no value in a season that varies: nothing to score."
            )
        return float(np.nanmean(density))

    def _simulate(self, steps: int, X: TableLike | None, sampling: Sampling) -> Frame:
        basin, columns = self._predictor.basin, list(range(sampling.n_paths))
        paths = by_path(partial(self._paths, steps), X, sampling)
        return basin.layout.labelled(paths, basin.ends, columns, copy=False)

    def _paths(self, steps: int, X: TableLike | None, sampling: Sampling) -> Floats:
        predictor, n_paths, rng = self._predictor, sampling.n_paths, sampling.rng
        basin = predictor.basin
        span = predictor.span(self._regressors(steps, X, n_paths), basin.size)
        pools = residual_pools(predictor, rng) if sampling.resampled else None
        request = Request(span, sampling.stationary, pools, self._floors)
        draw = draw_uncertain_paths if sampling.uncertain else draw_paths
        paths = draw(predictor, request, n_paths, rng, self.n_jobs).swapaxes(0, 1)
        for own, ceiling in zip(paths, self.ceiling_, strict=True):
            if ceiling is not None:
                np.minimum(own, ceiling, out=own)
        return paths

    def __sklearn_is_fitted__(self) -> bool:
        return "_fit" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def _check_shift(value: object) -> Shift:
    if isinstance(value, str) and value in ("auto", "seasonal"):
        return value
    return checks.check_number(value, "shift", "a number, 'auto' or 'seasonal'")


def _by_site(value: Any, names: list[Name], argument: str) -> list[object]:
    """Return one setting for each site, from one for all, a list or a mapping."""
    if hasattr(value, "keys"):
        if set(value.keys()) != set(names):
            raise ValueError(
                f"{argument} names the sites {list(value.keys())[:10]}, but the data has "
                f"{names[:10]}. Give one value for each, or one for all."
            )
        return [value[name] for name in names]
    if not isinstance(value, list | tuple) and not np.ndim(value):
        return [value] * len(names)
    if len(value) != len(names):
        raise ValueError(
            f"{argument} lists {len(value)} values, but there are {len(names)} sites. Give "
            "one for each, or one for all."
        )
    return list(value)


def _refuse_series(y: object) -> None:
    """scikit-learn's tools may pass any target, but flows here would be lost in silence."""
    index = getattr(getattr(y, "index", None), "dtype", None)
    is_dated = getattr(index, "kind", "i") not in "iu"
    if is_dated or isinstance(y, Mapping) or len(getattr(y, "shape", ())) > 1:
        raise ValueError(
            "MultisitePeriodicAR takes all the sites in X, and no y. For regressors, pass "
            "one long table that has them beside the flows."
        )


def _notice_codes(basin: Basin, first_new: int = 0) -> None:
    def describe(row: int, site: int) -> str:
        return f"{name_row(basin.calendar, row)} of site {basin.layout.names[site]!r}"

    notice_codes(basin.flows, describe, first_new)


def _warn_of_dropped(fit: MultisiteFit, basin: Basin) -> None:
    dropped = []
    for site, name in zip(fit.sites, basin.layout.names, strict=True):
        labels = [*basin.layout.regressors, *term_labels(site.terms)]
        lost = np.flatnonzero(~site.kept)
        hidden = np.flatnonzero(replaced(site.terms, basin.rows(site.number, 0, 0)))
        lost = np.setdiff1d(lost, hidden)
        dropped += [f"{labels[i]!r} at {name!r}" for i in lost]
    if dropped:
        checks.warn(
            f"Dropped the regressors {listed(dropped, str)}: each is constant, is removed "
            "with the seasonal means, or repeats other regressors. Their coefficients are 0."
        )
