"""Standardised paths of several sites, a few rows at a time."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Floats, Integers
from .dynamics import JointDynamics, JointState, symmetric_root

# The values of one chunk of rows: every pass over it then stays in the processor's cache.
_CHUNK_CELLS = 65_536
# Evenly spaced angles give a normal pair's every moment below this order exactly, and
# their tables stay in the cache. A power of two, so that random bits index them.
_N_ANGLES = 4096
_ANGLES = (np.arange(_N_ANGLES) + 0.5) * (2 * math.pi / _N_ANGLES)
_WAVES = (math.sqrt(2) * np.array([np.cos(_ANGLES), np.sin(_ANGLES)])).astype(
    np.float32
)


def normals(rng: np.random.Generator, size: int, dtype: DTypeLike) -> Floats:
    """Draw standard normal numbers.

    In single precision, Box and Muller's pairs are faster than NumPy's own method: the
    logarithm is vectorised, and the sines are looked up. With 31 bits they pass 6.6.
    """
    if dtype != np.float32:
        return rng.standard_normal(size)
    half, draw_bits = (size + 1) // 2, rng.bit_generator.random_raw
    radii = draw_bits((half + 1) // 2).view(np.int32)[:half].astype(np.float32)
    np.abs(radii, out=radii)
    radii += 0.5
    radii *= 2.0**-31
    np.log(radii, out=radii)
    np.negative(radii, out=radii)
    np.sqrt(radii, out=radii)
    bits = draw_bits((half + 3) // 4).view(np.uint16)[:half]
    angles = (bits & (_N_ANGLES - 1)).astype(np.intp)
    pairs = np.empty((2, half), np.float32)
    for wave, own in zip(_WAVES, pairs, strict=True):
        wave.take(angles, out=own, mode="wrap")  # the default mode copies its output
        own *= radii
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
