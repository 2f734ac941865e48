import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from panel_data import airline, monthly, wide
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning, NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_info

from sktseason import (
    AutoSARIMA,
    BoxCoxTransformer,
    DeseasonalizedARMA,
    FullSample,
    PanelForecaster,
    PeriodicAR,
    SARIMAEstimator,
    aic_scorer,
    forecast,
)
from sktseason._runtime.checks import warn
from sktseason.terms._base import Term

Y = monthly(4)
SEARCH = AutoSARIMA(12, lmbda=(1, 0), p=0, q=1, P=0)


def blas_threads():
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    return {pool["filepath"]: pool["num_threads"] for pool in pools}


@pytest.mark.parametrize(
    "estimator",
    [
        airline(),
        airline(lmbda=0, shift=3),
        airline(lmbda=1),
        airline(lmbda="mle"),
        PeriodicAR(1, period=12),
        DeseasonalizedARMA((1, 0), period=12),
        SEARCH,
        make_pipeline(BoxCoxTransformer(0), StandardScaler(), airline()),
        make_pipeline(StandardScaler(with_mean=False), airline(lmbda=0)),
        GridSearchCV(
            airline(),
            {"lmbda": [0, 1]},
            scoring=lambda model, X, y=None: aic_scorer(model, X),
            cv=FullSample(),
        ),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_each_column_is_forecast_as_if_alone(estimator):
    panel = PanelForecaster(estimator, batch_size=2).fit(Y[:, :3])
    ahead = panel.forecast(5)
    for i in range(3):
        alone = forecast(clone(estimator).fit(Y[:, [i]]), 5)
        for name in ("mean", "median", "std"):
            assert_allclose(getattr(ahead, name)[:, i], getattr(alone, name), 1e-12)
        assert_allclose(
            np.array(ahead.interval(0.8))[..., i], alone.interval(0.8), 1e-12
        )
        assert_allclose(
            ahead.quantile([0.1, 0.7])[:, i], alone.quantile([0.1, 0.7]), 1e-12
        )
        assert_array_equal(ahead[i].mean, alone.mean)
    assert_array_equal(panel.predict(5), ahead.mean)
    assert len(ahead) == 5


@pytest.mark.filterwarnings("ignore:.*no longer fit")
def test_dates_in_an_array_reach_the_model_through_a_pipeline():
    """Without pandas they travel in a column."""
    months = np.arange("2001-03", "2006-03", dtype="M8[M]").astype(str).astype(object)
    table = np.column_stack([months, Y])
    panel = PanelForecaster(make_pipeline(BoxCoxTransformer(0), PeriodicAR(1)))
    alone = PeriodicAR(1, lmbda=0).fit(table[:57, :2]).update(table[58:, :2])
    result = panel.fit(table[:57]).update(table[58:]).predict(2)
    assert_allclose(result[:, 0], alone.predict(2))


def test_results_share_no_memory():
    ahead = PanelForecaster(SEARCH).fit(Y[:, :1]).forecast(2)
    for name in ("mean", "median"):
        getattr(ahead, name)[:] = 0
        assert getattr(ahead, name).all()


def test_failed_series_are_named_and_stay_nan():
    series = {"good": Y[:, 0], "short": [1, 2], "blank": [np.nan] * 50}
    series |= {"text": [1, "n/a"], "infinite": np.append(Y[:, 1], np.inf), "two": Y}
    with pytest.warns(FitFailedWarning, match="5 of 6 series.*'short', 'blank'"):
        panel = PanelForecaster(airline()).fit(series)
    causes = ["at least", "all NaN", "n/a", "infinite", "one series"]
    assert list(panel.failures_) == panel.names_[1:]
    assert all(
        c in why for c, why in zip(causes, panel.failures_.values(), strict=True)
    )
    ahead = panel.forecast(3)
    assert ahead.failures == panel.failures_
    for result in (ahead.mean, ahead.std, *ahead.interval(), panel.simulate(3)):
        assert np.isfinite(result.pop("good")).all()
        assert np.isnan(list(result.values())).all() and len(result) == 5
    assert list(panel.estimators_) == ["good"] and "short" not in panel.estimators_
    with pytest.raises(KeyError, match="at least"):
        panel.estimators_["short"]
    with pytest.warns(FitFailedWarning, match="'short' failed at fit"):
        panel.update({"short": [3], "good": [100]})


def test_a_series_can_fail_only_at_the_forecast():
    class Fussy(Term):
        def settle(self, rows, values):
            self.end_ = len(rows) if np.nanmean(values) < 0 else np.inf
            return self

        def columns(self, rows):
            if rows.positions[-1] >= self.end_:
                raise RuntimeError("negative")
            return rows.positions

    panel = PanelForecaster(SARIMAEstimator((1, 0, 0), terms=Fussy())).fit(
        Y * [1, -1, 1, 1]
    )
    with pytest.warns(FitFailedWarning, match="Series 1: RuntimeError: negative"):
        ahead = panel.forecast(2)
    assert np.isnan(ahead.median).all(axis=0).tolist() == [False, True, False, False]
    assert (list(ahead.failures), panel.failures_) == ([1], {})


def test_if_all_fail_the_panel_stays_as_it_was():
    panel = PanelForecaster(airline()).fit(Y)
    before = panel.predict(2)
    with pytest.raises(ValueError, match=r"All the series.*at least"):
        panel.fit(Y[:5])
    assert_array_equal(panel.predict(2), before)
    with pytest.raises(ValueError, match="All the series"):
        PanelForecaster(LinearRegression()).fit(Y)


@pytest.mark.parametrize("backend", ["sequential", "threading", "loky"])
def test_no_back_end_or_batch_size_changes_a_result_or_loses_a_warning(backend):
    model = SARIMAEstimator((2, 0, 2), (1, 0, 1, 12), max_iter=1)
    series = {f"s{i}": y for i, y in enumerate(monthly(7).T)}
    results, state = (
        [],
        (list(warnings.filters), warnings.showwarning, blas_threads()),
    )
    for n_jobs, size in [(1, 100), (2, 2)]:
        panel = PanelForecaster(model, n_jobs, batch_size=size)
        with joblib.parallel_config(backend):
            with pytest.warns(ConvergenceWarning, match="Series 's0', .* and 2 more: "):
                panel.fit(series)
            assert list(panel.warnings_) == list(series)
            panel.update({"s3": [100.0]})
            results.append([panel.predict(3), panel.simulate(3, 2, random_state=0)])
    np.testing.assert_equal(*results)
    assert state == (warnings.filters, warnings.showwarning, blas_threads())


@pytest.mark.parametrize("backend", ["sequential", "threading"])
def test_a_job_keeps_to_one_thread(backend):
    class Watched(SARIMAEstimator):
        def fit(self, X, y=None):
            self.pids_ = joblib.Parallel(2)(joblib.delayed(os.getpid)() for _ in "ab")
            self.threads_ = set(blas_threads().values())
            return super().fit(X, y)

    with joblib.parallel_config(backend):
        seen = PanelForecaster(Watched(), 2).fit(Y[:, :2]).estimators_[1]
    assert set(seen.pids_) == {os.getpid()} and seen.threads_ <= {1}


GATES = []


class Overlapping(SARIMAEstimator):
    def fit(self, X, y=None):
        GATES.pop()()
        return super().fit(X, y)


def test_blas_is_restored_when_the_first_thread_in_is_not_the_last_out():
    both, ended = threading.Barrier(2), threading.Event()
    GATES[:] = lambda: (both.wait(60), ended.wait(60)), lambda: both.wait(60)
    before = blas_threads()
    panels = [PanelForecaster(Overlapping((0, 1, 0))) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        early = pool.submit(panels[0].fit, Y[:, :1])
        while not both.n_waiting and not early.done():
            time.sleep(0.001)
        late = pool.submit(panels[1].fit, Y[:, 1:2])
        early.result()
        ended.set()
        late.result()
    assert blas_threads() == before


def test_many_distinct_warnings_are_summed_up():
    class Noisy(SARIMAEstimator):
        def fit(self, X, y=None):
            warn(f"starts at {X[0]}")
            return super().fit(X, y)

    with pytest.warns(UserWarning) as caught:
        panel = PanelForecaster(Noisy((0, 1, 0))).fit(monthly(30))
    assert (len(caught), len(panel.warnings_)) == (11, 30)
    assert "15 more" in str(caught[-1].message)


def test_update_equals_each_model_updated_and_is_atomic():
    model = make_pipeline(BoxCoxTransformer(0), airline())
    panel = PanelForecaster(model).fit(Y[:50])
    earlier, before = panel.forecast(3), pickle.dumps(panel)
    for bad, message in [
        (Y[50:] * [1, 1, 1, -1], "Series 3"),
        (Y[50:, :2], "4 series"),
    ]:
        with pytest.raises(ValueError, match=message):
            panel.update(bad)
        assert pickle.dumps(panel) == before
    assert panel.update(Y[50:51]).update(Y[51:]) is panel
    alone = airline(lmbda=0).fit(Y[:50, 3]).update(Y[50:, 3])
    assert_allclose(panel.predict(3)[:, 3], alone.predict(3), rtol=1e-6)
    assert_array_equal(earlier[3].mean, earlier.mean[:, 3])


def test_paths_follow_the_forecast_and_are_independent():
    panel = PanelForecaster(airline()).fit(Y[:, [0, 0]])
    paths, ahead = panel.simulate(3, 4000, random_state=0), panel.forecast(3)
    assert paths.shape == (3, 2, 4000)
    assert (np.abs(paths.mean(axis=2) - ahead.mean) < 4 * ahead.std / 4000**0.5).all()
    assert abs(np.corrcoef(paths[0])[0, 1]) < 4 / 4000**0.5


def test_it_is_saved_as_plain_data(tmp_path):
    panel = PanelForecaster(airline()).fit(wide(3))
    path = tmp_path / "panel.joblib"
    joblib.dump(panel, path)
    assert b"sktseason." not in path.read_bytes()
    loaded = joblib.load(path, mmap_mode="r")
    assert loaded.predict(3).equals(panel.predict(3))
    later = wide(3, 62)[60:]
    assert loaded.update(later).predict(1).equals(panel.update(later).predict(1))


@pytest.mark.filterwarnings("ignore:.*no longer fit")
def test_parameters_and_estimators():
    panel = PanelForecaster(airline()).set_params(estimator__lmbda=0).fit(Y)
    assert not hasattr(panel.estimator, "ma_")
    assert_array_equal(panel.estimators_[2].ma_, airline(lmbda=0).fit(Y[:, 2]).ma_)
    panel.estimators_[2].update([1.0])
    assert_array_equal(panel.estimators_[2].predict(1), panel.predict(1)[:, 2])
    fresh = clone(panel)
    assert fresh.get_params()["estimator__lmbda"] == 0
    for call in (fresh.forecast, fresh.update, fresh.simulate):
        with pytest.raises(NotFittedError):
            call(1)


def test_progress(capsys):
    pytest.importorskip("tqdm")
    PanelForecaster(airline(), verbose=True).fit(Y)
    assert "4/4" in capsys.readouterr().err


def test_plot_of_one_series():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    ahead = PanelForecaster(airline()).fit(wide()).forecast(3)
    assert ahead.plot("s1", ax=figure.subplots()).get_ylabel() == "s1"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda panel: panel.forecast(0), "steps"),
        (lambda panel: panel.simulate(10**6, 10**6), "limit"),
        (lambda panel: panel.simulate(2, noise="loud"), "noise"),
        (lambda panel: panel.forecast(1, Y), "without regressors"),
        (lambda panel: panel.forecast(1).interval(95), "say 0.95"),
        (lambda panel: panel.update({0: [1]}), "fitted on a wide table"),
        (lambda panel: panel.fit(Y, Y), "no y"),
        (lambda panel: panel.fit({}), "empty"),
        (lambda panel: panel.fit(Y[:0]), "empty"),
        (lambda panel: panel.fit(list(Y.T)), "rows or series"),
        (
            lambda panel: panel.fit({"unique_id": [1], "ds": [1], "y": [1]}),
            "long table",
        ),
        (lambda panel: panel.set_params(id_col="shop").fit(Y), "column 'shop'"),
        (lambda panel: panel.set_params(batch_size=0).fit(Y), "batch_size"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(PanelForecaster(airline()).fit(Y))


def test_importing_the_package_loads_nothing_heavy():
    code = (
        "import sys, sktseason; assert 'sktseason.plot' not in sys.modules;"
        "assert sktseason.plot.__name__ == 'sktseason.plot';"
        "assert not {'matplotlib', 'dask', 'distributed', 'polars'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
