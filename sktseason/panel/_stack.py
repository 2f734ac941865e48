"""Many objects of one build, held column by column.

The fitted models of a panel differ in a few numbers and share the rest. A stack keeps
each field that differs as one array, and each field that does not once. It holds only
arrays, plain data, estimators and whole objects, so a tool such as skops sees everything
that loading it will build.
"""

from collections.abc import Callable, Hashable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import chain, pairwise, repeat
from operator import attrgetter, is_, itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from .._core.arrays import Integers
from .._runtime import saving
from .._runtime.saving import Saved, record

# Other packages' objects are kept whole, as they may refer to themselves.
_OPENED = (Pipeline, StandardScaler)
# A longer tuple is a sequence of like things, and not a few unlike fields.
_MOST_FIELDS = 32
_FORMAT = "_sktseason_format"


class Stack:
    """Some objects, numbered from 0."""

    def take(self, rows: Integers) -> list[Any]:
        """Build some of them. They share nothing that can change with the stack."""
        raise NotImplementedError


@record("stack-constant")
@dataclass(frozen=True)
class _Constant(Stack):
    """One value that cannot change."""

    value: object

    def take(self, rows: Integers) -> list[Any]:
        return [self.value] * len(rows)


@record("stack-shared")
@dataclass(frozen=True)
class _Shared(Stack):
    """One object that all had in common."""

    only: Stack

    def take(self, rows: Integers) -> list[Any]:
        return self.only.take(np.zeros(1, np.intp)) * len(rows)


@record("stack-numbers")
@dataclass(frozen=True)
class _Numbers(Stack):
    """Python's own numbers, or else NumPy's numbers or arrays of one shape."""

    values: NDArray[Any]
    builtin: bool

    def take(self, rows: Integers) -> list[Any]:
        values = self.values[rows]
        return values.tolist() if self.builtin else list(values)


@record("stack-arrays")
@dataclass(frozen=True)
class _Arrays(Stack):
    """Arrays of several shapes, end to end."""

    flat: NDArray[Any]
    bounds: Integers
    shapes: Stack

    def take(self, rows: Integers) -> list[Any]:
        starts, stops = self.bounds[rows].tolist(), self.bounds[rows + 1].tolist()
        each = zip(starts, stops, self.shapes.take(rows), strict=True)
        return [self.flat[i:j].reshape(shape).copy() for i, j, shape in each]


@record("stack-lists")
@dataclass(frozen=True)
class _Lists(Stack):
    """Lists, end to end."""

    flat: Stack
    bounds: Integers

    def take(self, rows: Integers) -> list[Any]:
        starts = self.bounds[rows]
        sizes = self.bounds[rows + 1] - starts
        bounds = _bounds(sizes)
        wanted = np.arange(bounds[-1]) + np.repeat(starts - bounds[:-1], sizes)
        items = self.flat.take(wanted)
        return [items[i:j] for i, j in pairwise(bounds.tolist())]


@record("stack-tuples")
@dataclass(frozen=True)
class _Tuples(Stack):
    """Tuples of one length, or dictionaries if there are `keys`."""

    columns: list[Stack]
    keys: list[Hashable] | None = None

    def take(self, rows: Integers) -> list[Any]:
        columns = [column.take(rows) for column in self.columns]
        tuples = zip(*columns, strict=True) if columns else repeat((), len(rows))
        if self.keys is None:
            return list(tuples)
        return list(map(dict, map(zip, repeat(self.keys), tuples)))


@record("stack-records")
@dataclass(frozen=True)
class _Records(Stack):
    """Records under one tag. Those of an older `format` migrate as they are taken."""

    tag: str
    fields: Stack
    format: int

    def take(self, rows: Integers) -> list[Any]:
        each = self.fields.take(rows)
        return [saving._build(self.tag, fields, self.format) for fields in each]


@record("stack-estimators")
@dataclass(frozen=True)
class _Estimators(Stack):
    """Estimators of the class of `blank`, by the states that they would be saved with."""

    blank: BaseEstimator
    states: Stack

    def take(self, rows: Integers) -> list[Any]:
        kind: Any = type(self.blank)
        estimators = [object.__new__(kind) for _ in rows]
        is_plain = _is_saved_as_usual(kind)
        defaults = saving._defaults(kind)
        for estimator, state in zip(estimators, self.states.take(rows), strict=True):
            found = state.get(_FORMAT)
            if is_plain and found == saving.FORMAT:  # there is nothing left to decode
                del state[_FORMAT]
                vars(estimator).update(defaults, **state)
            elif found is None or found >= 2:
                estimator.__setstate__(state)
            else:  # a panel of format 1 would open its pickles, long after any audit
                raise ValueError("This panel is damaged: format 1 had no stacks.")
        return estimators


@record("stack-whole")
@dataclass(frozen=True)
class _Whole(Stack):
    """Objects that are not taken apart."""

    items: list[object]

    def take(self, rows: Integers) -> list[Any]:
        return [deepcopy(self.items[i]) for i in rows.tolist()]


