"""Fitting one candidate, with its Box-Cox power and rates if those are open."""

import math
from dataclasses import replace

from .._core.boxcox import (
    POWER_BOUNDS,
    best_power,
    marginal_power,
    require_positive,
    require_round_trip,
)
from ..terms._design import count_rates, settle_terms
from ._candidate import Candidate
from ._fit import Fit
from ._history import History
from ._rates import estimate_rates
from ._sample import Sample

# Orders chosen at one power may not be the best at the next, so go round a few times.
_ROUNDS = 3
# A change of AIC that is only where the optimiser stopped.
_NEGLIGIBLE_GAIN = 1e-3
# Short beside a power's standard error, and long beside the optimiser's tolerance.
_POWER_STEP = 0.01


def fit_candidate(candidate: Candidate, history: History) -> Fit:
    """Fit at the candidate's power, or at the one that maximises its likelihood."""
    family, orders, power, shift, terms = candidate
    rescale = family.absorbs_level(orders)

    def fit_at(power: float | None, estimated: bool) -> Fit:
        sample = Sample.at(history, power, shift, rescale)
        sample.power_estimated = estimated
        if power is not None and not rescale and not estimated:
            require_round_trip(history.values + shift, power)
        if terms:
            settled = settle_terms(terms, history.calendar, sample.values)
            sample = sample.with_terms(settled)
        return _fit_with_rates(candidate, sample)

    if not isinstance(power, str):
        return fit_at(power, False)
    require_positive(history.values, shift, history.calendar.describe)
    fit = fit_at(marginal_power(history.values + shift, (0.0, 1.0)), True)
    if fit.exact:
        return fit
    for _ in range(_ROUNDS):
        profile = PowerProfile(fit, history, rescale)
        refitted = profile.fit(best_power(profile.loss, POWER_BOUNDS))
        fit = fit_at(refitted.boxcox.power, True)
        gain = refitted.criterion("aic", history) - fit.criterion("aic", history)
        if not gain > _NEGLIGIBLE_GAIN:
            loss = refitted.totals(history).loglik - fit.totals(history).loglik
            return fit if loss < _NEGLIGIBLE_GAIN else refitted
    return fit


def _fit_with_rates(candidate: Candidate, sample: Sample) -> Fit:
    fit = candidate.family.fit(sample, candidate.orders)
    if not count_rates(fit.terms):
        return fit
    history = sample.history
    fit = estimate_rates(fit, sample)
    # At a wrong rate the family may have chosen other orders, or climbed another peak.
    for _ in range(_ROUNDS):
        fresh = candidate.family.fit(sample.with_terms(fit.terms), candidate.orders)
        gain = fit.criterion("aic", history) - fresh.criterion("aic", history)
        if abs(gain) < _NEGLIGIBLE_GAIN:
            return fresh
        if gain < 0 and fresh.n_own == fit.n_own:
            break
        fit = estimate_rates(fresh, sample)
    return fit


class PowerProfile:
    """The likelihood of one model as a function of the power."""

    def __init__(self, fit: Fit, history: History, rescale: bool) -> None:
        self.start = fit
        self.history = history
        self.rescale = rescale

    def fit(self, power: float) -> Fit:
        sample = Sample.at(self.history, power, self.start.boxcox.shift, self.rescale)
        sample = replace(sample.with_terms(self.start.terms), power_estimated=True)
        return self.start.refit(sample)

    def loss(self, power: float) -> float:
        try:
            return self.fit(power).criterion("aic", self.history) / 2
        except ValueError:  # the values may be too large to square at this power
            return math.inf

    def stderr(self) -> float:
        """Return the standard error of the power, from the profile's curvature."""
        power, step = self.start.boxcox.power, _POWER_STEP
        assert power is not None
        low, middle, high = (self.loss(power + move) for move in (-step, 0.0, step))
        # The criterion scales the covered rows' likelihood up; this scales it back.
        covered = 1 - len(self.start.uncovered) / self.history.n_observed
        bend = (low + high - 2 * middle) * covered / step**2
        return 1 / math.sqrt(bend) if 0 < bend < math.inf else math.nan
