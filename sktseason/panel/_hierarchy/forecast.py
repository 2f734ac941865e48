"""The joint law of a hierarchy: each series' own forecast, then paths that add up."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from ..._core.arrays import Floats, Integers, Mask
from ..._core.predictive.law import Discrete, Law
from ..._data import Layout
from ..._data.containers.spans import By, Spans
from ..._data.panel.layout import Ends, PanelLayout
from ..._data.types import Frame, Name, PanelLike, SeriesLike, TableLike
from ..._runtime import checks
from ..._runtime.jobs import Listener
from ...models._forecast import Forecast, ManyForecasts, chances_of
from ...models._history import History
from ...models._member import Sampling
from ...pipeline._chain import Chain
from .._batch import FittedBatch
from .._forecast import PanelForecast, values_for
from .._rows import PanelRows
from .._work import Failures, Runner, _OpenBatch
from .reconciling import Reconciler, coupled
from .sums import Bottom

MAX_HIERARCHY_STEPS = 1_000
MAX_HIERARCHY_RESULTS = 1_250_000  # series times steps
_PAST = 120  # rows whose errors give the correlations
_WILD = 4.0  # standard errors
_FEWEST_PATHS, _USUAL_PATHS, _MOST_PATHS = 200, 1_000, 10_000
_USUAL_CELLS, _MOST_CELLS = 10_000_000, 60_000_000


def _opened(listener: Listener, batch: FittedBatch, wanted: Mask) -> _OpenBatch:
    opened = _OpenBatch.open(listener, batch)
    opened.models = [
        m if own else None for m, own in zip(opened.models, wanted, strict=True)
    ]
    return opened


def own_forecasts(
    listener: Listener,
    batch: FittedBatch,
    future: PanelRows | None,
    wanted: Mask,
    steps: int,
) -> tuple[Floats, Failures]:
    """Return by series: the means, stds, floor, ceiling and last standardised errors."""
    found = np.full((len(batch), 2 * steps + 2 + _PAST), np.nan)

    def forecast(i: int, chain: Chain, X: TableLike | None) -> None:
        model, history = chain.model, chain.series
        bounds = model._floor, model._ceiling
        start = max(history.size - _PAST, 0)
        with checks.unheard():
            if chain.steps:
                bounds = chain._floor(), model.ceiling
                values, (mean, std) = chain.restored()[:, 0], chain.fitted()._moments()
            else:
                law = chain.undone(chain.member.one_step(history.rows_from(start)))
                values, (mean, std) = history.since(start), law.moments()
        errors = ((values - mean) / np.where(std > 0, std, np.nan))[-_PAST:]
        found[i, -len(errors) :] = np.clip(errors, -_WILD, _WILD)
        ahead = chain.forecast(steps, X)._moments()
        found[i, : 2 * steps + 2] = np.concatenate([*ahead, np.array(bounds, float)])

    opened = _opened(listener, batch, wanted)
    opened.each(forecast, future, steps)
    return found, opened.failures


def _own_errors(
    listener: Listener,
    batch: FittedBatch,
    future: PanelRows | None,
    wanted: Mask,
    moments: Floats,
    loadings: Floats,
    sampling: Sampling,
    seed: list[int],
) -> list[Floats]:
    """Return each step's paths less their mean, in units of the std, series by path.

    Their correlations are those of the past errors, unshrunk: shrunk ones would make
    every sum too sure.
    """
    mean, std = moments
    (count, steps), n_paths = mean.shape, sampling.n_paths
    own_share = 1 / (1 + np.count_nonzero(loadings, axis=1))
    loadings = loadings * np.sqrt(1 - own_share)[:, None]
    errors, rng = (
        np.empty((count, steps, n_paths), np.float32),
        np.random.default_rng(seed),
    )
    for step in range(steps):
        errors[:, step] = loadings @ rng.standard_normal((loadings.shape[1], n_paths))

    def draw(i: int, chain: Chain, X: TableLike | None) -> None:
        rng = np.random.default_rng([*seed, 1 + batch.first + i])
        shocks = errors[i] + np.sqrt(own_share[i]) * rng.standard_normal(
            (steps, n_paths)
        )
        if sampling.uncertain or sampling.resampled:
            paths = np.asarray(chain._simulate(steps, X, sampling._replace(rng=rng)))
        else:
            paths = chain.undone(chain.member.onward(chain.ahead(steps, X))).sample(
                rng, n_paths
            )
        unit = np.where(std[i] > 0, std[i], 1.0)[:, None]
        errors[i] = coupled((paths - mean[i, :, None]) / unit, shocks)

    opened = _opened(listener, batch, wanted)
    opened.each(draw, future, steps)
    for number, reason in opened.failures.items():
        raise ValueError(f"Series number {number} has no paths. {reason}")
    for i in np.flatnonzero(~wanted).tolist():
        rng = np.random.default_rng([*seed, 1 + batch.first + i])
        errors[i] = rng.standard_normal((steps, n_paths))
    return [errors[:, step].copy() for step in range(steps)]  # to be let go one by one


@dataclass(frozen=True, eq=False)
class Coherent:
    """All that draws a hierarchy's paths. The series that are `modelled` have their own."""

    reconciler: Reconciler
    batches: list[FittedBatch]
    future: PanelRows | None
    modelled: Mask
    runner: Runner

    @property
    def n_paths(self) -> int:
        rows = self.reconciler.mean.size
        wanted = min(max(_USUAL_CELLS // rows, _USUAL_PATHS), _MOST_PATHS)
        return max(min(wanted, _MOST_CELLS // rows), _FEWEST_PATHS)

    def steps(self, sampling: Sampling) -> Iterator[Floats]:
        """Yield the paths of all the series, a step at a time."""
        own, seed = self.reconciler, sampling.rng.integers(2**32, size=4).tolist()
        wanted, std = self.modelled.copy(), np.nan_to_num(own.std)
        sums = np.setdiff1d(np.arange(len(wanted)), own.tree.bottom)
        wanted[np.setdiff1d(sums, [] if own.bottom_up else own.tree.distinct_sums)] = (
            False
        )
        tasks = (
            (
                b,
                self.future and self.future.of(s),
                wanted[s],
                (own.mean[s], std[s]),
                own.loadings[s],
                sampling,
                seed,
            )
            for b in self.batches
            for s in [b.span]
        )
        done, _ = self.runner.run(_own_errors, tasks, [b.span for b in self.batches])
        for step in range(std.shape[1]):
            errors = np.concatenate([part.pop(0) for part in done]) * std[:, step, None]
            yield own.tree.matrix @ own.bottom_paths(step, errors)


@dataclass(frozen=True, eq=False, repr=False)
class Drawn(Discrete):
    """The law of some paths, which are `mean` plus `errors` times `unit`; row by path."""

    mean: Floats
    unit: Floats
    errors: Floats
    bounds: Floats
    whole: Mask

    def __len__(self) -> int:
        return len(self.mean)

    def _values(self, errors: Floats) -> Floats:
        # Single precision must not take a value past a bound, or off it.
        low, high = self.bounds[..., None]
        values, near = (
            self.mean[:, None] + errors * self.unit[:, None],
            1e-6 * self.unit[:, None],
        )
        values[self.whole] = np.rint(values[self.whole]) + 0.0
        return np.where(
            values < low + near, low, np.where(values > high - near, high, values)
        )

    @property
    def table(self) -> tuple[Floats, Floats]:
        count = self.errors.shape[1]
        return self._values(np.sort(self.errors, axis=1)), np.full(
            (1, count), 1 / count
        )

    def quantiles(self, probabilities: list[float]) -> Floats:
        places = (
            np.ceil(np.multiply(probabilities, self.errors.shape[1] * (1 - 1e-12))) - 1
        )
        return self._values(np.sort(self.errors, axis=1)[:, places.astype(int)])

    def cdf(self, values: Floats) -> Floats:
        return super().cdf(values + 1e-6 * self.unit).round(12)

    def moments(self, floor: float | None = None) -> tuple[Floats, Floats]:
        if floor is not None:
            return super().moments(floor)
        return self.mean, self.errors.std(axis=1, dtype=float) * self.unit

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        return self._values(
            self.errors[:, rng.integers(self.errors.shape[1], size=n_paths)]
        )

    @classmethod
    def of(cls, paths: Floats, mean: Floats) -> "Drawn":
        low, high = paths.min(axis=1), paths.max(axis=1)
        unit = np.maximum(high - mean, mean - low)
        errors = (paths - mean[:, None]) / np.where(unit > 0, unit, 1.0)[:, None]
        whole = (paths == np.rint(paths)).all(axis=1)
        return cls(mean, unit, errors.astype(np.float32), np.array([low, high]), whole)

    def total(self, edges: Integers) -> Law:
        paths, mean = (
            np.array([own[i:j].sum(axis=0) for i, j in pairwise(edges)])
            for own in (self._values(self.errors), self.mean)
        )
        return Drawn.of(paths, mean)


class HierarchyForecast(PanelForecast):
    """A panel's forecast whose series add up. All but the means comes from its paths."""

    _totalled: "tuple[HierarchyForecast, By, Integers] | None" = None

    def __init__(
        self,
        layout: PanelLayout,
        bottom: Bottom,
        joint: Coherent,
        failures: dict[Name, str],
    ) -> None:
        ManyForecasts.__init__(self, layout, Ends.of([bottom.end] * len(layout.names)))
        self._bottom, self._joint, self.failures = bottom, joint, failures
        self._mean = joint.reconciler.tree.matrix @ joint.reconciler.bottom_means

    def __len__(self) -> int:
        return int(self._mean.shape[1])

    def __getstate__(self) -> dict[str, object]:
        return {name: own for name, own in vars(self).items() if name != "_steps"}

    @cached_property
    def _steps(self) -> list[Drawn]:
        """The law of all the series at each step. Its paths are the same at every call."""
        if self._totalled is None:
            each = self._joint.steps(
                Sampling(self._joint.n_paths, np.random.default_rng(0))
            )
        else:
            rows, _, edges = self._totalled
            spans = (rows._steps[i:j] for i, j in pairwise(edges))
            each = (
                np.asarray(sum(own._values(own.errors) for own in span))
                for span in spans
            )
        return [Drawn.of(*pair) for pair in zip(each, self._mean.T, strict=True)]

    @property
    def mean(self) -> Frame:
        """The forecast with the least mean squared error. It needs no paths."""
        return self._labelled(self._mean)

    def _moments(self) -> tuple[Floats, Floats]:
        return self._mean, np.column_stack([law.moments()[1] for law in self._steps])

    def _quantiles(self, probabilities: list[float]) -> Floats:
        checks.check_limit(
            self._mean.size * len(probabilities),
            checks.MAX_CELLS,
            "Rows times quantiles",
        )
        return np.stack([law.quantiles(probabilities) for law in self._steps], axis=1)

    def _chances(self, value: float | SeriesLike | PanelLike) -> Floats:
        values = values_for(
            value, self._layout, self._ends, np.ones(self._mean.shape, bool)
        )
        return np.column_stack([*map(chances_of, self._steps, values.T)])

    def _total(self, by: By) -> Self:
        spans, total = Spans.of(self._ends.at(0), 0, len(self), by), copy(self)
        edges = spans.edges(0, len(self))
        vars(total).pop("_steps", None)
        total._totalled = self, by, edges
        total._mean = np.diff(
            np.pad(self._mean, ((0, 0), (1, 0))).cumsum(axis=1)[:, edges]
        )
        total._ends = self._ends._replace(calendars=[spans.calendar])
        return total

    def __getitem__(self, name: Name) -> Forecast:
        if name not in self._layout.names:
            raise KeyError(
                f"There is no series {name!r}. They are named like {self._layout.names[0]!r}, "
                "with None for a key that was summed over."
            )
        if self._totalled is not None:
            rows, by, _ = self._totalled
            return rows[name].total(by)
        i, tree = self._layout.names.index(name), self._joint.reconciler.tree
        parts = ([own.mean[i], own.unit[i], *own.bounds[:, i]] for own in self._steps)
        mean, unit, *bounds = np.array(list(parts)).T
        law = Drawn(
            mean,
            unit,
            np.array([own.errors[i] for own in self._steps]),
            np.array(bounds),
            np.array([own.whole[i] for own in self._steps]),
        )
        past, size = (
            self._bottom.summed(tree, guessing=False)[i].copy(),
            self._bottom.size,
        )
        layout = Layout("pandas" if self._layout.kind == "pandas" else "array", name)
        blocks = [past], [np.empty((size, 0))]
        return Forecast(
            law,
            History(self._bottom.calendar, layout, *blocks, None, False, size, size),
        )
