"""The verbs, each written once for models, the search, pipelines and many series."""

import numbers
from typing import Any, Generic, Self, TypeVar, cast

import numpy as np

from .._core.arrays import Floats
from .._core.criteria import Totals
from .._core.predictive.law import Law
from .._data import has_pandas, read_series, to_frame
from .._data.containers.totals import with_total
from .._data.types import Frame, Labelled, SeriesLike, TableLike
from .._runtime import checks
from .._runtime.wrappers import NotSupported
from ._ahead import count_paths
from ._explaining import Explaining
from ._forecast import Forecast, Predictive
from ._history import REGRESSORS, REST
from ._member import Sampling
from ._monitor import monitored, warn_of_misfit
from ._wrapped import check_callers

ForecastT = TypeVar("ForecastT", bound=Predictive)

_USE_A_SCORER = (
    "score(series) has nothing to compare with, and a likelihood here would miss the "
    "Jacobians of a pipeline's earlier steps. Pass scoring=aic_scorer with "
    "cv=FullSample(), or scoring=forecast_scorer(metric); `score(X, y)` is R squared."
)


class Forecaster(Generic[ForecastT]):
    """The verbs of anything that forecasts. Its `_route` knows the way to the laws."""

    @property
    def _route(self) -> "Forecaster[ForecastT]":
        return self

    def _forecast(self, steps: int, X: TableLike | None) -> ForecastT:
        raise NotImplementedError

    def _predict(self, X: TableLike) -> Labelled:
        raise NotImplementedError

    def _simulate(self, steps: int, X: TableLike | None, sampling: Sampling) -> Frame:
        raise NotImplementedError

    def _monitor(self, X: TableLike | None, y: SeriesLike | None) -> Frame:
        raise NotSupported(
            f"{type(self).__name__} cannot judge its series one at a time. Monitor a "
            "PanelForecaster of a model for one series."
        )

    def forecast(self, steps: int, X: TableLike | None = None) -> ForecastT:
        """Forecast the rows after the last one seen.

        Parameters
        ----------
        steps : int
        X : array-like or DataFrame, optional
            The regressors on those rows, if the model has any. For many series, a
            long table.

        Returns
        -------
        Forecast
            For many series it has the interface of `PanelForecast`.
        """
        return self._route._forecast(checked_steps(steps, X), X)

    def predict(self, X: int | TableLike) -> Labelled:
        """Return predicted means, in original units, with the parameters frozen.

        Parameters
        ----------
        X : int, array-like, Series or DataFrame
            A number is that many steps ahead. After ``fit(series)``, `X` is a series,
            and each row is predicted from those before it: dated rows draw on the
            training rows, and an undated series starts where the training series
            started. After ``fit(X, y)``, `X` holds regressors or dates: dated rows go
            by their dates, and undated ones are the next ``len(X)`` steps, unless they
            are plainly the training rows. An integer index that continues the fitted
            one counts as dates. Several sites come in the form that was fitted, and go
            back in time order.

        Returns
        -------
        ndarray or Series
            NaN on the first rows of a differenced series.
        """
        if isinstance(X, int | numbers.Number):
            return self.forecast(X).mean
        return self._route._predict(X)

    def simulate(
        self,
        steps: int,
        n_paths: int = 1,
        start: str = "end",
        random_state: checks.Seed = None,
        *,
        X: TableLike | None = None,
        noise: str = "gaussian",
        parameter_uncertainty: bool = False,
    ) -> Frame:
        """Draw paths in original units, on the forecast's dates.

        Parameters
        ----------
        steps : int
        n_paths : int, default=1
        start : {"end", "stationary"}, default="end"
            "end" goes on from the data. "stationary" ignores the last values and starts
            from the exact stationary law, which a differenced model does not have.
        random_state : int, Generator or RandomState, optional
        X : array-like, DataFrame or a list of them, optional
            The regressors on those rows, if the model has any. A list, or a 3-D array,
            gives each path its own, as from a weather ensemble. `n_paths` may then be
            left out, or be a multiple of their number, and they take turns.
        noise : {"gaussian", "bootstrap"}, default="gaussian"
            "bootstrap" resamples the residuals, within seasons for a periodic model.
        parameter_uncertainty : bool, default=False
            Give each path its own parameters, by refitting the model to a record
            simulated from it. That costs a fit a path. The power and orders stay.

        Returns
        -------
        ndarray or DataFrame of shape (steps, n_paths)
            For many series, each has a column for each path, as with several quantiles.
        """
        n_paths = checks.check_count(n_paths, "n_paths", 1, checks.MAX_PATHS)
        sampling = Sampling(
            count_paths(X, n_paths, checked_steps(steps, X)),
            checks.check_generator(random_state),
            checks.check_choice(start, "start", ("end", "stationary")) != "end",
            checks.check_choice(noise, "noise", ("gaussian", "bootstrap"))
            != "gaussian",
            checks.check_flag(parameter_uncertainty, "parameter_uncertainty"),
        )
        return self._route._simulate(checked_steps(steps, X), X, sampling)

    def monitor(self, X: TableLike | None, y: SeriesLike | None = None) -> Frame:
        """Say how surprising each later row is. The model stays as it was.

        Each row is forecast from those before it, less any outliers among them.

        Parameters
        ----------
        X, y : array-like, Series or DataFrame
            The rows that follow the data, as for `update`. Up to 100,000.

        Returns
        -------
        DataFrame, or a dictionary of arrays without pandas
            On the rows' dates: `expected`, the mean a step ahead; `probability`, of a
            value that far out on either side; and `alert`, which is "", "outlier", or
            "shift" for a run of rows on one side. For many series, a long table.

        Examples
        --------
        >>> from sktseason import SARIMAEstimator
        >>> from sktseason.datasets import load_airline
        >>> model = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=0).fit(load_airline())
        >>> model.monitor([450, 850, 480])["alert"].tolist()
        ['', 'outlier', '']
        """
        return self._route._monitor(X, y)


