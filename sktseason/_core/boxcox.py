"""The Box-Cox transform, its Jacobian, and estimates of its power."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from .._runtime.checks import check_number, warn
from .._runtime.saving import record
from .arrays import Floats, Mask

POWER_BOUNDS = (-2.0, 2.0)

# The pole of a negative power is neglected if it is this many standard deviations away
# and the integrand has fallen to this fraction of its peak before it climbs again.
_NEGLIGIBLE_SIGMAS, _NEGLIGIBLE_HEIGHT = 5.0, 0.01
_TAIL = 9.0
_CHUNK = 2048

# Gauss-Legendre in the square root, which smooths the cusp at the edge of the range.
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_NODES = ((_ROOTS + 1) / 2) ** 2
_WEIGHTS = _WEIGHTS * (_ROOTS + 1) / 2 / math.sqrt(2 * math.pi)


@record("boxcox")
@dataclass(frozen=True)
class BoxCox:
    """The transform of (y + shift) / scale. A power of None only adds the shift.

    Dividing by a scale near the data keeps their digits; the textbook transform is
    then `unit * forward(y) + origin`.
    """

    power: float | None
    shift: float = 0.0
    scale: float = 1.0

    @property
    def is_linear(self) -> bool:
        return self.power is None or self.power == 1

    @property
    def unit(self) -> float:
        return 1.0 if self.power is None else self.scale**self.power

    @property
    def origin(self) -> float:
        if self.power is None:
            return 0.0
        return float(special.boxcox(self.scale, self.power))

    def forward(self, values: Floats) -> Floats:
        shifted = values + self.shift if self.shift else values
        if self.power is None:
            return shifted
        if self.power == 1:
            return (shifted - self.scale) / self.scale
        return special.boxcox(shifted / self.scale, self.power)

    def inverse(self, values: Floats) -> Floats:
        """Map back; a value outside the transform's range gives the range's limit."""
        if self.power is None:
            return values - self.shift
        with np.errstate(over="ignore", divide="ignore"):
            if self.power == 1:
                result = values + 1.0
            elif self.power == 0:
                result = np.exp(values)
            else:
                inside = np.maximum(self.power * values, -1.0)
                result = np.exp(np.log1p(inside) / self.power)
            result *= self.scale
        if self.shift:
            result -= self.shift
        return result

    def log_jacobian(self, values: Floats) -> Floats:
        """Return the log of the slope of `forward` at each value."""
        if self.power is None or self.power == 1:
            return values * 0.0 - math.log(self.scale)
        logs = np.log((values + self.shift) / self.scale)
        return (self.power - 1) * logs - math.log(self.scale)

    def moments(self, mean: Floats, std: Floats) -> tuple[Floats, Floats]:
        """Return the mean and standard deviation of the inverse of a Gaussian.

        Where a negative power leaves no standard deviation it is infinite, and where
        it `has_no_mean` the median stands in.
        """
        if self.power is None or self.power == 1:
            return self.inverse(mean), std * self.scale
        with np.errstate(all="ignore"):
            if abs(self.power) < 1e-13:
                level = np.exp(mean + std**2 / 2)
                spread = np.where(std > 0, level * np.sqrt(np.expm1(std**2)), std)
            elif self.power == 0.5:
                level, spread = _square_moments(mean, std)
            elif self.power > 0:
                level, spread = _clipped_moments(self.power, mean, std)
            else:
                level, spread = _truncated_moments(self.power, mean, std)
            return self.scale * level - self.shift, self.scale * spread

    def has_no_mean(self, mean: Floats, std: Floats) -> Mask:
        """Mark the Gaussians that lie too near the pole of a negative power."""
        if self.power is None or self.power >= 0:
            return np.zeros(len(mean), bool)
        with np.errstate(all="ignore"):
            return np.isnan(_cut(self.power, mean, std, 1)) & ~np.isnan(mean)


def _edge(power: float, mean: Floats, std: Floats) -> Floats:
    """Return the standard score at which the transform's range ends."""
    return np.clip(np.nan_to_num((-1 / power - mean) / std), -1e100, 1e100)


