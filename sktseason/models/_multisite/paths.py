"""Drawing paths of all the sites together, in blocks that each have their own seed."""

import math
from dataclasses import dataclass, replace

import joblib
import numpy as np
from numpy.typing import DTypeLike

from ..._core.arrays import Floats
from ..._core.boxcox import BoxCox
from ..._core.multisite.correlation import completed
from ..._core.multisite.dynamics import JointState
from ..._core.multisite.paths import PathMaker
from ..._core.multisite.regression import unit_residuals
from ..._runtime.jobs import run_jobs, run_with_warnings, stop_if_abandoned
from .fitting import MultisiteFit
from .predictor import JointPredictor
from .site import Span

# Paths past this many share their parameters, because each set costs a fit. It is
# enough to place the 5% and 95% points of what the parameters do.
MOST_REFITS = 250
# The sites times paths of one block: enough to hide the cost of each call to NumPy.
_BLOCK_CELLS = 16_384
# An ensemble of more values than this is worked out in single precision, twice as fast.
# Its seven digits are far more than its sampling error leaves.
_MOST_IN_DOUBLE = 10_000_000
# Enough to take censored values from their means to a draw.
_REDRAWS = 10


@dataclass(frozen=True)
class Request:
    """What to draw. `pools` has each season's residuals, if they are resampled."""

    span: Span
    stationary: bool
    pools: list[Floats] | None
    floors: list[float | None]


def residual_pools(predictor: JointPredictor, rng: np.random.Generator) -> list[Floats]:
    """Return each season's standardised residuals, row by site.

    A row is resampled whole, which keeps the sites' dependence, so its gaps are drawn.
    """
    dynamics, seasons = predictor.fit.dynamics, predictor.past.seasons
    missing = np.isnan(predictor.basin.flows)
    values = predictor.fit.standardised(predictor.basin.flows, predictor.past)
    on_floor = predictor.fit.on_floor(predictor.basin.flows)
    filled = predictor.filtered.filled if (missing | on_floor).any() else values
    for _ in range(_REDRAWS * on_floor.any()):
        bounds = np.where(missing, np.inf, np.where(on_floor, values, np.nan))
        filled = predictor.fit.redrawn(filled, bounds, seasons, rng)
    residuals = unit_residuals(dynamics, filled, seasons)
    residuals[missing] = np.nan
    # The first row has no past to be predicted from.
    used = ~missing.all(axis=1) & (np.arange(len(seasons)) > 0)
    pools = []
    for season, correlation in enumerate(dynamics.shrunk_correlation):
        pool = completed(residuals[used & (seasons == season)], correlation, rng)
        spreads = pool.std(axis=0)
        pools.append((pool - pool.mean(axis=0)) / np.where(spreads > 0, spreads, 1.0))
    return pools


class _Scales:
    """All the sites' ways from z to flows, as tables of row by site.

    flow = max(outer * inverse(level + std * z) + offset, floor). A mean that is large
    beside the spread goes in `offset`, which then keeps double precision.
    """

    def __init__(self, fit: MultisiteFit, request: Request, dtype: DTypeLike) -> None:
        span, shape = request.span, (len(request.span.seasons), len(fit.sites), 1)
        self.level, self.std = np.zeros(shape, dtype), np.ones(shape, dtype)
        self.outer, self.offset = np.empty(shape), np.empty(shape)
        self.floors = np.array([[-np.inf if f is None else f] for f in request.floors])
        self.curves: dict[BoxCox, list[int]] = {}
        for i, site in enumerate(fit.sites):
            level, std = site.level(span), site.std[span.seasons]
            outer, offset = std, level
            if not site.boxcox.is_linear:
                self.curves.setdefault(replace(site.boxcox, scale=1.0), []).append(i)
                self.level[:, i, 0], self.std[:, i, 0] = level, std
                outer = site.boxcox.scale * (std > 0)
                offset = np.where(std > 0, 0.0, site.boxcox.inverse(level))
            self.outer[:, i, 0] = outer
            self.offset[:, i, 0] = offset - site.shifts[span.seasons]
        # These three may be as narrow as z if that loses no more of a flow's digits.
        curved = sum(map(len, self.curves.values())) == len(fit.sites)
        sizes = np.abs(np.log10([site.boxcox.scale for site in fit.sites]))
        self.narrow = curved and sizes.max() < 20 and not any(request.floors)
        if self.narrow:
            wide = self.outer, self.offset, self.floors
            self.outer, self.offset, self.floors = (own.astype(dtype) for own in wide)

    def write(self, values: Floats, rows: slice, flows: Floats) -> None:
        """Put the flows of some rows' z into `flows`, and spoil z."""
        values *= self.std[rows]
        values += self.level[rows]
        for curve, sites in self.curves.items():
            if len(sites) == values.shape[1] and curve == BoxCox(0.0):
                np.exp(values, out=values)  # the usual case, spared its copies
            else:
                values[:, sites] = curve.inverse(values[:, sites])
        if not self.narrow:
            values = values.astype(np.float64, copy=False)
        values *= self.outer[rows]
        values += self.offset[rows]
        np.maximum(values, self.floors, out=flows)


