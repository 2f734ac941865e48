"""The mean and spread of a Gaussian after an inverse Box-Cox transform and a floor."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from ..._runtime.checks import warn
from ..arrays import Floats, Mask
from ..boxcox import BoxCox

# The pole of a negative power is neglected if it is this many standard deviations away
# and the integrand has fallen to this fraction of its peak before it climbs again.
_NEGLIGIBLE_SIGMAS = 5.0
_NEGLIGIBLE_HEIGHT = 0.01
_TAIL = 9.0  # standard deviations, past which there is no mass to rounding
_CHUNK = 2048  # rows at a time, so that the nodes stay in the cache
_PEAK = 1 / math.sqrt(2 * math.pi)

Rule = tuple[Floats, Floats]


def _gauss_legendre(count: int, degree: int) -> Rule:
    """Return nodes and weights on (0, 1), spaced as the `degree`-th power."""
    roots, weights = np.polynomial.legendre.leggauss(count)
    even = (roots + 1) / 2
    return even**degree, weights / 2 * degree * even ** (degree - 1)


# Squaring the nodes smooths the cusp at the edge of a power's range.
_FOR_A_CUSP = _gauss_legendre(96, 2)
_FOR_A_SMOOTH_PIECE = _gauss_legendre(32, 1)


def moments(
    boxcox: BoxCox, mean: Floats, std: Floats, floor: float | None = None
) -> tuple[Floats, Floats]:
    """Return the mean and standard deviation of max(inverse(Gaussian), floor).

    Where a negative power leaves no standard deviation it is infinite, and where it
    `has_no_mean` the median stands in.
    """
    with np.errstate(all="ignore"):
        if boxcox.is_linear:
            level, spread = boxcox.inverse(mean), std * boxcox.scale
            return (level, spread) if floor is None else _censored(level, spread, floor)
        level, spread = np.empty((2, len(mean)))
        hard = _needs_quadrature(boxcox, mean, std, floor)
        easy = ~hard
        level[easy], spread[easy] = _closed_form(boxcox, mean[easy], std[easy])
        if hard.any():
            found = _by_quadrature(boxcox, mean[hard], std[hard], floor)
            level[hard], spread[hard] = found
        return level, spread


def has_no_mean(boxcox: BoxCox, mean: Floats, std: Floats) -> Mask:
    """Mark the Gaussians that lie too near the pole of a negative power."""
    if boxcox.power is None or boxcox.power >= 0 or boxcox.curved:
        return np.zeros(len(mean), bool)
    with np.errstate(all="ignore"):
        return np.isnan(_cut(boxcox.power, mean, std, 1)) & ~np.isnan(mean)


def warn_of_no_mean(count: int) -> None:
    warn(
        f"With a negative Box-Cox power, {count} of the predictions reach the edge of "
        "the transform's range, where the mean is not finite. The median stands for "
        "the mean there, and upper limits may be infinite. Use a power of 0 or more, "
        "or a shorter horizon."
    )


def warn_of_infinite_paths(paths: Floats) -> None:
    if np.isfinite(paths.max()):
        return
    count = np.count_nonzero(~np.isfinite(paths).all(axis=0))
    warn(
        f"{count} of the {paths.shape[1]} paths hold infinite values, where they left the "
        "range of the Box-Cox transform. A negative power always allows that: fit with "
        "lmbda=0 or more. If the power is not negative, draw fewer steps."
    )


def _censored(mean: Floats, std: Floats, floor: float) -> tuple[Floats, Floats]:
    """The Tobit formulas, in the standard score of the mean above the floor."""
    above = (mean - floor) / std
    near = above < _TAIL
    if not near.any():
        return np.maximum(mean, floor), std
    above = np.maximum(above, -40.0)
    mass, height = special.ndtr(above), _PEAK * np.exp(-(above**2) / 2)
    first = above * mass + height
    variance = np.maximum(mass + above * first - first**2, 0.0)
    level = np.where(near, floor + std * np.maximum(first, 0), np.maximum(mean, floor))
    return level, np.where(near, std * np.sqrt(variance), std)


def _lowest(boxcox: BoxCox, floor: float | None) -> float:
    """Return the transformed value below which the inverse is constant."""
    assert boxcox.power is not None
    if floor is not None and (boxcox.curved or floor > -boxcox.shift):
        return float(boxcox.forward(np.array(floor)))
    return -1 / boxcox.power if boxcox.power > 0 and not boxcox.curved else -math.inf


def _needs_quadrature(
    boxcox: BoxCox, mean: Floats, std: Floats, floor: float | None
) -> Mask:
    """Closed forms hold for logarithms and square roots, away from every corner."""
    assert boxcox.power is not None
    if type(boxcox) is not BoxCox or (
        abs(boxcox.power) > 1e-13 and boxcox.power != 0.5
    ):
        return np.ones(len(mean), bool)
    low, high = boxcox.joints if boxcox.curved else (-math.inf, math.inf)
    low = max(low, _lowest(boxcox, floor))
    # Six standard deviations leave 1e-9; a square's integrand peaks 2 std further up.
    return (mean - 6 * std < low) | (mean + (6 + 2 * std) * std > high)


def _closed_form(boxcox: BoxCox, mean: Floats, std: Floats) -> tuple[Floats, Floats]:
    if boxcox.power == 0.5:
        root, noise = 1 + mean / 2, std / 2
        level = root**2 + noise**2
        spread = noise * np.sqrt(4 * root**2 + 2 * noise**2)
    else:
        level = np.exp(mean + std**2 / 2)
        spread = np.where(std > 0, level * np.sqrt(np.expm1(std**2)), std)
    return boxcox.scale * level - boxcox.shift, boxcox.scale * spread


def _score(value: float, mean: Floats, std: Floats) -> Floats:
    return np.clip(np.nan_to_num((value - mean) / std), -1e100, 1e100)


def _cut(power: float, mean: Floats, std: Floats, moment: int) -> Floats:
    """Return the score at which a moment's integrand has died away, or else NaN."""
    edge, k = _score(-1 / power, mean, std), -moment / power
    # The integrand (edge - z)^-k exp(-z^2 / 2) turns where z (edge - z) = k.
    trough = (edge + np.sqrt(edge**2 - 4 * k)) / 2
    peak = k / trough
    height = k * np.log(trough / peak) - (trough**2 - peak**2) / 2
    dies = (edge >= _NEGLIGIBLE_SIGMAS) & (height < math.log(_NEGLIGIBLE_HEIGHT))
    return np.where(dies, np.minimum(trough, peak + _TAIL), np.nan)


