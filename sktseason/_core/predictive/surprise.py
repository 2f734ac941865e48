"""How surprising rows are under their laws, singly and in runs."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from ..arrays import Floats, Mask
from .law import Law

_ROUNDING = 1e-9  # a certain forecast may miss by this share of the value
_SMALLEST = 1e-16


def surprise(law: Law, values: Floats) -> tuple[Floats, Floats]:
    """Return the chance of a value that far out on either side, and its normal score.

    A value with a chance of its own is scored at the middle of that chance.
    """
    slack = _ROUNDING * np.abs(values) + 1e-12 * (values == 0)
    slack = np.where(values == np.floor(values), np.minimum(slack, 0.25), slack)
    below, at_most = law.cdf(values - slack), law.cdf(values + slack)
    chances = np.clip(2 * np.minimum(at_most, 1 - below), 0.0, 1.0)
    middle = np.clip((below + at_most) / 2, _SMALLEST, 1 - _SMALLEST)
    return chances, special.ndtri(middle)


def _sums(values: Floats, lengths: Sequence[int]) -> Iterator[tuple[int, Floats]]:
    """Yield the sums of the last rows up to each, with zeros before the first."""
    sums = np.append(np.zeros(max(lengths)), values.cumsum())
    for length in lengths:
        yield length, sums[max(lengths) :] - sums[max(lengths) - length : -length]


def drifts(scores: Floats, lengths: Sequence[int], limit: float, cap: float) -> Mask:
    """Mark the scores that end a run on one side, whose own score passes the limit.

    No one row makes a run: each counts for at most `cap`, and the run must stay near
    the limit without its largest. Gaps are passed over.
    """
    seen = ~np.isnan(scores)
    found, marked = np.zeros(seen.sum(), bool), np.zeros(len(scores), bool)
    for sign in 1, -1:
        own = np.clip(sign * scores[seen], -cap, cap)
        for length, sums in _sums(own, lengths):
            for end in np.flatnonzero((sums > limit * math.sqrt(length)) & (own > 0)):
                rest = sums[end] - own[max(end + 1 - length, 0) : end + 1].max()
                found[end] |= rest > 0.8 * limit * math.sqrt(length - 1)
    marked[seen] = found
    return marked


def scatters(scores: Floats, lengths: Sequence[int], chance: float, cap: float) -> Mask:
    """Mark the scores that end a run so wide that it has less than this chance."""
    seen, marked = ~np.isnan(scores), np.zeros(len(scores), bool)
    squares = np.minimum(scores[seen] ** 2, cap**2)
    for length, sums in _sums(squares, lengths):
        marked[seen] |= (sums > special.chdtri(length, chance)) & (squares > 1)
    return marked
