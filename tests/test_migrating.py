"""The rows of `docs/migrating.md`, against what the other libraries printed.

The figures come from R 4.2.2 with forecast 8.20, statsmodels 0.15.0, pmdarima 2.1.1 and
statsforecast 2.1.1, run on the bundled airline and Nile series.
"""

import numpy as np
import pytest
from pytest import approx

import sktseason as sk
from sktseason import SARIMAEstimator, stats
from sktseason.datasets import load_airline, load_nile
from sktseason.terms import Fourier, Intervention

pytest.importorskip("pandas")

AIRLINE = (0, 1, 1), (0, 1, 1, 12)


@pytest.fixture
def logged():
    return SARIMAEstimator(*AIRLINE).fit(np.log(load_airline()))


def test_statsmodels_sarimax(logged):
    assert (logged.loglik_, logged.aic_) == approx((244.6965, -483.3930), abs=1e-3)
    errors = logged.stderr_["ma1"], logged.stderr_["sma1"]
    assert errors == approx((0.08964, 0.07311), abs=1e-4)  # cov_type="approx"
    by_row, by_date = logged.fitted_values_.iloc[20:23], logged.fitted_values_["1955":]
    assert list(by_row) == approx([5.04101, 4.92039, 4.76768], abs=1e-4)
    assert list(by_date[:3]) == approx([5.44895, 5.45302, 5.6304], abs=1e-4)
    limits = [side.iloc[-1] for side in logged.forecast(12).interval(0.9)]
    assert limits == approx([6.03383, 6.30221], abs=1e-4)
    assert logged.update([6.1]).predict(1).item() == approx(6.04768, abs=1e-4)


def test_statsmodels_regression_reports_an_intercept():
    y = load_nile()
    X = (y.index.year >= 1899)[:, None].astype(float)
    model = SARIMAEstimator((1, 0, 0), constant=True).fit(X, y)
    assert model.aic_ == approx(1257.078, abs=1e-3)
    assert model.mean_ == approx(1098.517, abs=0.05)  # R's "intercept"
    assert model.mean_ * (1 - model.ar_[0]) == approx(922.78, rel=1e-3)


def test_statsmodels_correlations():
    y = load_airline()
    assert stats.acf(y).values[1:4] == approx([0.94805, 0.87557, 0.80668], abs=1e-5)
    assert stats.pacf(y).values[1:4] == approx([0.94805, -0.22942, 0.03815], abs=1e-5)
    found = sk.SARIMAProcess([0.5], [0.3]).autocovariance(2)
    assert found == approx([1.85333, 1.22667, 0.61333], abs=1e-5)


def test_the_drift_of_pmdarima_and_r():
    model = SARIMAEstimator((1, 0, 0), AIRLINE[1], constant=True)
    model.fit(np.log(load_airline()))
    assert model.loglik_ == approx(245.013, abs=0.005)
    assert model.mean_ / 12 == approx(0.009961, abs=1e-5)  # R
    assert model.mean_ * (1 - model.ar_[0]) == approx(0.02632, rel=0.01)  # pmdarima
    assert model.predict(12).iloc[-1] == approx(6.21956, abs=1e-3)


def test_statsforecast_windows():
    model = SARIMAEstimator(*AIRLINE)
    result = sk.backtest(model, np.log(load_airline()), steps=12, first=-16)
    assert list(result.by_lead["n"]) == [5] * 12


def test_r_arima(logged):
    assert [*logged.ma_, *logged.seasonal_ma_] == approx([-0.40183, -0.55694], abs=1e-4)
    assert logged.sigma2_ == approx(0.001348, abs=1e-6)
    residuals = logged.residuals_.iloc[[13, 14, 143]]
    assert list(residuals) == approx([0.03172, 0.01200, -0.01497], abs=1e-4)
    subset = SARIMAEstimator(([1, 3], 0, 0)).fit(load_nile())
    assert subset.aic_ == approx(1284.619, abs=1e-3)


def test_a_held_coefficient():
    model = SARIMAEstimator((1, 0, 1), fixed={"ar1": 0.8}).fit(load_nile())
    assert model.aic_ == approx(1280.348, abs=1e-3)  # R
    assert model.ma_[0] == approx(-0.42776, abs=1e-4)  # statsforecast


def test_terms_in_place_of_regressors():
    waves = SARIMAEstimator((0, 1, 1), terms=[Fourier(12, 2)])
    assert waves.fit(np.log(load_airline())).loglik_ == approx(194.4107, abs=1e-3)
    dam = SARIMAEstimator((1, 0, 0), terms=[Intervention("1899")])
    assert dam.fit(load_nile()).aic_ == approx(1257.078, abs=1e-3)


def test_kpss_and_long_memory():
    assert stats.kpss(load_nile(), lags=4).statistic == approx(0.96543, abs=1e-5)
    assert sk.FractionalARMA().fit(load_nile()).d_ == approx(0.3639, abs=1e-3)


def test_r_forecast():
    model = SARIMAEstimator(*AIRLINE, lmbda=0).fit(load_airline())
    ahead = model.forecast(12)
    assert ahead.median.iloc[-1] == approx(477.243, abs=0.01)
    assert ahead.mean.iloc[-1] == approx(478.858, abs=0.05)  # biasadj, with its sigma2
    lower, upper = (side.iloc[-1] for side in ahead.interval(0.9))
    assert 416.84 < lower < 417.5 and 545.5 < upper < 546.40
    following = model.update([445, 420]).forecast(1)
    assert following.median.item() == approx(473.767, abs=0.01)
