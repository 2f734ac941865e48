"""Likelihoods and forecasts against dense algebra, on every kind of calendar."""

import numpy as np
import periodic_oracle as oracle
import pytest
from numpy.testing import assert_allclose
from scipy import special
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from sktseason import (
    DeseasonalizedARMA,
    FourierDeseasonalizer,
    PeriodicAR,
    PeriodicARMA,
)

MODELS = [
    PeriodicAR(0, 4),
    PeriodicAR(1, 4),
    PeriodicAR([2, 0, 5, 1], 4),
    PeriodicAR([2, 0, 5, 1], 4, "least-squares"),
    PeriodicAR("aic", 4),
    PeriodicAR(2, 4, harmonics=1),
    PeriodicAR(1, 4, noise_order=(1, 1)),
    PeriodicAR(0, 4, noise_order=(2, 0)),
    PeriodicAR(1, 4, noise_order=(0, 2), harmonics=1),
    PeriodicARMA((1, 1), 4),
    PeriodicARMA((0, 2), 4),
    DeseasonalizedARMA((2, 1), 4, "full", "full"),
    DeseasonalizedARMA((1, 0), 4, 1, 0),
    DeseasonalizedARMA(period=4),
]
FAMILIES = [
    DeseasonalizedARMA((1, 0), 4, "full", "full"),
    PeriodicAR(1, 4),
    PeriodicARMA((1, 1), 4),
]


def assert_is_dense(model, y, seasons, ahead=None, offset=0.0):
    mean, matrix = oracle.law(model, seasons)
    mean, y = mean + offset, np.asarray(y)
    assert model.loglik_ == pytest.approx(oracle.loglik(y, mean, matrix), abs=1e-6)
    centre, spread = oracle.conditional(y, mean, matrix)
    ahead = ahead or model.forecast(len(centre))
    assert_allclose(ahead.mean, centre, rtol=1e-7)
    assert_allclose(ahead.std, np.sqrt(np.diag(spread)), rtol=1e-7)


@pytest.mark.parametrize("gaps", [[], [0, 1, 17, *range(50, 58), 120, 201]])
@pytest.mark.parametrize("model", MODELS, ids=str)
def test_likelihood_forecasts_and_update_are_the_dense_ones(model, gaps):
    y = oracle.quarterly(0, 215, ma=oracle.MA)
    y[gaps] = y[207] = np.nan
    model = clone(model).fit(y[:202])
    assert_is_dense(model, y[:202], np.arange(215) % 4)
    model.update(y[202:203]).update(y[203:])
    assert_is_dense(model, y, np.arange(224) % 4)
    assert_allclose(model.fitted_values_, model.predict(y))


@pytest.mark.parametrize("model", FAMILIES, ids=str)
def test_regressors_enter_the_dense_mean(model):
    X = np.random.default_rng(1).normal(3, 1, (170, 2))
    y = oracle.quarterly(0, 160, ma=oracle.MA) + X[:160] @ [2, -1]
    y[[5, 80]] = np.nan
    model = clone(model).fit(X[:160], y)
    ahead = model.forecast(10, X[160:])
    assert_is_dense(model, y, np.arange(170) % 4, ahead, X @ model.coef_)


def test_periodic_arma_is_at_the_dense_optimum():
    y, seasons = oracle.quarterly(0, 200, ma=oracle.MA), np.arange(200) % 4
    model = PeriodicARMA((1, 1), 4).fit(y)
    point = np.array([model.seasonal_mean_, *model.ar_.T, model.sigma2_, *model.ma_.T])
    for step in np.vstack([np.eye(16), -np.eye(16)]):
        mean, ar, sigma2, ma = point + 0.005 * step.reshape(4, 4)
        matrix = oracle.covariance(seasons, ar[:, None], sigma2, ma[:, None], lead=60)
        assert oracle.loglik(y, mean[seasons], matrix) < model.loglik_


def test_least_squares_is_each_seasons_regression():
    y, orders = oracle.quarterly(0, 120), [2, 1, 5, 1]
    model = PeriodicAR(orders, 4, "least-squares").fit(y)
    z = (y.reshape(-1, 4) - y.reshape(-1, 4).mean(axis=0)).ravel()
    for season, p in enumerate(orders):
        rows = np.array([t for t in range(p, 120) if t % 4 == season])
        lags = z[rows[:, None] - np.arange(1, p + 1)]
        slopes, squares = np.linalg.lstsq(lags, z[rows], rcond=None)[:2]
        assert_allclose(model.ar_[season], np.r_[slopes, np.zeros(5 - p)])
        assert model.sigma2_[season] == pytest.approx(squares[0] / len(rows))
    assert model.n_parameters_ == 8 + sum(orders)


