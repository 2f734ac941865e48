"""Libraries, column types, categories and calendars, in and out of a panel."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from panel_data import airline, long, monthly, wide, with_regressors
from sklearn.compose import make_column_transformer
from sklearn.exceptions import FitFailedWarning
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sktseason import (
    BoxCoxTransformer,
    PanelForecaster,
    SARIMAEstimator,
    SeasonalPipeline,
    backtest,
)

pd, pl, pa = map(pytest.importorskip, ("pandas", "polars", "pyarrow"))

WALK, AR = SARIMAEstimator((0, 1, 0)), SARIMAEstimator((1, 0, 0))
TEXT, NUMBERED = long(2, 14), long(2, 14).assign(unique_id=[7] * 14 + [3] * 14)
COUNTED = NUMBERED.assign(ds=np.tile(np.arange(14), 2))


def arrow(table, **types):
    table = pa.Table.from_pandas(table, preserve_index=False).replace_schema_metadata()
    fields = [(field.name, types.get(field.name, field.type)) for field in table.schema]
    return table.cast(pa.schema(fields))


def types_of(table):
    return list(table.schema.types if isinstance(table, pa.Table) else table.dtypes)


TABLES = {
    "category": TEXT.astype(
        {"unique_id": pd.CategoricalDtype(["z", "s1", "s0"], True)}
    ),
    "object": TEXT.astype({"unique_id": object}),
    "small integers": COUNTED.astype({"unique_id": "uint8", "ds": "int16"}),
    "nullable": COUNTED.astype({"unique_id": "Int32", "ds": "Int32"}),
    "arrow-backed": NUMBERED.astype(
        {"unique_id": "int32[pyarrow]", "ds": "date32[pyarrow]"}
    ),
    "polars enum": pl.from_pandas(TEXT).cast(
        {"unique_id": pl.Enum(["z", "s1", "s0"]), "ds": pl.Date}
    ),
    "polars integers": pl.from_pandas(COUNTED).cast(
        {"unique_id": pl.UInt16, "ds": pl.Int32}
    ),
    "arrow": arrow(TEXT, unique_id=pa.large_string(), ds=pa.timestamp("s")),
    "arrow dictionary": arrow(
        TEXT, unique_id=pa.dictionary(pa.int8(), pa.string()), ds=pa.date32()
    ),
    "arrow zone": arrow(NUMBERED, unique_id=pa.int16(), ds=pa.timestamp("ms", "UTC")),
    "arrow integers": arrow(COUNTED, unique_id=pa.uint64(), ds=pa.int32()),
}


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_ids_and_times_keep_their_types_and_library(table):
    panel = pickle.loads(pickle.dumps(PanelForecaster(WALK).fit(table)))
    result = panel.predict(2)
    assert_allclose(result["y"], monthly(2, 14)[-1].repeat(2))
    scores = backtest(panel, table, steps=1, first=-1)
    for each in (result, panel.fit_forecast(table, 1), scores.forecasts):
        assert type(each) is type(table)
        assert types_of(each)[:2] == types_of(table)[:2]
    assert types_of(scores.by_series)[0] == types_of(table)[0]
    assert list(scores.by_series["unique_id"]) == list(table["unique_id"])[::14]
    assert list(scores.forecasts["time"]) == list(table["ds"])[13::14]


def test_times_that_outgrow_their_type_get_a_wider_one():
    table = COUNTED.assign(ds=COUNTED.ds + 113).astype({"ds": "int8"})
    for given in (table, pl.from_pandas(table), arrow(table)):
        times = PanelForecaster(WALK).fit(given).predict(2)["ds"]
        assert np.asarray(times).tolist() == [127, 128] * 2


@pytest.mark.parametrize("convert", [pl.from_pandas, arrow])
def test_failures_are_null(convert):
    table = convert(pd.concat([TEXT, TEXT[:1]]))
    with pytest.warns(FitFailedWarning):
        rows = pl.DataFrame(PanelForecaster(WALK).fit_forecast(table, 1)).to_dicts()
    assert (rows[0]["ds"], rows[0]["mean"], rows[1]["failure"]) == (None, None, None)
    assert "Duplicate" in rows[0]["failure"]


@pytest.mark.parametrize("count", [2, 210])
def test_a_wide_arrow_table(count):
    table = wide(count, 6)
    result = PanelForecaster(WALK).fit(arrow(table.reset_index())).predict(1)
    expected = table[-1:].shift(1, "MS").reset_index()
    pd.testing.assert_frame_equal(result.to_pandas(), expected)


def test_a_wide_xarray():
    table = wide(2, 30)
    given = pytest.importorskip("xarray").DataArray(table.rename_axis(columns="site"))
    result = PanelForecaster(AR).fit(given.T).predict(2)
    assert result.dims == ("ds", "site")
    expected = PanelForecaster(AR).fit(table).predict(2).rename_axis(columns="site")
    pd.testing.assert_frame_equal(result.to_pandas(), expected, check_freq=False)


def test_a_lazy_table_is_collected():
    panel, table = PanelForecaster(WALK), pl.from_pandas(TEXT)
    assert panel.fit(table.lazy()).predict(1).equals(panel.fit(table).predict(1))


CODES = {"none": 5, "sale": 1, "fair": 30}
ONE_HOT = make_column_transformer(
    (OneHotEncoder(drop="first"), ["event"]), remainder="passthrough"
)


@pytest.mark.parametrize(
    ("form", "model"),
    [
        (lambda t: t, AR),
        (lambda t: t, make_pipeline(ONE_HOT, AR)),
        (lambda t: t.assign(event=t.event.map(CODES).astype("category")), AR),
        (lambda t: pl.from_pandas(t).cast({"event": pl.Enum([*CODES, "unused"])}), AR),
        (lambda t: arrow(t, event=pa.dictionary(pa.int8(), pa.string())), AR),
    ],
)
def test_categories_act_as_their_indicators(form, model):
    past, future = with_regressors()
    past = past.drop([5, 70])

    def by_hand(table):
        marks = {name: table.event == name for name in ("sale", "fair")}
        return table.drop(columns="event").assign(**marks)

    early, late = past[past.ds < "2006"], past[past.ds >= "2006"]
    expected = PanelForecaster(AR).fit(by_hand(early)).update(by_hand(late))
    panel = PanelForecaster(model).fit(form(early)).update(form(late))
    found = panel.predict(3, form(future))["y"]
    assert_allclose(found, expected.predict(3, by_hand(future))["y"], 1e-5)


def test_an_unseen_level_is_named():
    past, future = with_regressors()
    past = past.assign(event=past.event.mask(past.index < 63, "none"))
    past.loc[3, "event"] = "sale"
    panel = PanelForecaster(AR).fit(past)
    with pytest.raises(ValueError, match=r"Series 's0'.*'strike'"):
        panel.forecast(3, future.assign(event="strike"))
    with pytest.warns(FitFailedWarning, match=r"1 of 2 .*Series 's0'.*'fair'"):
        ahead = panel.predict(3, future.assign(event="fair"))
    assert ahead["y"].notna().tolist() == [False] * 3 + [True] * 3


def test_a_skipped_date_has_no_fitted_value_without_its_regressor():
    model = PanelForecaster(AR).fit(with_regressors()[0].drop(5)).estimators_["s0"]
    assert np.flatnonzero(model.fitted_values_.isna()).tolist() == [5]


CALENDARS = {
    "three days a week": pd.offsets.CustomBusinessDay(weekmask="Mon Wed Fri"),
    "office hours": "bh",
}


@pytest.mark.parametrize("model", [AR, make_pipeline(StandardScaler(), AR)])
@pytest.mark.parametrize("freq", CALENDARS.values(), ids=CALENDARS)
def test_a_calendar_with_closed_times_goes_on(freq, model):
    times = pd.date_range("2020-01-06 09:00", periods=130, freq=freq, name="ds")
    table = pd.DataFrame(monthly(2, 130), times, ["a", "b"])
    stacked = table.reset_index().melt("ds", var_name="unique_id", value_name="y")
    expected = AR.fit(table["a"].to_numpy()[:112]).update(
        table["a"].to_numpy()[112:120]
    )
    panel = PanelForecaster(model).fit(table[:112]).update(table[112:120])
    assert list(panel.predict(10).index) == list(times[120:])
    panel.fit(stacked[stacked.ds < times[112]])
    ahead = panel.update(stacked[stacked.ds.isin(times[112:120])]).predict(10)
    assert list(ahead["ds"]) == 2 * list(times[120:])
    assert_allclose(ahead["y"][:10], expected.predict(10), 1e-6)
    rows = backtest(panel, stacked, steps=9, first=-10).forecasts
    assert list(rows["time"][:9]) == list(times[120:129])
    assert rows["actual"].notna().all()


@pytest.mark.parametrize("model", [AR, make_pipeline(StandardScaler(), AR)])
def test_holidays_in_a_wide_tables_frequency_are_skipped_ahead(model):
    freq = pd.offsets.CustomBusinessDay(holidays=["2023-11-23", "2023-12-25"])
    times = pd.date_range(end="2023-12-29", periods=60, freq=freq)
    table = pd.DataFrame(monthly(2), times)
    panel = PanelForecaster(model).fit(table[:50]).update(table[50:52])
    assert list(panel.predict(8).index) == list(times[52:])
    rows = backtest(panel, table, steps=8, first=-8).forecasts
    assert list(rows["time"]) == 2 * list(times[52:])


def test_update_leaves_no_part_of_a_pipeline_stale():
    y = wide(1)["s0"]
    pipe = SeasonalPipeline([("log", BoxCoxTransformer(0)), ("model", airline())])
    found = PanelForecaster(pipe).fit({"a": y[:48]}).update({"a": y[48:]})
    found, alone = found.estimators_["a"], airline(lmbda=0).fit(y[:48]).update(y[48:])
    assert_allclose(found.fitted_values_, alone.fitted_values_, 1e-6)
    assert found.aic_ == pytest.approx(alone.aic_)
