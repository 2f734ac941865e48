"""Small whole numbers get the law that they were drawn from."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sktseason import AutoSARIMA, PanelForecaster

WEEK = np.array([0.2, 0.2, 0.5, 0.5, 1, 4, 2])
FEW = {"p": 0, "q": 1, "P": 0, "lmbda": 1}  # the orders matter little here


def daily(values):
    return pd.Series(values, pd.date_range("2022-01-03", periods=len(values)), float)


def poisson(rates, seed=0):
    return daily(np.random.default_rng(seed).poisson(rates))


@pytest.fixture(scope="module")
def weekly():
    return AutoSARIMA().fit(poisson(np.tile(WEEK, 70)))


def test_seasons_set_the_mean_and_the_chance_of_zero(weekly):
    ahead = weekly.forecast(7)
    assert_allclose(ahead.mean, WEEK, 0.2, 0.1)
    assert_allclose(ahead.cdf(0), np.exp(-WEEK), atol=0.08)
    assert_allclose(ahead.quantile(0.9), stats.poisson.ppf(0.9, WEEK), atol=1)
    assert "whole numbers" in weekly.summary()


def test_paths_quantiles_and_totals_are_whole_and_agree(weekly):
    ahead, paths = weekly.forecast(7), weekly.simulate(7, 500_000, random_state=0)
    for found in paths, ahead.quantile([0.1, 0.5, 0.99]), ahead.total().quantile(0.9):
        assert not (np.asarray(found) % 1).any()
    assert_allclose(paths.mean(axis=1), ahead.mean, atol=0.05)
    assert_allclose(paths.std(axis=1), ahead.std, rtol=0.04)
    assert_allclose((paths <= 1).mean(axis=1), ahead.cdf(1), atol=0.012)
    options = {"noise": "bootstrap", "parameter_uncertainty": True}
    assert not (weekly.simulate(3, 2, **options).to_numpy() % 1).any()


def test_a_loaded_model_and_a_panel_give_the_same(weekly):
    table = weekly.forecast(9).to_frame()
    assert pickle.loads(pickle.dumps(weekly)).forecast(9).to_frame().equals(table)
    panel = PanelForecaster(AutoSARIMA()).fit({"a": poisson(np.tile(WEEK, 70))})
    assert_array_equal(panel.forecast(9).quantile(0.975)["a"], table["upper"])


def test_promotions_of_slow_movers_are_unbiased():
    on = np.append(np.random.default_rng(1).random(500) < 0.1, [0, 1] * 7) == 1
    X, ratios = daily(on).to_frame("promotion"), []
    for seed in range(3):
        y = poisson(np.where(on, 4, 1), seed)[:500]
        model = AutoSARIMA(**FEW).fit(X[:500], y)
        ahead = model.forecast(14, X[500:])
        ratios.append(ahead.mean[on[500:]].mean() / y[on[:500]].mean())
    assert np.mean(ratios) == pytest.approx(1, abs=0.08)
    assert ahead.cdf(0)[on[500:]].max() < 0.08
    effect = model.components(14, X[500:])["promotion"][500:]
    assert_allclose(effect, 3 * on[500:], atol=0.9)


def test_sales_that_come_in_orders_are_not_spread_out():
    rng = np.random.default_rng(0)
    ahead = AutoSARIMA(1, **FEW).fit((rng.random(300) < 0.2) * rng.poisson(12, 300))
    assert_allclose([ahead.forecast(1).cdf(k)[0] for k in (0, 4)], 0.8, atol=0.06)
    flags = AutoSARIMA(1, **FEW).fit(1.0 * (rng.random(300) < 0.5))
    assert flags.forecast(5).quantile(0.99).tolist() == [1] * 5


def test_one_freak_does_not_set_the_level():
    y = poisson(np.ones(240))
    y.iloc[200] = 500
    assert AutoSARIMA(**FEW).fit(y).predict(7).mean() == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize(
    ("rate", "offset", "counts", "whole"),
    [
        (3, 0, "auto", 1),
        (3, 0, False, 0),
        (3, 0.5, "auto", 0),
        (3, -2, "auto", 0),
        (200, 0, "auto", 0),
        (200, 0, True, 1),
    ],
)
def test_when_it_applies(rate, offset, counts, whole):
    model = AutoSARIMA(1, counts=counts, **FEW).fit(poisson(np.full(50, rate)) + offset)
    assert (model.forecast(1).quantile(0.8).item() % 1 == 0) == whole


@pytest.mark.parametrize("value", [2.5, -1])
def test_only_true_refuses_another_value(value):
    y = poisson(np.full(40, 3))
    with pytest.raises(ValueError, match=f"2022-01-03 is {value}"):
        AutoSARIMA(counts=True).fit(y.mask(y.index == y.index[0], value))
    strict = AutoSARIMA(1, counts=True, **FEW).fit(y)
    with pytest.raises(ValueError, match="counts=True needs whole"):
        strict.update([value])
    assert strict.predict(1).index[0] == y.index[-1] + pd.Timedelta(days=1)
    assert 2 < AutoSARIMA(1, **FEW).fit(y).update([value]).predict(1).item() < 4


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="counts must be"):
        AutoSARIMA(counts="yes").fit(poisson(np.ones(30)))
    with pytest.raises(ValueError, match="combine=True"):
        AutoSARIMA(counts=True, combine=False).fit(poisson(np.ones(30)))
