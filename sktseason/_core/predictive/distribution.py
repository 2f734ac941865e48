"""The predictive distribution that travels back through a chain of transforms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..arma.coverage import carried
from ..arma.polynomials import divide
from ..arrays import Floats, Integers
from ..boxcox import BoxCox
from .gaussian import Law, Marginals
from .mixture import IDENTITY, Component, Mixture
from .moments import warn_of_no_mean

# Normal scores and their masses, out to 7.5: further out, a probability rounds to 1.
_FOR_A_CURVE = np.array(np.polynomial.hermite_e.hermegauss(23))[:, 1:-1]
_EVEN = np.linspace(-7, 7, 281)
_FOR_A_CORNER = np.array([_EVEN, np.exp(-(_EVEN**2) / 2)])


@dataclass(frozen=True)
class _Affine:
    scale: Floats | float
    offset: Floats | float

    def __call__(self, values: Floats) -> Floats:
        with np.errstate(invalid="ignore"):  # a scale of 0 flattens infinities too
            scaled = np.where(np.equal(self.scale, 0), 0, values.T * self.scale).T
            return scaled + np.reshape(self.offset, (-1,) + (1,) * (values.ndim - 1))


@dataclass(frozen=True)
class _Integrate:
    operator: Floats
    last_rows: Floats

    def __call__(self, paths: Floats) -> Floats:
        if paths.ndim == 1 or np.isnan(self.last_rows).any():
            raise ValueError(
                "There is no exact forecast when a Box-Cox or other nonlinear transform "
                "comes after a differencing step. Put the differencing after it."
            )
        forcing, head = paths.copy(), carried(self.operator, self.last_rows)
        forcing[: len(head)] += head[: len(paths), None]
        return divide(forcing, self.operator)


@dataclass(frozen=True, repr=False)
class Distribution:
    """The law of some rows of a series, as a step's `inverse_distribution` sees it.

    A step undoes itself with `affine`, `integrate` or `map`; each returns a new law.
    `len` gives the number of rows.
    """

    components: tuple[Component, ...]
    stages: tuple[Callable[[Floats], Floats], ...] = ()
    floor: float | None = None  # censors the result, so nothing may follow it

    def __len__(self) -> int:
        return len(self.components[0].law.mean)

    def affine(self, scale: Floats | float, offset: Floats | float) -> "Distribution":
        """Return the law of `scale * row + offset`; each is one number or one a row."""
        if np.any(np.less(scale, 0)):
            raise ValueError("A step must keep the order of values: scale is negative.")
        if self._is_gaussian:
            return self._with_laws(
                [c.law.affine(scale, offset) for c in self.components]
            )
        return self.map(_Affine(scale, offset))

    def integrate(self, operator: Floats, history: Floats) -> "Distribution":
        """Return the law of the series that has these differences after `history`.

        `operator` holds the coefficients of 1, B, B^2 and so on.
        """
        if len(operator) == 1:
            return self
        if self._is_gaussian:
            return self._with_laws(
                [c.law.integrate(operator, history) for c in self.components]
            )
        return self.map(_Integrate(operator, history[1 - len(operator) :]))

    def map(self, function: Callable[[Floats], Floats]) -> "Distribution":
        """Return the law of an increasing function of each row."""
        return replace(self, stages=(*self.stages, function))

    def _unboxcox(self, boxcox: BoxCox) -> "Distribution":
        """Return the law before a Box-Cox transform."""
        if boxcox == IDENTITY:
            return self
        if boxcox.is_linear:
            return self.affine(boxcox.scale, float(boxcox.inverse(np.zeros(1))[0]))
        if self._is_gaussian:
            return Distribution(
                tuple(replace(c, boxcox=boxcox) for c in self.components)
            )
        return self.map(boxcox.inverse)

    @classmethod
    def _mixed(
        cls, parts: Sequence["Distribution"], weights: Sequence[float], settled: bool
    ) -> "Distribution":
        """Mix laws that each have one component and no later stages."""
        pairs = zip(parts, weights, strict=True)
        return cls(
            tuple(replace(p.components[0], weight=w, settled=settled) for p, w in pairs)
        )

    @property
    def _is_gaussian(self) -> bool:
        return not self.stages and all(c.boxcox is IDENTITY for c in self.components)

    def _with_laws(self, laws: Sequence[Law]) -> "Distribution":
        pairs = zip(self.components, laws, strict=True)
        return Distribution(tuple(replace(c, law=law) for c, law in pairs))

    @cached_property
    def _mixture(self) -> Mixture:
        return Mixture(self.components, None if self.stages else self.floor)

    def _staged(self, values: Floats) -> Floats:
        for stage in self.stages:
            values = stage(values)
        return values if self.floor is None else np.maximum(values, self.floor)

    def floored(self, floor: float | None) -> "Distribution":
        """Return the law censored at a least value, if there is one."""
        return self if floor is None else replace(self, floor=floor)

    def marginals(self) -> "Distribution":
        """Return the law of each row alone, which is far smaller to keep or send."""
        slim = (
            replace(c, law=Marginals(c.law.mean, c.law.std)) for c in self.components
        )
        return replace(self, components=tuple(slim))

    def quantile(self, probability: float) -> Floats:
        """Return each row's quantile."""
        return self._staged(self._mixture.quantile(probability))

    def moments(self) -> tuple[Floats, Floats]:
        """Return each row's mean and standard deviation."""
        # The floor makes a corner, which needs far more points than a smooth stage.
        corner = False
        if self.stages and self.floor is not None:
            corner = bool((self.quantile(1e-12) <= self.floor).any())
        if not corner and all(isinstance(stage, _Affine) for stage in self.stages):
            mean, std = self._mixture.moments()
            for stage in self.stages:
                assert isinstance(stage, _Affine)
                mean, std = stage(mean), _Affine(stage.scale, 0.0)(std)
            return mean, std
        scores, masses = _FOR_A_CORNER if corner else _FOR_A_CURVE
        masses = masses / masses.sum()
        values = np.array([self.quantile(p) for p in special.ndtr(scores)])
        median = values[len(values) // 2]
        with np.errstate(invalid="ignore", over="ignore"):
            mean = median + masses @ (values - median)
            std = np.hypot.reduce(np.sqrt(masses)[:, None] * (values - mean))
        unbounded = np.isinf(values).any(axis=0)
        if unbounded.any():
            warn_of_no_mean(int(unbounded.sum()))
            mean[unbounded], std[unbounded] = median[unbounded], np.inf
        return mean, std

    def _draw_components(self, rng: np.random.Generator, n_paths: int) -> Integers:
        """Choose the component of each path."""
        if len(self.components) == 1:
            return np.zeros(n_paths, np.intp)
        return rng.choice(len(self.components), n_paths, p=self._mixture.weights[:, -1])

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        """Draw paths, rows by paths. Each comes whole from one component."""
        if len(self.components) == 1:
            (only,) = self.components
            paths = only.law.sample(rng, n_paths)
            return self._staged(
                paths if only.boxcox is IDENTITY else only.boxcox.inverse(paths)
            )
        owners = self._draw_components(rng, n_paths)
        paths = np.empty((len(self), n_paths))
        for owner in np.unique(owners):
            part, columns = self.components[owner], owners == owner
            paths[:, columns] = part.boxcox.inverse(
                part.law.sample(rng, int(columns.sum()))
            )
        return self._staged(paths)