@pytest.mark.parametrize("rule", ["aic", "bic", "pacf"])
@pytest.mark.parametrize("method", ["yule-walker", "least-squares"])
def test_a_rule_finds_each_seasons_order(rule, method):
    ar = [[0.6, 0], [0.5, 0.6], [0, 0], [0.7, 0]]
    series = oracle.draw(0, 800, 15, oracle.MEAN, ar, oracle.STD)
    fits = [PeriodicAR(rule, 4, method).fit(y) for y in series]
    assert np.median([fit.order_ for fit in fits], axis=0).tolist() == [1, 2, 0, 1]
    given = PeriodicAR(fits[0].order_, 4, method).fit(series[0])
    assert given.loglik_ == pytest.approx(fits[0].loglik_)


def test_a_rule_finds_the_order_of_a_smoothed_model():
    y = oracle.draw(0, 1040, 1, np.zeros(52), [[0.5, 0.3]] * 52, np.ones(52))[0]
    model = PeriodicAR("bic", 52, harmonics=1).fit(y)
    assert set(model.order_) == {2}
    assert model.n_parameters_ == 12


@pytest.mark.parametrize("start", ["2019-06-01", "2020-02-28", "2020-02-29"])
@pytest.mark.parametrize(
    "model", [PeriodicAR(2, 365, harmonics=2), DeseasonalizedARMA((1, 1), 365, 2, 0)]
)
def test_a_leap_day_repeats_the_season_before_it(model, start):
    pd = pytest.importorskip("pandas")
    dates = pd.date_range(start, periods=640)
    late = dates.is_leap_year & (dates.day_of_year >= 60)
    seasons = np.array(dates.day_of_year - 1 - late)
    values = oracle.deseasonalized(0, 620, 1, 5.0, 1.0)[0] + np.sin(seasons[:620] / 58)
    y = pd.Series(values, dates[:620])
    assert_is_dense(clone(model).fit(y), y, seasons)


