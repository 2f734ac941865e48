"""The forecast of many series."""

from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._data.panel.layout import PanelLayout
from .._runtime.checks import check_probability
from .._runtime.job_warnings import repeat_warnings, run_with_warnings
from ..models import Forecast
from ..pipeline._chain import Chain
from ._batch import Estimators, ends_of
from ._laws import Laws, other_quantiles
from ._work import Rows


class PanelForecast:
    """`Forecast`'s interface for many series, with results in the layout fitted.

    A wide table gives a table of steps by series, a long one gives its id, time and
    target columns, and a mapping gives a dictionary. ``forecast[name]`` is the
    `Forecast` of one series.

    Attributes
    ----------
    mean, median, std
        NaN (null in polars) for a series that failed.
    failures : dict
        The reason why each of those failed, at `fit` or here, by name.

    Examples
    --------
    >>> from sktseason import PanelForecaster, SARIMAEstimator
    >>> series = {"a": [1, 3, 2, 5], "b": [9, 7, 8, 6, 4]}
    >>> ahead = PanelForecaster(SARIMAEstimator((0, 1, 0))).fit(series).forecast(2)
    >>> ahead.median
    {'a': array([5., 5.]), 'b': array([4., 4.])}
    """

    def __init__(
        self,
        layout: PanelLayout,
        estimators: Estimators,
        rows: Rows | None,
        laws: list[Laws],
        failures: dict[Any, str],
        n_jobs: Any,
    ) -> None:
        self._layout, self._estimators, self._rows = layout, estimators, rows
        self._laws, self._n_jobs, self.failures = laws, n_jobs, failures
        self._ends = ends_of(estimators._batches)
        self._solved: dict[float, Floats] = {}

    def __len__(self) -> int:
        return self._laws[0].mean.shape[1]

    def __getitem__(self, name: Any) -> Forecast:
        batch, i = self._estimators._find(name)
        chain, X = Chain(self._estimators[name]), None
        if self._rows is not None:
            X = self._rows.of(batch.span).ahead(i, batch.end(i), len(self), chain)
        return chain.forecast(len(self), X)

    __iter__ = None  # or Python would iterate by looking up 0, 1, 2, ...

    def _moment(self, name: str) -> Floats:
        return np.concatenate([getattr(laws, name) for laws in self._laws])

    def _quantiles(self, probabilities: list[float]) -> Floats:
        """Return an array of series by step by probability."""
        values = np.empty((len(self._layout.names), len(self), len(probabilities)))
        for j, p in enumerate(probabilities):
            values[..., j] = np.concatenate(
                [own.plain_quantile(p) for own in self._laws]
            )
        pairs = zip(self._estimators._batches, self._laws, strict=True)
        hard = [(batch.first, laws.others) for batch, laws in pairs if laws.others]
        new = [p for p in dict.fromkeys(probabilities) if p not in self._solved]
        if hard and new:
            tasks, sizes = [(*own, new) for own in hard], [len(own) for _, own in hard]
            found, notes = run_with_warnings(
                other_quantiles, tasks, sizes, self._n_jobs, False, "series"
            )
            repeat_warnings(notes, "Series", lambda i: repr(self._layout.names[i]))
            self._solved.update(
                zip(new, np.concatenate(found).swapaxes(0, 1), strict=True)
            )
        rows = [first + i for first, others in hard for i in others]
        for j, p in enumerate(probabilities if hard else ()):
            values[rows, :, j] = self._solved[p]
        return values

    @property
    def mean(self) -> Any:
        return self._layout.dress(self._moment("mean"), self._ends)

    @property
    def std(self) -> Any:
        return self._layout.dress(self._moment("std"), self._ends)

    @property
    def median(self) -> Any:
        return self.quantile(0.5)

    def quantile(self, q: Any) -> Any:
        """Return the value that each row stays below with probability `q`.

        Parameters
        ----------
        q : float or sequence of float
            Between 0 and 1. A sequence gives one column for each. In a wide table they
            are a last level of the header (pandas), a suffix (polars) or a third axis.

        Returns
        -------
        ndarray, DataFrame or dict
        """
        many = np.ndim(q) > 0
        levels = [check_probability(level, "q") for level in (q if many else [q])]
        values = self._quantiles(levels)
        if many:
            return self._layout.dress(values, self._ends, levels)
        return self._layout.dress(values[..., 0], self._ends)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """Return the central interval that holds each row with probability `level`.

        Parameters
        ----------
        level : float, default=0.95

        Returns
        -------
        lower, upper : ndarray, DataFrame or dict
        """
        tail = (1 - check_probability(level)) / 2
        limits, dress = self._quantiles([tail, 1 - tail]), self._layout.dress
        return dress(limits[..., 0], self._ends), dress(limits[..., 1], self._ends)

    def to_frame(self, level: float = 0.95) -> Any:
        """Return a long table of the mean, median, std, lower and upper limits.

        Parameters
        ----------
        level : float, default=0.95
            The probability of the interval.

        Returns
        -------
        DataFrame
            Of polars if that was fitted, and else of pandas. The series and times are
            in a long table's own columns, or in `unique_id` and `ds`.
        """
        tail = (1 - check_probability(level)) / 2
        found = self._quantiles([0.5, tail, 1 - tail])
        mean, std = self._moment("mean"), self._moment("std")
        values = np.dstack([mean, found[..., 0], std, found[..., 1:]])
        columns = ["mean", "median", "std", "lower", "upper"]
        return self._layout.long(values, self._ends, columns, self._layout.kind)

    def plot(self, name: Any, *arguments: Any, **options: Any) -> Any:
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
        return (
            f"PanelForecast({len(self._layout.names):,} series, {len(self)} steps, "
            f"{len(self.failures):,} failed)"
        )
