"""A forecast: the distribution of the coming rows, in original units."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._core.arrays import Floats
from .._core.predictive.distribution import Distribution
from .._data import read_series, to_frame
from .._data.types import Frame, Labelled, Labels, SeriesLike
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
from ._predictive import Predictive

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
class Forecast(Predictive[Labelled]):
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
        restore: Callable[[History], Floats] | None = None,
    ) -> None:
        self._distribution = distribution
        self._history = history
        self._restore = restore
        self._positions = history.size + np.arange(len(distribution))
        self._mean, self._std = distribution.moments()

    def __len__(self) -> int:
        return len(self._positions)

    def _moments(self) -> tuple[Floats, Floats]:
        return self._mean, self._std

    def _quantiles(self, probabilities: list[float]) -> Floats:
        check_limit(len(probabilities) * len(self), MAX_CELLS, "Steps times quantiles")
        values = np.array([self._distribution.quantile(p) for p in probabilities])
        return values.reshape(len(probabilities), len(self)).T

    def _dress(self, values: Floats, columns: list[float] | None = None) -> Labelled:
        layout, calendar = self._history.layout, self._history.calendar
        if columns is not None:
            return layout.frame(values, calendar, self._positions, columns)
        index = self._index.copy(deep=True) if layout.indexed else None
        return layout.labelled(np.array(values), index)

    @cached_property
    def _index(self) -> Labels:
        """Dates cost more than the forecast, so each result takes a copy of these."""
        return self._history.calendar.index(self._positions)

    def _table(self, columns: dict[str, Floats]) -> Frame:
        return to_frame(columns, self._history.calendar.labels(self._positions))

    def _past(self) -> Floats:
        """Return the rows before the forecast, in original units."""
        if self._restore is None:
            return self._history.values
        return np.asarray(self._restore(self._history), dtype=float).ravel()

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        level: float | Sequence[float] = (0.8, 0.95),
        n_past: int | None = None,
        point: str = "mean",
        actual: SeriesLike | None = None,
        legend: bool = True,
    ) -> "Axes":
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
        levels = sorted(map(check_probability, np.ravel(level).tolist()))
        bands = {p: (quantile((1 - p) / 2), quantile((1 + p) / 2)) for p in levels}
        centre = self._mean if point == "mean" else quantile(0.5)
        past, history = recent(self._past(), n_past, 6 * len(self)), self._history
        seen = None
        if actual is not None:
            seen = read_series(actual, history.calendar, history.size)
        ax = one_axes(ax)
        positions = history.size + np.arange(-len(past), len(self))
        count = len(positions)
        if seen is not None:
            positions = np.append(positions, seen.positions)
        times = time_axis(ax, history.calendar, positions)
        draw_fan(ax, times[:count], past, centre, bands, f"Forecast {point}")
        if seen is not None:
            draw_actual(ax, times[count:], seen.values[:, 0])
        ax.set_ylabel(literal(history.layout.name))
        if legend:
            add_legend(ax)
        return ax

    def __repr__(self) -> str:
        first, last = map(self._history.calendar.describe, self._positions[[0, -1]])
        mean = np.array2string(self._mean, precision=4, threshold=6, separator=", ")
        return f"Forecast({first} to {last}, mean={mean})"
