"""A row about each series of a panel."""

import numpy as np
from sklearn.base import BaseEstimator

from .._auto.report import _findings
from .._auto.results import Searched
from .._data.containers.slices import moved
from .._data.panel.layout import Ends, PanelLayout
from .._data.types import Frame, Name
from .._runtime.jobs import Listener
from ..models._regression.pooled import pooled_weight
from ..pipeline._chain import Chain
from ._batch import FittedBatch
from ._work import Runner

# The observed and the missing rows, the model, the pooled weight, and what was found.
_Row = tuple[int, int, str | None, float, str | None]


def summarise(
    layout: PanelLayout,
    batches: list[FittedBatch],
    warnings: dict[Name, list[str]],
    failures: dict[Name, str],
    runner: Runner,
) -> Frame:
    done, _ = runner.run(_rows, ((b,) for b in batches), [b.span for b in batches])
    seen, missing, models, pooled, found = zip(
        *(r for own in done for r in own), strict=True
    )
    ends, owners = Ends.joined([batch.ends for batch in batches]), np.arange(len(seen))
    lasts = Ends([moved(end, -1) for end in ends.calendars], ends.codes)
    steps = [end.spacing if end.dated else str(end.step) for end in ends.calendars]
    columns = {
        "n_observed": np.array(seen),
        "n_missing": np.array(missing),
        "last": layout.times(lasts, owners, 0 * owners),
        "step": np.array([*steps, None], object)[ends.codes],
        "model": np.array(models, object),
        "pooled": np.array(pooled),
        "found": np.array(found, object),
        "warnings": np.array(
            [" ".join(warnings.get(n, ())) or None for n in layout.names], object
        ),
        "failure": np.array([failures.get(name) for name in layout.names], object),
    }
    return layout.table(owners, columns)


def _rows(listener: Listener, batch: FittedBatch) -> list[_Row]:
    return [_row(model) for model in batch.models()]


def _row(model: BaseEstimator | None) -> _Row:
    if model is None:
        return 0, 0, None, 0.0, None
    chain = Chain(model)
    unknown, member = np.isnan(chain.series.values), chain.model._member
    counts = int((~unknown).sum()), int(unknown[unknown.argmin() :].sum())
    if not isinstance(member, Searched):
        return *counts, member.title(), 0.0, None
    ranked = sorted(member.weighted, key=lambda pair: -pair[0])
    return (
        *counts,
        ranked[0][1].title(),
        pooled_weight(member),
        " ".join(_findings(ranked, member)),
    )