def checked_steps(steps: int, X: TableLike | None) -> int:
    if X is None and bool(getattr(steps, "shape", ())):
        raise TypeError(
            f"steps must be a whole number, not a whole {type(steps).__name__}. "
            "Regressors come after it, as in `forecast(steps, X)`."
        )
    return checks.check_count(steps, "steps", 1, checks.MAX_STEPS)


class SeriesForecaster(Explaining, Forecaster[Forecast]):
    """The further verbs of one series."""

    @property
    def _route(self) -> Any:
        raise NotImplementedError

    @property
    def fitted_values_(self) -> Labelled:
        """The mean of each row given the earlier ones, in original units."""
        return self._route.fitted_values()

    def update(self, X: TableLike | None, y: SeriesLike | None = None) -> Self:
        """Take in later rows.

        A single model keeps its parameters, and warns if the rows no longer fit it. Its
        residuals, likelihood and forecasts become those of the whole series. `AutoSARIMA`
        filters ordinary rows too, but searches again after surprising ones.

        Parameters
        ----------
        X, y : array-like, Series or DataFrame
            The new rows, as for `fit`. Undated rows follow the last ones; skipped
            dates, or numbers that an integer index skips, are missing values.

        Returns
        -------
        self
        """
        route = self._route
        start = route.history.size
        route.take(X, y, route.placing(y, X, on_series=True))
        if not route.model._keeps_up:
            warn_of_misfit(route, start)
        return self

    def _monitor(self, X: TableLike | None, y: SeriesLike | None) -> Frame:
        positions, columns = monitored(self._route, X, y)
        if not has_pandas():
            return cast(Frame, columns)
        return to_frame(columns, self._route.series.calendar.labels(positions))

    def components(
        self, steps: int = 0, X: TableLike | None = None, *, transformed: bool = False
    ) -> Frame:
        """Return each term's effect, the regressors' and the rest, by date.

        They add up to the series on past rows, and to the forecast's mean on future
        ones. The rest is what would be left without them: the level, the model's own
        season and the noise, and what a pipeline's steps take out.

        Parameters
        ----------
        steps : int, default=0
            The rows to add after the last one seen.
        X : array-like or DataFrame, optional
            The regressors on those rows, if the model has any.
        transformed : bool, default=False
            Give them on the model's own scale, where an effect is its slopes times its
            columns. By default they are in the series' own units. Splines have no natural
            zero, so behind them the regressors' effect is measured from its average.

        Returns
        -------
        DataFrame, or a dictionary of arrays without pandas
            A column for each term, "regressors" if there are any, and "rest". The
            mixture of `AutoSARIMA` has a column for each regressor instead, and
            ``table["regressors"]`` is then their sum.
        """
        route, transformed = self._route, checks.check_flag(transformed, "transformed")
        columns = route.split(steps, X, transformed)
        table = cast(Frame, columns)
        if has_pandas():
            calendar = (route.history if transformed else route.series).calendar
            table = to_frame(columns, calendar.labels(np.arange(len(columns[REST]))))
        drivers = tuple(route.history.driver_names())
        if drivers and route.model._member.splits_drivers:
            return with_total(table, REGRESSORS, drivers)
        return table

    def score(
        self,
        X: TableLike | None,
        y: SeriesLike | None = None,
        sample_weight: SeriesLike | None = None,
    ) -> float:
        """Return the R squared of ``predict(X)`` against `y`, over the known rows.

        Parameters
        ----------
        X : array-like, DataFrame or None
            As for `predict`. None stands for the next ``len(y)`` steps.
        y : array-like or Series
            Required: to score a series by itself, use `aic_scorer`.
        sample_weight : array-like, optional

        Returns
        -------
        float
        """
        route = self._route
        with_target = route.history.with_target
        if y is None:
            raise ValueError(_USE_A_SCORER)
        if not with_target and X is not None:
            return _r_squared(y, self.predict(X), sample_weight)
        if route.steps and not with_target:
            true, mean = route.held_out(None, y, mean_of)
            return _r_squared(true, mean, sample_weight)
        table = route.placing(y, X).to_score(route.read(route.regressors(X, y), y))
        check_callers(route.model, table)
        mean = mean_of(route.undone(route.one_step(table)))
        return _r_squared(table.to_given(table.values[:, 0]), mean, sample_weight)


