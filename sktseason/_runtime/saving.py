"""The saved format: plain data, a format number, and import paths that last.

A private class never reaches a file. Each is a `record`, written as a dictionary
under a fixed tag, so its module may move. Its tag and field names are part of the
format: changing them needs a new `FORMAT`, and a migration in `_legacy.py`.
A field or constructor parameter may be added without one, if its default means what
older files meant.
"""

import inspect
from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

FORMAT = 3

_T = TypeVar("_T")
_CLASSES: dict[str, Any] = {}
_TAGS: dict[Any, str] = {}
_MIGRATIONS: dict[tuple[str, int], Callable[[dict[str, Any]], Any]] = {}


class _PublicModule(str):
    """A public path, which as a key of `sys.modules` finds a class's own module.

    A class has one `__module__` for two jobs. pickle and skops write it into files,
    where only the public path may stand. `inspect` looks it up to find the source, and
    has no other way to be told.
    """

    home: str

    def __hash__(self) -> int:
        return hash(self.home)

    def __eq__(self, other: object) -> bool:
        return other in (str(self), self.home)

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


def public(item: _T, path: str = "sktseason") -> _T:
    """Make a class or function pickle as `<path>.<name>`."""
    if not isinstance(item, type):  # a function's code knows its own file
        item.__module__ = path
        return item
    module = _PublicModule(path)
    module.home = item.__module__
    line = vars(item).get("__firstlineno__")
    item.__module__ = module
    if line is not None:  # from Python 3.13 `inspect` needs it, and a move deletes it
        item.__firstlineno__ = line  # type: ignore[attr-defined]
    return item


def record(tag: str) -> Callable[[_T], _T]:
    """Let a dataclass of plain data and other records be part of a saved state."""

    def register(cls: _T) -> _T:
        _CLASSES[tag], _TAGS[cls] = cls, tag
        return cls

    return register


def migration(tag: str, old_format: int) -> Callable[[_T], _T]:
    """Register how to read a record of an older format.

    The function takes its fields. It returns those of the next format, or else the
    finished object that takes the record's place.
    """

    def register(function: Any) -> Any:
        _MIGRATIONS[tag, old_format] = function
        return function

    return register


def _encode(item: Any) -> Any:
    kind = type(item)
    if kind in _TAGS:
        fields = {
            name: _encode(getattr(item, name)) for name in item.__dataclass_fields__
        }
        return {"__record__": _TAGS[kind], **fields}
    if kind is dict:
        return {key: _encode(value) for key, value in item.items()}
    if kind is list or kind is tuple:
        return kind([_encode(value) for value in item])
    return item


@cache
def legacy() -> ModuleType:
    """Load what only old files need, and with it their records and migrations."""
    return import_module("sktseason._legacy")


def _build(tag: str, fields: dict[str, Any], found: int) -> Any:
    if found < FORMAT or tag not in _CLASSES:
        legacy()
    for old_format in range(found, FORMAT):
        if (tag, old_format) in _MIGRATIONS:
            fields = _MIGRATIONS[tag, old_format](fields)
            if not isinstance(fields, dict):
                return fields
    if tag not in _CLASSES or fields.keys() - _CLASSES[tag].__dataclass_fields__:
        raise ValueError(
            f"This file was saved by a later sktseason: its {tag!r} record holds "
            "something that this one does not know. Upgrade sktseason to load it."
        )
    return _CLASSES[tag](**fields)


def _decode(item: Any, found: int) -> Any:
    kind = type(item)
    # In place, because the unpickler holds on to every container until it is done, and
    # each mapped array in one keeps a file open.
    if kind is dict:
        item.update({key: _decode(value, found) for key, value in item.items()})
        tag = item.pop("__record__", None)
        return item if tag is None else _build(tag, item, found)
    if kind is list:
        item[:] = [_decode(value, found) for value in item]
        return item
    if kind is tuple:
        return tuple(_decode(value, found) for value in item)
    # A copy: saving over the file would otherwise change the model, or crash it.
    return np.array(item) if kind is np.memmap else item


@cache
def _defaults(cls: Any) -> dict[str, Any]:
    parameters = inspect.signature(cls.__init__).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}


class Saved:
    """Saves an estimator in the current format. `_cache` is never saved."""

    _cache: dict[str, Any]

    def __getstate__(self) -> dict[str, Any]:
        state = {name: _encode(v) for name, v in vars(self).items() if name != "_cache"}
        if "_cache" in vars(self):
            state["_cache"] = {}
        return {**state, "_sktseason_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        found = state.pop("_sktseason_format")
        if found > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was saved in format {found} by a later "
                f"sktseason; this one reads formats up to {FORMAT}. Upgrade sktseason "
                "to load it."
            )
        kind: type = type(self)
        vars(self).update(_defaults(kind), **_decode(state, found))
        if found < FORMAT:
            legacy().upgrade(self, found)