@pytest.mark.parametrize(
    ("freq", "start", "n", "period", "season_of"),
    [
        ("QS", "1990-07-01", 200, None, lambda d: d.quarter - 1),
        ("h", "2020-01-01 07:00", 960, None, lambda d: d.hour),
        ("D", "2020-01-01", 350, 7, lambda d: d.day_of_week),
        (
            "W",
            "1960-05-01",
            3000,
            None,
            lambda d: np.minimum((d.day_of_year - 1) // 7, 51),
        ),
    ],
)
@pytest.mark.parametrize("family", [DeseasonalizedARMA, PeriodicAR])
def test_seasons_follow_the_calendar(family, freq, start, n, period, season_of):
    pd = pytest.importorskip("pandas")
    dates = pd.date_range(start, periods=n + 120, freq=freq)
    seasons = np.array(season_of(dates))
    table = np.random.default_rng(0).normal(0, 5, seasons.max() + 1)
    noise = np.random.default_rng(1).normal(0, 0.1, n)
    model = family(period=period).fit(pd.Series(table[seasons[:n]] + noise, dates[:n]))
    assert_allclose(model.seasonal_mean_, table, atol=0.06)
    assert_allclose(model.forecast(120).mean, table[seasons[n:]], atol=0.1)


@pytest.mark.parametrize("period", [7.5, 52.18, 365.25])
def test_a_fractional_period_does_not_drift(period):
    n = int(40 * period)
    wave = 3 * np.sin(2 * np.pi * np.arange(n + 400) / period + 1)
    y = wave[:n] + np.random.default_rng(0).normal(0, 0.05, n)
    model = DeseasonalizedARMA((0, 0), period, 1, 1).fit(y)
    assert_allclose(model.forecast(400).mean, wave[n:], atol=0.02)
    assert_allclose(model.forecast(400).std, 0.05, rtol=0.2)
    step = FourierDeseasonalizer(period).fit(y)
    assert 1 <= step.mean_harmonics_ <= 4
    assert_allclose(step.inverse_transform(step.transform(y)), y, atol=1e-12)
    # A periodic model reads the mean by season, so it is right to half a season.
    ahead = PeriodicAR(0, period).fit(y).forecast(400).mean
    assert_allclose(ahead, wave[n:], atol=0.03 + 3 * np.pi / int(period) * 1.1)


@pytest.mark.parametrize("count", [7, 12])
def test_the_curves_are_the_truncated_fourier_series(count):
    y = np.random.default_rng(0).normal(size=(30, count)) + np.arange(count)
    for harmonics in range(1, count // 2 + 1):
        step = FourierDeseasonalizer(count, harmonics, harmonics).fit(y.ravel())
        pairs = (step.seasonal_mean_, y.mean(0)), (step.seasonal_std_, y.std(0))
        for found, table in pairs:
            kept = np.fft.rfft(table)[: harmonics + 1]
            assert_allclose(found, np.fft.irfft(kept, count))


def test_with_gaps_the_mean_curve_is_least_squares_on_the_rows():
    y, t = np.random.default_rng(0).normal(size=53), np.arange(53)
    y[(t % 12 == 3) | (t < 5)] = np.nan
    basis = np.column_stack([t**0, np.cos(np.pi * t / 6), np.sin(np.pi * t / 6)])
    terms = np.linalg.lstsq(basis[~np.isnan(y)], y[~np.isnan(y)], rcond=None)[0]
    step = FourierDeseasonalizer(12, 1, 0).fit(y)
    assert_allclose(step.seasonal_mean_, basis[:12] @ terms)
    with pytest.raises(ValueError, match=r"Season 3 .* never observed"):
        FourierDeseasonalizer(12, "full").fit(y)


def test_a_smoothed_spread_below_zero_is_refused_or_ruled_out():
    y = oracle.deseasonalized(0, 360, 1, 0.0, [20] + [0.1] * 11)[0]
    for model in DeseasonalizedARMA((1, 0), 12, 0, 2), FourierDeseasonalizer(12, 0, 2):
        with pytest.raises(ValueError, match="not positive in season"):
            model.fit(y)
    model = DeseasonalizedARMA((1, 0), 12, 0).fit(y)
    assert model.std_harmonics_ == 6
    assert any("not positive" in str(error) for error in model.results_["error"])


@pytest.mark.parametrize("model", FAMILIES, ids=str)
def test_the_estimated_power_maximises_the_likelihood(model):
    y = special.inv_boxcox(oracle.quarterly(0, 600, ma=oracle.MA) / 2, 0.3)
    model = clone(model).set_params(lmbda="mle").fit(y)
    power, error = model.lmbda_, model.stderr_["lmbda"]
    assert abs(power - 0.3) < 3 * error
    fixed = [clone(model).set_params(lmbda=power + k * error) for k in (-1, 0, 1)]
    drops = [model.loglik_ - each.fit(y).loglik_ for each in fixed]
    assert_allclose(drops, [0.5, 0, 0.5], atol=0.06)
    assert model.n_parameters_ == fixed[1].n_parameters_


def test_the_table_of_candidates_survives_an_estimated_power():
    y = np.exp(oracle.quarterly(0, 200) / 4)
    model = DeseasonalizedARMA(period=4, lmbda="mle").fit(y)
    assert np.nanmin(model.results_["criterion"]) == pytest.approx(model.aic_)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
@pytest.mark.parametrize("model", MODELS[3:], ids=str)
def test_units_change_nothing(model, unit):
    y = oracle.quarterly(0, 200, ma=oracle.MA)
    plain, scaled = clone(model).fit(y), clone(model).fit(y * unit)
    assert_allclose(scaled.ar_, plain.ar_, atol=1e-4)
    assert scaled.loglik_ + 200 * np.log(unit) == pytest.approx(plain.loglik_, abs=1e-5)


def dry_river():
    y = oracle.deseasonalized(0, 480, 1, 5 + np.sin(np.arange(12)), 0.2)[0] ** 2 / 5
    y[7::12] = 0
    return y


DRY = [
    DeseasonalizedARMA((1, 1), 12, "full", "full"),
    DeseasonalizedARMA((1, 0), 12, 2, "full"),
    PeriodicAR(2, 12),
    PeriodicAR("bic", 12, "least-squares"),
    PeriodicAR(1, 12, noise_order=(1, 1)),
    PeriodicARMA((1, 1), 12),
]


@pytest.mark.parametrize("power", [None, 0, 0.5, "mle"])
@pytest.mark.parametrize("model", DRY, ids=str)
def test_a_dry_august_is_forecast_dry(model, power):
    model = clone(model).set_params(lmbda=power, shift="auto").fit(dry_river())
    assert np.isfinite([model.aic_, *model.stderr_.values()]).all()
    ahead = model.forecast(24)
    assert_allclose(ahead.mean[7::12], 0, atol=1e-9)
    assert_allclose(np.array(ahead.interval())[:, 7::12], 0, atol=1e-9)
    assert (np.delete(ahead.std, [7, 19]) > 0.05).all()
    for options in {"noise": "bootstrap"}, {"parameter_uncertainty": True}:
        paths = model.simulate(24, 3, "stationary", 0, **options)
        assert_allclose(paths[7::12], 0, atol=1e-9)


@pytest.mark.parametrize("model", DRY, ids=str)
def test_a_dry_august_stays_dry_beside_a_regressor(model):
    X = np.random.default_rng(1).normal(size=(492, 1))
    y = dry_river() + 0.2 * X[:480, 0]
    y[7::12] = 0
    model = clone(model).fit(X[:480], y)
    assert abs(model.coef_[0] - 0.2) < 3 * model.stderr_["x0"] < 0.2
    ahead = model.forecast(12, X[480:])
    assert_allclose([ahead.mean[7], ahead.std[7]], 0, atol=1e-9)
    assert_allclose(model.fitted_values_[7::12], 0, atol=1e-9)


def test_a_dry_august_earns_no_likelihood():
    y = dry_river()
    wet = np.delete(y.reshape(-1, 12), 7, axis=1)
    density = -40 * (np.log(2 * np.pi * wet.var(axis=0)) + 1).sum() / 2
    model = PeriodicAR(0, 12).fit(y)
    assert model.loglik_ == pytest.approx(density)
    assert model.criterion() == pytest.approx(-2 * density * 12 / 11 + 48)
    assert "Season 7 is predicted exactly" in model.summary()
    # The rows are correlated, and white noise cannot make up for missing that.
    assert DeseasonalizedARMA((1, 1), 12).fit(y).criterion() < model.criterion() - 100
    for each in *DRY, DeseasonalizedARMA(period=12), PeriodicAR(1, 12, harmonics=3):
        moved = clone(each).fit(1000 * y).criterion() - clone(each).fit(y).criterion()
        assert moved == pytest.approx(2 * 480 * np.log(1000))


@pytest.mark.parametrize("model", [*FAMILIES, DeseasonalizedARMA(period=4)], ids=str)
@pytest.mark.parametrize("pattern", [[7.0] * 4, [1.0, 5, 2, 9]])
def test_an_exact_pattern_goes_on(model, pattern):
    model = clone(model).fit(np.tile(pattern, 10))
    assert_allclose(model.forecast(4).interval(), [pattern] * 2)
    assert_allclose(model.simulate(4, parameter_uncertainty=True)[:, 0], pattern)
    assert np.isfinite(model.aic_)
    assert model.summary()


def test_an_explosive_estimate_says_so():
    y = 1.06 ** np.arange(100) + np.random.default_rng(0).normal(0, 0.1, 100)
    model = PeriodicAR(1, 4, "least-squares").fit(y)
    assert model.spectral_radius_ == pytest.approx(model.ar_.prod())
    assert not model.is_stationary_
    assert "not stationary" in model.summary()
    assert np.isfinite(model.aic_)
    mean, ar = model.seasonal_mean_, model.ar_[:, 0]
    assert_allclose(model.predict(4), mean + np.cumprod(ar) * (y[-1] - mean[3]))
    assert np.isfinite(model.simulate(8, 3, "end", 0, parameter_uncertainty=True)).all()
    with pytest.raises(ValueError, match="not stationary"):
        model.simulate(8, start="stationary")
    assert PeriodicAR(1, 4).fit(y).is_stationary_


@pytest.mark.parametrize("noise_order", [(1, 0), (1, 1)])
def test_a_season_that_copies_the_one_before_passes_no_noise_on(noise_order):
    y = oracle.quarterly(0, 200)
    y[1::4] = 2 * y[::4]
    model = PeriodicAR(1, 4, "least-squares", noise_order).fit(y)
    assert np.isnan(model.residuals_).tolist() == [False, True, False, False] * 50
    assert_allclose(model.fitted_values_[1::4], y[1::4], rtol=1e-6)
    assert abs(model.noise_ar_[0]) < 1
    plain = PeriodicAR(1, 4, "least-squares").fit(y)
    assert 0 < model.loglik_ - plain.loglik_ < 6


def test_a_smoothed_autoregression_may_fit_exactly():
    y = np.tile([1.0, -1.0], 30)
    model = PeriodicAR(1, 4, "least-squares", harmonics=1).fit(y)
    assert_allclose(model.predict(4), y[:4])
    assert np.isfinite(model.loglik_)


def test_an_optimiser_that_stops_early_says_so():
    with pytest.warns(ConvergenceWarning):
        model = PeriodicARMA((2, 2), 4, max_iter=1).fit(oracle.quarterly(0, 200))
    assert not model.converged_


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (PeriodicAR([1, 2], 4), "4 seasons"),
        (PeriodicAR("pacf", 4, harmonics=1), "one order"),
        (PeriodicAR(1, 4, harmonics=3), "only 2 harmonics"),
        (PeriodicAR(9, 4), "needs at least 44"),
        (PeriodicAR(1), "no period"),
        (DeseasonalizedARMA("best", 4), "'auto'"),
    ],
)
def test_refusals_name_the_cause(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(oracle.quarterly(0, 40))
