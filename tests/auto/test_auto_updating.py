"""`update` of the automatic forecast follows what a refit would."""

import pickle
from copy import deepcopy
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktseason import AutoSARIMA, PanelForecaster
from sktseason._auto import updating
from sktseason.datasets import load_airline

N, FEW = 140, {"p": (0, 1), "q": 1, "P": 0, "lmbda": (1, 0)}


def daily(values):
    return pd.Series(values, pd.date_range("2022-01-03", periods=len(values)), float)


def sales(factor=1.0, size=N + 14):
    noise = np.random.default_rng(0).normal(0, 5, size)
    y = daily(100 + 15 * np.sin(2 * np.pi * np.arange(size) / 7) + noise)
    return y * np.where(np.arange(size) < N, 1, factor)


@pytest.fixture(scope="module")
def fitted():
    return AutoSARIMA(**FEW).fit(sales()[:N])


@pytest.fixture
def model(fitted):
    return deepcopy(fitted)


@pytest.fixture
def searches(monkeypatch):
    sizes, search = [], updating.search
    monkeypatch.setattr(
        updating, "search", lambda rows, *a: sizes.append(rows.size) or search(rows, *a)
    )
    return sizes


def test_ordinary_rows_are_only_filtered(model, searches):
    before, y = model.best_estimator_.params_, sales(size=N + 30)
    for row in range(N, len(y)):
        model.update(y[row : row + 1])
    assert not searches and model.best_estimator_.params_ == before


def test_a_long_batch_skips_the_searches_that_it_would_replace(model, searches):
    model.update(sales(size=N + 200)[N:])
    assert searches[0] == 340  # 140, and a quarter more four times


@pytest.mark.parametrize("factor", [1.6, 1.1, 0.0])
def test_a_lasting_step_is_followed(model, factor):
    y = sales(factor)
    found = model.update(y[N:]).predict(7).mean()
    assert found == pytest.approx(AutoSARIMA(**FEW).fit(y).predict(7).mean(), abs=2)
    assert found == pytest.approx(100 * factor, abs=12)


def test_a_spike_settles():
    y = load_airline().astype(float)
    spiked, model = y["1960":] * ([1, 1, 5] + [1] * 9), AutoSARIMA().fit(y[:"1959"])
    plain = deepcopy(model).update(y["1960":]).predict(12)
    assert_allclose(model.update(spiked).predict(12), plain, rtol=0.25)


def test_a_spike_on_the_last_fitted_row_settles_too():
    y = sales()
    y.iloc[N - 1] = 300
    ahead = AutoSARIMA(**FEW).fit(y[:N]).update(y[N:]).forecast(7)
    assert ahead.mean.mean() == pytest.approx(100, abs=5) and ahead.std.max() < 15


@pytest.mark.parametrize("flat", [0, 5])
def test_a_launch_has_a_spread(flat):
    y = daily([*[flat] * 120, *np.random.default_rng(0).poisson(30, 56)])
    ahead = AutoSARIMA(**FEW).fit(y[:120]).update(y[120:148]).forecast(28)
    assert y[148:].between(*ahead.interval(0.95)).mean() >= 0.8
    assert ahead.std.iloc[0] < 30


def test_the_split_of_the_rows_and_a_file_between_them_change_nothing(model):
    y = sales(size=N + 40)
    y.iloc[N + 2], y.iloc[N + 5], y.iloc[N + 9] = 190, np.nan, -3
    y.iloc[-3:] += 40
    pieces = deepcopy(model).set_params(lmbda=0.5)  # which only `fit` would heed
    for start, stop in zip(
        cuts := [0, 3, 4, 10, 20, 33, 38, 39], [*cuts[1:], 40], strict=True
    ):
        pieces = pickle.loads(pickle.dumps(pieces)).update(y[N + start : N + stop])
    expected = model.update(y[N:]).forecast(9).to_frame()
    assert_allclose(pieces.forecast(9).to_frame(), expected, rtol=1e-9)


def test_returns_keep_the_floor_until_they_are_the_rule():
    y = daily(np.random.default_rng(0).poisson(1.0, 100))
    model = AutoSARIMA(**FEW).fit(y).update([-1])
    ahead = model.forecast(28)
    assert model.floor_ == 0 == ahead.interval()[0].min()
    assert 0.5 < ahead.mean.mean() < 1.8
    assert model.components().iloc[-1].sum() == pytest.approx(-1)
    assert model.update([1, -2, -3, -2, -3]).floor_ is None
    assert model.forecast(1).interval()[0].item() < 0


def test_a_search_that_fails_is_told_of_and_loses_no_row():
    model = AutoSARIMA(lmbda=0, p=0, q=1, P=0, families="sarima").fit(sales()[:N])
    with pytest.warns(UserWarning, match="another search, which failed"):
        model.update([-5.0, -6.0])
    assert len(model.fitted_values_) == N + 2


def test_a_panel_keeps_up(model):
    y = sales(1.6)
    panel = PanelForecaster(AutoSARIMA(**FEW)).fit({"a": y[:N]}).update({"a": y[N:]})
    assert_allclose(panel.predict(7)["a"], model.update(y[N:]).predict(7))


def test_a_lone_model_warns_instead():
    model = AutoSARIMA(combine=False, **FEW).fit(sales()[:N])
    before = model.best_estimator_.params_
    with pytest.warns(UserWarning, match="no longer fit"):
        model.update(sales(1.6)[N:])
    assert model.best_estimator_.params_ == before


@pytest.mark.parametrize("version", [1, 2])
def test_so_does_a_search_from_an_old_file(version):
    old = joblib.load(
        Path(__file__).parents[1] / f"saved/format-{version}/AutoSARIMA.joblib"
    )
    assert old.counts is False
    again, weights = pickle.loads(pickle.dumps(old)), list(old.results_["weight"])
    with pytest.warns(UserWarning, match="no longer fit"):
        again.update([200.0] * 8)
    assert list(again.results_["weight"]) == weights