def mean_of(law: Law) -> Floats:
    return law.moments()[0]


def _r_squared(
    y: SeriesLike, predicted: SeriesLike, sample_weight: SeriesLike | None
) -> float:
    from sklearn.metrics import r2_score  # slow to import

    table = read_series(y)
    true, predicted = table.to_given(table.values[:, 0]), np.asarray(predicted, float)
    if len(true) != len(predicted):
        raise ValueError(f"X has {len(predicted)} rows, but y has {len(true)}.")
    known = ~np.isnan(true + predicted)
    if not known.any():
        raise ValueError("No row has both a value and a prediction: nothing to score.")
    if sample_weight is not None and np.asarray(sample_weight).shape != true.shape:
        raise ValueError(
            f"sample_weight has the shape {np.asarray(sample_weight).shape}. Pass one weight "
            f"for each of the {len(true)} rows."
        )
    weights = None if sample_weight is None else np.asarray(sample_weight)[known]
    return float(r2_score(true[known], predicted[known], sample_weight=weights))


class Scored:
    @property
    def _totals(self) -> Totals:
        raise NotImplementedError

    @property
    def loglik_(self) -> float:
        """The exact log-likelihood of the covered rows, in their original units."""
        return self._totals.loglik

    @property
    def n_parameters_(self) -> int:
        """The parameters that the criteria count: a power other than 1 is one."""
        return self._totals.n_parameters

    @property
    def aic_(self) -> float:
        """The textbook AIC. To compare across differencing, use `criterion`."""
        return self._totals.textbook("aic")

    @property
    def aicc_(self) -> float:
        """The textbook AIC with the small-sample correction."""
        return self._totals.textbook("aicc")

    @property
    def bic_(self) -> float:
        """The textbook BIC."""
        return self._totals.textbook("bic")

    def criterion(self, name: str = "aic") -> float:
        """Return a criterion that ranks models across powers, differencing and families.

        The likelihood of the covered rows is scaled up to all the observed rows.

        Parameters
        ----------
        name : {"aic", "aicc", "bic", "ozaki"}, default="aic"

        Returns
        -------
        float
            Lower is better.
        """
        return self._totals.criterion(name)
