"""Statistics of records. Time runs down the first axis, and NaN is a gap.

A statistic that a record does not define, such as the correlation of a constant, is NaN.
"""

import math

import numpy as np

from .._core.arrays import Floats, Integers

# The cells of one block of records: small enough to stay in the processor's cache.
_BLOCK_CELLS = 250_000


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)


def mean(values: Floats) -> Floats:
    return _ratio(np.nansum(values, axis=0), (~np.isnan(values)).sum(axis=0))


def deviations(values: Floats) -> Floats:
    """Return the values less their mean: exactly 0 for a constant."""
    above_least = values - np.fmin.reduce(values, axis=0, initial=np.inf)
    return above_least - mean(above_least)


def scores(values: Floats) -> tuple[Floats, Floats]:
    """Return the values standardised, and their standard deviation (divisor n)."""
    centred = deviations(values)
    # Squares would overflow, or vanish, in extreme units.
    size = np.fmax.reduce(np.abs(centred), axis=0, initial=0.0)
    std = size * np.sqrt(mean((centred / np.where(size > 0, size, 1.0)) ** 2))
    return _ratio(centred, std), std


def correlation(first: Floats, second: Floats) -> Floats:
    """Return the correlation over the rows that both have."""
    return mean(scores(first + 0 * second)[0] * scores(second + 0 * first)[0])


def pair_correlations(values: Floats) -> Floats:
    """Return pair by record from row by site by record, where records share gaps.

    The pairs are in the order of `np.triu_indices`.
    """
    seen = (~np.isnan(values[:, :, 0])).astype(float)
    counts = seen.T @ seen
    first, second = np.triu_indices(len(counts), 1)
    counts = np.where(counts > 2, counts, np.nan)
    found = np.empty((len(first), values.shape[2]))
    for record, own in enumerate(np.nan_to_num(scores(values)[0]).transpose(2, 0, 1)):
        own = np.ascontiguousarray(own)
        means = own.T @ seen / counts
        variances = (own**2).T @ seen / counts - means**2
        # In standardised units, less than this is the rounding error of a constant.
        stds = np.sqrt(np.where(variances > 1e-12, variances, np.nan))
        matrix = (own.T @ own / counts - means * means.T) / (stds * stds.T)
        found[:, record] = matrix[first, second]
    return found


def block_means(values: Floats, length: int) -> Floats:
    """Return the means of consecutive blocks of rows; NaN for one with a gap."""
    count = len(values) // length
    return (
        values[: count * length].reshape(count, length, *values.shape[1:]).mean(axis=1)
    )


def hurst_k(values: Floats) -> Floats:
    """Return ln(R / s) / ln(N / 2), where R is the range of the summed deviations."""
    standardised, std = scores(values)
    sums = np.nancumsum(standardised, axis=0)
    rescaled_range = sums.max(axis=0, initial=0.0) - sums.min(axis=0, initial=0.0)
    half = (~np.isnan(values)).sum(axis=0) / 2
    defined = (std > 0) & (half > 1)
    logs = np.log(np.where(defined, [rescaled_range, half], math.e))
    return np.where(defined, logs[0] / logs[1], np.nan)


def least_running_means(values: Floats, lengths: list[int]) -> list[Floats]:
    """Return the least mean of each number of consecutive rows that have no gap."""
    zeros = np.zeros_like(values[:1])
    sums = np.concatenate([zeros, np.nancumsum(values, axis=0)])
    gaps: Integers = np.concatenate([zeros, np.isnan(values).cumsum(axis=0)])
    found = []
    for length in lengths:
        totals = sums[length:] - sums[:-length]
        totals[gaps[length:] > gaps[:-length]] = np.nan
        found.append(np.fmin.reduce(totals, axis=0, initial=np.nan) / length)
    return found


def sequent_peak(values: Floats, demand: Floats, passes: int) -> Floats:
    """Return the deepest drawdown of a full reservoir; a gap leaves it as it is.

    `values` is row by record, and `demand` broadcasts against it.
    """
    demand = np.broadcast_to(demand, values.shape)
    deepest = np.zeros(values.shape[1])
    width = max(_BLOCK_CELLS // len(values), 16)
    for first in range(0, len(deepest), width):
        block = slice(first, first + width)
        level = np.nancumsum(values[:, block] - demand[:, block], axis=0)
        peaks = np.maximum.accumulate(level, axis=0)
        owed = np.zeros(level.shape[1])
        for _ in range(passes):
            # A pass that starts with a debt is one whose first peak is that much higher.
            drawdown = np.maximum(peaks, owed) - level
            deepest[block] = np.maximum(deepest[block], drawdown.max(axis=0))
            owed = drawdown[-1]
    return deepest
