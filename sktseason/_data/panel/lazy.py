"""Working on the series of a long Dask frame, with no row passing through the client.

A partition must be read as the whole table would be. So nothing that Dask declares of
categories is believed, and each partition is shown the few cells of the others that say
how a column is read. What the series share comes from a first pass, which needs no shuffle:
it gathers the distinct times, and a draw of the series.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Integers
from ..._runtime.checks import optional
from ..containers.cells import is_blank
from ..containers.dates import SERIAL_OF_1970
from ..containers.files import is_filler, may_be_filler
from ..containers.levels import telling
from ..containers.libraries import Container, without_views
from ..time.labels import get_pandas
from ..types import Frame, Name, PanelLike, TableLike
from .keys import (
    Keys,
    factorize,
    factorize_ids,
    id_columns,
    key_columns,
    lots,
    require_future,
    require_regressors,
    with_columns,
)
from .reading import Cells

# The same number for all the rows of a series, in both tables, whatever the ids' types.
_GROUP = "sktseason: group"

_MERGED = 8  # partitions' draws at a time


class Passes(NamedTuple):
    """The work on a Dask frame, in functions of pandas tables.

    `wanted(names)` draws some series, and `settle(their rows, elsewhere)` finds what all
    share. `work(rows, future, elsewhere, shared)` is done for groups of whole series.
    `past_only(regressors)` are those that the future may lack.
    """

    wanted: Callable[[list[Name]], Integers]
    settle: Callable[[TableLike, Cells], object]
    work: Callable[..., Frame]
    past_only: Callable[[list[Name]], list[Name]]


def is_dask(table: object) -> bool:
    """Whether this is a Dask frame, found without importing Dask."""
    frames = sys.modules.get("dask.dataframe")
    return frames is not None and isinstance(table, frames.DataFrame)


def map_series(
    passes: Passes,
    table: PanelLike,
    X: TableLike | None,
    keys: Keys,
    numbers: list[str],
    text: str,
) -> Frame:
    """Return a lazy frame of the ids, the time, some `numbers` and a `text`."""
    past = _Source.of(table, keys, [])
    past_only = passes.past_only(past.regressors(keys))
    require_future(X is not None, past.regressors(keys), keys, past_only)
    count = past.frame.npartitions
    inputs = past.shared_out(keys, count)
    inputs.append(past.first_pass(passes, keys, inputs[1]))
    if X is not None:
        future = _Source.of(X, keys[:2], list(past.empty.columns))
        require_regressors(future.regressors(keys), past.regressors(keys), past_only)
        for key in id_columns(keys):
            _require_alike(past.empty, future.empty, key)
            ours, theirs = past.empty[key].dtype, future.empty[key].dtype
            if ours.name.startswith("str") and theirs.name == "object":
                # Dask made text of the table's ids, if they were objects too.
                future = _Source(*(own.astype({key: ours}) for own in future))
        inputs += future.shared_out(keys, count)
    empty = _empty_result(past.empty, keys, numbers, text)
    return _mapped(_Partition(passes.work, keys, empty), *inputs, meta=empty)


def _mapped(
    function: Callable[..., object], *inputs: object, meta: Container
) -> Container:
    return sys.modules["dask.dataframe"].map_partitions(
        function,
        *inputs,
        meta=meta,
        enforce_metadata=False,
        clear_divisions=True,
        align_dataframes=False,
    )


class _Source(NamedTuple):
    """A Dask frame that has its keys as columns, and an empty table of its types."""

    frame: Container
    empty: Container

    @classmethod
    def of(cls, table: Container, keys: Keys, others: list[Name]) -> "_Source":
        frames = optional("dask.dataframe", "A lazy result")
        if isinstance(table, get_pandas().DataFrame):
            table = with_columns(table, keys, others).reset_index(drop=True)
            # Dask would turn every column of objects into text.
            with sys.modules["dask"].config.set({"dataframe.convert-string": False}):
                table = frames.from_pandas(table, 1)
        if not is_dask(table):
            raise TypeError(
                "Beside a Dask frame, the other table must be a Dask or pandas frame, not "
                f"{type(table).__name__}. Convert it, as with `.to_pandas()`."
            )
        named = partial(_named, keys, others)
        empty = named(frames.utils.make_meta(table))
        return cls(_mapped(named, table, meta=empty), empty)

    def regressors(self, keys: Keys) -> list[Name]:
        """Return their names, less any that only the rows can show to be regressors."""
        names = [name for name in self.empty.columns if name not in key_columns(keys)]
        return [name for name in names if name == "index" or not may_be_filler(name)]

    def shared_out(self, keys: Keys, count: int) -> list[Container]:
        """Return the rows in partitions of whole series, and the telling cells in one."""
        tell = partial(_telling_cells, keys)
        told = _mapped(tell, self.frame, meta=tell(self.empty))
        told = _mapped(
            partial(_all_cells, keys), told.repartition(npartitions=1), meta=told
        )
        pack = partial(_packed, keys)
        rows = _mapped(pack, self.frame, meta=pack(self.empty))
        if rows.npartitions < count:
            rows = rows.repartition(npartitions=count)
        if count == 1:
            return [rows.repartition(npartitions=1), told]
        return [rows.shuffle(_GROUP, ignore_index=True, npartitions=count), told]

    def first_pass(self, passes: Passes, keys: Keys, told: Container) -> Container:
        """Return one partition of one cell, which holds what the series share."""
        cell = _in_one_cell({})
        draws = _mapped(partial(_draw, passes, keys), self.frame, meta=cell)
        while draws.npartitions > 1:
            draws = draws.repartition(npartitions=-(-draws.npartitions // _MERGED))
            draws = _mapped(partial(_merged, passes, keys), draws, meta=cell)
        return _mapped(partial(_settled, passes, keys), draws, told, meta=cell)


def _named(keys: Keys, others: list[Name], rows: Container) -> Container:
    return without_views(with_columns(rows, keys, others)).reset_index(drop=True)


def _draw(
    passes: Passes, keys: Keys, rows: Container, times: Container = None
) -> Container:
    """Return the rows of the series that are wanted, and all the distinct times."""
    codes, names = factorize_ids(rows, keys)
    times = _uncategorised(rows[[keys[1]]])[keys[1]] if times is None else times
    is_wanted = np.isin(codes, passes.wanted(names) if names else [])
    rows = _uncategorised(rows[is_wanted])
    return _in_one_cell({"rows": rows, "times": times.drop_duplicates()})


def _merged(passes: Passes, keys: Keys, draws: Container) -> Container:
    parts = ([own[name] for own in draws["cells"]] for name in ("rows", "times"))
    return _draw(passes, keys, *map(_joined, parts))


def _joined(parts: list[Container]) -> Container:
    return get_pandas().concat([own for own in parts if len(own)] or parts[:1])


def _settled(
    passes: Passes, keys: Keys, draws: Container, told: Container
) -> Container:
    draw = draws["cells"].iloc[0]
    rows, cells = _unpacked(draw["rows"].reset_index(drop=True), told)
    if not len(rows):
        return _in_one_cell({"shared": None})
    times = draw["times"].astype(rows[keys[1]].dtype)
    return _in_one_cell({"shared": passes.settle(rows, {**cells, keys[1]: times})})


def _unpacked(rows: Container, told: Container) -> tuple[Container, Cells]:
    """Return the rows that are not blank, with the whole table's categories."""
    rows, cells = rows.drop(columns=_GROUP, errors="ignore"), told["cells"].iloc[0]
    kinds = {name: own.dtype for name, own in cells.items() if _is_category(own.dtype)}
    rows = rows.astype(kinds)
    filled = (rows[name] for name in rows if not is_filler(rows[name], name, True))
    if all(is_blank(cell) for column in filled for cell in column):
        rows = rows.iloc[:0]
    return rows, {name: own for name, own in cells.items() if len(own)}


