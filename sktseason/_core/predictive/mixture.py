"""Weighted mixtures of Box-Cox transformed Gaussians, one mixture for each row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Floats
from ..boxcox import BoxCox
from .gaussian import Law
from .moments import has_no_mean, moments, warn_of_no_mean

IDENTITY = BoxCox(None)

# An unsettled component is wild if it lies this many typical spreads from the rest and
# moves the mean by more than one, or if it alone adds this many to the spread.
_WILD = 10.0


@dataclass(frozen=True)
class Component:
    """A Gaussian law on the scale of `boxcox`.

    The members of a search saved in format 1 are not `settled`: nothing bounds their
    means, so each is left out of the rows where it is wild.
    """

    weight: float
    law: Law
    boxcox: BoxCox = IDENTITY
    settled: bool = True

    def at_score(self, score: float) -> Floats:
        return self.boxcox.inverse(self.law.mean + score * self.law.std)


@dataclass(frozen=True)
class Mixture:
    """The marginal laws of each row. Arrays here are component by row."""

    components: tuple[Component, ...]
    floor: float | None = None

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        if len(self.components) == 1:
            (only,) = self.components
            mean, std = moments(only.boxcox, only.law.mean, only.law.std, self.floor)
            return mean[None], std[None]
        found = np.empty((2, len(self.components), len(self.components[0].law.mean)))
        for boxcox, members in self._scales.items():
            mean, std = (values[members].ravel() for values in self._laws)
            pair = moments(boxcox, mean, std, self.floor)
            found[:, members] = np.reshape(pair, (2, len(members), -1))
        return found[0], found[1]

    @cached_property
    def _scales(self) -> dict[BoxCox, list[int]]:
        """The components that share each transform, so that it is applied once."""
        groups: dict[BoxCox, list[int]] = {}
        for i, component in enumerate(self.components):
            groups.setdefault(component.boxcox, []).append(i)
        return groups

    @cached_property
    def _laws(self) -> tuple[Floats, Floats]:
        laws = [component.law for component in self.components]
        return np.array([law.mean for law in laws]), np.array([law.std for law in laws])

    def _at_score(self, score: float) -> Floats:
        means, stds = self._laws
        values = means + score * stds
        for boxcox, members in self._scales.items():
            values[members] = boxcox.inverse(values[members])
        return values

    @cached_property
    def _spread(self) -> Floats:
        """Half the central 68% range of each component: a spread that is never wild."""
        with np.errstate(invalid="ignore"):
            return (self._at_score(1) - self._at_score(-1)) / 2

    @cached_property
    def weights(self) -> Floats:
        """The weights, less components with no prediction of a row."""
        given = np.array([c.weight for c in self.components])[:, None]
        weights = _normalised(given * ~np.isnan(self._laws[0]))
        return weights if self.components[0].settled else self._without_wild(weights)

    def _without_wild(self, weights: Floats) -> Floats:
        means, stds = self._moments
        medians = self._at_score(0)
        centre = _weighted_median(medians, weights)
        with np.errstate(invalid="ignore", over="ignore"):
            spread = np.hypot(
                _weighted_median(self._spread, weights),
                _weighted_median(np.abs(medians - centre), weights),
            )
            distance = np.abs(means - centre)
            tame = np.minimum(distance / _WILD, weights * distance) <= spread
            tame &= np.sqrt(weights) * stds <= _WILD * spread
        # If most of the weight is wild, then wild is what the data says.
        tame |= (weights * tame).sum(axis=0) < 0.5
        return _normalised(weights * tame)

    def moments(self) -> tuple[Floats, Floats]:
        means, stds = self._moments
        if np.isinf(stds).any():
            self._warn_of_poles()
        if len(means) == 1:
            return means[0], stds[0]
        used = self.weights > 0
        with np.errstate(invalid="ignore", over="ignore"):
            # Summing the differences keeps a mean that all components share exact.
            mean = np.nan_to_num(_weighted_median(means, self.weights), posinf=0.0)
            mean += (self.weights * np.where(used, means - mean, 0.0)).sum(axis=0)
            # Squares would overflow, or vanish, in extreme units.
            sizes = np.where(used, np.hypot(stds, means - mean), 0.0)
            sizes[np.isnan(sizes)] = np.inf
            std = np.hypot.reduce(np.sqrt(self.weights) * sizes)
        known = used.any(axis=0)
        return np.where(known, mean, np.nan), np.where(known, std, np.nan)

    def _warn_of_poles(self) -> None:
        near = [has_no_mean(c.boxcox, c.law.mean, c.law.std) for c in self.components]
        count = int((np.array(near) & (self.weights > 0)).any(axis=0).sum())
        if count:
            warn_of_no_mean(count)

    def quantile(self, probability: float) -> Floats:
        score = float(special.ndtri(probability))
        if len(self.components) == 1:
            return self.components[0].at_score(score)
        used = self.weights > 0
        own = np.minimum(self._at_score(score), 1e300)
        low = np.fmin.reduce(np.where(used, own, np.nan))
        high = np.fmax.reduce(np.where(used, own, np.nan))
        with np.errstate(all="ignore"):
            result = self._solve(score, low, high, _weighted_median(own, self.weights))
        return np.where(result > 1e299, np.inf, result)

    def _solve(self, score: float, low: Floats, high: Floats, x: Floats) -> Floats:
        """Newton's method on the normal score of the mixture, inside a bracket."""
        unit = np.fmin(_weighted_median(self._spread, self.weights), high - low)
        last_move = np.full(len(x), np.inf)
        for _ in range(200):
            found, slope = self._score(x, upper=score > 0)
            low = np.where(found < score, x, low)
            high = np.where(found < score, high, x)
            width, tolerance = high - low, 1e-12 * unit + 4e-16 * np.abs(x)
            newton = x - (found - score) / slope
            move = np.abs(newton - x)
            inside = (low <= newton) & (newton <= high)
            # At a point mass the slope is infinite, so a short step proves nothing.
            trusted = inside & np.where(
                move <= tolerance, np.abs(found - score) < 1e-6, move <= last_move / 2
            )
            # A geometric middle closes a bracket that one component has made vast.
            reach = np.fmin(width / 2, 100 * np.sqrt(unit) * np.sqrt(width))
            moved = np.where(
                trusted, newton, low + np.where(unit > 0, reach, width / 2)
            )
            last_move, x = np.abs(moved - x), moved
            if not (last_move > tolerance).any():
                break
        return x

    @cached_property
    def _by_scale(self) -> list[tuple[BoxCox, Floats, Floats, Floats]]:
        means, stds = np.nan_to_num(self._laws[0]), np.fmax(self._laws[1], 1e-300)
        return [
            (b, self.weights[i], means[i], stds[i]) for b, i in self._scales.items()
        ]

    def _score(self, x: Floats, upper: bool) -> tuple[Floats, Floats]:
        """Return the normal score of the mixture at x, and its slope."""
        tail, density, sign = np.zeros(len(x)), np.zeros(len(x)), -1 if upper else 1
        for boxcox, weights, means, stds in self._by_scale:
            scores = (np.fmax(boxcox.forward(x), -np.inf) - means) / stds
            tail += (weights * special.ndtr(sign * scores)).sum(axis=0)
            heights = (weights * np.exp(-0.5 * scores**2) / stds).sum(axis=0)
            density += np.fmax(heights * np.exp(boxcox.log_jacobian(x)), 0.0)
        score = sign * special.ndtri(np.minimum(tail, 1.0))
        return score, density * np.exp(0.5 * score**2)


def _normalised(weights: Floats) -> Floats:
    return weights / np.maximum(weights.sum(axis=0), 1e-300)


def _weighted_median(values: Floats, weights: Floats) -> Floats:
    order, rows = values.argsort(axis=0), np.arange(values.shape[1])
    middle = (weights[order, rows].cumsum(axis=0) >= 0.5).argmax(axis=0)
    return values[order[middle, rows], rows]
