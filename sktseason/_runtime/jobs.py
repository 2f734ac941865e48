"""Running tasks with joblib: in order, under the caller's settings, with a progress bar."""

import numbers
import os
import re
import threading
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import joblib
import sklearn

from .checks import optional

_T = TypeVar("_T")

# An entry of `warnings.filters`: action, message, category, module and line.
Filter = tuple[str, re.Pattern[str] | None, type[Warning], Any, int]
# The arguments of `warnings.showwarning`: text, category, file and line.
Shown = tuple[str, type[Warning], str, int]

_THREAD = threading.local()
_ABANDONED: set[int] = set()
# Two machines can share a process id; a forked process shares this number.
_INTERPRETER = uuid.uuid4().int


def current_filters() -> list[Filter]:
    """Return the warning filters in force, which from Python 3.14 may be a context's."""
    own = getattr(warnings, "_get_filters", None)
    return list(own() if own else cast(list[Filter], warnings.filters))


@dataclass(frozen=True, slots=True)
class Settings:
    """The caller's scikit-learn configuration and warning filters, to send with a task."""

    config: dict[str, object]
    filters: list[Filter]
    process: tuple[int, int]

    @classmethod
    def current(cls) -> "Settings":
        return cls(sklearn.get_config(), current_filters(), (_INTERPRETER, os.getpid()))

    @contextmanager
    def applied(self) -> Iterator[list[Shown]]:
        """Work as the caller would; yield a list of what `show` must then tell them.

        Filters belong to a whole process. The caller's threads have them already, and
        the threads of a cluster's worker may be running other people's tasks. So they
        are set only in a worker process that runs one task at a time.
        """
        shown: list[Shown] = []
        elsewhere = self.process != (_INTERPRETER, os.getpid())
        alone = threading.current_thread() is threading.main_thread()
        with sklearn.config_context(**self.config):  # this is the thread's own
            if not (elsewhere and alone):
                yield shown
                return
            with warnings.catch_warnings(record=True) as caught:
                _set_filters(self.filters)
                yield shown
            shown += [
                (str(w.message), w.category, w.filename, w.lineno) for w in caught
            ]


def _set_filters(filters: list[Filter]) -> None:
    warnings.resetwarnings()
    for action, message, category, module, line in filters:
        if message is None and module is None:  # this one takes a tuple of categories
            warnings.simplefilter(action, category, line, append=True)  # type: ignore[arg-type]
            continue
        text, place = (
            getattr(part, "pattern", part) or "" for part in (message, module)
        )
        warnings.filterwarnings(action, text, category, place, line, append=True)  # type: ignore[arg-type]


def show(shown: Iterable[Shown]) -> None:
    """Show the warnings that passed the caller's filters in other processes."""
    for arguments in dict.fromkeys(shown):
        warnings.showwarning(*arguments)


@dataclass(slots=True)
class _Task:
    """Arguments that joblib cannot refer to weakly, and so never scatters on Dask.

    Scattered data is lost with its worker; the scheduler can send a task's own again.
    """

    run: int
    settings: Settings
    function: Callable[..., object]
    arguments: tuple[object, ...]


def run_jobs(
    function: Callable[..., _T],
    tasks: Iterable[tuple[object, ...]],
    sizes: list[int],
    n_jobs: int | None,
    verbose: bool,
    unit: str,
    prefer: str | None = None,
) -> list[_T]:
    """Return `function(*task)` for each task; `sizes` counts its units for the bar."""
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be None or a whole number other than 0, not {n_jobs!r}."
        )
    run, settings = uuid.uuid4().int, Settings.current()
    calls = (
        joblib.delayed(_perform)(_Task(run, settings, function, task)) for task in tasks
    )
    try:
        done = _collect(calls, sizes, n_jobs, verbose, unit, prefer)
    except BaseException:
        _ABANDONED.add(run)
        raise
    show(warning for _, shown in done for warning in shown)
    return [result for result, _ in done]


def _perform(task: _Task) -> tuple[object, list[Shown]]:
    outer = getattr(_THREAD, "runs", ())
    _THREAD.runs = (*outer, task.run)
    try:
        with task.settings.applied() as shown:
            result = task.function(*task.arguments)
    finally:
        _THREAD.runs = outer
    return result, shown


def stop_if_abandoned() -> None:
    """End a worker thread's task once its caller has gone: Ctrl-C never reaches it."""
    if not _ABANDONED.isdisjoint(getattr(_THREAD, "runs", ())):
        raise KeyboardInterrupt


def _collect(
    calls: Iterable[object],
    sizes: list[int],
    n_jobs: int | None,
    verbose: bool,
    unit: str,
    prefer: str | None,
) -> list[tuple[Any, list[Shown]]]:
    options = {} if prefer is None else {"prefer": prefer}
    if not verbose:
        return list(joblib.Parallel(n_jobs, **options)(calls))
    bar = optional("tqdm", "verbose").tqdm(total=sum(sizes), unit=f" {unit}")
    try:
        parallel = joblib.Parallel(n_jobs, return_as="generator", **options)
    except ValueError:  # this back end only returns everything at the end
        parallel = joblib.Parallel(n_jobs, **options)
    results = []
    with bar:
        for result, size in zip(parallel(calls), sizes, strict=True):
            results.append(result)
            bar.update(size)
    return results
