"""Working on the series of a long Dask frame, with no row passing through the client."""

import sys
from collections.abc import Callable

import numpy as np

from ..._runtime.checks import optional
from ..containers.libraries import Container
from ..time.labels import get_pandas
from ..types import Frame, Name, PanelLike, TableLike
from .reading import (
    Keys,
    require_columns,
    require_future,
    require_regressors,
    with_index_columns,
)

# Marks the rows of the future regressors, while they travel with those of the table.
_AHEAD = "sktseason: ahead"

Work = Callable[[TableLike, TableLike | None], Frame]


def is_dask(table: object) -> bool:
    """Whether this is a Dask frame, found without importing Dask."""
    frames = sys.modules.get("dask.dataframe")
    return frames is not None and isinstance(table, frames.DataFrame)


def map_series(
    work: Work,
    table: PanelLike,
    X: TableLike | None,
    keys: Keys,
    numbers: list[str],
    text: str,
) -> Frame:
    """Return a lazy frame of `work(rows, future)` for groups of whole series.

    It takes pandas tables, and gives the id, the time, some `numbers` and a `text`.
    """
    rows = _as_dask(table, keys)
    regressors = [name for name in rows.columns if name not in keys]
    require_future(X is not None, regressors, keys)
    empty = _empty_result(rows, keys, numbers, text)
    count = rows.npartitions
    categories = [name for name in regressors if _is_category(rows[name].dtype)]
    if X is not None:
        future = _as_dask(X, keys[:2])
        require_regressors([c for c in future.columns if c not in keys], regressors)
        rows = _together(rows, future[[*keys[:2], *regressors]], keys)
    if rows.npartitions > 1:
        rows = rows.shuffle(keys[0], ignore_index=True, npartitions=count)
    return rows.map_partitions(
        _Partition(work, keys, categories, empty),
        meta=empty,
        clear_divisions=True,
    )


def _as_dask(table: Container, keys: Keys) -> Container:
    """Return a Dask frame with its keys as columns."""
    if isinstance(table, get_pandas().DataFrame):
        table = with_index_columns(table, keys).reset_index(drop=True)
        table = optional("dask.dataframe", "A lazy result").from_pandas(table, 1)
    if not is_dask(table):
        raise TypeError(
            "Beside a Dask frame, the other table must be a Dask or pandas frame, not "
            f"{type(table).__name__}. Convert it, as with `.to_pandas()`."
        )
    if table.index.name in keys and table.index.name not in table.columns:
        table = table.reset_index()
    require_columns(list(table.columns), keys)
    return table


def _together(rows: Container, future: Container, keys: Keys) -> Container:
    """Put both tables in one, so that one shuffle brings all of a series together."""
    for key in keys[:2]:
        ours, theirs = _family(rows[key]), _family(future[key])
        if ours and theirs and ours != theirs:
            raise ValueError(
                f"The column {key!r} has the type {rows[key].dtype} in the table, but "
                f"{future[key].dtype} in X. Give both one type, with `.astype`."
            )
    # Dask cannot join categories of two types, so they travel as plain values.
    types = {}
    for name in future.columns:
        dtype = rows[name].dtype
        if _is_category(dtype):
            is_known_key = name in keys and _family(rows[name])
            types[name] = dtype.categories.dtype if is_known_key else "string"
        elif _is_category(future[name].dtype):
            types[name] = dtype
    rows, future = rows.astype(types), future.astype(types)
    parts = [rows.assign(**{_AHEAD: False}), future.assign(**{_AHEAD: True})]
    return sys.modules["dask.dataframe"].concat(parts, ignore_unknown_divisions=True)


def _is_category(dtype: Container) -> bool:
    return dtype.name == "category"


def _family(column: Container) -> str | None:
    """Name the types whose values can be equal: numbers, dates and the rest."""
    dtype = column.dtype
    if _is_category(dtype):
        if not getattr(column.cat, "known", True):  # pandas always knows
            return None
        dtype = dtype.categories.dtype
    return "i" if dtype.kind in "iuf" else "M" if dtype.kind == "M" else "O"


def _empty_result(
    rows: Container, keys: Keys, numbers: list[str], text: str
) -> Container:
    """Return the result's columns and types, which Dask must know before any row."""
    pd, times = get_pandas(), rows[keys[1]].dtype
    if times.kind in "iuf":
        times = "Int64"  # a series whose times cannot be read has none
    elif times.kind != "M" and not times.name.startswith("period"):
        times = "M8[us]"
    ids = rows[keys[0]].dtype
    if _family(rows[keys[0]]) is None:
        # Dask would write them with room for 127 categories, and fail on the next.
        ids = "string"
    types = {keys[0]: ids, keys[1]: times}
    types |= dict.fromkeys(numbers, np.float64) | {text: "string"}
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in types.items()})


class _Partition:
    """Does the work on one partition, whose rows come in no fixed order."""

    def __init__(
        self, work: Work, keys: Keys, categories: list[Name], empty: Container
    ) -> None:
        self.work, self.keys = work, keys
        self.categories, self.empty = categories, empty

    def __call__(self, rows: Container) -> Container:
        id_col, time_col, target_col = self.keys
        rows = rows.astype(dict.fromkeys(self.categories, "category"))
        future = None
        if _AHEAD in rows:
            ahead = rows[_AHEAD].to_numpy(bool)
            rows = rows.drop(columns=_AHEAD)
            future = rows[ahead].drop(columns=target_col)
            rows = rows[~ahead]
        if not len(rows):
            return self.empty
        ids = rows[id_col]
        if _is_category(ids.dtype) and _family(ids) != _family(self.empty[id_col]):
            raise ValueError(
                f"Dask does not know the categories of {id_col!r}, and takes them for "
                "text. Call `.categorize()` first, or give the column a plain type."
            )
        if future is not None and not len(future):
            # Times that are past give each series its own reason to fail.
            future = rows.drop(columns=target_col)
        result = self.work(rows, future)
        result[time_col] = self._declared(result[time_col], rows[time_col])
        result = result.astype(self.empty.dtypes.to_dict())
        return result.sort_values(id_col, kind="stable", ignore_index=True)

    def _declared(self, times: Container, given: Container) -> Container:
        """Return the result's times in the type that Dask was told of."""
        declared = self.empty[times.name].dtype
        if times.isna().all():
            return get_pandas().Series(None, times.index, declared)
        if declared.kind == "i" and times.dtype.kind == "M":  # as 202401 or 20240131
            digits = "%Y%m" if given.max() < 10**6 else "%Y%m%d"
            return times.dt.strftime(digits).astype(declared)
        is_text = given.dtype.kind == "O" and declared.kind == "M"
        if is_text and (times.dtype.kind != "M" or times.dt.tz is not None):
            raise ValueError(
                f"Dask cannot tell from its type what the column {times.name!r} holds. "
                "Convert it first, with `dask.dataframe.to_datetime`."
            )
        return times.astype(declared)
