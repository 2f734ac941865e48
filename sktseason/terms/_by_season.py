"""A term whose effect changes with the season."""

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Floats
from .._core.periodic.profile import season_basis
from .._data.types import Name
from .._runtime.checks import check_count, check_limit, check_period
from .._runtime.saving import record
from ._base import MAX_COLUMNS, Term
from ._rows import Rows
from ._transfer import driver_name


class BySeason(Term):
    """A term, or a regressor, with an effect for each season.

    The slopes are named as in "trend[0]", where season 0 of dated months is January.
    A model's summary gives their mean as well.

    Parameters
    ----------
    term : Term, str or int
        A name or a number stands for that column of `X`, in place of its plain slope.
        The seasons share any rate that the term estimates.
    period : float, optional
        The rows in the cycle. By default the model's shortest, or that of the dates.
    harmonics : int, optional
        Let the effect follow a smooth curve round the cycle, as suits one with many
        seasons. The slopes are then its mean, and those of its cosines and sines.

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason import PeriodicAR
    >>> from sktseason.terms import BySeason, Trend
    >>> y = np.arange(200) * np.resize([0.3, -0.1], 200)
    >>> y += np.random.default_rng(0).normal(size=200)
    >>> found = PeriodicAR(1, 2, terms=BySeason(Trend())).fit(y).params_
    >>> round(found["trend[0]"], 2), round(found["trend[1]"], 2)
    (0.3, -0.1)
    """

    term_: Term
    period_: float

    def __init__(
        self,
        term: Term | Name,
        *,
        period: float | None = None,
        harmonics: int | None = None,
    ) -> None:
        self.term = term
        self.period = period
        self.harmonics = harmonics

    def settle(self, rows: Rows, values: Floats) -> Self:
        term = self.term
        if isinstance(term, str | numbers.Integral):
            term = Column(term, [])
        if not isinstance(term, Term) or isinstance(term, BySeason):
            raise TypeError(
                "BySeason takes one other term or a column's name, as in "
                f"BySeason(Trend()) or BySeason('rain'), not {term!r}."
            )
        self.period_ = self._settled_period(rows)
        if self.harmonics is not None:
            check_count(self.harmonics, "harmonics", 1, int(self.period_) // 2)
        self.term_ = term._own_copy().settle(rows, values)
        width = len(self._suffixes) * self._n_crossed
        what = "The number of a BySeason's slopes, which `harmonics` would lower,"
        check_limit(width, MAX_COLUMNS, what)
        for name in self.free_parameters():
            setattr(self, name, getattr(self.term_, name))
        return self

    def _settled_period(self, rows: Rows) -> float:
        try:
            period = rows._calendar.default_period() if self.period is None else None
        except ValueError as error:
            raise ValueError(f"BySeason(..., period=) is needed. {error}") from None
        found = check_period(period or self.period, fractional=True)
        if found < 2:
            raise ValueError(
                "BySeason needs a cycle of 2 or more rows. Give it a period, or use the "
                "term by itself."
            )
        return found

    def replaces(self) -> Sequence[Hashable]:
        return underlying(self).replaces()

    def labels(self) -> list[str]:
        labels, count = self.term_.labels(), self._n_crossed
        crossed = [f"{a}[{b}]" for a in labels[:count] for b in self._suffixes]
        return crossed + labels[count:]

    def free_parameters(self) -> Sequence[str]:
        return self.term_.free_parameters()

    def trial_values(self, name: str, rows: Rows) -> ArrayLike:
        return self.term_.trial_values(name, rows)

    def columns(self, rows: Rows) -> Floats:
        own = np.asarray(self._inner.columns(rows), float).reshape(len(rows), -1)
        seasons = rows._calendar.seasons(rows.positions, self.period_)
        crossed = own[:, : self._n_crossed, None] * self._basis[seasons][:, None]
        return np.hstack([crossed.reshape(len(rows), -1), own[:, self._n_crossed :]])

    @property
    def _inner(self) -> Term:
        """The term, at the present values of its free parameters."""
        return self.term_._with(**{n: getattr(self, n) for n in self.free_parameters()})

    @property
    def _basis(self) -> Floats:
        """What takes one column's slopes to its effect in each season."""
        count = int(self.period_)
        if self.harmonics is None:
            return np.eye(count)
        return season_basis(count, int(self.harmonics))[:, :count]

    @property
    def _suffixes(self) -> list[str]:
        count = int(self.period_)
        if self.harmonics is None:
            return list(map(str, range(count)))
        orders = range(1, int(self.harmonics) + 1)
        return ["mean", *(f"{w}{k}" for w in ("cos", "sin") for k in orders)][:count]

    @property
    def _n_crossed(self) -> int:
        return len(self.term_.labels()) - self._n_starts

    @property
    def _n_starts(self) -> int:
        return self.term_._n_starts

    @property
    def _delay(self) -> int:
        return self.term._delay if isinstance(self.term, Term) else 0

    @property
    def _is_admissible(self) -> bool:
        return self._inner._is_admissible

    def _free_label(self, name: str, title: str) -> str:
        return self.term_._free_label(name, self.term_._title())

    def _title(self) -> str:
        inner = self.term._title() if isinstance(self.term, Term) else self.term
        return f"BySeason({inner})"


@record("column")
@dataclass(eq=False, repr=False)
class Column(Term):
    """A regressor as it is: its numbers, or its levels' indicators."""

    column: Name
    names: list[str]

    def settle(self, rows: Rows, values: Floats) -> Self:
        regressors = rows._regressors
        place = regressors.find(self.column).place
        names = regressors.labels or range(place.stop)
        self.names = [driver_name(name) for name in names[place]]
        return self

    def replaces(self) -> list[Name]:
        return [self.column]

    def labels(self) -> list[str]:
        return self.names

    def columns(self, rows: Rows) -> Floats:
        return rows._matrix[:, rows._regressors.find(self.column).place]


def in_seasons(terms: Sequence[Term], period: object) -> tuple[Term, ...]:
    """Give a model's shortest cycle, if it has one, to the terms that name none."""
    cycles = [
        own
        for own in np.ravel(np.array(period, object))
        if isinstance(own, numbers.Real) and float(own) >= 2
    ]
    return tuple(
        term._with(period=min(cycles))
        if cycles and isinstance(term, BySeason) and term.period is None
        else term
        for term in terms
    )


def underlying(term: Term) -> Term:
    """Return the term that a `BySeason` holds, or any other as it is."""
    if not isinstance(term, BySeason):
        return term
    if hasattr(term, "term_"):
        return term._inner
    return term.term if isinstance(term.term, Term) else Column(term.term, [])
