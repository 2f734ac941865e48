"""Grids, seasons and labels, checked against pandas' own date arithmetic."""

import datetime as dt
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sktseason._data import read_series
from sktseason._runtime.saving import Saved

pd = pytest.importorskip("pandas")

PERIODS = {
    **dict.fromkeys(["MS", "ME", "BMS", "BME", "WOM-1FRI", "WOM-3WED"], 12),
    **dict.fromkeys(["QS", "QE", "QS-FEB", "QE-NOV", "BQE", "BQS-MAR"], 4),
    **dict.fromkeys(["YS", "YE", "YS-OCT", "YE-FEB", "BYE", "2YS"], 1),
    **{"2MS": 6, "6ME": 2, "SMS": 24, "SME": 24, "W": 52, "W-WED": 52, "2W": 26},
    **{"4W": 13, "B": 5, "h": 24, "30min": 48, "15min": 96, "6h": 4, "s": 86400},
    **dict.fromkeys(["D", "2D", "30D", "2B", "5MS", "7h", "100ms"]),
}


def on(index):
    return pd.Series(np.arange(len(index), dtype=float), index)


def dates(freq, n=40, start="1990-03-20", **options):
    return pd.date_range(start, periods=n, freq=freq, **options)


def seasons(index, period):
    table = read_series(on(index))
    return table.to_given(table.calendar.seasons(table.positions, period))


@pytest.mark.parametrize("tz", [None, "America/New_York"])
@pytest.mark.parametrize("rows", ["all", "no freq", "skipped", "reversed", "shuffled"])
@pytest.mark.parametrize("freq", PERIODS)
def test_grid_is_found_and_continued(freq, rows, tz):
    index = dates(freq, 70 if "Y" not in freq else 22, tz=tz, name="when")
    n = len(index) - 8
    picks = {
        "all": slice(n),
        "no freq": np.arange(n),
        "skipped": np.delete(np.arange(n), [1, 7, 8]),
        "reversed": slice(n - 1, None, -1),
        "shuffled": np.random.default_rng(0).permutation(n),
    }[rows]
    series = on(index).iloc[picks]
    if rows == "no freq":
        series.index = pd.DatetimeIndex(series.index, freq=None)
    table = read_series(series)
    calendar = table.calendar
    assert_array_equal(table.values[:, 0], series.reindex(index[:n]))
    pd.testing.assert_series_equal(table.in_container(table.values), series)
    labels = calendar.labels(np.arange(len(index)))
    assert labels.equals(index) and labels.dtype == index.dtype
    assert labels.name == "when"
    assert labels.freq == (None if "WOM" in freq else index.freq)
    assert read_series(on(index)[n + 3 : n + 4], calendar).start == n + 3
    if PERIODS[freq]:
        assert calendar.default_period() == PERIODS[freq]
    else:
        with pytest.raises(ValueError, match="7 .* 365" if freq == "D" else "period"):
            calendar.default_period()


@pytest.mark.parametrize("freq", ["M", "Q", "Q-MAR", "Y", "Y-JUN", "W", "D", "h", "2M"])
@pytest.mark.parametrize("start", ["1990-05-09", "1500-05-09"])
@pytest.mark.parametrize("n", [1, 2, 30])
def test_periods(freq, start, n):
    index = pd.period_range(start, periods=40, freq=freq, name="p")
    calendar = read_series(on(index[:n])).calendar
    pd.testing.assert_index_equal(calendar.labels(np.arange(40)), index)
    assert read_series(on(index[35:36]), calendar).start == 35


@pytest.mark.parametrize("day", [2, 15, 28, 29, 30])
def test_any_day_of_the_month(day):
    first = pd.Timestamp(1990, 1, day, 9, 30)
    index = pd.DatetimeIndex([first + pd.DateOffset(months=i) for i in range(40)])
    assert read_series(on(index[:20])).calendar.labels(range(40)).equals(index)


def test_short_series_with_equal_gaps():
    for index, period in (
        (dates("QS", 3, "1964"), 4),
        (dates("4W", 4, "1990-01-07"), 13),
    ):
        calendar = read_series(on(pd.DatetimeIndex(index, freq=None))).calendar
        assert calendar.default_period() == period


def test_last_trading_days_and_ten_day_periods():
    index = dates("BME", start="2018").delete(2).insert(2, pd.Timestamp("2018-03-29"))
    assert_array_equal(seasons(index, 12), index.month - 1)
    index = dates("D", 800, "1990")
    index = index[index.day.isin([1, 11, 21])]
    assert read_series(on(index)).calendar.default_period() == 36
    assert_array_equal(seasons(index, 36), np.arange(len(index)) % 36)


