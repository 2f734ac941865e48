"""Rows of a kind that has always been 0 are forecast as 0, and spoil no others."""

import numpy as np
import pandas as pd
import pytest

from sktseason import AutoSARIMA

DAYS = pd.date_range("2023-01-02", periods=154)


def sales(closed, dates=DAYS):
    noise = np.random.default_rng(0).normal(0, 3, len(dates))
    return pd.Series(np.where(closed, 0, 100 + noise), dates)


def check(model, closed, X=None):
    ahead = model.forecast(len(closed), X)
    paths = model.simulate(len(closed), 20, random_state=0, X=X)
    assert closed.any()
    for found in ahead.mean, ahead.std, ahead.quantile([0.01, 0.999]), paths:
        assert not found[closed].to_numpy().any()
    np.testing.assert_allclose(ahead.mean[~closed], 100, atol=4)
    lower, upper = ahead.interval()
    assert (upper - lower)[~closed].between(6, 24).all()  # the truth is 11.8


def test_a_closed_weekday():
    closed = DAYS.day_of_week == 6
    check(AutoSARIMA().fit(sales(closed)[:-14]), closed[-14:])


def test_closed_hours():
    hours = pd.date_range("2023-01-02", periods=24 * 10, freq="h")
    closed = (hours.hour < 8) | (hours.hour > 19)
    check(AutoSARIMA().fit(sales(closed, hours)[:-24]), closed[-24:])


def test_a_drivers_closed_level():
    state = np.random.default_rng(1).choice(["open", "late", "shut"], len(DAYS))
    X, closed = pd.DataFrame({"state": state}, DAYS), state == "shut"
    model = AutoSARIMA().fit(X[:-14], sales(closed)[:-14])
    check(model, closed[-14:], X[-14:])


def test_a_closure_ends_with_the_first_open_row():
    model = AutoSARIMA().fit(sales(DAYS.day_of_week == 6)[:-7])
    model.update(sales(False)[-7:])
    assert model.forecast(7).quantile(0.99).iloc[-1] > 0


@pytest.mark.parametrize("weeks", [1, 3])
def test_a_reopened_day_is_forecast_as_open(weeks):
    opened = len(DAYS) - 7 * weeks
    y = sales((DAYS.day_of_week == 6) & (np.arange(len(DAYS)) < opened))
    for model in AutoSARIMA().fit(y[:opened]).update(y[opened:]), AutoSARIMA().fit(y):
        np.testing.assert_allclose(model.predict(7), 100, atol=7)


def test_one_open_day_does_not_end_a_closure_that_goes_on():
    y = sales((DAYS.day_of_week == 6) & (DAYS[-22] != DAYS))
    ahead = AutoSARIMA().fit(y[:-28]).update(y[-28:]).forecast(7).median
    np.testing.assert_allclose(ahead, [100] * 6 + [0], atol=10)


def test_one_long_closure_closes_no_weekday():
    y = sales((DAYS >= "2023-02-01") & (DAYS < "2023-03-10"))
    np.testing.assert_allclose(AutoSARIMA().fit(y).forecast(14).median, 100, atol=4)
