"""One grid, absent rows, several id columns, and the verbs of a panel's forecast."""

import pickle

import numpy as np
import pytest
from panel_data import long, wide, with_regressors
from sklearn.exceptions import FitFailedWarning

from sktseason import AutoSARIMA, PanelForecaster, SARIMAEstimator

pd = pytest.importorskip("pandas")

DAYS = pd.date_range("2024-01-01", periods=60)
MONTHS = pd.date_range("2020-01-01", periods=30, freq="MS")
MEAN, WALK = SARIMAEstimator((0, 0, 0)), SARIMAEstimator((0, 1, 0))
KEYS = ["store", "item"]


def table_of(**times):
    rng = np.random.default_rng(0)
    parts = [
        pd.DataFrame({"unique_id": name, "ds": own, "y": rng.uniform(5, 9, len(own))})
        for name, own in times.items()
    ]
    return pd.concat(parts, ignore_index=True)


def of(table, name, column="ds"):
    return table.loc[table["unique_id"] == name, column].tolist()


def days(*texts):
    return list(map(pd.Timestamp, texts))


@pytest.mark.parametrize(
    ("others", "own", "expected"),
    [
        (DAYS, DAYS[[0, 3, 8, 10, 17, 21, 30, 59]], days("2024-03-01", "2024-03-02")),
        (DAYS, DAYS[[53, 57, 59]], days("2024-03-01", "2024-03-02")),
        (MONTHS, MONTHS[[26, 29]], days("2022-07-01", "2022-08-01")),
        (np.arange(30), [20, 24, 28], [29, 30]),
        (DAYS, DAYS[:56:7], days("2024-02-26", "2024-03-04")),
        (MONTHS, MONTHS[::3], days("2022-07-01", "2022-10-01")),
        (np.arange(30), np.arange(0, 24, 3), [24, 27]),
        # Weeks that begin on other days make no daily panel.
        (DAYS[::7], DAYS[[1, 15, 43]], days("2024-02-20", "2024-02-27")),
    ],
)
def test_a_series_takes_the_panels_step_unless_it_clearly_has_its_own(
    others, own, expected
):
    table = table_of(a=others, b=own)
    assert of(PanelForecaster(MEAN).fit_forecast(table, 2), "b") == expected
    if not isinstance(expected[0], int):
        mapping = {
            n: rows.set_index("ds")["y"] for n, rows in table.groupby("unique_id")
        }
        assert (
            list(PanelForecaster(MEAN).fit(mapping).predict(2)["b"].index) == expected
        )


