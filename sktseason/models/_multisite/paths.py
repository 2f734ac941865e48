"""Drawing paths of all the sites together, in blocks that each have their own seed."""

from dataclasses import dataclass, replace

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._core.multisite.correlation import completed
from ..._core.multisite.dynamics import JointDynamics, JointState
from ..._core.multisite.regression import unit_residuals
from ..._runtime.job_warnings import run_with_warnings
from ..._runtime.jobs import run_jobs
from .fitting import MultisiteFit
from .predictor import JointPredictor
from .site import Span

# Paths past this many share their parameters, because each set costs a fit. It is
# enough to place the 5% and 95% points of what the parameters do.
MOST_REFITS = 250
# The sites times paths of one block: a row of it stays in the processor's first cache.
_BLOCK_CELLS = 4096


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
    residuals = unit_residuals(
        dynamics, predictor.filtered.filled if missing.any() else values, seasons
    )
    residuals[missing] = np.nan
    # The first row has no past to be predicted from.
    used = ~missing.all(axis=1) & (np.arange(len(seasons)) > 0)
    pools = []
    for season, correlation in enumerate(dynamics.shrunk_correlation):
        pool = completed(residuals[used & (seasons == season)], correlation, rng)
        spreads = pool.std(axis=0)
        pools.append((pool - pool.mean(axis=0)) / np.where(spreads > 0, spreads, 1.0))
    return pools


def _standardised_paths(
    dynamics: JointDynamics,
    state: JointState,
    seasons: Integers,
    pools: list[Floats] | None,
    rng: np.random.Generator,
    n_paths: int,
) -> Floats:
    noise = np.empty((len(seasons), dynamics.n_sites, n_paths))
    for season in np.unique(seasons).tolist():
        rows = np.flatnonzero(seasons == season)
        if pools is None:
            draws = rng.standard_normal((len(rows), dynamics.n_sites, n_paths))
            noise[rows] = dynamics.noise_roots[season] @ draws
        else:
            picks = rng.integers(len(pools[season]), size=(len(rows), n_paths))
            noise[rows] = pools[season][picks].swapaxes(1, 2)
    return dynamics.run(state.draw(rng, n_paths), seasons, noise)


def _start(predictor: JointPredictor, request: Request) -> JointState:
    if request.stationary:
        return predictor.fit.dynamics.stationary_state(int(request.span.seasons[0]))
    return predictor.filtered.state


def _block(
    fit: MultisiteFit,
    state: JointState,
    request: Request,
    rng: np.random.Generator,
    n_paths: int,
) -> Floats:
    span = request.span
    paths = _standardised_paths(
        fit.dynamics, state, span.seasons, request.pools, rng, n_paths
    )
    for site, floor in zip(fit.sites, request.floors, strict=True):
        flows = site.flows(paths[:, site.number], span)
        paths[:, site.number] = (
            flows if floor is None else np.maximum(flows, floor, out=flows)
        )
    return paths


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
    training = replace(basin, table=basin.table[: basin.n_fitted])
    span = predictor.span(training.table[:, :, 1:], 0)
    record = _standardised_paths(fit.dynamics, before_past, span.seasons, None, rng, 1)
    drawn = fit.refitted(
        np.where(np.isnan(training.flows), np.nan, record[:, :, 0]), span
    )
    state = _start(JointPredictor(drawn, basin), request)
    return _block(drawn, state, request, rng, n_paths)


def draw_paths(
    predictor: JointPredictor,
    request: Request,
    n_paths: int,
    uncertain: bool,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> Floats:
    """Return flows, row by site by path. The blocks do not depend on `n_jobs`."""
    fit, n_sites = predictor.fit, len(predictor.fit.sites)
    if uncertain:
        count = min(n_paths, MOST_REFITS)
        places = [slice(first, n_paths, count) for first in range(count)]
    else:
        width = max(_BLOCK_CELLS // n_sites, 32)
        places = [slice(first, first + width) for first in range(0, n_paths, width)]
    sizes = [len(range(n_paths)[place]) for place in places]
    seeds = np.random.SeedSequence(rng.integers(2**32, size=4).tolist()).spawn(
        len(sizes)
    )
    draws = zip(map(np.random.default_rng, seeds), sizes, strict=True)
    if uncertain:
        before_past = fit.dynamics.stationary_state(int(predictor.past.seasons[0]))
        bare = JointPredictor(fit, predictor.basin)
        refits = ((bare, before_past, request, *draw) for draw in draws)
        blocks = run_with_warnings(
            _uncertain_block, refits, sizes, n_jobs, False, "paths"
        )[0]
    else:
        state = _start(predictor, request)
        tasks = ((fit, state, request, *draw) for draw in draws)
        blocks = run_jobs(
            _block, tasks, sizes, n_jobs, False, "paths", prefer="threads"
        )
    paths = np.empty((len(request.span.seasons), n_sites, n_paths))
    while blocks:
        paths[:, :, places.pop()] = blocks.pop()
    return paths
