"""The Box-Cox transform, its Jacobian, and estimates of its power."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special

from .._runtime.checks import check_number
from .._runtime.saving import record
from .arrays import Floats

POWER_BOUNDS = (-2.0, 2.0)
LOGIT = "logit"


@record("boxcox")
@dataclass(frozen=True)
class BoxCox:
    """The transform of (y + shift) / scale. A power of None only adds the shift.

    Dividing by a scale near the data keeps their digits; the textbook transform is
    then `unit * forward(y) + origin`. Outside `curved`, a range of (y + shift) / scale,
    the transform goes on along its tangents: it then takes any value, and its inverse
    grows no faster than a straight line.
    """

    power: float | None
    shift: float = 0.0
    scale: float = 1.0
    curved: tuple[float, float] | None = None

    @property
    def is_linear(self) -> bool:
        return self.power is None or self.power == 1

    @property
    def lmbda(self) -> float | str | None:
        """The argument that asks for this transform."""
        return self.power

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
        ratios = shifted / self.scale
        if self.curved is None:
            return special.boxcox(ratios, self.power)
        inside = np.minimum(np.maximum(ratios, self.curved[0]), self.curved[1])
        beyond = (ratios - inside) * inside ** (self.power - 1)
        return special.boxcox(inside, self.power) + beyond

    @cached_property
    def joints(self) -> Floats:
        """Where the curve meets its tangents, on the transformed scale."""
        return special.boxcox(self.curved or (), self.power or 0.0)

    def inverse(self, values: Floats) -> Floats:
        """Map back; a value outside the transform's range gives the range's limit."""
        if self.power is None:
            return values - self.shift
        with np.errstate(over="ignore", divide="ignore"):
            if self.power == 1:
                result = values + 1.0
            elif self.curved is None:
                result = _ratios(values, self.power)
            else:
                low, high = self.joints
                inside = np.minimum(np.maximum(values, low), high)
                result = _ratios(inside, self.power)
                result += (values - inside) * result ** (1 - self.power)
            result *= self.scale
        if self.shift:
            result -= self.shift
        return result

    def log_jacobian(self, values: Floats) -> Floats:
        """Return the log of the slope of `forward` at each value."""
        if self.power is None or self.power == 1:
            return values * 0.0 - math.log(self.scale)
        ratios = (values + self.shift) / self.scale
        if self.curved is not None:
            ratios = np.minimum(np.maximum(ratios, self.curved[0]), self.curved[1])
        return (self.power - 1) * np.log(ratios) - math.log(self.scale)


IDENTITY = BoxCox(None)


@record("asinh")
@dataclass(frozen=True)
class Asinh(BoxCox):
    """The inverse hyperbolic sine in place of a power: it tames spikes on either side.

    It must be `curved`.
    """

    def _inside(self, values: Floats) -> tuple[Floats, Floats]:
        ratios = (values + self.shift) / self.scale
        return ratios, np.clip(ratios, *self.curved or ())

    def forward(self, values: Floats) -> Floats:
        ratios, inside = self._inside(values)
        return np.arcsinh(inside) + (ratios - inside) / np.hypot(1, inside)

    @cached_property
    def joints(self) -> Floats:
        return np.arcsinh(self.curved or ())

    def inverse(self, values: Floats) -> Floats:
        inside = np.clip(values, *self.joints)
        return (
            np.sinh(inside) + (values - inside) * np.cosh(inside)
        ) * self.scale - self.shift

    def log_jacobian(self, values: Floats) -> Floats:
        return -np.log(np.hypot(1, self._inside(values)[1]) * self.scale)


@record("logit")
@dataclass(frozen=True)
class Logit(BoxCox):
    """The log odds of the share of the way from `floor` to `ceiling`, in place of a power.

    It is `curved` over a range of shares, so that a value on either bound has a place.
    """

    floor: float = 0.0
    ceiling: float = 1.0

    @classmethod
    def of(cls, values: Floats, floor: float | None, ceiling: float | None) -> "Logit":
        if floor is None or ceiling is None:
            raise ValueError(
                "lmbda='logit' needs the least and the greatest possible value. Set "
                "both floor and ceiling, as in floor=0, ceiling=100."
            )
        shares = (values[~np.isnan(values)] - floor) / (ceiling - floor)
        curved = _curved_from(shares), 1 - _curved_from(1 - shares)
        return cls(0.0, curved=curved, floor=floor, ceiling=ceiling)

    @property
    def lmbda(self) -> str:
        return LOGIT

    def _inside(self, values: Floats) -> tuple[Floats, Floats]:
        shares = (values - self.floor) / (self.ceiling - self.floor)
        return shares, np.clip(shares, *self.curved or ())

    def forward(self, values: Floats) -> Floats:
        shares, inside = self._inside(values)
        return special.logit(inside) + (shares - inside) / (inside * (1 - inside))

    @cached_property
    def joints(self) -> Floats:
        return special.logit(self.curved or ())

    def inverse(self, values: Floats) -> Floats:
        inside = np.clip(values, *self.joints)
        shares = special.expit(inside)
        shares = shares + (values - inside) * shares * (1 - shares)
        return self.floor + (self.ceiling - self.floor) * shares

    def log_jacobian(self, values: Floats) -> Floats:
        inside = self._inside(values)[1]
        return -np.log(inside * (1 - inside) * (self.ceiling - self.floor))


def _curved_from(shares: Floats) -> float:
    """Return how near to 0 the log odds of these shares stay curved.

    They may go on closing in on it. If some have reached it, the line starts a tenth of
    their spread away, as a shift would. From near 1, the distance may grow only fourfold.
    """
    least, spread = float(shares.min()), float(shares.std())
    near = least / 10 if least > 1e-9 else max(spread / 10, 1e-9)
    return min(max(near, 1 - 4 * (1 - least)), 1 - 1e-8)


def _ratios(values: Floats, power: float) -> Floats:
    if power == 0:
        return np.exp(values)
    return np.exp(np.log1p(np.maximum(power * values, -1.0)) / power)


def check_power(value: object, options: tuple[str | None, ...]) -> Any:
    """Return `lmbda` as a float, or as one of the named options."""
    if (value is None or isinstance(value, str)) and value in options:
        return value
    expected = " or ".join(["a number (0 is the logarithm)", *map(repr, options)])
    power = check_number(value, "lmbda", expected)
    if abs(power) > 10:
        raise ValueError(f"lmbda must lie between -10 and 10, not {value!r}.")
    return power


def choose_shift(shift: object, values: Floats) -> float:
    """Return the shift. "auto" lifts the least value to a tenth of the spread."""
    if not (isinstance(shift, str) and shift == "auto"):
        number = check_number(shift, "shift", "a number or 'auto'")
        if number and 0 < np.nanmax(np.abs(values)) < 1e-12 * abs(number):
            raise ValueError(
                f"shift={number:g} is so much larger than the values that adding it "
                "loses their digits. Use shift='auto', or one of their own size."
            )
        return number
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
