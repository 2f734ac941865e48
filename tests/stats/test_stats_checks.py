"""Each residual check: published values, its rate, and the fault that it finds."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose
from scipy import linalg, optimize, signal

from sktseason import stats
from sktseason._core.arma.polynomials import (
    apply_operator,
    difference_operator,
    lag_polynomial,
    product,
    ratio_weights,
)
from sktseason._core.periodic.moments import (
    lagged_covariances,
    periodic_autocovariances,
    regress_on_lags,
    season_moments,
)
from sktseason.stats._residuals import read_residuals

AIRLINE = ((1, 1), (1, 12))


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def record(values, **fields):
    return replace(read_residuals(values), **fields)


def exact_record(y, ar=(), ma=(), differences=()):
    """The innovations of a known model, from its dense covariance matrix."""
    operator, base = difference_operator(*differences), read_residuals(y)
    w = apply_operator(operator, base.values)
    psi = ratio_weights(
        product(lag_polynomial(lags, np.array(c)) for lags, c in ma),
        product(lag_polynomial(lags, -np.array(c)) for lags, c in ar),
        2000,
    )
    covariances = np.correlate(psi, psi, "full")[1999:][: len(w)]
    root = linalg.cholesky(linalg.toeplitz(covariances), lower=True)
    innovations = linalg.solve_triangular(root, w, lower=True)
    values = np.append(np.full(len(operator) - 1, np.nan), innovations)
    return replace(
        base,
        values=values / np.sqrt(np.mean(innovations**2)),
        level=base.values - values,
        ar_factors=list(ar),
        ma_factors=list(ma),
    )


def periodic_record(y, period, order):
    """The residuals of a periodic autoregression fitted by Yule-Walker."""
    seasons = np.arange(len(y)) % period
    z = y - season_moments(y, seasons, period)[1][seasons]
    covariances = periodic_autocovariances(z, seasons, period, order)
    ar, variances, _ = regress_on_lags(lagged_covariances(covariances, order))
    level = sum(ar[seasons, k] * np.roll(z, k + 1) for k in range(order))
    values = (z - level) / np.sqrt(variances[seasons])
    values[:order] = np.nan
    counts = np.full(period, order)
    return record(values, level=level, period=period, season_coefficients=counts)


def periodic_series(coefficients, n, count, lag=1):
    y = np.random.default_rng(0).normal(size=(n, count))
    for t in range(lag, n):
        y[t] += coefficients[t % len(coefficients)] * y[t - lag]
    return y.T


def test_alert_airline_model():
    ma = [((1,), [-0.5792]), ((12,), [-0.8206])]
    fit = exact_record(reference.series("alert_co2"), ma=ma, differences=AIRLINE)
    result = stats.diagnose(fit)
    assert result.ljung_box.statistic == pytest.approx(25.59, abs=0.05)
    assert (result.ljung_box.df, round(result.ljung_box.pvalue, 2)) == (22, 0.27)
    assert round(result.shapiro_wilk.statistic, 3) == 0.982
    assert round(result.shapiro_wilk.pvalue, 2) == 0.11
    assert result.li_mcleod.passed
    assert str(result.outliers.largest)[:7] == "1998-09"
    likely = stats.outliers(fit, level=0.9)
    assert likely.dates.strftime("%Y-%m").tolist() == ["1998-09"]
    assert "1998-09" in likely.advice


def test_airline_li_mcleod():
    y, ma = np.log(reference.series("airline")), [((1,), [-0.4018]), ((12,), [-0.5569])]
    result = stats.li_mcleod(exact_record(y, ma=ma, differences=AIRLINE))
    assert result.statistic == pytest.approx(23.08, abs=0.05)


def test_saugeen_needs_a_periodic_model():
    y = np.log(reference.series("saugeen_monthly"))
    ar, ma = [((1,), [0.6605])], [((1,), [-0.2188]), ((12,), [-1.0])]
    result = stats.diagnose(exact_record(y, ar, ma, ((1, 12),)))
    assert result.periodic_correlation.statistic == pytest.approx(59.8, abs=0.5)
    assert result.periodic_correlation.df == 12
    assert "PeriodicAR" in repr(result)
    periodic = stats.diagnose(periodic_record(y.to_numpy(), 12, 1))
    assert periodic.periodic_correlation.passed
    assert "periodic" not in " ".join(periodic.advice).lower()


def test_st_lawrence_is_gaussian_with_a_steady_variance():
    y = reference.series("st_lawrence")
    fit = exact_record(y - y.mean(), ar=[((1, 3), [0.6182, 0.1789])])
    result = stats.diagnose(fit)
    for name in ("skewness", "kurtosis", "variance_trend", "variance_level"):
        assert abs(getattr(result, name).statistic) < getattr(result, name).stderr
    assert result.passed
    assert result.periodic_correlation is None


def test_agreement_with_statsmodels():
    diagnostic = pytest.importorskip("statsmodels.stats.diagnostic")
    tools = pytest.importorskip("statsmodels.stats.stattools")
    values = 0.3 + noise(150)
    theirs = diagnostic.acorr_ljungbox(values, lags=[24], model_df=2).iloc[0]
    ours = stats.ljung_box(values, 24, 2)
    assert_allclose([ours.statistic, ours.pvalue], theirs)
    skew, kurtosis = tools.jarque_bera(values)[2:]
    assert_allclose(stats.skewness(values).statistic, skew)
    assert_allclose(stats.kurtosis(values).statistic, kurtosis - 3)


def test_mcleod_limits_match_their_closed_forms():
    fit = record(noise(10_000), ar_factors=[((1,), np.array([0.6]))])
    expected = 1 - 0.6 ** (2 * np.arange(5)) * (1 - 0.36)
    assert_allclose(stats.residual_acf(fit, 5).stderr[1:], np.sqrt(expected) / 100)
    # The weights of this factor have hardly begun to fall by the last lag shown.
    fit = record(noise(10_000), ma_factors=[((12,), np.array([-0.9]))])
    assert_allclose(stats.residual_acf(fit, 24).stderr[[11, 12]], [0.01, 0.009])


@pytest.mark.parametrize("ma", [0.0, -0.5, -1.0, -30.0])
def test_mcleod_limits_survive_awkward_models(ma):
    factors = {"ar_factors": [((1,), [0.5]), ((), [])], "ma_factors": [((1,), [ma])]}
    stderr = stats.residual_acf(record(noise(400), **factors)).stderr[1:]
    assert ((stderr > 0) & (stderr <= 0.05)).all()


def test_variance_slope_is_the_maximum_likelihood_estimate():
    driver = 1e6 + 50 * noise(200, 1)
    centred = driver - driver.mean()
    values = noise(200) * np.exp(0.005 * centred)
    best = optimize.minimize_scalar(
        lambda chi: np.log(np.mean(values**2 * np.exp(-chi * centred))), (0, 0.01)
    )
    result = stats.variance_level(values, driver)
    assert_allclose(result.statistic, best.x, rtol=1e-5)
    assert_allclose(result.stderr, np.sqrt(2 / np.sum(centred**2)))


@cache
def true_model_diagnoses(gaps):
    results = []
    for seed in range(400):
        y = signal.lfilter([1], [1, -0.6], noise(241, seed))
        y[np.random.default_rng(seed + 1000).random(241) < gaps] = np.nan
        phi = np.nansum(y[1:] * y[:-1]) / np.nansum(y[:-1] ** 2 + 0 * y[1:])
        level, ar = phi * y[:-1], [((1,), np.array([phi]))]
        fit = record(y[1:] - level, level=level, ar_factors=ar, period=12)
        results.append(stats.diagnose(fit))
    return results


CHECKS = """ljung_box li_mcleod periodic_correlation skewness kurtosis shapiro_wilk
variance_trend variance_level outliers"""


def assert_nominal(passes):
    """Allow three binomial standard errors around 5%."""
    assert abs(0.95 - np.mean(passes)) < 3 * np.sqrt(0.05 * 0.95 / len(passes))


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("name", CHECKS.split())
def test_true_models_fail_at_the_nominal_rate(name, gaps):
    assert_nominal([getattr(d, name).passed for d in true_model_diagnoses(gaps)])


def test_mcleod_limits_hold_at_lag_1():
    found = [d.residual_acf.significant_lags for d in true_model_diagnoses(0)]
    assert_nominal([1 not in lags for lags in found])


RIVER = [0.6, 0.5, 0.2, -0.3, 0.5, 0.6, 0.7, 0.4, 0.7, 1.05, 0.8, 0.6]


@pytest.mark.parametrize(
    ("coefficients", "cycles", "order"),
    [(RIVER, 20, 1), (RIVER, 40, 2), ([0.97], 60, 1)],
)
def test_periodic_models_fail_at_the_nominal_rate(coefficients, cycles, order):
    series = periodic_series(coefficients, 12 * cycles, 400)
    fits = [periodic_record(y, 12, order) for y in series]
    for check in (stats.ljung_box, stats.li_mcleod, stats.periodic_correlation):
        assert_nominal([check(fit).passed for fit in fits])
    assert_nominal([stats.periodic_portmanteau(fit)[5].passed for fit in fits])


def test_fitting_each_seasons_variance_does_not_look_like_light_tails():
    fits = [periodic_record(y, 52, 1) for y in periodic_series([0.6], 52 * 12, 200)]
    results = [stats.kurtosis(fit) for fit in fits]
    # Uncorrected, twelve cycles give a bias of -6 / 13: over two standard errors.
    assert abs(np.mean([r.statistic for r in results])) < results[0].stderr / 2
    y = noise(52 * 12)
    y[99] = 30
    result = stats.outliers(periodic_record(y, 52, 1))
    assert result.largest == 99
    assert result.statistic > np.sqrt(12)  # out of reach without the correction


def test_too_low_a_periodic_order_is_found_in_its_season():
    y = periodic_series([0, 0, 0.9, 0], 800, 1, lag=2)[0]
    result = stats.diagnose(periodic_record(y, 4, 1))
    assert "higher order" in result.periodic_correlation.advice
    assert not result.periodic_portmanteau[2].passed
    assert "season 2" in result.worst_season.advice
    assert "PeriodicAR" not in repr(result)


A = noise(480)
RAMP = np.linspace(1, 3, 480)


@pytest.mark.parametrize(
    ("name", "values", "advice"),
    [
        ("ljung_box", A + 0.5 * np.roll(A, 12), "autocorrelated"),
        ("li_mcleod", A + 0.5 * np.roll(A, 1), "autocorrelated"),
        ("periodic_correlation", periodic_series([0.5, -0.5], 480, 1)[0], "PeriodicAR"),
        ("skewness", np.exp(A / 3), "lower Box-Cox power, lmbda"),
        ("skewness", -np.exp(A / 3), "higher Box-Cox power, lmbda"),
        ("kurtosis", A * np.abs(A), "heavy"),
        ("kurtosis", np.tanh(A), "light"),
        ("shapiro_wilk", np.tanh(A), "not Gaussian"),
        ("variance_trend", A / RAMP, "shrinks with time.*lmbda"),
        ("variance_level", A * RAMP, "grows with the level.*lmbda"),
        ("outliers", A + 7 * (np.arange(480) == 99), "an outlier at row 99"),
    ],
)
def test_each_check_finds_its_fault(name, values, advice):
    result = getattr(stats, name)(record(values, level=RAMP, period=12))
    assert result.pvalue < 0.001
    assert not result.passed
    assert all(part in result.advice for part in advice.split(".*"))


def test_a_wild_outlier_does_not_hide_others():
    pd = pytest.importorskip("pandas")
    y = pd.Series(noise(100), pd.date_range("2000-01", periods=100, freq="MS"))
    y.iloc[[3, 12, 50]] = np.nan, -6, 1e6
    frame = stats.outliers(y).to_frame()
    assert frame.index.strftime("%Y-%m").tolist() == ["2001-01", "2004-03"]
    assert frame["row"].tolist() == [12, 50]


def test_missing_rows_at_the_ends_change_nothing():
    padded = np.concatenate([np.full(12, np.nan), A, np.full(5, np.nan)])
    one, other = (stats.diagnose(values, period=12).checks for values in (A, padded))
    assert_allclose([c.pvalue for c in one], [c.pvalue for c in other])


def test_shapiro_wilk_of_a_long_series():
    assert stats.shapiro_wilk(noise(20_000)).pvalue > 0.01
    assert not stats.shapiro_wilk(np.tanh(noise(20_000))).passed


@pytest.mark.parametrize(
    ("n", "period", "used", "lags"),
    [
        (200, 12, 2, 24),
        (40, 12, 0, 12),
        (20, 12, 0, 5),
        (200, 1, 0, 20),
        (99, 2, 5, 20),
    ],
)
def test_default_lags(n, period, used, lags):
    assert stats.ljung_box(noise(n), None, used, period=period).df == lags - used


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stats.ljung_box(A, 480), "less than"),
        (lambda: stats.ljung_box(A, 10**12), "limit"),
        (lambda: stats.li_mcleod(A, 2, 2), "must exceed"),
        (lambda: stats.li_mcleod(A, 5, -1), "n_coefficients"),
        (lambda: stats.residual_acf(A, 480), "less than"),
        (lambda: stats.periodic_correlation(A), "period"),
        (lambda: stats.periodic_correlation(A, 400), "more cycles"),
        (lambda: stats.periodic_portmanteau(A, 480, 12), "less than"),
        (lambda: stats.ljung_box(periodic_record(A, 4, 1), period=6), "4 seasons"),
        (lambda: stats.skewness(A[:5]), "at least 8"),
        (lambda: stats.kurtosis(np.ones(30)), "constant"),
        (lambda: stats.variance_level(A), "fitted"),
        (lambda: stats.variance_level(A, RAMP[1:]), "479 rows"),
        (lambda: stats.variance_level(A, np.ones(480)), "constant"),
        (lambda: stats.outliers(A, level=1), "level"),
        (lambda: stats.diagnose(A, lags=0), "lags"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
