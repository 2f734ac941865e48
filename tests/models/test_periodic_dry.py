"""Rows on a floor are censored, in PeriodicAR and MultisitePeriodicAR."""

import pickle

import numpy as np
import pytest
from scipy import signal, stats
from support import reference

from sktseason import AutoSARIMA, MultisitePeriodicAR, PanelForecaster, PeriodicAR
from sktseason.terms import Trend

MEANS = np.array([1.0, 0.2, -0.6, 0.4])


def latent(size, seed=0, ar=0.7):
    noise = np.random.default_rng(seed).standard_normal(size + 50)
    return np.resize(MEANS, size) + signal.lfilter([1], [1, -ar], noise)[50:]


def creek(size=400, seed=0):
    return np.maximum(latent(size, seed), 0)


def two_creeks(size=400):
    first = latent(size)
    return np.maximum(np.column_stack([first, 0.8 * first + 0.6 * latent(size, 1)]), 0)


def dry_share_and_run(flows):
    dry = np.asarray(flows).reshape(len(flows), -1) == 0
    return dry.mean(), dry.sum() / (dry[1:] & ~dry[:-1]).sum()


def on_a_grid(y, mean, ar, variance):
    """Return the exact censored log-likelihood, and the law of the next latent value."""
    stationary = 1.0
    for m in np.tile(np.arange(4), 50):
        stationary = ar[m] ** 2 * stationary + variance[m]
    below = -(np.arange(400) + 0.5) * 0.025
    points = mean[-1] + np.sqrt(stationary) * np.linspace(-6, 6, 200)
    weights = stats.norm.pdf(points, mean[-1], np.sqrt(stationary))
    weights, loglik = weights / weights.sum(), 0.0
    for t, value in enumerate(y):
        m = t % 4
        centres = mean[m] + ar[m] * (points - mean[m - 1])
        points, width = (below, 0.025) if value == 0 else (np.array([value]), 1.0)
        squares = (points[:, None] - centres) ** 2 / variance[m]
        weights = (
            np.exp(-squares / 2) @ weights * width / np.sqrt(2 * np.pi * variance[m])
        )
        loglik, weights = loglik + np.log(weights.sum()), weights / weights.sum()
    m = len(y) % 4
    return loglik, weights, mean[m] + ar[m] * (points - mean[m - 1])


def test_without_lags_each_season_is_scipys_censored_normal():
    y = creek(2000)
    model, loglik = PeriodicAR(0, 4, floor=0).fit(y), 0.0
    for m in range(4):
        own = y[m::4]
        mean, std = stats.norm.fit(stats.CensoredData.left_censored(own, own == 0))
        assert model.seasonal_mean_[m] == pytest.approx(mean, abs=0.005)
        assert np.sqrt(model.sigma2_[m]) == pytest.approx(std, abs=0.005)
        law = stats.norm(model.seasonal_mean_[m], np.sqrt(model.sigma2_[m]))
        loglik += np.where(own == 0, law.logcdf(0), law.logpdf(own)).sum()
    assert model.loglik_ == pytest.approx(loglik, abs=1e-8)


def test_a_detection_limit_under_logarithms_has_a_chance_and_no_jacobian():
    y = np.maximum(np.exp(latent(800) / 2), 1.0)
    model = PeriodicAR(0, 4, lmbda=0, floor=1.0).fit(y)
    std, mean = (
        np.sqrt(np.resize(model.sigma2_, 800)),
        np.resize(model.seasonal_mean_, 800),
    )
    law = stats.lognorm(std, scale=np.exp(mean))
    assert model.loglik_ == pytest.approx(
        np.where(y == 1, law.logcdf(1), law.logpdf(y)).sum()
    )


def test_likelihood_and_forecast_are_near_those_of_numerical_integration():
    y = np.append(creek(197), [0, 0, 0])
    model = PeriodicAR(1, 4, floor=0).fit(y)
    loglik, weights, centres = on_a_grid(
        y, model.seasonal_mean_, model.ar_[:, 0], model.sigma2_
    )
    assert model.loglik_ == pytest.approx(loglik, abs=0.2)
    upper = model.forecast(1).quantile(0.9).item()
    chance = weights @ stats.norm.cdf(upper, centres, np.sqrt(model.sigma2_[0]))
    assert chance == pytest.approx(0.9, abs=0.005)

    joint = MultisitePeriodicAR(1, 4, memory=None).fit(y[:, None])
    mean, std = joint.seasonal_mean_[:, 0], joint.seasonal_std_[:, 0]
    ar, variance = (
        joint.ar_[:, 0, 0] * std / np.roll(std, 1),
        joint.sigma2_[:, 0] * std**2,
    )
    assert joint.loglik_ == pytest.approx(on_a_grid(y, mean, ar, variance)[0], abs=0.2)


