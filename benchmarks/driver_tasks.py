"""The tasks with drivers, and the protocol that scores a forecaster on them."""

import time
import warnings
from dataclasses import dataclass
from functools import cache

import common
import numpy as np
import pandas as pd
from league_tasks import LEVELS


@cache
def tasks():
    path = common.reference_folder() / "drivers/tasks.csv"
    return pd.read_csv(path, index_col="task").fillna({"known": "", "past": ""})


def columns(task, kind):
    return [name for name in tasks().loc[task, kind].split("|") if name]


@cache
def tables_of(task):
    """Return each series' table, by name."""
    path = common.reference_folder() / "drivers" / tasks().loc[task, "data"]
    table = pd.read_csv(path, parse_dates=["ds"], index_col="ds")
    if "day_of_week" in table:
        table["day_of_week"] = table["day_of_week"].astype("category")
    return {
        name: rows.drop(columns="unique_id")
        for name, rows in table.groupby("unique_id", sort=False)
    }


@dataclass
class DriverCase:
    """One window of one series, and once that is done, its forecast."""

    name: str
    window: int
    train: pd.Series
    actual: pd.Series
    scale: float
    X: pd.DataFrame
    future: pd.DataFrame
    past_only: list
    mean: np.ndarray = None
    quantiles: np.ndarray = None  # the nine deciles, then the 95% limits
    seconds: float = 0.0

    @property
    def errors(self):
        """The scaled quantile losses on the rows that count."""
        misses = self.actual.to_numpy(float)[:, None] - self.quantiles[:, :9]
        losses = 2 * np.maximum(LEVELS * misses, (LEVELS - 1) * misses).mean(axis=1)
        return (
            losses[~np.isnan(misses[:, 0])] / self.scale if self.scale else np.zeros(0)
        )


def cases(task, most=None):
    """Return a task's windows, or `most` of them drawn at random."""
    known, past = columns(task, "known"), columns(task, "past")
    spec = tasks().loc[task]
    tables = tables_of(task)
    pairs = [(name, window) for name in tables for window in range(spec["windows"])]
    if most is not None and most < len(pairs):
        order = np.random.default_rng(0).permutation(len(pairs))
        pairs = [pairs[i] for i in sorted(order[:most])]
    found = []
    for name, window in pairs:
        table = tables[name]
        cut = (
            len(table) - spec["horizon"] - (spec["windows"] - 1 - window) * spec["step"]
        )
        train, test = table.iloc[:cut], table.iloc[cut : cut + spec["horizon"]]
        scale = np.nan_to_num(train["y"].diff(spec["season"]).abs().mean())
        X, future = train[known + past], test[known]
        found.append(
            DriverCase(name, window, train["y"], test["y"], scale, X, future, past)
        )
    return found


def _short(case, rng):
    rows = (
        3 * len(case.actual)
        + 20 * (len(case.actual) < 24)
        + 72 * (len(case.train) > 5000)
    )
    case.train, case.X = case.train.iloc[-rows:], case.X.iloc[-rows:]


def _gaps(case, rng):
    case.train = case.train.mask(rng.random(len(case.train)) < 0.2)
    numbers = case.X.select_dtypes("number")
    case.X = case.X.assign(**numbers.mask(rng.random(numbers.shape) < 0.2))


def _closed(case, rng):
    length = min(3 * len(case.actual), len(case.train) // 4)
    stop = len(case.train) - rng.integers(3, length + 4)
    case.train = case.train.copy()
    case.train.iloc[stop - length : stop] = 0


def _junk(case, rng):
    n, size = len(case.train), len(case.train) + len(case.actual)
    late = rng.lognormal(0, 1.5, (size, 3)) * (np.arange(size) > 0.9 * n)[:, None]
    junk = np.c_[
        rng.normal(size=(size, 4)).cumsum(axis=0), late, rng.random((size, 3)) < 0.03
    ]
    case.X = case.X.assign(**{f"junk{i}": own[:n] for i, own in enumerate(junk.T)})
    case.future = case.future.assign(
        **{f"junk{i}": own[n:] for i, own in enumerate(junk.T)}
    )


# Ways to make a task harder. Each changes the past, and leaves what came as it was.
HARDER = {"short": _short, "gaps": _gaps, "closed": _closed, "junk": _junk}


def harder(found, way):
    """Return the cases, made harder in one of those ways."""
    rng = np.random.default_rng(0)
    for case in found if way else ():
        HARDER[way](case, rng)
    return found


def run(case, model):
    """Fit the model to a case's past, and note its forecast."""
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        if case.X.shape[1]:
            model.set_params(past_only=case.past_only or None).fit(case.X, case.train)
        else:
            model.fit(case.train)
        ahead = model.forecast(
            len(case.actual), case.future if case.future.shape[1] else None
        )
    case.mean = np.asarray(ahead.mean)
    case.quantiles = np.asarray(ahead.quantile([*LEVELS, 0.025, 0.975]))
    case.seconds = time.process_time() - start
    case.X = None  # it need not travel back from a worker
    return case


def scores(done):
    windows = {}
    for case in done:
        windows.setdefault(case.window, []).append(case.errors)
    actual = np.concatenate([case.actual for case in done]).astype(float)
    lower, upper = np.concatenate([case.quantiles[:, 9:] for case in done]).T
    largest = [max(c.train.abs().max(), np.nan_to_num(c.actual).max()) for c in done]
    return {
        "sql": np.mean([np.concatenate(own).mean() for own in windows.values()]),
        "cover": ((lower <= actual) & (actual <= upper))[~np.isnan(actual)].mean(),
        "wild": sum(
            not np.abs(case.mean).max() <= 3 * size
            for case, size in zip(done, largest, strict=True)
        ),
        "seconds": np.mean([case.seconds for case in done]),
    }
