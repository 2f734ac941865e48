"""Least squares on columns that a model has already whitened."""

import numpy as np

from .arrays import Floats, Mask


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
