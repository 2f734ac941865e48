"""The multisite model against its dense likelihood, and against known parameters."""

import multisite_oracle as oracle
import numpy as np
import pytest
from periodic_oracle import conditional, loglik
from scipy import stats

from sktseason import MultisitePeriodicAR
from sktseason._core.multisite.paths import normals


def with_gaps(flows):
    flows = flows.copy()
    flows[np.random.default_rng(1).random(flows.shape) < 0.1] = np.nan
    flows[:21, 1] = flows[30:33] = flows[-3:, 2] = np.nan
    return flows


def seasons(start, stop):
    return np.arange(start, stop) % 2


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    "options", [{}, {"order": 3}, {"memory": None}, {"order": 0, "n_components": 1}]
)
def test_the_likelihood_is_the_dense_one(options, gaps):
    flows = oracle.flows(0, 141)
    flows = with_gaps(flows) if gaps else flows
    model = MultisitePeriodicAR(period=2, lmbda=0, **options).fit(flows)
    logs = np.log(flows + model.shift_[seasons(0, 141)]).ravel()
    expected = loglik(logs, *oracle.law(model, seasons(0, 141))) - np.nansum(logs)
    assert model.loglik_ == pytest.approx(expected, abs=1e-7)
    assert model.aic_ == pytest.approx(2 * model.n_parameters_ - 2 * expected)


def test_parameters_are_counted():
    model = MultisitePeriodicAR(2, 2, lmbda=0, shift=0).fit(oracle.flows(0, 140))
    each_season = 3 * (1 + 2 + 2 + 1) + 3  # mean, lags, others, variance; correlations
    assert model.n_parameters_ == 2 * each_season + 3 + 3  # slow terms and powers


@pytest.fixture(scope="module")
def gappy():
    values = with_gaps(oracle.draw(2, 121))
    return values, MultisitePeriodicAR(2, 2).fit(values)


def test_forecasts_are_the_dense_conditional_law(gappy):
    values, model = gappy
    mean, matrix = conditional(values.ravel(), *oracle.law(model, seasons(0, 126)))
    ahead = model.forecast(5)
    np.testing.assert_allclose(ahead.mean.ravel(), mean, atol=1e-9)
    # The coming noise has each season's own correlation, as the paths' has.
    np.testing.assert_allclose(ahead.std[0], np.sqrt(matrix.diagonal()[:3]), atol=1e-9)
    paths = model.simulate(5, 40_000, random_state=0)
    np.testing.assert_allclose(paths.mean(axis=2), ahead.mean, atol=0.025)
    np.testing.assert_allclose(paths.std(axis=2), ahead.std, rtol=0.015)


def test_one_step_predictions_and_the_score_are_the_dense_ones(gappy):
    values, model = gappy
    law = oracle.law(model, seasons(0, 129))
    expected = conditional(values[:32].ravel(), *law)[0][:3]
    np.testing.assert_allclose(model.predict(values)[32], expected, atol=1e-9)
    later = oracle.draw(3, 8)
    whole = loglik(np.vstack([values, later]).ravel(), *law)
    assert model.score(later) == pytest.approx((whole - model.loglik_) / later.size)


def test_update_equals_filtering_everything():
    values = with_gaps(oracle.draw(4, 130))
    model = MultisitePeriodicAR(period=2).fit(values[:101])
    model.update(values[101:102]).forecast(1)
    model.update(np.full((2, 3), np.nan)).update(values[104:])
    values[102:104] = np.nan
    law = oracle.law(model, seasons(0, 131))
    assert model.loglik_ == pytest.approx(loglik(values.ravel(), *law), abs=1e-7)
    np.testing.assert_allclose(
        model.predict(1)[0], conditional(values.ravel(), *law)[0]
    )


@pytest.mark.parametrize("noise", ["gaussian", "bootstrap"])
def test_a_stationary_start_has_the_stationary_law(noise):
    model = MultisitePeriodicAR(2, 2).fit(oracle.draw(5, 401))
    paths = model.simulate(4, 60_000, "stationary", 0, noise=noise).reshape(12, -1)
    mean, matrix = oracle.law(model, seasons(401, 405), shrunk=False)
    np.testing.assert_allclose(paths.mean(axis=1), mean, atol=0.02)
    np.testing.assert_allclose(np.cov(paths), matrix, atol=0.03)


@pytest.mark.parametrize("gaps", [False, True])
def test_known_parameters_are_recovered(gaps):
    values, true = oracle.draw(6, 8000), oracle.TRUE
    std = np.array([values[m::2].std(axis=0) for m in range(2)])
    if gaps:
        values[:2000, 1] = np.nan
        values[np.random.default_rng(0).random(values.shape) < 0.03] = np.nan
    model = MultisitePeriodicAR(period=2).fit(values)
    assert (model.order_ == 1).all()
    # Back from standardised units to those of the draw.
    ratios = std[:, :, None] / std[::-1, None, :]
    own = model.ar_[:, :, :1] * np.eye(3)
    expected = true.cross + true.ar[:, :, None] * np.eye(3)
    np.testing.assert_allclose((own + model.cross_) * ratios, expected, atol=0.07)
    np.testing.assert_allclose(np.sqrt(model.sigma2_) * std, true.sigma, rtol=0.03)
    np.testing.assert_allclose(model.slow_ / std.mean(axis=0), true.slow, atol=0.08)
    np.testing.assert_allclose(model.correlation_, true.correlation, atol=0.04)


