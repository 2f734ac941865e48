"""pandas and polars containers, files as `read_csv` gives them, and regressors."""

import io
from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sktseason._data import (
    check_width,
    read_observations,
    read_rows,
    read_series,
    read_table,
    to_frame,
)
from sktseason._data.containers.slices import position_of

pd = pytest.importorskip("pandas")
assert_series_equal = pd.testing.assert_series_equal

NAN = np.nan
MONTHS = pd.date_range("1990-03-01", periods=14, freq="MS", name="date")
Y = pd.Series(np.arange(14.0) + 1, MONTHS, name="sales")
X = pd.DataFrame({"price": Y * 2, "promo": Y > 5})


def csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def ahead(table, steps=2):
    positions = len(table.values) + np.arange(steps)
    return table.layout.series(np.zeros(steps), table.calendar, positions)


FORMS = {
    "series": Y,
    "frame": Y.to_frame(),
    "date column": Y.reset_index(),
    "date column last": Y.reset_index().iloc[::-1, ::-1],
    "Float64": Y.astype("Float64"),
    "Int64": Y.astype("Int64"),
    "category": Y.astype("category"),
    "sparse": Y.astype("Sparse[float]"),
    "decimals": Y.map(Decimal),
    "text": Y.astype("string"),
    "date objects": Y.set_axis(pd.Index(MONTHS.date, name="date")),
    "timestamp objects": Y.set_axis(MONTHS.astype(object)),
    "ISO index": Y.set_axis(MONTHS.astype(str)),
    "category dates": Y.reset_index().astype({"date": "category"}),
    "all text": Y.reset_index().astype(str),
    "row numbers": csv(Y.reset_index().to_csv()),
    "blank rows": csv(Y.to_csv() + ",\n,\n"),
    "blank rows in the index": csv(Y.to_csv() + ",\n", index_col=0, parse_dates=True),
    "trailing commas": csv(Y.to_csv().replace("\n", ",\n")),
    "year and month": pd.DataFrame(
        {"Year": MONTHS.year, "Month": MONTHS.month, "sales": Y.to_numpy()}
    ),
    "year and month name": pd.DataFrame(
        {"year": MONTHS.year, "month": MONTHS.month_name(), "sales": Y.to_numpy()}
    ),
    "grouped": Y.groupby(
        [MONTHS.year.rename("year"), MONTHS.month.rename("month")]
    ).sum(),
    "grouped, unnamed": Y.groupby([MONTHS.year, MONTHS.month]).sum(),
    "yyyymm": csv(Y.to_csv(date_format="%Y%m")),
    "yyyymmdd": csv(Y.to_csv(date_format="%Y%m%d"), index_col=0),
    "decimal years": pd.DataFrame(
        {"date": np.round(1990 + np.arange(2, 16) / 12, 3), "sales": Y.to_numpy()}
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_series(form):
    given = FORMS[form]
    before = given.copy()
    table = read_series(given)
    assert_array_equal(table.values[:, 0], Y)
    assert (table.names, table.n_given, table.has_dates) == (
        ["sales"],
        len(given),
        True,
    )
    assert table.describe(3) == "1990-06"
    result = ahead(table)
    assert (result.name, result.index.name, result.index.freq) == (
        "sales",
        "date",
        "MS",
    )
    assert list(result.index) == [pd.Timestamp("1991-05"), pd.Timestamp("1991-06")]
    table.values *= 2
    assert given.equals(before)
    wrapped = table.in_container(table.values)
    assert type(wrapped) is type(given) and wrapped.shape == given.shape
    assert wrapped.index.equals(given.index)
    assert_array_equal(read_series(wrapped, table.calendar).values[:, 0], 2 * Y)


@pytest.mark.parametrize(
    ("freq", "form"),
    [
        *(("MS", f) for f in ("%Y-%m", "%Y/%m", "%m/%Y", "%YM%m", "%b %Y", "%B-%Y")),
        *(("ME", f) for f in ("%d.%m.%Y", "%Y/%m/%d", "%m/%d/%Y", "%d/%m/%Y")),
        *(("D", f) for f in ("%d %b %Y", "%B %d, %Y", "%a, %d-%b-%Y", " %Y.%m.%d ")),
        *(("h", f) for f in ("%Y-%m-%dT%H:%M:%S", "%m/%d/%Y %I:%M %p", "%Y-%m-%d %H")),
        ("MS", "%Y %b"),
        ("W", "1990-01-01/%Y-%m-%d"),
        ("W-MON", "%G-W%V"),
        ("250ms", "%d.%m.%Y %H:%M:%S.%f"),
    ],
)
def test_text_dates(freq, form):
    index = pd.date_range("1990-01-30", periods=60, freq=freq)
    table = read_series(pd.DataFrame({"when": index.strftime(form), "y": 1.0}))
    assert list(table.calendar.labels(table.positions)) == list(index)
    assert list(table.labelled(table.to_given(table.values[:, 0])).index) == list(index)


@pytest.mark.parametrize("form", ["{y}Q{q}", "{y}-Q{q}", "{y} q{q}", "Q{q} {y}"])
def test_text_quarters(form):
    index = [form.format(y=y, q=q) for y in (1600, 1601) for q in (1, 2, 3, 4)][1:]
    calendar = read_series(pd.Series(1.0, index)).calendar
    assert calendar.seasons([0, 3], calendar.default_period()).tolist() == [1, 0]
    assert calendar.describe(7) == "1602-01"


def test_text_with_offsets_from_utc():
    def through_csv(freq, tz):
        index = pd.date_range("2021-03-25", periods=120, freq=freq, tz=tz)
        table = read_series(csv(pd.Series(1.0, index).to_csv()))
        return table.calendar.labels(table.positions), index

    labels, index = through_csv("h", "Asia/Kolkata")
    assert list(labels) == list(index) and labels[0].hour == 0
    labels, index = through_csv("D", "Europe/Paris")
    assert list(labels) == list(index.tz_localize(None))
    with pytest.warns(UserWarning, match="seasons will follow UTC"):
        labels, index = through_csv("h", "Europe/Paris")
    assert list(labels) == list(index)


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["01/02/2020", "01/03/2020", "01/04/2020"], "'01/02/2020' is ambiguous"),
        (["01.02.2020", "01.03.2020", "01.04.2020"], "ambiguous"),
        (["13/01/2020", "01/14/2020", "15/01/2020"], "different orders"),
        (["31/01/90", "28/02/90", "31/03/90"], "four-digit year"),
        (["Jan-90", "Feb-90", "Mar-90"], "four-digit year"),
        (["1990-01", "1990-02", "Total"], "Row 2 holds 'Total'"),
        (["1990-01-30", "1990-02-30", "1990-03-30"], "Row 1 holds '1990-02-30'"),
        (["1990-01", None, "1990-03"], "Row 1 has no date"),
    ],
)
def test_text_dates_refused(dates, message):
    for given in (pd.Series(1.0, dates), pd.DataFrame({"date": dates, "y": 1.0})):
        with pytest.raises(ValueError, match=message):
            read_series(given)


