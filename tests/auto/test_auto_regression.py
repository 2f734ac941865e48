"""The family "regression" alone: by day on a wandering level, and by hour."""

import copy
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from sktseason import AutoSARIMA, BoxCoxTransformer, PanelForecaster, SeasonalPipeline

STEPS = 24


def search(**options):
    return AutoSARIMA(lmbda=1, families="regression", **options)


def made_up(freq):
    """A cycle, a price and a category, with noise of size 1."""
    size, period = {"D": (300, 7), "h": (24 * 40, 24)}[freq]
    dates, rng = (
        pd.date_range("2023-01-02", periods=size, freq=freq),
        np.random.default_rng(0),
    )
    kind = rng.choice(["none", "flyer", "sale"], size)
    X = pd.DataFrame({"price": rng.uniform(4, 6, size), "kind": kind}, dates)
    lift = X["kind"].map({"none": 0, "flyer": 5, "sale": 20}).astype(float)
    truth = (
        150 + 10 * np.sin(2 * np.pi * np.arange(size) / period) - 8 * X["price"] + lift
    )
    y = truth + rng.normal(size=size)
    return SimpleNamespace(
        X=X[:-STEPS],
        y=y[:-STEPS],
        future=X[-STEPS:],
        later=y[-STEPS:],
        truth=truth[-STEPS:],
    )


@pytest.fixture(scope="module", params=["D", "h"])
def case(request):
    case = made_up(request.param)
    case.model = search().fit(case.X, case.y)
    case.ahead = case.model.forecast(STEPS, case.future)
    return case


def miss(found, truth):
    return np.sqrt(np.mean((np.asarray(found) - np.asarray(truth)) ** 2))


def test_it_finds_the_cycle_the_drivers_and_the_noise(case):
    assert miss(case.ahead.mean, case.truth) < 0.7
    assert 0.8 < case.ahead.std.mean() < 1.4


def test_paths_agree_with_the_forecast(case):
    n = 4000
    paths = case.model.simulate(STEPS, n, random_state=0, X=case.future).to_numpy()
    errors = (paths.mean(axis=1) - case.ahead.mean) / case.ahead.std
    assert errors.abs().max() < 4 / np.sqrt(n)
    np.testing.assert_allclose(paths.std(axis=1), case.ahead.std, rtol=0.07)
    for p in 0.05, 0.5, 0.9:
        below = (paths < case.ahead.quantile(p).to_numpy()[:, None]).mean(axis=1)
        np.testing.assert_allclose(below, p, atol=4 * np.sqrt(p * (1 - p) / n))


def test_an_update_with_the_forecast_itself_leaves_the_rest_of_it(case):
    model = copy.deepcopy(case.model).update(case.future[:5], case.ahead.mean[:5])
    found = model.forecast(STEPS - 5, case.future[5:]).mean
    assert found.index.equals(case.future.index[5:])
    np.testing.assert_allclose(found, case.ahead.mean[5:], atol=0.1)


def test_updates_in_pieces_equal_one_update(case):
    whole = copy.deepcopy(case.model).update(case.future[:9], case.later[:9])
    pieces = copy.deepcopy(case.model)
    for rows in slice(1), slice(1, 4), slice(4, 9):
        pieces.update(case.future[rows], case.later[rows])
    found = (own.forecast(15, case.future[9:]).to_frame() for own in (pieces, whole))
    np.testing.assert_allclose(*found, rtol=1e-9)


def test_an_update_follows_a_random_walk():
    y = 100 + np.random.default_rng(0).normal(size=300).cumsum()
    model = search(period=1).fit(y).update(y[-1] + np.arange(1.0, 7))
    assert model.forecast(1).mean[0] == pytest.approx(y[-1] + 6, abs=0.7)


def test_a_loaded_model_forecasts_simulates_and_updates_alike(case):
    found = []
    for model in pickle.loads(pickle.dumps(case.model)), case.model:
        first = model.forecast(STEPS, case.future).to_frame()
        paths = model.simulate(STEPS, 2, random_state=0, X=case.future)
        model = copy.deepcopy(model).update(case.future[:4], case.later[:4])
        found.append([first, paths, model.forecast(20, case.future[4:]).to_frame()])
    for loaded, original in zip(*found, strict=True):
        np.testing.assert_allclose(loaded, original, rtol=1e-12)


def test_a_pipeline_equals_its_steps_by_hand(case):
    y = case.y[-200:]
    steps = [("log", BoxCoxTransformer(lmbda=0)), ("model", search())]
    found = SeasonalPipeline(steps).fit(y).forecast(5).quantile([0.1, 0.5, 0.9])
    by_hand = search().fit(np.log(y)).forecast(5).quantile([0.1, 0.5, 0.9])
    np.testing.assert_allclose(found, np.exp(by_hand), rtol=1e-6)


def test_a_panel_equals_its_series_alone(case):
    wide = pd.DataFrame({"a": case.y[-200:], "b": case.y.to_numpy()[:200] ** 2})
    ahead = PanelForecaster(search()).fit(wide).forecast(5)
    for name in wide:
        alone = search().fit(wide[name]).forecast(5)
        np.testing.assert_allclose(ahead.mean[name], alone.mean, rtol=1e-9)
        np.testing.assert_allclose(ahead.quantile(0.9)[name], alone.quantile(0.9), 1e-6)


@pytest.mark.parametrize("freq", ["D", "h"])
def test_past_drivers_may_be_categories_with_gaps(freq):
    own, rng = made_up(freq), np.random.default_rng(1)
    state = pd.Series(
        rng.choice(["fine", "down"], len(own.y), p=[0.9, 0.1]), own.y.index
    )
    y = (own.y - 30 * (state == "down")).mask(rng.random(len(state)) < 0.03)
    lost = (state == "fine") & (rng.random(len(state)) < 0.1)
    visits = np.where(rng.random(len(y)) < 0.2, np.nan, rng.normal(size=len(y)))
    X = own.X.assign(state=state.mask(lost), visits=visits)
    model = search(past_only=["state", "visits"]).fit(X, y)
    assert miss(model.forecast(STEPS, own.future).median, own.truth) < 1


def test_a_bent_and_a_late_response_are_found_among_useless_columns():
    rng, dates = np.random.default_rng(0), pd.date_range("2023-01-02", periods=330)
    X = pd.DataFrame(rng.normal(size=(330, 6)), dates, list("abcdef"))
    truth = 100 + 6 * X["a"].abs() + 4 * X["b"].shift(fill_value=0)
    model = search().fit(X[:300], truth[:300] + rng.normal(size=300))
    assert miss(model.forecast(30, X[300:]).mean, truth[300:]) < 1
