"""What a fitted automatic search keeps of the candidates that it tried."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Any, cast

import numpy as np

from .._core.arrays import Floats, Integers
from .._data import results_table
from .._runtime.saving import record
from ..models._gaussian import GaussianMember
from ..models._member import Ensemble

UNPROMISING = "Fits are costly here, and other powers suited a first model better."
NO_LIKELIHOOD = "This family has no likelihood to compare."
_NO_FAULT = (UNPROMISING, NO_LIKELIHOOD)

# The columns that every table has, with their value for a family that lacks them.
_USUAL = {**dict.fromkeys("pdqPDQ", 0), "constant": True}


@record("search-block")
@dataclass(frozen=True)
class Listing:
    """Candidates of one family and power. `columns` has what sets each apart."""

    family: str
    power: float | str | None
    size: int
    columns: dict[str, Integers]
    lags: tuple[int, ...] = ()
    terms: str = ""  # those that the search found


@record("search")
@dataclass(frozen=True)
class Results:
    """Candidates are numbered through the blocks. `chosen` are those of the fits kept.

    A candidate is chosen more than once if it was also fitted without the shocks.
    """

    period: int
    blocks: list[Listing]
    criteria: Floats
    errors: dict[int, str]
    chosen: list[int]
    periods: tuple[float, ...] = ()

    def table(self, weights: list[float]) -> Any:
        """Return a row for each candidate, best first."""
        order = np.argsort(self.criteria, kind="stable").tolist()
        owners = [block for block in self.blocks for _ in range(block.size)]
        names = dict.fromkeys([*_USUAL, *(n for b in self.blocks for n in b.columns)])
        shares = np.zeros(len(order))
        np.add.at(shares, self.chosen, weights)
        return results_table(
            {
                "family": [owners[i].family for i in order],
                "lmbda": [owners[i].power for i in order],
                **{name: column(self.blocks, name)[order] for name in names},
                "lags": [owners[i].lags for i in order],
                "terms": [owners[i].terms for i in order],
                "criterion": self.criteria[order],
                "weight": shares[order],
                "error": [self.errors.get(i) for i in order],
            }
        )

    def shares(self, weights: list[float]) -> dict[str, float]:
        """Return the weight of each family."""
        ends, found = np.cumsum([own.size for own in self.blocks]), dict[str, float]()
        for place, weight in zip(
            ends.searchsorted(self.chosen, "right"), weights, strict=True
        ):
            name = self.blocks[place].family
            found[name] = found.get(name, 0.0) + weight
        return found

    def notes(self) -> list[str]:
        """Name the powers at which no candidate could be fitted, with the reason."""
        sizes = [block.size for block in self.blocks]
        firsts: dict[float | str | None, int] = {}
        fitted = set()
        for block, end, size in zip(self.blocks, accumulate(sizes), sizes, strict=True):
            firsts.setdefault(block.power, end - size)
            if np.isfinite(self.criteria[end - size : end]).any():
                fitted.add(block.power)
        lost = [power for power in firsts if power not in fitted]
        lost = [power for power in lost if self.errors[firsts[power]] not in _NO_FAULT]
        if not lost:
            return []
        powers = ", ".join(
            f"{power:g}" if isinstance(power, float) else str(power) for power in lost
        )
        reason = self.errors[firsts[lost[0]]]
        return [f"No candidate could be fitted with lmbda {powers}. {reason}"]


def column(blocks: list[Listing], name: str) -> Integers:
    """Return one entry of the table for each candidate."""
    default = _USUAL.get(name, 0)
    parts = [block.columns.get(name, np.full(block.size, default)) for block in blocks]
    return np.concatenate(parts).astype(type(default))


@record("searched")
@dataclass(frozen=True, eq=False)
class Searched(Ensemble):
    """What a search keeps. The first member is the best by the criterion, if any has one."""

    results: Results
    unknown_ahead: tuple[int, ...] = ()

    @property
    def past_only(self) -> tuple[int, ...]:
        return self.unknown_ahead

    @property
    def best(self) -> GaussianMember | None:
        has_one = np.isfinite(self.results.criteria[self.results.chosen[0]])
        return cast(GaussianMember, self.members[0]) if has_one else None
