"""What the `holidays` package knows of a country: its days, weekends and years."""

import re
import threading
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np

from .._core.arrays import Integers
from .._data.time.day_numbers import weekdays_of
from .._runtime.checks import optional

_EPOCH = date(1970, 1, 1).toordinal()
# A day off comes within this many days of the holiday that it stands for.
_NEAR = 7
# A feast that comes in so many years running, and then in none, has run out of dates.
_RUN = 5
# The warning filters are the whole process's.
_LISTENING = threading.Lock()


def _table(code: str, substitutes: bool) -> Any:
    """Return the package's calendar, which fills in a year when it is asked about it."""
    package = optional("holidays", f"Holidays({code!r})")
    country, _, region = code.partition("-")
    try:
        # Left to itself, the package names the days in the language of the machine.
        return package.country_holidays(
            country.upper(), region or None, observed=substitutes, language="en_US"
        )
    except (NotImplementedError, TypeError):
        raise ValueError(
            f"The holidays package has no calendar {code!r}. Give a code such as "
            '"US" or "DE-BY" (`holidays.list_supported_countries()` has them all), or '
            "a mapping from names to dates."
        ) from None


def _filled(code: str, substitutes: bool, years: range) -> tuple[Any, list[int]]:
    """Return the calendar of some years, and those that it warns are incomplete."""
    table, lacking = _table(code, substitutes), []
    with _LISTENING, warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", DeprecationWarning)
        for year in range(max(years.start, 1), min(years.stop, date.max.year)):
            table.get(date(year, 1, 1))
            if heard:
                lacking.append(year)
                heard.clear()
    return table, lacking


def _labels(table: Any, *kinds: str) -> list[str]:
    """Return the package's own patterns for names, such as "%s (observed)"."""
    labels = (getattr(table, f"{kind}_label", "%s") for kind in kinds)
    return [table.tr(label) for label in labels if label]


def _inside(name: str, labels: list[str]) -> Iterator[str]:
    """Yield the name from which each of these labels would make this one."""
    for label in labels:
        before, _, after = label.partition("%s")
        if (before or after) and name.startswith(before) and name.endswith(after):
            yield name.removeprefix(before).removesuffix(after)


def _entries(table: Any) -> list[tuple[date, str]]:
    """Return each date with each of its names, less remarks that change by the year."""
    # A lunar feast is "estimated" only in coming years, where it would seem a new one.
    estimated = _labels(table, "estimated")
    # A day that is swapped for another is named after the other's date.
    swapped = _labels(table, "substituted")
    entries = []
    for day in sorted(table):
        for name in table.get_list(day):
            if any(_inside(name, swapped)):
                name = re.sub(r" \(.*|%s", "", swapped[0]).strip()
            entries.append((day, next(_inside(name, estimated), name)))
    return entries


@lru_cache(maxsize=64)
def read_country(
    code: str, substitutes: bool, first: int, last: int
) -> dict[str, Integers]:
    """Return each holiday's sorted days since 1970, with any days off in their place."""
    years = range(first, last + 1)
    table = _filled(code, False, years)[0]
    entries = _entries(table)
    own, names = dict(entries), {name for _, name in entries}
    if substitutes:
        table = _filled(code, True, years)[0]
        entries = _entries(table)
    labels = _labels(table, "observed_estimated", "observed")
    found = defaultdict(list)
    for day, name in entries:
        whose = next((n for n in _inside(name, labels) if n in names), name)
        if whose not in names:
            whose = _stood_for(day, own, table) or name
        found[whose].append(day.toordinal() - _EPOCH)
    return {name: np.unique(np.array(found[name], np.int64)) for name in sorted(found)}


def _stood_for(day: date, own: dict[date, str], table: Any) -> str | None:
    """Name the holiday of a day off whose label does not: the nearest on a weekend."""
    near = [other for other in own if abs((other - day).days) <= _NEAR]
    near.sort(key=lambda other: (not table.is_weekend(other), abs(other - day)))
    return own[near[0]] if near else None


def known_years(code: str, names: Iterable[str]) -> tuple[int, int]:
    """Return the first and last year in which the package has all of these holidays."""
    first, last, ends = _reach(code)
    return first, min([last, *(ends[name] for name in names if name in ends)])


@lru_cache(maxsize=64)
def _reach(code: str) -> tuple[int, int, dict[str, int]]:
    """Return a calendar's first and last full year, and the last of feasts that stop."""
    table = _table(code, False)
    span = range(table.start_year, table.end_year + 1)
    table, lacking = _filled(code, False, span)
    full = set(span) - set(lacking) or span
    years = defaultdict(set)
    for day, name in _entries(table):
        years[name].add(day.year)
    # One that stopped in the past was abolished, but a lunar table just runs out.
    ends = {
        name: max(own)
        for name, own in years.items()
        if date.today().year < max(own) < span.stop - _RUN
        and own.issuperset(range(max(own) - _RUN, max(own)))
    }
    return min(full), max(full), ends


@lru_cache(maxsize=64)
def read_weekends(code: str, first: int, last: int) -> tuple[tuple[int, ...], Integers]:
    """Return the last year's weekend, and the days of these years that depart from it."""
    first, last = max(first, 1), min(last, date.max.year - 1)
    table = _filled(code, False, range(first, last + 1))[0]
    ordinals = range(date(first, 1, 1).toordinal(), date(last + 1, 1, 1).toordinal())
    resting = np.array([table.is_weekend(date.fromordinal(day)) for day in ordinals])
    days = np.array(ordinals, np.int64) - _EPOCH
    weekdays = weekdays_of(days)
    usual = np.flatnonzero(np.bincount(weekdays[-364:], resting[-364:]) > 26)
    return tuple(usual.tolist()), days[resting != np.isin(weekdays, usual)]
