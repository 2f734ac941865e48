"""Which series learn together, and the first pass that finds what each group knows."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from sklearn.base import BaseEstimator

from .._auto.estimator import AutoSARIMA
from .._auto.limits import Limits, read_range
from .._data import read_observations
from .._data.panel.grid import moments
from .._data.panel.keys import Keys, drawn, id_columns, parts_of, spelling
from .._data.types import Name
from .._runtime import checks
from .._runtime.jobs import Listener
from .._runtime.saving import record
from ..models._history import History
from ..models._regression.pooled import Lesson, Setting, learn, logit_bounds
from ..models._sarima.orders import is_sequence
from ..terms._design import check_terms
from ._rows import PanelRows
from ._work import Runner

TEACHERS = 48  # series of each group
MAX_GROUPS = 10_000


@record("pool")
@dataclass(frozen=True)
class Pool:
    """Series are in one group if they agree in the id columns numbered `by`."""

    keys: Keys
    by: tuple[int, ...]
    lessons: dict[str, Lesson | None] = field(default_factory=dict)

    @classmethod
    def checked(
        cls, pool: object, keys: Keys, estimator: BaseEstimator
    ) -> "Pool | None":
        is_flag = isinstance(pool, bool | np.bool_)
        if pool is None or (is_flag and not pool):
            return None
        ids = id_columns(keys)
        names = [] if is_flag else list(pool) if is_sequence(pool) else [pool]
        if any(name not in ids for name in names):
            raise ValueError(
                f"pool must be True, False or among the id columns {list(ids)}, not "
                f"{pool!r}. To pool by another column, add it to id_col."
            )
        if not isinstance(estimator, AutoSARIMA) or not estimator.combine:
            raise ValueError(
                "pool adds members to the mixture of an AutoSARIMA, so the estimator "
                "must be one, with combine=True and no pipeline. Use it, or leave pool out."
            )
        return cls(keys, tuple(map(ids.index, names)))

    def groups(self, names: Iterable[Name]) -> list[str]:
        each = (parts_of(name, self.keys) if self.by else () for name in names)
        return [spelling(tuple(parts[i] for i in self.by)) for parts in each]

    def teachers(self, names: Sequence[Name]) -> dict[str, list[int]]:
        """Return the series that each group learns from, however they were given."""
        groups, found = self.groups(names), defaultdict(list)
        checks.check_limit(len(set(groups)), MAX_GROUPS, "The number of groups in pool")
        for i in drawn(names, TEACHERS, groups).tolist():
            found[groups[i]].append(i)
        return found

    def taught(
        self, estimator: BaseEstimator, rows: PanelRows, runner: Runner
    ) -> "Pool":
        """Return the pool with a lesson for each group of these series that has none."""
        teachers = self.teachers(rows.names)
        due = [(group, np.inf) for group in teachers if self.lessons.get(group) is None]
        found = lessons_until(estimator, rows, teachers, due, runner)
        new = {group: lesson for (group, _), lesson in found.items()}
        return replace(self, lessons=self.lessons | new)

    def given_to(self, rows: PanelRows) -> PanelRows:
        return replace(
            rows, lessons=[self.lessons.get(g) for g in self.groups(rows.names)]
        )

    def lend(self, name: Name, model: BaseEstimator) -> None:
        """Let a copy of one series' model keep its lesson, for its own later searches."""
        assert isinstance(model, AutoSARIMA) and model._watch is not None
        lesson = self.lessons.get(self.groups([name])[0])
        model._watch = replace(model._watch, lesson=lesson)


def lessons_until(
    estimator: BaseEstimator,
    rows: PanelRows,
    teachers: dict[str, list[int]],
    due: list[tuple[str, float]],
    runner: Runner,
) -> dict[tuple[str, float], Lesson | None]:
    """Return the lesson of each group, from its rows before a time."""
    tasks = (
        (estimator, rows.of(np.array(teachers[group]), estimator), until)
        for group, until in due
    )
    quiet = replace(runner, verbose=False)
    found, _ = quiet.run(_learn, tasks, [slice(0, 1)] * len(due))
    return dict(zip(due, found, strict=True))


def _learn(
    listener: Listener, estimator: AutoSARIMA, rows: PanelRows, until: float
) -> Lesson | None:
    histories, bounds, limits = [], [], None
    for i in range(len(rows.names)):
        # Its own fit will say what is wrong with it.
        with suppress(ValueError, TypeError), checks.unheard():
            data = read_observations(*rows.arguments(i, rows.table(i), estimator))
            history = History.begin(data).for_terms(check_terms(estimator.terms))
            size = int((moments(history.calendar, history.positions) < until).sum())
            history = replace(history, n_fitted=size).training()
            if history.n_observed:
                limits = Limits.of(rows.estimator_for(i, estimator), history)
                bounds.append(logit_bounds(limits.powers, limits.floor, limits.ceiling))
                histories.append(history)
    if limits is None:
        return None
    periods = None
    if limits.period is not None:
        check = partial(checks.check_period, fractional=True)
        periods = tuple(
            p for p in sorted(read_range(limits.period, "period", check)) if p >= 2
        )
    return learn(
        histories,
        bounds,
        Setting(periods, limits.powers, limits.terms, limits.past_only),
    )
