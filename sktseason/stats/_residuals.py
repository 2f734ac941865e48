"""What the checks know of a model: its residual record, and how to find one."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._core.arrays import Floats, Integers
from .._data import Calendar, SeriesLike, read_series
from .._runtime.checks import check_period
from .._runtime.wrappers import Estimator, is_own_model, unwrap
from ._input import known_period

Factor = tuple[tuple[int, ...], Floats]


class CannotCheck(ValueError):
    """The residuals are too few, or vary too little, for a check."""


@dataclass(frozen=True, eq=False)
class Residuals:
    """A fitted model's residuals, with what the checks need to know of the model.

    Attributes
    ----------
    values : ndarray
        Innovations of unit variance on the regular grid; NaN where not covered.
    level : ndarray
        Fitted values on the transformed scale.
    calendar : Calendar
        Turns positions on the grid into dates and seasons.
    start : int
        The position of row 0.
    period : int or None
        The number of seasons.
    ar_factors, ma_factors : list of (lags, coefficients)
        Each is ``1 - sum(c B^lag)``, or ``1 + sum(c B^lag)`` for a moving average.
    season_coefficients : ndarray or None
        For a periodic model, the number of ARMA coefficients of each season, apart
        from those in the factors. Fractions stand for smoothed coefficients.
    observed : ndarray
        The series on the grid, in its original units.
    differences : tuple of (times, period)
        The differences that the model takes.
    fractional : dict
        The fractional difference at each period: its value if held, None if estimated.
    """

    values: Floats
    level: Floats
    calendar: Calendar
    start: int = 0
    period: int | None = None
    ar_factors: list[Factor] = field(default_factory=list)
    ma_factors: list[Factor] = field(default_factory=list)
    season_coefficients: Floats | None = None
    observed: Floats = field(default_factory=lambda: np.zeros(0))
    differences: tuple[tuple[int, int], ...] = ()
    fractional: dict[int, float | None] = field(default_factory=dict)

    @property
    def positions(self) -> Integers:
        """The position of each row on the calendar's grid."""
        return self.start + np.arange(len(self.values))

    @property
    def n(self) -> int:
        """The number of residuals that are not missing."""
        return int(np.isfinite(self.values).sum())

    @property
    def n_shared(self) -> int:
        """The number of ARMA coefficients and fractional orders that all seasons share."""
        estimated = sum(order is None for order in self.fractional.values())
        factors = [*self.ar_factors, *self.ma_factors]
        return estimated + sum(len(lags) for lags, _ in factors)


def is_model(source: object) -> bool:
    """Tell an estimator from data."""
    return is_own_model(source) or callable(getattr(source, "fit", None))


def model_record(model: Estimator) -> Residuals:
    """Return the record of a model, or of the one inside searches and pipelines."""
    steps, last = unwrap(model)
    record: Residuals = last.estimator._residual_record()
    # A step may have taken the season out before the model saw it.
    periods = [getattr(step.estimator, "period_", 1) for step in steps]
    period = min((int(period) for period in periods if period >= 2), default=None)
    return replace(record, period=record.period or period)


def read_residuals(
    source: Residuals | Estimator | SeriesLike, period: int | None = None
) -> Residuals:
    """Return the record of a model or of plain residuals, with its period settled."""
    if isinstance(source, Residuals):
        record = source
    elif is_model(source):
        record = model_record(source)
    else:
        table = read_series(source)
        values = table.values[:, 0]
        level = np.full(len(values), np.nan)
        record = Residuals(values, level, table.calendar, int(table.positions[0]))
    return replace(record, period=_settle_period(record, period))


def _settle_period(record: Residuals, asked: int | None) -> int | None:
    """Return the period asked for, else the model's, else the dates'; None for 1."""
    period = None if asked is None else check_period(asked)
    if record.season_coefficients is not None:
        own = len(record.season_coefficients)
        if period not in (None, own):
            raise ValueError(f"period is {period}, but the model has {own} seasons.")
        period = own
    elif period is None:
        own = round(record.period or 1)
        period = own if own > 1 else known_period(record.calendar)
    return period if period and period > 1 else None


def scaled_values(record: Residuals, least: int, check: str) -> Floats:
    """Return the residuals over the largest of them, if a check can be made."""
    seen = np.isfinite(record.values)
    present = record.values[seen]
    if len(present) < least:
        raise CannotCheck(
            f"{check} needs at least {least} residuals, but there are {len(present)}."
        )
    largest = float(np.abs(present).max())
    if largest == 0 or np.ptp(present / largest) < 1e-12:
        raise CannotCheck(f"{check} cannot be made: the residuals are constant.")
    return np.where(seen, record.values / largest, np.nan)
