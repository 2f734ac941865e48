"""Keeping an automatic forecast up to date: filter ordinary rows, and search again on others.

New rows are judged by a *reference*, an earlier search. Only it, and not the searches
that they set off, says when one is due. So the result depends on the rows and not on how
they were split between calls, and a call skips the searches that a later one replaces.
"""

from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import NamedTuple, cast

import numpy as np

from .._core.arrays import Floats, Integers
from .._core.predictive.surprise import drifts, scatters, surprise
from .._runtime.saving import record
from ..models._closures import reopened_rows, shut_rows
from ..models._family import IN_DOUBT
from ..models._gaussian import GaussianMember
from ..models._history import History
from ..models._regression.pooled import Lesson, teaching
from ..terms import Intervention
from .counted import search
from .cycles import Cycles
from .limits import Limits
from .results import Searched

# Clean rows set off a search about once in a thousand.
_EXTREME, _RUNS, _SHIFT, _TOO_WIDE = 3.3, (2, 3, 5, 7, 14, 28), 3.5, 1e-5
# The rows after an extreme one show whether it lasts, and later what it has left behind.
_FOLLOW_UPS = (*range(IN_DOUBT + 1), 5, 8, 13)
_LEADERS = 4  # members of the reference, which are all that an ordinary row costs
_SETTLING = 28  # rows from the first surprise to the next reference
# Without a surprise, a search is due once the record has grown by a quarter.
_LEAST_WAIT, _MOST_WAIT = 16, 365
# Values under a guessed floor are returns, until two come running or three in twelve.
_RETURNS = {2: 2, 12: 3}


@record("view")
@dataclass(frozen=True)
class View:
    """How a search sees the rows.

    It was fitted to the first `n_fitted`. Those under `least` lie on it, and those that
    are set `aside` are missing.
    """

    n_fitted: int
    least: float | None = None
    aside: Integers = field(default_factory=lambda: np.zeros(0, np.intp))

    def of(self, history: History) -> History:
        if self.n_fitted != history.n_fitted:
            history = replace(history, n_fitted=self.n_fitted)
        least = -np.inf if self.least is None else self.least
        if not len(self.aside) and not (history.values < least).any():
            return history
        values = np.maximum(history.values, least)
        values[self.aside] = np.nan
        return replace(history, blocks=[values])


class Outcome(NamedTuple):
    searched: Searched
    view: View

    def on(self, history: History) -> "Outcome":
        return Outcome(self.searched.on(self.view.of(history)), self.view)

    def leaders(self) -> "Outcome":
        heaviest = sorted(self.searched.weighted, key=lambda pair: -pair[0])[:_LEADERS]
        kept = [member for _, member in heaviest]
        return Outcome(self.searched.only(lambda member: member in kept), self.view)


