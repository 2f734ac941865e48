"""A panel with sums."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import FitFailedWarning

from ..._core.arrays import Floats
from ..._data.panel.layout import PanelLayout
from ..._data.panel.parts import Separate
from ..._data.panel.reading import ManySeries, read_more
from ..._data.types import Frame, Name, PanelLike, TableLike
from ..._runtime import checks
from ..._runtime.jobs import Note, listed
from ..._runtime.saving import public
from ...model_selection._backtest.origins import Plan, WholeSeries, prefixed
from ...model_selection._backtest.result import Backtest
from ...model_selection._pinball import pinball
from ...models._ahead import by_path
from ...models._forecast import _limits
from ...models._member import Sampling
from .._backtest import PanelBacktest
from .._forecaster import PanelForecaster, _only
from .._rows import PanelRows
from .._work import Failures, check_steps, gathered, warn_by_series
from .forecast import (
    MAX_HIERARCHY_RESULTS,
    MAX_HIERARCHY_STEPS,
    Coherent,
    HierarchyForecast,
    own_forecasts,
)
from .reconciling import Reconciler, loadings_of
from .sums import Bottom, Groupings, Tree, checked_sums, warn_of_twin_groups

_RECENT = 12  # values, whose mean stands in for a model


@public
class HierarchyForecaster(PanelForecaster):
    """Forecast some series and their sums, so that all add up.

    A clone of the estimator is fitted to each series and to each sum. Their forecasts
    are then reconciled: means add up, so do paths, and none passes a floor or a ceiling.
    The verbs are those of `PanelForecaster`. Results have the sums and then the series,
    and a key that was summed over is null.

    A series adds nothing to its sums before its first value. One that lacks its last
    rows, more than three and more than in any earlier gap, has ended: its forecast is 0.

    Parameters
    ----------
    estimator : model, Pipeline or search
    sums : list of list
        The groupings to sum by, each a list of id columns. They may be nested or
        crossed, and ``[]`` is the grand total.
    id_col : str or list
        The key columns of the long table, which holds only the series at the bottom.
    n_jobs : int, optional
    method : {"mint", "bottom_up"}, default="mint"
        "mint" moves each forecast in proportion to how unsure it is, given the shrunk
        correlations of the past errors. "bottom_up" only adds up the bottom's. Under
        either, intervals allow for the correlations. It may be changed after `fit`.
    time_col, target_col, batch_size, verbose, freq, absent, pool
        As for `PanelForecaster`. A sum's regressors are the means of its parts', or
        their commonest category.

    Attributes
    ----------
    names_ : list
        The keys of every sum and series, with None for a key that was summed over.
    estimators_ : mapping
        The fitted estimator of each, whose own forecasts are not reconciled.
    failures_ : dict
        The reason why each of the others has none. Such a sum follows from its parts,
        and such a series starts from the mean of its last values.
    warnings_ : dict

    See Also
    --------
    PanelForecaster : Many series, without sums.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktseason import HierarchyForecaster, SARIMAEstimator
    >>> table = pd.DataFrame(
    ...     {"shop": [*"aaaabbbb"], "ds": [1, 2, 3, 4] * 2, "y": [5, 7, 6, 8, 3, 2, 4, 3]}
    ... )
    >>> model = HierarchyForecaster(SARIMAEstimator((0, 1, 0)), [[]], id_col="shop")
    >>> model.fit(table).predict(1)["y"].round().tolist()
    [11.0, 8.0, 3.0]
    """

    _leaves: PanelLayout
    _bottom: Bottom
    _groupings: Groupings

    def __init__(
        self,
        estimator: BaseEstimator,
        sums: Sequence[Sequence[Name]],
        *,
        id_col: Name | Sequence[Name],
        n_jobs: int | None = None,
        method: str = "mint",
        time_col: Name = "ds",
        target_col: Name = "y",
        batch_size: int | None = None,
        verbose: bool = False,
        freq: str | int | None = None,
        absent: str = "missing",
        pool: bool | Name | Sequence[Name] = False,
    ) -> None:
        super().__init__(
            estimator,
            n_jobs,
            id_col=id_col,
            time_col=time_col,
            target_col=target_col,
            batch_size=batch_size,
            verbose=verbose,
            freq=freq,
            absent=absent,
            pool=pool,
        )
        self.sums = sums
        self.method = method

    @property
    def _is_bottom_up(self) -> bool:
        return (
            checks.check_choice(self.method, "method", ("mint", "bottom_up")) != "mint"
        )

    def _read_bottom(self, X: PanelLike) -> tuple[PanelLayout, Bottom]:
        _ = self._is_bottom_up, checked_sums(self.sums, self._keys()), self._new_pool()
        data = self._read(X, must_be_long=True)
        if data.layout.form != "long":
            raise TypeError(
                "A hierarchy needs a long table, whose id columns say what adds up to "
                "what. Join the series into one, as with `pandas.concat`."
            )
        warn_of_twin_groups(data.layout.names, data.layout.keys)
        return data.layout, Bottom.read(PanelRows.all(data))

    def fit(self, X: PanelLike, y: None = None) -> Self:
        """Fit every series and every sum.

        Parameters
        ----------
        X : DataFrame
            A long table of the series at the bottom, with any regressors.
        y : None

        Returns
        -------
        self
        """
        self._take(*self._read_bottom(_only(X, y)), is_later=False)
        return self

    def _take(self, leaves: PanelLayout, bottom: Bottom, is_later: bool) -> None:
        """Fit to the bottom's rows, or else update with those that are new."""
        groupings = (
            self._groupings if is_later else checked_sums(self.sums, leaves.keys)
        )
        known = self.names_ if is_later else ()
        tree = Tree.of(leaves.names, leaves.keys, groupings, known)
        layout, rows = _with_sums(leaves, bottom, tree)
        if is_later:
            self._update_rows(layout, rows)
        else:
            self._fit_rows(layout, rows, self._new_pool())
        self._leaves, self._bottom, self._groupings = leaves, bottom, groupings
        self._cache["tree"] = tree

    def _report(
        self, names: list[Name], failures: Failures, notes: list[Note], rows: PanelRows
    ) -> dict[Name, str]:
        found = {names[i]: why for i, why in failures.items()}
        if len(found) == len(names):
            return super()._report(names, failures, notes, rows)
        warn_by_series(notes, names)
        # One that has only ever been 0 needs no model.
        _warn_of_failures(
            {
                names[i]: why
                for i, why in failures.items()
                if np.nan_to_num(rows.table(i).values[:, 0]).any()
            }
        )
        return found

    def _warn_of_unused(self, names: list[Name]) -> None:
        """The rows of a series without a model still count, in its mean and in its sums."""

    def _remarks(self) -> dict[Name, list[str]]:
        remarks, bottom = dict(self.warnings_), self._bottom
        for i in np.flatnonzero(bottom.has_ended).tolist():
            name = self._leaves.names[i]
            remarks[name] = [
                *remarks.get(name, ()),
                "It has ended, so its forecast is 0.",
            ]
        return remarks

    @property
    def _tree(self) -> Tree:
        layout = self._fitted
        if "tree" not in self._cache:
            self._cache["tree"] = Tree.of(
                self._leaves.names, layout.keys, self._groupings, layout.names
            )
        return self._cache["tree"]

    def update(self, X: PanelLike, y: None = None) -> Self:
        """Take in later rows, keeping the parameters. After an error, nothing has changed.

        Parameters
        ----------
        X : DataFrame
            All the rows that there are for the new times, since the sums take them in
            too. With `pool` or ``absent="zero"``, a series may start among them.
        y : None

        Returns
        -------
        self
        """
        self._take(*self._later_bottom(_only(X, y)), is_later=True)
        return self

    def _later_bottom(self, X: PanelLike) -> tuple[PanelLayout, Bottom]:
        _ = self._fitted
        data = read_more(X, self._leaves, None)
        leaves = replace(self._admitting(self._leaves, data), levels=data.layout.levels)
        if len(leaves.names) > len(self._leaves.names):
            warn_of_twin_groups(leaves.names, leaves.keys)
        return leaves, Bottom.read(PanelRows.matched(data, leaves), self._bottom)

    def _later(self, X: PanelLike) -> tuple[PanelLayout, PanelRows]:
        leaves, bottom = self._later_bottom(X)
        tree = Tree.of(leaves.names, leaves.keys, self._groupings, self.names_)
        return _with_sums(leaves, bottom, tree)

    def fit_forecast(
        self,
        table: PanelLike,
        steps: int,
        X: TableLike | None = None,
        level: float | Sequence[float] = 0.95,
    ) -> Frame:
        """Return ``fit(table).forecast(steps, X).to_frame(level)``, and keep no model.

        Parameters
        ----------
        table : DataFrame
            A Dask frame is brought into memory, since every series bears on the others.
        steps : int
        X : DataFrame, optional
            A long table of the regressors of the series at the bottom.
        level : float or sequence of float, default=0.95

        Returns
        -------
        DataFrame
        """
        _ = check_steps(steps, 1), _limits(level)
        return clone(self).fit(table).forecast(steps, X).to_frame(level)

    def _check_steps(self, steps: int) -> None:
        count = len(self._fitted.names)
        checks.check_limit(
            steps, MAX_HIERARCHY_STEPS, "In a hierarchy, the number of steps"
        )
        checks.check_limit(
            steps * count, MAX_HIERARCHY_RESULTS, "In a hierarchy, series times steps"
        )

    def _future(self, steps: int, X: TableLike | None) -> PanelRows | None:
        self._check_steps(steps)
        rows = PanelRows.future(X, self._leaves)
        return rows and self._for_all(rows, self._bottom.read_future(rows, steps))

    def _for_all(self, rows: PanelRows, values: Floats) -> PanelRows:
        """Return the coming regressors of every series, from the bottom's `values`."""
        tree = self._tree
        series = self._bottom.future(values, tree, rows.levels, self._leaves.kind)
        return replace(
            rows,
            series=series,
            places=np.arange(len(tree.names)),
            names=tree.names,
            grid=None,
        )

    def _joint(
        self, steps: int, future: PanelRows | None
    ) -> tuple[Coherent, dict[Name, str]]:
        tree, bottom, batches = self._tree, self._bottom, self._batches
        going = tree.matrix @ ~bottom.has_ended > 0
        tasks = (
            (b, future and future.of(b.span), going[b.span], steps) for b in batches
        )
        done, notes = self._runner.run(own_forecasts, tasks, [b.span for b in batches])
        results, numbered = gathered(done)
        edges = [steps, 2 * steps, 2 * steps + 2]
        mean, std, bounds, errors = np.hsplit(np.concatenate(results), edges)
        modelled = np.isfinite(mean + std).all(axis=1)
        for i in np.flatnonzero(~modelled & ~np.isnan(mean).all(axis=1)).tolist():
            numbered[i] = "Its forecast has no finite mean and spread."
        failures = {tree.names[i]: why for i, why in numbered.items()}
        if failures and not modelled.any():
            name, why = next(iter(failures.items()))
            raise ValueError(
                f"All the series could not be forecast. Series {name!r}: {why}"
            )
        warn_by_series(notes, tree.names)
        _warn_of_failures(failures)
        mean[~modelled], std[~modelled], errors[~modelled] = 0.0, np.nan, np.nan
        bounds = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds)
        # Without a model of its own, a series has the loosest bounds of the others.
        others = bounds[tree.bottom][modelled[tree.bottom]]
        loosest = (
            (others[:, 0].min(), others[:, 1].max())
            if len(others)
            else (-np.inf, np.inf)
        )
        for leaf in np.flatnonzero(~modelled[tree.bottom]).tolist():
            i, values = tree.bottom[leaf], bottom.values[leaf, :, 0]
            last = values[~np.isnan(values)][-_RECENT:] if going[i] else np.zeros(1)
            mean[i], std[i] = last.mean(), np.hypot(last.std(), last.mean() / len(last))
            bounds[i] = min(loosest[0], last.min()), max(loosest[1], last.max())
        loadings = loadings_of(errors[:, ~np.isnan(errors).all(axis=0)])
        reconciler = Reconciler(
            tree, mean, std, loadings, bounds[tree.bottom].T, self._is_bottom_up
        )
        joint = Coherent(
            reconciler, batches, future, modelled, replace(self._runner, verbose=False)
        )
        return joint, self.failures_ | failures

    def _forecast(self, steps: int, X: TableLike | None) -> HierarchyForecast:
        joint, failures = self._joint(steps, self._future(steps, X))
        return HierarchyForecast(self._layout, self._bottom, joint, failures)

    def _simulate(self, steps: int, X: TableLike | None, sampling: Sampling) -> Frame:
        if sampling.stationary:
            raise ValueError(
                "A hierarchy's paths go on from its last rows. Leave start out."
            )
        layout, n_paths = self._fitted, sampling.n_paths
        check_steps(steps, len(layout.names) * n_paths)

        def draw(X: TableLike | None, sampling: Sampling) -> Floats:
            joint, count = (
                self._joint(steps, self._future(steps, X))[0],
                sampling.n_paths,
            )
            # A few paths could not show how a series' steps go together.
            enough = sampling._replace(n_paths=max(count, min(joint.n_paths, 500)))
            return np.stack(
                [own[:, :count].copy() for own in joint.steps(enough)], axis=1
            )

        paths = by_path(draw, X, sampling)
        return layout.labelled(paths, self._ends, list(range(n_paths)))

    def _backtest(
        self, X: PanelLike, y: None, plan: Plan, n_jobs: int | None, verbose: bool
    ) -> Backtest:
        """All the series have the same origins, counted on their one grid."""
        leaves, bottom = self._read_bottom(_only(X, y))
        tree = Tree.of(leaves.names, leaves.keys, checked_sums(self.sums, leaves.keys))
        runs, model = plan.runs(bottom.size, bottom.calendar), clone(self)
        origins = np.concatenate(runs)
        plan.check_size(len(origins) * len(tree.names))
        model.set_params(
            n_jobs=self.n_jobs if n_jobs is None else n_jobs,
            verbose=verbose or self.verbose,
        )
        actual, found = bottom.summed(tree, guessing=False), []
        for run in runs:
            for origin in run:
                try:
                    model._take(
                        leaves,
                        bottom.between(plan.start(run[0]), origin),
                        origin > run[0],
                    )
                    ahead = model._over(bottom.between(origin, origin + plan.steps))
                except (ValueError, TypeError) as error:
                    last = bottom.calendar.describe(origin - 1)
                    raise prefixed(
                        f"The backtest failed at the origin {last}", error
                    ) from error
                found.append(
                    _statistics(ahead, actual[:, origin : origin + plan.steps], plan)
                )
        results, failures, each = {}, {}, np.stack(found, axis=1)
        for i, (name, values) in enumerate(zip(tree.names, actual, strict=True)):
            begun = np.logical_or.accumulate(~np.isnan(values))[origins - 1]
            record = WholeSeries(
                values, bottom.calendar, leaves.kind, name, False, False
            )
            if begun.any():
                results[i] = Backtest(record, plan, origins[begun], each[i, begun])
            else:
                failures[name] = "It has no value before any origin."
        return PanelBacktest(model._layout, results, failures)

    def _over(self, later: Bottom) -> HierarchyForecast:
        """Return the forecast of some rows, given their regressors."""
        self._check_steps(later.size)
        future = None
        if self._leaves.regressors:
            rows = PanelRows.all(ManySeries(self._leaves, Separate([])))
            future = self._for_all(rows, later.values[..., 1:])
        return HierarchyForecast(
            self._layout, self._bottom, *self._joint(later.size, future)
        )


