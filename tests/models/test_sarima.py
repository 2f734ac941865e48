"""Standard errors, several periods, criteria and arguments of SARIMAEstimator."""

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import optimize, signal, special
from sklearn.exceptions import ConvergenceWarning

from sktseason import SARIMAEstimator
from sktseason.stats import likelihood_ratio_test


def regression(n=120, operator=(1.0,), seed=0):
    rng = np.random.default_rng(seed)
    X = 3 + rng.normal(size=(n, 2)).cumsum(axis=0)
    return X, 40 + X @ [1, -2] + dense.draw(rng, n, [1, -0.6], [1, 0.3], operator)


def hessian(function, point, step=1e-3):
    moves = step * np.eye(len(point))

    def bend(a, b):
        signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
        return sum(i * j * function(point + i * a + j * b) for i, j in signs)

    return np.array([[bend(a, b) for a in moves] for b in moves]) / (4 * step**2)


@pytest.mark.parametrize("gaps", [[], [1, 30], list(range(1, 58, 3))])
@pytest.mark.parametrize("d", [0, 1])
def test_observed_errors_invert_the_dense_hessian(d, gaps):
    operator = dense.differences(*[1] * d)
    X, y = regression(60, operator)
    y[gaps] = np.nan
    model = SARIMAEstimator((1, d, 1), constant=True).fit(X, y)
    names = ["ar1", "ma1", "drift" if d else "intercept", "x0", "x1"]

    def misfit(v):
        ar, ma = np.array([1, -v[0]]), np.array([1, v[1]])
        return -dense.fit(y, ar, ma, operator, X, True, slopes=v[2:]).loglik

    information = hessian(misfit, np.array([model.params_[name] for name in names]))
    expected = np.sqrt(np.diag(np.linalg.inv(information)))
    assert_allclose([model.stderr_[name] for name in names], expected, rtol=2e-3)


def test_estimates_and_errors_agree_with_statsmodels():
    api = pytest.importorskip("statsmodels.tsa.statespace.sarimax")
    X, y = regression()
    model = SARIMAEstimator((1, 0, 1), (1, 0, 0, 4)).fit(X, y)
    names = ["intercept", "x0", "x1", "ar1", "ma1", "sar1", "sigma2"]
    peer = api.SARIMAX(y, np.c_[np.ones(len(y)), X], (1, 0, 1), (1, 0, 0, 4))
    found = peer.smooth([model.params_[name] for name in names], cov_type="approx")
    assert model.loglik_ == approx(found.llf, abs=1e-6)
    assert (model.aic_, model.bic_) == approx((found.aic, found.bic), abs=1e-5)
    assert model.aicc_ == approx(found.aicc, abs=1e-5)
    assert_allclose(peer.score(found.params) * found.bse, 0, atol=2e-3)
    assert_allclose([model.stderr_[name] for name in names], found.bse, rtol=2e-3)


def test_expected_errors_have_their_closed_forms():
    y = dense.draw(np.random.default_rng(1), 400, [1, -0.6], [1, 0.3])
    model = SARIMAEstimator((1, 0, 1), cov_type="expected").fit(y)
    (phi,), (theta,) = model.ar_, model.ma_
    common = abs((1 + phi * theta) / (phi + theta)) / 20
    assert model.stderr_["ar1"] == approx(common * (1 - phi**2) ** 0.5, rel=1e-6)
    assert model.stderr_["ma1"] == approx(common * (1 - theta**2) ** 0.5, rel=1e-6)
    information = dense.at_estimates(model, y).information[0, 0]
    assert model.stderr_["mean"] == approx(information**-0.5, rel=1e-8)


def test_white_noise_is_least_squares():
    X, y = regression()
    model, design = SARIMAEstimator((0, 0, 0)).fit(X, y), np.c_[np.ones(len(y)), X]
    slopes, (squares,), *_ = np.linalg.lstsq(design, y, rcond=None)
    errors = np.sqrt(squares / len(y) * np.diag(np.linalg.inv(design.T @ design)))
    names = ["intercept", "x0", "x1"]
    assert_allclose([model.params_[name] for name in names], slopes)
    assert_allclose([model.stderr_[name] for name in names], errors)


