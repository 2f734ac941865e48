"""A model of one series, and the route that every verb takes through it."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from itertools import islice
from typing import Any, Self, cast

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags

from .._core.arrays import EMPTY, Floats, window
from .._core.boxcox import Logit
from .._core.predictive.gaussian import GaussianLaw, Marginals
from .._core.predictive.law import Law
from .._core.predictive.moments import warn_of_infinite_paths
from .._data import Calendar, Table, read_observations, read_series
from .._data.containers.carrying import with_reshape
from .._data.fitting import not_fitted, note_features, warn_of_absent_zeros
from .._data.types import Frame, Labelled, SeriesLike, TableLike
from .._runtime import checks
from .._runtime.saving import Saved
from .._runtime.wrappers import Estimator, OwnModel
from ..stats._residuals import Residuals
from ..terms._design import Terms, check_terms
from ..terms._rows import BLOCK, Rows
from ._ahead import (
    blanked,
    by_path,
    needs_regressors,
    read_regressors,
    warn_of_far_values,
    without_delayed,
)
from ._explaining import Explainer
from ._forecast import Forecast
from ._gaussian import GaussianMember
from ._history import REGRESSORS, REST, History
from ._member import Member, Sampling
from ._placing import Placing, row_numbers
from ._verbs import SeriesForecaster, checked_steps
from ._wrapped import check_callers, note_callers, refuse_fit_parameters

Lags = int | Sequence[int]
Power = float | str | None
Shift = float | str
Floor = float | str | None

_IF_A_HOLIDAY = (
    " If that is a holiday, use `predict(X)`, which goes by the dates of X, or fit on an "
    "index whose freq lists the holidays (`pandas.offsets.CustomBusinessDay`)."
)


class Route(SeriesForecaster):
    """The way from a call to a model's member, and back to the series' own units.

    A pipeline's `Chain` adds its steps to both ways.
    """

    steps: Sequence[Estimator] = ()
    is_trial = False
    taken: Table  # the rows of the last `take`, as the model got them

    def __init__(self, model: "Model") -> None:
        self.model = model

    @property
    def _route(self) -> Self:
        return self

    @property
    def history(self) -> History:
        """What the model has seen."""
        return self.model._seen

    @property
    def series(self) -> History:
        """The rows that results about the past are labelled as."""
        return self.history

    @property
    def member(self) -> Member:
        """What forecasts the coming rows."""
        return self.model._member

    def regressors(
        self, X: TableLike | None, y: SeriesLike | None = None
    ) -> TableLike | None:
        """Return regressors as the model takes them."""
        return X

    def future(self, steps: int, X: TableLike | None) -> TableLike | None:
        """Do the same for the regressors of a forecast."""
        return X

    def undone(self, law: Law) -> Law:
        """Return a law of the model's coming rows in the series' units."""
        return law.floored(self.model._floor).capped(self.model._ceiling)

    def placing(self, *rows: TableLike | None, on_series: bool = False) -> Placing:
        """Return what places undated rows; `on_series` if they pass the series' steps."""
        numbers = (row_numbers(self.series, own) for own in rows)
        return Placing(self.history, next((n for n in numbers if n is not None), None))

    def read(self, X: TableLike | None, y: SeriesLike | None) -> Table:
        """Read rows that hold the series too."""
        table = self.history.read(X, y, self.history.size, type(self.model).__name__)
        unseen = blanked(table, self.history, self.model._member.past_only).with_values(
            table.values * np.nan
        )
        self.model._member.require_usable(unseen, ~np.isnan(table.values[:, 0]))
        return table

    def read_series(self, X: TableLike) -> Table:
        table = read_series(X, self.history.calendar, 0, allow_empty=True)
        span = max(table.start + len(table.values), len(table.values) - table.start)
        checks.check_limit(
            span, checks.MAX_ROWS, "The number of rows that the dates span"
        )
        table.regressors = np.empty((len(table.values), 0))
        self.model._member.require_usable(table, table.is_given)
        return table

    def read_rows(self, X: TableLike | Table | None) -> Table:
        history = self.history
        if X is None:
            raise ValueError(
                "X is None. Pass the regressors or dates of the rows to predict; a model "
                "without regressors also takes a number of steps."
            )
        past_only = self.model._member.past_only
        table = read_regressors(X, history, past_only, type(self.model).__name__)
        checks.check_not_huge(table.regressors, "The regressors")
        ahead = max(table.start + len(table.values) - history.size, -table.start)
        checks.check_limit(
            ahead, checks.MAX_STEPS, "The number of steps to those dates"
        )
        self.model._member.require_usable(
            without_delayed(table, history), table.is_given
        )
        warn_of_far_values(table, self.history)
        return table

    def ahead(self, steps: int, X: TableLike | None) -> Rows:
        """Return the coming rows, with the regressors that the user gave for them."""
        history, placing, X = self.history, self.placing(X), self.future(steps, X)
        if X is None:
            if needs_regressors(history, self.model._member.past_only):
                raise ValueError(
                    f"The model has regressors ({', '.join(history.regressor_labels[:10])}), "
                    f"so it needs their next {steps} rows as X."
                )
            if not history.n_regressors:
                return history.rows(history.size, history.size + steps)
            # A term may yet need one.
            table = self.read_rows(
                Table(np.full((steps, history.n_regressors), np.nan), ndim=2)
            )
        else:
            table = placing.to_forecast(self.read_rows(X), steps)
        first = history.size - table.start
        given = window([table.is_given], first, first + steps) == 1
        # A term with a delay says for itself how many rows it needs.
        may_end = history.delayed and not needs_regressors(
            history, self.member.past_only
        )
        if not given.all() and not (may_end and given[0]):
            lacking = history.calendar.describe(history.size + int(given.argmin()))
            raise ValueError(
                f"X is too short: it has {given.sum()} of the {steps} rows to forecast, "
                f"and none for {lacking}. Pass a row for each step."
                + _IF_A_HOLIDAY
                * history.calendar.scheduled
            )
        values = table.regressors[first:]  # a term may look a little ahead
        if history.delayed:
            own = read_regressors(
                Table(window([values], 0, steps), ndim=2), history, (), ""
            )
            self.model._member.require_usable(own, own.is_given)
        return history.rows(history.size, history.size + steps, values)

    def forecast_of(self, rows: Rows) -> Forecast:
        return Forecast(self.undone(self.member.onward(rows)), self.history)

    def _forecast(self, steps: int, X: TableLike | None) -> Forecast:
        return self.forecast_of(self.ahead(steps, X))

    def _simulate(self, steps: int, X: TableLike | None, sampling: Sampling) -> Frame:
        history, cells = self.history, steps * sampling.n_paths
        checks.check_limit(cells, checks.MAX_CELLS, "Steps times paths")
        paths = by_path(partial(self._paths, steps), X, sampling)
        warn_of_infinite_paths(paths)
        positions = history.size + np.arange(steps)
        return history.layout.frame(paths, history.calendar, positions)

    def _paths(self, steps: int, X: TableLike | None, sampling: Sampling) -> Floats:
        n_paths, rng, rows = sampling.n_paths, sampling.rng, self.ahead(steps, X)
        laws = map(self.undone, self.member.simulated(rows, sampling))
        if sampling.uncertain:
            return np.hstack([law.sample(rng, 1) for law in islice(laws, n_paths)])
        return next(laws).sample(rng, n_paths)

    def one_step(self, table: Table, values: Floats | None = None) -> Law:
        """Return the model's law of each row of a table, in the order given."""
        stop = table.start + len(table.values)
        rows = self.history.rows(table.start, stop, table.regressors)
        law = self.model._member.one_step(rows, values)
        return law if table.rows is None else law.take(table.rows)

    def _predict(self, X: TableLike) -> Labelled:
        if not self.history.with_target:
            return self._predict_series(X, self.undone, self.placing(X, on_series=True))
        table = self.placing(X).to_predict(self.read_rows(self.regressors(X)))
        mean = self.undone(self.one_step(table)).moments()[0]
        check_callers(self.model, table, mean)
        return with_reshape(table.labelled(mean, self.history.layout.name))

    def _predict_series(
        self, X: TableLike, undo: Callable[[Law], Law], placing: Placing
    ) -> Labelled:
        table = placing.of_series(self.read_series(X))
        check_callers(self.model, table)
        mean = undo(self.one_step(table, table.values[:, 0])).moments()[0]
        return with_reshape(table.labelled(mean, table.layout.name))

    def fitted(self) -> Forecast:
        """Return the law of each row given the earlier ones."""
        rows = self.history.rows_from()
        law = self._undone_past(self.model._member.one_step(rows))
        return Forecast(law, self.series, positions=rows.positions)

    def fitted_values(self) -> Labelled:
        def mean_of(law: Law) -> Floats:
            if self.steps or len(law) <= BLOCK:  # a step may need all the rows at once
                return self._undone_past(law).moments()[0]
            blocks = np.split(np.arange(len(law)), range(BLOCK, len(law), BLOCK))
            return np.concatenate([mean_of(law.take(rows)) for rows in blocks])

        means = self.model._member.fitted_means(mean_of)
        known = GaussianLaw(Marginals(means, np.zeros(len(means))))
        return Forecast(known, self.series, positions=np.arange(len(means))).mean

    def _undone_past(self, law: Law) -> Law:
        return self.undone(law)

    def held_out(
        self, X: TableLike | None, y: SeriesLike | None, ask: Callable[[Law], Floats]
    ) -> tuple[Floats, Floats]:
        """Return later rows of the series, and what is asked of their forecast."""
        history, table = self.history, self.placing(y, X).held_out(self.read(X, y))
        check_callers(self.model, table)
        skipped = table.start - history.size
        if skipped < 0:
            raise ValueError(
                f"The test rows start at {table.describe(0)}, which is not after the "
                f"training rows: they end at {history.calendar.describe(history.size - 1)}. "
                "Split in time order, as TimeSeriesSplit does."
            )
        steps = checked_steps(skipped + len(table.values), X)
        given = window([table.regressors], -skipped, len(table.values))
        rows = history.rows(history.size, history.size + steps, given)
        found = ask(self.undone(self.member.onward(rows)))
        return table.to_given(table.values[:, 0]), table.to_given(found[skipped:])

    def explainer(self, transformed: bool = False) -> Explainer:
        return Explainer(self.model._member, self.undone)

    def whole(
        self, steps: int, X: TableLike | None, transformed: bool
    ) -> tuple[Rows, Floats]:
        """Return the rows seen and some more, with the series and then its forecast."""
        history, member = self.history, self.model._member
        rows, future = history.rows_from(), EMPTY
        if checks.check_count(steps, "steps", 0, checks.MAX_STEPS) or X is not None:
            ahead = self.ahead(checked_steps(steps, X), X)
            given = np.vstack([rows._matrix, ahead._matrix])
            rows = history.rows(0, ahead._stop, given)
            if not transformed:
                future = self.forecast_of(ahead)._mean
            else:  # the median, unlike the mean, stays the centre through a transform
                law = member.onward(ahead)
                future = (law if self.steps else self.undone(law)).quantile(0.5)
        if transformed:
            boxcox = member.transform
            series = boxcox.forward(np.append(history.values, future))
            return rows, series * boxcox.unit + boxcox.origin
        return rows, np.append(self.restored(), future)

    def split(
        self, steps: int, X: TableLike | None, transformed: bool
    ) -> dict[str, Floats]:
        """Return effects and a rest that add up to the `whole` series."""
        history, member = self.history, self.model._member
        rows, series = self.whole(steps, X, transformed)
        effects = self._effects(rows, None if transformed else series)
        drivers = {
            name: effects.pop(name)
            for name in history.driver_names()
            if name in effects
        }
        if drivers and not member.splits_drivers:
            drivers = {REGRESSORS: np.sum([*drivers.values()], axis=0)}
        effects |= drivers
        return {**effects, REST: series - sum(effects.values())}

    def restored(self) -> Floats:
        """Return the rows seen so far in original units, as one undated column."""
        return self.history.values[:, None].copy()

    def _effects(self, rows: Rows, series: Floats | None) -> dict[str, Floats]:
        return self.model._member.effects(rows, series)

    def take(self, X: TableLike | None, y: SeriesLike | None, placing: Placing) -> None:
        """Take later rows into the model."""
        model, seen = self.model, self.history
        table = placing.in_order(seen.read(X, y, seen.size, type(model).__name__))
        values = table.values[:, 0]
        model._member.require_usable(table, ~np.isnan(values))
        require_under(model._ceiling, values, table.describe)
        floor = floor_after(model.floor, model._floor, values, table.describe)
        self.taken = table
        if self.is_trial:
            model._extend(seen.extended(table), model._floor)
        else:
            model._follow(seen.extended(table), floor, bool(self.steps))

    def trial(self) -> Self:
        """Return a copy whose `take` only filters the rows, and leaves this as it is."""
        twin, model = copy(self), object.__new__(type(self.model))
        model.__dict__.update(vars(self.model))
        twin.model, twin.is_trial = model, True
        return twin

    @property
    def echo(self) -> Floats:
        """What a unit more on one row of the series adds to the model's, from there on."""
        return np.ones(1)


