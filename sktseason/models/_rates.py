"""The rates of decaying and gradual responses: their search, and their errors."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np
from scipy import optimize

from .._core.arrays import Floats
from .._core.regression import independent_columns
from .._runtime.checks import check_limit
from ..terms import Intervention, Rows, Term
from ..terms._design import count_rates, has_free_rate, term_titles, term_widths
from ._fit import Fit, Parameter
from ._history import History
from ._sample import Sample

FitT = TypeVar("FitT", bound=Fit)

MAX_RATES = 100

# A rate is searched by the logarithm of its time constant, -1 / ln(rate) rows, in
# which the likelihood is about as smooth for slow responses as for quick ones.
_QUICKEST = math.log(-1 / math.log(0.001))
# A response ten times as slow as the record after it is a step, or a ramp.
_SLOWEST = 10.0
# A peak of the likelihood is seldom narrower than a factor of e in the time constant.
_GRID_STEP = 1.0
_TOLERANCE = 1e-4
# Several rates are improved in turn, until a round gains next to nothing.
_MOST_SWEEPS = 10
_NEGLIGIBLE_GAIN = 1e-4
# A flat likelihood leaves the rate where it began.
_TIE = 1e-9
# The loss at a rate that cannot be fitted: Brent's method cannot take infinity.
_HOPELESS = 1e12


def estimate_rates(fit: FitT, sample: Sample) -> FitT:
    """Move a fit to the best rates, with all else estimated again at each one tried."""
    if not count_rates(fit.terms):
        return fit
    check_limit(count_rates(fit.terms), MAX_RATES, "The number of rates to estimate")
    fit = _hold_dropped_rates(fit)
    free = [index for index, term in enumerate(fit.terms) if has_free_rate(term)]
    for sweep in range(_MOST_SWEEPS if len(free) > 1 else 1):
        before = fit.loglik
        for index in free:
            fit = RateProfile(fit, sample, index).best(everywhere=sweep < 2)
        if fit.loglik - before < _NEGLIGIBLE_GAIN:
            break
    return fit


def _hold_dropped_rates(fit: FitT) -> FitT:
    """A response that was dropped has no rate to estimate, nor to pay for."""
    terms = [
        term._with(rate=term.rate_)
        if has_free_rate(term) and not fit.kept[columns].any()
        else term
        for term, columns in term_slices(fit)
    ]
    return replace(fit, terms=tuple(terms))


def term_slices(fit: Fit) -> list[tuple[Term, slice]]:
    """Return each of a fit's terms, with its place among the slopes."""
    widths = term_widths(fit.terms)
    stops = len(fit.slopes) - sum(widths) + np.cumsum(widths, dtype=int)
    return [
        (term, slice(stop - width, stop))
        for term, width, stop in zip(fit.terms, widths, stops.tolist(), strict=True)
    ]


def is_preset(fit: Fit, index: int) -> bool:
    """Whether an automatic search, and not the user, gave the fit this term."""
    return index >= len(fit.terms) - fit.n_preset


def with_more_terms(fit: FitT, settled: Sequence[Term]) -> FitT:
    """Return the same model with further terms, whose slopes are 0 until a refit."""
    width = sum(term_widths(settled))
    return replace(
        fit,
        terms=(*fit.terms, *settled),
        slopes=np.append(fit.slopes, np.zeros(width)),
        kept=np.append(fit.kept, np.ones(width, bool)),
    )


def _rate(place: float) -> float:
    return math.exp(-math.exp(-place))


