"""The family, and the scales on which it fits."""

from dataclasses import replace

import numpy as np

from ..._core.arrays import Floats
from ..._core.boxcox import LOGIT, Asinh, BoxCox, Logit
from .._family import Brief, Family, register
from .._member import Member
from .periodic import periodic_members
from .wide import wide_members

_HEAD_START = 7.0  # its few members would be outnumbered by the candidates
_MOST_ROWS_A_DAY = 48  # for a wide regression, whose rows must span some weeks


class Regressions(Family):
    name = "regression"
    is_robust = True

    def members(self, brief: Brief) -> list[Member]:
        calendar, periods = brief.history.calendar, brief.periods
        values = brief.history.since(max(brief.launch, brief.history.size - 30_000))
        values = values[~np.isnan(values)]
        if not np.ptp(values) or not (scales := _scales(values, brief)):
            return []
        day = 0
        if (
            calendar.kind in ("ticks", "hours")
            and periods
            and periods[0] == calendar.cycles()[0] == int(periods[0]) >= 4
        ):
            day = int(periods[0])
        members: list[Member] = []
        if day:
            week = next(
                (int(p) for p in periods[1:] if p <= 7 * day and not p % day), 0
            )
            members += periodic_members(
                brief, _for_hours(values, scales)[: len(brief.powers)], day, week
            )
        if day <= _MOST_ROWS_A_DAY:
            members += wide_members(brief, scales)
        return members

    def prior(self, member: Member) -> float:
        return _HEAD_START


def _scales(values: Floats, brief: Brief) -> list[BoxCox]:
    """Each power curves only among the usual values, so a zero needs no shift."""
    scales = (
        [brief.scale]
        if brief.scale
        else [
            Logit.of(values, brief.floor, brief.ceiling)
            if isinstance(power, str)
            else BoxCox(power or 0.0, 0.0, float(np.median(values[values > 0])))
            if power not in (None, 1)
            else BoxCox(1.0, 0.0, float(np.abs(values).mean()))
            for power in brief.powers
            if power in (None, 1, LOGIT) or values.min() >= 0
        ]
    )
    return list(
        dict.fromkeys(_straightened(own, values, brief.headroom) for own in scales)
    )


def _straightened(boxcox: BoxCox, values: Floats, above: float) -> BoxCox:
    if boxcox.is_linear or isinstance(boxcox, Logit):
        return boxcox
    ratios = (values + boxcox.shift) / boxcox.scale
    low, middle, most = np.quantile(ratios[ratios > 0], [0.03, 0.5, 1]).tolist()
    return replace(
        boxcox, curved=(max(low / 2, 0.05 * middle), min(above * most, 1e100))
    )


def _for_hours(values: Floats, scales: list[BoxCox]) -> list[BoxCox]:
    """Return the middle power, and a scale for spikes unless the user gave one power."""
    least, low, middle, high, most = np.quantile(
        values, [0, 0.16, 0.5, 0.84, 1]
    ).tolist()
    if high == low:
        return scales[:1]
    unit = (high - low) / 2
    spiky = Asinh(0.0, -middle, unit, ((least - middle) / unit, (most - middle) / unit))
    return [*scales[len(scales) // 2 :][:1], spiky]


register(Regressions())