@pytest.mark.parametrize("lmbda", [-0.5, 0, 0.5, 1])
@pytest.mark.parametrize("d", [0, 1])
def test_a_power_reports_on_the_textbook_scale(lmbda, d):
    X, y = regression()
    y = y + 100
    model = SARIMAEstimator((1, d, 0), constant=True, lmbda=lmbda).fit(X, y)
    plain = SARIMAEstimator((1, d, 0), constant=True).fit(X, special.boxcox(y, lmbda))
    assert model.params_ == approx(plain.params_, rel=1e-4)
    assert model.stderr_ == approx(plain.stderr_, rel=1e-3)
    jacobian = (lmbda - 1) * np.log(y[d:]).sum()
    assert model.loglik_ == approx(plain.loglik_ + jacobian, abs=1e-6)
    assert model.n_parameters_ == plain.n_parameters_ + (lmbda != 1)


def test_conditional_least_squares_of_an_autoregression_is_a_regression():
    _, y = regression()
    model = SARIMAEstimator((2, 0, 0), method="css").fit(y)
    design = np.c_[np.ones(len(y) - 2), y[1:-1], y[:-2]]
    (intercept, *ar), (squares,), *_ = np.linalg.lstsq(design, y[2:], rcond=None)
    assert_allclose(model.ar_, ar, atol=1e-4)
    assert model.mean_ == approx(intercept / (1 - sum(ar)), rel=1e-3)
    assert model.sigma2_ == approx(squares / len(design), rel=1e-6)


@pytest.mark.parametrize("gaps", [[], [7], list(range(2, 48, 3))])
def test_unconditional_least_squares_minimises_the_dense_quadratic_form(gaps):
    y = dense.draw(np.random.default_rng(2), 50, [1, -0.5], [1])
    y[gaps] = np.nan
    best = optimize.minimize_scalar(
        lambda phi: dense.fit(y, np.array([1, -phi]), np.ones(1), constant=True).sigma2,
        bounds=(-0.99, 0.99),
    )
    assert SARIMAEstimator(method="uls").fit(y).ar_[0] == approx(best.x, abs=1e-3)


def test_periods_24_and_168():
    ar, ma = dense.polynomial({1: -0.6}, {24: -0.4}), dense.polynomial({168: -0.5})
    noise = np.random.default_rng(3).normal(size=6000)
    y = signal.lfilter(ma, np.convolve(ar, dense.differences(168)), noise)
    model = SARIMAEstimator((1, 0, 0), [(1, 0, 0, 24), (0, 1, 1, 168)]).fit(y)
    for name, truth in {"ar1": 0.6, "sar1_24": 0.4, "sma1_168": -0.5}.items():
        assert abs(model.params_[name] - truth) < 3 * model.stderr_[name] < 0.04
    assert [len(part) for part in model.seasonal_ar_] == [1, 0]
    assert model.process_.period == [24, 168]
    model.fit(y[:600])
    expected = dense.at_estimates(model, y[:600], steps=30)
    assert model.loglik_ == approx(expected.loglik, abs=1e-8)
    assert_allclose(model.forecast(30).mean, expected.mean, atol=1e-8)


@pytest.mark.parametrize("gaps", [[], [70, 99, 100]])
@pytest.mark.filterwarnings("ignore:.*far outside")  # the regressors wander
def test_update_is_filtering_the_whole_series(gaps):
    X, y = regression(operator=dense.differences(4))
    y[gaps] = np.nan
    model = SARIMAEstimator((1, 0, 1), (0, 1, 1, 4), True).fit(X[:80], y[:80])
    params = model.params_
    model.update(X[80:81], y[80:81]).update(X[81:110], y[81:110])
    slopes = [model.mean_, *model.coef_]
    expected = dense.at_estimates(model, y[:110], X=X, steps=10, slopes=slopes)
    assert model.params_ == params
    assert_allclose(model.residuals_, expected.residuals, atol=1e-8)
    assert_allclose(model.predict(X[110:]), expected.mean, atol=1e-8)


def test_criteria_follow_their_formulas():
    _, y = regression()
    y[50] = np.nan
    model = SARIMAEstimator((1, 1, 0), (0, 1, 0, 4), lmbda=0.5, shift=50).fit(y)
    n, covered, k, misfit = 119, 114, 3, -2 * model.loglik_
    extra, scaled = 2 * k * (k + 1) / (covered - k - 1), misfit * n / covered
    assert model.aicc_ == approx(misfit + 2 * k + extra)
    assert model.bic_ == approx(misfit + k * np.log(covered))
    assert model.criterion("aicc") == approx(scaled + 2 * k + extra)
    assert model.criterion("bic") == approx(scaled + k * np.log(n))


