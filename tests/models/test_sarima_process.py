"""SARIMAProcess against closed forms and statsmodels."""

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from sktseason import SARIMAEstimator, SARIMAProcess

MIXED = SARIMAProcess([0.5, -0.3], [0.4], [0.6], [-0.5], 4, sigma2=2.0, mean=3.0)
AR = dense.polynomial({1: -0.5, 2: 0.3}, {4: -0.6})
MA = dense.polynomial({1: 0.4}, {4: -0.5})


def test_multiplicative_moving_average():
    ma, seasonal, expected = -0.5, -0.8, np.zeros(30)
    first, twelfth = ma / (1 + ma**2), seasonal / (1 + seasonal**2)
    expected[[0, 1, 11, 12, 13]] = 1, first, first * twelfth, twelfth, first * twelfth
    process = SARIMAProcess(ma=[ma], seasonal_ma=[seasonal], period=12)
    assert_allclose(process.acf(29), expected, atol=1e-14)
    assert_allclose(process.autocovariance(0), (1 + ma**2) * (1 + seasonal**2))


def test_seasonal_autoregression_with_a_moving_average():
    powers, expected = 0.75 ** np.arange(4), np.zeros(38)
    expected[::12] = powers
    expected[1::12], expected[11::12] = powers * 0.4 / 1.16, powers[1:] * 0.4 / 1.16
    process = SARIMAProcess(ma=[0.4], seasonal_ar=[0.75], period=12)
    assert_allclose(process.acf(37), expected, atol=1e-14)


def test_inverse_functions_swap_the_two_sides():
    dual = SARIMAProcess([-0.4], [-0.5, 0.3], [0.5], [-0.6], 4)
    assert_allclose(MIXED.iacf(20), dual.acf(20), atol=1e-14)
    assert_allclose(MIXED.ipacf(20), dual.pacf(20), atol=1e-14)
    assert_allclose(SARIMAProcess([0.5]).iacf(2), [1, -0.4, 0], atol=1e-14)


def test_agreement_with_statsmodels():
    peer = pytest.importorskip("statsmodels.tsa.arima_process").ArmaProcess(AR, MA)
    assert_allclose(MIXED.autocovariance(20), 2 * peer.acovf(21), atol=1e-12)
    assert_allclose(MIXED.pacf(20), peer.pacf(21), atol=1e-12)
    assert_allclose(MIXED.psi_weights(20), peer.arma2ma(21), atol=1e-12)
    assert_allclose(MIXED.pi_weights(20), peer.arma2ar(21), atol=1e-12)
    for ours, theirs in (MIXED.ar_roots, peer.arroots), (MIXED.ma_roots, peer.maroots):
        assert_allclose(np.poly(ours), np.poly(theirs), atol=1e-10)


def test_operators_of_several_periods():
    process = SARIMAProcess([0.5], (), [[0.2], []], [[], [0.3]], [3, 7], d=1, D=[0, 1])
    ar = dense.polynomial({1: -0.5}, {3: -0.2})
    assert_allclose(process.ar_operator, ar)
    assert_allclose(process.ma_operator, dense.polynomial({7: 0.3}))
    expected = np.convolve(ar, dense.differences(1, 7))
    assert_allclose(process.generalized_ar_operator, expected)
    assert process.is_invertible and not process.is_stationary


def test_spectrum_transforms_to_the_autocovariances():
    found = np.fft.ifft(MIXED.spectrum(np.arange(1024) / 1024)).real
    assert_allclose(found[:20], 2 * dense.autocovariances(AR, MA, 20), atol=1e-12)


def test_paths_start_in_the_stationary_law():
    paths = MIXED.simulate(8, 40_000, random_state=0)
    root = np.linalg.cholesky(2 * linalg.toeplitz(dense.autocovariances(AR, MA, 8)))
    white = np.linalg.solve(root, paths - 3)
    assert_allclose(white @ white.T / 40_000, np.eye(8), atol=0.03)
    ramp = SARIMAProcess(d=1, sigma2=0, mean=2).simulate(3)
    assert_allclose(ramp[:, 0], [2, 4, 6])


def test_roots_on_or_inside_the_circle():
    explosive, edge = SARIMAProcess([0.7, 0.4]), SARIMAProcess(ma=[-1])
    assert not explosive.is_stationary and not edge.is_invertible
    assert_allclose(edge.acf(2), [1, -0.5, 0])
    for call in (explosive.acf, explosive.spectrum, explosive.simulate):
        with pytest.raises(ValueError, match="stationary"):
            call(3)
    with pytest.raises(ValueError, match="not invertible"):
        edge.iacf(3)


def test_a_fitted_process_gives_the_forecast_variances():
    y = dense.draw(np.random.default_rng(0), 200, AR, [1], dense.differences(1, 4))
    model = SARIMAEstimator(([1, 3], 1, 0), ([2], 1, 0, 4), True).fit(y)
    process = model.process_
    assert_allclose(process.ar, [model.ar_[0], 0, model.ar_[1]])
    assert process.mean == model.mean_
    variances = process.sigma2 * np.cumsum(process.psi_weights(19) ** 2)
    assert_allclose(model.forecast(20).std ** 2, variances)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seasonal_ar": [0.5]}, "need a period"),
        ({"ar": [np.nan]}, "finite"),
        ({"sigma2": -1}, "not be negative"),
        ({"period": [3, 7], "D": [1]}, "one entry for each"),
        ({"period": [3, 7], "seasonal_ma": [[0.5]]}, "one list for each"),
        ({"period": [3, 7], "seasonal_ma": 0.5}, "one list for each"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        SARIMAProcess(**options)
