"""Cross-correlations and the seasonal Kendall test."""

from itertools import combinations

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose
from scipy import stats as scipy_stats
from scipy.signal import lfilter

from sktseason.stats import ccf, seasonal_kendall

pd = pytest.importorskip("pandas")

RNG = np.random.default_rng(0)
X, OTHER = lfilter([1], [1, -0.8], RNG.normal(size=(2, 400)))
Y = lfilter([0, 0, 1], [1], X) + RNG.normal(size=400)
DATES = pd.date_range("1980-01-01", periods=400, freq="MS")


def test_series_j():
    data = pd.read_csv(reference.folder() / "gas_furnace.csv")
    found = ccf(data["gas_rate"], data["co2"], 10)
    expected = [-0.003, 0.051, -0.029, -0.286, -0.336, -0.460, -0.273, -0.172]
    assert_allclose(found.values[:8], expected, atol=6e-4)
    assert (found.name, found.n) == ("CCF after an AR(3)", 293)


def test_plain_values_are_sums_of_products_and_swapping_turns_the_lags_round():
    found, back = ccf(X, Y, 5, False), ccf(Y, X, 5, False)
    x, y = (scipy_stats.zscore(own) for own in (X, Y))
    assert_allclose(found.values[:6], [y[k:] @ x[: 400 - k] / 400 for k in range(6)])
    assert_allclose(back.values[-found.lags], found.values)
    table = found.to_frame()
    assert table.index.tolist() == list(range(-5, 6))
    assert table.loc[-2, "value"] == found.values[-2]


def test_prewhitening_leaves_only_the_true_lag_even_with_gaps_or_huge_units():
    gappy = np.where(np.arange(400) % 17 == 3, np.nan, X)
    for x, y in (X, Y), (gappy, Y), (1e200 * X, 1e-200 * Y):
        assert ccf(x, y, 4, level=0.999).significant_lags == [2]
    assert ccf(Y, X, 4, 3, level=0.999).values.argmax() == 7
    assert_allclose(
        ccf(X.cumsum(), Y.cumsum(), d=1).values, ccf(X[1:], Y[1:]).values, atol=1e-6
    )


def test_limits_without_prewhitening_are_bartletts():
    stderr = ccf(X, OTHER, 3, False).stderr[0]
    assert stderr == pytest.approx(np.sqrt((1 + 0.64) / (1 - 0.64) / 400), rel=0.2)


def test_dated_series_are_matched_by_date():
    x, y = pd.Series(X, DATES), pd.Series(Y, DATES)
    expected = ccf(x[30:350], y[30:350]).values
    assert_allclose(ccf(x[30:], y[:350]).values, expected)
    assert_allclose(ccf(x[:350], y[30:]).values, expected)
    with pytest.raises(ValueError, match="no dates in common"):
        ccf(x[:100], y[200:])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X, Y[1:]), "400 rows and y has 399"),
        ((np.ones(400), Y), "constant"),
        ((X, Y, 400), "less than the number of values"),
        ((X, Y, 5, "yes"), "prewhiten"),
        ((X, Y, 5, 300), "prewhiten"),
        ((np.sin(np.arange(400)), Y), "follows exactly"),
    ],
)
def test_ccf_refusals(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ccf(*arguments)


@pytest.mark.parametrize(
    ("name", "statistic", "tau", "plain", "serial", "slope"),
    [
        (
            "saugeen_monthly",
            1502,
            0.06619,
            (325203.3, 0.00849),
            (994868.0, 0.1321),
            0.04,
        ),
        (
            "fraser_monthly",
            2838,
            0.07875,
            (644482.7, 0.000409),
            (2470644.7, 0.0710),
            2.2222,
        ),
    ],
)
def test_published_kendall_tests(name, statistic, tau, plain, serial, slope):
    y = reference.series(name)["1913":"1990"]
    for option, (variance, pvalue) in (False, plain), (True, serial):
        found = seasonal_kendall(y, serial=option)
        assert found.statistic == statistic
        assert found.variance == pytest.approx(variance, abs=0.05)
        assert_allclose([found.tau, found.slope], [tau, slope], 1e-4)
        assert f"{found.pvalue:.3g}" == f"{pvalue:.3g}"


def test_hirsch_and_slacks_formula_with_gaps_and_ties():
    table = np.where(RNG.random((12, 3)) < 0.2, np.nan, X[:36].round().reshape(12, 3))
    counts = np.isfinite(table).sum(axis=0)
    ranks = scipy_stats.rankdata(table, axis=0, nan_policy="omit")
    ranks = np.where(np.isnan(table), (counts + 1) / 2, ranks)
    signs = np.nan_to_num([np.sign(b - a) for a, b in combinations(table, 2)])
    covariances = (
        signs.T @ signs + 4 * ranks.T @ ranks - 12 * np.outer(counts + 1, counts + 1)
    )
    found = seasonal_kendall(table.ravel(), 3)
    assert found.statistic == signs.sum()
    assert found.variance == pytest.approx(covariances.sum() / 3)
    plain = seasonal_kendall(table.ravel(), 3, serial=False)
    assert plain.variance == pytest.approx(covariances.trace() / 3)


def test_one_season_is_kendalls_tau_and_theils_line():
    y, t = Y[:40] + np.arange(40) / 9, np.arange(40)
    found, line = seasonal_kendall(y, 1), scipy_stats.theilslopes(y, t)
    expected = scipy_stats.kendalltau(t, y, method="asymptotic")
    assert_allclose([found.tau, found.pvalue], [expected.statistic, expected.pvalue])
    assert found.slope == pytest.approx(line.slope)
    assert_allclose(found.interval, line[2:], atol=2e-3)


def test_dates_give_the_seasons_whatever_the_first_month_or_the_leap_days():
    y = pd.Series(Y, DATES)[9:]
    assert seasonal_kendall(y).pvalue == seasonal_kendall(y.to_numpy(), 12).pvalue
    days = pd.date_range("2001-01-01", "2008-12-31")
    found = seasonal_kendall(pd.Series(3.0 * days.year + days.month, days), 365.25)
    assert (found.statistic, found.slope) == (365 * 28, 3)


def test_a_trend_that_may_be_persistence_comes_with_advice():
    noise = np.random.default_rng(0).normal(size=(2, 100, 300))
    rivers = (0.8 * noise[0] + 0.25 * lfilter([1], [1, -0.91], noise[1]))[:, 100:]
    results = [seasonal_kendall(y, 4) for y in rivers]
    assert sum(own.pvalue < 0.05 and not own.advice for own in results) <= 12
    assert not seasonal_kendall(noise[0, 0] + np.arange(300) / 100, 4).advice


def test_kendall_of_a_constant_and_its_refusals():
    assert seasonal_kendall(np.ones(40), 4).pvalue == 1
    with pytest.raises(ValueError, match="3 or more cycles"):
        seasonal_kendall(X[:24], 12)
    with pytest.raises(ValueError, match="no period"):
        seasonal_kendall(X)
    with pytest.raises(ValueError, match="limit of 50,000,000"):
        seasonal_kendall(np.arange(20_000), 1)
