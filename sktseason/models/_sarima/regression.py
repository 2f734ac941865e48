"""A sample as the regression whose errors a SARIMA model describes."""

import numpy as np

from ..._core.arma.dynamics import Dynamics, whitened
from ..._core.arma.likelihood import (
    Differences,
    Likelihood,
    UndeterminedSeason,
    trend,
)
from ..._core.arma.polynomials import apply_operator, difference_operator
from ..._core.arrays import EMPTY, Floats, Mask
from ..._core.regression import independent_columns
from .._sample import Sample
from .fixed import NOTHING_HELD, Held

_NO_REGRESSORS: Mask = np.zeros(0, bool)
_WHITE_NOISE = Dynamics.from_polynomials(np.ones(1), np.ones(1))


class Regression:
    """The `likelihood` of a sample less what is held, for any number of ARMA models.

    `kept` marks the regressors that act, held ones among them; by default, all that
    are useful.
    """

    def __init__(
        self,
        sample: Sample,
        differences: Differences,
        constant: bool,
        kept: Mask | None = None,
        held: Held = NOTHING_HELD,
    ) -> None:
        self.sample = sample
        self.held = held
        if kept is None:
            kept = useful_regressors(sample, differences, constant, held)
        self.kept = kept
        self._free = kept
        self._slopes = np.zeros(len(kept))
        self._constant: float | None = None
        values, unit = sample.values, sample.boxcox.unit
        if held.slopes:
            self._free = kept & ~_held_columns(held, len(kept))
            self._slopes[list(held.slopes)] = np.array([*held.slopes.values()]) / unit
            values = values - sample.regressors @ self._slopes
        if held.constant is not None:
            differenced = any(times for times, _ in differences)
            origin = 0.0 if differenced else sample.boxcox.origin
            self._constant = (held.constant - origin) / unit
            values = values - self._constant * trend(
                differences, np.arange(len(values))
            )
        regressors = (
            sample.regressors[:, self._free] if len(kept) else sample.regressors
        )
        try:
            self.likelihood = Likelihood(
                values,
                regressors,
                differences,
                constant and held.constant is None,
                sample.rounding,
                None if held.variance is None else held.variance / unit**2,
            )
        except UndeterminedSeason as error:
            raise ValueError(
                f"The season of {sample.history.calendar.describe(error.row)} is never "
                "observed, so it has no seasonal difference. Fill one of its values in, "
                "or use D=0."
            ) from None

    def split(self, estimates: Floats) -> tuple[float | None, Floats]:
        """Return the constant and every slope, given the likelihood's own slopes."""
        constant = self._constant
        if self.likelihood.constant:
            constant, estimates = float(estimates[0]), estimates[1:]
        if not len(self.kept):
            return constant, EMPTY
        slopes = self._slopes.copy()
        slopes[self._free] = estimates
        return constant, slopes

    def split_errors(self, errors: Floats) -> tuple[float, Floats]:
        """Return the constant's error and each kept regressor's: NaN if it is held."""
        first = int(self.likelihood.constant)
        everywhere = np.full(len(self.kept), np.nan)
        everywhere[self._free] = errors[first:]
        return float(errors[0]) if first else np.nan, everywhere[self.kept]


def _held_columns(held: Held, count: int) -> Mask:
    return np.isin(np.arange(count), list(held.slopes))


def useful_regressors(
    sample: Sample, differences: Differences, constant: bool, held: Held = NOTHING_HELD
) -> Mask:
    """Mark the held regressors, and those that differencing and the others leave."""
    if not sample.n_regressors:
        return _NO_REGRESSORS
    operator, missing = difference_operator(*differences), np.isnan(sample.values)
    kept, columns = _held_columns(held, sample.n_regressors), sample.regressors
    if kept.all():
        return kept
    if kept.any():
        columns = columns[:, ~kept]
    constant = constant and held.constant is None
    if constant:
        ramp = trend(differences, sample.history.positions)
        columns = np.column_stack([ramp, columns])
    originals = columns[~missing]
    if len(operator) == 1:
        left = originals
    elif not missing.any():
        left = apply_operator(operator, columns)
    else:
        left = whitened(_WHITE_NOISE, operator, columns, missing)
        left = left[~np.isnan(left[:, 0])]
    if constant:
        originals[:, 0] = 1.0
    kept[~kept] = independent_columns(left, originals)[int(constant) :]
    return kept
