"""The automatic search: from a history and its limits to weighted fits."""

from dataclasses import replace

import numpy as np

from ..._core.boxcox import choose_shift
from ...models._candidate import Candidate, Family, predictor
from ...models._history import History
from ...models._predictor import Predictor
from ...models._rates import estimate_rates
from ...models._sample import Sample
from ...terms._design import count_rates, settle_terms
from .cycles import LEAST_CYCLES, Cycles
from .effects import Effects, calendar_effects
from .heats import Heat
from .members import Member, intermittent_members, made_safe, mixture, share_at
from .pilot import CYCLES_FOR_A_DIFFERENCE, Pilot
from .ranges import Limits
from .results import UNPROMISING, Results
from .shocks import Shocks, find_shocks
from .tournament import Tournament

# Where fits are dear: the powers kept, and the orders in a block, by its longest lag.
_DEAR_POWERS = 2
_DEAR_ORDERS = 2
_LONGEST_WITH_A_CHOICE = 48
# Where they are cheap, seasonal means would be most of the cost, so they need this
# many cycles, and some candidate with a steady level this near the best criterion.
_CYCLES_FOR_MEANS = 7
_NEAR = 4.0


class Search:
    """One run. `samples` holds the rows to be fitted, on each scale that can be had."""

    def __init__(self, history: History, limits: Limits) -> None:
        self.given = history
        self.history = history.up_to_last_value()
        self.limits = limits
        self.cycles = Cycles.of(self.history, limits)
        self.shift = _shift(limits.shift, self.history)
        self.faults: dict[float | None, str] = {}
        self.samples: list[Sample] = []
        for power in limits.powers:
            try:
                sample = Sample.at(self.history, power, self.shift)
            except ValueError as error:
                self.faults[power] = str(error)
            else:
                self.samples.append(
                    self._with_terms(sample).recent(self.cycles.first_row)
                )

    def _with_terms(self, sample: Sample) -> Sample:
        """Add the user's terms, with any rates set for all the candidates at once."""
        terms = settle_terms(self.limits.terms, self.history.calendar, sample.values)
        sample = sample.with_terms(terms)
        pilot = (
            Pilot.best([sample], self.cycles.first_lag) if count_rates(terms) else None
        )
        if pilot is None:
            return sample
        return sample.with_terms(estimate_rates(pilot.fit, sample).terms)

    def run(self) -> tuple[list[Predictor], list[float], Results]:
        """Return the parts to keep, the best first, their weights, and the record."""
        history, cycles, limits = self.history, self.cycles, self.limits
        pilot = self._choose_powers()
        effects = calendar_effects(history, cycles, self.samples, pilot)
        tournament = self._tournament(effects)
        members = [tournament.best()]
        fit = members[0].fit
        if limits.combine and not fit.exact:
            shocks = self._shocks(effects, pilot)
            members += tournament.runners_up()
            members += self._without_shocks(tournament, shocks.readings)
            members += intermittent_members(history, limits, cycles.first_row)
            members, parts, weights = mixture(
                members, self.given, cycles, limits, shocks
            )
        else:
            if limits.combine:  # a pattern without noise goes on, however fast it grows
                fit = made_safe(fit, history, above=np.inf)
            parts, weights = [predictor(fit, self.given)], np.ones(1)
        return parts, weights.tolist(), tournament.results(members, history.n_observed)

    def _choose_powers(self) -> Pilot | None:
        """Return the best pilot. Where fits are dear, drop the powers of the worst."""
        pilots = Pilot.ranked(self.samples, self.cycles.first_lag)
        for pilot in [] if self.cycles.is_cheap else pilots[_DEAR_POWERS:]:
            self.faults[pilot.sample.boxcox.power] = UNPROMISING
            del self.samples[pilot.place(self.samples)]
        return pilots[0] if pilots else None

    def _tournament(self, effects: Effects) -> Tournament:
        cycles, families = self.cycles, self.limits.families
        tournament = Tournament(cycles, self.limits)
        steady = [family for family in families if family.needs_steady_level]
        others = [family for family in families if family not in steady]
        layouts = cycles.layouts(bool(effects.terms))
        tournament.enter(
            [
                heat
                for lags, with_terms in layouts
                for heat in self._heats(
                    others, lags, effects if with_terms else Effects()
                )
            ]
        )
        worth_it = not others or not cycles.is_cheap or bool(cycles.smooth)
        if not worth_it and cycles.n_rows >= _CYCLES_FOR_MEANS * cycles.with_means:
            worth_it = tournament.may_be_steady(_NEAR)
        if worth_it:
            tournament.enter(self._heats(steady, None, Effects()))
        tournament.settle(self.history.n_observed)
        return tournament

    def _heats(
        self, families: list[Family], lags: tuple[int, ...] | None, effects: Effects
    ) -> list[Heat]:
        """Return the families' blocks at each power: with lags, or else seasonal means."""
        cycles, longest = self.cycles, max(lags or (1,))
        affordable = None
        if not cycles.is_cheap and lags != ():
            affordable = _DEAR_ORDERS if longest <= _LONGEST_WITH_A_CHOICE else 1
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
        scales: dict[float | None, tuple[int, Sample | str]] = {
            power: (0, self.faults[power]) if power in self.faults else next(samples)
            for power in self.limits.powers
        }
        terms = self.limits.terms + effects.terms
        heats = []
        for family in families:
            for block in family.propose(space):
                for power, (scale, sample) in scales.items():
                    own = [
                        Candidate(family, o, power, self.shift, terms) for o in block
                    ]
                    heats.append(Heat(own, sample, effects, scale, space.lags))
        return heats

    def _shocks(self, effects: Effects, pilot: Pilot | None) -> Shocks:
        values = self.history.values[self.cycles.first_row :]
        # Where most rows are at the floor, all the others would stand out.
        if pilot is None or share_at(self.limits.floor, values) >= 0.5:
            return Shocks()
        samples = effects.removed_from(self.samples, self.history)
        room = samples[0].history.n_observed / CYCLES_FOR_A_DIFFERENCE
        lag = max((lag for lag in self.cycles.short_lags if lag <= room), default=1)
        if effects.terms or lag != pilot.lag:
            pilot = Pilot.best([samples[pilot.place(samples)]], lag) or pilot
        return find_shocks(self.history, samples, pilot, self.cycles)

    def _without_shocks(
        self, tournament: Tournament, shocks: tuple[Effects, ...]
    ) -> list[Member]:
        """Fit the promising blocks again, to the series less its shocks."""
        if not shocks:
            return []
        calm: dict[int, list[Sample]] = {}
        again, places = [], tournament.worth_refitting()
        for heat, _, rows in places:
            effects = heat.effects + shocks[0]
            if id(heat.effects) not in calm:
                calm[id(heat.effects)] = effects.removed_from(
                    self.samples, self.history
                )
            sample = calm[id(heat.effects)][heat.scale]
            candidates = [heat.candidates[row] for row in rows]
            again.append(Heat(candidates, sample, effects, heat.scale, heat.lags))
        members = []
        for new, (old, first, rows) in zip(
            tournament.screened(again), places, strict=True
        ):
            for row in new.best_rows(1):
                # The readings differ only in the last few rows, so they share estimates.
                for reading, found in enumerate(shocks, 1):
                    new.effects = old.effects + found
                    member = Member.of(
                        new, row, first + rows[row], self.cycles.first_row
                    )
                    members.append(replace(member, reading=reading))
        return members


def _shift(shift: object, history: History) -> float:
    """By default a zero gets a shift, but a series that can be negative has no power."""
    if shift is None:
        shift = "auto" if np.fmin.reduce(history.values) == 0 else 0
    return choose_shift(shift, history.values)
