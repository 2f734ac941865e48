"""One real cluster of two worker processes, on the loopback address."""

import asyncio
import os
import pickle
import signal
import time

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from panel_data import airline, long, monthly
from sklearn.model_selection import GridSearchCV

from sktseason import (
    AutoSARIMA,
    FullSample,
    PanelForecaster,
    SARIMAEstimator,
    aic_scorer,
    backtest,
)

distributed = pytest.importorskip("distributed")

Y = monthly(24, 96)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    dask = pytest.importorskip("dask")
    scratch = str(tmp_path_factory.mktemp("dask"))
    with (
        dask.config.set({"temporary-directory": scratch}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def tasks(client):
    """Count the tasks that the scheduler has received during the test."""
    scheduler = client.cluster.scheduler
    before = scheduler.n_tasks
    return lambda: scheduler.n_tasks - before


def test_searches_and_backtests(client, tasks):
    def run():
        grid = {"lmbda": [0, 0.5, 1]}
        search = GridSearchCV(airline(), grid, scoring=aic_scorer, cv=FullSample())
        yield search.fit(Y[:, 0]).cv_results_["mean_test_score"]
        yield AutoSARIMA(12).fit(Y[:, 0]).forecast(6).median
        yield backtest(airline(), Y[:, 0], steps=2, first=-6).by_lead["mase"]

    expected, count = list(run()), 0
    with joblib.parallel_config(backend="dask"):
        for found, wanted in zip(run(), expected, strict=True):
            assert_array_equal(found, wanted)
            assert tasks() > count
            count = tasks()


def test_a_panel_of_searches(client, tasks):
    def run():
        search = AutoSARIMA(12, lmbda=(1, 0), p=0, q=1, n_jobs=2)
        panel = PanelForecaster(search).fit(Y[:90, :4]).update(Y[90:, :4])
        return panel.forecast(3).interval()

    with joblib.parallel_config(backend="dask"):
        found = run()
    assert_array_equal(found, run())
    assert 4 <= tasks() <= 16  # four steps over four series, and no nested jobs


@pytest.mark.parametrize("form", ["wide", "mapping", "long"])
def test_each_job_holds_only_its_own_series(client, monkeypatch, form):
    data = Y if form == "wide" else dict(enumerate(Y.T))
    if form == "long":
        rows, ids = np.indices(Y.shape).reshape(2, -1)
        columns = {"unique_id": ids, "ds": rows, "y": Y.ravel()}
        data = pytest.importorskip("pandas").DataFrame(columns)
    sent, submit = [], client.submit

    def watched(function, **options):
        sent.extend(pickle.dumps(arguments) for _, arguments, _ in options["tasks"])
        return submit(function, **options)

    monkeypatch.setattr(client, "submit", watched)
    with joblib.parallel_config(backend="dask"):
        PanelForecaster(airline(), batch_size=6).fit(data)
    held = [[i for i in range(24) if Y[50, i].tobytes() in job] for job in sent]
    assert sorted(held) == np.arange(24).reshape(4, 6).tolist()


def test_a_worker_killed_between_two_parquet_folders_changes_nothing(client, tmp_path):
    pd, dd = map(pytest.importorskip, ("pandas", "dask.dataframe"))
    pytest.importorskip("pyarrow")
    table, mark = long(24), str(tmp_path / "killed")

    class Fatal(SARIMAEstimator):
        def fit(self, X, y=None):
            if X.name == "s13" and not os.path.exists(mark):
                open(mark, "w").close()
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
            return super().fit(X, y)

    (tmp_path / "in").mkdir()
    for year, rows in table.groupby(table["ds"].dt.year):
        rows.to_parquet(tmp_path / "in" / f"{year}.parquet")
    panel = PanelForecaster(Fatal((0, 1, 1), (0, 1, 1, 12)))
    panel.fit_forecast(dd.read_parquet(tmp_path / "in"), 3).to_parquet(tmp_path / "out")
    found = pd.read_parquet(tmp_path / "out").sort_values(["unique_id", "ds"])
    expected = PanelForecaster(airline()).fit_forecast(table, 3)
    assert os.path.exists(mark) and found.pop("failure").isna().all()
    assert_array_equal(found, expected.sort_values(["unique_id", "ds"]))
    client.wait_for_workers(2, 60)  # its nanny starts another


def test_a_worker_is_shut_down_in_the_middle(client, tmp_path):
    """This comes last, as it leaves one worker."""
    held, trap = str(tmp_path / "held"), Y[0, 13]

    class Stalling(SARIMAEstimator):
        def fit(self, X, y=None):
            # The first worker to reach this series stays in it until it is shut down.
            if X[0] == trap and not os.path.exists(held):
                with open(held + ".part", "w") as file:
                    file.write(str(distributed.get_worker().name))
                os.replace(held + ".part", held)
                time.sleep(120)
            return super().fit(X, y)

    async def shut_down():
        while not os.path.exists(held):
            await asyncio.sleep(0.01)
        with open(held) as file:
            nanny = client.cluster.workers[int(file.read())]
        await nanny.close(timeout=1)

    closed = asyncio.run_coroutine_threadsafe(shut_down(), client.loop.asyncio_loop)
    with joblib.parallel_config(backend="dask"):
        model = Stalling((0, 1, 1), (0, 1, 1, 12))
        panel = PanelForecaster(model, batch_size=2).fit(Y)
        closed.result(60)
        found = panel.forecast(6)
    expected = PanelForecaster(airline()).fit(Y).forecast(6)
    assert len(client.nthreads()) == 1
    assert_array_equal(found.mean, expected.mean)
    assert_array_equal(found.interval(), expected.interval())
