"""`smooth` against dense conditional laws, and on records whose gaps are known."""

import pickle

import dense
import multisite_oracle
import numpy as np
import parts_oracle
import periodic_oracle
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, special

import sktseason as sk
from sktseason._core.multisite.smoothing import JointSmoother
from sktseason.terms import Trend

pd = pytest.importorskip("pandas")

# Before the record, among the rows that differences use up, inside it, and after it.
GAPS = np.r_[:7, 8, 10, 30, 36:44, 70, 87:90]


def with_gaps(y, gaps=GAPS):
    y = np.array(y, float)
    y[gaps] = np.nan
    return y


def paths_of(found, count):
    law = pickle.loads(pickle.dumps(found))._distribution
    return law.sample(np.random.default_rng(0), count)


def assert_law(found, y, mean, matrix):
    gaps = np.flatnonzero(np.isnan(y))
    std = np.sqrt(matrix.diagonal()[gaps])
    assert_allclose(found.mean[gaps], mean[gaps], atol=1e-6)
    assert_allclose(found.std[gaps], std, rtol=1e-6)
    assert_allclose(
        found.quantile(0.9)[gaps], mean[gaps] + special.ndtri(0.9) * std, atol=1e-5
    )
    seen = ~np.isnan(y)
    for own in found.mean, found.median, *found.interval():
        assert_array_equal(own[seen], y[seen])
    assert not found.std[seen].any()
    scores = (paths_of(found, 4000)[gaps] - mean[gaps, None]) / std[:, None]
    expected = matrix[np.ix_(gaps, gaps)] / np.outer(std, std)
    assert_allclose(scores @ scores.T / 4000, expected, atol=0.09)


@pytest.mark.parametrize("d, D", [(0, 0), (1, 0), (0, 1), (1, 1), (2, 1)])
def test_sarima_is_the_dense_conditional_law(d, D):
    ar, ma = (
        np.convolve([1, -0.6], [1, 0, 0, 0, 0.3]),
        np.convolve([1, 0.4], [1, 0, 0, 0, -0.5]),
    )
    operator = dense.differences(*[1] * d, *[4] * D)
    y = with_gaps(dense.draw(np.random.default_rng(d), 90, ar, ma, operator))
    fixed = {"ar1": 0.6, "sar1": -0.3, "ma1": 0.4, "sma1": -0.5, "sigma2": 1}
    model = sk.SARIMAEstimator(
        (1, d, 1), (1, D, 1, 4), constant=False, fixed=fixed, floor=None
    )
    assert_law(model.fit(y).smooth(), y, *parts_oracle.gaps(y, ar, ma, operator))


@pytest.mark.parametrize(
    "model",
    [
        sk.PeriodicAR(2, 4),
        sk.PeriodicAR(1, 4, noise_order=(0, 1)),
        sk.PeriodicARMA((1, 1), 4),
        sk.DeseasonalizedARMA((1, 1), 4),
    ],
    ids=repr,
)
def test_seasonal_means_give_the_dense_conditional_law(model):
    y = with_gaps(periodic_oracle.quarterly(0, 200) * 100)
    mean, matrix = periodic_oracle.law(model.fit(y), np.arange(200) % 4)
    rest, matrix = parts_oracle.kriged(y - mean, matrix, np.zeros((200, 0)))
    assert_law(model.smooth(), y, mean + rest, matrix)


def test_long_memory_gives_the_dense_conditional_law():
    lags, d = np.arange(1, 90), 0.3
    gamma = np.cumprod(
        np.r_[
            special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2,
            (lags - 1 + d) / (lags - d),
        ]
    )
    y = with_gaps(
        np.linalg.cholesky(linalg.toeplitz(gamma))
        @ np.random.default_rng(0).normal(size=90)
    )
    model = sk.FractionalARMA(d=d, constant=False).fit(y)
    matrix = model.params_["sigma2"] * linalg.toeplitz(gamma)
    assert_law(model.smooth(), y, *parts_oracle.kriged(y, matrix, np.zeros((90, 0))))


def test_last_gaps_are_the_forecast_and_first_ones_the_backcast():
    y = reference.series("airline").to_numpy(float)
    model = sk.SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=0)
    ahead, unseen = model.fit(y).forecast(30), np.full(30, np.nan)
    later = model.update(unseen).smooth()
    earlier = model.fit(
        np.r_[unseen, y[::-1]]
    ).smooth()  # a Gaussian process has no arrow
    assert_allclose(later.to_frame()[144:], ahead.to_frame(), rtol=1e-9)
    assert_allclose(earlier.to_frame()[29::-1], ahead.to_frame(), rtol=1e-4)


