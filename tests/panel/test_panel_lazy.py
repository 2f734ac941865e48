"""`fit_forecast` of Dask frames. `test_panel_dask.py` runs it on a cluster."""

import numpy as np
import pytest
from panel_data import airline, long, with_regressors

from sktseason import PanelForecaster, SARIMAEstimator

pd, dask, dd = map(pytest.importorskip, ("pandas", "dask", "dask.dataframe"))

AR = PanelForecaster(SARIMAEstimator((1, 0, 0)))


@pytest.fixture(autouse=True)
def one_thread(tmp_path):
    with dask.config.set(scheduler="sync", temporary_directory=str(tmp_path)):
        yield


def scattered(table, count=3):
    return dd.from_pandas(table.sample(frac=1, random_state=0), count, sort=False)


def computed(lazy):
    parts = dask.compute(*lazy.to_delayed())
    for part in parts:
        assert list(map(str, part.dtypes)) == list(map(str, lazy.dtypes))
    return pd.concat(parts).sort_values(["unique_id", "ds"], ignore_index=True)


def check(lazy, expected):
    found = computed(lazy)
    assert found.pop("failure").isna().all()
    loose = {"check_dtype": False, "check_categorical": False}
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6, **loose)


@pytest.mark.parametrize(
    "form",
    [
        lambda t: t,
        lambda t: t.astype({"unique_id": "category"}),
        lambda t: t.set_index("unique_id"),
        lambda t: t.assign(ds=t.ds.dt.strftime("%Y-%m-%d")),
        lambda t: t.assign(ds=t.ds.dt.to_period("M")),
        lambda t: t.assign(ds=t.ds.dt.tz_localize("Asia/Tokyo")),
        lambda t: t.astype({"ds": "date32[pyarrow]"}),
        lambda t: t.assign(ds=t.index % 60, unique_id=t.index // 60),
    ],
)
def test_rows_in_any_order_give_the_eager_result(form):
    table, panel = form(long(3)), PanelForecaster(airline())
    check(panel.fit_forecast(scattered(table, 5), 2), panel.fit_forecast(table, 2))


def test_nothing_is_read_until_it_is_computed():
    def refuse(part):
        raise AssertionError("read")

    past, future = (
        dd.from_pandas(t, 2).map_partitions(refuse, meta=t) for t in with_regressors()
    )
    lazy = AR.fit_forecast(past, 3, future)
    assert isinstance(lazy, dd.DataFrame) and lazy.npartitions == 2
    for arguments, message in [
        ((past, 3), "needs their next rows"),
        ((past.drop(columns="y"), 3, future), "needs the column 'y'"),
        ((past, 3, future.drop(columns="price")), "same columns"),
        ((past, 3, future.assign(unique_id=1)), "Give both one type"),
        ((past, 3, future, 95), "say 0.95"),
    ]:
        with pytest.raises(ValueError, match=message):
            AR.fit_forecast(*arguments)


@pytest.mark.parametrize("ids", ["str", "category", "int32"])
def test_future_regressors_meet_their_series(ids):
    past, future = with_regressors(5)
    if ids == "int32":
        past, future = (t.assign(unique_id=t.index // 63) for t in (past, future))
    past = past.astype({"unique_id": ids, "event": "category"})
    expected = AR.fit_forecast(past, 3, future)
    check(AR.fit_forecast(scattered(past), 3, scattered(future, 2)), expected)
    check(AR.fit_forecast(scattered(past), 3, future), expected)
    check(AR.fit_forecast(past, 3, scattered(future)), expected)


def test_ids_that_are_categories_which_dask_does_not_know(tmp_path):
    panel, table = PanelForecaster(SARIMAEstimator((0, 1, 0))), long(130, 4)
    lazy = scattered(table, 2).astype({"unique_id": "category"})
    panel.fit_forecast(lazy, 1).to_parquet(tmp_path / "out")
    assert set(pd.read_parquet(tmp_path / "out").unique_id) == set(table.unique_id)
    lazy = scattered(table[:4].assign(unique_id=7)).astype({"unique_id": "category"})
    with pytest.raises(ValueError, match="categorize"):
        panel.fit_forecast(lazy, 1).compute()
    assert list(panel.fit_forecast(lazy.categorize(), 1).compute().unique_id) == [7]


def test_dates_as_digits_come_back_as_digits():
    table = long(2).assign(ds=lambda t: t.ds.dt.strftime("%Y%m").astype(int))
    assert list(computed(AR.fit_forecast(scattered(table), 1))["ds"]) == [200603] * 2


def test_failures_are_rows_even_if_a_whole_partition_fails():
    past, future = with_regressors(4)
    past = pd.concat([past, past[:1]])
    past.loc[past.unique_id == "s1", "y"] = np.nan
    future = future[future.unique_id != "s2"]
    found = computed(AR.fit_forecast(scattered(past, 12), 1, scattered(future)))
    causes = ["Duplicate", "all NaN", "Pass a row for each step"]
    for cause, why in zip(causes, found["failure"], strict=False):
        assert cause in why
    assert found["mean"].notna().tolist() == [False, False, False, True]
    assert found["failure"].isna().tolist() == [False, False, False, True]
