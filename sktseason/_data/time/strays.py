"""Telling a mistyped date from a real gap.

A record goes on after an outage. A mistyped year leaves a date alone, far from the rest.
"""

from collections.abc import Callable

import numpy as np

from ..._core.arrays import Integers
from ..._runtime.checks import warn

_LONE = 3
# In usual gaps: the least that is worth a warning, and a refusal.
_ODD, _FAR = 12, 50
# The other rows are this many times as numerous as the strays.
_MAJORITY = 4
# A gap this many times the span of the other rows is no outage, whatever follows it.
_VAST = 10


def check_strays(
    times: Integers,
    name: Callable[[int], str],
    year: float = 0,
    earlier: int = 0,
) -> None:
    """Refuse a few times that lie far from the others, or warn if it is less clear.

    Parameters
    ----------
    times : ndarray of int
        Distinct and in order.
    name : callable
        Writes one of them, given its place in `times`.
    year : float
        The length of a year in their units, or 0 if they are not dates.
    earlier : int
        With it, `times` are positions on a grid that has so many rows before them.
    """
    gaps = np.diff(times.astype(np.float64))
    if not gaps.size or gaps.max() < _ODD * (1 if earlier else gaps.min()):
        return
    # Not the median, or a record of rare sales would be judged by its busy spells.
    usual = 1 if earlier else np.quantile(gaps, 0.9, method="lower")
    doubts = []
    for i in sorted(
        np.flatnonzero(gaps >= _ODD * usual).tolist(), key=lambda i: -gaps[i]
    ):
        gap, before, after = gaps[i], earlier + i + 1, len(gaps) - i
        is_late = bool(earlier) or after < before
        lone, rest = (after, before) if is_late else (before, after)
        if rest < _MAJORITY * lone:
            continue
        span = earlier + gaps[:i].sum() if is_late else gaps[i + 1 :].sum()
        is_vast = gap >= _VAST * span
        if lone > _LONE and not is_vast:
            continue
        stray, nearest = (i + 1, i) if is_late else (i, i + 1)
        text = (
            f"The row at {name(stray)} lies far from the others, which "
            f"{'end' if is_late else 'begin'} at {name(nearest)}. If that is a slip, "
            "correct it. If the gap is real, give it rows of NaN, as `asfreq` does."
        )
        if gap >= _FAR * usual and (is_vast or gap >= 0.9 * year > 0):
            raise ValueError(text)
        # A mistyped month moves a date by four weeks or more.
        if gap >= year / 4 > 0 or gap >= max(span, year / 13.1):
            doubts.append(text)
    if doubts:
        warn(doubts[0])
