"""Rows on a floor, each of which stands for a latent value somewhere below it.

They are fitted by the stochastic EM algorithm: draw the latent values under the last
estimates, estimate as if they had been seen, and average once that has settled.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import special

from ..arrays import Floats, Integers, Mask
from ..boxcox import BoxCox
from .moments import season_moments

_T = TypeVar("_T")

# Rounds that settle the orders and forget the start, and rounds that are averaged.
_SETTLING, _AVERAGED = 15, 35
# A simulated record brings its latent values, so a refit has only to let go of them.
_LETTING_GO = 5
_SWEEPS = 3
# Newton's method on a concave likelihood, from the plain moments, needs about ten.
_NEWTON_STEPS = 25
# The quantiles of the flows above the floor at which a knee is tried, and the gain in
# log-likelihood that it needs, as any parameter does by AIC.
_KNEES = (1.0, 0.98, 0.95, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)
_FOR_A_KNEE = 1.0
_GRID = special.ndtri((np.arange(500) + 0.5) / 500)


def truncation(scores: Floats) -> tuple[Floats, Floats]:
    """Return a standard normal's mean below each score, and the variance that it loses."""
    pull = math.sqrt(2 / math.pi) / special.erfcx(-scores / math.sqrt(2))
    return -pull, np.clip(pull * (pull + scores), 0.0, 1.0)


def drawn_below(scores: Floats, uniforms: Floats) -> Floats:
    """Return standard normal numbers below these scores."""
    logs = special.log_ndtr(scores) + np.log(np.maximum(uniforms, 1e-300))
    return np.minimum(special.ndtri_exp(logs), scores)


def censored_rows(on_floor: Mask, seen: Mask, seasons: Integers) -> Mask:
    """Leave out the seasons that never leave the floor: they are constants."""
    wet = np.bincount(seasons, seen & ~on_floor)
    return on_floor & (wet > 0)[seasons]


class Tobit(NamedTuple):
    """Each season as one censored Gaussian sample. A constant one has a `std` of 0."""

    mean: Floats
    std: Floats
    loglik: Floats

    @classmethod
    def of(
        cls, values: Floats, censored: Mask, seasons: Integers, count: int
    ) -> "Tobit":
        """The `censored` rows of a season all hold its bound."""
        _, centre, size = season_moments(values, seasons, count)
        free = size > 0
        scores = (values - centre[seasons]) / np.where(free, size, 1.0)[seasons]
        plain = ~np.isnan(values) & ~censored
        n, total, squares = (
            np.bincount(seasons[plain], scores[plain] ** k, count) for k in range(3)
        )
        n, squares = np.maximum(n, 1), np.where(free, squares, np.maximum(n, 1))
        hidden = np.bincount(seasons[censored], minlength=count)
        bound = np.bincount(seasons[censored], scores[censored], count) / np.maximum(
            hidden, 1
        )
        # Olsen's parameters, mean / std and 1 / std, make the likelihood concave.
        a, b = np.zeros(count), np.ones(count)
        for _ in range(_NEWTON_STEPS):
            pull, bend = hidden * np.array(truncation(b * bound - a))
            by_a = b * total - n * a + pull
            by_b = n / b - b * squares + a * total - pull * bound
            aa, ab, bb = (
                n + bend,
                total + bend * bound,
                n / b**2 + squares + bend * bound**2,
            )
            step_a, step_b = np.array(
                [bb * by_a + ab * by_b, ab * by_a + aa * by_b]
            ) / (aa * bb - ab**2)
            share = 1 / np.maximum(-2 * step_b / b, 1.0)
            a, b = a + share * step_a, b + share * step_b
        std = size / b
        loglik = hidden * special.log_ndtr(b * bound - a) - n * np.log(
            np.where(free, std, 1.0)
        )
        loglik -= (b**2 * squares - 2 * a * b * total + n * a**2) / 2
        return cls(centre + a * std, std, loglik * free)


def straightened(
    boxcox: BoxCox, flows: Floats, on_floor: Mask, seasons: Integers, inside: bool
) -> BoxCox:
    """Let a concave transform go on in a straight line past a knee.

    To reach below the floor a season needs a wide spread, which logarithms would turn
    into floods without bound. The knee is the greatest flow; or if it may be `inside`,
    a lower one that fits the seasons' laws and the total flow better.
    """
    if boxcox.power is None or boxcox.power >= 1:
        return boxcox
    ratios, count = (flows + boxcox.shift) / boxcox.scale, int(seasons.max()) + 1
    wet = ~np.isnan(flows) & ~on_floor
    hidden = censored_rows(on_floor, ~np.isnan(flows), seasons)
    knees = np.quantile(ratios[wet], _KNEES).tolist()
    least = float(np.nanmin(ratios)) / 2
    curves = [replace(boxcox, curved=(least, knee)) for knee in knees]

    rows, centre, spread = season_moments(flows, seasons, count)
    centre, spread = np.nan_to_num(
        [centre, spread]
    )  # with harmonics, a season may be empty
    total, variance = rows @ centre, rows @ spread**2

    def score(curve: BoxCox) -> float:
        law = Tobit.of(curve.forward(flows), hidden, seasons, count)
        slopes = curve.log_jacobian(flows)[wet & (law.std > 0)[seasons]]
        drawn = curve.inverse(np.nan_to_num(law.mean + law.std * _GRID[:, None]))
        excess = rows @ np.maximum(drawn, np.nanmin(flows)).mean(axis=0) - total
        # The likelihood hardly sees the far tail, but the total flow does.
        misfit = excess**2 / (2 * variance) + _FOR_A_KNEE * (curve is not curves[0])
        return float(np.nansum(law.loglik) + slopes.sum() - misfit)

    return max(curves, key=score) if inside else curves[0]


