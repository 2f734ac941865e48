"""Seasonal adjustment beside the X-13 program and MSTL, filled gaps, and how time grows.

Name the parts to run, or none for all. "seats" needs the Census Bureau's program, which
conda-forge has as `x13as`: put `x13as_ascii` on the PATH, or its path in X13.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

from common import describe_machine, duration, np, reference_folder, table, timed

import pandas as pd  # isort: skip  # after `common` has set one thread

from sktseason import (
    AutoSARIMA,
    DeseasonalizedARMA,
    MultisitePeriodicAR,
    SARIMAEstimator,
)

FLAT_BROOK = "USGS-01440000"
# X-13 is spared its printed tables.
SPEC = """series{{start={start:%Y.%m} period=12 print=none data=(
{values})}}
transform{{function=log}}
arima{{model=(0 1 1)(0 1 1)}}
estimate{{print=none}}
seats{{print=none finite=no save=(s11 s12 ase tse)}}
"""


def reference(name):
    return pd.read_csv(
        reference_folder() / f"{name}.csv", index_col=0, parse_dates=True
    )


def airline_model(period=12, **options):
    return SARIMAEstimator((0, 1, 1), (0, 1, 1, period), **options)


def beside_x13(name, program, folder):
    y = reference(name).iloc[:, 0]
    spec = SPEC.format(start=y.index[0], values="\n".join(map(str, y)))
    Path(folder, "run.spc").write_text(spec)
    command = {"args": [program, "run"], "cwd": folder, "capture_output": True}
    theirs = timed(lambda: subprocess.run(**command, check=True))[0]
    ours, found = timed(lambda: airline_model(lmbda=0).fit(y).decompose())
    seats = pd.read_csv(reference_folder() / "seats.csv", index_col=0).loc[name]
    logs = airline_model(lmbda=0).fit(y).decompose(transformed=True)
    apart = [np.abs(logs[c].to_numpy() - seats[c]).max() for c in ("adjusted", "trend")]
    stds = [logs[c].to_numpy() / seats[c] - 1 for c in ("adjusted_std", "trend_std")]
    assert len(np.loadtxt(Path(folder, "run.s11"), skiprows=2)) == len(found)
    times = duration(ours), duration(theirs), f"{theirs / ours:.1f}"
    return name, *times, f"{max(apart):.0e}", f"{np.abs(stds).max():.1%}"


def seats():
    program = os.environ.get("X13") or shutil.which("x13as_ascii")
    if not program:
        print(
            "\nx13as_ascii is not on the PATH, so the comparison with it is left out."
        )
        return
    head = "Series", "Ours", "X-13", "Ratio", "Largest difference", "Of the errors"
    with tempfile.TemporaryDirectory() as folder:
        rows = (beside_x13(n, program, folder) for n in ("airline", "london_water"))
        table("A fit and its decomposition", head, rows)


def daily(seed, years, drift):
    """Return a series and its season. Over the record the cycles' sizes change by `drift`."""
    rng, count = np.random.default_rng(seed), round(365.25 * years)
    days, week = np.arange(count), rng.normal(0, 3, 7)
    angles = 2 * np.pi * days[:, None] * np.arange(1, 4) / 365.25 + rng.uniform(0, 7, 3)
    season = (week - week.mean())[days % 7] + np.cos(angles) @ [6, 2, 1]
    season *= 1 + drift * (days / count - 0.5)
    noise = np.convolve(rng.normal(0, 2, count + 20), 0.4 ** np.arange(21), "valid")
    values = 100 + rng.normal(0.005, 0.08, count).cumsum() + season + noise
    return pd.Series(values, pd.date_range("2015-01-01", periods=count)), season


def beside_mstl(years, drift, count=5):
    from statsmodels.tsa.seasonal import MSTL

    errors = []
    for seed in range(count):
        y, season = daily(seed, years, drift)
        ours = AutoSARIMA().fit(y).decompose()["seasonal"]
        theirs = MSTL(y, periods=(7, 365)).fit().seasonal.sum(axis=1)
        errors.append([np.sqrt(np.mean((own - season) ** 2)) for own in (ours, theirs)])
    ratios, means = np.divide(*np.transpose(errors)), np.mean(errors, axis=0)
    numbers = *means, means[0] / means[1], ratios.max()
    return years, f"{drift:.0%}", *(f"{number:.2f}" for number in numbers)


def mstl():
    head = "Years", "Change in size", "Ours", "MSTL", "Ratio", "Worst ratio"
    cases = (3, 0), (5, 0), (10, 0), (5, 0.4)
    table("RMSE of the season", head, (beside_mstl(*case) for case in cases))


def filled(flows, label, masked):
    true, flows = flows[FLAT_BROOK][masked], flows.copy()
    flows.loc[masked, FLAT_BROOK] = np.nan
    alone = DeseasonalizedARMA((1, 1), lmbda=0).fit(flows[FLAT_BROOK]).smooth()
    together = MultisitePeriodicAR(lmbda=0).fit(flows).smooth()[FLAT_BROOK]
    cells = [label]
    for found in alone, together:
        lower, upper = (own[masked] for own in found.interval(0.9))
        rmse = np.sqrt(np.mean(np.log(found.median[masked] / true) ** 2))
        cells += [f"{rmse:.3f}", f"{true.between(lower, upper).mean():.0%}"]
    return cells


def gaps():
    flows = reference("basins/delaware")
    masks = {
        "Every 17th month": np.arange(len(flows)) % 17 == 8,
        "1965, 1985 and 2005": flows.index.year.isin([1965, 1985, 2005]),
        "The first 20 years": flows.index.year < 1965,
    }
    head = "Masked", "Alone", "In 90%", "With neighbours", "In 90%"
    table(
        "Flat Brook's RMSE in logarithms",
        head,
        (filled(flows, *m) for m in masks.items()),
    )


def cost(period, rows):
    rng = np.random.default_rng(0)
    y = rng.normal(0, 0.3, rows).cumsum() + rng.normal(size=rows)
    y += np.resize(rng.normal(size=period), rows)
    model = airline_model(period, fixed={"ma1": -0.6, "sma1": -0.8}).fit(y)
    seconds = timed(model.decompose, 0.2)[0]
    tracemalloc.start()
    model.decompose()
    megabytes = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return period, f"{rows:,}", duration(seconds), f"{megabytes:.0f} MB"


def growth():
    cases = (
        (12, 1_000),
        (12, 10_000),
        (12, 100_000),
        (168, 5_000),
        (168, 50_000),
        (365, 3_650),
    )
    head = "Period", "Rows", "Time", "Memory"
    table("`decompose` of the airline model", head, (cost(*case) for case in cases))


def main():
    describe_machine("statsmodels")
    parts = {part.__name__: part for part in (seats, mstl, gaps, growth)}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
