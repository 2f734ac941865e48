"""Sharing a panel's series out among jobs, and telling of those that fail."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

import joblib
from sklearn.exceptions import FitFailedWarning

from .._data.types import Name
from .._runtime import checks
from .._runtime.job_warnings import Note, listed, repeat_warnings, run_with_warnings
from ._work import Failures

_T = TypeVar("_T")

# Enough batches to share out evenly and to show progress, while each stays small.
_BATCHES, _LARGEST_BATCH = 64, 250


@dataclass(frozen=True)
class Runner:
    """How a panel's work is run; the fields are `PanelForecaster`'s parameters."""

    n_jobs: int | None = 1
    batch_size: int | None = None
    verbose: bool = False

    def spans(self, count: int) -> list[slice]:
        """Split some series into batches."""
        if self.batch_size is not None:
            size = checks.check_count(self.batch_size, "batch_size", 1, 10**9)
        elif self._is_alone() and not self.verbose:
            size = _LARGEST_BATCH
        else:
            size = min(math.ceil(count / _BATCHES), _LARGEST_BATCH)
        return [slice(i, min(i + size, count)) for i in range(0, count, size)]

    def _is_alone(self) -> bool:
        return self.n_jobs in (None, 1) and joblib.effective_n_jobs(self.n_jobs) == 1

    def run(
        self,
        function: Callable[..., _T],
        tasks: Iterable[tuple[object, ...]],
        spans: list[slice],
    ) -> tuple[list[_T], list[Note]]:
        sizes = [span.stop - span.start for span in spans]
        return run_with_warnings(
            function, tasks, sizes, self.n_jobs, self.verbose, "series"
        )


def gathered(done: list[tuple[_T, Failures]]) -> tuple[list[_T], Failures]:
    """Split what the jobs returned into their results and their failures."""
    failures = sorted(pair for _, own in done for pair in own.items())
    return [result for result, _ in done], dict(failures)


def warn_by_series(notes: list[Note], names: list[Name]) -> None:
    repeat_warnings(notes, "Series", lambda i: repr(names[i]))


def report(
    names: list[Name],
    numbered: Failures,
    notes: list[Note],
    verb: str,
    where: str,
    known: int = 0,
) -> dict[Name, str]:
    """Tell of the jobs' warnings and failures, and return the failures by name.

    `where` is the place of the reasons; `known` series had failed before.
    """
    failures = {names[i]: why for i, why in numbered.items()}
    example = next((f"Series {name!r}: {why}" for name, why in failures.items()), "")
    if len(failures) + known == len(names):
        raise ValueError(f"All the series could not be {verb}. {example}")
    warn_by_series(notes, names)
    if failures:
        checks.warn(
            f"{len(failures):,} of {len(names):,} series could not be {verb}, and their "
            f"results are NaN: {listed(list(failures), repr)}. The reasons are in "
            f"{where}. {example}",
            FitFailedWarning,
        )
    return failures


def check_steps(steps: int, values_per_step: int) -> int:
    steps = checks.check_count(steps, "steps", 1, checks.MAX_STEPS)
    cells = steps * values_per_step
    checks.check_limit(cells, checks.MAX_CELLS, "The number of values in the result")
    return steps
