"""A long table's columns by name, and its ids as numbers."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence, Set
from dataclasses import dataclass
from datetime import datetime
from hashlib import blake2b
from numbers import Number
from typing import cast

import narwhals.stable.v2 as nw
import numpy as np

from ..._core.arrays import Integers
from ..._runtime.checks import check_limit, warn
from ..._runtime.saving import record
from ..containers.cells import folded, plain
from ..containers.files import respelt, separator_in, unsplit
from ..containers.libraries import Container, is_wrapped, library
from ..time.labels import get_pandas
from ..types import Name

MAX_ID_COLUMNS = 32

# The names of a long table's id, time and target. The id may be `Several`.
Keys = tuple[Name, ...]


@record("id_columns")
@dataclass(frozen=True, repr=False)
class Several:
    """Columns that together name a series, by a tuple."""

    names: tuple[Name, ...]

    def __repr__(self) -> str:
        return repr(list(self.names))


def id_columns(keys: Keys) -> tuple[Name, ...]:
    return keys[0].names if keys and isinstance(keys[0], Several) else keys[:1]


def key_columns(keys: Keys) -> Keys:
    return *id_columns(keys), *keys[1:]


def checked_keys(id_col: object, time_col: Name, target_col: Name) -> Keys:
    # Under a header of several levels, a tuple is one column's name.
    is_one = isinstance(id_col, tuple) and isinstance(time_col, tuple)
    is_many = isinstance(id_col, Collection) and not isinstance(
        id_col, str | bytes | Set
    )
    ids = tuple(cast(Keys, id_col)) if is_many and not is_one else (id_col,)
    given = *ids, time_col, target_col
    is_named = all(isinstance(key, Hashable) and key is not None for key in given)
    if not ids or not is_named or len(set(given)) < len(given):
        raise ValueError(
            "id_col, time_col and target_col must be three different names, not "
            f"{(id_col, time_col, target_col)}. id_col may be a list of names."
        )
    check_limit(len(ids), MAX_ID_COLUMNS, "The number of id columns")
    return Several(tuple(map(plain, ids))) if len(ids) > 1 else ids[0], *given[-2:]


def parts_of(name: Name, keys: Keys) -> tuple[Name, ...]:
    """Return a series' value in each id column."""
    return cast(Keys, name) if len(id_columns(keys)) > 1 else (name,)


def spelling(name: Name) -> str:
    """Write alike any two ids that could mean one series."""
    if isinstance(name, tuple):
        return "\0".join(map(spelling, name))
    if isinstance(name, Number):
        return str(hash(name))  # that of 1, 1.0 and Decimal(1) is one, in any process
    if isinstance(name, datetime) and name.tzinfo:
        return str(name.timestamp())
    return folded(str(name))


def lots(names: Iterable[Name]) -> Integers:
    """Return a number for each id that looks random, and is the same in every process."""
    texts = (spelling(name).encode(errors="replace") for name in names)
    digests = b"".join(blake2b(text, digest_size=8).digest() for text in texts)
    # Each fits a double, since Dask hashes numbers as those.
    return (np.frombuffer(digests, "<u8") >> np.uint64(12)).astype(np.int64)


def drawn(
    names: Sequence[Name], most: int, groups: Sequence[str] | None = None
) -> Integers:
    """Return the series with the lowest lots in each group, lowest first.

    A draw from the draws of a table's parts is the draw from the whole table.
    """
    own = lots(names)
    codes = np.unique(groups, return_inverse=True)[1] if groups else 0 * own
    order = np.lexsort((own, codes))
    own, codes = own[order], codes[order]
    ranks = np.cumsum(np.diff(own, prepend=-1) != 0)
    kept = order[ranks - ranks[codes.searchsorted(codes)] < most].tolist()
    places = dict(zip(order.tolist(), ranks.tolist(), strict=True))
    return np.array(sorted(kept, key=lambda i: (places[i], str(names[i]))), np.intp)


def with_columns(X: Container, keys: Keys, others: Iterable[Name] = ()) -> Container:
    """Move any keys out of a pandas index, and spell them and `others` as they are known."""
    keys = key_columns(keys)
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


def require_regressors(
    found: list[Name], fitted: list[Name], optional: Sequence[Name] = ()
) -> None:
    if {*found, *optional} != {*fitted, *optional}:
        raise ValueError(
            f"The regressors were {fitted} at fit time, but this table has {found}. "
            "Pass the same columns."
        )


def require_future(
    given: bool, regressors: list[Name], keys: Keys, past_only: Sequence[Name]
) -> None:
    """Refuse future regressors that are needed and not `given`, or the reverse."""
    needed = [name for name in regressors if name not in past_only]
    if needed and not given:
        raise ValueError(
            f"The panel has the regressors {needed[:10]}, so it needs their next "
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


def factorize_ids(
    table: Container, keys: Keys, nulls: bool = False
) -> tuple[Integers, list[Name]]:
    """Number the series as they first appear; unless `nulls` count, a row with one gets -1."""
    each, cells = [], []
    for name in id_columns(keys):
        codes, distinct = factorize(table[name])
        each.append(codes)
        cells.append(distinct.to_list())
        if len(set(cells[-1])) < len(distinct):
            raise TypeError(
                f"The column {name!r} has ids that Python cannot tell apart in the "
                f"type {table[name].dtype}. Make them text or whole numbers."
            )
        if nulls and codes.min() < 0:
            each[-1] = np.where(codes < 0, len(distinct), codes)
            cells[-1] = [*cells[-1], None]
    if len(each) == 1:
        return each[0], list(cells[0])
    rows = np.flatnonzero(np.minimum.reduce(each) >= 0)
    numbers = each[0][rows].astype(np.int64)
    for codes, distinct in zip(each[1:], cells[1:], strict=True):
        pairs = numbers * len(distinct) + codes[rows]
        _, firsts, numbers = np.unique(pairs, return_index=True, return_inverse=True)
    codes = np.full(len(table), -1)
    codes[rows], firsts = firsts.argsort().argsort()[numbers], rows[np.sort(firsts)]
    columns = (
        [distinct[i] for i in own[firsts].tolist()]
        for own, distinct in zip(each, cells, strict=True)
    )
    return codes, list(zip(*columns, strict=True))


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
        if isinstance(name, str | tuple) and (key := folded(name)):
            groups[key].append(i)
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
                group, key=lambda i: (names[i] not in known, -sizes[i], str(names[i]))
            )
            into[group] = best
            recased += [(names[i], names[best]) for i in group]
    warn_of_case(recased)
    kept, numbers = np.unique(into, return_inverse=True)
    return numbers[codes], [names[i] for i in kept]


def warn_of_case(pairs: Iterable[tuple[Name, Name]]) -> None:
    """Tell of ids that were taken for others in another case. Spaces never mean one."""
    for given, taken in pairs:
        if given != taken and _words(given) != _words(taken):
            warn(
                f"The id {given!r} is taken to be {taken!r}, as they differ only in case "
                "and share no time. Spell them alike, or else tell them further apart."
            )
            return


def _words(name: Name) -> list[list[str]]:
    return [str(part).split() for part in (name if isinstance(name, tuple) else [name])]
