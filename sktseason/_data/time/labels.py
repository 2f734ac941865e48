"""A calendar's positions, written as the user wrote their own index."""

import sys
from functools import lru_cache
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.arrays import Integers
from ..._runtime.checks import optional
from . import day_numbers
from .day_numbers import DAY, INT64_MAX, MONDAY_TO_FRIDAY, MONTH_END, NANO, RATES
from .stamps import Stamps
from .zones import FIRST_DAY, LAST_DAY, zone_info

if TYPE_CHECKING:
    from .calendar import Calendar

_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_HALF_MONTHS: dict[Any, str] = {(1, 15): "SMS", (15, MONTH_END): "SME"}


def has_pandas() -> bool:
    """Whether pandas is installed, found without importing it."""
    if "pandas" in sys.modules:
        return sys.modules["pandas"] is not None
    try:
        return find_spec("pandas") is not None
    except ImportError:
        return False


def get_pandas() -> Any:
    """Return pandas, or say how to get it."""
    return sys.modules.get("pandas") or optional("pandas", "A labelled result")


def consecutive(positions: Integers) -> bool:
    """Whether there are positions, and each is one after the last."""
    steps = positions[1:] - positions[:-1]
    return len(positions) > 0 and not np.count_nonzero(steps != 1)


def row_labels(calendar: "Calendar", positions: Integers) -> Integers:
    """Return the integer labels of undated rows."""
    known = calendar.uneven_labels
    if known is None:
        return calendar.origin + positions * calendar.step
    labels = np.where(
        positions < 0, known.min() + positions, known.max() + 1 + positions - len(known)
    )
    inside = (positions >= 0) & (positions < len(known))
    labels[inside] = known[positions[inside]]
    return labels


def pandas_index(calendar: "Calendar", positions: Any) -> Any:
    """Return the labels as a pandas index, dated or not."""
    pd, positions = get_pandas(), np.asarray(positions, np.int64)
    if calendar.dated:
        return date_labels(calendar, positions)
    if calendar.uneven_labels is None and consecutive(positions):
        first = calendar.origin + int(positions[0]) * calendar.step
        stop = first + len(positions) * calendar.step
        return pd.RangeIndex(first, stop, calendar.step, name=calendar.name)
    return pd.Index(row_labels(calendar, positions), name=calendar.name)


def date_labels(calendar: "Calendar", positions: Integers) -> Any:
    """Return the dates of the positions: a pandas index, if there is pandas."""
    if calendar.style == "year":
        years = (calendar.origin + positions * calendar.step) // 12 + 1970
        return get_pandas().Index(years, name=calendar.name) if has_pandas() else years
    seconds, nanos = calendar.clock(positions)
    if calendar.offset:
        seconds = seconds - calendar.offset
    low, high = (int(seconds.min()), int(seconds.max())) if seconds.size else (0, 0)
    ordinary = low >= FIRST_DAY * DAY and high <= LAST_DAY * DAY
    unit = _resolution(calendar, max(-low, high), nanos, ordinary)
    ticks = seconds * RATES[unit] + nanos // (NANO // RATES[unit])
    if not has_pandas():
        return ticks.view(f"M8[{unit}]")
    pd = get_pandas()
    if calendar.style == "period":
        periods = pd.PeriodIndex.from_ordinals(ticks, freq=unit, name=calendar.name)
        return periods.asfreq(calendar.freq)
    index = pd.DatetimeIndex(ticks.view(f"M8[{unit}]"), name=calendar.name, copy=False)
    if calendar.zone:
        index = _localized(index, calendar)
    freq = _frequency(calendar) if ordinary and consecutive(positions) else ""
    return _with_frequency(index, freq, calendar) if freq else index


def stamps_index(stamps: Stamps) -> Any:
    """Return the dates of a column as a pandas index, row for row."""
    pd, name = get_pandas(), stamps.name
    if stamps.style == "period":
        periods = pd.PeriodIndex.from_ordinals(
            stamps.ticks, freq=stamps.unit, name=name
        )
        return periods.asfreq(stamps.freq)
    index = pd.DatetimeIndex(stamps.ticks.view(f"M8[{stamps.unit}]").copy(), name=name)
    if stamps.style == "year":
        return index.year.astype("Int64" if index.hasnans else np.int64)
    return (
        index.tz_localize("UTC").tz_convert(_tz(stamps.zone)) if stamps.zone else index
    )


