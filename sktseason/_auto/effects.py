"""Terms whose slopes are set before the search: smooth cycles and calendar effects."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from .._core.arrays import Floats
from .._data import Calendar
from .._data.time.day_numbers import DAY
from ..models._history import History, Sample
from ..terms import Fourier, Intervention, SpecialDays, Term, TradingDays
from ..terms._design import design, term_columns, term_widths
from ..terms._special_days import MAX_SPECIAL_DAYS, describe_rule, find_rules, is_a_date
from .cycles import Cycles
from .pilot import Pilot, Slopes

_YEAR = 365.25
_MONTH = 30.44
_MOST_HARMONICS = 26  # features a week wide in a year; sharper ones are special days
_MOST_INFLATION = 100  # of a slope's variance, by the other columns
_MONTH_HARMONICS = 6
_MOST_YEARS = 12  # of hourly rows, from which the year is found
_TRADING_ROWS = 60
# A cycle of the month and trading days are rare, so they must pass a test at this level.
_RARELY = 0.003
# A fixed date falls on a weekend two years in seven, so telling those apart takes years.
_DAYS_FOR_WEEKENDS = 1500
# Harmonics are judged with their neighbours, which steadies how far each is shrunk.
_NEIGHBOURS = np.array([1.0, 2.0, 3.0, 2.0, 1.0])


@dataclass(frozen=True)
class Effects:
    """Settled terms, and their slopes: a column for each of a search's scales."""

    terms: tuple[Term, ...] = ()
    slopes: Floats = field(default_factory=lambda: np.zeros((0, 1)))

    @property
    def n_parameters(self) -> int:
        return int(np.count_nonzero(self.slopes[:, 0]))

    @property
    def shocks(self) -> list[tuple[int, str]]:
        return [
            (t.position_, t.shape) for t in self.terms if isinstance(t, Intervention)
        ]

    @property
    def n_shocks(self) -> int:
        return len(self.shocks)

    def __add__(self, other: "Effects") -> "Effects":
        if not self.terms or not other.terms:
            return self if self.terms else other
        return Effects(self.terms + other.terms, np.vstack([self.slopes, other.slopes]))

    def removed_from(self, samples: list[Sample], history: History) -> list[Sample]:
        """Take the effects off samples of the last rows of a history."""
        if not self.terms:
            return samples
        start = history.size - len(samples[0].values)
        effects = term_columns(self.terms, history.rows_from(start)) @ self.slopes
        pairs = zip(samples, effects.T, strict=True)
        return [sample.with_values(sample.values - effect) for sample, effect in pairs]


def calendar_effects(
    history: History, cycles: Cycles, samples: list[Sample], pilot: Pilot | None
) -> Effects:
    """Find what the calendar adds to the samples, which hold the rows to be fitted."""
    if pilot is None:
        return Effects()
    smooth, found = list(cycles.smooth), Effects()
    has_year = bool(smooth) and _is_year(history.calendar, smooth[-1])
    if has_year and smooth[-1] > 2 * _YEAR:
        found, has_year = _of_daily_means(history, smooth.pop(), samples), False
        samples = found.removed_from(samples, history)
    # Too short for its year, a daily series may still show the days of its month.
    daily = has_year and smooth[-1] > _YEAR / 2
    short = (
        cycles.implied and history.calendar.kind == "days" and cycles.periods == (7,)
    )
    return found + _effects(history, smooth, daily or short, samples, pilot, daily)


def _is_year(calendar: Calendar, period: float) -> bool:
    if not calendar.dated:
        return False
    first, last = calendar.local_seconds(np.array([0, round(period)]))
    return bool(abs((last - first) / DAY / _YEAR - 1) < 0.02)


def _of_daily_means(history: History, year: float, samples: list[Sample]) -> Effects:
    """The year of hourly data is that of its days, which are far fewer."""
    start = max(history.size - int(_MOST_YEARS * year), 0)
    days = history.calendar.local_seconds(np.arange(start, history.size)) // DAY
    values, places = history.values[start:], days - days[0]
    seen = ~np.isnan(values)
    counts = np.bincount(places, seen)
    # A day with many rows missing would be taken for a holiday.
    counts[counts < 0.7 * np.median(counts[counts > 0])] = np.nan
    means = np.bincount(places, np.where(seen, values, 0.0)) / counts
    daily = replace(
        history,
        calendar=Calendar("days", origin=int(days[0])),
        blocks=[means],
        regressor_blocks=[np.empty((len(means), 0))],
        names=None,
        n_fitted=len(means),
        size=len(means),
    )
    # The user's own terms go in too, or their effects would be found a second time.
    scaled = []
    for sample in samples:
        columns = design(sample.terms, history.rows_from(start))
        columns = np.nan_to_num(columns)
        sums = [np.bincount(places, column * seen) / counts for column in columns.T]
        averaged = np.nan_to_num(np.reshape(sums, (len(sums), len(means))).T)
        scaled.append(replace(Sample.of(daily, sample.boxcox), regressors=averaged))
    pilot = Pilot.best(scaled, 7) or Pilot.best(scaled, 1)
    if pilot is None:
        return Effects()
    found = _effects(daily, [_YEAR], True, scaled, pilot, with_month=False)
    terms = [t._with(period=year) if isinstance(t, Fourier) else t for t in found.terms]
    return Effects(tuple(terms), found.slopes)


