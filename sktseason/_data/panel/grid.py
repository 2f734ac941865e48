"""The one grid of a panel: settling it from all the series, and putting each on it."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._runtime import checks
from ..._runtime.saving import record
from ..containers.slices import moved
from ..containers.table import Table
from ..time.calendar import Calendar
from ..time.day_numbers import DAY, HOUR
from ..time.frequencies import declared, duration
from ..time.inference import _is_usual, infer_calendar
from ..time.placing import place
from ..time.stamps import BLANK, RATES, Stamps
from ..time.strays import check_strays

SURVEYED = 256  # series, whose own gaps are looked at
_CLEAR_ROWS = 8
_BY_CHANCE = 1e-4  # that sparse rows would keep to a coarser step
_ALIKE = 1.15  # the longest month over the shortest, and a little more
_YEAR = 365.25 * DAY

# Puts one series on a calendar, or else on its own; the flag allows scattered rows.
Arrange = Callable[[Calendar | None, bool], Table]


class Spacing(NamedTuple):
    """What the user said of the rows: `freq`, and whether an absent one is `zero`."""

    freq: str | int | None = None
    zero: bool = False

    @classmethod
    def checked(cls, freq: object, absent: object) -> "Spacing":
        zero = checks.check_choice(absent, "absent", ("missing", "zero")) == "zero"
        if freq is None:
            return cls(None, zero)
        if isinstance(freq, int | np.integer):
            return cls(checks.check_count(freq, "freq", 1, 2**53), zero)
        name = str(getattr(freq, "freqstr", freq))
        name = name.replace("H", "h") if name.endswith("H") else name
        count, business, code = declared(name)
        if not count or not (code or business):
            raise ValueError(
                'freq must be a frequency such as "D", "B", "W", "MS", "QS", "h" or '
                f'"15min", or a whole number if the times are, not {freq!r}. Leave it '
                "out to have any other found from the dates."
            )
        return cls(name, zero)


@record("panel_grid")
@dataclass(frozen=True)
class SharedGrid:
    """A series lies on `calendar`, or else goes from its own first row by `freq`.

    Unless that is `forced`, one that clearly has a step of its own keeps it. `votes`
    counts the evenly spaced series by their step, in seconds or in the integer times.
    With `zero`, absent rows are 0 up to the time `last`, a tick of the given `unit`.
    If some time `strays` from all the others, each series is checked for it.
    """

    calendar: Calendar | None = None
    freq: str | int | None = None
    forced: bool = False
    zero: bool = False
    last: int = 0
    unit: str = ""
    zone: str = ""
    votes: tuple[tuple[float, int], ...] = ()
    strays: bool = False

    @classmethod
    def of(
        cls,
        times: Integers,
        sample: Sequence[Integers],
        stamps: Stamps | None,
        spacing: Spacing,
    ) -> "SharedGrid":
        """Settle it from all the `times`, and those of each of some series."""
        times, freq = _distinct(times), spacing.freq
        if not times.size:
            return cls()
        if freq is not None and isinstance(freq, str) != (stamps is not None):
            remedy = (
                'dates. Give a freq such as "D"'
                if stamps
                else "plain numbers. Convert them to dates, or give a whole number"
            )
            raise ValueError(f"freq is {freq!r}, but the times are {remedy}.")
        sample = [own for own in map(_distinct, sample) if own.size]
        gaps = [np.diff(own) for own in sample if own.size > 1]
        rate = stamps.rate if stamps else 1
        even = Counter(
            own.min().item() / rate
            for own in gaps
            if len(own) >= _CLEAR_ROWS - 1 and own.max() <= _ALIKE * own.min()
        )
        grid = cls(
            freq=freq,
            forced=freq is not None,
            zero=spacing.zero,
            last=int(times[-1]),
            unit=stamps.unit if stamps else "",
            zone=stamps.zone if stamps else "",
            votes=tuple(sorted(even.items())),
            strays=_has_strays(times, stamps, spacing.zero),
        )
        seen, counts = np.unique(np.concatenate([times, *sample]), return_counts=True)
        if freq is not None:
            return replace(grid, calendar=grid._from(seen[counts.argmax()], stamps))
        least = min((int(own.min()) for own in gaps), default=0)
        # One series' slip must not cost the others their grid.
        for shared in (times, seen[counts > 2]) if stamps else ():
            with suppress(ValueError):
                if len(shared) > 1 and stamps:
                    calendar = infer_calendar(replace(stamps, ticks=shared))[0]
                    # Weeks that begin on different days do not make a daily panel.
                    if spacing.zero or least <= 1.5 * np.diff(shared).min():
                        return replace(grid, calendar=calendar)
        if spacing.zero:  # a small ledger has days on which nothing was sold at all
            step = int(np.gcd.reduce(np.diff(times)))
            if not stamps:
                return replace(grid, freq=step or 1)
            if step and step % (HOUR * rate) == 0 and step == np.diff(times).min():
                return replace(grid, freq=_named(step // rate))
        is_shown = least and any(
            _is_usual(least, own) for own in [np.diff(times), *gaps]
        )
        if is_shown and least % rate == 0 and not any((g % least).any() for g in gaps):
            return replace(grid, freq=_named(least // rate) if stamps else least)
        if spacing.zero and len(times) > 1:
            raise ValueError(
                'absent="zero" needs to know which rows are absent, but the dates show '
                'no one frequency. Set freq, such as "D", or total the rows by period.'
            )
        return grid

    def _from(self, time: int, stamps: Stamps | None) -> Calendar | None:
        """Return the calendar that goes by `freq` from a time."""
        if stamps is None or not isinstance(self.freq, str):
            is_count = stamps is None and isinstance(self.freq, int)
            return (
                Calendar(origin=int(time), step=int(self.freq or 1))
                if is_count
                else None
            )
        lone = replace(stamps, ticks=np.array([time]), freq=self.freq, span=0)
        calendar = infer_calendar(replace(lone, schedule=None))[0]
        return replace(calendar, freq=stamps.freq * (stamps.style == "period"))

    def common(self, times: Integers, stamps: Stamps | None) -> Calendar:
        """Return one calendar for all the series, as a hierarchy needs."""
        times = _distinct(times)
        calendar = self.calendar or (
            self._from(times[0], stamps) if times.size else None
        )
        if calendar is None:
            raise ValueError(
                "The series must share one grid, but their times show none. Set freq, such "
                'as "D" or 1, or total the rows by period.'
            )
        _check_strays(times, stamps)
        return calendar

    def until(self, times: Integers, stamps: Stamps | None) -> "SharedGrid":
        """Return the grid of later rows, which have these times."""
        times, unit = _distinct(times), stamps.unit if stamps else ""
        if not times.size:
            return self
        if times[-1] / RATES.get(unit, 1) <= self.last / RATES.get(self.unit, 1):
            return self
        return replace(self, last=int(times[-1]), unit=unit)

    def placed(
        self,
        arrange: Arrange,
        times: Integers,
        stamps: Stamps | None,
        end: Calendar | None,
    ) -> Table:
        """Put a series with these times on its grid: after `end`, if it has one."""
        times = times[times != BLANK]
        if end is not None:
            is_few = len(times) < _CLEAR_ROWS and self._is_shared(end)
            return arrange(end, self.zero or self.forced or is_few)
        own = None
        if not self.forced or not times.size:
            with suppress(ValueError), checks.unheard():
                own = arrange(None, False)
        is_declared = stamps is not None and stamps.freq and stamps.style != "period"
        if not times.size or (is_declared and not self.forced):
            return arrange(None, False)
        refusal = None
        for calendar in self.calendar, self._from(times.min(), stamps):
            if calendar is None or calendar.dated != (stamps is not None):
                continue
            if own is not None and self._is_clear(own, calendar):
                break
            try:
                table = arrange(calendar, True)
            except ValueError as error:
                refusal = refusal or error
                continue
            if self.strays:
                _check_strays(times, stamps)
            return replace(table, calendar=moved(calendar, table.start), start=0)
        if refusal is not None and self.forced:
            raise ValueError(str(refusal).replace("training data", "panel"))
        return arrange(None, False)

    def _is_shared(self, calendar: Calendar) -> bool:
        return self.calendar is None or self.calendar.spacing == calendar.spacing

    def _is_clear(self, own: Table, shared: Calendar) -> bool:
        """Whether a series' own grid is no accident of its few rows."""
        gaps, step = np.diff(own.given_positions), _length(own.calendar)
        ratio, steady = step / _length(shared), np.count_nonzero(gaps == 1)
        if not gaps.size:
            return False
        if self.zero:  # an item that never sells at weekends has zeros there
            return bool(steady == len(gaps) >= _CLEAR_ROWS - 1 and ratio >= 2)
        if steady >= max(_CLEAR_ROWS - 1, 0.75 * len(gaps)):
            return True
        if (len(gaps) - 1) * np.log(ratio) > -np.log(_BY_CHANCE):
            return True
        ours, theirs = (
            sum(count for gap, count in self.votes if 1 / _ALIKE < gap / own < _ALIKE)
            for own in (step, step / ratio)
        )
        return ours > theirs

    def filled(self, table: Table) -> Table:
        """Give a series a row of 0 wherever it has none, from position 0 on."""
        if not self.zero or table.start < 0:
            return table
        size = max(self.rows_left(table.calendar), table.start + len(table.values))
        checks.check_limit(size, checks.MAX_ROWS, "The number of rows")
        given = table.given_positions
        if len(given) == size:
            return table
        nearest = given[np.maximum(given.searchsorted(np.arange(size), "right") - 1, 0)]
        values = table.values[nearest - table.start]
        values[nearest != np.arange(size), 0] = 0.0
        if (table.values[given - table.start, 1:] != values[0, 1:]).any():
            checks.warn(
                "Absent rows are taken as 0, with the regressors of the row before. If "
                "theirs were otherwise, as when a promotion had ended, add those rows."
            )
        return replace(table, values=values, start=0, rows=None)

    def rows_left(self, calendar: Calendar) -> int:
        """Count a calendar's rows from position 0 to the panel's last time."""
        return _rows_until(calendar, self.last, self.unit, self.zone)


