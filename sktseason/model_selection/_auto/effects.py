"""Terms whose slopes are set before the search: smooth cycles and calendar effects."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._core.arrays import Floats
from ..._data import Calendar
from ..._data.time.day_numbers import DAY
from ...models._history import History
from ...models._sample import Sample
from ...terms import Fourier, Term, TradingDays
from ...terms._design import term_widths
from ...terms._rows import Rows
from .cycles import Cycles
from .pilot import Pilot
from .special_days import SpecialDays, find_rules

T = {
    "harm": 26,
    "thr": 4.2,
    "shrink": 1.0,
    "pool": 2,
    "month": True,
    "td": True,
    "years": 12,
    "half": 0.0,
    "rounds": 2,
    "weekend": True,
}
_YEAR, _MONTH = 365.25, 30.44


@dataclass(frozen=True)
class Effects:
    """Settled terms, and their slopes on each of a search's scales."""

    terms: tuple[Term, ...] = ()
    slopes: Floats = field(default_factory=lambda: np.zeros((0, 1)))

    @property
    def n_parameters(self) -> int:
        return int(np.count_nonzero(self.slopes[:, 0]))

    def __add__(self, other: "Effects") -> "Effects":
        if not self.terms or not other.terms:
            return self if self.terms else other
        return Effects(self.terms + other.terms, np.vstack([self.slopes, other.slopes]))

    def removed_from(self, samples: list[Sample], history: History) -> list[Sample]:
        """Take the effects off samples of the last rows of a history."""
        if not self.terms:
            return samples
        start = history.size - len(samples[0].values)
        effects = history.term_columns(self.terms, start, history.size) @ self.slopes
        pairs = zip(samples, effects.T, strict=True)
        return [sample.with_values(sample.values - effect) for sample, effect in pairs]


def regress(
    pilot: Pilot, columns: Floats, samples: list[Sample], half_life: float = 0.0
) -> tuple[Floats, Floats, Floats]:
    """Return each sample's slopes under the pilot's filter, and the pilot's own scores.

    The scores are the slopes over their standard errors, and the third result is their
    correlation's inverse. The user's regressors are allowed for.
    """
    width, own = columns.shape[1], pilot.sample.regressors[:, pilot.fit.kept]
    targets = np.column_stack([sample.values for sample in samples])
    white = pilot.whiten(np.hstack([columns, own, targets]))
    if half_life:
        white *= 0.5 ** (np.arange(len(white))[::-1, None] / (2 * half_life))
    design, targets = white[:, : -len(samples)], white[:, -len(samples) :]
    products = design.T @ design
    sizes = np.sqrt(np.diag(products))
    # A column that the differences remove is left with rounding errors alone.
    sizes[sizes <= 1e-8 * np.append(np.ones(width), np.abs(own).max(axis=0))] = np.inf
    correlation = products / np.outer(sizes, sizes) + 1e-6 * np.eye(len(sizes))
    inverse = np.linalg.inv(correlation)
    slopes = inverse @ (design.T @ targets / sizes[:, None])
    place = pilot.place(samples)
    rest = targets[:, place] - design @ (slopes[:, place] / sizes)
    rows = pilot.covered.sum()
    noise = np.sqrt(rest @ rest / max(rows - len(sizes), 1)) + pilot.sample.rounding
    scores = slopes[:, place] / (noise * np.sqrt(np.diag(inverse)))
    joint = slopes[:width, place] / noise
    return (
        (slopes / sizes[:, None])[:width],
        scores[:width],
        joint @ np.linalg.solve(inverse[:width, :width], joint),
    )


def calendar_effects(
    history: History, cycles: Cycles, samples: list[Sample], pilot: Pilot | None
) -> Effects:
    """Find what the calendar adds to the samples, which hold the rows to be fitted."""
    calendar, found = history.calendar, Effects()
    smooth = list(cycles.smooth)
    has_year = bool(smooth) and calendar.dated and _is_year(calendar, smooth[-1])
    if has_year and smooth[-1] > 2 * _YEAR:
        found = _of_daily_means(history, smooth.pop(), samples)
        samples, has_year = found.removed_from(samples, history), False
    if pilot is None:
        return found
    if found.terms:
        pilot = Pilot.best(samples, pilot.lag) or pilot
    return found + _effects(history, smooth, has_year, samples, pilot)


def _is_year(calendar: Calendar, period: float) -> bool:
    seconds = calendar.local_seconds(np.array([0, round(period)]))
    return bool(abs((seconds[1] - seconds[0]) / DAY / _YEAR - 1) < 0.02)


