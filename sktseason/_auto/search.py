"""The automatic search: from a history and its limits to weighted members."""

from dataclasses import replace
from typing import cast

import numpy as np

from .._core.boxcox import choose_shift
from ..models._closures import find_closures
from ..models._family import LEAST_CYCLES, Brief, Candidate, GaussianFamily
from ..models._free import with_best_terms
from ..models._gaussian import GaussianMember
from ..models._history import History, Sample
from ..models._member import Member
from ..terms._base import Unused
from ..terms._design import design, free_parameters, marks_days, settle_terms
from .cycles import Cycles
from .effects import Effects, calendar_effects
from .limits import Limits
from .pilot import CYCLES_FOR_A_DIFFERENCE, Pilot
from .results import UNPROMISING, Searched
from .safeguards import Guarded, headroom, made_safe, with_spreads
from .shocks import Shocks, find_shocks
from .tournament import NOTHING_PROPOSED, Block, Tournament, nothing_fitted
from .weighing import Finalist, weigh

# Where fits are costly: the powers kept, and the orders in a block, by its longest lag.
_COSTLY_POWERS = 2
_COSTLY_ORDERS = 2
_LONGEST_WITH_A_CHOICE = 48
# Where they are cheap, seasonal means would be most of the cost, so they need this
# many cycles, and some candidate with a steady level this near the best criterion.
_CYCLES_FOR_MEANS = 7
_NEAR = 4.0
_NO_BEST = "These families have no likelihood, so they need combine=True."


