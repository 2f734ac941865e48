"""`AutoSARIMA` on forecasting tasks with drivers, beside Chronos-2's public scores.

Its only argument is `past_only`. The public scores are those of whole tasks, so ratios
from a sample (`--most`) compare only with those of the same sample. A refused window is
counted, and left out of the scores.
"""

import argparse
import sys
from pathlib import Path

import common
import driver_tasks
import joblib
import numpy as np
import pandas as pd
from league import geometric_mean

from sktseason import AutoSARIMA

NO_SCORES = {"sql": np.nan, "cover": np.nan, "wild": 0, "seconds": np.nan}


def run(task, case):
    """Return the case with its forecast, or None if it was refused."""
    try:
        return driver_tasks.run(case, AutoSARIMA())
    except ValueError as error:
        print(f"{task}, {case.name}, window {case.window}: {error}", file=sys.stderr)
        return None


def forecasts(task, most=None, jobs=1, way=None):
    """Return the cases that were forecast, and the number refused."""
    cases = driver_tasks.harder(driver_tasks.cases(task, most), way)
    calls = (joblib.delayed(run)(task, case) for case in cases)
    tried = joblib.Parallel(jobs)(calls)
    done = [case for case in tried if case is not None]
    return done, len(tried) - len(done)


def worst_of(task, done):
    """Return a task's ten worst cases, with their losses over Chronos-2's mean loss."""
    rival = driver_tasks.tasks().loc[task, "chronos2_sql"]
    scored = [(c.errors.mean() / rival, task, c) for c in done if len(c.errors)]
    return sorted(scored, key=lambda own: -own[0])[:10]


def plot_worst(scored, path):
    """Draw the ten worst forecasts of all the tasks on one page."""
    import matplotlib.pyplot as plt

    worst = sorted(scored, key=lambda own: -own[0])
    figure, axes = plt.subplots(5, 2, figsize=(16, 12), layout="constrained")
    for ax, (ratio, task, case) in zip(axes.ravel(), worst, strict=False):
        past, dates = case.train.iloc[-6 * len(case.actual) :], case.actual.index
        ax.plot(pd.concat([past, case.actual]), color="black", linewidth=0.8)
        ax.plot(dates, case.quantiles[:, 4], label="median")
        ax.plot(dates, case.mean, linestyle=":", label="mean")
        ax.fill_between(dates, *case.quantiles[:, 9:].T, alpha=0.2)
        title = f"{task}, {case.name}, window {case.window}: SQL ratio {ratio:.2f}"
        ax.set_title(title, parse_math=False)
    axes[0, 0].legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=80)
    plt.close(figure)


def row(task, found):
    rival = driver_tasks.tasks().loc[task, "chronos2_sql"]
    return [
        task,
        *(f"{value:.3f}" for value in (found["sql"], rival, found["sql"] / rival)),
        f"{found['cover']:.1%}",
        found["wild"],
        found["refused"],
        common.duration(found["seconds"]),
    ]


def summary(found):
    table = pd.DataFrame(found).T.join(driver_tasks.tasks())
    ratios, cover = table["sql"] / table["chronos2_sql"], table["cover"]
    if ratios.notna().any():
        worst = f"{ratios.max():.3f} ({ratios.idxmax()})"
        yield "SQL to Chronos-2's", f"{geometric_mean(ratios):.3f}", worst
        yield "Coverage", f"{cover.mean():.1%}", f"{cover.min():.1%} ({cover.idxmin()})"
    yield "Wild; refused", f"{table['wild'].sum():g}; {table['refused'].sum():g}", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", help="by default, all")
    parser.add_argument("--most", type=int, help="windows to draw from each task")
    parser.add_argument("--worst", type=Path, help="a picture of the worst forecasts")
    parser.add_argument("--harder", choices=driver_tasks.HARDER, help="spoil the past")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    found, worst = {}, []

    def rows():
        for task in options.tasks or driver_tasks.tasks().index:
            done, refused = forecasts(task, options.most, options.jobs, options.harder)
            scores = driver_tasks.scores(done) if done else NO_SCORES
            found[task] = scores | {"refused": refused}
            worst.extend(worst_of(task, done))
            yield row(task, found[task])

    head = ["Task", "SQL", "Chronos-2", "Ratio", "Coverage", "Wild", "Refused", "Time"]
    common.table("Tasks with drivers", head, rows())
    common.table("Over the tasks", ["", "Mean", "Worst"], summary(found))
    if options.worst and worst:
        plot_worst(worst, options.worst)


if __name__ == "__main__":
    main()
