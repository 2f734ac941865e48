"""Array types, a history that grows cheaply, and least squares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._runtime.checks import MAX_ROWS, check_limit

Floats = NDArray[Any]
Integers = NDArray[Any]
Mask = NDArray[Any]

EMPTY: Floats = np.zeros(0)
EMPTY.flags.writeable = False


def appended(blocks: list[Floats], rows: Floats) -> list[Floats]:
    """Return `blocks` with `rows` after them, in amortised logarithmic time."""
    blocks = [*blocks, rows]
    while len(blocks) > 1 and 2 * len(blocks[-1]) >= len(blocks[-2]):
        blocks[-2:] = [np.concatenate(blocks[-2:])]
    return blocks


def joined(blocks: list[Floats]) -> Floats:
    """Return the blocks as one array, which the caller must not change."""
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


def rows_from(blocks: list[Floats], start: int) -> Floats:
    """Return the rows from `start` on, touching none before them."""
    parts = []
    for block in blocks:
        parts.append(block[max(start, 0) :])
        start -= len(block)
    return joined(parts)


def window(blocks: list[Floats], start: int, stop: int) -> Floats:
    """Return the rows from `start` to `stop`, NaN outside the blocks. Do not change them."""
    check_limit(stop - start, MAX_ROWS, "The number of rows that the dates span")
    known = rows_from(blocks, start)[: max(stop - max(start, 0), 0)]
    if len(known) == stop - start:
        return known
    result = np.full((stop - start, *known.shape[1:]), np.nan)
    result[max(-start, 0) :][: len(known)] = known
    return result


def sums_ahead(values: Floats, weights: Floats) -> Floats:
    """Return at each row the sum of `weights` times the values from there on."""
    size = 1 << (2 * len(values)).bit_length()
    spectrum = np.fft.rfft(values, size) * np.fft.rfft(weights, size).conj()
    return np.fft.irfft(spectrum, size)[..., : len(values)]


def _shortened(columns: Floats) -> Floats:
    """Return the columns rotated into no more rows than there are columns."""
    return np.asarray(np.linalg.qr(columns, mode="r")) if columns.size else columns


def independent_columns(columns: Floats, originals: Floats) -> Mask:
    """Mark the columns that are not combinations of earlier ones.

    `columns` is what the model leaves of `originals`, whose size says how much of
    that is rounding error.
    """
    # Nine digits of a column's variation, or what storing its level has already lost.
    noise = 1e-9 * originals.std(axis=0) + 1e-14 * np.abs(originals).max(axis=0)
    least = noise * np.sqrt(len(columns))
    triangle = _shortened(columns)
    kept = np.zeros(columns.shape[1], bool)
    if len(triangle) == len(kept) and (np.abs(np.diag(triangle)) > least).all():
        return ~kept
    rest = np.array(triangle.T)
    for i, column in enumerate(rest):
        norm = np.linalg.norm(column)
        if norm > least[i]:
            kept[i] = True
            column /= norm
            rest[i + 1 :] -= np.outer(rest[i + 1 :] @ column, column)
    return kept


def least_squares(columns: Floats, target: Floats) -> tuple[Floats, Floats]:
    """Return the slopes, and their covariance for unit noise, in any units."""
    triangle = _shortened(np.column_stack([columns, target]))
    columns, target = triangle[:, :-1], triangle[:, -1]
    norms = np.linalg.norm(columns, axis=0)
    norms[norms == 0] = 1.0
    # Far below what `independent_columns` keeps, so only exact repeats are cut.
    inverse = np.linalg.pinv(columns / norms, 1e-12) / norms[:, None]
    return inverse @ target, inverse @ inverse.T


def noise_size(errors: Floats) -> float:
    """Return a standard deviation in which rare errors do not count, but heavy tails do."""
    sizes = np.sort(np.abs(errors))
    # The median absolute value of a standard normal, and its 90% point.
    return max(sizes[len(sizes) // 2] / 0.6745, sizes[int(0.9 * len(sizes))] / 1.6449)
