"""The rows of some series, as an estimator takes them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

import numpy as np
from sklearn.base import BaseEstimator, clone

from .._core.arrays import Floats, Integers
from .._data import Calendar, Layout, Table, read_observations
from .._data.containers.cells import plain
from .._data.containers.files import may_be_filler
from .._data.containers.libraries import Container
from .._data.containers.slices import Slice, moved
from .._data.fitting import note_features
from .._data.panel.grid import SharedGrid
from .._data.panel.keys import require_future
from .._data.panel.layout import PanelLayout, places_of
from .._data.panel.parts import (
    Columns,
    Part,
    Stacked,
    category_type,
    rows_ahead,
    with_categories,
    without_gaps,
)
from .._data.panel.reading import Cells, ManySeries, read_long
from .._data.types import Name, SeriesLike, TableLike
from .._runtime.checks import MAX_ROWS, check_limit
from .._runtime.wrappers import nested
from ..model_selection._backtest.origins import prefixed
from ..models._base import Model
from ..models._history import History
from ..models._regression.pooled import Lesson, teaching
from ..models._sarima.orders import is_sequence
from ..pipeline._chain import Chain
from ..pipeline._fitting import fit_clone


@dataclass
class PanelRows:
    """Data for some of a panel's series: series `i` is `series[places[i]]`, unless -1.

    A regressor with `levels` holds their numbers. They are `familiar` if the fitted panel
    had them all. A pooled panel has `lessons`, one for each series.
    """

    series: Part
    places: Integers
    names: list[Name]
    regressors: list[Name]
    levels: Sequence[list[Name] | None]
    familiar: bool = True
    ordered: Sequence[bool] = ()
    grid: SharedGrid | None = None
    lessons: Sequence[Lesson | None] = ()

    @classmethod
    def all(cls, data: ManySeries) -> "PanelRows":
        layout = data.layout
        places = np.arange(len(layout.names))
        columns = layout.regressors, layout.levels, True, layout.ordered
        return cls(data.series, places, layout.names, *columns, layout.shared)

    @classmethod
    def matched(cls, data: ManySeries, fitted: PanelLayout) -> "PanelRows":
        """Line new data up with the fitted series."""
        new = data.layout
        # Older panels had no levels.
        familiar = all(
            new.present(i) <= fitted.present(i) for i in range(len(fitted.levels))
        )
        columns = fitted.regressors, new.levels, familiar, fitted.ordered
        return cls(
            data.series, places_of(fitted, new), fitted.names, *columns, new.shared
        )

    @classmethod
    def future(
        cls, X: TableLike | None, fitted: PanelLayout, elsewhere: Cells | None = None
    ) -> "PanelRows | None":
        """Read the future regressors, if the fitted series have any."""
        require_future(X is not None, fitted.regressors, fitted.keys, fitted.past_only)
        if X is None:
            return None
        return cls.matched(read_long(X, fitted.keys, fitted, False, elsewhere), fitted)

    def of(
        self, span: slice | Integers, estimator: BaseEstimator | None = None
    ) -> "PanelRows":
        """Return only what some series need, for this estimator."""
        places = self.places[span]
        given = places >= 0
        own = np.where(given, np.cumsum(given) - 1, -1)
        series = self.series.take(places[given])
        levels = self.levels
        # A model goes by the levels' names. Only a step could read their numbers.
        # A series without new rows may need any of them again, for its zeros.
        is_whole = given.all() or not self.reads_zeros
        if isinstance(estimator, Model) and isinstance(series, Stacked) and is_whole:
            levels = series.drop_unused(levels)
        which = (
            range(len(self.names))[span] if isinstance(span, slice) else span.tolist()
        )
        names = [self.names[i] for i in which]
        lessons = [self.lessons[i] for i in which] if self.lessons else ()
        return replace(
            self, series=series, places=own, names=names, levels=levels, lessons=lessons
        )

    def table(self, i: int, end: Calendar | None = None) -> Table:
        """Return a series on its grid, or its later rows on the one that ends at `end`."""
        grid = self.grid
        table = self.series.table(self.places[i], end, grid=grid)
        return (
            table
            if grid is None or isinstance(self.series, Columns)
            else grid.filled(table)
        )

    @property
    def reads_zeros(self) -> bool:
        return self.grid is not None and self.grid.zero

    def idle(self, end: Calendar, model: BaseEstimator | None) -> Table | None:
        """Return the zeros of a series that has no new rows, if time has moved on."""
        size = self.grid.rows_left(end) if self.grid else 0
        if size <= 0:
            return None
        check_limit(size, MAX_ROWS, "The number of rows")
        values = np.zeros((size, 1 + len(self.regressors)))
        if self.regressors and model is not None:
            if not isinstance(model, Model):
                raise ValueError(
                    "It has no new rows, so its pipeline has no regressors for the zeros. "
                    "Pass a row for it."
                )
            history = model._seen
            for j, levels in enumerate(self.levels):
                last = history.drivers.values(j, history.size - 1, history.size)[0]
                known = {str(own): i for i, own in enumerate(levels or ())}
                values[:, 1 + j] = (
                    last if levels is None else known.get(str(last), np.nan)
                )
        return Table(values, getattr(self.series, "kind", "pandas")).placed(end, 0)

    @cached_property
    def _types(self) -> dict[Name, Container]:
        """The type of each categorical regressor, which all the series share."""
        each = zip_longest(self.regressors, self.levels, self.ordered)
        return {
            name: category_type(levels, bool(ordered))
            for name, levels, ordered in each
            if levels is not None
        }

    def arguments(
        self, i: int, table: Table, estimator: BaseEstimator
    ) -> tuple[TableLike, SeriesLike | None]:
        """Return the `X` and `y` of one series, in order and with no row skipped."""
        has_steps = not isinstance(estimator, Model)
        values, name = without_gaps(table, has_steps), plain(self.names[i])
        piece = Slice(moved(table.calendar, 0), len(values), table.kind)
        if self.regressors:
            y = piece.series(values[:, 0], name, False)
            return self._regressors(piece, values[:, 1:]), y
        # scikit-learn's own transformers take only tables.
        return piece.series(values[:, 0], name, has_steps), None

    def _regressors(self, piece: Slice, values: Floats) -> TableLike:
        table = piece.table(values, self.regressors)
        return with_categories(table, self._types)

    def fitter(self, estimator: BaseEstimator) -> Callable[[int, Table], BaseEstimator]:
        """Return a function that fits a clone to one series, given with its table."""

        def fit(i: int, table: Table) -> BaseEstimator:
            with teaching(self.lessons[i] if self.lessons else None):
                model = fit_clone(estimator, *self.arguments(i, table, estimator))
            if not isinstance(model, Model):
                Chain(model)  # refuses what could never forecast
            return model

        if self.lessons or not self._takes_arrays(estimator):
            return fit
        kind, parameters = type(estimator), vars(clone(estimator))

        def fit_arrays(i: int, table: Table) -> BaseEstimator:
            """Do the same with no container, and share the parameters: no fit alters them."""
            try:
                data = self._observations(i, table)
            except ValueError:
                return fit(i, table)  # which names the row by its date
            model = object.__new__(kind)
            vars(model).update(parameters)
            model._fit_history(History.begin(data))
            note_features(model, data.n_features, data.feature_names)
            return model

        return fit_arrays

    def _takes_arrays(self, estimator: BaseEstimator) -> bool:
        """Whether it is a bare model, whose regressors its reader would leave as they are."""
        is_bare = getattr(type(estimator), "fit", None) is Model.fit
        plain_names = all(
            isinstance(name, str) and not may_be_filler(name)
            for name in self.regressors
        )
        return is_bare and plain_names and all(own is None for own in self.levels)

    def _as_table(self, values: Floats) -> Container:
        names = np.array(self.regressors, object)
        return Table(values.copy(), "array", 2, len(names), names, self.regressors)

    def _observations(self, i: int, table: Table) -> Table:
        """Return what a model would read of `arguments`, after the same checks."""
        values = without_gaps(table, False)
        if self.regressors:
            data = read_observations(self._as_table(values[:, 1:]), values[:, 0])
        else:
            data = read_observations(values[:, 0], None)
        data.calendar = moved(table.calendar, 0)
        library = Slice(data.calendar, len(values), table.kind)._library
        if library != "array":
            data.layout = Layout(library, plain(self.names[i]))
        return data

    def ahead(self, i: int, end: Calendar, steps: int, chain: Chain) -> TableLike:
        """Return the future regressors of one series, or refuse them."""
        if self.places[i] < 0:
            raise ValueError("X has no rows for it. Pass a row for each step.")
        table = self.series.table(self.places[i], end, scattered=True)
        values = rows_ahead(table, steps)
        is_sound = self.familiar and np.isfinite(values).all()
        has_steps = chain.steps or chain.regressor_steps
        if is_sound and not has_steps and self._takes_arrays(chain.model):
            return self._as_table(values)
        X = self._regressors(Slice(end, steps, table.kind), values)
        # Sound rows may yet have a category that is new to this series, which is no slip.
        if not is_sound:
            chain.ahead(steps, X)
        return X

    def refusal(self, i: int, error: Exception) -> Exception:
        return prefixed(f"Series {self.names[i]!r}", error)


def past_only_of(estimator: BaseEstimator, regressors: list[Name]) -> list[Name]:
    """Return the regressors that the estimator, or a model in it, needs no future of."""
    found = []
    for model in estimator, *nested(estimator):
        names = getattr(model, "past_only", None) if isinstance(model, Model) else None
        for name in names if is_sequence(names) or isinstance(names, set) else [names]:
            if name in regressors:
                found.append(name)
            elif (
                model is estimator
                and name is not None
                and name in range(len(regressors))
            ):
                found.append(regressors[name])
    return found


def read_by(data: ManySeries, estimator: BaseEstimator) -> ManySeries:
    past_only = past_only_of(estimator, data.layout.regressors)
    return replace(data, layout=replace(data.layout, past_only=past_only or ()))
