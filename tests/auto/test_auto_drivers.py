"""The automatic forecast with the user's own regressors and terms."""

import numpy as np
import pandas as pd
import pytest

from sktseason import AutoSARIMA
from sktseason.terms import Holidays

DAYS = pd.date_range("2023-01-01", periods=400)


def _effect(summary, name):
    (line,) = (line for line in summary.splitlines() if line.startswith(name))
    return float(line.removeprefix(name).split()[0].rstrip("%"))


@pytest.mark.parametrize("lmbda", [1, 0.5, 0])
def test_a_mixture_gives_the_users_effects_in_the_series_units(lmbda):
    rng = np.random.default_rng(0)
    on_sale = rng.random(len(DAYS)) < 0.2
    X = pd.DataFrame({"promo": np.where(on_sale, "sale", "none")}, DAYS)
    y = pd.Series(200 + 50 * on_sale + rng.normal(size=len(DAYS)), DAYS)
    y.iloc[50::100] += 30
    terms = Holidays({"<b>Fair": DAYS[50::100]})
    summary = AutoSARIMA(7, lmbda, terms=terms).fit(X, y).summary()
    assert _effect(summary, "promo=sale") == pytest.approx(50, rel=0.02)
    assert _effect(summary, "<b>Fair") > 0
    assert "<b>" not in summary._repr_html_()
    assert len(summary.splitlines()) < 25
    assert "lmbda" not in summary


def test_a_mixture_says_when_its_members_ignore_the_regressors():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"price": rng.normal(size=len(DAYS))}, DAYS)
    y = pd.Series(rng.poisson(0.3, len(DAYS)), DAYS)
    assert "make no use" in AutoSARIMA(7, counts=False).fit(X, y).summary()
    assert "make no use" not in AutoSARIMA(7).fit(X, y).summary()
    assert "make no use" not in AutoSARIMA(7, counts=False).fit(y).summary()


def test_a_holiday_changes_the_hours_of_its_day():
    """Its nights are ordinary, and the last one came long before the recent rows."""
    hours = pd.date_range("2023-01-02", periods=24 * 140, freq="h")
    days_off = pd.to_datetime(["2023-01-10", "2023-02-01", "2023-02-23", "2023-05-18"])
    working = np.sin(np.pi * hours.hour / 24) ** 4 * ~hours.normalize().isin(days_off)
    noise = np.random.default_rng(0).normal(0, 1, len(hours))
    y = pd.Series(50 + 40 * working + noise, hours)
    model = AutoSARIMA(24, 1, terms=Holidays({"Fair": days_off})).fit(y[:"2023-05-16"])
    assert (model.predict(48) - y["2023-05-17":"2023-05-18"]).abs().max() < 5


def test_a_regressor_that_last_changed_long_ago_keeps_its_effect():
    rng = np.random.default_rng(0)
    X = ((np.arange(3000) // 50 % 2 == 1) & (np.arange(3000) < 600))[:, None] * 1.0
    model = AutoSARIMA(1, 1).fit(X, 100 + 20 * X[:, 0] + rng.normal(size=3000))
    on, off = (model.forecast(1, [[value]]).mean[0] for value in (1, 0))
    assert on - off == pytest.approx(20, abs=1)