def test_a_gap_is_bridged_up_to_its_limit():
    """Twice summed noise is bridged by a cubic, whose errors are symmetric."""
    y = np.random.default_rng(0).normal(size=2200).cumsum().cumsum()
    y[100:2100], ends = np.nan, np.r_[98, 99, 2100, 2101]
    model = sk.SARIMAEstimator((0, 2, 0), floor=None)
    found, cubic = model.fit(y).smooth(), np.polynomial.Polynomial.fit(ends, y[ends], 3)
    assert_allclose(found.std, found.std[::-1], rtol=1e-3)
    assert_allclose(
        found.mean[100:2100], cubic(np.arange(100, 2100)), atol=1e-3 * found.std.max()
    )
    y[99] = np.nan
    with pytest.raises(ValueError, match=r"longest run of gaps.*limit of 2,000"):
        model.fit(y).smooth()


def test_totals_and_chances_come_from_the_same_law():
    y = reference.series("airline").astype(float)
    y["1955-03":"1955-08"] = np.nan
    model = sk.SARIMAEstimator(
        (0, 1, 1), (0, 1, 1, 12), fixed={"ma1": -0.3, "sma1": -0.2}
    )
    found, ma = model.fit(y).smooth(), np.convolve([1, -0.3], [1, *[0] * 11, -0.2])
    matrix = parts_oracle.gaps(y.to_numpy(), [1.0], ma, dense.differences(1, 12))[1]
    years = found.total("YS")
    assert_allclose(years.mean, found.mean.resample("YS").sum())
    assert years.std.iloc[6] == pytest.approx(
        np.sqrt(model.params_["sigma2"] * matrix.sum()), 0.02
    )
    assert_allclose(years.std.drop(years.std.index[6]), 0, atol=1e-9)
    assert_allclose(found.cdf(found.median), np.where(y.isna(), 0.5, 1))


@pytest.mark.parametrize("lmbda", [None, "logit"])
def test_a_share_stays_under_its_ceiling(lmbda):
    y = with_gaps(
        np.minimum(
            97 + dense.draw(np.random.default_rng(0), 90, [1, -0.7], [1.0]), 99.9
        )
    )
    model = sk.SARIMAEstimator((1, 0, 0), lmbda=lmbda, floor=0, ceiling=100).fit(y)
    found, seen = model.smooth(), ~np.isnan(y)
    assert found.quantile(0.9999).max() <= 100
    assert_allclose(found.to_frame()[["mean", "std"]][seen].T, [y[seen], 0 * y[seen]])
    assert_allclose(model.decompose().iloc[:, :4].sum(axis=1), found.mean)


def test_a_record_without_gaps_is_itself_on_its_dates():
    y = reference.series("airline").astype(float)
    found = sk.DeseasonalizedARMA(lmbda=0).fit(y).smooth()
    pd.testing.assert_series_equal(
        found.mean, y, check_freq=False, check_index_type=False
    )


def test_a_gap_has_its_own_regressors_and_says_if_they_are_unknown():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(90, 1))
    y = 5 * X[:, 0] + rng.normal(0, 0.1, 90)
    model = sk.SARIMAEstimator((1, 0, 0), terms=Trend())
    assert_allclose(model.fit(X, with_gaps(y)).smooth().mean, y, atol=0.4)
    X[30] = np.nan
    with pytest.warns(UserWarning, match=r"1 of the gaps.*row 30.*stay NaN"):
        assert np.isnan(model.fit(X, with_gaps(y)).smooth().mean).sum() == 1


def test_a_dry_neighbour_is_a_bound_and_not_a_value():
    latent = dense.draw(np.random.default_rng(1), 400, [1, -0.8], [1.0])
    y = np.maximum(latent, 0)
    row = next(
        t for t in range(50, 400) if y[t - 2] * y[t + 2] > 0 == y[t - 1] + y[t + 1]
    )
    y[row] = np.nan
    model = sk.PeriodicAR(1, 2, floor=0).fit(y)
    mean, matrix = periodic_oracle.law(model, np.arange(row - 2, row + 3) % 2)
    hidden = np.r_[y[row - 2], [np.nan] * 3, y[row + 2]] - mean
    rest, matrix = parts_oracle.kriged(hidden, matrix, np.zeros((5, 0)))
    draws = np.random.default_rng(0).multivariate_normal(
        (mean + rest)[1:4], matrix[1:4, 1:4], 400_000
    )
    kept = np.maximum(draws[(draws[:, ::2] < 0).all(axis=1), 1], 0)
    found = model.smooth()
    assert_allclose(
        [found.mean[row], found.std[row]], [kept.mean(), kept.std()], atol=0.015
    )
    assert found.quantile(0.01)[row] == 0


