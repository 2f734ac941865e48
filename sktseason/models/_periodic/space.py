"""The periodic models that an automatic search tries."""

import numpy as np

from ..._core.arrays import Integers
from .._candidate import Space
from .fitting import PeriodicSettings


def proposals(space: Space) -> list[tuple[PeriodicSettings, Integers, str | None]]:
    """Return settings, each season's order, and the rule that may lower it."""
    settings = PeriodicSettings(space.period, "yule-walker", 0, (0, 0), None, 500)
    return [(settings, np.full(space.period, 6), "bic")]
