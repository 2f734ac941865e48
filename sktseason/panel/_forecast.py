"""The forecast of many series."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Self, cast

import numpy as np

from .._core.arrays import Floats, Integers, Mask
from .._data.containers.libraries import eager, wrap
from .._data.containers.spans import By, Spans, values_on
from .._data.panel.grid import SharedGrid
from .._data.panel.keys import key_columns, with_columns
from .._data.panel.layout import Ends, PanelLayout
from .._data.panel.reading import read_more
from .._data.time.calendar import name_row
from .._data.types import Name, PanelLike, SeriesLike
from .._runtime.jobs import reason, run_jobs
from .._runtime.saving import legacy
from ..models import Forecast
from ..models._forecast import ManyForecasts
from ..pipeline._chain import Chain
from ._batch import Estimators
from ._laws import BatchLaws
from ._rows import PanelRows
from ._work import Runner, gathered, report, total_batch


class PanelForecast(ManyForecasts):
    """`Forecast`'s interface for many series, with results in the layout fitted.

    A wide table gives a table of steps by series, a long one gives its id, time and
    target columns, and a mapping gives a dictionary. ``forecast[name]`` is the
    `Forecast` of one series. `cdf` takes one number, one for each step, or a table laid
    out as `mean` is. `total` sums each series over time. Where series end at different
    times, one with fewer whole periods than the others has NaN for the rest.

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

    # What a total is made of: a forecast, its `by`, and the edges for each of its calendars.
    _sums: "tuple[PanelForecast, By, list[Integers | None]] | None" = None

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
        if self._sums is not None:
            return self._sums[0][name].total(self._sums[1])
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

    def _chances(self, value: float | SeriesLike | PanelLike) -> Floats:
        unknown = np.isnan(self._moments()[0])
        values = values_for(value, self._layout, self._ends, ~unknown)
        batches = self._estimators._batches
        tasks = [
            (laws, values[b.span]) for laws, b in zip(self._laws, batches, strict=True)
        ]
        n_jobs = self._n_jobs if any(laws.is_slow for laws in self._laws) else 1
        return np.concatenate(
            run_jobs(
                BatchLaws.chances, tasks, [1] * len(tasks), n_jobs, False, "batches"
            )
        )

    def _total(self, by: By) -> Self:
        """Each series' joint law is worked out again, since only the marginals were kept."""
        root: PanelForecast = self
        total = copy(self)
        while root._sums is not None:
            root = root._sums[0]
        calendars, edges, faults = (
            list(self._ends.calendars),
            list[Integers | None](),
            {},
        )
        for code, calendar in enumerate(calendars):
            rows = self._sums[2][code] if self._sums else np.arange(len(self) + 1)
            edges.append(None)
            try:
                if rows is not None:
                    spans = Spans.of(calendar, 0, len(rows) - 1, by)
                    calendars[code], edges[code] = (
                        spans.calendar,
                        rows[spans.edges(0, len(rows) - 1)],
                    )
            except ValueError as error:
                faults[code] = error
        if all(own is None for own in edges):
            raise next(iter(faults.values()))
        count = max(len(own) - 1 for own in edges if own is not None)
        names, codes, batches = (
            self._layout.names,
            self._ends.codes.tolist(),
            self._estimators._batches,
        )
        each = [
            None if name in self.failures else edges[code]
            for name, code in zip(names, codes, strict=True)
        ]
        future = self._future
        tasks = (
            (b, future and future.of(b.span), len(root), each[b.span], count)
            for b in batches
        )
        done, _ = Runner(self._n_jobs).run(
            total_batch, tasks, [b.span for b in batches]
        )
        total._laws, failed = gathered(done)
        failed |= {
            i: reason(faults[code]) for i, code in enumerate(codes) if code in faults
        }
        failed = {i: why for i, why in failed.items() if names[i] not in self.failures}
        where = "the total's `failures`"
        total.failures = self.failures | report(
            names, failed, [], "totalled", where, len(self.failures)
        )
        total._ends, total._sums = (
            self._ends._replace(calendars=calendars),
            (self, by, edges),
        )
        total._solved = {}
        return total

    def __repr__(self) -> str:
        return (
            f"PanelForecast({len(self._layout.names):,} series, {len(self)} steps, "
            f"{len(self.failures):,} failed)"
        )


def values_for(
    value: float | SeriesLike | PanelLike, layout: PanelLayout, ends: Ends, needed: Mask
) -> Floats:
    """Read one value for all, for each step, or for each series and step that is `needed`."""
    values, steps = np.full(needed.shape, np.nan), np.arange(needed.shape[1])
    if not isinstance(value, Mapping) and len(getattr(value, "shape", ())) < 2:
        for code, calendar in enumerate(ends.calendars):
            values[ends.codes == code] = values_on(value, calendar, steps)
        return values
    bare = replace(layout, regressors=[], levels=(), shared=SharedGrid(forced=True))
    if layout.form == "long" and hasattr(table := wrap(eager(value)), "columns"):
        value = with_columns(table, layout.keys)[list(key_columns(layout.keys))]
    given = PanelRows.matched(
        read_more(cast(PanelLike, value), bare, ends.each()[0]), bare
    )
    rows = given.of(slice(None))
    for i in np.flatnonzero(needed.any(axis=1)).tolist():
        end, wanted = ends.at(i), steps[needed[i]]
        try:
            if rows.places[i] < 0:
                raise ValueError("value has no rows for it.")
            table = rows.series.table(rows.places[i], end, scattered=True)
            if len(lacking := np.setdiff1d(wanted, table.given_positions)):
                raise ValueError(f"value has no row for {name_row(end, lacking[0])}.")
        except ValueError as error:
            remedy = "Pass one number, or a table laid out as `mean` is."
            raise ValueError(f"{rows.refusal(i, error)} {remedy}") from None
        values[i, wanted] = table.values[wanted - table.start, 0]
    return values
