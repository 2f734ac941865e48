"""What every term is: parameters, and a rule that turns rows into columns."""

import copy
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._core.arrays import Floats
from .._runtime.saving import Saved, record
from ._rows import Rows

MAX_COLUMNS = 2_000


class Term(Saved, BaseEstimator):
    """The base of all terms. Subclass it to write your own.

    Define `columns`. Define `labels` too if there is more than one column, and
    `settle` if something must be chosen from the training series. A term that is made
    from a regressor may define `replaces`, and one with a parameter to estimate defines
    `free_parameters` and `trial_values`. As in any scikit-learn object,
    `__init__` only stores its arguments under their own names.
    Terms with the same class and attributes are equal.

    Examples
    --------
    >>> from sktseason.terms import Term
    >>> class Payday(Term):
    ...     def __init__(self, day=25):
    ...         self.day = day
    ...
    ...     def columns(self, rows):
    ...         into_month = rows.starts.astype("M8[D]") - rows.starts.astype("M8[M]")
    ...         return into_month.astype(int) + 1 == self.day
    >>> Payday(15).labels(), Payday(15) == Payday(day=15)
    (['Payday(day=15)'], True)
    """

    def columns(self, rows: Rows) -> ArrayLike:
        """Return the term's regressors.

        A row's values may depend on it and on earlier rows, but not on which others
        are asked for with it.

        Parameters
        ----------
        rows : Rows
            Consecutive rows, of the past or the future.

        Returns
        -------
        array-like of shape (n_rows,) or (n_rows, n_labels)
            Finite numbers, wherever the regressors are known.
        """
        raise NotImplementedError(
            f"{type(self).__name__} must define `columns(self, rows)`."
        )

    def labels(self) -> list[str]:
        """Name the columns of a settled term.

        Returns
        -------
        list of str
            One name for each column. By default there is one, named as the term is.
        """
        return [self._title()]

    def settle(self, rows: Rows, values: Floats) -> Self:
        """Fix every choice that depends on the training series.

        A model calls this on its own copy of the term, which may be changed.

        Parameters
        ----------
        rows : Rows
            The training rows.
        values : ndarray of shape (n_rows,)
            The series on the model's scale, with NaN in its gaps.

        Returns
        -------
        Term
            The term itself, with its choices in attributes that end in "_".
        """
        return self

    def replaces(self) -> Sequence[Hashable]:
        """Name the columns of `X` whose own straight slopes this term stands in for.

        Returns
        -------
        sequence of str or int
            None by default.
        """
        return ()

    def free_parameters(self) -> Sequence[str]:
        """Name the attributes that a model is to estimate, by maximum likelihood.

        `settle` gives each its starting value, and `columns` reads it.

        Returns
        -------
        sequence of str
            None by default.
        """
        return ()

    def trial_values(self, name: str, rows: Rows) -> ArrayLike:
        """Return the values at which the search for a free parameter begins.

        It then refines the best, between its neighbours.

        Parameters
        ----------
        name : str
            One of `free_parameters`.
        rows : Rows
            The training rows.

        Returns
        -------
        array-like
            Two or more increasing numbers. The first and last bound the estimate.
        """
        raise NotImplementedError(
            f"{type(self).__name__} must define `trial_values(self, name, rows)`."
        )

    @property
    def _n_starts(self) -> int:
        """How many of the last columns only stand for what came before the first row."""
        return 0

    @property
    def _delay(self) -> int:
        """The rows that pass before the regressors that it replaces have any effect."""
        return 0

    @property
    def _is_admissible(self) -> bool:
        """Whether a search may stop at these values of the free parameters."""
        return True

    def _free_label(self, name: str, title: str) -> str:
        return f"{title} {name.rstrip('_')}"

    def _holding(self, name: str, value: float) -> Self:
        """Return a copy in which a free parameter is no longer estimated."""
        return self._with(_held=(*vars(self).get("_held", ()), name), **{name: value})

    def _title(self) -> str:
        """Name the whole term, in messages and among the components."""
        return " ".join(repr(self).split())

    def _with(self, **attributes: object) -> Self:
        """Return a copy with other attributes."""
        changed: Self = object.__new__(type(self))
        changed.__dict__.update(vars(self), **attributes)
        return changed

    def _own_copy(self) -> Self:
        """Return a copy that later changes to the user's arguments cannot reach."""
        return self._with(**copy.deepcopy(vars(self)))

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return self is other or _frozen(vars(self)) == _frozen(vars(other))

    def __hash__(self) -> int:
        return hash((type(self), _frozen(vars(self))))


def _frozen(item: object) -> Hashable:
    """Return a stand-in for an attribute that can be hashed and compared."""
    if isinstance(item, str | int | float | None):
        return item
    if isinstance(item, Mapping):
        return frozenset((key, _frozen(value)) for key, value in item.items())
    if isinstance(item, list | tuple):
        return tuple(map(_frozen, item))
    if isinstance(item, set):
        return frozenset(item)
    if hasattr(item, "__array__") and np.ndim(item):
        array = np.asarray(item)
        if array.dtype.hasobject:
            return _frozen(array.tolist())
        return array.dtype.str, array.shape, array.tobytes()
    return item if isinstance(item, Hashable) else repr(item)


@record("unused")
@dataclass(eq=False)
class Unused(Term):
    """Keeps some regressors out of a model."""

    regressors: list[int]

    def replaces(self) -> list[int]:
        return self.regressors

    def labels(self) -> list[str]:
        return []

    def columns(self, rows: Rows) -> Floats:
        return np.zeros((len(rows), 0))


@record("constant")
@dataclass(eq=False, repr=False)
class Constant(Term):
    """A column of ones."""

    def columns(self, rows: Rows) -> Floats:
        return np.ones(len(rows))
