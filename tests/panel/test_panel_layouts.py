from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from panel_data import airline, long, monthly, wide
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sktseason import PanelForecaster, PeriodicAR, SARIMAEstimator

pd = pytest.importorskip("pandas")

WALK = SARIMAEstimator((0, 1, 0))


def fitted(X, model=None, **options):
    return PanelForecaster(airline() if model is None else model, **options).fit(X)


def alone(table, model, steps=3):
    return pd.DataFrame(
        {name: model.fit(y).predict(steps) for name, y in table.items()}
    )


def to_polars(table):
    pl = pytest.importorskip("polars")
    return pl.DataFrame({name: column.tolist() for name, column in table.items()})


FORMS = {
    "as given": lambda t: t,
    "date column": lambda t: t.reset_index(),
    "shuffled": lambda t: t.sample(frac=1, random_state=0),
    "newest first": lambda t: t[::-1],
    "skipped dates": lambda t: t.dropna(how="all"),
    "nullable": lambda t: t.astype("Float64"),
    "decimals": lambda t: t.map(Decimal),
    "periods": lambda t: t.to_period("M"),
    "month ends": lambda t: t.set_axis(t.index + pd.offsets.MonthEnd(0)),
    "mid-month": lambda t: t.set_axis(t.index + pd.Timedelta(days=14)),
    "date objects": lambda t: t.set_axis(pd.Index(t.index.date, name="ds")),
    "ISO text": lambda t: t.set_axis(t.index.strftime("%Y-%m-%d")),
    "yyyymm": lambda t: t.set_axis(t.index.strftime("%Y%m").astype(int)),
    "time zone": lambda t: t.tz_localize("Europe/Paris"),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_container_in_every_form(form):
    table = wide(2, 96)
    table.iloc[[30, 31]] = np.nan
    table.iloc[:5, 0] = table.iloc[-2:, 1] = np.nan
    model = PeriodicAR(1)  # it needs the period and the seasons from the dates
    expected = alone(table, model).to_numpy()
    given = form(table)
    indexed = given.set_index("ds") if "ds" in given else given
    dates = model.fit(indexed["s0"]).predict(3).index
    result = fitted(given, model).predict(3)
    assert_allclose(result, expected)
    assert (list(result.index), list(result)) == (list(dates), ["s0", "s1"])
    result = fitted(dict(indexed.items()), model).predict(3)
    assert_allclose(pd.DataFrame(result), expected)
    assert (list(result["s1"].index), result["s1"].name) == (list(dates), "s1")
    stacked = indexed.reset_index().melt("ds", var_name="unique_id", value_name="y")
    result = fitted(stacked, model).predict(3)
    assert_allclose(result["y"], expected.T.ravel())
    assert list(result["ds"]) == 2 * list(dates)
    assert list(result["unique_id"]) == ["s0"] * 3 + ["s1"] * 3


def test_arrays_of_every_kind():
    values = monthly().round()
    values[7, 1] = np.nan
    expected = fitted(values).predict(2)
    frozen = np.asfortranarray(values)
    frozen.flags.writeable = False
    masked = np.ma.array(np.nan_to_num(values).astype(int), mask=np.isnan(values))
    for given in (values.tolist(), values.astype(np.float32), frozen, masked):
        assert_array_equal(fitted(given).predict(2), expected)


def test_a_column_that_ends_early_is_forecast_on_the_tables_dates():
    table = wide(2)
    table.iloc[-4:, 1] = np.nan
    ahead = fitted(table).forecast(2)
    own = airline().fit(table["s1"].dropna()).forecast(6)
    assert list(ahead.mean.index) == list(own.mean.index[4:])
    assert_allclose(ahead.mean["s1"], own.mean[4:], rtol=1e-6)
    assert_allclose(ahead.std["s1"], own.std[4:], rtol=1e-5)


def test_headers_quantile_columns_and_to_frame():
    table = wide(2)
    table.columns = pd.MultiIndex.from_tuples(
        [("a", 1), ("b", 2)], names=["shop", "item"]
    )
    ahead = fitted(table).forecast(2)
    pd.testing.assert_index_equal(ahead.mean.columns, table.columns)
    assert_array_equal(ahead.quantile([0.1, 0.5])["b", 2, 0.5], ahead.median["b", 2])
    rows = ahead.to_frame(0.8)
    assert list(rows["unique_id"]) == [("a", 1)] * 2 + [("b", 2)] * 2
    expected = airline().fit(table["b", 2]).forecast(2).to_frame(0.8)
    assert_allclose(rows[list(expected)][2:], expected)
    assert list(rows["ds"][2:]) == list(expected.index)


@pytest.mark.parametrize("polars", [False, True])
def test_a_very_wide_table_with_its_dates_in_the_middle(polars):
    table = wide(210, 6).round().astype({"s105": int})
    given = table.copy().reset_index().iloc[:, np.r_[1:104, 0, 104:211]]
    result = fitted(to_polars(given) if polars else given, WALK).predict(1)
    assert [result[name].to_list()[0] for name in table] == list(table.iloc[-1])


def test_series_of_a_long_table_keep_their_own_spacing_and_end():
    series = {
        7: wide(1)["s0"],
        3: wide(1, 20)["s0"].set_axis(pd.date_range("1990", periods=20, freq="QS")),
        5: wide(1, 9)["s0"].set_axis(pd.date_range("2020-01-05", periods=9, freq="W")),
    }
    stacked = pd.concat(series, names=["shop", "when"]).rename("sales")
    names = {"id_col": "shop", "time_col": "when", "target_col": "sales"}
    mixed = stacked.reset_index().sample(frac=1, random_state=0)
    for given in (stacked, mixed, mixed.astype({"shop": "category"})):
        result = fitted(given, WALK, **names).predict(2)
        assert list(result) == ["shop", "when", "sales"]
        for name, y in series.items():
            own, expected = result[result["shop"] == name], WALK.fit(y).predict(2)
            assert list(own["when"]) == list(expected.index)
            assert_allclose(own["sales"], expected)


def test_integer_times_show_gaps_and_go_on():
    table = long(2).assign(ds=np.r_[1:61, 100:700:10])
    table.loc[[20, 21, 90], "y"] = np.nan
    values = table["y"].to_numpy().reshape(2, 60)
    panel = fitted(table.dropna().sample(frac=1, random_state=0))
    result = panel.predict(2).sort_values("ds")
    assert list(result["ds"]) == [61, 62, 700, 710]
    assert_allclose(
        result["y"], np.ravel([airline().fit(y).predict(2) for y in values])
    )
    new = pd.DataFrame({"unique_id": ["s1"], "ds": [720], "y": [99.0]})
    result = panel.update(new).predict(1).sort_values("ds")
    expected = airline().fit(values[1]).update([np.nan, np.nan, 99.0]).predict(1)
    assert list(result["ds"]) == [61, 730]
    assert_allclose(result["y"].iloc[1], expected)
    for time, message in [(720, "already runs to 720"), (735, "not on the grid")]:
        with pytest.raises(ValueError, match=f"Series 's1'.*{message}"):
            panel.update(new.assign(ds=time))


def test_years():
    table = long(2, 20).assign(ds=np.r_[1990:2010, 1980:2000])
    panel = fitted(table, PeriodicAR(1))  # the period of 1 is inferred
    panel.update(pd.DataFrame({"unique_id": ["s0"], "ds": [2011], "y": [99.0]}))
    assert list(panel.predict(1)["ds"]) == [2012, 2000]


@pytest.mark.parametrize("integers", [False, True])
@pytest.mark.parametrize("polars", [False, True])
def test_a_series_with_duplicate_times_fails_alone(integers, polars):
    table = long(2).assign(ds=np.r_[:60, :60]) if integers else long(2)
    table = pd.concat([table, table[:1]])
    with pytest.warns(FitFailedWarning, match="'s0': ValueError: Duplicate"):
        result = fitted(to_polars(table) if polars else table).predict(1)
    for name in ("ds", "y"):
        assert pd.isna(result[name].to_list()).tolist() == [True, False]


@pytest.mark.parametrize("polars", [False, True])
def test_regressors_against_least_squares(polars):
    form = to_polars if polars else lambda table: table
    table = long(2, 63)
    table[["a", "b"]] = np.random.default_rng(0).normal(size=(126, 2))
    table["y"] += 20 * table["a"]
    table = table.drop([5, 6, 70])
    past, future = (
        table[rows] for rows in (table.ds < "2006-03", table.ds >= "2006-03")
    )
    pipe = make_pipeline(StandardScaler(), SARIMAEstimator((0, 0, 0)))
    panel = fitted(form(past), pipe)
    expected = [
        LinearRegression().fit(own[["a", "b"]], own.y).predict(ahead[["a", "b"]])
        for (_, own), (_, ahead) in zip(
            past.groupby("unique_id"), future.groupby("unique_id"), strict=True
        )
    ]
    ahead = panel.forecast(3, form(future[["b", "ds", "a", "unique_id"]][::-1]))
    assert_allclose(ahead.mean["y"], np.ravel(expected))
    assert_allclose(ahead["s1"].mean, expected[1])
    for X, message in [
        (None, "needs their next rows"),
        (future[:3], "'s1': X has no rows"),
        (future.drop(61), "'s0': X is too short.*2006-04"),
        (future.assign(a=[1, 1, 1, 1, np.nan, 1]), "'s1'.*NaN"),
        (future.drop(columns="a"), "same columns"),
    ]:
        with pytest.raises(ValueError, match=message):
            panel.forecast(3, X if X is None else form(X))
    panel.update(form(future[future.ds == "2006-04-01"]))
    result = panel.predict(1, form(future))
    assert_allclose(result["y"], np.array(expected)[:, 2])


def test_a_wide_update_goes_by_name_and_date():
    table = wide(3, 64)
    panel = fitted(table[:60])
    for bad, message in [
        (table[59:], "already runs to 2006-02"),
        (table[60:].drop(columns="s1"), "lack the columns 's1'"),
        (table[60:].assign(new=1.0), "'new' are not in"),
    ]:
        with pytest.raises(ValueError, match=message):
            panel.update(bad)
    result = panel.update(table[61:62].iloc[:, ::-1]).update(table[62:].to_numpy())
    expected = airline().fit(table["s0"][:60]).update(table["s0"][61:]).predict(2)
    pd.testing.assert_series_equal(result.predict(2)["s0"], expected)


def test_a_step_that_drops_the_dates_loses_nothing():
    table = wide(2, 64).drop(pd.to_datetime(["2003-01-01", "2006-03-01"]))
    results = [
        fitted(table[:59][::-1], model).update(table[59:]).predict(2)
        for model in (make_pipeline(StandardScaler(), airline()), airline())
    ]
    pd.testing.assert_frame_equal(*results, rtol=1e-5)


def test_polars_comes_back_as_polars():
    pl = pytest.importorskip("polars")
    expected = alone(wide(2), airline(), 2)
    given = to_polars(wide(2).reset_index()).with_columns(pl.col("ds").cast(pl.Date))
    ahead = fitted(given).forecast(2)
    assert ahead.mean.schema == given.schema
    assert ahead.mean["ds"].to_list() == list(expected.index.date)
    assert_allclose(ahead.mean.drop("ds"), expected)
    assert_array_equal(ahead.quantile([0.2, 0.5])["s1_0.5"], ahead.median["s1"])
    assert_allclose(ahead.to_frame()["mean"], expected.T.to_numpy().ravel())
    given = to_polars(long(2)).cast({"unique_id": pl.Categorical})
    result = fitted(given).predict(2)
    assert result.schema == given.schema
    assert_allclose(result["y"], expected.T.to_numpy().ravel())


@pytest.mark.parametrize("polars", [False, True])
@pytest.mark.parametrize("freq", ["h", "D"])
def test_times_across_a_change_of_the_clocks(polars, freq):
    start = "2021-03-27 08:00" if freq == "h" else "2021-03-11"
    times = pd.date_range(start, periods=22, freq=freq, tz="Europe/Paris")
    table = pd.DataFrame(
        {"unique_id": "a", "ds": times[:16], "y": monthly(1, 16)[:, 0]}
    )
    result = fitted(to_polars(table) if polars else table, WALK).predict(6)
    assert result["ds"].to_list() == list(times[16:])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(columns="y"), "needs the column 'y'"),
        (lambda t: t[:0], "empty"),
        (lambda t: t.assign(y="1,234"), "Row 0 of column 'y'"),
        (lambda t: t.assign(unique_id=t.unique_id.where(t.index != 3)), "Row 3 has no"),
        (lambda t: t.assign(ds=t.index / 7), "whole numbers"),
        (lambda t: t.assign(ds="01/02/2020"), "01/02/2020"),
        (lambda t: t.assign(ds=t.index**2), "no regular spacing"),
        (lambda t: t.rename(columns={"unique_id": "shop"}), "set id_col"),
        (lambda t: t[["y", "y"]], "Two columns are named 'y'"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(ValueError, match=message):
        fitted(change(long(2)))
