"""What a panel costs: beside its bare fits, beside StatsForecast, and on a cluster.

    python benchmarks/panel.py [lean] [peer] [jobs] [scale] [killed] [options]

The series are simulated months, in a long table, and each gets a forecast of 12 steps
with a 95% interval. Every case runs in a new process, so that its peak memory is its own.
`scale` goes from a Parquet folder to a Parquet folder on a local Dask cluster of two
workers, at a tenth of `--series` and then at all. It takes minutes, and 2 GB of disk.
"""

import argparse
import json
import os
import signal
import sys
import tempfile
import threading
import time
import warnings
from pathlib import Path

from common import (
    describe_machine,
    duration,
    in_child,
    np,
    peak_megabytes,
    table,
)

import pandas as pd  # isort: skip  (`common` must limit the threads first)

ROWS, STEPS, SERIES_IN_A_FILE = 108, 12, 5000


def simulated(count, seed=0, rows=ROWS):
    """Return series by row: a wandering level, a season and noise."""
    rng = np.random.default_rng(seed)
    values = rng.normal(0, 1, (count, rows)).cumsum(axis=1)
    values += 10 * np.sin(np.arange(rows) * np.pi / 6 + rng.uniform(0, 6, (count, 1)))
    return values + rng.normal(200, 2, (count, rows))


def long_table(count, first=0, rows=ROWS):
    dates = pd.date_range("2010-01", periods=rows, freq="MS")
    columns = {
        "unique_id": np.repeat(first + np.arange(count), rows),
        "ds": np.tile(dates, count),
        "y": simulated(count, first, rows).ravel(),
    }
    return pd.DataFrame(columns, copy=False)


def model(search=False):
    from sktseason import AutoSARIMA, SARIMAEstimator

    return AutoSARIMA(12) if search else SARIMAEstimator((0, 1, 1), (0, 1, 1, 12))


def panel(search=False, n_jobs=None):
    from sktseason import PanelForecaster

    return PanelForecaster(model(search), n_jobs)


def digest(frame):
    """Return a checksum of the rows that does not depend on their order."""
    return int(pd.util.hash_pandas_object(frame, index=False).to_numpy().sum())


def cpu_time(function):
    start = time.process_time()
    function()
    return time.process_time() - start


def lean(count):
    values, rows = simulated(count), long_table(count)
    cases = {
        "The bare fits, on arrays": lambda: all(model().fit(y) for y in values),
        "`fit`": lambda: panel().fit(rows),
        "`fit`, `forecast`, `to_frame`": lambda: (
            panel().fit(rows).forecast(STEPS).to_frame()
        ),
        "`fit_forecast`": lambda: panel().fit_forecast(rows, STEPS),
    }
    panel().fit_forecast(long_table(1), STEPS)  # imports
    rounds = [[cpu_time(case) for case in cases.values()] for _ in range(5)]
    return dict(zip(cases, np.median(rounds, axis=0) / count, strict=True))


def table_to_table(library, search, count):
    if library == "sktseason":

        def run(rows):
            return panel(search).fit_forecast(rows, STEPS)
    else:
        from statsforecast import StatsForecast
        from statsforecast.models import ARIMA, AutoARIMA

        fixed = ARIMA((0, 1, 1), 12, (0, 1, 1), include_mean=False)
        peer = StatsForecast([AutoARIMA(season_length=12) if search else fixed], "MS")

        def run(rows):
            return peer.forecast(df=rows, h=STEPS, level=[95])

    warnings.simplefilter("ignore")
    run(long_table(1))  # imports and compiles
    rows = long_table(count)
    times = [cpu_time(lambda: run(rows))]
    while sum(times) < 2:
        times.append(cpu_time(lambda: run(rows)))
    return np.median(times) / count


def kept(count, n_jobs, search):
    """Fit, keep the models, and forecast. The time includes starting any workers."""
    forecaster, rows = panel(search, n_jobs), long_table(count)
    before, start = peak_megabytes(), time.perf_counter()
    result = forecaster.fit(rows).forecast(STEPS).to_frame()
    seconds = time.perf_counter() - start
    return seconds, peak_megabytes() - before, digest(result)


def write_input(folder, count, rows):
    for first in range(0, count, SERIES_IN_A_FILE):
        part = long_table(min(SERIES_IN_A_FILE, count - first), first, rows)
        part.to_parquet(Path(folder, f"{first}.parquet"), index=False)


def parquet_to_parquet(source, target, kill):
    """With `kill`, one of the two workers is killed once half the files are written."""
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )
    with cluster, Client(cluster) as client:
        client.run(panel)  # imports
        victim, killed = min(client.run(os.getpid).values()), threading.Event()

        def kill_halfway():
            while len(list(Path(target).glob("*"))) < len(os.listdir(source)) / 2:
                time.sleep(0.02)
            os.kill(victim, signal.SIGKILL)
            killed.set()

        if kill:
            threading.Thread(target=kill_halfway, daemon=True).start()
        start = time.perf_counter()
        ahead = panel().fit_forecast(dd.read_parquet(source), STEPS)
        ahead.to_parquet(target, write_index=False)
        return time.perf_counter() - start, peak_megabytes(), killed.is_set()


