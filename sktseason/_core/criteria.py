"""Information criteria that can be compared across differencing."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._runtime.checks import check_choice
from .arrays import Floats

Numbers = Floats | float

CRITERIA = ("aic", "aicc", "bic", "ozaki")


def small_sample_penalty(k: Numbers, n_covered: Numbers) -> Floats:
    """Return what AICc adds to AIC: infinite unless rows are left over."""
    left = n_covered - k - 1
    return np.where(left > 0, 2 * k * (k + 1) / np.maximum(left, 1), np.inf)


def criterion(
    name: str, loglik: Numbers, k: Numbers, n: int, n_covered: Numbers
) -> Any:
    """Scale the likelihood of the covered rows up to all `n`, and add the penalty."""
    check_choice(name, "The criterion", CRITERIA)
    scale_up = n / n_covered
    misfit = -2 * scale_up * loglik
    if name == "bic":
        return misfit + k * math.log(n)
    if name == "aicc":
        return misfit + 2 * k + small_sample_penalty(k, n_covered)
    return misfit + 2 * k * (scale_up if name == "ozaki" else 1)


class Totals(NamedTuple):
    """All that a criterion needs to know of a fit."""

    loglik: float
    n_parameters: int
    n_observed: int
    n_covered: int

    def criterion(self, name: str) -> float:
        return float(criterion(name, *self))

    def textbook(self, name: str) -> float:
        """Return the criterion of the covered rows alone."""
        return self._replace(n_observed=self.n_covered).criterion(name)


def rounding_error(values: Floats, offset: float = 0.0) -> float:
    """Return the residual size below which a fit to these values is perfect."""
    largest = float(np.fmax.reduce(np.abs(values))) + offset
    return max(16 * 2.0**-52 * (largest or 1.0), 1e-150)
