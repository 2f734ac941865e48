"""Choosing and weighting the candidates of an automatic search."""

import numpy as np

from ..._core.arrays import Floats
from ..._runtime.jobs import run_jobs
from ...models._candidate import Screening
from ...models._fit import Fit
from ...models._history import History
from .heats import Heat
from .results import Results, column

# Candidates with one power, differencing and constant forecast alike, so the places in
# the mixture are shared equally among those blocks, with at least one for each.
_FINALISTS = 18
_LEADERS = 3
_WORTH_A_POOL = 1000  # rows: with fewer, starting workers takes longer than polishing
_LEAST_WEIGHT = 0.05  # relative to the best
_NEAR, _LEAST_CYCLES = 4.0, 7
_HALF_USED_UP = "Its differences would use up more than half of the rows."


class Tournament:
    """All candidates in one row, numbered through their heats."""

    def __init__(self, history: History, name: str) -> None:
        self.history = history
        self.name = name
        self.heats: list[Heat] = []
        self.fits: dict[int, Fit] = {}

    def enter(self, heats: list[Heat]) -> None:
        self.heats += heats
        self.blocks = [heat.block for heat in self.heats]
        self.edges = np.cumsum([0, *(block.size for block in self.blocks)])
        self.criteria = np.concatenate([[], *(heat.criteria for heat in self.heats)])
        self.errors = {
            int(first + row): error
            for first, heat in zip(self.edges, self.heats, strict=False)
            for row, error in heat.errors.items()
        }
        self._drop_starved()

    def _drop_starved(self) -> None:
        """A criterion scaled up from a few rows is too noisy to beat one from most."""
        starved = np.repeat([heat.starved for heat in self.heats], np.diff(self.edges))
        if starved.any() and np.isfinite(self.criteria[~starved]).any():
            for i in np.flatnonzero(starved & np.isfinite(self.criteria)).tolist():
                self.criteria[i], self.errors[i] = np.nan, _HALF_USED_UP

    def may_be_stationary(self, period: int) -> bool:
        """Say whether the families without a wandering level are worth their time."""
        if period == 1 or self.history.n_observed < _LEAST_CYCLES * period:
            return False
        # A seasonal difference may only stand for seasonal means, unless it has a drift.
        d, D, constant = (column(self.blocks, name) for name in ("d", "D", "constant"))
        level = (d == 0) & ~((D > 0) & constant)
        criteria = np.nan_to_num(self.criteria, nan=np.inf)
        return bool(criteria[level].min(initial=np.inf) < criteria.min() + _NEAR)

    def _place(self, index: int) -> tuple[Screening, int]:
        heat = int(np.searchsorted(self.edges, index, "right")) - 1
        return self.heats[heat].screening, index - int(self.edges[heat])

    def polish_leaders(self, n_jobs: int | None) -> None:
        """A polished candidate only improves, so the best is always one of these."""
        leaders = [
            index
            for index in np.argsort(self.criteria, kind="stable")[:_LEADERS].tolist()
            if not np.isnan(self.criteria[index])
        ]
        n_jobs = n_jobs if self.history.size >= _WORTH_A_POOL else 1
        tasks, sizes = map(self._place, leaders), [1] * len(leaders)
        fits = run_jobs(_polished, tasks, sizes, n_jobs, False, "", "threads")
        for index, fit in zip(leaders, fits, strict=True):
            self.fits[index] = fit
            self.criteria[index] = fit.criterion(self.name, self.history)

    def _fit(self, index: int) -> Fit:
        if index in self.fits:
            return self.fits[index]
        screening, row = self._place(index)
        return screening.rough(row)

    def _finalists(self, temperature: float) -> tuple[list[int], Floats]:
        """Return the best few of each block, best first, with their weights."""
        each = max(_FINALISTS // len(self.blocks), 1)
        ends = np.cumsum([block.size for block in self.blocks])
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
    ) -> tuple[list[Fit], list[float], Results]:
        """Return the fits to keep, their weights, and the record of the search."""
        if np.isnan(self.criteria).all():
            n = self.history.n_observed
            raise ValueError(
                f"No candidate could be fitted (n_samples={n}). {self.errors[0]}"
            )
        chosen, weights = [int(np.nanargmin(self.criteria))], np.ones(1)
        if temperature is not None:
            chosen, weights = self._finalists(temperature)
        search = Results(period, self.blocks, self.criteria, self.errors, chosen)
        return [self._fit(index) for index in chosen], weights.tolist(), search


def _polished(screening: Screening, row: int) -> Fit:
    return screening.exact(row)
