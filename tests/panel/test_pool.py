"""Series that learn from each other, against the shape and slope that made them."""

import pickle

import numpy as np
import pytest

from sktseason import AutoSARIMA, PanelForecaster, SARIMAEstimator, backtest

pd = pytest.importorskip("pandas")

MONTHS = pd.date_range("2015-01-01", periods=60, freq="MS")
SHAPE = np.array([-2, -3, -1, 0, 1, 2, 1, 0, -1, 0, 1, 5]) / 10
KEYS = ["kind", "item"]
QUICK = AutoSARIMA(lmbda=0, p=0, q=1, P=0, families="sarima")


def series(kind, item, first=0, shape=SHAPE, slope=None):
    rng = np.random.default_rng([item, ord(kind)])
    logs = np.log(20.0 * (1 + item)) + np.tile(shape, 5) + rng.normal(0, 0.02, 60)
    table = pd.DataFrame({"kind": kind, "item": item, "ds": MONTHS, "y": np.exp(logs)})
    if slope is not None:
        table["price"] = np.where(rng.random(60) < 0.3, 1.5, 2.0)
        table.loc[first:47, "price"] = 2.0 if first else table["price"]
        table["y"] *= table["price"] ** slope
    return table[first:]


def split(*parts):
    table = pd.concat(parts, ignore_index=True)
    return table[table["ds"] < "2019"], table[table["ds"] >= "2019"]


def pooled(pool="kind", **options):
    return PanelForecaster(QUICK, id_col=KEYS, pool=pool, **options)


def misses(panel, future, X=None):
    found = future.merge(panel.forecast(12, X).to_frame())
    return (
        np.log(found["median"] / found["y"])
        .abs()
        .groupby([found[k] for k in KEYS])
        .max()
    )


@pytest.fixture(scope="module")
def data():
    return split(
        *(series("a", i) for i in range(4)),
        series("a", 4, first=42),
        series("a", 5, first=47),
        series("a", 6, shape=-SHAPE),
        *(series("b", i, shape=np.roll(SHAPE, 6)) for i in range(2)),
        series("b", 2, first=42, shape=np.roll(SHAPE, 6)),
    )


@pytest.fixture(scope="module")
def fitted(data):
    return pooled().fit(data[0])


def test_the_young_get_their_groups_shape_and_a_stranger_keeps_its_own(data, fitted):
    found = misses(fitted, data[1])
    assert found[[("a", 4), ("b", 2), ("a", 6)]].max() < 0.15  # the shape spans 0.8
    assert fitted.summary()["pooled"][4] > 0.9
    assert not fitted.failures_


def test_one_row_is_enough_and_so_is_an_integer_time():
    past, future = split(
        *(series("a", i, i) for i in range(4)), series("a", 4, first=47)
    )
    past, future = (
        t.assign(ds=MONTHS.get_indexer(t["ds"]) + 5) for t in (past, future)
    )
    panel = pooled(True).set_params(
        estimator=AutoSARIMA(12, 0, p=0, q=1, P=0, families="sarima")
    )
    assert misses(panel.fit(past), future).max() < 0.15


def test_a_young_stranger_is_not_given_the_shape():
    past, future = split(
        *(series("a", i) for i in range(5)), series("a", 5, 39, 0 * SHAPE)
    )
    assert misses(pooled().fit(past), future)["a", 5] < 0.15


def test_a_price_that_never_moved_has_its_groups_elasticity():
    past, future = split(*(series("a", i, 40 * (i == 4), slope=-2) for i in range(5)))
    found = misses(pooled().fit(past), future, future.drop(columns="y"))
    assert found["a", 4] < 0.15  # a cut in price adds 0.58


def test_order_batches_and_partitions_change_nothing(data, fitted):
    dd = pytest.importorskip("dask.dataframe")
    expected, mixed = (
        fitted.forecast(2).to_frame(),
        data[0].sample(frac=1, random_state=0),
    )
    lazy = pooled(batch_size=2).fit_forecast(
        dd.from_pandas(mixed.reset_index(drop=True), 3), 2
    )
    found = lazy.compute(scheduler="sync").sort_values([*KEYS, "ds"])
    np.testing.assert_array_equal(found["upper"], expected["upper"])


def test_a_new_series_joins_a_saved_panel(data, fitted):
    panel, (past, future) = (
        pickle.loads(pickle.dumps(fitted)),
        split(series("b", 9, 43, np.roll(SHAPE, 6))),
    )
    panel.update(past)
    assert panel.names_ == [*fitted.names_, ("b", 9)]
    assert misses(panel, future)["b", 9] < 0.15
    pd.testing.assert_frame_equal(panel.predict(1)[:-1], fitted.predict(1))


def test_a_backtest_learns_nothing_from_after_its_origin():
    past, future = split(series("a", 0), series("a", 1), series("a", 2, 42))
    result = backtest(
        pooled(), pd.concat([past, future]), steps=12, first=-12, period=1
    )
    np.testing.assert_allclose(
        result.forecasts["forecast"], pooled().fit(past).predict(12)["y"]
    )


def test_refusals(data):
    with pytest.raises(ValueError, match="add it to id_col"):
        pooled("region").fit(data[0])
    with pytest.raises(ValueError, match="mixture of an AutoSARIMA"):
        pooled().set_params(estimator=SARIMAEstimator()).fit(data[0])
    many = pd.DataFrame({"kind": range(10_001), "item": 0, "ds": 1, "y": 1.0})
    with pytest.raises(ValueError, match="limit of 10,000"):
        pooled().fit(many)
