"""The forecast of many series."""

from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._data.panel.layout import PanelLayout
from .._runtime.job_warnings import repeat_warnings, run_with_warnings
from ..models import Forecast
from ..models._many import ManyForecasts
from ..pipeline._chain import Chain
from ._batch import Estimators, ends_of
from ._laws import Laws, other_quantiles
from ._work import Rows


class PanelForecast(ManyForecasts):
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
        super().__init__(layout, ends_of(estimators._batches))
        self._estimators, self._rows = estimators, rows
        self._laws, self._n_jobs, self.failures = laws, n_jobs, failures
        self._solved: dict[float, Floats] = {}

    def __len__(self) -> int:
        return self._laws[0].mean.shape[1]

    def __getitem__(self, name: Any) -> Forecast:
        batch, i = self._estimators._find(name)
        chain, X = Chain(self._estimators[name]), None
        if self._rows is not None:
            X = self._rows.of(batch.span).ahead(i, batch.end(i), len(self), chain)
        return chain.forecast(len(self), X)

    def _moments(self) -> tuple[Floats, Floats]:
        mean = np.concatenate([laws.mean for laws in self._laws])
        return mean, np.concatenate([laws.std for laws in self._laws])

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

    def __repr__(self) -> str:
        return (
            f"PanelForecast({len(self._layout.names):,} series, {len(self)} steps, "
            f"{len(self.failures):,} failed)"
        )
