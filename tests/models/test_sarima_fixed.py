"""SARIMAEstimator(fixed=...), against the dense likelihood and a general optimiser."""

import pickle

import dense
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from sktseason import SARIMAEstimator
from sktseason.datasets import load_airline
from sktseason.stats import likelihood_ratio_test, ljung_box
from sktseason.terms import Fourier, Intervention

AIRLINE = (0, 1, 1), (0, 1, 1, 12)
TRUTH = {
    "ar1": 1.2,
    "ar2": -0.5,
    "ma1": 0.4,
    "sma1": -0.5,
    "intercept": 3.0,
    "sigma2": 1.5,
    "x0": 1.0,
    "x1": -2.0,
}


def operators(p):
    ar = dense.polynomial({1: -p["ar1"], 2: -p["ar2"]})
    return ar, dense.polynomial({1: p["ma1"]}, {4: p["sma1"]})


def regression(gaps=False):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(70, 2))
    y = 3 + X @ [1, -2] + dense.draw(rng, 70, *operators(TRUTH))
    y[[5, 20, 21, 40] if gaps else []] = np.nan
    return X, y


def density(p, X, y):
    """The textbook Gaussian density of the observed rows."""
    seen = np.flatnonzero(~np.isnan(y))
    lagged = p["sigma2"] * dense.autocovariances(*operators(p), len(y))
    mean = p["intercept"] + X[seen] @ [p["x0"], p["x1"]]
    law = stats.multivariate_normal(mean, lagged[np.abs(seen - seen[:, None])])
    return law.logpdf(y[seen])


def model_with(fixed, **options):
    return SARIMAEstimator((2, 0, 1), (0, 0, 1, 4), fixed=fixed, **options)


def test_airline_with_its_ma_held_gives_the_reference_value():
    model = SARIMAEstimator(*AIRLINE, lmbda=0, fixed={"ma1": -0.3}).fit(load_airline())
    assert model.params_["ma1"] == -0.3
    assert_allclose(model.params_["sma1"], -0.5670, atol=1e-4)


@pytest.mark.parametrize(
    "names",
    [
        ["ar1"],
        ["ar2", "sma1"],
        ["intercept", "x1"],
        ["sigma2"],
        ["ma1", "sigma2", "x0"],
    ],
    ids="+".join,
)
def test_the_free_values_are_the_optimum_and_have_its_curvature(names):
    X, y = regression(gaps=len(names) > 1)
    model = model_with({name: TRUTH[name] for name in names}).fit(X, y)
    found, free = model.params_, [name for name in TRUTH if name not in names]
    assert all(found[name] == TRUTH[name] for name in names)
    assert all(np.isnan(model.stderr_[name]) for name in names)
    assert model.n_parameters_ == len(free)
    assert_allclose(model.aic_, 2 * len(free) - 2 * density(found, X, y), atol=1e-8)

    def at(move):
        moved = {
            name: found[name] + step for name, step in zip(free, move, strict=True)
        }
        return density({**found, **moved}, X, y)

    steps = 1e-4 * np.eye(len(free))
    slope = np.array([at(a) - at(-a) for a in steps]) / 2e-4
    bends = [
        [at(a - b) + at(b - a) - at(a + b) - at(-a - b) for a in steps] for b in steps
    ]
    covariance = np.linalg.inv(np.array(bends) / 4e-8)
    assert slope @ covariance @ slope < 1e-6
    errors = dict(zip(free, np.sqrt(np.diag(covariance)), strict=True))
    errors.pop("sigma2", None)  # its reported error is the large-sample one
    assert_allclose([model.stderr_[name] for name in errors], [*errors.values()], 2e-3)


@pytest.mark.parametrize("held", [-1.5, -1.0, -0.4, 0.3])
def test_a_partly_held_ma_factor_reaches_an_optimum_on_its_boundary(held):
    y = np.random.default_rng(1).normal(size=60)
    model = SARIMAEstimator((1, 1, 2), fixed={"ma1": held}).fit(y)

    def loss(x):
        return -dense.fit(y, [1, -x[0]], [1, held, x[1]], [1, -1]).loglik

    bounds = [(-0.99, 0.99), (abs(held) - 1, 1)]
    best = optimize.minimize(loss, [0, abs(held) - 0.9], bounds=bounds)
    assert model.loglik_ > -best.fun - 1e-4
    assert model.converged_


@pytest.mark.parametrize("method", ["ml", "mss", "uls", "css"])
def test_with_everything_held_there_is_no_search(method):
    X, y = regression()
    model = model_with(TRUTH, method=method).fit(X[:60], y[:60])
    assert (model.params_, model.n_iter_, model.n_parameters_) == (TRUTH, 0, 0)
    assert_allclose(model.loglik_, density(TRUTH, X[:60], y[:60]), atol=1e-8)
    exact = dense.fit(
        y[:60], *operators(TRUTH), X=X, constant=True, steps=10, slopes=[3, 1, -2]
    )
    ahead = model.forecast(10, X[60:])
    assert_allclose(ahead.mean, exact.mean)
    assert_allclose(ahead.std**2, np.diag(exact.covariance) * 1.5 / exact.sigma2)


def test_a_published_model_needs_only_the_rows_that_its_differences_use():
    fixed = {"ma1": -0.4, "sma1": -0.6, "sigma2": 0.00134}
    y = np.log(np.asarray(load_airline(), float))[:14]
    ahead = SARIMAEstimator(*AIRLINE, fixed=fixed).fit(y).forecast(5)
    ma = dense.polynomial({1: -0.4}, {12: -0.6})
    exact = dense.fit(y, [1], ma, dense.differences(1, 12), steps=5)
    assert_allclose(ahead.mean, exact.mean)
    assert_allclose(ahead.std**2, np.diag(exact.covariance) * 0.00134 / exact.sigma2)


