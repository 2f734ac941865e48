"""A ceiling censors the law as a floor does, and shares have a scale of their own."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.base import clone
from sklearn.preprocessing import StandardScaler

import sktseason as sk
from sktseason._core.boxcox import BoxCox, Logit
from sktseason._core.predictive.gaussian import GaussianLaw, Marginals
from sktseason._core.predictive.law import Tabled
from sktseason.datasets import load_basin

NOISE = np.random.default_rng(0).normal(size=160)
SEASON = np.resize([1.5, 0.5, -1, 0], 160)
ROOMS = np.minimum(92 + 5 * (SEASON + NOISE), 100)
SHARES = 100 * special.expit(1 + 1.5 * SEASON + 0.4 * NOISE)
MODELS = {
    "sarima": sk.SARIMAEstimator((1, 0, 0), (0, 1, 1, 4), lmbda=0),
    "deseasonalized": sk.DeseasonalizedARMA((1, 0), 4),
    "periodic": sk.PeriodicAR(1, 4),
    "periodic arma": sk.PeriodicARMA((1, 0), 4),
    "fractional": sk.FractionalARMA(),
    "search": sk.AutoSARIMA(4),
}


@pytest.mark.parametrize("floor", [None, 0.5])
@pytest.mark.parametrize(
    ("power", "mean", "std", "within"),
    [
        (None, 1.5, 1.0, 1e-7),
        (None, 9.0, 3.0, 2e-3),
        (0.0, 0.3, 0.5, 1e-7),
        (0.5, 0.3, 1.0, 1e-7),
        (0.0, 0.0, 6.0, 2e-3),  # the ceiling takes off nearly all of the variance
        (-1.0, 0.3, 0.5, 2e-3),  # with no ceiling there is no mean
    ],
)
def test_the_moments_are_the_integrals_of_the_censored_law(
    power, mean, std, within, floor
):
    boxcox, normal = BoxCox(power), stats.norm(mean, std)
    law = GaussianLaw(Marginals(np.array([mean]), np.array([std])), boxcox)
    values = boxcox.inverse(normal.ppf((np.arange(200_000) + 0.5) / 200_000))
    values = np.clip(values, floor, 2.0)
    found = np.ravel(law.floored(floor).capped(2.0).moments())
    assert_allclose(found, [values.mean(), values.std()], atol=within + 1e-5)


def test_rows_far_past_the_ceiling_certain_unknown_or_counted():
    rows = Marginals(
        np.array([1e9, 5.0, 1.0, np.nan]), np.array([1.0, 0.0, 0.0, np.nan])
    )
    law = GaussianLaw(rows).capped(2.0)
    assert_allclose(law.moments(), [[2, 2, 1, np.nan], [0, 0, 0, np.nan]], atol=1e-7)
    assert_array_equal(law.cdf(np.full(4, 2.0)), [1, 1, 1, np.nan])
    counts = Tabled.of_counts(np.full((1, 4), 0.25)).capped(2.0)
    assert_allclose(np.ravel(counts.moments()), [1.25, np.std([0, 1, 2, 2])])


@pytest.mark.parametrize("name", MODELS)
def test_everything_keeps_under_the_ceiling_and_agrees_with_the_paths(name):
    model = (
        clone(MODELS[name]).set_params(ceiling=100).fit(ROOMS[:-4]).update(ROOMS[-4:])
    )
    model = pickle.loads(pickle.dumps(model))
    ahead, paths = model.forecast(4), model.simulate(4, 40_000, random_state=0)
    assert paths.max() == ahead.interval()[1].max() == model.ceiling_ == 100
    assert (
        np.abs(paths.mean(axis=1) - ahead.mean) < 4 * stats.sem(paths, axis=1)
    ).all()
    assert_allclose(paths.std(axis=1), ahead.std, rtol=0.04)
    assert_allclose(ahead.cdf(100 - 1e-9), (paths < 100).mean(axis=1), atol=0.01)
    assert (ahead.cdf(100) == 1).all() and np.nanmax(model.fitted_values_) <= 100
    assert ahead.total().quantile(0.9999).item() <= 400
    assert ahead.total().mean.item() == pytest.approx(ahead.mean.sum())


def test_a_ceiling_is_the_mirror_of_a_floor():
    capped = sk.SARIMAEstimator((1, 0, 0), ceiling=100).fit(ROOMS).forecast(3)
    floored = sk.SARIMAEstimator((1, 0, 0), floor=-100).fit(-ROOMS).forecast(3)
    assert_allclose([capped.mean, capped.std], [-floored.mean, floored.std], 1e-6)


@pytest.mark.parametrize("ceiling", ["auto", np.nan, np.inf, [100], True, 99])
def test_a_ceiling_that_is_no_number_or_below_the_data_is_refused(ceiling):
    with pytest.raises((TypeError, ValueError), match="ceiling"):
        sk.SARIMAEstimator((1, 0, 0), ceiling=ceiling).fit(ROOMS)


def test_a_new_row_above_the_ceiling_is_refused_and_changes_nothing():
    model = sk.SARIMAEstimator((1, 0, 0), ceiling=100).fit(ROOMS)
    before = model.predict(2)
    with pytest.raises(ValueError, match=r"row 1 is 100\.00001"):
        model.update([99, 100.00001])
    assert_array_equal(model.predict(2), before)


def test_a_ceiling_in_panels_and_pipelines():
    model = sk.SARIMAEstimator((1, 0, 0), ceiling=100)
    panel = sk.PanelForecaster(model).fit({"a": ROOMS, "b": ROOMS[::-1]}).forecast(3)
    assert_allclose(panel.mean["a"], clone(model).fit(ROOMS).predict(3))
    assert panel.quantile(0.99)["b"].max() == 100
    steps = sk.SeasonalPipeline([("scale", StandardScaler()), ("model", model)])
    X = SEASON[:, None]
    assert steps.fit(X, ROOMS).forecast(4, X[:4]).quantile(0.99).max() == 100
    with pytest.raises(Exception, match="ceiling=100 is in the series' units"):
        steps.fit(ROOMS[:, None]).forecast(4)


def test_each_site_may_have_its_own_ceiling():
    flows = load_basin().iloc[:240, :2]
    first, second = flows
    most = flows[first].quantile(0.8)
    flows = flows.assign(**{first: flows[first].clip(upper=most)})
    model = sk.MultisitePeriodicAR(ceiling={first: most, second: None}).fit(flows)
    paths, ahead = model.simulate(12, 4000, random_state=0), model.forecast(12)
    assert model.ceiling_ == [most, None]
    assert paths[first].max().max() == ahead.quantile(0.99)[first].max() == most
    assert_allclose(paths[first].mean(axis=1), ahead.mean[first], atol=0.02 * most)
    with pytest.raises(ValueError, match=f"{first}.*greatest possible"):
        model.update(10 * load_basin().iloc[240:252, :2])


def test_a_model_of_the_logit_is_the_plain_model_of_the_log_odds():
    odds, bounds = special.logit((SHARES + 10) / 110), {"floor": -10, "ceiling": 100}
    plain = sk.SARIMAEstimator((1, 0, 0), (1, 0, 0, 4)).fit(odds)
    model = clone(plain).set_params(lmbda="logit", **bounds).fit(SHARES)
    jacobian = np.log(110 / (SHARES + 10) / (100 - SHARES)).sum()
    assert model.loglik_ == pytest.approx(plain.loglik_ + jacobian)
    assert model.params_ == pytest.approx(plain.params_, rel=1e-4)
    ahead, normal = model.forecast(1), plain.forecast(1)
    assert_allclose(
        ahead.quantile(0.9), 110 * special.expit(normal.quantile(0.9)) - 10, 1e-5
    )
    mean = stats.norm(normal.mean[0], normal.std[0]).expect(special.expit)
    assert ahead.mean[0] == pytest.approx(110 * mean - 10, rel=1e-5)
    assert model.lmbda_ == "logit" and "logit y[t]" in model.summary()


@pytest.mark.parametrize("values", [[0, 40, 100], [1e-7, 2e-7], [100, 100], [0, 0]])
def test_the_logit_takes_any_value_and_gives_it_back(values):
    logit = Logit.of(np.array(values, float), 0.0, 100.0)
    x = np.array([0, 1e-7, 30, 99.9, 100])
    assert logit.curved[0] < logit.curved[1] and (np.diff(logit.forward(x)) > 0).all()
    assert_allclose(logit.inverse(logit.forward(x)), x, atol=1e-6)
    slope = np.diff(logit.forward(np.array([30 - 1e-3, 30 + 1e-3]))) / 2e-3
    assert_allclose(np.exp(logit.log_jacobian(x[2:3])), slope, 1e-6)


@pytest.mark.parametrize("kind", [sk.SARIMAEstimator, sk.AutoSARIMA])
def test_the_logit_needs_both_bounds(kind):
    with pytest.raises(ValueError, match="both floor and ceiling"):
        kind(lmbda="logit", floor=0).fit(pd.Series(SHARES))


def test_the_search_tries_the_logit_only_between_two_bounds_and_sees_an_s_curve_level_off():
    curve = 100 * special.expit(np.arange(108) / 16 - 3 + 0.1 * NOISE[:108])
    y = pd.Series(curve, pd.date_range("2010", periods=108, freq="MS"))
    free, search = (sk.AutoSARIMA(ceiling=most).fit(y[:96]) for most in (None, 100))
    assert "logit" not in set(free.results_["lmbda"])
    errors = [
        (own.predict(12).clip(upper=100) - y[96:]).abs().mean()
        for own in (free, search)
    ]
    assert errors[1] < errors[0] / 2 and "logit" in search.summary()
    best = search.best_estimator_
    assert (best.lmbda, best.ceiling_) == ("logit", 100)
    assert_allclose(clone(best).fit(y[:96]).predict(3), best.predict(3), 1e-4)
    one = sk.AutoSARIMA(lmbda=1, ceiling=100).fit(y[:40])
    assert set(one.results_["lmbda"]) == {1}
