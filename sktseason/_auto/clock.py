"""Whether a series keeps to a local clock that is about to change."""

import numpy as np

from ..models._history import History

_DAY = 86_400
_DAYS_BEFORE, _DAYS_AFTER, _DAYS_BACK = 7, 21, 400


def clock_change_is_near(history: History) -> bool:
    """Whether one falls among the last or the coming days, and the series followed the last."""
    calendar, size = history.calendar, history.size
    if calendar.kind != "ticks" or not calendar.zone:
        return False
    step = calendar.step / calendar.rate
    day = round(_DAY / step)
    if day < 24:
        return False
    starts = size + day * np.arange(-min(_DAYS_BACK, size // day), _DAYS_AFTER + 1)
    moves = np.round(np.diff(calendar.local_seconds(starts)) / step).astype(int) - day
    changes = np.flatnonzero(moves)
    if not (starts[changes] >= size - _DAYS_BEFORE * day).any():
        return False
    by_rows = by_clock = 0.0
    for change in changes[starts[changes] >= 7 * day]:
        rows = np.arange(starts[change] + day, min(starts[change] + 6 * day, size))
        values, before = history.values[rows], rows - 7 * day
        by_rows += np.nansum(np.abs(values - history.values[before]))
        by_clock += np.nansum(np.abs(values - history.values[before + moves[change]]))
    return by_clock < by_rows
