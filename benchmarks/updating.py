"""`AutoSARIMA.update` against a refit at every origin, on the league's rough tasks.

Each series is fitted once, some horizons before its end, and then only updated. Both
forecast the same blocks. The last table is the cost of a row that brings no surprise.
"""

import argparse
import time
import warnings
from copy import deepcopy

import common
import joblib
import league_tasks
import numpy as np

from sktseason import AutoSARIMA

ORIGINS = 4  # after the first fit, unless a task has more windows
LEVELS = [*league_tasks.LEVELS, 0.025, 0.975]


def blocks(task, name):
    """Return one series' blocks, the first of which is only fitted."""
    spec = league_tasks.tasks().loc[task]
    y, horizon = league_tasks.series_of(task)[name], spec["horizon"]
    count = min(max(spec["windows"], ORIGINS + 1), len(y) // (2 * horizon))
    found = []
    for cut in len(y) - horizon * np.arange(count, 0, -1):
        scale = np.nan_to_num(y[:cut].diff(spec["season"]).abs().mean())
        if y[:cut].count() >= 2 * horizon:
            found.append(
                league_tasks.Case(name, y[:cut], y[cut : cut + horizon], scale)
            )
    return found


def compare(task, name):
    """Return the blocks as the updated model and as refits forecast them."""
    updated, cases = [], blocks(task, name)
    if not cases:
        return [], []
    with warnings.catch_warnings(action="ignore"):
        model, seen = AutoSARIMA().fit(cases[0].train), len(cases[0].train)
        for case in map(deepcopy, cases[1:]):
            start = time.process_time()
            ahead = model.update(case.train[seen:]).forecast(len(case.actual))
            case.seconds, seen = time.process_time() - start, len(case.train)
            case.mean = np.asarray(ahead.mean)
            case.quantiles = np.asarray(ahead.quantile(LEVELS))
            updated.append(case)
    return updated, [league_tasks.run(case, AutoSARIMA()) for case in cases[1:]]


def accuracy(tasks, most, jobs):
    ratios = []
    for task in tasks:
        names = list(league_tasks.series_of(task))
        names = names[:: -(-len(names) // most)]
        done = joblib.Parallel(jobs)(joblib.delayed(compare)(task, n) for n in names)
        ours, refits = (
            league_tasks.scores([case for own in side for case in own])
            for side in zip(*done, strict=True)
        )
        ratios.append([ours[key] / refits[key] for key in ("mase", "wql", "seconds")])
        yield [task, len(names), *(f"{ratio:.3f}" for ratio in ratios[-1])]
    means = np.exp(np.log(ratios).mean(axis=0))
    yield ["Geometric mean", "", *(f"{ratio:.3f}" for ratio in means)]


def costs(tasks, rows=20):
    for task in tasks:
        y = next(iter(league_tasks.series_of(task).values()))
        times = [time.process_time()]
        with warnings.catch_warnings(action="ignore"):
            model = AutoSARIMA().fit(y[:-rows])
            for row in range(len(y) - rows, len(y)):
                times.append(time.process_time())
                model.update(y[row : row + 1])
        fit, *each = np.diff([*times, time.process_time()])
        yield [
            task,
            *(f"{average(each) / fit:.3f}" for average in (np.median, np.mean)),
        ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", help="by default, the rough ones")
    parser.add_argument("--most", type=int, default=40, help="series of each task")
    parser.add_argument("--jobs", type=int, default=1)
    options, known = parser.parse_args(), league_tasks.tasks()
    tasks = options.tasks or list(known.index[known["board"].isna()])
    head = ["Task", "Series", "MASE", "WQL", "Time"]
    common.table(
        "Updates over refits", head, accuracy(tasks, options.most, options.jobs)
    )
    common.table("One row over a fit", ["Task", "Median", "Mean"], costs(tasks))


if __name__ == "__main__":
    main()
