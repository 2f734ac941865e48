"""Holidays, short weeks and opening hours, checked against pandas' own offsets."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sktseason as sk
from sktseason._data import read_series
from sktseason._data.containers.slices import moved, position_of

pd = pytest.importorskip("pandas")
offsets = pd.offsets

HOLIDAYS = ["2023-12-25", "2023-12-26", "2024-01-01", "2024-01-06", "2024-02-29"]
DECLARED = {
    "holidays": offsets.CustomBusinessDay(holidays=HOLIDAYS),
    "every other day": offsets.CustomBusinessDay(2, holidays=HOLIDAYS),
    "three days": offsets.CustomBusinessDay(weekmask="Mon Wed Fri", holidays=HOLIDAYS),
    "Sunday to Thursday": offsets.CustomBusinessDay(weekmask="Mon Tue Wed Thu Sun"),
    "month ends": offsets.CustomBusinessMonthEnd(holidays=HOLIDAYS),
    "month starts": offsets.CustomBusinessMonthBegin(holidays=HOLIDAYS),
    "office": offsets.BusinessHour(),
    "every 3 hours": offsets.BusinessHour(3),
    "half an hour over": offsets.BusinessHour(start="09:30", end="16:00"),
    "night shift": offsets.BusinessHour(start="22:00", end="06:00"),
    "lunch": offsets.CustomBusinessHour(
        start=["08:00", "13:00"], end=["12:00", "17:00"], holidays=HOLIDAYS
    ),
}


def on(index):
    return pd.Series(np.random.default_rng(0).normal(size=len(index)), index)


def within(freq, keep, days=42, **options):
    """Return the moments of a regular grid that pass a test."""
    first = pd.Timestamp("2024-03-04")
    index = pd.date_range(first, first + pd.Timedelta(days=days), freq=freq, **options)
    return pd.DatetimeIndex(index[keep(index)], freq=None)


def office(index):
    return (index.day_of_week < 5) & (index.hour >= 9) & (index.hour < 17)


def nights(index):
    shifted = index.tz_localize(None) - pd.Timedelta(hours=22)
    return (shifted.day_of_week < 5) & (shifted.hour < 8)


# The spacing, which moments are open, and the rows in a day and in a week.
INFERRED = {
    "office": ("h", office, (8, 40)),
    "five minutes": ("5min", office, (96, 480)),
    "daylight": ("30min", lambda i: (i.hour >= 6) & (i.hour < 20), (28, 196)),
    "lunch": ("h", lambda i: office(i) & (i.hour != 12), (7, 35)),
    "six days": ("h", lambda i: (i.day_of_week < 6) & (i.hour >= 10), (14, 84)),
    "three readings": ("h", lambda i: i.hour.isin([7, 12, 21]), (3, 21)),
    "night shift": ("h", nights, (8, 40)),
    "no weekends": ("h", lambda i: i.day_of_week < 5, (24, 120)),
    "market day": ("h", lambda i: office(i) & (i.day_of_week == 2), (8,)),
    "three days": ("D", lambda i: i.day_of_week.isin([0, 2, 4]), (3,)),
    "four days": ("D", lambda i: i.day_of_week < 4, (4,)),
    "weekends": ("D", lambda i: i.day_of_week > 4, (2,)),
}


@pytest.mark.parametrize("n", [1, 30])
@pytest.mark.parametrize("tz", [None, "Asia/Tokyo"])
@pytest.mark.parametrize("name", DECLARED)
def test_declared_frequency_is_continued(name, tz, n):
    freq = DECLARED[name]
    first = freq.rollforward(pd.Timestamp("2023-12-18"))
    index = pd.date_range(first, periods=90, freq=freq, tz=tz)
    table = read_series(on(index[:n])[::-1])
    calendar = table.calendar
    assert len(table.values) == n
    pd.testing.assert_index_equal(calendar.labels(range(90)), index)
    assert calendar.labels(range(90)).freq == freq
    assert moved(calendar, 50).labels([0])[0] == index[50]
    assert read_series(on(index[[60, 61, 63]]), calendar).start == 60


@pytest.mark.parametrize("lost", [0, 0.1])
@pytest.mark.parametrize("tz", [None, "America/New_York"])
@pytest.mark.parametrize("name", INFERRED)
def test_schedule_is_found_and_continued(name, tz, lost):
    freq, keep, cycles = INFERRED[name]
    index = within(freq, keep, 70, tz=tz)
    n = 3 * len(index) // 4
    kept = np.random.default_rng(1).random(n) >= lost
    kept[[0, -1]] = True
    table = read_series(on(index[:n][kept]))
    calendar = table.calendar
    assert_array_equal(np.isfinite(table.values[:, 0]), kept)
    assert calendar.labels(range(len(index))).equals(index)
    assert calendar.cycles() == pytest.approx((*cycles, cycles[-1] * 365.25 / 7))
    assert calendar.default_period() == cycles[0]
    assert read_series(on(index[n:]), calendar).start == n
    local = index.tz_localize(None).as_unit("s").asi8
    assert_array_equal(calendar.local_seconds(np.arange(len(index))), local)


def test_missing_values_are_not_taken_for_closures():
    rng = np.random.default_rng(0)
    hours = pd.date_range("2024-03-04", periods=24 * 20, freq="h")
    for _ in range(300):
        start, n = rng.integers(0, 168), rng.integers(30, 300)
        kept = rng.random(n) > rng.choice([0, 0.1, 0.3])
        outage = rng.integers(2, n - 12)
        kept[outage : outage + rng.integers(1, min(60, n // 3))] = False
        assert read_series(on(hours[start : start + n][kept])).calendar.kind == "ticks"


def test_one_stray_time_makes_no_schedule():
    hours = pd.date_range("2024", periods=1000, freq="h")
    with pytest.raises(ValueError, match=r"irregular.*00:20"):
        read_series(on(hours.insert(1, pd.Timestamp("2024-01-01 00:20"))))


def test_closed_day_without_a_frequency_is_a_gap():
    index = within("h", office)
    table = read_series(on(index[index.day != 29]))
    assert_array_equal(np.isnan(table.values[:, 0]), index.day == 29)


def test_seasons_follow_the_clock_past_a_holiday():
    index = pd.date_range("2023-12-18 08:00", periods=3000, freq=DECLARED["lunch"])
    calendar, rows = read_series(on(index[:9])).calendar, np.arange(3000)
    slot = index.hour - 8 - (index.hour > 12)
    assert_array_equal(calendar.seasons(rows, 8), slot)
    assert_array_equal(calendar.seasons(rows, 40), 8 * index.day_of_week + slot)
    year = calendar.cycles()[-1]
    passed = (index.day_of_year - 1 + index.hour / 24) / (365 + index.is_leap_year)
    assert_allclose(calendar.phases(rows, year), passed)
    before = np.busday_count(index.values.astype("M8[Y]"), index.values.astype("M8[D]"))
    assert_array_equal(
        calendar.seasons(rows, year), np.minimum(8 * before + slot, 2086)
    )
    assert calendar.describe(40) == "2023-12-27 08:00"
    assert position_of("2023-12-27", calendar, "first") == 40


@pytest.mark.parametrize(
    ("name", "date", "words"),
    [
        ("holidays", "2023-12-25", "except on holidays"),
        ("three days", "2023-12-19", "Mon Wed Fri"),
        ("lunch", "2023-12-19 12:00", "08:00 to 11:00 and from 13:00 to 16:00"),
    ],
)
def test_a_closed_time_is_refused(name, date, words):
    index = pd.date_range("2023-11-01 08:00", periods=9, freq=DECLARED[name])
    with pytest.raises(ValueError, match=f"{date} is not on the grid.*{words}"):
        read_series(on(pd.DatetimeIndex([date])), read_series(on(index)).calendar)


def test_trading_days_are_forecast_from_their_own_rows():
    days = pd.date_range(end="2024-01-03", periods=100, freq=DECLARED["holidays"])
    X = on(days).to_frame("a")
    y = 2 * X.a + np.random.default_rng(1).normal(size=100)
    plain = sk.SARIMAEstimator((1, 0, 0)).fit(X.to_numpy()[:-8], y.to_numpy()[:-8])
    for target in (y[:-8], y[:-8].set_axis(list(days[:-8]))):
        found = sk.SARIMAEstimator((1, 0, 0)).fit(X[:-8], target).forecast(8, X[-8:])
        assert found.mean.index.equals(days[-8:])
        assert_allclose(found.mean, plain.forecast(8, X.to_numpy()[-8:]).mean)


@pytest.mark.parametrize(
    "model",
    [sk.PeriodicAR(1, period=40), sk.DeseasonalizedARMA(period=40)],
    ids=lambda model: type(model).__name__,
)
def test_models_keep_to_the_week_through_holidays(model):
    index = pd.date_range("2023-08-01 08:00", periods=1300, freq=DECLARED["lunch"])
    pattern = 10.0 * index.day_of_week + index.hour
    y = pattern.to_numpy() + 0.01 * on(index)
    model = pickle.loads(pickle.dumps(model.fit(y[:900]))).update(y[900:1150])
    ahead = model.forecast(150).mean
    assert ahead.index.equals(index[1150:])
    assert_allclose(ahead, pattern[1150:], atol=0.05)
    assert model.simulate(150).index.equals(index[1150:])


def test_backtests_and_panels_keep_the_schedule():
    index = within("h", office, 21)
    y = index.hour.to_numpy() + 0.01 * on(index)
    model = sk.SARIMAEstimator((0, 0, 0), (0, 1, 0, None))
    assert sk.backtest(model, y, steps=10, first=-12).overall["mae"] < 0.05
    ahead = sk.PanelForecaster(model).fit(y[:-10].to_frame("a")).predict(10)
    assert ahead.index.equals(index[-10:])
    assert_allclose(ahead["a"], index.hour[-10:], atol=0.05)


def test_seasons_are_named_on_an_axis():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    from sktseason._drawing.axis import season_axis

    ax, calendar = figure.subplots(), read_series(on(within("h", office))).calendar
    season_axis(ax, calendar, 8)
    assert [t.get_text() for t in ax.get_xticklabels()][::7] == ["09:00", "16:00"]
    season_axis(ax, calendar, 40)
    assert (ax.get_xticks()[-1], ax.get_xticklabels()[-1].get_text()) == (32, "Fri")


@pytest.mark.parametrize(
    ("freq", "cycles"),
    [
        ("h", (24, 168, 8766)),
        ("D", (7, 365.25)),
        ("B", (5, 365.25 * 5 / 7)),
        ("W", (365.25 / 7,)),
        ("MS", (12,)),
        ("YS", ()),
    ],
)
def test_cycles_of_plain_grids(freq, cycles):
    index = pd.date_range("2000", periods=30, freq=freq)
    assert read_series(on(index)).calendar.cycles() == pytest.approx(cycles)
