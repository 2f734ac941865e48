"""Arrow, xarray, polars, lazy and sparse containers give what pandas gives."""

import datetime as dt

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import sktseason as sk
from sktseason._data import read_series, read_table
from sktseason._data.containers.slices import label_column
from sktseason.datasets import load_airline

pd = pytest.importorskip("pandas")
pa = pytest.importorskip("pyarrow")
pl = pytest.importorskip("polars")
xr = pytest.importorskip("xarray")

FULL = load_airline().rename_axis("date")
Y = FULL.drop(FULL.index[[50, 51]])[::-1]
AHEAD = pd.date_range("1961", periods=2, freq="MS")


def arrow(data):
    return pa.Table.from_pandas(data.reset_index(), preserve_index=False)


def polars(data):
    return pl.from_arrow(arrow(data))


def dask(data):
    return pytest.importorskip("dask.dataframe").from_pandas(data, npartitions=2)


FORMS = {
    "Arrow": arrow,
    "Arrow with its index": lambda y: pa.Table.from_pandas(y.to_frame()),
    "Arrow periods": lambda y: arrow(y.to_period("M")),
    "Arrow dates": lambda y: arrow(y.set_axis(y.index.date)),
    "record batch": lambda y: arrow(y).to_batches()[0],
    "polars": polars,
    "lazy polars": lambda y: polars(y).lazy(),
    "Dask": dask,
    "DataArray": lambda y: y.to_xarray(),
    "Dataset": lambda y: y.to_frame().to_xarray(),
    "time across": lambda y: y.to_xarray().expand_dims(site=["a"]),
    "dates beside the index": lambda y: xr.DataArray(
        y.to_numpy(), {"when": ("row", y.index), "height": 2.0}, "row"
    ),
}


def airline():
    return sk.SARIMAEstimator((0, 1, 1), (0, 1, 1, None))


@pytest.mark.parametrize("form", FORMS)
def test_dates_and_gaps_are_kept(form):
    given, plain = FORMS[form](Y), airline().fit(Y)
    model = airline().fit(given)
    frame = model.forecast(2).to_frame()
    assert_allclose(frame, plain.forecast(2).to_frame())
    assert list(frame.index.strftime("%Y-%m")) == ["1961-01", "1961-02"]
    assert_allclose(np.asarray(model.residuals_), plain.residuals_)
    paths = model.simulate(2, 3, random_state=0)
    assert_allclose(np.asarray(paths), plain.simulate(2, 3, random_state=0))
    logs = read_series(sk.BoxCoxTransformer(0).fit_transform(given))
    assert_allclose(logs.values, np.log(read_series(Y).values))
    assert logs.describe(0) == "1949-01"


def test_xarray_comes_back_labelled():
    ahead = airline().fit(Y.to_xarray()).predict(2)
    assert (ahead.name, ahead.dims) == ("passengers", ("date",))
    assert ahead.indexes["date"].equals(AHEAD)
    sites = xr.concat(
        [Y.to_xarray(), 2 * Y.to_xarray()], pd.Index(["a", "b"], name="site")
    )
    sites.attrs["units"] = "thousands"
    logs = sk.BoxCoxTransformer(0).fit_transform(sites)
    xr.testing.assert_allclose(logs, np.log(sites))
    assert logs.attrs == sites.attrs
    with pytest.raises(ValueError, match=r"3 dimensions.*\.sel"):
        read_table(sites.expand_dims(member=2))


def test_arrow_comes_back_as_arrow():
    given = arrow(FULL)
    changes = sk.SeasonalDifferencer(12).fit_transform(given)
    assert changes.schema.names == given.schema.names
    assert changes["date"] == given["date"]
    assert changes["passengers"].null_count == 12
    assert isinstance(airline().fit(given).predict(2), pa.ChunkedArray)
    for column in (
        pa.array([1, None, 2**60 + 1]),
        pa.chunked_array([[1], [None, 2**60]]),
    ):
        table = read_series(column)
        assert_array_equal(
            table.in_container(table.values), [1, np.nan, 2.0**60], strict=True
        )


@pytest.mark.parametrize(
    "zone", ["Europe/Paris", dt.timezone(-dt.timedelta(hours=3.5))]
)
def test_arrow_time_zones(zone):
    hours = pd.date_range("2021-03-27", periods=60, freq="h", tz=zone, unit="s")
    calendar = read_series(arrow(pd.Series(1.0, hours[:9], name="y"))).calendar
    assert_array_equal(calendar.seasons(range(60), 24), hours.hour)
    assert label_column(calendar, np.arange(60), "pyarrow").to_list() == list(hours)


def regression():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(144, 2)), FULL.index, ["a", "b"])
    return X, 10 * X.a + rng.normal(size=144)


@pytest.mark.parametrize("form", [arrow, polars, pd.DataFrame.to_xarray])
def test_regressors_go_by_name_and_date(form):
    (X, y), model = regression(), sk.SARIMAEstimator((1, 0, 0))
    expected = model.fit(X[:140], y[:140]).forecast(2, X).mean
    scores = sk.backtest(model, X, y, steps=2, first=-4).overall
    model.fit(form(X[:140][::-1]), y[:140])
    assert list(model.params_)[-3:].count("a") == 1
    assert_allclose(model.forecast(2, form(X[["b", "a"]])).mean, expected)
    found = sk.backtest(model, form(X[::-1]), y, steps=2, first=-4).overall
    assert found["mae"] == pytest.approx(scores["mae"])


def test_a_bare_series_gets_results_that_wrappers_can_use():
    X, y = regression()
    for given, kind in ((arrow(X), pd.Series), (arrow(X).drop("date"), np.ndarray)):
        model = sk.SARIMAEstimator((1, 0, 0)).fit(given, y.to_numpy())
        assert isinstance(model.predict(given), kind)
        assert isinstance(model.fitted_values_, kind)


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.coo_array])
def test_sparse_regressors(form):
    X, y = (part.to_numpy() for part in regression())
    X, model = X.clip(0), sk.SARIMAEstimator((1, 0, 0))
    expected = model.fit(X[:140], y[:140]).predict(X[140:])
    assert_array_equal(
        model.fit(form(X[:140]), y[:140]).predict(form(X[140:])), expected
    )
    with pytest.raises(ValueError, match="limit"):
        model.fit(sparse.coo_array((10**6, 10**6)), np.zeros(10**6))


@pytest.mark.parametrize(
    "form",
    [
        lambda values: values,
        lambda values: pd.DataFrame(values, copy=False),
        lambda values: xr.DataArray(values),
        lambda values: pa.table({"a": values[:, 0]}),
        lambda values: pl.Series(values[:, 0]),
    ],
)
def test_nothing_is_shared_with_the_caller(form):
    X, y = np.random.default_rng(0).normal(size=(2, 50, 1))
    model = sk.SARIMAEstimator((1, 0, 0)).fit(form(X), y[:, 0])
    alone = sk.SARIMAEstimator((1, 0, 0)).fit(form(X))
    expected = [np.array(m.fitted_values_) for m in (model, alone)]
    model.fit(form(X), y[:, 0]), alone.fit(form(X))
    X[:], y[:] = 0, 0
    assert_array_equal([np.array(m.fitted_values_) for m in (model, alone)], expected)
