"""A SARIMA model with known coefficients and no data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import kernels
from .._core.arma import polynomials
from .._core.arma.dynamics import Dynamics, stationary_state
from .._core.arrays import Floats
from .._core.predictive.gaussian import Joint
from .._runtime import checks
from .._runtime.saving import Saved, public


@public
class SARIMAProcess(Saved):
    """A SARIMA model with known coefficients: its correlations, weights and paths.

    Moving-average terms carry a plus sign. Correlations and the spectrum are those of
    the differenced series; they start at lag 0.

    Parameters
    ----------
    ar, ma : array-like, default=()
        The coefficients of lags 1, 2 and so on.
    seasonal_ar, seasonal_ma : array-like, default=()
        Those of lags s, 2s and so on; a list of them for several periods.
    period : int or list of int, optional
    d : int, default=0
    D : int or list of int, default=0
    sigma2 : float, default=1
        The variance of the noise.
    mean : float, default=0
        The mean of the differenced series.

    Attributes
    ----------
    ar_operator, ma_operator : ndarray
        The factors multiplied out, as coefficients of 1, B, B^2 and so on.
    generalized_ar_operator : ndarray
        The AR operator times the differences.
    ar_roots, ma_roots : ndarray
    is_stationary, is_invertible : bool
        A differenced process is not stationary.

    Examples
    --------
    >>> from sktseason import SARIMAProcess
    >>> process = SARIMAProcess(ma=[0.5], seasonal_ma=[0.5], period=4)
    >>> process.acf(6).round(2)
    array([1.  , 0.4 , 0.  , 0.16, 0.4 , 0.16, 0.  ])
    >>> SARIMAProcess(ar=[0.5], d=1).psi_weights(3)
    array([1.   , 1.5  , 1.75 , 1.875])
    """

    def __init__(
        self,
        ar: ArrayLike = (),
        ma: ArrayLike = (),
        seasonal_ar: ArrayLike = (),
        seasonal_ma: ArrayLike = (),
        period: int | Sequence[int] | None = None,
        *,
        d: int = 0,
        D: int | Sequence[int] = 0,
        sigma2: float = 1.0,
        mean: float = 0.0,
    ) -> None:
        self.ar = _coefficients(ar, "ar")
        self.ma = _coefficients(ma, "ma")
        # Each is a list, with an entry for each period, if `period` is one.
        read = _several_seasons if np.asarray(period).ndim else _one_season
        self.seasonal_ar, self.seasonal_ma, self.period, times = read(
            seasonal_ar, seasonal_ma, period, D
        )
        self.d = checks.check_count(d, "d")
        self.D = times
        self.sigma2 = checks.check_number(sigma2, "sigma2")
        self.mean = checks.check_number(mean, "mean")
        if self.sigma2 < 0:
            raise ValueError(f"sigma2 must not be negative, not {sigma2!r}.")
        for sign in (-1, 1):
            degree = sum((len(factor) - 1) * s for factor, s in self._factors(sign))
            checks.check_limit(degree, checks.MAX_LAG, "The longest lag of the model")

    def _seasons(self, value: Any) -> list[tuple[Any, int]]:
        if isinstance(self.period, list):
            return list(zip(value, self.period, strict=True))
        return [(value, self.period or 1)]

    def _factors(self, sign: int) -> list[tuple[Floats, int]]:
        """Return the AR (-1) or MA (1) factors, each in its own power of B."""
        own = self.ar if sign < 0 else self.ma
        seasonal = self.seasonal_ar if sign < 0 else self.seasonal_ma
        pairs = [(own, 1), *self._seasons(seasonal)]
        return [(np.concatenate([[1.0], sign * terms]), s) for terms, s in pairs]

    def _operator(self, sign: int) -> Floats:
        expand = polynomials.lag_polynomial
        each = (expand(range(s, s * len(f), s), f[1:]) for f, s in self._factors(sign))
        operator = polynomials.product(each)
        return operator + 0.0  # the sum clears negative zeros

    def _roots(self, sign: int) -> Floats:
        # Each factor's own roots are far more accurate than those of the product.
        roots = [
            np.outer(
                np.roots(factor[::-1]).astype(complex) ** (1 / s),
                np.exp(2j * np.pi * np.arange(s) / s),
            )
            for factor, s in self._factors(sign)
        ]
        return np.concatenate(roots, axis=None)

    @property
    def _differences(self) -> Floats:
        return polynomials.difference_operator((self.d, 1), *self._seasons(self.D))

    @property
    def ar_operator(self) -> Floats:
        return self._operator(-1)

    @property
    def ma_operator(self) -> Floats:
        return self._operator(1)

    @property
    def generalized_ar_operator(self) -> Floats:
        return np.convolve(self.ar_operator, self._differences) + 0.0

    @property
    def ar_roots(self) -> Floats:
        return self._roots(-1)

    @property
    def ma_roots(self) -> Floats:
        return self._roots(1)

    def _is_stable(self, sign: int) -> bool:
        return all(polynomials.is_stable(factor) for factor, _ in self._factors(sign))

    @property
    def is_stationary(self) -> bool:
        return len(self._differences) == 1 and self._is_stable(-1)

    @property
    def is_invertible(self) -> bool:
        return self._is_stable(1)

    def _autocovariances(self, sign: int, nlags: int) -> Floats:
        """With the sign 1, AR and MA swap places, which gives the inverse functions."""
        nlags = checks.check_count(nlags, "nlags", 0, checks.MAX_PERIOD)
        operators = self._operator(sign), self._operator(-sign)
        found = kernels.active.arma_autocovariances(*operators, nlags)
        if found is None:
            fault = "stationary" if sign < 0 else "invertible"
            raise ValueError(
                f"The {'AR' if sign < 0 else 'MA'} operator is not {fault}: it has a root "
                "on or inside the unit circle, or too near it."
            )
        return found

    def autocovariance(self, nlags: int) -> Floats:
        """Return the autocovariances at lags 0 to `nlags`."""
        return self.sigma2 * self._autocovariances(-1, nlags)

    def acf(self, nlags: int) -> Floats:
        """Return the autocorrelations at lags 0 to `nlags`."""
        found = self._autocovariances(-1, nlags)
        return found / found[0]

    def pacf(self, nlags: int) -> Floats:
        """Return the partial autocorrelations at lags 0 to `nlags`."""
        return polynomials.partial_autocorrelations(self.acf(nlags))

    def iacf(self, nlags: int) -> Floats:
        """Return the inverse autocorrelations at lags 0 to `nlags`."""
        found = self._autocovariances(1, nlags)
        return found / found[0]

    def ipacf(self, nlags: int) -> Floats:
        """Return the inverse partial autocorrelations at lags 0 to `nlags`."""
        return polynomials.partial_autocorrelations(self.iacf(nlags))

    def psi_weights(self, nlags: int) -> Floats:
        """Return the weights of the series on the noise at lags 0 to `nlags`."""
        count = checks.check_count(nlags, "nlags", 0, checks.MAX_STEPS) + 1
        return polynomials.ratio_weights(
            self.ma_operator, self.generalized_ar_operator, count
        )

    def pi_weights(self, nlags: int) -> Floats:
        """Return the weights of the noise on the series at lags 0 to `nlags`."""
        count = checks.check_count(nlags, "nlags", 0, checks.MAX_STEPS) + 1
        return polynomials.ratio_weights(
            self.generalized_ar_operator, self.ma_operator, count
        )

    def spectrum(self, frequencies: ArrayLike) -> Floats:
        """Return the spectral density at frequencies in cycles per row.

        Its integral from -1/2 to 1/2 is the variance.
        """
        self._autocovariances(-1, 0)  # refuses a process that has no spectrum
        shift = np.exp(-2j * np.pi * np.asarray(frequencies, dtype=float))
        ma = np.polyval(self.ma_operator[::-1], shift)
        ar = np.polyval(self.ar_operator[::-1], shift)
        return self.sigma2 * np.abs(ma / ar) ** 2

    def simulate(
        self,
        steps: int,
        n_paths: int = 1,
        random_state: int | np.random.Generator | np.random.RandomState | None = None,
    ) -> Floats:
        """Draw paths from the exact stationary law. Differences are summed from zero.

        Parameters
        ----------
        steps : int
        n_paths : int, default=1
        random_state : int, Generator or RandomState, optional

        Returns
        -------
        ndarray of shape (steps, n_paths)
        """
        steps = checks.check_count(steps, "steps", 1, checks.MAX_STEPS)
        n_paths = checks.check_count(n_paths, "n_paths", 1, checks.MAX_PATHS)
        checks.check_limit(steps * n_paths, checks.MAX_CELLS, "Steps times paths")
        dynamics = Dynamics.from_polynomials(self.ar_operator, self.ma_operator)
        state = stationary_state(dynamics, None)
        seasons = np.zeros(steps, np.intp)
        law = Joint.onward(dynamics, state, seasons, self.sigma2**0.5)
        rng = checks.check_generator(random_state)
        paths = law.affine(1.0, self.mean).sample(rng, n_paths)
        return polynomials.divide(paths, self._differences)

    def __repr__(self) -> str:
        def shown(value: object) -> object:
            if isinstance(value, list | np.ndarray):
                return [shown(item) for item in value]
            return float(f"{value:.4g}") if isinstance(value, float) else value

        given = {name: shown(value) for name, value in vars(self).items()}
        return f"SARIMAProcess({', '.join(f'{k}={v}' for k, v in given.items() if v)})"


def _coefficients(value: ArrayLike, name: str) -> Floats:
    items = np.atleast_1d(np.asarray(() if value is None else value, dtype=object))
    checks.check_limit(len(items), checks.MAX_LAG, f"The length of {name}")
    return np.array([checks.check_number(c, f"Each entry of {name}") for c in items])


def _one_season(ar: ArrayLike, ma: ArrayLike, period: Any, D: Any) -> tuple[Any, ...]:
    """Return the checked seasonal arguments, for one period or none."""
    periods = [1 if period is None else period]
    (ar,), (ma,), (checked,), (times,) = _several_seasons([ar], [ma], periods, D)
    if period is None and (times or np.size(ar) or np.size(ma)):
        raise ValueError("Seasonal coefficients and differences need a period.")
    return ar, ma, None if period is None else checked, times


def _several_seasons(ar: Any, ma: Any, periods: Any, D: Any) -> tuple[Any, ...]:
    """Return the checked seasonal arguments, as lists with an entry for each period."""
    periods = [checks.check_period(period) for period in periods]
    ar = _by_season(ar, "seasonal_ar", len(periods))
    ma = _by_season(ma, "seasonal_ma", len(periods))
    given = D if np.ndim(D) else [D] * len(periods)
    if len(given) != len(periods):
        raise ValueError(f"D must have one entry for each period, not {D!r}.")
    return ar, ma, periods, [checks.check_count(times, "D") for times in given]


def _by_season(value: ArrayLike, name: str, count: int) -> list[Floats]:
    rows = (list(value) or [()] * count) if np.iterable(value) else []
    if len(rows) != count:
        raise ValueError(f"{name} must have one list for each of the {count} periods.")
    return [_coefficients(row, name) for row in rows]
