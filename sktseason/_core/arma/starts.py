"""Where to start the search for ARMA coefficients.

The likelihood has local optima where AR and MA roots nearly cancel, and where MA roots
reach the unit circle. Each start puts one season's factors into one of those shapes,
and leaves the other seasons' at the best values so far (NaN). The shapes are those that
found the most optima for their cost over random models of M3's monthly series and of
the reference series.
"""

import math

import numpy as np

from ..arrays import Floats

Lags = tuple[tuple[int, int], ...]
Shape = tuple[list[float], list[float]]

# Inverse roots of the AR and the MA factor: real ones, and (degrees, moduli) of pairs.
_ORDINARY_ROOTS = [(0.95, 0.8), (-0.6, -0.97), (0.6, 0.0), (-0.8, -0.97)]
_SEASONAL_ROOTS = [(0.5, 0.5), (-0.9, -0.6), (0.99, 0.9)]
_COMPLEX_ROOTS = [
    (10, 0.8, 0.8),
    (10, 0.9, 0.97),
    (20, 0.9, 0.97),
    (60, 0.8, 0.8),
    (90, 0.97, 0.9),
    (120, 0.97, 0.9),
    (150, 0.9, 0.97),
    (170, 0.97, 0.9),
]


def starting_points(terms: Lags) -> Floats:
    """Return further starts, in the kernel's coordinates, for (factor, lag) terms."""
    starts = []
    for season in sorted({factor // 2 for factor, _ in terms}):
        ar, ma = (_places(terms, 2 * season + side) for side in (0, 1))
        for ar_shape, ma_shape in _shapes(len(ar), len(ma), season > 0):
            start = np.full(len(terms), np.nan)
            start[ar + ma] = 0.0
            start[ar[: len(ar_shape)]] = [_ar_coordinate(value) for value in ar_shape]
            start[ma[: len(ma_shape)]] = ma_shape
            starts.append(start)
    return np.array(starts).reshape(len(starts), len(terms))


def _places(terms: Lags, factor: int) -> list[int]:
    return [i for i, (owner, _) in enumerate(terms) if owner == factor]


def _shapes(p: int, q: int, seasonal: bool) -> list[Shape]:
    """Return pairs of AR and MA reflection coefficients."""
    shapes: list[Shape] = []
    if p and q:
        roots = _SEASONAL_ROOTS if seasonal else _ORDINARY_ROOTS
        shapes += [([-ar], [-ma]) for ar, ma in roots]
    elif q:
        shapes += [([], [-0.95])] + [([], [-0.5])] * (q > 1)
    if q > 1:
        shapes += [
            ([], [-0.95, 0.9]),
            ([], _complex_pair(0.95, 60 if seasonal else 30)),
        ]
    if p > 1 and q and not seasonal:
        shapes.append(([-0.95, 0.5], [-0.9]))
    if p > 1 and q > 1:
        shapes += [
            (_complex_pair(ar, angle), _complex_pair(ma, angle))
            for angle, ar, ma in _COMPLEX_ROOTS
        ]
    return shapes


def _complex_pair(modulus: float, degrees: float) -> list[float]:
    first = -2 * modulus * math.cos(math.radians(degrees))
    return [first / (1 + modulus**2), modulus**2]


def _ar_coordinate(reflection: float) -> float:
    """Invert the kernel's map x -> 2x / (1 + x^2)."""
    return reflection / (1 + math.sqrt(1 - reflection**2))
