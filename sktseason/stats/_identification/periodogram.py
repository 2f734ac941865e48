"""The cumulative periodogram, and its test for white noise."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from ..._core.arrays import Floats
from ..._data import Frame, SeriesLike, to_frame
from ..._runtime.checks import check_probability
from .._correlogram import lagged_sums
from .._input import Prepared, prepare
from .._result import CheckResult, judged

_ADVICE = (
    "The series is not white noise: a jump in the cumulative periodogram marks a "
    "cycle, and a bow marks autocorrelation."
)


@dataclass(frozen=True, eq=False, repr=False)
class CumulativePeriodogram(CheckResult):
    """A `CheckResult` with the curve that was tested.

    Attributes
    ----------
    frequencies : ndarray
        In cycles for each row, between 0 and 1/2.
    values : ndarray
        The share of the variance at or below each frequency.
    expected : ndarray
        The straight line that white noise follows.
    limit : float
        The distance from that line at which the test fails.

    Examples
    --------
    >>> from sktseason.stats import cumulative_periodogram
    >>> result = cumulative_periodogram([1, 0, -1, 0] * 10)
    >>> float(result.frequencies[(result.values > 0.5).argmax()])
    0.25
    """

    frequencies: Floats
    values: Floats
    expected: Floats
    limit: float

    @property
    def band(self) -> tuple[Floats, Floats]:
        """The lower and upper limits of the curve for white noise."""
        lower, upper = self.expected - self.limit, self.expected + self.limit
        return np.maximum(lower, 0.0), np.minimum(upper, 1.0)

    def to_frame(self) -> Frame:
        """Return a pandas DataFrame, indexed by frequency, of the curve and band."""
        lower, upper = self.band
        columns = {"value": self.values, "lower": lower, "upper": upper}
        return to_frame(columns, index=self.frequencies).rename_axis("frequency")


def cumulative_periodogram(
    y: SeriesLike,
    *,
    lmbda: float | None = None,
    shift: float | str = 0,
    d: int = 0,
    D: int = 0,
    period: int | None = None,
    level: float = 0.95,
) -> CumulativePeriodogram:
    """Return the cumulative periodogram, with a Kolmogorov-Smirnov test of whiteness.

    Parameters
    ----------
    y : array-like
        The series. Gaps are taken at the mean, and the test allows for them.
    lmbda, shift, d, D, period
        As for `acf`.
    level : float, default=0.95
        The probability that the whole curve of white noise stays within the band.

    Returns
    -------
    CumulativePeriodogram
        The statistic is the greatest distance from the line. Cycles show as jumps.

    Examples
    --------
    >>> import numpy as np
    >>> from sktseason.stats import cumulative_periodogram
    >>> noise = np.random.default_rng(0).normal(size=300)
    >>> cumulative_periodogram(noise + 2 * np.sin(np.arange(300))).passed
    False
    """
    level = check_probability(level)
    series = prepare(y, lmbda, shift, d, D, period)
    if series.n < 8:
        raise ValueError(
            f"The cumulative periodogram needs 8 values, but there are {series.n}."
        )
    centred = np.nan_to_num(series.values - np.nanmean(series.values))
    power = np.abs(fft.rfft(centred)[1:]) ** 2
    if len(centred) % 2 == 0:
        power[-1] /= 2  # frequency 1/2 has a cosine and no sine
    steps = np.arange(1, len(power) + 1)
    values = np.cumsum(power) / power.sum()
    expected = np.minimum(2 * steps / (len(centred) - 1), 1.0)
    statistic = float(np.abs(values - expected).max())
    # Stephens' (1970) small-sample form of the Kolmogorov law for this statistic.
    size = max((_effective_rows(series) - 1) / 2 - 1, 1.0)
    offset = 0.4 / size
    factor = math.sqrt(size) + 0.2 + 0.68 / math.sqrt(size)
    pvalue = special.kolmogorov((statistic + offset) * factor)
    result = judged("Cumulative periodogram", statistic, pvalue, level, _ADVICE)
    return CumulativePeriodogram(
        **vars(result),
        frequencies=steps / len(centred),
        values=values,
        expected=expected,
        limit=float(special.kolmogi(1 - level)) / factor - offset,
    )


def _effective_rows(series: Prepared) -> float:
    """Return the length of an unbroken series whose curve would vary as much.

    The curve is a sum of autocorrelations with weights 1 / lag, and the variance of
    each is its number of pairs over n squared.
    """
    rows = len(series.values)
    lags = np.arange(1.0, min(rows, 65))  # 64 lags hold 99% of the squared weights
    pairs = lagged_sums(series.values, len(lags))[1][1:]
    share = (pairs / lags**2).sum() / ((rows - lags) / lags**2).sum()
    return float(series.n**2 / rows / share) if share else float(series.n)
