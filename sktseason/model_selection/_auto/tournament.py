"""Choosing and weighting the candidates of an automatic search."""

from typing import Any

import numpy as np

from ..._core.arrays import Floats
from ..._runtime.jobs import run_jobs
from ...models._fit import Fit
from ...models._history import History
from .candidates import Batch
from .results import Block, Search

# Candidates with one power, differencing and constant forecast alike, so the places in
# the mixture are shared equally among those blocks, with at least one for each.
_FINALISTS = 18
_LEADERS = 3
_WORTH_A_POOL = 1000  # rows: with fewer, starting workers takes longer than polishing
_LEAST_WEIGHT = 0.05  # relative to the best
_NEAR, _LEAST_CYCLES = 4.0, 7
_HALF_USED_UP = "Its differences would use up more than half of the rows."


class Tournament:
    """All candidates in one row: SARIMA batches first, then those of other families."""

    def __init__(self, batches: list[Batch], history: History, name: str) -> None:
        self.batches, self.history, self.name = batches, history, name
        self.edges = np.cumsum([0, *(len(batch.criteria) for batch in batches)])
        self.criteria = np.concatenate(
            [np.zeros(0), *(batch.criteria for batch in batches)]
        )
        self.errors = {
            int(first + row): error
            for first, batch in zip(self.edges, batches, strict=False)
            for row, error in batch.errors.items()
        }
        self.fits: dict[int, Fit] = {}
        self.blocks = [
            Block("sarima", b.power, b.group.constant, b.group.table) for b in batches
        ]
        self._drop_starved()

    def _drop_starved(self) -> None:
        """A criterion scaled up from a few rows is too noisy to beat one from most."""
        reach = [batch.group.orders[0].reach for batch in self.batches]
        starved = 2 * np.repeat(reach, np.diff(self.edges)) > self.history.n_observed
        if starved.any() and np.isfinite(self.criteria[~starved]).any():
            for i in np.flatnonzero(starved & np.isfinite(self.criteria)).tolist():
                self.criteria[i], self.errors[i] = np.nan, _HALF_USED_UP

    def may_be_stationary(self, period: int) -> bool:
        """Say whether the families without a wandering level are worth their time."""
        if period == 1 or self.history.n_observed < _LEAST_CYCLES * period:
            return False
        # A seasonal difference may only stand for seasonal means, unless it has a drift.
        level = np.concatenate(
            [
                (b.orders[:, 1] == 0) & ~((b.orders[:, 4] > 0) & b.constant)
                for b in self.blocks
            ]
        )
        criteria = np.nan_to_num(self.criteria, nan=np.inf)
        return bool(criteria[level].min(initial=np.inf) < criteria.min() + _NEAR)

    def enter(self, family: str, power: Any, fit: Fit | str) -> None:
        index, value, orders = len(self.criteria), np.nan, np.zeros((1, 6), np.int16)
        if isinstance(fit, str):
            self.errors[index] = fit
        else:
            estimate: Any = fit.estimate
            orders[0, [0, 2]] = estimate.order
            self.fits[index], value = fit, fit.criterion(self.name, self.history)
            if np.isinf(value):
                value = np.nan
                self.errors[index] = "There are too few rows for its AICc."
        self.criteria = np.append(self.criteria, value)
        self.blocks.append(Block(family, power, True, orders))

    def _place(self, index: int) -> tuple[Batch, int]:
        batch = int(np.searchsorted(self.edges, index, "right")) - 1
        return self.batches[batch], index - int(self.edges[batch])

    def polish_leaders(self, n_jobs: Any) -> None:
        """A polished candidate only improves, so the best is always one of these."""
        leaders = [
            index
            for index in np.argsort(self.criteria, kind="stable")[:_LEADERS].tolist()
            if index not in self.fits and not np.isnan(self.criteria[index])
        ]
        n_jobs = n_jobs if self.history.size >= _WORTH_A_POOL else 1
        tasks, sizes = map(self._place, leaders), [1] * len(leaders)
        fits = run_jobs(Batch.polished, tasks, sizes, n_jobs, False, "", "threads")
        for index, fit in zip(leaders, fits, strict=True):
            self.fits[index] = fit
            self.criteria[index] = fit.criterion(self.name, self.history)

    def _fit(self, index: int) -> Fit:
        if index in self.fits:
            return self.fits[index]
        batch, row = self._place(index)
        return batch.fit(row)

    def _finalists(self, temperature: float) -> tuple[list[int], Floats]:
        """Return the best few of each block, best first, with their weights."""
        each = max(_FINALISTS // len(self.blocks), 1)
        ends = np.cumsum([len(block.orders) for block in self.blocks])
        chosen = np.concatenate(
            [
                end - len(part) + part.argsort(kind="stable")[:each]
                for end, part in zip(ends, np.split(self.criteria, ends), strict=False)
            ]
        )
        chosen = chosen[self.criteria[chosen].argsort(kind="stable")]
        deltas = self.criteria[chosen] - self.criteria[chosen[0]]
        weights = np.exp(-deltas / (2 * temperature))
        good = weights >= _LEAST_WEIGHT
        return chosen[good].tolist(), weights[good] / weights[good].sum()

    def finish(
        self, temperature: float | None, period: int
    ) -> tuple[list[Fit], list[float], Search]:
        """Return the fits to keep, their weights, and the record of the search."""
        if np.isnan(self.criteria).all():
            n = self.history.n_observed
            raise ValueError(
                f"No candidate could be fitted (n_samples={n}). {self.errors[0]}"
            )
        chosen, weights = [int(np.nanargmin(self.criteria))], np.ones(1)
        if temperature is not None:
            chosen, weights = self._finalists(temperature)
        search = Search(period, self.blocks, self.criteria, self.errors, chosen)
        return [self._fit(index) for index in chosen], weights.tolist(), search
