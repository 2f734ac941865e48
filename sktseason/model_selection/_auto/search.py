"""The automatic search: from a history and its limits to weighted fits."""

from dataclasses import replace

import numpy as np

from ..._core.arrays import Floats
from ..._core.boxcox import choose_shift
from ..._core.criteria import criterion
from ..._runtime.jobs import run_jobs
from ...models._base import predictor
from ...models._candidate import Candidate, Space
from ...models._fit import Fit
from ...models._history import History
from ...models._intermittent.family import Intermittent
from ...models._rates import estimate_rates
from ...models._sample import Sample
from ...terms._design import count_rates, settle_terms
from .cycles import Cycles
from .effects import Effects, calendar_effects
from .heats import Heat
from .members import Member, intermittent_members, straightened
from .pilot import Pilot
from .ranges import Limits
from .results import NO_LIKELIHOOD, UNPROMISING, Block, Results
from .shocks import find_shocks
from .spread import spread_of
from .weighing import weigh

T = {
    "thrifty": 50000,
    "finalists": 18,
    "powers": 2,
    "dear": 100000,
    "longest_pilot": True,
}
# Up to this many candidates, all are fitted from every start, and not only the leaders.
_SMALL_SEARCH = 100
_LEADERS = 3
_WORTH_A_POOL = 1000  # rows: with fewer, starting workers takes longer than polishing
_HALF_USED_UP = "Its differences would use up more than half of the rows."


