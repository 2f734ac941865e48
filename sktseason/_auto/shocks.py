"""Outliers and level shifts, found quickly and without refitting."""

import math
from collections import Counter
from typing import NamedTuple, cast

import numpy as np

from .._core.arrays import Floats, sums_ahead
from ..models._family import IN_DOUBT
from ..models._history import History, Sample
from ..terms import Intervention
from ..terms._base import Term
from ..terms._design import term_columns
from ..terms._intervention import Shape
from .cycles import Cycles
from .effects import Effects
from .pilot import Pilot

MAX_SHOCKS = 20

# The largest of n normal errors is near sqrt(2 ln n). With this much more, hardly one
# clean series in a hundred has a shock.
_MARGIN = 1.3
_ROWS_FOR_A_SHOCK = 8  # if they come more often, they are the noise
_RECURRING = 0.25  # of a season's rows
# Found shocks are often noise, or the start of more, so members that take the series as
# it is keep up to this share of the weight.
_AS_IT_IS = 0.7

Shock = tuple[int, Shape]
_SHAPES: tuple[Shape, Shape] = ("pulse", "step")


class Shocks(NamedTuple):
    """No scenario of the shocks, or one, or two if one is in doubt."""

    scenarios: tuple[Effects, ...] = ()
    as_it_is: float = 1.0
    lasting: float = 0.5  # the chance that the shock in doubt is a step
    passing: tuple[int, ...] = ()  # the positions of steps that did not last

    @property
    def is_in_doubt(self) -> bool:
        return len(self.scenarios) > 1

    @property
    def settled(self) -> tuple[Term, ...]:
        """The shocks that every scenario has, but for steps that did not last."""
        terms = [own.terms for own in self.scenarios] or [()]
        shared = (cast(Intervention, term) for term in terms[0] if term in terms[-1])
        return tuple(term for term in shared if term.position_ not in self.passing)

    @property
    def shares(self) -> list[float]:
        """The weight of the series as it is, and then that of each scenario."""
        chances = [self.lasting, 1 - self.lasting] if self.is_in_doubt else [1.0]
        return [
            self.as_it_is,
            *((1 - self.as_it_is) * c for c in chances[: len(self.scenarios)]),
        ]


def find_shocks(
    history: History, samples: list[Sample], pilot: Pilot, cycles: Cycles
) -> Shocks:
    found = _scan(pilot, pilot.errors)
    if not found:
        return Shocks()
    # Shocks bend the pilot, so it is fitted again without them, and they are sought anew.
    place = pilot.place(samples)
    calm = _sized(list(found), history, samples, pilot).removed_from(samples, history)
    pilot = pilot.on(calm[place])
    values = samples[place].values - pilot.sample.regressors @ pilot.fit.slopes
    found, n_rows = _scan(pilot, pilot.whiten(values[:, None])[:, 0]), len(values)
    for lag in cycles.lags:
        found = _not_seasonal(found, n_rows, lag)
    if not found:
        return Shocks()
    old = [shock for shock in found if shock[0] < n_rows - IN_DOUBT]
    steps, scenarios = [row for row, shape in old if shape == "step"], [old]
    passing = [row for row in steps if not _lasted(values, row, cycles.horizon)]
    if len(old) < len(found):
        first = min(row for row, _ in set(found) - set(old))
        rows = (first + np.flatnonzero(~np.isnan(values[first:]))).tolist()
        scenarios = [old + [(row, shape) for row in rows] for shape in _SHAPES[::-1]]
        if len(rows) == 1 and _recurs(first, old, max(cycles.periods, default=1)):
            del scenarios[0]
    return Shocks(
        tuple(_sized(scenario, history, samples, pilot) for scenario in scenarios),
        _AS_IT_IS * _bearable(found, n_rows, cycles.horizon),
        (len(steps) - len(passing) + 0.5) / (len(old) + 1),
        tuple(history.size - n_rows + row for row in passing),
    )


def _lasted(values: Floats, row: int, horizon: int) -> bool:
    """Whether more than half of a step stayed. A flood begins as a step does."""
    before, after = values[:row], values[row : row + 4 * horizon]
    before, after = before[~np.isnan(before)][-IN_DOUBT:], after[~np.isnan(after)]
    if len(before) < IN_DOUBT or after[0] == before[-1]:
        return False
    return bool((np.median(after) - np.median(before)) / (after[0] - before[-1]) > 0.5)


def _recurs(row: int, shocks: list[Shock], period: float) -> bool:
    """Whether a pulse came a cycle before, or in the week beside if a year has no whole weeks."""
    slack = 1.0 if period % 1 else 0.0
    return period > IN_DOUBT and any(
        shape == "pulse" and abs(row - earlier - period) <= slack
        for earlier, shape in shocks
    )


