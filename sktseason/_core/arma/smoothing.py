"""The exact law of a series' gaps, and of signals in it, given all the rows seen.

The model's equations, less their AR side, have a banded covariance. Bordered by the
gaps' coefficients, that matrix is block tridiagonal, so it is solved, and the band of
its inverse is found, in time linear in the rows.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._runtime.checks import MAX_CELLS, check_limit
from ..arrays import Floats, Integers
from .dynamics import Dynamics, stationary_state
from .polynomials import divide

#: A block costs the cube of the longest lag.
MAX_SMOOTHED_LAG = 2_000
_LEAST_BLOCK = 32  # rows: smaller blocks only add calls
# A season with no noise gets this share of the noisiest one's, to keep a solution.
_QUIETEST = 1e-7
_WORST_CONDITION = 1.6e13


class Signals(NamedTuple):
    """Parts of a series: each is a moving average of it, plus a stationary remainder.

    `weights` are those of the rows from `ahead` later on, going back. The remainders have
    these `variances`, and these `covariances` with the equations from `lead` later on.
    """

    weights: Floats
    ahead: int
    covariances: Floats
    lead: int
    variances: Floats


NO_SIGNALS = Signals(np.zeros((0, 1)), 0, np.zeros((0, 1)), 0, np.zeros(0))


class _Block(NamedTuple):
    """Some equations, and the gaps that are solved for with them."""

    start: int
    stop: int
    gaps: Integers
    inverse: Floats  # of its Schur complement
    gain: Floats  # what eliminates the block before it


def _banded(bands: Floats, size: int) -> Floats:
    """Lay each row's coefficients, by lag, over the `size` rows before and as many more."""
    count, width = bands.shape
    cells = np.zeros(count * (2 * size + 1))
    cells.reshape(count, -1)[:, size - width + 1 : size + 1] = bands[:, ::-1]
    return cells[: count * 2 * size].reshape(count, -1)


def _looked_up(table: Floats, places: Integers) -> Floats:
    """Return entries along the last axis, with 0 outside it."""
    padded = np.zeros((*table.shape[:-1], table.shape[-1] + 2))
    padded[..., 1:-1] = table
    return padded.take(places + 1, -1, mode="clip")


def _toeplitz(table: Floats, reach: int) -> Floats:
    """Return a view whose cell (i, j) has entry i - j - `reach`, or 0 outside the table."""
    line = np.zeros((*table.shape[:-1], 5 * reach))
    line[..., 3 * reach : 3 * reach + table.shape[-1]] = table[..., : 2 * reach]
    shape, step = (*line.shape[:-1], 3 * reach, reach), line.itemsize
    return np.ndarray(
        shape, float, line, 2 * reach * step, (*line.strides[:-1], step, -step)
    )


def _longest_gap(operator: Floats) -> int:
    """Return the most rows that can be bridged before rounding takes the third digit."""
    times = 0
    while not operator.sum():
        operator, times = operator.cumsum()[:-1], times + 1
    return int((_WORST_CONDITION * operator.sum() ** 2) ** (0.5 / times))


