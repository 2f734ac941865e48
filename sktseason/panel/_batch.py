"""The fitted models of consecutive series, in a form that is cheap to hold and send."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sklearn.base import BaseEstimator

from .._data import Calendar, Name
from .._data.panel.layout import Ends
from .._runtime.saving import record
from ._stack import Stack, stack

# A fitted estimator for each series, or None for one that failed.
Models = list[BaseEstimator | None]


@record("fitted_batch")
@dataclass(frozen=True)
class FittedBatch:
    """`first` is the number in the panel of the first series.

    `calendars` and `codes` say where each series ends, as in `Ends`.
    """

    first: int
    stacked: Stack
    calendars: list[Calendar]
    codes: list[int]

    @classmethod
    def of(cls, first: int, models: Models, ends: Ends) -> "FittedBatch":
        return cls(first, stack(models), ends.calendars, ends.codes.tolist())

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self))

    @property
    def ends(self) -> Ends:
        return Ends(self.calendars, np.array(self.codes))

    def models(self) -> Models:
        """Return fresh copies of all."""
        return self.stacked.take(np.arange(len(self)))

    def model(self, i: int) -> BaseEstimator | None:
        return self.stacked.take(np.array([i]))[0]


class Estimators(Mapping[Name, BaseEstimator]):
    """The fitted estimators by name. Each look-up makes a fresh copy, to `lend`."""

    _lend: Callable[[Name, BaseEstimator], None] | None = None

    def __init__(
        self,
        names: list[Name],
        batches: list[FittedBatch],
        failures: dict[Name, str],
        lend: Callable[[Name, BaseEstimator], None] | None = None,
    ) -> None:
        self._names, self._batches, self._failures = names, batches, failures
        self._lend = lend

    @cached_property
    def numbers(self) -> dict[Name, int]:
        return {name: i for i, name in enumerate(self._names)}

    def __getitem__(self, name: Name) -> BaseEstimator:
        if name in self._failures:
            raise KeyError(f"Series {name!r} has no model. {self._failures[name]}")
        number = self.numbers[name]
        after = bisect_right(self._batches, number, key=lambda batch: batch.first)
        batch = self._batches[after - 1]
        model = batch.model(number - batch.first)
        if self._lend is not None:
            self._lend(name, model)
        return model

    def __contains__(self, name: object) -> bool:
        return name in self.numbers and name not in self._failures

    def __iter__(self) -> Iterator[Name]:
        return (name for name in self._names if name not in self._failures)

    def __len__(self) -> int:
        return len(self._names) - len(self._failures)

    def __repr__(self) -> str:
        return f"<{len(self):,} fitted estimators by name>"