def has_knee(boxcox: BoxCox, flows: Floats) -> bool:
    """Whether a knee was estimated, and so counts as a parameter."""
    top = (np.nanmax(flows) + boxcox.shift) / boxcox.scale
    return boxcox.curved is not None and bool(boxcox.curved[1] < top)


class Margins:
    """What each season's own censored law says of a series' values below its floor."""

    def __init__(
        self, values: Floats, on_floor: Mask, seasons: Integers, count: int
    ) -> None:
        self.values, self.on_floor = values, on_floor
        self.rows = censored_rows(on_floor, ~np.isnan(values), seasons)
        self.seasons = own = seasons[self.rows]
        tobit = Tobit.of(values, self.rows, seasons, count)
        # Evenly spaced quantiles of each season's law below the floor, in order.
        own, counts = np.sort(own), np.bincount(own, minlength=count)
        shares = (np.arange(len(own)) - (counts.cumsum() - counts)[own] + 0.5) / counts[
            own
        ]
        bounds = values[self.rows][np.argsort(self.seasons)]
        mean, std = tobit.mean[own], tobit.std[own]
        self.quantiles = mean + std * drawn_below((bounds - mean) / std, shares)

    def imposed(self, latent: Floats) -> Floats:
        """Give the latent values those quantiles, keeping their order in each season.

        A river that leaps from dry to flood would otherwise stretch its season's law,
        and paths would be both too often dry and too wet.
        """
        latent, rows = latent.copy(), np.flatnonzero(self.rows)
        latent[rows[np.lexsort((latent[rows], self.seasons))]] = self.quantiles
        return latent

    def start(self) -> Floats:
        """A season that is a constant goes well below, where no rounding can lift it."""
        below = np.nanstd(self.values) * self.on_floor
        order = np.random.default_rng(0).random(len(below)) * self.rows
        return self.imposed(self.values - below - order * below)


class Innovations(NamedTuple):
    """How rows make a model's errors, and what those errors weigh.

    At [m, k, j, i], `effects` has what site i's value adds to site j's error k rows
    later, in season m. `precision` is the inverse covariance of each season's errors.
    """

    effects: Floats
    precision: Floats

    def redraw(
        self,
        values: Floats,
        errors: Floats,
        bounds: Floats,
        seasons: Integers,
        rng: np.random.Generator,
    ) -> Floats:
        """Draw each value that has a bound again, given all others, by Gibbs's sampler.

        Arrays are row by site. A bound is infinite in a gap, and NaN on a known value.
        """
        count, width = self.effects.shape[:2]
        lags, values = np.arange(width), values.copy()
        errors = np.pad(errors, ((0, width), (0, 0)))
        seasons = np.append(seasons, np.full(width, count))  # past the end, no effect
        for _ in range(_SWEEPS):
            for site in np.flatnonzero(~np.isnan(bounds).all(axis=0)).tolist():
                effects, pulls = np.zeros((2, count + 1, width, values.shape[1]))
                effects[:-1] = self.effects[..., site]
                pulls[:-1] = effects[:-1] @ self.precision
                weights = (effects * pulls).sum(axis=2)
                hidden = np.flatnonzero(~np.isnan(bounds[:, site]))
                hidden = hidden[weights[seasons[hidden], 0] > 0]
                # Values this far apart share no error, and so are drawn together.
                for first in range(width):
                    rows = hidden[hidden % width == first]
                    reached = rows[:, None] + lags
                    cells, own = (seasons[reached], lags), values[rows, site]
                    std = weights[cells].sum(axis=1) ** -0.5
                    mean = own - std**2 * (pulls[cells] * errors[reached]).sum(
                        axis=(1, 2)
                    )
                    scores = (bounds[rows, site] - mean) / std
                    drawn = mean + std * drawn_below(scores, rng.random(len(rows)))
                    errors[reached] += effects[cells] * (drawn - own)[:, None, None]
                    values[rows, site] = drawn
        return values


def em_rounds(
    latent: Floats,
    estimate: Callable[[Floats, _T | None], _T],
    redraw: Callable[[_T, Floats, np.random.Generator], Floats],
    is_drawn: bool = False,
    longer: int = 1,
) -> list[tuple[_T, Floats]]:
    """Return the estimates to average, each with the latent values that gave it.

    `estimate` is given the last fit once it must keep that fit's choices. The seed is
    fixed, so that a fit is a function of its data. Their variance needs a `longer` run.
    """
    rng, found = np.random.default_rng(1), []
    fit = estimate(latent, None)
    for number in range(_LETTING_GO if is_drawn else _SETTLING + longer * _AVERAGED):
        latent = redraw(fit, latent, rng)
        fit = estimate(latent, fit if number >= _SETTLING else None)
        found.append((fit, latent))
    return found[-1 if is_drawn else _SETTLING :]


def averaged(items: Sequence[_T]) -> _T:
    """Return the last of some like records, with the mean of all their real numbers."""
    last: Any = items[-1]
    if all(item is last for item in items):
        return items[-1]
    if is_dataclass(last) and not isinstance(last, type):
        names = [field.name for field in fields(last)]
        last = replace(
            last, **{n: averaged([getattr(i, n) for i in items]) for n in names}
        )
    elif isinstance(last, list):
        last = [averaged(own) for own in zip(*items, strict=True)]
    elif isinstance(last, float | np.ndarray) and np.asarray(last).dtype.kind == "f":
        mean = np.mean(np.array(items), axis=0)
        last = float(mean) if isinstance(last, float) else mean
    found: _T = last
    return found