class Search:
    """One run. `samples` holds the rows to be fitted, on each scale that can be had."""

    def __init__(self, history: History, limits: Limits) -> None:
        self.history = history
        self.limits = limits
        self.cycles = Cycles.of(history, limits.period)
        self.shift = choose_shift(limits.shift, history.values)
        self.faults: dict[float | None, str] = {}
        self.samples: list[Sample] = []
        self.criterion = limits.criterion
        self._transform()

    def _transform(self) -> None:
        history, whole = self.history, []
        for power in self.limits.powers:
            try:
                whole.append(Sample.at(history, power, self.shift))
            except ValueError as error:
                self.faults[power] = str(error)
        for sample in whole:
            terms = settle_terms(self.limits.terms, history.calendar, sample.values)
            sample = sample.with_terms(terms)
            pilot = (
                Pilot.best([sample], self._pilot_lag) if count_rates(terms) else None
            )
            if pilot is not None:
                sample = sample.with_terms(estimate_rates(pilot.fit, sample).terms)
            self.samples.append(sample.recent(self.cycles.first_row))

    @property
    def _pilot_lag(self) -> int:
        return min(self.cycles.short_lags, default=1)

    def run(self) -> tuple[list[Fit], list[float], Results]:
        """Return the fits to keep, the best first, their weights, and the record."""
        history, cycles = self.history, self.cycles
        pilots = Pilot.ranked(self.samples, self._pilot_lag)
        pilot = pilots[0] if pilots else None
        if not self._is_cheap and len(pilots) > T["powers"]:
            for other in pilots[T["powers"] :]:
                self.faults[other.sample.boxcox.power] = UNPROMISING
                del self.samples[other.place(self.samples)]
        effects = calendar_effects(history, cycles, self.samples, pilot)
        heats = self._screened(self._heats(effects))
        self._settle_criterion(heats)
        polished = self._polish_leaders(heats)
        members = [
            Member(heats[place[0]], *place, fit) for place, fit in polished.items()
        ]
        members.sort(key=lambda member: member.criterion)
        shocks: list[Effects] = []
        weights = np.ones(1)
        if self.limits.combine:
            members = members[:1] + self._finalists(heats, polished, members[0].place)
            if pilot is not None:
                shocks = self._shocks(effects, pilot)
                members += self._without_shocks(heats, effects, shocks)
            members += intermittent_members(history, self.limits, cycles.first_row)
            members, weights = self._mixed(members, shocks)
        else:
            members = members[:1]
        fits = [member.fit for member in members]
        return fits, weights.tolist(), self._results(heats, members)

    def _heats(self, effects: Effects) -> list[Heat]:
        """List the blocks of every family, for each way to model the cycles."""
        cycles, limits = self.cycles, self.limits
        short = cycles.short_lags
        layouts = [(lags, effects) for lags in _choices(short)]
        if cycles.smooth:
            layouts += [(lags, Effects()) for lags in _choices(cycles.lags)[-1:]]
            if effects.terms and not short and cycles.lags:
                layouts.append(((), Effects()))
        heats, proposed = [], set()
        for lags, taken in layouts:
            work = cycles.n_rows * (max(lags, default=0) + 12)
            space = replace(
                limits.space,
                lags=lags,
                period=max(lags, default=1),
                affordable=None
                if work <= T["thrifty"] and (self._is_cheap or not lags)
                else 1
                if max(lags, default=0) > 48
                else 2,
            )
            if (space, bool(taken.terms)) not in proposed:
                proposed.add((space, bool(taken.terms)))
                heats += self._proposed(space, taken, with_means=False)
        space = replace(limits.space, period=cycles.with_means, affordable=2)
        return heats + self._proposed(space, Effects(), with_means=True)

    def _proposed(self, space: Space, effects: Effects, with_means: bool) -> list[Heat]:
        samples = iter(enumerate(effects.removed_from(self.samples, self.history)))
        scales = [
            (power, 0, self.faults[power])
            if power in self.faults
            else (power, *next(samples))
            for power in self.limits.powers
        ]
        terms = self.limits.terms + effects.terms
        return [
            Heat(
                [
                    Candidate(family, orders, power, self.shift, terms)
                    for orders in block
                ],
                sample,
                effects,
                scale,
                space.lags,
            )
            for family in self.limits.families
            if family.needs_steady_level == with_means
            for block in family.propose(space)
            for power, scale, sample in scales
        ]

    def _screened(self, heats: list[Heat], rough: bool = False) -> list[Heat]:
        sizes = [len(heat.candidates) for heat in heats]
        possible = sum(
            len(h.candidates) for h in heats if not isinstance(h.sample, str)
        )
        thorough = possible <= _SMALL_SEARCH and not rough and self._is_cheap
        tasks = [(heat, self.criterion, thorough) for heat in heats]
        how = self.limits.n_jobs, self.limits.verbose and not rough, "candidates"
        return run_jobs(Heat.screened, tasks, sizes, *how, "threads")

    @property
    def _is_cheap(self) -> bool:
        cycles = self.cycles
        ways = 4 if cycles.smooth or len(cycles.lags) > 1 else 1
        return ways * cycles.n_rows * (max(cycles.lags, default=0) + 12) <= T["thrifty"]

    def _settle_criterion(self, heats: list[Heat]) -> None:
        """Rule out the candidates whose criteria cannot be trusted, or refuse all."""
        if self.criterion == "aicc" and not any(heat.is_alive for heat in heats):
            self.criterion = "aic"  # two or three rows still get a forecast
            for heat in heats:
                heat.rank(self.criterion)
        alive = [heat for heat in heats if heat.is_alive]
        if not alive:
            n = self.history.n_observed
            reason = heats[0].errors[0] if heats else _NOTHING_PROPOSED
            raise ValueError(f"No candidate could be fitted (n_samples={n}). {reason}")
        # A criterion scaled up from a few rows is too noisy to beat one from most.
        if not all(heat.is_starved for heat in alive):
            for heat in alive:
                if heat.is_starved:
                    errors = heat.errors
                    heat.rule_out(_HALF_USED_UP)
                    heat.errors.update(errors)

    def _polish_leaders(self, heats: list[Heat]) -> dict[tuple[int, int], Fit]:
        """A polished candidate only improves, so the best is always one of these."""
        places = [
            (i, row)
            for i, heat in enumerate(heats)
            for row in _best_rows(heat, _LEADERS)
        ]
        places.sort(key=lambda place: heats[place[0]].criteria[place[1]])
        places = places[: _LEADERS if self._is_cheap else 1]
        n_jobs = self.limits.n_jobs if self.cycles.n_rows >= _WORTH_A_POOL else 1
        tasks = [(heats[i], row, self.cycles.first_row, True) for i, row in places]
        fits = run_jobs(Heat.fit, tasks, [1] * len(tasks), n_jobs, False, "", "threads")
        for (i, row), fit in zip(places, fits, strict=True):
            found = heats[i].screening
            assert found is not None
            found.loglik[row] = fit.loglik + fit.log_jacobian
            heats[i].rank(self.criterion)
        return dict(zip(places, fits, strict=True))

    def _finalists(
        self,
        heats: list[Heat],
        fits: dict[tuple[int, int], Fit],
        best: tuple[int, int] | None,
    ) -> list[Member]:
        """Return the best few of each heat, but for `best`. Those of one forecast alike."""
        each = max(T["finalists"] // max(sum(heat.is_alive for heat in heats), 1), 1)
        return [
            Member(
                heat, i, row, fits.get((i, row)) or heat.fit(row, self.cycles.first_row)
            )
            for i, heat in enumerate(heats)
            for row in _best_rows(heat, each)
            if (i, row) != best
        ]

    def _shocks(self, effects: Effects, pilot: Pilot) -> list[Effects]:
        samples = effects.removed_from(self.samples, self.history)
        lag = max(self.cycles.short_lags, default=1)
        if effects.terms or lag != pilot.lag:
            pilot = Pilot.best([samples[pilot.place(samples)]], lag) or pilot
        return find_shocks(self.history, samples, pilot)

    def _without_shocks(
        self, heats: list[Heat], effects: Effects, shocks: list[Effects]
    ) -> list[Member]:
        """Choose and fit each block's orders again, on the series less its shocks."""
        if not shocks:
            return []
        calm = {}
        again, offsets = [], []
        for heat in heats:
            key = id(heat.effects)
            if key not in calm:
                both = heat.effects + shocks[0]
                calm[key] = both, both.removed_from(self.samples, self.history)
            both, samples = calm[key]
            sample = samples[heat.scale] if heat.is_alive else "It was ruled out."
            rows = _best_rows(heat, 1) or [0]
            candidates = (
                heat.candidates if self._is_cheap else [heat.candidates[rows[0]]]
            )
            again.append(Heat(candidates, sample, both, heat.scale, heat.lags))
            offsets.append(0 if self._is_cheap else rows[0])
        again = self._screened(again, rough=True)
        members = [replace(m, reading=1) for m in self._finalists(again, {}, None)]
        for other in shocks[1:]:
            read = [
                replace(heat, effects=own.effects + other)
                for heat, own in zip(again, heats, strict=True)
            ]
            for new, old in zip(read, again, strict=True):
                new.criteria, new.errors = old.criteria, old.errors
            members += [replace(m, reading=2) for m in self._finalists(read, {}, None)]
        for member in members:
            member.listed += offsets[member.number]
        return members

    def _mixed(
        self, members: list[Member], shocks: list[Effects]
    ) -> tuple[list[Member], Floats]:
        """Return the best member and those with weight, made ready to forecast."""
        history, cycles, limits = self.history, self.cycles, self.limits
        safe = {s.boxcox: straightened(s.boxcox, history) for s in self.samples}
        fits = [
            replace(m.fit, boxcox=safe.get(m.fit.boxcox, m.fit.boxcox)) for m in members
        ]
        parts = [predictor(fit, history) for fit in fits]
        weights = weigh(
            members, parts, cycles, shocks, limits.floor, limits.temperature
        )
        kept = sorted({0, *weights.nonzero()[0].tolist()})
        for i in kept:
            member, spread = members[i], None
            if member.heat is not None:
                spread = spread_of(parts[i], cycles, member.n_fitted, member.shocks)
            member.fit = replace(fits[i], spread_ahead=spread)
        return [members[i] for i in kept], weights[kept]

    def _results(self, heats: list[Heat], members: list[Member]) -> Results:
        edges = np.cumsum([0, *(len(heat.candidates) for heat in heats)]).tolist()
        errors = {
            first + row: error
            for first, heat in zip(edges, heats, strict=False)
            for row, error in heat.errors.items()
        }
        criteria = np.concatenate([self._on_all_rows(heat) for heat in heats])
        blocks = [heat.block() for heat in heats]
        if any(member.heat is None for member in members):
            blocks.append(Block(Intermittent.name, 1.0, 1, {}))
            criteria, errors[edges[-1]] = np.append(criteria, np.nan), NO_LIKELIHOOD
        chosen = [edges[m.number] + m.row + m.listed for m in members]
        periods = self.cycles.periods
        return Results(
            period=round(periods[0]) if periods else 1,
            blocks=blocks,
            criteria=criteria,
            errors=errors,
            chosen=chosen,
            periods=periods,
        )

    def _on_all_rows(self, heat: Heat) -> Floats:
        found = heat.screening
        if found is None or not self.cycles.first_row:
            return heat.criteria
        k, n = found.n_parameters + heat.effects.n_parameters, self.history.n_observed
        return 0 * heat.criteria + criterion(
            self.criterion, found.loglik, k, n, found.n_covered
        )


_NOTHING_PROPOSED = (
    "These families have no model within the limits. Those with seasonal means need "
    "four cycles, and the periodic one needs q=0 among its orders."
)


def _choices(lags: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Return each lag alone, and then all together."""
    return [(lag,) for lag in lags] + [lags] * (len(lags) != 1)


def _best_rows(heat: Heat, count: int) -> list[int]:
    rows = heat.criteria.argsort(kind="stable")[:count].tolist()
    return [row for row in rows if row not in heat.errors]
