"""A fitted multisite model on one screen."""

import numpy as np

from .._report.page import Page, Summary
from .._report.summary import _FEW_CYCLES, _FEW_ROWS
from .predictor import JointPredictor

_MOST_SITES = 30
_HEADINGS = "Site", "Rows", "Power", "Largest shift", "Orders", "Slow", "Explained"


def summarise_sites(predictor: JointPredictor) -> Summary:
    fit, basin, page = predictor.fit, predictor.basin, Page()
    names, dynamics, totals = basin.layout.names, fit.dynamics, predictor.totals
    first, last = map(predictor.past.describe, (0, basin.size - 1))
    page.lines([f"Periodic AR of {len(names)} sites, {first} to {last}"], "h4")
    memory = fit.structure.memory
    slow = (
        f"The slow term is {memory:g} rows long."
        if memory
        else "There is no slow term."
    )
    radius = dynamics.slowest_mode()[0]
    page.lines([f"{slow} The cycle's spectral radius is {radius:.3g}."])
    counts, rows = (~np.isnan(basin.flows[: basin.n_fitted])).sum(axis=0), []
    for i, site in enumerate(fit.sites[:_MOST_SITES]):
        orders, power = fit.structure.orders[:, i], site.boxcox.power
        rows.append(
            [
                str(names[i]),
                str(counts[i]),
                "-" if power is None else f"{power:.3g}",
                f"{site.shifts.max():.4g}",
                f"{orders.min()} to {orders.max()}",
                f"{dynamics.slow[i]:.2f}",
                f"{1 - np.mean(dynamics.std[:, i] ** 2):.0%}",
            ]
        )
    page.table(_HEADINGS, rows)
    figures = f"{totals.loglik:.2f}", f"{totals.textbook('aic'):.2f}"
    page.table(
        ("Log-likelihood", "AIC", "Parameters"), [[*figures, str(fit.n_parameters)]]
    )
    notes = []
    if len(names) > _MOST_SITES:
        notes.append(f"Only the first {_MOST_SITES} sites are shown.")
    if counts.min() < max(_FEW_ROWS, _FEW_CYCLES * fit.period):
        notes.append(
            f"Site {names[counts.argmin()]!r} has little data (under {_FEW_ROWS} rows or "
            f"{_FEW_CYCLES} cycles): the intervals are too narrow."
        )
    notes.append(
        "For design, judge the paths with hydrology.compare_records, not by AIC."
    )
    page.lines(notes, "ul", "- ")
    return page.summary()