@record("stack-mixed")
@dataclass(frozen=True)
class _Mixed(Stack):
    """Objects of several builds: number `i` is `places[i]` of `groups[codes[i]]`."""

    groups: list[Stack]
    codes: Integers
    places: Integers

    def take(self, rows: Integers) -> list[Any]:
        items: list[Any] = [None] * len(rows)
        codes = self.codes[rows]
        for code in np.unique(codes).tolist():
            where = np.flatnonzero(codes == code)
            own = self.groups[code].take(self.places[rows[where]])
            for i, item in zip(where.tolist(), own, strict=True):
                items[i] = item
        return items


def stack(items: list[Any]) -> Stack:
    """Hold some objects, which the caller gives up."""
    if not items:
        return _Constant(None)
    first = items[0]
    if all(map(is_, items, repeat(first))):
        if first is None or type(first) in (bool, int, float, str):
            return _Constant(first)
        if len(items) > 1:
            only = stack([first])
            return only if isinstance(only, _Constant) else _Shared(only)
    return _by_kind(items, type, _stack_type)


def _by_kind(
    items: list[Any],
    kind_of: Callable[[Any], Hashable],
    stack_alike: Callable[[list[Any]], Stack],
) -> Stack:
    kinds = list(map(kind_of, items))
    numbers = {kind: i for i, kind in enumerate(dict.fromkeys(kinds))}
    if len(numbers) == 1:
        return stack_alike(items)
    groups: list[list[Any]] = [[] for _ in numbers]
    codes, places = [numbers[kind] for kind in kinds], []
    for code, item in zip(codes, items, strict=True):
        places.append(len(groups[code]))
        groups[code].append(item)
    return _Mixed(list(map(stack, groups)), np.array(codes), np.array(places))


def _stack_type(items: list[Any]) -> Stack:
    kind = type(items[0])
    if kind in (bool, int, str) and items.count(items[0]) == len(items):
        return _Constant(items[0])
    if kind in (bool, float) or (kind is int and max(map(abs, items)) < 2**63):
        return _Numbers(np.array(items), True)
    if issubclass(kind, np.floating | np.signedinteger | np.bool_):
        return _Numbers(np.array(items), False)
    if kind is np.ndarray:
        return _by_kind(items, attrgetter("dtype", "flags.fnc", "ndim"), _stack_arrays)
    if kind is list:
        flat = stack(list(chain.from_iterable(items)))
        return _Lists(flat, _bounds(list(map(len, items))))
    if kind is tuple:
        return _by_kind(items, len, _stack_tuples)
    if kind is dict:
        return _by_kind(items, tuple, _stack_dictionaries)
    if kind in saving._TAGS:
        names = list(kind.__dataclass_fields__)
        columns = [stack(list(map(attrgetter(name), items))) for name in names]
        return _Records(saving._TAGS[kind], _Tuples(columns, names), saving.FORMAT)
    if kind in _OPENED:
        return _Estimators(
            object.__new__(kind), stack([item.__getstate__() for item in items])
        )
    if issubclass(kind, Saved) and _is_saved_as_usual(kind):
        return _Estimators(object.__new__(kind), stack(list(map(_state, items))))
    return _Whole(items)


def _stack_arrays(arrays: list[NDArray[Any]]) -> Stack:
    first = arrays[0]
    # Sums over an array in Fortran's order would round otherwise in C's.
    if first.dtype.kind not in "fiub" or first.flags.fnc or not first.ndim:
        return _Whole(list(arrays))
    shapes = [array.shape for array in arrays]
    if shapes.count(first.shape) == len(shapes):
        return _Numbers(np.array(arrays), False)
    flat = np.concatenate(arrays, axis=None)
    return _Arrays(flat, _bounds([array.size for array in arrays]), stack(shapes))


def _stack_tuples(tuples: list[tuple[object, ...]]) -> Stack:
    if len(tuples[0]) > _MOST_FIELDS:
        return _Whole(list(tuples))
    columns = [stack(list(column)) for column in zip(*tuples, strict=True)]
    if all(isinstance(column, _Constant) for column in columns):
        return _Constant(tuples[0])
    return _Tuples(columns)


def _stack_dictionaries(items: list[dict[Hashable, object]]) -> Stack:
    keys = list(items[0])
    return _Tuples([stack(list(map(itemgetter(key), items))) for key in keys], keys)


def _is_saved_as_usual(kind: type[Saved]) -> bool:
    own = kind.__getstate__, kind.__setstate__
    return own == (Saved.__getstate__, Saved.__setstate__)


def _state(estimator: Saved) -> dict[str, object]:
    """Return what `__getstate__` does, but with the records still whole."""
    state = {**vars(estimator), _FORMAT: saving.FORMAT}
    if "_cache" in state:
        state["_cache"] = {}
    return state


def _bounds(sizes: Sequence[int] | Integers) -> Integers:
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
