"""SARIMA fits against published values and those of R."""

import subprocess
import sys

import numpy as np
import pytest
import reference
from pytest import approx

from sktseason import BoxCoxTransformer, SARIMAEstimator, diagnose
from sktseason.stats import boxcox_profile, li_mcleod, likelihood_ratio_test

AIRLINE = (0, 1, 1), (0, 1, 1, 12)
MIXED = (1, 0, 1), (0, 1, 1, 12)


def fit(name, *orders, log=False, **options):
    y = reference.series(name)
    return SARIMAEstimator(*orders, **options).fit(np.log(y) if log else y)


def coefficients(model):
    return [*model.ar_, *model.ma_, *model.seasonal_ar_, *model.seasonal_ma_]


def ma_errors(model):
    return model.stderr_["ma1"], model.stderr_["sma1"]


def test_logged_airline():
    model = fit("airline", *AIRLINE, log=True)
    assert coefficients(model) == approx([-0.4018, -0.5569], abs=0.001)
    assert model.sigma2_**0.5 == approx(0.03672, abs=1e-5)
    assert model.loglik_ == approx(244.6965, abs=0.01)
    assert ma_errors(model) == approx((0.0896, 0.0731), abs=0.002)
    assert li_mcleod(model, lags=24).statistic == approx(23.08, abs=0.05)
    expected = fit("airline", *AIRLINE, log=True, cov_type="expected")
    assert ma_errors(expected) == approx((0.0800, 0.0726), abs=0.002)


def test_airline_in_passengers():
    model = fit("airline", *AIRLINE, lmbda=0)
    assert model.loglik_ == approx(-490.598, abs=0.01)
    assert model.n_parameters_ == 4
    found = model.aic_, model.criterion(), model.criterion("ozaki")
    assert found == approx((989.20, 1086.57, 1087.36), abs=0.05)
    table = model.forecast(24).to_frame().iloc[[0, 11, 23]]
    expected = [
        [450.42, 450.73, 419.15, 484.03],
        [477.24, 478.83, 406.73, 559.98],
        [525.46, 530.52, 400.59, 689.25],
    ]
    found = table[["median", "mean", "lower", "upper"]].to_numpy()
    assert found == approx(np.array(expected), abs=0.05)
    assert [str(day.date()) for day in table.index[:2]] == ["1961-01-01", "1961-12-01"]


def test_airline_power():
    model, y = fit("airline", *AIRLINE, lmbda="mle"), reference.series("airline")
    assert model.lmbda_ == approx(0.149, abs=0.005)
    assert model.loglik_ == approx(-489.609, abs=0.01)
    assert BoxCoxTransformer("guerrero").fit(y).lmbda_ == approx(-0.295, abs=0.001)
    profile = boxcox_profile(y, SARIMAEstimator(*AIRLINE))
    assert profile.lmbda == approx(0.149, abs=0.005)
    low, high = profile.interval
    assert low < 0 < high < 0.5
    assert (high - low) / 2 / 1.96 == approx(model.stderr_["lmbda"], rel=0.02)
    at_limit = fit("airline", *AIRLINE, lmbda=high).loglik_
    assert 2 * (model.loglik_ - at_limit) == approx(3.8415, abs=0.01)


def test_airline_with_gaps():
    y = np.log(reference.series("airline"))
    y.iloc[[29, 30, 31, 76, 139]] = np.nan
    model = SARIMAEstimator(*AIRLINE).fit(y)
    assert coefficients(model) == approx([-0.3888, -0.5513], abs=0.001)
    assert model.loglik_ == approx(235.288, abs=0.01)


def test_alert():
    model, larger = fit("alert_co2", *AIRLINE), fit("alert_co2", (0, 1, 2), AIRLINE[1])
    assert coefficients(model) == approx([-0.5792, -0.8206], abs=0.001)
    assert ma_errors(model) == approx((0.0791, 0.1137), abs=0.002)
    assert model.sigma2_ == approx(0.5446, abs=0.001)
    assert model.loglik_ == approx(-139.548, abs=0.01)
    assert coefficients(larger) == approx([-0.5714, -0.0165, -0.8274], abs=0.001)
    assert larger.loglik_ == approx(-139.533, abs=0.01)
    test = likelihood_ratio_test(model, larger)
    assert (test.statistic, test.df, test.passed) == (approx(0.03, abs=0.005), 1, True)


def test_alert_checks():
    found = diagnose(fit("alert_co2", *AIRLINE))
    box, shapiro = found.ljung_box, found.shapiro_wilk
    assert (box.statistic, box.df) == (approx(25.59, abs=0.05), 22)
    assert box.pvalue == approx(0.27, abs=0.005)
    assert shapiro.statistic == approx(0.982, abs=0.001)
    assert shapiro.pvalue == approx(0.11, abs=0.005)
    assert str(found.outliers.largest)[:7] == "1998-09"
    assert box.passed and found.li_mcleod.passed and found.periodic_correlation.passed


def test_mauna_loa():
    model = fit("mauna_loa_co2", *AIRLINE)
    assert coefficients(model) == approx([-0.3304, -0.8582], abs=0.001)
    assert model.sigma2_ == approx(0.0999, abs=1e-4)
    assert model.loglik_ == approx(-55.805, abs=0.01)


def test_london():
    model = fit("london_water", *MIXED, constant=True, lmbda=-0.75)
    assert coefficients(model) == approx([0.558, -0.249, -0.881], abs=0.001)
    assert model.sigma2_ == approx(1.815e-6, abs=1e-9)
    assert model.loglik_ == approx(-840.703, abs=0.01)
    free = fit("london_water", *MIXED, constant=True, lmbda="mle")
    assert free.lmbda_ == approx(-0.63, abs=0.01)


