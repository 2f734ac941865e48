"""Every build of the kernels against the dense Gaussian density."""

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from sktseason import (
    AutoSARIMA,
    DeseasonalizedARMA,
    PeriodicAR,
    PeriodicARMA,
    SARIMAEstimator,
    SARIMAProcess,
)
from sktseason._core import kernels
from sktseason._core.arma.gaps import Gaps
from sktseason._core.arma.likelihood import Likelihood
from sktseason._data import read_series
from sktseason.models._sarima.orders import read_orders

EXACT = {"rtol": 1e-8, "atol": 1e-8}

# order, seasonal orders, rows
MODELS = {
    "noise": ((0, 0, 0), [], 30),
    "walk": ((0, 1, 0), [], 30),
    "ar": ((3, 0, 0), [], 50),
    "ma": ((0, 0, 3), [], 50),
    "arma": ((2, 0, 2), [], 60),
    "subset": (([1, 5], 0, [2, 3]), [], 60),
    "twice differenced": ((1, 2, 1), [], 50),
    "airline": ((0, 1, 1), [(0, 1, 1, 12)], 84),
    "seasonal ar": ((1, 1, 0), [(2, 0, 0, 4)], 60),
    "mixed": ((2, 1, 1), [(1, 1, 1, 4)], 70),
    "seasonal subset": ((1, 0, 0), [([2], 2, [1, 3], 3)], 70),
    "two periods": ((1, 0, 1), [(1, 1, 0, 3), (0, 1, 1, 7)], 90),
    "shorter than its lags": ((2, 0, 2), [(1, 0, 1, 24)], 25),
}
GAPS = ["none", "few", "many", "first rows", "many from the first rows", "ends"]


@pytest.fixture(autouse=True, params=kernels.available())
def build(request, monkeypatch):
    monkeypatch.setattr(kernels, "active", kernels.load(request.param))


