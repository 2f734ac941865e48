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
from ..models._family import Brief, Family
from ..models._member import Member
from .clock import clock_change_is_near
from .cycles import Cycles
from .shocks import Shocks

# The constants were tuned on the league. At the default temperature and with 100 rows of
# evidence, a pinball loss that is a third larger costs a factor of e.
_FOR_THE_LAW, _FOR_THE_AVERAGE = 0.45, 1.1
_NUDGE = 0.15  # the share that a member is given, to see what it adds to the average
# A mean is charged once its squared error is twice the best members' at their worst lead.
_FOR_THE_MEAN, _USUAL_RATIO = 0.01, 2.0
# A few errors overlap so much that they say less than their number: these many, half.
_FEW_ROWS, _MOST_EVIDENCE = 25, 400
# Errors within the sample understate those outside it: by k / n a step ahead, as in the
# AIC, and by more over the leads.
_OPTIMISM = 2.5

# The criterion has seen every row, and a candidate this far behind pays in full.
_FOR_THE_CRITERION, _FAR_BEHIND = 30.0, 150.0
_RULED_OUT = 100.0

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
    criterion: float = math.nan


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
            own.member.from_origins(origins, leads)
            .floored(brief.floor)
            .capped(brief.ceiling)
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
        rows = min(self.counts.sum(axis=1).max(), _MOST_EVIDENCE)
        return rows**2 / (rows + _FEW_ROWS)

    @cached_property
    def pinball(self) -> Floats:
        """Each member's pinball loss at each near lead that has errors."""
        misses, counts = self.misses[:, :, : self.near], self.counts[: self.near]
        losses = (misses * (_LEVELS[:, None, None] - (misses < 0))).sum(axis=1)
        return (losses * counts).sum(axis=2)[:, counts.any(axis=1)]

    @cached_property
    def squares(self) -> Floats:
        """The mean squared error of each member's mean, at each lead that has errors."""
        misses = np.tensordot(_MASSES, self.misses, (0, 1))
        totals = self.counts.sum(axis=1)
        return (misses**2 * self.counts).sum(axis=2)[:, totals > 0] / totals[totals > 0]

    @cached_property
    def of_law(self) -> Floats:
        """Each member's loss for its law, for each row of evidence."""
        if not (pinball := self.pinball).size:
            return np.zeros(len(pinball))
        # The addition keeps a perfect forecast's logarithm finite.
        logs = np.log(pinball + 1e-3 * pinball.mean(axis=0) + 1e-300)
        return _FOR_THE_LAW * logs.mean(axis=1)

    def of_mean(self, untold: Mask) -> Floats:
        """Return each member's loss for its mean, beside the best that knew of no shock."""
        if not self.squares.size:
            return np.zeros(len(untold))
        best = np.quantile(self.squares[untold], 0.1, axis=0).max()
        excess = np.maximum(self.squares / (best + 1e-20) - _USUAL_RATIO, 0)
        return _FOR_THE_MEAN * (excess**2).mean(axis=1)

    def weights(
        self, own: Mask, priors: Floats, optimism: Floats, temperature: float
    ) -> Floats:
        """Weigh some members. One that errs unlike the others gains, though it errs more."""
        errors = self.misses[own, len(_LEVELS) // 2, : self.near]
        optimism = _OPTIMISM * optimism[own]
        counts = self.counts[: self.near]
        losses = self.of_law[own] + _FOR_THE_LAW * optimism

        def weighed(losses: Floats) -> Floats:
            return special.softmax((priors[own] - self.evidence * losses) / temperature)

        # Towards a temperature of 0 only the best member's own loss counts.
        weights, share = weighed(losses), _FOR_THE_AVERAGE * min(temperature, 1.0)
        for done in range(_ROUNDS):
            average = np.tensordot(weights, errors, 1)
            sizes = (np.abs(average) * counts).sum(axis=1, keepdims=True) + 1e-300
            nudged = np.abs(average + _NUDGE * (errors - average))
            slopes = np.tensordot(nudged, counts / sizes, 2) / self.near / _NUDGE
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
    priors = _priors(finalists, brief)
    robust = np.array([own.family.is_robust for own in finalists])
    resisting = np.array([own.member.resists_odd_rows for own in finalists])
    untold = (scenarios == 0) & ~resisting
    of_mean = past.evidence * past.of_mean(untold if untold.any() else scenarios == 0)
    weights = np.zeros(len(finalists))
    for scenario, share in enumerate(shocks.shares):
        own = robust | (scenarios == scenario)
        if (
            shocks.is_in_doubt and not scenario
        ):  # it would not take the last rows as they are
            own &= ~resisting
        if own.any():
            found = past.weights(own, priors - of_mean, optimism, temperature)
            most = max(round(share * _MOST_MEMBERS), 3)
            found[
                found < max(_LEAST_WEIGHT * found.max(), np.sort(found)[-most:][0])
            ] = 0
            # An account of the shocks in which every mean explodes loses its share.
            sound = math.exp((of_mean.min() - of_mean[own].min()) / temperature)
            weights[own] += (share + 1e-9) * sound * found / found.sum()
    weights[weights < _LEAST_WEIGHT * weights.sum() / _MOST_MEMBERS] = 0.0
    return weights / weights.sum()


def _priors(finalists: list[Finalist], brief: Brief) -> Floats:
    criteria = np.array([own.criterion for own in finalists])
    told = np.array([own.scenario > 0 for own in finalists])
    least = [np.fmin.reduce(criteria[own], initial=np.inf) for own in (told, ~told)]
    behind = np.minimum((criteria - np.where(told, *least)) / _FAR_BEHIND, 1.0)
    known = np.isfinite(behind)  # a member without one counts as a middling candidate
    behind[~known] = np.median(behind[known]) if known.any() else 0.0
    priors = np.array([own.family.prior(own.member) for own in finalists])
    priors -= _FOR_THE_CRITERION * behind
    if clock_change_is_near(brief.history):  # which the recent errors cannot foresee
        priors -= [_RULED_OUT * own.family.counts_rows for own in finalists]
    return priors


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
