"""The difference equation behind every model, and filtering a series through it."""

from dataclasses import dataclass, replace

import numpy as np

from .. import kernels
from ..arrays import EMPTY, Floats, Integers, Mask
from .coverage import MISSING, OBSERVED, carried, find_coverage
from .polynomials import apply_operator

_UNIT = np.ones(1)


@dataclass(frozen=True)
class Dynamics:
    """y[t] = ar[m] . earlier y + e[t] + ma[m] . earlier e, in the season m of row t.

    The tables are season by lag, and e[t] has the standard deviation std[m].
    """

    ar: Floats
    ma: Floats
    std: Floats
    # The variance of a starting state, for an estimate that has no stationary law.
    fallback: float = 0.0

    @classmethod
    def from_polynomials(cls, ar: Floats, ma: Floats) -> "Dynamics":
        return cls(-ar[None, 1:], ma[None, 1:], _UNIT)

    @property
    def reach(self) -> int:
        return max(self.ar.shape[1], self.ma.shape[1], 1)

    @property
    def is_periodic(self) -> bool:
        return len(self.std) > 1

    def polynomials(self) -> tuple[Floats, Floats]:
        """Return the AR and MA operators of the first season."""
        return np.concatenate([_UNIT, -self.ar[0]]), np.concatenate([_UNIT, self.ma[0]])

    def integrated(self, operator: Floats) -> "Dynamics":
        """Return the equation of the series that `operator` turns into this one."""
        if len(operator) == 1:
            return self
        width = self.ar.shape[1]
        ar = np.zeros((len(self.std), width + len(operator) - 1))
        ar[:, :width] = self.ar
        for lag in operator.nonzero()[0][1:].tolist():
            ar[:, lag - 1] -= operator[lag]
            ar[:, lag : lag + width] += operator[lag] * self.ar
        return replace(self, ar=ar)

    def with_noise(self, std: Floats) -> "Dynamics":
        """Return this equation, which has no seasons, with noise of a size for each."""
        ar, ma = (np.repeat(table, len(std), axis=0) for table in (self.ar, self.ma))
        return Dynamics(ar, ma, std)

    def stationary_covariance(self, season: int) -> Floats | None:
        """Return that of the state before `season`, or None if there is none."""
        if self.is_periodic or self.fallback:
            return kernels.active.periodic_covariance(
                self.ar, self.ma, self.std, season
            )
        result = kernels.active.arma_filter(*self.polynomials(), EMPTY)
        return None if result is None else result[3]

    def spectral_radius(self) -> float:
        """Return the factor by which one whole cycle shrinks the past."""
        order = self.ar.shape[1]
        cycle, log_scale = np.eye(order), 0.0
        for row in self.ar if order else ():
            cycle = np.vstack([row @ cycle, cycle[:-1]])
            size = np.abs(cycle).max()
            if size == 0:
                return 0.0
            cycle, log_scale = cycle / size, log_scale + np.log(size)
        largest = np.abs(np.linalg.eigvals(cycle)).max(initial=0.0)
        # Past e^700 a float overflows, and the answer is "explosive" in any case.
        return float(largest * np.exp(min(log_scale, 700.0)))


WHITE_NOISE = Dynamics.from_polynomials(_UNIT, _UNIT)


@dataclass(frozen=True)
class State:
    """What the past adds to each coming row: means (a row for each column filtered)
    and the upper triangle of their covariance."""

    means: Floats
    covariance: Floats

    def resized(self, reach: int) -> "State":
        """Pad with zeros, or drop what only rows past `reach` would use."""
        size = min(reach, len(self.covariance))
        means, covariance = np.zeros((len(self.means), reach)), np.zeros((reach, reach))
        means[:, :size] = self.means[:, :size]
        covariance[:size, :size] = self.covariance[:size, :size]
        return State(means, covariance)


@dataclass(frozen=True)
class Filtered:
    """One-step predictions and their variances, NaN where the past is too short."""

    predictions: Floats
    variances: Floats
    state: State | None


def advance(
    dynamics: Dynamics,
    state: State,
    values: Floats,
    seasons: Integers | None,
    kinds: Integers | None = None,
) -> Filtered:
    """Filter on from a state. `values` is a series, or several by row, sharing gaps.

    `seasons` goes on for `dynamics.reach` rows past them.
    """
    columns = np.ascontiguousarray(values if values.ndim == 2 else values[None])
    if kinds is None:
        kinds = np.where(np.isnan(columns[-1]), MISSING, OBSERVED).astype(np.intp)
    predictions, variances, means, covariance = kernels.active.kalman_filter(
        dynamics.ar,
        dynamics.ma,
        dynamics.std,
        kinds if seasons is None else np.ascontiguousarray(seasons, np.intp),
        columns,
        kinds,
        state.means,
        state.covariance,
    )
    state = State(means[: len(columns)], covariance)
    return Filtered(predictions.reshape(values.shape), variances, state)


def lead_in(seasons: Integers, count: int, reach: int) -> Integers:
    """Put regular seasons first, so that an early leap day cannot upset the start."""
    return np.concatenate([(seasons[0] + np.arange(-reach, 0)) % count, seasons])


