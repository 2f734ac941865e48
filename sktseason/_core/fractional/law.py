"""The exact joint law of the coming rows of a long-memory series."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

from ..._runtime.checks import MAX_CELLS, check_limit
from ..arma.coverage import carried
from ..arma.polynomials import apply_operator, divide
from ..arrays import Floats, Mask
from ..predictive.gaussian import NO_STATIONARY_LAW, Noise
from ..predictive.sums import Sums
from .likelihood import (
    MAX_FRACTIONAL_GAPS,
    MAX_FRACTIONAL_ROWS,
    Precision,
    observed_span,
)
from .process import FractionalProcess, NotStationary

# Columns or series that are handled at once: enough to be quick, and few enough to
# keep memory linear in the rows.
_BLOCK = 64
_ONE = np.ones(1)


class Stage(NamedTuple):
    """A linear map of errors: divide by an operator, and then scale each row."""

    operator: Floats
    scale: Floats | float

    def __call__(self, errors: Floats, first: int = 0) -> Floats:
        """`errors` holds the rows from `first` on; those before it are zero."""
        scale = np.asarray(self.scale)
        return divide(errors, self.operator) * (
            scale[first:, None] if scale.ndim else scale
        )


class Source(NamedTuple):
    """A series whose differences are `level` plus `sigma` times the process."""

    operator: Floats = _ONE
    level: float = 0.0
    sigma: float = 1.0


@dataclass(frozen=True)
class LongMemory:
    """A path: `mean`, plus the effect of unknown earlier rows, plus that of new noise.

    `effects` has a column for each of the independent Gaussian numbers behind those
    unknowns. The noise acts through the Cholesky factor of the rows' covariance, whose
    columns Schur's recursion makes from the two `generators`, and then through the
    `stages`. `noise` draws it in place of Gaussian numbers. With a `source` the law can
    be found afresh from the undifferenced series. A `stationary` law ignores the data.
    """

    process: FractionalProcess
    mean: Floats
    effects: Floats
    generators: Floats
    stages: tuple[Stage, ...] = ()
    noise: Noise | None = None
    source: Source | None = Source()  # noqa: RUF009
    stationary: bool = False

    @classmethod
    def after(
        cls, process: FractionalProcess, past: Floats, steps: int
    ) -> "LongMemory":
        """Return the law of the rows after `past`, for unit noise."""
        span, gaps = observed_span(past)
        values = past[span]
        skipped = len(past) - span.stop if len(values) else 0
        total = skipped + steps
        check_limit(total, MAX_FRACTIONAL_ROWS, "The number of steps with long memory")
        check_limit(total * (len(gaps) + skipped), MAX_CELLS, "Steps times gaps")
        gamma = process.autocovariances(len(values) + total)
        if not len(values):
            nothing = np.zeros((steps, 0))
            return cls(process, np.zeros(steps), nothing, np.array([gamma, gamma]))
        precision = Precision(process, len(values), gaps)
        weights = precision.times(precision.filled(np.nan_to_num(values)))
        mean = _ahead(gamma, weights)[1:]
        effects = _gap_effects(precision, gamma)
        generators = _ahead(gamma, np.array([precision.filter[::-1], precision.filter]))
        law = cls(process, mean, effects, _next_generators(generators))
        return law._without_first(skipped)

    def _without_first(self, count: int) -> "LongMemory":
        """Drop the first rows of a law with no stages; their noise joins the unknowns."""
        if not count:
            return self
        columns = np.empty((len(self.mean) - count, count))
        generators = self.generators
        for row in range(count):
            columns[:, row] = _column(generators)[count - row :]
            generators = _next_generators(generators)
        effects = np.hstack([self.effects[count:], columns])
        return replace(
            self, mean=self.mean[count:], effects=effects, generators=generators
        )

    def _columns(self) -> Iterator[tuple[int, Floats]]:
        """Yield blocks of the Cholesky factor from the diagonal down, after their row."""
        steps, generators = len(self.mean), self.generators
        for first in range(0, steps, _BLOCK):
            block = np.zeros((min(_BLOCK, steps - first), steps - first))
            for i, column in enumerate(block):
                if first + i:
                    generators = _next_generators(generators)
                column[i:] = _column(generators)
            yield first, block.T

    def _staged(self, errors: Floats, first: int = 0) -> Floats:
        for stage in self.stages:
            errors = stage(errors, first)
        return errors

    @cached_property
    def std(self) -> Floats:
        variances = (self.effects**2).sum(axis=1)
        for first, block in self._columns():
            variances[first:] += (self._staged(block, first) ** 2).sum(axis=1)
        return np.sqrt(variances)

    def std_of(self, sums: Sums) -> Floats:
        matrix = sums.matrix.tocsc()
        variances = ((matrix @ self.effects) ** 2).sum(axis=1)
        for first, block in self._columns():
            added = matrix[:, first:] @ self._staged(block, first)
            variances += (added**2).sum(axis=1)
        return np.sqrt(variances)

    def affine(self, scale: Floats | float, offset: Floats | float) -> "LongMemory":
        source = None
        if self.source is not None and np.ndim(scale) == np.ndim(offset) == 0:
            operator, level, sigma = self.source
            shift = offset if len(operator) == 1 else 0.0  # a difference removes it
            source = Source(
                operator, float(level * scale + shift), float(sigma * scale)
            )
        *earlier, last = self.stages or [Stage(_ONE, 1.0)]
        return replace(
            self,
            mean=self.mean * scale + offset,
            effects=self.effects * np.reshape(scale, (-1, 1)),
            stages=(*earlier, Stage(last.operator, last.scale * scale)),
            source=source,
        )

    def integrate(self, operator: Floats, history: Floats) -> "LongMemory":
        reach = len(operator) - 1
        if not reach:
            return self
        if self.stationary:
            raise ValueError(NO_STATIONARY_LAW)
        source = self.source
        if source is not None:
            source = source._replace(operator=np.convolve(source.operator, operator))
        if len(history) < reach or np.isnan(history[-reach:]).any():
            return self._across_gaps(source, history)
        forcing = self.mean.copy()
        forcing[:reach] += carried(operator, history[-reach:])[: len(forcing)]
        return replace(
            self,
            mean=divide(forcing, operator),
            effects=divide(self.effects, operator),
            stages=(*self.stages, Stage(operator, 1.0)),
            source=source,
        )

    def _across_gaps(self, source: Source | None, history: Floats) -> "LongMemory":
        """Go on from the last unbroken rows, and condition on the values after them."""
        unbroken: Mask = np.zeros(0, bool)
        if source is not None and len(history) >= len(source.operator):
            windows = sliding_window_view(np.isnan(history), len(source.operator) - 1)
            unbroken = np.asarray(~windows.any(axis=1))
        if source is None or not unbroken.any():
            raise ValueError(
                "The differences cannot be undone, because the last rows of the series "
                "have gaps. Fill those in, or use SARIMAEstimator's own d and D."
            )
        operator, level, sigma = source
        count = int(unbroken[::-1].argmax())
        check_limit(
            count, MAX_FRACTIONAL_GAPS, "The number of rows since a whole cycle"
        )
        head, tail = history[:-count], history[-count:]
        past = (apply_operator(operator, head) - level) / (sigma or 1.0)
        whole = LongMemory.after(self.process, past, count + len(self.mean))
        later = whole._without_first(count)
        whole = whole.affine(sigma, level).integrate(operator, head)
        columns = takewhile(lambda pair: pair[0] < count, whole._columns())
        noise = [np.pad(block, ((first, 0), (0, 0))) for first, block in columns]
        effects = np.hstack([whole.effects, whole._staged(np.hstack(noise)[:, :count])])
        seen = np.flatnonzero(~np.isnan(tail))
        rotation, triangle = np.linalg.qr(effects[seen].T, "complete")
        effects = effects[count:] @ rotation
        mean = whole.mean[count:]
        if sigma:
            surprise = tail[seen] - whole.mean[seen]
            shocks = np.linalg.solve(triangle[: len(seen)].T, surprise)
            mean = mean + effects[:, : len(seen)] @ shocks
        return replace(
            whole,
            mean=mean,
            effects=effects[:, len(seen) :],
            generators=later.generators,
            noise=self.noise,
        )

    def sample(self, rng: np.random.Generator, n_paths: int) -> Floats:
        """Draw paths, steps by paths."""
        steps = len(self.mean)
        errors = None
        if self.stationary and self.noise is None:
            errors = _circulant_paths(self.process, steps, n_paths, rng)
        if errors is None:
            if self.noise is None:
                noise = rng.standard_normal((steps, n_paths))
            else:
                noise = self.noise(rng, n_paths)
            errors = np.zeros((steps, n_paths))
            for first, block in self._columns():
                errors[first:] += block @ noise[first : first + _BLOCK]
        paths = self._staged(errors)
        if self.effects.shape[1]:
            paths += self.effects @ rng.standard_normal(
                (self.effects.shape[1], n_paths)
            )
        paths += self.mean[:, None]
        return paths


def _column(generators: Floats) -> Floats:
    return generators[0] / np.sqrt(generators[0, 0])


def _next_generators(generators: Floats) -> Floats:
    """Take one step of Schur's recursion.

    The generators are the covariances of the coming rows with the latest forward and
    backward prediction errors.
    """
    forward, backward = generators[0, :-1], generators[1, 1:]
    reflection = -backward[0] / forward[0]
    if not abs(reflection) < 1:
        raise NotStationary
    return np.array([forward + reflection * backward, backward + reflection * forward])


def _ahead(gamma: Floats, weights: Floats) -> Floats:
    """Return the covariance of a weighted sum of rows with the last, and each later one."""
    length = fft.next_fast_len(len(gamma), real=True)
    sums = fft.irfft(fft.rfft(gamma, length) * fft.rfft(weights, length), length)
    return sums[..., weights.shape[-1] - 1 : len(gamma)]


def _gap_effects(precision: Precision, gamma: Floats) -> Floats:
    """Return how the coming rows' means move with each unknown behind the gaps."""
    gaps, size = precision.gaps, precision.size
    weights = np.empty((len(gamma) - size, len(gaps)))
    if not len(gaps):
        return weights
    # Either side of the product with the precision gives the same: take the shorter.
    if len(weights) <= len(gaps):
        covariances = sliding_window_view(gamma[1:], size)[:, ::-1]
        for first in range(0, len(weights), _BLOCK):
            rows = slice(first, first + _BLOCK)
            weights[rows] = precision.times(covariances[rows])[:, gaps]
    else:
        for first in range(0, len(gaps), _BLOCK):
            columns = slice(first, first + _BLOCK)
            pulses = (gaps[columns, None] == np.arange(size)).astype(float)
            weights[:, columns] = _ahead(gamma, precision.times(pulses))[:, 1:].T
    return linalg.solve_triangular(precision.gap_root, weights.T, lower=True).T


def _circulant_paths(
    process: FractionalProcess, steps: int, n_paths: int, rng: np.random.Generator
) -> Floats | None:
    """Draw exact stationary paths by FFT (Davies and Harte), where that is possible.

    The covariance matrix is a corner of a circulant one, which must have no negative
    eigenvalue. A whole number of cycles makes that likelier.
    """
    half = process.period * fft.next_fast_len(-(-steps // process.period), real=True)
    eigenvalues = fft.dct(process.autocovariances(half + 1), 1)
    if eigenvalues.min() < 0:
        return None
    paths = np.empty((steps, n_paths))
    width = max(_BLOCK, 2**16 // half)
    for first in range(0, n_paths, width):
        noise = rng.standard_normal((min(width, n_paths - first), 2 * half))
        coloured = fft.irfft(fft.rfft(noise) * np.sqrt(eigenvalues), 2 * half)
        paths[:, first : first + width] = coloured[:, :steps].T
    return paths
