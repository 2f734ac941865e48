"""The rows of some series, as an estimator takes them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from numbers import Real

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
from ..models._history import History, delayed_names
from ..models._regression.pooled import Lesson, teaching
from ..models._sarima.orders import is_sequence
from ..pipeline._chain import Chain
from ..pipeline._fitting import fit_clone
from ..terms._design import check_terms


@dataclass
class PanelRows:
    """Data for some of a panel's series: series `i` is `series[places[i]]`, unless -1.

    A regressor with `levels` holds their numbers. They are `familiar` if the fitted panel
    had them all. A pooled panel has `lessons`, one for each series, and a hierarchy
    the number of `parts` that each adds up. Future rows `may_end` early if a forecast
    can begin without any regressor.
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
    parts: Sequence[int] = ()
    may_end: bool = False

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
        rows = cls.matched(read_long(X, fitted.keys, fitted, False, elsewhere), fitted)
        return replace(rows, may_end={*fitted.regressors} <= {*fitted.past_only})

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
        parts = [self.parts[i] for i in which] if self.parts else ()
        rows = replace(self, series=series, places=own, names=names, levels=levels)
        return replace(rows, lessons=lessons, parts=parts)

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

    def later(self, i: int, end: Calendar, model: BaseEstimator | None) -> Table | None:
        """Return a series' rows after `end`, with any zeros that their absence means."""
        return self.table(i, end) if self.places[i] >= 0 else self._idle(end, model)

    def _idle(self, end: Calendar, model: BaseEstimator | None) -> Table | None:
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

    def lesson(self, i: int) -> Lesson | None:
        return self.lessons[i] if self.lessons else None

    def estimator_for(self, i: int, estimator: BaseEstimator) -> BaseEstimator:
        """A sum's bounds are as wide as those of all its parts together."""
        count = self.parts[i] if self.parts else 1
        if count == 1 or not (bounds := _outward_bounds(estimator)):
            return estimator
        return clone(estimator).set_params(**{k: count * v for k, v in bounds.items()})

    def has_outgrown(
        self, i: int, model: BaseEstimator, estimator: BaseEstimator
    ) -> bool:
        """Whether a sum has gained parts, so that its model's bounds no longer hold."""
        own = self.estimator_for(i, estimator)
        return own is not estimator and _outward_bounds(own) != _outward_bounds(model)

    def fitter(self, estimator: BaseEstimator) -> Callable[[int, Table], BaseEstimator]:
        """Return a function that fits a clone to one series, given with its table."""

        def fit(i: int, table: Table) -> BaseEstimator:
            own = self.estimator_for(i, estimator)
            with teaching(self.lesson(i)):
                model = fit_clone(own, *self.arguments(i, table, own))
            if not isinstance(model, Model):
                Chain(model)  # refuses what could never forecast
            return model

        differ = self.lessons or (self.parts and _outward_bounds(estimator))
        if differ or not self._takes_arrays(estimator):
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
        values = rows_ahead(table, steps, self.may_end)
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


def _outward_bounds(estimator: BaseEstimator) -> dict[str, float]:
    """Return the parameters that are bounds which a sum could pass, though no part does."""
    signs = {"ceiling": 1, "floor": -1}
    return {
        name: float(value)
        for name, value in estimator.get_params().items()
        if isinstance(value, Real)
        and signs.get(name.split("__")[-1], 0) * float(value) > 0
    }


def past_only_of(estimator: BaseEstimator, regressors: list[Name]) -> list[Name]:
    """Return the regressors that the estimator, or a model in it, can start without."""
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
        if isinstance(model, Model) and regressors:
            with suppress(ValueError, TypeError):  # each fit will say what is wrong
                found += delayed_names(check_terms(model.terms), regressors)
    return found


def read_by(data: ManySeries, estimator: BaseEstimator) -> ManySeries:
    past_only = past_only_of(estimator, data.layout.regressors)
    return replace(data, layout=replace(data.layout, past_only=past_only or ()))
