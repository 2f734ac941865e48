"""Telling the user which regressors and terms a fit has left out, and why."""

import numpy as np

from ..._runtime.checks import warn
from ...terms import Holidays
from ...terms._design import chooses_harmonics, term_labels, term_titles
from .._fit import Fit
from .._history import History
from .._rates import term_slices

_REDUNDANT = (
    "each is constant, is removed with the differences or the seasonal means, or "
    "repeats other regressors"
)


def warn_of_dropped(fit: Fit, history: History) -> None:
    """Name the user's regressors, and the terms, that carry no information."""
    if fit.kept.all() and not fit.terms:
        return
    own = ~fit.kept[: history.n_regressors]
    if own.any():
        labels = np.array(history.regressor_labels)[own].tolist()
        warn(
            f"Dropped the regressors {_listed(labels)}: {_REDUNDANT}. Their "
            "coefficients are 0."
        )
    for message in dropped_terms(fit, history):
        warn(message)


def dropped_terms(fit: Fit, history: History) -> list[str]:
    """Return a sentence for each reason for which terms were dropped."""
    slices = term_slices(fit)[: len(fit.terms) - fit.n_preset]
    if all(fit.kept[place].all() and fit.kept[place].size for _, place in slices):
        return []
    sample = fit.sample(history)
    acts = np.count_nonzero(sample.regressors[~np.isnan(sample.values)], axis=0) > 0
    labels = np.array(history.regressor_labels + term_labels(fit.terms))
    unseen: list[str] = []
    redundant: list[str] = []
    for title, (term, place) in zip(term_titles(fit.terms), slices, strict=False):
        kept, seen = fit.kept[place], acts[place]
        has_named_columns = isinstance(term, Holidays) and len(kept) > 0
        if not kept.any() and not has_named_columns:
            (redundant if seen.any() else unseen).append(repr(title))
        # Nobody asked for a chosen harmonic, and a week's must meet its day's.
        elif not chooses_harmonics(term):
            for names, columns in (redundant, ~kept & seen), (unseen, ~kept & ~seen):
                if columns.any():
                    names.append(
                        f"{_listed(labels[place][columns].tolist())} of {title}"
                    )
    first, last = map(history.calendar.describe, (fit.first_row, history.n_fitted - 1))
    outside = f"each falls in a gap, or outside the training rows ({first} to {last})"
    return [
        f"Dropped the terms {'; '.join(names)}: {reason}. They have no effect on "
        "forecasts."
        for names, reason in ((redundant, _REDUNDANT), (unseen, outside))
        if names
    ]


def _listed(labels: list[str]) -> str:
    return ", ".join(map(repr, labels))
