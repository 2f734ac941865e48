"""The regressors of rows to predict: some may not be known ahead, or differ by path."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._core.arrays import EMPTY, Floats
from .._data import Table, read_rows
from .._data.containers.carrying import has_dates
from .._data.containers.libraries import wrap
from .._data.types import TableLike
from .._runtime import checks
from ._history import History
from ._member import Sampling

_MOST_NAMED = 5
MAX_DRAWS = 2_000_000_000


def read_regressors(
    X: TableLike | Table, history: History, past_only: Sequence[int], owner: str
) -> Table:
    """Read them by the fitted columns. The delayed and `past_only` may be absent."""
    layout, names, width = history.layout, history.names, history.n_regressors
    where = history.calendar, history.size
    if (
        isinstance(X, Table)
        or len(kept := _given(X, history, [*past_only, *history.delayed]))
        == history.n_drivers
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


def needs_regressors(history: History, past_only: Sequence[int]) -> bool:
    """Whether even the first step of a forecast needs X."""
    return len({*past_only, *history.delayed}) < history.n_drivers


def without_delayed(table: Table, history: History) -> Table:
    """Hide the gaps of the delayed columns, until it is known which rows are needed."""
    if not history.delayed:
        return table
    gaps = np.isnan(table.regressors) & history.columns_of(history.delayed)
    return replace(table, regressors=np.where(gaps, 0.0, table.regressors))


def blanked(table: Table, history: History, past_only: Sequence[int]) -> Table:
    """Hide what a forecast could not have known."""
    if past_only:
        hidden = (
            history.columns_of(past_only) & (table.positions >= history.size)[:, None]
        )
        table.regressors = np.where(hidden, np.nan, table.regressors)
    return table


def _given(X: TableLike, history: History, optional: Sequence[int]) -> list[int]:
    """Return the numbers of the user's columns that X must have, or has."""
    every = list(range(history.n_drivers))
    if not optional:
        return every
    if not history.names:
        is_whole = np.asarray(X).shape[1:] == (len(every),)
        return [i for i in every if is_whole or i not in optional]
    given = list(getattr(wrap(X), "columns", [getattr(X, "name", None)]))
    columns = history.drivers.columns
    return [i for i in every if i not in optional or columns[i].name in given]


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


def tables_by_path(X: object) -> list[TableLike] | None:
    """Return the tables in X, if it is a list of them and not one table of rows."""
    if isinstance(X, np.ndarray):
        return list(X) if X.ndim == 3 else None
    if not isinstance(X, list | tuple) or not X:
        return None
    first = X[0]
    if isinstance(first, list | tuple):  # a row, unless its cells hold many
        cell = next(iter(first), None)
        is_table = isinstance(cell, list | tuple) or bool(getattr(cell, "shape", ()))
    else:
        shape = getattr(first, "shape", ())
        is_dated = hasattr(first, "index") and len(shape) == 1 and has_dates(first)
        is_table = len(shape) == 2 or is_dated
    return list(X) if is_table else None


def count_paths(X: object, n_paths: int, steps: int) -> int:
    """Return the number of paths, which by default is one for each table in X."""
    tables = tables_by_path(X)
    if tables is None:
        return n_paths
    count = len(tables) if n_paths == 1 else n_paths
    if not tables or count % len(tables):
        raise ValueError(
            f"X holds {len(tables)} tables, so n_paths must be that or a multiple of it, "
            f"not {n_paths}. Leave it out for one path each."
        )
    what = "Tables in X times paths times steps"
    checks.check_limit(len(tables) * count * steps, MAX_DRAWS, what)
    return count


def by_path(
    draw: Callable[[TableLike | None, Sampling], Floats],
    X: TableLike | None,
    sampling: Sampling,
) -> Floats:
    """Draw paths along the last axis. If X holds several tables, they take turns.

    Each path is the one that the same seed gives with its table alone.
    """
    tables, rng = tables_by_path(X), sampling.rng
    if tables is None:
        return draw(X, sampling)
    count, state, paths = len(tables), rng.bit_generator.state, EMPTY
    for i, table in enumerate(tables):
        try:
            if sampling.uncertain:  # a path costs a fit, so none is drawn in vain
                own = draw(table, sampling._replace(n_paths=sampling.n_paths // count))
            else:
                rng.bit_generator.state = state
                own = draw(table, sampling)[..., i::count]
        except ValueError as error:
            raise ValueError(f"With table {i} of X: {error}") from None
        if not i:
            paths = np.empty((*own.shape[:-1], sampling.n_paths))
        paths[..., i::count] = own
    return paths
