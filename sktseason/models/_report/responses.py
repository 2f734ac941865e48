"""What the forecast would be at other values of a driver, and a table of that."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats
from ..._core.predictive.law import Law
from ..._runtime.checks import unheard
from ...terms._base import Unused
from .._base import Route
from .._gaussian import GaussianMember
from .._member import Ensemble
from .effects import amount
from .page import Page
from .transfers import rows_to_settle

_SETTLING = 2  # rows that are passed over, while a lagged effect arrives
_LONGEST_CYCLE, _MOST_ROWS = 200, 1440  # a week of hours, and a day of minutes
_USUAL = (0.05, 0.95)
_POINTS = 5  # enough to find a turn
_MOST_LEVELS, _MOST_ROWS_SHOWN, _MOST_NAMED = 12, 15, 20
_SLIGHT = 0.2  # of the forecast's standard error


class Response(NamedTuple):
    """The forecast's `means` at some `values` of a driver: numbers, or levels' places."""

    values: Floats
    means: Floats


class WhatIf:
    """Forecasts of the next cycle with one driver held at a value, and the rest as usual."""

    def __init__(self, route: Route) -> None:
        self.route, self.history = route, route.history
        self.columns = self.history.drivers.columns
        self.settling = _SETTLING + rows_to_settle(route.model._member)
        self.steps = self.settling + _cycle(route)
        training = self.history.training()
        self._seen = training.regressors[~np.isnan(training.values)]
        # What is usual while a shop is closed would hide every other effect.
        active = training.regressors[np.nan_to_num(training.values) != 0]
        self.usual = [self._usual(i, active) for i in range(len(self.columns))]
        self._row = np.concatenate([self._cells(*own) for own in enumerate(self.usual)])
        law = self._law(self._row)
        means, stds = law.moments()
        self._has_mean = bool(np.isfinite(means + stds).all())
        if not self._has_mean:  # as under a negative power
            stds = (law.quantile(0.84) - law.quantile(0.16)) / 2
        self.base = self._centre(law)
        first = stds[stds > 0][: _SETTLING + 1]
        self.noise = float(first.mean()) if len(first) else 0.0

    def seen(self, index: int, rows: Floats | None = None) -> Floats:
        """Return a driver's known values on the fitted rows; a level is its place."""
        _, place, levels = self.columns[index]
        cells = (self._seen if rows is None else rows)[:, place]
        values = cells @ np.arange(1, cells.shape[1] + 1)
        values = values[~np.isnan(values)]
        return 0 * values if levels and len(levels) == 1 else values

    def _usual(self, index: int, active: Floats) -> float:
        """Return the commonest level, a trend's last value, or else the median."""
        _, place, levels = self.columns[index]
        values = self.seen(index, active)
        if not len(values) and not len(values := self.seen(index)):
            return 0.0
        if levels:
            return float(np.bincount(values.astype(int)).argmax())
        if self.history._ranges[2][place.start]:
            return float(values[-1])
        return float(np.quantile(values, 0.5, method="lower"))

    def _cells(self, index: int, value: float) -> Floats:
        levels = self.columns[index].levels
        if not levels or len(levels) == 1:
            return np.array([1.0 if levels else value])
        return 1.0 * (np.arange(1, len(levels)) == value)

    def _law(self, row: Floats) -> Law:
        size, route = self.history.size, self.route
        given = np.tile(row, (self.steps + _SETTLING, 1))  # a term may look ahead
        rows = self.history.rows(size, size + self.steps, given)
        with unheard():  # the user asked for no such forecast
            return route.undone(route.member.onward(rows))

    def _centre(self, law: Law) -> float:
        found = law.moments()[0] if self._has_mean else law.quantile(0.5)
        return float(found[self.settling :].mean())

    def at(self, index: int, value: float) -> float:
        """Return the average forecast with a driver at that value."""
        if value == self.usual[index]:
            return self.base
        row = self._row.copy()
        row[self.columns[index].place] = self._cells(index, value)
        return self._centre(self._law(row))

    def response(
        self, index: int, points: int, ends: tuple[float, float], most_levels: int
    ) -> Response:
        """Try the commonest levels, or some `points` between two quantiles."""
        seen = self.seen(index)
        values, counts = np.unique(seen, return_counts=True)
        if self.columns[index].levels:
            values = np.sort(values[np.argsort(-counts, kind="stable")[:most_levels]])
        elif len(values) > _POINTS:
            low, high = np.quantile(seen, ends)
            if low == high:  # a rare event: its usual sizes are those when it comes
                others = np.quantile(seen[seen != low], ends)
                low, high = min(low, others[0]), max(high, others[1])
            values = np.linspace(low, high, points)
        return Response(values, np.array([self.at(index, v) for v in values.tolist()]))