def test_working_weeks():
    index = dates("B", 60, "2021-12-01").delete([17, 22])
    table = read_series(on(index))
    assert np.flatnonzero(np.isnan(table.values)).tolist() == [17, 22]
    assert_array_equal(seasons(index, 5), index.day_of_week)
    index = dates("D", 70)
    table = read_series(on(index[index.day_of_week < 6]))
    assert (len(table.values), table.calendar.default_period()) == (60, 6)


@pytest.mark.parametrize(
    ("freq", "period", "expected"),
    [
        ("ME", 12, lambda i: i.month - 1),
        ("MS", 12.0, lambda i: i.month - 1),
        ("QE", 4, lambda i: i.quarter - 1),
        ("QS-FEB", 4, lambda i: i.quarter - 1),
        ("D", 7, lambda i: i.day_of_week),
        ("D", 366, lambda i: i.day_of_year - 1),
        ("W", 52, lambda i: np.minimum((i.day_of_year - 1) // 7, 51)),
        ("W", 52.18, lambda i: np.minimum((i.day_of_year - 1) // 7, 51)),
        ("h", 24, lambda i: i.hour),
        ("h", 168, lambda i: 24 * i.day_of_week + i.hour),
        ("15min", 96, lambda i: 4 * i.hour + i.minute // 15),
    ],
)
@pytest.mark.parametrize("tz", [None, "Europe/London", "Asia/Kolkata"])
def test_seasons_follow_the_calendar(freq, period, expected, tz):
    index = dates(freq, 200 if freq[0] in "MQ" else 3000, "1968-02-10 05:00", tz=tz)
    assert_array_equal(seasons(index, period), expected(index))


@pytest.mark.parametrize(
    ("freq", "period"), [("D", 365), ("D", 365.25), ("h", 8760), ("h", 8766)]
)
def test_leap_day_shares_a_season(freq, period):
    index = pd.date_range("1999-07-01", "2005-01-01", freq=freq)
    day = index.day_of_year - 1 - (index.is_leap_year & (index.day_of_year >= 60))
    assert_array_equal(
        seasons(index, period), day if freq == "D" else 24 * day + index.hour
    )


@pytest.mark.parametrize("period", [252, 260, 261, 260.9])
def test_business_year_does_not_drift(period):
    index = pd.date_range("1990-06-01", "2020", freq="B")
    found = seasons(index, period)
    assert not found[1:][np.diff(index.year) > 0].any()
    assert set(found) == set(range(int(period)))


def test_phase_is_the_fraction_of_the_year():
    index = dates("D", 2000)
    phases = read_series(on(index)).calendar.phases(np.arange(2000), 365.25)
    assert_array_equal(phases, (index.day_of_year - 1) / (365 + index.is_leap_year))


@pytest.mark.parametrize("freq", ["MS", "QE", "W", "D", "B", "h", "100ms"])
@pytest.mark.parametrize("period", [5, 11, 30.4375])
def test_a_date_keeps_its_season_wherever_the_series_starts(freq, period):
    index = dates(freq, 90)
    assert_array_equal(seasons(index, period)[13:], seasons(index[13:], period))


@pytest.mark.parametrize(
    "tz",
    ["Europe/Berlin", "dateutil/Europe/Berlin", ZoneInfo("Europe/Berlin"), "+02:00"],
)
def test_hours_across_a_change_of_the_clocks(tz):
    try:
        index = dates("h", 6000, "2021-03-01", tz=tz)
    except AttributeError:
        pytest.skip("this pandas cannot use the installed dateutil's zones")
    calendar = read_series(on(index[:100])).calendar
    assert_array_equal(calendar.seasons(np.arange(6000), 24), index.hour)
    assert_array_equal(calendar.labels(range(6000)).asi8, index.asi8)
    assert read_series(on(index[5000:].tz_convert("UTC")), calendar).start == 5000
    with pytest.raises(ValueError, match="tz_localize"):
        read_series(on(index[:5].tz_localize(None)), calendar)


def test_other_clocks():
    local = dates("6h", 200, "2021-03-01").tz_localize("Europe/Berlin")
    utc = dates("D", 200, "2021-03-01 23:00", tz="UTC").tz_convert("Europe/Berlin")
    no_midnight = dates("D", 200, "2017-10-01").tz_localize(
        "America/Sao_Paulo", nonexistent="shift_forward"
    )
    for index in (local, utc, no_midnight):
        assert read_series(on(index[:150])).calendar.labels(range(200)).equals(index)


@pytest.mark.parametrize(("unit", "later"), [("s", "s"), ("ms", "ms"), ("ns", "us")])
def test_resolution_is_kept_while_it_can_be(unit, later):
    calendar = read_series(on(dates("YS", start="1990", unit=unit))).calendar
    assert calendar.labels([50]).unit == unit
    assert (calendar.labels([500]).unit, calendar.labels([500]).year[0]) == (
        later,
        2490,
    )


def test_dates_out_of_range():
    table = read_series(on([dt.date(1659, month, 1) for month in range(1, 13)]))
    assert table.calendar.labels([12])[0] == pd.Timestamp("1660-01-01")
    assert table.calendar.describe(-1) == "1658-12"
    calendar = read_series(on(dates("YS", tz="Europe/Paris"))).calendar
    with pytest.raises(ValueError, match="fewer steps"):
        calendar.labels([20_000])


def spellings(code):
    periods = pd.period_range("1990", periods=12, freq=code)
    ends = periods.to_timestamp(how="end")
    found = [
        periods,
        periods.to_timestamp(),
        ends,
        ends.normalize(),
        periods.astype(str),
    ]
    return [*found, dates(f"B{code}E", 12, "1990"), dates(f"B{code}S", 12, "1990")]


@pytest.mark.parametrize("code", "MQY")
def test_any_spelling_of_the_grid_is_placed(code):
    for fitted in spellings(code):
        calendar = read_series(on(fitted[2:8])).calendar
        for new in spellings(code):
            assert read_series(on(new[9:10]), calendar).start == 7
            assert read_series(on(new), calendar).start == -2


def test_weeks_as_periods_or_dates():
    sundays = dates("W")
    weeks = sundays.to_period("W")
    for fitted, new in ((sundays, weeks), (weeks, sundays), (weeks, weeks.start_time)):
        assert read_series(on(new[20:]), read_series(on(fitted)).calendar).start == 20


@pytest.mark.parametrize(
    ("fitted", "new"),
    [
        ("MS", dates("D", 1, "2000-01-17")),
        ("MS", dates("D", 3, "2000-01-01")),
        ("MS", dates("QS", 2)),
        ("MS", dates("W")),
        ("MS", pd.period_range("2000", periods=1, freq="Q")),
        ("QS", dates("MS", 1, "2000-02-01")),
        ("QS", dates("MS")),
        ("W", dates("W-MON")),
        ("B", dates("D")),
        ("D", dates("MS")),
        ("D", dates("h")),
        ("D", pd.period_range("2000", periods=1, freq="M")),
        ("h", dates("30min")),
        ("h", dates("D")),
    ],
)
def test_other_grids_are_refused(fitted, new):
    with pytest.raises(ValueError, match="frequency"):
        read_series(on(new), read_series(on(dates(fitted))).calendar)


def test_a_year_between_censuses_is_refused():
    calendar = read_series(on(pd.Index([1950, 1960, 1970], name="year"))).calendar
    with pytest.raises(ValueError, match="1985 is not on the grid"):
        read_series(on(pd.Index([1985], name="year")), calendar)


def at(offsets, unit):
    return pd.Timestamp("2000") + pd.to_timedelta(offsets, unit=unit)


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (dates("MS").repeat(2), "Duplicate dates: 1990-04-01 is in rows 0 and 1"),
        (dates("MS").insert(3, pd.NaT), "Row 3 has no date"),
        (dates("MS").insert(1, pd.Timestamp("1990-04-15")), "irregular.*1990-04-15"),
        (dates("h").insert(1, pd.Timestamp("1990-03-20 00:20")), "irregular.*00:20"),
        (at(np.random.default_rng(0).integers(1, 40, 50).cumsum(), "D"), "irregular"),
        (at(np.random.default_rng(0).random(50).cumsum(), "h"), "irregular"),
        (at([0, 1, 2 * 10**9], "s"), "limit"),
        (at([0, 1, 10**6], "s"), "Only 3 of the 1,000,001 rows"),
    ],
)
def test_dates_without_a_grid_are_refused(index, message):
    with pytest.raises(ValueError, match=message):
        read_series(on(index))


def test_distant_dates_are_refused():
    calendar = read_series(on(dates("s"))).calendar
    with pytest.raises(ValueError, match="limit"):
        read_series(on(dates("s", start="2200")), calendar)


class Holder(Saved):
    pass


@pytest.mark.parametrize(
    "index",
    [
        dates("h", tz="Europe/Paris"),
        dates("BME", name=pd.Timestamp("2000")),
        pd.period_range("1990", periods=9, freq="Q"),
        pd.RangeIndex(5, 50, 5, name=np.int64(3)),
    ],
)
def test_saved_state_is_plain(index):
    table, holder = read_series(on(index).rename(("a", np.int64(1)))), Holder()
    holder.state = table.calendar, table.layout
    saved = pickle.dumps(holder.__getstate__()).replace(b"\x06pandas", b"")
    assert not any(
        word in saved for word in (b"pandas", b"numpy", b"_series", b"zoneinfo")
    )
    assert pickle.loads(pickle.dumps(holder)).state == holder.state