def _tz(zone: str) -> Any:
    # By name, pandas picks the same kind of tzinfo as it did for the user's index.
    return zone_info(zone) if zone[0] in "+-" else zone


def _resolution(calendar: "Calendar", reach: int, nanos: Any, ordinary: bool) -> str:
    """Return the user's resolution, or the finest coarser one that holds the dates."""
    if ordinary or not calendar.zone:
        for unit, rate in reversed(RATES.items()):
            if rate <= RATES[calendar.unit] and (reach + 2 * DAY) * rate <= INT64_MAX:
                if rate == RATES[calendar.unit] or calendar.kind != "ticks":
                    return unit
                if not np.any(nanos % (NANO // rate)):
                    return unit
    raise ValueError(
        f"These dates reach about {reach // 31_556_952:,} years from 1970, more than "
        "dates of their kind can hold. Ask for fewer steps, or fit the values "
        "without their dates."
    )


def _localized(index: Any, calendar: "Calendar") -> Any:
    tz = _tz(calendar.zone)
    if calendar.offset is not None:
        return index.tz_localize("UTC").tz_convert(tz)
    earlier = np.ones(len(index), bool)
    return index.tz_localize(tz, ambiguous=earlier, nonexistent="shift_forward")


def _frequency(calendar: "Calendar") -> str:
    """Return the pandas frequency of the grid, or "" if it has none."""
    step = calendar.step
    if calendar.kind == "ticks":
        nanos = step * (NANO // calendar.rate)
        sizes = {"h": 3600 * NANO, "min": 60 * NANO, "s": NANO, "ms": 10**6, "us": 1000}
        code = next((code for code in sizes if nanos % sizes[code] == 0), "ns")
        return f"{nanos // sizes.get(code, 1)}{code}"
    if calendar.kind == "weekdays":
        return f"{step}B" if calendar.weekmask == MONDAY_TO_FRIDAY else ""
    if calendar.kind == "months":
        return calendar.freq or _monthly_frequency(calendar)
    if step % 7 or calendar.freq.endswith("D"):
        return f"{step}D"
    return f"{step // 7}W-{_WEEKDAYS[(calendar.origin + day_numbers.SINCE_MONDAY) % 7]}"


def _monthly_frequency(calendar: "Calendar") -> str:
    if len(calendar.days) > 1:
        return _HALF_MONTHS.get(calendar.days, "")
    edge = {1: "S", MONTH_END: "E"}.get(calendar.days[0])
    if edge is None or calendar.weekmask not in ("", MONDAY_TO_FRIDAY):
        return ""
    business, step = "B" if calendar.weekmask else "", calendar.step
    if step % 12 == 0:
        return f"{step // 12}{business}Y{edge}-{_MONTHS[calendar.origin % 12]}"
    if step == 3:
        month = calendar.origin % 3 + (9 if edge == "E" else 0)
        return f"{business}Q{edge}-{_MONTHS[month]}"
    return f"{step}{business}M{edge}"


@lru_cache(maxsize=64)
def _offset(freq: str) -> Any:
    return get_pandas().tseries.frequencies.to_offset(freq)


def _with_frequency(index: Any, freq: str, calendar: "Calendar") -> Any:
    offset = _offset(freq)
    if not calendar.zone:
        # The public way checks each date in a Python loop, at several times the cost
        # of a forecast. These dates are on the grid by construction.
        for holder in (index, getattr(index, "_data", None)):
            if holder is not None and hasattr(holder, "_freq"):
                holder._freq = offset
        if index.freq is offset:
            return index
    try:
        return get_pandas().DatetimeIndex(index, freq=offset)
    except Exception:  # At a change of the clocks, pytz raises classes of its own.
        return index