def test_text_among_numbers_is_named():
    with pytest.raises(ValueError, match="Row 1 of column 'y' holds '1,234'"):
        read_series(csv('date,y\n1990-01,999\n1990-02,"1,234"\n'))
    with pytest.raises(ValueError, match="sep=';'"):
        read_series(csv(Y.to_csv(sep=";")))
    with pytest.raises(ValueError, match="both hold dates"):
        read_series(Y.reset_index().assign(end=MONTHS))


@pytest.mark.parametrize(
    "options", [{}, {"index_col": 0}, {"dtype": str}, {"dtype": str, "index_col": 0}]
)
def test_plain_years(options):
    table = read_series(csv("Year,flow\n1874,4\n1871,1\n1872,2\n,\n", **options))
    assert_array_equal(table.values[:, 0], [1, 2, NAN, 4])
    assert (table.calendar.default_period(), table.describe(2)) == (1, "1873")
    expected = pd.Series(0.0, pd.Index([1875, 1876], name="Year"), name="flow")
    assert_series_equal(ahead(table), expected)
    assert read_series(pd.Series([1.0], [1880]), table.calendar).start == 9


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.RangeIndex(3), [3, 4]),
        (pd.RangeIndex(10, 16, 2, name="t"), [16, 18]),
        (pd.Index([1871, 1872, 1873]), [1874, 1875]),
        (pd.Index(["a", "b", "c"]), [3, 4]),
    ],
)
def test_labels_are_continued(index, expected):
    table = read_series(pd.Series([1, 2, 3], index))
    assert not table.calendar.dated
    assert (ahead(table).index.tolist(), ahead(table).index.name) == (
        expected,
        index.name,
    )


@pytest.mark.parametrize("index", [[0, 1, 5], [5, 4, 3], [4, 5, 0], [5, 0, 5]])
def test_uneven_integer_index_warns_and_keeps_the_order(index):
    with pytest.warns(UserWarning, match="does not rise evenly"):
        table = read_series(pd.Series([1, 2, 3], index))
    assert table.values[:, 0].tolist() == [1, 2, 3]
    assert table.calendar.labels(range(5)).tolist() == [*index, 6, 7]


def test_uneven_saved_row_numbers_warn():
    with pytest.warns(UserWarning, match="'Unnamed: 0' do not rise evenly"):
        table = read_series(csv(",y\n0,1\n1,2\n5,3\n"))
    assert table.values[:, 0].tolist() == [1, 2, 3]


