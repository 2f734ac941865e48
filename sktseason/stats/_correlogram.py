"""Sample autocorrelations with gaps, and the result that holds them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft, special

from .._core.arrays import Floats, Integers
from .._data import Frame, to_frame
from .._runtime.checks import MAX_LAG

# Past this many lags the FFT is quicker than one dot product for each.
_DIRECT_LAGS = 64
_SHOWN_LAGS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Correlogram:
    """Correlations by lag, with the limits that chance alone stays within.

    Attributes
    ----------
    name : str
        Which function this is, such as ``"ACF"``.
    values : ndarray of shape (nlags + 1,)
        ``values[k]`` is the correlation at lag ``k``; NaN if gaps leave no pairs. Any
        negative lags come last, so that this holds for them too.
    stderr : ndarray of shape (nlags + 1,)
        The standard error of each value if its true value is zero; 0 at lag 0 of
        one series.
    n : int
        The number of values used, after differencing and without the gaps.
    period : int or None
        The number of seasons, if known.
    level : float
        The probability that the limits hold.
    two_sided : bool
        Whether there are negative lags, as for two series.

    Examples
    --------
    >>> from sktseason.stats import acf
    >>> result = acf([1, -1] * 20, nlags=2)
    >>> result.values.round(3).tolist()
    [1.0, -0.975, 0.95]
    >>> result.significant_lags
    [1, 2]
    """

    name: str
    values: Floats
    stderr: Floats
    n: int
    period: int | None
    level: float
    two_sided: bool = False

    @property
    def lags(self) -> Integers:
        """The lag of each value: from 0 up, and then any negative ones."""
        lags, size = np.arange(len(self.values)), len(self.values)
        return np.where(lags > size // 2, lags - size, lags) if self.two_sided else lags

    @property
    def limits(self) -> Floats:
        """The half-width, at each lag, of the band around zero."""
        return normal_limit(self.level) * self.stderr

    @property
    def significant_lags(self) -> list[int]:
        """The lags whose values lie outside the limits; for one series, those past 0."""
        outside = self.lags[np.abs(self.values) > self.limits].tolist()
        return sorted(lag for lag in outside if lag or self.two_sided)

    def to_frame(self) -> Frame:
        """Return a pandas DataFrame, indexed by lag, of the values and limits."""
        columns = {"value": self.values, "stderr": self.stderr, "limit": self.limits}
        columns["significant"] = np.isin(self.lags, self.significant_lags)
        frame = to_frame(columns, self.lags if self.two_sided else None)
        return frame.sort_index().rename_axis("lag")

    def __array__(
        self, dtype: DTypeLike | None = None, copy: bool | None = None
    ) -> Floats:
        return np.array(self.values, dtype=dtype)

    def __repr__(self) -> str:
        lags = self.significant_lags
        shown = [f"{lag} ({self.values[lag]:.2f})" for lag in lags[:_SHOWN_LAGS]]
        if len(lags) > _SHOWN_LAGS:
            shown.append(f"and {len(lags) - _SHOWN_LAGS} more")
        return (
            f"{self.name} of {self.n} values, to lag {self.lags.max()}\n"
            f"Lags outside the {100 * self.level:g}% limits: "
            + (", ".join(shown) or "none")
        )


def normal_limit(level: float) -> float:
    """Return the standard score that a two-sided interval reaches."""
    return -float(special.ndtri((1 - level) / 2))


def default_lags(n: int, period: int | None) -> int:
    """Return about n / 4 lags, with two or three cycles where the data allow."""
    # Box and Jenkins advise a quarter of the rows; past 40 lags only seasons tell.
    cycle = period or 0
    lags = max(min(n // 4, max(40, 3 * cycle)), 2 * cycle, 5)
    return max(min(lags, n // 2, MAX_LAG), 1)


def lagged_sums(values: Floats, nlags: int) -> tuple[Floats, Floats]:
    """Return the sum of products, and the number of complete pairs, at each lag."""
    seen = ~np.isnan(values)
    if seen.all():
        return _products(values, nlags), len(values) - np.arange(nlags + 1.0)
    # The FFT leaves counts a rounding error from whole, and zeros with either sign.
    pairs = np.abs(np.rint(_products(seen.astype(float), nlags)))
    return _products(np.where(seen, values, 0.0), nlags), pairs


def autocorrelations(sums: Floats, pairs: Floats) -> tuple[Floats, Floats]:
    """Return the autocorrelations, and the sample size behind each.

    The divisor, pairs plus lag, is n without gaps and stops gaps shrinking the value.
    """
    sizes = pairs + np.arange(len(pairs))
    values = np.clip(sums / sizes / (sums[0] / sizes[0]), -1.0, 1.0)
    return np.where(pairs > 0, values, np.nan), sizes


def standard_errors(variances: Floats | float, sizes: Floats) -> Floats:
    """Return sqrt(variances / sizes), with 0 at lag 0, which is 1 by definition."""
    stderr: Floats = np.sqrt(variances / sizes)
    stderr[0] = 0.0
    return stderr


def _products(values: Floats, nlags: int) -> Floats:
    size = len(values)
    if nlags <= _DIRECT_LAGS:
        return np.array([values[k:] @ values[: size - k] for k in range(nlags + 1)])
    length = fft.next_fast_len(size + nlags, real=True)
    spectrum = fft.rfft(values, length)
    return fft.irfft(spectrum.real**2 + spectrum.imag**2, length)[: nlags + 1].copy()
