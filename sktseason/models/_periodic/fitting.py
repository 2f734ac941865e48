"""The settings of a periodic fit, and the regression that gives or starts it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._core.periodic.profile import ImpossibleProfile, season_basis
from ..._core.periodic.regression import (
    ROWS_FOR_EACH_LAG,
    Autoregression,
    Moments,
    by_season,
    choose_orders,
    lag_moments,
    smoothed,
)
from ..._core.periodic.slow_term import SlowMoments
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
