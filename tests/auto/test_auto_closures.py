"""Rows of a kind that has always been 0 are forecast as 0, and spoil no others."""

import numpy as np
import pandas as pd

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


def test_one_long_closure_closes_no_weekday():
    y = sales((DAYS >= "2023-02-01") & (DAYS < "2023-03-10"))
    np.testing.assert_allclose(AutoSARIMA().fit(y).forecast(14).median, 100, atol=4)
