"""`monitor`, and the warning that a single model's `update` gives."""

import pickle
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sktseason as sk

N = 280


def sales(size=N + 28, seed=2):
    noise = np.random.default_rng(seed).normal(0, 5, size)
    values = 100 + 15 * np.sin(2 * np.pi * np.arange(size) / 7) + noise
    return pd.Series(values, pd.date_range("2022-01-03", periods=size))


def chain(*steps):
    model = sk.SARIMAEstimator((0, 0, 0), (0, 0, 1, 7), constant=False)
    return sk.SeasonalPipeline(
        [*((f"s{i}", s) for i, s in enumerate(steps)), ("m", model)]
    )


MODELS = {
    "sarima": sk.SARIMAEstimator((0, 1, 1), (0, 1, 1, 7)),
    "periodic": sk.PeriodicAR(1, 7, lmbda=0),
    "auto": sk.AutoSARIMA(p=(0, 1), q=1, P=0, lmbda=(1, 0)),
    "pipeline": chain(sk.BoxCoxTransformer(0.5), sk.SeasonalDifferencer(7)),
}


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    return deepcopy(MODELS[request.param]).fit(sales()[:N])


def test_each_row_has_the_law_of_its_forecast_and_nothing_changes(model):
    new, saved = sales()[N : N + 3], pickle.dumps(model)
    table, running = model.monitor(new), deepcopy(model)
    assert table.index.equals(new.index) and pickle.dumps(model) == saved
    assert list(table) == ["expected", "probability", "alert"]
    for day, value in new.items():
        ahead = running.forecast(1)
        chance = ahead.cdf(value).item()
        expected = ahead.mean.item(), 2 * min(chance, 1 - chance)
        assert_allclose(table.loc[day].iloc[:2].tolist(), expected, rtol=1e-6)
        running.update(new[day:day])


def test_clean_rows_get_few_alerts(model):
    alerts = model.monitor(sales(N + 700)[N:])["alert"]
    assert (alerts != "").mean() <= 0.01


@pytest.mark.filterwarnings("ignore:.*no longer fit")
def test_an_outlier_raises_no_later_alert_even_once_it_is_taken_in(model):
    new = sales()[N:].copy()
    new.iloc[3] = 400
    table = model.monitor(new)
    assert table["alert"].tolist() == [""] * 3 + ["outlier"] + [""] * 24
    assert_allclose(table["expected"], model.monitor(sales()[N:])["expected"], atol=8)
    assert not deepcopy(model).update(new[:4]).monitor(new[4:])["alert"].any()


@pytest.mark.parametrize("size", [3, -3])
def test_a_step_is_called_a_shift_within_a_week(model, size):
    new = sales()[N : N + 7] + size * model.forecast(1).std.item()
    assert "shift" in model.monitor(new)["alert"].tolist()


@pytest.mark.filterwarnings("ignore:.*no longer fit")
def test_so_is_one_that_update_has_begun_to_follow(model):
    new = sales()[N : N + 2] + 60
    assert deepcopy(model).update(new[:1]).monitor(new[1:])["alert"].item() == "shift"


def test_an_autoregression_has_its_closed_form():
    y = np.random.default_rng(0).normal(size=203)
    model = sk.SARIMAEstimator((1, 0, 0), constant=False).fit(y[:200])
    table, means = model.monitor(y[200:]), model.ar_[0] * y[199:-1]
    chances = 2 * stats.norm.sf(np.abs(y[200:] - means) / np.sqrt(model.sigma2_))
    assert_allclose(table[["expected", "probability"]], np.c_[means, chances], 1e-6)


def test_gaps_drivers_and_a_zero_of_counts():
    X = sales(seed=1).to_frame("price")
    y = sales() + 3 * X["price"]
    model = sk.SARIMAEstimator().fit(X[:N], y[:N])
    rows = [N + 1, N + 2, N + 5]
    table = model.monitor(X.iloc[rows], y.iloc[rows] * [1, np.nan, 1])
    assert table.index.equals(y.index[rows]) and not table["alert"].any()
    assert_allclose(table["expected"].iloc[0], model.predict(X.iloc[rows]).iloc[0])
    assert table["probability"].isna().tolist() == [False, True, False]
    counts = sk.AutoSARIMA(1, p=0, q=0).fit(np.random.default_rng(0).poisson(0.2, 200))
    table = counts.monitor([0] * 20 + [9])
    assert (table["probability"][:20] == 1).all()
    assert table["alert"].tolist() == [""] * 20 + ["outlier"]


def test_a_constant_series_is_surprised_only_by_another_value():
    model = sk.AutoSARIMA(1).fit([0.3] * 30)
    assert model.monitor([0.3, 0.4, 0.3])["alert"].tolist() == ["", "outlier", ""]


def test_a_panel_gives_a_long_table():
    series = {"a": sales(), "b": sales(seed=1)}
    panel = sk.PanelForecaster(MODELS["sarima"]).fit(
        {k: y[:N] for k, y in series.items()}
    )
    new = {"a": series["a"][N : N + 2], "b": series["b"].iloc[[N + 1, N + 2]] * [1, 3]}
    table = panel.monitor(new)
    for name, rows in table.groupby("unique_id"):
        alone = panel.estimators_[name].monitor(new[name])
        assert rows["ds"].tolist() == alone.index.tolist()
        assert_allclose(rows[["expected", "probability"]], alone.iloc[:, :2])
    assert table["alert"].tolist() == ["", "", "", "outlier"]


def test_what_cannot_be_judged_is_refused():
    model = sk.SARIMAEstimator().fit(sales()[:N])
    with pytest.raises(ValueError, match="2022-01-03"):
        model.monitor(sales()[:5])
    with pytest.raises(ValueError, match="rows to monitor"):
        model.monitor(np.ones(100_001))
    sites = sk.MultisitePeriodicAR(period=7).fit(np.c_[sales(), sales(seed=1)])
    with pytest.raises(AttributeError, match="PanelForecaster"):
        sites.monitor(np.ones((2, 2)))


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (30, "shifted"),
        (np.eye(28)[5] * 200, "shock"),
        (np.resize([18, -18], 28), "grown"),
    ],
)
def test_a_single_model_warns_of_rows_that_no_longer_fit(change, fault):
    model = sk.DeseasonalizedARMA((0, 0), 7).fit(sales()[:N])
    before = deepcopy(model).update(sales()[N:]).params_
    with pytest.warns(UserWarning, match=f"no longer fit.*{fault}"):
        model.update(sales()[N:] + change)
    assert model.params_ == before


@pytest.mark.parametrize("size", [35, N])
def test_few_fitted_rows_do_not_excuse_a_wild_value(size):
    model = sk.PeriodicAR(0, 7).fit(sales()[:size])
    with pytest.warns(UserWarning, match="a shock at"):
        model.update(1000 * sales()[size : size + 1])
