"""Drivers that are not known ahead, and future values far from those fitted."""

import pickle

import numpy as np
import pandas as pd
import pytest

from sktseason import AutoSARIMA, SARIMAEstimator

DAYS = pd.date_range("2023-01-02", periods=157)
FEW = {"lmbda": 1, "p": 1, "q": 0, "P": 0, "D": 0, "Q": 0}
RNG = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "price": RNG.uniform(4, 6, len(DAYS)),
        "outage": 1.0 * (RNG.random(len(DAYS)) < 0.1),
    },
    DAYS,
)
Y = 150 - 10 * X["price"] - 40 * X["outage"] + RNG.normal(size=len(DAYS))
PAST, FUTURE = X[:-7], X[-7:]


@pytest.fixture(scope="module")
def model():
    return AutoSARIMA(**FEW, past_only=["outage"]).fit(PAST, Y[:-7])


def test_a_forecast_needs_only_the_known_columns(model):
    found = model.forecast(7, FUTURE[["price"]]).median
    np.testing.assert_allclose(found, 150 - 10 * FUTURE["price"], atol=2)
    with pytest.raises(ValueError, match="price"):
        model.forecast(7)


@pytest.mark.parametrize("value", [0.0, 1.0, 1e6, np.nan])
def test_future_values_are_ignored(model, value):
    known, given = FUTURE[["price"]], FUTURE.assign(outage=value)
    for ask in (
        lambda X: model.forecast(7, X).to_frame(),
        lambda X: model.predict(X),
        lambda X: model.simulate(7, 3, random_state=0, X=X),
    ):
        np.testing.assert_array_equal(ask(given), ask(known))


def test_it_is_saved(model):
    loaded, known = pickle.loads(pickle.dumps(model)), FUTURE[["price"]]
    np.testing.assert_array_equal(loaded.predict(known), model.predict(known))


def test_no_X_is_needed_if_no_column_is_known():
    y = (Y + 10 * X["price"])[:-7]
    model = AutoSARIMA(**FEW, past_only=["outage"]).fit(PAST[["outage"]], y)
    np.testing.assert_allclose(model.forecast(7).median, 150, atol=2)


def test_columns_of_an_array_go_by_number():
    model = AutoSARIMA(7, **FEW, past_only=[1]).fit(PAST.to_numpy(), Y.to_numpy()[:-7])
    found = model.forecast(7, FUTURE.to_numpy()[:, :1]).median
    np.testing.assert_allclose(found, 150 - 10 * FUTURE["price"], atol=2)
    np.testing.assert_array_equal(model.forecast(7, FUTURE.to_numpy()).median, found)


@pytest.mark.parametrize("name", ["outrage", 2, None, 0.5])
def test_a_column_that_is_not_there_is_refused(name):
    with pytest.raises((ValueError, TypeError), match="past_only"):
        AutoSARIMA(past_only=[name]).fit(X, Y)


def test_it_is_refused_without_regressors():
    with pytest.raises(ValueError, match="past_only"):
        AutoSARIMA(past_only=["outage"]).fit(Y)


def test_a_single_model_names_a_far_value_and_follows_it():
    single = SARIMAEstimator((0, 0, 0)).fit(PAST, Y[:-7])
    single.forecast(
        7, FUTURE.assign(price=7.5)
    )  # within a range of the rest: no warning
    future = FUTURE.assign(price=[5, 5, -20, 5, 5, 5, 5], outage=0.0)
    with pytest.warns(UserWarning, match=r"'price' is -20 at 2023-06-03.*far outside"):
        assert single.forecast(7, future).mean.iloc[2] == pytest.approx(350, rel=0.03)


def test_the_search_names_a_far_value_and_holds_it_at_the_bound(model):
    with pytest.warns(UserWarning, match="'price' is -500"):
        found = model.forecast(7, FUTURE.assign(price=-500.0)).median
    bound = PAST["price"].min() - np.ptp(PAST["price"])
    np.testing.assert_allclose(found, 150 - 10 * bound, rtol=0.03)


def test_a_trend_may_keep_up_its_pace_without_a_warning():
    time = np.arange(200.0)[:, None]
    y = 2 * time[:50, 0] + np.random.default_rng(0).normal(size=50)
    ahead = SARIMAEstimator((0, 0, 0)).fit(time[:50], y).forecast(150, time[50:])
    assert ahead.mean[-1] == pytest.approx(398, rel=0.02)
