"""Choosing one site's Box-Cox power, and its shift in each season."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..._core.arrays import Floats, Integers
from ..._core.boxcox import (
    BoxCox,
    best_power,
    choose_shift,
    geometric_mean,
    require_positive,
)
from ..._core.periodic.moments import season_moments
from ..._core.periodic.regression import EXACT

# A power below 0 gives flows no finite mean, so "mle" does not look there.
_POWERS = (0.0, 2.0)
# The further shifts that a season tries, as shares of its median. At the last, the
# transform is all but straight.
_SHARES = np.geomspace(0.01, 10.0, 31)
# A river that has never run dry keeps 0 this many standard deviations below each
# season's mean: about one value in 3 million, in the season that comes nearest.
_SIGMAS_TO_DRY = 5.0


def _loglik(logs: Floats, power: float, seasons: Integers, count: int) -> Floats:
    """Return each season's likelihood, up to a constant, as one Gaussian sample.

    `logs` are the logarithms of the shifted values. A constant season gets 0.
    """
    counts, _, stds = season_moments(
        special.boxcox(np.exp(logs), power), seasons, count
    )
    jacobians = (power - 1) * np.bincount(seasons, logs, count)
    varying = stds > EXACT
    return np.where(
        varying, jacobians - counts * np.log(np.where(varying, stds, 1.0)), 0.0
    )


def _further_shifts(
    ratios: Floats, dry: float | None, power: float, seasons: Integers, count: int
) -> Floats:
    """Return what each season should add to values near 1, by AIC; `dry` is no flow.

    Logarithms overshoot in a season that is little skewed, as one of snowmelt is. Its
    paths would then vary too much, and call for too much storage.
    """
    chosen = np.zeros(count)
    for season in range(count):
        own = ratios[seasons == season]
        shifts = np.append(0.0, _SHARES * np.median(own))
        logs = np.log(own + shifts[:, None])
        values = np.expm1(power * logs) / power if power else logs
        stds = values.std(axis=1)
        if stds[0] <= EXACT:
            continue
        loglik = (power - 1) * logs.sum(axis=1) - len(own) * np.log(stds)
        loglik[0] += 1.0  # a parameter costs 1
        if dry is not None:
            least = values.mean(axis=1) - _SIGMAS_TO_DRY * stds
            loglik[1:][special.boxcox(dry + shifts[1:], power) >= least[1:]] = -np.inf
        chosen[season] = shifts[loglik.argmax()]
    return chosen


def choose_transform(
    flows: Floats,
    seasons: Integers,
    count: int,
    power: float | str | None,
    shift: float | str,
    describe: Callable[[int], str],
) -> tuple[BoxCox, Floats]:
    """Return the transform of a flow plus its season's shift, and those shifts."""
    by_season = isinstance(shift, str) and shift == "seasonal"
    least = choose_shift("auto" if by_season else shift, flows)
    if power is None or power == 1:
        return BoxCox(None), np.zeros(count)  # the seasonal means absorb any shift
    require_positive(flows, least, describe)
    seen = ~np.isnan(flows)
    scale = geometric_mean(flows[seen] + least)
    ratios, seasons = (flows[seen] + least) / scale, seasons[seen]
    if isinstance(power, str):
        logs = np.log(ratios)
        power = best_power(lambda p: -_loglik(logs, p, seasons, count).sum(), _POWERS)
    shifts = np.full(count, least)
    if by_season and 0 <= power < 1:
        dry = None if (flows < 0).any() else least / scale
        shifts += scale * _further_shifts(ratios, dry, power, seasons, count)
    # Past the record's largest flow a negative power goes on along its tangent, where
    # its own inverse would soon reach infinity.
    curved = (ratios.min() / 1e6, float(ratios.max())) if power < 0 else None
    return BoxCox(power, 0.0, scale, curved), shifts