def weekly(level, seed=0):
    days = pd.date_range("2021-01-04", periods=len(level))
    mean = level * np.resize([1, 0.9, 0.9, 1, 1.2, 1.5, 0], len(level))
    return pd.Series(
        mean * np.random.default_rng(seed).normal(1, 0.05, len(level)), days
    ), mean


def test_the_mixture_fills_a_closed_day_with_nothing_and_others_with_their_season():
    y, mean = weekly(np.linspace(50, 80, 280))
    y.iloc[140:154] = np.nan
    found = sk.AutoSARIMA().fit(y).smooth()
    assert_allclose(found.mean, y.fillna(pd.Series(mean, y.index)), rtol=0.06)
    assert not found.quantile(0.99).iloc[[146, 153]].any()


def test_rows_too_old_to_be_fitted_are_filled_at_their_own_level():
    mean = np.where(np.arange(1600) < 250, 20.0, 60) + np.resize([3, -3], 1600)
    y = mean + np.random.default_rng(0).normal(size=1600)
    gaps = np.r_[100:110, 1500:1510]
    model = sk.AutoSARIMA(2, 1, d=0, D=0, families="deseasonalized").fit(
        with_gaps(y, gaps)
    )
    found = model.smooth()
    assert_allclose(found.mean[gaps], mean[gaps], atol=1.5)
    assert_allclose(paths_of(found, 500)[gaps].std(axis=1), found.std[gaps], rtol=0.2)


def test_an_intermittent_gap_draws_on_later_sales_too():
    rng = np.random.default_rng(0)
    y = rng.gamma(3, size=200) * (rng.random(200) < np.repeat([0.03, 0.7], 100))
    y[[20, 99]] = np.nan
    model = sk.AutoSARIMA(1, families="intermittent").fit(y)
    assert model.smooth().mean[99] > 2 * max(
        model.fitted_values_[99], model.smooth().mean[20]
    )


def test_several_sites_have_the_dense_conditional_law():
    flows = multisite_oracle.flows(0, 60)
    flows[:9, 0] = flows[20:22] = flows[40, 1] = flows[-3:, 2] = np.nan
    model, seasons = (
        sk.MultisitePeriodicAR(2, 2, lmbda=0, shift=0, memory=4).fit(flows),
        np.arange(60) % 2,
    )
    z = (np.log(flows) - model.seasonal_mean_[seasons]) / model.seasonal_std_[seasons]
    matrix = multisite_oracle.covariance(model, seasons, model.shrunk_correlation_)
    mean, matrix = parts_oracle.kriged(z.ravel(), matrix, np.zeros((180, 0)))
    gaps, smoother = (
        np.isnan(z).ravel(),
        JointSmoother(model._fit.dynamics.shrunk, z, seasons),
    )
    std = np.sqrt(matrix.diagonal()[gaps])
    assert_allclose(smoother.moments(), [mean[gaps], std], atol=1e-5)
    first = np.flatnonzero(np.isnan(z[:, 0]))
    scale = model.seasonal_std_[seasons[first], :1]
    logs = np.log(paths_of(model.smooth()[0], 4000)[first]) / scale
    assert_allclose(np.cov(logs), matrix[np.ix_(3 * first, 3 * first)], atol=0.08)


def test_sites_come_back_as_they_came_and_dry_ones_keep_their_floor():
    days = pd.date_range("2001-01-01", periods=100, freq="6MS")
    true = pd.DataFrame(
        np.maximum(multisite_oracle.draw(1, 100) + 0.5, 0), days, list("abc")
    )
    flows = true.copy()
    flows.iloc[:40, 0] = np.nan
    found = sk.MultisitePeriodicAR(1, 2).fit(flows).smooth()
    assert_array_equal(found.mean.index, days)
    assert_array_equal(found["a"].mean.index, days)
    assert_array_equal(found.mean.where(flows.notna()), flows)
    assert found.quantile(0.01).min().min() == 0
    assert_allclose(
        found.total(2).mean, found.mean.to_numpy().reshape(-1, 2, 3).sum(axis=1)
    )
    assert np.corrcoef(found.mean["a"][:40], true["a"][:40])[0, 1] > 0.5


def test_flat_brook_is_filled_from_its_neighbours():
    flows, site = reference.table("basins/delaware"), "USGS-01440000"
    true = np.log(flows[site].to_numpy()[8::17])
    flows.loc[flows.index[8::17], site] = np.nan
    alone = sk.DeseasonalizedARMA((1, 1), lmbda=0).fit(flows[site]).smooth()
    together = sk.MultisitePeriodicAR(lmbda=0).fit(flows).smooth()[site]
    rmse = [
        np.sqrt(np.mean((np.log(own.median[8::17]) - true) ** 2))
        for own in (alone, together)
    ]
    assert rmse[0] == pytest.approx(0.646, abs=0.01)  # statsmodels' smoother
    assert rmse[1] <= 0.21
