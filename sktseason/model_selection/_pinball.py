"""The loss of quantiles, for scorers and backtests."""

from collections.abc import Sequence

import numpy as np

from .._core.arrays import Floats
from .._runtime.checks import check_probability

DECILES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)


def check_quantiles(levels: float | Sequence[float], name: str) -> tuple[float, ...]:
    given = np.asarray(levels, object).ravel().tolist()
    if not given:
        raise ValueError(f"{name} is empty. Pass at least one, such as 0.9.")
    return tuple(check_probability(own, name) for own in given)


def pinball(true: Floats, quantiles: Floats, levels: Sequence[float]) -> Floats:
    """Return each row's mean loss; `quantiles` is row by level."""
    miss, chances = true[:, None] - quantiles, np.array(levels)
    return np.maximum(chances * miss, (chances - 1) * miss).mean(axis=1)