@record("watch")
@dataclass(frozen=True)
class Watch:
    """The `arguments` of the fit, and the `view` of the search that now forecasts.

    While a surprise settles, the reference is the `earlier` search, with its own view.
    Otherwise it is the present one. The reference's last rows may be `in_doubt`.
    A panel holds its groups' lessons itself: only a model taken out of it has a `lesson`.
    """

    arguments: dict[str, object]
    view: View
    in_doubt: bool
    earlier: Searched | None = None
    earlier_view: View | None = None
    lesson: Lesson | None = None

    def reference(self, history: History) -> Outcome | None:
        if self.earlier is None or self.earlier_view is None:
            return None
        return Outcome(self.earlier, self.earlier_view).on(history)

    def follow(
        self, present: Searched, history: History, floor: float | None, kept_until: int
    ) -> "tuple[Searched, Watch]":
        """Return the search for a longer history. The floor holds for `kept_until` rows."""

        def searched_at(size: int) -> Outcome:
            least = floor if size <= kept_until else None
            arguments = {**self.arguments, "verbose": False}
            rows = View(size, least).of(history).training()
            with teaching(self.lesson) if self.lesson else nullcontext():
                return search_rows(arguments, rows).on(history)

        def renewed(size: int) -> tuple[Outcome, Outcome, bool]:
            found = searched_at(size)
            return found, found.leaders(), is_in_doubt(found.searched)

        latest = Outcome(present, self.view).on(history)
        reference, in_doubt = self.reference(history) or latest.leaders(), self.in_doubt
        routine = _last_routine(history)
        ceiling = cast("float | None", self.arguments["ceiling"])
        if kept_until < history.size:
            routine = max(routine, kept_until + 1)
        if routine > reference.view.n_fitted:
            latest, reference, in_doubt = renewed(routine)
        while len(due := _due(reference, in_doubt, ceiling)):
            if due[0] + _SETTLING > history.size:
                break
            latest, reference, in_doubt = renewed(int(due[0]) + _SETTLING)
        wanted = int(due[-1]) if len(due) else reference.view.n_fitted
        if latest.view.n_fitted != wanted:
            latest = searched_at(wanted)
        earlier, view = reference if len(due) else (None, None)
        watch = Watch(self.arguments, latest.view, in_doubt, earlier, view, self.lesson)
        return latest.searched, watch


def search_rows(arguments: dict[str, object], history: History) -> Outcome:
    """Search a history, of which all the rows are to be fitted."""
    limits = Limits.of(SimpleNamespace(**arguments), history)
    view = View(history.size, limits.floor if limits.combine else None)
    if limits.combine and history.extremes[0] == 0:
        periods = Cycles.of(history.up_to_last_value(), limits).periods
        known = sorted({*range(history.n_drivers)} - {*limits.past_only})
        aside = reopened_rows(history, periods), shut_rows(history, periods, known)
        view = replace(view, aside=np.union1d(*aside))
    return Outcome(search(view.of(history), limits, arguments["counts"]), view)


def is_in_doubt(searched: Searched) -> bool:
    """Whether a shock in the last fitted rows may yet last or pass."""
    history = searched.history
    last = np.flatnonzero(~np.isnan(history.values[: history.n_fitted]))[-1]
    return any(
        isinstance(term, Intervention) and term.position_ > last - IN_DOUBT
        for member in searched.members
        if isinstance(member, GaussianMember)
        for term in member.found_terms
    )


def _last_routine(history: History) -> int:
    """Return the last size at which a search was due, whatever the rows were."""
    size = history.n_fitted
    while (
        later := size + min(max(size // 4, _LEAST_WAIT), _MOST_WAIT)
    ) <= history.size:
        size = later
    return size


def _due(reference: Outcome, in_doubt: bool, ceiling: float | None) -> Integers:
    """Return the sizes of the history at which its last row called for a search."""
    searched, start = reference.searched, reference.view.n_fitted
    if start == searched.history.size:
        return np.zeros(0, np.intp)
    values = searched.history.since(start)
    law, seen = (
        searched.as_they_came(start).floored(reference.view.least),
        ~np.isnan(values),
    )
    scores = surprise(law.capped(ceiling), values)[1][seen]
    extreme = np.append(in_doubt, np.abs(scores) > _EXTREME)
    due = np.convolve(extreme, np.bincount(_FOLLOW_UPS))[1 : len(extreme)] > 0
    due |= drifts(scores, _RUNS, _SHIFT, _EXTREME)
    due |= scatters(scores, _RUNS[2:], _TOO_WIDE, _EXTREME)
    return start + 1 + np.flatnonzero(seen)[due]


def floor_lasts(values: Floats, floor: float, strictly: bool) -> int:
    """Return for how many rows a guessed floor holds; `strictly`, up to the first return."""
    below = np.flatnonzero(values < floor)
    ends = below[:1].tolist() if strictly else []
    for span, count in _RETURNS.items():
        later = below[count - 1 :]
        ends += later[later - below[: len(later)] < span][:1].tolist()
    return int(min(ends, default=len(values)))