def _square_moments(mean: Floats, std: Floats) -> tuple[Floats, Floats]:
    root, noise = 1 + mean / 2, std / 2
    level, spread = root**2 + noise**2, noise * np.sqrt(4 * root**2 + 2 * noise**2)
    # The closed form would square the mass below the range instead of clipping it.
    near = root < 6 * noise
    if near.any():
        level[near], spread[near] = _clipped_moments(0.5, mean[near], std[near])
    return level, spread


def _clipped_moments(power: float, mean: Floats, std: Floats) -> tuple[Floats, Floats]:
    edge, k = np.minimum(_edge(power, mean, std), 40.0), 2 / power
    peak = 2 * k / (np.sqrt(edge**2 + 4 * k) - edge)  # of the second moment's integrand
    return _integrate(power, mean, std, np.maximum(edge, -_TAIL), peak + _TAIL)


def _cut(power: float, mean: Floats, std: Floats, moment: int) -> Floats:
    """Return the score at which a moment's integrand has died away, or else NaN."""
    edge, k = _edge(power, mean, std), -moment / power
    trough = (edge + np.sqrt(edge**2 - 4 * k)) / 2
    peak = k / trough
    height = k * np.log(trough / peak) - (trough**2 - peak**2) / 2
    dies = (edge >= _NEGLIGIBLE_SIGMAS) & (height < math.log(_NEGLIGIBLE_HEIGHT))
    return np.where(dies, np.minimum(trough, peak + _TAIL), np.nan)


def _truncated_moments(
    power: float, mean: Floats, std: Floats
) -> tuple[Floats, Floats]:
    first, second = (_cut(power, mean, std, moment) for moment in (1, 2))
    high = np.where(np.isnan(second), first, second)
    level, spread = _integrate(power, mean, std, np.full(len(mean), -_TAIL), high)
    level = np.where(np.isnan(first), BoxCox(power).inverse(mean), level)
    return level, np.where(np.isnan(second) & ~np.isnan(mean), np.inf, spread)


