"""The automatic search for whole numbers: when it applies, and what it changes."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from .._core.arrays import Floats, Mask
from .._core.predictive.counts import Rounded
from .._core.predictive.law import Law
from .._data import Table
from .._runtime.saving import record
from ..models._history import History
from ..models._regression.counts import Counts
from ..terms._rows import Rows
from .limits import Limits
from .results import Searched
from .safeguards import Guarded
from .search import Search

# Past this mean, rounding is lost in the noise, and a power makes the law near normal.
_SMALL = 20.0
_LEAST_RECENT = 24  # rows, or else the last quarter, from which that mean is taken
_LARGEST = 1e15  # floats are all whole from a little further on


@record("counted")
@dataclass(frozen=True, eq=False)
class Counted(Guarded):
    """The automatic forecast at the nearest count. If `strict`, it takes only counts."""

    strict: bool = False

    is_whole = True

    def _finished(self, law: Law, rows: Rows) -> Law:
        return Rounded(super()._finished(law, rows))

    def require_usable(self, table: Table, needed: Mask) -> None:
        super().require_usable(table, needed)
        if self.strict:
            _require_counts(table.values[:, 0], table.describe)


def _not_counts(values: Floats) -> Mask:
    return (values < 0) | (values > np.floor(values)) | (values > _LARGEST)


def _require_counts(values: Floats, name: Callable[[int], str]) -> None:
    if (wrong := _not_counts(values)).any():
        first = int(wrong.argmax())
        raise ValueError(
            f"counts=True needs whole numbers that are not negative, up to {_LARGEST:g}, "
            f"but {name(first)} is {values[first]:.15g}. Round or clip the series, or use "
            'counts="auto" or False.'
        )


def _are_small_counts(values: Floats) -> bool:
    seen = values[~np.isnan(values)]
    seen = seen[(seen > 0).argmax() :]  # zeros before a launch say nothing of its size
    recent = seen[-max(len(seen) // 4, _LEAST_RECENT) :]
    return not _not_counts(values).any() and recent.mean() <= _SMALL


def search(history: History, limits: Limits, counts: object) -> Searched:
    """Run the search, with whole-number laws if `counts` asks for them."""
    if not isinstance(counts, bool | np.bool_):
        if not (isinstance(counts, str) and counts == "auto"):
            raise ValueError(f'counts must be True, False or "auto", not {counts!r}.')
        strict, wanted = False, limits.combine and _are_small_counts(history.values)
    else:
        strict = wanted = bool(counts)
    if not wanted:
        return Search(history, limits).run()
    if not limits.combine:
        raise ValueError(
            "combine=False keeps one Gaussian model, which has no law of whole numbers. "
            'Use combine=True, or counts="auto".'
        )
    _require_counts(history.values, history.calendar.describe)
    families = [family for family in limits.families if family.name != Counts.name]
    if strict or len(families) < len(limits.families):
        families.append(Counts())
    found = Search(history, replace(limits, families=tuple(families))).run()
    state = {own.name: getattr(found, own.name) for own in fields(found)}
    return Counted(**state, strict=strict).holding(history)
