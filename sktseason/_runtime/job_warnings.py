"""Running many fits as jobs that keep to one thread and hand their warnings back."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from .jobs import Filter, current_filters, run_jobs
from .warning import COLLECTOR, warn

_T = TypeVar("_T")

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
