"""Any type of id comes back as it went in; any value or date is read or refused."""

import datetime as dt
import pickle
import re
import uuid
from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktseason import PanelForecaster, SARIMAEstimator

pd, pa, pl = map(pytest.importorskip, ("pandas", "pyarrow", "polars"))

MEAN = SARIMAEstimator((0, 0, 0))
DAYS = [dt.date(2020, 1, day) for day in (3, 1, 2)]
MOMENTS = [dt.datetime(2020, 1, day, tzinfo=dt.UTC) for day in (3, 1, 2)]
SPANS = [dt.timedelta(day) for day in (3, 1, 2)]
TIMES = [dt.time(hour) for hour in (3, 1, 2)]
DECIMALS = [Decimal(3), Decimal(1), Decimal(2)]
TEXT, BYTES, SMALL = ["c", "a", "b"], [b"c", b"a", b"b"], [3, 1, 2]
HASHES = [2**64 - 1, 1, 2**63 + 5]
UUIDS = [uuid.UUID(int=i) for i in SMALL]
ARROW = [
    *((kind, TEXT) for kind in (pa.string(), pa.large_string(), pa.string_view())),
    *((kind, BYTES) for kind in (pa.binary(), pa.binary(1), pa.binary_view())),
    *((kind, SMALL) for kind in (pa.int8(), pa.uint32(), pa.float32())),
    *((kind, DECIMALS) for kind in (pa.decimal128(10, 0), pa.decimal256(50, 2))),
    *((kind, DAYS) for kind in (pa.date32(), pa.date64())),
    (pa.uint64(), HASHES),
    (pa.timestamp("ms", "Asia/Tokyo"), MOMENTS),
    (pa.duration("s"), SPANS),
    (pa.time32("s"), TIMES),
    (pa.bool_(), [True, False]),
    (pa.dictionary(pa.int8(), pa.string()), TEXT),
    (pa.dictionary(pa.int32(), pa.uint64()), HASHES),
]
if hasattr(pa, "uuid"):
    ARROW.append((pa.uuid(), [each.bytes for each in UUIDS]))
POLARS = [
    *((kind, TEXT) for kind in (pl.String, pl.Categorical, pl.Enum(list("abcd")))),
    *((kind, SMALL) for kind in (pl.Int8, pl.Float32)),
    (pl.Int128, [2**100, 1, 2**100 + 1]),
    (pl.UInt64, HASHES),
    (pl.Binary, BYTES),
    (pl.Decimal(10, 2), DECIMALS),
    (pl.Date, DAYS),
    (pl.Datetime("ms", "UTC"), MOMENTS),
    (pl.Duration("ms"), SPANS),
    (pl.Time, TIMES),
    (pl.Boolean, [True, False]),
]
# Arrow's types that pandas itself cannot work with.
LACKING = re.compile("view|uuid" if pd.__version__ < "3" else "view")
PANDAS = [
    *((kind, TEXT) for kind in (object, "str", "string[python]", "category")),
    *((kind, SMALL) for kind in ("int8", "Int16", "float32", "Float64", "category")),
    *((object, own) for own in (SMALL, DECIMALS, DAYS, UUIDS, BYTES, [1, "1", 2.5])),
    *((kind, HASHES) for kind in ("uint64", "UInt64")),
    (object, [(1, "a"), (1, "b"), (2, "a")]),
    ("datetime64[s, Asia/Tokyo]", MOMENTS),
    ("category", MOMENTS),
    ("timedelta64[s]", SPANS),
    ("period[D]", DAYS),
    ("interval", [pd.Interval(i, i + 1) for i in SMALL]),
    ("boolean", [True, False]),
    *(
        (pd.ArrowDtype(kind), own)
        for kind, own in ARROW
        if not LACKING.search(str(kind))
    ),
]


def columns(count):
    return {
        "ds": np.tile(np.arange(6), count),
        "y": np.repeat(10.0 * np.arange(count), 6) + np.resize([1, -1], 6 * count),
    }


def results(table):
    panel = PanelForecaster(MEAN)
    yield panel.fit_forecast(table, 1), "mean"
    yield pickle.loads(pickle.dumps(panel.fit(table))).predict(1), "y"


def repeated(names):
    return [name for name in names for _ in range(6)]


@pytest.mark.parametrize(("kind", "names"), ARROW, ids=str)
def test_arrow_ids(kind, names):
    own = columns(len(names))
    table = pa.table({"unique_id": pa.array(repeated(names), kind), **own})
    table = pa.concat_tables([table[:7], table[7:]])
    for result, mean in results(table):
        assert result["unique_id"].type == kind
        assert result["unique_id"].to_pylist() == table["unique_id"].to_pylist()[::6]
        assert_allclose(result[mean], own["y"][::6] - 1, atol=1e-9)


@pytest.mark.parametrize(("kind", "names"), POLARS, ids=str)
def test_polars_ids(kind, names):
    ids = pl.Series(repeated(names), dtype=kind)
    table = pl.DataFrame({"unique_id": ids, **columns(len(names))})
    for result, mean in results(table):
        assert result["unique_id"].equals(table["unique_id"][::6], check_dtypes=True)
        assert_allclose(result[mean], table["y"][::6] - 1, atol=1e-9)