def _is_category(dtype: Container) -> bool:
    return dtype.name == "category"


def _telling_cells(keys: Keys, rows: Container) -> Container:
    """Return a table of one cell, which has the telling ones of each column by name."""
    return _in_one_cell(
        {name: _told(rows[name], keys) for name in rows if name not in id_columns(keys)}
    )


def _all_cells(keys: Keys, told: Container) -> Container:
    """Join those of all the partitions, and their categories as `compute` would."""
    pd, joined = get_pandas(), {}
    for name in told["cells"].iloc[0]:
        parts = [cells[name] for cells in told["cells"]]
        if all(_is_category(part.dtype) for part in parts):
            levels = pd.concat([part.cat.categories.to_series() for part in parts])
            kind = pd.CategoricalDtype(levels.unique(), parts[0].cat.ordered)
            parts = [part.astype(object).astype(kind) for part in parts]
        joined[name] = _told(_joined(parts), keys)
    return _in_one_cell(joined)


def _in_one_cell(cells: Cells) -> Container:
    return get_pandas().DataFrame({"cells": [cells]})


def _told(column: Container, keys: Keys) -> Container:
    """Return the cells that say how a column is read, which for most types is none."""
    is_time = column.name == keys[1]
    if column.dtype.kind in ("M" if is_time else "Mfiub"):
        return column.iloc[:0].copy()  # a view would keep the whole partition
    codes, distinct = factorize(column)
    numbers, rows = np.unique(codes, return_index=True)
    rows = rows[numbers >= 0]
    return column.iloc[rows if is_time else rows[telling(distinct.to_list())]]


def _packed(keys: Keys, rows: Container) -> Container:
    """Add each row's group."""
    codes, names = factorize_ids(rows, keys)
    return _uncategorised(rows).assign(**{_GROUP: lots([*names, ""])[codes]})


def _uncategorised(rows: Container) -> Container:
    """Spell out the categories, which a shuffle could lose."""
    types = rows.dtypes.items()
    return rows.astype({name: object for name, dtype in types if _is_category(dtype)})


