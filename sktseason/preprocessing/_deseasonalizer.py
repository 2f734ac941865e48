"""The deseasonalizing transformer."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.arrays import Floats, Integers
from .._core.periodic.profile import (
    Cycle,
    Profile,
    SeasonalSample,
    check_harmonics,
    white_noise_harmonics,
)
from .._core.predictive.law import Law
from .._data import Table
from .._data.fitting import cycle_of, settle_period
from .._runtime.checks import check_magnitude
from .._runtime.saving import public
from ._base import SeriesTransformer


@public
class FourierDeseasonalizer(SeriesTransformer[tuple[Profile, float]]):
    """Subtract the seasonal mean, and divide by the seasonal standard deviation.

    Each is taken in full, one value for each season, or as a Fourier series. With
    dates the season comes from the calendar; without, row 0 is season 0.

    Parameters
    ----------
    period : float, optional
        The length of the cycle in rows, which may be fractional, as 365.25 is. By
        default it comes from the dates.
    mean_harmonics : int, "full" or "auto", default="auto"
        0 is the overall mean. "auto" chooses by AIC, taking the rows as independent;
        `DeseasonalizedARMA` allows for their correlation too.
    std_harmonics : int, "full" or "auto", default="auto"
        0 divides by nothing. In full, a season that never varies is predicted exactly.

    Attributes
    ----------
    seasonal_mean_, seasonal_std_ : ndarray of shape (n_seasons,)
        Season 0 first. Several columns add an axis.
    mean_harmonics_, std_harmonics_ : int, or ndarray for several columns
    period_ : float
    n_parameters_ : int

    See Also
    --------
    DeseasonalizedARMA : This transform and an ARMA model, chosen together.
    SeasonalDifferencer : For a seasonal pattern that drifts.

    References
    ----------
    Hipel, K. W. and McLeod, A. I. (1994). Time Series Modelling of Water Resources and
    Environmental Systems, chapter 13. Elsevier.

    Examples
    --------
    >>> from sktseason import FourierDeseasonalizer
    >>> step = FourierDeseasonalizer(2, "full", "full")
    >>> step.fit_transform([1, 10, 3, 20])
    array([-1., -1.,  1.,  1.])
    >>> step.seasonal_mean_, step.seasonal_std_
    (array([ 2., 15.]), array([1., 5.]))
    """

    def __init__(
        self,
        period: float | None = None,
        mean_harmonics: int | str = "auto",
        std_harmonics: int | str = "auto",
    ) -> None:
        self.period = period
        self.mean_harmonics = mean_harmonics
        self.std_harmonics = std_harmonics

    @property
    def period_(self) -> float:
        return self._fitted[0][1]

    @property
    def seasonal_mean_(self) -> Floats:
        return self._each([profile.mean.table.copy() for profile in self._profiles])

    @property
    def seasonal_std_(self) -> Floats:
        return self._each([profile.std.table.copy() for profile in self._profiles])

    @property
    def mean_harmonics_(self) -> int | Any:  # an array for several columns
        return self._each([profile.mean.harmonics for profile in self._profiles])

    @property
    def std_harmonics_(self) -> int | Any:  # an array for several columns
        return self._each([profile.std.harmonics for profile in self._profiles])

    @property
    def n_parameters_(self) -> int:
        return sum(profile.n_parameters for profile in self._profiles)

    @property
    def _profiles(self) -> list[Profile]:
        return [profile for profile, _ in self._fitted]

    def _learn(self, table: Table) -> list[tuple[Profile, float]]:
        period = settle_period(table.calendar, self.period, fractional=True)
        means = check_harmonics(self.mean_harmonics, "mean_harmonics", int(period))
        stds = check_harmonics(self.std_harmonics, "std_harmonics", int(period))
        cycle = cycle_of(table.calendar, table.positions, period)
        for values in table.values.T:
            check_magnitude(values)
        samples = (SeasonalSample(values, cycle) for values in table.values.T)
        return [
            (sample.profile(*white_noise_harmonics(sample, means, stds)), period)
            for sample in samples
        ]

    def _cycle(self, positions: Integers) -> Cycle:
        return cycle_of(self._calendar, positions, self.period_)

    def _as_at_first(self, positions: Integers) -> bool:
        rows = np.nan_to_num(positions).astype(np.intp), np.arange(len(positions))
        here, first = map(self._cycle, rows)
        curves = [curve for own in self._profiles for curve in (own.mean, own.std)]
        return all(np.allclose(c.at(here), c.at(first), 1e-9, 0) for c in curves)

    def _apply(
        self, table: Table, method: Callable[[Profile, Floats, Cycle], Floats]
    ) -> Floats:
        cycle = self._cycle(table.positions)
        pairs = zip(self._profiles, table.values.T, strict=True)
        return np.column_stack([method(profile, v, cycle) for profile, v in pairs])

    def _forward(self, table: Table) -> Floats:
        return self._apply(table, Profile.forward)

    def _backward(self, table: Table) -> Floats:
        return self._apply(table, Profile.inverse)

    def _log_jacobian(self, table: Table) -> Floats:
        # Adding 0 * values makes a missing row's Jacobian NaN.
        return self._apply(
            table, lambda p, values, cycle: p.log_jacobian(cycle) + 0 * values
        )

    def _undo(self, distribution: Law, table: Table | None) -> Law:
        (profile,) = self._profiles
        cycle = self._cycle(self._positions(distribution, table))
        return distribution.affine(profile.std.at(cycle), profile.mean.at(cycle))
