"""Hillmer and Tiao's (1982) canonical split of an ARIMA model into trend, season and noise.

The pseudo-spectrum is split into partial fractions by the AR roots, and the trend and the
season give their least values to the noise. Polynomials are never multiplied out: with a
fraction for each frequency, fitted on the unit circle, long cycles keep their digits.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._runtime.checks import check_limit
from ..arrays import Floats
from .dynamics import Dynamics
from .likelihood import Differences
from .polynomials import difference_operator, product
from .smoothing import MAX_SMOOTHED_LAG, NO_SIGNALS, Signals, Smoother

# A stationary root joins the trend or the season if it lasts this well, from a row or a
# cycle to the next, and is this near one of their frequencies.
_LASTING, _LASTING_A_CYCLE = 0.5, 0.001
_NEAR, _NEAR_IN_A_CYCLE = math.radians(2), math.radians(24)
_ROUNDING = 1e-7  # of the spectrum, where the innovations' variance is 1
_CLOSER = np.linspace(-1.6, 1.6, 32)  # half steps of the grid of angles
_LONGEST_KEPT = 60  # lag: many series and members share a short model's AR side
_SHRINKAGES = np.linspace(1, 0, 11)

Root = tuple[complex, int, float | None]


@dataclass(frozen=True)
class Arima:
    """The factors of a model. The roots of `passing`, one more on the AR side, are noise.

    `differences` name every period, even one that is differenced no times.
    """

    ar: Sequence[Floats]
    ma: Sequence[Floats]
    differences: Differences
    passing: Sequence[Floats] = ()

    @cached_property
    def dynamics(self) -> Dynamics:
        ar, ma = product([*self.ar, *self.passing]), product(self.ma)
        return Dynamics.from_polynomials(ar, ma)

    @property
    def periods(self) -> list[int]:
        return sorted({period for _, period in self.differences if period > 1})

    def step(self, factor: Floats) -> int:
        """Return the period in whose lags a factor is, or 1."""
        common = math.gcd(*factor.nonzero()[0].tolist())
        return max((p for p in self.periods if common and not common % p), default=1)

    def shrunk(self, share: float) -> "Arima":
        """Return it with smaller seasonal MA coefficients."""
        ma = [
            own * share ** (np.arange(len(own)) // step * (step > 1))
            for own, step in zip(self.ma, map(self.step, self.ma), strict=True)
        ]
        return replace(self, ma=ma)


def _roots(model: Arima) -> Iterator[Root]:
    """Yield each factor 1 - u B^step as u, step and the cycles a row of its first root.

    The last is None for noise.
    """
    for times, period in model.differences:
        yield from [(1.0, period, 0.0)] * times
    for factor in model.passing:
        yield from ((u, 1, None) for u in np.roots(factor).tolist() if u)
    longest = max(model.periods, default=1)
    near = min(_NEAR, _NEAR_IN_A_CYCLE / longest)
    for factor in model.ar:
        step = model.step(factor)
        for u in filter(None, np.roots(factor[::step]).tolist()):
            angle, frequency = abs(np.angle(u)), None
            if step > 1:
                if abs(u) >= _LASTING_A_CYCLE and angle < _NEAR_IN_A_CYCLE:
                    frequency = 0.0
            elif abs(u) >= _LASTING:
                for period in 1, *model.periods:
                    own = round(angle / math.tau * period) / period
                    if abs(angle - math.tau * own) < near:
                        frequency = own
                # A swing that is far slower than any season is the trend's.
                if angle < math.pi / max(longest, 12):
                    frequency = 0.0
            yield u, step, frequency


def _fitted(columns: Floats, targets: Floats, weights: Floats) -> Floats:
    """Return the slopes of each target, which the columns explain exactly."""
    columns = columns * weights
    sizes = np.abs(columns).max(axis=1)
    system, sides = (columns / sizes[:, None]).T, (targets * weights + 0j).T
    slopes = lapack.zgels(system, sides, lwork=64 * (len(sizes) + len(targets)))[1]
    return slopes[: len(sizes)].T / sizes


class _Poles:
    """The AR side, beside an MA side of this `lag`, on a grid of `count` angles.

    `roots` are the trend's and the season's, by frequency.
    """

    def __init__(self, factors: tuple[Root, ...], lag: int, count: int) -> None:
        self.factors, groups = factors, dict[float, list[complex]]()
        for u, step, frequency in factors:
            for k in range(step) if frequency is not None else ():
                root = complex(u) ** (1 / step) * np.exp(1j * math.tau * k / step)
                groups.setdefault(frequency or min(k, step - k) / step, []).append(root)
        self.roots = np.array([root for own in groups.values() for root in own])
        is_trend = np.array([not f for f, own in groups.items() for _ in own], bool)
        depths = np.array([i for own in groups.values() for i in range(len(own))], int)
        self._by_depth = [np.flatnonzero(depths == i) for i in np.unique(depths)[1:]]
        self.order = sum(step for _, step, _ in factors)
        self._n_waves = max(self.order, lag) - len(self.roots) + 1
        # Which of the `basis` are the trend's, the season's and the noise's.
        owners = np.append(~is_trend, np.full(self._n_waves, 2))
        self._owners, self.has_season = owners == np.c_[:3], not is_trend.all()
        self.angles = math.tau * (np.arange(count) + 0.5) / count
        self.half, self.values = self.angles[: count // 2], self._operator(self.angles)

    def _operator(self, angles: Floats, of_noise: bool = False) -> Floats:
        found = np.ones(len(angles), complex)
        for u, step, frequency in self.factors:
            if frequency is None or not of_noise:
                found *= 1 - u * np.exp(-1j * step * angles)
        return found

    def _fractions(self, angles: Floats, squared: bool = True) -> Floats:
        """Return 1 over each root's factor and those before it at its frequency."""
        lag = np.exp(-1j * angles)
        found = 1 - self.roots[:, None] * lag
        if squared:
            found *= 1 - self.roots[:, None] * lag.conj()
        for rows in self._by_depth:
            found[rows] *= found[rows - 1]
        return 1 / found

    def basis(self, angles: Floats) -> Floats:
        """Return functions of which any such model's spectrum is a sum."""
        waves = np.cos(np.arange(self._n_waves)[:, None] * angles)
        waves /= np.abs(self._operator(angles, of_noise=True)) ** 2
        return np.concatenate([self._fractions(angles), waves])

    @cached_property
    def columns(self) -> Floats:
        return self.basis(self.half)

    def fitted(self, models: Sequence[Arima]) -> tuple[Floats, Floats]:
        """Return the models' spectra, and the slopes of their trends, seasons and noises."""
        size = np.abs(self.values[: len(self.half)]) ** 2
        spectra = np.array([_power(own.ma, self.half) for own in models]) / size
        slopes = _fitted(self.columns, spectra, size / (1 + size))
        return spectra, slopes[:, None] * self._owners

    @cached_property
    def gains(self) -> Floats:
        """Moving averages that pass only the trend's roots, and all but the season's."""
        angles, count, size = self.angles, len(self.roots), np.abs(self.values)
        lags = np.exp(-1j * np.arange(self.order - count)[:, None] * angles)
        fractions = self._fractions(angles, squared=False)
        columns = np.vstack([fractions, lags / self._operator(angles, of_noise=True)])
        target = np.exp(-1j * (self.order // 2) * angles) / self.values
        slopes = _fitted(columns, target[None], size / (1 + size))[0, :count]
        trend, season = slopes * self._owners[:2, :count] @ fractions / target
        return np.array([trend, 1 - season])[: 1 + self.has_season]

    @cached_property
    def weights(self) -> Floats:
        ahead = self.order // 2
        return self.coefficients(self.gains, -ahead, self.order - 1 - ahead)

    def coefficients(self, values: Floats, first: int, last: int) -> Floats:
        """Return those of B^first to B^last, from polynomials' values on the angles."""
        powers = np.arange(first, last + 1)
        turns = np.exp(1j * self.angles[0] * powers)
        return (np.fft.ifft(values)[:, powers] * turns).real


_kept_poles = lru_cache(maxsize=32)(_Poles)


def _power(factors: Sequence[Floats], angles: Floats) -> Floats:
    found = np.ones(len(angles))
    for factor in factors:
        lags = factor.nonzero()[0]
        found *= np.abs(factor[lags] @ np.exp(-1j * lags[:, None] * angles)) ** 2
    return found


def _troughs(values: Floats) -> Floats:
    """Return each inner value, or if it is a trough, the bottom of the parabola there."""
    before, own, after = values[:, :-2], values[:, 1:-1], values[:, 2:]
    bend = np.where(own < np.minimum(before, after), before + after - 2 * own, np.inf)
    return own - (after - before) ** 2 / (8 * bend)


class Split(NamedTuple):
    """The means and standard deviations of a series' parts, for unit innovations."""

    trend: Floats
    seasonal: Floats
    trend_std: Floats
    adjusted_std: Floats
    is_admissible: bool


class Canonical:
    """A model's parts. If it has no such split, they are the nearest model's that has.

    That is the nearest in Whittle's likelihood, among those with smaller seasonal MA
    coefficients and as much white `noise` added as they need.
    """

    def __init__(self, model: Arima) -> None:
        lag = max(sum(len(own) - 1 for own in model.ma), 1)
        used = sum(times * period for times, period in model.differences)
        reach = max(lag, used + model.dynamics.ar.shape[1])
        check_limit(reach, MAX_SMOOTHED_LAG, "The longest lag to decompose")
        # The angles lie halfway between the longest cycle's poles, and on no other's.
        periods = model.periods or [1]
        count = math.lcm(2, periods[-1], *(p & -p for p in periods))
        count *= -(-max(3 * reach, 6 * periods[-1], 96) // count)
        make = _kept_poles if reach <= _LONGEST_KEPT else _Poles
        self.model, self._poles = model, make(tuple(_roots(model)), lag, count)
        self.noise, self.is_admissible, self._scale = 0.0, True, 1.0
        if len(self._poles.roots):
            self._take(model)
        if self.noise > _ROUNDING:
            self.is_admissible = False
            self._take_nearest()

    def _take(self, model: Arima) -> None:
        poles = self._poles
        slopes = poles.fitted([model])[1][0]
        parts = (slopes @ poles.columns).real
        # Close in on each part's two lowest troughs. No angle tried is a pole.
        mirrored = np.concatenate([parts[:, :1], parts, parts[:, -1:]], axis=1)
        is_trough = parts <= np.minimum(mirrored[:, :-2], mirrored[:, 2:])
        lowest = np.where(is_trough, _troughs(mirrored), np.inf).argsort(axis=1)[:, :2]
        tried = poles.half[lowest, None] + poles.half[0] * _CLOSER
        near = (slopes @ poles.basis(tried.ravel())).real.reshape(3, 3, -1)
        near = near.diagonal().T.reshape(-1, len(_CLOSER))
        least = np.minimum(_troughs(near).reshape(3, -1).min(axis=1), parts.min(axis=1))
        self.model, self.noise = model, max(-float(least.sum()), 0.0)
        parts = parts - least[:, None]
        parts[2] += least.sum() + self.noise
        self._parts = np.concatenate([parts, parts[:, ::-1]], axis=1)

    def _take_nearest(self) -> None:
        models = [self.model.shrunk(share) for share in _SHRINKAGES]
        spectra, slopes = self._poles.fitted(models)
        needed = -(slopes @ self._poles.columns).real.min(axis=2).sum(axis=1)
        ratios = spectra[0] / (spectra + np.maximum(needed, 0.0)[:, None]) + 1e-300
        best = (np.log(ratios.mean(axis=1)) - np.log(ratios).mean(axis=1)).argmin()
        self._take(models[best])
        self._scale = math.sqrt(ratios[best].mean())

    def _signals(self) -> Signals:
        """Return the trend, and if there is a season, all but that."""
        poles, (trend, season, noise) = self._poles, self._parts
        gains, ahead = poles.gains, poles.order // 2
        lag = max(self.model.dynamics.ma.shape[1], poles.order * bool(self.noise))
        lead = max(poles.order, lag + ahead)
        own = np.array([trend, trend + noise])[: len(gains)]
        rest = np.array([season + noise, season])[: len(gains)]
        cross = ((1 - gains) * own - gains * rest) * poles.values.conj()
        covariances = poles.coefficients(cross, -lead, max(lag - ahead, 0))
        variances = np.abs(1 - gains) ** 2 * own + np.abs(gains) ** 2 * rest
        return Signals(poles.weights, ahead, covariances, lead, variances.mean(axis=1))

    def split(self, values: Floats) -> Split:
        """Return the exact estimates from a finite series, which may have gaps."""
        has_parts = len(self._poles.roots)
        signals = self._signals() if has_parts else NO_SIGNALS
        operator = difference_operator(*self.model.differences)
        means, stds = Smoother(
            self.model.dynamics, operator, values, noise=self.noise, signals=signals
        ).moments()
        if not has_parts:
            return Split(0 * means[0], 0 * means[0], 0 * stds[0], stds[0], True)
        stds *= self._scale
        adjusted = 2 * (len(means) > 2)
        seasonal = means[0] - means[adjusted]
        return Split(means[1], seasonal, stds[1], stds[adjusted], self.is_admissible)