def with_gaps(rng, y, kind):
    n = len(y)
    rows = {
        "none": [],
        "few": [n // 2, n - 3],
        "many": rng.choice(np.arange(n // 3, n - 1), n // 4, replace=False),
        "first rows": [1, 2],
        "many from the first rows": [1, *rng.choice(n, n // 4, replace=False)],
        "ends": [0, 1, n - 2, n - 1],
    }[kind]
    y = y.copy()
    y[rows] = np.nan
    return y


def orders_of(order, seasons):
    return read_orders(order, seasons, read_series([0.0]).calendar)


def random_terms(rng, terms):
    """Draw each factor so that its sizes add up to less than 1, which is admissible."""
    values, owners = rng.uniform(-1, 1, len(terms)), np.array([f for f, _ in terms])
    for factor in set(owners):
        own = owners == factor
        values[own] *= rng.uniform(0.3, 0.95) / np.abs(values[own]).sum()
    return values


def operators(orders, values):
    factors = [{} for _ in range(2 * len(orders.differences))]
    for (factor, lag), value in zip(orders.terms, values, strict=True):
        factors[factor][lag] = value
    periods = [s for times, s in orders.differences for _ in range(times)]
    ar, ma = (dense.polynomial(*factors[side::2]) for side in (0, 1))
    return ar, ma, dense.differences(*periods)


def check_likelihood(y, X, orders, values, constant):
    likelihood = Likelihood(y, X, orders.differences, constant, 1e-14)
    squares, determinant, slopes, _ = likelihood.evaluate(orders.terms, values[None])
    expected = dense.fit(y, *operators(orders, values), X, constant)
    assert likelihood.n_covered == len(expected.covered)
    loglik = likelihood.loglik(squares, determinant)
    assert_allclose(loglik, expected.loglik, rtol=0, atol=1e-8)
    assert_allclose(slopes[0], expected.slopes, **EXACT)


def test_oracle_is_the_textbook_density():
    y, lags = np.random.default_rng(0).normal(size=20), np.arange(19)
    found = dense.fit(y, np.array([1, -0.6]), np.ones(1), dense.differences(1))
    covariance = found.sigma2 * linalg.toeplitz(0.6**lags / (1 - 0.6**2))
    density = stats.multivariate_normal(cov=covariance).logpdf(np.diff(y))
    assert_allclose(found.loglik, density, rtol=1e-12)


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("name", MODELS)
def test_likelihood_of_random_models(name, gaps):
    order, seasons, n = MODELS[name]
    rng = np.random.default_rng([list(MODELS).index(name), GAPS.index(gaps)])
    orders = orders_of(order, seasons)
    for width, constant in [(0, False), (0, True), (2, False), (3, True), (7, False)]:
        values, X = random_terms(rng, orders.terms), rng.normal(size=(n, width))
        y = 5 + dense.draw(rng, n, *operators(orders, values)) + X.sum(axis=1)
        check_likelihood(with_gaps(rng, y, gaps), X, orders, values, constant)


@pytest.fixture(params=["dummies", "filter", "precision"])
def way(request, monkeypatch):
    monkeypatch.setattr(Gaps, "cheapest", lambda *_: request.param)


@pytest.mark.parametrize("name", list(MODELS)[:-1])
def test_every_way_takes_any_gaps(name, way):
    order, seasons, n = MODELS[name]
    rng, orders = np.random.default_rng(1), orders_of(order, seasons)
    for gaps, width in zip(GAPS[1:], [1, 6, 0, 9, 4], strict=True):
        values, X = random_terms(rng, orders.terms), rng.normal(size=(n, width))
        y = dense.draw(rng, n, *operators(orders, values))
        check_likelihood(with_gaps(rng, y, gaps), X, orders, values, True)


@pytest.mark.parametrize("gaps", GAPS[:4])
@pytest.mark.parametrize("ma", [(-1, -0.5), (0.4, -1), (-1, -1), (1, 1)])
def test_ma_root_on_the_unit_circle(ma, gaps, way):
    rng, orders = np.random.default_rng(2), orders_of((1, 1, 1), (0, 1, 1, 4))
    y, X = rng.normal(size=80), rng.normal(size=(80, 1))
    check_likelihood(with_gaps(rng, y, gaps), X, orders, np.array([-0.5, *ma]), False)


@pytest.mark.parametrize("gaps", GAPS[:3])
@pytest.mark.parametrize("values", [(-0.9, 0.3, 0.2), (0.5, -0.93, -0.5)])
def test_long_series_where_the_gain_settles(values, gaps, way):
    rng, orders = np.random.default_rng(3), orders_of((1, 0, 1), (0, 0, 1, 4))
    y, X = dense.draw(rng, 500, *operators(orders, values)), rng.normal(size=(500, 1))
    check_likelihood(with_gaps(rng, y, gaps), X, orders, np.array(values), True)


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("name", list(MODELS)[:-1])
def test_fits_and_forecasts_agree_with_dense_conditioning(name, gaps):
    order, seasons, n = MODELS[name]
    rng = np.random.default_rng([7, list(MODELS).index(name), GAPS.index(gaps)])
    orders, steps = orders_of(order, seasons), 15
    y = dense.draw(rng, n, *operators(orders, random_terms(rng, orders.terms)))
    X, constant = rng.normal(size=(n + steps, 2)), bool(rng.integers(2))
    model = SARIMAEstimator(order, seasons, constant)
    if rng.integers(2):
        y = with_gaps(rng, y + X[:n].sum(axis=1), gaps)
        ahead = model.fit(X[:n], y).forecast(steps, X[n:])
    else:
        y, X = with_gaps(rng, y, gaps), None
        ahead = model.fit(y).forecast(steps)
    expected = dense.at_estimates(model, y, X=X, steps=steps)
    assert_allclose(model.loglik_, expected.loglik, rtol=0, atol=1e-8)
    assert_allclose(model.sigma2_, expected.sigma2, **EXACT)
    assert_allclose(model.residuals_, expected.residuals, **EXACT)
    covered = expected.covered
    assert_allclose(
        model.fitted_values_[covered], expected.predictions[covered], **EXACT
    )
    assert_allclose(ahead.mean, expected.mean, **EXACT)
    assert_allclose(ahead.std**2, np.diag(expected.covariance), **EXACT)


def test_forecast_from_fewer_rows_than_lags():
    y = np.random.default_rng(4).normal(size=14)
    model = SARIMAEstimator((2, 0, 1), (0, 0, 1, 13)).fit(y)
    expected, ahead = dense.at_estimates(model, y, steps=20), model.forecast(20)
    assert_allclose(ahead.mean, expected.mean, **EXACT)
    assert_allclose(ahead.std**2, np.diag(expected.covariance), **EXACT)


def test_autocovariances():
    rng, orders = np.random.default_rng(5), orders_of((3, 0, 2), (1, 0, 2, 5))
    for count in (1, 4, 40):
        ar, ma, _ = operators(orders, random_terms(rng, orders.terms))
        found = SARIMAProcess(-ar[1:], ma[1:]).autocovariance(count - 1)
        assert_allclose(found, dense.autocovariances(ar, ma, count), **EXACT)


def test_paths_have_the_joint_law_of_the_forecast():
    y = dense.draw(np.random.default_rng(6), 30, [1, -0.5], [1, 0.4], [1, -1])
    model = SARIMAEstimator((1, 1, 1), (0, 0, 1, 4)).fit(y)
    expected, paths = dense.at_estimates(model, y, steps=6), 40_000
    errors = model.simulate(6, paths, random_state=0) - expected.mean[:, None]
    white = np.linalg.solve(np.linalg.cholesky(expected.covariance), errors)
    assert_allclose(white.mean(axis=1), 0, atol=4 / paths**0.5)
    assert_allclose(np.cov(white), np.eye(6), atol=6 / paths**0.5)


@pytest.mark.parametrize("method", ["mss", "uls", "css"])
def test_other_estimators_report_the_exact_likelihood(method):
    rng = np.random.default_rng(8)
    X = rng.normal(size=(90, 1))
    y = 3 + X[:, 0] + dense.draw(rng, 90, [1, -0.6], [1, 0, 0, 0, 0.4])
    model = SARIMAEstimator((1, 0, 0), (0, 0, 1, 4), method=method).fit(X, y)
    expected = dense.at_estimates(model, y, X=X, slopes=[model.mean_, *model.coef_])
    assert_allclose(model.loglik_, expected.loglik, rtol=0, atol=1e-8)
    best = SARIMAEstimator((1, 0, 0), (0, 0, 1, 4)).fit(X, y).loglik_
    assert best - 1 < model.loglik_ <= best


@pytest.mark.parametrize("gaps", ["none", "many"])
@pytest.mark.parametrize(
    "model",
    [
        PeriodicAR(order=2, period=3),
        PeriodicAR(order=1, period=3, noise_order=(0, 1)),
        PeriodicARMA(order=(1, 1), period=3),
        DeseasonalizedARMA(order=(1, 1), period=3),
    ],
    ids=lambda model: type(model).__name__,
)
def test_other_families_match_the_portable_build(model, gaps, monkeypatch):
    rng = np.random.default_rng(9)
    y = 20 + np.tile([0, 3, -2], 40) + dense.draw(rng, 120, [1, -0.6], [1, 0.3])
    y = with_gaps(rng, y, gaps)

    def results():
        model.fit(y[:-3]).update(y[-3:])
        errors = list(model.stderr_.values())
        paths = model.simulate(5, 2, random_state=0)
        return np.r_[model.forecast(5).mean, model.forecast(5).std, *paths, errors]

    found = results()
    monkeypatch.setattr(kernels, "active", kernels.load("portable"))
    assert np.isfinite(found).all()
    assert_allclose(found, results(), rtol=1e-3)


@pytest.mark.parametrize("gaps", ["none", "few", "many"])
def test_automatic_search_reports_the_exact_likelihood(gaps):
    rng = np.random.default_rng(10)
    y = 20 + dense.draw(rng, 80, [1, -0.6], [1, 0, 0, 0.5], dense.differences(3))
    y = with_gaps(rng, y, gaps)
    search = AutoSARIMA(period=3, lmbda=[1]).fit(y)
    best = search.best_estimator_
    assert_allclose(best.loglik_, dense.at_estimates(best, y).loglik, rtol=0, atol=1e-8)
    assert np.isfinite(search.simulate(4, 20, random_state=0)).all()


def regression_with_gaps(seed, n, width, share):
    rng, orders = np.random.default_rng(seed), orders_of((1, 0, 1), (0, 1, 1, 7))
    X = rng.normal(size=(n, width)).cumsum(axis=0)
    y = dense.draw(rng, n, *operators(orders, [-0.7, 0.3, -0.8])) + X.sum(axis=1)
    y[rng.choice(n, int(share * n), replace=False)] = np.nan
    return y, X, orders


@pytest.mark.parametrize("closeness", [1e-2, 1e-7])
def test_many_regressors_that_nearly_repeat_each_other(closeness):
    y, X, orders = regression_with_gaps(11, 120, 9, 0)
    X[:, 5] = X[:, 2] + closeness * X[:, 5]
    values = np.array([-0.5, 0.2, -0.6])
    likelihood = Likelihood(y, X, orders.differences, False, 1e-14)
    squares, determinant, slopes, root = likelihood.evaluate(orders.terms, values[None])
    expected = dense.fit(y, *operators(orders, values), X)
    assert_allclose(likelihood.loglik(squares, determinant), expected.loglik, atol=1e-6)
    assert_allclose(slopes[0], expected.slopes, rtol=1e-5)
    assert_allclose(root.T @ root / expected.sigma2, expected.information, rtol=1e-7)


def test_slopes_held_for_the_differences_lead_to_the_same_optimum(way, monkeypatch):
    y, X, orders = regression_with_gaps(12, 100, 12, 0.05)
    likelihood = Likelihood(y, X, orders.differences, True, 1e-14)
    packed = likelihood.maximise((orders.terms,))
    monkeypatch.setattr(kernels.active, "MOST_UNPACKED", 100)
    plain = likelihood.maximise((orders.terms,))
    assert_allclose(packed.terms, plain.terms, atol=1e-4)
    assert_allclose(packed.slopes, plain.slopes, atol=1e-4)


@pytest.mark.parametrize(("width", "share"), [(0, 0.1), (12, 0), (12, 0.05)])
def test_ranking_on_an_adjusted_series_is_close_and_reports_exactly(width, share):
    y, X, orders = regression_with_gaps(13, 300, width, share)
    shapes = [(0, 0), (0, 1), (1, 0), (1, 1), (2, 1)]
    listed = [orders_of((p, 0, q), (0, 1, 1, 7)) for p, q in shapes]
    models = tuple(each.terms for each in listed)
    likelihood = Likelihood(y, X, orders.differences, False, 1e-14)
    rough = likelihood.maximise(models, thorough=False, tolerance=1e-3)
    best = likelihood.maximise(models, thorough=False)
    found, most = (
        likelihood.loglik(o.squares, o.log_determinant) for o in (rough, best)
    )
    assert_allclose(found[2:], most[2:], rtol=0, atol=0.1)
    expected = dense.fit(y, *operators(listed[3], rough.terms[3, :3]), X)
    assert_allclose(found[3], expected.loglik, rtol=0, atol=1e-8)
    assert_allclose(rough.slopes[3], expected.slopes, **EXACT)


@pytest.mark.parametrize("seed", range(4))
def test_scouts_find_the_optimum_that_every_start_does(seed, monkeypatch):
    y, X, _ = regression_with_gaps(seed, 200, 6, 0.05)
    orders = orders_of((2, 0, 2), (0, 1, 1, 7))
    likelihood, found = Likelihood(y, X, orders.differences, False, 1e-14), []
    for scouts in (False, True):
        name = "sktseason._core.arma.likelihood.is_worth_scouting"
        monkeypatch.setattr(name, lambda *_, scouts=scouts: scouts)
        optima = likelihood.maximise((orders.terms,))
        found.append(likelihood.loglik(optima.squares, optima.log_determinant)[0])
    assert found[1] > found[0] - 1e-4


def test_a_long_reach_through_a_run_of_gaps():
    rng, orders = np.random.default_rng(14), orders_of((1, 0, 1), (0, 1, 1, 48))
    y = dense.draw(rng, 300, *operators(orders, [-0.7, 0.3, -0.8]))
    y[[3, 70, *range(130, 190), 290]] = np.nan
    model = SARIMAEstimator((1, 0, 1), (0, 1, 1, 48)).fit(y)
    expected, ahead = dense.at_estimates(model, y, steps=60), model.forecast(60)
    assert_allclose(model.loglik_, expected.loglik, rtol=0, atol=1e-8)
    assert_allclose(model.residuals_, expected.residuals, **EXACT)
    assert_allclose(ahead.mean, expected.mean, **EXACT)
    assert_allclose(ahead.std**2, np.diag(expected.covariance), **EXACT)
