"""Seeded monthly series, and ways to lay them out."""

import numpy as np
import pytest

from sktseason import SARIMAEstimator


def monthly(count=3, size=60, seed=0):
    """Return positive seasonal series, one in each column."""
    rng = np.random.default_rng(seed)
    wave = np.sin(np.arange(size)[:, None] * np.pi / 6 + rng.uniform(0, 6, count))
    walk = rng.normal(0, 0.02, (size, count)).cumsum(axis=0)
    return 100 * np.exp(0.2 * wave + walk + rng.normal(0, 0.03, (size, count)))


def airline(**options):
    return SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), **options)


def wide(count=3, size=60):
    pd = pytest.importorskip("pandas")
    dates = pd.date_range("2001-03-01", periods=size, freq="MS", name="ds")
    return pd.DataFrame(monthly(count, size), dates, [f"s{i}" for i in range(count)])


def long(count=3, size=60):
    table = wide(count, size).reset_index()
    return table.melt("ds", var_name="unique_id", value_name="y")[
        ["unique_id", "ds", "y"]
    ]


def with_regressors(count=2):
    """Return 60 months with a price and a category, and those of the next three."""
    table, rng = long(count, 63), np.random.default_rng(0)
    table["price"] = rng.normal(size=len(table))
    table["event"] = rng.choice(["none", "sale", "fair"], len(table))
    table["y"] += 20 * table["price"] + 50 * (table["event"] == "sale")
    past = table["ds"] < "2006-03"
    return table[past], table[~past].drop(columns="y")
