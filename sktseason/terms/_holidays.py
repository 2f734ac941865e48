"""Named days, from the `holidays` package or from the user, and their hours.

A day off changes the morning far more than midnight. A model with memory judges a flat
daily effect by the jumps at midnight alone, and so finds next to none.
"""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.special import fdtrc

from .._core.arrays import Floats, Integers, Mask
from .._data.time.day_numbers import DAY, weekdays_of
from .._data.types import DateLike
from .._runtime.checks import check_count, check_limit, optional
from ._base import Term
from ._fourier import waves
from ._rows import Rows, read_date

MAX_HOLIDAYS = 1_000
MAX_WINDOW = 366

# A settled term holds its dates this far ahead, so that a saved model's forecasts do
# not change with the `holidays` package, nor need it.
_YEARS_AHEAD = 30
_ON_A_WEEKEND = "holiday on a weekend"
_ALL = "holidays"
# These give one holiday several names. A lunar feast is "estimated" only in coming
# years, so under that name it would never have been seen, and would have no effect.
_REMARKS = re.compile(
    r"^Alternative holiday for | \((observed|estimated|in lieu|substituted)[^)]*\)"
)
_EPOCH = date(1970, 1, 1).toordinal()


class Holidays(Term):
    """One effect for each holiday.

    A daily row gets 1 on the holiday, and an hourly row gets its day's. A weekly or
    monthly row gets the number of its days that are affected, so a moving Easter
    works. A holiday that never falls in the training rows has no effect.

    With a country's code and rows of a day or less, a day off in place of a holiday
    shares its effect. One more column, "holiday on a weekend", then lets holidays
    matter less on days that are quiet already.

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
        self.weekend_ = ()
        # A longer row would count one holiday twice.
        self.substitutes_ = bool((after - first == 1).all())
        if not isinstance(self.calendar, str):
            self.days_ = _read_mapping(self.calendar)
            self._choose_shapes(rows, values, dict.fromkeys(self.days_, ()))
            return self
        known, weekend = _public_holidays(
            self.calendar, self.substitutes_, *self.years_
        )
        seen = ~np.isnan(values)
        first, after = first[seen], after[seen]
        self.days_ = {
            name: days
            for name, days in known.items()
            if self._count(days, first, after).any()
        }
        counts = [self._count(days, first, after) for days in self.days_.values()]
        resting = np.isin(weekdays_of(first), weekend)
        # It can be told from the holidays only if one of them has met both kinds of day.
        if self.substitutes_ and any(
            c[resting].any() and c[~resting].any() for c in counts
        ):
            self.weekend_ = weekend
        self._choose_shapes(rows, values, {_ALL: weekend})
        return self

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
        marked = [self._count(own, days, days + 1) > 0 for own in self.days_.values()]
        marks = np.column_stack(marked)
        ordinary = ~marks.any(axis=1)
        for name, resting in offered.items():
            working = ~np.isin(weekdays_of(days), resting)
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
        first, after = rows._days()
        years = _year(first[0] - self.after), _year(after[-1] + self.before)
        for index, days in enumerate(self._days_in(*years)):
            columns[:, index] = self._count(days, first, after)
        if self.weekend_:
            resting = np.isin(weekdays_of(first), self.weekend_)
            columns[:, len(self.days_)] = resting & columns.any(axis=1)
        if self.shapes_:
            marks = columns[:, : len(self.days_)] > 0
            waves, weekdays = daily_waves(rows, self.harmonics_), weekdays_of(first)
            acting = [
                self._marked(name, marks) & ~np.isin(weekdays, resting)
                for name, resting in self.shapes_.items()
            ]
            shaped = [waves * mask[:, None] for mask in acting]
            columns[:, self._n_effects :] = np.hstack(shaped)
        return columns

    def _days_in(self, first_year: int, last_year: int) -> list[Integers]:
        """Return each holiday's days, reaching past the stored years if need be."""
        known = list(self.days_.values())
        if not isinstance(self.calendar, str):
            return known
        for years in (first_year, self.years_[0] - 1), (self.years_[1] + 1, last_year):
            if years[0] <= years[1]:
                more, _ = _public_holidays(self.calendar, self.substitutes_, *years)
                known = [
                    np.union1d(days, more.get(name, days))
                    for name, days in zip(self.days_, known, strict=True)
                ]
        return known

    def _count(self, days: Integers, first: Integers, after: Integers) -> Integers:
        """Count the affected days in each row."""
        if self.before or self.after:
            window = np.arange(-int(self.before), int(self.after) + 1)
            days = np.unique(days[:, None] + window)
        return np.searchsorted(days, after) - np.searchsorted(days, first)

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


@lru_cache(maxsize=64)
def _public_holidays(
    code: str, substitutes: bool, first_year: int, last_year: int
) -> tuple[dict[str, Integers], tuple[int, ...]]:
    """Return the sorted days of each of a country's holidays, and its weekend."""
    package = optional("holidays", f"Holidays({code!r})")
    country, _, region = code.partition("-")
    years = range(max(first_year, date.min.year), min(last_year + 1, date.max.year))
    try:
        # Left to itself, the package names the days in the language of the machine.
        table = package.country_holidays(
            country.upper(),
            region or None,
            years,
            observed=substitutes,
            language="en_US",
        )
    except (NotImplementedError, TypeError):
        raise ValueError(
            f"The holidays package has no calendar {code!r}. Give a code such as "
            '"US" or "DE-BY" (`holidays.list_supported_countries()` has them all), or '
            "a mapping from names to dates."
        ) from None
    found: dict[str, list[int]] = {}
    for day in table:
        for name in table.get_list(day):
            found.setdefault(_REMARKS.sub("", name), []).append(
                day.toordinal() - _EPOCH
            )
    days = {name: np.unique(np.array(found[name], np.int64)) for name in sorted(found)}
    return days, tuple(sorted(table.weekend))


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