class RateProfile(Generic[FitT]):
    """The likelihood of one model as a function of one term's rate.

    `sample` has all the training rows, even if the fit used only the recent ones.
    """

    def __init__(self, fit: FitT, sample: Sample, index: int) -> None:
        term = fit.terms[index]
        assert has_free_rate(term) and term.rate_ is not None
        self.start = fit
        self.highest = fit
        self.sample = sample
        self.index = index
        self.place = math.log(-1 / math.log(term.rate_))
        self.slowest = math.log(_SLOWEST * max(len(sample.values) - term.position_, 1))

    def loss(self, place: float) -> float:
        """Return the log-likelihood lost at another rate, and keep the best fit."""
        terms = list(self.start.terms)
        terms[self.index] = terms[self.index]._with(rate_=_rate(place))
        try:
            sample = self.sample.with_terms(tuple(terms))
            fit = self.start.refit(sample.recent(self.start.first_row))
        except ValueError:  # at this rate the response may repeat another term
            return _HOPELESS
        if fit.loglik > self.highest.loglik + _TIE:
            self.highest = fit
        return self.start.loglik - fit.loglik

    def best(self, everywhere: bool) -> FitT:
        """Search the whole range, which may have two peaks, or only near the start."""
        centre = self.place
        if everywhere:
            count = math.ceil((self.slowest - _QUICKEST) / _GRID_STEP) + 1
            grid = np.linspace(_QUICKEST, self.slowest, count)
            losses = [self.loss(place) for place in grid]
            if min(losses) < 0:
                centre = grid[np.argmin(losses)]
        low = max(centre - _GRID_STEP, _QUICKEST)
        high = min(centre + _GRID_STEP, self.slowest)
        optimize.minimize_scalar(
            self.loss,
            bounds=(low, high),
            method="bounded",
            options={"xatol": _TOLERANCE},
        )
        return self.highest

    def interval(self, drop: float) -> tuple[float, float]:
        """Return the rates at which the log-likelihood has fallen by `drop`."""
        drop += self.loss(self.place)  # not 0 if a search had set some of the slopes
        low, high = self._limit(_QUICKEST, drop), self._limit(self.slowest, drop)
        return 0.0 if low is None else low, 1.0 if high is None else high

    def _limit(self, end: float, drop: float) -> float | None:
        count = math.ceil(abs(end - self.place) / _GRID_STEP) + 1
        for near, far in pairwise(np.linspace(self.place, end, count)):
            if self.loss(far) > drop:
                if self.loss(near) >= drop:  # an exact fit
                    return _rate(near)
                found = optimize.brentq(
                    lambda at: self.loss(at) - drop, near, far, xtol=1e-3
                )
                return _rate(found)
        return None


class _RateDerivative(Term):
    """How a response changes with its rate."""

    def __init__(self, response: Intervention) -> None:
        self.response = response

    def columns(self, rows: Rows) -> Floats:
        return self.response._derivative(rows)


def parameters_with_rates(
    fit: Fit, history: History
) -> tuple[list[Parameter], list[Parameter]]:
    """Return a fit's parameters, and apart from them its rates.

    Near the optimum a change of rate is one more regressor: the response's derivative.
    With those beside the others, every standard error allows for the rates.
    """
    free = {i: term for i, term in enumerate(fit.terms) if has_free_rate(term)}
    if not free:
        return fit.parameters(fit.sample(history)), []
    wider = with_more_terms(fit, [_RateDerivative(term) for term in free.values()])
    sample = wider.sample(history)
    # A rate is unknown if too few rows follow its event to show it.
    kept = np.flatnonzero(wider.kept)
    columns = sample.regressors[~np.isnan(sample.values)][:, kept]
    known = np.zeros(len(wider.kept), bool)
    known[kept] = independent_columns(columns, columns)
    known[: len(fit.kept)] = fit.kept
    found = replace(wider, kept=known).parameters(sample)
    slices, titles, rates = term_slices(fit), term_titles(fit.terms), []
    for (index, term), derivative in zip(
        free.items(), found[-len(free) :], strict=True
    ):
        size = abs(fit.slopes[slices[index][1]][0] * fit.boxcox.unit)
        stderr = derivative.stderr / size if size else math.nan
        rates.append(Parameter(f"{titles[index]} rate", term.rate_ or 0.0, stderr))
    return found[: -len(free)], rates