def _of_daily_means(history: History, year: float, samples: list[Sample]) -> Effects:
    """The year of hourly data is that of its days, which are far fewer."""
    start = max(history.size - int(T["years"] * year), 0)
    days = history.calendar.local_seconds(np.arange(start, history.size)) // DAY
    values = history.values[start:]
    seen, places = ~np.isnan(values), days - days[0]
    counts = np.bincount(places, seen)
    # A day with many rows missing would be taken for a holiday.
    counts[counts < 0.7 * np.median(counts[counts > 0])] = np.nan
    means = np.bincount(places, np.where(seen, values, 0.0)) / counts
    daily = replace(
        history,
        calendar=Calendar("days", origin=int(days[0])),
        blocks=[means],
        regressor_blocks=[np.empty((len(means), 0))],
        n_fitted=len(means),
        size=len(means),
    )
    scaled = [Sample.of(daily, sample.boxcox) for sample in samples]
    pilot = Pilot.best(scaled, 7) or Pilot.best(scaled, 1)
    if pilot is None:
        return Effects()
    found = _effects(daily, [_YEAR], True, scaled, pilot)
    rows = {_YEAR: year, _MONTH: year / 12}
    terms = [
        term._with(period=rows[term.period]) if isinstance(term, Fourier) else term
        for term in found.terms
    ]
    return Effects(tuple(terms), found.slopes)


def _fourier(period: float, harmonics: int) -> Fourier:
    return Fourier(period, harmonics)._with(harmonics_=harmonics)


def _effects(
    history: History,
    smooth: list[float],
    has_year: bool,
    samples: list[Sample],
    pilot: Pilot,
) -> Effects:
    calendar, n = history.calendar, pilot.sample.history.n_observed
    start = history.size - pilot.sample.history.size
    terms: list[Term] = [
        _fourier(period, max(min(int((period - 1) / 2), T["harm"], n // 4), 1))
        for period in smooth
    ]
    daily = has_year and smooth[-1] > 200
    if daily and calendar.kind == "days" and T["month"]:
        terms.append(_fourier(_MONTH, 6))
    if calendar.kind == "months" and pilot.lag > 1 and n >= 60 and T["td"]:
        terms.append(TradingDays())
    if not terms:
        return Effects()
    found = _shrunk(history, tuple(terms), samples, pilot)
    if not daily:
        return found
    days = Rows(calendar, start, history.size)._days()[0]
    rules: list[int] = []
    place = pilot.place(samples)
    for _ in range(T["rounds"]):
        rest = found.removed_from(samples, history)[place]
        pilot = pilot.without(pilot.sample.values - rest.values)
        sizes, precisions = pilot.pulse_sizes()
        scores = sizes * np.sqrt(precisions)
        scores /= pilot.scale(scores) or 1.0
        new = [
            r for r in find_rules(days, scores, precisions, T["thr"]) if r not in rules
        ]
        rules = (rules + new)[:60]
        dates = (
            tuple(rule for rule in rules if rule < 372)
            if n > 1500 and T["weekend"]
            else ()
        )
        special = (SpecialDays(tuple(rules), dates),) if rules else ()
        found = _shrunk(history, (*terms, *special), samples, pilot)
        if not new:
            break
    return found


def _shrunk(
    history: History, terms: tuple[Term, ...], samples: list[Sample], pilot: Pilot
) -> Effects:
    """Estimate the slopes, and shrink each by the share of it that may be noise."""
    start = history.size - pilot.sample.history.size
    columns = history.term_columns(terms, start, history.size)
    slopes, scores, joint = regress(pilot, columns, samples, T["half"] * len(columns))
    edges = np.cumsum([0, *term_widths(terms)])
    kept, parts = [], []
    for term, first, last in zip(terms, edges, edges[1:], strict=False):
        power = scores[first:last] ** 2
        if isinstance(term, Fourier):
            pairs = power.reshape(-1, 2).mean(axis=1)
            window = np.bartlett(2 * T["pool"] + 3)[1:-1]
            cut = slice(T["pool"], T["pool"] + len(pairs))
            pooled = (
                np.convolve(pairs, window)[cut]
                / np.convolve(0 * pairs + 1, window)[cut]
            )
            power = np.repeat(pooled, 2)
            if term.period == _MONTH and pairs.sum() * 2 < 30:
                continue
        elif isinstance(term, TradingDays):
            if joint < 22:
                continue
            power = np.full(len(power), joint / len(power))
        shares = 1 - T["shrink"] / np.maximum(power, T["shrink"])
        if not shares.any():
            continue
        own = slopes[first:last] * shares[:, None]
        if isinstance(term, Fourier):
            harmonics = shares.nonzero()[0][-1] // 2 + 1
            term, own = _fourier(term.period, int(harmonics)), own[: 2 * harmonics]
        kept.append(term)
        parts.append(own)
    return Effects(tuple(kept), np.vstack(parts)) if kept else Effects()
