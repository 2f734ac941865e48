"""Days that stand out every year, found from the data: dates, nth weekdays and Easter.

Paydays and the like, which stand out every month, are found with them.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Self, cast

import numpy as np

from .._core.arrays import Floats, Integers, Mask
from .._data.time import day_numbers
from ._base import Term
from ._rows import Rows

MAX_SPECIAL_DAYS = 60

# Some 2,500 rules are tried, and by chance one passes this in a series in fifteen.
_THRESHOLD = 4.2
_CAP = 4.0  # below the threshold, so that it takes two years to pass
_PLAINNESS = 0.95

# A rule is a number in one of these ranges. After the nth weekday of a month come the
# days round it, as the Friday after the fourth Thursday is not always the fourth Friday.
_DATES = 12 * 31
_AROUND_WEEKDAY = (0, 1, -1, 2, -2)
_WEEKDAYS = 12 * 5 * 7
_AROUND_EASTER = range(-50, 62)  # from Carnival to Corpus Christi
_FIRST_EASTER = _DATES + _WEEKDAYS * len(_AROUND_WEEKDAY)
_FIRST_MONTHLY = _FIRST_EASTER + len(_AROUND_EASTER)
_MONTH_END = _FIRST_MONTHLY + 31
N_RULES = _MONTH_END + 1
_BLOCK = 1024  # days whose rules are kept together

_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
_DAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday".split()  # noqa: SIM905
_ORDINALS = ("first", "second", "third", "fourth", "last")


def easter(years: Integers) -> Integers:
    """Return Western Easter Sunday in days since 1970, by Butcher's algorithm."""
    golden, (century, year) = years % 19, np.divmod(years, 100)
    lunar = (century - (century + 8) // 25 + 1) // 3
    moon = (19 * golden + century - century // 4 - lunar + 15) % 30
    sunday = (32 + 2 * (century % 4) + 2 * (year // 4) - moon - year % 4) % 7
    late = (golden + 11 * moon + 22 * sunday) // 451
    march = day_numbers.first_days((years - 1970) * 12 + 2)
    return march + 21 + moon + sunday - 7 * late


def rules_of(days: Integers) -> Integers:
    """Return the rules that each day meets, a row for each kind; -1 is none."""
    first, last = int(days.min()) // _BLOCK, int(days.max()) // _BLOCK
    table = np.hstack([_rules_in(block) for block in range(first, last + 1)])
    return table[:, days - first * _BLOCK].astype(np.intp)


@lru_cache(maxsize=256)
def _rules_in(block: int) -> Integers:
    days = block * _BLOCK + np.arange(_BLOCK)
    months = day_numbers.months_of(days)
    dates = days - day_numbers.first_days(months)
    ends = np.where(days + 1 == day_numbers.first_days(months + 1), _MONTH_END, -1)
    found = [months % 12 * 31 + dates, _FIRST_MONTHLY + dates, ends]
    for kind, offset in enumerate(_AROUND_WEEKDAY):
        anchors = days - offset
        month = day_numbers.months_of(anchors)
        week = (anchors - day_numbers.first_days(month)) // 7
        is_last = anchors + 7 >= day_numbers.first_days(month + 1)
        first = (
            _DATES
            + kind * _WEEKDAYS
            + month % 12 * 35
            + day_numbers.weekdays_of(anchors)
        )
        found.append(np.where(week < 4, first + 7 * week, -1))
        found.append(np.where(is_last, first + 28, -1))
    after = days - easter(1970 + months // 12) - _AROUND_EASTER.start
    near = (after >= 0) & (after < len(_AROUND_EASTER))
    return np.array([*found, np.where(near, _FIRST_EASTER + after, -1)], np.int16)


def describe_rule(rule: int) -> str:
    if rule < _DATES:
        return f"{rule % 31 + 1} {_MONTHS[rule // 31]}"
    if rule >= _FIRST_MONTHLY:
        date = "last day" if rule == _MONTH_END else f"day {rule - _FIRST_MONTHLY + 1}"
        return f"{date} of each month"
    if rule >= _FIRST_EASTER:
        name, offset = "Easter", _AROUND_EASTER[rule - _FIRST_EASTER]
    else:
        kind, rest = divmod(rule - _DATES, _WEEKDAYS)
        month, week, day = rest // 35, rest % 35 // 7, rest % 7
        name = f"{_ORDINALS[week]} {_DAYS[day]} of {_MONTHS[month]}"
        offset = _AROUND_WEEKDAY[kind]
    return f"{name} {offset:+d}" if offset else name


@cache
def _rule_numbers() -> dict[str, int]:
    return {describe_rule(rule): rule for rule in range(N_RULES)}


def _numbered(days: object) -> list[int]:
    known = _rule_numbers()
    for day in days if isinstance(days, list | tuple) else [None]:
        if not isinstance(day, str) or day not in known:
            raise ValueError(
                "SpecialDays takes a list of days such as '25 Dec', 'fourth Thursday of "
                f"Nov +1', 'Easter -2' or 'day 15 of each month', not {day or days!r}."
            )
    return [known[day] for day in cast(Sequence[str], days)]


class SpecialDays(Term):
    """One effect for each day that a rule of the calendar names.

    These are the days that `AutoSARIMA` finds. A row longer than a day gets the number
    of its days that meet the rule.

    Parameters
    ----------
    days : list of str
        A date, as "25 Dec". The first to fourth, or last, weekday of a month, or up to
        two days beside it, as "fourth Thursday of Nov +1". A day from 50 before Western
        Easter to 61 after, as "Easter -2". Or "day 15 of each month" and "last day of
        each month".
    by_weekend : list of str, default=()
        Those of the days that get one more effect when they are a Saturday or Sunday.

    See Also
    --------
    Holidays : A country's holidays, or days given by their dates.

    Examples
    --------
    >>> from sktseason.terms import SpecialDays
    >>> SpecialDays(["25 Dec", "Easter -2"], by_weekend=["25 Dec"]).labels()
    ['25 Dec', 'Easter -2', '25 Dec on a weekend']
    """

    def __init__(self, days: Sequence[str], by_weekend: Sequence[str] = ()) -> None:
        self.days = days
        self.by_weekend = by_weekend

    def settle(self, rows: Rows, values: Floats) -> Self:
        rules = _numbered(self.days)
        if len({*rules, *_numbered(self.by_weekend)}) != len(rules):
            raise ValueError(
                "SpecialDays needs each day once in days, by_weekend's too."
            )
        return self

    def labels(self) -> list[str]:
        return [*self.days, *(f"{day} on a weekend" for day in self.by_weekend)]

    def columns(self, rows: Rows) -> Floats:
        rules, dates = _numbered(self.days), _numbered(self.by_weekend)
        first, after = rows._days()
        days = np.arange(first.min(), after.max())
        places = np.full(N_RULES + 1, -1)
        places[rules] = np.arange(len(rules))
        kinds = places[rules_of(days)]
        met, kinds = days[(kinds >= 0).nonzero()[1]], kinds[kinds >= 0]
        weekend = day_numbers.weekdays_of(met) >= 5
        each = [met[kinds == kind] for kind in range(len(rules))]
        each += [met[(kinds == kind) & weekend] for kind in places[dates]]
        counts = [own.searchsorted(after) - own.searchsorted(first) for own in each]
        return np.reshape(counts, (len(each), len(rows))).T.astype(float)

    def _title(self) -> str:
        return "Special days"


def is_a_date(rule: int) -> bool:
    return rule < _DATES


def find_rules(days: Integers, scores: Floats, seen: Mask) -> list[int]:
    """Return the rules whose days have the most consistent large `scores`.

    `scores` are standard normal on ordinary days, and 0 on those not `seen`. Each rule's are
    capped, so that one freak day cannot carry it.
    """
    table = rules_of(days) + 1
    found: list[int] = []
    scores = scores.copy()
    counts = np.bincount(table[:, seen].ravel(), minlength=N_RULES + 1)
    while len(found) < MAX_SPECIAL_DAYS:
        capped = np.tile(np.clip(scores, -_CAP, _CAP), len(table))
        sums = np.bincount(table.ravel(), capped, N_RULES + 1)
        strengths = np.abs(sums) / np.sqrt(np.maximum(counts, 1)) * (counts > 1)
        # Of rules that have met the same days so far, the plainest is the likeliest.
        strengths[_DATES + _WEEKDAYS + 1 : _FIRST_EASTER + 1] *= _PLAINNESS
        best = int(strengths[1:].argmax()) + 1
        if strengths[best] < _THRESHOLD:
            break
        found.append(best - 1)
        scores[(table == best).any(axis=0)] = 0.0
    return found
