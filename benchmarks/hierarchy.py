"""`HierarchyForecaster(AutoSARIMA())` on three hierarchies, and at size.

Each of the last three years is forecast from the rows before it. The score is the means'
MASE, on the scale of the yearly changes, averaged over a level's series and then over
origins and levels, the bottom included. A series is scored at an origin if it has begun,
goes on, and has changed. Coverage is that of the sums' 90% intervals.

`--peer PYTHON` adds statsforecast's AutoETS under hierarchicalforecast's reconcilers, run
by an interpreter that has those two. `--size N` times the reconciling of N made-up series.
"""

import argparse
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import common
import numpy as np
import pandas as pd

from sktseason import AutoSARIMA, HierarchyForecaster, PanelForecaster, SARIMAEstimator

YEARS = 3
# The keys, the sums, and the rows in a year.
HIERARCHIES = {
    "tourism": (
        ["State", "Region", "Purpose"],
        [[], ["State"], ["Purpose"], ["State", "Purpose"], ["State", "Region"]],
        4,
    ),
    "aus_retail": (["State", "Industry"], [[], ["State"], ["Industry"]], 12),
    "pbs": (
        ["ATC1", "ATC2", "Concession", "Type"],
        [[], ["Concession"], ["Type"], ["ATC1"], ["ATC1", "ATC2"]],
        12,
    ),
}
# These are sums of other industries.
SUBTOTALS = [
    "Food retailing",
    "Household goods retailing",
    "Clothing, footwear and personal accessory retailing",
    "Other retailing",
    "Cafes, restaurants and takeaway food services",
]
ALL = "(all)"


def read(name, years):
    path = common.reference_folder() / f"hierarchies/{name}.csv.gz"
    table = pd.read_csv(path, parse_dates=["ds"])
    if name == "aus_retail":
        table = table[~table["Industry"].isin(SUBTOTALS)]
    return table[table["ds"] > table["ds"].max() - pd.DateOffset(years=years)]


def rolled_up(table, keys, sums):
    levels = (
        table.groupby([*kept, "ds"], as_index=False)["y"].sum().assign(level=i)
        for i, kept in enumerate([*sums, keys])
    )
    return pd.concat(levels).fillna(dict.fromkeys(keys, ALL))


def ours(past, keys, sums, season, jobs):
    """Yield each method's name and its table."""
    model = HierarchyForecaster(AutoSARIMA(), sums, id_col=keys, n_jobs=jobs).fit(past)
    alone = PanelForecaster._forecast(model, season, None)
    yield "Unreconciled", alone.to_frame(0.9)
    for name, method in ("Bottom-up", "bottom_up"), ("MinT", "mint"):
        yield name, model.set_params(method=method).forecast(season).to_frame(0.9)


def peers(past, keys, sums, season, python):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "table.csv"
        past.to_csv(file, index=False)
        script = Path(__file__).with_name("hierarchy_peer.py")
        groupings = [",".join(own) for own in [*sums, keys]]
        subprocess.run([python, script, file, str(season), *groupings], check=True)
        found = pd.read_csv(file, parse_dates=["ds"])
    yield from found.groupby("method", sort=False)


def rows(name, options):
    (keys, sums, season), table = HIERARCHIES[name], read(name, options.years)
    every, times, found = rolled_up(table, keys, sums), np.unique(table["ds"]), []
    for back in range(1, options.origins + 1):
        cut = times[-season * back]
        seen = every[every["ds"] < cut]
        changes = seen.assign(scale=seen.groupby(keys)["y"].diff(season).abs())
        scales = (
            changes.groupby(keys, as_index=False)["scale"].mean().query("scale > 0")
        )
        given = table[table["ds"] < cut], keys, sums, season
        methods = [] if options.only_peer else [*ours(*given, options.jobs)]
        methods += peers(*given, options.peer) if options.peer else []
        for method, ahead in methods:
            own = ahead.fillna(dict.fromkeys(keys, ALL)).merge(every).merge(scales)
            found.append(own.assign(method=method, back=back))
    found = pd.concat(found)
    found["mase"] = (found["y"] - found["mean"]).abs() / found["scale"]
    found["inside"] = found["y"].between(found["lower"], found["upper"])
    for method, own in found.groupby("method", sort=False):
        levels = own.groupby(["level", "back"])["mase"].mean().groupby("level").mean()
        cover = own.groupby(own["level"] == len(sums))["inside"].mean()
        by_level = ", ".join(f"{score:.2f}" for score in levels)
        yield (
            name,
            method,
            f"{levels.mean():.3f}",
            by_level,
            *map("{:.0%}".format, cover),
        )


def at_size(size, steps, jobs):
    """Ten shops in three regions sell items in 20 classes; there are five years of months."""
    rng, items = np.random.default_rng(0), size // 10
    index = pd.MultiIndex.from_product(
        [range(10), range(items), pd.date_range("2020", periods=60, freq="MS")],
        names=["shop", "item", "ds"],
    )
    noise = rng.normal(size=(10, items, 60)) + rng.normal(size=(items, 60))
    y = 50 + (noise + rng.normal(size=60)).cumsum(axis=2).ravel() / 2
    table = pd.DataFrame({"y": y.clip(0)}, index).reset_index()
    table = table.assign(region=table["shop"] % 3, kind=table["item"] % 20)
    keys = ["region", "shop", "kind", "item"]
    sums = [[], keys[:1], keys[:2], ["kind"], keys[:3], keys[2:]]
    model = HierarchyForecaster(
        SARIMAEstimator((0, 1, 1)), sums, id_col=keys, n_jobs=jobs
    )
    start, ahead = time.process_time(), None
    for stage in "Fit", "Means", "Intervals":
        if stage == "Fit":
            model.fit(table)
        elif stage == "Means":
            ahead = model.forecast(steps)
        else:
            ahead.to_frame()
        taken, start = time.process_time() - start, time.process_time()
        count, peak = len(model.names_), common.peak_megabytes()
        yield stage, f"{count:,}", common.duration(taken), f"{peak:,.0f} MB"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(HIERARCHIES))
    parser.add_argument("--origins", type=int, default=YEARS)
    parser.add_argument("--years", type=int, default=20, help="the last ones to keep")
    parser.add_argument("--peer", metavar="PYTHON")
    parser.add_argument("--only-peer", action="store_true")
    parser.add_argument("--size", type=int)
    parser.add_argument("--steps", type=int, default=12, help="with --size")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.size:
        head = ["Stage", "Series and sums", "Processor time", "Peak memory"]
        common.table("At size", head, at_size(options.size, options.steps, 1))
        return
    head = ["Data", "Method", "MASE", "By level", "Coverage of sums", "Of the bottom"]
    found = (row for name in options.names for row in rows(name, options))
    common.table("Hierarchies", head, found)


if __name__ == "__main__":
    main()
