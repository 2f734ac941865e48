"""Dates written as a pandas index, as the user wrote their own."""

import sys
from importlib.util import find_spec
from types import ModuleType

import numpy as np

from ..._core.arrays import Integers
from ..._runtime.checks import optional
from ..types import Labels
from .stamps import Stamps, zone_info

# pandas 2 takes a named zone from pytz, which has no summer time from 2038 on.
_END_OF_PYTZ = 2**31


def has_pandas() -> bool:
    """Whether pandas is installed, found without importing it."""
    if "pandas" in sys.modules:
        return sys.modules["pandas"] is not None
    try:
        return find_spec("pandas") is not None
    except ImportError:
        return False


def get_pandas() -> ModuleType:
    """Return pandas, or say how to get it."""
    return sys.modules.get("pandas") or optional("pandas", "A labelled result")


def consecutive(positions: Integers) -> bool:
    """Whether there are positions, and each is one after the last."""
    steps = positions[1:] - positions[:-1]
    return len(positions) > 0 and not np.count_nonzero(steps != 1)


def stamps_index(stamps: Stamps, offset: object = None) -> Labels:
    """Return dates as a pandas index; `offset` is a frequency that they keep to."""
    pd, name = get_pandas(), stamps.name
    if stamps.style == "period":
        periods = pd.PeriodIndex.from_ordinals(
            stamps.ticks, freq=stamps.unit, name=name
        )
        return periods.asfreq(stamps.freq)
    dates = stamps.ticks.view(f"M8[{stamps.unit}]").copy()
    index = pd.DatetimeIndex(dates, name=name, copy=False)
    if stamps.style == "year":
        return index.year.astype("Int64" if index.hasnans else np.int64)
    if stamps.zone:
        # By name, pandas picks the same kind of tzinfo as it did for the user's index.
        late = stamps.ticks.max(initial=0) // stamps.rate >= _END_OF_PYTZ
        zone = zone_info(stamps.zone) if late or stamps.zone[0] in "+-" else stamps.zone
        index = index.tz_localize("UTC").tz_convert(zone)
    return index if offset is None else _with_frequency(index, offset)


def _with_frequency(index: Labels, offset: object) -> Labels:
    if index.tz is None:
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
