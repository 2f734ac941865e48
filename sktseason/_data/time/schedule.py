"""Open days and opening hours: finding them, and numbering the moments they allow."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Integers, Mask
from . import day_numbers

DAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
EVERY_DAY = "1111111"


class Schedule(NamedTuple):
    """When rows may occur, on the local clock. Each such moment is a slot.

    Attributes
    ----------
    weekmask : str
        The open days of the week from Monday, such as "1111100".
    holidays : tuple of int
        Days since 1970 that have no slot.
    hours : tuple of (int, int)
        The seconds after an open day's midnight at which each session opens and closes;
        a night shift runs past 86,400. With none, a day has one slot.
    slot : int
        The seconds between the slots of a session.

    Examples
    --------
    >>> office = Schedule("1111100", hours=((9 * 3600, 17 * 3600),), slot=3600)
    >>> office.per_day, str(office)
    (8, 'Mon Tue Wed Thu Fri, from 09:00 to 16:00')
    """

    weekmask: str
    holidays: tuple[int, ...] = ()
    hours: tuple[tuple[int, int], ...] = ()
    slot: int = 0

    @property
    def times(self) -> Integers:
        """The seconds after midnight of an open day's slots."""
        return _times(self.hours, self.slot)

    @property
    def per_day(self) -> int:
        """The slots in an open day."""
        return len(self.times)

    @property
    def per_week(self) -> int:
        """The slots in a week without a holiday."""
        return self.per_day * self.weekmask.count("1")

    @property
    def day_names(self) -> list[str]:
        """The names of the open days of the week."""
        return [DAY_NAMES[i] for i, flag in enumerate(self.weekmask) if flag == "1"]

    def number(self, seconds: Integers) -> tuple[Integers, Mask]:
        """Number moments among the slots since 1970; also say which are slots."""
        times = self.times
        days, since_opening = np.divmod(seconds - times[0], day_numbers.DAY)
        counts = day_numbers.count_open_days(days, self.weekmask)
        if self.holidays:
            counts -= np.searchsorted(_skipped(self.weekmask, self.holidays), counts)
        slots = counts * len(times) + np.searchsorted(times - times[0], since_opening)
        return slots, self.seconds(slots) == seconds

    def nominal(self, slots: Integers) -> Integers:
        """Return the numbers that slots would have if there were no holidays."""
        if not self.holidays:
            return slots
        skipped = _skipped(self.weekmask, self.holidays)
        next_open = skipped - np.arange(len(skipped))
        passed = np.searchsorted(next_open, slots // self.per_day, side="right")
        return slots + passed * self.per_day

    def days(self, slots: Integers) -> Integers:
        """Return the open day to which each slot belongs."""
        return day_numbers.open_days(self.nominal(slots) // self.per_day, self.weekmask)

    def seconds(self, slots: Integers) -> Integers:
        """Invert `number`."""
        return self.days(slots) * day_numbers.DAY + self.times[slots % self.per_day]

    def __str__(self) -> str:
        parts = [
            "every day" if self.weekmask == EVERY_DAY else " ".join(self.day_names)
        ]
        if self.hours:
            ends = [(opens, closes - self.slot) for opens, closes in self.hours[:4]]
            sessions = [
                f"at {clock(first)}"
                if first == last
                else f"from {clock(first)} to {clock(last)}"
                for first, last in ends
            ]
            parts.append(" and ".join(sessions + ["so on"] * (len(self.hours) > 4)))
        if self.holidays:
            parts.append("except on holidays")
        return ", ".join(parts)


def clock(seconds: int) -> str:
    """Write a time of day, as "09:30"."""
    return day_numbers.show(seconds % day_numbers.DAY)[11:] or "00:00"


@lru_cache(maxsize=64)
def _times(hours: tuple[tuple[int, int], ...], slot: int) -> Integers:
    sessions = [np.arange(*session, slot, dtype=np.int64) for session in hours]
    return np.concatenate(sessions) if sessions else np.zeros(1, np.int64)


@lru_cache(maxsize=64)
def _skipped(weekmask: str, holidays: tuple[int, ...]) -> Integers:
    """Number the holidays among the open weekdays; one on a closed day skips nothing."""
    days = np.array(holidays, np.int64)
    counts = day_numbers.count_open_days(days, weekmask)
    return np.unique(counts[day_numbers.open_days(counts, weekmask) == days])


# A time of day is closed if missing values would leave it empty less often than this.
_CHANCE = 1e-3
# Four weeks show that a weekday is closed, and was not just missed.
_WEEKS = 4


def find_weekmask(days: Integers, business: bool = False) -> str:
    """Return the working week of distinct days in order, or "" if there is none."""
    counts = np.bincount(day_numbers.weekdays_of(days), minlength=7)
    own = "".join("1" if count else "0" for count in counts.tolist())
    width = own.count("1")
    if 2 <= width < 5 and not business:
        unbroken = np.diff(day_numbers.count_open_days(days, own)).max() == 1
        # A day that is seldom seen is a stray, such as a delivery moved by a holiday.
        alike = 4 * counts[counts > 0].min() >= counts.max()
        if alike and len(days) >= (2 * width + 1 if unbroken else _WEEKS * width):
            return own
    if own.endswith("00") and (business or np.diff(days).min() < 5):
        return day_numbers.MONDAY_TO_FRIDAY
    return own if 5 <= width < 7 and len(days) >= _WEEKS * 5 else ""


def find_hours(local: Integers, rate: int) -> Schedule | None:
    """Return the schedule of local ticks in order, if it is closed at some times."""
    gaps = np.diff(local)
    least, most = int(gaps.min()), int(gaps.max())
    if not 0 < least < most:
        return None
    # Any closure brings a long gap each day or each week. A few gaps are just gaps.
    n_weeks = (int(local[-1]) - int(local[0])) // (7 * day_numbers.DAY * rate)
    if np.count_nonzero(gaps > least) < n_weeks // 2 or (local % rate).any():
        return None
    seconds, gaps = local // rate, gaps // rate
    slot = math.gcd(int(np.gcd.reduce(gaps)), day_numbers.DAY)
    counts = np.bincount(
        seconds % day_numbers.DAY // slot, minlength=day_numbers.DAY // slot
    )
    seen = counts > 0
    if seen.all() and most <= day_numbers.DAY * rate:
        return None
    usual = float(np.median(counts[seen]))
    # Off a regular step, a rare time is a slip; on one, it is a late closing.
    if (
        2 * np.count_nonzero(gaps == slot) < len(gaps)
        and 2 * counts[seen].min() < usual
    ):
        return None
    first, days = _first_slot(seconds, seen, slot)
    if len(seconds) < 1.5 * len(days) or len(days) < 2:  # one row a day is a daily grid
        return None
    possible = len(days) * np.count_nonzero(seen)
    missing = (possible - len(seconds) + 1) / (possible + 2)  # Laplace's rule: never 0
    is_open = _open_slots(np.roll(seen, -first), missing, usual)
    if is_open.all():
        first, days = 0, np.unique(seconds // day_numbers.DAY)
    weekmask = _week_of(days, bool(is_open.all()), _in_whole_days(seconds, slot))
    if is_open.all() and weekmask == EVERY_DAY:
        return None
    edges = np.flatnonzero(np.diff(is_open, prepend=False, append=False))
    times = (first + edges) * slot + int(seconds[0]) % slot
    hours = tuple(zip(times[::2].tolist(), times[1::2].tolist(), strict=True))
    return Schedule(weekmask, (), hours, slot)


def _first_slot(seconds: Integers, seen: Mask, slot: int) -> tuple[int, Integers]:
    """Return the slot at which a day begins, and the days that then have a row.

    A night shift begins after the longest closure, since midnight would cut it in two.
    """
    used = np.flatnonzero(seen)
    evening = int(used[np.diff(used, prepend=used[-1] - len(seen)).argmax()])
    by_midnight = np.unique(seconds // day_numbers.DAY)
    by_shift = np.unique((seconds - evening * slot) // day_numbers.DAY)
    if len(by_shift) < len(by_midnight) and not seen.all():
        return evening, by_shift
    return int(used[0]), by_midnight


def _open_slots(seen: Mask, missing: float, n_days: float) -> Mask:
    """Count as open each run of unseen slots that missing values could explain."""
    is_open = seen.copy()
    edges = np.flatnonzero(np.diff(~seen, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        # Outages come in runs, so a run is one event a day; a night counts as two.
        events = n_days * (2 if 4 * (stop - start) >= len(seen) else 1)
        is_open[start:stop] = n_days < 2 or len(seen) * missing**events > _CHANCE
    return is_open


def _week_of(days: Integers, round_the_clock: bool, complete: bool) -> str:
    """Return the open weekdays of a record with several rows a day."""
    if len(days) >= _WEEKS and not (np.diff(days) % 7).any():  # such as a market day
        return "".join(
            "01"[int(day == day_numbers.weekdays_of(days)[0])] for day in range(7)
        )
    weekmask = find_weekmask(days) if np.diff(days).max(initial=0) > 1 else ""
    # With no nights to show that it closes, one lost weekend may be an outage.
    if round_the_clock and not complete and len(days) < 15:
        return EVERY_DAY
    return weekmask or EVERY_DAY


def _in_whole_days(seconds: Integers, slot: int) -> bool:
    """Whether every gap runs from one midnight to another."""
    before = np.flatnonzero(np.diff(seconds) > slot)
    after = np.concatenate([seconds[before] + slot, seconds[before + 1]])
    return bool((after % day_numbers.DAY < slot).all())