def test_a_dry_site_is_judged_given_its_wet_neighbour():
    flows = np.column_stack([latent(400) + 20, two_creeks()[:, 1]])
    model = MultisitePeriodicAR(0, 4, memory=None, n_components=0).fit(flows)
    seasons = np.arange(400) % 4
    std = (model.seasonal_std_ * np.sqrt(model.sigma2_))[seasons]
    z, rho = (
        (flows - model.seasonal_mean_[seasons]) / std,
        model.shrunk_correlation_[seasons, 0, 1],
    )
    given = stats.norm(rho * z[:, 0], np.sqrt(1 - rho**2))
    second = np.where(
        flows[:, 1] == 0,
        given.logcdf(z[:, 1]),
        given.logpdf(z[:, 1]) - np.log(std[:, 1]),
    )
    first = stats.norm.logpdf(z[:, 0]) - np.log(std[:, 0])
    assert model.loglik_ == pytest.approx(first.sum() + second.sum())


@pytest.mark.parametrize("gaps", [False, True])
def test_the_latent_process_is_recovered(gaps):
    y = creek(4000)
    if gaps:
        y[::17] = np.nan
    model = PeriodicAR(1, 4, floor="auto", method="least-squares").fit(y)
    np.testing.assert_allclose(model.seasonal_mean_, MEANS, atol=0.15)
    np.testing.assert_allclose(model.ar_[:, 0], 0.7, atol=0.08)
    np.testing.assert_allclose(model.sigma2_, 1.0, atol=0.15)
    assert abs(np.nanmean(model.residuals_)) < 0.05


def test_a_trend_is_recovered_through_the_floor():
    x = np.linspace(-1.5, 1.5, 2000)
    model = PeriodicAR(1, 4, floor=0).fit(x[:, None], np.maximum(latent(2000) + x, 0))
    assert model.coef_[0] == pytest.approx(1.0, abs=0.15)


def test_errors_are_those_of_the_censored_information():
    y = creek(800)
    model, ratios = PeriodicAR(0, 4, floor=0).fit(y), []
    for m in range(4):
        own, best = (
            y[m::4],
            np.array([model.seasonal_mean_[m], model.sigma2_[m] ** 0.5]),
        )

        def loglik(point, own=own):
            return np.where(
                own == 0, stats.norm.logcdf(0, *point), stats.norm.logpdf(own, *point)
            ).sum()

        steps = 1e-3 * np.eye(2)
        bends = [
            [
                loglik(best + a - b)
                + loglik(best - a + b)
                - loglik(best + a + b)
                - loglik(best - a - b)
                for a in steps
            ]
            for b in steps
        ]
        error = np.linalg.inv(np.array(bends) / 4e-6)[0, 0] ** 0.5
        ratios.append(model.stderr_[f"mean[{m}]"] / error)
    # Each comes from a short random run, so they are judged together.
    assert np.mean(ratios) == pytest.approx(1, abs=0.07)
    assert "censored" in model.summary()


@pytest.mark.parametrize(
    "options", [{}, {"noise": "bootstrap"}, {"parameter_uncertainty": True}]
)
def test_paths_have_the_share_and_runs_of_dry_rows(options):
    flows = two_creeks(800)
    one = (
        PeriodicAR(1, 4, floor=0, memory=8)
        .fit(flows[:, 0])
        .simulate(800, 10, "stationary", 0, **options)
    )
    both = (
        MultisitePeriodicAR(period=4)
        .fit(flows)
        .simulate(800, 10, "stationary", 0, **options)
    )
    for paths, site in (one, 0), (both[:, 0], 0), (both[:, 1], 1):
        np.testing.assert_allclose(
            dry_share_and_run(paths), dry_share_and_run(flows[:, site]), rtol=0.15
        )
    together = (both == 0).all(axis=1).mean()
    assert together == pytest.approx((flows == 0).all(axis=1).mean(), abs=0.04)


def test_kings_creek():
    pd = pytest.importorskip("pandas")
    path = reference.folder() / "basins" / "ephemeral_daily.csv.gz"
    y = pd.read_csv(path, index_col=0, parse_dates=True)["flow"].resample("MS").mean()
    single = PeriodicAR("bic", lmbda=0, shift="auto", floor=0, memory=24).fit(y)
    for model in single, MultisitePeriodicAR(lmbda=0).fit(y.to_frame()):
        paths = model.simulate(len(y), 100, "stationary", 0).to_numpy()
        (share, run), real = dry_share_and_run(paths), dry_share_and_run(y)
        assert share == pytest.approx(real[0], abs=0.02)
        assert run == pytest.approx(real[1], rel=0.2)
        assert paths.mean() == pytest.approx(y.mean(), rel=0.25)


