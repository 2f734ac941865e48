"""FractionalARMA: published values, planted ones, and the verbs of every model."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose
from scipy import linalg, stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from test_fractional_exact import conditional, process

import sktseason as sk
from sktseason import FractionalARMA
from sktseason._core.fractional.law import LongMemory
from sktseason.datasets import load_airline, load_nile, load_river
from sktseason.terms import Fourier, Intervention, Trend

NILE = np.asarray(load_nile(), dtype=float)


def records(model, n, count=1):
    law = LongMemory.after(model, np.zeros(0), n)
    return law.sample(np.random.default_rng(2), count).T


def covariance_of(model, n):
    factors = model.ar_, model.ma_, model.seasonal_ar_, model.seasonal_ma_
    fitted = process(model.d_, model.D_, model.period_, *factors)
    return model.sigma2_ * linalg.toeplitz(fitted.autocovariances(n))


@pytest.mark.parametrize(
    ("name", "d", "loglik"),
    [("nile", 0.3639, -636.961), ("st_lawrence", 0.4704, -725.858)],
)
def test_reference_values(name, d, loglik):
    model = FractionalARMA().fit(reference.series(name))
    assert model.d_ == pytest.approx(d, abs=1e-4)
    assert model.loglik_ == pytest.approx(loglik, abs=1e-3)
    assert name != "nile" or model.mean_ == pytest.approx(929.93, abs=0.01)


def test_without_memory_it_is_sarima():
    y = np.asarray(load_river(), dtype=float)[:240].copy()
    y[[0, 30, 31, 100, 239]] = np.nan
    X = np.cos(np.arange(252) * np.pi / 6)[:, None]
    ours = FractionalARMA((1, 1), (1, 0, 12), d=0, lmbda=0).fit(X[:240], y)
    theirs = sk.SARIMAEstimator((1, 0, 1), (1, 0, 0, 12), lmbda=0).fit(X[:240], y)
    assert ours.criterion() == pytest.approx(theirs.criterion(), abs=1e-4)
    assert ours.params_ == pytest.approx(theirs.params_, abs=1e-3)
    assert ours.stderr_ == pytest.approx(theirs.stderr_, rel=5e-3)
    assert_allclose(ours.residuals_, theirs.residuals_, atol=2e-3)
    intervals = [model.forecast(12, X[240:]).interval() for model in (ours, theirs)]
    assert_allclose(*intervals, rtol=2e-3)


def test_planted_memory_is_recovered_with_intervals_that_cover():
    model = FractionalARMA(seasonal_order=(0, 0, 4), D="mle")
    truth, estimates, errors = [0.15, 0.2], [], []
    for y in records(process(*truth, 4), 400, 80):
        model.fit(y)
        estimates.append([model.d_, model.D_])
        errors.append([model.stderr_["d"], model.stderr_["D"]])
    misses = np.subtract(estimates, truth)
    assert np.abs(misses.mean(axis=0)).max() < 0.02
    assert (np.abs(misses) < 1.96 * np.array(errors)).mean(axis=0).min() >= 0.89
    assert_allclose(misses.std(axis=0), np.mean(errors, axis=0), rtol=0.2)


def test_box_cox_is_on_the_common_scale():
    model = FractionalARMA((0, 1), lmbda=0).fit(NILE)
    errors = np.log(NILE) - model.mean_
    loglik = stats.multivariate_normal.logpdf(errors, cov=covariance_of(model, 100))
    assert model.loglik_ == pytest.approx(loglik - np.log(NILE).sum())
    assert model.aic_ == pytest.approx(2 * 5 - 2 * model.loglik_)
    free = FractionalARMA(lmbda="mle").fit(NILE)
    for step in (-0.05, 0.05):
        assert FractionalARMA(lmbda=free.lmbda_ + step).fit(NILE).loglik_ < free.loglik_
    assert free.stderr_["lmbda"] > 0


def test_updates_predictions_and_saved_models_follow_the_dense_law():
    y = NILE.copy()
    y[[10, 85, 99]] = np.nan
    model = FractionalARMA((1, 0)).fit(y[:80])
    model.forecast(1), model.residuals_
    model = pickle.loads(pickle.dumps(model.update(y[80:81]).update(y[81:])))
    covariance, errors, seen = covariance_of(model, 105), y - model.mean_, ~np.isnan(y)
    mean, spread = conditional(covariance, errors, np.arange(100, 105))
    assert_allclose(model.predict(5), mean + model.mean_)
    assert_allclose(model.forecast(5).std ** 2, spread.diagonal())
    own = covariance[:100, :100][np.ix_(seen, seen)]
    assert model.loglik_ == pytest.approx(
        stats.multivariate_normal.logpdf(errors[seen], cov=own)
    )
    row = conditional(covariance, errors[:90], [90])[0] + model.mean_
    assert_allclose([model.predict(y)[90], model.fitted_values_[90]], row.item())


@pytest.mark.parametrize("noise", ["gaussian", "bootstrap"])
def test_paths_follow_the_forecast_or_the_stationary_law(noise):
    model = FractionalARMA().fit(NILE)
    forecast = model.forecast(6)
    paths = model.simulate(6, 20_000, random_state=0, noise=noise)
    assert_allclose(paths.mean(axis=1), forecast.mean, atol=5)
    assert_allclose(paths.std(axis=1), forecast.std, rtol=0.025)
    paths = model.simulate(6, 20_000, "stationary", 0, noise=noise)
    assert_allclose(paths.mean(axis=1), model.mean_, atol=5)
    assert_allclose(np.cov(paths), covariance_of(model, 6), rtol=0.07)


def test_drawn_parameters_centre_on_the_fit_and_widen_the_paths():
    model = FractionalARMA().fit(NILE)
    rng = np.random.default_rng(0)
    drawn = [model._best.redrawn(rng).fit.process.d for _ in range(40)]
    assert model.d_ - 0.01 < np.median(drawn) < 0.45  # plain refits centre near 0.32
    options = {"start": "stationary", "random_state": 0}
    plain = model.simulate(100, 100, **options)
    wide = model.simulate(100, 100, parameter_uncertainty=True, **options)
    assert wide.mean(axis=0).std() > 1.2 * plain.mean(axis=0).std()


def test_a_step_explains_the_niles_memory():
    model = FractionalARMA(terms=[Intervention(28)]).fit(NILE)
    assert abs(model.d_) < 2 * model.stderr_["d"]
    assert model.forecast(3).median == pytest.approx(NILE[28:].mean(), abs=25)


def test_the_checks_allow_for_the_memory():
    model = FractionalARMA().fit(NILE)
    assert sk.stats.ljung_box(model, 20).df == 19
    # Li and McLeod (1986): the variance at lag k is (1 - 6 / (pi k)^2) / n.
    variances = 100 * sk.stats.residual_acf(model, 3).stderr[1:] ** 2
    assert_allclose(variances, 1 - 6 / (np.pi * np.arange(1, 4)) ** 2, atol=0.005)
    white = sk.SARIMAEstimator((0, 0, 0)).fit(NILE)
    assert sk.stats.likelihood_ratio_test(white, model).df == 1
    with pytest.raises(ValueError, match=r"not nested.*fractional"):
        sk.stats.likelihood_ratio_test(model, sk.SARIMAEstimator((1, 0, 1)).fit(NILE))


def test_a_rival_optimum_is_named():
    model = FractionalARMA((1, 0)).fit(NILE)
    assert model.d_ < 0 and model.loglik_ > FractionalARMA().fit(NILE).loglik_
    assert "with d = 0.36" in " ".join(model.summary().split())


def test_terms_and_a_floor():
    y = np.maximum(records(process(0.3), 120)[0] + np.sin(np.arange(120)), 0)
    terms = [Fourier(2 * np.pi, 1), Trend()]
    model = FractionalARMA(terms=terms, floor="auto").fit(y)
    assert model.n_parameters_ == 6
    assert len(model.components()) == 120
    assert model.simulate(20, 50, random_state=0).min() == 0
    assert model.forecast(5).interval()[0].min() == 0


def test_behind_a_deseasonalizer():
    y = load_river()[:360]
    steps = [("log", sk.BoxCoxTransformer(0)), ("season", sk.FourierDeseasonalizer())]
    chain = sk.SeasonalPipeline([*steps, ("model", FractionalARMA((1, 0)))]).fit(y)
    inner = chain[-1].forecast(12)
    ahead = chain.forecast(12)
    assert_allclose(ahead.median, chain[:-1].inverse_transform(inner.median))
    assert_allclose(
        ahead.interval()[1], chain[:-1].inverse_transform(inner.interval()[1])
    )
    assert chain.simulate(24, 3, "stationary", 0).shape == (24, 3)
    assert "ARFIMA(1,d,0)" in chain.summary()


@pytest.mark.filterwarnings("ignore:The series has a gap")
@pytest.mark.parametrize("gaps", [[], [137, 143]])
def test_behind_a_differencer(gaps):
    y = np.log(np.asarray(load_airline(), dtype=float))
    y[gaps] = np.nan
    own = FractionalARMA((1, 0), d=0), sk.SARIMAEstimator((1, 0, 0))
    ours, theirs = (
        sk.SeasonalPipeline(
            [("step", sk.SeasonalDifferencer(12)), ("model", model)]
        ).fit(y)
        for model in own
    )
    assert_allclose(
        ours.forecast(30).interval(), theirs.forecast(30).interval(), atol=1e-4
    )
    with pytest.raises(ValueError, match="no stationary law"):
        ours.simulate(3, start="stationary")


def test_a_search_tries_it_only_when_named():
    options = {"period": 1, "lmbda": 1, "d": 0, "p": (0, 1), "q": 0}
    search = sk.AutoSARIMA(families=["sarima", "fractional"], **options).fit(NILE)
    best = search.best_estimator_
    assert isinstance(best, FractionalARMA)
    assert clone(best).fit(NILE).loglik_ == pytest.approx(best.loglik_)
    assert search.simulate(3, 20, random_state=0).shape == (3, 20)
    assert "fractional" not in set(
        sk.AutoSARIMA(**options).fit(NILE).results_["family"]
    )


def test_a_search_finds_seasonal_memory():
    y = records(process(0.1, 0.35, 4), 400)[0]
    search = sk.AutoSARIMA(4, 1, p=0, q=0, families="fractional").fit(y)
    assert pytest.approx(0.35, abs=0.08) == search.best_estimator_.D_


@pytest.mark.parametrize(
    ("model", "operator", "remedy"),
    [
        (FractionalARMA(), 1, "d = 0.49.*Difference the series"),
        (FractionalARMA((1, 0), d=0), 1, "AR root.*Difference the series"),
        (FractionalARMA((0, 0), (0, 0, 4), 0, "mle"), 4, "D = 0.49.*Deseasonalizer"),
    ],
)
def test_the_edge_of_stationarity_names_the_remedy(model, operator, remedy):
    walk = (
        (records(process(), 400)[0] + 0.2).reshape(-1, operator).cumsum(axis=0).ravel()
    )
    with pytest.warns(UserWarning, match=remedy):
        model.fit(walk)
    assert "edge of stationarity" in model.summary()
    assert np.isfinite(list(model.stderr_.values())).all()


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e12, 0), (1, 1e9)])
def test_units_change_nothing(scale, offset):
    plain, other = (
        FractionalARMA((0, 1)).fit(y) for y in (NILE, NILE * scale + offset)
    )
    assert_allclose([other.d_, *other.ma_], [plain.d_, *plain.ma_], atol=1e-4)
    assert other.stderr_["d"] == pytest.approx(plain.stderr_["d"], rel=1e-3)


def test_a_constant_series_and_an_early_stop():
    model = FractionalARMA((1, 1)).fit([7] * 20)
    assert_allclose(model.forecast(3).interval(), 7)
    assert "fits the series exactly" in model.summary()
    with pytest.warns(ConvergenceWarning):
        assert not FractionalARMA((2, 2), max_iter=1).fit(NILE).converged_


def test_memory_is_linear_in_the_rows():
    y = np.random.default_rng(0).normal(size=6000)
    y[100::200] = np.nan
    tracemalloc.start()
    model = FractionalARMA().fit(y)
    model.forecast(100).interval(), model.residuals_
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(y) ** 2 / 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": (1, 0, 1)}, "d is an argument"),
        ({"order": (-1, 0)}, "whole number"),
        ({"order": (60, 60)}, "limit of 100"),
        ({"order": (50, 49)}, "needs at least 102"),
        ({"seasonal_order": (0, 1, 1, 12)}, "D is an argument"),
        ({"seasonal_order": (1, 0, 1)}, "period of 2 or more"),
        ({"seasonal_order": (0, 0, 10**9)}, "limit"),
        ({"D": "mle"}, "no period.*seasonal_order"),
        ({"d": 1}, "whole difference"),
        ({"d": "auto"}, "a number or 'mle'"),
        ({"d": 0.3, "D": 0.3, "seasonal_order": (0, 0, 4)}, r"d \+ D must"),
        ({"constant": "yes"}, "True or False"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        FractionalARMA(**options).fit(NILE)


def test_sizes_past_the_limits_are_refused():
    model = FractionalARMA().fit(pd.Series(NILE, pd.date_range("2000", periods=100)))
    with pytest.raises(ValueError, match="rows with long memory"):
        FractionalARMA().fit(np.tile(NILE, 2001))
    with pytest.raises(ValueError, match="steps with long memory"):
        model.forecast(10**6)
    with pytest.raises(ValueError, match="gaps with long memory"):
        model.update(pd.Series(900.0, pd.date_range("2040", periods=30)))
    assert len(model.residuals_) == 100
