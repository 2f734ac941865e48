"""Ranking all the candidates of an automatic search by their criterion."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

import numpy as np

from .._core.arrays import Floats
from .._core.criteria import criterion
from .._runtime.jobs import run_jobs
from ..models._family import Candidate, Screening
from ..models._fit import Fit
from ..models._history import Sample
from ..terms._design import term_titles
from .cycles import Cycles
from .effects import Effects
from .limits import Limits
from .results import NO_LIKELIHOOD, UNPROMISING, Listing, Results, column
from .weighing import Finalist

# Up to this many candidates, all are fitted from every start, and not only the leaders.
_SMALL_SEARCH = 100
_LEADERS = 3
_WORTH_A_POOL = 1000  # rows: with fewer, starting workers takes longer than polishing
# The candidates of one block forecast alike, so about this many places are shared
# equally among the blocks, with at least one for each.
_FINALISTS = 18
_COSTLY_REFITS = 6
_HALF_USED_UP = "Its differences would use up more than half of the rows."
NOTHING_PROPOSED = (
    "These families have no model within the limits. Those with seasonal means need "
    "two cycles, the periodic one needs q=0 among its orders, and the intermittent one "
    "needs a series that is often at its floor."
)


@dataclass
class Block:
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

    def screened(self, name: str, thorough: bool) -> "Block":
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

    def fit(self, row: int, exact: bool = False) -> Fit:
        """Return a candidate's fit to the series as it is, effects and all."""
        assert self.screening is not None
        fit = (self.screening.exact if exact else self.screening.rough)(row)
        if not self.effects.terms:
            return fit
        return fit.with_terms(self.effects.terms, self.effects.slopes[:, self.scale])

    def finalist(
        self, row: int, number: int, first_row: int, fit: Fit | None = None
    ) -> Finalist:
        fit, effects = fit or self.fit(row), self.effects
        family = self.candidates[0].family
        # A shrunk slope is half a parameter. A shock is none: its rows are not judged.
        shrunk = effects.n_parameters - effects.n_shocks
        n_fitted = fit.n_parameters - effects.n_parameters + max(shrunk, 0) / 2
        member = family.member(fit, first_row, len(effects.terms))
        n_rows = self.n_observed
        used_up = sum(times * lag for times, lag in fit.differencing)
        return Finalist(
            member, family, n_fitted / n_rows, number, used_up, 0, self.criteria[row]
        )

    @cached_property
    def listing(self) -> Listing:
        first = self.candidates[0]
        columns = first.family.columns([each.orders for each in self.candidates])
        if self.screening is not None:
            columns.update(self.screening.columns)
        found = ", ".join(term_titles(self.effects.terms))
        size = len(self.candidates)
        return Listing(first.family.name, first.power, size, columns, self.lags, found)