def test_a_duplicate_site_follows_its_twin_and_carries_no_density():
    flows = oracle.flows(7, 200)
    model = MultisitePeriodicAR(period=2, lmbda=0).fit(np.c_[flows, 5 * flows[:, 0]])
    for options in ({}, {"noise": "bootstrap"}, {"parameter_uncertainty": True}):
        for start in ("end", "stationary"):
            paths = model.simulate(50, 2, start, 0, **options)
            np.testing.assert_allclose(paths[:, 3], 5 * paths[:, 0], rtol=1e-5)
    mean, matrix = oracle.law(model, seasons(0, 200))
    logs = np.log(flows + model.shift_[seasons(0, 200), :3])
    padded = np.c_[logs, np.full(200, np.nan)].ravel()
    assert model.loglik_ == pytest.approx(loglik(padded, mean, matrix) - logs.sum())


def test_more_sites_than_years_keep_their_correlations():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((160, 2)) @ rng.standard_normal((2, 30))
    values += 0.5 * rng.standard_normal(values.shape)
    model = MultisitePeriodicAR(period=8).fit(values)
    assert np.linalg.matrix_rank(model.correlation_[0], 1e-8) <= 20
    assert np.isfinite(model.loglik_)
    drawn = model.simulate(8, 4000, "stationary", 0)[3]
    assert np.abs(np.corrcoef(drawn) - np.corrcoef(values[3::8].T)).mean() < 0.06


@pytest.mark.parametrize("memory", ["auto", None])
@pytest.mark.parametrize("growth", [1.0, 1.02])
def test_a_fit_is_never_explosive(growth, memory):
    values = oracle.draw(8, 240)
    values[:, 0] += 100 * (np.arange(240) * growth ** np.arange(240))
    model = MultisitePeriodicAR(period=4, memory=memory).fit(values)
    assert model.spectral_radius_ <= 0.98
    scores = (
        model.simulate(4, 500, "stationary", 0) - values.mean(axis=0)[:, None]
    ).std(2)
    assert (scores < 3 * values.std(axis=0)).all()


def test_parameter_uncertainty_spreads_the_records_means():
    model = MultisitePeriodicAR(period=2).fit(oracle.draw(9, 100))
    spreads = [
        model.simulate(100, 120, "stationary", 0, parameter_uncertainty=flag)
        .mean(0)
        .std(1)
        for flag in (False, True)
    ]
    # The mean's own error is as large as that of one record as long.
    assert np.mean(spreads[1] / spreads[0]) == pytest.approx(2**0.5, abs=0.2)


def test_a_season_that_logarithms_overcorrect_gets_a_shift():
    rng = np.random.default_rng(0)
    flows = np.column_stack([rng.lognormal(0, 0.8, 1000), rng.gamma(25, 1, 1000)])
    model = MultisitePeriodicAR(period=2, lmbda=0).fit(flows.reshape(-1, 1))
    assert model.shift_[0, 0] < 0.05 and model.shift_[1, 0] > 5
    paths = model.simulate(2, 100_000, "stationary", 0)[:, 0]
    assert paths.min() > 0
    # Logarithms alone would give a skewness of 0.62.
    assert stats.skew(paths[1]) == pytest.approx(0.4, abs=0.1)
    ahead = model.forecast(2)
    paths = model.simulate(2, 100_000, "end", 0)
    np.testing.assert_allclose(ahead.mean, paths.mean(axis=2), rtol=0.01)
    np.testing.assert_allclose(
        ahead.quantile(0.9), np.quantile(paths, 0.9, 2), rtol=0.02
    )


def test_each_site_has_its_own_power():
    z = oracle.draw(10, 2000)
    flows = np.c_[np.exp(z[:, 0]), (5 + z[:, 1]) ** 2, 6 + z[:, 2]]
    model = MultisitePeriodicAR(period=2, lmbda="mle", shift="auto").fit(flows)
    np.testing.assert_allclose(model.lmbda_, [0, 0.5, 1], atol=0.15)
    assert model.set_params(lmbda=[0, 0.5, None]).fit(flows).lmbda_ == [0, 0.5, None]


def test_single_precision_draws_are_independent_normals():
    draws = normals(np.random.Generator(np.random.SFC64(0)), 400_001, np.float32)
    assert stats.kstest(draws, "norm").pvalue > 0.01
    assert np.mean(np.abs(draws) > 3) == pytest.approx(0.0027, rel=0.1)
    partners = np.array([draws[:200_000], draws[200_001:]])
    assert abs(np.corrcoef(partners)[0, 1]) < 0.01
    assert abs(np.corrcoef(partners**2)[0, 1]) < 0.01


@pytest.mark.parametrize(
    ("lmbda", "unit", "origin"), [(0, 1, 0), (0.3, 1e40, 0), ([0, None, -0.5], 1, 1e9)]
)
def test_a_huge_ensemble_keeps_seven_digits(lmbda, unit, origin, monkeypatch):
    flows = oracle.flows(11, 200) * unit + [0, origin, 0]
    flows[::2, 0] = 0.0
    model = MultisitePeriodicAR(period=2, lmbda=lmbda).fit(flows)
    double = model.simulate(3000, 9, "end", 0, noise="bootstrap") - [[0], [origin], [0]]
    monkeypatch.setattr("sktseason.models._multisite.paths._MOST_IN_DOUBLE", 0)
    single = model.simulate(3000, 9, "end", 0, noise="bootstrap") - [[0], [origin], [0]]
    np.testing.assert_allclose(single, double, rtol=1e-5, atol=1e-5 * unit)
    assert (single != double).any()
    np.testing.assert_allclose(single[::2, 0], 0, atol=1e-14 * unit)
