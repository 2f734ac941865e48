"""Whittle's approximate likelihood: it finds the hills, and gives their curvature."""

import numpy as np
from scipy import fft

from ..arrays import Floats
from .shape import Shape


class Spectrum:
    """The logarithm of a model's spectrum, at frequencies in cycles for each row."""

    def __init__(self, shape: Shape, frequencies: Floats) -> None:
        self.shape = shape
        z = np.exp(2j * np.pi * frequencies)
        bases = (z, z**shape.period)
        self._poles = np.array([-np.log(np.abs(1 - base) ** 2) for base in bases])
        self._estimated = self._poles[[shape.d is None, shape.D is None]]
        self._powers = [
            bases[factor // 2] ** np.arange(1, order + 1)[:, None]
            for factor, order in enumerate(shape.orders)
        ]

    @classmethod
    def even(cls, shape: Shape, count: int) -> "Spectrum":
        """Take at least `count` frequencies, none of them on a pole."""
        count = shape.period * max(-(-count // shape.period), 4)
        return cls(shape, (np.arange(count) + 0.5) / (2 * count))

    def at(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the logarithm, and its derivative in each value."""
        process = self.shape.process(values)
        logs = np.dot([process.d, process.D], self._poles)
        slopes = [self._estimated]
        for factor, terms in enumerate(process.factors):
            if len(terms):
                twice = 2 if factor % 2 else -2
                polynomial = 1 + terms @ self._powers[factor]
                logs += twice * np.log(np.abs(polynomial))
                slopes.append(twice * (self._powers[factor] / polynomial).real)
        return logs, np.concatenate(slopes)

    def information(self, values: Floats) -> Floats:
        """Return the expected information of one row."""
        slopes = self.at(values)[1]
        return slopes @ slopes.T / (2 * slopes.shape[1])


class Whittle:
    """The likelihood of a series' periodogram. Its gaps are bridged by straight lines."""

    def __init__(self, shape: Shape, series: Floats) -> None:
        rows, seen = np.arange(len(series)), ~np.isnan(series)
        transform = fft.rfft(np.interp(rows, rows[seen], series[seen]))
        steps = np.arange(len(transform))
        off_poles = steps * shape.period % len(series) > 0
        self._periodogram = np.abs(transform[off_poles]) ** 2
        self._spectrum = Spectrum(shape, steps[off_poles] / len(series))
        # Rounding error is all that an exactly repeated season leaves off the poles.
        self.is_usable = self._periodogram.sum() > 1e-20 * np.nansum(series**2)

    def loss(self, values: Floats) -> tuple[float, Floats]:
        """Return minus the log-likelihood of one row, and its gradient."""
        logs, slopes = self._spectrum.at(values)
        ratios = self._periodogram * np.exp(-logs)
        variance = ratios.sum() / len(logs)
        gradient = slopes @ (1 - ratios / variance) / (2 * len(logs))
        return (np.log(variance) + logs.sum() / len(logs)) / 2, gradient
