"""Counts round a discounted level, which the calendar and the drivers multiply.

The level is the discounted sum of the counts over that of their multipliers, as in
Harvey and Fernandes (1989). The multipliers are a shrunk log-linear regression.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, Integers, window
from ..._core.predictive.counts import Hurdle, NegativeBinomial
from ..._core.predictive.fading import faded_sums
from ..._core.predictive.law import Law
from ..._runtime.saving import record
from ...terms._design import marks_days, term_columns
from ...terms._rows import Rows
from .._closures import Closure, closed_rows, set_aside
from .._family import Brief, Family
from .._history import REST
from .._intermittent import Intermittent
from .._member import Member, Sampling, in_own_units
from .columns import Effect, Group, between, effects_of, matrix, shrinker_of
from .wide import SPECIAL, _calendar_groups, _driver_groups

_DECAYS = (0.7, 0.85, 0.92, 0.97, 0.993)
# Rows' worth of belief in the long-run level: a run of zeros never means "never".
_PRIOR_ROWS = 0.5
# What the variance has beyond the mean, as a share of it.
_DISPERSIONS = np.array([0.001, *np.geomspace(0.1, 400, 19)])
_MOST_CHANCE = 0.999
_MOST_ROWS, _LEAST_ROWS, _ROUNDS = 1500, 4, 7
_FREAK, _SALES_FOR_FREAKS = 4.0, 12
_MORE_DOUBT = 1.5  # of the calendar, since chance clusters are common among counts
_LONGEST_STEP = 1.5  # of a logarithm, in one round
# Against the shortest memory or one of over half the record, and against a second law.
_FOR_AN_ODD_MEMORY, _FOR_ORDERS = 10.0, 20.0
_HOPELESS = 50.0  # a prior this far behind could earn no weight
_SALES_FOR_SEASONS = 24  # with fewer, a season would only repeat a sale or two
# The more zeros, the less a rounded Gaussian suits, and the more it fits in hindsight.
_HEAD_START, _ZEROS = (0.0, 50.0), (0.1, 0.5)
_EVIDENCE = 50, 300  # rows, over which the errors themselves take over half of that
# The prior for each unit of log likelihood is this over the rows, within these limits.
# The likelihood is a step ahead, so on many rows it would be too sure of a quick level.
_FOR_THE_FIT, _TEMPERED = 300.0, (1.2, 9.0)


class _Levels(NamedTuple):
    """Before each row, and after the last: the level, and the rows' worth behind it."""

    level: Floats
    exposure: Floats

    @classmethod
    def of(
        cls, values: Floats, factors: Floats, decay: float, usual: float
    ) -> "_Levels":
        seen = ~np.isnan(values)
        # A gap only puts the clock on hold, so a closure forgets nothing.
        added = np.column_stack([np.maximum(values, 0), factors])[seen]
        sums = faded_sums(np.vstack([np.zeros(2), added]), decay)
        total, exposure = sums[np.append(0, seen.cumsum())].T
        exposure = exposure + _PRIOR_ROWS
        return cls((total + _PRIOR_ROWS * usual) / exposure, exposure)


