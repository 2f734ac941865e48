"""Weighing all members by one score: how their laws would have forecast the recent past.

A member's loss is the logarithm of its pinball loss, plus the squared error of its mean,
plus what it would add to the error of the members' average forecast.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .._core.arrays import Floats, Integers, Mask
from ..models._closures import closed_rows
from ..models._family import IN_DOUBT, Brief, Family
from ..models._member import Member
from .cycles import Cycles
from .shocks import Shocks

# The constants were tuned on the league. At the default temperature and with 100 rows of
# evidence, a pinball loss that is a quarter larger costs a factor of e.
_FOR_THE_LAW, _FOR_THE_AVERAGE = 0.4, 0.5
# Squared errors are much alike, until a mean explodes: then they swamp all else.
_FOR_THE_MEAN = 0.02
_MOST_EVIDENCE = 400
# Errors within the sample understate those outside it: by k / n a step ahead, as in the
# AIC, and by more over the leads.
_OPTIMISM = 2.5
# Members that lag behind a step keep this much of their weight, in case it is undone.
_LEAST_IF_BEHIND = 0.05
_EXCUSED_RATIO = 2.0  # a mean of three errors is seldom twice the usual

# Each member costs time in every forecast, so those that add little are left out.
_LEAST_WEIGHT, _MOST_MEMBERS = 0.04, 24
_NEAR_LEADS, _FAR_LEADS, _MOST_ORIGINS, _ROUNDS = 6, 3, 200, 5
# The outer and middle scores are Gauss and Hermite's, so they also give the mean.
_LEVELS = special.ndtr([-math.sqrt(3), -0.674, 0, 0.674, math.sqrt(3)])
_MASSES = np.array([1, 0, 4, 0, 1]) / 6


class Finalist(NamedTuple):
    """A member that is up for a weight, and its candidate's `number` if it has one.

    `optimism` is as a member's, and its first `used_up` rows have no forecast.
    `scenario` says which account of the shocks it has; 0 takes the series as it is.
    """

    member: Member
    family: Family
    optimism: float
    number: int | None = None
    used_up: int = 0
    scenario: int = 0


@dataclass(frozen=True)
class Backcasts:
    """The members' `misses` from past origins: member by level by lead by origin.

    `counts` says what each lead and origin counts for, and the first `near` leads are
    those at which the whole law is judged.
    """

    misses: Floats
    counts: Floats
    near: int

    @classmethod
    def of(
        cls, finalists: list[Finalist], brief: Brief, cycles: Cycles, shocks: Shocks
    ) -> "Backcasts":
        history = brief.history
        origins = _origins(history.size, max(own.used_up for own in finalists), cycles)
        # Leads are spaced by ratios, so that the exact horizon matters little.
        near = np.geomspace(1, cycles.horizon, _NEAR_LEADS).round()
        far = np.geomspace(cycles.horizon, cycles.far, _FAR_LEADS + 1).round()
        leads, rows = (
            np.union1d(near, far).astype(int) - 1,
            history.rows_from(origins[0]),
        )
        values = np.where(
            closed_rows(brief.closures, rows), np.nan, history.since(origins[0])
        )
        values = np.append(values, np.full(leads[-1], np.nan))[
            origins - origins[0] + leads[:, None]
        ]
        laws = (
            own.member.from_origins(origins, leads).floored(brief.floor)
            for own in finalists
        )
        quantiles = np.array([[law.quantile(p) for p in _LEVELS] for law in laws])
        misses = values - quantiles.reshape(*quantiles.shape[:2], *values.shape)
        fair, near = np.isfinite(misses).all(axis=(0, 1)), np.unique(near)
        # A member that was told of a shock has not foreseen it. Far leads count all the
        # same, or in a rough series none would be left to show an exploding mean.
        fair[: len(near)] &= ~_crosses_a_shock(origins, leads[: len(near)], shocks)
        recency = 0.5 ** ((history.size - origins) / cycles.half_life)
        counts = np.diff(origins, append=history.size) * recency * fair
        unit = np.abs(misses[:, :, fair]).max(initial=0) or 1.0
        return cls(np.where(fair, misses / unit, 0.0), counts, len(near))

    @cached_property
    def evidence(self) -> float:
        return min(self.counts.sum(axis=1).max(), _MOST_EVIDENCE)

    @cached_property
    def losses(self) -> Floats:
        """Each member's own loss, for each row of evidence."""
        misses, totals = self.misses, self.counts.sum(axis=1)
        if not totals[: self.near].any():
            return np.zeros(len(misses))
        near, levels = misses[:, :, : self.near], _LEVELS[:, None, None]
        pinball = (near * (levels - (near < 0))).sum(axis=1)
        pinball = (pinball * self.counts[: self.near]).sum(axis=2)[
            :, totals[: self.near] > 0
        ]
        # The addition keeps a perfect forecast's logarithm finite.
        of_law = np.log(pinball + 1e-3 * pinball.mean(axis=0) + 1e-300).mean(axis=1)
        squares = (np.tensordot(_MASSES, misses, (0, 1)) ** 2 * self.counts).sum(
            axis=2
        )[:, totals > 0]
        ratios = squares / (np.quantile(squares, 0.1, axis=0) + 1e-20)
        of_mean = (ratios**2).mean(axis=1) / 2
        return _FOR_THE_LAW * of_law + _FOR_THE_MEAN * of_mean

    def weights(
        self, own: Mask, priors: Floats, optimism: Floats, temperature: float
    ) -> Floats:
        """Weigh some members. One that errs unlike the others gains, though it errs more."""
        errors = self.misses[own, len(_LEVELS) // 2, : self.near]
        # As in the AICc, it grows without bound as the parameters use up the rows.
        optimism = _OPTIMISM * optimism[own] / np.maximum(1 - optimism[own], 0.1)
        counts = self.counts[: self.near]
        losses = self.losses[own] + _FOR_THE_LAW * optimism

        def weighed(losses: Floats) -> Floats:
            return special.softmax((priors[own] - self.evidence * losses) / temperature)

        # Towards a temperature of 0 only the best member's own loss counts.
        weights, share = weighed(losses), _FOR_THE_AVERAGE * min(temperature, 1.0)
        for done in range(_ROUNDS):
            average = np.tensordot(weights, errors, 1)
            sizes = (np.abs(average) * counts).sum(axis=1, keepdims=True) + 1e-300
            slopes = (
                np.tensordot(errors, np.sign(average) * counts / sizes, 2) / self.near
            )
            weights += (weighed(losses + share * (slopes + optimism)) - weights) / (
                done + 2
            )
        return weights


def weigh(
    finalists: list[Finalist],
    brief: Brief,
    cycles: Cycles,
    shocks: Shocks,
    temperature: float,
) -> Floats:
    """Return the weights, which are 0 for members that add nothing."""
    past = Backcasts.of(finalists, brief, cycles, shocks)
    optimism, scenarios = np.array(
        [(own.optimism, own.scenario) for own in finalists]
    ).T
    priors = np.array([own.family.prior(own.member) for own in finalists])
    robust = np.array([own.family.is_robust for own in finalists])
    weights = np.zeros((len(shocks.shares), len(finalists)))
    for scenario, share in enumerate(shocks.shares):
        # Only a member that is told of a change in doubt can stand for its outcome.
        unaware = robust * 3.0 * temperature * (scenario > 0) * shocks.is_in_doubt
        if (own := robust | (scenarios == scenario)).any():
            found = past.weights(own, priors - unaware, optimism, temperature)
            most = max(round(share * _MOST_MEMBERS), 3)
            found[
                found < max(_LEAST_WEIGHT * found.max(), np.sort(found)[-most:][0])
            ] = 0
            weights[scenario, own] = (share + 1e-9) * found / found.sum()
    if shocks.level_has_just_moved and not shocks.is_in_doubt:
        weights[0] *= _caught_up(past, weights)
    total = weights.sum(axis=0)
    total[total < _LEAST_WEIGHT * total.sum() / _MOST_MEMBERS] = 0.0
    return total / total.sum()


def _caught_up(past: Backcasts, weights: Floats) -> float:
    """Return 1 if members not told of a step now forecast as well as those told; else less.

    After a long steady record they are slow to follow, which their past errors hide.
    """
    errors = np.abs(past.misses[:, len(_LEVELS) // 2, 0, past.counts[0] > 0])
    if not weights.any(axis=1).all() or not errors.size:
        return 1.0
    own, told = (np.average(errors, 0, row) for row in weights)
    excused = _EXCUSED_RATIO * max(told[-IN_DOUBT:].mean(), told.mean())
    last = own[-IN_DOUBT:].mean()
    return max((excused / last) ** 4, _LEAST_IF_BEHIND) if last > excused else 1.0


def _origins(size: int, used_up: int, cycles: Cycles) -> Integers:
    """Return the rows to forecast from: all the recent ones, and fewer of the older."""
    unsettled = max(cycles.n_rows // 6, used_up, 1)
    span = max(min(cycles.n_rows - unsettled, int(6 * cycles.half_life)), 1)
    if span <= _MOST_ORIGINS:
        return np.arange(size - span, size)
    steps = np.linspace(1, 2 * span / _MOST_ORIGINS - 1, _MOST_ORIGINS)
    return np.unique(size - np.minimum(steps.cumsum().astype(int), span))


def _crosses_a_shock(origins: Integers, leads: Integers, shocks: Shocks) -> Mask:
    targets = origins + leads[:, None]
    crosses = np.zeros(targets.shape, bool)
    for row, shape in {shock for own in shocks.scenarios for shock in own.shocks}:
        if shape == "step":
            crosses |= (origins <= row) & (row <= targets)
        else:
            crosses |= (targets == row) | (origins == row + 1)
    return crosses
