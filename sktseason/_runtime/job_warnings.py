"""Running many fits as jobs that keep to one thread and hand their warnings back."""

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import joblib
from threadpoolctl import ThreadpoolController

from .checks import warn
from .jobs import run_jobs

# What a warning is about, as a number, with its category and text.
Note = tuple[int, type[Warning], str]

_MOST_NAMES, _MOST_WARNINGS = 5, 10


class Listener:
    """Collects a job's warnings, each under the subject then being worked on."""

    def __init__(self) -> None:
        self.subject = 0
        self.notes: list[Note] = []


@cache
def _thread_pools() -> Any:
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


class _Process:
    """Warning filters belong to a process, and jobs may be threads.

    So the first job to start changes them, and the last one to end puts them back.
    """

    def __init__(self) -> None:
        self.lock, self.changes = threading.Lock(), ExitStack()
        self.listeners: dict[int, list[Listener]] = {}

    def _show(self, message: Any, category: type[Warning], *place: Any) -> None:
        own = self.listeners.get(threading.get_ident())
        if own:
            own[-1].notes.append((own[-1].subject, category, str(message)))
        else:
            self.show_others(message, category, *place)

    @contextmanager
    def listening(self) -> Iterator[Listener]:
        thread, listener = threading.get_ident(), Listener()
        with self.lock:
            if not self.listeners:
                self.changes.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always")
                self.show_others = warnings.showwarning
                warnings.showwarning = self._show  # type: ignore[assignment]
            self.listeners.setdefault(thread, []).append(listener)
        try:
            yield listener
        finally:
            with self.lock:
                self.listeners[thread].pop()
                if not self.listeners[thread]:
                    del self.listeners[thread]
                if not self.listeners:
                    self.changes.close()


_PROCESS = _Process()


@dataclass(slots=True)
class _Job:
    """Arguments that joblib cannot refer to weakly, and so never scatters on Dask.

    Scattered data is lost with its worker; the scheduler can send a task's own again.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...]


def _run(job: _Job) -> tuple[Any, list[Note]]:
    with (
        _one_blas_thread(),
        _PROCESS.listening() as listener,
        joblib.parallel_config("sequential"),
    ):
        return job.function(listener, *job.arguments), listener.notes


def run_with_warnings(
    function: Callable[..., Any],
    tasks: Iterable[tuple[Any, ...]],
    sizes: list[int],
    n_jobs: Any,
    verbose: Any,
    unit: str,
) -> tuple[list[Any], list[Note]]:
    """Return `function(listener, *task)` for each task, and the distinct warnings."""
    jobs = ((_Job(function, task),) for task in tasks)
    with _one_blas_thread():  # for jobs that are threads of this process
        done = run_jobs(_run, jobs, sizes, n_jobs, verbose, unit)
    notes = dict.fromkeys(note for _, own in done for note in own)
    return [result for result, _ in done], list(notes)


def reason(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def listed(subjects: Sequence[Any], name: Callable[[Any], str]) -> str:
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
        pairs = list(texts.items())
        for text, subjects in pairs[:_MOST_WARNINGS]:
            warn(f"{noun} {listed(subjects, name)}: {text}", category)
        rest = sorted({s for _, subjects in pairs[_MOST_WARNINGS:] for s in subjects})
        if rest:
            example = pairs[_MOST_WARNINGS][0]
            warn(f"{noun} {listed(rest, name)}: more warnings, as: {example}", category)
