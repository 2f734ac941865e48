"""Judging new rows by their one-step laws: `monitor`, and the warning of `update`."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._core.arrays import Floats, Integers, Mask
from .._core.predictive.law import Law
from .._core.predictive.surprise import drifts, scatters, surprise
from .._data.types import SeriesLike, TableLike
from .._runtime import checks
from ._gaussian import GaussianMember
from ._history import History
from ._member import Member

MAX_MONITORED_ROWS = 100_000  # each outlier among them costs a pass of the filters

# On clean rows, each of the two alerts comes at most three times in a thousand.
_OUTLIER, _ODD = 0.003, 2.967  # a chance, and its normal score
_RUNS, _SHIFT, _CAP = (2, 3, 4, 5, 7), 3.4, 3.0
_LOOK_BACK = 400  # rows that `update` brought, whose outliers may still echo
_CHUNK = 512

# A warning is for what a sound model all but never sees.
_LONG_RUNS, _FAR_SHIFT, _FAR_CAP = (3, 7, 14, 28), 5.5, 4.0
_WILD, _TOO_WIDE = 7.5, 1e-12

Bounds = Callable[[Law], Law]


class Verdict(NamedTuple):
    """The `law` of some last rows, once `echoes` of outliers have been taken off them."""

    law: Law
    echoes: Floats
    chances: Floats
    outliers: Mask
    shifts: Mask

    @property
    def alerts(self) -> NDArray[np.object_]:
        outliers = np.where(self.outliers, "outlier", "")
        return np.where(self.shifts, "shift", outliers).astype(object)


def _head(history: History, values: Floats, size: int) -> History:
    regressors = [history.regressors[:size]]
    blocks = [values[:size].copy()]
    return replace(history, blocks=blocks, regressor_blocks=regressors, size=size)


def _bounds(route: Any) -> Bounds:
    """Behind steps, the floor is not on the model's scale."""
    return (lambda law: law) if route.steps else route.undone


def monitored(
    route: Any, X: TableLike | None, y: SeriesLike | None
) -> tuple[Integers, dict[str, Any]]:
    """Return the positions of some later rows, and the columns of their table."""
    trial, start = route.trial(), route.history.size
    trial.take(X, y, trial.placing(y, X, on_series=True))
    size, model, bounded = trial.history.size, trial.model, _bounds(trial)
    checks.check_limit(
        size - start, MAX_MONITORED_ROWS, "The number of rows to monitor"
    )
    found = judge(model._member, start, bounded, trial.echo)
    if (before := model._before_a_change) is not None:
        shifts = judge(before, start, bounded, trial.echo).shifts
        found = found._replace(shifts=found.shifts | shifts)
    if trial.steps:  # they undo only the whole series
        law = found.law.take(np.maximum(np.arange(-start, size - start), -1))
        if found.echoes.any():
            law = law.affine(1.0, np.append(np.zeros(start), found.echoes))
        expected = trial._undone_past(law).moments()[0][start:]
    else:
        expected = bounded(found.law).moments()[0]
    given = (
        np.flatnonzero(trial.taken.is_given) + size - len(trial.taken.values) - start
    )
    columns = {
        "expected": expected,
        "probability": found.chances,
        "alert": found.alerts,
    }
    return start + given, {name: own[given] for name, own in columns.items()}


