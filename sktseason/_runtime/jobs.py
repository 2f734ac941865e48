"""Running tasks with joblib, in order, with an optional progress bar."""

import numbers
import threading
import uuid
from collections.abc import Callable, Iterable
from typing import Any

import joblib

from .checks import optional

_THREAD = threading.local()
_ABANDONED: set[int] = set()


def run_jobs(
    function: Callable[..., Any],
    tasks: Iterable[tuple[Any, ...]],
    sizes: list[int],
    n_jobs: Any,
    verbose: Any,
    unit: str,
    prefer: str | None = None,
) -> list[Any]:
    """Return `function(*task)` for each task; `sizes` counts its units for the bar."""
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be None or a whole number other than 0, not {n_jobs!r}."
        )
    run = uuid.uuid4().int
    calls = (joblib.delayed(_as_part_of)(run, function, *task) for task in tasks)
    try:
        return _collect(calls, sizes, n_jobs, verbose, unit, prefer)
    except BaseException:
        _ABANDONED.add(run)
        raise


def _as_part_of(run: int, function: Callable[..., Any], *arguments: Any) -> Any:
    outer = getattr(_THREAD, "runs", ())
    _THREAD.runs = (*outer, run)
    try:
        return function(*arguments)
    finally:
        _THREAD.runs = outer


def stop_if_abandoned() -> None:
    """End a worker thread's task once its caller has gone: Ctrl-C never reaches it."""
    if not _ABANDONED.isdisjoint(getattr(_THREAD, "runs", ())):
        raise KeyboardInterrupt


def _collect(
    calls: Any,
    sizes: list[int],
    n_jobs: Any,
    verbose: Any,
    unit: str,
    prefer: str | None,
) -> list[Any]:
    options: dict[str, Any] = {} if prefer is None else {"prefer": prefer}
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
