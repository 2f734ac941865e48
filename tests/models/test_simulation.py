"""Simulated paths of every model, of pipelines and of searches."""

import numpy as np
import periodic_oracle as oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sktseason import (
    AutoSARIMA,
    BoxCoxTransformer,
    DeseasonalizedARMA,
    FourierDeseasonalizer,
    FullSample,
    PeriodicAR,
    PeriodicARMA,
    SARIMAEstimator,
    SeasonalDifferencer,
    aic_scorer,
    forecast,
    simulate,
)

PATHS = 40_000
SEASONAL = [
    DeseasonalizedARMA((2, 1), 4, "full", "full"),
    PeriodicAR([2, 1, 5, 1], 4),
    PeriodicAR(1, 4, harmonics=1),
    PeriodicAR(1, 4, noise_order=(1, 1)),
    PeriodicARMA((1, 1), 4),
]
EVERYTHING = [
    *(clone(model).set_params(lmbda=0.5) for model in SEASONAL),
    SARIMAEstimator((1, 0, 1), (1, 0, 0, 4)),
    SARIMAEstimator((0, 1, 1), (0, 1, 1, 4), lmbda=0),
    AutoSARIMA(4),
    make_pipeline(BoxCoxTransformer(0), SeasonalDifferencer(4), SARIMAEstimator()),
    make_pipeline(FourierDeseasonalizer(4), SARIMAEstimator((1, 0, 1))),
    make_pipeline(SeasonalDifferencer(4), PeriodicAR(1, 4)),
    GridSearchCV(
        PeriodicAR(1, 4), {"lmbda": [0, 1]}, scoring=aic_scorer, cv=FullSample()
    ),
]


def series():
    return 10 + oracle.quarterly(0, 202, ma=oracle.MA)


def assert_has_law(paths, mean, matrix):
    std, error = np.sqrt(np.diag(matrix)), 1 / np.sqrt(paths.shape[1])
    scores = (paths - mean[:, None]) / std[:, None]
    assert_allclose(scores.mean(axis=1), 0, atol=4 * error)
    assert_allclose(np.cov(scores), matrix / np.outer(std, std), atol=6 * error)


@pytest.mark.parametrize("model", SEASONAL, ids=str)
def test_paths_have_the_dense_law_from_their_first_step(model):
    y = series()
    y[-2] = np.nan
    model = clone(model).fit(y)
    mean, matrix = oracle.law(model, np.arange(211) % 4)
    paths = model.simulate(9, PATHS, "stationary", 0)
    assert_has_law(paths, mean[202:], matrix[202:, 202:])
    assert_has_law(
        model.simulate(9, PATHS, "end", 0), *oracle.conditional(y, mean, matrix)
    )


def test_a_periodic_ar_reproduces_the_records_moments():
    years = oracle.quarterly(0, 400).reshape(-1, 4)
    paths = PeriodicAR(1, 4).fit(years.ravel()).simulate(4, PATHS, "stationary", 0)
    assert_allclose(paths.mean(axis=1), years.mean(axis=0), atol=0.04)
    assert_allclose(paths.var(axis=1), years.var(axis=0), rtol=0.03)
    found, wanted = (np.diag(np.corrcoef(rows), 1) for rows in (paths, years.T))
    assert_allclose(found, wanted, atol=0.02)


def test_a_stationary_sarima_path_starts_from_its_law():
    model = SARIMAEstimator((1, 0, 1)).fit(oracle.deseasonalized(0, 300, 1, 5, 1)[0])
    tables = model.ar_[None], np.array([model.sigma2_]), model.ma_[None]
    matrix = oracle.covariance(np.zeros(5, int), *tables)
    paths = model.simulate(5, PATHS, "stationary", 0)
    assert_has_law(paths, np.full(5, model.mean_), matrix)


