"""The law of several sites' gaps, given all the values seen at all of them.

A backward pass gathers what later rows say of the state's unknown entries: the slow terms
and the recent gaps. That leaves each row's gaps as a regression on the entries before.
"""

from typing import NamedTuple

import numpy as np

from ..arma.factors import Arma, plain_terms
from ..arma.likelihood import Likelihood
from ..arma.smoothing import Smoother
from ..arrays import Floats, Integers, least_squares
from .dynamics import JointDynamics, symmetric_root

# A season that never varies has gaps of this precision, where the others' is about 1.
_CERTAIN = 1e12
_NEIGHBOURS, _ROWS_FOR_A_SLOPE = 5, 15
_ROUNDING = 1e-12


class _Step(NamedTuple):
    """A row's gaps are `mean` plus `slopes` times the unknown entries, plus noise."""

    gaps: Integers
    kept: (
        Integers  # of those entries and then the gaps, the ones that stay in the state
    )
    mean: Floats
    slopes: Floats
    covariance: Floats


class JointSmoother:
    """Standardised rows, with NaN in their gaps. Results list the gaps row by row.

    `hints` are a precision for each gap, and that times a guess at it.
    """

    def __init__(
        self,
        dynamics: JointDynamics,
        values: Floats,
        seasons: Integers,
        hints: Floats | None = None,
    ) -> None:
        self._dynamics, n = dynamics, dynamics.n_sites
        missing, values = np.isnan(values), np.nan_to_num(values)
        guesses = np.zeros((2, *values.shape))
        guesses[:, missing] = 0.0 if hints is None else hints
        guesses[0] += _CERTAIN * (dynamics.std[seasons] == 0)
        state, unknown, rows = np.zeros(dynamics.size), np.arange(dynamics.size), []
        for row, lacking, season in zip(values, missing, seasons.tolist(), strict=True):
            gaps = lacking.nonzero()[0]
            moved = np.concatenate([unknown[:n], unknown[n:] + n, gaps + n])
            kept = (moved < dynamics.size).nonzero()[0]
            rows.append((unknown, gaps, kept, row - dynamics.weights[season] @ state))
            state, unknown = dynamics.pushed(state, row), moved[kept]
        # Minus twice the later rows' log density is this form, in the entries and then 1.
        form, precisions = (
            np.zeros((len(unknown) + 1,) * 2),
            dynamics.innovations.precision,
        )
        self._steps, sites = list[_Step](), np.eye(n)
        for t in reversed(range(len(values))):
            (unknown, gaps, kept, errors), season = rows[t], seasons[t]
            size, weights = len(unknown), dynamics.weights[season]
            on = np.column_stack([-weights[:, unknown], sites[:, gaps], errors])
            whole, places = np.zeros((on.shape[1],) * 2), np.append(kept, -1)
            whole[places[:, None], places] = form
            for side in whole, whole.T:
                side[size:-1] += side[gaps] / dynamics.memory
                side[:n] *= 1 - 1 / dynamics.memory
            whole += on.T @ precisions[season] @ on
            others, own = np.append(np.arange(size), -1), whole[size:-1]
            covariance, cross = own[:, size:-1], own[:, others]
            cross[:, -1] -= guesses[1, t, gaps]
            if len(gaps):
                covariance = np.linalg.inv(covariance + np.diag(guesses[0, t, gaps]))
            slopes = -covariance @ cross
            form = whole[others[:, None], others] + cross.T @ slopes
            form = (form + form.T) / 2
            step = _Step(gaps, kept, slopes[:, -1], slopes[:, :-1], covariance.copy())
            self._steps.append(step)
        self._steps.reverse()
        while self._steps and not len(self._steps[-1].gaps):
            self._steps.pop()
        root = dynamics.stationary_state(int(seasons[0])).root
        inner = np.eye(len(root)) + root @ form[:-1, :-1] @ root
        self._covariance = root @ np.linalg.solve(inner, root)
        self._mean = -self._covariance @ form[:-1, -1]

    def _pushed(self, entries: Floats, gaps: Floats, step: _Step) -> Floats:
        """Return the unknown entries once a row has followed, down the first axis."""
        memory, joined = self._dynamics.memory, np.concatenate([entries, gaps])
        joined[: self._dynamics.n_sites] *= 1 - 1 / memory
        joined[step.gaps] += gaps / memory
        return joined[step.kept]

    def moments(self) -> tuple[Floats, Floats]:
        mean, covariance, means, variances = self._mean, self._covariance, [], []
        for step in self._steps:
            cross = step.slopes @ covariance
            own = cross @ step.slopes.T + step.covariance
            means.append(step.mean + step.slopes @ mean)
            variances.append(own.diagonal().copy())
            mean = self._pushed(mean, means[-1], step)
            halves = (
                self._pushed(covariance, cross, step),
                self._pushed(cross.T, own, step),
            )
            covariance = self._pushed(halves[0].T, halves[1].T, step)
        return np.concatenate(means), np.sqrt(
            np.maximum(np.concatenate(variances), 0.0)
        )

    def errors(self, rng: np.random.Generator, n_paths: int, site: int) -> Floats:
        """Draw one site's gaps less their means."""

        def noise(covariance: Floats) -> Floats:
            normals = rng.standard_normal((len(covariance), n_paths))
            return symmetric_root(covariance) @ normals if len(normals) else normals

        entries, found = noise(self._covariance), []
        for step in self._steps:
            gaps = step.slopes @ entries + noise(step.covariance)
            found.append(gaps[step.gaps == site])
            entries = self._pushed(entries, gaps, step)
        return np.concatenate(found)


def from_neighbours(values: Floats, filled: Floats, site: int) -> Floats:
    """Return a site's rows by a regression on its likest neighbours, with ARMA(1, 1) errors.

    The joint model ties sites by their news. This ties them by their levels, and so sees
    how long two rivers stay apart. `filled` has the neighbours' gaps filled in.
    """
    own, seen = values[:, site], ~np.isnan(values[:, site])
    centred = filled[seen] - filled[seen].mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0)
    likeness = np.abs(own[seen] @ centred) / np.where(sizes > 0, sizes, np.inf)
    likeness[site] = 0.0
    count = min(
        _NEIGHBOURS, np.count_nonzero(likeness), seen.sum() // _ROWS_FOR_A_SLOPE
    )
    if not count:
        return filled[:, site]
    columns = np.column_stack(
        [np.ones(len(own)), filled[:, np.argsort(-likeness)[:count]]]
    )
    line, terms = (
        columns @ least_squares(columns[seen], own[seen])[0],
        plain_terms(1, 1),
    )
    likelihood = Likelihood(own - line, columns[:, :0], (), False, _ROUNDING)
    optima = likelihood.maximise((terms,))
    if np.isnan(optima.squares[0]):
        return line
    smoother = Smoother(Arma.found(terms, optima).dynamics, np.ones(1), own - line)
    return line + smoother.moments()[0][0]
