"""A forecast: a law with labels, for one series or for many."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

import numpy as np

from .._core.arrays import Floats, Integers
from .._core.predictive.law import Law
from .._core.predictive.sums import Sums
from .._data import read_series, to_frame
from .._data.containers.spans import By, Spans, values_on
from .._data.panel.layout import Ends, PanelLayout
from .._data.types import Frame, Labelled, Labels, Name, PanelLike, SeriesLike
from .._drawing.axis import time_axis
from .._drawing.lines import draw_actual, draw_fan, recent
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

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ResultT = TypeVar("ResultT")


class Predictive(Generic[ResultT]):
    """A subclass finds the numbers as arrays, and labels them."""

    def _moments(self) -> tuple[Floats, Floats]:
        """Return the means and the standard deviations."""
        raise NotImplementedError

    def _quantiles(self, probabilities: list[float]) -> Floats:
        """Return the quantiles, with the probabilities along a last axis."""
        raise NotImplementedError

    def _chances(self, value: float | SeriesLike | PanelLike) -> Floats:
        """Return what `cdf` does, as an array."""
        raise NotImplementedError

    def _total(self, by: By) -> Self:
        raise NotImplementedError

    def _labelled(self, values: Floats, columns: list[float] | None = None) -> ResultT:
        """Return values in the user's container; `columns` names a last axis."""
        raise NotImplementedError

    def _table(self, columns: dict[str, Floats]) -> Frame:
        raise NotImplementedError

    @property
    def mean(self) -> ResultT:
        """The forecast with the least mean squared error."""
        return self._labelled(self._moments()[0])

    @property
    def std(self) -> ResultT:
        """The standard deviation of each row."""
        return self._labelled(self._moments()[1])

    @property
    def median(self) -> ResultT:
        """The forecast with the least mean absolute error."""
        return self.quantile(0.5)

    def quantile(self, q: float | Sequence[float] | Floats) -> ResultT:
        """Return the value that each row stays below with probability `q`.

        Parameters
        ----------
        q : float or sequence of float
            Between 0 and 1. A sequence gives one column for each. In a wide table of
            many series they are a last level of the header (pandas), a suffix (other
            libraries) or a third axis.

        Returns
        -------
        ndarray, Series or DataFrame
        """
        if np.ndim(q) == 0:
            return self._labelled(self._quantiles([check_probability(q, "q")])[..., 0])
        levels = [check_probability(level, "q") for level in np.asarray(q, object)]
        return self._labelled(self._quantiles(levels), levels)

    def interval(self, level: float = 0.95) -> tuple[ResultT, ResultT]:
        """Return the central interval that holds each row with probability `level`.

        Parameters
        ----------
        level : float, default=0.95

        Returns
        -------
        lower, upper : ndarray, Series or DataFrame
        """
        tail = (1 - check_probability(level)) / 2
        limits = self._quantiles([tail, 1 - tail])
        return self._labelled(limits[..., 0]), self._labelled(limits[..., 1])

    def cdf(self, value: float | SeriesLike | PanelLike) -> ResultT:
        """Return the chance that each row is at most `value`.

        The chance of passing it is 1 minus that.

        Parameters
        ----------
        value : float, array-like or Series
            One number, or one for each row. Dated values are matched by date, and may
            hold other dates too. For many series, a table laid out as `mean` is.

        Returns
        -------
        ndarray, Series or DataFrame
            Laid out as `mean` is, with NaN where `value` is NaN.

        Examples
        --------
        >>> from sktseason import SARIMAEstimator
        >>> from sktseason.datasets import load_airline
        >>> model = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=0).fit(load_airline())
        >>> model.forecast(3).cdf(450).round(2).tolist()
        [0.49, 0.9, 0.1]
        """
        return self._labelled(self._chances(value))

    def total(self, by: By = None) -> Self:
        """Return the forecast of sums of the rows, which allows for their dependence.

        Its means are the sums of the means. The rest is exact if the rows are Gaussian,
        or a mixture of Gaussians. Otherwise it comes from up to 20,000 paths, which are
        the same at every call.

        Parameters
        ----------
        by : int or str, optional
            By default, one sum of all the rows. A number sums that many rows at a time.
            Those sums are labelled by their first rows. A pandas frequency, such as
            "W", "MS" or "YS", sums the periods of the calendar, labelled as `resample`
            labels them. A span that the forecast only partly covers is left out.

        Returns
        -------
        Forecast
            For many series, the same kind of forecast as this.

        Examples
        --------
        >>> from sktseason import SARIMAEstimator
        >>> from sktseason.datasets import load_airline
        >>> model = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12)).fit(load_airline())
        >>> model.forecast(7).total("QS").quantile(0.95).round()
        month
        1961-01-01    1382.0
        1961-04-01    1647.0
        Freq: QS-JAN, Name: passengers, dtype: float64
        """
        return self._total(by)

    def to_frame(self, level: float | Sequence[float] | Floats = 0.95) -> Frame:
        """Return a table of the mean, median, std, lower and upper limits.

        Parameters
        ----------
        level : float or sequence of float, default=0.95
            The probability of the interval. With a sequence, each has its own columns,
            such as `lower_80` and `upper_80`.

        Returns
        -------
        DataFrame
            For many series it is long: they and their times are in the columns that
            were fitted, or in `unique_id` and `ds`.
        """
        wanted = {"median": 0.5} | _limits(level)
        mean, std = self._moments()
        found = np.moveaxis(self._quantiles([*wanted.values()]), -1, 0)
        first = {"mean": mean, "median": found[0], "std": std}
        return self._table(first | dict(zip(wanted, found, strict=True)))


