"""Running tasks with joblib: in order, under the caller's settings, with their warnings."""

import numbers
import os
import re
import threading
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar, cast

import joblib
import sklearn
from threadpoolctl import ThreadpoolController

from .checks import COLLECTOR, optional, warn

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
class Context:
    """The caller's scikit-learn configuration and warning filters, to send with a task."""

    config: dict[str, object]
    filters: list[Filter]
    process: tuple[int, int]

    @classmethod
    def current(cls) -> "Context":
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
    settings: Context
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
    run, settings = uuid.uuid4().int, Context.current()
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


# What a warning is about, as a number, with its category and text.
Note = tuple[int, type[Warning], str]

_MOST_NAMES, _MOST_WARNINGS = 5, 10


class Listener:
    """Collects the library's warnings in a job, each under the subject being worked on.

    Other packages' warnings take their usual road, as only a change to the whole
    process could catch them.
    """

    def __init__(self) -> None:
        self.subject = 0
        self.notes: list[Note] = []
        self._filters = current_filters()

    def take(self, text: str, category: type[Warning]) -> bool:
        """Note a warning, unless code inside the job has set a filter to deal with it."""
        rule = _first_filter(current_filters(), text, category)
        if rule and rule[0] in ("ignore", "error") and rule not in self._filters:
            return False
        self.notes.append((self.subject, category, text))
        return True


def _first_filter(
    filters: list[Filter], text: str, category: type[Warning]
) -> Filter | None:
    """Return the filter that decides on a warning, among those for every module."""
    for rule in filters:
        _, message, kind, module, _ = rule
        fits = issubclass(category, kind) and (message is None or message.match(text))
        if fits and module is None:
            return rule
    return None


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()  # finding the libraries takes milliseconds


_LIMITING = threading.Lock()


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """The limit is the process's, and only the thread that set it can lift it."""
    with ExitStack() as stack:
        if _LIMITING.acquire(blocking=False):
            stack.callback(_LIMITING.release)
            stack.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        yield


def run_one(function: Callable[..., _T], *arguments: object) -> tuple[_T, list[Note]]:
    """Return `function(listener, *arguments)`, run on one thread, and its warnings."""
    listener = Listener()
    outer = COLLECTOR.set(listener.take)
    try:
        with _one_blas_thread(), joblib.parallel_config("sequential"):
            return function(listener, *arguments), listener.notes
    finally:
        COLLECTOR.reset(outer)


def run_with_warnings(
    function: Callable[..., _T],
    tasks: Iterable[tuple[object, ...]],
    sizes: list[int],
    n_jobs: int | None,
    verbose: bool,
    unit: str,
) -> tuple[list[_T], list[Note]]:
    """Return `function(listener, *task)` for each task, and the distinct warnings."""
    jobs = ((function, *task) for task in tasks)
    with _one_blas_thread():  # for jobs that are threads of this process
        done = run_jobs(run_one, jobs, sizes, n_jobs, verbose, unit)
    notes = dict.fromkeys(note for _, own in done for note in own)
    return [result for result, _ in done], list(notes)


def reason(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def listed(subjects: Sequence[_T], name: Callable[[_T], str]) -> str:
    """Name the first few subjects, and count the others."""
    rest = len(subjects) - _MOST_NAMES
    shown = ", ".join(map(name, subjects[:_MOST_NAMES]))
    return f"{shown} and {rest:,} more" if rest > 0 else shown


def repeat_warnings(notes: list[Note], noun: str, name: Callable[[int], str]) -> None:
    """Raise each distinct warning once, saying whom it is about."""
    grouped: dict[type[Warning], dict[str, list[int]]] = {}
    for subject, category, text in notes:
        grouped.setdefault(category, {}).setdefault(text, []).append(subject)
    for category, texts in grouped.items():
        pairs = []
        for text, subjects in texts.items():
            awaited = _as_awaited(text, category, f"{noun} {listed(subjects, name)}")
            if awaited is None:
                pairs.append((text, subjects))
            else:
                warn(awaited, category)
        for text, subjects in pairs[:_MOST_WARNINGS]:
            warn(f"{noun} {listed(subjects, name)}: {text}", category)
        rest = sorted({s for _, subjects in pairs[_MOST_WARNINGS:] for s in subjects})
        if rest:
            example = pairs[_MOST_WARNINGS][0]
            warn(f"{noun} {listed(rest, name)}: more warnings, as: {example}", category)


def _as_awaited(text: str, category: type[Warning], about: str) -> str | None:
    """Word a warning for the user's filter on its text, if there is one.

    A filter matches from the first letter, so the subjects cannot come first.
    """
    for _, message, kind, _, _ in current_filters():
        if message is not None and issubclass(category, kind) and message.match(text):
            if message.match(f"{about}: {text}"):
                return None
            named = f"{text} ({about})"
            return named if message.match(named) else text
    return None
