"""What models call: from the `terms` argument to a matrix of regressors."""

import numbers
from collections.abc import Iterable, Sequence
from typing import TypeGuard

import numpy as np
from sklearn.base import BaseEstimator

from .._core.arrays import Floats, Mask
from .._runtime.checks import MAX_CELLS, check_limit
from .._runtime.wrappers import is_frozen
from ._base import MAX_COLUMNS, Term
from ._fourier import Fourier, rough_slopes
from ._holidays import Holidays
from ._intervention import Intervention
from ._rows import Rows
from ._special_days import SpecialDays

MAX_TERMS = 500

# The harmonics that give a cycle its broad shape.
_OUTLINE = 3
_MOST_KEPT = 12  # designs for one set of rows: a mixture has a few sets of terms

Terms = Term | Sequence[Term] | None


def check_terms(terms: object) -> tuple[Term, ...]:
    """Return the `terms` argument, which is None, one term or a list, as a tuple."""
    if terms is None:
        return ()
    listed = tuple(terms) if isinstance(terms, list | tuple) else (terms,)
    check_limit(len(listed), MAX_TERMS, "The number of terms")
    for term in listed:
        if isinstance(term, type) and issubclass(term, Term):
            raise TypeError(
                f"terms holds the class {term.__name__}. Call it to make a term: "
                f"{term.__name__}(...)."
            )
        if not isinstance(term, Term):
            raise TypeError(
                "terms must be a term from sktseason.terms or a flat list of them, "
                f"such as [Fourier(365.25), Trend()], not a {type(term).__name__}. "
                "Columns of your own go in X."
            )
    return listed


def settle_terms(terms: Sequence[Term], rows: Rows, values: Floats) -> tuple[Term, ...]:
    """Return copies of the terms with every choice that needs the data made.

    `values` is the series on the model's scale from position 0, with NaN in its gaps.
    """
    if not terms:
        return ()
    open_cycles = {i: term for i, term in enumerate(terms) if chooses_harmonics(term)}
    settled = {
        i: _settle(term, rows, values)
        for i, term in enumerate(terms)
        if i not in open_cycles
    }
    # Harmonics are chosen last, shortest cycle first, from what the other terms leave:
    # a year should not spend them on Christmas, nor a week on the shape of its days.
    for i in sorted(open_cycles, key=lambda i: open_cycles[i]._checked_period()):
        rest = _less_terms(list(settled.values()), open_cycles[i], rows, values)
        settled[i] = _settle(terms[i], rows, rest)
    in_order = tuple(settled[i] for i in range(len(terms)))
    term_widths(in_order)
    replaced(in_order, rows)
    return in_order


def _less_terms(
    settled: Sequence[Term], cycle: Fourier, rows: Rows, values: Floats
) -> Floats:
    """Return the series less what least squares gives to these terms, beside a cycle."""
    seen = ~np.isnan(values)
    if not settled or not seen.any():
        return values
    # Without the cycle's broad shape, a summer holiday would take credit for summer.
    outline = cycle._with(harmonics_=min(_OUTLINE, int(cycle.period / 2)))
    columns = np.nan_to_num(term_columns([*settled, outline], rows))
    width = sum(term_widths(settled))
    slopes = rough_slopes(columns[seen], values[seen])
    return values - columns[:, :width] @ slopes[:width]


def _settle(term: Term, rows: Rows, values: Floats) -> Term:
    settled = term._own_copy().settle(rows, values.copy())
    if not isinstance(settled, Term):
        raise TypeError(
            f"{type(term).__name__}.settle must return the term: end it with "
            "`return self`."
        )
    return settled


def design(settled: Sequence[Term], rows: Rows) -> Floats:
    """Return what a model's slopes multiply: the regressors, and then the terms.

    The rows keep it for the members of a mixture to share, so it must not be changed.
    """
    if not settled:
        return rows._matrix
    known, key = rows._designs, tuple(map(id, settled))
    found = known.get(key)
    for other in () if found else rows._others:
        if other._start <= rows._start <= rows._stop <= other._stop and (
            kept := other._designs.get(key)
        ):
            return kept[1][rows._start - other._start :][: len(rows)]
    if found is None:
        own, widths = rows._matrix, term_widths(settled)
        check_limit(len(rows) * sum(widths), MAX_CELLS, "Rows times terms' columns")
        first = own.shape[1]
        columns = np.empty((len(rows), first + sum(widths)))
        columns[:, :first] = np.where(replaced(settled, rows), 0.0, own)
        for term, width in zip(settled, widths, strict=True) if len(rows) else ():
            columns[:, first : first + width] = _checked_columns(term, rows, width)
            first += width
        if len(known) >= _MOST_KEPT:
            known.clear()
        # Holding the terms keeps their identities from being used again.
        found = known[key] = settled, columns
    return found[1]


