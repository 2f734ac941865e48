"""Estimates, standard errors, intervals and checks over simulated replicates."""

import numpy as np
import periodic_oracle as oracle
import pytest
from numpy.testing import assert_allclose
from periodic_oracle import AR, MA, MEAN, STD
from scipy import signal
from sklearn.base import clone

from sktseason import DeseasonalizedARMA, PeriodicAR, PeriodicARMA, SARIMAEstimator
from sktseason.stats import CheckResult, diagnose

ANGLES = 2 * np.pi * np.arange(12) / 12
SMOOTH = 5 + np.sin(ANGLES), 0.6 + 0.25 * np.cos(ANGLES), np.exp(0.4 * np.sin(ANGLES))
PERSISTENT = MEAN, np.array([0.9, 1.1, 0.8, 0.85]), STD


def named(mean, ar, std, **others):
    tables = {"mean": mean, "ar1": ar, "sigma2": std**2, **others}
    return {f"{k}[{m}]": v for k, table in tables.items() for m, v in enumerate(table)}


def periodic(tables, **options):
    return lambda seed, n, count: oracle.draw(seed, n, count, *tables, **options)


def deseasonalized(seed, n, count):
    return oracle.deseasonalized(seed, n, count, MEAN, STD)


def sarima(seed, n, count):
    noise = np.random.default_rng(seed).standard_normal((count, n))
    ma = np.convolve([1, -0.4], [1, 0, 0, 0, -0.6])
    return signal.lfilter(ma, np.convolve([1, -1], [1, 0, 0, 0, -1]), noise)


CASES = {
    "yule-walker": (PeriodicAR(1, 4), periodic((MEAN, AR, STD)), named(MEAN, AR, STD)),
    "least-squares": (
        PeriodicAR(1, 4, "least-squares"),
        periodic(PERSISTENT),
        named(*PERSISTENT),
    ),
    "smoothed": (PeriodicAR(1, 12, harmonics=1), periodic(SMOOTH), named(*SMOOTH)),
    "noise": (
        PeriodicAR(1, 4, noise_order=(0, 1)),
        periodic((MEAN, AR, STD), noise=((), (0.6,))),
        {**named(MEAN, AR, STD), "noise_ma1": 0.6},
    ),
    "periodic-arma": (
        PeriodicARMA((1, 1), 4),
        periodic((MEAN, [0.8, 0.9, 0.7, 0.8], np.sqrt(STD)), ma=MA / 2 + 0.3),
        named(MEAN, [0.8, 0.9, 0.7, 0.8], np.sqrt(STD), ma1=MA / 2 + 0.3),
    ),
    "deseasonalized": (
        DeseasonalizedARMA((1, 1), 4, "full", "full"),
        deseasonalized,
        {"ar1": 0.7, "ma1": 0.3, "sigma2": 0.51 / 1.51},
    ),
    "sarima": (SARIMAEstimator((0, 1, 1), (0, 1, 1, 4)), sarima, {}),
}
SEASONAL = list(CASES)[:-1]


@pytest.mark.parametrize("name", SEASONAL)
def test_a_long_series_gives_back_its_parameters(name):
    model, draw, true = CASES[name]
    model = clone(model).fit(draw(0, 24_000, 1)[0])
    assert model.params_.keys() == true.keys()
    for key, value in true.items():
        assert abs(model.params_[key] - value) < 4 * model.stderr_[key] < 0.5, key


@pytest.mark.parametrize(
    ("name", "regressors"),
    [(name, False) for name in SEASONAL]
    + [(name, True) for name in ("yule-walker", "smoothed", "deseasonalized")],
)
def test_standard_errors_match_the_spread_over_replicates(name, regressors):
    (model, draw, true), count, n = CASES[name], 160, 600
    X = None
    if regressors:
        X = oracle.deseasonalized(9, n, 1, [5.0, 7, 6, 9], 1.0).T
        true = {**true, "x0": 2.0}
    fits = [
        clone(model).fit(X, y + 2 * X[:, 0] if regressors else y)
        for y in draw(1, n, count)
    ]
    for key, value in true.items():
        found = np.array([fit.params_[key] for fit in fits])
        claimed = np.sqrt(np.mean([fit.stderr_[key] ** 2 for fit in fits]))
        # The spread of 160 estimates is itself uncertain by 5.6%.
        assert found.std() == pytest.approx(claimed, rel=0.2), key
        assert abs(found.mean() - value) < 0.6 * claimed, key


@pytest.mark.parametrize("name", CASES)
def test_intervals_cover_at_short_and_long_leads(name):
    (model, draw, _), count, n = CASES[name], 40, 1200
    hits = {0.8: [], 0.95: []}
    # Each fit forecasts from 25 origins, which multiplies the trials cheaply.
    for y in draw(2, n + 25 * 49, count):
        model = clone(model).fit(y[:n])
        for future in y[n:].reshape(25, 49):
            ahead = model.forecast(49)
            for level, found in hits.items():
                lower, upper = ahead.interval(level)
                found.append((lower < future) & (future < upper))
            model.update(future)
    for level, found in hits.items():
        error = np.sqrt(level * (1 - level) / len(found))
        assert_allclose(np.mean(found, axis=0)[[0, 1, 11, 48]], level, atol=3.5 * error)


@pytest.mark.parametrize("name", ["deseasonalized", "smoothed", "periodic-arma"])
def test_true_models_fail_their_checks_at_the_nominal_rate(name):
    (model, draw, _), count, failures = CASES[name], 200, {}
    for y in draw(3, 360, count):
        for key, check in vars(diagnose(clone(model).fit(y), level=0.9)).items():
            if isinstance(check, CheckResult):
                failures.setdefault(key, []).append(not check.passed)
    rates = {key: np.mean(failed) for key, failed in failures.items()}
    assert len(rates) >= 9
    error = np.sqrt(0.1 * 0.9 / count)
    if name == "deseasonalized":  # McLeod's test gives up no degrees of freedom
        assert rates.pop("periodic_correlation") < 0.1
    assert rates == pytest.approx(dict.fromkeys(rates, 0.1), abs=3.5 * error)
