"""Long tables as people and spreadsheets save them, and their categories."""

import io
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from panel_data import long, with_regressors
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sktseason import PanelForecaster, SARIMAEstimator
from sktseason._data.panel.reading import read_long, read_panel
from sktseason.panel._rows import PanelRows

pd = pytest.importorskip("pandas")

KEYS = "unique_id", "ds", "y"
MODEL = SARIMAEstimator((1, 0, 0))
PANEL = PanelForecaster(MODEL, time_col="date")
PAST, FUTURE = (
    t.rename(columns={"ds": "date"}).round({"price": 3}) for t in with_regressors()
)
PAST["y"] = PAST["y"].round(2)


def csv(table, **options):
    return table.to_csv(**{"index": False, "lineterminator": "\n", **options})


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def day_numbers(table):
    return table.assign(date=(table["date"] - pd.Timestamp("1899-12-30")).dt.days)


def some_ids(table, change):
    ids = table["unique_id"]
    return table.assign(
        unique_id=ids.where(np.arange(len(ids)) % 3 > 0, ids.map(change))
    )


SAVED = {
    "trailing commas": lambda t: read(csv(t, lineterminator=",,\n")),
    "row numbers": lambda t: read(csv(t, index=True)),
    "blank rows": lambda t: read(csv(t).replace("\ns1", "\n,,,\ns1", 1) + ",,,\n,,,\n"),
    "blanks as text": lambda t: read(
        csv(t) + " ,,,\n", dtype=str, na_filter=False
    ).fillna(""),
    "decimal commas": lambda t: read(csv(t, sep=";", decimal=","), sep=";"),
    "day numbers": lambda t: read(csv(day_numbers(t))),
    "day first": lambda t: read(csv(t, date_format="%d/%m/%Y")),
    "headers": lambda t: t.rename(columns=lambda name: f" {name.upper()}"),
    "byte-order mark": lambda t: t.rename(columns={"unique_id": "\ufeffunique_id"}),
    "keys in the index": lambda t: t.rename(columns=str.title).set_index(
        ["Unique_Id", "Date"]
    ),
    "spaces in ids": lambda t: some_ids(t, "{} ".format),
}


@pytest.mark.parametrize("saved", SAVED.values(), ids=SAVED)
def test_a_saved_table_reads_as_the_clean_one(saved):
    expected = PANEL.fit_forecast(PAST, 3, FUTURE)
    early = PAST["date"] < "2005-12"
    updated = PANEL.fit(PAST[early]).update(PAST[~early]).forecast(3, FUTURE).to_frame()
    for found, wanted in [
        (PANEL.fit_forecast(saved(PAST), 3, saved(FUTURE)), expected),
        (PANEL.fit_forecast(saved(PAST), 3, FUTURE), expected),
        (PANEL.fit(saved(PAST[early])).update(saved(PAST[~early])), updated),
    ]:
        if found is PANEL:
            found = PANEL.forecast(3, saved(FUTURE)).to_frame()
        pd.testing.assert_frame_equal(found, wanted, check_dtype=False)


@pytest.mark.parametrize("library", ["polars", "pyarrow.csv"])
def test_other_libraries_readers(library):
    text = csv(PAST[["unique_id", "date", "y"]].rename(columns=str.upper))
    text = (text + ",,\n").replace("\n", ",\n")
    table = pytest.importorskip(library).read_csv(io.BytesIO(text.encode()))
    expected = PANEL.fit_forecast(PAST[["unique_id", "date", "y"]], 1)
    assert_allclose(PANEL.fit_forecast(table, 1)["mean"], expected["mean"])


def test_ids_in_another_case_are_one_series_unless_they_share_a_time():
    expected = PANEL.fit_forecast(PAST, 3, FUTURE)
    with pytest.warns(UserWarning, match="'S0' is taken to be 's0'"):
        assert PANEL.fit_forecast(some_ids(PAST, str.upper), 3, FUTURE).equals(expected)
    shouted = FUTURE.assign(unique_id=FUTURE["unique_id"].str.upper())
    with pytest.warns(UserWarning, match="'S0' is taken to be 's0'"):
        assert PANEL.fit_forecast(PAST, 3, shouted).equals(expected)
    twins = (t.replace({"unique_id": {"s1": "S0"}}) for t in (PAST, FUTURE))
    found = PANEL.fit_forecast(next(twins), 3, next(twins))
    assert found["mean"].equals(expected["mean"]) and found["unique_id"].nunique() == 2


def test_later_headers_of_a_wide_table_or_of_regressors():
    wide = PAST.pivot(index="date", columns="unique_id", values="y")
    expected = PANEL.fit(wide[:50]).update(wide[50:]).predict(1)
    shouted = wide[50:].rename(columns=lambda name: f"{name.upper()} ")
    assert PANEL.fit(wide[:50]).update(shouted).predict(1).equals(expected)
    past, future = (t[t["unique_id"] == "s0"].set_index("date") for t in (PAST, FUTURE))
    model = SARIMAEstimator((1, 0, 0)).fit(past[["price", "event"]], past["y"])
    X = future[["event", "price"]]
    assert model.predict(X.rename(columns=str.title)).equals(model.predict(X))


