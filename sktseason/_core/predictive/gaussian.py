"""Gaussian rows, alone or as a path, and their law after a Box-Cox transform."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from scipy import special

from ..._runtime.checks import MAX_CELLS, check_limit
from .. import kernels
from ..arma.coverage import carried
from ..arma.dynamics import WHITE_NOISE, Dynamics, State, advance, filter_series
from ..arma.polynomials import divide
from ..arrays import Floats, Integers
from ..boxcox import IDENTITY, BoxCox
from .law import Law, carried_by, picked
from .moments import has_no_mean, moments, warn_of_no_mean
from .sums import Sums

Noise = Callable[[np.random.Generator, int], Floats]

NO_STATIONARY_LAW = (
    "A differenced series has no stationary law: its paths wander without bound. Use "
    "start='end' to go on from the data, or PeriodicAR or DeseasonalizedARMA for "
    "synthetic records."
)


class Gaussian(Protocol):
    """Some rows that are Gaussian as they stand."""

    @property
    def mean(self) -> Floats: ...

    @property
    def std(self) -> Floats: ...

    def affine(self, scale: Floats | float, offset: Floats | float) -> Self: ...

    def integrate(self, operator: Floats, history: Floats) -> "Gaussian": ...

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats: ...

    def std_of(self, sums: Sums) -> Floats: ...


@dataclass(frozen=True)
class Marginals:
    """Predictions that each stand alone, such as one-step predictions."""

    mean: Floats
    std: Floats

    def affine(self, scale: Floats | float, offset: Floats | float) -> "Marginals":
        return Marginals(self.mean * scale + offset, self.std * scale)

    def integrate(self, operator: Floats, history: Floats) -> "Marginals":
        raise TypeError("Separate predictions have no joint law to undo a difference.")

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        raise TypeError("Separate predictions have no joint law to draw paths from.")

    def std_of(self, sums: Sums) -> Floats:
        raise TypeError(
            "These rows are each predicted alone, so they have no joint law to add up. "
            "Take totals of what `forecast` returns."
        )


@dataclass(frozen=True)
class Undifferenced:
    """A series whose differences are `level` plus `sigma` times a fixed process."""

    dynamics: Dynamics
    operator: Floats
    level: float
    sigma: float


@dataclass(frozen=True)
class Joint:
    """A path: `mean` plus `scale` times errors that follow `dynamics`.

    `covariance` is that of the errors' starting state. `noise` draws unit noise in
    place of Gaussian numbers. With a `undifferenced` the law can be found afresh from the
    undifferenced series. A `stationary` law ignores the data.
    """

    mean: Floats
    scale: Floats | float
    dynamics: Dynamics
    covariance: Floats
    seasons: Integers
    noise: Noise | None = None
    undifferenced: Undifferenced | None = None
    stationary: bool = False

    @classmethod
    def onward(
        cls, dynamics: Dynamics, state: State, seasons: Integers, sigma: float
    ) -> "Joint":
        """Return the law of one row for each of `seasons`, after a state."""
        mean = _run(dynamics, seasons, state.means.T, np.zeros((len(seasons), 1)))
        return cls(mean[:, 0], sigma, dynamics, state.covariance, seasons)

    @classmethod
    def independent(cls, mean: float, std: float, steps: int) -> "Joint":
        state = State(np.zeros((1, 1)), np.zeros((1, 1)))
        unit = cls.onward(WHITE_NOISE, state, np.zeros(steps, np.intp), 1.0)
        return unit.affine(std, mean)

    @cached_property
    def std(self) -> Floats:
        steps = len(self.mean)
        reach = min(steps, self.dynamics.reach)
        state = State(np.zeros((1, len(self.covariance))), self.covariance)
        # Seasons past the horizon affect nothing inside it.
        seasons = np.concatenate([self.seasons, np.zeros(reach, np.intp)])
        unseen = np.full(steps, np.nan)
        variances = advance(
            self.dynamics, state.resized(reach), unseen, seasons
        ).variances
        return self.scale * np.sqrt(np.maximum(variances, 0.0))

    def affine(self, scale: Floats | float, offset: Floats | float) -> "Joint":
        whole = self.undifferenced if np.ndim(scale) == np.ndim(offset) == 0 else None
        if whole is not None:
            level = whole.level * scale + offset * (len(whole.operator) == 1)
            whole = replace(whole, level=float(level), sigma=float(whole.sigma * scale))
        mean = self.mean * scale + offset
        return replace(self, mean=mean, scale=self.scale * scale, undifferenced=whole)

    def integrate(self, operator: Floats, history: Floats) -> "Joint":
        reach, whole = len(operator) - 1, self.undifferenced
        if not reach:
            return self
        if self.stationary:
            raise ValueError(NO_STATIONARY_LAW)
        if whole is not None:
            whole = replace(whole, operator=np.convolve(whole.operator, operator))
        if len(history) < reach or np.isnan(history[-reach:]).any():
            return self._refiltered(whole, history)
        law = self._with_one_scale()
        forcing = law.mean.copy()
        forcing[:reach] += carried(operator, history[-reach:])[: len(forcing)]
        mean, dynamics = divide(forcing, operator), law.dynamics.integrated(operator)
        return replace(law, mean=mean, dynamics=dynamics, undifferenced=whole)

    def _refiltered(self, whole: Undifferenced | None, history: Floats) -> "Joint":
        """Condition on the undifferenced series, whose last rows have gaps."""
        state, n = None, len(history)
        if whole is not None:
            drift = whole.level * divide(np.ones(n + len(self.mean)), whole.operator)
            values = history - drift[:n]
            state = filter_series(whole.dynamics, whole.operator, values, None).state
        if whole is None or state is None:
            raise ValueError(
                "The differences cannot be undone, because the last rows of the series "
                "have gaps. Use SARIMAEstimator's own d and D in place of the step."
            )
        dynamics = whole.dynamics.integrated(whole.operator).with_noise(
            self.dynamics.std
        )
        law = Joint.onward(dynamics, state, self.seasons, whole.sigma)
        return replace(
            law,
            mean=law.mean + drift[n:],
            noise=self.noise,
            undifferenced=whole,
        )

    def _with_one_scale(self) -> "Joint":
        """Move a scale that varies into the equation, each row being a season."""
        if not isinstance(self.scale, np.ndarray) or not self.scale.ndim:
            return self
        largest, steps = float(self.scale.max()), len(self.mean)
        check_limit(steps * self.dynamics.reach, MAX_CELLS, "Steps times lags")
        scale = np.maximum(self.scale / (largest or 1.0), 1e-50)

        def rescaled(table: Floats) -> Floats:
            earlier = np.arange(steps)[:, None] - np.arange(1, table.shape[1] + 1)
            return table[self.seasons] * scale[:, None] / scale[np.maximum(earlier, 0)]

        old, head = self.dynamics, scale[: len(self.covariance)]
        std = old.std[self.seasons] * scale
        return replace(
            self,
            scale=largest,
            dynamics=Dynamics(rescaled(old.ar), rescaled(old.ma), std),
            covariance=self.covariance[:steps, :steps] * np.outer(head, head),
            seasons=np.arange(steps),
        )

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        """Draw paths, steps by paths."""
        steps = len(self.mean)
        sizes, directions = np.linalg.eigh(self.covariance[:steps, :steps], UPLO="U")
        root = directions * np.sqrt(np.maximum(sizes, 0.0))
        # The symmetric root does not depend on the signs that LAPACK happens to pick.
        states = root @ directions.T @ rng.standard_normal((len(sizes), n_paths))
        if self.noise is None:
            noise = rng.standard_normal((steps, n_paths))
        else:
            noise = self.noise(rng, n_paths)
        paths = _run(self.dynamics, self.seasons, states, noise)
        paths *= np.reshape(self.scale, (-1, 1))
        paths += self.mean[:, None]
        return paths

    def std_of(self, sums: Sums) -> Floats:
        """Run the equation backwards, to find what each error adds to each sum."""
        found = []
        for weights in sums.times(self.scale).blocks():
            seasons = self.seasons[: len(weights)]
            unit = np.abs(weights).max() or 1.0
            pulls = _backwards(self.dynamics.ar, seasons, weights / unit, True)
            head = pulls[: len(self.covariance)].copy()
            upper = np.triu(self.covariance[: len(head), : len(head)])
            variances = (head * ((upper + np.triu(upper, 1).T) @ head)).sum(axis=0)
            pulls = _backwards(self.dynamics.ma, seasons, pulls, False)
            variances += self.dynamics.std[seasons] ** 2 @ pulls**2
            found.append(unit * np.sqrt(np.maximum(variances, 0.0)))
        return np.concatenate(found)


@dataclass(frozen=True)
class Factored:
    """A path: `mean` plus `factors` times independent standard normals.

    If it is `resampled`, a path takes one whole factor, scaled up to them all.
    """

    mean: Floats
    factors: Floats
    resampled: bool = False

    @cached_property
    def std(self) -> Floats:
        return np.linalg.norm(self.factors, axis=1)

    def affine(self, scale: Floats | float, offset: Floats | float) -> "Factored":
        factors = self.factors * np.reshape(scale, (-1, 1))
        return replace(self, mean=self.mean * scale + offset, factors=factors)

    def integrate(self, operator: Floats, history: Floats) -> "Factored":
        forcing, head = self.mean.copy(), carried_by(operator, history)
        forcing[: len(head)] += head[: len(forcing)]
        return replace(
            self, mean=divide(forcing, operator), factors=divide(self.factors, operator)
        )

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        count = self.factors.shape[1]
        if self.resampled:
            errors = (
                math.sqrt(count) * self.factors[:, rng.integers(count, size=n_paths)]
            )
        else:
            errors = self.factors @ rng.standard_normal((count, n_paths))
        return self.mean[:, None] + errors

    def std_of(self, sums: Sums) -> Floats:
        return np.linalg.norm(sums(self.factors), axis=1)


@dataclass(frozen=True)
class Widened:
    """Another path, with each row's distance from its mean multiplied.

    If the rows are differences, it is their sums that are widened.
    """

    path: Gaussian
    widths: Floats | float

    @property
    def mean(self) -> Floats:
        return self.path.mean

    @property
    def std(self) -> Floats:
        return self.path.std * self.widths

    def affine(self, scale: Floats | float, offset: Floats | float) -> "Widened":
        return Widened(self.path.affine(scale, offset), self.widths)

    def integrate(self, operator: Floats, history: Floats) -> "Widened":
        return Widened(self.path.integrate(operator, history), self.widths)

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        errors = self.path.sample(rng, n_paths) - self.mean[:, None]
        return self.mean[:, None] + errors * np.reshape(self.widths, (-1, 1))

    def std_of(self, sums: Sums) -> Floats:
        return self.path.std_of(sums.times(self.widths))


@dataclass(frozen=True)
class Added:
    """`mean`, plus some sums of another path's errors."""

    mean: Floats
    path: Gaussian
    sums: Sums

    @cached_property
    def std(self) -> Floats:
        return self.path.std_of(self.sums)

    def affine(self, scale: Floats | float, offset: Floats | float) -> "Added":
        each = Sums(np.arange(len(self.mean) + 1), np.ones(len(self.mean)) * scale)
        return Added(self.mean * scale + offset, self.path, each.after(self.sums))

    def integrate(self, operator: Floats, history: Floats) -> "Added":
        raise TypeError("Undo a difference before taking totals.")

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        errors = self.path.sample(rng, n_paths) - self.path.mean[:, None]
        return self.mean[:, None] + self.sums(errors)

    def std_of(self, sums: Sums) -> Floats:
        return self.path.std_of(sums.after(self.sums))


