"""Ranking all the candidates of an automatic search by their criterion."""

from itertools import accumulate

import numpy as np

from ..._core.criteria import criterion
from ..._runtime.jobs import run_jobs
from ...models._fit import Fit
from ...models._intermittent.family import Intermittent
from .cycles import Cycles
from .heats import Heat
from .members import Member
from .ranges import Limits
from .results import NO_LIKELIHOOD, UNPROMISING, Block, Results, column

# Up to this many candidates, all are fitted from every start, and not only the leaders.
_SMALL_SEARCH = 100
_LEADERS = 3
_WORTH_A_POOL = 1000  # rows: with fewer, starting workers takes longer than polishing
# The candidates of one heat forecast alike, so about this many places are shared
# equally among the heats, with at least one for each.
_FINALISTS = 18
_DEAR_REFITS = 6
_HALF_USED_UP = "Its differences would use up more than half of the rows."
_NOTHING_PROPOSED = (
    "These families have no model within the limits. Those with seasonal means need "
    "two cycles, the periodic one needs q=0 among its orders, and the intermittent one "
    "needs another beside it."
)


class Tournament:
    """All the heats. Candidates are numbered through them."""

    def __init__(self, cycles: Cycles, limits: Limits) -> None:
        self.cycles = cycles
        self.limits = limits
        self.criterion = limits.criterion
        self.heats: list[Heat] = []
        self.polished: dict[tuple[int, int], Fit] = {}

    @property
    def firsts(self) -> list[int]:
        """The number of each heat's first candidate, and then their count."""
        return [0, *accumulate(len(heat.candidates) for heat in self.heats)]

    def screened(self, heats: list[Heat], thorough: bool = False) -> list[Heat]:
        tasks = [(heat, self.criterion, thorough) for heat in heats]
        sizes = [len(heat.candidates) for heat in heats]
        verbose = (
            self.limits.verbose and not self.heats
        )  # the first round is the longest
        how = self.limits.n_jobs, verbose, "candidates", "threads"
        return run_jobs(Heat.screened, tasks, sizes, *how)

    def enter(self, heats: list[Heat]) -> None:
        size = sum(len(h.candidates) for h in heats if not isinstance(h.sample, str))
        if heats:
            thorough = self.cycles.is_cheap and size <= _SMALL_SEARCH
            self.heats += self.screened(heats, thorough)

    def may_be_steady(self, margin: float) -> bool:
        """Say whether a candidate whose level does not wander is near the best."""
        blocks = [heat.block for heat in self.heats]
        d, D, constant = (column(blocks, name) for name in ("d", "D", "constant"))
        # A seasonal difference may only stand for seasonal means, unless it has a drift.
        steady = (d == 0) & ~((D > 0) & constant)
        criteria = np.concatenate([heat.criteria for heat in self.heats])
        criteria[np.isnan(criteria)] = np.inf
        return bool(criteria[steady].min(initial=np.inf) < criteria.min() + margin)

    def settle(self, n_observed: int) -> None:
        """Rule out the criteria that cannot be trusted, and polish the leaders."""
        if self.criterion == "aicc" and not any(heat.is_alive for heat in self.heats):
            self.criterion = "aic"  # two or three rows still get a forecast
            for heat in self.heats:
                heat.rank(self.criterion)
        alive = [heat for heat in self.heats if heat.is_alive]
        if not alive:
            reasons = (heat.errors[0] for heat in self.heats)
            reason = next((r for r in reasons if r != UNPROMISING), _NOTHING_PROPOSED)
            raise ValueError(
                f"No candidate could be fitted (n_samples={n_observed}). {reason}"
            )
        # A criterion scaled up from a few rows is too noisy to beat one from most.
        starved = [heat for heat in alive if heat.is_starved]
        for heat in starved if len(starved) < len(alive) else ():
            heat.rule_out(_HALF_USED_UP)
        self._polish_leaders()

    def _ranked(self, each: int) -> list[tuple[int, int]]:
        """Return the heat and row of the best few in each heat, best first."""
        places = [
            (i, row)
            for i, heat in enumerate(self.heats)
            for row in heat.best_rows(each)
        ]
        return sorted(places, key=lambda place: self.heats[place[0]].criteria[place[1]])

    def _polish_leaders(self) -> None:
        """A polished candidate only improves, so the best is always one of these."""
        cycles = self.cycles
        places = self._ranked(_LEADERS)[: _LEADERS if cycles.is_cheap else 1]
        n_jobs = self.limits.n_jobs if cycles.n_rows >= _WORTH_A_POOL else 1
        tasks = [(self.heats[i], row, cycles.first_row, True) for i, row in places]
        fits = run_jobs(Heat.fit, tasks, [1] * len(tasks), n_jobs, False, "", "threads")
        for (i, row), fit in zip(places, fits, strict=True):
            self.heats[i].improve(row, fit, self.criterion)
            self.polished[i, row] = fit

    def _members(self, places: list[tuple[int, int]]) -> list[Member]:
        firsts, start = self.firsts, self.cycles.first_row
        return [
            Member.of(
                self.heats[i], row, firsts[i] + row, start, self.polished.get((i, row))
            )
            for i, row in places
        ]

    def best(self) -> Member:
        return self._members(self._ranked(1)[:1])[0]

    def runners_up(self) -> list[Member]:
        each = max(_FINALISTS // sum(heat.is_alive for heat in self.heats), 1)
        return self._members(self._ranked(each)[1:])

    def worth_refitting(self) -> list[tuple[Heat, int, list[int]]]:
        """Return the heats to fit again once shocks are known, with first number and rows."""
        found, firsts = [], self.firsts
        for rank, (i, best) in enumerate(self._ranked(1)):
            heat, rows = self.heats[i], {best}
            assert heat.screening is not None
            if self.cycles.is_cheap:
                # Shocks hide correlations, so the richest orders get a second chance.
                richest = heat.screening.n_parameters.argsort(kind="stable")[-2:]
                rows.update(richest.tolist())
            elif rank >= _DEAR_REFITS and max(heat.lags, default=0) > 1:
                continue
            found.append((heat, firsts[i], sorted(rows)))
        return found

    def results(self, members: list[Member], n_observed: int) -> Results:
        """Return the record, with criteria scaled up to all the rows, fitted or not."""
        blocks, firsts = [heat.block for heat in self.heats], self.firsts
        parts, errors = [], {}
        for heat, first in zip(self.heats, firsts, strict=False):
            errors.update({first + row: error for row, error in heat.errors.items()})
            criteria, found = heat.criteria, heat.screening
            if self.cycles.first_row and found is not None:
                k = found.n_parameters + heat.effects.n_parameters
                whole = criterion(
                    self.criterion, found.loglik, k, n_observed, found.n_covered
                )
                criteria = np.where(np.isnan(criteria), np.nan, whole)
            parts.append(criteria)
        chosen = [firsts[-1] if m.number is None else m.number for m in members]
        if firsts[-1] in chosen:
            blocks.append(Block(Intermittent.name, 1.0, 1, {}))
            parts.append(np.full(1, np.nan))
            errors[firsts[-1]] = NO_LIKELIHOOD
        periods = self.cycles.periods
        period = round(periods[0]) if periods else 1
        return Results(period, blocks, np.concatenate(parts), errors, chosen, periods)
