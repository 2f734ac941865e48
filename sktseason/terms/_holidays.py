"""Named days, from the `holidays` package or from the user, and their hours.

A day off changes the morning far more than midnight. A model with memory judges a flat
daily effect by the jumps at midnight alone, and so finds next to none.
"""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Self

import numpy as np
from scipy.special import fdtrc

from .._core.arrays import Floats, Integers, Mask
from .._data.time.day_numbers import DAY, weekdays_of
from .._data.types import DateLike
from .._runtime.checks import check_count, check_limit, warn
from ._base import Term
from ._countries import known_years, read_country, read_weekends
from ._fourier import rough_slopes, waves
from ._rows import Rows, other_reading, read_date

MAX_HOLIDAYS = 1_000
MAX_WINDOW = 366

# A settled term holds its dates this far ahead, so that a saved model's forecasts do
# not change with the `holidays` package, nor need it.
_YEARS_AHEAD = 30
_ON_A_WEEKEND = "holiday on a weekend"
_ALL = "holidays"
# Weeks are read from their other end only at this gain in twice the log-likelihood.
_CLEARLY = 20


class Holidays(Term):
    """One effect for each holiday.

    A daily row gets 1 on the holiday, and an hourly row gets its day's. A weekly or
    monthly row gets the number of its days that are affected, so a moving Easter
    works. A holiday that never falls in the training rows has no effect.

    With a country's code and rows of a day or less, a day off in place of a holiday
    shares its effect. One more column, "holiday on a weekend", then lets holidays
    matter less on days that are quiet already. A day that two of a country's holidays
    share counts once, for the stronger. Years that the package lacks bring a warning.

    A week dated by a Monday begins on it, and any other ends on its date. For a Saturday,
    Sunday or Monday the reverse is taken, if the series' holidays clearly show it.

    With several rows a day round the clock, holidays whose hours clearly differ from
    an ordinary day's also get a daily shape, which adds up to 0. A country's holidays
    on working days share one shape; each name in a mapping has its own.

    Parameters
    ----------
    calendar : str or mapping
        A country's code such as "US", or a region's such as "DE-BY", which need the
        `holidays` package. Or a mapping from each holiday's name to its dates, which
        must reach as far as you will forecast.
    before, after : int, default=0
        The days on each side that share the holiday's effect.

    Attributes
    ----------
    days_ : dict
        Each holiday's days since 1970, on a fitted model's copy of the term.
    years_ : tuple of int
        The first and last year for which `days_` is complete.
    weekend_ : tuple of int
        The weekend's days, with Monday as 0, if it has a column.
    exceptions_ : ndarray of int
        The days that are otherwise, as before a country moved its weekend.
    precedence_ : tuple of str
        A country's holidays, the strongest first.
    known_ : tuple of int
        The first and last year that the `holidays` package has in full.
    shift_ : int
        The days by which weeks are moved, if their dates are at the unusual end.
    substitutes_ : bool
        Whether days off in place of holidays count.
    shapes_ : dict
        The days of the week left out of each daily shape, by its name.
    harmonics_ : int
        The harmonics of the day in each shape.

    See Also
    --------
    Fourier : The smooth part of the year.

    Examples
    --------
    >>> from sktseason.terms import Holidays
    >>> Holidays({"Fair": ["2024-05-11", "2025-05-10"]}, after=1).after
    1
    """

    days_: dict[str, Integers]
    years_: tuple[int, int]
    weekend_: tuple[int, ...]
    substitutes_: bool
    shapes_: dict[str, tuple[int, ...]]
    harmonics_: int
    exceptions_: Integers = np.zeros(0, np.int64)
    precedence_: tuple[str, ...] = ()
    known_: tuple[int, int] | None = None
    shift_: int = 0

    def __init__(
        self,
        calendar: str | Mapping[str, Iterable[DateLike] | DateLike],
        before: int = 0,
        after: int = 0,
    ) -> None:
        self.calendar = calendar
        self.before = before
        self.after = after

    def settle(self, rows: Rows, values: Floats) -> Self:
        check_count(self.before, "before", 0, MAX_WINDOW)
        check_count(self.after, "after", 0, MAX_WINDOW)
        if not rows.dated:
            raise ValueError(
                "Holidays needs dates, and this series has none. Pass a series with a "
                "date index or a date column."
            )
        first, after = rows._days()
        self.years_ = (_year(first[0]) - 1, _year(after[-1]) + _YEARS_AHEAD)
        self.weekend_, self.precedence_, self.known_, self.shift_ = (), (), None, 0
        # A longer row would count one holiday twice.
        self.substitutes_ = bool((after - first == 1).all())
        if not isinstance(self.calendar, str):
            self.days_ = _read_mapping(self.calendar)
            self._choose_shift(rows, values)
            self._choose_shapes(rows, values, dict.fromkeys(self.days_, ()))
            return self
        self.days_ = read_country(self.calendar, self.substitutes_, *self.years_)
        self._choose_shift(rows, values)
        seen = ~np.isnan(values)
        first, after = first[seen] + self.shift_, after[seen] + self.shift_
        # Twice, since a holiday may have met only days that a stronger one takes.
        self._keep_seen(first, after)
        self._rank(self._counts(first, after), values[seen])
        self._keep_seen(first, after)
        self.known_ = known_years(self.calendar, self.days_)
        self._warn_of_unknown_years(first)
        weekend: tuple[int, ...] = ()
        if self.substitutes_:
            weekend, self.exceptions_ = read_weekends(self.calendar, *self.years_)
            marks, resting = self._counts(first, after) > 0, self._rests(first, weekend)
            # It can be told from the holidays only if one has met both kinds of day.
            if (marks[resting].any(axis=0) & marks[~resting].any(axis=0)).any():
                self.weekend_ = weekend
        self._choose_shapes(rows, values, {_ALL: weekend})
        return self

    def _keep_seen(self, first: Integers, after: Integers) -> None:
        """Forget the holidays that affect none of these rows."""
        met = dict(zip(self.days_, self._counts(first, after).sum(axis=0), strict=True))
        self.days_ = {name: days for name, days in self.days_.items() if met[name]}
        self.precedence_ = tuple(name for name in self.precedence_ if met[name])

    def _rank(self, counts: Integers, values: Floats) -> None:
        """Order the holidays by the size of their effects."""
        if not self.days_:
            return
        sizes = np.abs(rough_slopes(counts.astype(np.float64), values))
        # Rounded, so that two that always fall together keep the order of their names.
        order = np.argsort(-np.round(sizes / (sizes.max() or 1), 6), kind="stable")
        names = list(self.days_)
        self.precedence_ = tuple(names[i] for i in order)

    def _choose_shift(self, rows: Rows, values: Floats) -> None:
        """Read weeks from their other end, if only that explains the holidays' weeks."""
        shift = other_reading(rows._calendar)
        if not shift:
            return
        # Each row against its neighbours, which takes out the trend and the seasons.
        bends = np.diff(values, 2)
        seen = np.isfinite(bends)
        first, after = rows._days()
        usual, other = (
            np.diff(self._counts(first + days, after + days), 2, axis=0)[seen]
            for days in (0, shift)
        )
        both = np.hstack([usual, other])
        if _gain(usual, both, bends[seen]) > _CLEARLY > _gain(other, both, bends[seen]):
            self.shift_ = shift

    def _rests(self, days: Integers, weekend: tuple[int, ...]) -> Mask:
        """Mark the days that are on the weekend, as it was at the time."""
        return np.isin(weekdays_of(days), weekend) ^ np.isin(days, self.exceptions_)

    def _warn_of_unknown_years(self, days: Integers) -> None:
        if self.known_ is None or not days.size:
            return
        (low, high), first, last = self.known_, _year(days[0]), _year(days[-1])
        sides = [f"before {low}"] * (first < low) + [f"after {high}"] * (last > high)
        if sides:
            warn(
                f"The holidays package lacks some or all of {self.calendar}'s holidays "
                f"{' and '.join(sides)}, so they are taken as ordinary days there. Keep "
                "to the years that it has, or give Holidays a mapping from names to dates."
            )

    def _choose_shapes(
        self, rows: Rows, values: Floats, offered: dict[str, tuple[int, ...]]
    ) -> None:
        """Keep those of the offered daily shapes that the series shows."""
        self.shapes_, self.harmonics_ = {}, 0
        harmonics = harmonics_of_day(rows) if self.substitutes_ and self.days_ else 0
        if not harmonics:
            return
        shapes = DayShapes(rows, values, harmonics)
        days = shapes.days
        marks = self._counts(days, days + 1) > 0
        ordinary = ~marks.any(axis=1)
        for name, resting in offered.items():
            working = ~self._rests(days, resting)
            if shapes.differ(self._marked(name, marks) & working, ordinary & working):
                self.shapes_[name], self.harmonics_ = resting, harmonics

    def _marked(self, shape: str, marks: Mask) -> Mask:
        """Pick the rows of a shape's holidays, from a column for each holiday."""
        if isinstance(self.calendar, str):
            return np.asarray(marks.any(axis=1))
        return marks[:, list(self.days_).index(shape)]

    @property
    def _n_effects(self) -> int:
        """The columns before those of the daily shapes."""
        return len(self.days_) + bool(self.weekend_)

    def labels(self) -> list[str]:
        labels = [*self.days_, *([_ON_A_WEEKEND] if self.weekend_ else [])]
        for name in self.shapes_:
            labels += shape_labels(name, self.harmonics_)
        return labels

    def columns(self, rows: Rows) -> Floats:
        columns = np.zeros((len(rows), len(self.labels())))
        if not columns.size:
            return columns
        first, after = (days + self.shift_ for days in rows._days())
        if rows._start > 0 and self.known_ and _year(first[-1]) > self.known_[1]:
            self._warn_of_unknown_years(first[-1:])
        counts = self._counts(first, after)
        columns[:, : len(self.days_)] = counts
        if self.weekend_:
            resting = self._rests(first, self.weekend_)
            columns[:, len(self.days_)] = resting & counts.any(axis=1)
        if self.shapes_:
            waves = daily_waves(rows, self.harmonics_)
            acting = [
                self._marked(name, counts > 0) & ~self._rests(first, resting)
                for name, resting in self.shapes_.items()
            ]
            shaped = [waves * mask[:, None] for mask in acting]
            columns[:, self._n_effects :] = np.hstack(shaped)
        return columns

    def _days_in(self, first_year: int, last_year: int) -> dict[str, Integers]:
        """Return each holiday's days, reaching past the stored years if need be."""
        known = self.days_
        if not isinstance(self.calendar, str):
            return known
        for years in (first_year, self.years_[0] - 1), (self.years_[1] + 1, last_year):
            if years[0] <= years[1]:
                more = read_country(self.calendar, self.substitutes_, *years)
                known = {
                    name: np.union1d(days, more.get(name, days))
                    for name, days in known.items()
                }
        return known

    def _counts(self, first: Integers, after: Integers) -> Integers:
        """Count the days that each holiday affects, in a column, for each row."""
        counts = np.zeros((len(first), len(self.days_)), np.int64)
        if not counts.size:
            return counts
        own = self._days_in(
            _year(first[0] - self.after), _year(after[-1] + self.before)
        )
        window = np.arange(-int(self.before), int(self.after) + 1)
        affected = {
            name: np.unique(days[:, None] + window) for name, days in own.items()
        }
        if self.precedence_:
            # The first claim to a day holds: holidays' own dates, and then their windows.
            claims = [
                each[name] for each in (own, affected) for name in self.precedence_
            ]
            owners = np.repeat(np.arange(len(claims)), list(map(len, claims)))
            days, places = np.unique(np.concatenate(claims), return_index=True)
            owners = owners[places] % len(own)
            affected = {
                name: days[owners == i] for i, name in enumerate(self.precedence_)
            }
        for i, name in enumerate(own):
            days = affected[name]
            counts[:, i] = np.searchsorted(days, after) - np.searchsorted(days, first)
        return counts

    def _title(self) -> str:
        is_code = isinstance(self.calendar, str)
        return f"Holidays({self.calendar})" if is_code else "Holidays"