def _fourier(period: float, harmonics: int) -> Fourier:
    return Fourier(period, harmonics)._with(harmonics_=harmonics)


def _effects(
    history: History,
    smooth: list[float],
    daily: bool,
    samples: list[Sample],
    pilot: Pilot,
    with_month: bool,
) -> Effects:
    calendar, n = history.calendar, pilot.sample.history.n_observed
    most = max(min(_MOST_HARMONICS, n // 4), 1)
    terms: list[Term] = [
        _distinct_waves(p, min(int((p - 1) / 2), most), history, pilot)
        for p in smooth
        if p > 3
    ]
    if with_month and calendar.kind == "days":
        terms.append(_fourier(_MONTH, _MONTH_HARMONICS))
    if calendar.kind == "months" and pilot.lag > 1 and n >= _TRADING_ROWS:
        terms.append(TradingDays())
    found = _shrunk(history, tuple(terms), samples, pilot) if terms else Effects()
    return _with_special_days(history, terms, found, samples, pilot) if daily else found


def _distinct_waves(
    period: float, most: int, history: History, pilot: Pilot
) -> Fourier:
    """Short waves that the user's columns can mimic would cancel them, and run wild."""
    term, rows = (
        _fourier(period, most),
        history.rows_from(history.size - len(pilot.sample.values)),
    )
    if most <= 2 or not pilot.fit.kept.any():
        return term
    found = pilot.regress(term_columns([term], rows), [pilot.sample])
    if found.covariance.diagonal()[: 2 * most].max() < _MOST_INFLATION:
        return term
    return _distinct_waves(period, most // 2, history, pilot)


def _with_special_days(
    history: History,
    terms: list[Term],
    found: Effects,
    samples: list[Sample],
    pilot: Pilot,
) -> Effects:
    start = history.size - len(samples[0].values)
    days = history.rows_from(start)._days()[0]
    rules: list[int] = []
    # The great days hide the lesser ones beside them, which a second round finds.
    for _ in range(2):
        if found.terms:
            pilot = pilot.on(found.removed_from(samples, history)[pilot.place(samples)])
        scores, seen = pilot.pulse_scores()
        new = [rule for rule in find_rules(days, scores, seen) if rule not in rules]
        if not new:
            break
        rules = (rules + new)[:MAX_SPECIAL_DAYS]
        dates = (
            tuple(filter(is_a_date, rules)) if len(days) > _DAYS_FOR_WEEKENDS else ()
        )
        named = (list(map(describe_rule, own)) for own in (rules, dates))
        special = SpecialDays(*named)
        found = _shrunk(history, (*terms, special), samples, pilot)
    return found


def _shrunk(
    history: History, terms: tuple[Term, ...], samples: list[Sample], pilot: Pilot
) -> Effects:
    """Estimate the slopes, and shrink each by the share of it that may be noise."""
    start = history.size - len(samples[0].values)
    found = pilot.regress(term_columns(terms, history.rows_from(start)), samples)
    edges = np.cumsum([0, *term_widths(terms)])
    kept, parts = [], []
    for term, first, last in zip(terms, edges, edges[1:], strict=False):
        # James and Stein's factor: a slope's square holds one unit of noise.
        shares = 1 - 1 / np.maximum(_power(term, found, slice(first, last)), 1.0)
        if not shares.any():
            continue
        slopes = found.slopes[first:last] * shares[:, None]
        if isinstance(term, Fourier):
            harmonics = int(shares.nonzero()[0][-1]) // 2 + 1
            term, slopes = _fourier(term.period, harmonics), slopes[: 2 * harmonics]
        kept.append(term)
        parts.append(slopes)
    return Effects(tuple(kept), np.vstack(parts)) if kept else Effects()


def _power(term: Term, found: Slopes, columns: slice) -> Floats:
    """Return the squares of a term's slopes over their variances, pooled if alike."""
    power = found.scores(columns) ** 2
    is_month = isinstance(term, Fourier) and term.period == _MONTH
    if is_month or isinstance(term, TradingDays):
        together = found.joint_statistic(columns)
        if together < special.chdtri(len(power), _RARELY):
            return 0 * power
        if not is_month:
            return np.full(len(power), together / len(power))
    if not isinstance(term, Fourier):
        return power
    pairs = power.reshape(-1, 2).mean(axis=1)
    sums, counts = (np.convolve(x, _NEIGHBOURS)[2:-2] for x in (pairs, 0 * pairs + 1))
    return np.repeat(sums / counts, 2)
