"""The terms' free parameters, such as a response's rate: their search and their errors."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from scipy import optimize

from .._core.arrays import Floats, Mask, independent_columns
from .._runtime.checks import check_limit
from ..terms import Rows, Term
from ..terms._design import free_parameters, lasting, term_columns
from ._fit import Fit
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
        # One at a time, a term's own parameters would only creep along their ridge.
        for index, count in Counter(index for index, _ in free).items():
            if count > 1:
                start = _together(start, refit, rows, index)
        if start.loglik - before < _NEGLIGIBLE_GAIN:
            break
    return start


def _at(start: _T, refit: Refit[_T], index: int, values: dict[str, float]) -> _T | None:
    """Return the fit at other values of one term's free parameters, if there is one."""
    terms = list(start.terms)
    terms[index] = terms[index]._with(**values)
    try:
        return refit(start, tuple(terms)) if terms[index]._is_admissible else None
    except ValueError:  # at these values the term may repeat another
        return None


def _together(start: _T, refit: Refit[_T], rows: Rows, index: int) -> _T:
    term, highest = start.terms[index], start
    names = [name for own, name in free_parameters(start.terms) if own == index]
    grids = [_trial_values(term, name, rows) for name in names]
    origin = np.array([getattr(term, name) for name in names], float)
    steps = np.array([np.diff(grid).mean() for grid in grids])

    def loss(moves: Floats) -> float:
        nonlocal highest
        values = dict(zip(names, (origin + moves * steps).tolist(), strict=True))
        pairs = zip(grids, values.values(), strict=True)
        is_inside = all(grid[0] <= value <= grid[-1] for grid, value in pairs)
        found = _at(start, refit, index, values) if is_inside else None
        if found is not None and found.loglik > highest.loglik + _TIE:
            highest = found
        return _HOPELESS if found is None else start.loglik - found.loglik

    simplex = np.eye(len(names) + 1, len(names), -1) / 4
    options = {"initial_simplex": simplex, "xatol": 1e-2, "fatol": _NEGLIGIBLE_GAIN}
    optimize.minimize(loss, simplex[0], method="Nelder-Mead", options=options)
    return highest


def refitter(sample: Sample, first_row: int = 0) -> Refit[Any]:
    return lambda fit, terms: fit.refit(sample.with_terms(terms).recent(first_row))


def with_best_terms(fit: FitT, sample: Sample) -> FitT:
    """Estimate a fit's free parameters. A dropped term has none, nor pays for any."""
    terms = list(fit.terms)
    for index, name in free_parameters(terms):
        if not (fit.kept[fit.places[index]] & lasting([terms[index]])).any():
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
        found = _at(self.start, self.refit, self.index, {self.name: float(value)})
        if found is None:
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


def linearised(fit: FitT, history: History, first_row: int) -> tuple[FitT, Sample]:
    """Return a fit with one more column for each free parameter, and its sample.

    Near the optimum a change of one is one more regressor: the effect's derivative.
    With those beside the others, every standard error allows for them.
    """
    derivatives = []
    for index, name in free_parameters(fit.terms):
        term, slopes = fit.terms[index], fit.slopes[fit.places[index]]
        grid = _trial_values(term, name, history.rows_from())
        step = 1e-5 * np.interp(getattr(term, name), grid, np.gradient(grid))
        derivatives.append(_Derivative(term, name, slopes, step))
    wider = fit.with_terms(derivatives) if derivatives else fit
    sample = wider.sample(history).recent(first_row)
    if not (derivatives or (first_row and fit.kept.any())):
        return fit, sample
    known = _shown(wider.kept, sample)  # a found effect may come from earlier rows
    if not first_row:
        known[: len(fit.kept)] = fit.kept
    return replace(wider, kept=known), sample
