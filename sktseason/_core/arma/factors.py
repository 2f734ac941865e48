"""A fitted product of ARMA factors, and the uncertainty of its coefficients.

Drawn parameters must not be biased twice. A refit to a simulated record errs about as
much, and the same way, as the fit itself does. The truth is as likely to lie on the
other side, so a draw is its reflection.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, combinations_with_replacement

import numpy as np

from ..._runtime.checks import MAX_LAG
from ..._runtime.saving import record
from ..arrays import Floats, Mask
from .dynamics import Dynamics
from .likelihood import Likelihood, Optima
from .polynomials import is_stable, lag_polynomial, product, ratio_weights
from .problem import Lags

AR, MA = 0, 1

# The observed information costs a likelihood for each pair of coefficients.
_MOST_OBSERVED = 200


def plain_terms(p: int, q: int) -> Lags:
    """Return the (factor, lag) terms of an ARMA(p, q)."""
    return tuple((side, lag + 1) for side, n in ((AR, p), (MA, q)) for lag in range(n))


@record("arma")
@dataclass(frozen=True)
class Arma:
    """Factor 2g is the AR and 2g + 1 the MA factor of season g; g = 0 is ordinary.

    `values` are the terms of the factors' polynomials, so AR coefficients are negated.
    `point` holds the same in the optimiser's coordinates. It only starts refits, so
    saved files do not tie the kernel to those coordinates.
    """

    terms: Lags
    values: Floats
    point: Floats

    @classmethod
    def found(cls, terms: Lags, optima: Optima, row: int = 0) -> "Arma":
        size = len(terms)
        return cls(
            terms,
            optima.terms[row, :size].copy(),
            optima.points[row, : size + 1].copy(),
        )

    @property
    def signs(self) -> Floats:
        """What turns `values` into `coefficients`."""
        return np.array([1.0 if factor % 2 else -1.0 for factor, _ in self.terms])

    @property
    def coefficients(self) -> Floats:
        """The coefficients as they are reported: both sides with a plus sign."""
        return self.values * self.signs + 0.0  # the sum clears negative zeros

    def factor(self, factor: int) -> tuple[tuple[int, ...], Floats]:
        """Return one factor's lags and coefficients."""
        places = [i for i, (owner, _) in enumerate(self.terms) if owner == factor]
        return tuple(self.terms[i][1] for i in places), self.coefficients[places]

    def factors(self, side: int) -> list[tuple[tuple[int, ...], Floats]]:
        return [self.factor(f) for f in sorted(dict(self.terms)) if f % 2 == side]

    def polynomial(self, factor: int) -> Floats:
        lags, coefficients = self.factor(factor)
        return lag_polynomial(lags, coefficients if factor % 2 else -coefficients)

    @cached_property
    def dynamics(self) -> Dynamics:
        sides: tuple[dict[int, Floats], ...] = ({}, {})
        degrees = dict(self.terms)
        for (factor, lag), value in zip(self.terms, self.values.tolist(), strict=True):
            side = sides[factor % 2]
            if factor not in side:
                side[factor] = np.zeros(degrees[factor] + 1)
                side[factor][0] = 1.0
            side[factor][lag] = value
        return Dynamics.from_polynomials(*(product(side.values()) for side in sides))

    def expected_information(self, length: int) -> Floats:
        """Return the large-sample information of one row, from `length` weights."""
        # Weights must die out: 200 seasons leave 1e-9 of a coefficient of 0.9.
        longest = max(dict(self.terms).values())
        length = min(max(length, 5000) + 200 * longest, 20 * MAX_LAG)
        owners, lags = np.array(self.terms).T
        one, result = np.ones(1), np.empty((len(lags), len(lags)))
        spectra = {
            f: np.fft.rfft(ratio_weights(one, self.polynomial(f), length), 2 * length)
            for f in dict(self.terms)
        }
        for f, g in combinations_with_replacement(spectra, 2):
            products = np.fft.irfft(spectra[f].conj() * spectra[g])
            block = products[lags[owners == f, None] - lags[owners == g]]
            result[np.ix_(owners == f, owners == g)] = block
            result[np.ix_(owners == g, owners == f)] = block.T
        return result


def covariances(
    arma: Arma, likelihood: Likelihood, expected: bool, free: Mask | None = None
) -> tuple[Floats, Floats]:
    """Return the covariance of the `free` coefficients, and that of the slopes.

    Slopes are profiled out, so their covariance is that of least squares plus what
    they inherit from the coefficients.
    """
    free = np.ones(len(arma.terms), bool) if free is None else free
    size, n = int(free.sum()), likelihood.n_covered
    squares, _, _, root = likelihood.evaluate(arma.terms, arma.values[None])
    inverse = likelihood.uncentred(np.linalg.inv(root))
    slopes = (likelihood.variance or squares[0] / n) * inverse @ inverse.T
    if not size:
        return np.zeros((0, 0)), slopes
    expected = expected or size > _MOST_OBSERVED
    found = None if expected else _observed_information(arma, likelihood, free)
    if found is None:
        information = n * arma.expected_information(n)[np.ix_(free, free)]
        # The ridge keeps the errors finite where an AR and an MA root cancel.
        return np.linalg.inv(information + 1e-10 * n * np.eye(size)), slopes
    signs = arma.signs[free]
    covariance, drift = np.linalg.inv(found[0]), found[1]
    return covariance * np.outer(signs, signs), slopes + drift.T @ covariance @ drift


def _observed_information(
    arma: Arma, likelihood: Likelihood, free: Mask
) -> tuple[Floats, Floats] | None:
    """Return minus the Hessian, if positive, and the slopes' derivatives."""
    size = int(free.sum())
    unit, pairs = np.eye(len(free))[free], list(combinations(range(size), 2))
    moves = np.vstack([unit, *(unit[i] + unit[j] for i, j in pairs)])
    # Shorter steps are for a coefficient so near the edge that longer ones cross it.
    for step in (1e-4, 1e-5, 1e-6, 1e-7):
        points = arma.values + step * np.vstack([moves, -moves, np.zeros(len(free))])
        squares, determinants, slopes, _ = likelihood.evaluate(arma.terms, points)
        loglik = likelihood.loglik(squares, determinants)
        bends = (
            2 * loglik[-1] - loglik[: len(moves)] - loglik[len(moves) : -1]
        ) / step**2
        # A step that costs over 0.05 of log-likelihood has left the quadratic part.
        if not np.isfinite(bends).all() or bends.max() * step**2 > 0.05:
            continue
        information = np.diag(bends[:size])
        for (i, j), bend in zip(pairs, bends[size:], strict=True):
            information[i, j] = information[j, i] = (bend - bends[i] - bends[j]) / 2
        if np.linalg.eigvalsh(information)[0] <= 0:
            return None
        return information, (slopes[:size] - slopes[len(moves) :][:size]) / (2 * step)
    return None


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