def test_freq_is_for_every_series():
    table = table_of(a=DAYS[::2], b=DAYS[:56:7])
    ahead = PanelForecaster(MEAN, freq="D").fit_forecast(table, 1)
    assert ahead["ds"].tolist() == days("2024-02-29", "2024-02-20")
    spread = table.pivot(index="ds", columns="unique_id", values="y")[["a"]].dropna()
    assert PanelForecaster(MEAN, freq="D").fit(spread).predict(1).index[0] == DAYS[59]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"freq": "often"}, "freq must be"),
        ({"freq": 2}, "the times are dates"),
        ({"freq": "W"}, "not on the grid"),
        ({"absent": 0}, "absent must be"),
        ({"id_col": ["unique_id", "ds"]}, "different names"),
        ({"id_col": ["unique_id", "shop"]}, "needs the column 'shop'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        PanelForecaster(MEAN, **options).fit(table_of(a=DAYS))


def ledger():
    return table_of(
        a=DAYS[[0, 1, 5, 20, 41, 59]], b=DAYS[[10, 12, 14, 30]], c=DAYS[[44, 50]]
    )


def test_a_ledger_is_zero_from_a_first_sale_to_the_panels_last_date():
    table = ledger()
    means = table.groupby("unique_id")["y"].sum().to_numpy() / [60, 50, 16]
    panel = PanelForecaster(MEAN, absent="zero")
    ahead = panel.fit_forecast(table, 1)
    np.testing.assert_allclose(ahead["mean"], means)
    assert set(ahead["ds"]) == {pd.Timestamp("2024-03-01")}
    spread = table.pivot(index="ds", columns="unique_id", values="y")
    np.testing.assert_allclose(
        panel.set_params(freq="D").fit(spread).predict(1).iloc[0], means
    )


def test_nan_in_a_ledger_is_still_unknown():
    table = ledger()
    table.loc[1, "y"] = np.nan
    assert (
        PanelForecaster(MEAN, absent="zero").fit(table).summary()["n_missing"][0] == 1
    )


def test_a_mistyped_year_gives_no_years_of_zeros():
    table = table_of(a=DAYS, b=[*DAYS[:9], pd.Timestamp("2042-01-10")])
    with pytest.raises(ValueError, match="2042-01-10 lies far"):
        PanelForecaster(MEAN, absent="zero").fit(table)


def test_an_update_of_a_ledger_moves_every_series_on_and_admits_new_ones():
    panel = PanelForecaster(WALK, absent="zero").fit(ledger())
    later = table_of(
        a=days("2024-03-02", "2024-03-04", "2024-03-06"), d=days("2024-03-01")
    )
    found = pickle.loads(pickle.dumps(panel)).update(later)
    assert found.summary()["n_observed"].tolist() == [66, 56, 22, 6]
    ahead = found.forecast(1).median
    assert set(ahead["ds"]) == {pd.Timestamp("2024-03-07")}
    np.testing.assert_allclose(ahead["y"], [later["y"][2], 0, 0, 0], atol=1e-9)


def test_absent_rows_have_the_regressors_of_the_row_before():
    table = ledger().assign(shelf=[*"ababab", *"abba", *"ba"])
    with pytest.warns(UserWarning, match="regressors of the row before"):
        panel = PanelForecaster(MEAN, absent="zero").fit(table)
    panel.update(table_of(a=days("2024-03-01")).assign(shelf="b"))
    shelves = panel.estimators_["c"]._history.regressors[:, 0]
    assert shelves.tolist() == [1] * 6 + [0] * 11


def keyed(table):
    number = table["unique_id"].str[1:].astype("int16")
    store = pd.Categorical(np.where(number < 2, "north", "south"))
    return table.drop(columns="unique_id").assign(store=store, item=number % 2)


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_several_id_columns_keep_their_types(library):
    table, module = keyed(long(3)), pytest.importorskip(library)
    convert = {"polars": "from_pandas", "pyarrow": "table", "pandas": "DataFrame"}[
        library
    ]
    given = getattr(module, convert)(table)
    panel = PanelForecaster(WALK, id_col=KEYS).fit(given)
    assert panel.names_ == [("north", 0), ("north", 1), ("south", 0)]
    ahead = panel.predict(2)
    for key in KEYS:
        kind = "type" if library == "pyarrow" else "dtype"
        assert getattr(ahead[key], kind) == getattr(given[key], kind)
    np.testing.assert_array_equal(
        ahead["y"], PanelForecaster(WALK).fit(long(3)).predict(2)["y"]
    )
    assert len(panel.summary()) == 3


def test_a_row_that_lacks_one_key_is_refused():
    table = keyed(long(2)).astype({"item": float})
    table.loc[7, "item"] = np.nan
    with pytest.raises(ValueError, match="Row 7 has no 'item'"):
        PanelForecaster(WALK, id_col=KEYS).fit(table)


@pytest.mark.parametrize("absent", ["missing", "zero"])
def test_partitions_share_the_grid(absent):
    dd = pytest.importorskip("dask.dataframe")
    table = keyed(
        table_of(s0=DAYS, s1=DAYS[[3, 7, 9]], s2=DAYS[[20, 22]], s3=DAYS[[1, 9, 12]])
    )
    panel = PanelForecaster(MEAN, id_col=KEYS, absent=absent)
    lazy = panel.fit_forecast(dd.from_pandas(table, 9), 2, level=[0.5, 0.9])
    found = lazy.compute(scheduler="sync").sort_values([*KEYS, "ds"], ignore_index=True)
    expected = panel.fit_forecast(table, 2, level=[0.5, 0.9])
    pd.testing.assert_frame_equal(found.drop(columns="failure"), expected)


def test_columns_not_known_ahead_are_not_asked_for():
    past, future = with_regressors(1)
    model = AutoSARIMA(lmbda=1, families="regression", past_only=["event"])
    panel = PanelForecaster(model).fit(past)
    expected = panel.predict(3, future)
    pd.testing.assert_frame_equal(
        panel.predict(3, future.drop(columns="event")), expected
    )
    with pytest.raises(ValueError, match=r"regressors \['price'\], so it needs"):
        panel.forecast(3)
    panel.set_params(estimator__past_only=["price", "event"])
    assert panel.fit_forecast(past, 3)["mean"].notna().all()


def test_the_summary_has_a_row_for_each_series():
    series = {
        "a": wide(1)["s0"].mask(lambda y: y.index == "2002-01"),
        "b": [np.nan] * 5,
    }
    model = AutoSARIMA(lmbda=1, p=0, q=1, families="sarima")
    with pytest.warns(FitFailedWarning):
        good, bad = (
            PanelForecaster(model)
            .fit({**series, "b": series["a"] * np.nan})
            .summary()
            .to_dict("records")
        )
    assert (good["n_observed"], good["n_missing"], good["step"]) == (59, 1, "1 month")
    assert good["last"] == pd.Timestamp("2006-02-01")
    assert "Cycles: 12 rows" in good["found"]
    assert pd.isna(good["failure"])
    assert "all NaN" in bad["failure"]


def test_totals_have_a_random_walks_variance():
    ahead = PanelForecaster(WALK).fit(wide(2)).forecast(12)
    sigma, total = ahead.std.iloc[0], ahead.total(3).total()
    np.testing.assert_allclose(
        total.std.iloc[0], sigma * np.sqrt((np.arange(13) ** 2).sum())
    )
    np.testing.assert_allclose(total.mean.iloc[0], ahead.mean.sum())
    np.testing.assert_allclose(total.cdf(total.quantile(0.9)), 0.9)


def test_each_series_is_totalled_over_its_own_whole_periods():
    table = long(3).drop(index=[59, 178, 179])
    ahead = PanelForecaster(SARIMAEstimator((1, 0, 0), lmbda=0)).fit(table).forecast(6)
    found = ahead.total("QS").to_frame([0.8]).dropna()
    assert found["unique_id"].tolist() == ["s0", "s1", "s2", "s2"]
    for name in "s0", "s2":
        own = ahead[name].total("QS").to_frame([0.8])
        assert of(found, name) == list(own.index)
        np.testing.assert_allclose(of(found, name, "upper_80"), own["upper_80"])


def test_chances_are_matched_by_series_and_date():
    ahead = PanelForecaster(WALK).fit(long(3)).forecast(4)
    values = ahead.quantile(0.3).sample(frac=1, random_state=0).assign(note="any")
    np.testing.assert_allclose(ahead.cdf(values)["y"], 0.3)
    np.testing.assert_allclose(of(ahead.cdf(100), "s1", "y"), ahead["s1"].cdf(100))
    with pytest.raises(ValueError, match="value has no row for 2006-03"):
        ahead.cdf(values.drop(index=4))
