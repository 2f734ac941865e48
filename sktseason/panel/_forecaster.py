"""One estimator, cloned over many series."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.exceptions import FitFailedWarning
from sklearn.utils import Tags

from .._core.arrays import Floats
from .._data.fitting import not_fitted
from .._data.panel.grid import Spacing
from .._data.panel.keys import Keys, checked_keys
from .._data.panel.layout import (
    Ends,
    PanelLayout,
    places_of,
    require_same_series,
    with_newcomers,
)
from .._data.panel.lazy import is_dask
from .._data.panel.reading import ManySeries, read_more, read_panel
from .._data.types import Frame, Name, PanelLike, TableLike
from .._runtime import checks
from .._runtime.jobs import Note, listed
from .._runtime.saving import Saved, public
from ..model_selection._backtest.origins import Plan
from ..model_selection._backtest.result import Backtest
from ..models._ahead import by_path
from ..models._forecast import _limits
from ..models._member import Sampling
from ..models._verbs import Forecaster
from ._backtest import backtest_panel
from ._batch import Estimators, FittedBatch
from ._forecast import PanelForecast
from ._monitor import long_table, monitor_batch
from ._one_pass import OnePass
from ._pool import Pool
from ._rows import PanelRows, read_by
from ._stack import stack
from ._summary import summarise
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
      Each series goes on from its own last row.
    - A mapping holds series of any lengths and kinds, each going on from its last row.

    The series share one grid, but one that clearly has a step of its own keeps it.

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
        The columns of a long table. A table that has `id_col` is long. That may be a
        list of columns, and a series' name is then a tuple.
    batch_size : int, optional
        The number of series in one job. By default at most 250, and few enough for 64
        jobs if they are shared out or shown in a bar. It changes no result.
    verbose : bool, default=False
        Show a progress bar, which needs tqdm.
    freq : str or int, optional
        The step of every series, such as "D", "W" or "MS", or a whole number if the
        times are. By default it is found from all the series together.
    absent : {"missing", "zero"}, default="missing"
        What a time without a row means. With "zero", as in a ledger of sales, a series
        is 0 at each such time from its first row to the panel's last date.
    pool : bool, str or list, default=False
        Let the series learn their seasonal shape and their regressors' effects from
        each other: all of them, or those that share a value of these id columns. The
        estimator must be an `AutoSARIMA`.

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
    HierarchyForecaster : Also forecasts the series' sums, so that all add up.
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
    _pool: Pool | None = None
    failures_: dict[Name, str]
    warnings_: dict[Name, list[str]]

    def __init__(
        self,
        estimator: BaseEstimator,
        n_jobs: int | None = None,
        *,
        id_col: Name | Sequence[Name] = "unique_id",
        time_col: Name = "ds",
        target_col: Name = "y",
        batch_size: int | None = None,
        verbose: bool = False,
        freq: str | int | None = None,
        absent: str = "missing",
        pool: bool | Name | Sequence[Name] = False,
    ) -> None:
        self.estimator = estimator
        self.n_jobs = n_jobs
        self.id_col = id_col
        self.time_col = time_col
        self.target_col = target_col
        self.batch_size = batch_size
        self.verbose = verbose
        self.freq = freq
        self.absent = absent
        self.pool = pool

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
        pool, data = self._new_pool(), self._read(_only(X, y))
        self._fit_rows(data.layout, PanelRows.all(data), pool)
        return self

    def _fit_rows(
        self, layout: PanelLayout, rows: PanelRows, pool: Pool | None
    ) -> None:
        batches, failures, notes, pool = self._fitted_batches(rows, pool, 0)
        self.failures_ = self._report(layout.names, failures, notes, rows)
        self.warnings_ = _noted({}, layout.names, notes)
        self._layout, self._batches, self._pool = layout, batches, pool
        self._cache = {}

    def _fitted_batches(
        self, rows: PanelRows, pool: Pool | None, first: int
    ) -> tuple[list[FittedBatch], Failures, list[Note], Pool | None]:
        """Fit some series, which are numbered from `first`."""
        estimator, runner = clone(self.estimator), self._runner
        if pool is not None:
            pool = pool.taught(estimator, rows, runner)
            rows = pool.given_to(rows)
        spans = runner.spans(len(rows.names))
        tasks = ((first + s.start, estimator, rows.of(s, estimator)) for s in spans)
        done, notes = runner.run(fit_batch, tasks, spans)
        return *gathered(done), notes, pool

    def _report(
        self, names: list[Name], failures: Failures, notes: list[Note], rows: PanelRows
    ) -> dict[Name, str]:
        """Tell of what went wrong in fitting some rows, and return the failures."""
        return report(names, failures, notes, "fitted", _REASONS)

    def fit_forecast(
        self,
        table: PanelLike,
        steps: int,
        X: TableLike | None = None,
        level: float | Sequence[float] = 0.95,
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
        level : float or sequence of float, default=0.95
            The probability of each interval.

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
        steps, _ = check_steps(steps, 1), _limits(level)
        work = OnePass(clone(self.estimator), steps, level, self._new_pool())
        if is_dask(table) or is_dask(X):
            return work.lazily(table, X, self._keys(), self._spacing, self.batch_size)
        return work.in_memory(self._read(table), X, self._runner)

    def _backtest(
        self, X: PanelLike, y: None, plan: Plan, n_jobs: int | None, verbose: bool
    ) -> Backtest:
        """Do what `backtest` asks of a panel."""
        n_jobs = self.n_jobs if n_jobs is None else n_jobs
        runner = Runner(n_jobs, self.batch_size, verbose or self.verbose)
        estimator, pool = clone(self.estimator), self._new_pool()
        return backtest_panel(estimator, self._read(_only(X, y)), plan, runner, pool)

    def _keys(self) -> Keys:
        return checked_keys(self.id_col, self.time_col, self.target_col)

    def _new_pool(self) -> Pool | None:
        return Pool.checked(self.pool, self._keys(), self.estimator)

    @property
    def _spacing(self) -> Spacing:
        return Spacing.checked(self.freq, self.absent)

    def _read(self, X: PanelLike, must_be_long: bool = False) -> ManySeries:
        keys = self._keys()
        data = read_panel(
            X, keys, must_be_long or keys[0] != "unique_id", self._spacing
        )
        return read_by(data, self.estimator)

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
            lend = self._pool.lend if self._pool else None
            self._cache["estimators"] = Estimators(
                names, self._batches, self.failures_, lend
            )
        return self._cache["estimators"]

    def update(self, X: PanelLike, y: None = None) -> Self:
        """Take in later rows, keeping the parameters. After an error, nothing has changed.

        Parameters
        ----------
        X : DataFrame, 2-D array or mapping
            In the form that was fitted. A wide table needs every column; a long table
            or a mapping may hold only some of the series. With `pool` or
            ``absent="zero"``, a series that is new is fitted, and joins the panel.
        y : None

        Returns
        -------
        self
        """
        self._update_rows(*self._later(_only(X, y)))
        return self

    def _later(self, X: PanelLike) -> tuple[PanelLayout, PanelRows]:
        """Read new rows, and return them with the layout that they would leave."""
        data = read_more(X, self._fitted, self._batches[0].ends.each()[0])
        layout = self._admitting(self._layout, data)
        return layout, PanelRows.matched(data, layout)

    def _on_later(
        self, function: Callable[..., _T], rows: PanelRows, *arguments: object
    ) -> tuple[list[_T], list[Note]]:
        """Run a function on each batch that new rows reach."""
        due = [
            b
            for b in self._batches
            if rows.reads_zeros or rows.places[b.span].max() >= 0
        ]
        tasks = ((b, rows.of(b.span, self.estimator), *arguments) for b in due)
        return self._runner.run(function, tasks, [b.span for b in due])

    def _admitting(self, fitted: PanelLayout, data: ManySeries) -> PanelLayout:
        """Return the layout after new data. In most panels a new name is a slip."""
        given, grid = data.layout, data.layout.shared
        is_named = given.form != "wide" or "array" not in (given.kind, fitted.kind)
        if is_named and (self._pool or (grid and grid.zero)):
            fitted = with_newcomers(fitted, given)
        with checks.unheard():
            places = places_of(fitted, given)
        remedy = ' New series may join a panel that has pool or absent="zero".'
        require_same_series(fitted, given, places, remedy)
        return replace(fitted, shared=grid)

    def _update_rows(self, layout: PanelLayout, rows: PanelRows) -> None:
        old, count, pool = self._batches, len(self._layout.names), self._pool
        rows = pool.given_to(rows) if pool else rows
        done, notes = self._on_later(update_batch, rows, clone(self.estimator))
        joined: list[FittedBatch] = []
        failures: Failures = {}
        if len(layout.names) > count:
            new_rows = rows.of(slice(count, None))
            joined, failures, more, pool = self._fitted_batches(new_rows, pool, count)
            notes += more
        failed = self._report(layout.names, failures, notes, rows)
        given = (layout.names[i] for i in np.flatnonzero(rows.places >= 0).tolist())
        self._warn_of_unused([name for name in given if name in self.failures_])
        new = {batch.first: batch for batch in done}
        self._batches = [new.get(batch.first, batch) for batch in old] + joined
        self.warnings_ = _noted(self.warnings_, layout.names, notes)
        self.failures_ = self.failures_ | failed
        self._layout, self._pool, self._cache = layout, pool, {}

    def _warn_of_unused(self, names: list[Name]) -> None:
        if names:
            checks.warn(
                f"Series {listed(names, repr)} failed at fit, so the new rows for them "
                "are not used. Fit again with all the rows.",
                FitFailedWarning,
            )

    def summary(self) -> Frame:
        """Return a table with a row for each series.

        Returns
        -------
        DataFrame
            After the ids: `n_observed` and `n_missing` rows since the first value; the
            `last` row's time and the `step` between rows; the `model`, or the leading
            member of a mixture; the weight of the `pooled` members; what a search
            `found`; the series' `warnings`; and the reason for its `failure`. Text is
            null where there is nothing to say.

        Examples
        --------
        >>> from sktseason import PanelForecaster, SARIMAEstimator
        >>> series = {"a": [1, 3, 2, 5], "b": [9, 7, None, 6, 4]}
        >>> panel = PanelForecaster(SARIMAEstimator((0, 1, 0))).fit(series)
        >>> panel.summary()[["unique_id", "n_observed", "n_missing"]]
          unique_id  n_observed  n_missing
        0         a           4          0
        1         b           4          1
        """
        layout = self._fitted
        return summarise(
            layout, self._batches, self._remarks(), self.failures_, self._runner
        )

    def _remarks(self) -> dict[Name, list[str]]:
        return self.warnings_

    def _monitor(self, X: PanelLike, y: object) -> Frame:  # type: ignore[override]
        done, notes = self._on_later(monitor_batch, self._later(_only(X, y))[1])
        warn_by_series(notes, self._layout.names)
        return long_table(done, self._layout, self._ends)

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
