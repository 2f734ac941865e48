import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from panel_data import airline, monthly, wide
from scipy import stats
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sktseason import (
    AutoSARIMA,
    BoxCoxTransformer,
    FullSample,
    PeriodicAR,
    SARIMAEstimator,
    SeasonalDifferencer,
    SeasonalPipeline,
    aic_scorer,
    backtest,
    forecast,
)

Y = monthly(1, 72)[:, 0]
WALK = SARIMAEstimator((0, 1, 0))


def column(result, name="forecast"):
    return np.asarray(result.forecasts[name])


def steps_and_model():
    model = SARIMAEstimator((0, 0, 1), (0, 0, 1, 12), constant=False)
    differ = SeasonalDifferencer(period=12, d=1)
    return [("log", BoxCoxTransformer(0)), ("diff", differ), ("model", model)]


@pytest.mark.parametrize("window", [None, 20])
def test_every_figure_of_a_random_walk_in_closed_form(window):
    result = backtest(
        WALK, Y, steps=3, first=30, stride=2, level=0.6, period=12, window=window
    )
    origins, leads = range(30, 70, 2), np.arange(1, 4)
    pasts = [Y[:at][-(window or at) :] for at in origins]
    true = np.array([Y[at : at + 3] for at in origins])
    point = np.array([[past[-1]] for past in pasts])
    sigma = np.array([[np.sqrt(np.mean(np.diff(past) ** 2))] for past in pasts])
    scale = np.array([[np.abs(past[12:] - past[:-12]).mean()] for past in pasts])
    half, error = stats.norm.ppf(0.8) * sigma * np.sqrt(leads), np.abs(true - point)
    score = 2 * half + 5 * np.maximum(error - half, 0)
    expected = {
        "mae": error,
        "smape": 200 * error / (true + point),
        "mase": error / scale,
        "coverage": error <= half,
        "interval_score": score,
        "msis": score / scale,
    }
    assert 0 < expected["coverage"].mean() < 1
    for name, losses in expected.items():
        assert_allclose(result.by_lead[name], losses.mean(axis=0), rtol=1e-9)
        assert result.overall[name] == pytest.approx(losses.mean(), rel=1e-9)
    assert_allclose(result.by_lead["rmse"], np.sqrt((error**2).mean(axis=0)))
    assert list(result.by_lead["n"]) == [20] * 3
    assert_array_equal(column(result, "actual"), true.ravel())
    assert_array_equal(
        column(result, "time") - column(result, "origin"), [1, 2, 3] * 20
    )
    assert "20 origins" in repr(result)


