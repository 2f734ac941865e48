"""The slow term, which lets a periodic autoregression remember a dry year.

With z the standardised series and h the memory, w[t] = (1 - 1/h) w[t-1] + z[t] / h.
The equation of season m gains `c * sigma[m] * w[t-1]`, with one weight c for all.
"""

import numpy as np

from ..._runtime.checks import check_limit, check_number
from ..arma.polynomials import divide
from ..arrays import Floats

MAX_MEMORY = 1_000_000

# A record's variance lacks that of its own mean, so a fit's may be somewhat larger. Past
# this ratio, the slow term describes a trend, and not swings that the record has shown.
LARGEST_VARIANCE = 1.2

# A cycle that keeps more of its past than this gives records that wander for centuries.
_LARGEST_RADIUS = 0.98


def check_memory(value: object, expected: str = "None") -> float:
    """Return the length of a slow term, in rows."""
    expected = f"a number of rows, 2 or more (such as 24 months), or {expected}"
    memory = check_number(value, "memory", expected)
    if memory < 2:
        raise ValueError(f"memory must be {expected}, not {value!r}.")
    check_limit(memory, MAX_MEMORY, "memory")
    return memory


def slow_term(standardised: Floats, memory: float) -> Floats:
    """Return w[t-1] on each row t, starting from 0. Columns are separate series."""
    earlier = np.concatenate([np.zeros_like(standardised[:1]), standardised[:-1]])
    return divide(earlier / memory, np.array([1.0, 1 / memory - 1]))


def largest_radius(memory: float, count: int) -> float:
    """Return the most of its past that a fitted cycle of `count` seasons may keep.

    A very long memory alone keeps more than the usual limit. The limit is then a 25th
    of its rate of decay, which is what the usual one is to a memory of two cycles.
    """
    return max(_LARGEST_RADIUS, (1 - 1 / memory) ** (count / 25))


def without_bias(weights: Floats, standardised: Floats, memory: float) -> Floats:
    """Give the weights back what measuring from the record's own mean took from them.

    A record's mean absorbs part of its slowest swing, so a fit forgets too soon and
    would size a reservoir too small. The slow term is nearly an AR(1) with the root
    1 - (1 - c G) / h, where G is the series' lasting response to one unit of noise, and
    a mean estimated from N rows lowers such a root by 2 / N. At most half of the way to
    a unit root is given back, which matters in a short record.
    """
    seen, values = ~np.isnan(standardised), np.nan_to_num(standardised)
    pairs = seen[1:] & seen[:-1]
    squares = (pairs * (values[1:] ** 2 + values[:-1] ** 2)).sum(axis=0) / 2
    lag_one = (values[1:] * values[:-1]).sum(axis=0) / np.where(
        squares > 0, squares, 1.0
    )
    lag_one = np.clip(lag_one, -0.999, 0.999)
    response = np.sqrt((1 + lag_one) / (1 - lag_one))  # G, were the series an AR(1)
    lost = 2 * memory / seen.sum(axis=0)
    room = np.maximum(1 - weights * response, 0.0) / 2
    return weights + (weights != 0) * np.minimum(lost, room) / response
