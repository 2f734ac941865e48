"""Long-memory fits beside a dense Cholesky likelihood, and their growth with the rows.

No exact peer installs from PyPI or Debian: the arfima package minimises a conditional sum
of squares, and R's fracdiff is an approximation. The baseline is given our own
autocovariances, and one start, where ours takes several.

    python benchmarks/fractional.py [ROWS [MANY_ROWS]]
"""

import json
import sys
import time
from dataclasses import replace

import common  # first: it holds BLAS to one thread
import numpy as np
from scipy import linalg, optimize

from sktseason import FractionalARMA
from sktseason._core.fractional.law import LongMemory
from sktseason._core.fractional.shape import Shape

# The estimator's arguments, its shape, the true values, and the share of missing rows.
CASES = {
    "d": ({}, Shape(None, 0.0, 1, (0, 0, 0, 0)), [0.3], 0),
    "d, 5% gaps": ({}, Shape(None, 0.0, 1, (0, 0, 0, 0)), [0.3], 0.05),
    "d, AR(1)": ({"order": (1, 0)}, Shape(None, 0.0, 1, (1, 0, 0, 0)), [0.3, -0.4], 0),
    "d, ARMA(1,1)": (
        {"order": (1, 1)},
        Shape(None, 0.0, 1, (1, 1, 0, 0)),
        [0.2, -0.5, 0.3],
        0,
    ),
    "d and D, period 12": (
        {"seasonal_order": (0, 0, 12), "D": "mle"},
        Shape(None, None, 12, (0, 0, 0, 0)),
        [0.15, 0.2],
        0,
    ),
}


def record(name, rows):
    _, shape, values, missing = CASES[name]
    rng = np.random.default_rng(0)
    law = LongMemory.after(shape.process(np.array(values)), np.zeros(0), rows)
    y = replace(law, stationary=True).sample(rng, 1)[:, 0]
    return np.where(rng.random(rows) < missing, np.nan, y)


def dense_fit(y, shape):
    """Return the highest log-likelihood, with the mean and variance profiled out."""
    seen = ~np.isnan(y)
    columns = np.column_stack([np.ones(len(y)), y])[seen]

    def loss(point):
        gamma = shape.process(shape.values(np.atleast_1d(point))).autocovariances(
            len(y)
        )
        covariance = linalg.toeplitz(gamma)
        if not seen.all():
            covariance = covariance[np.ix_(seen, seen)]
        root = linalg.cholesky(covariance.T, True, True, check_finite=False)
        ones, white = linalg.solve_triangular(
            root, columns, 0, True, check_finite=False
        ).T
        errors = white - ones * (ones @ white) / (ones @ ones)
        spread = np.log(2 * np.pi * np.mean(errors**2)) + 1
        return spread / 2 + np.log(root.diagonal()).mean()

    low, high = shape.bounds(0.001)
    if shape.size == 1:
        found = optimize.minimize_scalar(loss, bounds=(low[0], high[0]))
    else:
        bounds = optimize.Bounds(low, high)
        found = optimize.minimize(loss, np.zeros(shape.size), bounds=bounds)
    return -found.fun * seen.sum()


def beside_dense(name, rows):
    options, shape = CASES[name][:2]
    y = record(name, rows)
    ours, model = common.timed(lambda: FractionalARMA(**options).fit(y))
    theirs, loglik = common.timed(lambda: dense_fit(y, shape), 0.3)
    times = common.duration(ours), common.duration(theirs)
    return name, *times, f"{theirs / ours:.0f}", f"{model.loglik_ - loglik:+.4f}"


def measure(name, rows):
    """Run in a child, so that the peak of memory is this fit's alone."""
    y, model = record(name, rows), FractionalARMA(**CASES[name][0])
    before, start = common.peak_megabytes(), time.perf_counter()
    model.fit(y).forecast(24).interval()
    return time.perf_counter() - start, common.peak_megabytes() - before


def growth(name, sizes):
    found = [common.in_child(__file__, "child", name, rows) for rows in sizes]
    return name, *(
        cell
        if isinstance(cell, str)
        else f"{common.duration(cell[0])}, {cell[1]:.0f} MB"
        for cell in found
    )


def main(rows=1000, many=20_000):
    common.describe_machine("scipy")
    head = ["Model", "sktseason", "Dense Cholesky", "Ratio", "Gain in log-likelihood"]
    rows_of_table = (beside_dense(name, rows) for name in CASES)
    common.table(f"One exact fit to {rows:,} rows", head, rows_of_table)
    sizes = (many // 4, many)
    common.table(
        "A fit and a forecast: time, and growth of peak memory "
        f"(one dense matrix of {many:,} rows is {8 * many**2 / 2**20:,.0f} MB)",
        ["Model", *(f"{size:,} rows" for size in sizes)],
        (growth(name, sizes) for name in CASES),
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["child"]:
        print(json.dumps(measure(sys.argv[2], int(sys.argv[3]))))
    else:
        main(*map(int, sys.argv[1:]))