def _values_type(column: Container) -> Container:
    """Return the type of a column's values, or None if Dask does not know it."""
    if not _is_category(column.dtype):
        return column.dtype
    categories = column.dtype.categories
    unknown = sys.modules["dask.dataframe"].utils.UNKNOWN_CATEGORIES
    if unknown in categories or (categories.empty and categories.dtype.kind == "O"):
        return None
    return categories.dtype


def _require_alike(rows: Container, future: Container, key: Name) -> None:
    """Refuse ids that are numbers in one table and text in the other: none would meet."""
    types = [_values_type(table[key]) for table in (rows, future)]
    if any(dtype is None for dtype in types):
        return
    if len({get_pandas().api.types.is_numeric_dtype(dtype) for dtype in types}) > 1:
        raise ValueError(
            f"The column {key!r} has the type {rows[key].dtype} in the table, but "
            f"{future[key].dtype} in X. Give both one type, with `.astype`."
        )


def _empty_result(
    rows: Container, keys: Keys, numbers: list[str], text: str
) -> Container:
    """Return the result's columns and types, which Dask must know before any row."""
    pd, times = get_pandas(), _values_type(rows[keys[1]])
    if times is None:
        times = "M8[us]"
    elif times.kind in "iuf":  # a series whose times cannot be read has none
        times = "Float64" if times.kind == "f" else "Int64"
    elif times.kind != "M" and not times.name.startswith("period"):
        times = "M8[us]"
    types = {}
    for key in id_columns(keys):
        ids, plain = rows[key].dtype, _values_type(rows[key])
        if plain is None or (_is_category(ids) and ids.categories.empty):
            # Dask would write them with room for 127 categories, and fail on the next.
            ids = "string" if plain is None else plain
        types[key] = ids
    types[keys[1]] = times
    types |= dict.fromkeys(numbers, np.float64) | {text: "string"}
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in types.items()})


@dataclass(frozen=True, eq=False)
class _Partition:
    """Does the work on one partition, whose rows come in no fixed order."""

    work: Callable[..., Frame]
    keys: Keys
    empty: Container

    def __call__(
        self, rows: Container, told: Container, shared: Container, *ahead: Container
    ) -> Container:
        ids, (time_col, target_col) = list(id_columns(self.keys)), self.keys[1:]
        rows, cells = _unpacked(rows, told)
        if not len(rows):
            return self.empty
        future, more = _unpacked(*ahead) if ahead else (None, {})
        if future is not None and not len(future):
            # Times that are past give each series its own reason to fail.
            future, more = rows.drop(columns=target_col), cells
        result = self.work(
            rows, future, (cells, more), shared["cells"].iloc[0]["shared"]
        )
        types = self.empty.dtypes.to_dict()
        result[time_col] = self._declared(result[time_col], rows[time_col])
        types |= {key: _id_type(result[key], types[key]) for key in ids}
        result = result.astype(types)
        with suppress(TypeError):  # ids of several types have no order
            result = result.sort_values(ids, kind="stable", ignore_index=True)
        return result

    def _declared(self, times: Container, given: Container) -> Container:
        """Return the result's times in the type that Dask was told of."""
        pd, declared = get_pandas(), self.empty[times.name].dtype
        if times.isna().all():
            return pd.Series(None, times.index, declared)
        if declared.kind in "if" and times.dtype.kind == "M":
            return _as_numbers(times, float(given.dropna().iloc[0])).astype(declared)
        is_text = given.dtype.kind == "O" and declared.kind == "M"
        if is_text and (
            times.dtype.kind != "M" or times.dt.tz != getattr(declared, "tz", None)
        ):
            raise ValueError(
                f"Dask cannot tell from its type what the column {times.name!r} holds. "
                "Convert it first, with `dask.dataframe.to_datetime`, or `.astype(int)` "
                "for whole numbers."
            )
        return times.astype(declared)


def _id_type(ids: Container, declared: Container) -> Container:
    """Return the declared type, whose categories may be only the first partition's."""
    if declared.name == "string" and not all(isinstance(i, str) for i in ids.unique()):
        raise ValueError(
            f"Dask does not know the categories of {ids.name!r}, and takes them for "
            "text. Call `.categorize()` first, or give the column a plain type."
        )
    if not _is_category(declared):
        return declared
    pd, listed = get_pandas(), declared.categories
    more = ids[~ids.isin(listed)].drop_duplicates()
    if not len(more):
        return declared
    return pd.CategoricalDtype(
        listed.append(pd.Index(more, listed.dtype)), declared.ordered
    )


def _as_numbers(times: Container, example: float) -> Container:
    """Write dates as the example is: 2024.25, 45383, 202404 or 20240401."""
    if example < 3000:
        return times.dt.year + (times.dt.month - 1) / 12
    if example < 100_000:
        pd = get_pandas()
        return (times - pd.Timestamp(0)) / pd.Timedelta(days=1) + SERIAL_OF_1970
    months = 100.0 * times.dt.year + times.dt.month
    return months if example < 10**6 else 100 * months + times.dt.day
