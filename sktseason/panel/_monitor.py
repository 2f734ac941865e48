"""`monitor` for each series of a panel."""

from typing import Any

import numpy as np

from .._core.arrays import Integers
from .._data.panel.layout import Ends, PanelLayout
from .._data.panel.parts import require_later
from .._data.types import Frame
from .._runtime import jobs
from ..models._monitor import monitored
from ..pipeline._chain import Chain
from ._batch import FittedBatch
from ._rows import PanelRows

# A series' number, how far its rows lie past its end, and their columns.
Judged = tuple[int, Integers, dict[str, Any]]


def monitor_batch(
    listener: jobs.Listener, batch: FittedBatch, rows: PanelRows
) -> list[Judged]:
    """A series that failed at fit gets NaN, and no alert."""
    found, ends = [], batch.ends.each()
    for i in np.flatnonzero((rows.places >= 0) | rows.reads_zeros).tolist():
        listener.subject, model = batch.first + i, batch.model(i)
        if (end := ends[i]) is None:
            continue
        try:
            if (table := rows.later(i, end, model)) is None:
                continue
            given = table.start + np.flatnonzero(table.is_given)
            if model is None:
                unknown = np.full(len(given), np.nan)
                alerts = np.full(len(given), "", object)
                columns = {"expected": unknown, "probability": unknown, "alert": alerts}
            else:
                chain = Chain(model)
                require_later(table, chain.history.size)
                positions, every = monitored(chain, *rows.arguments(i, table, model))
                kept = np.isin(positions - chain.history.size, given)
                columns = {name: own[kept] for name, own in every.items()}
        except (ValueError, TypeError) as error:
            if model is not None:
                raise rows.refusal(i, error) from error
        else:
            found.append((batch.first + i, given, columns))
    return found


def long_table(done: list[list[Judged]], layout: PanelLayout, ends: Ends) -> Frame:
    found = [own for batch in done for own in batch]
    if not found:
        raise ValueError(
            "X has no rows for a series that was fitted: nothing to monitor."
        )
    owners = np.concatenate([np.full(len(rows), owner) for owner, rows, _ in found])
    times = layout.times(ends, owners, np.concatenate([rows for _, rows, _ in found]))
    columns = {
        name: np.concatenate([own[name] for *_, own in found]) for name in found[0][2]
    }
    return layout.table(
        owners, {layout.keys[1] if layout.keys else "ds": times} | columns
    )
