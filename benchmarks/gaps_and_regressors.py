"""What gaps and regressors cost, as a multiple of the same fit without them."""

import gzip
import sys

from common import duration, np, reference_folder, series, table, timed

from sktseason import AutoSARIMA, SARIMAEstimator
from sktseason.datasets import load_electricity

SHARES = (0.003, 0.03, 0.1)
N_REGRESSORS = 40


def births():
    with gzip.open(reference_folder() / "league" / "births_daily.csv.gz", "rt") as file:
        column = file.readline().strip().split(",").index("y")
        return np.loadtxt(file, delimiter=",", usecols=column)[-2200:]


def with_gaps(y, share):
    rows = np.random.default_rng(0).choice(len(y), round(share * len(y)), replace=False)
    y = y.copy()
    y[rows] = np.nan
    return y


def row(label, model, y, budget):
    X = np.random.default_rng(1).normal(size=(len(y), N_REGRESSORS))
    plain = timed(lambda: model.fit(y), budget)[0]
    cases = [(with_gaps(y, share),) for share in SHARES] + [(X, y)]
    times = [timed(lambda data=data: model.fit(*data), budget)[0] for data in cases]
    return label, duration(plain), *(f"{time / plain:.1f}" for time in times)


def main(budget=1.0):
    fits = {
        "Saugeen monthly, (1,0,1)(0,1,1)12": (
            SARIMAEstimator((1, 0, 1), (0, 1, 1, 12)),
            np.log(series("saugeen_monthly")),
        ),
        "Ten years of it daily, (1,0,1)(0,1,1)365": (
            SARIMAEstimator((1, 0, 1), (0, 1, 1, 365)),
            np.log(series("daily")),
        ),
        "Half-hourly demand, (2,0,1)(1,0,1)48(0,1,1)336": (
            SARIMAEstimator((2, 0, 1), [(1, 0, 1, 48), (0, 1, 1, 336)]),
            np.log(np.asarray(load_electricity(), float)),
        ),
        '`AutoSARIMA(7, families="sarima")`, 2,200 days of births': (
            AutoSARIMA(7, families="sarima"),
            births(),
        ),
    }
    gaps = (f"{100 * share:g}% gaps" for share in SHARES)
    head = ("Fit", "Plain", *gaps, f"{N_REGRESSORS} regressors")
    rows = (row(label, *fit, budget) for label, fit in fits.items())
    table("Cost as a multiple of the plain fit", head, rows)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
