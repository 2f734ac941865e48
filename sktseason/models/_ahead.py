"""Reading the regressors of rows to predict, of which some may not be known ahead."""

from collections.abc import Sequence

import numpy as np

from .._data import Table, read_rows
from .._data.containers.libraries import wrap
from .._data.types import TableLike
from .._runtime import checks
from ._history import History

_MOST_NAMED = 5


def read_regressors(
    X: TableLike | Table, history: History, past_only: Sequence[int], owner: str
) -> Table:
    """Read them by the fitted columns. Those in `past_only` may be absent."""
    layout, names, width = history.layout, history.names, history.n_regressors
    where = history.calendar, history.size
    if (
        isinstance(X, Table)
        or len(kept := _given(X, history, past_only)) == history.n_drivers
    ):
        table = read_rows(X, *where, names, width, owner, layout.encoding, layout.kind)
    else:
        places = np.flatnonzero(history.columns_of(kept))
        encoding = tuple(
            (kept.index(i), name, levels)
            for i, name, levels in layout.encoding
            if i in kept
        )
        names = names and [names[place] for place in places]
        table = read_rows(X, *where, names, len(places), owner, encoding, layout.kind)
        whole = np.full((len(table.values), width), np.nan)
        whole[:, places], table.regressors = table.regressors, whole
    return blanked(table, history, past_only)


def blanked(table: Table, history: History, past_only: Sequence[int]) -> Table:
    """Hide what a forecast could not have known."""
    if past_only:
        hidden = (
            history.columns_of(past_only) & (table.positions >= history.size)[:, None]
        )
        table.regressors = np.where(hidden, np.nan, table.regressors)
    return table


def _given(X: TableLike, history: History, past_only: Sequence[int]) -> list[int]:
    """Return the numbers of the user's columns that X must have, or has."""
    every = list(range(history.n_drivers))
    if not past_only:
        return every
    if not history.names:
        is_whole = np.asarray(X).shape[1:] == (len(every),)
        return [i for i in every if is_whole or i not in past_only]
    given = list(getattr(wrap(X), "columns", [getattr(X, "name", None)]))
    columns = history.drivers.columns
    return [i for i in every if i not in past_only or columns[i].name in given]


def warn_of_far_values(table: Table, history: History) -> None:
    values = table.regressors
    if not values.size:
        return
    low, high = history.bounds(table.start, table.start + len(values))
    far = (values < low) | (values > high)
    for column in np.flatnonzero(far.any(axis=0))[:_MOST_NAMED]:
        row, least, most = int(far[:, column].argmax()), *history.range_of(column)
        checks.warn(
            f"Regressor {history.regressor_labels[column]!r} is {values[row, column]:g} "
            f"at {table.describe(row)}, far outside the {least:g} to {most:g} that were "
            "fitted, so its effect there is a guess. Check its units."
        )
