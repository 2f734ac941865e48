"""The verbs that every model shares: fit, predict, forecast, simulate and update."""

import numbers
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags

from .._core.arrays import Floats
from .._core.boxcox import require_positive
from .._core.predictive.distribution import Distribution
from .._core.predictive.moments import warn_of_infinite_paths
from .._data import Table, read_observations, read_rows, read_series
from .._data.containers.carrying import with_reshape
from .._data.fitting import not_fitted, note_features
from .._data.types import Frame, Labelled, SeriesLike, TableLike
from .._runtime import checks
from .._runtime.saving import Saved
from ..stats._residuals import Residuals
from ._arguments import Floor, Seed, require_above, settle_floor
from ._candidate import predictor
from ._fit import Fit
from ._forecast import Forecast
from ._history import History
from ._predictor import Predictor
from ._report.absent_zeros import warn_of_absent_zeros
from ._report.components import component_table, split_series
from ._report.dropped import warn_of_dropped
from ._report.residuals import residual_record
from ._scored import r_squared as r_squared

Undo = Callable[[Distribution], Distribution]

USE_A_SCORER = (
    "score(series) has nothing to compare with, and a likelihood here would miss the "
    "Jacobians of a pipeline's earlier steps. Pass scoring=aic_scorer with "
    "cv=FullSample(), or scoring=forecast_scorer(metric); `score(X, y)` is R squared."
)


_STOPPED_EARLY = (
    "{} stopped before it reached the optimum. Raise max_iter, or use a smaller model."
)
_IF_A_HOLIDAY = (
    " If that is a holiday, use `predict(X)`, which goes by the dates of X, or fit on an "
    "index whose freq lists the holidays (`pandas.offsets.CustomBusinessDay`)."
)