def test_logarithms_of_a_mostly_dry_river_give_no_boundless_floods():
    y = np.maximum(latent(600) - 1.3, 0)
    single = PeriodicAR(1, 4, lmbda=0, shift="auto", floor=0).fit(y)
    for model in single, MultisitePeriodicAR(period=4, lmbda=0).fit(y[:, None]):
        paths = model.simulate(600, 100, "stationary", 0)
        assert paths.mean() == pytest.approx(y.mean(), rel=0.15)
        assert paths.max() < 5 * y.max()


def test_a_season_that_is_always_dry_stays_so():
    flows = two_creeks()
    flows[2::4, 0] = 0
    single = PeriodicAR(2, 4, lmbda=0, shift="auto", floor=0, memory=8).fit(flows[:, 0])
    joint = MultisitePeriodicAR(period=4, lmbda=0).fit(flows)
    for paths in (
        single.simulate(40, 50, random_state=0),
        joint.simulate(40, 50, random_state=0)[:, 0],
    ):
        assert not paths[2::4].any() and paths[1::4].any()
    assert np.isfinite([single.loglik_, joint.loglik_]).all()


@pytest.mark.parametrize("joint", [False, True])
def test_update_saving_and_units(joint):
    flows = two_creeks(240) if joint else creek(240)
    flows[-2:] = 0

    def fitted(rows):
        kind = MultisitePeriodicAR if joint else PeriodicAR
        return kind(1, 4, lmbda=0.5, shift="auto", floor="auto").fit(rows)

    at_once, stepwise = fitted(flows[:200]), fitted(flows[:200])
    expected = at_once.predict(flows)[200:]
    at_once.update(flows[200:])
    for row in range(200, 240):
        np.testing.assert_allclose(
            stepwise.predict(1)[0], expected[row - 200], atol=1e-9
        )
        stepwise.update(flows[row : row + 1])
    for other in stepwise, pickle.loads(pickle.dumps(stepwise)):
        assert other.loglik_ == pytest.approx(at_once.loglik_)
        np.testing.assert_allclose(other.predict(6), at_once.predict(6))
    larger = fitted(1000 * flows[:200]).update(1000 * flows[200:])
    np.testing.assert_allclose(larger.predict(6), 1000 * at_once.predict(6), rtol=1e-6)
    assert larger.loglik_ == pytest.approx(
        at_once.loglik_ - (flows > 0).sum() * np.log(1000)
    )
    with pytest.warns(UserWarning, match="taken as 0"):
        at_once.update(flows[-1:] - 1)
    np.testing.assert_allclose(
        at_once.predict(3), stepwise.update(flows[-1:]).predict(3)
    )


@pytest.mark.parametrize(
    "options",
    [
        {"noise_order": (1, 1)},
        {"harmonics": 1},
        {"terms": [Trend()]},
        {"order": "pacf"},
    ],
)
def test_every_option_keeps_the_dry_share(options):
    y = creek(600)
    paths = (
        PeriodicAR(period=4, floor=0, **options)
        .fit(y)
        .simulate(100, 200, "stationary", 0)
    )
    assert (paths == 0).mean() == pytest.approx((y == 0).mean(), abs=0.08)


def test_other_fits_stay_as_they_were():
    y = creek()
    untouched, plain = PeriodicAR(1, 4, floor=-1).fit(y), PeriodicAR(1, 4).fit(y)
    assert untouched.params_ == plain.params_
    search = AutoSARIMA(4, families=["periodic"], lmbda=1).fit(y)
    best = search.best_estimator_
    assert "censored" not in best.summary()


def test_a_panel_holds_dry_and_perennial_rivers():
    flows = np.column_stack([creek(200), latent(200) + 9])
    found = PanelForecaster(PeriodicAR(1, 4, floor=0)).fit(flows).predict(3)
    alone = [PeriodicAR(1, 4, floor=0).fit(own).predict(3) for own in flows.T]
    np.testing.assert_allclose(found, np.column_stack(alone))


@pytest.mark.parametrize("unit", [1e-99, 1e99])
def test_standard_errors_in_extreme_units(unit):
    y = np.maximum(np.random.default_rng(0).normal(1, 1, 40), 0)
    usual, far = (PeriodicAR(0, 2, floor=0).fit(y * k) for k in (1, unit))
    for name, error in usual.stderr_.items():
        ratio = far.params_[name] / usual.params_[name]
        assert far.stderr_[name] / ratio == pytest.approx(error)