@pytest.mark.parametrize(
    "estimator",
    [
        airline(lmbda=0),
        PeriodicAR(1, period=12),
        AutoSARIMA(12, lmbda=(1, 0), p=0, q=1, P=0),
        make_pipeline(*(step for _, step in steps_and_model())),
        SeasonalPipeline(steps_and_model()),
        GridSearchCV(airline(), {"lmbda": [0, 1]}, scoring=aic_scorer, cv=FullSample()),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_refitting_equals_a_loop_and_nothing_leaks(estimator):
    before, options = joblib.hash(estimator), {"steps": 4, "first": 60, "stride": 4}
    result = backtest(estimator, Y, point="median", level=(0.8, 0.95), **options)
    loop = [forecast(clone(estimator).fit(Y[:at]), 4) for at in (60, 64, 68)]
    assert_allclose(column(result), np.ravel([f.median for f in loop]))
    assert_allclose(
        column(result, "upper_80"), np.ravel([f.quantile(0.9) for f in loop])
    )
    changed = np.concatenate([Y[:64], 3 * Y[64:]])
    for refit in (True, False):
        one, other = (
            backtest(estimator, y, refit=refit, **options) for y in (Y, changed)
        )
        for name in ("forecast", "lower"):
            assert_array_equal(column(one, name)[:8], column(other, name)[:8])
            assert (column(one, name)[8:] != column(other, name)[8:]).all()
    assert joblib.hash(estimator) == before


def test_updating_keeps_the_parameters_until_the_next_refit():
    model = SARIMAEstimator((1, 0, 0))
    for refit, fitted_at in [(False, [60] * 12), (5, [60] * 5 + [65] * 5 + [70] * 2)]:
        fits = [clone(model).fit(Y[:at]) for at in fitted_at]
        means = [
            fit.mean_ + fit.ar_[0] * (last - fit.mean_)
            for fit, last in zip(fits, Y[59:71], strict=True)
        ]
        assert_allclose(
            column(backtest(model, Y, steps=1, first=-12, refit=refit)), means
        )


def test_an_updated_stock_pipeline_agrees_with_the_model_it_spells_out():
    pipe = make_pipeline(*(step for _, step in steps_and_model()))
    one, other = (
        backtest(model, Y, steps=3, first=60, refit=False)
        for model in (pipe, airline(lmbda=0))
    )
    assert_allclose(column(one), column(other), rtol=1e-6)


def test_a_fitted_estimator_is_neither_used_nor_changed():
    fitted = airline().fit(Y)
    before = pickle.dumps(fitted)
    options = {"steps": 2, "first": 66, "refit": False}
    result = backtest(fitted, Y, **options)
    assert_array_equal(column(result), column(backtest(airline(), Y, **options)))
    assert pickle.dumps(fitted) == before


@pytest.mark.parametrize("refit", [True, False])
def test_skipped_and_shuffled_dates_are_missing_values(refit):
    y = wide(1, 72)["s0"]
    y.iloc[[20, 59, 62, 63, 64]] = np.nan
    options = {"steps": 3, "first": 60, "refit": refit}
    expected = backtest(airline(), y.to_numpy(), period=12, **options)
    assert list(expected.by_lead["n"]) == [7, 7, 7]
    messy = y.dropna().sample(frac=1, random_state=0)
    frame = messy.reset_index()
    for data in [
        (messy,),
        (frame,),
        (None, messy),
        (messy.index, messy.to_numpy()),
        (frame[["ds"]], frame["s0"]),
    ]:
        result = backtest(airline(), *data, **options)
        assert_allclose(column(result), column(expected))
        assert result.overall == pytest.approx(expected.overall)
        assert result.forecasts["time"][0] == y.index[60]
    scaled = make_pipeline(StandardScaler(), airline())  # it drops the dates
    result = backtest(scaled, messy.to_frame(), **options)
    assert_allclose(column(result), column(expected), rtol=1e-5)


def test_the_first_origin_by_date():
    y = wide(1, 72)["s0"]
    for first in ("2006-03", y.index[60], np.datetime64("2006-03-01"), -12):
        assert (
            backtest(WALK, y, steps=1, first=first).forecasts["time"][0] == y.index[60]
        )
    assert backtest(WALK, y, steps=1).overall["n"] == 36


@pytest.mark.parametrize("refit", [True, False])
def test_regressors_against_least_squares(refit):
    X = np.random.default_rng(0).normal(size=(72, 2))
    y = Y + X @ [20, -10]
    pipe = make_pipeline(StandardScaler(), SARIMAEstimator((0, 0, 0)))
    result = backtest(pipe, X.tolist(), y, steps=2, first=66, refit=refit)
    ends = [(at if refit else 66, at) for at in range(66, 71)]
    expected = [
        LinearRegression().fit(X[:end], y[:end]).predict(X[at : at + 2])
        for end, at in ends
    ]
    assert_allclose(column(result), np.ravel(expected))


@pytest.mark.parametrize("refit", [True, False])
def test_text_regressors_on_skipped_dates_in_another_order(refit):
    y = wide(1, 72)["s0"]
    kinds = np.random.default_rng(0).choice(["sale", "none"], 72)
    X = y.to_frame().assign(kind=kinds)[["kind"]]
    y += 30 * (kinds == "sale")
    y.iloc[[10, 65, 68]] = np.nan
    model, options = (
        SARIMAEstimator((1, 0, 0)),
        {"steps": 2, "first": 66, "refit": refit},
    )
    expected = backtest(model, 1.0 * (kinds == "sale"), y.to_numpy(), **options)
    encode = OneHotEncoder(drop="first", sparse_output=False)
    pipe = make_pipeline(make_column_transformer((encode, ["kind"])), model)
    X, y = X[y.notna()][::-1], y.dropna().sample(frac=1, random_state=0)
    assert_allclose(column(backtest(pipe, X, y, **options)), column(expected))
    undated = backtest(pipe, X, y[X.index].to_numpy(), **options)
    assert_allclose(column(undated), column(expected))


def test_polars():
    pl = pytest.importorskip("polars")
    dates = np.arange("2001-03", "2007-03", dtype="M8[M]").astype("M8[D]")
    table = pl.DataFrame(
        {"date": dates, "x": np.cos(np.arange(72.0)), "y": Y}
    ).reverse()
    options = {"steps": 2, "first": 68}
    result = backtest(airline(), table.select("date", "y"), **options)
    assert_allclose(column(result), column(backtest(airline(), Y, **options)))
    result = backtest(airline(), table.drop("y"), table["y"], **options)
    expected = backtest(airline(), np.cos(np.arange(72.0)), Y, period=12, **options)
    assert result.overall == pytest.approx(expected.overall)


def test_a_constant_series_has_no_loss():
    overall = backtest(WALK, [0.0] * 20, steps=2).overall
    assert (overall["smape"], overall["mase"], overall["coverage"]) == (0, 0, 1)


def test_jobs_change_nothing_and_their_warnings_name_the_origin():
    results = []
    for n_jobs in (1, 2):
        named = pytest.warns(ConvergenceWarning, match="Origin row 68, row 69, row 70")
        with joblib.parallel_config("threading"), named:
            model = SARIMAEstimator((2, 0, 2), (1, 0, 1, 12), max_iter=1)
            results.append(backtest(model, Y, steps=1, first=69, n_jobs=n_jobs))
    assert results[0].overall == results[1].overall


def test_no_scale_for_the_mase():
    with pytest.warns(UserWarning, match="MASE is NaN"):
        assert np.isnan(backtest(WALK, Y, steps=1, period=40).overall["mase"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": 0}, "steps must be"),
        ({"steps": 40}, "no origin"),
        ({"first": -100}, "no origin"),
        ({"first": 0.5}, "whole number"),
        ({"first": "2001-01"}, "if the series has dates"),
        ({"first": 5}, "failed at the origin row 4"),
        ({"stride": 0}, "stride"),
        ({"refit": "never"}, "refit"),
        ({"window": -1}, "window"),
        ({"level": 95}, "say 0.95"),
        ({"point": "mode"}, "point"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"y": Y[:-1]}, "inconsistent"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        backtest(airline(), Y, **{"steps": 2, **options})
