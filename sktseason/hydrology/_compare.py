"""The scorecard: where a real record lies among synthetic ones."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.arrays import Floats, Integers
from .._data import Frame, Name, PanelLike, results_table
from .._data.fitting import settle_period
from .._data.time.day_numbers import YEAR_DAYS
from .._runtime.checks import MAX_CELLS, check_limit, check_probability
from ..models._periodic.codes import notice_codes
from . import _statistics
from ._cases import Found, Statistics, all_cases
from ._records import Records, as_ensemble, read_records

MAX_CASES = 10_000_000

# Fewer years define no annual statistic.
_LEAST_YEARS = 3
# The relative error within which a value that cannot vary, such as the correlation of
# duplicate sites, equals itself.
_ROUNDING = 1e-9
# Days are so many that some bands are narrower than a gauge's error. A daily case is
# covered too if it is this near the synthetic median.
_NEAR = 0.05


@dataclass(frozen=True)
class Statistic:
    """The cases of one statistic. `rank` is the share of synthetic values below."""

    group: str
    name: str
    has_units: bool
    sites: Integers
    others: Integers
    seasons: Integers
    observed: Floats
    lower: Floats
    median: Floats
    upper: Floats
    rank: Floats

    @property
    def covered(self) -> Floats:
        slack = _ROUNDING * np.abs(self.observed)
        inside = (self.lower - slack <= self.observed) & (
            self.observed <= self.upper + slack
        )
        if self.group != "daily":
            return inside
        return inside | (
            np.abs(self.observed - self.median) <= _NEAR * np.abs(self.median)
        )

    def _typical(self, differences: Floats) -> float:
        if self.has_units:
            sizes = np.abs(self.observed)
            differences = differences[sizes > 0] / sizes[sizes > 0]
        return float(np.median(differences)) if len(differences) else np.nan

    @property
    def bias(self) -> float:
        return self._typical(self.median - self.observed)

    @property
    def width(self) -> float:
        return self._typical(self.upper - self.lower)


class Scorecard:
    """How well synthetic records cover the statistics of the real one.

    `compare_records` returns one. A case is one statistic at one site (and season, or
    pair of sites). It is covered if the real value lies in the central band of the
    synthetic ones; a daily one also within 5% of their median. The tables are
    dictionaries of columns without pandas.

    Attributes
    ----------
    coverage : dict
        For each group, the mean of its statistics' shares of cases covered.
    statistics : DataFrame
        A row for each statistic: its `group`, number of `cases`, `coverage`, `bias` (the
        synthetic median less the real value) and the band's `width`. Those two are
        medians over the cases: shares of the real value where `relative` is True, and
        plain differences for the statistics that have no units.
    cases : DataFrame
        A row for each case: its `group`, `statistic`, `site`, `other` site and `season`
        (-1 for none); the `observed` value; the synthetic `lower`, `median` and `upper`;
        the `rank`, or share of the synthetic values below it; and whether it is `covered`.
    sites : list
    n_records : int
    level : float

    Examples
    --------
    >>> from sktseason import PeriodicAR
    >>> from sktseason.datasets import load_river
    >>> from sktseason.hydrology import compare_records
    >>> flow = load_river()
    >>> records = PeriodicAR(lmbda=0).fit(flow).simulate(960, 100, "stationary", 0)
    >>> card = compare_records(flow, records)
    >>> card.cases.query("statistic == 'least 5-year mean'")["covered"].tolist()
    [False]
    """

    def __init__(
        self,
        statistics: list[Statistic],
        sites: list[Name],
        n_records: int,
        level: float,
    ) -> None:
        self._statistics = statistics
        self.sites = sites
        self.n_records = n_records
        self.level = level

    @property
    def coverage(self) -> dict[str, float]:
        shares: dict[str, list[float]] = {}
        for statistic in self._statistics:
            shares.setdefault(statistic.group, []).append(statistic.covered.mean())
        return {group: float(np.mean(own)) for group, own in shares.items()}

    @property
    def statistics(self) -> Frame:
        found = self._statistics
        return results_table(
            {
                "group": [own.group for own in found],
                "statistic": [own.name for own in found],
                "cases": [len(own.observed) for own in found],
                "coverage": [float(own.covered.mean()) for own in found],
                "bias": [own.bias for own in found],
                "width": [own.width for own in found],
                "relative": [own.has_units for own in found],
            }
        )

    @property
    def cases(self) -> Frame:
        found = self._statistics
        sizes = [len(own.observed) for own in found]

        def joined(field: str) -> Floats:
            return np.concatenate([getattr(own, field) for own in found])

        names = np.fromiter([*self.sites, None], object)
        columns: dict[str, Any] = {
            "group": np.repeat(np.array([own.group for own in found], object), sizes),
            "statistic": np.repeat(
                np.array([own.name for own in found], object), sizes
            ),
            "site": names[joined("sites")],
            "other": names[joined("others")],
            "season": joined("seasons"),
        }
        numbers = "observed", "lower", "median", "upper", "rank", "covered"
        return results_table(columns | {field: joined(field) for field in numbers})

    def __repr__(self) -> str:
        lines = [
            f"Covered by the central {100 * self.level:g}% of {self.n_records:,} "
            "synthetic records",
            f"{'':<26}{'covered':>8}{'bias':>8}{'width':>8}",
        ]
        for group, share in self.coverage.items():
            lines.append(f"{group.capitalize():<26}{share:8.0%}")
            for own in (s for s in self._statistics if s.group == group):
                style = ".0%" if own.has_units else ".2f"
                lines.append(
                    f"  {own.name:<24}{own.covered.mean():8.0%}"
                    f"{own.bias:+8{style}}{own.width:8{style}}"
                )
        return "\n".join(lines)


def compare_records(
    observed: PanelLike,
    synthetic: PanelLike,
    period: float | None = None,
    *,
    level: float = 0.9,
) -> Scorecard:
    """Score synthetic records by how many of the real one's statistics they cover.

    ======= ==========================================================================
    Group   Statistics, in the flows' own units
    ======= ==========================================================================
    monthly Each season's mean, standard deviation, skewness and lag-one correlation
    annual  The annual means' standard deviation, lag-one correlation and Hurst's K
    drought The least running mean over 1, 3, 5 and 10 years
    storage Sequent-peak storage for 70% and 90% of each record's own mean
    cross   The correlation of each pair of sites, by season and for annual means
    sum     Drought and storage of the sites' summed flow
    daily   Of dated daily records: the median and 20-year floods and the median and
            10-year 7-day lows of calendar years, the share of rising days, the lag-one
            correlation, the 5% and 95% quantiles, and the border jump
    ======= ==========================================================================

    The border jump is the mean absolute change of log(flow + 1% of the mean) into a
    month's first day, over that into other days.

    A year is one cycle, counted from the real record's first row. The synthetic records
    are cut to its length and first season, and given its gaps. Years and running means
    with a gap are left out, and storage skips gaps. So is a case left out that the real
    record does not define, such as the skewness of a month that is always dry.

    Parameters
    ----------
    observed : series, table or mapping
        The real record of one site or several, as a model is fitted on it.
    synthetic : table, array or mapping
        Some hundreds of records as long as the real one, as `simulate` lays them out.
        Without dates, they are taken to follow the real record, as its paths do.
    period : float, optional
        The rows in a year. By default it comes from the dates.
    level : float, default=0.9
        The probability of the central band.

    Returns
    -------
    Scorecard
        Wide bands buy coverage, so read each statistic's bias and width too.

    See Also
    --------
    sktseason.plot.plot_records : The same as a picture.

    Examples
    --------
    >>> from sktseason import PeriodicAR
    >>> from sktseason.datasets import load_river
    >>> from sktseason.hydrology import compare_records
    >>> flow = load_river()
    >>> records = PeriodicAR(lmbda=0).fit(flow).simulate(960, 100, "stationary", 0)
    >>> list(compare_records(flow, records).coverage)
    ['monthly', 'annual', 'drought', 'storage']
    """
    level = check_probability(level)
    real = read_records(observed)
    if len(real.shape) > 1 or real.values.shape[1] > 2 * len(real.values):
        raise ValueError(
            "observed must be one record of each site, with time down the rows. It comes "
            "first, and the synthetic records second."
        )
    notice_codes(real.values, real.describe)
    one, many = _like_with_like(real, read_records(synthetic), period)
    _, n_sites, n_records = many.values.shape
    check_limit(n_sites**2 / 2 * one.period, MAX_CASES, "Pairs of sites times seasons")
    check_limit(n_sites**2 / 2 * n_records, MAX_CELLS, "Pairs of sites times records")
    parts: dict[tuple[str, str, bool], list[list[Floats]]] = {}
    for own, drawn in zip(all_cases(one), all_cases(many), strict=True):
        parts.setdefault(own[:3], []).append(_banded(own, drawn.values, level))
    statistics = [
        Statistic(*key, *map(np.concatenate, zip(*fields, strict=True)))
        for key, fields in parts.items()
    ]
    sites = [real.name(site) for site in range(n_sites)]
    return Scorecard(
        [s for s in statistics if len(s.observed)], sites, n_records, level
    )


def _like_with_like(
    real: Records, synthetic: Records, period: float | None
) -> tuple[Statistics, Statistics]:
    """Cut the synthetic records to the real one's first season, length and gaps."""
    drawn, size = as_ensemble(synthetic, real), len(real.values)
    calendar, theirs = real.calendar, synthetic.calendar
    if calendar.dated and theirs.dated and calendar.spacing != theirs.spacing:
        raise ValueError(
            f"The real rows are {calendar.spacing} apart, and the synthetic ones "
            f"{theirs.spacing}. Resample them to one spacing."
        )
    if period is None and real.is_daily:
        period = YEAR_DAYS
    period = float(settle_period(calendar, period, fractional=True))
    seasons = calendar.seasons(np.arange(size), period)
    if calendar.dated and theirs.dated:
        their_seasons = theirs.seasons(np.arange(len(drawn)), period)
    else:
        their_seasons = calendar.seasons(size + np.arange(len(drawn)), period)
    if size < _LEAST_YEARS * round(period) + period:
        raise ValueError(
            f"The real record has {size} rows, and the scorecard needs at least "
            f"{_LEAST_YEARS + 1} years of {period:g}. Use a longer record."
        )
    # As many years may have fewer leap days.
    slack = 2 + size // 36_500 if real.is_daily else 0
    if len(drawn) < size - slack or drawn.shape[2] < 2:
        raise ValueError(
            f"There are {drawn.shape[2]} synthetic records of {len(drawn)} rows. Droughts "
            f"and storage depend on a record's length, so draw some hundreds of {size} "
            f"rows, as with `simulate({size}, 500, start='stationary')`."
        )
    first = int((their_seasons == seasons[0]).argmax())
    size = min(size, len(drawn) - first)
    values, drawn = real.values[:size, :, None], drawn[first : first + size]
    gaps = np.isnan(values)
    if (np.isnan(drawn) & ~gaps).any():
        raise ValueError("The synthetic records have gaps. Pass complete ones.")
    drawn = np.where(gaps, np.nan, drawn) if gaps.any() else drawn
    own = Statistics(values, seasons[:size], period)
    many = Statistics(drawn, their_seasons[first : first + size], period)
    if not real.is_daily or size < _LEAST_YEARS * YEAR_DAYS:
        return own, many
    their_day = theirs.origin if theirs.dated else calendar.origin + len(real.values)
    return replace(own, first_day=calendar.origin), replace(
        many, first_day=their_day + first
    )


def _banded(real: Found, drawn: Floats, level: float) -> list[Floats]:
    """Return a `Statistic`'s arrays, for the cases that the real record defines.

    A case that no synthetic record defines has no band, and is not covered.
    """
    kept = ~np.isnan(real.values[:, 0])
    observed, drawn = real.values[kept], drawn[kept]
    counts = (~np.isnan(drawn)).sum(axis=1, keepdims=True)
    quantiles = _statistics.quantiles(drawn.T, np.array([1 - level, 1, 1 + level]) / 2)
    slack = _ROUNDING * np.abs(observed)
    # A tie counts as half.
    halves = (drawn < observed - slack).sum(axis=1) + (drawn <= observed + slack).sum(
        axis=1
    )
    rank = halves / np.where(counts > 0, 2 * counts, np.nan)[:, 0]
    where = real.sites[kept], real.others[kept], np.full(len(observed), real.season)
    return [*where, observed[:, 0], *quantiles, rank]
