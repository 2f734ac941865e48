"""Outliers and level shifts, found quickly and without refitting."""

import math

import numpy as np

from ..._core.arrays import Floats, sums_ahead
from ...models._history import History
from ...models._sample import Sample
from ...terms import Intervention
from .effects import Effects, regress
from .pilot import Pilot

T = {"add": 1.3, "most": 30, "on": True, "doubt": 3}
Shock = tuple[int, str]


def _scan(pilot: Pilot, errors: Floats) -> list[Shock]:
    """Take out the pulse or step that best matches the errors, while one stands out."""
    traces = np.array([pilot.trace, pilot.trace.cumsum()])
    covered, n = pilot.covered, int(pilot.covered.sum())
    precisions = sums_ahead(covered, traces**2)
    precisions[:, np.isnan(pilot.sample.values)] = np.inf
    precisions[:, covered == 0] = np.inf
    precisions[precisions < 1e-9] = np.inf
    # The largest of n normal errors is near sqrt(2 ln n).
    threshold = math.sqrt(2 * math.log(n)) + T["add"]
    errors, found = errors.copy(), []
    while len(found) < min(T["most"], n // 8):
        scale = pilot.scale(errors)
        sums = sums_ahead(errors, traces)
        strengths = np.abs(sums) / np.sqrt(precisions)
        strengths[1] *= 1 - 1e-6  # on the last row the two are the same
        kind, row = np.unravel_index(strengths.argmax(), strengths.shape)
        if not strengths[kind, row] > threshold * scale > pilot.sample.rounding:
            break
        size = sums[kind, row] / precisions[kind, row]
        errors[row:] -= size * traces[kind, : len(errors) - row] * covered[row:]
        precisions[kind, row] = np.inf
        found.append((int(row), ("pulse", "step")[kind]))
    return found


def _label(position: int, history: History) -> str | int:
    calendar = history.calendar
    return (
        calendar.describe(position)
        if calendar.dated
        else int(calendar.labels([position])[0])
    )


def _sized(
    shocks: list[Shock], history: History, samples: list[Sample], pilot: Pilot
) -> Effects:
    start = history.size - len(samples[0].values)
    terms = tuple(
        Intervention(_label(start + row, history), shape)._with(
            position_=start + row, rate_=None
        )
        for row, shape in sorted(shocks)
    )
    columns = history.term_columns(terms, start, history.size)
    return Effects(terms, regress(pilot, columns, samples)[0])


def find_shocks(history: History, samples: list[Sample], pilot: Pilot) -> list[Effects]:
    """Return the shocks in the samples: no reading of them, one, or two if in doubt."""
    shocks = _scan(pilot, pilot.errors) if T["on"] else []
    if not shocks:
        return []
    # Shocks bend the pilot, so it is fitted again without them, and they are sought anew.
    place = pilot.place(samples)
    rest = _sized(shocks, history, samples, pilot).removed_from(samples, history)
    values = samples[place].values
    pilot = pilot.without(pilot.sample.values - rest[place].values)
    values = values - pilot.sample.regressors @ pilot.fit.slopes
    shocks = _scan(pilot, pilot.whiten(values[:, None])[:, 0])
    if not shocks:
        return []
    size = len(values)
    old = [shock for shock in shocks if shock[0] < size - T["doubt"]]
    if len(old) == len(shocks):
        return [_sized(shocks, history, samples, pilot)]
    first = min(row for row, _ in shocks if row >= size - T["doubt"])
    rows = [row for row in range(first, size) if not np.isnan(values[row])]
    return [
        _sized(old + [(row, shape) for row in rows], history, samples, pilot)
        for shape in ("step", "pulse")
    ]
