"""One estimator, cloned over many series."""

from collections.abc import Callable
from typing import Any, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.exceptions import FitFailedWarning
from sklearn.utils import Tags

from .._core.arrays import Floats
from .._data.fitting import not_fitted
from .._data.panel.keys import Keys
from .._data.panel.layout import Ends, PanelLayout, require_same_series
from .._data.panel.lazy import is_dask
from .._data.panel.reading import ManySeries, read_more, read_panel
from .._data.types import Frame, Name, PanelLike, TableLike
from .._runtime import checks
from .._runtime.jobs import Note, listed
from .._runtime.saving import Saved, public
from ..model_selection._backtest.origins import Plan
from ..model_selection._backtest.result import Backtest
from ..models._ahead import by_path
from ..models._member import Sampling
from ..models._verbs import Forecaster
from ._backtest import backtest_panel
from ._batch import Estimators, FittedBatch
from ._forecast import PanelForecast
from ._monitor import long_table, monitor_batch
from ._one_pass import OnePass
from ._rows import PanelRows
from ._stack import stack
from ._work import (
    Failures,
    Runner,
    check_steps,
    fit_batch,
    forecast_batch,
    gathered,
    report,
    simulate_batch,
    update_batch,
    warn_by_series,
)

_T = TypeVar("_T")

_REASONS = "the panel's `failures_` or a forecast's `failures`"


