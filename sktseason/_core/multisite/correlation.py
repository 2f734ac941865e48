"""Moments across sites, from records with gaps or of unequal lengths.

A record from a wet spell overstates its river. Measured from its own mean, it also
seems to part from neighbours that it follows closely. This is the regression estimate
of Matalas and Jacobs (1964), without their small-sample terms.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Integers
from ..periodic.regression import EXACT
from .dynamics import RIDGE

# Rounds of the EM algorithm. It starts from a consistent estimate, so few are needed.
_ROUNDS = 8
# The most cells in one stack of the gaps' covariance matrices.
_STACK_CELLS = 2_000_000


def shrunk(correlations: Floats, rows_in_season: float) -> Floats:
    """Move each season's matrix towards their mean, which has far more rows behind it.

    The mean counts as five rows for each site, and ten more: about what predicts the
    held-out years of real basins best.
    """
    prior_rows = 5 * correlations.shape[1] + 10
    weight = prior_rows / (prior_rows + rows_in_season)
    return correlations + weight * (correlations.mean(axis=0) - correlations)


def _as_correlation(products: Floats) -> Floats:
    """Scale to a unit diagonal. A site with no noise is unrelated to the others."""
    sizes = np.sqrt(products.diagonal())
    sizes = np.where(sizes > 0, sizes, np.inf)
    correlation = products / sizes / sizes[:, None]
    np.fill_diagonal(correlation, 1.0)
    return correlation


def _pairwise(residuals: Floats) -> Floats:
    """Return the correlations of the complete pairs, made positive definite."""
    seen, values = ~np.isnan(residuals), np.nan_to_num(residuals)
    squares = (values**2).T @ seen
    spreads = np.sqrt(squares * squares.T)
    pairwise = values.T @ values / np.where(spreads > 0, spreads, np.inf)
    np.fill_diagonal(pairwise, 1.0)
    sizes, directions = np.linalg.eigh(pairwise)
    # The most negative eigenvalue shows how large the errors of the others are.
    sizes = np.maximum(sizes, -sizes[0])
    return _as_correlation((directions * sizes) @ directions.T)


def _gap_laws(
    residuals: Floats, correlation: Floats
) -> Iterator[tuple[Integers, Integers, Floats, Floats]]:
    """Yield rows with equally many gaps, the gaps' sites, means and covariances."""
    missing = np.isnan(residuals)
    precision = np.linalg.inv(correlation + RIDGE * np.eye(len(correlation)))
    pulls, n_gaps = np.nan_to_num(residuals) @ precision, missing.sum(axis=1)
    for size in np.unique(n_gaps[n_gaps > 0]).tolist():
        alike = np.flatnonzero(n_gaps == size)
        for rows in np.array_split(alike, 1 + len(alike) * size**2 // _STACK_CELLS):
            sites = missing[rows].nonzero()[1].reshape(len(rows), size)
            covariances = np.linalg.inv(precision[sites[:, :, None], sites[:, None]])
            own_pulls = pulls[rows[:, None], sites]
            means = -(covariances @ own_pulls[:, :, None])[:, :, 0]
            yield rows[:, None], sites, means, covariances


def _expected_correlation(residuals: Floats, correlation: Floats) -> Floats:
    """Return that of the rows' expected products: one round of the EM algorithm."""
    filled, unseen = residuals.copy(), np.zeros_like(correlation)
    for rows, sites, means, covariances in _gap_laws(residuals, correlation):
        filled[rows, sites] = means
        np.add.at(unseen, (sites[:, :, None], sites[:, None]), covariances)
    return _as_correlation(filled.T @ filled + (unseen + unseen.T) / 2)


def season_correlations(residuals: list[Floats], rows_in_season: float) -> Floats:
    """Return the correlation of each season's residuals, which is never indefinite.

    Gaps are filled in under the shrunk matrix, as a season's own may be singular.
    """
    own = [rows[~np.isnan(rows).all(axis=1)] for rows in residuals]
    everything = np.concatenate(own)
    if not np.isnan(everything).any():
        return np.array([_as_correlation(rows.T @ rows) for rows in own])
    found = np.repeat(_pairwise(everything)[None], len(own), axis=0)
    for _ in range(_ROUNDS):
        priors = shrunk(found, rows_in_season)
        found = np.array(list(map(_expected_correlation, own, priors)))
    return found


def matched(correlation: Floats, residuals: Floats, predictions: Floats) -> Floats:
    """Return the noise's correlation that gives paths the record's own correlations.

    One site's residuals are unrelated to its own predictions, but not to those of the
    others, which have other regressors. Fresh noise would lose that part of the sites'
    covariance, so it is moved into the noise. Both arrays are in units of the noise.
    """
    seen = (~np.isnan(residuals)).astype(float)
    known, shared = np.nan_to_num(residuals), np.maximum(seen.T @ seen, 1)
    lost = known.T @ (predictions * seen) / shared
    # Over the rows that it shares with another site, a site's residuals are related to
    # its own predictions by chance. The pair inherits that, as far as they are alike.
    own = (known * predictions).T @ seen / shared
    lost -= correlation * (own - own.diagonal()[:, None])
    sizes, directions = np.linalg.eigh(correlation + lost + lost.T)
    return _as_correlation((directions * np.maximum(sizes, 0.0)) @ directions.T)


def completed(
    residuals: Floats, correlation: Floats, rng: np.random.Generator
) -> Floats:
    """Return residuals with each gap drawn, given the other sites in its row."""
    filled = residuals.copy()
    for rows, sites, means, covariances in _gap_laws(residuals, correlation):
        roots = np.linalg.cholesky((covariances + covariances.swapaxes(1, 2)) / 2)
        noise = roots @ rng.standard_normal((*sites.shape, 1))
        filled[rows, sites] = means + noise[:, :, 0]
    return filled


# A regression on fewer shared years, or one that explains less, adds more error to a
# variance than the further years take from it.
_LEAST_SHARED = 10
_LEAST_EXPLAINED = 0.5


def _best_neighbours(values: Floats, count: int) -> Integers:
    """Return the site that tells most about each site's gaps, or -1 for none."""
    seen, known = (~np.isnan(values)).astype(float), np.nan_to_num(values)
    squares = (known**2).T @ seen
    sizes = squares * squares.T
    explained = (known.T @ known) ** 2 / np.where(sizes > 0, sizes, np.inf)
    usable = (seen.T @ seen >= _LEAST_SHARED * count) & (explained >= _LEAST_EXPLAINED)
    gains = usable * explained * ((1 - seen).T @ seen)
    return np.where(gains.max(axis=1) > 0, gains.argmax(axis=1), -1)


def _extended(own: Floats, other: Floats) -> tuple[float, float]:
    """Return one season's mean and spread over the rows that either site has."""
    seen, other_seen = ~np.isnan(own), ~np.isnan(other)
    shared, further = seen & other_seen, ~seen & other_seen
    if shared.sum() < _LEAST_SHARED or not further.any():
        return 0.0, 1.0
    (variance, product), (_, of_other) = np.cov(own[shared], other[shared], bias=True)
    if min(variance, of_other) <= EXACT:
        return 0.0, 1.0
    slope = product / of_other
    predicted = own[shared].mean() + slope * (other[further] - other[shared].mean())
    whole = np.concatenate([own[seen], predicted])
    unexplained = max(variance - slope * product, 0.0) * len(predicted) / len(whole)
    return float(whole.mean()), float(np.sqrt(whole.var() + unexplained))


def extended_moments(
    values: Floats, seasons: Integers, count: int
) -> tuple[Floats, Floats]:
    """Return means and spreads, site by season, of values that have 0 and 1 as theirs."""
    moments = np.tile([0.0, 1.0], (values.shape[1], count, 1))
    for site, other in enumerate(_best_neighbours(values, count).tolist()):
        for season in range(count if other >= 0 else 0):
            rows = seasons == season
            moments[site, season] = _extended(values[rows, site], values[rows, other])
    return moments[..., 0], moments[..., 1]
