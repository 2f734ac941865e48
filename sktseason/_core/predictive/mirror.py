"""Turning round the bias of a refit, so that drawn parameters are not biased twice.

A refit to a simulated record errs about as much, and the same way, as the fit itself
does. The truth is as likely to lie on the other side, so a draw is its reflection.
"""

from dataclasses import replace

import numpy as np

from ..arma.factors import AR, Arma
from ..arma.polynomials import is_stable
from ..arrays import Floats

_NEAREST_ONE = 1 - 1e-6


def mirror(fitted: Floats | float, drawn: Floats | float) -> Floats:
    """Return the spread that is to `fitted` as `fitted` is to its refit `drawn`."""
    ratio = np.divide(fitted, drawn, out=np.ones(np.shape(drawn)), where=drawn > 0)
    return fitted * ratio


def mirror_arma(fitted: Arma, drawn: Arma) -> Arma:
    """Reflect the AR factors, whose bias towards zero narrows long forecasts."""
    values = drawn.values.copy()
    for factor in dict(fitted.terms):
        if factor % 2 != AR:
            continue
        own = np.array([owner == factor for owner, _ in fitted.terms])
        lags = fitted.factor(factor)[0]
        before, after = fitted.values[own], drawn.values[own]
        if lags[-1] == lags[0] * len(lags) and (before != after).all():
            # Fisher's z of the partial correlations has no edge to cross.
            values[own] = _from_fisher(2 * _to_fisher(before) - _to_fisher(after))
            continue
        values[own] = 2 * before - after
        if not is_stable(replace(drawn, values=values).polynomial(factor)):
            values[own] = after
    reflected = replace(drawn, values=values)
    # Rounding cannot tell a root this near the unit circle from one on it.
    return drawn if reflected.dynamics.stationary_covariance(0) is None else reflected


def _to_fisher(terms: Floats) -> Floats:
    partials = terms.copy()
    for k in range(len(terms) - 1, -1, -1):  # Levinson's recursion, downwards
        last = partials[k] = np.clip(partials[k], -_NEAREST_ONE, _NEAREST_ONE)
        partials[:k] = (partials[:k] - last * partials[:k][::-1]) / (1 - last**2)
    return np.arctanh(partials)


def _from_fisher(scores: Floats) -> Floats:
    terms = np.clip(np.tanh(scores), -_NEAREST_ONE, _NEAREST_ONE)
    for k in range(1, len(terms)):
        terms[:k] = terms[:k] + terms[k] * terms[:k][::-1]
    return terms
