"""`PanelForecaster(AutoSARIMA())` with and without `pool`: the medians' WAPE, and the time.

Retail: the series that are whole from 2008 to 2018, of which every fifth is cut to start
in May 2017. 2018 is forecast. Orange juice: weeks 149 to 160, with price, deal and feature
known. Coverage is that of the 80% intervals, and the time is the processor's, to fit.
"""

import argparse
import time
import warnings

import common
import pandas as pd

from sktseason import AutoSARIMA, PanelForecaster


def retail():
    path = common.reference_folder() / "hierarchies/aus_retail.csv.gz"
    table, keys = pd.read_csv(path, parse_dates=["ds"]), ["State", "Industry"]
    table = table[table["ds"] >= "2008"]
    table = table[table.groupby(keys)["y"].transform("size") == 132]
    is_young = table.groupby(keys).ngroup() % 5 == 0
    table = table.assign(part=is_young.map({True: "young", False: "others"}))
    table = table[~is_young | (table["ds"] >= "2017-05")]
    past, future = table[table["ds"] < "2018"], table[table["ds"] >= "2018"]
    return AutoSARIMA(), keys, "Industry", past.drop(columns="part"), future, None


def orange_juice():
    table = pd.read_csv(common.reference_folder() / "orange_juice.csv.gz")
    keys, drivers = ["store", "brand"], ["price", "deal", "feat"]
    table = table[[*keys, "ds", "y", *drivers]]
    # Every series is forecast from week 148. An absent week has a gap, and no score.
    weeks = pd.DataFrame({"ds": range(148, 161)})
    ahead = (
        table[keys].drop_duplicates().merge(weeks, how="cross").merge(table, how="left")
    )
    table = pd.concat([table[table["ds"] < 148], ahead]).sort_values([*keys, "ds"])
    table[drivers] = table.groupby(keys)[drivers].ffill()
    past, future = table[table["ds"] <= 148], table[table["ds"] > 148]
    X = future.drop(columns="y")
    return AutoSARIMA(52), keys, "brand", past, future.dropna().assign(part="all"), X


def rows(names, jobs):
    for name in names:
        model, keys, group, past, future, X = TASKS[name]()
        for pool in False, group:
            panel = PanelForecaster(model, jobs, id_col=keys, pool=pool)
            with warnings.catch_warnings(action="ignore"):
                start = time.process_time()
                panel.fit(past)
                seconds = time.process_time() - start
                found = future.merge(panel.forecast(12, X).to_frame(0.8))
            for part, own in found.groupby("part"):
                wape = (own["y"] - own["median"]).abs().sum() / own["y"].sum()
                cover = own["y"].between(own["lower"], own["upper"]).mean()
                taken = common.duration(seconds) if jobs == 1 else ""
                yield name, part, pool, f"{wape:.3f}", f"{cover:.0%}", taken


TASKS = {"retail": retail, "orange_juice": orange_juice}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=list(TASKS))
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    head = ["Panel", "Series", "pool", "WAPE", "Coverage", "Time to fit all"]
    common.table("Pooling", head, rows(options.tasks, options.jobs))


if __name__ == "__main__":
    main()
