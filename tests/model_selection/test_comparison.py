"""Several models on the same origins, beside seasonal naive; and bias, WAPE and pinball."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LinearRegression
from sklearn.metrics import mean_pinball_loss

from sktseason import PanelForecaster, SARIMAEstimator, backtest, quantile_scorer
from sktseason.datasets import load_airline

Y = load_airline()[:72].astype(float)
MODELS = {
    "airline": SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=0),
    "walk": SARIMAEstimator((0, 1, 0)),
}
NAMES = [*MODELS, "seasonal naive"]


def test_bias_wape_and_pinball_are_what_they_say():
    y, model = Y.copy(), MODELS["airline"]
    y.iloc[-2] = np.nan
    result = backtest(model, y, steps=6, first=-6)
    fitted, seen = model.fit(y[:-6]), y[-6:].dropna()
    ahead = fitted.forecast(6)
    errors = (ahead.mean - seen).dropna()
    assert result.overall["bias"] == pytest.approx(errors.mean())
    assert result.overall["wape"] == pytest.approx(errors.abs().sum() / seen.sum())
    assert result.overall["pinball"] == pytest.approx(
        -quantile_scorer()(fitted, y[-6:])
    )
    high = backtest(model, y, steps=6, first=-6, quantiles=0.95).overall["pinball"]
    expected = mean_pinball_loss(seen, ahead.quantile(0.95)[seen.index], alpha=0.95)
    assert high == pytest.approx(expected)


def test_wape_with_no_sales_is_zero_only_if_none_were_forecast():
    for last, expected in (0, 0), (3, np.inf):
        result = backtest(MODELS["walk"], [1, 2, last, 0], steps=1, first=3)
        assert result.overall["wape"] == expected


def test_each_model_scores_as_it_does_alone():
    options = {"steps": 3, "first": -8, "refit": 4, "level": [0.8, 0.95]}
    result = pickle.loads(pickle.dumps(backtest(MODELS, Y, **options)))
    assert result.overall["model"].tolist() == NAMES and "'walk'" in repr(result)
    for name, model in MODELS.items():
        alone = backtest(model, Y, **options)
        assert result.overall.set_index("model").loc[name].to_dict() == alone.overall
        assert result[name].overall == alone.overall
        for table in "by_lead", "forecasts", "by_series":
            rows = getattr(result, table).query("model == @name").reset_index(drop=True)
            pd.testing.assert_frame_equal(rows.iloc[:, 1:], getattr(alone, table))


@pytest.mark.parametrize("window", [None, 30])
def test_seasonal_naive_is_the_seasonal_random_walk(window):
    walk = SARIMAEstimator((0, 0, 0), (0, 1, 0, 12), constant=False)
    result = backtest({"walk": walk}, Y, steps=15, first=-20, window=window)
    own, naive = (result[name] for name in ("walk", "seasonal naive"))
    pd.testing.assert_frame_equal(naive.forecasts, own.forecasts)
    assert naive.overall == pytest.approx(own.overall)


def test_seasonal_naive_looks_past_gaps_and_takes_a_week_of_days():
    days = pd.Series(np.arange(30.0) ** 2, pd.date_range("2024-01-01", periods=30))
    days.iloc[[1, 8, 15, 14]] = np.nan
    result = backtest({"walk": MODELS["walk"]}, days, steps=3, first=21, stride=99)
    assert_array_equal(
        result["seasonal naive"].forecasts["forecast"], [7**2, 20**2, 16**2]
    )
    undated = backtest({"walk": MODELS["walk"]}, Y.to_numpy(), steps=1, first=-2)
    assert undated.overall["model"].tolist() == ["walk", "naive"]


def test_any_regressor_may_be_among_them():
    X = pd.DataFrame({"time": np.arange(72.0)}, Y.index)
    models = {"ours": SARIMAEstimator((1, 0, 0)), "line": LinearRegression()}
    result = backtest(models, X, Y, steps=4, first=-4, point="median")
    line = result.overall.set_index("model").loc["line"]
    errors = LinearRegression().fit(X[:-4], Y[:-4]).predict(X[-4:]) - Y[-4:]
    assert_allclose(line[["mae", "bias"]], [errors.abs().mean(), errors.mean()])
    assert line[["coverage", "pinball"]].isna().all()


@pytest.mark.parametrize("library", [lambda own: own, pl.from_pandas, pa.table])
def test_panels_are_compared_on_the_series_that_every_model_could_forecast(library):
    wide = pd.DataFrame({"a": Y, "b": Y - 200, "c": Y * 2}).rename_axis("ds")
    long = library(wide.reset_index().melt("ds", None, "unique_id", "y"))
    panels = {name: PanelForecaster(MODELS[name]) for name in ("walk", "airline")}
    with pytest.warns(FitFailedWarning, match="'b'"):
        result = backtest(panels, long, steps=2, first=-3)
    assert {name: list(own) for name, own in result.failures.items()} == {
        "airline": ["b"]
    }
    assert type(result.overall) is type(result.forecasts) is type(long)
    assert np.array(result.overall["n"]).tolist() == [8, 8, 8]
    alone = backtest(MODELS, Y, steps=2, first=-3).overall.iloc[[1, 0, 2]]
    for name, factor in ("mae", 1.5), ("pinball", 1.5), ("wape", 1):
        assert_allclose(np.array(result.overall[name]), factor * alone[name], 1e-4)
    assert (len(result.by_series), len(result.forecasts), len(result.by_lead)) == (
        9,
        32,
        6,
    )


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ({}, "no model"),
        ({1: MODELS["walk"]}, "a name"),
        ({"a": SARIMAEstimator}, "a name"),
        ({"a": MODELS["walk"], "b": PanelForecaster(MODELS["walk"])}, "or none"),
        ({"a": PanelForecaster(MODELS["walk"], id_col="model")}, "another name"),
        ({"a": MODELS["walk"], "b": SARIMAEstimator(floor=999)}, "Model 'b'.*floor"),
    ],
)
def test_models_that_cannot_be_compared_are_refused(models, message):
    with pytest.raises((TypeError, ValueError), match=message):
        backtest(models, Y, steps=1, first=-2)
