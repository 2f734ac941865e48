"""The Durbin-Levinson recursion."""

import numpy as np

from ..arrays import Floats


def durbin_levinson(acf: Floats) -> tuple[Floats, Floats]:
    """Return the partial autocorrelations from lag 0, and the longest autoregression.

    A sequence that is not positive definite ends at a partial autocorrelation of
    1 or -1, with zeros after it.
    """
    order = len(acf) - 1
    partials, coefficients = np.zeros(order + 1), np.zeros(order)
    partials[0], variance = 1.0, float(acf[0])
    backwards = np.ascontiguousarray(acf[::-1], dtype=float)
    for known in range(order):
        if not variance > 0:
            break
        head = coefficients[:known]
        error = float(acf[known + 1] - head @ backwards[order - known : order])
        partial = min(max(error / variance, -1.0), 1.0)
        head -= partial * head[::-1]
        partials[known + 1] = coefficients[known] = partial
        variance *= 1 - partial * partial
    return partials, coefficients


def partial_autocorrelations(acf: Floats) -> Floats:
    """Return the partial autocorrelations; both sequences start at lag 0."""
    return durbin_levinson(acf)[0]
