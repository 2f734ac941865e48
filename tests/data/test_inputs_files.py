"""Ordinary files, as pandas loads them, from fit to forecast."""

import io
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from roster import ALL, FORECASTERS, ahead, make, numbers, seasonal_series

import sktseason as sk
from sktseason._data import read_series

pd = pytest.importorskip("pandas")

Y = seasonal_series(96)
GRIDS = {
    "months": (pd.date_range("1990-01", periods=97, freq="MS"), 12),
    "month ends": (pd.date_range("1990-01", periods=97, freq="ME"), 12),
    "quarters": (pd.date_range("1990-01", periods=97, freq="QS"), 4),
    "hours": (pd.date_range("1990-01-30 05:00", periods=97, freq="h"), 24),
}
# The grid, the header, and a row, in which t is the date, q the quarter, i the row.
FILES = {
    "1990-01": ("months", "Month,flow", "{t:%Y-%m},{y}"),
    "Jan 1990": ("months", "Month,flow", "{t:%b %Y},{y}"),
    "1990Q1": ("quarters", "Quarter,flow", "{t:%Y}Q{q},{y}"),
    "31.01.1990": ("month ends", "Datum,flow", "{t:%d.%m.%Y},{y}"),
    "01/31/1990": ("month ends", "date,flow", "{t:%m/%d/%Y},{y}"),
    "199001": ("months", "date,flow", "{t:%Y%m},{y}"),
    "year, month": ("months", "Year,Month,flow", "{t:%Y,%B},{y}"),
    "values first": ("months", "flow,when", "{y},{t:%Y-%m-%d}"),
    "row numbers": ("months", ",date,flow", "{i},{t:%Y-%m-%d},{y}"),
    "trailing comma": ("months", "date,flow,", " {t:%Y-%m-%d} , {y} ,"),
    "timestamps": ("hours", "time,flow", "{t:%Y-%m-%d %H:%M},{y}"),
    "date, time": ("hours", "Date,Time,flow", "{t:%d/%m/%Y,%H:%M:%S},{y}"),
    "time, date": ("hours", "Local Time,Date,flow", "{t:%I:%M %p,%Y-%m-%d},{y}"),
}


def text_of(kind):
    grid, header, row = FILES[kind]
    dates = GRIDS[grid][0]
    rows = [row.format(t=t, q=t.quarter, i=i, y=Y[i]) for i, t in enumerate(dates[:-1])]
    return "\n".join([header, *rows, *["," * header.count(",")] * 2])


@cache
def plain(name, period):
    fitted = make(name, period).fit(Y)
    return ahead(fitted) if name in FORECASTERS else fitted.transform(Y)


def assert_reads_as(name, table, dates, period):
    fitted = make(name, period).fit(table)
    if name in FORECASTERS:
        assert_allclose(ahead(fitted), plain(name, period), rtol=1e-6)
        assert sk.forecast(fitted, 1).mean.index[0] == dates[-1]
        assert np.isfinite(sk.aic_scorer(fitted, table))
        assert len(fitted.predict(table)) == len(table)
    else:
        found = fitted.transform(table)
        assert found.index.equals(table.index)
        assert_allclose(numbers(found)[: len(Y)], plain(name, period), atol=1e-9)


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("name", ALL)
def test_csv(name, kind):
    table = pd.read_csv(io.StringIO(text_of(kind)))
    assert_reads_as(name, table, *GRIDS[FILES[kind][0]])


@pytest.mark.parametrize(
    "options",
    [
        {"dtype": str},
        {"index_col": 0},
        {"dtype_backend": "numpy_nullable"},
        {"keep_default_na": False},
    ],
    ids=str,
)
@pytest.mark.parametrize("kind", ["1990-01", "31.01.1990", "199001"])
@pytest.mark.parametrize("name", ["differencer", "par", "seasonal"])
def test_csv_options(name, kind, options):
    table = pd.read_csv(io.StringIO(text_of(kind)), **options)
    assert_reads_as(name, table, *GRIDS[FILES[kind][0]])


@pytest.mark.parametrize("kind", ["dates", "text", "date, time"])
def test_excel(kind):
    pytest.importorskip("openpyxl")
    dates, period = GRIDS["hours" if kind == "date, time" else "months"]
    given, file = dates[:-1], io.BytesIO()
    columns = {
        "dates": {"Date": given, "flow": Y},
        "text": {"Date": given.strftime("%b %Y"), "flow": Y.astype(str)},
        "date, time": {"Date": given.date, "Time": given.time, "flow": Y},
    }
    pd.DataFrame(columns[kind]).to_excel(file, engine="openpyxl")
    table = pd.read_excel(file)
    for name in ALL:
        assert_reads_as(name, table, dates, period)


