"""The regular grid on which a series lies, and the seasons of its positions."""

import math
from dataclasses import dataclass, field
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays import Floats, Integers
from ..._runtime.checks import MAX_PERIOD
from ..._runtime.saving import record
from ..types import Labels, Name
from . import day_numbers, frequencies
from .day_numbers import DAY, INT64_MAX, MONDAY_TO_FRIDAY, NANO, RATES, YEAR_DAYS
from .labels import consecutive, get_pandas, has_pandas, stamps_index
from .schedule import Schedule
from .stamps import FIRST_DAY, LAST_DAY, Stamps, to_utc, utc_offsets


@record("calendar")
@dataclass(frozen=True)
class Calendar:
    """A regular grid whose position 0 is the first row of the training data.

    Position `i` has the coordinate `origin + i * step`, in units set by `kind`.

    Attributes
    ----------
    kind : str
        What a coordinate counts: "rows" (integer labels, no dates), "months" (or
        parts of months), "days", "weekdays" (open days only), "hours" (the slots
        within opening hours) or "ticks".
    origin, step : int
        The coordinate of position 0, counted from 1970, and the spacing.
    days : tuple of int
        The day, or days, of the month that carry a row; 31 is the month's end.
    weekmask : str
        The open days of the week from Monday, such as "1111100".
    time : int
        The time of day in nanoseconds, on grids of whole days.
    rate : int
        Ticks in a second.
    zone : str
        The time zone, or "" for none.
    offset : int or None
        The grid runs on UTC plus this many seconds, or on the local clock if None.
    loose : bool
        Whether the dates only lay near `days`, as last trading days do.
    style : str
        How labels are written: "datetime", "period" or "year".
    unit, freq : str
        The labels' resolution, and their pandas frequency if the user gave one.
    name : str, int, tuple or None
        The name of the index.
    uneven_labels : ndarray or None
        The training rows' integer labels, if `origin` and `step` do not give them.
    holidays, hours, slot
        With `weekmask`, the fields of a `Schedule`.

    Examples
    --------
    >>> calendar = Calendar("months", origin=2, days=(1,))
    >>> calendar.describe(0), calendar.default_period()
    ('1970-03', 12)
    >>> calendar.seasons([0, 10], 12).tolist()
    [2, 0]
    """

    kind: str = "rows"
    origin: int = 0
    step: int = 1
    days: tuple[int, ...] = ()
    weekmask: str = ""
    time: int = 0
    rate: int = 1
    zone: str = ""
    offset: int | None = None
    loose: bool = False
    style: str = "datetime"
    unit: str = "us"
    freq: str = ""
    name: Name = None
    uneven_labels: Integers | None = field(default=None, compare=False)
    holidays: tuple[int, ...] = field(default=(), repr=False)
    hours: tuple[tuple[int, int], ...] = ()
    slot: int = 0

    @property
    def scheduled(self) -> bool:
        """Whether coordinates count the slots of `schedule`."""
        return self.kind in ("weekdays", "hours")

    @property
    def schedule(self) -> Schedule:
        """The open days and hours."""
        return Schedule(self.weekmask, self.holidays, self.hours, self.slot)

    @property
    def dated(self) -> bool:
        """Whether positions stand for dates."""
        return self.kind != "rows"

    @property
    def spacing(self) -> str:
        """The distance between rows in words, such as "3 months"."""
        count, word = self.step, self.kind[:-1]
        if self.kind == "months" and len(self.days) > 1:
            return f"1/{len(self.days)} month"
        if self.kind == "months" and count % 12 == 0:
            count, word = count // 12, "year"
        elif self.kind == "days" and count % 7 == 0:
            count, word = count // 7, "week"
        elif self.kind == "weekdays":
            word = "business day"
        elif self.kind == "ticks":
            count, _, word = frequencies.duration(count * (NANO // self.rate))
        elif self.kind == "hours":
            count, _, word = frequencies.duration(count * self.slot * NANO)
        return f"{count} {word}{'s' * (count != 1)}"

    def default_period(self) -> int:
        """Return the number of rows in the cycle that this spacing implies."""
        if self.kind == "rows":
            raise ValueError(
                "There is no period and no dates to infer it from. Set the period "
                "(12 for monthly data), or pass a series with a date index."
            )
        if self.kind == "days" and self.step == 1:
            raise ValueError(
                "Daily data could have a period of 7 (a week) or 365 (a year). "
                "Set the period to the one that you mean."
            )
        if self.kind == "months" and self.step % 12 == 0:
            return 1
        cycle = {
            "months": 12 * len(self.days),
            "days": 364 if self.step % 7 == 0 else 365,
            "weekdays": self.weekmask.count("1"),
            "hours": self.schedule.per_day,
            "ticks": DAY * self.rate,
        }[self.kind]
        if cycle % self.step or cycle // self.step > MAX_PERIOD:
            raise ValueError(
                f"Rows {self.spacing} apart have no usual period. Set the period to "
                "the number of rows in one cycle."
            )
        return cycle // self.step

    def cycles(self) -> tuple[float, ...]:
        """Return the rows in each of the day, week and year, if there are 2 or more.

        A whole number of rows is an int. `phases` ties each cycle to the calendar.

        Examples
        --------
        >>> Calendar("ticks", step=3600).cycles()
        (24, 168, 8766)
        """
        if self.kind == "rows":
            return ()
        if self.kind == "months":
            spans: list[float] = [12 * len(self.days)]
        elif self.scheduled:
            week = self.schedule.per_week
            spans = [self.schedule.per_day, week, week * YEAR_DAYS / 7]
        else:
            day = 1 if self.kind == "days" else DAY * self.rate
            spans = [day, 7 * day, YEAR_DAYS * day]
        rows = [span / self.step for span in dict.fromkeys(spans)]
        return tuple(n if n % 1 else int(n) for n in rows if n >= 2)

    def seasons(self, positions: ArrayLike, period: float) -> Integers:
        """Return each position's season, from 0 to `floor(period) - 1`."""
        positions, count = np.asarray(positions, np.int64), int(period)
        if self._is_year(period):
            seasons = self._seasons_of_year(positions, period)
        elif count == period:
            return (self._counts(positions, period) % count).astype(np.intp, copy=False)
        else:
            # The nudge keeps a phase that is exactly on a boundary from rounding down.
            seasons = self.phases(positions, period) * count + 1e-9
        return np.minimum(seasons, count - 1).astype(np.intp)

    def phases(self, positions: ArrayLike, period: float) -> Floats:
        """Return the fraction of its cycle that has passed at each position."""
        positions = np.asarray(positions, np.int64)
        if self._is_year(period):
            days, seconds = np.divmod(self.local_seconds(positions), DAY)
            first, length = day_numbers.year_bounds(days)
            return (days - first + seconds / DAY) / length
        return self._counts(positions, period) % period / period % 1.0

    def labels(self, positions: ArrayLike) -> Labels:
        """Return a pandas index of dates, or an integer array for undated data.

        Dates come as a NumPy array when pandas is not installed.
        """
        if self.dated and has_pandas():
            return self.index(positions)
        positions = np.asarray(positions, np.int64)
        if not self.dated or self.style == "year":
            return cast(Labels, self._numbers(positions))
        stamps = self.stamps(positions)
        ticks = stamps.local() if self.offset is None else stamps.ticks
        return cast(Labels, ticks.view(f"M8[{stamps.unit}]"))

    def index(self, positions: ArrayLike) -> Labels:
        """Return the labels as a pandas index, dated or not."""
        pd, positions = get_pandas(), np.asarray(positions, np.int64)
        unbroken = consecutive(positions)
        if self.dated and self.style != "year":
            stamps = self.stamps(positions)
            # pandas cannot step through the years that `datetime` does not hold.
            ends = (stamps.ticks.item(i) // stamps.rate for i in (0, -1))
            regular = unbroken and self.style != "period" and _ordinary(*ends)
            offset = (
                frequencies.offset(self.frequency(), self.schedule) if regular else None
            )
            return stamps_index(stamps, offset)
        if unbroken and not self.dated and self.uneven_labels is None:
            first = self.origin + int(positions[0]) * self.step
            stop = first + len(positions) * self.step
            return pd.RangeIndex(first, stop, self.step, name=self.name)
        return pd.Index(self._numbers(positions), name=self.name)

    def stamps(self, positions: Integers) -> Stamps:
        """Return the dates, in the user's resolution for as long as that holds them."""
        seconds, nanos = self.clock(positions)
        low, high = (int(seconds.min()), int(seconds.max())) if seconds.size else (0, 0)
        unit = self._resolution(low, high, nanos)
        if self.offset is not None:
            seconds = seconds - self.offset
        elif self.zone:
            seconds = to_utc(seconds, self.zone)
        ticks = seconds * RATES[unit] + nanos // (NANO // RATES[unit])
        return Stamps(ticks, unit, self.zone, self.style, self.freq, self.name)

    def describe(self, position: int) -> str:
        """Name a position for a message, as "1998-09" or "row 17"."""
        if not self.dated:
            return f"row {position}"
        positions = np.array([position], np.int64)
        seconds = int(self.local_seconds(positions)[0])
        if self.kind == "hours":
            return day_numbers.show(seconds)
        if self.kind == "ticks":
            part = (self.origin + int(position) * self.step) % self.rate
            return day_numbers.show(seconds * self.rate + part, self.rate)
        text = day_numbers.show(seconds - seconds % DAY)
        if self.kind != "months" or len(self.days) > 1:
            return text
        return text[:-6] if self.step % 12 == 0 else text[:-3]

    def day_numbers(self, positions: Integers) -> Integers:
        """Return the days since 1970, on any grid but one of ticks."""
        coordinates = self.origin + positions * self.step
        if self.kind == "days":
            return coordinates
        if self.scheduled:
            return self.schedule.days(coordinates)
        if len(self.days) == 1:
            return day_numbers.days_in_months(
                coordinates, self.days[0], self.weekmask, self.holidays
            )
        months, part = np.divmod(coordinates, len(self.days))
        return day_numbers.days_in_months(months, np.array(self.days)[part])

    def clock(self, positions: Integers) -> tuple[Integers, Integers | int]:
        """Return the seconds since 1970 on the grid's clock, and the nanoseconds."""
        if self.kind == "hours":
            return self.schedule.seconds(self.origin + positions * self.step), 0
        if self.kind != "ticks":
            seconds, nanos = divmod(self.time, NANO)
            return self.day_numbers(positions) * DAY + seconds, nanos
        if self.rate == 1:
            return self.origin + positions * self.step, 0
        # Whole seconds are kept apart because nanoseconds overflow in 2262.
        first, first_part = divmod(self.origin, self.rate)
        step, step_part = divmod(self.step, self.rate)
        carry, part = np.divmod(first_part + positions * step_part, self.rate)
        return first + positions * step + carry, part * (NANO // self.rate)

    def local_seconds(self, positions: Integers) -> Integers:
        """Return the seconds since 1970 on the local clock."""
        seconds = self.clock(positions)[0]
        if self.kind == "ticks" and self.offset is not None:
            return seconds + utc_offsets(seconds, self.zone)
        return seconds

    def _numbers(self, positions: Integers) -> Integers:
        """Return the labels that are integers: years, or those of undated rows."""
        known = self.uneven_labels
        if known is None:
            coordinates = self.origin + positions * self.step
            return coordinates // 12 + 1970 if self.dated else coordinates
        after = known.max() + 1 + positions - len(known)
        labels = np.where(positions < 0, known.min() + positions, after)
        inside = (positions >= 0) & (positions < len(known))
        labels[inside] = known[positions[inside]]
        return labels

    def _resolution(self, low: int, high: int, nanos: Integers | int) -> str:
        """Return the user's resolution, or the finest coarser one that holds these."""
        reach, own = max(-low, high), RATES[self.unit]
        if not self.zone or _ordinary(low, high):
            for unit, rate in reversed(RATES.items()):
                if rate > own or (reach + 2 * DAY) * rate > INT64_MAX:
                    continue
                if (
                    rate == own
                    or self.kind != "ticks"
                    or not np.any(nanos % (NANO // rate))
                ):
                    return unit
        raise ValueError(
            f"These dates reach about {reach // 31_556_952:,} years from 1970, more than "
            "dates of their kind can hold. Ask for fewer steps, or fit the values "
            "without their dates."
        )

    def frequency(self) -> str:
        """Return the pandas frequency of the grid, or "" if it has none."""
        step = self.step
        if self.kind == "ticks":
            count, code, _ = frequencies.duration(step * (NANO // self.rate))
            return f"{count}{code}"
        if self.kind == "hours":
            return self.freq
        if self.kind == "weekdays":
            return (
                self.freq
                or f"{step}{'B' if self.weekmask == MONDAY_TO_FRIDAY else 'C'}"
            )
        if self.kind == "months":
            return self.freq or frequencies.monthly(
                self.origin, step, self.days, self.weekmask
            )
        if step % 7 or self.freq.endswith("D"):
            return f"{step}D"
        return frequencies.weekly(self.origin, step // 7)

    def _counts(self, positions: Integers, period: float) -> Integers:
        """Number the positions from a fixed January, or a fixed Monday midnight."""
        if self.kind == "rows":
            return positions
        if self.scheduled:  # a holiday has no row, but takes its turn in every cycle
            return (
                self.schedule.nominal(self.origin + positions * self.step) // self.step
            )
        day = DAY * self.rate
        anchor = {
            "months": 1970 * 12 * len(self.days),
            "days": day_numbers.SINCE_MONDAY,
            "ticks": day_numbers.SINCE_MONDAY * day,
        }[self.kind]
        first, rest = divmod(self.origin + anchor, self.step)
        if period == int(period):
            first %= int(period)
        cycle = period * self.step
        if self.kind != "ticks" or self.offset is None or (cycle % day and day % cycle):
            return first + positions
        ahead = utc_offsets(self.clock(positions)[0], self.zone) * self.rate
        return first + positions + (rest + ahead) // self.step

    def _is_year(self, period: float) -> bool:
        """Whether `period` means a calendar year, which is no fixed number of rows."""
        if self.kind == "hours" or (self.kind == "weekdays" and self.step == 1):
            # The lower ends admit counts of trading days, such as 252, or Tokyo's 245.
            weeks = period * self.step / self.schedule.per_week
            return (48 if self.holidays else 50) <= weeks <= 52.5
        if self.kind not in ("days", "ticks"):
            return False
        day = 1 if self.kind == "days" else DAY * self.rate
        least, most = 365 * day // self.step, math.ceil(366 * day / self.step)
        return least >= 12 and least <= period <= most

    def _seasons_of_year(self, positions: Integers, period: float) -> Integers:
        if self.scheduled:
            schedule = self.schedule
            first = day_numbers.year_bounds(self.day_numbers(positions))[0]
            before = (
                day_numbers.count_open_days(first, self.weekmask) * schedule.per_day
            )
            slots = schedule.nominal(self.origin + positions * self.step) - before
            full = 52 * schedule.per_week
            if period * self.step >= full:
                return slots // self.step
            return slots * int(period) // (full + schedule.per_day)
        days, seconds = np.divmod(self.local_seconds(positions), DAY)
        first, length = day_numbers.year_bounds(days)
        days = days - first
        step = self.step * DAY if self.kind == "days" else self.step / self.rate
        if step <= DAY and period * step < 366 * DAY:
            days -= (length == 366) & (days >= 59)  # 29 February joins the 28th
        return (days * DAY + seconds) // step


def name_row(calendar: Calendar, position: int) -> str:
    """Name a position by its date, or by its integer label."""
    if calendar.dated:
        return calendar.describe(position)
    return str(calendar.origin + position * calendar.step)


def _ordinary(low: int, high: int) -> bool:
    """Whether `datetime` holds these seconds since 1970, in every zone."""
    return low >= FIRST_DAY * DAY and high <= LAST_DAY * DAY


ROWS = Calendar()
