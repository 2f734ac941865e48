"""What a fitted model hands to the diagnostic checks."""

from ..._core.arma.factors import AR, MA
from ...stats._residuals import Residuals
from .._predictor import Predictor


def residual_record(part: Predictor) -> Residuals:
    fit, history = part.fit, part.history
    arma, period = fit.shared_arma, fit.season_length
    return Residuals(
        values=part.innovations * (0.0 if fit.exact else 1 / fit.sigma),
        level=part.in_sample().mean * fit.boxcox.unit + fit.boxcox.origin,
        calendar=history.calendar,
        period=None if period is None else int(period),
        ar_factors=[] if arma is None else arma.factors(AR),
        ma_factors=[] if arma is None else arma.factors(MA),
        season_coefficients=fit.season_coefficients,
        observed=history.values.copy(),
        differences=tuple(pair for pair in fit.differencing if pair[0]),
        fractional=getattr(fit, "fractional", {}),
    )