def test_likelihood_ratio_of_real_fits():
    X, y = regression()
    small, large = SARIMAEstimator().fit(y), SARIMAEstimator((1, 0, 1)).fit(X, y)
    test = likelihood_ratio_test(small, large)
    gain = (
        dense.at_estimates(large, y, X=X).loglik - dense.at_estimates(small, y).loglik
    )
    assert (test.statistic, test.df, test.passed) == (approx(2 * gain), 3, False)
    with pytest.raises(ValueError, match="different data"):
        likelihood_ratio_test(SARIMAEstimator().fit(y[1:]), large)
    with pytest.raises(ValueError, match="different rows"):
        likelihood_ratio_test(SARIMAEstimator((1, 1, 0)).fit(y), large)


def test_stopping_early_is_reported():
    with pytest.warns(ConvergenceWarning):
        model = SARIMAEstimator((2, 0, 2), max_iter=1).fit(regression()[1])
    assert not model.converged_
    assert "raise max_iter" in " ".join(model.summary().split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": (1, 0)}, r"\(p, d, q\)"),
        ({"order": (-1, 0, 0)}, "whole number"),
        ({"order": ([1, 1], 0, 0)}, "repeats a lag"),
        ({"order": ([1, 0, 1], 0, 0)}, "1 or more"),
        ({"seasonal_order": (1, 0, 0)}, r"\(P, D, Q, s\)"),
        ({"seasonal_order": (1, 0, 0, 1)}, "its own period"),
        ({"seasonal_order": (1, 0, 0, None)}, "period"),
        ({"seasonal_order": (0, 1, 0, 200)}, "needs at least 202"),
        ({"constant": "yes"}, "constant must be"),
        ({"method": "mle"}, "method must be"),
        ({"cov_type": "opg"}, "cov_type must be"),
    ],
)
def test_bad_arguments_leave_a_fitted_model_as_it_was(options, message):
    _, y = regression()
    model = SARIMAEstimator().fit(y)
    before = model.predict(3)
    with pytest.raises(ValueError, match=message):
        model.set_params(**options).fit(y + 1)
    assert_allclose(model.predict(3), before, rtol=0)


@pytest.mark.parametrize("lmbda", [None, 1, 0, 0.5])
def test_likelihood_ratio_of_a_fixed_power_against_a_free_one(lmbda):
    y = np.exp(regression()[1] / 30)
    fixed = SARIMAEstimator(lmbda=lmbda).fit(y)
    for p in (1, 2):
        free = SARIMAEstimator((p, 0, 0), lmbda="mle").fit(y)
        test = likelihood_ratio_test(free, fixed)
        assert (test.statistic, test.df) == (
            approx(2 * (free.loglik_ - fixed.loglik_)),
            p,
        )
    with pytest.raises(ValueError, match="shifts differ"):
        likelihood_ratio_test(SARIMAEstimator(lmbda=0, shift=5).fit(y), free)


def test_expected_errors_of_a_product_invert_the_information_of_its_filters():
    rng = np.random.default_rng(4)
    y = dense.draw(
        rng, 500, dense.polynomial({1: -0.5, 2: 0.3}, {4: -0.6}), [1, 0, 0, 0.5]
    )
    model = SARIMAEstimator((2, 0, [3]), (1, 0, 0, 4), cov_type="expected").fit(y)
    ar, ma = {1: -model.ar_[0], 2: -model.ar_[1]}, {3: model.ma_[0]}
    terms = [(ar, 1), (ar, 2), (ma, 3), ({4: -model.seasonal_ar_[0]}, 4)]
    weights = np.array(
        [
            signal.lfilter([1], dense.polynomial(f), np.eye(1, 900, k)[0])
            for f, k in terms
        ]
    )
    expected = np.sqrt(np.diag(np.linalg.inv(500 * weights @ weights.T)))
    assert_allclose(list(model.stderr_.values())[:4], expected, rtol=1e-6)


def test_steps_are_counted():
    _, y = regression()
    steps = SARIMAEstimator((2, 0, 0)).fit(y).n_iter_
    assert SARIMAEstimator((2, 0, 0), max_iter=steps).fit(y).converged_
    with pytest.warns(ConvergenceWarning):
        assert SARIMAEstimator((2, 0, 0), max_iter=2).fit(y).n_iter_ == 2 < steps


def test_drawn_coefficients_are_not_biased_twice():
    """Fits to 50 rows fall short of 0.9. Draws must not fall as far again."""
    rng, fitted, drawn = np.random.default_rng(0), [], []
    for _ in range(20):
        model = SARIMAEstimator((1, 0, 0)).fit(dense.draw(rng, 50, [1, -0.9], [1]))
        fitted.append(model.ar_[0])
        drawn += [model._best.redrawn(rng).fit.arma.coefficients[0] for _ in range(20)]
    assert np.mean(fitted) < 0.87
    assert abs(np.mean(drawn) - 0.9) < abs(np.mean(fitted) - 0.9)
