"""The differencing transformer."""

from dataclasses import dataclass, replace

import numpy as np

from .._core.arma.polynomials import apply_operator, difference_operator, undo_operator
from .._core.arrays import Floats, appended, joined, window
from .._core.predictive.law import Law
from .._data import Table
from .._data.fitting import not_fitted, settle_period
from .._runtime.checks import check_count, check_period, warn
from .._runtime.saving import public, record
from ._base import SeriesTransformer


@record("differenced")
@dataclass(frozen=True)
class _Column:
    operator: Floats
    period: int
    blocks: list[Floats]

    def before(self, start: int) -> Floats:
        """Return the known rows that the row at `start` is differenced against."""
        first = start - len(self.operator) + 1
        return window(self.blocks, first, start).copy()

    def difference(self, values: Floats, start: int) -> Floats:
        return apply_operator(
            self.operator, np.concatenate([self.before(start), values])
        )


@public
class SeasonalDifferencer(SeriesTransformer[_Column]):
    """Apply ``(1 - B)**d * (1 - B**period)**D``, keeping the number of rows.

    The first ``d + period * D`` rows become NaN, as with `pandas.Series.diff`. Dated
    rows draw on the training rows before them. `inverse_transform` takes the rows that
    differencing used up from the training series.

    A gap spreads to every row that is differenced against it, so fitting warns of one.
    A model's own `d` and `D` keep those rows.

    Parameters
    ----------
    period : int, optional
        The lag of the seasonal difference. By default it comes from the dates.
    d : int, default=0
        The number of ordinary differences.
    D : int, default=1
        The number of seasonal differences.

    Attributes
    ----------
    period_ : int
        The period; 1 if none was given or needed.
    n_parameters_ : int
        Always 0.

    See Also
    --------
    SARIMAEstimator : Its own `d` and `D` lose no rows to a gap.
    FourierDeseasonalizer : For a seasonal pattern that is fixed.

    References
    ----------
    Hipel, K. W. and McLeod, A. I. (1994). Time Series Modelling of Water Resources and
    Environmental Systems, chapter 12. Elsevier.

    Examples
    --------
    >>> from sktseason import SeasonalDifferencer
    >>> step = SeasonalDifferencer(period=2)
    >>> differences = step.fit_transform([1, 5, 2, 7, 4])
    >>> differences
    array([nan, nan,  1.,  2.,  2.])
    >>> step.inverse_transform(differences)
    array([1., 5., 2., 7., 4.])
    """

    def __init__(self, period: int | None = None, d: int = 0, D: int = 1) -> None:
        self.period = period
        self.d = d
        self.D = D

    @property
    def period_(self) -> int:
        return int(self._fitted[0].period)

    @property
    def _depends_on_time(self) -> bool:
        return len(self._fitted[0].operator) > 1

    @property
    def n_parameters_(self) -> int:
        if not self.__sklearn_is_fitted__():
            raise not_fitted(self)
        return 0

    def _learn(self, table: Table) -> list[_Column]:
        d, D = check_count(self.d, "d"), check_count(self.D, "D")
        if D:
            period = settle_period(table.calendar, self.period)
        else:
            period = 1 if self.period is None else check_period(self.period)
        operator = difference_operator((d, 1), (D, period))
        n = len(table.values)
        if n < len(operator):
            raise ValueError(
                f"These differences need at least {len(operator)} rows, but the series "
                f"has {n} (n_samples={n}). Use fewer differences, or more data."
            )
        if len(operator) > 1:
            _warn_of_gaps(table, False)
        return [_Column(operator, period, [values.copy()]) for values in table.values.T]

    def _take(self, table: Table, skipped: int) -> None:
        if self._depends_on_time:
            _warn_of_gaps(table, skipped > 0)
        rows = window([table.values], -skipped, len(table.values))
        self._columns = [
            replace(column, blocks=appended(column.blocks, values.copy()))
            for column, values in zip(self._fitted, rows.T, strict=True)
        ]

    def _forward(self, table: Table) -> Floats:
        pairs = zip(self._fitted, table.values.T, strict=True)
        return np.column_stack(
            [c.difference(values, table.start) for c, values in pairs]
        )

    def _log_jacobian(self, table: Table) -> Floats:
        return self._forward(table) * 0.0  # NaN on the rows that differencing uses up

    def _backward(self, table: Table) -> Floats:
        result = np.empty_like(table.values)
        start = table.start
        for i, column in enumerate(self._fitted):
            known = window(column.blocks, start, start + len(result))
            # Only rows that differencing itself lost come from the training series.
            lost = np.where(np.isnan(column.difference(known, start)), known, np.nan)
            before = column.before(start)
            result[:, i] = undo_operator(
                column.operator, table.values[:, i], before, lost
            )
        return result

    def _undo(self, distribution: Law, table: Table | None) -> Law:
        (column,) = self._fitted
        if table is None:
            return distribution.integrate(column.operator, joined(column.blocks))
        if not self._depends_on_time:
            return distribution
        # A one-step prediction is that of the difference, less the known earlier terms.
        lag = int(column.operator.nonzero()[0][1])
        rows = np.concatenate([column.before(table.start), table.values[:, 0]])
        past = apply_operator(column.operator[lag:], rows[:-lag])
        return distribution.affine(1.0, table.to_given(-past))


def _warn_of_gaps(table: Table, skipped: bool) -> None:
    seen = ~np.isnan(table.values)
    inside = ~seen & np.logical_or.accumulate(seen[::-1])[::-1]
    if not table.start:
        inside &= np.logical_or.accumulate(seen)
    if skipped or inside.any():
        row = 0 if skipped else int(inside.any(axis=1).argmax())
        warn(
            f"The series has a gap {'before' if skipped else 'at'} {table.describe(row)}. "
            "SeasonalDifferencer spreads each gap over the rows that are differenced "
            "against it; SARIMAEstimator's own d and D would keep those rows."
        )
