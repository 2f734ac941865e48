"""The data on a model's scale."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.arrays import Floats, Integers
from .._core.boxcox import BoxCox, geometric_mean, require_positive
from .._core.criteria import rounding_error
from .._runtime.checks import check_magnitude
from ..terms._design import Term, term_labels
from ._history import History


@dataclass(slots=True)
class Sample:
    """A history after a Box-Cox transform, with the columns that explain it.

    `regressors` holds the user's columns and then those of the `terms`. `rounding` is
    the rounding error of `values`, which no fit can beat. `log_slopes` is the
    transform's on each row, or None without a power.
    """

    history: History
    boxcox: BoxCox
    values: Floats
    rounding: float
    log_slopes: Floats | None
    regressors: Floats
    terms: tuple[Term, ...] = ()
    power_estimated: bool = False

    @classmethod
    def of(cls, history: History, boxcox: BoxCox) -> "Sample":
        values = boxcox.forward(history.values)
        rounding = rounding_error(values, float(boxcox.power is not None))
        if not 1e-149 < rounding < 1e134:  # spares the usual case a pass over the rows
            at = "" if boxcox.power is None else f" at lmbda={boxcox.power:g}"
            check_magnitude(values, f"The values{at}")
        log_slopes = None
        if boxcox.power is not None:
            log_slopes = np.fmax(boxcox.log_jacobian(history.values), -np.inf)
            log_slopes[np.isnan(values)] = 0.0
        regressors = history.regressors
        # They are unknown only where the series is, and are never read there.
        if history.n_regressors:
            regressors = np.nan_to_num(regressors)
        return cls(history, boxcox, values, rounding, log_slopes, regressors)

    @classmethod
    def at(
        cls, history: History, power: float | None, shift: float, rescale: bool = True
    ) -> "Sample":
        """Without a mean or a difference a model sees the origin, and cannot rescale."""
        if power is None:
            return cls.of(history, BoxCox(None, shift))
        if power != 1:
            require_positive(history.values, shift, history.calendar.describe)
        scale = geometric_mean(np.abs(history.values + shift)) if rescale else 1.0
        if abs(power * math.log10(scale)) > 149:  # the variance could not be reported
            raise ValueError(
                f"At lmbda={power:g}, values near {scale:.3g} become too "
                f"{'large' if power * math.log(scale) > 0 else 'small'} to square. "
                "Rescale them to lie nearer 1."
            )
        return cls.of(history, BoxCox(power, shift, scale))

    def with_terms(self, terms: tuple[Term, ...]) -> "Sample":
        """Return the sample with the columns of these settled terms, and no others'."""
        if not terms and not self.terms:
            return self
        own = self.regressors[:, : self.history.n_regressors]
        regressors = with_term_columns(self.history, terms, own, 0)
        return replace(self, terms=terms, regressors=regressors)

    def recent(self, start: int) -> "Sample":
        """Return the rows from one on, as a sample of their own."""
        if not start:
            return self
        return replace(
            self,
            history=self.history.recent(start),
            values=self.values[start:],
            log_slopes=None if self.log_slopes is None else self.log_slopes[start:],
            regressors=self.regressors[start:],
        )

    def with_values(self, values: Floats) -> "Sample":
        return replace(self, values=values)

    @property
    def n_regressors(self) -> int:
        return int(self.regressors.shape[1])

    @property
    def labels(self) -> list[str]:
        return self.history.regressor_labels + term_labels(self.terms)

    def log_jacobian(self, uncovered: Integers) -> float:
        """Return what takes a likelihood of the other rows to the original units."""
        if self.log_slopes is None:
            return 0.0
        return float(self.log_slopes.sum() - self.log_slopes[uncovered].sum())

    def shared_fields(self, uncovered: Integers) -> dict[str, Any]:
        """Return the fields of a `Fit` that come from its sample."""
        return {
            "boxcox": self.boxcox,
            "power_estimated": self.power_estimated,
            "terms": self.terms,
            "uncovered": uncovered,
            "log_jacobian": self.log_jacobian(uncovered),
        }

    def require_rows(self, needed: int, what: str) -> None:
        """Refuse a series with fewer observed rows than a model needs."""
        n = self.history.n_observed
        if n < needed:
            raise ValueError(
                f"{what} needs at least {needed} observed rows, but the series has {n} "
                f"(n_samples={n}). Use a smaller model, or more data."
            )


def with_term_columns(
    history: History, terms: tuple[Term, ...], regressors: Floats, start: int
) -> Floats:
    """Return the user's regressors on the rows from `start`, and then the terms'."""
    if not terms:
        return regressors
    columns = history.term_columns(terms, start, start + len(regressors))
    return np.hstack([regressors, columns]) if regressors.shape[1] else columns
