"""Which rows a differenced likelihood covers when some are missing.

The likelihood is the density of the covered rows given the others. Differencing uses
up the first rows. If one of those is missing it is an unknown, and the first later
row that determines it is used up in its place.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers, Mask
from .polynomials import divide

OBSERVED, MISSING = -1, -2


def carried(operator: Floats, last_rows: Floats) -> Floats:
    """Return what the last rows add to each coming one when `operator` is undone."""
    reach = len(operator) - 1
    result = np.zeros_like(last_rows)
    for lag in operator.nonzero()[0][1:].tolist():
        result[:lag] -= operator[lag] * last_rows[reach - lag :]
    return result


@dataclass(frozen=True)
class Coverage:
    """The roles of the rows of a series that starts with an observed one."""

    unknown: Integers  # the missing ones among the first rows
    kinds: Integers  # of each later row: OBSERVED, MISSING or the unknown it determines
    log_pivots: float  # log |determinant| of the map from unknowns to those rows
    undetermined: int | None  # a first row that nothing determines

    def unknown_columns(self, reach: int) -> Floats:
        """Return an indicator of each unknown among the first rows."""
        return (np.arange(reach)[:, None] == self.unknown).astype(float)

    def state_kinds(self, n_columns: int) -> Integers:
        """Return `kinds` for a filter whose states for unknowns follow the data's."""
        return np.where(self.kinds >= 0, self.kinds + n_columns, self.kinds)

    def used_up(self, missing: Mask) -> Integers:
        """Return the observed rows that the likelihood does not cover."""
        reach = len(missing) - len(self.kinds)
        first, later = np.flatnonzero(~missing[:reach]), np.flatnonzero(self.kinds >= 0)
        return np.concatenate([first, reach + later])


def find_coverage(missing: Mask, operator: Floats) -> Coverage:
    """Find the row that determines each unknown, looking twice as far each time."""
    reach = len(operator) - 1
    unknown = np.flatnonzero(missing[:reach])
    plain = np.where(missing[reach:], MISSING, OBSERVED).astype(np.intp)
    coverage = Coverage(unknown, plain, 0.0, None)
    length = reach
    while len(unknown):
        length = min(2 * length, len(plain))
        effects = np.zeros((max(length, reach), len(unknown)))
        effects[:reach] = carried(operator, coverage.unknown_columns(reach))
        effects = divide(effects[:length], operator)
        effects[plain[:length] == MISSING] = 0
        coverage = _eliminate(effects, unknown, plain.copy())
        if coverage.undetermined is None or length == len(plain):
            break
    return coverage


def _eliminate(effects: Floats, unknown: Integers, kinds: Integers) -> Coverage:
    """Gaussian elimination that always takes the earliest row it can."""
    log_pivots, row = 0.0, 0
    left = set(range(len(unknown)))
    while left and row < len(effects):
        column = int(np.abs(effects[row]).argmax())
        pivot = effects[row, column]
        # Effects are ratios of small whole numbers, so anything less is rounding.
        if abs(pivot) > 1e-7:
            touched = np.flatnonzero(effects[row])
            ratios = effects[row, touched] / pivot
            effects[row:, touched] -= np.outer(effects[row:, column], ratios)
            kinds[row] = column
            log_pivots += math.log(abs(pivot))
            left.remove(column)
        row += 1
    return Coverage(
        unknown, kinds, log_pivots, int(unknown[min(left)]) if left else None
    )