def _cycle(route: Route) -> int:
    """Return the rows to average over, as an effect may differ by hour or season."""
    member = route.model._member
    periods: Sequence[float] = ()
    if isinstance(member, GaussianMember):
        periods = [member.fit.season_length or 1]
    elif results := getattr(member, "results", None):
        periods = results.periods or [results.period]
    short = [period for period in periods if period <= _LONGEST_CYCLE]
    return min(round(max(short, default=min(periods, default=1))), _MOST_ROWS)


class _Change(NamedTuple):
    name: str
    before: float
    after: float
    start: str
    end: str

    @property
    def size(self) -> float:
        return abs(self.after - self.before)

    def row(self, with_share: bool) -> tuple[str, ...]:
        change = self.after - self.before
        share = f"{amount(100 * change / self.before, 3)}%" if self.before > 0 else "-"
        return self.name, amount(change), *[share] * with_share, self.start, self.end


def _changes(what_if: WhatIf, index: int, name: str, least: float) -> list[_Change]:
    """Compare each level with the usual one; or low with high, by way of any turn."""
    values, means = what_if.response(index, _POINTS, _USUAL, _MOST_LEVELS)
    if len(values) < 2:
        return []
    if levels := what_if.columns[index].levels:
        usual, base = levels[int(what_if.usual[index])], what_if.base
        found = [
            _Change(f"{name}={levels[i]}", base, mean, usual, levels[i])
            for i, mean in zip(values.astype(int), means, strict=True)
        ]
    else:
        low, high = sorted(means[[0, -1]])
        beyond = np.maximum(low - means, means - high)
        has_turn = beyond.max() > max(least, 0.05 * np.ptp(means))
        stops = [0, *[int(beyond.argmax())] * bool(has_turn), -1]
        texts = [amount(value).lstrip("+") for value in values]
        found = [
            _Change(name, means[a], means[b], texts[a], texts[b])
            for a, b in pairwise(stops)
        ]
    return [change for change in found if change.size > least]


def add_drivers(page: Page, route: Route) -> None:
    """Tell what each driver does to the forecast, the largest first."""
    history, member = route.history, route.model._member
    if not history.n_regressors:
        return
    names, unknown = history.driver_names(), list(member.past_only)
    terms = () if isinstance(member, Ensemble) else route.model._best.fit.terms
    left_out = [i for t in terms if isinstance(t, Unused) for i in t.regressors]
    asked = [i for i in range(len(names)) if i not in unknown + left_out]
    try:
        idle = _add_table(page, route, asked) if asked else []
    except ValueError as error:  # a user's term may refuse the coming rows
        page.lines([f"The drivers' effects on the forecast are unknown. {error}"], "p")
        idle = []
    reasons = {
        "Of no use, as they hardly move the forecast": idle,
        "Left out of this model": left_out,
        "Not known ahead, so a forecast does not ask for them": unknown,
    }
    lines = [
        f"{reason}: {listed([names[i] for i in own], _MOST_NAMED)}."
        for reason, own in reasons.items()
        if own
    ]
    page.lines(lines, "ul", "- ")


def _add_table(page: Page, route: Route, asked: list[int]) -> list[int]:
    """Return the drivers that have no row in it."""
    what_if, names = WhatIf(route), route.history.driver_names()
    if not math.isfinite(what_if.base):
        raise ValueError("It is not finite at their usual values.")
    least = max(_SLIGHT * what_if.noise, 1e-9 * abs(what_if.base))
    changes = {i: _changes(what_if, i, names[i], least) for i in asked}
    ranked = sorted(
        filter(None, changes.values()), key=lambda own: -max(c.size for c in own)
    )
    if ranked:
        with_share = route.model._floor is not None or route.history.extremes[0] >= 0
        rows = [change.row(with_share) for own in ranked for change in own]
        head = ("", "Effect", *["Share"] * with_share, "From", "To")
        if len(rows) > _MOST_ROWS_SHOWN + 1:
            more = f"and {len(rows) - _MOST_ROWS_SHOWN} more", *[""] * (len(head) - 1)
            rows = [*rows[:_MOST_ROWS_SHOWN], more]
        base = amount(what_if.base).lstrip("+")
        title = (
            f"What each driver does to the forecast, which is {base} with all as usual"
        )
        page.lines([title], "h4")
        page.table(head, rows)
    return [i for i, own in changes.items() if not own]


def listed(names: Sequence[str], most: int) -> str:
    rest = len(names) - most
    return ", ".join(names[:most]) + (f" and {rest} more" if rest > 0 else "")
