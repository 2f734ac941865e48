"""Unknown values that lie below bounds, by Minka's expectation propagation."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from .censoring import truncation

_MOST_ROUNDS = 40
# Neighbours in a dry spell all say the same thing, so a whole step would overshoot.
_DAMPING = 0.6
_SETTLED = 0.003  # standard deviations


def hints_from(
    bounds: Floats, smooth: Callable[[Floats], tuple[Floats, Floats]]
) -> Floats:
    """Return the Gaussian hints that stand for bounds from above, where those are not NaN.

    A hint is a precision, and that times a guess. `smooth` takes them, and gives the
    values' means and standard deviations.
    """
    hints, own = np.zeros((2, len(bounds))), np.flatnonzero(~np.isnan(bounds))
    last = np.full(len(bounds), np.inf)
    for _ in range(_MOST_ROUNDS if len(own) else 0):
        mean, std = smooth(hints)
        if (np.abs(mean - last) <= _SETTLED * std).all():
            break
        last, own = mean, own[std[own] > 0]
        # Each value's law without its own hint, and then with its bound instead.
        precision = std[own] ** -2
        outer = np.maximum(precision - hints[0, own], 1e-9 * precision)
        centre = (mean[own] * precision - hints[1, own]) / outer
        move, lost = truncation((bounds[own] - centre) * np.sqrt(outer))
        inner = outer / np.maximum(1 - lost, 1e-6)
        guess = (centre + move / np.sqrt(outer)) * inner - centre * outer
        hints[:, own] += _DAMPING * (np.array([inner - outer, guess]) - hints[:, own])
    return hints