class Model(OwnModel, Saved, SeriesForecaster, RegressorMixin, BaseEstimator):
    """An estimator of one series: a history, and the member that was fitted to it."""

    floor: Floor
    ceiling: float | None = None
    terms: Terms
    _floor: float | None = None
    _ceiling: float | None = None
    _history: History
    _kept: Member
    # Only for warnings: the dates that a stock pipeline dropped, and the rows that are
    # known to have come through a pipeline's steps.
    _dropped: Calendar | None = None
    _n_passed = 0

    def _learn(self, history: History) -> Member:
        """Return the fitted member, on this history."""
        raise NotImplementedError

    def fit(
        self, X: TableLike | None, y: SeriesLike | None = None, **params: object
    ) -> Self:
        """Estimate the model.

        Parameters
        ----------
        X : array-like, Series, DataFrame or None
            The series. If `y` is given, regressors, dates, both, or None.
        y : array-like or Series, optional
            The series, when `X` is not. NaN is a missing value.
        **params
            None is taken. `sample_weight` is refused with what to do instead.

        Returns
        -------
        self
        """
        refuse_fit_parameters(self, params)
        data = read_observations(X, y)
        dropped = note_callers(self, X, data)
        self._fit_history(History.begin(data))
        if dropped or self._dropped or self._n_passed:
            self._dropped, self._n_passed = dropped, 0
        note_features(self, data.n_features, data.feature_names)
        return self

    def _fit_history(self, history: History) -> None:
        floor = settle_floor(self.floor, history)
        ceiling = settle_ceiling(self.ceiling, floor, history)
        member = self._learn(history.for_terms(check_terms(self.terms)))
        warn_of_absent_zeros(history.values, history.calendar)
        self._adopt(member, floor)
        self._ceiling = ceiling

    def _adopt(self, member: Member, floor: float | None) -> None:
        self._history, self._kept, self._floor = member.history, member, floor
        self._cache = {"member": member}

    def _extend(self, history: History, floor: float | None) -> None:
        """Take a longer history, with nothing estimated again."""
        self._adopt(self._member.on(history), floor)

    def _follow(self, history: History, floor: float | None, has_steps: bool) -> None:
        """Do what `update` does with a longer history."""
        self._extend(history, floor)

    @property
    def _keeps_up(self) -> bool:
        """Whether `update` mends a misfit, so that there is none to warn of."""
        return False

    @property
    def _before_a_change(self) -> Member | None:
        """What it was before it followed a change that is still settling."""
        return None

    @property
    def _seen(self) -> History:
        if "_history" not in vars(self):
            raise not_fitted(self)
        return self._history

    @property
    def _member(self) -> Member:
        history = self._seen
        if "member" not in self._cache:
            self._cache["member"] = self._kept.on(history)
        return self._cache["member"]

    @property
    def _route(self) -> Route:
        return Route(self)

    @property
    def _best(self) -> GaussianMember:
        """The member whose likelihood and residuals stand for the model."""
        return cast(GaussianMember, self._member)

    @property
    def _single(self) -> Any:
        """The estimator that reports on that member."""
        return self

    @property
    def n_iter_(self) -> int:
        """The optimiser's steps from its best start; 1 for a direct estimate."""
        return self._best.fit.n_iter

    @property
    def floor_(self) -> float | None:
        """The least value of forecasts and paths, or None."""
        return self._floor if self._seen else None

    @property
    def ceiling_(self) -> float | None:
        """The greatest value of forecasts and paths, or None."""
        return self._ceiling if self._seen else None

    def _logit(self, history: History) -> Logit:
        floor = settle_floor(self.floor, history)
        return Logit.of(
            history.values, floor, settle_ceiling(self.ceiling, floor, history)
        )

    def _residual_record(self) -> Residuals:
        return self._best.residuals()

    def __sklearn_is_fitted__(self) -> bool:
        return "_history" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = True
        return tags