class Search:
    """One run. `samples` holds the rows to be fitted, on each scale that can be had."""

    def __init__(self, history: History, limits: Limits) -> None:
        self.given = history
        self.history = history.up_to_last_value()
        self.limits = limits
        self.cycles = Cycles.of(self.history, limits)
        self.shift = _shift(limits.shift, self.history)
        self.faults: dict[float | str | None, str] = {}
        self.samples: list[Sample] = []
        rows = self.history.rows_from()
        self.terms = settle_terms(limits.terms, rows, self.history.values)
        gaps = np.isnan(rows._matrix[~np.isnan(self.history.values)]).sum(axis=0)
        gappy = [
            i for i, own in enumerate(rows._regressors.columns) if gaps[own.place].any()
        ]
        self.unused = sorted({*limits.past_only, *gappy})
        self.ignored: list[int] = []
        for power in limits.powers:
            try:
                sample = limits.sample(self.history, power, self.shift)
            except ValueError as error:
                self.faults[power] = str(error)
            else:
                self.samples.append(
                    self._with_terms(sample).recent(self.cycles.first_row)
                )

    def _with_terms(self, sample: Sample) -> Sample:
        """Add the user's terms, with any rates set for all the candidates at once."""
        terms = settle_terms(self.limits.terms, self.history.rows_from(), sample.values)
        terms += (Unused(self.unused),) * bool(self.unused)
        sample = sample.with_terms(terms)
        lag = self.cycles.first_lag
        if free_parameters(terms) and (pilot := Pilot.best([sample], lag)):
            return sample.with_terms(with_best_terms(pilot.fit, sample).terms)
        return sample

    def run(self) -> Searched:
        """Find the calendar and the shocks, ask each family, and weigh all the members."""
        history, cycles, limits = self.history, self.cycles, self.limits
        pilot = self._choose_powers()
        if pilot and limits.combine:
            self.ignored = pilot.thin_drivers()
            pilot = self._without_drivers(self.ignored, pilot)
            for _ in range(2):  # a column that repeated an idle one takes its place
                pilot = self._without_drivers(pilot.idle_drivers(), pilot)
        effects = calendar_effects(history, cycles, self.samples, pilot)
        self.brief = self._brief(effects)
        tournament = self._tournament(effects)
        finalists = tournament.best()
        best = cast(GaussianMember, finalists[0].member) if finalists else None
        if best is not None and (best.fit.exact or not limits.combine):
            alone: Member = best.on(self.given)
            if limits.combine:  # a pattern without noise goes on, however fast it grows
                alone = made_safe(best, history, above=np.inf).on(self.given)
            results = tournament.results(finalists, history.n_observed)
            return Searched([alone], [1.0], results, limits.past_only).holding(
                self.given
            )
        shocks = self._shocks(effects, pilot)
        self.brief = self.brief._replace(found=effects.terms + shocks.settled)
        finalists += tournament.runners_up()
        finalists += self._without_shocks(tournament, shocks)
        finalists += [
            Finalist(member, family, member.optimism)
            for family in limits.families
            if limits.combine and not isinstance(family, GaussianFamily)
            for member in family.members(self.brief)
        ]
        if not finalists:
            raise nothing_fitted(
                history.n_observed, NOTHING_PROPOSED if limits.combine else _NO_BEST
            )
        above = self.brief.headroom
        finalists = [
            f._replace(member=made_safe(f.member, history, above)) for f in finalists
        ]
        weights = weigh(finalists, self.brief, cycles, shocks, limits.temperature)
        kept = [i for i, weight in enumerate(weights) if weight or (best and not i)]
        finalists = [finalists[i] for i in kept]
        members = with_spreads(finalists, cycles, self.given)
        results = tournament.results(finalists, history.n_observed)
        found = results, limits.past_only, self.brief.closures
        return Guarded(members, weights[kept].tolist(), *found).holding(self.given)

    def _choose_powers(self) -> Pilot | None:
        """Return the best pilot. Where fits are costly, drop the powers of the worst."""
        pilots = Pilot.ranked(self.samples, self.cycles.first_lag)
        for pilot in [] if self.cycles.is_cheap else pilots[_COSTLY_POWERS:]:
            self.faults[pilot.sample.boxcox.lmbda] = UNPROMISING
            del self.samples[pilot.place(self.samples)]
        return pilots[0] if pilots else None

    def _without_drivers(self, idle: list[int], pilot: Pilot) -> Pilot:
        """A straight slope on a useless column would only add noise, or run away."""
        if not idle:
            return pilot
        self.unused = sorted({*self.unused, *idle})
        unused, place = Unused(self.unused), pilot.place(self.samples)
        for i, sample in enumerate(self.samples):
            terms = (*sample.terms[: len(self.terms)], unused)
            columns = design(terms, self.history.rows_from(self.cycles.first_row))
            self.samples[i] = replace(
                sample, terms=terms, regressors=np.nan_to_num(columns)
            )
            if self.cycles.first_row:
                self.samples[i] = self.samples[i].without_starts()
        return pilot.on(self.samples[place])

    def _brief(self, effects: Effects) -> Brief:
        history, cycles, limits = self.history, self.cycles, self.limits
        terms = self.samples[0].terms[: len(self.terms)] if self.samples else self.terms
        known = sorted(
            {*range(history.n_drivers)} - {*limits.past_only, *history.delayed}
        )
        days = [term for term in terms if marks_days(term)]
        closures = find_closures(history, cycles.launch, cycles.periods, days, known)
        powers = [p for p in limits.powers if self.faults.get(p) in (None, UNPROMISING)]
        return Brief(
            history=history,
            periods=cycles.periods,
            first_row=cycles.first_row,
            powers=limits.powers,
            terms=terms,
            floor=limits.floor,
            launch=cycles.launch,
            past_only=limits.past_only,
            found=effects.terms,
            closures=closures if limits.combine else (),
            ignored=(*self.ignored, *history.delayed),
            scale=self.samples[0].boxcox if len(powers) == 1 else None,
            headroom=headroom(history.since(cycles.first_row)),
            ceiling=limits.ceiling,
        )

    def _tournament(self, effects: Effects) -> Tournament:
        cycles, tournament = self.cycles, Tournament(self.cycles, self.limits)
        families = [f for f in self.limits.families if isinstance(f, GaussianFamily)]
        if not families:
            return tournament
        steady = [family for family in families if family.needs_steady_level]
        others = [family for family in families if family not in steady]
        blocks = []
        for lags, with_terms in cycles.layouts(bool(effects.terms)):
            blocks += self._blocks(others, lags, effects if with_terms else Effects())
        tournament.enter(blocks)
        worth_it = not others or not cycles.is_cheap or bool(cycles.smooth)
        if not worth_it and cycles.n_rows >= _CYCLES_FOR_MEANS * cycles.with_means:
            worth_it = tournament.may_be_steady(_NEAR)
        if worth_it:
            tournament.enter(self._blocks(steady, None, Effects()))
        tournament.settle(self.history.n_observed)
        return tournament

    def _blocks(
        self,
        families: list[GaussianFamily],
        lags: tuple[int, ...] | None,
        effects: Effects,
    ) -> list[Block]:
        """Return the families' blocks at each power: with lags, or else seasonal means."""
        cycles, longest = self.cycles, max(lags or (1,))
        affordable = None
        if not cycles.is_cheap and lags != ():
            affordable = _COSTLY_ORDERS if longest <= _LONGEST_WITH_A_CHOICE else 1
        space = replace(
            self.limits.space,
            lags=lags or (),
            period=cycles.with_means if lags is None else longest,
            affordable=affordable,
        )
        if min(self.history.n_observed, cycles.n_rows) < LEAST_CYCLES * longest:
            # A seasonal coefficient would join a pair or two of rows, and fit them exactly.
            space = replace(space, P=space.P[:1], D=space.D[:1], Q=space.Q[:1])
        samples = enumerate(effects.removed_from(self.samples, self.history))
        scales: dict[float | str | None, tuple[int, Sample | str]] = {
            power: (0, self.faults[power]) if power in self.faults else next(samples)
            for power in self.limits.powers
        }
        terms = self.limits.terms + effects.terms
        blocks = []
        for family in families:
            for block in family.propose(space):
                for power, (scale, sample) in scales.items():
                    own = [
                        Candidate(family, o, power, self.shift, terms) for o in block
                    ]
                    blocks.append(Block(own, sample, effects, scale, space.lags))
        return blocks

    def _shocks(self, effects: Effects, pilot: Pilot | None) -> Shocks:
        # Where most rows are at the floor, all the others would stand out.
        if pilot is None or self.brief._replace(closures=()).floored >= 0.5:
            return Shocks()
        samples = effects.removed_from(self.samples, self.history)
        room = samples[0].history.n_observed / CYCLES_FOR_A_DIFFERENCE
        lag = max((lag for lag in self.cycles.short_lags if lag <= room), default=1)
        if effects.terms or lag != pilot.lag:
            pilot = Pilot.best([samples[pilot.place(samples)]], lag) or pilot
        return find_shocks(self.history, samples, pilot, self.cycles)

    def _without_shocks(self, tournament: Tournament, found: Shocks) -> list[Finalist]:
        """Fit the promising blocks again, to the series less its shocks."""
        if not (shocks := found.scenarios):
            return []
        calm: dict[int, list[Sample]] = {}
        # A steady level would keep for ever the steps that the series has undone.
        again, places = [], tournament.worth_refitting(not found.passing)
        for block, _, rows in places:
            effects, key = block.effects + shocks[0], id(block.effects)
            if key not in calm:
                calm[key] = effects.removed_from(self.samples, self.history)
            candidates = [block.candidates[row] for row in rows]
            sample = calm[key][block.scale]
            again.append(Block(candidates, sample, effects, block.scale, block.lags))
        finalists, again = [], tournament.screened(again)
        for new, (old, first, rows) in zip(again, places, strict=True):
            for row in new.best_rows(1):
                # The scenarios differ only in the last few rows, so they share estimates.
                for scenario, effects in enumerate(shocks, 1):
                    new.effects = old.effects + effects
                    own = new.finalist(row, first + rows[row], self.cycles.first_row)
                    finalists.append(own._replace(scenario=scenario))
        return finalists


def _shift(shift: object, history: History) -> float:
    """By default a zero gets a shift, but a series that can be negative has no power."""
    if shift is None:
        shift = "auto" if np.fmin.reduce(history.values) == 0 else 0
    return choose_shift(shift, history.values)
