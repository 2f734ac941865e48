"""Standardised paths of several sites, a few rows at a time."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Floats, Integers
from .dynamics import JointDynamics, JointState, symmetric_root

# The values of one chunk of rows: every pass over it then stays in the processor's cache.
_CHUNK_CELLS = 65_536


def normals(rng: np.random.Generator, size: int, dtype: DTypeLike) -> Floats:
    """Draw standard normal numbers.

    In single precision, NumPy's logarithm and sines are vectorised, which makes Box and
    Muller's pairs faster than its own method. With 31 bits they reach past 6.6.
    """
    if dtype != np.float32:
        return rng.standard_normal(size)
    half = (size + 1) // 2
    bits = rng.bit_generator.random_raw(half).view(np.int32)
    radii, angles = bits.astype(np.float32).reshape(2, half)
    radii = np.sqrt(-2 * np.log((np.abs(radii) + 0.5) * 2.0**-31))
    angles *= math.pi * 2.0**-31
    pairs = np.empty((2, half), np.float32)
    np.cos(angles, out=pairs[0])
    np.sin(angles, out=pairs[1])
    pairs *= radii
    return pairs.ravel()[:size]


class PathMaker:
    """The equations, in the form and precision in which paths run through them.

    `pools` has each season's unit residuals, row by site, if they are to be resampled.
    """

    def __init__(
        self,
        dynamics: JointDynamics,
        pools: list[Floats] | None = None,
        dtype: DTypeLike = np.float64,
    ) -> None:
        count, n, self.order = dynamics.ar.shape
        self.dtype = dtype
        self.decay = 1 - 1 / dynamics.memory
        # The slow term is kept times the memory, which saves a pass over the paths.
        self.memory = dynamics.memory
        self.pulls = (dynamics.slow * dynamics.std / self.memory)[:, :, None].astype(
            dtype
        )
        weights = dynamics.weights.reshape(count, n, self.order + 1, n).astype(dtype)
        # Few of the later lags are used, so each season lists those that it reads.
        oldest_first = weights[:, :, :0:-1].reshape(count, n, -1)
        self.read = [np.flatnonzero(own.any(axis=0)) for own in oldest_first]
        self.weights = [
            own[:, read] for own, read in zip(oldest_first, self.read, strict=True)
        ]
        self.pool = None
        if pools is None:
            roots = symmetric_root(dynamics.correlation)
            self.roots = (dynamics.std[:, :, None] * roots).astype(dtype)
        else:
            scaled = [pool * std for pool, std in zip(pools, dynamics.std, strict=True)]
            self.pool = np.concatenate(scaled).astype(dtype)
            self.bounds = np.cumsum([0, *map(len, pools)])[:, None]

    def _fill_with_noise(
        self, rows: Floats, seasons: Integers, rng: np.random.Generator
    ) -> None:
        if self.pool is None:
            draws = normals(rng, rows.size, rows.dtype).reshape(rows.shape)
            np.matmul(self.roots[seasons], draws, out=rows)
        else:
            shape = len(rows), rows.shape[2]
            picks = rng.integers(self.bounds[seasons], self.bounds[seasons + 1], shape)
            rows[:] = self.pool[picks].swapaxes(1, 2)

    def chunks(
        self,
        state: JointState,
        seasons: Integers,
        rng: np.random.Generator,
        n_paths: int,
    ) -> Iterator[tuple[slice, Floats]]:
        """Yield rows and their values, row by site by path. The next overwrites them."""
        order, n = self.order, self.pulls.shape[1]
        length = min(
            max(_CHUNK_CELLS // (n * max(n_paths, n)), 2 * order), len(seasons)
        )
        states = state.draw(rng, n_paths)
        slow = (states[:n] * self.memory).astype(self.dtype)
        paths = np.empty((order + length, n, n_paths), self.dtype)
        paths[:order] = states[n:].reshape(order, n, n_paths)[::-1]
        for first in range(0, len(seasons), length):
            own = seasons[first : first + length]
            rows = paths[order : order + len(own)]
            self._fill_with_noise(rows, own, rng)
            for t, season in enumerate(own.tolist()):
                row = rows[t]
                row += self.pulls[season] * slow
                earlier = paths[t : t + order].reshape(-1, n_paths)
                row += self.weights[season] @ earlier.take(self.read[season], axis=0)
                slow *= self.decay
                slow += row
            paths[:order] = paths[len(own) : len(own) + order]
            yield slice(first, first + len(own)), rows
