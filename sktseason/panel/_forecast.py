"""The forecast of many series."""

import numpy as np

from .._core.arrays import Floats
from .._data.panel.layout import Ends, PanelLayout
from .._data.types import Name
from .._runtime.jobs import run_jobs
from .._runtime.saving import legacy
from ..models import Forecast
from ..models._forecast import ManyForecasts
from ..pipeline._chain import Chain
from ._batch import Estimators
from ._laws import BatchLaws
from ._rows import PanelRows


class PanelForecast(ManyForecasts):
    """`Forecast`'s interface for many series, with results in the layout fitted.

    A wide table gives a table of steps by series, a long one gives its id, time and
    target columns, and a mapping gives a dictionary. ``forecast[name]`` is the
    `Forecast` of one series.

    Attributes
    ----------
    mean, median, std
        NaN (null in polars and Arrow) for a series that failed.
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
        ends: Ends,
        estimators: Estimators,
        future: PanelRows | None,
        laws: list[BatchLaws],
        failures: dict[Name, str],
        n_jobs: int | None,
    ) -> None:
        super().__init__(layout, ends)
        self._estimators = estimators
        self._future = future
        self._laws = laws
        self._n_jobs = n_jobs
        self._solved: dict[float, Floats] = {}
        self.failures = failures

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        if "_rows" in state:
            legacy().upgrade_panel_forecast(self)

    def __len__(self) -> int:
        return self._laws[0].moments.shape[2]

    def __getitem__(self, name: Name) -> Forecast:
        estimator = self._estimators[name]
        chain, X = Chain(estimator), None
        if self._future is not None:
            i = self._estimators.numbers[name]
            own = self._future.of(slice(i, i + 1), estimator)
            X = own.ahead(0, self._ends.at(i), len(self), chain)
        return chain.forecast(len(self), X)

    def _moments(self) -> tuple[Floats, Floats]:
        mean, std = np.hstack([laws.moments for laws in self._laws])
        return mean, std

    def _quantiles(self, probabilities: list[float]) -> Floats:
        shape = len(self._layout.names), len(self), len(probabilities)
        # Only a slow quantile is worth a trip to a worker, or worth remembering.
        is_slow = any(laws.is_slow for laws in self._laws)
        solved = self._solved if is_slow else {}
        new = [p for p in dict.fromkeys(probabilities) if p not in solved]
        if new:
            tasks = [(laws, new) for laws in self._laws]
            n_jobs, sizes = self._n_jobs if is_slow else 1, [1] * len(tasks)
            found = run_jobs(
                BatchLaws._quantiles, tasks, sizes, n_jobs, False, "batches"
            )
            solved.update(
                zip(new, np.moveaxis(np.concatenate(found), 2, 0), strict=True)
            )
        values = np.empty(shape)
        for j, probability in enumerate(probabilities):
            values[..., j] = solved[probability]
        return values

    def __repr__(self) -> str:
        return (
            f"PanelForecast({len(self._layout.names):,} series, {len(self)} steps, "
            f"{len(self.failures):,} failed)"
        )
