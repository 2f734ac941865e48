"""What every transformer shares: reading, labelling and the step protocol."""

from collections.abc import Sequence
from typing import Any, Generic, Self, TypeVar, cast

import numpy as np
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags

from .._core.arrays import Floats, Integers
from .._core.predictive.law import Law
from .._data import Calendar, Table, check_width, read_table
from .._data.containers.carrying import in_pandas
from .._data.containers.slices import Slice
from .._data.fitting import not_fitted, note_features, rows_skipped
from .._data.types import Frame, Name, SeriesLike, TableLike
from .._runtime.checks import check_not_huge, warn
from .._runtime.saving import Saved
from .._runtime.wrappers import callers, is_pipeline

# Leaves room for the sums that twenty differences make.
_LARGEST = 1e300

_Record = TypeVar("_Record")


class SeriesTransformer(
    Saved, OneToOneFeatureMixin, TransformerMixin, BaseEstimator, Generic[_Record]
):
    """Treats each column as its own series, and keeps the rows and the container.

    A subclass learns one plain record for each column, and works on grids of values.
    """

    _calendar: Calendar
    _columns: list[_Record]
    _end: int
    _name: Name
    n_features_in_: int
    # Where undated rows start. It is 0, but in the copies that a pipeline makes.
    _first = 0
    # Kept to notice later rows that are taken for the first ones. Older files have it
    # only after `fit(X, y)`.
    _first_row: Floats | None = None
    _on_regressors = True

    def _learn(self, table: Table) -> list[_Record]:
        raise NotImplementedError

    def _forward(self, table: Table) -> Floats:
        raise NotImplementedError

    def _backward(self, table: Table) -> Floats:
        raise NotImplementedError

    def _log_jacobian(self, table: Table) -> Floats:
        raise NotImplementedError

    def _undo(self, distribution: Law, table: Table | None) -> Law:
        raise NotImplementedError

    def _take(self, table: Table, skipped: int) -> None:
        """Remember new rows, or refuse them."""
        self._transformed(table)

    def _transformed(self, table: Table) -> Floats:
        with np.errstate(over="ignore"):
            values = self._forward(table)
        check_not_huge(values, "The transformed values", _LARGEST)
        return values

    def fit(self, X: TableLike, y: SeriesLike | None = None) -> Self:
        """Learn the transform of each column.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            The series, one in each column. NaN is a missing value.
        y : array-like, optional
            Only there for pipelines, in which `X` then holds regressors.

        Returns
        -------
        self
        """
        table = read_table(X)
        check_not_huge(table.values, "The values", _LARGEST)
        if y is not None:
            _refuse_series_as_both(table, y, type(self).__name__)
        self._columns = self._learn(table)
        self._calendar = table.calendar
        self._end = len(table.values)
        self._name = table.layout.name
        self._first_row, self._on_regressors = table.values[0].copy(), y is not None
        note_features(self, table.n_features, table.feature_names)
        return self

    def transform(self, X: TableLike) -> Frame:
        """Transform the series.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Dated rows go by their dates. An undated series starts where the training
            series started; `transform_next` is for rows that follow it.

        Returns
        -------
        The same kind of container, with the same rows.
        """
        table = self._read(X)
        self._warn_if_misplaced(table)
        return self._for_output(table, self._transformed(table))

    def _for_output(self, table: Table, values: Floats) -> Frame:
        """Label values so that `set_output` can convert them without harm to the dates."""
        if self._output == "pandas" and table.kind not in ("array", "pandas"):
            return in_pandas(
                table.in_container(values)
            )  # it would turn dates into numbers
        if self._output != "polars":
            return table.in_container(values)
        if table.ndim == 1 or table.kind == "xarray":
            return cast(Frame, table.to_given(values))  # it converts nothing but tables
        if not table.dated_index and table.stamps and table.stamps.style == "period":
            raise ValueError(
                "polars output would turn the column of periods into numbers. Make them "
                "dates with `.dt.to_timestamp()`, or ask for pandas output."
            )
        return table.in_container(values)

    def _warn_if_misplaced(self, table: Table) -> None:
        """A stock pipeline's `predict` sends the rows that follow to `transform`."""
        first = self._first_row
        if first is None or table.has_dates or not self._depends_on_time:
            return
        if np.allclose(table.values[0], first, atol=0, equal_nan=True):
            return
        if self._seem_later(table):
            warn(
                f"{type(self).__name__} takes rows without dates to start where training "
                "started, and these are other rows. If they follow, use "
                "`sktseason.forecast(pipeline, steps, X)`, SeasonalPipeline or "
                "`transform_next`; or give X dates in its index."
            )

    def _seem_later(self, table: Table) -> bool:
        """Whether undated rows would be treated otherwise where they seem to lie."""
        start = self._end
        if not self._on_regressors:
            if (
                table.index is None
                or table.index.dtype.kind not in "iu"
                or self._is_dated
            ):
                return False
            start = (
                max(table.index[0] - self._calendar.origin, 0) // self._calendar.step
            )
        elif table.kind == "array" and not any(
            is_pipeline(c.estimator) for c in callers()
        ):
            return False  # scikit-learn's checks pass any rows of an array
        return not self._as_at_first(start + np.arange(len(table.values)))

    def _as_at_first(self, positions: Integers) -> bool:
        """Whether rows at these positions are treated as the first rows are."""
        return not self._depends_on_time or bool(
            (positions == np.arange(len(positions))).all()
        )

    def _warn_if_undone_at(self, positions: Integers) -> None:
        """Warn if rows that lie at these positions will be undone as the first rows."""
        if self.__sklearn_is_fitted__() and not self._as_at_first(positions):
            warn(
                f"{type(self).__name__} undoes rows without dates as if they began at row "
                "0, and these seem to be later rows. TransformedTargetRegressor always "
                "hides the dates. Use SeasonalPipeline, DeseasonalizedARMA or the model's "
                "own d and D, or give the rows dates."
            )

    def _are_own(self, table: Table) -> bool:
        """Whether transformed rows have the length or the first row of those seen."""
        if self._first_row is None or len(table.values) == self._n_seen:
            return True
        first = self._forward(table.with_values(self._first_row[None]))
        return np.allclose(table.values[0], first[0], atol=1e-12, equal_nan=True)

    def transform_next(self, X: TableLike) -> Frame:
        """Transform rows that follow those seen so far, without taking them in.

        Parameters
        ----------
        X : array-like, Series or DataFrame

        Returns
        -------
        The same kind of container, with the same rows.
        """
        table = self._read(X, following=True)
        return table.in_container(self._transformed(table))

    def inverse_transform(self, X: TableLike) -> Frame:
        """Undo `transform`.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Transformed rows, placed in time as in `transform`.

        Returns
        -------
        The same kind of container, with the same rows.
        """
        table = self._read(X)
        if self._depends_on_time and not (table.has_dates or self._are_own(table)):
            self._warn_if_undone_at(self._end + np.arange(len(table.values)))
        return table.in_container(self._backward(table))

    def log_jacobian(self, X: TableLike) -> Floats:
        """Return the log of the transform's slope on each row, summed over columns.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows before the transform.

        Returns
        -------
        ndarray of shape (n_rows,)
            NaN on a row that carries no density, such as a missing one.
        """
        table = self._read(X)
        return table.to_given(self._log_jacobian(table).sum(axis=1))

    def update(self, X: TableLike) -> Self:
        """Take in rows that follow those seen so far, keeping the parameters.

        Parameters
        ----------
        X : array-like, Series or DataFrame

        Returns
        -------
        self
        """
        table = self._read(X, following=True)
        self._take(table, rows_skipped(table, self._end))
        self._end = table.start + len(table.values)
        return self

    def inverse_distribution(
        self, distribution: Law, X: TableLike | None = None
    ) -> Law:
        """Map a predictive distribution back through the transform.

        Parameters
        ----------
        distribution : object
            The law of transformed rows, with the methods `affine(scale, offset)`,
            `integrate(operator, history)` and `map(function)`.
        X : array-like, Series or DataFrame, optional
            The rows, before the transform, of which these are one-step predictions. By
            default the law is that of the rows after those seen so far.

        Returns
        -------
        The law of the rows before the transform.
        """
        if len(self._fitted) > 1:
            raise ValueError(
                f"{type(self).__name__} was fitted on {len(self._fitted)} columns, and a "
                "forecast is of one series. Use PanelForecaster for several."
            )
        return self._undo(distribution, None if X is None else self._read(X))

    def get_feature_names_out(
        self, input_features: Sequence[str] | None = None
    ) -> NDArray[np.object_]:
        """Return the names of the output columns, which are those of the input.

        Parameters
        ----------
        input_features : array-like of str, optional

        Returns
        -------
        ndarray of str
        """
        names = super().get_feature_names_out(input_features)
        if input_features is None and len(names) == 1 and isinstance(self._name, str):
            return np.array([self._name], dtype=object)
        return names

    @property
    def _fitted(self) -> list[_Record]:
        if not self.__sklearn_is_fitted__():
            raise not_fitted(self)
        return self._columns

    @property
    def _depends_on_time(self) -> bool:
        """Whether it treats a row by where the row stands in the series."""
        return True

    @property
    def _is_dated(self) -> bool:
        return self.__sklearn_is_fitted__() and self._calendar.dated

    @property
    def _n_seen(self) -> int:
        return self._end - self._first

    @property
    def _output(self) -> str:
        """The container that `set_output`, or else the configuration, asks for."""
        own = getattr(self, "_sklearn_output_config", {})
        return str(own.get("transform", get_config()["transform_output"]))

    def _copy(self, **changes: object) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__ = {**vars(self), **changes}
        return twin

    def _starting_at(self, position: int) -> Self:
        """Return a copy for which undated rows start that many rows later."""
        return self._copy(_first=self._first + position, _first_row=None)

    def _moved_to(self, calendar: Calendar, size: int) -> Self:
        """Return a copy that has seen the first rows of another grid."""
        if not self._depends_on_time:
            return self._copy(_calendar=calendar, _end=size)
        first = 0
        if self._is_dated:
            if not calendar.dated:
                raise ValueError(
                    f"The frozen {type(self).__name__} goes by dates, and the model has "
                    "seen none. Give the series dates, and use SeasonalPipeline."
                )
            rows = Slice(calendar, 2, "array").series(np.zeros(2), None, False)
            first = read_table(rows, self._calendar).start
        return self._copy(_first=first, _end=first + size)

    def _transform_any(self, X: TableLike) -> Frame:
        """Transform, though `set_output` could not name columns that lack the dates."""
        if self._output == "default" or self._read(X).n_features == self.n_features_in_:
            return self.transform(X)
        return self._copy(_sklearn_output_config={"transform": "default"}).transform(X)

    def _each(self, values: Sequence[Any]) -> Any:
        """Return one column's value as it is, and several along the last axis."""
        return values[0] if len(values) == 1 else np.stack(values, axis=-1)

    def _read(self, X: TableLike, following: bool = False) -> Table:
        width = len(self._fitted)
        start = self._end if following else self._first
        table = read_table(X, self._calendar, start, allow_empty=True)
        names = getattr(self, "feature_names_in_", None)
        check_width(table, self.n_features_in_, names, type(self).__name__, width)
        check_not_huge(table.values, "The values", _LARGEST)
        return table

    def _positions(self, distribution: Law, table: Table | None) -> Integers:
        """Return the position of each row of a distribution; 0 for a blank one."""
        if table is None:
            return self._end + np.arange(len(distribution))
        return np.nan_to_num(table.to_given(table.positions)).astype(np.intp)

    def __sklearn_is_fitted__(self) -> bool:
        return "_columns" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _refuse_series_as_both(table: Table, y: SeriesLike, owner: str) -> None:
    if table.values.shape[1] != 1:
        return
    try:
        target = read_table(y)
    except (TypeError, ValueError):
        return  # class labels, say: nothing that the series could equal
    ours, theirs = table.to_given(table.values), target.to_given(target.values)
    if np.array_equal(ours, theirs, equal_nan=True):
        raise ValueError(
            f"{owner} was given the same series as X and as y, which would regress the "
            "series on itself. Pass it once: `pipeline.fit(y)` or `search.fit(y)`."
        )
