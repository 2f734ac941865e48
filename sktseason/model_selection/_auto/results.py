"""What a fitted automatic search keeps of the candidates that it tried."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._data import results_table
from ..._runtime.saving import record


@record("search-block")
@dataclass(frozen=True)
class Block:
    """Candidates that differ only in `orders`: a row of p, d, q, P, D, Q for each."""

    family: str
    power: float | None
    constant: bool
    orders: Integers


@record("search")
@dataclass(frozen=True)
class Search:
    """Candidates are numbered through the blocks. `chosen` are those of the fits kept."""

    period: int
    blocks: list[Block]
    criteria: Floats
    errors: dict[int, str]
    chosen: list[int]

    def table(self, weights: list[float]) -> Any:
        """Return a row for each candidate, best first."""
        order = np.argsort(self.criteria, kind="stable").tolist()
        owners = [block for block in self.blocks for _ in range(len(block.orders))]
        orders = np.concatenate([block.orders for block in self.blocks]).astype(int)
        shares = np.zeros(len(order))
        shares[self.chosen] = weights
        return results_table(
            {
                "family": [owners[i].family for i in order],
                "lmbda": [owners[i].power for i in order],
                **dict(zip("pdqPDQ", orders[order].T, strict=True)),
                "constant": [owners[i].constant for i in order],
                "criterion": self.criteria[order],
                "weight": shares[order],
                "error": [self.errors.get(i) for i in order],
            }
        )

    def notes(self) -> list[str]:
        """Name the powers at which no candidate could be fitted, with the reason."""
        sizes = [len(block.orders) for block in self.blocks]
        firsts: dict[float | None, int] = {}
        fitted = set()
        for block, end, size in zip(self.blocks, accumulate(sizes), sizes, strict=True):
            firsts.setdefault(block.power, end - size)
            if np.isfinite(self.criteria[end - size : end]).any():
                fitted.add(block.power)
        lost = [power for power in firsts if power not in fitted]
        if not lost:
            return []
        powers = ", ".join("None" if power is None else f"{power:g}" for power in lost)
        reason = self.errors[firsts[lost[0]]]
        return [f"No candidate could be fitted with lmbda {powers}. {reason}"]