def stationary_state(
    dynamics: Dynamics, seasons: Integers | None, n_columns: int = 1
) -> State:
    """Return the state before the first of `seasons`, knowing nothing of the past."""
    reach, first = dynamics.reach, 0
    if seasons is not None:
        seasons = lead_in(seasons[:reach], len(dynamics.std), reach)
        first = int(seasons[0])
    covariance = dynamics.stationary_covariance(first)
    means = np.zeros((n_columns, reach))
    if covariance is None:
        if not dynamics.fallback:
            raise ValueError("The coefficients do not give a stationary process.")
        return State(means, dynamics.fallback * np.eye(reach))
    if seasons is None:
        return State(means, covariance)
    unseen = np.full((n_columns, reach), np.nan)
    state = advance(dynamics, State(means, covariance), unseen, seasons).state
    assert state is not None
    return state


def filter_series(
    dynamics: Dynamics, operator: Floats, values: Floats, seasons: Integers | None
) -> Filtered:
    """Filter a whole series whose differences by `operator` follow `dynamics`.

    The state is that of `dynamics.integrated(operator)`, or None if it is undetermined.
    """
    if seasons is not None:
        return advance(dynamics, stationary_state(dynamics, seasons), values, seasons)
    missing, reach = np.isnan(values), len(operator) - 1
    first = int(missing.argmin()) if reach else 0
    predictions, variances = np.full((2, len(values)), np.nan)
    if len(values) < first + reach or (reach and missing[first]):
        return Filtered(predictions, variances, None)
    gaps = first + np.flatnonzero(missing[first:])
    stop = int(gaps[0]) if len(gaps) else len(values)
    if stop < first + reach:
        part = _filter_with_unknowns(dynamics, operator, values[first:])
        stop = first + reach
    else:
        part = _filter_without_gaps(dynamics, operator, values[first:stop])
        predictions[first + reach : stop] = part.predictions
        variances[first + reach : stop] = part.variances
        if stop == len(values):
            return Filtered(predictions, variances, part.state)
        assert part.state is not None
        part = advance(dynamics.integrated(operator), part.state, values[stop:], None)
    predictions[stop:], variances[stop:] = part.predictions, part.variances
    return Filtered(predictions, variances, part.state)


def whitened(
    dynamics: Dynamics,
    operator: Floats,
    columns: Floats,
    missing: Mask,
    seasons: Integers | None = None,
) -> Floats:
    """Return the standardised innovations of columns that share a series' gaps.

    Least squares on these is generalised least squares on the columns. Rows that have
    no innovation are NaN.
    """
    rows = np.where(missing, np.nan, columns.T)
    reach = len(operator) - 1
    if not reach:
        state = stationary_state(dynamics, seasons, len(rows))
        found = advance(dynamics, state, rows, seasons)
        return (rows - found.predictions).T / np.sqrt(found.variances)[:, None]
    result, first = np.full(columns.shape, np.nan), int(missing.argmin())
    if len(missing) > first + reach:
        found = _filter_with_unknowns(dynamics, operator, rows[:, first:])
        errors = rows[:, first + reach :] - found.predictions
        result[first + reach :] = errors.T / np.sqrt(found.variances)[:, None]
    return result


def _filter_without_gaps(
    dynamics: Dynamics, operator: Floats, values: Floats
) -> Filtered:
    ar, ma = dynamics.polynomials()
    order, reach = len(ar) - 1, len(operator) - 1
    differenced = apply_operator(operator, values)
    result = kernels.active.arma_filter(ar, ma, differenced)
    if result is None:
        raise ValueError("The coefficients do not give a stationary process.")
    innovations, variances, means, covariance = result
    if order:
        last = np.concatenate([np.zeros(order), differenced[-order:]])[-order:]
        means[:order] += carried(ar, last)
    state = State(means[None], covariance)
    if reach:
        state = state.resized(max(order + reach, len(means)))
        state.means[0, : order + reach] += np.convolve(
            ar, carried(operator, values[-reach:])
        )
    return Filtered(values[reach:] - innovations * np.sqrt(variances), variances, state)


def _filter_with_unknowns(
    dynamics: Dynamics, operator: Floats, values: Floats
) -> Filtered:
    """Filter a series, or several by row, whose first rows may have gaps."""
    reach, integrated = len(operator) - 1, dynamics.integrated(operator)
    columns = np.atleast_2d(values).T
    coverage = find_coverage(np.isnan(columns[:, -1]), operator)
    head = np.where(np.isnan(columns[:reach]), columns[0], columns[:reach])
    starts = np.column_stack([head, coverage.unknown_columns(reach)])
    effects = carried(operator, starts)
    state = stationary_state(dynamics, None, effects.shape[1]).resized(integrated.reach)
    ar, _ = dynamics.polynomials()
    for means, effect in zip(state.means, effects.T, strict=True):
        means[: len(ar) + reach - 1] = np.convolve(ar, effect)
    kinds = coverage.state_kinds(columns.shape[1])
    result = advance(integrated, state, values[..., reach:], None, kinds)
    determined = coverage.undetermined is None
    stop = len(kinds)
    if determined:
        stop = np.flatnonzero(kinds >= 0).max(initial=-1) + 1
    vague = np.flatnonzero(coverage.kinds[:stop] != OBSERVED)
    result.predictions[..., vague] = result.variances[vague] = np.nan
    return result if determined else replace(result, state=None)
