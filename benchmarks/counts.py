"""Six-month totals of car parts, with whole-number laws and without.

It takes every twelfth series, from `--first` on. The pinball loss is the mean at 0.5,
0.8, 0.9 and 0.95, doubled, over the sales.
"""

import argparse
import warnings

import common
import league_tasks
import numpy as np

from sktseason import AutoSARIMA

MONTHS, LEVELS = 6, np.array([0.5, 0.8, 0.9, 0.95])


def row(series, counts):
    actual = np.array([y[-MONTHS:].sum() for y in series])
    with warnings.catch_warnings(action="ignore"):
        fitted = (AutoSARIMA(counts=counts).fit(y[:-MONTHS]) for y in series)
        totals = (model.forecast(MONTHS).total() for model in fitted)
        found = np.array([np.append(own.mean, own.quantile(LEVELS)) for own in totals])
    errors, misses = actual - found[:, 0], actual[:, None] - found[:, 1:]
    pinball = np.maximum(LEVELS * misses, (LEVELS - 1) * misses).mean(axis=1)
    scores = np.sqrt(np.mean(errors**2)), 2 * pinball.sum() / actual.sum()
    return [repr(counts), len(series), *(f"{score:.3f}" for score in scores)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    every = list(league_tasks.series_of("car_parts").values())
    series = [
        y for y in every[parser.parse_args().first :: 12] if y[-MONTHS:].notna().all()
    ]
    rows = (row(series, counts) for counts in ("auto", False))
    common.table("Totals of car parts", ["counts", "Series", "RMSE", "Pinball"], rows)


if __name__ == "__main__":
    main()