@lru_cache(maxsize=4096)
def _rows_until(calendar: Calendar, last: int, unit: str, zone: str) -> int:
    if calendar.dated != bool(unit):
        return 0
    if not unit:
        return (last - calendar.origin) // calendar.step + 1
    stamps = Stamps(np.array([last]), unit, zone)
    moment = stamps.local(calendar.zone)[0] / stamps.rate
    guess = int((moment - moments(calendar, np.zeros(1, int))[0]) / _length(calendar))
    reach = 200 + abs(guess) // 10
    near = np.arange(guess - reach, guess + reach)
    if calendar.kind == "ticks" or calendar.loose:
        with suppress(ValueError):
            return int(place(stamps, calendar)[0]) + 1
    return int(near[0] + moments(calendar, near).searchsorted(moment, "right"))


def moments(calendar: Calendar, positions: Integers) -> Floats:
    """Return rows' times on a scale that series share: seconds, or the integer times."""
    if calendar.dated:
        return calendar.local_seconds(positions).astype(float)
    return float(calendar.origin) + calendar.step * positions


@lru_cache(maxsize=256)
def _step_length(calendar: Calendar) -> float:
    if calendar.kind == "ticks":
        return calendar.step / calendar.rate
    span = 20 if calendar.kind == "months" else 600
    return float(np.diff(moments(calendar, np.array([0, span])))[0] / span)


def _length(calendar: Calendar) -> float:
    """Return the mean time from one row to the next."""
    return _step_length(replace(calendar, origin=0, zone=""))


def _distinct(times: Integers) -> Integers:
    times = np.unique(times)
    return times[times != BLANK]


def _named(seconds: int) -> str:
    if seconds % DAY == 0:
        return f"{seconds // DAY}D"
    return "{}{}".format(*duration(seconds * RATES["ns"]))


def _check_strays(times: Integers, stamps: Stamps | None) -> None:
    times = np.unique(times)
    if stamps is None:
        check_strays(times, lambda i: str(times[i]))
    else:
        check_strays(times, replace(stamps, ticks=times).show, _YEAR * stamps.rate)


def _has_strays(times: Integers, stamps: Stamps | None, refuse: bool) -> bool:
    """A slip in the last date would give every series years of zeros."""
    try:
        with checks.heard() as said:
            _check_strays(times, stamps)
    except ValueError:
        if refuse:
            raise
        return True
    for message in said if refuse else ():
        checks.warn(message)
    return bool(said)