def test_saugeen():
    model = fit("saugeen_monthly", *MIXED, lmbda=0)
    assert coefficients(model)[:2] == approx([0.6605, -0.2188], abs=0.001)
    assert model.seasonal_ma_[0] == approx(-1, abs=0.01)
    assert model.loglik_ == approx(-2721.782, abs=0.01)
    assert model.criterion() == approx(5542.80, abs=0.05)
    check = diagnose(model).periodic_correlation
    assert (check.statistic, check.df) == (approx(59.6, abs=0.5), 12)


def test_chocolate():
    fits = [fit("chocolate", (p, 1, 1), (2, 1, 1, 12), log=True) for p in (3, 4, 2)]
    assert [m.loglik_ for m in fits] == approx([379.808, 380.089, 378.853], abs=0.01)
    ahead = fits[0].forecast(2)
    assert list(ahead.mean) == approx([9.2423, 9.2473], abs=0.001)
    assert list(ahead.std) == approx([0.1019, 0.1056], abs=0.001)
    # By those likelihoods the smallest model's AIC is the lowest, by 0.09.
    assert [m.aic_ for m in fits] == approx([-743.616, -742.178, -743.706], abs=0.05)


def test_large_chocolate_model():
    model = fit("chocolate", (5, 1, 1), (4, 1, 1, 12), log=True)
    assert model.loglik_ >= 385.94
    assert all(0 < error < np.inf for error in model.stderr_.values())


def test_denver():
    model = fit("denver_boardings", (0, 0, 3), (1, 0, 0, 12))
    expected = [0.7290, 0.6116, 0.2950, 0.8776, 12.5455]
    assert [*coefficients(model), model.mean_] == approx(expected, abs=0.001)
    assert model.loglik_ == approx(143.544, abs=0.01)


def test_st_lawrence():
    subset, first, full = (fit("st_lawrence", (p, 0, 0)) for p in ([1, 3], 1, 3))
    assert full.ar_ == approx([0.6584, -0.0863, 0.2180], abs=0.001)
    assert full.sigma2_**0.5 == approx(408.94, abs=0.01)
    assert subset.ar_ == approx([0.6182, 0.1789], abs=0.001)
    logliks = [m.loglik_ for m in (subset, first, full)]
    assert logliks == approx([-721.646, -723.814, -721.388], abs=0.01)
    assert subset.aic_ < min(first.aic_, full.aic_)
    assert not likelihood_ratio_test(first, subset).passed
    assert likelihood_ratio_test(subset, full).statistic == approx(0.516, abs=0.01)
    found = diagnose(subset)
    for name in ("skewness", "kurtosis", "variance_trend", "variance_level"):
        assert abs(getattr(found, name).statistic) < getattr(found, name).stderr


def test_sunspots():
    subset = fit("sunspots", ([1, 2, 9], 0, 0), lmbda=0.5, shift=1)
    found = [*subset.ar_, subset.mean_, subset.sigma2_**0.5]
    assert found == approx([1.2437, -0.5228, 0.1944, 10.689, 2.0543], abs=0.001)
    product = fit("sunspots", (2, 0, 0), (1, 0, 0, 9), lmbda=0.5, shift=1)
    found = [*coefficients(product), product.sigma2_**0.5]
    assert found == approx([1.3783, -0.6770, 0.2142, 2.1958], abs=0.001)
    assert product.mean_ == approx(10.62, abs=0.005)  # printed to two decimals


def test_drivers():
    table = reference.table("uk_drivers")
    X = table[["petrol_price", "law"]].assign(petrol_price=np.log(table.petrol_price))
    model = SARIMAEstimator((1, 0, 0), AIRLINE[1]).fit(X, np.log(table.drivers))
    expected = [0.4392, -0.7974, -0.3823, -0.1877]
    assert [*coefficients(model), *model.coef_] == approx(expected, abs=0.001)
    assert model.loglik_ == approx(196.508, abs=0.01)
    assert list(model.params_) == ["ar1", "sma1", "sigma2", "petrol_price", "law"]


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("mss", [-0.4018, -0.5569]),
        ("uls", [-0.3959, -0.6135]),
        ("css", [-0.3772, -0.5724]),
    ],
)
def test_other_estimators(method, expected):
    model = fit("airline", *AIRLINE, log=True, method=method)
    assert coefficients(model) == approx(expected, abs=0.001)


def test_london_by_modified_sum_of_squares():
    y = ((reference.series("london_water") ** -0.75 - 1) / -0.75).diff(12).dropna()
    model = SARIMAEstimator((1, 0, 1), (0, 0, 1, 12), False, "mss").fit(y - y.mean())
    assert coefficients(model) == approx([0.618, -0.297, -0.851], abs=0.001)
    assert model.sigma2_ == approx(1.86e-6, abs=5e-9)


DAILY = """
import resource, sys
import numpy as np
from sktseason import SARIMAEstimator
y = np.load(sys.argv[1])
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
model = SARIMAEstimator((1, 0, 1), (0, 1, 1, 365)).fit(y)
grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
print(model.loglik_, grown * (1 if sys.platform == "darwin" else 1024))
"""


def test_ten_years_of_days_in_little_memory(tmp_path):
    pytest.importorskip("resource")
    y = reference.series("saugeen_daily")
    y = np.log(y[(y.index.month != 2) | (y.index.day != 29)].to_numpy()[-3650:])
    np.save(tmp_path / "y.npy", y)
    command = [sys.executable, "-c", DAILY, tmp_path / "y.npy"]
    loglik, grown = map(float, subprocess.check_output(command).split())
    assert loglik == approx(1429.89, abs=0.01)
    assert grown < 50e6
