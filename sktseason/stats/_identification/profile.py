"""The profile likelihood of the Box-Cox power."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import optimize
from sklearn.base import clone

from ..._core import boxcox
from ..._core.arma.polynomials import apply_operator
from ..._core.arrays import Floats
from ..._data import Frame, SeriesLike, to_frame
from ..._runtime.checks import check_limit, check_probability
from ..._runtime.wrappers import Estimator
from .._correlogram import normal_limit
from .._input import differenced, differencing, read_observed

Loglik = Callable[[float], float]

# Stands in for an infinite fall in the likelihood, which the solvers cannot take.
_CLIFF = 1e12


@dataclass(frozen=True, eq=False, repr=False)
class BoxCoxProfile:
    """The log-likelihood of the data, in their own units, against the Box-Cox power.

    Attributes
    ----------
    lmbdas, loglik : ndarray
        The powers tried, rising, and the highest log-likelihood at each.
    lmbda : float
        The best power within their range.
    interval : tuple of float
        The likelihood-ratio interval; it stops at the ends of the range.
    cutoff : float
        The log-likelihood that bounds the interval.
    level : float
        The interval's probability.

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import boxcox_profile
    >>> y = np.random.default_rng(0).lognormal(size=500)
    >>> boxcox_profile(y, lmbdas=[-1, 0, 1]).loglik.argmax().item()
    1
    """

    lmbdas: Floats
    loglik: Floats
    lmbda: float
    interval: tuple[float, float]
    cutoff: float
    level: float

    def to_frame(self) -> Frame:
        """Return a pandas DataFrame of the log-likelihood, indexed by power."""
        return to_frame({"loglik": self.loglik}, index=self.lmbdas).rename_axis("lmbda")

    def __repr__(self) -> str:
        low, high = self.interval
        return (
            f"Box-Cox power {self.lmbda:.3f}, "
            f"{100 * self.level:g}% interval {low:.3f} to {high:.3f}"
        )


def boxcox_profile(
    y: SeriesLike,
    model: Estimator | None = None,
    *,
    lmbdas: Collection[float] | None = None,
    shift: float | str = 0,
    d: int = 0,
    D: int = 0,
    period: int | None = None,
    level: float = 0.95,
) -> BoxCoxProfile:
    """Return the profile likelihood of the Box-Cox power, its peak and its interval.

    Parameters
    ----------
    y : array-like
        The series, positive after the shift. Gaps are allowed.
    model : estimator, optional
        A model with a ``lmbda`` parameter; a copy is fitted at each power. Without
        one the differenced series is taken as white noise, with a mean only if
        nothing is differenced.
    lmbdas : array-like, optional
        The powers to try. By default -2 to 2 in steps of 0.1. The peak and the ends
        of the interval are then refined between them.
    shift : float or "auto", default=0
        Added to the series first. If not 0, it replaces the model's own.
    d, D, period
        As for `acf`, when there is no model.
    level : float, default=0.95
        The interval's probability.

    Returns
    -------
    BoxCoxProfile

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import boxcox_profile
    >>> y = np.exp(0.1 * np.random.default_rng(0).normal(size=500).cumsum())
    >>> low, high = boxcox_profile(y, d=1, level=0.999).interval
    >>> low < 0 < high < 0.5
    True
    """
    level = check_probability(level)
    powers = _read_powers(lmbdas)
    if model is None:
        loglik = cache(_white_noise_loglik(y, shift, d, D, period))
    elif d or D or period is not None:
        raise ValueError("With a model, set d, D and period on the model itself.")
    else:
        loglik = cache(_model_loglik(y, model, shift))
    values = np.array([loglik(float(power)) for power in powers])
    if not np.isfinite(values).any():
        raise ValueError("The likelihood is not finite at any of the powers.")
    best = _peak(loglik, powers, values)
    # Twice the fall from the peak is chi-squared on one degree of freedom.
    cutoff = loglik(best) - normal_limit(level) ** 2 / 2
    low = _crossing(loglik, best, powers[powers < best][::-1], cutoff)
    high = _crossing(loglik, best, powers[powers > best], cutoff)
    return BoxCoxProfile(powers, values, best, (low, high), cutoff, level)


def _read_powers(lmbdas: Collection[float] | None) -> Floats:
    if lmbdas is None:
        return np.linspace(*boxcox.POWER_BOUNDS, 41).round(1)
    if not hasattr(lmbdas, "__len__") or isinstance(lmbdas, str):
        raise ValueError(f"lmbdas must be a list of powers, not {lmbdas!r}.")
    check_limit(len(lmbdas), 10_000, "The number of powers")
    powers = np.unique([boxcox.check_power(power, ()) for power in lmbdas])
    if len(powers) < 2:
        raise ValueError("lmbdas must hold at least two different powers.")
    return powers


def _white_noise_loglik(
    y: SeriesLike, shift: float | str, d: int, D: int, period: int | None
) -> Loglik:
    table = read_observed(y)
    values = table.values[:, 0]
    operator, _ = differencing(table.calendar, d, D, period)
    shift = boxcox.choose_shift(shift, values)
    boxcox.require_positive(values, shift, table.describe)
    covered = ~np.isnan(differenced(operator, values))
    scale = boxcox.geometric_mean(values + shift)
    rows = values[len(operator) - 1 :][covered]

    def loglik(power: float) -> float:
        transform = boxcox.BoxCox(power, shift, scale)
        with np.errstate(all="ignore"):
            noise = apply_operator(operator, transform.forward(values))[covered]
            variance = noise.var() if len(operator) == 1 else np.mean(noise**2)
            value = -len(noise) / 2 * (np.log(2 * math.pi * variance) + 1)
        value += transform.log_jacobian(rows).sum()
        return float(value) if np.isfinite(value) else -math.inf

    return loglik


def _model_loglik(y: SeriesLike, model: Estimator, shift: float | str) -> Loglik:
    if not hasattr(model, "get_params") or "lmbda" not in model.get_params():
        raise TypeError(
            "model must be an estimator with a lmbda parameter, such as "
            f"SARIMAEstimator, not {type(model).__name__}."
        )
    options = {"shift": shift} if shift else {}

    def loglik(power: float) -> float:
        value = clone(model).set_params(lmbda=power, **options).fit(y).loglik_
        return float(value) if np.isfinite(value) else -math.inf

    return loglik


def _peak(loglik: Loglik, powers: Floats, values: Floats) -> float:
    best = int(values.argmax())
    found = optimize.minimize_scalar(
        lambda power: min(values[best] - loglik(float(power)), _CLIFF),
        bounds=(powers[max(best - 1, 0)], powers[min(best + 1, len(powers) - 1)]),
        method="bounded",
        options={"xatol": 1e-5},
    )
    return float(found.x if found.fun < 0 else powers[best])


def _crossing(loglik: Loglik, inside: float, outwards: Floats, cutoff: float) -> float:
    """Walk away from the peak to where the likelihood first falls to the cutoff."""

    def height(power: float) -> float:
        return max(loglik(power) - cutoff, -_CLIFF)

    for power in outwards.tolist():
        if height(power) < 0:
            return float(optimize.brentq(height, inside, power, xtol=1e-5))
        inside = power
    return inside