@pytest.mark.parametrize("sep", [";", "\t", "|"])
@pytest.mark.parametrize("decimal", [".", ","])
def test_another_separator_is_named_first(sep, decimal):
    wide = PAST.pivot(index="date", columns="unique_id", values="y").reset_index()
    years = pd.DataFrame({"year": range(1990, 2020), "flow": PAST["y"][:30]})
    fitted = PanelForecaster(MODEL, time_col="date").fit(PAST)
    for table, use in [
        (PAST, PANEL.fit),
        (PAST, fitted.update),
        (FUTURE, lambda X: fitted.forecast(3, X)),
        (PAST, PanelForecaster(MODEL, id_col="store").fit),
        (wide, PANEL.fit),
        (years, SARIMAEstimator().fit),
    ]:
        with pytest.raises(ValueError, match=r"^The header .* with `sep=") as refusal:
            use(read(csv(table, sep=sep, decimal=decimal)))
        assert repr(sep) in str(refusal.value)


def test_spaces_between_columns_with_decimal_commas():
    with pytest.raises(ValueError, match="sep=' '"):
        PANEL.fit(read(csv(PAST[["unique_id", "date", "y"]], sep=" ", decimal=",")))


def test_a_mark_in_a_header_is_not_always_a_separator():
    y = PAST["y"][:60].reset_index(drop=True)
    expected = MODEL.fit(y).predict(1).item()
    texts = y.map("{:.2f}".format).str.replace(".", ",").to_frame("sales, EUR")
    dates = PAST["date"][:60].dt.strftime("%b %d, %Y")
    for table in texts, y.to_frame("a|b"), texts.set_axis(dates):
        assert MODEL.fit(table).predict(1).item() == expected


def test_a_long_table_with_other_names_is_told_so_first():
    table = long().set_axis(["store", "month", "sales"], axis=1)
    with pytest.raises(ValueError, match=r"^This looks like a long table.*set id_col"):
        PANEL.fit(table)
    table = table.assign(store=table.index // 60, month=table.index % 60)
    for numbers in table, table.set_axis(["store", "date", "y"], axis=1)[::7]:
        with pytest.warns(UserWarning, match="looks like a long table"):
            PANEL.fit(numbers.reset_index(drop=True))
    counts = np.random.default_rng(0).poisson(2, (40, 24, 4))
    for own in counts:  # and they warn of nothing
        assert len(read_panel(pd.DataFrame(own), KEYS, False).layout.names) == 4


@pytest.mark.parametrize("title", ["Sales by month\n", "Sales,,\n,,\n"])
def test_lines_above_the_header_are_named_first(title):
    with pytest.raises(ValueError, match=r"^The header seems to be in row .*skiprows"):
        PanelForecaster(MODEL).fit(read(title + csv(long())))


def test_a_wide_table_s_times_are_not_forecast_in_silence():
    wide = PAST.pivot(index="date", columns="unique_id", values="y").reset_index()
    panel, numbered = (
        PanelForecaster(MODEL),
        day_numbers(wide).rename(columns={"date": "ds"}),
    )
    assert_allclose(panel.fit(numbered).predict(1), panel.fit(wide).predict(1))
    with pytest.warns(UserWarning, match="'ds' holds no dates"):
        panel.fit(numbered.assign(ds=np.random.default_rng(0).normal(size=60)))


def test_day_numbers_of_months_need_no_name():
    table = day_numbers(PAST)[["unique_id", "date", "y"]].rename(columns={"date": "ds"})
    ahead = PanelForecaster(MODEL).fit_forecast(table, 1)
    assert list(ahead["ds"]) == [pd.Timestamp("2006-03")] * 2


@pytest.mark.parametrize("future_type", ["same", "category", "object"])
def test_a_step_sees_the_categories_of_the_fitted_table(future_type):
    kind = pd.CategoricalDtype(["none", "never", "sale", "fair"], ordered=True)
    past = PAST.astype({"event": kind})
    future = FUTURE.assign(event="fair").astype({"event": kind})

    def coded(X):
        return X.assign(event=X["event"].cat.codes, big=X["event"] > "sale")

    pipe = make_pipeline(FunctionTransformer(coded), MODEL)
    given = future if future_type == "same" else future.astype({"event": object})
    given = given.astype({"event": "category"}) if future_type == "category" else given
    found = PanelForecaster(pipe, time_col="date").fit_forecast(past, 3, given)
    for name, own in past.set_index("date").groupby("unique_id"):
        X = future[future["unique_id"] == name].set_index("date")[["price", "event"]]
        alone = pipe.fit(own[["price", "event"]], own["y"]).predict(X)
        assert_allclose(found["mean"][found["unique_id"] == name], alone)


def test_a_job_carries_only_its_own_series_levels():
    def size(count):
        ids, rows = np.divmod(np.arange(count * 24), 24)
        names = [
            f"shop {i:04} sale {row % 6}" for i, row in zip(ids, rows, strict=True)
        ]
        table = pd.DataFrame({"unique_id": ids, "ds": rows, "y": 1.0, "sale": names})
        every = PanelRows.all(read_long(table, KEYS))
        return len(pickle.dumps(every.of(slice(3, 5), MODEL)))

    assert size(500) == size(5)