class Tournament:
    """All the blocks. Candidates are numbered through them."""

    def __init__(self, cycles: Cycles, limits: Limits) -> None:
        self.cycles = cycles
        self.limits = limits
        self.criterion = limits.criterion
        self.blocks: list[Block] = []
        self.polished: dict[tuple[int, int], Fit] = {}

    @property
    def firsts(self) -> list[int]:
        """The number of each block's first candidate, and then their count."""
        return [0, *accumulate(len(block.candidates) for block in self.blocks)]

    def screened(self, blocks: list[Block], thorough: bool = False) -> list[Block]:
        tasks = [(block, self.criterion, thorough) for block in blocks]
        sizes = [len(block.candidates) for block in blocks]
        verbose = self.limits.verbose and not self.blocks  # the first round is longest
        how = self.limits.n_jobs, verbose, "candidates", "threads"
        return run_jobs(Block.screened, tasks, sizes, *how)

    def enter(self, blocks: list[Block]) -> None:
        size = sum(len(b.candidates) for b in blocks if not isinstance(b.sample, str))
        if blocks:
            thorough = self.cycles.is_cheap and size <= _SMALL_SEARCH
            self.blocks += self.screened(blocks, thorough)

    def may_be_steady(self, margin: float) -> bool:
        """Say whether a candidate whose level does not wander is near the best."""
        blocks = [block.listing for block in self.blocks]
        d, D, constant = (column(blocks, name) for name in ("d", "D", "constant"))
        # A seasonal difference may only stand for seasonal means, unless it has a drift.
        steady = (d == 0) & ~((D > 0) & constant)
        criteria = np.concatenate([block.criteria for block in self.blocks])
        criteria[np.isnan(criteria)] = np.inf
        return bool(criteria[steady].min(initial=np.inf) < criteria.min() + margin)

    def settle(self, n_observed: int) -> None:
        """Rule out the criteria that cannot be trusted, and polish the leaders."""
        if self.criterion == "aicc" and not any(
            block.is_alive for block in self.blocks
        ):
            self.criterion = "aic"  # two or three rows still get a forecast
            for block in self.blocks:
                block.rank(self.criterion)
        alive = [block for block in self.blocks if block.is_alive]
        if not alive:
            reasons = (block.errors[0] for block in self.blocks)
            reason = next((r for r in reasons if r != UNPROMISING), NOTHING_PROPOSED)
            raise nothing_fitted(n_observed, reason)
        # A criterion scaled up from a few rows is too noisy to beat one from most.
        starved = [block for block in alive if block.is_starved]
        for block in starved if len(starved) < len(alive) else ():
            block.rule_out(_HALF_USED_UP)
        self._polish_leaders()

    def _ranked(self, each: int) -> list[tuple[int, int]]:
        """Return the block and row of the best few in each block, best first."""
        blocks = self.blocks
        places = [(i, r) for i, own in enumerate(blocks) for r in own.best_rows(each)]
        return sorted(places, key=lambda place: blocks[place[0]].criteria[place[1]])

    def _polish_leaders(self) -> None:
        """A polished candidate only improves, so the best is always one of these."""
        cycles = self.cycles
        places = self._ranked(_LEADERS)[: _LEADERS if cycles.is_cheap else 1]
        n_jobs = self.limits.n_jobs if cycles.n_rows >= _WORTH_A_POOL else 1
        tasks = [(self.blocks[i], row, True) for i, row in places]
        sizes = [1] * len(tasks)
        fits = run_jobs(Block.fit, tasks, sizes, n_jobs, False, "", "threads")
        for (i, row), fit in zip(places, fits, strict=True):
            self.blocks[i].improve(row, fit, self.criterion)
            self.polished[i, row] = fit

    def _finalists(self, places: list[tuple[int, int]]) -> list[Finalist]:
        firsts, start = self.firsts, self.cycles.first_row
        return [
            self.blocks[i].finalist(
                row, firsts[i] + row, start, self.polished.get((i, row))
            )
            for i, row in places
        ]

    def best(self) -> list[Finalist]:
        """Return the best candidate, unless there is none."""
        return self._finalists(self._ranked(1)[:1])

    def runners_up(self) -> list[Finalist]:
        each = max(_FINALISTS // (sum(block.is_alive for block in self.blocks) or 1), 1)
        return self._finalists(self._ranked(each)[1:])

    def worth_refitting(self, steady_too: bool) -> list[tuple[Block, int, list[int]]]:
        """Return the blocks to fit again once shocks are known, with first number and rows."""
        found, firsts = [], self.firsts
        for rank, (i, best) in enumerate(self._ranked(1)):
            block, rows = self.blocks[i], {best}
            if block.candidates[0].family.needs_steady_level and not steady_too:
                continue
            assert block.screening is not None
            if self.cycles.is_cheap:
                # Shocks hide correlations, so the richest orders get a second chance.
                richest = block.screening.n_parameters.argsort(kind="stable")[-2:]
                rows.update(richest.tolist())
            elif rank >= _COSTLY_REFITS and max(block.lags, default=0) > 1:
                continue
            found.append((block, firsts[i], sorted(rows)))
        return found

    def results(self, finalists: list[Finalist], n_observed: int) -> Results:
        """Return the record, with criteria scaled up to all the rows, fitted or not."""
        blocks, firsts = [block.listing for block in self.blocks], self.firsts
        scaled, errors = [], {}
        for block, first in zip(self.blocks, firsts, strict=False):
            errors.update({first + row: error for row, error in block.errors.items()})
            criteria, found = block.criteria, block.screening
            if self.cycles.first_row and found is not None:
                k = found.n_parameters + block.effects.n_parameters
                whole = criterion(
                    self.criterion, found.loglik, k, n_observed, found.n_covered
                )
                criteria = np.where(np.isnan(criteria), np.nan, whole)
            scaled.append(criteria)
        numbers: dict[str, int] = {}
        for name in (own.family.name for own in finalists if own.number is None):
            if name not in numbers:
                numbers[name] = firsts[-1] + len(numbers)
                powers = self.limits.powers
                blocks.append(Listing(name, 1.0 if 1 in powers else powers[0], 1, {}))
                scaled.append(np.full(1, np.nan))
                errors[numbers[name]] = NO_LIKELIHOOD
        chosen = [numbers.get(own.family.name, own.number or 0) for own in finalists]
        periods = self.cycles.periods
        period = round(periods[0]) if periods else 1
        return Results(period, blocks, np.concatenate(scaled), errors, chosen, periods)


def nothing_fitted(n_observed: int, reason: str) -> ValueError:
    opening = f"No candidate could be fitted (n_samples={n_observed})."
    return ValueError(f"{opening} {reason}")
