"""Correlograms, the cumulative periodogram and the Box-Cox profile."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats
from sklearn.base import BaseEstimator

from sktseason._core.arma.polynomials import partial_autocorrelations
from sktseason.stats import (
    acf,
    boxcox_profile,
    cumulative_periodogram,
    iacf,
    ipacf,
    pacf,
)

FUNCTIONS = [acf, pacf, iacf, ipacf]


def arma(n, ar=(), ma=(), seed=0):
    noise = np.random.default_rng(seed).normal(size=n + 200)
    return signal.lfilter([1, *ma], [1, *(-c for c in ar)], noise)[200:]


def with_gaps(y, share, seed=1):
    return np.where(np.random.default_rng(seed).random(len(y)) < share, np.nan, y)


@pytest.mark.parametrize("nlags", [1, 20, 70])
def test_acf_and_pacf_agree_with_statsmodels(nlags):
    tools = pytest.importorskip("statsmodels.tsa.stattools")
    y = 10 + arma(400, [0.6], [0.3])
    ours = acf(y, nlags)
    assert_allclose(ours, tools.acf(y, nlags=nlags), atol=1e-12)
    assert_allclose(pacf(y, nlags), tools.pacf(y, nlags, method="ywm"), atol=1e-10)
    bartlett = [1 + 2 * np.sum(ours.values[1:k] ** 2) for k in range(1, nlags + 1)]
    assert_allclose(ours.limits[1:], 1.959964 * np.sqrt(bartlett) / 20, rtol=1e-6)


def test_levinson_solves_the_toeplitz_equations():
    rho = acf(arma(200, [0.5], [0.4]), 8).values
    last = [linalg.solve_toeplitz(rho[:k], rho[1 : k + 1])[-1] for k in range(1, 9)]
    assert_allclose(partial_autocorrelations(rho), [1, *last])
    assert partial_autocorrelations(np.ones(4)).tolist() == [1, 1, 0, 0]
    assert partial_autocorrelations(np.ones(1)).tolist() == [1]


def test_st_lawrence_inverse_acf_finds_the_subset_autoregression():
    result = iacf(reference.series("st_lawrence"), ar_order=20)
    assert_allclose(result.values[[1, 3]], [-0.46, -0.28], atol=0.005)
    assert [lag for lag in result.significant_lags if lag < 10] == [1, 3]


@pytest.mark.parametrize("function", [acf, ipacf])
def test_airline_stands_out_at_lags_1_and_12(function):
    result = function(reference.series("airline"), lmbda=0, d=1, D=1)
    assert (result.period, result.n) == (12, 131)
    assert {1, 12} <= set(result.significant_lags)
    assert set(np.argsort(-np.abs(result.values))[1:3]) == {1, 12}
    assert result.lags[-1] >= 24


def test_inverse_functions_are_those_of_the_dual_model():
    y = arma(100_000, ma=[0.5])
    assert_allclose(iacf(y, 3), [1, -0.5, 0.25, -0.125], atol=0.01)
    assert_allclose(ipacf(y, 3), [1, -0.5, 0, 0], atol=0.01)
    assert_allclose(iacf(y, 3), iacf(y).values[:4])
    assert iacf(y, 5, ar_order=2).values[3:].tolist() == [0, 0, 0]


def test_a_drift_shows_after_differencing():
    y = (1 + arma(500)).cumsum()
    assert acf(y, 5, d=1).values[1:].min() > 0.4
    assert np.abs(acf(np.diff(y), 5).values[1:]).max() < 0.15


@pytest.mark.parametrize("function", FUNCTIONS)
def test_options_and_units(function):
    y = np.exp(0.1 * arma(200, [0.7]))
    expected = function(np.log(y + 2), 10, d=1).values
    assert_allclose(function(y, 10, lmbda=0, shift=2, d=1), expected, atol=1e-10)
    for scale in (1e-200, 1e200):
        assert_allclose(function(y * scale), function(y), atol=1e-10)
    assert_allclose(function(y * 1e12, lmbda=-1), function(-1 / y), atol=1e-10)


@pytest.mark.parametrize("nlags", [3, 100])
def test_gaps_do_not_shrink_the_correlations(nlags):
    y = with_gaps(arma(50_000, [0.7]), 0.3)
    assert_allclose(acf(y, nlags).values[:3], [1, 0.7, 0.49], atol=0.02)
    assert_allclose(pacf(y, nlags).values[:3], [1, 0.7, 0], atol=0.03)


def test_limits_hold_with_gaps():
    result = pacf(with_gaps(arma(100_000), 0.4), 1000)
    assert 30 <= len(result.significant_lags) <= 70


@pytest.mark.parametrize("function", FUNCTIONS)
def test_awkward_gaps_give_valid_correlations(function):
    assert np.abs(function(with_gaps(np.arange(200.0), 0.4)).values).max() <= 1
    alternate = arma(200)
    alternate[1::2] = np.nan
    result = function(alternate, 4)
    assert np.isfinite(result.values[::2]).all()
    assert 1 not in result.significant_lags


def test_correlogram_views():
    pytest.importorskip("pandas")
    result = acf([1, -1] * 20, 2)
    assert "1 (-0.97), 2 (0.95)" in repr(result)
    assert result.to_frame()["significant"].tolist() == [False, True, True]
    assert np.asarray(result, dtype=np.float32).dtype == np.float32


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (arma(30), {"nlags": 30}, "less than the number"),
        (arma(30), {"nlags": 10**12}, "limit"),
        (arma(30), {"nlags": 0}, "1 or more"),
        (arma(30), {"nlags": 2.5}, "whole number"),
        (arma(30), {"level": 95}, "say 0.95"),
        (arma(30), {"D": 1}, "period"),
        (arma(30), {"d": -1}, "d must"),
        (arma(30), {"D": 1, "period": 29}, "after differencing"),
        (arma(30), {"lmbda": 0}, "positive"),
        (arma(30), {"lmbda": "log"}, "lmbda"),
        ([0.1] * 30, {}, "constant"),
        (0.1 * np.arange(30), {"d": 2}, "constant after"),
        ([np.nan] * 30, {}, "missing|NaN|values"),
    ],
)
def test_bad_input(function, y, options, message):
    with pytest.raises(ValueError, match=message):
        function(y, **options)


@pytest.mark.parametrize("gaps", ["none", "scattered", "block"])
def test_cumulative_periodogram_keeps_its_rate(gaps):
    rng, failures = np.random.default_rng(0), 0
    for seed in range(600):
        y = 5 + rng.normal(size=120 + seed % 2)
        if gaps == "scattered":
            y = with_gaps(y, 0.3, seed)
        elif gaps == "block":
            y[40:90] = np.nan
        result = cumulative_periodogram(y)
        lower, upper = result.band
        inside = (lower <= result.values) & (result.values <= upper + 1e-12)
        assert inside.all() == result.passed
        failures += not result.passed
    assert 0.025 < failures / 600 < 0.075


def test_cumulative_periodogram_finds_a_cycle():
    y = arma(241) + np.sin(2 * np.pi * np.arange(241) / 12)
    result = cumulative_periodogram(y)
    frequencies, power = signal.periodogram(y)
    assert_allclose(result.frequencies, frequencies[1:])
    assert_allclose(result.values, power[1:].cumsum() / power[1:].sum())
    assert not result.passed
    with pytest.raises(ValueError, match="8 values"):
        cumulative_periodogram([1, 2, 4, 3])


class WhiteNoise(BaseEstimator):
    def __init__(self, lmbda=None, shift=0):
        self.lmbda, self.shift = lmbda, shift

    def fit(self, y):
        constant = len(y) / 2 * (np.log(2 * np.pi) + 1)
        self.loglik_ = stats.boxcox_llf(self.lmbda, y + self.shift) - constant
        return self


@pytest.mark.parametrize("model", [None, WhiteNoise()])
def test_profile_agrees_with_scipy(model):
    y = np.random.default_rng(0).gamma(3, size=200)
    _, best, interval = stats.boxcox(y + 1, alpha=0.1)
    result = boxcox_profile(y, model, shift=1, level=0.9)
    assert_allclose([result.lmbda, *result.interval], [best, *interval], atol=1e-4)
    assert_allclose(result.loglik[20], WhiteNoise(0, 1).fit(y).loglik_)
    assert "90% interval" in repr(result)


def test_profile_after_differencing_with_gaps_ignores_units():
    y = with_gaps((30 + 0.5 * arma(1000).cumsum()) ** 2, 0.1)
    result = boxcox_profile(y, d=1)
    assert result.interval[0] < 0.5 < result.interval[1] < 1
    assert_allclose(boxcox_profile(y * 1e12, d=1).interval, result.interval, atol=1e-4)


def test_a_flat_profile_stops_at_the_ends():
    assert boxcox_profile(1000 + arma(30)).interval == (-2, 2)


def test_profile_refuses_bad_input():
    y = np.exp(arma(30))
    with pytest.raises(ValueError, match="on the model"):
        boxcox_profile(y, WhiteNoise(), d=1)
    with pytest.raises(TypeError, match="lmbda parameter"):
        boxcox_profile(y, BaseEstimator())
    with pytest.raises(ValueError, match="two different"):
        boxcox_profile(y, lmbdas=[1, 1])
    with pytest.raises(ValueError, match="positive"):
        boxcox_profile(y - 1)


def test_frames():
    pytest.importorskip("pandas")
    y = np.exp(arma(30))
    assert boxcox_profile(y).to_frame().shape == (41, 1)
    assert cumulative_periodogram(y).to_frame().index[-1] == 0.5
