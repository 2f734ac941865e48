"""Dates reduced to integers, with time zones by name so that no `tzinfo` is saved."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from ..._core.arrays import Integers, Mask
from ..types import Name
from . import day_numbers
from .day_numbers import DAY, INT64_MAX, RATES
from .schedule import Schedule

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# The days, counted from 1970, that `datetime` can hold in every zone.
FIRST_DAY, LAST_DAY = -719_160, 2_932_890


def fixed_zone(seconds: int) -> str:
    """Name the zone that is always this far ahead of UTC."""
    return f"{seconds:+d}" if seconds else "UTC"


def zone_name(zone: tzinfo) -> str:
    """Return the IANA name of a `tzinfo`, or its fixed offset in signed seconds."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if name:
        return str(name)
    offset = zone.utcoffset(None)
    if offset is not None:
        return fixed_zone(int(offset.total_seconds()))
    # dateutil knows a zone only by the file that it came from.
    name = str(getattr(zone, "_filename", "")).rpartition("zoneinfo/")[2]
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"The time zone {zone!r} has no standard name. Convert the dates to a "
            "named one, as in `.tz_convert('Europe/Paris')`."
        ) from None


def zone_info(name: str) -> tzinfo:
    """Invert `zone_name`."""
    if name == "UTC":
        return UTC
    return timezone(timedelta(seconds=int(name))) if name[0] in "+-" else ZoneInfo(name)


def _offset(zone: tzinfo, second: int) -> int:
    offset = (_EPOCH + timedelta(seconds=second)).astimezone(zone).utcoffset()
    return int(offset.total_seconds()) if offset else 0


def _change(zone: tzinfo, low: int, high: int) -> int:
    """Return the second at which the offset changes between two others."""
    before = _offset(zone, low)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _offset(zone, middle) == before else (low, middle)
    return high


def utc_offsets(seconds: Integers, name: str) -> Integers:
    """Return how many seconds the local clock is ahead of UTC at each instant."""
    zone = zone_info(name)
    if isinstance(zone, timezone) or not seconds.size:
        return np.full(seconds.shape, _offset(zone, 0))
    # Clocks change at most once in a few days, so probe sparsely and then bisect.
    stride = 4 * DAY
    seconds = np.maximum(seconds, FIRST_DAY * DAY + stride)
    seconds = np.minimum(seconds, LAST_DAY * DAY - stride)
    blocks = np.unique(seconds // stride).tolist()
    probes = sorted({(block + i) * stride for block in blocks for i in (0, 1)})
    starts, offsets = [probes[0]], [_offset(zone, probes[0])]
    for probe in probes[1:]:
        offset = _offset(zone, probe)
        if offset != offsets[-1]:
            starts.append(_change(zone, probe - stride, probe))
            offsets.append(offset)
    return np.array(offsets)[np.searchsorted(starts, seconds, side="right") - 1]


def to_utc(local: Integers, name: str) -> Integers:
    """Return the instants of local times: the earlier, where the clocks show one twice.

    A time that the clocks skip is read as if they had not yet changed.
    """
    before, after = utc_offsets(np.stack([local - DAY, local + DAY]), name)
    near = np.flatnonzero(before != after)
    if not near.size:
        return local - before
    tried = np.stack([before[near], after[near]])
    holds = utc_offsets(local[near] - tried, name) == tried
    changed = near[holds[1] & ~holds[0]]
    before[changed] = after[changed]
    return local - before


BLANK = -INT64_MAX - 1  # NumPy's NaT


@dataclass(slots=True)
class Stamps:
    """One date for each row.

    Attributes
    ----------
    ticks : ndarray of int64
        Time since 1970, in UTC if there is a zone; `BLANK` where there is no date.
    unit : str
        The length of a tick.
    zone, style, freq, name
        As for `Calendar`.
    span : int
        The months that each date stands for, if it names a month, quarter or year.
    schedule : Schedule or None
        The open days and hours that a custom `freq` declares.
    """

    ticks: Integers
    unit: str = "us"
    zone: str = ""
    style: str = "datetime"
    freq: str = ""
    name: Name = None
    span: int = 0
    schedule: Schedule | None = None

    @property
    def rate(self) -> int:
        """Ticks in a second."""
        return RATES[self.unit]

    def take(self, rows: Integers | Mask) -> "Stamps":
        """Return some of the rows."""
        return replace(self, ticks=self.ticks[rows])

    def local(self, zone: str = "") -> Integers:
        """Return the ticks on the local clock, of another zone if one is named."""
        if not self.zone:
            return self.ticks
        ahead = utc_offsets(self.ticks // self.rate, zone or self.zone)
        return self.ticks + ahead * self.rate

    def same_as(self, other: "Stamps") -> bool:
        """Whether both hold the same dates in the same order and spelling."""
        alike = (self.unit, self.zone) == (other.unit, other.zone)
        return alike and np.array_equal(self.ticks, other.ticks)

    def show(self, row: int) -> str:
        """Write one date for a message."""
        text = day_numbers.show(self.take(np.array([row])).local()[0], self.rate)
        return text[:-6] if self.style == "year" else text[:-3] if self.span else text


def from_datetime64(dates: np.ndarray) -> Stamps:
    """Read a NumPy array of dates of any resolution."""
    unit, multiple = np.datetime_data(dates.dtype)
    span = {"Y": 12, "M": 1}.get(unit, 0)
    if unit not in RATES or multiple != 1 or not dates.dtype.isnative:
        unit = unit if unit in RATES else "ns" if unit in ("ps", "fs", "as") else "s"
        dates = dates.astype(f"M8[{unit}]")
    return Stamps(dates.view(np.int64), unit, span=span)


def from_parts(
    years: Integers, months: Integers | int = 1, days: Integers | int = 1
) -> tuple[Integers, Mask]:
    """Return dates as microseconds since 1970, and which of them exist."""
    count = (np.asarray(years, np.int64) - 1970) * 12 + (months - 1)
    numbers = day_numbers.first_days(count) + (days - 1)
    real = (day_numbers.months_of(numbers) == count) & (months >= 1) & (months <= 12)
    return numbers * (DAY * RATES["us"]), real


def with_blanks(ticks: Integers, present: Mask) -> Integers:
    """Spread the ticks over the rows that have a date."""
    spread = np.full(len(present), BLANK)
    spread[present] = ticks
    return spread
