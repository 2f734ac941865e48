"""A long table's columns by name, and its ids as numbers."""

from collections import defaultdict
from collections.abc import Iterable

import narwhals.stable.v2 as nw
import numpy as np

from ..._core.arrays import Integers
from ..._runtime.checks import warn
from ..containers.cells import folded
from ..containers.files import respelt, separator_in, unsplit
from ..containers.libraries import Container, is_wrapped, library
from ..time.labels import get_pandas
from ..types import Name

# The names of a long table's id, time and target.
Keys = tuple[Name, ...]


def with_columns(X: Container, keys: Keys, others: Iterable[Name] = ()) -> Container:
    """Move any keys out of a pandas index, and spell them and `others` as they are known."""
    if library(X) == "pandas" and hasattr(X, "index"):
        own = respelt(getattr(X, "columns", ()), keys)
        spelt = respelt(X.index.names, keys)
        levels = [i for i, name in enumerate(spelt) if name in keys and name not in own]
        if levels:
            X = X.reset_index([X.index.names[i] for i in levels])
    found = list(getattr(X, "columns", ()))
    names = respelt(found, [*keys, *others])
    require_columns(names, keys)
    if names == found:
        return X
    if is_wrapped(X):
        return X.rename(dict(zip(found, names, strict=True)))
    return X.set_axis(names, axis=1)


def require_columns(found: list[Name], keys: Keys) -> None:
    lacking = [key for key in keys if key not in found]
    if lacking and found and (mark := separator_in(found[0])):
        parts = respelt(str(found[0]).split(mark), keys)
        if len(set(parts) & set(keys)) > 1 or (len(found) == 1 and mark != " "):
            raise unsplit(found[0])
    if lacking:
        raise ValueError(
            f"A long table needs the column {lacking[0]!r}, but this has {found[:10]}. "
            "Rename its columns, or set id_col, time_col and target_col. If the file "
            "has lines above its header, read it with `skiprows`."
        )
    if len(set(found)) < len(found):
        raise ValueError(f"Two of the columns {found[:10]} have one name. Keep one.")


def require_regressors(found: list[Name], fitted: list[Name]) -> None:
    if set(found) != set(fitted):
        raise ValueError(
            f"The regressors were {fitted} at fit time, but this table has {found}. "
            "Pass the same columns."
        )


def require_future(given: bool, regressors: list[Name], keys: Keys) -> None:
    """Refuse future regressors that are needed and not `given`, or the reverse."""
    if regressors and not given:
        raise ValueError(
            f"The panel has the regressors {regressors[:10]}, so it needs their next "
            f"rows as X: a long table with {keys[0]!r} and {keys[1]!r}."
        )
    if given and not regressors:
        raise ValueError("The panel was fitted without regressors: pass no X.")


def factorize(column: Container) -> tuple[Integers, Container]:
    """Number the distinct cells as they first appear; an empty one gets -1."""
    try:
        if not is_wrapped(column):
            if hasattr(getattr(column.dtype, "pyarrow_dtype", None), "storage_type"):
                column = column.astype(object)  # pandas cannot hash Arrow's extensions
            codes, distinct = get_pandas().factorize(column)
            return codes, distinct.rename(column.name)
        if column.dtype.is_nested():
            raise TypeError
        firsts = _first_rows(column)
    except (TypeError, NotImplementedError):
        raise TypeError(
            f"The column {column.name!r} has the type {column.dtype}, whose cells cannot "
            "be told apart. Make them text, numbers or dates."
        ) from None
    empty = column.is_null() | column.is_nan() if column.dtype.is_float() else None
    empty = (column.is_null() if empty is None else empty.fill_null(True)).to_numpy()
    is_first = (firsts == np.arange(len(firsts))) & ~empty
    codes = np.where(empty, -1, (np.cumsum(is_first) - 1)[firsts])
    return codes, column[np.flatnonzero(is_first)]


def _first_rows(column: Container) -> Integers:
    """Return the first row that has each row's value. Each library knows its own types."""
    if library(column) == "polars":
        rows = column.alias("cell").to_frame().with_row_index("row")
        return rows.select(nw.col("row").min().over("cell"))["row"].to_numpy()
    native = column.to_native()
    if hasattr(
        native.type, "index_type"
    ):  # each chunk may have a dictionary of its own
        native = native.cast(native.type.value_type)
    if hasattr(native.type, "storage_type"):
        native = native.cast(native.type.storage_type)
    coded = native.dictionary_encode(null_encoding="encode")
    codes = np.concatenate([chunk.indices.to_numpy() for chunk in coded.chunks])
    firsts = np.full(codes.max() + 1, len(codes))
    np.minimum.at(firsts, codes, np.arange(len(codes)))
    return firsts[codes]


def joined(
    codes: Integers, names: list[Name], times: Integers, known: Iterable[Name]
) -> tuple[Integers, list[Name]]:
    """Make one series of ids that differ only in case or spaces, and share no time.

    Its name is the spelling that is `known`, or else the commonest.
    """
    groups = defaultdict(list)
    for i, name in enumerate(names):
        if isinstance(name, str):
            groups[folded(name)].append(i)
    twins = [group for group in groups.values() if len(group) > 1]
    if not twins:
        return codes, names
    known, sizes, into = set(known), np.bincount(codes), np.arange(len(names))
    own = np.split(times[codes.argsort(kind="stable")], np.cumsum(sizes))
    recased = []
    for group in twins:
        each = [np.unique(own[i]) for i in group]
        apart = len(np.unique(np.concatenate(each))) == sum(map(len, each))
        if apart and sum(names[i] in known for i in group) <= 1:
            best = min(
                group, key=lambda i: (names[i] not in known, -sizes[i], names[i])
            )
            into[group] = best
            recased += [(names[i], names[best]) for i in group]
    warn_of_case(recased)
    kept, numbers = np.unique(into, return_inverse=True)
    return numbers[codes], [names[i] for i in kept]


def warn_of_case(pairs: Iterable[tuple[Name, Name]]) -> None:
    """Tell of ids that were taken for others in another case. Spaces never mean one."""
    for given, taken in pairs:
        if given != taken and str(given).split() != str(taken).split():
            warn(
                f"The id {given!r} is taken to be {taken!r}, as they differ only in case "
                "and share no time. Spell them alike, or else tell them further apart."
            )
            return
