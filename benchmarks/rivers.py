"""Synthetic river records: the scorecard, and speed beside SynHydro's generators.

    python benchmarks/rivers.py [--records N] [scorecard] [speed] [scaling]
                                [dry] [daily] [daily-speed] [daily-memory]

The peer is left out unless synhydro can be imported, here or by `--peer-python`.
"""

import common  # isort: skip  (it must limit the threads before NumPy loads)

import argparse
import json
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

GROUPS = "monthly", "annual", "drought", "storage", "cross", "sum"
BIASES = "median flood", "10-year 7-day low", "share of rising days", "border jump"
PARTS = "scorecard", "speed", "scaling", "dry", "daily", "daily-speed", "daily-memory"
TEN_GAUGES = (
    "09095500 09152500 09180000 09217000 09251000 "
    "09306500 09379500 09380000 09382000 09415000"
)


def basin(name):
    path = common.reference_folder() / "basins" / f"{name}.csv"
    return pd.read_csv(path, index_col="date", parse_dates=True)


def together(flows, n_records, **options):
    from sktseason import MultisitePeriodicAR

    model = MultisitePeriodicAR(lmbda=0).fit(flows)
    return model.simulate(len(flows), n_records, "stationary", 0, **options)


def resampled(flows, n_records):
    return together(flows, n_records, noise="bootstrap")


def site_by_site(flows, n_records):
    from sktseason import PanelForecaster, PeriodicAR

    panel = PanelForecaster(PeriodicAR("bic", lmbda=0)).fit(flows)
    return panel.simulate(len(flows), n_records, "stationary", 0)


