"""Sums of consecutive rows, and their variances."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..._runtime.checks import MAX_CELLS, check_limit
from ..arrays import Floats, Integers

_BLOCK_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Sums:
    """Sum `i` takes the rows from `edges[i]` up to `edges[i + 1]`, times their weights."""

    edges: Integers
    weights: Floats

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def matrix(self) -> sparse.csr_array:
        """Sum by row. Being sparse, it keeps an infinite row out of the other sums."""
        rows = np.arange(self.edges[0], self.edges[-1])
        entries = self.weights[rows], rows, self.edges - self.edges[0]
        return sparse.csr_array(entries, shape=(len(self), len(self.weights)))

    def __call__(self, values: Floats) -> Floats:
        return self.matrix @ values

    def times(self, scale: Floats | float) -> "Sums":
        """Return the sums of the rows once they are scaled."""
        return replace(self, weights=self.weights * scale)

    def after(self, first: "Sums") -> "Sums":
        """Return these sums of other sums, as sums of the rows themselves."""
        scale = np.zeros(len(first.weights))
        scale[first.edges[0] : first.edges[-1]] = self.weights.repeat(
            np.diff(first.edges)
        )
        return Sums(first.edges[self.edges], first.weights * scale)

    def blocks(self) -> Iterator[Floats]:
        """Yield the weights, row by sum, a few sums at a time and down to their last row."""
        steps, matrix = len(self.weights), self.matrix
        check_limit(steps * len(self), MAX_CELLS, "Steps times totals")
        width = max(_BLOCK_CELLS // steps, 1)
        for first in range(0, len(self), width):
            stop = min(first + width, len(self))
            yield matrix[first:stop, : max(self.edges[stop], 1)].toarray().T
