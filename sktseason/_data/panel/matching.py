"""Lining the series of new data up with the fitted ones."""

import numpy as np

from ..._core.arrays import Integers
from ..._runtime.job_warnings import listed
from .layout import PanelLayout


def places_of(fitted: PanelLayout, given: PanelLayout) -> Integers:
    """Return each fitted series' number in the new data, or -1 if it is not there."""
    count = len(fitted.names)
    if fitted.form == "wide" and "array" in (fitted.kind, given.kind):
        if len(given.names) != count:
            raise ValueError(
                f"The panel has {count} series, but these rows have "
                f"{len(given.names)} columns. Pass a column for each series."
            )
        return np.arange(count)
    where = {name: i for i, name in enumerate(given.names)}
    return np.array([where.get(name, -1) for name in fitted.names])


def require_same_series(
    fitted: PanelLayout, given: PanelLayout, places: Integers
) -> None:
    """Refuse a series that was not fitted, or a wide table that lacks one."""
    unknown = np.setdiff1d(np.arange(len(given.names)), places)
    if unknown.size:
        names = listed([given.names[i] for i in unknown], repr)
        raise ValueError(
            f"Series {names} are not in the fitted panel. Leave them out, or fit again."
        )
    lacking = np.flatnonzero(places < 0)
    if lacking.size and given.form == "wide":
        names = listed([fitted.names[i] for i in lacking], repr)
        raise ValueError(
            f"The new rows lack the columns {names}. A wide table needs every series: "
            "use NaN where one has no value."
        )