CASES = {f.__name__: f for f in (lean, table_to_table, kept, parquet_to_parquet)}


def measure(case, *arguments, python=sys.executable):
    call = json.dumps([case.__name__, *arguments])
    found = in_child(
        __file__, "--case", call, seconds=3600, gigabytes=256, python=python
    )
    if isinstance(found, str):
        sys.exit(f"{call} {found}")
    return found


def on_cluster(count, rows, kill=False):
    """Return the time, the client's peak, whether a worker died, and a checksum."""
    with tempfile.TemporaryDirectory() as source, tempfile.TemporaryDirectory() as out:
        write_input(source, count, rows)
        found = measure(parquet_to_parquet, source, out, kill)
        checksum = forecasts = 0
        for file in Path(out).iterdir():
            part = pd.read_parquet(file)
            checksum += digest(part)
            forecasts += part["mean"].count()
    assert forecasts == count * STEPS
    return *found, checksum % 2**64


def lean_rows(options):
    times = measure(lean, options.lean)
    bare = next(iter(times.values()))
    for name, seconds in times.items():
        yield name, duration(seconds), f"{seconds / bare:.2f}"


def peer_rows(options):
    for name, search in (("A fixed ARIMA", False), ("The automatic search", True)):
        count = options.searched if search else options.fixed
        ours = measure(table_to_table, "sktseason", search, count)
        theirs = measure(
            table_to_table, "statsforecast", search, count, python=options.peer_python
        )
        yield name, count, duration(ours), duration(theirs), f"{theirs / ours:.0f}"


def jobs_rows(options):
    for name, count, search in (
        ("Fixed model", options.kept, False),
        ("`AutoSARIMA`", max(options.kept // 500, 2), True),
    ):
        one, two = (measure(kept, count, n_jobs, search) for n_jobs in (1, 2))
        assert one[2] == two[2], "n_jobs changed a result"
        times = duration(one[0]), duration(two[0]), f"{one[0] / two[0]:.2f}"
        yield name, f"{count:,}", f"{one[1]:.0f} MB", *times


def scale_rows(options):
    runs = []
    for count in (options.series // 10, options.series):
        runs.append(on_cluster(count, options.rows))
        yield f"{count:,}", duration(runs[-1][0]), f"{runs[-1][1]:.0f} MB"
    yield "Ratio", *(f"{runs[1][i] / runs[0][i]:.2f}" for i in (0, 1))


def killed_rows(options):
    whole, hit = (on_cluster(options.killed, ROWS, kill) for kill in (False, True))
    assert hit[2], "the run ended before the worker was killed"
    same = "the same" if whole[3] == hit[3] else "OTHER NUMBERS"
    yield f"{options.killed:,}", duration(whole[0]), duration(hit[0]), same


PARTS = {
    "lean": (
        f"The airline model on {ROWS} rows",
        ("", "For each series", "To the bare fits"),
        lean_rows,
    ),
    "peer": (
        "Table in to table out, on one core: the time for each series",
        ("", "Series", "sktseason", "StatsForecast", "Times as fast"),
        peer_rows,
    ),
    "jobs": (
        "A panel that keeps its models",
        ("", "Series", "Peak memory added", "One process", "Two", "Times as fast"),
        jobs_rows,
    ),
    "scale": (
        "Parquet to Parquet, on two Dask workers",
        ("Series", "Time", "The client's peak memory"),
        scale_rows,
    ),
    "killed": (
        "The same, with a worker killed halfway",
        ("Series", "Undisturbed", "Killed", "Results"),
        killed_rows,
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"of {list(PARTS)}; by default all")
    for name, default, meaning in [
        ("lean", 2000, "series beside their bare fits"),
        ("fixed", 500, "series beside StatsForecast's ARIMA"),
        ("searched", 20, "series beside its AutoARIMA"),
        ("kept", 100_000, "series whose models are kept"),
        ("series", 1_000_000, "series from Parquet to Parquet"),
        ("rows", ROWS, "rows in each of those"),
        ("killed", 40_000, "series in the run that loses a worker"),
    ]:
        parser.add_argument(f"--{name}", type=int, default=default, help=meaning)
    parser.add_argument(
        "--peer-python", default=sys.executable, help="a Python with statsforecast"
    )
    parser.add_argument("--case", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.case:
        name, *arguments = options.case
        print(json.dumps(CASES[name](*arguments)))
        return
    if not set(options.parts) <= PARTS.keys():
        parser.error(f"the parts are {list(PARTS)}")
    describe_machine("pandas", "dask")
    for part in options.parts or PARTS:
        title, head, rows = PARTS[part]
        table(title, head, rows(options))


if __name__ == "__main__":
    main()
