"""A floor censors the law: means, quantiles and paths all say the same."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sktseason as sk

NOISE = np.random.default_rng(0).normal(size=240)
RAIN = np.maximum(1 + np.resize([1.5, 0.5, -1, 0], 240) + NOISE, 0)
MODELS = {
    "sarima": sk.SARIMAEstimator((1, 0, 0), (0, 1, 1, 4)),
    "square root": sk.SARIMAEstimator((1, 0, 0), lmbda=0.5, shift=2),
    "deseasonalized": sk.DeseasonalizedARMA((1, 0), 4),
    "periodic": sk.PeriodicAR(1, 4),
    "periodic arma": sk.PeriodicARMA((1, 0), 4),
    "fractional": sk.FractionalARMA(),
    "search": sk.AutoSARIMA(4),
}


def test_the_moments_are_those_of_a_censored_normal():
    plain, floored = (
        sk.SARIMAEstimator((1, 0, 0), floor=floor).fit(RAIN).forecast(3)
        for floor in (None, 0)
    )
    for lead in range(3):
        law = stats.norm(plain.mean[lead], plain.std[lead])
        mean, square = (law.expect(lambda x, k=k: x**k, lb=0) for k in (1, 2))
        assert floored.mean[lead] == pytest.approx(mean)
        assert floored.std[lead] == pytest.approx(np.sqrt(square - mean**2))
    for level in (0.01, 0.3, 0.9):
        assert_allclose(floored.quantile(level), np.maximum(plain.quantile(level), 0))


@pytest.mark.parametrize("name", MODELS)
def test_paths_agree_with_the_forecast(name):
    model = MODELS[name].set_params(floor=0).fit(RAIN)
    ahead, paths = model.forecast(4), model.simulate(4, 100_000, random_state=0)
    assert paths.min() == 0 == ahead.interval()[0].min()
    for drawn, moment in (paths, ahead.mean), (paths**2, ahead.mean**2 + ahead.std**2):
        assert (
            np.abs(drawn.mean(axis=1) - moment) < 4 * stats.sem(drawn, axis=1)
        ).all()
    assert_allclose(np.quantile(paths, 0.8, axis=1), ahead.quantile(0.8), atol=0.025)
    assert np.nanmin(model.fitted_values_) >= 0
    assert_array_equal(model.predict(4), ahead.mean)


def test_a_floor_changes_no_estimate():
    plain, floored = (
        sk.SARIMAEstimator((1, 0, 1), floor=floor).fit(RAIN) for floor in (None, 0)
    )
    assert floored.loglik_ == plain.loglik_


def test_the_search_has_a_floor_only_for_a_series_that_was_never_negative():
    assert sk.AutoSARIMA(4).fit(RAIN).floor_ == 0
    signed = sk.AutoSARIMA(4).fit(RAIN - 0.1)
    assert signed.floor_ is None and signed.forecast(4).interval()[0].min() < -0.5


@pytest.mark.parametrize("floor", ["zero", np.nan, np.inf, [0], 1])
def test_a_floor_that_is_no_number_or_above_the_data_is_refused(floor):
    with pytest.raises((TypeError, ValueError), match="floor"):
        sk.SARIMAEstimator((1, 0, 0), floor=floor).fit(RAIN)
