"""Finding events at unknown dates: outliers, level shifts and temporary changes."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy import special

from .._core.arma.polynomials import (
    difference_operator,
    divide,
    lag_polynomial,
    product,
    ratio_weights,
)
from .._core.arrays import Floats, sums_ahead
from .._runtime.checks import check_choice, check_count, check_probability, warn
from .._runtime.wrappers import Estimator, unwrap
from ..terms import Intervention
from ..terms._intervention import USUAL_RATE, Shape
from ..terms._rows import date_of
from ._residuals import Residuals

MAX_FOUND = 100

# The part of each shape that is left after a row. Of two that fit alike, as all do on
# the last row, the earlier here is taken: it changes the forecast least.
_RATES: dict[Shape, float] = {"pulse": 0.0, "decay": USUAL_RATE, "step": 1.0}
# Events hide each other by inflating the variance, so the search goes this many past
# the last that passed, while they gain at least this share of the threshold.
_PATIENCE = 3
_PROMISING = 0.5
# The ratio's tail is heavier than chi-square, as the ARMA coefficients bend towards a
# chance event: at Bonferroni's own threshold, 5 to 7% of clean series showed one.
_ALLOWANCE = 3
# Log-likelihoods closer than this differ only by where the optimiser stopped.
_TIE = 1e-3


class Event(NamedTuple):
    position: int
    shape: Shape

    def settled(self) -> Intervention:
        """Return a term for trial fits, with no date to look up and no rate to seek."""
        rate = USUAL_RATE if self.shape == "decay" else None
        term = Intervention(self.position, self.shape, rate=rate)
        return term._with(position_=self.position, rate_=rate)


class Trial(Protocol):
    """A fitted model that can be fitted again with events among its regressors."""

    @property
    def residuals(self) -> Residuals: ...

    @property
    def loglik(self) -> float: ...

    @property
    def n_parameters(self) -> int: ...

    def with_events(self, terms: Sequence[Intervention]) -> Self | None:
        """Refit with these settled terms added; None if it cannot be done."""


def find_interventions(
    model: Estimator,
    *,
    level: float = 0.95,
    shapes: Sequence[Shape] = ("pulse", "step", "decay"),
    max_found: int = 20,
) -> list[Intervention]:
    """Find additive outliers, level shifts and temporary changes.

    As in Chen and Liu's procedure, the residuals are matched at every row against the
    trace that each kind of event would leave in them. The best matches are added to
    the model one at a time, and then those that the others explain are taken out.
    Each is judged by a likelihood ratio with every parameter estimated again, against
    a threshold that grows with the length: about 4.0 standard errors for 100 rows, and
    4.5 for 1,000.

    Parameters
    ----------
    model : fitted model, pipeline or search
        It is not changed. Its orders, power and terms are kept throughout.
    level : float, default=0.95
        The least probability that nothing is found in a series that follows the model.
    shapes : sequence of {"pulse", "step", "decay"}, default=all three
        The kinds to look for: additive outliers, level shifts and temporary changes.
        The last are sought at a rate of 0.7, and returned with the rate left free.
    max_found : int, default=20
        The most events to return, up to 100.

    Returns
    -------
    list of Intervention
        In order of time, ready to add to the model's `terms`.

    See Also
    --------
    outliers : Large residuals, with no fitting.

    References
    ----------
    Chen, C. and Liu, L.-M. (1993). Joint estimation of model parameters and outlier
    effects in time series. Journal of the American Statistical Association 88, 284-297.

    Examples
    --------
    >>> from sktseason import SARIMAEstimator
    >>> from sktseason.datasets import load_nile
    >>> from sktseason.stats import find_interventions
    >>> find_interventions(SARIMAEstimator((1, 0, 0)).fit(load_nile()))
    [Intervention(date='1899')]
    """
    level = check_probability(level)
    max_found = check_count(max_found, "max_found", 1, MAX_FOUND)
    shapes = _check_shapes(shapes)
    trial = unwrap(model)[1].estimator._single._trial()
    # One more than is asked for shows whether any are left out.
    events = search_events(trial, level, shapes, max_found + 1)
    if len(events) > max_found:
        warn(
            f"There are more than {max_found} events, and only the first found are "
            "returned. So many may mean that the noise is not Gaussian: try another "
            "lmbda, or raise max_found."
        )
    calendar = trial.residuals.calendar
    return [
        Intervention(date_of(position, calendar), shape)
        for position, shape in sorted(events[:max_found])
    ]


def _check_shapes(shapes: Sequence[Shape]) -> list[Shape]:
    listed = [shapes] if isinstance(shapes, str) else shapes
    if not isinstance(listed, list | tuple | set) or not listed:
        raise ValueError(f'shapes must be a list such as ["step"], not {shapes!r}.')
    for shape in listed:
        check_choice(shape, "Each of shapes", tuple(_RATES))
    return [shape for shape in _RATES if shape in listed]


def search_events(
    trial: Trial, level: float, shapes: Sequence[Shape], most: int
) -> list[Event]:
    """Return the events that pass the threshold, in the order found."""
    search = _Search(trial, level, shapes)
    return search.pruned(search.grown(most))


class _Search:
    """Adds and removes events, and remembers each fit that it has made."""

    def __init__(self, trial: Trial, level: float, shapes: Sequence[Shape]) -> None:
        self.start = trial
        self.shapes = shapes
        record = trial.residuals
        self.n = record.n
        self.observed = ~np.isnan(record.observed)
        # Bonferroni's bound, for a two-sided test of each shape at each row.
        n_tests = _ALLOWANCE * len(shapes) * self.observed.sum()
        self.threshold = special.ndtri((1 - level) / (2 * n_tests)) ** 2
        self.logliks: dict[frozenset[Event], float] = {frozenset(): trial.loglik}

    def fit(self, events: Iterable[Event]) -> Trial | None:
        terms = [event.settled() for event in sorted(events)]
        return self.start.with_events(terms) if terms else self.start

    def loglik(self, events: Iterable[Event]) -> float:
        key = frozenset(events)
        if key not in self.logliks:
            trial = self.fit(key)
            self.logliks[key] = -np.inf if trial is None else trial.loglik
        return self.logliks[key]

    def strength(self, added: Sequence[Event], others: Sequence[Event]) -> float:
        """Return the likelihood ratio for more events, over the threshold for each."""
        ratio = 2 * (self.loglik([*others, *added]) - self.loglik(others)) / len(added)
        # Bartlett's correction: a ratio runs high by the share of rows spent on fitting.
        spent = self.start.n_parameters + len(others) + len(added)
        return ratio * max(1 - spent / self.n, 0.0) / self.threshold

    def grown(self, most: int) -> list[Event]:
        """Add the strongest event, again and again."""
        events: list[Event] = []
        misses = 0
        while len(events) < most and misses < _PATIENCE:
            trial = self.fit(events)
            matches = [] if trial is None else _matches(trial.residuals, self.shapes)
            event = self.best_near(matches, events)
            strength = 0.0 if event is None else self.strength([event], events)
            if event is None or not strength > _PROMISING:
                break
            events.append(event)
            misses = 0 if strength > 1 else misses + 1
        return events

    def best_near(self, starts: list[Event], others: list[Event]) -> Event | None:
        """Take the best of some events, and change its row or shape while that pays."""
        best, height = None, -np.inf
        while starts:
            before = best
            for event in sorted(starts, key=lambda event: _RATES[event.shape]):
                inside = 0 <= event.position < len(self.observed)
                if not inside or not self.observed[event.position] or event in others:
                    continue
                loglik = self.loglik([*others, event])
                if loglik > height + _TIE:
                    best, height = event, loglik
            if best is None or best == before:
                break
            starts = [Event(best.position, shape) for shape in self.shapes]
            starts += [Event(best.position + move, best.shape) for move in (-1, 1)]
        return best

    def pruned(self, events: list[Event]) -> list[Event]:
        """Drop the weakest event until each passes, given the others."""
        events, reviewed = list(events), False
        while events:
            strengths = [
                self.strength([event], events[:i] + events[i + 1 :])
                for i, event in enumerate(events)
            ]
            weakest = int(np.argmin(strengths))
            # Chance events can prop each other up, so they must also pass together.
            if not min(strengths[weakest], self.strength(events, [])) > 1:
                del events[weakest]
            elif reviewed:
                break
            else:
                # An early choice was made while later events still bent the model.
                for i, event in enumerate(events):
                    others = events[:i] + events[i + 1 :]
                    events[i] = self.best_near([event], others) or event
                reviewed = True
        return events


def _matches(record: Residuals, shapes: Sequence[Shape]) -> list[Event]:
    """Return the row at which each shape best matches the residuals."""
    covered = ~np.isnan(record.values)
    errors = np.where(covered, record.values, 0.0)
    if not errors.any():
        return []
    # A model that has bent to absorb an event is left with one large residual.
    largest = int(np.abs(errors).argmax())
    found = [Event(largest, shape) for shape in shapes]
    weights = _inverse_weights(record)
    for shape in shapes:
        trace = divide(weights, np.array([1.0, -_RATES[shape]]))
        sizes = sums_ahead(covered, trace**2)
        if not record.differences:  # the mean takes a share of the trace
            sizes -= sums_ahead(covered, trace) ** 2 / covered.sum()
        usable = (sizes > 1e-6 * sizes.max()) & ~np.isnan(record.observed)
        scores = sums_ahead(errors, trace) ** 2 / np.where(usable, sizes, np.inf)
        found.append(Event(int(scores.argmax()), shape))
    return found


def _inverse_weights(record: Residuals) -> Floats:
    """Return the residuals that a pulse leaves, from its own row on."""
    ar = [lag_polynomial(lags, -values) for lags, values in record.ar_factors]
    ma = [lag_polynomial(lags, values) for lags, values in record.ma_factors]
    numerator = product([*ar, difference_operator(*record.differences)])
    return ratio_weights(numerator, product(ma), len(record.values))
