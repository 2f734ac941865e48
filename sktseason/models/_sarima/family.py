"""The SARIMA family: fitting one model, and screening many in one call of the kernel."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.arma.factors import AR
from ..._core.arma.likelihood import ROUGH, TOLERANCE
from ..._core.arrays import Integers
from .._candidate import Candidate, Family, Screening, Space
from .._fit import Fit, shared_parameters
from .._sample import Sample
from .fit import SarimaFit, fit_at, maximise
from .fixed import NOTHING_HELD, Held, constant_name, resolve
from .regression import Regression, useful_regressors
from .space import SarimaOrders, blocks, described


class Sarima(Family[SarimaOrders, SarimaFit]):
    name = "sarima"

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
