"""Minimum-trace reconciliation (Wickramasuriya, Athanasopoulos and Hyndman, 2019).

The errors' correlation is shrunk towards none (Schäfer and Strimmer, 2005), so it is a
diagonal plus the low rank of the past errors. No matrix of series by series is made.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..._core.arrays import Floats, Mask
from .sums import Tree

_LEAST_SHRINKAGE = 0.01
# Parts that all lag behind a rise are no independent witnesses against their sum. That
# shows in the recent errors, once those of a few rows are added up.
_HALF_LIFE, _ADDED = 12, 3
# A mean on its floor would say that the series is certain to stay there.
_KEPT = 0.1  # of the distance from a bound to the series' own mean
_ROUNDS = 8


def loadings_of(errors: Floats) -> Floats:
    """Scale each series' errors so that their products are correlations."""
    errors = np.nan_to_num(errors)
    sizes = np.linalg.norm(errors, axis=1, keepdims=True)
    return errors / np.where(sizes > 0, sizes, 1.0)


def shrinkage_of(loadings: Floats) -> float:
    """Return the share of the correlations' squares that is only their own variance."""
    rows, squares = loadings.shape[1], loadings**2
    signal = ((loadings.T @ loadings) ** 2).sum() - (squares.sum(axis=1) ** 2).sum()
    products = (squares.sum(axis=0) ** 2).sum() - (squares**2).sum()
    if rows < 3 or signal < 1e-9:
        return 1.0
    noise = (products - signal / rows) * rows / (rows - 1)
    return float(np.clip(noise / signal, _LEAST_SHRINKAGE, 1.0))


class Projection:
    """Takes forecasts of all the series, with these errors, to coherent ones at the bottom.

    A series whose `std` is 0 does not move, and a sum whose `std` is NaN has no say.
    """

    def __init__(
        self, tree: Tree, std: Floats, loadings: Floats, shrinkage: float
    ) -> None:
        self.bottom, sums = tree.bottom, tree.distinct_sums
        can_move = tree.matrix[sums] @ (std[tree.bottom] > 0) > 0
        sums = sums[can_move & np.isfinite(std[sums])]
        self.sums, self.parts = sums, tree.matrix[sums]
        if not len(sums):
            return
        std = np.nan_to_num(std) / std[tree.bottom].max()
        self.variances = shrinkage * std[tree.bottom] ** 2
        factors = np.sqrt(1 - shrinkage) * std[:, None] * loadings
        self.factors, self.shared = factors[tree.bottom], self._gaps(factors)
        # Smallest first, nested sums are eliminated with no fill.
        own = (self.parts * self.variances) @ self.parts.T
        own += sparse.diags(
            shrinkage * std[sums] ** 2 + 1e-10 * own.diagonal() + 1e-300
        )
        self.solver = splu(
            sparse.csc_matrix(own), "NATURAL", 0.0, options={"SymmetricMode": True}
        )
        self.solved = self.solver.solve(self.shared)
        self.core = np.eye(loadings.shape[1]) + self.shared.T @ self.solved

    def _gaps(self, values: Floats) -> Floats:
        return values[self.sums] - self.parts @ values[self.bottom]

    def __call__(self, values: Floats) -> Floats:
        """`values` is series by path."""
        if not len(self.sums):
            return values[self.bottom]
        pulls = self.solver.solve(self._gaps(values))
        common = np.linalg.solve(
            self.core, self.shared.T @ pulls
        )  # Woodbury's identity
        pulls -= self.solved @ common
        moves = self.variances[:, None] * (self.parts.T @ pulls) - self.factors @ common
        return values[self.bottom] + moves


@dataclass(frozen=True, eq=False)
class Reconciler:
    """`mean` and `std` are the series' own forecasts, by step. `bounds` are the bottom's."""

    tree: Tree
    mean: Floats
    std: Floats
    loadings: Floats
    bounds: Floats
    bottom_up: bool

    @cached_property
    def shrinkage(self) -> float:
        used = np.append(self.tree.bottom, self.tree.distinct_sums)
        return shrinkage_of(self.loadings[used])

    @cached_property
    def _lately(self) -> Floats:
        ages = np.arange(self.loadings.shape[1])[::-1]
        lags = ages[:, None] - ages
        weights = ((lags >= 0) & (lags < _ADDED)) * 0.5 ** (ages / _HALF_LIFE / 2)
        return loadings_of(self.loadings @ weights)

    def _projection(self, std: Floats) -> Projection:
        return Projection(self.tree, std, self._lately, self.shrinkage)

    @cached_property
    def bottom_means(self) -> Floats:
        if self.bottom_up:
            return self.mean[self.tree.bottom]
        return np.column_stack([*map(self._means_at, range(self.mean.shape[1]))])

    def _means_at(self, step: int) -> Floats:
        """Hold any series that would pass a bound, and let the others make up for it."""
        mean, std, bottom = (
            self.mean[:, step].copy(),
            self.std[:, step].copy(),
            self.tree.bottom,
        )
        low, high = (1 - _KEPT) * self.bounds + _KEPT * mean[bottom]
        for _ in range(_ROUNDS):
            free = self._projection(std)(mean[:, None])[:, 0]
            found = np.clip(free, low, high)
            held = (found != free) & (std[bottom] > 0)
            if not held.any():
                break
            mean[bottom[held]], std[bottom[held]] = found[held], 0.0
        return found

    def bottom_paths(self, step: int, errors: Floats) -> Floats:
        """Return coherent paths, from the errors of every series' own."""
        mean, (low, high) = self.bottom_means[:, step, None], self.bounds[..., None]
        if self.bottom_up:
            paths = mean + errors[self.tree.bottom]
            paths = np.where(are_whole(paths)[:, None], np.rint(paths) + 0.0, paths)
            return np.clip(paths, low, high)
        paths = self._projection(self.std[:, step])(errors.astype(float))
        paths += mean - paths.mean(axis=1, keepdims=True)
        # Cutting paths at a bound moves their mean, so they are drawn back towards it.
        for bound, sign in (low, 1), (high, -1):
            rows = np.flatnonzero((sign * (paths - bound) < 0).any(axis=1))
            room = np.maximum(sign * (paths[rows] - bound[rows]), 0.0)
            wanted = mean[rows] - bound[rows]
            paths[rows] = bound[rows] + room * wanted / (
                room.mean(axis=1, keepdims=True) + 1e-300
            )
        return np.clip(paths, low, high, out=paths)


def are_whole(paths: Floats) -> Mask:
    """Mark the rows of whole numbers, which errors in single precision have blurred."""
    return np.abs(paths - np.rint(paths)).max(axis=1) <= 1e-6 * np.ptp(paths, axis=1)


def coupled(paths: Floats, shocks: Floats) -> Floats:
    """Reorder each step's values to follow some normal shocks, which other series share.

    The shocks are first given the paths' own correlation between steps.
    """
    centred = loadings_of(paths - paths.mean(axis=1, keepdims=True))
    root = np.linalg.cholesky(centred @ centred.T + 1e-8 * np.eye(len(paths)))
    found = np.empty_like(paths)
    np.put_along_axis(found, (root @ shocks).argsort(axis=1), np.sort(paths, axis=1), 1)
    return found
