"""The SARIMA family: the orders to try, fitting one, and screening many in one call."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..._core.arma.factors import AR
from ..._core.arma.likelihood import ROUGH, TOLERANCE
from ..._core.arrays import Integers
from .._family import Candidate, GaussianFamily, Screening, Space
from .._fit import Fit, shared_parameters
from .._history import Sample
from .fit import Regression, SarimaFit, Settings, fit_at, maximise, useful_regressors
from .orders import (
    NOTHING_HELD,
    Held,
    Orders,
    Season,
    constant_name,
    orders_of,
    read_lags,
    resolve,
)


class SarimaOrders(NamedTuple):
    lags: Orders
    constant: bool
    settings: Settings


@lru_cache(maxsize=256)
def described(
    block: tuple[Orders, ...],
) -> tuple[dict[str, Integers], Integers, Integers]:
    """Return the columns of results, own parameters and least rows, with no constant."""
    table = np.zeros((len(block), 6), np.int16)
    for row, lags in zip(table, block, strict=True):
        # Of several seasons, the table shows the longest.
        row[:3] = lags.as_given(0)
        if len(lags.differences) > 1:
            row[3:] = lags.as_given(len(lags.differences) - 1)
    sizes = np.array([lags.n_own(False) for lags in block])
    needed = np.array([lags.rows_needed(0) for lags in block])
    return dict(zip("pdqPDQ", table.T, strict=True)), sizes, needed


@lru_cache(maxsize=64)
def blocks(space: Space) -> list[list[SarimaOrders]]:
    """Return the orders, in a block for each differencing and constant."""
    settings = Settings(max_iter=space.max_iter)
    found = []
    # Two seasonal factors have a root near 1 each, and a third would explode the spread.
    ordinary = space.d[:1] if len(space.lags) > 1 else space.d
    for d, D in product(ordinary, _seasonal_differences(space)):
        models = [
            orders_of(((read_lags(p, "p"), d, read_lags(q, "q"), 1), *seasons))
            for p, q in space.arma_orders()
            for seasons in _seasons(space, D)
        ]
        for constant in _constants(space, d + D):
            found.append([SarimaOrders(lags, constant, settings) for lags in models])
    return found


def _seasonal_differences(space: Space) -> tuple[int, ...]:
    if not space.lags:
        return (0,)
    # Without a difference, a long lag's AR and MA roots crawl towards one, at great cost.
    return (
        (min(space.D, key=lambda D: abs(D - 1)),) if space.affordable == 1 else space.D
    )


def _seasons(space: Space, D: int) -> list[tuple[Season, ...]]:
    """Return the choices of seasonal factors. Only the longest lag is differenced."""
    if not space.lags:
        return [()]
    *shorter, longest = space.lags
    # One AR and one MA term let a pattern drift; after a difference the MA does alone.
    P, Q = (min(orders, key=lambda n: abs(n - 1)) for orders in (space.P, space.Q))
    before = [(read_lags(P, "P"), 0, read_lags(Q, "Q"), lag) for lag in shorter]
    choices = list(product(space.P, space.Q))
    if space.affordable:
        choices = [(min(space.P) if D else P, Q)]
    return [
        (*before, (read_lags(P, "P"), D, read_lags(Q, "Q"), longest))
        for P, Q in choices
    ]


def _constants(space: Space, differences: int) -> tuple[bool, ...]:
    if not differences:  # without a mean, a change of units would change the ranking
        return (True,)
    # With two differences a constant is a quadratic trend, which has to be asked for.
    # Nor does a long record have one drift throughout.
    if (differences > 1 or space.affordable) and len(space.constants) > 1:
        return (False,)
    return space.constants


class Sarima(GaussianFamily[SarimaOrders, SarimaFit]):
    name = "sarima"
    counts_rows = True

    def fit(self, sample: Sample, orders: SarimaOrders) -> SarimaFit:
        lags, constant, settings = orders
        held = NOTHING_HELD
        if settings.fixed:
            held, sample = _resolved(orders, sample)
        n_slopes = constant + sample.n_regressors
        n_slopes -= len(held.slopes) + (held.constant is not None)
        needed = lags.rows_needed(n_slopes, held.coefficients)
        if settings.method == "css":
            degrees = dict(lags.terms).items()
            needed += sum(lag for factor, lag in degrees if factor % 2 == AR)
        if sample.history.n_observed < needed:
            sample.require_rows(needed, str(lags))
        regression = Regression(sample, lags.differences, constant, held=held)
        if settings.method == "css" and regression.likelihood.gaps is not None:
            raise ValueError("method='css' cannot step over missing values: use 'ml'.")
        return maximise(regression, lags, settings)

    def absorbs_level(self, orders: SarimaOrders) -> bool:
        return bool(orders.constant or orders.lags.reach)

    def propose(self, space: Space) -> Sequence[Sequence[SarimaOrders]]:
        return blocks(space)

    def arguments(self, fit: SarimaFit) -> dict[str, Any]:
        periods = [period for _, period in fit.differences]
        seasons = [(*fit.orders.as_given(i), s) for i, s in enumerate(periods) if i]
        return {
            "order": fit.orders.as_given(0),
            "seasonal_order": seasons[0] if len(seasons) == 1 else seasons or None,
            "constant": fit.constant is not None,
            "max_iter": fit.settings.max_iter,
        }

    def columns(self, block: Sequence[SarimaOrders]) -> dict[str, Integers]:
        columns = described(tuple(orders.lags for orders in block))[0]
        return {**columns, "constant": np.full(len(block), block[0].constant)}

    def screen(
        self, sample: Sample, candidates: Sequence[Candidate], thorough: bool
    ) -> Screening:
        """The block shares its differences and constant, and lists small models first."""
        block: list[SarimaOrders] = [candidate.orders for candidate in candidates]
        first, constant, settings = block[0]
        _, sizes, needed = described(tuple(orders.lags for orders in block))
        needed = np.maximum(
            first.reach + sizes + constant + sample.n_regressors, needed
        )
        n = sample.history.n_observed
        if n < needed.min():
            raise ValueError(
                f"These candidates need at least {needed.min()} observed rows."
            )
        regression = Regression(sample, first.differences, constant)
        likelihood = regression.likelihood
        # A candidate that does not fit in keeps its row, with nothing to estimate.
        pairs = zip(block, (n >= needed).tolist(), strict=True)
        optima = likelihood.maximise(
            tuple(orders.lags.terms if fits else () for orders, fits in pairs),
            thorough=thorough,
            max_iter=settings.max_iter,
            tolerance=TOLERANCE if thorough else ROUGH,
        )
        loglik = likelihood.loglik(optima.squares, optima.log_determinant)
        loglik += sample.log_jacobian(likelihood.used_up)
        errors = {
            row: f"{block[row].lags} needs at least {needed[row]} observed rows."
            for row in np.flatnonzero(n < needed).tolist()
        }
        loglik[list(errors)] = np.nan

        def rough(row: int) -> Fit:
            return fit_at(regression, block[row].lags, optima, row, settings)

        def exact(row: int) -> Fit:
            lags = block[row].lags
            warm = optima.points[row : row + 1, : len(lags.terms) + 1].copy()
            return maximise(regression, lags, settings, warm)

        counts = sizes + constant + shared_parameters(sample, regression.kept)
        covered = np.full(len(block), likelihood.n_covered)
        return Screening(loglik, counts, covered, {}, rough, exact, errors)


def _resolved(orders: SarimaOrders, sample: Sample) -> tuple[Held, Sample]:
    lags, constant, settings = orders
    name = None
    if constant:
        useful = useful_regressors(sample, lags.differences, True)
        name = constant_name(lags, bool(useful.any()))
    return resolve(settings.fixed, lags, name, settings.has_power, sample)
