"""Noticing the codes, such as -999, that gauging agencies write for a missing value."""

import re
from collections.abc import Callable

import numpy as np

from ..._core.arrays import Floats
from ..._runtime.checks import warn

# Runs of one digit, such as -99.9 or -8888, and the ends of whole-number types.
_CODE = re.compile(r"9{2,}|(\d)\1{3,}|32767|32768|2147483647|2147483648")
# A code lies this many times as far from 0 as any real value on its side.
_APART = 2.0
# Flows that are measured to fractions do not meet the same whole number this often.
_REPEATS = 3


def _is_spelled(value: float) -> bool:
    digits = f"{abs(value):.7g}" if abs(value) < 1e6 else f"{abs(value):.0f}"
    return abs(value) >= 9 and bool(_CODE.fullmatch(digits.replace(".", "")))


def _code_at_top(values: Floats) -> float | None:
    """Return the greatest value, if it and any other codes stand apart from the rest."""
    distinct = np.unique(values[values > 0])[::-1].tolist()
    rest = next((value for value in distinct if not _is_spelled(value)), 0.0)
    return distinct[0] if distinct and distinct[0] > _APART * rest else None


def notice_codes(
    values: Floats, describe: Callable[[int, int], str], first_new: int = 0
) -> None:
    """Refuse a sure code in any column, and warn of a likely one, from a row on."""
    lows, highs = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    for column, (low, high) in enumerate(
        zip(lows.tolist(), highs.tolist(), strict=True)
    ):
        own, code, sure = values[:, column], None, False
        if low < 0 < high and _is_spelled(low):
            # Where real values are negative too, a code must also lie far outside them.
            rest = own[own > low]
            if _code_at_top(-own) and (rest.min() >= 0 or -low > _APART * rest.std()):
                code, sure = low, True
        elif low < 0 < high and not low % 1:
            rest = own[own > low]
            if rest.min() >= 0 and (rest % 1).any() and (own == low).sum() >= _REPEATS:
                code = low
        if code is None and high >= 999 and high > low and _is_spelled(high):
            code = _code_at_top(own) if f"{high}".startswith("999") else None
        if code is None:
            continue
        rows = first_new + np.flatnonzero(own[first_new:] == code)
        if not len(rows):
            continue
        message = (
            f"{code:.10g} looks like a code for a missing value: it stands apart from the "
            f"other values, {len(rows)} time{'s' * (len(rows) > 1)}, first at "
            f"{describe(int(rows[0]), column)}. If so, make it NaN, as with "
            f"`replace({code:.10g}, float('nan'))`."
        )
        if sure:
            raise ValueError(message)
        warn(message)
