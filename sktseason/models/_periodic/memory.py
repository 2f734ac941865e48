"""Adding a slow term to the regression of a periodic model."""

from dataclasses import replace

import numpy as np

from ..._core.arrays import Floats, Integers, Mask
from ..._core.periodic.regression import EXACT, smooth_variances
from ..._core.periodic.slow_term import SlowMoments, SlowTerm, tied_seasons
from ..._core.periodic.tables import Tables
from ..._data import Calendar
from .fitting import PeriodicSettings, regress, settle_orders

# Twelve years always hold a leap day and a week 53, and this many rows hold
# both changes of an hourly clock.
_CYCLES_AHEAD = 12
_LEAST_AHEAD = 9_000
# A change of clock ties three seasons. More means a cycle that no calendar anchors.
_MOST_TIED = 4


def _groups(calendar: Calendar, size: int, period: float) -> Integers:
    """Return the groups of seasons that the calendar ties, in the record or after it."""
    ahead = _CYCLES_AHEAD * int(period)
    if period != int(period) or calendar.zone:
        ahead = max(ahead, _LEAST_AHEAD)
    groups = tied_seasons(
        calendar.seasons(np.arange(size + ahead), period), int(period)
    )
    if np.bincount(groups).max() > _MOST_TIED:
        raise ValueError(
            f"With period={period:g} these rows repeat or skip seasons all round the cycle, "
            "which a slow term cannot follow exactly. Use a whole period, give the series "
            "daily or weekly dates, or leave out memory."
        )
    return groups


def with_memory(
    plain: Tables,
    varying: Mask,
    centred: Floats,
    filled: Floats,
    calendar: Calendar,
    settings: PeriodicSettings,
    orders: Integers,
    rule: str | None,
) -> tuple[Tables, Integers, Floats]:
    """Return the tables with a slow term, their orders, and the lags' standard errors."""
    assert settings.memory is not None
    count, basis, seen = settings.count, settings.basis(), ~np.isnan(centred)
    seasons = calendar.seasons(np.arange(len(centred)), settings.period)
    counts = np.bincount(seasons[seen], minlength=count)
    variances = np.bincount(seasons[seen], centred[seen] ** 2, count) / np.maximum(
        counts, 1
    )
    if basis is not None:
        variances = smooth_variances(variances, counts, basis)
    spreads = np.sqrt(variances) * (plain.std > 0)
    slow = SlowMoments.of(
        centred, filled, seasons, spreads, int(orders.max()), settings.memory
    )
    centred = centred * (spreads > 0)[seasons]
    moments, orders = settle_orders(centred, seasons, settings, orders, rule, slow)
    least = np.where(varying, EXACT * variances, np.inf)
    found, weight, stderr = slow.regress(
        moments, lambda own: regress(own, settings, orders), least
    )
    std = np.where(
        varying, np.sqrt(np.maximum(found.variances, EXACT * variances)), plain.std
    )
    # A season without noise keeps an equation of its own.
    groups = np.where(
        varying, _groups(calendar, len(centred), settings.period), np.arange(count)
    )
    groups = np.where(varying[groups], groups, np.arange(count))
    shares = std / np.where(spreads > 0, spreads, np.inf)
    term = SlowTerm(settings.memory, weight, stderr, shares, groups)
    largest = np.zeros_like(orders)
    np.maximum.at(largest, groups, orders)
    tables = replace(plain, ar=found.ar, std=std, slow=term).tied()
    return tables, largest[groups], found.stderr