def term_columns(settled: Sequence[Term], rows: Rows) -> Floats:
    """Return the terms' columns side by side."""
    return design(settled, rows)[:, rows._regressors.blocks[0].shape[1] :]


def replaced(settled: Sequence[Term], rows: Rows) -> Mask:
    """Mark the regressors' columns that a term stands in for."""
    found = np.zeros(rows._regressors.blocks[0].shape[1], bool)
    for term in settled:
        for column in term.replaces():
            found[rows._regressors.find(column).place] = True
    return found


def lasting(settled: Sequence[Term]) -> Mask:
    """Mark the terms' columns, but for those that only stand for a start."""
    pairs = zip(settled, term_widths(settled), strict=True)
    marks = [i < width - term._n_starts for term, width in pairs for i in range(width)]
    return np.array(marks, bool)


def _checked_columns(term: Term, rows: Rows, width: int) -> Floats:
    columns = np.asarray(term.columns(rows), np.float64)
    if columns.ndim == 1:
        columns = columns[:, None]
    if columns.shape != (len(rows), width):
        raise ValueError(
            f"{type(term).__name__}.columns gave the shape {columns.shape} for "
            f"{len(rows)} rows and {width} labels. It must give one row for each row, "
            "and one column for each name that `labels` returns."
        )
    if np.isfinite(columns).all():
        return columns
    bad = ~np.isfinite(columns).all(axis=1) & ~np.isnan(rows._matrix).any(axis=1)
    if bad.any():
        position = rows.positions[bad.argmax()]
        raise ValueError(
            f"{type(term).__name__}.columns gave NaN or infinity at "
            f"{rows._calendar.describe(int(position))}. A term must have a finite "
            "value on every row, past and future."
        )
    return np.where(np.isinf(columns), np.nan, columns)


def term_labels(settled: Sequence[Term]) -> list[str]:
    """Return a distinct name for each column."""
    return distinct([str(label) for term in settled for label in term.labels()])


def term_titles(settled: Sequence[Term]) -> list[str]:
    """Return a distinct name for each term."""
    return distinct([term._title() for term in settled])


def term_widths(settled: Sequence[Term]) -> list[int]:
    """Return each term's number of columns, and refuse too many."""
    widths = [len(term.labels()) for term in settled]
    check_limit(sum(widths), MAX_COLUMNS, "The number of terms' columns")
    return widths


def distinct(names: Sequence[str]) -> list[str]:
    """Number the names that repeat an earlier one."""
    found: dict[str, None] = {}
    for name in names:
        free, copies = name, 1
        while free in found:
            copies += 1
            free = f"{name} #{copies}"
        found[free] = None
    return list(found)


def chooses_harmonics(term: Term) -> TypeGuard[Fourier]:
    """Whether the term is a cycle whose number of harmonics is left to the data."""
    return isinstance(term, Fourier) and term._is_auto


def marks_days(term: Term) -> bool:
    return isinstance(term, Holidays | SpecialDays)


def free_parameters(settled: Sequence[Term]) -> list[tuple[int, str]]:
    """Return the term's number and the name of all that is estimated beside the slopes."""
    return [
        (index, name)
        for index, term in enumerate(settled)
        for name in term.free_parameters()
        if name not in vars(term).get("_held", ())
    ]


def free_label(settled: Sequence[Term], index: int, name: str) -> str:
    return settled[index]._free_label(name, term_titles(settled)[index])


def renumber_events(item: object, first_row: int) -> None:
    """Make the row numbers of the events in a clone count from `first_row`.

    A window cut from an array begins at row 0 again, and its events must move with it.
    """
    inside: Iterable[object] = ()
    if isinstance(item, Intervention) and isinstance(item.date, numbers.Integral):
        item.date = int(item.date) - first_row
    elif isinstance(item, list | tuple):
        inside = item
    elif isinstance(item, dict):
        inside = item.values()
    elif isinstance(item, BaseEstimator) and not is_frozen(item):
        inside = item.get_params(deep=False).values()
    for each in inside:
        renumber_events(each, first_row)