@pytest.mark.parametrize("model", EVERYTHING, ids=lambda model: type(model).__name__)
def test_paths_agree_with_the_forecast_and_repeat(model):
    model = clone(model).fit(series())
    paths, ahead = simulate(model, 10, PATHS, random_state=0), forecast(model, 10)
    for q in 0.05, 0.5, 0.9:
        below = (paths < ahead.quantile(q)[:, None]).mean(axis=1)
        assert_allclose(below, q, atol=4 * np.sqrt(q * (1 - q) / PATHS))
    assert_allclose((paths.mean(axis=1) - ahead.mean) / ahead.std, 0, atol=0.02)
    for options in {}, {"noise": "bootstrap"}, {"parameter_uncertainty": True}:
        first, again, other = (
            simulate(model, 6, 4, random_state=seed, **options) for seed in (1, 1, 2)
        )
        assert_array_equal(first, again)
        assert np.isfinite(first).all()
        assert not np.array_equal(first, other)


@pytest.mark.parametrize("place", [6, 8, 10])
def test_a_differenced_model_has_no_stationary_law(place):
    with pytest.raises(ValueError, match="no stationary law"):
        simulate(clone(EVERYTHING[place]).fit(series()), 4, start="stationary")


def test_resampled_noise_keeps_each_seasons_shape():
    rng = np.random.default_rng(0)
    y = (rng.exponential(size=(300, 2)) * [1, -3]).ravel()[:-1]
    model = PeriodicAR(0, 2).fit(y)
    paths = model.simulate(2, PATHS, random_state=0, noise="bootstrap")
    for path, past in zip(paths, (y[1::2], y[::2]), strict=True):
        assert_allclose(np.unique(path), np.sort(past))
        assert stats.skew(path) == pytest.approx(stats.skew(past), rel=0.1)


@pytest.mark.parametrize("model", SEASONAL, ids=str)
def test_resampled_noise_keeps_the_moments(model):
    y = series()
    model = clone(model).fit(y)
    law = oracle.conditional(y, *oracle.law(model, np.arange(208) % 4))
    assert_has_law(model.simulate(6, PATHS, "end", 0, noise="bootstrap"), *law)


@pytest.mark.parametrize(
    ("model", "count"),
    [
        (SARIMAEstimator((0, 0, 0)), 1),
        (PeriodicAR(0, 4), 4),
        (DeseasonalizedARMA((0, 0), 4, "full", "full"), 4),
    ],
)
def test_parameter_uncertainty_widens_paths_to_students_t(model, count):
    n, y = 8, np.random.default_rng(0).normal(size=8 * count)
    model = clone(model).fit(y)
    paths = model.simulate(40, 1200, random_state=0, parameter_uncertainty=True)
    ahead = model.forecast(40)
    misses = np.abs(paths - ahead.mean[:, None]) / ahead.std[:, None]
    # The exact predictive law of one more value, given n independent ones.
    exact = stats.t(n - 1, scale=np.sqrt((n + 1) / (n - 1)))
    assert np.quantile(misses, 0.9) == pytest.approx(exact.ppf(0.95), rel=0.06)
    assert np.quantile(misses, 0.9) > 1.2 * stats.norm.ppf(0.95)


@pytest.mark.parametrize(
    "model", [PeriodicAR(1, 4, "least-squares"), DeseasonalizedARMA((1, 0), 4, 0, 0)]
)
def test_drawn_parameters_are_admissible_near_a_unit_root(model):
    y = np.random.default_rng(3).normal(size=40).cumsum()
    model = clone(model).fit(y)
    paths = model.simulate(4000, 100, "stationary", 0, parameter_uncertainty=True)
    assert np.abs(paths - y.mean()).max() < 200 * y.std()


def test_paths_carry_regressors_and_the_forecasts_dates():
    pd = pytest.importorskip("pandas")
    dates = pd.date_range("1970-04-01", periods=208, freq="QS")
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=208)}, dates)
    model = PeriodicAR().fit(X[:202], series() + 50 * X["x"][:202])
    paths = model.simulate(6, 50, X=X[202:], parameter_uncertainty=True, random_state=0)
    ahead = model.forecast(6, X[202:])
    assert paths.index.equals(dates[202:])
    assert (abs(paths.mean(axis=1) - ahead.mean) < 0.6 * ahead.std).all()