class Model(Saved, RegressorMixin, BaseEstimator):
    """A history, and one or more weighted fits to it, the best first."""

    floor: Floor
    _floor: float | None = None
    _history: History
    _fits: list[Fit]
    _weights: list[float]
    _search: Any  # a record of the candidates tried, or None

    def _learn(self, history: History) -> tuple[list[Predictor], list[float], object]:
        """Return the fitted parts, their weights, and any record of the candidates tried."""
        raise NotImplementedError

    def fit(self, X: TableLike | None, y: SeriesLike | None = None) -> Self:
        """Estimate the model.

        Parameters
        ----------
        X : array-like, Series, DataFrame or None
            The series. If `y` is given, regressors, dates, both, or None.
        y : array-like or Series, optional
            The series, when `X` is not. NaN is a missing value.

        Returns
        -------
        self
        """
        data = read_observations(X, y)
        self._fit_history(History.begin(data))
        note_features(self, data.n_features, data.feature_names)
        return self

    def _fit_history(self, history: History) -> None:
        floor = self._floor_of(history)
        parts, weights, search = self._learn(history)
        warn_of_dropped(parts[0].fit, history)
        warn_of_absent_zeros(history)
        if not parts[0].fit.converged:
            checks.warn(_STOPPED_EARLY.format(type(self).__name__), ConvergenceWarning)
        self._adopt(parts, weights, search)
        self._floor = floor

    def _floor_of(self, history: History) -> float | None:
        return settle_floor(self.floor, history)

    def _adopt(
        self, parts: list[Predictor], weights: list[float], search: object
    ) -> None:
        self._history, self._fits = parts[0].history, [part.fit for part in parts]
        self._weights, self._search, self._cache = weights, search, {"parts": parts}

    @property
    def _seen(self) -> History:
        if "_history" not in vars(self):
            raise not_fitted(self)
        return self._history

    @property
    def _parts(self) -> list[Predictor]:
        history = self._seen
        if "parts" not in self._cache:
            self._cache["parts"] = [predictor(fit, history) for fit in self._fits]
        return self._cache["parts"]

    @property
    def _best(self) -> Any:
        """The estimator that reports on the best fit."""
        return self

    @property
    def n_iter_(self) -> int:
        """The optimiser's steps from its best start; 1 for a direct estimate."""
        return self._parts[0].fit.n_iter

    @property
    def floor_(self) -> float | None:
        """The value at which forecasts are censored, or None."""
        return self._floor if self._seen else None

    @property
    def fitted_values_(self) -> Labelled:
        """The mean of each row given the earlier ones, in original units."""
        law = self._mix([part.fitted() for part in self._parts])
        return self._seen.dress(law.moments()[0])

    def _mix(self, laws: list[Distribution], undo: Undo | None = None) -> Distribution:
        """Return the model's law, from that of each fit or of a single one.

        A floor is in the series' own units, so after any steps it is `undo`'s to apply.
        """
        law = laws[0]
        if len(laws) > 1:
            law = Distribution._mixed(laws, self._weights, self._search.settled)
        return law.floored(self._floor) if undo is None else undo(law)

    def update(self, X: TableLike | None, y: SeriesLike | None = None) -> Self:
        """Take in later rows, keeping the parameters.

        Residuals, likelihood and forecasts become those of the whole series.

        Parameters
        ----------
        X, y : array-like, Series or DataFrame
            The new rows, as for `fit`. Undated rows follow the last ones; skipped
            dates are missing values.

        Returns
        -------
        self
        """
        data = self._seen.read(X, y, self._seen.size, type(self).__name__)
        self._require_transformable(data)
        floor = self._floor
        if floor is not None and self.floor != "auto":
            require_above(floor, data.values[:, 0], data.describe)
        history = self._history.extended(data)
        parts = [part.extended(history) for part in self._parts]
        self._history, self._cache = history, {"parts": parts}
        if floor is not None and (data.values < floor).any():
            self._floor = None  # the guess was wrong
        return self

    def _require_transformable(self, table: Table) -> None:
        values = table.values[:, 0]
        for boxcox in dict.fromkeys(fit.boxcox for fit in self._fits):
            if not boxcox.is_linear and not boxcox.curved:
                require_positive(values, boxcox.shift, table.describe)
            checks.check_not_huge(boxcox.forward(values), "The values")

    def predict(self, X: int | TableLike) -> Labelled:
        """Return predicted means, in original units, with the parameters frozen.

        Parameters
        ----------
        X : int, array-like, Series or DataFrame
            A number is that many steps ahead. After ``fit(series)``, `X` is a series,
            and each row is predicted from those before it: dated rows draw on the
            training rows, and an undated series starts where the training series
            started. After ``fit(X, y)``, `X` holds regressors or dates: dated rows go
            by their dates, and undated ones are the next ``len(X)`` steps.

        Returns
        -------
        ndarray or Series
            NaN on the first rows of a differenced series.
        """
        if isinstance(X, int | numbers.Number):
            return self.forecast(X).mean
        return with_reshape(self._predict(X))

    def _predict(self, X: TableLike, undo: Undo | None = None) -> Labelled:
        history = self._seen
        table = self._read_rows(X) if history.with_target else self._read_series(X)
        law = self._mix(
            [part.predictions(table, not history.with_target) for part in self._parts],
            undo,
        )
        mean = law.moments()[0]
        name = history.layout.name if history.with_target else table.layout.name
        return table.dress_given(mean, name)

    def _read_series(self, X: TableLike) -> Table:
        table = read_series(X, self._history.calendar, 0, allow_empty=True)
        span = max(table.start + len(table.values), len(table.values) - table.start)
        checks.check_limit(
            span, checks.MAX_ROWS, "The number of rows that the dates span"
        )
        self._require_transformable(table)
        return table

    def _read_rows(self, X: TableLike | None) -> Table:
        history = self._history
        if X is None:
            raise ValueError(
                "X is None. Pass the regressors or dates of the rows to predict; a model "
                "without regressors also takes a number of steps."
            )
        names, width, owner = history.names, history.n_regressors, type(self).__name__
        table = read_rows(
            X,
            history.calendar,
            history.size,
            names,
            width,
            owner,
            history.layout.encoding,
            history.layout.kind,
        )
        checks.check_not_huge(table.values, "The regressors")
        ahead = max(table.start + len(table.values) - history.size, -table.start)
        checks.check_limit(
            ahead, checks.MAX_STEPS, "The number of steps to those dates"
        )
        return table

    def _future(self, steps: int, X: TableLike | None) -> tuple[int, Floats | None]:
        """Return the horizon, and the regressors over it."""
        history = self._seen
        if X is None and bool(getattr(steps, "shape", ())):
            raise TypeError(
                f"steps must be a whole number, not a whole {type(steps).__name__}. "
                "Regressors come after it, as in `forecast(steps, X)`."
            )
        steps = checks.check_count(steps, "steps", 1, checks.MAX_STEPS)
        checks.check_limit(
            steps * len(self._fits), checks.MAX_CELLS // 8, "Steps times models"
        )
        if X is None:
            if history.n_regressors:
                raise ValueError(
                    f"The model has regressors ({', '.join(history.regressor_labels[:10])}), "
                    f"so it needs their next {steps} rows as X."
                )
            return steps, None
        table = self._read_rows(X)
        given = np.zeros(steps, bool)
        ahead = table.to_given(table.positions) - history.size
        given[ahead[(ahead >= 0) & (ahead < steps)].astype(np.intp)] = True
        if not given.all():
            first = history.calendar.describe(history.size + int(given.argmin()))
            raise ValueError(
                f"X is too short: it has {given.sum()} of the {steps} rows to forecast, "
                f"and none for {first}. Pass a row for each step."
                + _IF_A_HOLIDAY
                * history.calendar.scheduled
            )
        return steps, table.values[history.size - table.start :][:steps]

    def _onward(
        self, steps: int, X: TableLike | None, undo: Undo | None = None
    ) -> Distribution:
        steps, regressors = self._future(steps, X)
        return self._mix([part.onward(steps, regressors) for part in self._parts], undo)

    def forecast(self, steps: int, X: TableLike | None = None) -> Forecast:
        """Forecast the rows after the last one seen.

        Parameters
        ----------
        steps : int
        X : array-like or DataFrame, optional
            The regressors on those rows, if the model has any.

        Returns
        -------
        Forecast
        """
        return Forecast(self._onward(steps, X), self._history)

    def components(
        self, steps: int = 0, X: TableLike | None = None, *, transformed: bool = False
    ) -> Frame:
        """Return each term's effect, the regressors' and the rest, by date.

        They add up to the series on past rows, and to the forecast's mean on future
        ones. The rest is what would be left without them: the level, the model's own
        season and the noise.

        Parameters
        ----------
        steps : int, default=0
            The rows to add after the last one seen.
        X : array-like or DataFrame, optional
            The regressors on those rows, if the model has any.
        transformed : bool, default=False
            Give them on the Box-Cox scale, where an effect is its slopes times its
            columns. By default they are in the series' own units.

        Returns
        -------
        DataFrame, or a dictionary of arrays without pandas
            A column for each term, "regressors" if there are any, and "rest".
        """
        return component_table(self._components(steps, X, transformed), self._history)

    def _components(
        self, steps: int, X: TableLike | None, transformed: bool
    ) -> dict[str, Floats]:
        parts, future, regressors = self._parts, np.zeros(0), None
        transformed = checks.check_flag(transformed, "transformed")
        if checks.check_count(steps, "steps", 0, checks.MAX_STEPS) or X is not None:
            regressors = self._future(steps, X)[1]
            ahead = self.forecast(steps, X)
            # The median, unlike the mean, stays the centre through a transform.
            future = np.asarray(ahead.median if transformed else ahead.mean)
        return split_series(parts, self._weights, future, regressors, transformed)

    def simulate(
        self,
        steps: int,
        n_paths: int = 1,
        start: str = "end",
        random_state: Seed = None,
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
        X : array-like or DataFrame, optional
            The regressors on those rows, if the model has any.
        noise : {"gaussian", "bootstrap"}, default="gaussian"
            "bootstrap" resamples the residuals, within seasons for a periodic model.
        parameter_uncertainty : bool, default=False
            Give each path its own parameters, by refitting the model to a record
            simulated from it. That costs a fit a path. The power and orders stay.

        Returns
        -------
        ndarray or DataFrame of shape (steps, n_paths)
        """
        return self._simulate(
            None,
            steps,
            n_paths,
            start,
            random_state,
            X=X,
            noise=noise,
            parameter_uncertainty=parameter_uncertainty,
        )

    def _simulate(
        self,
        undo: Undo | None,
        steps: int,
        n_paths: int = 1,
        start: str = "end",
        random_state: Seed = None,
        *,
        X: TableLike | None = None,
        noise: str = "gaussian",
        parameter_uncertainty: bool = False,
    ) -> Frame:
        steps, regressors = self._future(steps, X)
        n_paths = checks.check_count(n_paths, "n_paths", 1, checks.MAX_PATHS)
        checks.check_limit(steps * n_paths, checks.MAX_CELLS, "Steps times paths")
        stationary = checks.check_choice(start, "start", ("end", "stationary")) != "end"
        resample = (
            checks.check_choice(noise, "noise", ("gaussian", "bootstrap")) != "gaussian"
        )
        uncertain = checks.check_flag(parameter_uncertainty, "parameter_uncertainty")
        rng = checks.check_generator(random_state)
        history = self._history
        parts = self._parts
        positions = history.size + np.arange(steps)
        sources = [part.resampled_noise(steps) if resample else None for part in parts]
        pairs = zip(parts, sources, strict=True)
        law = self._mix(
            [p.onward(steps, regressors, stationary, s) for p, s in pairs], undo
        )
        if uncertain:
            paths = np.empty((steps, n_paths))
            for path, i in enumerate(law._draw_components(rng, n_paths)):
                own = (
                    parts[i]
                    .redrawn(rng)
                    .onward(steps, regressors, stationary, sources[i])
                )
                paths[:, path] = self._mix([own], undo).sample(rng, 1)[:, 0]
        else:
            paths = law.sample(rng, n_paths)
        warn_of_infinite_paths(paths)
        return history.layout.frame(paths, history.calendar, positions)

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
        history = self._seen
        if y is None:
            raise ValueError(USE_A_SCORER)
        if not history.with_target and X is not None:
            return r_squared(y, self.predict(X), sample_weight)
        true, mean = self._forecast_rows(X, y, None, anywhere=True)
        return r_squared(true, mean, sample_weight)

    def _forecast_rows(
        self,
        X: TableLike | None,
        y: SeriesLike | None,
        undo: Undo | None,
        anywhere: bool = False,
    ) -> tuple[Floats, Floats]:
        """Return rows of the series and their predictions from the history alone."""
        history = self._seen
        table = history.read(X, y, history.size, type(self).__name__)
        ahead = table.start - history.size
        if anywhere:
            rows = table.with_values(table.regressors)
            law = self._mix([part.predictions(rows, False) for part in self._parts])
            return table.to_given(table.values[:, 0]), law.moments()[0]
        if ahead < 0:
            raise ValueError(
                f"The test rows start at {table.describe(0)}, which is not after the "
                f"training rows: they end at {history.calendar.describe(history.size - 1)}. "
                "Split in time order, as TimeSeriesSplit does."
            )
        steps = checks.check_count(
            ahead + len(table.values), "steps", 1, checks.MAX_STEPS
        )
        regressors = np.concatenate(
            [np.zeros((ahead, history.n_regressors)), table.regressors]
        )
        law = self._mix([part.onward(steps, regressors) for part in self._parts], undo)
        mean = law.moments()[0]
        return table.to_given(table.values[:, 0]), table.to_given(mean[ahead:])

    def _residual_record(self) -> Residuals:
        return residual_record(self._parts[0])

    def __sklearn_is_fitted__(self) -> bool:
        return "_history" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = True
        return tags
