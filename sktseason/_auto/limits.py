"""Reading the ranges of an automatic search into the space of its candidates."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from sklearn.base import BaseEstimator

from .._core.boxcox import LOGIT, Logit, check_power
from .._core.criteria import CRITERIA
from .._runtime import checks
from ..models._base import settle_ceiling, settle_floor
from ..models._family import FAMILIES, Family, Space
from ..models._history import History, Sample
from ..models._regression.pooled import with_lesson
from ..models._sarima.orders import is_sequence
from ..terms._base import Term
from ..terms._by_season import in_seasons
from ..terms._design import check_terms


def read_range(value: Any, name: str, check: Callable[[Any], Any]) -> tuple[Any, ...]:
    """Return the distinct values of one range; a single value is a range of one."""
    values = value if is_sequence(value) else [value]
    checks.check_limit(
        len(values), checks.MAX_CANDIDATES, f"The number of candidates in {name}"
    )
    if not len(values):
        raise ValueError(f"{name} is empty: give at least one value to try.")
    return tuple(dict.fromkeys(map(check, values)))


@dataclass(frozen=True)
class Limits:
    """The arguments of a search, checked. Its `space` has no cycles yet."""

    period: object
    powers: tuple[float | str | None, ...]
    shift: object
    space: Space
    families: tuple[Family, ...]
    terms: tuple[Term, ...]
    past_only: tuple[int, ...]
    floor: float | None
    ceiling: float | None
    criterion: str
    combine: bool
    temperature: float
    n_jobs: int | None
    verbose: bool

    @classmethod
    def of(cls, search: BaseEstimator, history: History) -> "Limits":
        powers = read_range(
            search.lmbda, "lmbda", partial(check_power, options=(None, LOGIT))
        )
        floor = settle_floor(search.floor, history)
        ceiling = settle_ceiling(search.ceiling, floor, history)
        if LOGIT in powers:
            Logit.of(history.values, floor, ceiling)  # refuses it without both bounds
        elif len(powers) > 1 and floor is not None and ceiling is not None:
            middle = (len(powers) + 1) // 2  # which regressions of hours take alone
            powers = (*powers[:middle], LOGIT, *powers[middle:])
        check = partial(checks.check_choice, name="Each family", choices=list(FAMILIES))
        names = read_range(search.families, "families", check)
        temperature = checks.check_number(search.temperature, "temperature")
        if temperature <= 0:
            raise ValueError(
                f"temperature must be positive, not {search.temperature!r}."
            )
        cycles = history.calendar.cycles() if search.period is None else search.period
        return cls(
            period=search.period,
            powers=powers,
            shift=search.shift,
            space=_read_space(search, len(powers)),
            terms=in_seasons(check_terms(search.terms), cycles),
            families=with_lesson(tuple(FAMILIES[name] for name in names), history),
            past_only=past_only_columns(search.past_only, history),
            floor=floor,
            ceiling=ceiling,
            criterion=checks.check_choice(search.criterion, "criterion", CRITERIA),
            combine=checks.check_flag(search.combine, "combine"),
            temperature=temperature,
            n_jobs=search.n_jobs,
            verbose=search.verbose,
        )

    def sample(
        self, history: History, power: float | str | None, shift: float
    ) -> Sample:
        """Return the history on the scale of one of the `powers`."""
        if isinstance(power, str):
            return Sample.of(
                history, Logit.of(history.values, self.floor, self.ceiling)
            )
        return Sample.at(history, power, shift)


def _read_space(search: BaseEstimator, n_powers: int) -> Space:
    ranges = []
    for name in "dDpqPQ":
        check = partial(checks.check_count, name=name, most=checks.MAX_COEFFICIENTS)
        ranges.append(tuple(sorted(read_range(getattr(search, name), name, check))))
    constants = read_range(
        search.constant, "constant", partial(checks.check_flag, name="constant")
    )
    size = math.prod(map(len, ranges)) * len(constants) * n_powers
    checks.check_limit(size, checks.MAX_CANDIDATES, "The number of candidates")
    d, D, p, q, P, Q = ranges
    most = search.max_order
    if most is not None:
        most = checks.check_count(most, "max_order")
        if p[0] + q[0] > most:
            raise ValueError(
                f"No p and q add up to at most max_order={most}. Raise it, or set it to None."
            )
    return Space(
        d, D, p, q, P, Q, most, constants, checks.check_max_iter(search.max_iter)
    )


def past_only_columns(past_only: object, history: History) -> tuple[int, ...]:
    """Return the numbers of the regressors that are not known ahead."""
    regressors, found = history.drivers, set()
    listed = (
        past_only
        if is_sequence(past_only) or isinstance(past_only, set)
        else [past_only]
    )
    for name in () if past_only is None else listed:
        found.add(regressors.columns.index(regressors.find(name, "past_only names")))
    return tuple(sorted(found))
