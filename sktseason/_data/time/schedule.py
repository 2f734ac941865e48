"""Open days and opening hours, and the numbering of the moments that they allow."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Integers, Mask
from .day_numbers import DAY, count_open_days, open_days, show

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
        days, since_opening = np.divmod(seconds - times[0], DAY)
        counts = count_open_days(days, self.weekmask)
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
        return open_days(self.nominal(slots) // self.per_day, self.weekmask)

    def seconds(self, slots: Integers) -> Integers:
        """Invert `number`."""
        return self.days(slots) * DAY + self.times[slots % self.per_day]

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
    return show(seconds % DAY)[11:] or "00:00"


@lru_cache(maxsize=64)
def _times(hours: tuple[tuple[int, int], ...], slot: int) -> Integers:
    sessions = [np.arange(*session, slot, dtype=np.int64) for session in hours]
    return np.concatenate(sessions) if sessions else np.zeros(1, np.int64)


@lru_cache(maxsize=64)
def _skipped(weekmask: str, holidays: tuple[int, ...]) -> Integers:
    """Number the holidays among the open weekdays; one on a closed day skips nothing."""
    days = np.array(holidays, np.int64)
    counts = count_open_days(days, weekmask)
    return np.unique(counts[open_days(counts, weekmask) == days])