@pytest.mark.parametrize(("kind", "names"), PANDAS, ids=str)
def test_pandas_ids(kind, names):
    ids = pd.Series(repeated(names), dtype=kind, name="unique_id")
    table = pd.DataFrame({"unique_id": ids, **columns(len(names))})
    for result, mean in results(table):
        expected = ids[::6].reset_index(drop=True)
        pd.testing.assert_series_equal(result["unique_id"], expected)
        assert_allclose(result[mean], table["y"][::6] - 1, atol=1e-9)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
def test_ids_that_name_nothing_are_refused(library):
    for names, message in [
        ([[1], [2]], "'unique_id' has the type"),
        ([{"a": 1}, {"a": 2}], "'unique_id' has the type"),
        ([1.0, float("nan")], "Row 6 has no 'unique_id'"),
        ([None, None], "Row 0 has no 'unique_id'"),
    ]:
        table = library({"unique_id": repeated(names), **columns(2)})
        with pytest.raises((TypeError, ValueError), match=message):
            PanelForecaster(MEAN).fit(table)


def every_column():
    """Yield three cells of every type, in a function that makes a table with them."""
    nested = [[1], [2], [3]], [{"a": 1}] * 3, [None] * 3
    for kind, cells in [*ARROW, *((None, own) for own in nested)]:
        yield pytest.param(
            pa.table, pa.array((cells * 2)[:3], kind), id=f"arrow {kind}"
        )
    yield pytest.param(pa.table, pa.array(np.array(SMALL, "f2")), id="arrow half")
    for kind, cells in [*POLARS, (pl.Object, UUIDS), *((None, own) for own in nested)]:
        column = pl.Series((cells * 2)[:3], dtype=kind)
        yield pytest.param(pl.DataFrame, column, id=f"polars {kind}")
    for kind, cells in [*PANDAS, ("float16", SMALL), ("Sparse[float]", SMALL)]:
        column = pd.Series((cells * 2)[:3], dtype=kind)
        yield pytest.param(pd.DataFrame, column, id=f"pandas {kind}")


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*could not be")
@pytest.mark.parametrize(("library", "column"), list(every_column()))
def test_any_column_in_any_place_is_read_or_refused_by_the_library(library, column):
    base = {"unique_id": ["a"] * 3, "ds": [2, 0, 1], "y": [5.0, 7.0, 9.0]}
    panel = PanelForecaster(SARIMAEstimator((0, 1, 0)))
    calls = [
        lambda: MEAN.fit(library({"y": column})).predict(1),
        lambda: MEAN.fit(library({"date": column, "y": base["y"]})).predict(1),
        lambda: MEAN.fit(library({"x": column}), base["y"]),
        lambda: panel.fit(library({**base, "x": column})),
        *(
            lambda place=place: panel.fit_forecast(library({**base, place: column}), 1)
            for place in ("ds", "y")
        ),
    ]
    for call in calls:
        try:
            call()
        except (TypeError, ValueError) as error:
            trace = error.__traceback__
            while trace.tb_next:
                trace = trace.tb_next
            assert trace.tb_frame.f_globals["__name__"].startswith("sktseason"), error


@pytest.mark.parametrize("kind", [pl.Int128, pl.UInt8, pl.Decimal(10, 2), pl.String])
def test_polars_numbers(kind):
    values = pl.Series([1, None, 2, 6]).cast(kind)
    assert_allclose(MEAN.fit(values).predict(1), 3)


@pytest.mark.parametrize("library", [pl.DataFrame, pa.table])
@pytest.mark.parametrize("offset", ["+05:30", "-03:30", "+02:00", "+05:45", "-13:00"])
def test_text_dates_with_any_offset(library, offset):
    times = [f"2020-01-0{day}T00:00{offset}" for day in range(1, 8)]
    table = library({"unique_id": ["a"] * 6, "ds": times[:6], "y": columns(1)["y"]})
    found = PanelForecaster(MEAN).fit(table).predict(1).to_pandas()["ds"][0]
    assert found == pd.Timestamp(times[6])


def test_summer_time_goes_on_after_2037():
    dates = pd.date_range("2035", periods=30, freq="MS", tz="Europe/Paris")
    ahead = MEAN.fit(pd.Series(np.arange(30.0), dates)).predict(40).index
    assert ahead.tz_localize(None).equals(
        pd.date_range("2037-07", periods=40, freq="MS")
    )


@pytest.mark.parametrize("code", ["SMS", "SME"])
@pytest.mark.parametrize("day", [2, 10, 11, 15, 16, 20, 21, 27])
def test_any_two_days_of_the_month(code, day):
    dates = pd.date_range("2010", periods=30, freq=f"{code}-{day}")
    for given in (
        dates[:4],
        dates[:24],
        pd.DatetimeIndex(dates[:24].delete(7), freq=None),
    ):
        ahead = MEAN.fit(pd.Series(np.arange(len(given)), given)).predict(6).index
        assert ahead.equals(dates[dates > given[-1]][:6]) and ahead.freq == dates.freq