@pytest.mark.parametrize(
    "options", [{}, {"index_col": "Year"}, {"dtype": str}], ids=str
)
@pytest.mark.parametrize(
    "model", [sk.SARIMAEstimator(), sk.AutoSARIMA(lmbda=1)], ids=str
)
def test_plain_years(model, options):
    text = "Year,flow\n" + "".join(
        f"{1900 + i},{y}\n" for i, y in enumerate(Y) if i != 9
    )
    found = model.fit(pd.read_csv(io.StringIO(text), **options)).forecast(2).mean
    assert found.index.tolist() == [1996, 1997]
    values = pd.Series(Y, pd.date_range("1900", periods=96, freq="YS"))
    assert_allclose(found, model.fit(values.drop(values.index[9])).forecast(2).mean)


@pytest.mark.parametrize(
    ("text", "match"),
    [
        ("date,flow\n01/02/1990,1\n01/03/1990,2\n01/04/1990,3", "ambiguous.*dayfirst"),
        ("date,flow\nJan-90,1\nFeb-90,2\nMar-90,3", "four-digit year.*format"),
        ("date;flow\n1990-01-01;1\n1990-02-01;2\n1990-03-01;3", "sep"),
        ('date,flow\n1990-01,"1,234"\n1990-02,2\n1990-03,3', "Row 0.*thousands"),
        ("date,flow\n1990-01,1\n1990-02,-\n1990-03,3", "Row 1.*na_values"),
        ("date,flow\n1990-01,1\n1990-02,2\n1990-03,3\nTotal,6", "Row 3.*Total.*remove"),
        ("date,flow\n,m3/s\n1990-01,1\n1990-02,2", "Row 0.*skiprows"),
        ("date,site,flow\n1990-01,A,1\n1990-02,A,2", "'site'.*leave out"),
        (
            "Date,Time,flow\n1990-01-01,01:00,1\n1990-01-01,25:61,2",
            "Row 1 holds '25:61'",
        ),
        ("Date,Time,flow\n1990-01-01,01:00,1\n1990-01-01,,2", "Row 1 has no date"),
        ("date,flow\n", "empty"),
    ],
)
def test_files_that_need_a_remedy(text, match):
    for name in ALL:
        with pytest.raises(ValueError, match=match):
            make(name).fit(pd.read_csv(io.StringIO(text)))


def test_midnight_written_as_hour_24():
    times = [("1990-01-01", "23:00"), ("1990-01-01", "24:00"), ("1990-01-02", "01:00")]
    table = pd.DataFrame(times, columns=["Date", "Time"]).assign(flow=[1, 3, 2])
    found = sk.SARIMAEstimator((0, 0, 0)).fit(table).forecast(1).mean
    assert found.index[0] == pd.Timestamp("1990-01-02 02:00")


@pytest.mark.parametrize(
    "cells",
    [
        ["1,234.5", "987", "-2,000"],
        ["1.234,5", "987", "-2.000"],
        ["1234,5", "987,0", "-2000"],
        ["1\N{NO-BREAK SPACE}234,5", "987", "\N{MINUS SIGN}2 000"],
        ["1234\N{FULLWIDTH FULL STOP}5", "98\N{FULLWIDTH DIGIT SEVEN}", "-2e3"],
    ],
)
def test_numbers_as_spreadsheets_write_them(cells):
    assert read_series([*cells, None]).values[:3, 0].tolist() == [1234.5, 987, -2000]


@pytest.mark.parametrize("cells", [["1,234", "2.5"], ["1,5", "2.5"], ["1,234", "2"]])
def test_a_decimal_mark_is_never_guessed(cells):
    with pytest.raises(ValueError, match=r"Row 0.*decimal"):
        read_series(cells)


@pytest.mark.parametrize(
    ("start", "freq"), [("1949", "MS"), ("2024", "D"), ("2024", "10min")]
)
def test_spreadsheet_day_numbers(start, freq):
    dates = pd.date_range(start, periods=30, freq=freq)
    serials = (dates - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    table = pd.DataFrame({"Date": serials, "flow": Y[:30]})
    for given in (table, table.set_index("Date")):
        assert list(read_series(given).calendar.labels(range(30))) == list(dates)


def test_day_numbers_from_another_origin_are_not_dates():
    since_1970 = pd.DataFrame({"date": 19_723 + np.arange(30), "flow": Y[:30]})
    with pytest.raises(ValueError, match="to_datetime"):
        read_series(since_1970)
