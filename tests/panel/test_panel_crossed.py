"""Panels and hierarchies with the features of one series: updates, bounds, counts, delays."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import sktseason as sk
from sktseason.terms import Transfer

DAYS = pd.date_range("2024-01-01", periods=70)
MONTHS = pd.date_range("2018-01", periods=60, freq="MS")
KEYS = ["shop", "item"]
LEVEL = sk.SARIMAEstimator((0, 0, 0))


def search(**options):
    return sk.AutoSARIMA(**{"p": 0, "q": 0, "P": 0, "Q": 0, "lmbda": 1} | options)


def ledger(values, dates=DAYS, **regressors):
    """One shop, with an item for each row of values."""
    each = [
        {"shop": "s", "item": f"i{i}", "ds": dates[: len(y)], "y": y}
        | {name: x[i] for name, x in regressors.items()}
        for i, y in enumerate(values)
    ]
    return pd.concat(map(pd.DataFrame, each), ignore_index=True)


def many(model, sums, **options):
    if sums:
        return sk.HierarchyForecaster(model, [[]], id_col=KEYS, **options)
    return sk.PanelForecaster(model, id_col=KEYS, **options)


def seasons(levels):
    noise = np.random.default_rng(0).normal(0, 0.03, (len(levels), 60))
    return np.c_[levels] + 0.5 * np.sin(np.arange(60) * np.pi / 6) + noise


@pytest.mark.parametrize("sums", [False, True])
def test_a_search_in_update_keeps_the_pool(sums):
    true = np.exp(seasons([5, 4, 3]))
    true[2, 48:] *= 3
    table = ledger(true, MONTHS).query("item != 'i2' or ds >= '2021-09'")
    new = table.query("'2022' <= ds < '2022-05'")
    panel = many(search(lmbda=0), sums, pool=True).fit(table.query("ds < '2022'"))
    panel = pickle.loads(pickle.dumps(panel))
    lent = pickle.loads(pickle.dumps(panel.estimators_["s", "i2"]))
    own = panel.update(new).estimators_["s", "i2"]
    assert own._watch.view.n_fitted > 4
    assert_allclose(own.forecast(8).median / true[2, 52:], 1, atol=0.15)
    lent.update(new.query("item == 'i2'").set_index("ds")["y"])
    assert_allclose(lent.predict(8), own.predict(8))


def test_shares_are_pooled_by_their_odds():
    true = 100 * special.expit(seasons([-1, 0, 3]))
    table = ledger(true[:, :48], MONTHS).query("item != 'i2' or ds >= '2021-09'")
    panel = many(search(lmbda="logit", ceiling=100), False, pool=True).fit(table)
    assert_allclose(panel.forecast(12)["s", "i2"].median, true[2, 48:], atol=1)


@pytest.mark.parametrize(("bound", "sign"), [("ceiling", 1), ("floor", -1)])
def test_a_sum_is_bounded_by_all_its_parts(bound, sign):
    table = ledger(sign * np.random.default_rng(0).uniform(7, 9, (3, 70)))
    model = sk.SARIMAEstimator((0, 0, 0), **{bound: sign * 10})
    is_early = table["ds"] < DAYS[60]
    tree = many(model, True, absent="zero").fit(table[is_early].query("item != 'i2'"))
    assert getattr(tree.estimators_[None, None], f"{bound}_") == sign * 20
    tree.update(table[~is_early])  # with a third part
    bounds = [getattr(own, f"{bound}_") for own in tree.estimators_.values()]
    assert bounds == [sign * own for own in (30, 10, 10, 10)]


def test_counts_added_from_the_bottom_stay_whole():
    table = ledger(np.random.default_rng(0).poisson([[0.5], [3]], (2, 70)))
    tree = many(search(), True, method="bottom_up").fit(table)
    ahead = tree.forecast(3)
    for own in ahead, ahead.total(), ahead["s", "i1"], ahead["s", "i1"].total():
        found = own.to_frame(0.8)[["lower", "median", "upper"]]
        assert_array_equal(found, found.round())
    paths = tree.simulate(2, 20, random_state=0)[[*range(20)]]
    assert_array_equal(paths, paths.round())


@pytest.mark.parametrize("by", ["W"])
def test_one_series_of_a_hierarchys_total(by):
    table = ledger(np.random.default_rng(0).normal(9, 1, (2, 68)))
    total = many(LEVEL, True).fit(table).forecast(10).total(by)
    rows, own = total.to_frame().query("item == 'i1'"), total["s", "i1"].to_frame()
    assert_allclose(own, rows[own.columns], rtol=1e-5)
    assert own.index.tolist() == rows["ds"].tolist()


@pytest.mark.parametrize("sums", [False, True])
def test_monitor_sees_the_zeros_of_a_ledger_and_the_sums(sums):
    table = ledger(np.random.default_rng(0).normal(50, 1, (3, 62)))
    is_early = table["ds"] < DAYS[60]
    panel = many(LEVEL, sums, absent="zero").fit(table[is_early].query("item != 'i2'"))
    # The second item sells nothing, and a third, which has no model yet, once.
    new = table[~is_early].query("item == 'i0' or item == 'i2' and ds == ds.min()")
    found = panel.monitor(new).fillna({"item": "all"})
    assert found["item"].tolist()[::2] == ["all"] * sums + ["i0", "i1"]
    assert found["ds"].tolist() == [*DAYS[60:62]] * (2 + sums)
    alerts = [False, True] * sums + [False, False, True, True]
    assert (found["alert"] != "").tolist() == alerts


@pytest.mark.parametrize("kind", ["panel", "hierarchy", "sites"])
def test_no_future_is_needed_within_a_delay(kind):
    rng, term = np.random.default_rng(0), Transfer("x", delay=2)
    x = rng.normal(size=(2, 70))
    y = 20 + 3 * np.roll(x, 2, axis=1) + rng.normal(0, 0.1, (2, 70))
    table = ledger(y, x=x)
    model = many(sk.SARIMAEstimator((0, 0, 0), terms=term), kind == "hierarchy")
    if kind == "sites":
        table = table.drop(columns="shop")
        model = sk.MultisitePeriodicAR(0, 2, terms=term, memory=None, id_col="item")
    model.fit(table[table["ds"] < DAYS[60]])
    future = table[table["ds"] >= DAYS[60]].drop(columns="y")
    short = future[future["ds"] < DAYS[62]]
    for steps, X in (2, None), (4, short):
        found = model.forecast(steps, X).mean
        pd.testing.assert_frame_equal(found, model.forecast(steps, future).mean)
        assert_allclose(found["y"][-steps:], y[1, 60 : 60 + steps], atol=0.5)
    for steps, X in (3, None), (5, short):
        with pytest.raises(ValueError, match="only the last 2 rows"):
            model.forecast(steps, X)
