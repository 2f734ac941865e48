"""The slow term of `PeriodicAR`, against its own equations written out densely."""

import pickle

import numpy as np
import pytest
import reference
from periodic_oracle import AR, MEAN, STD, conditional, loglik
from scipy import linalg, signal

from sktseason import PeriodicAR
from sktseason.hydrology import compare_records


def law(model, seasons, lead=400):
    """Return the mean and covariance of rows in these seasons, after a long run-in."""
    count = len(model.ar_)
    mean = model.seasonal_mean_[seasons]
    seasons = np.concatenate([(seasons[0] + np.arange(-lead, 0)) % count, seasons])
    size, sigma, scale = len(seasons), np.sqrt(model.sigma2_), model.slow_scale_
    ages = np.subtract.outer(np.arange(size), np.arange(size)) - 1
    average = (ages >= 0) * (1 - 1 / model.memory) ** np.abs(ages) / model.memory
    average /= np.where(scale > 0, scale, np.inf)[seasons]
    operator = np.eye(size) - model.slow_ * sigma[seasons, None] * average
    for lag in range(1, model.ar_.shape[1] + 1):
        operator -= np.diag(model.ar_[seasons[lag:], lag - 1], -lag)
    noise = np.r_[1, model.noise_ma_], np.r_[1, -model.noise_ar_]
    shocks = signal.lfilter(*noise, np.eye(size), axis=0) * sigma[seasons, None]
    weights = linalg.solve_triangular(operator, shocks, lower=True)[lead:]
    return mean, weights @ weights.T


def draw(seed, n, n_series=1, weight=0.4, memory=8):
    """Return series by column whose slow term takes `STD` to standardise them."""
    noise = np.random.default_rng(seed).standard_normal((n + 200, n_series))
    x, w = np.zeros_like(noise), np.zeros(n_series)
    for t in range(1, len(x)):
        m = t % 4
        x[t] = 0.3 * AR[m] * x[t - 1] + STD[m] * (weight * w + noise[t])
        w += (x[t] / STD[m] - w) / memory
    return x[200:] + np.resize(MEAN, n)[:, None]


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"order": 0},
        {"order": [2, 0, 3, 1], "method": "least-squares"},
        {"order": "bic"},
        {"harmonics": 1},
        {"noise_order": (2, 1)},
    ],
)
def test_the_likelihood_and_forecasts_are_the_dense_ones(options, gaps):
    y = draw(0, 203)[:, 0]
    if gaps:
        y[[0, 5, 6, 50, 51, 52, 53, 54, 120, 202]] = np.nan
    model = PeriodicAR(period=4, memory=8, **options).fit(y)
    mean, matrix = law(model, np.arange(209) % 4)
    assert model.slow_ != 0
    assert model.loglik_ == pytest.approx(loglik(y, mean, matrix), abs=1e-6)
    ahead, covariance = conditional(y, mean, matrix)
    np.testing.assert_allclose(model.forecast(6).mean, ahead, atol=1e-7)
    np.testing.assert_allclose(
        model.forecast(6).std ** 2, covariance.diagonal(), atol=1e-7
    )
    assert 0 < model.stderr_["slow"] < 1


@pytest.mark.parametrize("dry", [[2], [0, 3], [1, 2, 3]])
def test_the_slow_term_carries_across_dry_seasons(dry):
    y, seasons = draw(1, 240)[:, 0], np.arange(240) % 4
    y[np.isin(seasons, dry)] = 0.0
    model = PeriodicAR(period=4, memory=8).fit(y)
    flowing = np.where(y == 0, np.nan, y)
    assert model.loglik_ == pytest.approx(
        loglik(flowing, *law(model, seasons)), abs=1e-6
    )
    np.testing.assert_allclose(
        model.simulate(4, 3, "stationary", 0)[dry], 0, atol=1e-12
    )


def test_a_week_53_leaves_the_likelihood_exact():
    pd = pytest.importorskip("pandas")
    dates = pd.date_range("2000-01-02", periods=640, freq="W")
    y = pd.Series(draw(2, 640)[:, 0] - np.resize(MEAN, 640), dates)
    model = PeriodicAR(memory=10).fit(y)
    seasons = np.minimum((dates.day_of_year - 1) // 7, 51).to_numpy()
    assert (np.diff(seasons) == 0).any()
    assert model.loglik_ == pytest.approx(
        loglik(y.to_numpy(), *law(model, seasons)), abs=1e-6
    )


def test_a_stationary_start_has_the_stationary_law():
    model = PeriodicAR(period=4, memory=8).fit(draw(3, 401)[:, 0])
    paths = model.simulate(6, 100_000, "stationary", 0)
    matrix = law(model, np.arange(401, 407) % 4)[1]
    scales = np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    np.testing.assert_allclose(np.cov(paths) / scales, matrix / scales, atol=0.015)


def test_known_parameters_are_recovered_with_honest_errors():
    fits = [PeriodicAR(period=4, memory=8).fit(y) for y in draw(4, 800, 150).T]
    # The fit standardises by the seasons' whole spread, and the draw by their noise.
    weights = np.array([m.slow_ * np.mean(STD / m.slow_scale_) for m in fits])
    assert weights.mean() == pytest.approx(0.4, abs=0.025)
    np.testing.assert_allclose(
        np.mean([m.ar_[:, 0] for m in fits], 0), 0.3 * AR, atol=0.03
    )
    np.testing.assert_allclose(np.mean([m.sigma2_ for m in fits], 0), STD**2, rtol=0.03)
    errors = [m.stderr_["slow"] for m in fits[:20]]
    assert np.mean(errors) == pytest.approx(np.std([m.slow_ for m in fits]), rel=0.2)


def test_the_weight_is_one_parameter_and_is_saved():
    y = draw(5, 400)[:, 0]
    model, plain = PeriodicAR(period=4, memory=8).fit(y), PeriodicAR(period=4).fit(y)
    assert model.n_parameters_ == plain.n_parameters_ + 1
    assert model.criterion() < plain.criterion()
    assert "w[t-1]" in model.summary()
    assert (
        pickle.loads(pickle.dumps(model)).predict(3).tolist()
        == model.predict(3).tolist()
    )
    scaled = PeriodicAR(period=4, memory=8).fit(y * 1e-9)
    assert scaled.slow_ == pytest.approx(model.slow_)


@pytest.mark.parametrize("method", ["yule-walker", "least-squares"])
@pytest.mark.parametrize("growth", [1.0, 1.03])
def test_a_fit_is_never_explosive(growth, method):
    y = draw(6, 160)[:, 0] + np.arange(160) * growth ** np.arange(160)
    model = PeriodicAR(2, 4, method, memory=8).fit(y)
    assert model.spectral_radius_ <= 0.98
    paths = model.simulate(400, 10, "stationary", 0, parameter_uncertainty=True)
    assert np.abs(paths).max() < 100 * y.max()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"memory": 1}, "2 or more"),
        ({"memory": "long"}, "number of rows"),
        ({"memory": 1e9}, "limit"),
        ({"memory": 8, "period": 12.37}, "whole period"),
    ],
)
def test_slips_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        PeriodicAR(**{"period": 4, **options}).fit(draw(0, 200)[:, 0])


def test_real_rivers_droughts_and_storage_are_covered():
    cards = []
    for flow in reference.rivers().values():
        model = PeriodicAR("bic", 12, lmbda=0, memory=24).fit(flow)
        records = model.simulate(len(flow), 200, "stationary", 0)
        cards.append(compare_records(flow, records, 12).coverage)
    for group in ("drought", "storage"):
        assert np.mean([card[group] for card in cards]) >= 0.88