@public
class PanelForecaster(
    Forecaster[PanelForecast], Saved, MetaEstimatorMixin, BaseEstimator
):
    """Fit a clone of one estimator to each of many series.

    The series come in one of three forms, and results go back in the same one.

    - A wide table or 2-D array has a column for each series. NaN at either end of a
      column are missing values: every forecast starts after the table's last row.
    - A long table has the columns `id_col`, `time_col` and `target_col`; any others
      are regressors. Times are dates or integers, and skipped ones are missing values.
      Each series has its own spacing, and goes on from its own last row.
    - A mapping holds series of any lengths and kinds, each going on from its last row.

    A series that fails is named in a warning and in `failures_`, and its results are
    NaN. Only if all fail is that an error. `simulate` draws each series' paths
    independently of the others'.

    Parameters
    ----------
    estimator : model, Pipeline or search
    n_jobs : int, optional
        Processes, unless joblib is configured otherwise, as for a Dask cluster. Inside
        each, the estimator runs on one thread. It changes no result.
    id_col, time_col, target_col : str, default="unique_id", "ds", "y"
        The columns of a long table. A table that has `id_col` is long.
    batch_size : int, optional
        The number of series in one job. By default at most 250, and few enough for 64
        jobs if they are shared out or shown in a bar. It changes no result.
    verbose : bool, default=False
        Show a progress bar, which needs tqdm.

    Attributes
    ----------
    names_ : list
        The names of all the series, in the order of the results.
    estimators_ : mapping
        The fitted estimator of each series that did not fail, by name. Each look-up
        gives a copy, so changing it leaves the panel alone.
    failures_ : dict
        The reason why each of the others failed, by name.
    warnings_ : dict
        The texts of sktseason's warnings in `fit` and `update`, by name.

    See Also
    --------
    backtest : Scores a panel from a rolling origin, overall and by series.
    MultisitePeriodicAR : Models several series together, with their correlations.

    Examples
    --------
    >>> from sktseason import PanelForecaster, SARIMAEstimator
    >>> series = {"a": [1, 3, 2, 5], "b": [9, 7, 8, 6, 4]}
    >>> panel = PanelForecaster(SARIMAEstimator((0, 1, 0))).fit(series)
    >>> panel.update({"b": [3]}).predict(2)
    {'a': array([5., 5.]), 'b': array([3., 3.])}
    """

    _layout: PanelLayout
    _batches: list[FittedBatch]
    failures_: dict[Name, str]
    warnings_: dict[Name, list[str]]

    def __init__(
        self,
        estimator: BaseEstimator,
        n_jobs: int | None = None,
        *,
        id_col: Name = "unique_id",
        time_col: Name = "ds",
        target_col: Name = "y",
        batch_size: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.n_jobs = n_jobs
        self.id_col = id_col
        self.time_col = time_col
        self.target_col = target_col
        self.batch_size = batch_size
        self.verbose = verbose

    def fit(self, X: PanelLike, y: None = None) -> Self:
        """Fit every series.

        Parameters
        ----------
        X : DataFrame, 2-D array or mapping
        y : None
            The series and any regressors are all in `X`.

        Returns
        -------
        self
        """
        estimator = clone(self.estimator)
        data = self._read(_only(X, y))
        names, rows = data.layout.names, PanelRows.all(data)
        spans = self._runner.spans(len(names))
        tasks = ((span.start, estimator, rows.of(span, estimator)) for span in spans)
        done, notes = self._runner.run(fit_batch, tasks, spans)
        batches, failures = gathered(done)
        self.failures_ = report(names, failures, notes, "fitted", _REASONS)
        self.warnings_ = _noted({}, names, notes)
        self._layout, self._batches = data.layout, batches
        self._cache = {}
        return self

    def fit_forecast(
        self,
        table: PanelLike,
        steps: int,
        X: TableLike | None = None,
        level: float = 0.95,
    ) -> Frame:
        """Fit and forecast every series, and keep no model. The panel stays as it is.

        Parameters
        ----------
        table : DataFrame, 2-D array or mapping
            As for `fit`, or a long Dask frame with its rows in any order.
        steps : int
        X : DataFrame, optional
            A long table of the regressors on the rows to forecast. It may be a Dask
            frame. A series whose rows it lacks fails, and the others go on.
        level : float, default=0.95
            The probability of the interval.

        Returns
        -------
        DataFrame
            What ``fit(table).forecast(steps, X).to_frame(level)`` gives. If any series
            failed, a last column, `failure`, holds the reason on its rows.

            For a Dask frame the result is a lazy one, which always has that column. The
            workers share the series out among as many partitions as the input has.

        Examples
        --------
        >>> from sktseason import PanelForecaster, SARIMAEstimator
        >>> series = {"a": [1, 3, 2, 5], "b": [9, 7, 8, 6, 4]}
        >>> PanelForecaster(SARIMAEstimator((0, 1, 0))).fit_forecast(series, 1).round(1)
          unique_id  ds  mean  median  std  lower  upper
        0         a   4   5.0     5.0  2.2    0.8    9.2
        1         b   5   4.0     4.0  1.8    0.5    7.5
        """
        steps, level = check_steps(steps, 1), checks.check_probability(level)
        work = OnePass(clone(self.estimator), steps, level)
        if is_dask(table) or is_dask(X):
            return work.lazily(table, X, self._keys(), self.batch_size)
        return work.in_memory(self._read(table), X, self._runner)

    def _backtest(
        self, X: PanelLike, y: None, plan: Plan, n_jobs: int | None, verbose: bool
    ) -> Backtest:
        """Do what `backtest` asks of a panel."""
        n_jobs = self.n_jobs if n_jobs is None else n_jobs
        runner = Runner(n_jobs, self.batch_size, verbose or self.verbose)
        estimator = clone(self.estimator)
        return backtest_panel(estimator, self._read(_only(X, y)), plan, runner)

    def _keys(self) -> Keys:
        keys = self.id_col, self.time_col, self.target_col
        if None in keys or len(set(keys)) < 3:
            raise ValueError(
                f"id_col, time_col and target_col must be three different names, not {keys}."
            )
        return keys

    def _read(self, X: PanelLike) -> ManySeries:
        return read_panel(X, self._keys(), self.id_col != "unique_id")

    @property
    def _runner(self) -> Runner:
        return Runner(self.n_jobs, self.batch_size, self.verbose)

    @property
    def _fitted(self) -> PanelLayout:
        if "_layout" not in vars(self):
            raise not_fitted(self)
        return self._layout

    @property
    def _ends(self) -> Ends:
        return Ends.joined([batch.ends for batch in self._batches])

    @property
    def names_(self) -> list[Name]:
        return list(self._fitted.names)

    @property
    def estimators_(self) -> Estimators:
        names = self._fitted.names
        if "estimators" not in self._cache:
            self._cache["estimators"] = Estimators(names, self._batches, self.failures_)
        return self._cache["estimators"]

    def update(self, X: PanelLike, y: None = None) -> Self:
        """Take in later rows, keeping the parameters. After an error, nothing has changed.

        Parameters
        ----------
        X : DataFrame, 2-D array or mapping
            In the form that was fitted. A wide table needs every column; a long table
            or a mapping may hold only some of the series.
        y : None

        Returns
        -------
        self
        """
        layout, old = self._fitted, self._batches
        data = read_more(_only(X, y), layout, old[0].ends.each()[0])
        rows = PanelRows.matched(data, layout)
        require_same_series(layout, data.layout, rows.places)
        due = [batch for batch in old if rows.places[batch.span].max() >= 0]
        tasks = ((batch, rows.of(batch.span, self.estimator)) for batch in due)
        done, notes = self._runner.run(update_batch, tasks, [b.span for b in due])
        warn_by_series(notes, layout.names)
        given = (layout.names[i] for i in np.flatnonzero(rows.places >= 0).tolist())
        unused = [name for name in given if name in self.failures_]
        if unused:
            checks.warn(
                f"Series {listed(unused, repr)} failed at fit, so the new rows for them "
                "are not used. Fit again with all the rows.",
                FitFailedWarning,
            )
        new = {batch.first: batch for batch in done}
        self._batches = [new.get(batch.first, batch) for batch in old]
        self.warnings_ = _noted(self.warnings_, layout.names, notes)
        self._cache = {}
        return self

    def _monitor(self, X: PanelLike, y: object) -> Frame:  # type: ignore[override]
        layout, batches = self._fitted, self._batches
        data = read_more(_only(X, y), layout, batches[0].ends.each()[0])
        rows = PanelRows.matched(data, layout)
        require_same_series(layout, data.layout, rows.places)
        due = [batch for batch in batches if rows.places[batch.span].max() >= 0]
        tasks = ((batch, rows.of(batch.span, self.estimator)) for batch in due)
        done, notes = self._runner.run(monitor_batch, tasks, [b.span for b in due])
        warn_by_series(notes, layout.names)
        return long_table(done, layout, self._ends)

    def _ahead(
        self,
        function: Callable[..., tuple[_T, Failures]],
        future: PanelRows | None,
        *arguments: object,
    ) -> tuple[list[_T], dict[Name, str]]:
        """Return each batch's result, and all the failures."""
        batches, known = self._batches, len(self.failures_)
        tasks = (
            (b, future and future.of(b.span, self.estimator), *arguments)
            for b in batches
        )
        done, notes = self._runner.run(function, tasks, [b.span for b in batches])
        results, failures = gathered(done)
        new = report(self._layout.names, failures, notes, "forecast", _REASONS, known)
        return results, {**self.failures_, **new}

    def _forecast(self, steps: int, X: TableLike | None) -> PanelForecast:
        layout = self._fitted
        steps = check_steps(steps, len(layout.names))
        future = PanelRows.future(X, layout)
        laws, failures = self._ahead(forecast_batch, future, steps)
        return PanelForecast(
            layout, self._ends, self.estimators_, future, laws, failures, self.n_jobs
        )

    def predict(self, steps: int, X: TableLike | None = None) -> Frame:  # type: ignore[override]
        """Return ``forecast(steps, X).mean``."""
        return self.forecast(steps, X).mean

    def _simulate(self, steps: int, X: TableLike | None, sampling: Sampling) -> Frame:
        layout, n_paths = self._fitted, sampling.n_paths
        check_steps(steps, len(layout.names) * n_paths)

        def draw(X: TableLike | None, sampling: Sampling) -> Floats:
            asked = steps, sampling, sampling.rng.integers(2**32, size=4).tolist()
            paths, _ = self._ahead(simulate_batch, PanelRows.future(X, layout), *asked)
            return np.concatenate(paths)

        paths = by_path(draw, X, sampling)
        return layout.labelled(paths, self._ends, list(range(n_paths)))

    def __getstate__(self) -> dict[str, Any]:
        # Loading with `mmap_mode` opens a file for each array, so all batches share theirs.
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        if "_batches" in vars(twin):
            twin.__dict__["_stacked"] = stack([twin.__dict__.pop("_batches")])
        return Saved.__getstate__(twin)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_stacked" in vars(self):
            (self._batches,) = self.__dict__.pop("_stacked").take(np.zeros(1, np.intp))

    def __sklearn_is_fitted__(self) -> bool:
        return "_layout" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _only(X: PanelLike, y: object) -> PanelLike:
    if y is not None:
        raise ValueError(
            "PanelForecaster takes all the series in X, and no y. For regressors, pass "
            "one long table that has them beside the target."
        )
    return X


def _noted(
    earlier: dict[Name, list[str]], names: list[Name], notes: list[Note]
) -> dict[Name, list[str]]:
    noted = dict(earlier)
    for subject, _, text in notes:
        texts = noted.get(names[subject], [])
        noted[names[subject]] = texts if text in texts else [*texts, text]
    return noted