def test_several_columns_keep_their_places():
    frame = pd.DataFrame({"a": Y.to_numpy(), "date": MONTHS, "b": 1}).iloc[[3, 0, 1]]
    table = read_table(frame)
    assert (table.names, table.n_features) == (["a", "b"], 3)
    assert table.feature_names.tolist() == ["a", "date", "b"]
    expected = frame.assign(a=-frame["a"], b=-1.0)
    pd.testing.assert_frame_equal(table.in_container(-table.values), expected)
    paths = table.layout.frame(np.ones((2, 3)), table.calendar, [4, 5])
    assert list(paths.index) == list(MONTHS[4:6]) and list(paths) == [0, 1, 2]
    with pytest.raises(ValueError, match="Column 'b' is all NaN"):
        read_table(frame.assign(b=NAN))


def test_width_and_names_after_fit():
    fitted = read_table(X.reset_index())
    known = fitted.n_features, fitted.feature_names, "Step"
    for fine in (X.reset_index(), X, X.to_numpy(float)):
        check_width(read_table(fine), *known, n_values=2)
    for wrong in (X.iloc[:, ::-1], X.reset_index().rename(columns={"price": "p"})):
        with pytest.raises(ValueError, match="The feature names should match those"):
            check_width(read_table(wrong), *known, n_values=2)
    with pytest.raises(ValueError, match="X has 3 features, but Step is expecting 2"):
        check_width(read_table(np.ones((4, 3))), *known, n_values=2)


def test_dated_rows_on_an_undated_calendar():
    table = read_series(Y.iloc[[3, 0, 1]], read_series([1, 2]).calendar, 2)
    assert (table.start, table.has_dates) == (2, False)
    assert_array_equal(table.values[:, 0], [1, 2, NAN, 4])


@pytest.mark.parametrize(
    "dates",
    [
        MONTHS,
        MONTHS.to_numpy(),
        MONTHS.to_numpy().astype("M8[M]")[:, None],
        list(MONTHS),
        list(MONTHS.date),
        list(MONTHS.astype(str)),
        pd.Series(MONTHS),
        MONTHS.to_frame(index=False),
        pd.DataFrame(index=MONTHS),
    ],
)
def test_x_holds_only_dates(dates):
    for y in (Y, Y.to_numpy()):
        data = read_observations(dates, y)
        assert data.regressors.shape == (14, 0)
        assert ahead(data).index[0] == pd.Timestamp("1991-05")
    rows = read_rows(dates, data.calendar, 14, None, 0, "Model")
    assert (rows.start, rows.regressors.shape) == (0, (14, 0))
    assert list(rows.labelled(rows.to_given(np.zeros(14))).index) == list(MONTHS)


def test_an_index_is_never_a_regressor():
    data = read_observations(pd.RangeIndex(5, 19), Y.to_numpy())
    assert data.regressors.shape == (14, 0)
    assert ahead(data).index.tolist() == [19, 20]


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (X, Y),
        (X[::-1], Y),
        (X, Y[::-1]),
        (X.to_period(), Y[::-1]),
        (X[::-1], Y[::-1].to_numpy()),
        (X.reset_index(), Y.reset_index(drop=True)),
        (X.reset_index()[::-1], Y.to_frame()),
        (X.reset_index(drop=True)[::-1], Y[::-1]),
    ],
)
def test_regressors_line_up_with_the_series(x, y):
    data = read_observations(x, y)
    assert_array_equal(data.values[:, 0], Y)
    assert_array_equal(data.regressors, X.to_numpy(float))
    assert (data.regressor_names, data.n_features) == (["price", "promo"], x.shape[1])


def test_regressors_on_skipped_dates_are_unknown():
    data = read_observations(X.drop(MONTHS[2]), Y.drop(MONTHS[2]))
    assert_array_equal(data.regressors[:4, 0], [2, 4, NAN, 8])


def test_mismatched_rows_are_refused():
    for x in (
        X.shift(1, "MS"),
        X.shift(9, "D").set_axis(pd.date_range("1990", periods=14)),
    ):
        with pytest.raises(ValueError, match="X and y have different dates"):
            read_observations(x, Y)
    with pytest.raises(ValueError, match="different indexes"):
        read_observations(X.reset_index(drop=True)[::-1], Y.reset_index(drop=True))


def test_year_beside_dates_is_a_regressor():
    x = pd.DataFrame({"year": MONTHS.year}, MONTHS)
    for given in (x, x.reset_index(drop=True)):
        data = read_observations(given, Y)
        assert data.regressor_names == ["year"]
    new = pd.DataFrame({"year": [1991]})
    rows = read_rows(new, data.calendar, 14, ["year"], 1, "Model")
    assert (rows.start, rows.regressors.tolist()) == (14, [[1991]])
    assert read_observations(new, [1], data.calendar).regressors.shape == (1, 1)