class Smoother:
    """A series whose differences by `operator` follow `dynamics`, under white `noise`.

    `seasons` go on for `dynamics.reach` rows past the values, and only come without
    differences. `hints` are a precision for each gap, and that times a guess at it.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        operator: Floats,
        values: Floats,
        seasons: Integers | None = None,
        *,
        noise: float = 0.0,
        signals: Signals = NO_SIGNALS,
        hints: Floats | None = None,
    ) -> None:
        self.again = partial(Smoother, dynamics, operator, values, seasons, hints=hints)
        self._unit = unit = float(dynamics.std.max()) or 1.0
        std, fallback = dynamics.std / unit, dynamics.fallback / unit**2
        dynamics = replace(dynamics, std=np.maximum(std, _QUIETEST), fallback=fallback)
        self._dynamics, self._whole = dynamics, dynamics.integrated(operator)
        self._operator, self._seasons, self._noise = operator, seasons, noise
        self._signals, self._used = signals, len(operator) - 1
        check_limit(self._whole.reach, MAX_SMOOTHED_LAG, "The longest lag to smooth")
        if self._used:
            seen = np.flatnonzero(~np.isnan(values))
            run = np.diff(seen, prepend=-1, append=len(values)).max() - 1
            what = "Under these differences, the longest run of gaps or steps"
            check_limit(run, _longest_gap(operator), what)
        # The rows that a moving average needs past either end are gaps like any others.
        before, after = signals.weights.shape[1] - 1 - signals.ahead, signals.ahead
        self._back = max(before, signals.covariances.shape[1] - 1 - signals.lead)
        span = self._back + max(after + self._used, signals.lead)
        self._size = max(span, self._whole.reach, _LEAST_BLOCK)
        self._rows = slice(before, before + len(values))
        after = max(after, self._used + 1 - len(values))
        values = np.concatenate([np.full(before, np.nan), values, [np.nan] * after])
        missing = np.isnan(values)
        cells = (len(values) + 3 * int(missing.sum())) * self._size
        check_limit(cells, MAX_CELLS, "Rows times lags to smooth")
        first = int(missing.argmin())
        self._origin = float(values[first]) if self._used else 0.0
        self._values = np.where(missing, 0.0, values - self._origin) / unit
        gaps = np.flatnonzero(missing)
        self._hints = np.zeros((2, len(values)))
        if hints is not None:
            self._hints[:, gaps] = hints * [[unit**2], [unit]]
        # Differences use up the first rows seen, so a gap among them has no equation of
        # its own. It is a regressor's slope instead.
        is_used = (gaps > first) & (gaps < first + self._used)
        self._pulses, gaps = gaps[is_used], gaps[~is_used]
        self._blocks = list(self._eliminated(gaps, gaps - self._used * (gaps > first)))

    def _bands(self, table: Floats, start: int, stop: int) -> Floats:
        bands = np.ones((stop - start, 1 + table.shape[1]))
        bands[:, 1:] = table[0 if self._seasons is None else self._seasons[start:stop]]
        return bands

    def _on_rows(self, start: int, stop: int) -> Floats:
        """Return some equations' coefficients of the rows up to each one's own."""
        size, count = self._size, stop - start
        if start:
            return _banded(self._bands(-self._whole.ar, start, stop), size)
        # What earlier rows add to the first equations is in the starting state.
        ar = _banded(self._bands(-self._dynamics.ar, 0, stop), size)
        differences = _banded(self._operator + np.zeros((count, 1)), size)
        return ar[:, size : size + count] @ differences

    def _on_noise(self, start: int, stop: int) -> Floats:
        """Return their coefficients of unit noises, which are laid out as the rows."""
        size, dynamics = self._size, self._dynamics
        found = _banded(self._bands(dynamics.ma, start, stop), size)
        if self._seasons is not None:
            rows = np.arange(start - size, start + size)
            found *= dynamics.std[self._seasons.take(rows, mode="clip")]
        if not start:
            found[:, :size] = 0.0
        return found

    @cached_property
    def _start(self) -> Floats:
        """The covariance of what the past adds to the first equations."""
        upper = stationary_state(self._dynamics, self._seasons).covariance
        lags = np.arange(len(upper))
        count = len(self._values) - self._used
        return np.where(lags[:, None] < lags, upper, upper.T)[:count, :count]

    def _parts(self) -> Iterator[tuple[int, int, Floats, Floats, Floats]]:
        """Yield each block's equations: their coefficients, own and earlier covariance."""
        size, count = self._size, len(self._values) - self._used
        last = np.zeros((0, 2 * size * (1 + bool(self._noise))))
        for start in range(0, count, size):
            stop = min(start + size, count)
            # Otherwise it is as the last.
            if start < (2 + bool(self._noise)) * size or self._seasons is not None:
                on_rows, root = self._on_rows(start, stop), self._on_noise(start, stop)
                if self._noise:
                    root = np.dstack([root, np.sqrt(self._noise) * on_rows])
                    root = root.reshape(stop - start, -1)
                half = root.shape[1] // 2
                own, earlier, last = (
                    root @ root.T,
                    root[:, :half] @ last[:, half:].T,
                    root,
                )
            if not start:
                own[: len(self._start), : len(self._start)] += self._start
            rows = slice(stop - start)
            yield start, stop, on_rows[rows], own[rows, rows], earlier[rows]

    def _eliminated(self, gaps: Integers, places: Integers) -> Iterator[_Block]:
        """`places` give each gap an equation that determines it from those before."""
        size, last, last_rows = self._size, None, np.zeros((0, 0))
        known = np.zeros((size + len(self._values) + size, 1 + len(self._pulses)))
        known[size:-size, 0] = self._values
        known[size + self._pulses, 1 + np.arange(len(self._pulses))] = 1.0
        self._known, self._sides = known[size:-size], list[Floats]()
        edges = places.searchsorted(range(0, len(known), size)).tolist()
        for start, stop, on_rows, matrix, link in self._parts():
            own = gaps[edges[start // size] : edges[start // size + 1]]
            offset = start + self._used - size
            window = known[size + offset : 3 * size + offset]
            side = on_rows[:, : len(window)] @ window
            if last is not None and len(last.gaps):
                link = np.concatenate(
                    [link, _looked_up(on_rows, last.gaps - offset)], 1
                )
            if len(own):
                count, inner = stop - start, matrix
                matrix = np.diag(np.append(np.zeros(count), -self._hints[0, own]))
                matrix[:count, :count], matrix[:count, count:] = (
                    inner,
                    on_rows[:, own - offset],
                )
                matrix[count:, :count] = matrix[:count, count:].T
                side = np.concatenate([side, np.zeros((len(own), side.shape[1]))])
                link = np.concatenate([link, np.zeros((len(own), link.shape[1]))])
                side[count:, 0] = self._hints[1, own]
                if last is not None:
                    link[count:, :size] = _looked_up(last_rows, own - offset + size).T
            gain = link if last is None else link @ last.inverse
            matrix = matrix - gain @ link.T
            factors = lapack.dgetrf(matrix.T, overwrite_a=True)[:2]
            inverse = lapack.dgetri(*factors, 32 * len(matrix), overwrite_lu=True)[0]
            last = _Block(start, stop, own, (inverse + inverse.T) / 2, gain)
            last_rows = on_rows
            self._sides.append(side)
            yield last

    def _solved(self, sides: list[Floats]) -> list[Floats]:
        found, last = [], np.zeros((0, sides[0].shape[1]))
        for block, side in zip(self._blocks, sides, strict=True):
            last = side - block.gain @ last
            found.append(block.inverse @ last)
        for i in range(len(found) - 1, 0, -1):
            found[i - 1] -= self._blocks[i].gain.T @ found[i]
        return found

    @cached_property
    def _solution(self) -> list[Floats]:
        """That of the values, and then of each pulse."""
        return self._solved(self._sides)

    def _products(self, solved: list[Floats]) -> Floats:
        pairs = zip(self._sides, solved, strict=True)
        return np.sum([side[:, 1:].T @ own for side, own in pairs], axis=0)

    @cached_property
    def _slopes(self) -> tuple[Floats, Floats]:
        """The gaps that are slopes: their means and their covariance."""
        products = self._products(self._solution)
        covariance = products[:, 1:]
        if len(covariance):
            covariance = np.linalg.pinv(covariance, 1e-12, hermitian=True)
        return -covariance @ products[:, 0], covariance

    def _bands_of_inverse(self) -> Iterator[tuple[int, Floats]]:
        """Yield the inverse over each block and the next, from the last to the first."""
        later, gain = np.zeros((0, 0)), np.zeros((0, len(self._blocks[-1].inverse)))
        for i in reversed(range(len(self._blocks))):
            count = len(self._blocks[i].inverse)
            pair = np.empty((count + len(later), count + len(later)))
            pair[count:, count:], pair[count:, :count] = later, -later @ gain
            pair[:count, count:] = pair[count:, :count].T
            later = self._blocks[i].inverse - gain.T @ pair[count:, :count]
            pair[:count, :count], gain = later, self._blocks[i].gain
            yield i, pair

    @cached_property
    def _covariances(self) -> Floats:
        return _toeplitz(self._signals.covariances, 2 * self._size)

    def _loadings(self, rows: slice, blocks: list[_Block]) -> Floats:
        """Return what the signals on some rows take from some blocks' solution."""
        signals, height, done = self._signals, rows.stop - rows.start, 0
        width, reach = sum(len(block.inverse) for block in blocks), 2 * self._size
        found = np.empty((len(signals.weights), height, width))
        for start, stop, gaps, inverse, _ in blocks:
            own, count = found[..., done : done + len(inverse)], stop - start
            first = reach + rows.start + signals.lead - self._used - start
            lines, done = slice(first, first + height), done + len(inverse)
            own[..., :count] = self._covariances[:, lines, :count]
            if not start and (order := min(self._dynamics.ar.shape[1], count)):
                # The first equations lack some of their AR terms.
                ar = self._dynamics.polynomials()[0]
                plain = divide(signals.covariances.T[::-1], ar)[::-1].T
                cut = _toeplitz(ar, order)[order : 2 * order].T.copy()
                own[..., :order] = (
                    _toeplitz(plain, reach)[:, lines, :order].copy() @ cut
                )
            if len(gaps):
                lags = np.arange(rows.start, rows.stop)[:, None] + (
                    signals.ahead - gaps
                )
                own[..., count:] = _looked_up(-signals.weights, lags)
        return found

    def moments(self) -> tuple[Floats, Floats]:
        """Return means and standard deviations by row: the series', then each signal's."""
        signals, size = self._signals, len(self._values)
        means = np.empty((1 + len(signals.weights), *self._known.shape))
        means[0], variances = self._known, np.zeros(means.shape[:2])
        variances[1:] = signals.variances[:, None]
        for weights, mean in zip(signals.weights, means[1:], strict=True):
            for j, column in enumerate(self._known.T):
                mean[:, j] = np.convolve(column, weights)[signals.ahead :][:size]
        for i, inverse in self._bands_of_inverse():
            block = self._blocks[i]
            if len(block.gaps):
                own = slice(block.stop - block.start, len(block.inverse))
                means[0, block.gaps] = -self._solution[i][own]
                variances[0, block.gaps] = -inverse.diagonal()[own]
            first = block.start + self._used + self._back
            own = slice(first * bool(i), min(first + self._size, size))
            if len(signals.weights) and own.start < own.stop:
                on = self._loadings(own, self._blocks[i : i + 2])
                means[1:, own] += on @ np.concatenate(self._solution[i : i + 2])
                pulls = (on.reshape(-1, len(inverse)) @ inverse).reshape(on.shape)
                variances[1:, own] -= np.einsum("sij,sij->si", pulls, on)
        mean, variances = means[:, self._rows, 0], variances[:, self._rows]
        if len(self._pulses):
            (slopes, covariance), pulses = self._slopes, means[:, self._rows, 1:]
            mean += pulses @ slopes
            variances += (pulses @ covariance * pulses).sum(axis=-1)
        levels = self._origin * np.append(1.0, signals.weights.sum(axis=1))[:, None]
        return self._unit * mean + levels, self._unit * np.sqrt(
            np.maximum(variances, 0.0)
        )

    def errors(self, rng: np.random.Generator, n_paths: int) -> Floats:
        """Draw every row less its mean, by smoothing what the model might have made."""
        size, sides = self._size, []
        noise = rng.standard_normal((len(self._values) + 2 * size, n_paths))
        for start, stop, gaps, *_ in self._blocks:
            made = self._on_noise(start, stop) @ noise[start:][: 2 * size]
            hints = rng.standard_normal((len(gaps), n_paths))
            sides.append(np.vstack([made, hints * self._hints[0, gaps, None] ** 0.5]))
        sizes, directions = np.linalg.eigh(self._start)
        root = directions * np.sqrt(np.maximum(sizes, 0.0)) @ directions.T
        sides[0][: len(root)] += root @ noise[: len(root)]
        solved, errors = self._solved(sides), np.zeros((len(self._values), n_paths))
        errors[self._pulses] = slopes = -self._slopes[1] @ self._products(solved)
        for block, own, pulses in zip(
            self._blocks, solved, self._solution, strict=True
        ):
            errors[block.gaps] = -(own + pulses[:, 1:] @ slopes)[
                len(own) - len(block.gaps) :
            ]
        return self._unit * errors[self._rows]
