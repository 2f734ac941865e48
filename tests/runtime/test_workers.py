"""Jobs take the caller's settings with them, and leave the process as it was."""

import threading
import warnings

import joblib
import numpy as np
import pytest
import sklearn
from sklearn.exceptions import ConvergenceWarning

import sktseason as sk
from sktseason._runtime.jobs import run_jobs

Y = np.random.default_rng(0).normal(size=40).cumsum()
CONSTANT = np.ones((40, 1))
BACK_ENDS = pytest.mark.parametrize("backend", ["sequential", "threading", "loky"])


def two_jobs(function, backend):
    with joblib.parallel_config(backend):
        return run_jobs(function, [(), ()], [1, 1], 2, False, "")


def backtest_that_warns(model=None):
    sk.backtest(model or sk.SARIMAEstimator(), CONSTANT, Y, steps=1, first=-2)


def texts(caught):
    return [str(warning.message) for warning in caught]


@BACK_ENDS
def test_the_configuration_reaches_the_workers(backend):
    def output():
        return sklearn.get_config()["transform_output"]

    with sklearn.config_context(transform_output="polars"):
        assert two_jobs(output, backend) == ["polars", "polars"]
    assert two_jobs(output, backend) == ["default", "default"]


@BACK_ENDS
def test_filters_reach_the_workers(backend):
    def noisy():
        for text in ("unwanted", "wanted", "fatal"):
            try:
                warnings.warn(text, stacklevel=1)
            except UserWarning:
                return text

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", "unwanted")
        warnings.filterwarnings("error", "fatal")
        assert two_jobs(noisy, backend) == ["fatal", "fatal"]
    assert set(texts(caught)) == {"wanted"}


@pytest.mark.parametrize(
    "pattern", ["Dropped the", "Dropped.* are 0.$", "Origin", ".*Dropped"]
)
def test_a_filter_on_the_text_matches_in_a_backtest(pattern):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", pattern)
        backtest_that_warns()
        assert not caught
        warnings.filterwarnings("error", pattern)
        with pytest.raises(UserWarning, match="Dropped the regressors"):
            backtest_that_warns()


def test_a_filter_on_other_warnings_changes_nothing():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", "Dropped", ConvergenceWarning)
        backtest_that_warns()
    (text,) = texts(caught)
    assert text.startswith("Origin row 37, row 38: Dropped the regressors")


def test_an_estimator_can_silence_its_own_fit():
    class Quiet(sk.SARIMAEstimator):
        def fit(self, X, y=None):
            with warnings.catch_warnings(action="ignore"):
                return super().fit(X, y)

    with warnings.catch_warnings(record=True, action="always") as caught:
        backtest_that_warns(Quiet())
    assert not caught


class Waiting(sk.SARIMAEstimator):
    def fit(self, X, y=None):
        self.inside.set()
        self.go.wait(60)
        return super().fit(X, y)


@pytest.mark.parametrize("job", ["backtest", "panel"])
def test_other_threads_keep_their_hook_filters_and_warnings(job):
    inside, go = Waiting.inside, Waiting.go = threading.Event(), threading.Event()
    work = {
        "backtest": lambda: sk.backtest(Waiting(), Y, steps=1, first=-1),
        "panel": lambda: sk.PanelForecaster(Waiting()).fit({"a": Y}),
    }
    filters, entries, hook = (
        warnings.filters,
        list(warnings.filters),
        warnings.showwarning,
    )
    thread = threading.Thread(target=work[job])
    thread.start()
    try:
        assert inside.wait(60)
        assert warnings.filters is filters and warnings.showwarning is hook
        assert filters == entries
        with pytest.warns(UserWarning, match="^Dropped the regressors"):
            sk.SARIMAEstimator().fit(CONSTANT, Y)
    finally:
        go.set()
        thread.join()
    assert warnings.filters == entries and warnings.showwarning is hook