def _by_quadrature(
    boxcox: BoxCox, mean: Floats, std: Floats, floor: float | None
) -> tuple[Floats, Floats]:
    power = boxcox.power
    assert power is not None
    low = np.clip(_score(_lowest(boxcox, floor), mean, std), -_TAIL, 40.0)
    if boxcox.curved:
        joints = [_score(joint, mean, std) for joint in boxcox.joints]
        high = np.maximum(_TAIL + np.clip(joints[1], 0, 2 * std), low)
        edges = [low, *np.clip(joints, low, high), high]
        return _integrate(boxcox, mean, std, floor, edges, _FOR_A_SMOOTH_PIECE)
    if power < 0:
        first, second = (_cut(power, mean, std, moment) for moment in (1, 2))
        high = np.maximum(np.where(np.isnan(second), first, second), low)
        level, spread = _integrate(boxcox, mean, std, floor, [low, high], _FOR_A_CUSP)
        median = _inverse(boxcox, mean, floor)
        unbounded = np.isnan(second) & ~np.isnan(mean)
        return np.where(np.isnan(first), median, level), np.where(
            unbounded, np.inf, spread
        )
    peak = 2 * std  # of the second moment's integrand
    if power > 0:
        edge, k = np.minimum(_score(-1 / power, mean, std), 40.0), 2 / power
        peak = 2 * k / (np.sqrt(edge**2 + 4 * k) - edge)
    edges = [low, np.maximum(peak, low) + _TAIL]
    return _integrate(boxcox, mean, std, floor, edges, _FOR_A_CUSP)


def _inverse(boxcox: BoxCox, values: Floats, floor: float | None) -> Floats:
    restored = boxcox.inverse(values)
    return restored if floor is None else np.maximum(restored, floor)


def _integrate(
    boxcox: BoxCox,
    mean: Floats,
    std: Floats,
    floor: float | None,
    edges: list[Floats],
    rule: Rule,
) -> tuple[Floats, Floats]:
    """Integrate between standard scores; the mass below the first sits just under it."""
    # In units of the scale, where squares neither overflow nor vanish.
    unit = replace(boxcox, shift=0.0, scale=1.0)
    floor = None if floor is None else (floor + boxcox.shift) / boxcox.scale
    level, spread = np.empty((2, len(mean)))
    table = np.column_stack(edges)
    for first in range(0, len(mean), _CHUNK):
        rows = slice(first, first + _CHUNK)
        low, widths = table[rows, :1], np.diff(table[rows])[:, :, None]
        scores = (table[rows, :-1, None] + widths * rule[0]).reshape(len(low), -1)
        masses = (widths * rule[1]).reshape(len(low), -1) * np.exp(-(scores**2) / 2)
        scores = np.hstack([low - 1, scores])
        masses = np.hstack([special.ndtr(low), _PEAK * masses])
        centre = _inverse(unit, mean[rows], floor)
        values = _inverse(unit, mean[rows, None] + std[rows, None] * scores, floor)
        gaps = values - centre[:, None]
        bias = (masses * gaps).sum(axis=1)
        level[rows] = centre + bias
        spread[rows] = np.sqrt((masses * (gaps - bias[:, None]) ** 2).sum(axis=1))
    spread[np.isnan(spread) & ~np.isnan(level)] = np.inf  # the squares overflowed
    return boxcox.scale * level - boxcox.shift, boxcox.scale * spread
