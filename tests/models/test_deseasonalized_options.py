"""Subset lags and other estimators, which must be SARIMA's of the standardised series."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from sktseason import DeseasonalizedARMA, SARIMAEstimator

NOISE = lfilter([1, 0.4], [1, -0.4, 0, -0.3], np.random.default_rng(0).normal(size=80))
Y = np.resize([5, 9, 2, 4], 80) + np.resize([1, 3, 0.5, 1], 80) * NOISE


@pytest.mark.parametrize("method", ["ml", "mss", "uls"])
@pytest.mark.parametrize("order", [([1, 3], 1), (1, [2]), (2, 1)])
def test_it_is_the_arma_of_the_standardised_series(order, method):
    model = DeseasonalizedARMA(order, 4, "full", "full", method=method).fit(Y)
    table = Y.reshape(-1, 4)
    z = ((table - table.mean(axis=0)) / table.std(axis=0)).ravel()
    plain = SARIMAEstimator((order[0], 0, order[1]), constant=False, method=method).fit(
        z
    )
    assert_allclose([*model.ar_, *model.ma_], [*plain.ar_, *plain.ma_], atol=1e-4)
    jacobian = -20 * np.log(table.std(axis=0)).sum()
    assert model.loglik_ == pytest.approx(plain.loglik_ + jacobian, abs=1e-4)
    assert model.order_ == order and len(model.results_["p"]) == 1
    assert ("by " + method.upper() in model.summary()) == (method != "ml")
    loaded = pickle.loads(pickle.dumps(model))
    paths = (
        m.simulate(3, random_state=0, parameter_uncertainty=True)
        for m in (model, loaded)
    )
    assert_array_equal(*paths)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "css"}, "method must be"),
        ({"order": ([1, 1], 0)}, "repeats a lag"),
        ({"order": ([1], 0, 1)}, r"must be \(p, q\)"),
        ({"order": ([100], 0)}, "at least 101 observed rows"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        DeseasonalizedARMA(period=4, **options).fit(Y)
