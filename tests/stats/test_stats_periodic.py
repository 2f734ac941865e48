"""Moments of each season, and the periodic Yule-Walker equations."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose

from sktseason._core.periodic.moments import (
    lagged_covariances,
    periodic_autocovariances,
    regress_on_lags,
    season_moments,
)
from sktseason.stats import (
    acf,
    pacf,
    periodic_acf,
    periodic_pacf,
    seasonal_mean,
    seasonal_std,
)

# From R's pear, January first.
SAUGEEN = """0.6474 0.4977 0.2451 -0.3123 0.5300 0.6091 0.7086 0.4228 0.7038 1.0594
0.7699 0.5900"""
SAUGEEN_VARIANCES = """0.2452 0.1945 0.3346 0.1834 0.1509 0.1169 0.1657 0.0873 0.1103
0.1681 0.1559 0.2383"""
FRASER = """0.6633 0.7617 0.8128 0.7652 0.2018 0.1851 0.7154 0.7509 0.7506 0.8906
0.7544 0.7452"""


def numbers(text):
    return np.array(text.split(), dtype=float)


def yule_walker(values, seasons, count, order):
    centred = values - season_moments(values, seasons, count)[1][seasons]
    covariances = periodic_autocovariances(centred, seasons, count, order)
    return regress_on_lags(lagged_covariances(covariances, order))


def river(name):
    y = reference.series(name)
    return yule_walker(np.log(y.to_numpy()), y.index.month.to_numpy() - 1, 12, 1)


def periodic_ar(coefficients, n):
    y = np.random.default_rng(0).normal(size=n).tolist()
    for t in range(2, n):
        first, second = coefficients[t % len(coefficients)]
        y[t] += first * y[t - 1] + second * y[t - 2]
    return np.array(y)


def test_rivers_agree_with_pear():
    coefficients, variances, _ = river("saugeen_monthly")
    assert_allclose(coefficients[:, 0], numbers(SAUGEEN), atol=1e-4)
    assert_allclose(variances, numbers(SAUGEEN_VARIANCES), atol=1e-4)
    assert_allclose(river("fraser_monthly")[0][:, 0], numbers(FRASER), atol=0.02)


def test_moments_of_constant_and_unobserved_seasons():
    values = np.array([0.1, 1, np.nan, 0.1, 3, np.nan, 0.1, np.nan, np.nan])
    counts, means, stds = season_moments(values, np.arange(9) % 3, 4)
    assert counts.tolist() == [3, 2, 0, 0]
    np.testing.assert_array_equal(means, [0.1, 2, np.nan, np.nan])
    np.testing.assert_array_equal(stds, [0, 1, np.nan, np.nan])
    assert np.isnan(season_moments(np.full(3, np.nan), np.arange(3), 3)[1]).all()


def test_moments_keep_their_digits():
    values = np.random.default_rng(0).integers(1000, size=1200) / 1024
    expected = values.reshape(-1, 12).std(axis=0)
    assert_allclose(seasonal_std(values + 1e9, 12), expected, rtol=1e-13)
    assert_allclose(seasonal_std(values * 1e200, 12), expected * 1e200, rtol=1e-13)


def test_yule_walker_is_least_squares_in_a_long_series():
    y = periodic_ar([(0.5, 0.3), (1.2, -0.4), (-0.3, 0)], 30_000)
    coefficients, variances, diagonal = yule_walker(y, np.arange(30_000) % 3, 3, 2)
    for season in range(3):
        rows = np.arange(3 + season, 30_000, 3)
        X = np.column_stack([y[rows - 1], y[rows - 2]])
        fit, squares = np.linalg.lstsq(X, y[rows], rcond=None)[:2]
        assert_allclose(coefficients[season], fit, atol=2e-3)
        assert_allclose(variances[season], squares / len(rows), rtol=2e-3)
        expected = np.diag(np.linalg.inv(X.T @ X / len(rows)))
        assert_allclose(diagonal[season], expected, rtol=2e-3)


def test_gaps_and_repeated_seasons_do_not_shrink_coefficients():
    y = periodic_ar([(0.9, 0)], 30_000)
    y[np.random.default_rng(1).random(30_000) < 0.3] = np.nan
    seasons = np.minimum(np.arange(30_000) % 366, 364)
    coefficients, variances, _ = yule_walker(y, seasons, 365, 1)
    assert abs(coefficients.mean() - 0.9) < 0.02
    assert (variances > 0).all()
    assert (yule_walker(y, seasons, 365, 10)[1] >= 0).all()


@pytest.mark.parametrize("dry", [0.0, np.nan])
def test_a_dry_season_gets_no_coefficients(dry):
    y = periodic_ar([(0, 0.6)], 4000)
    y[1::4] = dry
    coefficients, variances, diagonal = yule_walker(y, np.arange(4000) % 4, 4, 2)
    assert coefficients[1].tolist() == [0, 0]
    assert variances[1] == coefficients[2, 0] == diagonal[2, 0] == 0
    assert abs(coefficients[2, 1] - 0.6) < 0.1
    for function in (periodic_acf, periodic_pacf):
        result = function(y, 2, 4)
        assert np.isnan(result.values[[1, 2], 1]).all()
        assert result.significant_lags[2] == [2]


def test_singular_equations_and_order_zero():
    coefficients, variances, _ = regress_on_lags(lagged_covariances(np.ones((2, 4)), 3))
    assert coefficients.tolist() == [[1, 0, 0]] * 2
    assert variances.tolist() == [0, 0]
    coefficients, variances, _ = regress_on_lags(
        lagged_covariances(np.full((2, 1), 3.0), 0)
    )
    assert coefficients.shape == (2, 0)
    assert_allclose(variances, 3)


def test_one_season_is_the_ordinary_case():
    y = periodic_ar([(0.5, 0.2)], 200)
    assert_allclose(periodic_acf(y, 6, 1).values[0], acf(y, 6))
    assert_allclose(periodic_pacf(y, 6, 1).values[0], pacf(y, 6))
    assert_allclose(periodic_pacf(y, 6, 1).limits[0], pacf(y, 6).limits)


def test_pacf_cuts_off_at_each_seasons_order():
    y = periodic_ar([(0.5, 0.3), (0.8, 0), (0, 0)], 6000)
    result = periodic_pacf(y, 5, 3, level=0.999)
    assert result.significant_lags == [[1, 2], [1], []]
    assert_allclose(result.values[:, 1], periodic_acf(y, 5, 3).values[:, 1])


def test_limits_hold_for_white_noise():
    y = np.random.default_rng(0).normal(size=20_000)
    y[::7] = np.nan
    found = sum(map(len, periodic_acf(y, 20, 100).significant_lags))
    assert 0.035 < found / 2000 < 0.065


def test_seasons_come_from_the_dates():
    y = reference.series("fraser_monthly")
    months = y.groupby(y.index.month)
    assert_allclose(seasonal_mean(y), months.mean())
    assert_allclose(seasonal_std(y), months.std(ddof=0))
    result = periodic_acf(y, 3, lmbda=0)
    assert_allclose(result, periodic_acf(np.log(y), 3))
    assert result.to_frame()[1].tolist() == result.values[:, 1].tolist()
    assert len(repr(result).splitlines()) == 14


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "period"),
        ({"period": 0}, "period"),
        ({"period": 10**9}, "limit"),
        ({"period": 40}, "two cycles"),
        ({"period": 4, "nlags": 40}, "less than"),
        ({"period": 4, "lmbda": 0}, "positive"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        periodic_pacf(np.random.default_rng(0).normal(size=40), **options)
