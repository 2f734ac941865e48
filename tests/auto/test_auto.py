import queue
import threading

import joblib
import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sktseason import (
    AutoSARIMA,
    BoxCoxTransformer,
    FullSample,
    PeriodicAR,
    SARIMAEstimator,
    aicc_scorer,
    forecast,
    ranking,
)
from sktseason._runtime.jobs import run_jobs
from sktseason.datasets import load_airline

AIRLINE = load_airline(as_series=False)


def column(search, name):
    return np.asarray(search.results_[name])


def candidate(search, row):
    p, d, q, P, D, Q = (int(column(search, name)[row]) for name in "pdqPDQ")
    constant, lmbda = (
        bool(column(search, "constant")[row]),
        column(search, "lmbda")[row],
    )
    return SARIMAEstimator((p, d, q), (P, D, Q, 12), constant, lmbda=float(lmbda))


@pytest.fixture(scope="module")
def search():
    return AutoSARIMA(12).fit(AIRLINE)


def test_finds_what_a_grid_search_finds():
    ranges = {"lmbda": [1, 0], "d": [0, 1], "D": 1, "p": [0, 1], "q": [0, 1], "P": 0}
    auto = AutoSARIMA(12, constant=False, families="sarima", **ranges).fit(AIRLINE)
    grid = {
        "lmbda": [1, 0],
        "order": list(np.ndindex(2, 2, 2)),
        "seasonal_order": [(0, 1, 0, 12), (0, 1, 1, 12)],
    }
    slow = GridSearchCV(SARIMAEstimator(), grid, scoring=aicc_scorer, cv=FullSample())
    scores = np.sort(-slow.fit(AIRLINE).cv_results_["mean_test_score"])
    assert_allclose(column(auto, "criterion"), scores, atol=0.02)
    assert auto.best_estimator_.criterion("aicc") == pytest.approx(scores[0], abs=1e-6)
    assert aicc_scorer(auto, AIRLINE) == pytest.approx(slow.best_score_, abs=1e-6)


def test_results_are_ranked_and_weighted(search):
    criteria, weights = column(search, "criterion"), column(search, "weight")
    assert_array_equal(criteria, np.sort(criteria))  # those without one come last
    assert weights.sum() == pytest.approx(1)
    assert (weights >= 0).all() and np.count_nonzero(weights) > 3
    assert ranking(search)["delta"][0] == 0
    undifferenced = column(search, "d") + column(search, "D") == 0
    assert column(search, "constant")[undifferenced].all()


def test_a_low_temperature_gives_the_leader_all(search):
    cold = AutoSARIMA(12, temperature=1e-3).fit(AIRLINE)
    weights = column(cold, "weight")
    assert weights.max() == 1 and column(search, "weight")[weights.argmax()] > 0


def test_best_estimator_refits_to_itself(search):
    best = search.best_estimator_
    assert clone(best).fit(AIRLINE).loglik_ == pytest.approx(best.loglik_, abs=1e-6)
    alone = AutoSARIMA(12, combine=False).fit(AIRLINE)
    assert_allclose(alone.forecast(6).mean, best.forecast(6).mean)
    assert_allclose(alone.forecast(6).interval(), best.forecast(6).interval())


def test_the_mean_is_that_of_the_listed_candidates():
    y = AIRLINE[:132]  # without the outlier of March 1960
    auto = AutoSARIMA(12, 1, p=1, q=0, P=0, Q=1, families="sarima").fit(y)
    weights = column(auto, "weight")
    parts = [candidate(auto, row).fit(y) for row in np.flatnonzero(weights)]
    means = weights[weights > 0] @ [part.forecast(12).mean for part in parts]
    assert len(parts) > 1
    assert_allclose(auto.forecast(12).mean, means, rtol=1e-3)


def test_paths_agree_with_the_forecast(search):
    ahead, paths = search.forecast(12), search.simulate(12, 200_000, random_state=0)
    for q in (0.025, 0.5, 0.975):
        below = (paths < ahead.quantile(q)[:, None]).mean(axis=1)
        assert_allclose(below, q, atol=0.005)
    assert_allclose(paths.mean(axis=1), ahead.mean, rtol=1e-3)
    assert_allclose(paths.std(axis=1), ahead.std, rtol=0.02)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_any_number_of_jobs_gives_the_same(search, backend):
    with joblib.parallel_config(backend=backend):
        other = AutoSARIMA(12, n_jobs=2).fit(AIRLINE)
    assert_array_equal(column(other, "criterion"), column(search, "criterion"))
    assert_array_equal(other.forecast(5).median, search.forecast(5).median)


def test_failed_candidates_are_recorded_and_the_search_goes_on():
    auto = AutoSARIMA(12, families="sarima").fit(AIRLINE - 200)
    failed = np.isnan(column(auto, "criterion"))
    assert_array_equal(failed, column(auto, "lmbda") != 1)
    assert all(
        "Box-Cox needs positive" in error for error in column(auto, "error")[failed]
    )
    lifted = AutoSARIMA(12, shift="auto", families="sarima").fit(AIRLINE - 200)
    assert lifted.shift_ > 96 and np.isfinite(column(lifted, "criterion")).all()


def test_no_candidate_is_an_error_with_the_reason():
    with pytest.raises(ValueError, match=r"No candidate.*Box-Cox needs positive"):
        AutoSARIMA(12, lmbda=0).fit(AIRLINE - 200)