@pytest.mark.parametrize("lmbda", [None, 0, 0.5, "mle"])
@pytest.mark.parametrize("d", [0, 1])
def test_holding_any_estimate_where_it_is_changes_only_the_count(d, lmbda):
    rng = np.random.default_rng(2)
    rows = np.arange(90)
    decay = 0.6 * np.where(rows < 40, 0, 0.8 ** (rows - 40.0))
    X = pd.DataFrame({"sigma2": rng.normal(size=90)})
    y = np.exp(5 + decay + 0.05 * dense.draw(rng, 90, [1, -0.5], [1]) + 0.1 * X.sigma2)
    y[[7, 60]] = np.nan
    terms = [Fourier(12, 1), Intervention(40, "decay")]
    options = {"constant": True, "lmbda": lmbda, "terms": terms}
    free = SARIMAEstimator((1, d, 0), **options).fit(X, y)
    cases = [free.params_]
    if lmbda == 0:
        cases += [{name: value} for name, value in free.params_.items()]
    for fixed in cases:
        model = SARIMAEstimator((1, d, 0), fixed=fixed, **options).fit(X, y)
        assert model.n_parameters_ == free.n_parameters_ - len(fixed)
        assert_allclose(model.loglik_, free.loglik_, atol=1e-4)
        assert model.params_ == pytest.approx(free.params_, rel=1e-2, abs=1e-5)


def test_the_power_is_estimated_round_a_held_mean():
    y = np.exp(2 + 0.3 * dense.draw(np.random.default_rng(3), 80, [1, -0.5], [1]))
    model = SARIMAEstimator(lmbda="mle", fixed={"mean": 2.5}).fit(y)
    assert model.mean_ == 2.5
    for move in (-0.01, 0.01):
        near = SARIMAEstimator(lmbda=model.lmbda_ + move, fixed={"mean": 2.5}).fit(y)
        assert model.loglik_ - 1 < near.loglik_ < model.loglik_


def test_a_held_slope_acts_even_if_it_could_not_be_estimated():
    y = np.random.default_rng(4).normal(size=30)
    model = SARIMAEstimator((0, 1, 0), fixed={"x0": 2}).fit(np.ones((30, 1)), y)
    assert_allclose(model.forecast(1, [[3.0]]).mean, y[-1] + 4)


def test_held_values_last_through_saving_and_parameter_draws():
    X, y = regression(gaps=True)
    model = pickle.loads(pickle.dumps(model_with(TRUTH).fit(X, y)))
    assert model.params_ == TRUTH
    assert "not counted in the criteria: ar1, ar2" in model.summary()
    fixed = {"ar1": 1.2, "intercept": 3.0, "sigma2": 1.5, "x1": -2.0}
    part = model_with(fixed).fit(X, y)._best
    drawn = part.redrawn(np.random.default_rng(0)).fit
    assert (drawn.arma.coefficients[0], drawn.mean, drawn.slopes[1]) == (1.2, 3, -2)
    assert drawn.sigma == part.fit.sigma
    assert drawn.arma.coefficients[1] != part.fit.arma.coefficients[1]


def test_held_values_take_no_degree_of_freedom():
    free = SARIMAEstimator(*AIRLINE, lmbda=0).fit(load_airline())
    held = SARIMAEstimator(*AIRLINE, lmbda=0, fixed={"ma1": -0.3}).fit(load_airline())
    assert ljung_box(held).df == ljung_box(free).df + 1
    test = likelihood_ratio_test(held, free)
    assert (test.df, test.statistic) == (1, 2 * (free.loglik_ - held.loglik_))


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({"ar3": 0.1}, "'ar3', which this model does not have. It has 'ar1', 'ar2'"),
        ({"lmbda": 0}, "'lmbda'.*the argument lmbda"),
        ({"ar1": 0.7, "ar2": 0.3}, "ar1=0.7, ar2=0.3, the model is not stationary"),
        ({"ar1": 2.1}, "ar1=2.1, the model is not stationary for any ar2"),
        ({"sma1": -1.1}, "sma1=-1.1, the model is not invertible"),
        ({"sigma2": 0}, "sigma2.*above 0"),
        ({"x0": np.nan}, "x0.*finite"),
        ({"x0": 1e200}, "x0.*too large"),
        ([0.5, np.nan], "must map names"),
    ],
)
def test_refusals_name_the_value(fixed, message):
    with pytest.raises((ValueError, TypeError), match=message):
        model_with(fixed).fit(*regression())


def test_an_ma_root_may_be_held_on_the_unit_circle():
    y = np.random.default_rng(5).normal(size=40)
    model = SARIMAEstimator((0, 2, 2), fixed={"ma1": -2, "ma2": 1}).fit(y)
    assert_allclose(model.loglik_, dense.at_estimates(model, y).loglik, atol=1e-6)


def test_an_ma_factor_that_skips_a_lag_reaches_an_optimum_on_its_boundary():
    y = np.random.default_rng(1).normal(size=60)
    model = SARIMAEstimator((1, 1, [1, 3])).fit(y)

    def loss(x):  # on the boundary where the factor has a root at 1
        return -dense.fit(y, [1, -x[0]], [1, x[1], 0, -1 - x[1]], [1, -1]).loglik

    best = optimize.minimize(loss, [0, -0.9], bounds=[(-0.9, 0.9), (-1.4, 0)])
    assert model.loglik_ > -best.fun - 1e-5
    assert np.abs(np.roots([1, model.ma_[0], 0, model.ma_[1]])).max() <= 1