class _Generator:
    """Draws blocks of one fit's paths. Threads may share it."""

    def __init__(
        self, predictor: JointPredictor, request: Request, dtype: DTypeLike
    ) -> None:
        fit, self.seasons = predictor.fit, request.span.seasons
        self.maker = PathMaker(fit.dynamics, request.pools, dtype)
        self.scales = _Scales(fit, request, dtype)
        if request.stationary:
            self.state = fit.dynamics.stationary_state(int(self.seasons[0]))
        else:
            self.state = predictor.filtered.state

    def fill(self, flows: Floats, rng: np.random.Generator) -> None:
        """Draw into an array of row by site by path."""
        for rows, values in self.maker.chunks(
            self.state, self.seasons, rng, flows.shape[2]
        ):
            stop_if_abandoned()
            self.scales.write(values, rows, flows[rows])


def _uncertain_block(
    _: object,
    predictor: JointPredictor,
    before_past: JointState,
    request: Request,
    rng: np.random.Generator,
    n_paths: int,
) -> Floats:
    """Draw paths from a refit to a record that is drawn with the real one's gaps."""
    fit, basin = predictor.fit, predictor.basin
    training = basin.table[: basin.n_fitted]
    span = predictor.span(training[:, :, 1:], 0)
    record = np.empty(training.shape[:2])
    for rows, values in PathMaker(fit.dynamics).chunks(
        before_past, span.seasons, rng, 1
    ):
        record[rows] = values[:, :, 0]
    record[np.isnan(training[:, :, 0])] = np.nan
    drawn = JointPredictor(fit.refitted(record, span), basin)
    flows = np.empty((len(request.span.seasons), len(fit.sites), n_paths))
    _Generator(drawn, request, np.float64).fill(flows, rng)
    return flows


def _streams(rng: np.random.Generator, count: int) -> list[np.random.Generator]:
    """Return independent generators, of NumPy's fastest kind."""
    seeds = np.random.SeedSequence(rng.integers(2**32, size=4).tolist()).spawn(count)
    return [np.random.Generator(np.random.SFC64(seed)) for seed in seeds]


def draw_paths(
    predictor: JointPredictor,
    request: Request,
    n_paths: int,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> Floats:
    """Return flows, row by site by path. The blocks do not depend on `n_jobs`."""
    n_sites = len(predictor.fit.sites)
    flows = np.empty((len(request.span.seasons), n_sites, n_paths))
    dtype = np.float32 if flows.size > _MOST_IN_DOUBLE else np.float64
    count = math.ceil(n_paths / max(_BLOCK_CELLS // n_sites, 64))
    blocks = np.array_split(flows, count, axis=2)
    tasks = zip(blocks, _streams(rng, count), strict=True)
    fill = _Generator(predictor, request, dtype).fill
    with joblib.parallel_config("threading"):  # the blocks are views of one array
        run_jobs(
            fill, tasks, [block.shape[2] for block in blocks], n_jobs, False, "paths"
        )
    return flows


def draw_uncertain_paths(
    predictor: JointPredictor,
    request: Request,
    n_paths: int,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> Floats:
    """Return flows as `draw_paths` does, from refits that the paths take in turn."""
    fit, count = predictor.fit, min(n_paths, MOST_REFITS)
    sizes = [len(range(first, n_paths, count)) for first in range(count)]
    before_past = fit.dynamics.stationary_state(int(predictor.past.seasons[0]))
    shared = JointPredictor(fit, predictor.basin), before_past, request
    tasks = ((*shared, *own) for own in zip(_streams(rng, count), sizes, strict=True))
    blocks = run_with_warnings(_uncertain_block, tasks, sizes, n_jobs, False, "paths")[
        0
    ]
    flows = np.empty((len(request.span.seasons), len(fit.sites), n_paths))
    for first, block in enumerate(blocks):
        flows[:, :, first::count] = block
    return flows