def test_rows_to_predict():
    known = read_series(Y).calendar, 14, ["price", "promo"], 2, "Model"
    rows = read_rows(X.iloc[[6, 2, 4], ::-1], *known)
    assert rows.positions.tolist() == [2, 3, 4, 5, 6]
    assert_array_equal(rows.regressors[:, 0], [6, NAN, 10, NAN, 14])
    assert_series_equal(
        rows.labelled(rows.to_given(rows.regressors[:, 0]), "price"),
        X["price"].iloc[[6, 2, 4]],
        check_freq=False,
    )
    with pytest.raises(ValueError, match=r"'price' of X holds an inf.* at 1990-03"):
        read_rows(X.assign(price=np.inf), *known)
    with pytest.raises(ValueError, match=r"\(price, promo\)\. Pass the regressors"):
        read_rows(MONTHS, *known)


def test_to_frame_pairs_by_position():
    frame = to_frame({"y": Y[:2], "z": [5, 6]}, index=["a", "b"])
    assert frame.to_dict("index") == {"a": {"y": 1, "z": 5}, "b": {"y": 2, "z": 6}}


@pytest.mark.parametrize("dtype", ["timestamp[s]", "date32", "string"])
def test_arrow_columns(dtype):
    pytest.importorskip("pyarrow")
    types = {"date": f"{dtype}[pyarrow]", "sales": "int64[pyarrow]"}
    table = read_series(Y.reset_index().astype(types))
    assert_array_equal(table.values[:, 0], Y)
    assert table.describe(0) == "1990-03"


def test_polars_series():
    pl = pytest.importorskip("polars")
    for cells in ([1, None, 3], ["1", None, "3"], [Decimal(1), None, Decimal(3)]):
        table = read_series(pl.Series("y", cells))
        assert_array_equal(table.values[:, 0], [1, NAN, 3])
        assert table.in_container(table.values).to_list() == [1, None, 3]
        assert (type(ahead(table)), ahead(table).name) == (pl.Series, "y")
    assert table.layout.frame(np.ones((2, 3)), table.calendar, [3, 4]).shape == (2, 3)


def test_polars_frames():
    pl = pytest.importorskip("polars")
    hours = pd.date_range("2021-03-27", periods=60, freq="h", tz="Europe/Paris")
    for dates, period, expected in (
        (list(MONTHS.date), 12, MONTHS.month - 1),
        (list(MONTHS.strftime("%b %Y")), 12, MONTHS.month - 1),
        (list(hours.to_pydatetime()), 24, hours.hour),
    ):
        frame = pl.DataFrame({"t": dates, "y": np.arange(len(dates))}).reverse()
        table = read_series(frame)
        assert_array_equal(table.calendar.seasons(table.positions, period), expected)
        assert table.in_container(-table.values).equals(
            frame.with_columns(pl.col("y") * -1.0)
        )
        data = read_observations(frame["t"], frame["y"])
        assert_array_equal(data.values, table.values)


def test_series_left_among_its_regressors_is_refused():
    gappy = Y.mask(Y == 3)
    with pytest.raises(ValueError, match=r"X.drop\(columns='sales'\)"):
        read_observations(X.assign(sales=gappy)[::-1], gappy)


def test_new_rows_may_equal_a_regressor():
    calendar = read_series(Y).calendar
    data = read_observations(X.assign(price=Y), Y, calendar)
    assert_array_equal(data.regressors[:, 0], Y)


def test_year_stands_for_the_water_year_that_starts_in_it():
    dates = pd.date_range("1970-10-01", periods=12, freq="YS-OCT")
    assert position_of("1978", read_series(pd.Series(1.0, dates)).calendar, "x") == 8


def test_swapped_arguments_are_named():
    with pytest.raises(ValueError, match="swapped"):
        read_observations(Y, X)


def test_file_name_is_told_to_be_read():
    with pytest.raises(TypeError, match="read_csv"):
        read_series("flow.csv")


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize("freq", ["D", "B", "W", "SMS", "6h"])
@pytest.mark.parametrize(
    ("date", "day"),
    [("1978", "1978-01-01"), ("1978-04", "1978-04-01"), ("1978Q3", "1978-07-01")],
)
def test_year_or_month_stands_for_its_first_row(date, day, freq, zone):
    dates = pd.date_range("1976-03-01", "1979-01-01", freq=freq, tz=zone)
    calendar = read_series(pd.Series(1.0, dates)).calendar
    assert position_of(date, calendar, "first") == (dates < day).sum()
