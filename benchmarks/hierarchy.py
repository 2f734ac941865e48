"""`AutoSARIMA()` on every level of Australia's tourism hierarchy, unreconciled.

Each of the last three years is forecast from the quarters before it. The score is the
means' MASE, on the scale of the yearly changes, averaged over a level's series and then
over origins and levels. Coverage is that of the sums' 90% intervals.
"""

import argparse
import warnings

import common
import joblib
import numpy as np
import pandas as pd

from sktseason import AutoSARIMA

QUARTERS, YEARS = 4, 3
LEVELS = {
    "Total": [],
    "State": ["State"],
    "Purpose": ["Purpose"],
    "State by Purpose": ["State", "Purpose"],
    "State by Region": ["State", "Region"],
    "Bottom": ["State", "Region", "Purpose"],
}


def series_of(table, keys, most=None):
    """Return a level's series, or an evenly spread `most` of them."""
    groups = [rows for _, rows in table.groupby(keys)] if keys else [table]
    if most is not None and most < len(groups):
        groups = [groups[i] for i in np.linspace(0, len(groups) - 1, most).astype(int)]
    return [rows.groupby("ds")["y"].sum() for rows in groups]


def run(y, cut):
    """Return the MASE and the coverage of the year after `cut`."""
    train, actual = y.iloc[:cut], y.to_numpy()[cut : cut + QUARTERS]
    with warnings.catch_warnings(action="ignore"):
        ahead = AutoSARIMA().fit(train).forecast(QUARTERS)
    lower, upper = np.asarray(ahead.quantile([0.05, 0.95])).T
    errors = np.abs(actual - np.asarray(ahead.mean))
    inside = (lower <= actual) & (actual <= upper)
    return errors.mean() / train.diff(QUARTERS).abs().mean(), inside.mean()


def rows(most, jobs):
    path = common.reference_folder() / "hierarchies/tourism.csv.gz"
    table, found = pd.read_csv(path, parse_dates=["ds"]), {}
    for level, keys in LEVELS.items():
        series = series_of(table, keys, most)
        calls = (
            joblib.delayed(run)(y, len(y) - QUARTERS * back)
            for y in series
            for back in range(1, YEARS + 1)
        )
        mase, cover = np.mean(joblib.Parallel(jobs)(calls), axis=0)
        found[level] = {"series": len(series), "mase": mase, "cover": cover}
        yield level, len(series), f"{mase:.3f}", f"{cover:.1%}"
    levels = pd.DataFrame(found).T
    sums = levels.drop("Bottom")
    yield (
        "Mean of the levels; coverage of all the sums",
        f"{levels['series'].sum():g}",
        f"{levels['mase'].mean():.3f}",
        f"{np.average(sums['cover'], weights=sums['series']):.1%}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--most", type=int, help="series to take from each level")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    head = ["Level", "Series", "MASE", "Coverage"]
    common.table("The tourism hierarchy", head, rows(options.most, options.jobs))


if __name__ == "__main__":
    main()
