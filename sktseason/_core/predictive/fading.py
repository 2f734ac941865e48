"""Discounted sums."""

import numpy as np

from ..arma.dynamics import Dynamics
from ..arrays import Floats
from .gaussian import propagate


def faded_sums(values: Floats, decay: float) -> Floats:
    """Return the sums down each column, with a row counting `decay` times the next."""
    fading = Dynamics.from_polynomials(np.array([1, -decay]), np.ones(1))
    return propagate(fading, np.ascontiguousarray(values), None)