def _limits(level: float | Sequence[float] | Floats) -> dict[str, float]:
    """Return the probability of each limit of some intervals, by its column's name."""
    found: dict[str, float] = {}
    for own in np.atleast_1d(np.asarray(level, object)):
        chance = check_probability(own)
        suffix = f"_{100 * chance:.12g}" if np.ndim(level) else ""
        tail = (1 - chance) / 2
        found |= {f"lower{suffix}": tail, f"upper{suffix}": 1 - tail}
    return found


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

    _parts: "tuple[Forecast, Spans] | None" = None  # what a total is made of

    def __init__(
        self,
        law: Law,
        history: History,
        restore: Callable[[History], Floats] | None = None,
        positions: Integers | None = None,
    ) -> None:
        """`positions` label the rows, which by default follow the history."""
        self._distribution, self._history, self._restore = law, history, restore
        if positions is None:
            positions = history.size + np.arange(len(law))
        self._positions = positions
        self._mean, self._std = law.moments()

    def __len__(self) -> int:
        return len(self._positions)

    def _moments(self) -> tuple[Floats, Floats]:
        return self._mean, self._std

    def _quantiles(self, probabilities: list[float]) -> Floats:
        check_limit(len(probabilities) * len(self), MAX_CELLS, "Steps times quantiles")
        values = np.array([self._distribution.quantile(p) for p in probabilities])
        return values.reshape(len(probabilities), len(self)).T

    def _chances(self, value: float | SeriesLike | PanelLike) -> Floats:
        values = values_on(value, self._history.calendar, self._positions)
        return chances_of(self._distribution, values)

    def _total(self, by: By) -> Self:
        return self._summed(self._spans(by))

    def _spans(self, by: By) -> Spans:
        return Spans.of(self._history.calendar, int(self._positions[0]), len(self), by)

    def _summed(self, spans: Spans) -> Self:
        start = int(self._positions[0])
        law = self._distribution.total(spans.edges(start, start + len(self)) - start)
        empty = replace(self._history, n_fitted=0).training()
        total = type(self)(law, replace(empty, calendar=spans.calendar))
        total._parts = self, spans
        return total

    def _labelled(self, values: Floats, columns: list[float] | None = None) -> Labelled:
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
        """Return the rows just before the forecast, in original units."""
        if self._parts is not None:
            rows, spans = self._parts
            past, start = rows._past(), int(rows._positions[0])
            low, count = start - len(past), spans.fitting_in(len(past))
            # A span that is partly unseen, or partly forecast, has no total to show.
            values = np.concatenate([[np.nan], past, np.full(len(rows), np.nan)])
            edges = spans.edges(low, start + len(rows), -count)[: count + 1] - low + 1
            sums = Sums(np.maximum(edges, 0), np.ones(len(values)))(values)
            return np.where(edges[:-1] > 0, sums, np.nan)
        past = self._history.values
        if self._restore is not None:
            past = np.asarray(self._restore(self._history), dtype=float).ravel()
        return past[: max(int(self._positions[0]), 0)]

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
            How many rows of the history to show. By default twice the forecast's
            length, and at least 3, which leaves the forecast a third of the picture.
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
        history, first = self._history, int(self._positions[0])
        n_past = max(2 * len(self), 3) if n_past is None else n_past
        past = recent(self._past(), n_past)
        seen = None
        if actual is not None:
            seen = read_series(actual, history.calendar, history.size)
        ax = one_axes(ax)
        before = min(first, history.size) + np.arange(-len(past), 0)
        positions = np.append(before, self._positions)
        count = len(positions)
        if seen is not None:
            positions = np.append(positions, seen.positions)
        times = time_axis(ax, history.calendar, positions)
        rows: Forecast = self
        while rows._parts is not None:
            rows = rows._parts[0]
        kind = "Smoothed" if rows._positions[0] < rows._history.size else "Forecast"
        draw_fan(ax, times[:count], past, centre, bands, f"{kind} {point}")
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


def chances_of(law: Law, values: Floats) -> Floats:
    """Return a law's cdf at any values, infinite or missing ones too."""
    is_finite = np.isfinite(values)
    found = law.cdf(np.where(is_finite, values, 0.0))
    return np.where(is_finite, found, np.heaviside(values, 0.0) + 0 * found)


class ManyForecasts(Predictive[Frame]):
    """A subclass gives moments and quantiles by series and step, and one's `Forecast`."""

    __iter__ = None  # or Python would iterate by looking up 0, 1, 2, ...

    def __init__(self, layout: PanelLayout, ends: Ends) -> None:
        self._layout = layout
        self._ends = ends

    def __getitem__(self, name: Name) -> Forecast:
        raise NotImplementedError

    def __len__(self) -> int:
        return self._moments()[0].shape[1]

    def _labelled(self, values: Floats, columns: list[float] | None = None) -> Frame:
        return self._layout.labelled(values, self._ends, columns)

    def _table(self, columns: dict[str, Floats]) -> Frame:
        return self._layout.long(columns, self._ends)

    def plot(self, name: Name, *arguments: Any, **options: Any) -> "Axes":
        """Draw the forecast of one series.

        Parameters
        ----------
        name : hashable
            The series.
        *arguments, **options
            As for `Forecast.plot`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self[name].plot(*arguments, **options)

    def __repr__(self) -> str:
        count = len(self._layout.names)
        return f"{type(self).__name__}({count:,} series, {len(self)} steps)"