@record("count-member")
@dataclass(frozen=True, eq=False)
class CountMember(Member):
    """`usual` is the long-run level, and the `terms` add up to within their `reach`.
    A count is learnt from as at `most` this many times its multiplier.

    With a `chance` of any sale at that level, sales come in orders, and `dispersion` is
    that of their sizes. `prior` is its family's belief in it.
    """

    decay: float
    usual: float
    first_row: int
    terms: list[Effect]
    reach: tuple[float, float]
    most: float
    closures: tuple[Closure, ...]
    hindsight: float
    dispersion: float = 1.0
    chance: float | None = None
    prior: float = 0.0

    def title(self) -> str:
        return f"{'Counts' if self.chance is None else 'Orders'}({self.decay:g})"

    @property
    def optimism(self) -> float:
        return self.hindsight

    def _factors(self, rows: Rows) -> Floats:
        total = term_columns(self.terms, rows).sum(axis=1)
        return np.exp(np.clip(total, *self.reach))

    def _levels(self, values: Floats, rows: Rows, factors: Floats) -> _Levels:
        if self.closures:
            closed = closed_rows(self.closures, rows) & (values == 0)
            values = np.where(closed, np.nan, values)
        values = np.minimum(values, self.most * factors)
        return _Levels.of(values, factors, self.decay, self.usual)

    @cached_property
    def _past(self) -> tuple[Floats, _Levels]:
        rows = self.history.rows_from(self.first_row)
        factors = self._factors(rows)
        return factors, self._levels(self.history.since(self.first_row), rows, factors)

    def _law(
        self, levels: _Levels, places: Integers, factors: Floats, leads: Integers | int
    ) -> NegativeBinomial | Hurdle:
        level, exposure = levels.level[places], levels.exposure[places]
        mean = level * factors
        # The level's variance over its square: its error now, and its steps to come.
        doubt = (1 + leads * (1 - self.decay)) / (level * exposure)
        if self.chance is None:
            doubt = doubt * (1 + self.dispersion)
            # Half-way between a variance in proportion to the mean, and to its square.
            shape = 1 / (doubt + self.dispersion / np.sqrt(mean * level))
            return NegativeBinomial(mean, shape, np.minimum(doubt * shape, 1) * shape)
        # A higher mean makes orders more frequent, and only then larger.
        chance = -np.expm1(np.log1p(-self.chance) * mean / self.usual)
        chance = np.minimum(np.minimum(chance, mean), _MOST_CHANCE)
        shape = np.maximum(self.chance / (doubt * self.usual), 0.2)
        visits = shape * np.expm1(-np.log1p(-chance) / shape)
        more = mean / chance - 1 + 1e-12
        return Hurdle(
            NegativeBinomial(visits, shape, shape),
            NegativeBinomial(more, more / self.dispersion, 0 * more),
        )

    def onward(self, rows: Rows) -> Law:
        leads = np.arange(len(rows))
        return self._law(self._past[1], 0 * leads - 1, self._factors(rows), leads)

    def one_step(self, rows: Rows, values: Floats | None = None) -> Law:
        levels, first = self._past[1], self.first_row
        last = self.history.size
        if values is not None:
            first, last = min(first, rows._start), rows._stop
            known = np.append(window(self.history.blocks, first, rows._start), values)
            whole = between(rows, first, last)
            levels = self._levels(known, whole, self._factors(whole))
        places = np.clip(rows.positions, first, last) - first
        leads = np.maximum(rows.positions - last, 0)
        return self._law(levels, places, self._factors(rows), leads)

    def from_origins(self, origins: Integers, leads: Integers) -> Law:
        factors, levels = self._past
        starts = np.tile(np.maximum(origins - self.first_row, 0), len(leads))
        ahead = np.repeat(leads, len(origins))
        targets = np.minimum(starts + ahead, len(factors) - 1)
        return self._law(levels, starts, factors[targets], ahead)

    def simulated(self, rows: Rows, sampling: Sampling) -> Iterator[Law]:
        """Its law is fitted to the counts themselves, and allows for its level's error."""
        if not sampling.stationary:
            return repeat(self.onward(rows))
        settled = _Levels(np.full(1, self.usual), np.full(1, self._past[0].sum()))
        return repeat(self._law(settled, 0 * rows.positions, self._factors(rows), 0))

    def effects(self, rows: Rows, series: Floats | None) -> dict[str, Floats]:
        effects = {t.name: t.columns(rows) for t in self.terms if t.name != REST}
        if not effects:
            return effects
        # A single count is too rough a base, so they act on each row's mean.
        means = self.one_step(rows).moments()[0]
        return in_own_units(effects, np.log(means), np.exp)

    def scored(self, values: Floats, weights: Floats) -> "tuple[float, CountMember]":
        """Return the best weighted log likelihood of its rows, and it at that dispersion."""
        factors, levels = self._past
        places = np.flatnonzero(weights)
        grid = replace(self, dispersion=_DISPERSIONS[:, None])  # type: ignore[arg-type]
        law = grid._law(levels, places, factors[places], 0)
        scores = law.log_chances(values[places]) @ weights[places]
        best = int(scores.argmax())
        return scores[best], replace(self, dispersion=float(_DISPERSIONS[best]))


class Counts(Family):
    """What the intermittent family is for whole numbers."""

    name = Intermittent.name
    is_robust = True

    def prior(self, member: Member) -> float:
        assert isinstance(member, CountMember)
        return member.prior

    def members(self, brief: Brief) -> list[CountMember]:
        history = brief.history
        start = min(brief.first_row, history.size - _MOST_ROWS)
        start = max(start, brief.launch, int(np.isnan(history.values).argmin()))
        rows, values = history.rows_from(start), history.since(start)
        aside = closed_rows(brief.closures, rows) & (values == 0)
        if brief.floored < _ZEROS[1]:
            aside = set_aside(values, aside)
        values = np.where(aside, np.nan, values)
        seen = ~np.isnan(values)
        if seen.sum() < _LEAST_ROWS or not values[seen].any():
            return []
        # A rare driver may be what explains the largest.
        most = np.inf if history.n_regressors or brief.terms else _most(values)
        terms, logs, used = _multipliers(brief, rows, np.minimum(values, most))
        most = _most(values / np.exp(logs))
        values = np.minimum(values, most * np.exp(logs))
        usual = float(values[seen].sum() / np.exp(logs[seen]).sum())
        reach = float(logs.min() - 1), float(logs.max() + 1)
        shared = usual, start, terms, reach, most, brief.closures, used / seen.sum()
        # The first rows would only judge the prior, and old ones count for less.
        ages = seen[::-1].cumsum()[::-1]
        weights = 0.5 ** (ages / max(seen.sum() / 4, 50)) * seen * (seen.cumsum() > 2)
        weights[weights < 0.1] = 0.0
        chances = [None, min(float((values[seen] > 0).mean()), _MOST_CHANCE)]
        tried = []
        for decay in _DECAYS:
            plain = CountMember(decay, *shared).on(history)
            for chance in chances:
                own = replace(plain, chance=chance)
                vars(own)["_past"] = plain._past
                tried.append(own.scored(values, weights))
        return _with_priors(tried, values[seen], float(weights.sum()))