def _with_sums(
    leaves: PanelLayout, bottom: Bottom, tree: Tree
) -> tuple[PanelLayout, PanelRows]:
    layout = replace(leaves, names=tree.names, shared=None, has_sums=True)
    data = ManySeries(layout, bottom.past(tree, leaves.levels, leaves.kind))
    parts = np.diff(tree.matrix.indptr).tolist()
    return layout, replace(PanelRows.all(data), parts=parts)


def _statistics(ahead: HierarchyForecast, actual: Floats, plan: Plan) -> Floats:
    """Return what a backtest keeps of one origin, series by statistic by lead."""
    found = ahead._quantiles([0.5, *plan.probabilities, *plan.quantiles])
    points, scored = np.split(found, [-len(plan.quantiles)], axis=2)
    if plan.point == "mean":
        points[..., 0] = ahead._mean
    loss = pinball(actual.ravel(), scored.reshape(actual.size, -1), plan.quantiles)
    return np.dstack([points, loss.reshape(actual.shape)]).swapaxes(1, 2)


def _warn_of_failures(failures: dict[Name, str]) -> None:
    if failures:
        name, why = next(iter(failures.items()))
        checks.warn(
            f"Series {listed(list(failures), repr)} have no forecast of their own. Such a "
            "sum follows from its parts, and such a part starts from the mean of its last "
            f"values. The reasons are in a forecast's `failures`. Series {name!r}: {why}",
            FitFailedWarning,
        )
