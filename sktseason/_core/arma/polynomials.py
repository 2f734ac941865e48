"""Lag polynomials, held as coefficients of 1, B, B^2 and so on, and their recursions."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from ..._runtime.checks import MAX_LAG, check_limit
from ..arrays import Floats


def lag_polynomial(lags: Sequence[int], coefficients: Floats) -> Floats:
    """Return 1 + sum of coefficient * B^lag. Negate AR coefficients first."""
    polynomial = np.zeros(max(lags, default=0) + 1)
    polynomial[0] = 1.0
    polynomial[list(lags)] = coefficients
    return polynomial


def product(polynomials: Iterable[Floats]) -> Floats:
    """Multiply polynomials together."""
    result = np.ones(1)
    for polynomial in polynomials:
        result = np.convolve(result, polynomial)
    return result


@lru_cache(maxsize=64)
def difference_operator(*differences: tuple[int, int]) -> Floats:
    """Return the product of (1 - B^period)^times over the (times, period) pairs."""
    reach = sum(times * period for times, period in differences)
    check_limit(reach, MAX_LAG, "The longest lag of the differences")
    check_limit(sum(times for times, _ in differences), 20, "The number of differences")
    operator = product(
        lag_polynomial([period], np.array([-1.0]))
        for times, period in differences
        for _ in range(times)
    )
    operator.flags.writeable = False
    return operator


def apply_operator(operator: Floats, values: Floats) -> Floats:
    """Apply a polynomial down the rows, dropping the first, which it uses up.

    A NaN reaches only the rows that use it.
    """
    reach = len(operator) - 1
    rows = max(len(values) - reach, 0)
    result = operator[0] * values[reach:]
    for lag in operator.nonzero()[0][1:].tolist():
        result += operator[lag] * values[reach - lag : reach - lag + rows]
    return result


def divide(values: Floats, polynomial: Floats) -> Floats:
    """Apply 1 / polynomial down the rows, starting from zeros."""
    if len(polynomial) == 1 or not values.size:
        return np.array(values, dtype=float)
    from scipy.signal import lfilter  # slow to import, and a plain fit never needs it

    return lfilter([1.0], polynomial, values, axis=0)


def ratio_weights(numerator: Floats, denominator: Floats, count: int) -> Floats:
    """Return the first `count` terms of the series numerator / denominator."""
    padded = np.zeros(count)
    padded[: len(numerator)] = numerator[:count]
    return divide(padded, denominator)


def is_stable(polynomial: Floats) -> bool:
    """Say whether every root lies outside the unit circle, by Levinson's step down."""
    rest = np.array(polynomial[1:], dtype=float)
    while len(rest):
        last, rest = rest[-1], rest[:-1]
        if not abs(last) < 1:
            return False
        rest = (rest - last * rest[::-1]) / (1 - last * last)
    return True


def undo_operator(
    operator: Floats, results: Floats, before: Floats, given: Floats
) -> Floats:
    """Rebuild a series from its differences and the rows `before` them.

    Where a difference is NaN, the row is taken from `given`.
    """
    reach = len(operator) - 1
    series = [*before.tolist(), *given.tolist()]
    terms = [(lag, float(operator[lag])) for lag in operator.nonzero()[0][1:].tolist()]
    for t, value in enumerate(results.tolist(), reach):
        if not math.isnan(value):
            for lag, weight in terms:
                value -= weight * series[t - lag]
            series[t] = value
    return np.array(series[reach:])


def durbin_levinson(acf: Floats) -> tuple[Floats, Floats]:
    """Return the partial autocorrelations from lag 0, and the longest autoregression.

    A sequence that is not positive definite ends at a partial autocorrelation of
    1 or -1, with zeros after it.
    """
    order = len(acf) - 1
    partials, coefficients = np.zeros(order + 1), np.zeros(order)
    partials[0], variance = 1.0, float(acf[0])
    backwards = np.ascontiguousarray(acf[::-1], dtype=float)
    for known in range(order):
        if not variance > 0:
            break
        head = coefficients[:known]
        error = float(acf[known + 1] - head @ backwards[order - known : order])
        partial = min(max(error / variance, -1.0), 1.0)
        head -= partial * head[::-1]
        partials[known + 1] = coefficients[known] = partial
        variance *= 1 - partial * partial
    return partials, coefficients


def partial_autocorrelations(acf: Floats) -> Floats:
    """Return the partial autocorrelations; both sequences start at lag 0."""
    return durbin_levinson(acf)[0]