def test_regressors_and_gaps():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(156, 1))
    y = AIRLINE + 60 * X[:144, 0]
    y[[5, 40, 41, 143]] = np.nan
    auto = AutoSARIMA(12, lmbda=1).fit(X[:144], y)
    assert auto.best_estimator_.coef_[0] == pytest.approx(60, abs=2)
    moved = auto.forecast(12, X[144:] + 1).mean - auto.forecast(12, X[144:]).mean
    assert_allclose(moved, 60, atol=2)


def test_update_moves_every_candidate():
    # Under a power, the mean would also follow the spread, which updates move.
    auto = AutoSARIMA(12, lmbda=1).fit(AIRLINE[:132])
    expected = auto.predict(AIRLINE)[-1]
    assert auto.update(AIRLINE[132:143]).predict(1)[0] == pytest.approx(expected)
    assert len(auto.best_estimator_.residuals_) == 143


def test_after_a_transformer():
    options = {"period": 12, "criterion": "aic", "d": 1, "D": 1, "p": 0, "P": 0}
    of_logs = AutoSARIMA(lmbda=None, **options).fit(np.log(AIRLINE)).forecast(6)
    pipe = make_pipeline(BoxCoxTransformer(0), AutoSARIMA(lmbda=None, **options))
    outside = forecast(pipe.fit(AIRLINE), 6)
    assert_allclose(outside.median, np.exp(of_logs.median), rtol=1e-6)
    assert_allclose(outside.interval(), np.exp(of_logs.interval()), rtol=1e-6)


def test_period_one_is_an_ordinary_arima_search():
    steps = np.random.default_rng(1).normal(size=(20, 200))
    found = [
        AutoSARIMA(1, lmbda=1, criterion="bic").fit(walk).best_estimator_
        for walk in np.cumsum(0.8 + steps, axis=1)
    ]
    assert all(best.seasonal_order is None for best in found)
    assert sum(best.order == (0, 1, 0) and best.constant for best in found) >= 16


def test_a_river_gets_a_periodic_model():
    auto = AutoSARIMA().fit(reference.series("saugeen_monthly"))
    assert isinstance(auto.best_estimator_, PeriodicAR)
    assert set(column(auto, "family")) > {"sarima", "deseasonalized", "periodic"}
    assert "Periodic AR" in auto.summary()


def test_a_trend_keeps_the_stationary_families_out(search):
    assert set(column(search, "family")) == {"sarima", "regression"}


@pytest.mark.parametrize(("period", "n"), [(8760, 144), (12, 14), (12, 17)])
def test_a_cycle_that_has_hardly_come_twice_gets_no_seasonal_orders(period, n):
    auto = AutoSARIMA(period).fit(AIRLINE[:n])
    assert not any(column(auto, name).any() for name in "PDQ")


def test_a_required_order_that_does_not_fit_in_is_refused():
    with pytest.raises(ValueError, match="at least 876"):
        AutoSARIMA(8760, D=1).fit(AIRLINE)


def test_on_the_rivers_it_matches_the_best_family():
    flows = [np.log(flow) for flow in reference.rivers().values()]
    errors = [
        AutoSARIMA(12, lmbda=1).fit(y[:-36]).predict(y)[-36:] - y[-36:] for y in flows
    ]
    assert np.sqrt(np.mean(np.square(errors), axis=1)).mean() <= 0.417


def test_progress_bar(capsys):
    pytest.importorskip("tqdm")
    AutoSARIMA(12, lmbda=0, verbose=True).fit(AIRLINE)
    assert "192/192" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p": []}, "p is empty"),
        ({"p": [3], "q": [3]}, "max_order"),
        ({"p": range(1000), "q": range(1000)}, "number of candidates"),
        ({"families": "ets"}, "Each family"),
        ({"temperature": 0}, "temperature"),
        ({"criterion": "hqic"}, "criterion"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_ranges(options, message):
    with pytest.raises(ValueError, match=message):
        AutoSARIMA(12, **options).fit(AIRLINE)


def test_worker_threads_stop_when_their_caller_fails():
    started, outcome = threading.Event(), queue.Queue()
    y = np.random.default_rng(0).normal(size=100_000)

    def task(fail):
        if fail:
            started.wait()
            raise RuntimeError("the caller goes")
        started.set()
        try:
            outcome.put(SARIMAEstimator((3, 0, 3), (2, 1, 2, 1000)).fit(y))
        except KeyboardInterrupt:
            outcome.put("stopped")

    with pytest.raises(RuntimeError, match="the caller goes"):
        run_jobs(task, [(True,), (False,)], [1, 1], 2, False, "tasks", "threads")
    assert outcome.get() == "stopped"


@pytest.mark.filterwarnings("ignore:.*no longer fit")
def test_changing_the_best_estimator_leaves_the_search_alone():
    auto = AutoSARIMA(12, p=0, P=0, max_iter=150).fit(AIRLINE[:-12])
    summary, mean, best = auto.summary(), auto.forecast(3).mean, auto.best_estimator_
    assert best.max_iter == 150
    for change in (best.update, best.fit):
        change(AIRLINE[-60:])
        assert auto.summary() == summary
        assert_array_equal(auto.forecast(3).mean, mean)
    assert auto.best_estimator_ is best
    with pytest.raises(AttributeError, match=r"best_estimator_\.params_"):
        _ = auto.params_


def test_the_summary_names_powers_that_could_not_be_tried():
    auto = AutoSARIMA(12, p=0, P=0, shift=0)
    assert "No candidate" not in auto.fit(AIRLINE).summary()
    text = " ".join(auto.fit(AIRLINE - AIRLINE.min()).summary().split())
    assert "fitted with lmbda 0.5, 0. Zeros in data" in text