def _year(day: int) -> int:
    return int(np.datetime64(int(day), "D").astype("M8[Y]").astype(np.int64)) + 1970


def _read_mapping(calendar: object) -> dict[str, Integers]:
    """Return the sorted days of each name in the user's mapping."""
    if not isinstance(calendar, Mapping) or not calendar:
        raise ValueError(
            'The calendar of Holidays must be a code such as "US" or "DE-BY", or a '
            'mapping from names to dates such as {"Fair": ["2024-05-11"]}.'
        )
    if any(isinstance(name, date) for name in calendar):
        raise ValueError(
            "The calendar of Holidays maps dates to names, and must map names to dates. "
            'For a calendar of the holidays package, pass its code: Holidays("US").'
        )
    check_limit(len(calendar), MAX_HOLIDAYS, "The number of holidays")
    found = {}
    for name, dates in calendar.items():
        if isinstance(dates, str) or not isinstance(dates, Iterable):
            dates = [dates]
        stamps = [read_date(when) for when in dates]
        days = [int(each.local()[0]) // (each.rate * DAY) for each in stamps]
        found[str(name)] = np.unique(np.array(days, np.int64))
    return found


def _gain(some: Integers, more: Integers, bends: Floats) -> float:
    """Return twice the log-likelihood that more columns gain, less 2 for each."""
    squares, ranks = [], []
    for columns in some, more:
        slopes, _, rank, _ = np.linalg.lstsq(columns, bends, rcond=None)
        squares.append(np.sum((bends - columns @ slopes) ** 2))
        ranks.append(rank)
    least = _LEAST_VARIANCE * (bends @ bends)
    if not least:
        return 0.0
    # Second differences overlap, so that two of them tell about as much as one row.
    ratio = (squares[0] + least) / (squares[1] + least)
    return (len(bends) - ranks[1]) / 2 * np.log(ratio) - 2 * (ranks[1] - ranks[0])


# Four harmonics draw features three hours wide, such as a morning's rise.
_MOST_HARMONICS = 4
# A shape costs up to eight slopes, so it must pass a test at this level.
_LEVEL = 0.001
# In a series without noise, rounding error must not pass for a shape.
_LEAST_VARIANCE = 1e-12


def shape_labels(name: str, harmonics: int) -> list[str]:
    orders = range(1, harmonics + 1)
    return [f"{name} by hour, {wave}{k}" for k in orders for wave in ("cos", "sin")]


def daily_waves(rows: Rows, harmonics: int) -> Floats:
    """They add up to 0 over a day, so a holiday's own slope stays its mean effect."""
    return waves(_seconds(rows) % DAY / DAY, harmonics)


def harmonics_of_day(rows: Rows) -> int:
    """Return 0 unless several rows a day go round the clock."""
    return min(_MOST_HARMONICS, _rows_per_day(rows) // 4)


def _seconds(rows: Rows) -> Integers:
    return rows.starts.astype("M8[s]").astype(np.int64)


def _rows_per_day(rows: Rows) -> int:
    steps = np.diff(_seconds(rows))
    step = int(np.median(steps)) if len(steps) else 0
    # A change of the clocks may add an hour to a step; a closed night adds more.
    if step <= 0 or DAY % step or steps.max() > step + DAY // 24:
        return 0
    return DAY // step


class DayShapes:
    """The harmonics of each day that was observed throughout."""

    def __init__(self, rows: Rows, values: Floats, harmonics: int) -> None:
        days, places = np.unique(rows._days()[0], return_inverse=True)
        products = daily_waves(rows, harmonics).T * values
        sums = np.column_stack([np.bincount(places, own) for own in products])
        whole = (np.bincount(places) == _rows_per_day(rows)) & np.isfinite(sums[:, 0])
        self.days: Integers = days[whole]
        self.sums = sums[whole] / (np.abs(values[whole[places]]).max(initial=0) or 1)

    def differ(self, special: Mask, ordinary: Mask) -> bool:
        """Compare two sets of `days` by Hotelling's test."""
        own, usual = self.sums[special], self.sums[ordinary]
        n, width = usual.shape
        if not len(own) or n < 2 * width:
            return False
        gap = own.mean(axis=0) - usual.mean(axis=0)
        covariance = np.cov(usual.T) + _LEAST_VARIANCE * np.eye(width)
        squared = gap @ np.linalg.solve(covariance, gap) / (1 / len(own) + 1 / n)
        ratio = squared * (n - width) / (width * (n - 1))
        return bool(fdtrc(width, n - width, ratio) < _LEVEL)