def _not_seasonal(
    shocks: dict[Shock, float], n_rows: int, lag: int
) -> dict[Shock, float]:
    """Leave out those that keep coming in one season: they are its mean or its spread."""
    pulses = Counter(row % lag for row, shape in shocks if shape == "pulse")
    either = Counter(row % lag for row, _ in shocks)
    least = max(_RECURRING * n_rows / lag, 2)
    # Two steps are not enough, since a closure may well last just one cycle.
    seasons = {s for s, n in either.items() if pulses[s] >= least or n >= max(least, 3)}
    return {s: score for s, score in shocks.items() if s[0] % lag not in seasons}


def _bearable(shocks: dict[Shock, float], n_rows: int, horizon: int) -> float:
    """Return 1 if past shocks add little to the variance, and near 0 if they swamp it.

    Each adds its squared score to a sum of squares of about one a row. A pulse is past
    within a few rows, but after a step the series may be unsettled for a few horizons.
    The two factors were tuned on the league.
    """
    past, present = 0.0, 2.0 * n_rows
    for (row, shape), score in shocks.items():
        half_life = IN_DOUBT if shape == "pulse" else 1.5 * horizon
        fresh = 0.5 ** ((n_rows - 1 - row) / half_life)
        past += (1 - fresh) * score**2
        present += fresh * score**2
    return math.exp(-past / present)


def _scan(pilot: Pilot, errors: Floats) -> dict[Shock, float]:
    """Return the pulses and steps that stand out from the errors, with their scores.

    The best match is added, and all are sized again together, while one stands out.
    """
    traces = np.array([pilot.trace, pilot.trace.cumsum()])
    rows, n = np.arange(len(errors)), int(pilot.covered.sum())
    precisions = sums_ahead(pilot.covered, traces**2)
    precisions[(precisions < 1e-9) | (pilot.covered == 0)] = np.inf
    threshold = math.sqrt(2 * math.log(n)) + _MARGIN
    responses: dict[Shock, Floats] = {}
    rest = errors
    while len(responses) < min(MAX_SHOCKS, n // _ROWS_FOR_A_SHOCK):
        strengths = np.abs(sums_ahead(rest, traces)) / np.sqrt(precisions)
        strengths[1] *= 1 - 1e-6  # on the last row the two are the same
        kind, row = divmod(int(strengths.argmax()), len(errors))
        least = threshold * pilot.scale(rest)
        if not strengths[kind, row] > least > 100 * pilot.sample.rounding:
            break
        precisions[kind, row] = np.inf
        # The traces are those of a settled filter, and would leave echoes a cycle apart.
        column = (rows >= row if kind else rows == row).astype(float)
        responses[row, _SHAPES[kind]] = pilot.whiten(column[:, None])[:, 0]
        rest, _ = _regressed(errors, responses)
    if len(responses) == MAX_SHOCKS:
        # So many are a heavy tail, and will go on coming. Only one that outweighs all
        # the noise together is a freak.
        threshold = math.sqrt(n)
    noise = max(pilot.scale(rest), pilot.sample.rounding) if responses else 1.0
    while responses:  # a later one may have made an earlier one needless
        scores = _regressed(errors, responses)[1] / noise
        if scores.min() > threshold - _MARGIN:
            return dict(zip(responses, scores.tolist(), strict=True))
        del responses[list(responses)[scores.argmin()]]
    return {}


def _regressed(errors: Floats, responses: dict[Shock, Floats]) -> tuple[Floats, Floats]:
    """Return what the shocks leave of the errors, and their scores under unit noise."""
    design = np.array(list(responses.values()))
    # The ridge only settles responses that repeat each other.
    inverse = np.linalg.inv(design @ design.T + 1e-9 * np.eye(len(design)))
    sizes = inverse @ (design @ errors)
    return errors - sizes @ design, np.abs(sizes) / np.sqrt(inverse.diagonal())


def _sized(
    shocks: list[Shock], history: History, samples: list[Sample], pilot: Pilot
) -> Effects:
    """Return the shocks as terms, with their sizes on each sample's scale."""
    start, calendar = history.size - len(samples[0].values), history.calendar
    terms = []
    for row, shape in sorted(shocks):
        row += start
        date = (
            calendar.describe(row) if calendar.dated else int(calendar.labels([row])[0])
        )
        terms.append(Intervention(date, shape)._with(position_=row, rate_=None))
    columns = term_columns(terms, history.rows_from(start))
    return Effects(tuple(terms), pilot.regress(columns, samples).slopes)