@dataclass(frozen=True, eq=False, repr=False)
class GaussianLaw(Law):
    """The law of rows that are Gaussian on the scale of `boxcox`."""

    gaussian: Gaussian
    boxcox: BoxCox = IDENTITY

    def __len__(self) -> int:
        return self.gaussian.mean.shape[-1]

    def quantile(self, probability: float) -> Floats:
        score = special.ndtri(probability)
        return self.boxcox.inverse(self.gaussian.mean + score * self.gaussian.std)

    def scores(self, values: Floats) -> Floats:
        """Return the standard scores, which are vast if a row has no spread."""
        transformed = np.fmax(self.boxcox.forward(values), -np.inf)
        return (transformed - self.gaussian.mean) / np.fmax(self.gaussian.std, 1e-300)

    def cdf(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            chances = special.ndtr(self.scores(values))
        certain = self.gaussian.std == 0
        if certain.any():
            chances = np.where(certain, self.quantile(0.5) <= values, chances)
        return np.where(np.isnan(values), np.nan, chances)

    def moments(self, floor: float | None = None) -> tuple[Floats, Floats]:
        shape = self.gaussian.mean.shape  # a mixture stacks the laws on one scale
        gaussian = self.boxcox, self.gaussian.mean.ravel(), self.gaussian.std.ravel()
        mean, std = moments(*gaussian, floor)
        if np.isinf(std).any():
            near = has_no_mean(*gaussian).reshape(-1, len(self)).any(axis=0)
            if near.any():
                warn_of_no_mean(int(near.sum()))
        return mean.reshape(shape), std.reshape(shape)

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        paths = self.gaussian.sample(rng, n_paths)
        return paths if self.boxcox is IDENTITY else self.boxcox.inverse(paths)

    def marginals(self) -> Law:
        return replace(self, gaussian=Marginals(self.gaussian.mean, self.gaussian.std))

    def take(self, rows: Integers) -> Law:
        mean, std = picked(self.gaussian.mean, rows), picked(self.gaussian.std, rows)
        return replace(self, gaussian=Marginals(mean, std))

    def _affine(self, scale: Floats | float, offset: Floats | float) -> Law:
        if not is_plain(self):
            return super()._affine(scale, offset)
        return GaussianLaw(self.gaussian.affine(scale, offset))

    def integrate(self, operator: Floats, history: Floats) -> Law:
        if len(operator) == 1 or not is_plain(self):
            return super().integrate(operator, history)
        return GaussianLaw(self.gaussian.integrate(operator, history))

    def exact_sums(self, sums: Sums) -> Law | None:
        if not self.boxcox.is_linear:
            return None
        mean = sums(self.boxcox.inverse(self.gaussian.mean))
        scale = 1.0 if self.boxcox.power is None else self.boxcox.scale
        return GaussianLaw(Added(mean, self.gaussian, sums.times(scale)))

    def _curved(self, boxcox: BoxCox) -> Law:
        if not is_plain(self):
            return super()._curved(boxcox)
        return GaussianLaw(self.gaussian, boxcox)


def is_plain(law: Law) -> bool:
    """Whether a law is Gaussian in its own units."""
    return isinstance(law, GaussianLaw) and law.boxcox == IDENTITY


def propagate(dynamics: Dynamics, errors: Floats, seasons: Integers | None) -> Floats:
    """Return what one-step errors add up to; each column is a path with its own seasons."""
    if seasons is None:
        states, one = np.zeros((0, errors.shape[1])), np.zeros(len(errors), np.intp)
        return _run(dynamics, one, states, errors)
    paths = errors.copy()
    for step in range(1, len(errors)):
        for table, earlier in (dynamics.ar, paths), (dynamics.ma, errors):
            reach = min(step, table.shape[1])
            if reach:
                weights = table[seasons[step], :reach].T
                paths[step] += (weights * earlier[step - reach : step][::-1]).sum(
                    axis=0
                )
    return paths


def _backwards(table: Floats, seasons: Integers, values: Floats, is_ar: bool) -> Floats:
    """Apply the transpose of an MA operator, or of an AR operator's inverse."""
    steps = len(values)
    table, order = table[:, :steps], np.zeros(steps, np.intp)
    if len(table) > 1:  # a row's weight on a later one is of the later one's season
        check_limit(steps * table.shape[1], MAX_CELLS, "Steps times lags")
        order, lags = np.arange(steps), np.arange(table.shape[1])
        table = table[seasons[::-1][np.maximum(order[:, None] - lags - 1, 0)], lags]
    tables = (table, table[:, :0]) if is_ar else (table[:, :0], table)
    dynamics = Dynamics(*tables, np.ones(len(table)))
    return _run(dynamics, order, values[:0], np.array(values[::-1], order="C"))[::-1]


def _run(
    dynamics: Dynamics, seasons: Integers, states: Floats, noise: Floats
) -> Floats:
    return kernels.active.run_paths(
        dynamics.ar,
        dynamics.ma,
        dynamics.std,
        np.ascontiguousarray(seasons, np.intp),
        np.ascontiguousarray(states),
        noise,
    )
