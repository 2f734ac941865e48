"""The SARIMA family: fitting one model, and screening many in one call of the kernel."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.arma.factors import AR
from ..._core.arma.likelihood import TOLERANCE
from ..._core.arrays import Integers
from .._candidate import Candidate, Family, Screening, Space
from .._fit import Fit, shared_parameters
from .._sample import Sample
from .fit import SarimaFit, fit_at, likelihood_of, maximise, useful_regressors
from .space import SarimaOrders, blocks, described

# Enough to rank candidates. The leaders are then fitted in full.
_ROUGH = 1e-3


class Sarima(Family[SarimaOrders, SarimaFit]):
    name = "sarima"

    def fit(self, sample: Sample, orders: SarimaOrders) -> SarimaFit:
        lags, constant, settings = orders
        needed = lags.rows_needed(constant + sample.n_regressors)
        if settings.method == "css":
            degrees = dict(lags.terms).items()
            needed += sum(lag for factor, lag in degrees if factor % 2 == AR)
        if sample.history.n_observed < needed:
            sample.require_rows(needed, str(lags))
        kept = useful_regressors(sample, lags.differences, constant)
        likelihood = likelihood_of(sample, lags.differences, constant, kept)
        if settings.method == "css" and likelihood.coverage is not None:
            raise ValueError("method='css' cannot step over missing values: use 'ml'.")
        return maximise(sample, likelihood, lags, kept, settings)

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
        kept = useful_regressors(sample, first.differences, constant)
        likelihood = likelihood_of(sample, first.differences, constant, kept)
        # A candidate that does not fit in keeps its row, with nothing to estimate.
        pairs = zip(block, (n >= needed).tolist(), strict=True)
        optima = likelihood.maximise(
            tuple(orders.lags.terms if fits else () for orders, fits in pairs),
            thorough=thorough,
            max_iter=settings.max_iter,
            tolerance=TOLERANCE if thorough else _ROUGH,
        )
        loglik = likelihood.loglik(optima.squares, optima.log_determinant)
        loglik += sample.log_jacobian(likelihood.used_up)
        errors = {
            row: f"{block[row].lags} needs at least {needed[row]} observed rows."
            for row in np.flatnonzero(n < needed).tolist()
        }
        loglik[list(errors)] = np.nan

        def rough(row: int) -> Fit:
            return fit_at(
                sample, likelihood, block[row].lags, optima, row, kept, settings
            )

        def exact(row: int) -> Fit:
            lags = block[row].lags
            warm = optima.points[row : row + 1, : len(lags.terms) + 1].copy()
            return maximise(sample, likelihood, lags, kept, settings, warm)

        counts = sizes + constant + shared_parameters(sample, kept)
        covered = np.full(len(block), likelihood.n_covered)
        return Screening(loglik, counts, covered, {}, rough, exact, errors)
