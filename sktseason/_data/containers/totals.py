"""Tables that answer to the name of a total, which is not among their columns."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, cast

import numpy as np

from ..._core.arrays import Floats
from ..time.labels import get_pandas
from ..types import Frame
from .libraries import Container


def with_total(table: Container, total: str, parts: tuple[str, ...]) -> Frame:
    """Let ``table[total]`` give the sum of some columns, and leave the columns as they are.

    Rows chosen from the table answer too. What is computed from it is a plain table,
    because a function of the parts need not add up to that function of the total.

    Examples
    --------
    >>> table = with_total({"a": np.ones(2), "b": np.ones(2)}, "both", ("a", "b"))
    >>> list(table), table["both"].tolist()
    (['a', 'b'], [2.0, 2.0])
    """
    if isinstance(table, dict):
        found = _TotalledDict(table)
        found.total, found.parts = total, parts
        return cast(Frame, found)
    names = getattr(table, "axes", [()])[-1]  # of a table, or of one of its rows
    if not all(part in names for part in parts):
        return cast(Frame, table)
    return cast(Frame, _totalled(table.ndim, total, parts)(table))


class _TotalledDict(dict[str, Floats]):
    total: str
    parts: tuple[str, ...]

    def __missing__(self, name: str) -> Floats:
        if name != self.total:
            raise KeyError(name)
        return np.sum([self[part] for part in self.parts], axis=0)


class _Indexer:
    """A table's `loc`, `iloc` or `at`. Only reading differs from pandas' own."""

    def __init__(self, table: Container, own: Callable[[Container], Container]) -> None:
        self._table, self._own = table, own

    def __getitem__(self, key: object) -> Container:
        return self._table._read(lambda table: self._own(table)[key])

    def __setitem__(self, key: object, value: object) -> None:
        self._own(self._table)[key] = value

    def __call__(self, axis: int | str | None = None) -> Container:
        return self._own(self._table)(axis)

    def __getattr__(self, name: str) -> Container:
        return getattr(self._own(self._table), name)


@lru_cache(maxsize=64)
def _totalled(ndim: int, total: str, parts: tuple[str, ...]) -> type:
    """Make the class on first use, as pandas is optional."""
    plain: Any = get_pandas().DataFrame if ndim == 2 else get_pandas().Series

    def indexer(name: str) -> property:
        return property(lambda self: _Indexer(self, getattr(plain, name).fget))

    def keeping(name: str) -> Callable[..., Container]:
        method = getattr(plain, name)
        return lambda *args, **kw: with_total(method(*args, **kw), total, parts)

    class Totalled(plain):
        loc, iloc, at = map(indexer, ("loc", "iloc", "at"))
        copy, round, dropna, head, tail = map(
            keeping, ("copy", "round", "dropna", "head", "tail")
        )

        def _read(self, ask: Callable[[Container], Container]) -> Container:
            try:
                return with_total(ask(self), total, parts)
            except KeyError:
                if total in self.axes[-1]:
                    raise
            whole = plain(self, copy=True)
            whole[total] = sum(whole[part] for part in parts)
            return ask(whole)

        def __getitem__(self, key: object) -> Container:
            return self._read(lambda table: plain.__getitem__(table, key))

        def __getattr__(self, name: str) -> Container:
            return self[name] if name == total else super().__getattr__(name)

        def __reduce__(self) -> tuple[object, ...]:
            return with_total, (plain(self), total, parts)

    Totalled.__name__ = plain.__name__
    return Totalled
