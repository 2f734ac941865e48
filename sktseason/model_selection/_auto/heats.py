"""Screening the candidates of an automatic search, a block at a time."""

from collections.abc import Sequence

import numpy as np

from ..._core.criteria import criterion
from ...models._candidate import Candidate, Screening
from ...models._sample import Sample
from .results import Block


class Heat:
    """Candidates that differ only in their orders, with a criterion for each.

    One that failed has NaN, and its reason in `errors`.
    """

    screening: Screening

    def __init__(
        self,
        candidates: Sequence[Candidate],
        sample: Sample | str,
        name: str,
        thorough: bool,
    ) -> None:
        first, size = candidates[0], len(candidates)
        self.criteria = np.full(size, np.nan)
        columns = first.family.columns([candidate.orders for candidate in candidates])
        self.block = Block(first.family.name, first.power, size, columns)
        self.starved = False
        try:
            if isinstance(sample, str):
                raise ValueError(sample)
            self.screening = first.family.screen(sample, candidates, thorough)
        except ValueError as error:
            self.errors = dict.fromkeys(range(size), str(error))
            return
        self.block.columns.update(self.screening.columns)
        self._rank(name, sample.history.n_observed)

    def _rank(self, name: str, n: int) -> None:
        found = self.screening
        self.errors = found.errors
        k, covered = found.n_parameters, found.n_covered
        self.criteria = criterion(name, found.loglik, k, n, covered)
        self.starved = bool(2 * covered.max() < n)
        for row in np.flatnonzero(~np.isfinite(self.criteria)).tolist():
            reason = "Its likelihood overflows."
            if np.isfinite(found.loglik[row]):
                needed = n - covered[row] + k[row] + 2
                reason = f"Its AICc needs at least {needed} observed rows."
            self.errors.setdefault(row, reason)
            self.criteria[row] = np.nan
