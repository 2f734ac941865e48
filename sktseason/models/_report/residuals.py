"""What a fitted model hands to the diagnostic checks."""

from ..._core.arma.factors import AR, MA
from ...stats._residuals import Residuals
from .._conditioned import Conditioned


def residual_record(part: Conditioned) -> Residuals:
    estimate, history, boxcox = part.estimate, part.history, part.fit.boxcox
    arma, period = estimate.shared_arma, estimate.season_length
    return Residuals(
        values=part.innovations * (0.0 if estimate.exact else 1 / estimate.sigma),
        level=part.in_sample().mean * boxcox.unit + boxcox.origin,
        calendar=history.calendar,
        period=None if period is None else int(period),
        ar_factors=[] if arma is None else arma.factors(AR),
        ma_factors=[] if arma is None else arma.factors(MA),
        season_coefficients=estimate.season_coefficients,
        observed=history.values.copy(),
        differences=tuple(pair for pair in estimate.differencing if pair[0]),
    )
