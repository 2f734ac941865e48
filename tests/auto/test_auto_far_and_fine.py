"""Fine rows keep their cycles, short records their peaks, and far means their range."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sktseason import AutoSARIMA, SARIMAEstimator
from sktseason.terms import Fourier, Holidays

pd = pytest.importorskip("pandas")


def noise(n, size=1.0, seed=1):
    return np.random.default_rng(seed).normal(0, size, n)


def error(found, true):
    return np.abs(np.asarray(found) - np.asarray(true)).mean()


def test_two_minute_rows_keep_their_day():
    dates = pd.date_range("2024-05-06", periods=13 * 720, freq="2min")
    true = pd.Series(300 - 100 * np.cos(np.arange(len(dates)) * np.pi / 360), dates)
    ahead = AutoSARIMA().fit((true + noise(len(true), 3))[:-720]).predict(720)
    assert error(ahead, true[-720:]) < 3


def test_ten_minute_rows_keep_their_weekend():
    dates = pd.date_range("2024-01-01", periods=35 * 144, freq="10min")
    busy = np.sin(np.pi * np.arange(len(dates)) / 144) ** 4
    true = pd.Series(10 + 80 * busy * np.where(dates.day_of_week < 5, 1, 0.1), dates)
    ahead = AutoSARIMA().fit((true + noise(len(true), 2))[:-1008]).predict(1008)
    assert error(ahead[-288:], true[-288:]) < 2


def test_opening_hours_follow_the_clock_back():
    dates = pd.date_range("2024-02-20", "2024-11-06", freq="h", tz="America/New_York")
    true = pd.Series(10.0 + 60 * ((dates.hour >= 7) & (dates.hour < 15)), dates)
    ahead = AutoSARIMA().fit((true + noise(len(true)))[:"2024-11-01"]).predict(96)
    assert (ahead - true).abs().max() < 15


def test_a_solar_panel_s_mean_stays_in_range_for_months():
    dates = pd.date_range("2023-04-01", periods=90 * 24, freq="h")
    sun = np.maximum(-np.cos(np.pi * dates.hour / 12), 0).round(9)
    y = pd.Series(
        sun * np.repeat(np.random.default_rng(3).uniform(10, 90, 90), 24), dates
    )
    last = AutoSARIMA().fit(y).predict(50 * 24)[-24:]
    assert last.max() < y.max() and last.mean() == pytest.approx(y.mean(), rel=0.4)


def test_a_flashy_river_keeps_its_level_for_a_year():
    rng = np.random.default_rng(2)
    storms = rng.exponential(1.2, 730) * (rng.random(730) < 0.05)
    logs = lfilter([1], [1, -0.92], storms + noise(730, 0.05))
    y = pd.Series(5 * np.exp(logs), pd.date_range("2001-01-01", periods=730))
    assert 0.4 < AutoSARIMA().fit(y).predict(365).mean() / y.mean() < 2.5


@pytest.mark.parametrize(
    ("freq", "period", "n"), [("QS", 4, 32), ("W", 1, 130), ("h", 24, 1200)]
)
def test_a_past_closure_spoils_neither_the_centre_nor_the_spread(freq, period, n):
    true = 100 + 10 * np.cos(np.arange(n + 8) * 2 * np.pi / period)
    y = pd.Series(
        (true + noise(n + 8, 2))[:n], pd.date_range("2001", periods=n, freq=freq)
    )
    y.iloc[-n // 3 : -n // 8] = 0
    model = AutoSARIMA().fit(y)
    assert "Taken as missing" in model.summary()
    lower, upper = model.forecast(8).interval()
    assert (true[n:] - 15 < lower).all() and (upper < true[n:] + 15).all()


def test_a_dry_season_is_no_closure():
    dates = pd.date_range("2015-01-01", periods=1460)
    dry = (
        np.abs(dates.day_of_year - 200) < np.array([30, 45, 25, 40])[dates.year - 2015]
    )
    y = pd.Series(np.where(dry, 0, 10 + noise(1460)), dates)
    assert "Taken as missing" not in AutoSARIMA().fit(y).summary()


def shop(seed):
    """Return two years of weeks with two holiday peaks each, and the truth of three."""
    dates = pd.date_range("2015-01-03", periods=156, freq="W-SAT")
    eves = (dates - pd.Timedelta(days=2)).strftime("%m-%d")
    peaks = 0.7 * (
        (eves >= "11-22") & (eves <= "11-28") | (eves >= "12-18") & (eves <= "12-24")
    )
    true = pd.Series(500 * np.exp(0.1 * np.sin(np.arange(156) / 8.305) + peaks), dates)
    return (true * np.exp(noise(156, 0.04, seed)))[:104], true[104:]


@pytest.mark.filterwarnings("ignore:Dropped")  # by a seasonal difference
@pytest.mark.parametrize("terms", [None, Holidays("US")])
def test_two_years_of_weeks_forecast_a_third(terms):
    pytest.importorskip("holidays")
    y, true = shop(0)
    ahead = AutoSARIMA(terms=terms).fit(y).predict(52)
    assert error(ahead[:45], true[:45]) < 30
    assert 650 < ahead[45:].max() < 1.5 * y.max()


@pytest.mark.filterwarnings("ignore:.*far outside")
def test_columns_that_start_late_do_not_explain_the_peaks():
    y, true = shop(1)
    X = (
        np.random.default_rng(0).lognormal(5, 1.5, (156, 5))
        * (np.arange(156) > 92)[:, None]
    )
    ahead = AutoSARIMA().fit(X[:104], y).predict(X[104:])
    assert error(ahead[:45], true[:45]) < 30


def test_a_driver_that_moved_a_few_times_is_used_if_it_always_acted():
    depth = np.zeros(300)
    depth[20::35] = np.linspace(0.1, 0.4, 8)
    model = AutoSARIMA(7).fit(depth[:, None], 100 + 100 * depth + noise(300))
    assert_allclose(model.predict([[0.0], [0.3]]), [100, 130], atol=3)


def test_drawn_parameters_near_a_unit_root_stay_near_the_series():
    y = 100 + np.cumsum(0.08 + noise(300, 0.3))
    model = SARIMAEstimator((2, 0, 1), (1, 0, 1, 12), constant=True).fit(y)
    paths = model.simulate(12, 40, random_state=0, parameter_uncertainty=True)
    assert_allclose(paths[-1], y[-1], rtol=0.1)


@pytest.mark.parametrize("model", [SARIMAEstimator((1, 0, 0)), AutoSARIMA(7)])
def test_waves_on_part_of_their_cycle_are_named(model):
    with pytest.warns(
        UserWarning, match=r"Fourier\(365.25\) is fitted to 22% of its cycle"
    ):
        model.set_params(terms=Fourier(365.25, 2)).fit(100 + noise(80))


def test_dates_alone_are_pointed_to_a_number_of_steps():
    y = pd.Series(noise(40), pd.date_range("2020-01-01", periods=40, freq="MS"))
    with pytest.raises(ValueError, match=r"predict\(12\)"):
        SARIMAEstimator((1, 0, 0)).fit(y).predict(y.index.shift(40)[:3])


def test_fitted_values_in_blocks_are_those_of_the_whole(monkeypatch):
    dates = pd.date_range("2024-01-01", periods=600, freq="h")
    X = pd.DataFrame({"a": noise(600, seed=5)}, dates)
    y = 50 + 10 * np.sin(np.arange(600) * np.pi / 12) + 3 * X["a"] + noise(600)
    whole = (model := AutoSARIMA().fit(X, y)).fitted_values_
    for module in "terms._rows", "models._member", "models._base":
        monkeypatch.setattr(f"sktseason.{module}.BLOCK", 170)
    pd.testing.assert_series_equal(model.fitted_values_, whole, rtol=1e-9)


def test_families_without_a_likelihood_need_the_mixture():
    with pytest.raises(ValueError, match="combine=True"):
        AutoSARIMA(7, families="regression", combine=False).fit(noise(50))
