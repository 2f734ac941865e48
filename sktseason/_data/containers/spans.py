"""What a forecast is asked about: the spans that totals cover, and a value for each row."""

from dataclasses import dataclass, replace

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._runtime.checks import MAX_STEPS, check_count, check_number, optional
from ..time.calendar import Calendar
from ..time.labels import get_pandas
from ..types import Labels, PanelLike, SeriesLike
from .arranging import arrange
from .libraries import Container
from .reading import read_series
from .slices import moved
from .source import unpack

By = int | str | None

# A period this much shorter than the gap between two rows may still hold one each, as
# February does beside January.
_SHORTEST = 0.85


@dataclass(frozen=True)
class Spans:
    """`count` whole spans of the rows on one grid. They lie from 0 on `calendar`.

    Each has `size` rows, from position `start` on. Or, if `size` is 0, each is a period
    of the calendar, which is labelled by its start or else `by_end`.
    """

    rows: Calendar
    calendar: Calendar
    count: int
    start: int
    size: int = 0
    by_end: bool = False
    labels: Calendar | None = None

    @classmethod
    def of(cls, rows: Calendar, start: int, steps: int, by: By) -> "Spans":
        """Return the spans that some rows cover whole, as `Forecast.total` takes `by`."""
        if isinstance(by, str) or hasattr(by, "freqstr"):
            return _periods(rows, start, steps, by)
        if by is not None and not isinstance(by, int | float | np.number):
            raise TypeError(
                "by must be None, a number of rows, or a period of the calendar such as "
                f"'MS', not a {type(by).__name__}."
            )
        size = steps if by is None else check_count(by, "by", 1, MAX_STEPS)
        if size > steps:
            raise ValueError(
                f"by={size} is more than the {steps} rows of the forecast. Forecast "
                f"{size} steps or more, or call `total()` for the sum of these."
            )
        calendar = moved(rows, start)
        if size > 1:
            freq = rows.freq if rows.style == "period" else ""
            calendar = replace(calendar, step=rows.step * size, freq=freq)
        return cls(rows, calendar, steps // size, start, size)

    def edges(self, low: int, high: int, first: int = 0) -> Integers:
        """Return the position at which each span from `first` starts, and the last ends.

        Only the rows from `low` up to `high` are looked at, so an edge outside those
        may be put just outside them.
        """
        spans = np.arange(first, self.count + 1)
        if self.size:
            return self.start + self.size * spans
        dates = _dates(self.rows, np.arange(low - 1, high + 1))
        cuts = _dates(self.labels or self.calendar, spans - self.by_end)
        if self.by_end:  # such a period takes in the whole of its last day
            days = dates.tz_localize(None).normalize()
            return low - 1 + days.searchsorted(cuts.tz_localize(None), "right")
        return low - 1 + dates.searchsorted(cuts)

    def fitting_in(self, n_rows: int) -> int:
        """Return about how many spans that many rows make."""
        if self.size:
            return n_rows // self.size
        ends = self.rows.local_seconds(np.array([self.start - n_rows, self.start]))
        span = self.calendar.local_seconds(np.array([0, 12]))
        return min(int(12 * np.ptp(ends) / max(np.ptp(span), 1)) + 1, 10 * n_rows + 1)


def _dates(calendar: Calendar, positions: Integers) -> Labels:
    labels = calendar.index(positions)
    if calendar.style == "year":
        return replace(calendar, style="datetime").index(positions)
    return labels.to_timestamp() if calendar.style == "period" else labels


def _periods(rows: Calendar, start: int, steps: int, by: object) -> Spans:
    if not rows.dated:
        raise ValueError(
            f"by={by!r} is a period of the calendar, but the series has no dates. Give a "
            "number of rows, as in `total(12)`, or fit on a series with dates."
        )
    pd = optional("pandas", "A total by the calendar")
    dates, offset = (
        _dates(rows, np.arange(start - 1, start + steps + 1)),
        _offset(rows, by),
    )
    naive = dates.tz_localize(None)
    length = (naive[1] + 2 * offset) - (naive[1] + offset)
    if length < _SHORTEST * (dates[1:] - dates[:-1]).min():
        raise ValueError(
            f"by={by!r} is shorter than the rows, which are {rows.spacing} apart. A "
            "total cannot split a row: ask for a longer period."
        )
    labels = pd.Series(0.0, dates[1:]).resample(offset).sum()
    by_end = pd.Grouper(freq=offset).closed == "right"
    calendar = _grid_of(labels.index, by)
    found = Spans(rows, calendar, len(labels), start, by_end=by_end)
    edges = found.edges(start, start + steps)
    whole = np.flatnonzero((edges[:-1] >= start) & (edges[1:] <= start + steps))
    filled = whole[edges[whole] < edges[whole + 1]]
    if not len(filled):
        raise ValueError(
            f"The forecast runs from {rows.describe(start)} to "
            f"{rows.describe(start + steps - 1)}, which covers no whole period of "
            f"{by!r}. Forecast more steps, or call `total()` for the sum of these."
        )
    calendar = moved(calendar, int(filled[0]))
    found = replace(found, calendar=calendar, count=int(filled[-1] - filled[0]) + 1)
    if rows.style == "period":
        first = _dates(calendar, np.zeros(1, int))[0]
        periods = pd.period_range(first, periods=3, freq=_period_of(offset, by))
        return replace(
            found, calendar=_grid_of(periods.rename(rows.name), by), labels=calendar
        )
    if rows.style == "year":
        return replace(found, calendar=replace(calendar, style="year"))
    return found


def _offset(rows: Calendar, by: object) -> Container:
    pd = get_pandas()
    try:
        offset = _read_offset(by, rows.style == "period")
        if offset.n > 0:
            return offset
    except (ValueError, TypeError, OverflowError, pd.errors.OutOfBoundsDatetime):
        pass
    raise ValueError(
        f"by={by!r} is not a period that pandas knows. Use 'D' for days, 'W' for weeks, "
        "'MS' for months, 'QS' for quarters or 'YS' for years, or a number of rows."
    )


def _read_offset(by: object, for_periods: bool) -> Container:
    """Periods have names of their own, such as "Q"."""
    pd = get_pandas()
    if (
        for_periods
        and isinstance(by, str)
        and by.partition("-")[0][-1:] in ("M", "Q", "Y")
    ):
        return pd.Period("2000", by).freq
    return pd.tseries.frequencies.to_offset(by)


def _period_of(offset: Container, by: object) -> Container:
    """Return the frequency of the periods that start, or end, on these dates."""
    offsets, name = get_pandas().offsets, type(offset).__name__
    if offset.n > 1:
        raise ValueError(
            f"by={by!r} makes spans that a PeriodIndex cannot name. Give a number of "
            "rows, or fit on `series.to_timestamp()`."
        )
    if name == "MonthBegin":
        return offsets.MonthEnd()
    if name == "QuarterBegin":
        return offsets.QuarterEnd(startingMonth=(offset.startingMonth - 2) % 3 + 10)
    if name == "YearBegin":
        return offsets.YearEnd(month=(offset.month - 2) % 12 + 1)
    return offset


def _grid_of(labels: Labels, by: object) -> Calendar:
    """Return the grid that starts with these labels."""
    pd = get_pandas()
    if len(labels) < 3:
        labels = pd.date_range(labels[0], periods=3, freq=labels.freq, name=labels.name)
    try:
        calendar = read_series(pd.Series(0.0, labels)).calendar
        if np.all(calendar.index(np.arange(len(labels))) == labels):
            return calendar
    except ValueError:
        pass
    raise ValueError(
        f"The periods of by={by!r} lie on no regular grid. Use days, weeks, months, "
        "quarters or years, or a number of rows."
    )


def values_on(
    value: float | SeriesLike | PanelLike, calendar: Calendar, positions: Integers
) -> Floats:
    """Return a value for each position: from one number, by label, or else in order."""
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, float | np.floating):
        return np.full(len(positions), float(value))
    if value is None or np.isscalar(value):
        expected = "a number, or one for each row"
        return np.full(len(positions), check_number(value, "value", expected))
    given = unpack(value, calendar)
    if given.values.shape[1] != 1:
        raise ValueError(
            f"value has {given.values.shape[1]} columns of numbers. Pass one number, or "
            "one for each row."
        )
    if given.stamps is not None and calendar.dated and len(given.values):
        table = arrange(given, calendar, 0, scattered=True)
        lacking = np.setdiff1d(positions, table.given_positions)
        if len(lacking):
            raise ValueError(
                f"value has no row for the date {calendar.describe(int(lacking[0]))}. "
                "Give it the forecast's dates, or pass `value.to_numpy()` to match the "
                "rows in order."
            )
        return table.values[positions - table.start, 0]
    if given.index is not None and not calendar.dated and given.index.is_unique:
        rows = given.index.get_indexer(calendar.index(positions))
        if np.all(rows >= 0):
            return given.values[rows, 0]
    if len(given.values) != len(positions):
        raise ValueError(
            f"value has {len(given.values)} rows, but the forecast has {len(positions)}. "
            "Pass one number, or one for each row."
        )
    return given.values[:, 0]
