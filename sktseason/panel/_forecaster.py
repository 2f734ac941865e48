"""One estimator, cloned over many series."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.exceptions import FitFailedWarning

from .._data.fitting import not_fitted
from .._data.panel.layout import PanelLayout
from .._data.panel.matching import places_of, require_same_series
from .._data.panel.reading import read_long, read_more, read_panel
from .._runtime import checks
from .._runtime.job_warnings import Note, listed, repeat_warnings, run_with_warnings
from .._runtime.saving import Saved, public
from ._batch import Batch, Estimators, ends_of
from ._forecast import PanelForecast
from ._work import Rows, fit_batch, forecast_batch, simulate_batch, update_batch

# Enough batches to share out evenly and to show progress, while each stays small.
_BATCHES, _LARGEST_BATCH = 64, 250


@public
class PanelForecaster(Saved, MetaEstimatorMixin, BaseEstimator):
    """Fit a clone of one estimator to each of many series.

    The series come in one of three forms, and results go back in the same one.

    - A wide table or 2-D array has a column for each series. NaN at either end of a
      column are missing values: every forecast starts after the table's last row.
    - A long table has the columns `id_col`, `time_col` and `target_col`; any others
      are regressors. Times are dates or integers, and skipped ones are missing values.
      Each series has its own spacing, and goes on from its own last row.
    - A mapping holds series of any lengths and kinds, each going on from its last row.

    A series that fails is named in a warning and in `failures_`, and its results are
    NaN. Only if all fail is that an error.

    Parameters
    ----------
    estimator : model, Pipeline or search
    n_jobs : int, optional
        Processes, unless joblib is configured otherwise, as for a Dask cluster. Inside
        each, the estimator runs on one thread. It changes no result.
    id_col, time_col, target_col : str, default="unique_id", "ds", "y"
        The columns of a long table. A table that has `id_col` is long.
    batch_size : int, optional
        The number of series in one job. By default there are 64 jobs or more, of at
        most 250 series. It changes no result.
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
        The texts of the warnings that `fit` and `update` raised, by name.

    Examples
    --------
    >>> from sktseason import PanelForecaster, SARIMAEstimator
    >>> series = {"a": [1, 3, 2, 5], "b": [9, 7, 8, 6, 4]}
    >>> panel = PanelForecaster(SARIMAEstimator((0, 1, 0))).fit(series)
    >>> panel.update({"b": [3]}).predict(2)
    {'a': array([5., 5.]), 'b': array([3., 3.])}
    """

    _layout: PanelLayout
    _batches: list[Batch]

    def __init__(
        self,
        estimator: Any,
        n_jobs: int | None = None,
        *,
        id_col: Any = "unique_id",
        time_col: Any = "ds",
        target_col: Any = "y",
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

    def fit(self, X: Any, y: Any = None) -> Self:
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
        estimator, keys = clone(self.estimator), self._keys()
        panel = read_panel(_only(X, y), keys, self.id_col != "unique_id")
        layout, count = panel.layout, len(panel.layout.names)
        size = min(math.ceil(count / _BATCHES), _LARGEST_BATCH)
        if self.batch_size is not None:
            size = checks.check_count(self.batch_size, "batch_size", 1, 10**9)
        rows = Rows(panel.series, np.arange(count), layout.names, layout.regressors)
        firsts = range(0, count, size)
        tasks = ((i, estimator, rows.of(slice(i, i + size))) for i in firsts)
        done, notes = self._run(
            fit_batch, tasks, [min(size, count - i) for i in firsts]
        )
        failures = _report(layout.names, done, notes, "could not be fitted")
        self._layout, self._batches = layout, [batch for batch, _ in done]
        self.failures_, self.warnings_ = failures, _noted({}, layout.names, notes)
        self._cache = {}
        return self

    def _keys(self) -> tuple[Any, Any, Any]:
        keys = self.id_col, self.time_col, self.target_col
        if None in keys or len(set(keys)) < 3:
            raise ValueError(
                f"id_col, time_col and target_col must be three different names, not {keys}."
            )
        return keys

    def _run(
        self, function: Callable[..., Any], tasks: Any, sizes: list[int]
    ) -> tuple[list[Any], list[Note]]:
        return run_with_warnings(
            function, tasks, sizes, self.n_jobs, self.verbose, "series"
        )

    @property
    def _fitted(self) -> PanelLayout:
        if "_layout" not in vars(self):
            raise not_fitted(self)
        return self._layout

    @property
    def names_(self) -> list[Any]:
        return list(self._fitted.names)

    @property
    def estimators_(self) -> Estimators:
        names = self._fitted.names
        if "estimators" not in self._cache:
            self._cache["estimators"] = Estimators(names, self._batches, self.failures_)
        return self._cache["estimators"]

    def update(self, X: Any, y: Any = None) -> Self:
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
        panel = read_more(_only(X, y), layout, old[0].end(0))
        places = places_of(layout, panel.layout)
        require_same_series(layout, panel.layout, places)
        rows = Rows(panel.series, places, layout.names, layout.regressors)
        due = [batch for batch in old if rows.places[batch.span].max() >= 0]
        tasks = ((batch, rows.of(batch.span)) for batch in due)
        done, notes = self._run(update_batch, tasks, list(map(len, due)))
        repeat_warnings(notes, "Series", lambda i: repr(layout.names[i]))
        given = (layout.names[i] for i in np.flatnonzero(rows.places >= 0).tolist())
        unused = [name for name in given if name in self.failures_]
        if unused:
            checks.warn(
                f"Series {listed(unused, repr)} failed at fit, so the new rows for them "
                "are not used. Fit again with all the rows.",
                FitFailedWarning,
            )
        new = {batch.first: batch for batch in done}
        self._batches, self._cache = [new.get(b.first, b) for b in old], {}
        self.warnings_ = _noted(self.warnings_, layout.names, notes)
        return self

    def _ahead(
        self, function: Callable[..., Any], X: Any, *arguments: Any
    ) -> tuple[list[Any], Rows | None, dict[Any, str]]:
        """Return each batch's result, the future regressors, and all the failures."""
        layout, batches, rows = self._layout, self._batches, None
        if layout.regressors and X is None:
            raise ValueError(
                f"The panel has the regressors {layout.regressors[:10]}, so it needs their "
                f"next rows as X: a long table with {layout.keys[0]!r} and {layout.keys[1]!r}."
            )
        if X is not None:
            if not layout.regressors:
                raise ValueError("The panel was fitted without regressors: pass no X.")
            future = read_long(X, layout.keys, layout, target=False)
            places = places_of(layout, future.layout)
            rows = Rows(future.series, places, layout.names, layout.regressors)
        tasks = ((b, rows and rows.of(b.span), *arguments) for b in batches)
        done, notes = self._run(function, tasks, list(map(len, batches)))
        known = len(self.failures_)
        failures = _report(layout.names, done, notes, "could not be forecast", known)
        return [result for result, _ in done], rows, {**self.failures_, **failures}

    def _check_steps(self, steps: Any, each: int) -> int:
        count = len(self._fitted.names)
        steps = checks.check_count(steps, "steps", 1, checks.MAX_STEPS)
        cells = count * steps * each
        checks.check_limit(
            cells, checks.MAX_CELLS, "The number of values in the result"
        )
        return steps

    def forecast(self, steps: int, X: Any = None) -> PanelForecast:
        """Forecast the rows after the last one of each series.

        Parameters
        ----------
        steps : int
        X : DataFrame, optional
            A long table of the regressors on those rows, if there are any.

        Returns
        -------
        PanelForecast
        """
        steps = self._check_steps(steps, 1)
        laws, rows, failures = self._ahead(forecast_batch, X, steps)
        fitted = self._layout, self.estimators_
        return PanelForecast(*fitted, rows, laws, failures, self.n_jobs)

    def predict(self, steps: int, X: Any = None) -> Any:
        """Return ``forecast(steps, X).mean``."""
        return self.forecast(steps, X).mean

    def simulate(
        self,
        steps: int,
        n_paths: int = 1,
        start: str = "end",
        random_state: Any = None,
        *,
        X: Any = None,
        **options: Any,
    ) -> Any:
        """Draw paths of each series, independently of the other series.

        Parameters
        ----------
        steps, n_paths, start, random_state
            As in `SARIMAEstimator.simulate`.
        X : DataFrame, optional
            As in `forecast`.
        **options
            The models' `noise` and `parameter_uncertainty`.

        Returns
        -------
        ndarray, DataFrame or dict
            With a column for each path, laid out as several quantiles are.
        """
        n_paths = checks.check_count(n_paths, "n_paths", 1, checks.MAX_PATHS)
        steps = self._check_steps(steps, n_paths)
        seed = checks.check_generator(random_state).integers(2**32, size=4).tolist()
        paths = self._ahead(simulate_batch, X, steps, n_paths, start, seed, options)[0]
        ends, columns = ends_of(self._batches), list(range(n_paths))
        return self._layout.dress(np.concatenate(paths), ends, columns)

    def __sklearn_is_fitted__(self) -> bool:
        return "_layout" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _only(X: Any, y: Any) -> Any:
    if y is not None:
        raise ValueError(
            "PanelForecaster takes all the series in X, and no y. For regressors, pass "
            "one long table that has them beside the target."
        )
    return X


def _report(
    names: list[Any], done: list[Any], notes: list[Note], what: str, known: int = 0
) -> dict[Any, str]:
    """Tell of the jobs' warnings and failures; `known` series had failed before."""
    failures = {names[i]: why for _, own in done for i, why in own.items()}
    first = next(iter(failures), None)
    if len(failures) + known == len(names):
        raise ValueError(f"All the series {what}. Series {first!r}: {failures[first]}")
    repeat_warnings(notes, "Series", lambda i: repr(names[i]))
    if failures:
        checks.warn(
            f"{len(failures):,} of {len(names):,} series {what}, and their results are "
            f"NaN: {listed(list(failures), repr)}. The reasons are in the panel's "
            f"`failures_` or a forecast's `failures`. Series {first!r}: {failures[first]}",
            FitFailedWarning,
        )
    return failures


def _noted(
    earlier: dict[Any, list[str]], names: list[Any], notes: list[Note]
) -> dict[Any, list[str]]:
    noted = dict(earlier)
    for subject, _, text in notes:
        texts = noted.get(names[subject], [])
        noted[names[subject]] = texts if text in texts else [*texts, text]
    return noted
