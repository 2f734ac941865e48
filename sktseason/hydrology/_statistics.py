"""Statistics of records. Time runs down the first axis, and NaN is a gap.

A statistic that a record does not define, such as the correlation of a constant, is NaN.
"""

import math
from collections.abc import Callable

import numpy as np

from .._core.arrays import Floats, Integers
from .._data.time.day_numbers import first_days, months_of

# The cells of one block of records: small enough to stay in the processor's cache.
_BLOCK_CELLS = 250_000


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)


def in_blocks(values: Floats, function: Callable[[Floats], Floats]) -> Floats:
    """Apply a function to a few records at a time, so that its copies stay small."""
    width = max(_BLOCK_CELLS // len(values), 8)
    blocks = (values[:, i : i + width] for i in range(0, values.shape[1], width))
    return np.concatenate([function(block) for block in blocks], axis=-1)


def quantiles(values: Floats, probabilities: Floats) -> Floats:
    """Return probability by record, interpolated as NumPy's are, without the gaps."""
    ordered = (
        np.sort(values, axis=0)
        if len(values)
        else np.full((1, values.shape[1]), np.nan)
    )
    counts = (~np.isnan(ordered)).sum(axis=0)
    places = probabilities[:, None] * np.maximum(counts - 1, 0)
    below, above = (
        np.take_along_axis(ordered, side(places).astype(np.intp), axis=0)
        for side in (np.floor, np.ceil)
    )
    return below + (above - below) * (places % 1)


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


def whole_years(
    first_day: int, size: int, first_month: int
) -> tuple[Integers, Integers]:
    """Return the years that some days cover, named for their ends, and their edge rows."""
    first, last = months_of(first_day + np.array([0, size]))
    months = np.arange(first + (first_month - 1 - first) % 12, last + 1, 12)
    months = months[first_days(months) >= first_day]
    return 1970 + (months[1:] - 1) // 12, first_days(months) - first_day


def yearly_extremes(
    values: Floats, edges: Integers, days: int, kind: str, least_seen: float = 1.0
) -> Floats:
    """Return the extreme trailing mean of each year that has this share of its days."""
    means = np.full(values.shape, np.nan)
    # Not from a running sum, whose rounding would leave a dry week above 0.
    windows = np.lib.stride_tricks.sliding_window_view(values, days, axis=0)
    means[days - 1 :] = windows.mean(axis=-1)
    extreme, stop = np.fmax if kind == "max" else np.fmin, edges[-1]
    found = extreme.reduceat(means[:stop], edges[:-1])
    seen = np.add.reduceat(~np.isnan(values[:stop]), edges[:-1], dtype=np.intp)
    return np.where(seen >= least_seen * np.diff(edges)[:, None], found, np.nan)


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
