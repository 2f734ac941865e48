"""For `hierarchy.py`: replace a table by the forecasts of AutoETS and hierarchicalforecast.

The arguments are the file, the rows in a year, and the groupings, with the bottom last.
That package wants whole series, so the rows before a series or after it are 0.
"""

import sys
import warnings

import pandas as pd
from hierarchicalforecast.core import HierarchicalReconciliation
from hierarchicalforecast.methods import BottomUp, MinTrace
from hierarchicalforecast.utils import aggregate
from statsforecast import StatsForecast
from statsforecast.models import AutoETS


def main(file, season, *groupings):
    warnings.simplefilter("ignore")
    season, keys = int(season), groupings[-1].split(",")
    table = pd.read_csv(file, parse_dates=["ds"]).set_index([*keys, "ds"])["y"]
    table = (
        table.unstack(fill_value=0).stack().rename("y").reset_index().assign(top="all")
    )
    spec = [["top", *filter(None, own.split(","))] for own in groupings]
    every, matrix, tags = aggregate(table, spec)
    models = StatsForecast([AutoETS(season)], "QS" if season == 4 else "MS")
    ahead = models.forecast(df=every, h=season, fitted=True, level=[90])
    methods = HierarchicalReconciliation([BottomUp(), MinTrace("mint_shrink")])
    ahead = methods.reconcile(
        Y_hat_df=ahead,
        Y_df=models.forecast_fitted_values()[["unique_id", "ds", "y", "AutoETS"]],
        S_df=matrix,
        tags=tags,
        level=[90],
    )
    ids = pd.concat(
        table[own]
        .drop_duplicates()
        .pipe(lambda x: x.assign(unique_id=x.agg("/".join, axis=1)))
        for own in spec
    )
    ahead, found = ahead.merge(ids), []
    for name, column in {
        "AutoETS, unreconciled": "AutoETS",
        "AutoETS, bottom-up": "AutoETS/BottomUp",
        "AutoETS, MinT": "AutoETS/MinTrace_method-mint_shrink",
    }.items():
        names = {column: "mean", f"{column}-lo-90": "lower", f"{column}-hi-90": "upper"}
        found.append(
            ahead[[*keys, "ds", *names]].rename(columns=names).assign(method=name)
        )
    pd.concat(found).to_csv(file, index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
