"""The seasonal naive forecast, which scales the errors and is the one to beat."""

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._core.predictive.gaussian import GaussianLaw, Marginals
from ..._runtime import checks
from .origins import Plan, statistics


def _changes(values: Floats, plan: Plan, origin: int, period: int) -> Floats:
    """Return the seasonal differences that are known at an origin."""
    past = values[plan.start(origin) : origin]
    changes = past[period:] - past[: max(len(past) - period, 0)]
    return changes[~np.isnan(changes)]


def naive_errors(values: Floats, plan: Plan, origins: Integers, period: int) -> Floats:
    """Return the mean absolute seasonal difference within each origin's past."""
    scales = np.full(len(origins), np.nan)
    for i, origin in enumerate(origins.tolist()):
        if len(own := _changes(values, plan, origin, period)):
            scales[i] = np.abs(own).mean()
    if np.isnan(scales).any():
        checks.warn(
            f"The MASE is NaN: some origins have no two earlier values {period} rows "
            "apart. Set a shorter period, or a later first."
        )
    return scales


def naive_forecasts(
    values: Floats, plan: Plan, origins: Integers, period: int
) -> Floats:
    """Return `statistics` at each origin, for a random walk of each season.

    A season that has not been seen takes the last value of any.
    """
    seen = np.where(np.isnan(values), -1, np.arange(len(values)))
    latest = np.maximum.accumulate(seen)
    cycles = np.append(seen, np.full(-len(seen) % period, -1)).reshape(-1, period)
    in_season = np.append(np.maximum.accumulate(cycles), -1)
    leads, found = np.arange(plan.steps), []
    for origin in origins.tolist():
        sources = in_season[np.maximum(origin - period + leads % period, -1)]
        sources = np.where(sources < plan.start(origin), latest[origin - 1], sources)
        mean = np.where(sources < 0, np.nan, values[sources])
        changes = _changes(values, plan, origin, period)
        variance = np.mean(changes**2) if len(changes) else np.nan
        std = np.sqrt(variance * np.ceil((origin + leads - sources) / period))
        actual = values[origin : origin + plan.steps]
        table = statistics(GaussianLaw(Marginals(mean, std)), mean, actual, plan)
        table[0] = mean  # which is the median too, even where the spread is unknown
        found.append(table)
    return np.array(found)
