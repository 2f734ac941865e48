"""The three exact ways to integrate out missing values, and which is cheapest."""

from functools import cached_property
from typing import Literal, Protocol

import numpy as np

from .. import kernels
from ..arrays import Floats, Integers, Mask
from .coverage import Coverage, carried
from .polynomials import apply_operator

Way = Literal["dummies", "filter", "precision"]

# Each dummy takes 32 bytes a row, and each pair of gaps 56: about 120 MB at these.
_MOST_DUMMY_CELLS = 4_000_000
_MOST_SOLVED = 2_000
# A run of gaps makes their precision matrix ill-conditioned. Past this, finite
# differences of its determinant would be mostly rounding error.
_WORST_CONDITION = 1e8


class Solver(Protocol):
    """The kernel's `GapPrecision`."""

    def filled_and_errors(self, noise: Floats) -> Floats: ...


def _passes_and_blocks(n_columns: int) -> tuple[int, float]:
    """Return how often the filter runs for a point, and its vectors of columns in all."""
    if n_columns > kernels.active.MOST_UNPACKED + 1:
        return 2, n_columns / 4 + 1
    return 1, n_columns


def filter_cost(ma_degree: int, n_columns: int) -> float:
    """Return about how many processor cycles a row takes at one point, without gaps."""
    passes, blocks = _passes_and_blocks(n_columns)
    return passes * (2 * ma_degree + 15) + blocks * (ma_degree + 12)


class Gaps:
    """The missing rows of a series that starts and ends with observed ones."""

    def __init__(
        self,
        missing: Mask,
        coverage: Coverage,
        operator: Floats,
        differences: tuple[tuple[int, int], ...],
    ) -> None:
        self.rows, self.length = np.flatnonzero(missing), len(missing)
        self.coverage, self.operator = coverage, operator
        self.differences = differences

    def costs(self, ar_degree: int, ma_degree: int, n_columns: int) -> dict[Way, float]:
        """Return the processor cycles that a row takes at one point, by each open way.

        The constants are fitted to timings. They only choose among exact results.
        """
        count = len(self.rows)
        reach = max(ar_degree + len(self.operator) - 1, ma_degree)
        passes, blocks = _passes_and_blocks(n_columns)
        plain = filter_cost(ma_degree, n_columns)
        found: dict[Way, float] = {
            "filter": passes * (0.6 * reach + 6) * reach + blocks * (reach + 15) + 20
        }
        if count * self.length < _MOST_DUMMY_CELLS:
            found["dummies"] = plain + count * (ma_degree + 12 + 1.5 * count)
        if self.can_be_solved:
            diagonals = min(0.3 * self.length, 2.0 * count**2)
            factor = (0.11 * count + 12) * count**2 / self.length
            found["precision"] = 3.3 * plain + passes * (diagonals + factor + 30)
        return found

    def cheapest(self, ar_degree: int, ma_degree: int, n_columns: int) -> Way:
        costs = self.costs(ar_degree, ma_degree, n_columns)
        return min(costs, key=costs.__getitem__)

    @cached_property
    def can_be_solved(self) -> bool:
        """Say whether the precision matrix is small and well conditioned enough."""
        breaks = np.flatnonzero(np.diff(self.rows, prepend=-2, append=-2) != 1)
        longest = int(np.diff(breaks).max())
        # A difference shrinks the slowest wave in a run of m periods by about 2 / m.
        condition = 1.0
        for times, period in self.differences:
            condition *= max(longest / (2 * period), 1.0) ** (2 * times)
        return len(self.rows) <= _MOST_SOLVED and condition < _WORST_CONDITION

    def dummies(self) -> Floats:
        """Return the differences of a pulse at each gap, a row each."""
        pulses = np.arange(self.length)[:, None] == self.rows
        return apply_operator(self.operator, pulses.astype(float)).T

    def filter(self) -> object:
        unknowns = self.coverage.unknown_columns(len(self.operator) - 1)
        effects = np.ascontiguousarray(carried(self.operator, unknowns).T)
        return kernels.active.GapFilter(self.operator, self.coverage.kinds, effects)

    def precision(self) -> Solver:
        return kernels.active.GapPrecision(self.operator, self.rows, self._pairs)

    @cached_property
    def _pairs(self) -> Integers:
        """List the pairs of gaps as `GapPrecision` takes them."""
        later, earlier = (self.rows[side] for side in np.tril_indices(len(self.rows)))
        diagonals = later - earlier
        # The matrix is the same with time reversed, so sum from the nearer end.
        rows = np.minimum(earlier, self.length - 1 - later)
        bands = diagonals // kernels.active.DIAGONALS_IN_A_BAND
        places = np.argsort(bands * self.length + rows)
        return np.column_stack([diagonals[places], rows[places], places])
