"""A fractionally differenced ARMA process, and its exact autocovariances."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from .. import kernels
from ..arma.polynomials import apply_operator, lag_polynomial, product, ratio_weights
from ..arrays import EMPTY, Floats

# An AR factor's echo is followed until it is this small, but for no more lags than
# this: four million cost as much as a likelihood of 10,000 rows.
_NEGLIGIBLE = 1e-14
_LONGEST_ECHO = 4_000_000
# Added to every autocovariance. Short memory would otherwise decay into subnormal
# numbers, on which a processor is a hundred times slower.
_TINY = 1e-60

# Between two poles the spectrum is so smooth that 28 nodes reach rounding error.
_DEGREES = np.arange(28)
_ROOTS, _MASSES = np.polynomial.legendre.leggauss(len(_DEGREES))
_NODES = (_ROOTS + 1) / 2
_LEGENDRE = np.polynomial.legendre.legvander(_ROOTS, _DEGREES[-1])
_MOMENTS_TO_WEIGHTS = _MASSES[:, None] * _LEGENDRE * (_DEGREES + 0.5)


class NotStationary(ValueError):
    """A process is not stationary, or so nearly not that it cannot be computed."""

    def __init__(self) -> None:
        super().__init__(
            "The process is too near the edge of stationarity to be computed. "
            "Difference the series first, or use a smaller model."
        )


@dataclass(frozen=True)
class FractionalProcess:
    """ar(B) sar(B^s) (1 - B)^d (1 - B^s)^D z = ma(B) sma(B^s) e, for unit noise.

    `factors` holds the terms of those four polynomials after their leading 1, in the
    order AR, MA, seasonal AR, seasonal MA. So AR coefficients are negated.
    """

    d: float = 0.0
    D: float = 0.0
    period: int = 1
    factors: tuple[Floats, ...] = (EMPTY,) * 4

    def operator(self, side: int) -> Floats:
        """Return the whole AR (0) or MA (1) polynomial."""
        pairs = zip(self.factors[side::2], (1, self.period), strict=True)
        return product(
            lag_polynomial(range(step, step * len(terms) + 1, step), terms)
            for terms, step in pairs
            if len(terms)
        )

    @cached_property
    def _echo(self) -> int:
        """The number of lags after which the AR factors have forgotten a value."""
        lags = 0.0
        for terms, step in zip(self.factors[::2], (1, self.period), strict=True):
            roots = np.roots([1.0, *terms]) if len(terms) > 1 else terms
            decay = np.abs(roots).max(initial=0.0)
            if not decay < 1:
                raise NotStationary
            if decay:
                lags += step * (len(terms) + math.log(_NEGLIGIBLE, decay))
        if lags > _LONGEST_ECHO:
            raise NotStationary
        return math.ceil(lags)

    def autocovariances(self, count: int) -> Floats:
        """Return lags 0 to `count` - 1.

        The ARMA filter is run forwards and backwards over the autocovariances of the
        fractional noise. Unlike Sowell's formula, that needs no distinct roots.
        """
        if not max(self.D, self.d + self.D) < 0.5:
            raise NotStationary
        if not any(map(len, self.factors)):
            return noise_autocovariances(self.d, self.D, self.period, count)
        ar, ma = self.operator(0), self.operator(1)
        margin = self._echo + len(ma) - 1 + len(ar) - 1
        noise = noise_autocovariances(self.d, self.D, self.period, count + margin)
        both_sides = np.concatenate([noise[margin:0:-1], noise])
        lags = ar.nonzero()[0][1:]
        kernels.active.divide_both_ways(both_sides, lags, ar[lags])
        reach = len(ma) - 1
        wanted = both_sides[margin - reach : margin + count + reach]
        backwards = apply_operator(ma, wanted[::-1])
        return apply_operator(ma, backwards[::-1])

    def psi_weights(self, count: int) -> Floats:
        """Return the effect of one shock on each of `count` rows."""
        weights = ratio_weights(self.operator(1), self.operator(0), count)
        for order, step in ((self.d, 1), (self.D, self.period)):
            lags = np.arange(1.0, -(-count // step))
            binomial = np.zeros(count)
            binomial[::step] = np.cumprod([1.0, *((lags - 1 + order) / lags)])
            weights = np.convolve(weights, binomial)[:count]
        return weights

    def predictor(self, rows: int) -> tuple[Floats, Floats, Floats]:
        """Return the filter that leaves the error in predicting the last of some rows.

        With it come the reflection coefficient and error variance of each row.
        """
        if self.D or any(map(len, self.factors)):
            gamma = self.autocovariances(rows)
            found = kernels.active.durbin(gamma)
            if found is None:
                raise NotStationary
            weights, reflections = found
        else:  # Hosking's closed forms, in time linear in the rows
            gamma = self.autocovariances(1)
            lags = np.arange(1.0, rows)
            reflections = np.append(0.0, -self.d / (lags - self.d))
            left = rows - lags
            ratios = left * (lags - 1 - self.d) / (lags * (left - self.d))
            weights = np.append(1.0, np.cumprod(ratios))
        return weights, reflections, gamma[0] * np.cumprod(1 - reflections**2)


def noise_autocovariances(d: float, D: float, period: int, count: int) -> Floats:
    """Return the first autocovariances of (1 - B)^-d (1 - B^period)^-D e."""
    if not D:  # Hosking's (1981) closed form starts the recurrence
        period = 1
        first = math.gamma(1 - 2 * d) / math.gamma(1 - d) ** 2
        head = np.array([first, first * d / (1 - d)])
    else:
        head = _first_cycle(d, D, period)
    gamma = np.empty(max(count, period + 1))
    gamma[: period + 1] = head
    kernels.active.continue_fractional(gamma, d, D, period)
    gamma += _TINY
    return gamma[:count]


def _first_cycle(d: float, D: float, period: int) -> Floats:
    """Return lags 0 to `period`, by integrating the spectrum.

    It has a pole at each seasonal frequency. By symmetry it is enough to integrate from
    each pole halfway to the next, with a rule that is exact for the pole's power.
    """
    offsets = np.pi * _NODES / period
    frequencies = 2 * np.pi * np.arange(period)[:, None] / period + offsets
    seasonal = (2 * np.sin(np.pi * _NODES / 2) / _NODES) ** (-2 * D)
    spectrum = (2 * np.sin(frequencies / 2)) ** (-2 * d) * seasonal
    spectrum[0] *= _NODES ** (2 * d) * _pole_weights(-2 * (d + D))
    spectrum[1:] *= _pole_weights(-2 * D)
    lags = np.arange(period + 1)
    over_poles = fft.ifft(spectrum, axis=0)[lags % period]
    return (over_poles * np.exp(1j * lags[:, None] * offsets)).real.sum(axis=1)


def _pole_weights(power: float) -> Floats:
    """Return the weights at `_NODES` that integrate x^power f(x) from 0 to 1."""
    # The integrals of x^power times each Legendre polynomial, shifted to that range.
    ratios = (power - _DEGREES + 1) / (power + _DEGREES + 1)
    ratios[0] = 1 / (power + 1)
    return _MOMENTS_TO_WEIGHTS @ np.cumprod(ratios)
