"""A forecast: the distribution of the coming rows, in original units."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._core.predictive.distribution import Distribution
from .._data import read_series, to_frame
from .._drawing.axis import time_axis
from .._drawing.fan import draw_actual, draw_fan
from .._drawing.lines import recent
from .._drawing.style import add_legend, literal, one_axes
from .._runtime.checks import (
    MAX_CELLS,
    check_choice,
    check_flag,
    check_limit,
    check_probability,
)
from .._runtime.saving import public
from ._history import History


@public
class Forecast:
    """The predictive distribution of each coming row, in the series' own units.

    Models return one from `forecast`. Results are arrays, or Series on the continued
    dates if the model was fitted on pandas data. The spread allows for the noise, and
    takes the parameters as known.

    Attributes
    ----------
    mean : ndarray or Series
        The forecast with the least mean squared error.
    median : ndarray or Series
        The forecast with the least mean absolute error.
    std : ndarray or Series

    Examples
    --------
    >>> from sktseason import SARIMAEstimator
    >>> from sktseason.datasets import load_airline
    >>> model = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=0).fit(load_airline())
    >>> model.forecast(2).to_frame().round(1).to_numpy()
    array([[450.7, 450.4,  16.6, 419.1, 484. ],
           [426.1, 425.7,  18.2, 391.5, 463. ]])
    """

    def __init__(
        self,
        distribution: Distribution,
        history: History,
        restore: Callable[[Any], Any] | None = None,
    ) -> None:
        self._distribution = distribution
        self._history = history
        self._restore = restore
        self._positions = history.size + np.arange(len(distribution))
        self._mean, self._std = distribution.moments()

    def __len__(self) -> int:
        return len(self._positions)

    def _dress(self, values: Floats) -> Any:
        history = self._history
        return history.layout.series(values, history.calendar, self._positions)

    def _past(self) -> Floats:
        """Return the rows before the forecast, in original units."""
        if self._restore is None:
            return self._history.values
        return np.asarray(self._restore(self._history), dtype=float).ravel()

    @property
    def mean(self) -> Any:
        return self._dress(self._mean)

    @property
    def std(self) -> Any:
        return self._dress(self._std)

    @property
    def median(self) -> Any:
        return self.quantile(0.5)

    def quantile(self, q: Any) -> Any:
        """Return the value that each row stays below with probability `q`.

        Parameters
        ----------
        q : float or sequence of float
            Between 0 and 1. A sequence gives one column for each.

        Returns
        -------
        ndarray, Series or DataFrame
        """
        if np.ndim(q) == 0:
            return self._dress(self._distribution.quantile(check_probability(q, "q")))
        check_limit(len(q) * len(self), MAX_CELLS, "Steps times quantiles")
        levels = [check_probability(level, "q") for level in q]
        values = np.array([self._distribution.quantile(level) for level in levels])
        history, table = self._history, values.reshape(len(levels), len(self)).T
        return history.layout.frame(table, history.calendar, self._positions, levels)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """Return the central interval that holds each row with probability `level`.

        Parameters
        ----------
        level : float, default=0.95

        Returns
        -------
        lower, upper : ndarray or Series
        """
        tail = (1 - check_probability(level)) / 2
        return self.quantile(tail), self.quantile(1 - tail)

    def to_frame(self, level: float = 0.95) -> Any:
        """Return a DataFrame of the mean, median, std, lower and upper limits.

        Parameters
        ----------
        level : float, default=0.95
            The probability of the interval.

        Returns
        -------
        DataFrame
        """
        lower, upper = self.interval(level)
        columns = {"mean": self._mean, "median": self.median, "std": self._std}
        index = self._history.calendar.labels(self._positions)
        return to_frame({**columns, "lower": lower, "upper": upper}, index)

    def plot(
        self,
        ax: Any = None,
        *,
        level: Any = (0.8, 0.95),
        n_past: int | None = None,
        point: str = "mean",
        actual: Any = None,
        legend: bool = True,
    ) -> Any:
        """Draw a fan chart after the history, in original units.

        An interval that is infinite, or vast beside the data, runs off the chart.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default those of a new figure.
        level : float or sequence of float, default=(0.8, 0.95)
            The probability of each shaded interval.
        n_past : int, optional
            How many rows of the history to show. By default six times the forecast's
            length, and at least 60.
        point : {"mean", "median"}, default="mean"
            Which forecast the line follows.
        actual : array-like or Series, optional
            What really happened, drawn as dots. Undated rows follow the history.
        legend : bool, default=True

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> from sktseason import SARIMAEstimator
        >>> from sktseason.datasets import load_airline
        >>> model = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12)).fit(load_airline())
        >>> model.forecast(24).plot().get_ylabel()
        'passengers'
        """
        point = check_choice(point, "point", ("mean", "median"))
        legend, quantile = check_flag(legend, "legend"), self._distribution.quantile
        levels = sorted(map(check_probability, level if np.ndim(level) else [level]))
        bands = {p: (quantile((1 - p) / 2), quantile((1 + p) / 2)) for p in levels}
        centre = self._mean if point == "mean" else quantile(0.5)
        past, history = recent(self._past(), n_past, 6 * len(self)), self._history
        if actual is not None:
            actual = read_series(actual, history.calendar, history.size)
        ax = one_axes(ax)
        positions = history.size + np.arange(-len(past), len(self))
        count = len(positions)
        if actual is not None:
            positions = np.append(positions, actual.positions)
        times = time_axis(ax, history.calendar, positions)
        draw_fan(ax, times[:count], past, centre, bands, f"Forecast {point}")
        if actual is not None:
            draw_actual(ax, times[count:], actual.values[:, 0])
        ax.set_ylabel(literal(history.layout.name))
        if legend:
            add_legend(ax)
        return ax

    def __repr__(self) -> str:
        first, last = map(self._history.calendar.describe, self._positions[[0, -1]])
        mean = np.array2string(self._mean, precision=4, threshold=6, separator=", ")
        return f"Forecast({first} to {last}, mean={mean})"