def _integrate(
    power: float, mean: Floats, std: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Integrate between standard scores; the mass below `low` sits just under it."""
    inverse = BoxCox(power).inverse
    level, spread = np.empty((2, len(mean)))
    for first in range(0, len(mean), _CHUNK):
        rows = slice(first, first + _CHUNK)
        width = (high[rows] - low[rows])[:, None]
        scores = low[rows, None] + width * np.append(-0.1, _NODES)
        masses = width * _WEIGHTS * np.exp(-(scores[:, 1:] ** 2) / 2)
        masses = np.column_stack([special.ndtr(low[rows]), masses])
        centre = inverse(mean[rows])
        gaps = inverse(mean[rows, None] + std[rows, None] * scores) - centre[:, None]
        bias = (masses * gaps).sum(axis=1)
        level[rows] = centre + bias
        spread[rows] = np.sqrt((masses * (gaps - bias[:, None]) ** 2).sum(axis=1))
    return level, spread


def warn_of_no_mean(count: int) -> None:
    warn(
        f"With a negative Box-Cox power, {count} of the predictions reach the edge of "
        "the transform's range, where the mean is not finite. The median stands for "
        "the mean there, and upper limits may be infinite. Use a power of 0 or more, "
        "or a shorter horizon."
    )


def check_power(value: Any, options: tuple[Any, ...]) -> Any:
    """Return `lmbda` as a float, or as one of the named options."""
    if (value is None or isinstance(value, str)) and value in options:
        return value
    expected = " or ".join(["a number (0 is the logarithm)", *map(repr, options)])
    power = check_number(value, "lmbda", expected)
    if abs(power) > 10:
        raise ValueError(f"lmbda must lie between -10 and 10, not {value!r}.")
    return power


def choose_shift(shift: Any, values: Floats) -> float:
    """Return the shift. "auto" lifts the least value to a tenth of the spread."""
    if not (isinstance(shift, str) and shift == "auto"):
        shift = check_number(shift, "shift", "a number or 'auto'")
        if shift and 0 < np.nanmax(np.abs(values)) < 1e-12 * abs(shift):
            raise ValueError(
                f"shift={shift:g} is so much larger than the values that adding it "
                "loses their digits. Use shift='auto', or one of their own size."
            )
        return float(shift)
    least = float(np.nanmin(values))
    if least > 0:
        return 0.0
    size = float(np.nanmax(np.abs(values))) or 1.0
    spread = float(np.nanstd(values / size))
    # The spread of a constant is rounding error, which the sum would lose.
    return size * (0.1 * spread if spread > 1e-12 else 1.0) - least


def require_positive(values: Floats, shift: float, name: Callable[[int], str]) -> None:
    """Refuse values that Box-Cox cannot take; `name` describes a row."""
    bad = values <= -shift
    if bad.any():
        first = int(bad.argmax())
        opening = "Negative values in data" if (values < 0).any() else "Zeros in data"
        raise ValueError(
            f"{opening}: Box-Cox needs positive values, but {name(first)} is "
            f"{values[first]:g} and the shift is {shift:g}. If it is a code for a "
            "missing value, make it NaN. If it is real, fit with shift='auto', or "
            f"with a shift above {0.0 - np.nanmin(values):g}."
        )


def require_round_trip(values: Floats, power: float) -> None:
    """Refuse a power at which the textbook formula loses these values' digits."""
    boxcox = BoxCox(power)
    error = np.abs(boxcox.inverse(boxcox.forward(values)) - values)
    size = np.nanmax(np.abs(values)) if power == 1 else values
    if (error > 1e-7 * size).any():
        raise ValueError(
            f"At lmbda={power:g} the transform loses the digits of values between "
            f"{np.nanmin(values):g} and {np.nanmax(values):g}, so it cannot be undone. "
            "Rescale the series to lie nearer 1, or use the lmbda of a model that has a "
            "mean or a difference, which does that by itself."
        )


def geometric_mean(values: Floats) -> float:
    """Return the geometric mean of the positive values, or 1 if there are none."""
    logs = np.log(values[values > 0])
    return math.exp(logs.sum() / len(logs)) if len(logs) else 1.0


def best_power(
    loss: Callable[[float], float], bounds: tuple[float, float] = POWER_BOUNDS
) -> float:
    """Minimise a loss over the power: a coarse grid, then Brent's method."""
    grid = np.linspace(*bounds, 9)
    losses = np.nan_to_num([loss(float(power)) for power in grid], nan=np.inf)
    best = int(losses.argmin())
    if losses.max() - losses[best] < 1e-9:
        return float(np.clip(1.0, *bounds))
    found = optimize.minimize_scalar(
        lambda power: min(loss(float(power)), losses[best] + 1e12),
        bounds=(grid[max(best - 1, 0)], grid[min(best + 1, 8)]),
        method="bounded",
        options={"xatol": 1e-6},
    )
    return float(found.x if found.fun < losses[best] else grid[best])


def marginal_power(values: Floats, bounds: tuple[float, float]) -> float:
    """Return the power that makes the positive values most like one Gaussian."""
    scaled = values[~np.isnan(values)] / geometric_mean(values)
    if np.ptp(scaled) == 0:
        return 1.0

    def loss(power: float) -> float:
        with np.errstate(all="ignore"):
            return float(len(scaled) * np.log(special.boxcox(scaled, power).var()))

    return best_power(loss, bounds)


def guerrero_power(values: Floats, period: int, bounds: tuple[float, float]) -> float:
    """Return the power that makes the spread of each cycle most nearly constant."""
    period = max(period, 2)
    cycles = values[len(values) % period :].reshape(-1, period) / geometric_mean(values)
    cycles = cycles[(~np.isnan(cycles)).sum(axis=1) > 1]
    if len(cycles) < 2:
        raise ValueError(
            f"lmbda='guerrero' needs two cycles, {2 * period} rows, but there are "
            f"{len(values)} (n_samples={len(values)}). Use 'mle' or a number."
        )
    level, spread = np.nanmean(cycles, axis=1), np.nanstd(cycles, axis=1, ddof=1)
    if spread.max() < 1e-14:
        return 1.0

    def variation(power: float) -> float:
        ratio = spread / level ** (1 - power)
        return float(ratio.std() / ratio.mean())

    return best_power(variation, bounds)
