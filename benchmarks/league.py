"""`AutoSARIMA()` on forecasting tasks at every frequency, beside the public scores.

The whole league takes some minutes on two cores. `--quick` takes a spread of each
task's blocks, so its scores compare only with those of another quick run.
"""

import argparse
from pathlib import Path

import common
import joblib
import league_tasks
import numpy as np
import pandas as pd

from sktseason import AutoSARIMA
from sktseason.terms import Holidays

QUICK = 40


def forecasts(task, most=None, jobs=1, **options):
    calls = (
        joblib.delayed(league_tasks.run)(case, AutoSARIMA(**options))
        for case in league_tasks.cases(task, most)
    )
    return joblib.Parallel(jobs)(calls)


def plot_worst(task, done, folder):
    """Draw a task's ten worst forecasts on one page."""
    import matplotlib.pyplot as plt

    scored = [case for case in done if len(case.errors)]
    worst = sorted(scored, key=lambda case: -case.errors.mean())[:10]
    figure, axes = plt.subplots(5, 2, figsize=(16, 12), layout="constrained")
    for ax, case in zip(axes.ravel(), worst, strict=False):
        past, dates = case.train.iloc[-6 * len(case.actual) :], case.actual.index
        ax.plot(pd.concat([past, case.actual]), color="black", linewidth=0.8)
        ax.plot(dates, case.quantiles[:, 4], label="median")
        ax.plot(dates, case.mean, linestyle=":", label="mean")
        ax.fill_between(dates, *case.quantiles[:, 9:].T, alpha=0.2)
        ax.set_title(f"{case.name}: MASE {case.errors.mean():.2f}", parse_math=False)
    axes[0, 0].legend()
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{task}.png", dpi=80)
    plt.close(figure)


def row(task, found):
    known = league_tasks.tasks().loc[task]
    rivals = known[["tirex_mase", "chronos2_mase", "autoarima_mase", "first_mase"]]
    return [
        task,
        f"{found['mase']:.3f}",
        *("" if np.isnan(value) else f"{value:.3f}" for value in rivals),
        f"{found['wql']:.4f}",
        "" if np.isnan(known["tirex_wql"]) else f"{known['tirex_wql']:.4f}",
        f"{found['cover']:.1%}",
        found["wild"],
        found["negative"],
        common.duration(found["seconds"]),
    ]


def geometric_mean(ratios):
    return np.exp(np.log(ratios.dropna()).mean())


def summary(found):
    table = pd.DataFrame(found).T.join(league_tasks.tasks())
    ranked, rough = table[table["board"].notna()], table[table["board"].isna()]
    for name, ratios in {
        "MASE to TiRex's": ranked["mase"] / ranked["tirex_mase"],
        "WQL to TiRex's": ranked["wql"] / ranked["tirex_wql"],
        "MASE to release 0.1.0's, rough tasks": rough["mase"] / rough["first_mase"],
    }.items():
        if len(ratios):
            worst = f"{ratios.max():.3f} ({ratios.idxmax()})"
            yield name, f"{geometric_mean(ratios):.3f}", worst
    worst = f"{table['cover'].min():.1%} ({table['cover'].idxmin()})"
    yield "Coverage", f"{ranked['cover'].mean():.1%}", worst
    yield "Wild; negative", f"{table['wild'].sum():g}; {table['negative'].sum():g}", ""


def with_holidays(jobs):
    done = forecasts("births_daily", None, jobs, terms=[Holidays("US")])
    yield 'births_daily with Holidays("US")', f"{league_tasks.scores(done)['mase']:.3f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", help="by default, all")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--worst", type=Path, help="a folder for the worst forecasts")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    found = {}

    def rows():
        for task in options.tasks or league_tasks.tasks().index:
            done = forecasts(task, QUICK if options.quick else None, options.jobs)
            found[task] = league_tasks.scores(done)
            if options.worst:
                plot_worst(task, done, options.worst)
            yield row(task, found[task])

    head = ["Task", "MASE", "TiRex", "Chronos-2", "AutoARIMA", "0.1.0", "WQL", "TiRex"]
    common.table("The league", [*head, "Coverage", "Wild", "Negative", "Time"], rows())
    common.table("Over the tasks", ["", "Mean", "Worst"], summary(found))
    if "births_daily" in found:
        common.table("A known calendar", ["Task", "MASE"], with_holidays(options.jobs))


if __name__ == "__main__":
    main()
