"""The search finds cycles and special days from the dates alone."""

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter as easter_of
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sktseason import AutoSARIMA
from sktseason.datasets import load_births, load_electricity
from sktseason.terms._special_days import easter

DAYS = pd.date_range("2011-01-01", "2019-12-31")


def noisy(index, seed=0):
    noise = np.random.default_rng(seed).normal(size=len(index))
    return pd.Series(100 + lfilter([1], [1, -0.5], noise), index)


def said(model):
    return " ".join(model.summary().split())


@pytest.mark.parametrize(
    ("freq", "n", "periods"),
    [
        ("YS", 40, []),
        ("QS", 40, [4]),
        ("MS", 60, [12]),
        ("W", 200, [52.18]),
        ("D", 100, [7]),
        ("D", 800, [7, 365.25]),
        ("B", 100, [5]),
        ("h", 100, [24]),
        ("h", 600, [24, 168]),
    ],
)
def test_the_dates_imply_every_cycle_that_the_record_is_long_enough_for(
    freq, n, periods
):
    model = AutoSARIMA().fit(noisy(pd.date_range("2001", periods=n, freq=freq)))
    assert model.periods_ == pytest.approx(periods, abs=0.01)


def test_a_given_period_is_the_only_one():
    y = noisy(DAYS[:800]) + 10 * np.cos(2 * np.pi * np.arange(800) / 365.25)
    model = AutoSARIMA(7).fit(y)
    assert model.periods_ == [7] and set(model.results_["terms"]) == {""}


def test_a_list_of_periods_needs_no_dates():
    t = np.arange(660)
    cycles = 5 * np.cos(2 * np.pi * t / 10) + 8 * np.sin(2 * np.pi * t / 61.7)
    y = 50 + cycles + np.random.default_rng(0).normal(0, 0.5, 660)
    ahead = AutoSARIMA([10, 61.7]).fit(y[:600]).predict(60)
    assert np.abs(ahead - 50 - cycles[600:]).max() < 1


@pytest.mark.parametrize("period", [None, 365])
def test_daily_temperature_keeps_its_year(period):
    year = -10 * np.cos(2 * np.pi * np.arange(856 + 365) / 365.25)
    y = 2 * noisy(DAYS[:856]) - 186 + year[:856]
    ahead = AutoSARIMA(period).fit(y).predict(365)
    assert np.abs(ahead - 14 - year[856:]).mean() < 1.5


def test_hourly_demand_keeps_its_week():
    y = load_electricity().resample("h").mean()
    error = (AutoSARIMA().fit(y[:-168]).predict(168) - y[-168:]).abs().mean()
    assert error < 2 * y.diff(168)[-168:].abs().mean()


def test_easter_is_that_of_dateutil():
    years = np.arange(1700, 2400)
    found = easter(years).astype("M8[D]").tolist()
    assert found == [easter_of(year) for year in years]


def test_special_days_of_each_kind_are_found_and_forecast():
    good_fridays = [
        easter_of(year) - pd.Timedelta(days=2) for year in range(2011, 2020)
    ]
    special = (
        (DAYS.strftime("%m-%d") == "08-15")
        | ((DAYS.month == 10) & (DAYS.day_of_week == 0) & ((DAYS.day - 1) // 7 == 1))
        | DAYS.isin(pd.to_datetime(good_fridays))
    )
    y = noisy(DAYS) - 12 * special
    model = AutoSARIMA().fit(y[:"2018"])
    for name in ("15 Aug", "second Monday of Oct", "Easter -2"):
        assert name in said(model)
    ahead = model.predict(365)
    assert (ahead < 94).tolist() == special[-365:].tolist()


@pytest.mark.parametrize("n", [200, 720, 1096])
@pytest.mark.parametrize("day", ["day 1", "last day"])
def test_a_payday_is_found(n, day):
    due = DAYS.is_month_start if day == "day 1" else DAYS.is_month_end
    y = noisy(DAYS, 1) + due * np.random.default_rng(1).normal(100, 10, len(DAYS))
    model = AutoSARIMA().fit(y[:n])
    assert f"{day} of each month" in said(model)
    assert (model.predict(70) > 170).tolist() == due[n : n + 70].tolist()


def test_an_ordinary_series_seldom_has_special_days_or_shocks():
    texts = [said(AutoSARIMA().fit(noisy(DAYS[:1100], seed))) for seed in range(10)]
    assert sum("Special days: none" in text for text in texts) >= 9
    assert sum("Shocks: none" in text for text in texts) >= 9


def test_births_dip_at_thanksgiving_and_christmas_with_no_argument():
    model = AutoSARIMA().fit(load_births()[:"2003-10"])
    ahead = model.predict(61)
    thursdays = ahead[ahead.index.day_of_week == 3].sort_values()
    assert set(thursdays.index[:2].strftime("%m-%d")) == {"11-27", "12-25"}
    assert len(model.summary().splitlines()) < 20


def test_the_components_of_a_mixture_add_up():
    year = 10 * np.cos(2 * np.pi * np.arange(1100) / 365.25)
    y = noisy(DAYS[:1100]) + year
    parts = AutoSARIMA(lmbda=1, families="sarima").fit(y).components()
    assert_allclose(parts.sum(axis=1), y)
    assert np.corrcoef(parts.filter(like="Fourier").sum(axis=1), year)[0, 1] > 0.99


def test_a_long_record_is_fitted_to_its_recent_part():
    y = np.array(noisy(np.arange(20_000)))
    y[:10_000] = 100 + 30 * (y[:10_000] - 100)
    model = AutoSARIMA(1).fit(y)
    assert model.forecast(1).std[0] == pytest.approx(1, abs=0.25)
    assert "Fitted to the rows from" in said(model)
