"""The prediction of each row of a long-memory series from the observed rows before it."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from ..arrays import Floats
from .law import LongMemory
from .likelihood import observed_span
from .process import FractionalProcess

# Rows that are handled at once: enough for BLAS to be quick, few enough to stay small.
_BLOCK = 64


def one_step_predictions(
    process: FractionalProcess, values: Floats
) -> tuple[Floats, Floats]:
    """Return the mean and variance of each row, missing or not, for unit noise."""
    means = np.zeros(len(values))
    variances = np.full(len(values), process.autocovariances(1)[0])
    span, gaps = observed_span(values)
    if span.start == span.stop:
        return means, variances
    inside = values[span]
    _, reflections, complete = process.predictor(len(inside))
    if len(gaps):
        means[span], variances[span] = _with_gaps(inside, reflections, complete)
    else:
        errors = [block @ inside[: block.shape[1]] for block in _filters(reflections)]
        means[span], variances[span] = inside - np.concatenate(errors), complete
    if span.stop < len(values):
        law = LongMemory.after(process, inside, len(values) - span.stop)
        means[span.stop :], variances[span.stop :] = law.mean, law.std**2
    return means, variances


def _filters(reflections: Floats) -> Iterator[Floats]:
    """Yield blocks of the unit lower triangle that turns rows into prediction errors."""
    last = np.zeros(0)
    for start in range(0, len(reflections), _BLOCK):
        stop = min(start + _BLOCK, len(reflections))
        block = np.zeros((stop - start, stop))
        for t, row in enumerate(block, start):
            np.multiply(last[::-1], reflections[t], out=row[:t])
            row[1 : t + 1] += last
            row[t] = 1.0
            last = row[: t + 1]
        yield block


def _with_gaps(
    values: Floats, reflections: Floats, complete: Floats
) -> tuple[Floats, Floats]:
    """Run a Kalman filter, a block at a time, whose state is the gaps so far."""
    means, variances = np.empty(len(values)), np.empty(len(values))
    missing = np.isnan(values)
    filled = values.copy()  # the gaps get their means given the rows so far
    state = np.zeros((0, 0))
    for block in _filters(reflections):
        start = block.shape[1] - len(block)
        rows = slice(start, block.shape[1])
        gaps = np.flatnonzero(missing[:start])
        undo = linalg.solve_triangular(block[:, rows], np.eye(len(block)), lower=True)
        mean = -undo @ (block[:, :start] @ filled[:start])
        effects = -undo @ block[:, gaps]
        cross = effects @ state
        covariance = (undo * complete[rows]) @ undo.T + cross @ effects.T

        seen, unseen = np.flatnonzero(~missing[rows]), np.flatnonzero(missing[rows])
        root = np.linalg.cholesky(covariance[np.ix_(seen, seen)])
        errors = values[rows][seen] - mean[seen]
        stacked = np.column_stack([errors, covariance[seen], cross[seen]])
        whitened = np.linalg.solve(root, stacked)
        errors, gains, on_gaps = np.split(whitened, [1, 1 + len(block)], axis=1)
        earlier = gains * (seen[:, None] < np.arange(len(block)))
        means[rows] = mean + errors[:, 0] @ earlier
        variances[rows] = covariance.diagonal() - (earlier**2).sum(axis=0)

        filled[start + unseen] = mean[unseen]
        gains = np.hstack([on_gaps, gains[:, unseen]])
        filled[np.append(gaps, start + unseen)] += errors[:, 0] @ gains
        own = covariance[np.ix_(unseen, unseen)]
        state = np.block([[state, cross[unseen].T], [cross[unseen], own]])
        state -= gains.T @ gains
    return means, variances
