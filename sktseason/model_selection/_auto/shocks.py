"""Outliers and level shifts, found quickly and without refitting."""

import math

import numpy as np

from ..._core.arrays import Floats, sums_ahead
from ...models._history import History
from ...models._sample import Sample
from ...terms import Intervention
from ...terms._intervention import Shape
from .effects import Effects
from .pilot import Pilot

MAX_SHOCKS = 30

# The largest of n normal errors is near sqrt(2 ln n). With this much more, hardly one
# clean series in a hundred has a shock.
_MARGIN = 1.3
_ROWS_FOR_A_SHOCK = 8  # if they come more often, they are the noise
_IN_DOUBT = 3  # rows: a change so recent may yet last or pass

Shock = tuple[int, Shape]
_SHAPES: tuple[Shape, Shape] = ("pulse", "step")


def find_shocks(history: History, samples: list[Sample], pilot: Pilot) -> list[Effects]:
    """Return no reading of the samples' shocks, or one, or two if one is in doubt."""
    shocks = _scan(pilot, pilot.errors)
    if not shocks:
        return []
    # Shocks bend the pilot, so it is fitted again without them, and they are sought anew.
    place = pilot.place(samples)
    calm = _sized(shocks, history, samples, pilot).removed_from(samples, history)
    pilot = pilot.on(calm[place])
    values = samples[place].values - pilot.sample.regressors @ pilot.fit.slopes
    shocks = _scan(pilot, pilot.whiten(values[:, None])[:, 0])
    old = [shock for shock in shocks if shock[0] < len(values) - _IN_DOUBT]
    if len(old) == len(shocks):
        return [_sized(shocks, history, samples, pilot)] if shocks else []
    first = min(row for row, _ in set(shocks) - set(old))
    rows = (first + np.flatnonzero(~np.isnan(values[first:]))).tolist()
    readings = [old + [(row, shape) for row in rows] for shape in _SHAPES[::-1]]
    return [_sized(reading, history, samples, pilot) for reading in readings]


def _scan(pilot: Pilot, errors: Floats) -> list[Shock]:
    """Take out the pulse or step that best matches the errors, while one stands out."""
    traces = np.array([pilot.trace, pilot.trace.cumsum()])
    covered, n = pilot.covered, int(pilot.covered.sum())
    precisions = sums_ahead(covered, traces**2)
    precisions[(precisions < 1e-9) | (covered == 0)] = np.inf
    threshold = math.sqrt(2 * math.log(n)) + _MARGIN
    errors = errors.copy()
    found: list[Shock] = []
    while len(found) < min(MAX_SHOCKS, n // _ROWS_FOR_A_SHOCK):
        sums = sums_ahead(errors, traces)
        strengths = np.abs(sums) / np.sqrt(precisions)
        strengths[1] *= 1 - 1e-6  # on the last row the two are the same
        kind, row = divmod(int(strengths.argmax()), len(errors))
        least = threshold * pilot.scale(errors)
        if not strengths[kind, row] > least > 100 * pilot.sample.rounding:
            break
        size = sums[kind, row] / precisions[kind, row]
        errors[row:] -= size * traces[kind, : len(errors) - row] * covered[row:]
        precisions[kind, row] = np.inf
        found.append((row, _SHAPES[kind]))
    return found


def _sized(
    shocks: list[Shock], history: History, samples: list[Sample], pilot: Pilot
) -> Effects:
    """Return the shocks as terms, with their sizes estimated together."""
    start, calendar = history.size - len(samples[0].values), history.calendar
    terms = []
    for row, shape in sorted(shocks):
        row += start
        date = (
            calendar.describe(row) if calendar.dated else int(calendar.labels([row])[0])
        )
        terms.append(Intervention(date, shape)._with(position_=row, rate_=None))
    columns = history.term_columns(tuple(terms), start, history.size)
    return Effects(tuple(terms), pilot.regress(columns, samples).slopes)
