"""Array types, and a history that grows without being copied at every step."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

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


def sums_ahead(values: Floats, weights: Floats) -> Floats:
    """Return at each row the sum of `weights` times the values from there on."""
    size = 1 << (2 * len(values)).bit_length()
    spectrum = np.fft.rfft(values, size) * np.fft.rfft(weights, size).conj()
    return np.fft.irfft(spectrum, size)[..., : len(values)]