def judge(member: Member, start: int, bounded: Bounds, echo: Floats) -> Verdict:
    """Judge the history's rows from `start` in turn, each without the outliers before it.

    `echo` is what a unit outlier adds to its own row and the later ones, which is more
    than that row behind a differencing step.
    """
    history = member.history
    size, values = history.size, history.values.copy()
    first = done = max(history.n_fitted, start - _LOOK_BACK)
    chances, scores = np.full((2, size), np.nan)
    echoes, (outliers, shifts) = np.zeros(size), np.zeros((2, size), bool)
    share = _estimated_share(member)
    trial = member if size - done <= _CHUNK else None
    while done < size:
        stop = min(done + _CHUNK, size)
        trial = trial or member.on(_head(history, values, stop))
        law, rows = bounded(trial.as_they_came(done)), slice(done, stop)
        chances[rows], scores[rows] = surprise(law, _within(law, values[rows]))
        scores[rows] = _tempered(scores[rows], share)
        outliers[rows] = (chances[rows] < _OUTLIER) & (np.abs(scores[rows]) > _ODD)
        recent = max(first, done - _CHUNK)
        shifts[rows] = drifts(scores[recent:stop], _RUNS, _SHIFT, _CAP)[done - recent :]
        # A shift is left in, for the model to follow as it would in `update`.
        odd = np.flatnonzero(outliers[rows] & ~shifts[rows])
        if not len(odd):
            member, trial, done = trial, None, stop
            continue
        row = done + int(odd[0])
        if len(echo) > 1:
            later = echo[1 : size - row] * (values[row] - law.quantile(0.5)[row - done])
            echoes[row + 1 : row + len(echo)] += later
            values[row + 1 : row + len(echo)] -= later
        values[row] = np.nan
        # Going back to the row before makes the filters forget this one.
        member = member.on(_head(history, values, row))
        member = member.on(_head(history, values, row + 1))
        member.as_they_came(row)
        trial, done = None, row + 1
    found = (own[start:] for own in (echoes, chances, outliers, shifts))
    return Verdict(member.as_they_came(start), *found)


def _estimated_share(member: Member) -> float:
    """Return the parameters for each fitted row, if its laws take them as known."""
    if not isinstance(member, GaussianMember):
        return 0.0
    return member.fit.n_parameters / member.history.training().n_observed


def _tempered(scores: Floats, share: float) -> Floats:
    """Allow for the estimates by Student's law, with a variance for each three of them."""
    if not share:
        return scores
    tails = special.stdtr(max(3 / share - 2, 5), -np.abs(scores) / math.sqrt(1 + share))
    return -np.sign(scores) * special.ndtri(tails)


def _within(law: Law, values: Floats) -> Floats:
    """A value under a floor that was only a guess is judged as one on it."""
    floor = getattr(law, "floor", None)
    return values if floor is None else np.maximum(values, floor)


def warn_of_misfit(route: Any, start: int) -> None:
    """Warn if the rows from `start` no longer fit a model that stays as it is."""
    member, history, bounded = route.model._member, route.history, _bounds(route)
    first = max(history.n_fitted, start - max(_LONG_RUNS))
    if start >= history.size:
        return
    with checks.unheard():
        law = bounded(member.as_they_came(first))
        scores = surprise(law, _within(law, history.since(first)))[1]
    if not (np.abs(scores) > 1).any():  # no run could pass its limit
        return
    if isinstance(member, GaussianMember) and member.sigma:
        # A chance cannot tell far rows apart, and few fitted rows excuse only the nearer.
        far = np.fmax(np.abs(scores), np.abs(member.scores_since(first))).clip(max=1e6)
        scores = np.where(np.abs(scores) > _WILD, np.copysign(far, scores), scores)
        scores = _tempered(scores, _estimated_share(member)).clip(-2 * _WILD, 2 * _WILD)
    faults = {
        "the level has shifted by": drifts(scores, _LONG_RUNS, _FAR_SHIFT, _FAR_CAP),
        "there is a shock at": np.abs(scores) > _WILD,
        "the errors have grown by": scatters(scores, _LONG_RUNS, _TOO_WIDE, _FAR_CAP),
    }
    for fault, marked in faults.items():
        if (new := marked[start - first :]).any():
            checks.warn(
                f"The new rows no longer fit the model: {fault} "
                f"{history.calendar.describe(start + int(new.argmax()))}. They were taken "
                "in, but its parameters stay as they were. Fit again, with an Intervention "
                "for a known event, or give a faulty value as NaN."
            )
            return
