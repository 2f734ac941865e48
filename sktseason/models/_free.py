"""The terms' free parameters, such as a response's rate: their search and their errors."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from scipy import optimize

from .._core.arrays import Floats, Mask, independent_columns
from .._runtime.checks import check_limit
from ..terms import Rows, Term
from ..terms._design import free_label, free_parameters, term_columns
from ._fit import Fit, Parameter
from ._history import History, Sample

MAX_FREE = 100

_TOLERANCE = 1e-4  # of the step between two trial values
# Several parameters are improved in turn, until a round gains next to nothing.
_MOST_SWEEPS = 10
_NEGLIGIBLE_GAIN = 1e-4
# A flat likelihood leaves a parameter where it began.
_TIE = 1e-9
# The loss at a value that cannot be fitted: Brent's method cannot take infinity.
_HOPELESS = 1e12


class WithTerms(Protocol):
    @property
    def terms(self) -> tuple[Term, ...]: ...

    @property
    def loglik(self) -> float: ...


_T = TypeVar("_T", bound=WithTerms)
FitT = TypeVar("FitT", bound=Fit)
# Estimates all else again, beside other terms.
Refit = Callable[[_T, tuple[Term, ...]], _T]


def maximised(start: _T, refit: Refit[_T], rows: Rows) -> _T:
    """Move the terms' free parameters to where the likelihood is highest."""
    free = free_parameters(start.terms)
    check_limit(len(free), MAX_FREE, "The number of the terms' free parameters")
    for sweep in range(_MOST_SWEEPS if len(free) > 1 else 1):
        before = start.loglik
        for index, name in free:
            start = FreeProfile(start, refit, rows, index, name).best(sweep < 2)
        if start.loglik - before < _NEGLIGIBLE_GAIN:
            break
    return start


def refitter(sample: Sample, first_row: int = 0) -> Refit[Any]:
    return lambda fit, terms: fit.refit(sample.with_terms(terms).recent(first_row))


def with_best_terms(fit: FitT, sample: Sample) -> FitT:
    """Estimate a fit's free parameters. A dropped term has none, nor pays for any."""
    terms = list(fit.terms)
    for index, name in free_parameters(terms):
        if not fit.kept[fit.places[index]].any():
            terms[index] = terms[index]._holding(name, getattr(terms[index], name))
    if not free_parameters(fit.terms):
        return fit
    start = replace(fit, terms=tuple(terms))
    return maximised(start, refitter(sample), sample.history.rows_from())


def _trial_values(term: Term, name: str, rows: Rows) -> Floats:
    values = np.asarray(term.trial_values(name, rows), float)
    steps = np.diff(values.ravel())
    if (
        values.ndim != 1
        or not len(steps)
        or not (np.isfinite(steps) & (steps > 0)).all()
    ):
        raise ValueError(
            f"{type(term).__name__}.trial_values must give two or more increasing "
            f"numbers for {name!r}."
        )
    return values


class FreeProfile(Generic[_T]):
    """The likelihood of one model as a function of one term's free parameter."""

    def __init__(
        self, start: _T, refit: Refit[_T], rows: Rows, index: int, name: str
    ) -> None:
        self.start = self.highest = start
        self.refit, self.index, self.name = refit, index, name
        self.value = float(getattr(start.terms[index], name))
        self.grid = _trial_values(start.terms[index], name, rows)

    def loss(self, value: float) -> float:
        """Return the log-likelihood lost at another value, and keep the best fit."""
        terms = list(self.start.terms)
        terms[self.index] = terms[self.index]._with(**{self.name: float(value)})
        try:
            found = self.refit(self.start, tuple(terms))
        except ValueError:  # at this value the term may repeat another
            return _HOPELESS
        if found.loglik > self.highest.loglik + _TIE:
            self.highest = found
        return self.start.loglik - found.loglik

    def best(self, everywhere: bool) -> _T:
        """Search the whole range, which may have two peaks, or only near the start."""
        grid, centre = self.grid, self.value
        if everywhere:
            losses = [self.loss(value) for value in grid]
            if min(losses) < 0:
                centre = grid[np.argmin(losses)]
        place = np.interp(centre, grid, np.arange(len(grid)))
        low, high = np.interp([place - 1, place + 1], np.arange(len(grid)), grid)
        options = {"xatol": _TOLERANCE * (high - low) / 4}
        optimize.minimize_scalar(self.loss, bounds=(low, high), options=options)
        return self.highest

    def interval(self, drop: float) -> tuple[float | None, float | None]:
        """Return the values at which the log-likelihood has fallen by `drop`, if any."""
        drop += self.loss(self.value)  # not 0 if a search had set some of the slopes
        grid = self.grid
        sides = grid[grid < self.value][::-1], grid[grid > self.value]
        return self._limit(sides[0], drop), self._limit(sides[1], drop)

    def _limit(self, outwards: Floats, drop: float) -> float | None:
        for near, far in pairwise([self.value, *outwards]):
            if self.loss(far) > drop:
                if self.loss(near) >= drop:  # an exact fit
                    return near
                xtol = _TOLERANCE * abs(far - near)
                return optimize.brentq(
                    lambda v: self.loss(v) - drop, near, far, xtol=xtol
                )
        return None


class _Derivative(Term):
    """How a term's effect changes with one of its free parameters."""

    def __init__(self, term: Term, name: str, slopes: Floats, step: float) -> None:
        self.term, self.name, self.slopes, self.step = term, name, slopes, step

    def columns(self, rows: Rows) -> Floats:
        value = getattr(self.term, self.name)
        low, high = (
            term_columns([self.term._with(**{self.name: value + move})], rows)
            for move in (-self.step, self.step)
        )
        return (high - low) @ self.slopes / (2 * self.step)

    def _title(self) -> str:
        return self.name


def _shown(kept: Mask, sample: Sample) -> Mask:
    """Return the kept columns less those that too few rows show to have an error."""
    columns, known = sample.regressors[~np.isnan(sample.values)][:, kept], kept.copy()
    known[kept] = independent_columns(columns, columns)
    return known


def parameters_with_free(
    fit: Fit, history: History, first_row: int
) -> tuple[list[Parameter], list[Parameter]]:
    """Return a fit's parameters, and apart from them its terms' free ones.

    Near the optimum a change of one is one more regressor: the effect's derivative.
    With those beside the others, every standard error allows for them.
    """
    free, derivatives = free_parameters(fit.terms), []
    if not free:
        sample = fit.sample(history).recent(first_row)
        if first_row and fit.kept.any():  # a found effect may come from earlier rows
            fit = replace(fit, kept=_shown(fit.kept, sample))
        return fit.parameters(sample), []
    for index, name in free:
        term, slopes = fit.terms[index], fit.slopes[fit.places[index]]
        grid = _trial_values(term, name, history.rows_from())
        step = 1e-5 * np.interp(getattr(term, name), grid, np.gradient(grid))
        derivatives.append(_Derivative(term, name, slopes, step))
    wider = fit.with_terms(derivatives)
    sample = wider.sample(history).recent(first_row)
    known = _shown(wider.kept, sample)
    if not first_row:
        known[: len(fit.kept)] = fit.kept
    found = replace(wider, kept=known).parameters(sample)
    return found[: -len(free)], [
        Parameter(
            free_label(fit.terms, index, name),
            getattr(fit.terms[index], name),
            derivative.stderr / fit.boxcox.unit,
        )
        for (index, name), derivative in zip(free, found[-len(free) :], strict=True)
    ]
