"""The periodic models that an automatic search tries."""

from dataclasses import replace

import numpy as np

from ..._core.arrays import Integers
from .._candidate import Space
from .fitting import PeriodicSettings

# With more seasons than a day has hours, each has too few rows to stand alone.
_MOST_SEASONS_IN_FULL = 24
_HARMONICS = 4


def proposals(space: Space) -> list[tuple[PeriodicSettings, Integers, str | None]]:
    """Return settings, each season's order, and the rule that may lower it."""
    allowed = replace(space, affordable=None).arma_orders()
    most = max((p for p, q in allowed if not q), default=None)
    if space.period == 1 or most is None:
        return []
    count = int(space.period)
    harmonics = None if count <= _MOST_SEASONS_IN_FULL else _HARMONICS
    settings = PeriodicSettings(space.period, "yule-walker", 0, (0, 0), harmonics, 500)
    # The rule chooses from order 0 up, so it must not be used where that is barred.
    # With harmonics, each order that it tried would cost a fit.
    every = set(range(most + 1)) <= set(space.p) and harmonics is None
    return [(settings, np.full(count, most), "bic" if every else None)]
