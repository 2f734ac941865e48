"""The settings of a periodic fit, and the regression that gives or starts it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._core.arrays import Floats, Integers, Mask
from ..._core.periodic.memory import SlowMoments, SlowTerm, tied_seasons
from ..._core.periodic.profile import ImpossibleProfile, season_basis
from ..._core.periodic.regression import (
    EXACT,
    ROWS_FOR_EACH_LAG,
    Autoregression,
    Moments,
    by_season,
    choose_orders,
    lag_moments,
    smooth_variances,
    smoothed,
)
from ..._core.periodic.tables import Tables
from ..._data import Calendar
from ..._runtime.saving import record


@record("periodic-settings")
@dataclass(frozen=True)
class PeriodicSettings:
    """`method` is "ml" for a periodic ARMA. `harmonics` is None without smoothing."""

    period: float
    method: str
    ma_order: int
    noise_order: tuple[int, int]
    harmonics: int | None
    max_iter: int
    memory: float | None = None

    @property
    def count(self) -> int:
        return int(self.period)

    @property
    def mean_harmonics(self) -> int:
        return self.count // 2 if self.harmonics is None else self.harmonics

    @property
    def is_iterative(self) -> bool:
        return self.method == "ml" or any(self.noise_order)

    def basis(self) -> Floats | None:
        return (
            None if self.harmonics is None else season_basis(self.count, self.harmonics)
        )


def settle_orders(
    centred: Floats,
    seasons: Integers,
    settings: PeriodicSettings,
    orders: Integers,
    rule: str | None,
    slow: SlowMoments | None = None,
) -> tuple[Moments, Integers]:
    """Return the moments for these orders, or for those that a rule chooses up to them.

    A lag must then add to what any `slow` term explains.
    """
    count, basis = settings.count, settings.basis()
    method = "yule-walker" if settings.method == "ml" else settings.method

    def moments_of(order: int) -> Moments:
        return lag_moments(centred, seasons, count, order, method)

    moments = None
    if rule is not None:
        most = int(orders[0])
        if basis is None:
            rows = np.bincount(seasons[~np.isnan(centred)], minlength=count).min()
            most = min(most, max(int(rows) // ROWS_FOR_EACH_LAG, 1))
        orders, moments = _chosen_orders(moments_of, basis, most, rule, slow)
    largest = int(orders.max())
    if moments is None or method != "yule-walker":
        moments = moments_of(largest)
    moments = moments.up_to(largest)
    if basis is not None:
        needed = basis.shape[1] * (largest + 2)
        if moments.counts.sum() < needed or (moments.counts > 0).sum() < basis.shape[1]:
            raise _too_few("The series", moments.counts.sum(), needed)
        return moments, orders
    if method != "yule-walker":  # a season with fewer lags has more complete rows
        for order in np.unique(orders)[:-1].tolist():
            own, rows = moments_of(order), orders == order
            moments.covariances[rows, : order + 1, : order + 1] = own.covariances[rows]
            moments.counts[rows] = own.counts[rows]
    # Least squares loses the first row of a season whose lags precede the series.
    least = orders + settings.ma_order + 1 + (method == "yule-walker")
    if (moments.counts < least).any():
        m = int((moments.counts < least).argmax())
        raise _too_few(f"Season {m} (counting from 0)", moments.counts[m], least[m])
    return moments, orders


def regress(
    moments: Moments, settings: PeriodicSettings, orders: Integers
) -> Autoregression:
    basis = settings.basis()
    return by_season(moments, orders) if basis is None else smoothed(moments, basis)


def _too_few(what: str, found: int, needed: int) -> ValueError:
    return ImpossibleProfile(
        f"{what} has {found} usable rows, and this periodic model needs at least "
        f"{needed}. Use a lower order, fewer harmonics, or more data."
    )


def _chosen_orders(
    moments_of: Callable[[int], Moments],
    basis: Floats | None,
    most: int,
    rule: str,
    slow: SlowMoments | None,
) -> tuple[Integers, Moments]:
    # With gaps, each lag costs least squares some rows, so fewer may be afforded.
    while True:
        moments = moments_of(most)
        rows = (
            moments.counts.min()
            if basis is None
            else moments.counts.sum() // basis.shape[1]
        )
        if most <= 1 or rows >= ROWS_FOR_EACH_LAG * most:
            break
        most = min(most - 1, max(most // 2, rows // ROWS_FOR_EACH_LAG))
    if basis is None:
        return choose_orders(
            moments if slow is None else slow.removed(moments), rule
        ), moments
    penalty = basis.shape[1] * (
        2.0 if rule == "aic" else math.log(max(moments.counts.sum(), 2))
    )
    losses = [
        moments.counts @ np.log(smoothed(moments.up_to(order), basis).variances)
        + penalty * order
        for order in range(most + 1 if rows > 2 else 1)
    ]
    return np.full(len(basis), np.argmin(losses)), moments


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