def _most(values: Floats) -> float:
    """Return a bound that only a freak or two can pass, if there are sales enough to say."""
    sales = np.sort(values[values > 0])
    return (
        _FREAK * max(float(sales[-3]), 2) if len(sales) >= _SALES_FOR_FREAKS else np.inf
    )


def _with_priors(
    tried: list[tuple[float, CountMember]], counts: Floats, evidence: float
) -> list[CountMember]:
    """Give the members, each with its log likelihood, their priors in the search."""
    priors = np.array([score for score, _ in tried])
    priors *= np.clip(_FOR_THE_FIT / evidence, *_TEMPERED)
    for i, (_, own) in enumerate(tried):
        is_odd = own.decay == _DECAYS[0] or (1 - own.decay) * len(counts) < 2
        priors[i] -= _FOR_AN_ODD_MEMORY * is_odd + _FOR_ORDERS * (
            own.chance is not None
        )
    priors -= priors.max()
    head = np.interp(np.mean(counts == 0), _ZEROS, _HEAD_START)
    head *= np.interp(evidence, _EVIDENCE, (1.0, 0.5))
    return [
        replace(own, prior=float(head + prior))
        for prior, (_, own) in zip(priors, tried, strict=True)
        if prior > -_HOPELESS
    ]


def _multipliers(
    brief: Brief, rows: Rows, values: Floats
) -> tuple[list[Effect], Floats, float]:
    """Return the effects on the log mean, their sum, and their degrees of freedom.

    They are Gauss and Newton's for the one-step means, so each column counts by how far
    it is from its own discounted past.
    """
    groups = _driver_groups(brief, rows)
    if np.count_nonzero(values > 0) >= _SALES_FOR_SEASONS:
        calendar = _calendar_groups(brief, rows)[1:]  # the level stands for the trend
        groups += [own._replace(doubt=own.doubt + _MORE_DOUBT) for own in calendar]
        groups += [Group(SPECIAL, t, True, 1) for t in brief.found if marks_days(t)]
    if not groups:
        return [], np.zeros(len(rows)), 0.0
    blocks = [matrix(group.term, rows) for group in groups]
    every, shrinker = np.hstack(blocks), shrinker_of(groups, blocks)
    columns, counts = every[~np.isnan(values)], values[~np.isnan(values)]
    slopes = np.zeros(every.shape[1])
    for done in range(_ROUNDS):
        factors = np.exp(columns @ slopes)
        usual = counts.sum() / factors.sum()
        # A quick level would take a season or a lasting driver for its own.
        decays = _DECAYS[2:] if done else _DECAYS[-2:-1]
        tried = {d: _Levels.of(counts, factors, d, usual) for d in decays}
        means = {d: own.level[:-1] * factors for d, own in tried.items()}
        misfit = {d: (own - counts * np.log(own)).sum() for d, own in means.items()}
        decay = min(misfit, key=misfit.__getitem__)
        mean, exposure = means[decay], tried[decay].exposure[:-1]
        sums = faded_sums(columns * factors[:, None], decay)
        past = _PRIOR_ROWS * (factors @ columns) / factors.sum()
        changes = (
            columns - (np.vstack([0 * past, sums[:-1]]) + past) / exposure[:, None]
        )
        excess = max(((counts - mean) ** 2 - mean).sum() / (mean @ mean), 0.0)
        roots = np.sqrt(mean / (1 + excess * mean))
        # One bulk order must not make a season of its day.
        errors = roots * (counts / mean - 1)
        errors = np.minimum(errors, max(np.quantile(errors, 0.995), 5 * errors.std()))
        design = changes * roots[:, None]
        target = design @ slopes + errors
        found = shrinker.solve(
            (design.T @ design)[None],
            (target @ design)[None],
            np.array([target @ target]),
            np.array([len(target)]),
            2,
        )
        step = found.slopes[0] - slopes
        slopes += step / max(np.abs(changes @ step).max() / _LONGEST_STEP, 1.0)
        slopes[found.slopes[0] == 0] = 0.0
    used = float(found.leverages(design).sum())
    effects = [own for own in effects_of(groups, blocks, slopes[None]) if own.terms]
    return effects, every @ slopes, used