def settle_floor(floor: object, history: History) -> float | None:
    """Return the `floor` argument as a number, or None if there is none."""
    if floor is None:
        return None
    if isinstance(floor, str) and floor == "auto":
        return None if (history.values < 0).any() else 0.0
    least = checks.check_number(floor, "floor", "a number, 'auto' or None")
    _require_above(least, history.values, history.calendar.describe)
    return least


def floor_after(
    argument: Floor, floor: float | None, values: Floats, name: Callable[[int], str]
) -> float | None:
    """Return the floor once these rows have come. Under "auto" it was only a guess."""
    if floor is not None and argument != "auto":
        _require_above(floor, values, name)
    return None if floor is None or (values < floor).any() else floor


def _require_above(floor: float, values: Floats, name: Callable[[int], str]) -> None:
    """Refuse values that the floor says cannot be; `name` describes a row."""
    below = values < floor
    if below.any():
        first = int(below.argmax())
        raise ValueError(
            f"floor={floor:g} is the least possible value, but {name(first)} is "
            f"{values[first]:g}. If that is a code for a missing value, make it NaN. If "
            f"it is real, use a floor of {np.nanmin(values):g} or less, or None."
        )


def settle_ceiling(
    ceiling: object, floor: float | None, history: History
) -> float | None:
    """Return the `ceiling` argument as a number, or None if there is none."""
    if ceiling is None:
        return None
    most = checks.check_number(ceiling, "ceiling", "a number or None")
    require_under(most, history.values, history.calendar.describe)
    if floor is not None and most <= floor:
        raise ValueError(
            f"ceiling={most:g} leaves no room above the floor of {floor:g}. Raise it, or "
            "set it to None."
        )
    return most


def require_under(
    ceiling: float | None, values: Floats, name: Callable[[int], str]
) -> None:
    """Refuse values that the ceiling says cannot be; `name` describes a row."""
    if ceiling is not None and (values > ceiling).any():
        first = int((values > ceiling).argmax())
        raise ValueError(
            f"ceiling={ceiling!r} is the greatest possible value, but {name(first)} is "
            f"{float(values[first])!r}. If that is a code for a missing value, make it "
            "NaN. If it is rounding, clip it. If it is real, fit with a ceiling of "
            f"{float(np.nanmax(values))!r} or more, or None."
        )
