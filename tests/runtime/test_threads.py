"""Many threads at once give the serial results, bit for bit."""

import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_equal
from roster import ALL, FORECASTERS, ahead, make, results, seasonal_series

import sktseason as sk

THREADS = 8


@pytest.fixture(autouse=True)
def frequent_switches():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


def together(function):
    """Call `function(i)` in each thread, all starting at once."""
    gate = threading.Barrier(THREADS)

    def run(i):
        gate.wait(60)
        return function(i)

    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(run, range(THREADS)))


@pytest.mark.parametrize("name", ALL)
def test_fitting_in_many_threads(name):
    def work(i):
        y = seasonal_series(seed=i)
        return results(make(name), y[:96], y[96:])

    assert_equal(together(work), [work(i) for i in range(THREADS)])


@pytest.mark.parametrize("n_gaps", [0, 3, 300])
def test_long_fits_that_overlap_inside_the_kernel(n_gaps):
    def work(i):
        y = seasonal_series(900, seed=i)
        y[np.random.default_rng(i).choice(len(y), n_gaps)] = np.nan
        model = sk.SARIMAEstimator((1, 0, 1), (1, 0, 0, 12)).fit(y)
        return model.params_, model.stderr_, model.loglik_

    assert_equal(together(work), [work(i) for i in range(THREADS)])


@pytest.mark.parametrize("name", FORECASTERS)
def test_forecasting_from_one_shared_model(name):
    y = seasonal_series()
    fitted = make(name).fit(y[:100])
    if hasattr(fitted, "update"):
        fitted.update(y[100:])
    # A loaded copy has nothing cached, so the threads race to work it all out.
    shared = pickle.loads(pickle.dumps(fitted))

    def work(model, i):
        calls = [
            lambda: ahead(model, 3 + i),
            lambda: sk.simulate(model, 9, 4, random_state=i),
            lambda: model.predict(y[: 50 + i]),
            lambda: str(model.summary()) if hasattr(model, "summary") else None,
        ]
        return [call() for call in calls[i % 4 :] + calls[: i % 4]]

    serial = [work(fitted, i) for i in range(THREADS)]
    assert_equal(together(lambda i: work(shared, i)), serial)