def kirsch(flows, n_records):
    from synhydro import KirschGenerator

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        generator = KirschGenerator()
        generator.fit(flows)
        return generator.generate(n_records, len(flows) // 12, seed=0)


def pooled(cards):
    """Return the percent covered in each group, and the bias and width for storage."""
    cases = pd.concat([card.cases for card in cards])
    shares = cases.groupby(["group", "statistic"])["covered"].mean()
    groups = shares.groupby("group").mean()
    own = cases.query("group == 'storage' and statistic == 'storage for 90%'")
    bias = (own["median"] / own["observed"] - 1).median()
    width = ((own["upper"] - own["lower"]) / own["observed"]).median()
    covered = [f"{100 * groups[g]:.0f}" if g in groups else "" for g in GROUPS]
    return [*covered, f"{bias:+.0%}", f"{width:.2f}"]


def scorecard_rows(n_records):
    from sktseason import PeriodicAR
    from sktseason.hydrology import compare_records

    gauges = [f"USGS-{number}" for number in TEN_GAUGES.split()]
    basins = basin("delaware"), basin("colorado")[gauges]
    for name, draw in (
        ('`PeriodicAR("bic", lmbda=0)`, site by site', site_by_site),
        ("`MultisitePeriodicAR(lmbda=0)`", together),
        ('the same, `noise="bootstrap"`', resampled),
    ):
        yield name, *pooled([compare_records(b, draw(b, n_records)) for b in basins])
    for memory in (None, 24):
        cards = []
        for flow in common.rivers().values():
            model = PeriodicAR("bic", 12, lmbda=0, memory=memory).fit(flow)
            records = model.simulate(len(flow), n_records, "stationary", 0)
            cards.append(compare_records(flow, records, 12))
        yield f"15 single rivers, `memory={memory}`", *pooled(cards)


def flat_brook_rows():
    from sktseason import PeriodicAR

    flows = basin("delaware")
    flow = flows["USGS-01440000"]
    drawn = {"MultisitePeriodicAR": together(flows, 1000)[flow.name]}
    for memory in (None, 24):
        model = PeriodicAR("bic", lmbda=0, memory=memory).fit(flow)
        drawn[f"PeriodicAR, memory={memory}"] = model.simulate(
            960, 1000, "stationary", 0
        )
    worst = flow.rolling(60).mean().min()
    for name, records in drawn.items():
        yield name, int((records.rolling(60).mean().min() <= worst).sum())


def race(name, n_records):
    """Print the time of a fit and its records, once the imports are done."""
    flows, draw = basin("colorado"), {"sktseason": together, "kirsch": kirsch}[name]
    draw(flows.iloc[:240, :2], 1)
    start = time.process_time()
    draw(flows, int(n_records))
    print(json.dumps([time.process_time() - start, common.peak_megabytes()]))


def speed_rows(n_records, peer_python, rounds=7):
    """The two take turns, so that a change in the host's load falls on both."""
    runs = [
        (
            common.in_child(__file__, "--race", "sktseason", n_records),
            common.in_child(
                __file__, "--race", "kirsch", n_records, python=peer_python
            ),
        )
        for _ in range(rounds)
    ]
    ours, theirs = (
        next((run for run in own if isinstance(run, str)), None) or np.median(own, 0)
        for own in zip(*runs, strict=True)
    )
    for name, found in (("sktseason", ours), ("SynHydro's Kirsch generator", theirs)):
        if isinstance(found, str):
            yield name, found, "", ""
        else:
            ratio = f"{found[0] / ours[0]:.1f}"
            yield name, common.duration(found[0]), ratio, f"{found[1]:.0f} MB"


def dry_rows(n_records):
    from sktseason import MultisitePeriodicAR, PeriodicAR

    def described(flows):
        dry = flows.to_numpy() == 0
        run = dry.sum() / (dry[1:] & ~dry[:-1]).sum()
        return f"{dry.mean():.0%}", f"{run:.1f}", f"{flows.to_numpy().mean():.4f}"

    flow = daily_basin("ephemeral").resample("MS").mean()
    yield "The real record", *described(flow)
    single = PeriodicAR("bic", lmbda=0, shift="auto", floor=0, memory=24)
    for name, model in (
        ('`PeriodicAR("bic", lmbda=0, shift="auto", floor=0, memory=24)`', single),
        ("`MultisitePeriodicAR(lmbda=0)`", MultisitePeriodicAR(lmbda=0)),
        ('`MultisitePeriodicAR(lmbda="mle")`', MultisitePeriodicAR(lmbda="mle")),
    ):
        records = model.fit(flow).simulate(len(flow), n_records, "stationary", 0)
        yield name, *described(records)


def daily_basin(name):
    path = common.reference_folder() / "basins" / f"{name}_daily.csv.gz"
    return pd.read_csv(path, index_col=0, parse_dates=True)


def our_days(daily, n_records, noise="bootstrap"):
    from sktseason.hydrology import Disaggregator

    months = together(daily.resample("MS").mean(), n_records, noise=noise)
    return Disaggregator(random_state=0).fit(daily).transform(months)


def kirsch_and_nowak(daily, n_records):
    from synhydro import KirschNowakPipeline

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pipeline = KirschNowakPipeline()
        pipeline.fit(daily)
        return pipeline.generate(n_records, round(len(daily) / 365.25), seed=0)


def daily_race(name, n_records, path):
    """Print the time of the fits and the records, and the memory that they add."""
    daily, draw = (
        daily_basin("delaware"),
        {"sktseason": our_days}.get(name, kirsch_and_nowak),
    )
    draw(daily[:"1954"], 1)
    start, before = time.process_time(), common.peak_megabytes()
    drawn = draw(daily, int(n_records))
    print(json.dumps([time.process_time() - start, common.peak_megabytes() - before]))
    if path:  # for the scorecard, which the peer's own Python may lack
        records = list(drawn.data_by_realization.values())
        values = np.stack([own[daily.columns] for own in records], axis=2)
        np.savez(path, values=values, dates=records[0].index.to_numpy())


def daily_rows(n_records, peer_python):
    from sktseason.hydrology import compare_records

    def row(daily, records):
        card = compare_records(daily, records)
        cases = card.cases.query("group == 'daily' and observed > 0")
        bias = (
            (cases["median"] / cases["observed"] - 1)
            .groupby(cases["statistic"])
            .median()
        )
        shown = (f"{bias[name]:+.0%}" if name in bias else "" for name in BIASES)
        return f"{card.coverage['daily']:.0%}", *shown

    daily = daily_basin("delaware")
    for noise in ("bootstrap", "gaussian"):
        yield (
            f'Delaware, `noise="{noise}"`',
            *row(daily, our_days(daily, n_records, noise)),
        )
    name = "Delaware, SynHydro's Kirsch and Nowak"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "records.npz"
        found = common.in_child(
            __file__, "--daily-race", "peer", n_records, path, python=peer_python
        )
        if isinstance(found, str):
            yield name, found
        else:
            with np.load(path) as saved:
                values, dates = saved["values"], saved["dates"]
            header = pd.MultiIndex.from_product([daily.columns, range(n_records)])
            yield (
                name,
                *row(
                    daily, pd.DataFrame(values.reshape(len(dates), -1), dates, header)
                ),
            )
    creek = daily_basin("ephemeral")
    yield 'Kings Creek, `noise="bootstrap"`', *row(creek, our_days(creek, n_records))


def daily_speed_rows(n_records, peer_python):
    ours, theirs = (
        common.in_child(__file__, "--daily-race", name, n_records, "", python=python)
        for name, python in (("sktseason", sys.executable), ("peer", peer_python))
    )
    for name, found in (("sktseason", ours), ("SynHydro's Kirsch and Nowak", theirs)):
        if isinstance(found, str):
            yield name, found, ""
        else:
            yield name, common.duration(found[0]), f"{found[0] / ours[0]:.1f}"


def daily_memory_rows(n_records):
    seconds, added = common.in_child(
        __file__, "--daily-race", "sktseason", n_records, ""
    )
    size = 8 * daily_basin("delaware").size * n_records / 2**20
    yield common.duration(seconds), f"{size:.0f} MB", f"{added:.0f} MB"


def made_up_basin(n_sites, rows):
    """Return flows that share five persistent weather patterns."""
    rng = np.random.default_rng(0)
    series = rng.standard_normal((rows, 5 + n_sites))
    for t in range(1, rows):
        series[t] += 0.6 * series[t - 1]
    return np.exp(0.2 * (series[:, :5] @ rng.random((5, n_sites)) + series[:, 5:]))


def scaling_rows(n_records):
    from sktseason import MultisitePeriodicAR

    few = max(n_records // 10, 1)
    MultisitePeriodicAR(period=12).fit(made_up_basin(2, 120))
    for n_sites, rows, paths in (
        (30, 960, few),
        (30, 960, 10 * few),
        (30, 9600, few),
        (150, 960, few),
    ):
        flows, start = made_up_basin(n_sites, rows), time.process_time()
        model = MultisitePeriodicAR(period=12, lmbda=0).fit(flows)
        fitted = time.process_time()
        model.simulate(rows, paths, "stationary", 0)
        times = fitted - start, time.process_time() - fitted
        yield n_sites, rows, paths, *map(common.duration, times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument(
        "--records", type=int, default=1000, help="the scorecard has half"
    )
    parser.add_argument("--peer-python", default=sys.executable)
    parser.add_argument("--race", nargs=2, help=argparse.SUPPRESS)
    parser.add_argument("--daily-race", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.race:
        return race(*options.race)
    if options.daily_race:
        return daily_race(*options.daily_race)
    common.describe_machine("pandas")
    count = options.records
    if "scorecard" in options.parts:
        head = ["Model", *map(str.capitalize, GROUPS), "Storage bias", "Storage width"]
        title = f"Percent covered by {count // 2} records"
        common.table(title, head, scorecard_rows(count // 2))
        title = "Records, of 1,000, that match Flat Brook's driest five years"
        common.table(title, ["Model", "Records"], flat_brook_rows())
    if "speed" in options.parts:
        title = f"A fit and {count:,} records of the 29 Colorado sites"
        head = ["Generator", "Time", "Ratio", "Peak memory"]
        common.table(title, head, speed_rows(count, options.peer_python))
    if "scaling" in options.parts:
        head = ["Sites", "Rows", "Paths", "Fit", "Simulate"]
        common.table("Scaling", head, scaling_rows(count))
    if "dry" in options.parts:
        head = ["Kings Creek", "Dry months", "Mean dry run", "Mean flow"]
        common.table(f"Dry months in {count // 2} records", head, dry_rows(count // 2))
    few = max(count // 10, 2)
    if "daily" in options.parts:
        head = ["Records", "Covered", *map(str.capitalize, BIASES)]
        common.table(
            f"The daily scorecard of {few} records, and biases",
            head,
            daily_rows(few, options.peer_python),
        )
    if "daily-speed" in options.parts:
        title = (
            f"The fits and {few} daily records of 80 years at the four Delaware sites"
        )
        common.table(
            title,
            ["Generator", "Time", "Ratio"],
            daily_speed_rows(few, options.peer_python),
        )
    if "daily-memory" in options.parts:
        head = ["Time", "The result", "Peak memory added"]
        common.table(f"{count:,} such records", head, daily_memory_rows(count))


if __name__ == "__main__":
    main()
