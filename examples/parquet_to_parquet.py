"""From a Parquet folder to a Parquet folder, on a Dask cluster that this script starts.

The sales are simulated, and stored with one file for each year, so every series is spread
over all the files. The workers gather the series, fit them and write the forecasts: no
row passes through this process. It needs pyarrow and `pip install "sktseason[dask]"`.
"""

import logging
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.distributed import Client, LocalCluster

from sktseason import PanelForecaster, SARIMAEstimator

ITEMS = 500


def write_sales(folder):
    """Write six years of monthly sales. The last item is new, with only one month."""
    rng = np.random.default_rng(0)
    months = pd.date_range("2019-01", periods=72, freq="MS", name="month")
    season = 0.2 * np.sin(np.arange(72)[:, None] * np.pi / 6 + rng.uniform(0, 6, ITEMS))
    level = rng.normal(0, 0.02, (72, ITEMS)).cumsum(axis=0)
    sales = 100 * np.exp(level + season + rng.normal(0, 0.05, (72, ITEMS)))
    sales[:-1, -1] = np.nan
    items = pd.Index([f"item {i:03}" for i in range(ITEMS)], name="item")
    table = pd.DataFrame(sales, months, items).unstack().dropna()
    table = table.rename("sales").reset_index()
    folder.mkdir(exist_ok=True)
    for year, rows in table.groupby(table["month"].dt.year):
        rows.to_parquet(folder / f"{year}.parquet", index=False)


def main():
    write_sales(Path("sales"))
    model = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=0)
    panel = PanelForecaster(model, id_col="item", time_col="month", target_col="sales")
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,  # a short fit is mostly Python, so use processes
        host="127.0.0.1",
        dashboard_address=None,
        # Even with no dashboard, the scheduler serves its health checks here.
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.ERROR,
    )
    with cluster, Client(cluster):
        ahead = panel.fit_forecast(dd.read_parquet("sales"), steps=12)  # lazy
        ahead.to_parquet("forecasts", write_index=False, overwrite=True)

    result = pd.read_parquet("forecasts").sort_values(["item", "month"])
    shown = result.set_index(["item", "month"])[["mean", "lower", "upper"]]
    print(shown.head(3).round(1))
    failed = result.dropna(subset="failure").drop_duplicates("item")
    print(f"\nForecast {result['item'].nunique()} items; {len(failed)} failed.")
    for item, reason in zip(failed["item"], failed["failure"], strict=True):
        print(f"{item}: {reason}")
    print("\nSaved the folders sales and forecasts")


if __name__ == "__main__":  # the workers import this script
    main()
