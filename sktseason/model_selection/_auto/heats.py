"""Screening the candidates of an automatic search, a block at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._core.arrays import Floats
from ..._core.criteria import criterion
from ...models._candidate import Candidate, Screening
from ...models._fit import Fit
from ...models._sample import Sample
from ...terms._design import term_titles
from .effects import Effects
from .results import Block


@dataclass
class Heat:
    """Candidates that differ only in their orders, with a criterion for each.

    `sample` is the series less the `effects`, on the search's scale number `scale`; or
    else the reason that it cannot be had. A candidate that failed has NaN, and its
    reason in `errors`.
    """

    candidates: Sequence[Candidate]
    sample: Sample | str
    effects: Effects
    scale: int
    lags: tuple[int, ...]
    screening: Screening | None = None
    criteria: Floats = field(init=False)
    errors: dict[int, str] = field(default_factory=dict)

    def screened(self, name: str, thorough: bool) -> "Heat":
        try:
            if isinstance(self.sample, str):
                raise ValueError(self.sample)
            family = self.candidates[0].family
            self.screening = family.screen(self.sample, self.candidates, thorough)
        except ValueError as error:
            self.rule_out(str(error))
        self.rank(name)
        return self

    def rule_out(self, reason: str) -> None:
        size = len(self.candidates)
        self.criteria = np.full(size, np.nan)
        self.errors = dict.fromkeys(range(size), reason) | self.errors

    def improve(self, row: int, fit: Fit, name: str) -> None:
        """Rank a candidate by its polished fit."""
        assert self.screening is not None
        self.screening.loglik[row] = fit.loglik + fit.log_jacobian
        self.rank(name)

    def best_rows(self, count: int) -> list[int]:
        rows = self.criteria.argsort(kind="stable")[:count].tolist()
        return [row for row in rows if row not in self.errors]

    def rank(self, name: str) -> None:
        found = self.screening
        if found is None:
            return
        n, self.errors = self.n_observed, dict(found.errors)
        k = found.n_parameters + self.effects.n_parameters
        self.criteria = criterion(name, found.loglik, k, n, found.n_covered)
        for row in np.flatnonzero(~np.isfinite(self.criteria)).tolist():
            reason = "Its likelihood overflows."
            if np.isfinite(found.loglik[row]):
                needed = n - found.n_covered[row] + k[row] + 2
                reason = f"Its AICc needs at least {needed} observed rows."
            self.errors.setdefault(row, reason)
            self.criteria[row] = np.nan

    @property
    def n_observed(self) -> int:
        assert not isinstance(self.sample, str)
        return self.sample.history.n_observed

    @property
    def is_alive(self) -> bool:
        return len(self.errors) < len(self.candidates)

    @property
    def is_starved(self) -> bool:
        """Whether its differences leave under half of the rows."""
        found = self.screening
        return found is not None and 2 * found.n_covered.max() < self.n_observed

    def fit(self, row: int, first_row: int, exact: bool = False) -> Fit:
        """Return a candidate's fit to the series as it is, effects and all."""
        assert self.screening is not None
        fit = (self.screening.exact if exact else self.screening.rough)(row)
        if self.effects.terms:
            fit = fit.with_preset(
                self.effects.terms, self.effects.slopes[:, self.scale]
            )
        return replace(fit, first_row=first_row) if first_row else fit

    @cached_property
    def block(self) -> Block:
        first = self.candidates[0]
        columns = first.family.columns([each.orders for each in self.candidates])
        if self.screening is not None:
            columns.update(self.screening.columns)
        found = ", ".join(term_titles(self.effects.terms))
        return Block(
            first.family.name,
            first.power,
            len(self.candidates),
            columns,
            self.lags,
            found,
        )
