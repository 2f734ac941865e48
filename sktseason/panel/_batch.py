"""The fitted models of consecutive series, in a form that is cheap to hold and send."""

import pickle
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import joblib
import numpy as np

from .._data import Calendar
from .._data.panel.layout import Ends
from .._runtime.saving import record

_PROTOCOL = 4  # arrays that NumPy 2 writes with 5 do not load in NumPy 1


def pack(item: Any) -> bytes:
    """Pickle, by value whatever has no importable name, such as a lambda."""
    try:
        return pickle.dumps(item, _PROTOCOL)
    except (pickle.PicklingError, AttributeError):
        return pickle.dumps(joblib.wrap_non_picklable_objects(item, False), _PROTOCOL)


@record("panel_batch")
@dataclass(frozen=True)
class Batch:
    """Pickles end to end, which only workers open. A failed series has an empty one.

    `first` is the number of the first series in the panel; `calendars` and `codes` say
    where each series ends, as in `Ends`. There are no arrays, as loading with
    `mmap_mode` would open a file for each.
    """

    first: int
    pickles: bytes
    bounds: list[int]
    calendars: list[Calendar]
    codes: list[int]

    @classmethod
    def of(
        cls, first: int, models: list[bytes], ends: list[Calendar | None]
    ) -> "Batch":
        seen: dict[Calendar, int] = {}
        codes = [-1 if end is None else seen.setdefault(end, len(seen)) for end in ends]
        bounds = [0, *accumulate(map(len, models))]
        return cls(first, b"".join(models), bounds, list(seen), codes)

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self))

    def packed(self, i: int) -> bytes:
        return self.pickles[self.bounds[i] : self.bounds[i + 1]]

    def end(self, i: int) -> Calendar | None:
        return self.calendars[self.codes[i]] if self.codes[i] >= 0 else None


def ends_of(batches: list[Batch]) -> Ends:
    seen: dict[Calendar, int] = {}
    codes = []
    for batch in batches:
        numbers = [seen.setdefault(end, len(seen)) for end in batch.calendars]
        codes.append(np.array([*numbers, -1])[batch.codes])
    return Ends(list(seen), np.concatenate(codes))


class Estimators(Mapping[Any, Any]):
    """The fitted estimators by name. Each look-up makes a fresh copy."""

    def __init__(
        self, names: list[Any], batches: list[Batch], failures: dict[Any, str]
    ) -> None:
        self._names, self._batches, self._failures = names, batches, failures

    @cached_property
    def _numbers(self) -> dict[Any, int]:
        return {name: i for i, name in enumerate(self._names)}

    def _find(self, name: Any) -> tuple[Batch, int]:
        if name in self._failures:
            raise KeyError(f"Series {name!r} has no model. {self._failures[name]}")
        number = self._numbers[name]
        after = bisect_right(self._batches, number, key=lambda batch: batch.first)
        batch = self._batches[after - 1]
        return batch, number - batch.first

    def __getitem__(self, name: Any) -> Any:
        batch, i = self._find(name)
        return pickle.loads(batch.packed(i))

    def __contains__(self, name: Any) -> bool:
        return name in self._numbers and name not in self._failures

    def __iter__(self) -> Iterator[Any]:
        return (name for name in self._names if name not in self._failures)

    def __len__(self) -> int:
        return len(self._names) - len(self._failures)

    def __repr__(self) -> str:
        return f"<{len(self):,} fitted estimators by name>"
