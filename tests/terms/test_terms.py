"""The columns that terms make, against pandas and closed forms."""

import datetime
import pickle
import sys

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone

from sktseason._data import read_series
from sktseason.terms import Fourier, Holidays, Intervention, Term, TradingDays, Trend
from sktseason.terms._design import check_terms, settle_terms, term_columns, term_labels
from sktseason.terms._rows import Rows, date_of, locate

DAYS = pd.date_range("2015-01-01", "2022-12-31")
MONTHS = pd.date_range("2015-01-01", periods=96, freq="MS")


def settled(terms, index, values=None):
    values = np.zeros(len(index)) if values is None else values
    calendar = read_series(pd.Series(values, index)).calendar
    return settle_terms(
        check_terms(terms), Rows(calendar, 0, len(values)), values
    ), calendar


def design(terms, index, n_training=None):
    """Return the columns on `index`, of terms settled on its first rows."""
    terms, calendar = settled(terms, index[:n_training])
    columns = term_columns(terms, Rows(calendar, 0, len(index)))
    return pd.DataFrame(columns, index, term_labels(terms))


def marked(column):
    return [str(day.date()) for day in column.index[column > 0]]


def test_a_yearly_cycle_follows_the_calendar():
    angle = 2 * np.pi * (DAYS.day_of_year - 1) / (365 + DAYS.is_leap_year)
    expected = [wave(k * angle) for k in (1, 2, 3) for wave in (np.cos, np.sin)]
    assert_allclose(design(Fourier(365.25, 3), DAYS, 400).T, expected, atol=1e-12)


def test_a_monthly_cycle_follows_the_calendar():
    angle = 2 * np.pi * (DAYS.day - 1) / DAYS.days_in_month
    assert_allclose(
        design(Fourier(30.44, 1), DAYS).iloc[:, 1], np.sin(angle), atol=1e-12
    )


def test_an_undated_cycle_has_any_period_and_no_empty_sine():
    rows = pd.RangeIndex(50)
    expected = np.cos(4 * np.pi * np.arange(50) / 9.7)
    assert_allclose(design(Fourier(9.7, 2), rows)["cos2(9.7)"], expected, atol=1e-12)
    assert list(design(Fourier(4, 2), rows)) == ["cos1(4)", "sin1(4)", "cos2(4)"]


@pytest.mark.parametrize("persistence", [0, 0.9, 1])
@pytest.mark.parametrize("period", [12, 52.18, 365.25])
def test_the_number_of_harmonics_is_found_in_any_noise(period, persistence):
    rng, n = np.random.default_rng(0), int(6 * period)
    angle = 2 * np.pi * np.arange(n) / period
    error = np.sqrt(2 / n) / abs(1 - persistence * np.exp(6j * np.pi / period))
    found = []
    for _ in range(20):
        values = lfilter([1], [1, -persistence], rng.normal(size=n))
        values += 10 * error * (3 * np.cos(angle) + np.sin(3 * angle))
        found.append(settled(Fourier(period), range(n), values)[0][0].harmonics_)
    assert min(found) == 3 and found.count(3) >= 14


def test_harmonics_are_not_spent_on_what_other_terms_explain():
    values = np.random.default_rng(0).normal(size=len(DAYS))
    break_days = DAYS[(DAYS.month == 8) & (DAYS.day < 15)]
    values += np.cos(2 * np.pi * DAYS.day_of_year / 365.25) - 5 * DAYS.isin(break_days)
    assert settled(Fourier(365.25), DAYS, values)[0][0].harmonics_ > 10
    terms = [Fourier(365.25), Holidays({"Break": break_days})]
    assert settled(terms, DAYS, values)[0][0].harmonics_ == 1


def test_trend():
    terms, calendar = settled(Trend(2), MONTHS)
    assert term_columns(terms, Rows(calendar, -2, 1)).tolist() == [
        [-2, 4],
        [-1, 1],
        [0, 0],
    ]


@pytest.mark.parametrize("freq", ["MS", "ME", "BME", "QS", "QE", "QS-FEB", "YE-JUN"])
def test_trading_days(freq):
    index = pd.date_range("2001-01-01", periods=14, freq=freq)
    days = pd.date_range("1999", "2020")
    weekdays = pd.get_dummies(days.day_of_week).set_index(days)
    counts = weekdays.resample(freq.removeprefix("B")).sum()
    counts = counts[counts.index >= index[0]].to_numpy()[:14]
    found = design(TradingDays(), index).to_numpy()
    assert_array_equal(found[:, :6], counts[:, :6] - counts[:, 6:])
    assert np.ptp(found[:, 6] - counts.sum(axis=1)) == 0


def test_public_holidays_past_and_future():
    found = design(Holidays("US"), DAYS, 1100)
    assert marked(found["Thanksgiving Day"])[-2:] == ["2021-11-25", "2022-11-24"]
    christmas = ["2021-12-24", "2021-12-25", "2022-12-25", "2022-12-26"]
    assert marked(found["Christmas Day"])[-4:] == christmas
    assert marked(found["holiday on a weekend"])[-1] == "2022-12-25"
    assert not any("Juneteenth" in name for name in found)


def test_a_region_and_a_window():
    assert "Epiphany" not in design(Holidays("DE"), DAYS)
    found = design(Holidays("DE-BY", before=1, after=2), DAYS)["Epiphany"]
    assert marked(found)[:5] == [f"2015-01-0{day}" for day in "5678"] + ["2016-01-05"]


def test_a_feast_whose_coming_dates_are_estimated_keeps_its_effect():
    days = pd.date_range("2015", "2040-12-31")
    assert "estimated" in str(list(holidays.TR(years=2040, language="en_US").values()))
    assert design(Holidays("TR"), days, 1000).loc["2040", "Eid al-Fitr"].sum() == 3


def test_long_rows_count_their_days_and_hours_take_their_day():
    easter = Holidays({"Easter": ["2018-04-01", datetime.date(2019, 4, 21)]}, 2, 1)
    for index in MONTHS, MONTHS.to_period(), MONTHS + pd.offsets.MonthEnd():
        found = design(easter, index)["Easter"].to_numpy()
        assert {i: n for i, n in enumerate(found) if n} == {38: 2, 39: 2, 51: 4}
    daily = design(easter, DAYS)
    for weeks in (
        daily.resample("W"),
        daily.resample("W-MON", closed="left", label="left"),
    ):
        assert_array_equal(design(easter, weeks.sum().index), weeks.sum())
    hours = pd.date_range("2018-03-20", periods=500, freq="h", tz="Europe/Berlin")
    expected = daily.loc[hours.tz_localize(None).normalize()]
    assert_array_equal(design(easter, hours), expected)
    assert design(Holidays("US"), MONTHS)["Christmas Day"].max() == 1


def test_settled_holidays_need_no_package_for_thirty_years(monkeypatch):
    terms, calendar = settled(Holidays("GB"), DAYS)
    far = term_columns(terms, Rows(calendar, -4000, 20_000))
    good_friday = far[:, term_labels(terms).index("Good Friday")]
    assert good_friday.sum() == 66  # 2004 to 2069
    monkeypatch.setitem(sys.modules, "holidays", None)
    loaded = pickle.loads(pickle.dumps(terms))
    assert_array_equal(
        term_columns(loaded, Rows(calendar, 0, 13_000)), far[4000:17_000]
    )
    with pytest.raises(ImportError, match="pip install holidays"):
        settled(Holidays("FR"), DAYS)


@pytest.mark.parametrize(
    ("shape", "rate", "expected"),
    [
        ("pulse", None, [0, 1, 0, 0]),
        ("step", None, [0, 1, 1, 1]),
        ("ramp", None, [0, 1, 2, 3]),
        ("decay", 0.5, [0, 1, 0.5, 0.25]),
        ("gradual", 0.5, [0, 0.5, 0.75, 0.875]),
    ],
)
def test_shapes(shape, rate, expected):
    found = design(Intervention("2015-02", shape, rate=rate), MONTHS)
    assert_allclose(found.iloc[:4, 0], expected)


@pytest.mark.parametrize(
    ("freq", "when", "label"),
    [
        ("MS", "2016-02-17", "2016-02-01"),
        ("ME", "Feb 2016", "2016-02-29"),
        ("MS", pd.Period("2016Q2"), "2016-04-01"),
        ("QE", "2016Q2", "2016-06-30"),
        ("YS-OCT", 2017, "2017-10-01"),
        ("YE", "2017", "2017-12-31"),
        ("D", np.datetime64("2016-01-09"), "2016-01-09"),
        ("D", pd.Timestamp("2016-01-09 23:00", tz="US/Pacific"), "2016-01-09"),
        ("B", datetime.date(2016, 1, 9), "2016-01-11"),
        ("W", "2016-01-12", "2016-01-17"),
        ("W-MON", "2016-01-12", "2016-01-11"),
        ("h", "2016-01-02 05:30", "2016-01-02 05:00"),
    ],
)
def test_an_event_falls_in_the_row_that_holds_it(freq, when, label):
    index = pd.date_range("2016-01-01", periods=40, freq=freq)
    found = design(Intervention(when, "pulse"), index).iloc[:, 0]
    assert list(found.index[found > 0]) == [pd.Timestamp(label)]


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2021-10-30 20:00", periods=12, freq="h", tz="Europe/Paris"),
        pd.date_range("2021-03-27 20:00", periods=12, freq="h", tz="Europe/Paris"),
        pd.date_range("2021-01-01", periods=12, freq="h", tz="Asia/Kolkata"),
        pd.date_range("2021-01-01 09:00", periods=12, freq="D", tz="US/Eastern"),
        *(
            pd.date_range("2001", periods=12, freq=freq)
            for freq in ("250ms", "3D", "B", "2W", "SMS", "SME", "QE", "YS-JUL", "5YS")
        ),
        *(pd.period_range("2001", periods=12, freq=f) for f in ("W-MON", "Q-NOV", "Y")),
        pd.RangeIndex(100, 124, 2),
    ],
    ids=lambda index: str(getattr(index, "freqstr", "rows")),
)
def test_the_date_of_a_row_leads_back_to_it(index):
    _, calendar = settled(None, index)
    assert [locate(date_of(i, calendar), calendar) for i in range(12)] == [*range(12)]


def test_terms_are_values():
    dates = {
        "Fair": pd.to_datetime(["2016-05-01"]),
        "Fete": np.array(["2016"], "M8[D]"),
    }
    terms = [Fourier(7), Fourier(7, 2), Trend(), TradingDays(), Holidays(dates)]
    terms += [Holidays("US"), Intervention("2016", "decay"), Intervention("2016")]
    for copies in clone(terms), pickle.loads(pickle.dumps(terms)):
        assert copies == terms and len({*copies, *terms}) == len(terms)
    assert clone(terms[0]).set_params(harmonics=2) == terms[1]
    assert b"sktseason.terms._" not in pickle.dumps(terms)


def test_settling_leaves_the_users_term_alone_and_keeps_its_own_dates():
    dates = {"Fair": ["2016-05-01"]}
    term = Holidays(dates)
    (own,), _ = settled(term, DAYS)
    dates["Fair"].append("2017-05-01")
    assert not hasattr(term, "days_") and own.calendar == {"Fair": ["2016-05-01"]}


class Given(Term):
    def __init__(self, result):
        self.result = result

    def columns(self, rows):
        return self.result


@pytest.mark.parametrize(
    ("terms", "index", "message"),
    [
        (Fourier, DAYS, "Call it"),
        ([[Trend()]], DAYS, "flat list"),
        ("US", DAYS, "must be a term"),
        ([Trend()] * 501, DAYS, "limit of 500"),
        ([Fourier(1000, 200)] * 6, DAYS, "limit of 2,000"),
        (Fourier(1), DAYS, "2 or more"),
        (Fourier("year"), DAYS, "number of rows"),
        (Fourier(7, 4), DAYS, "at most 3"),
        (Fourier(7, "all"), DAYS, "auto"),
        (Fourier(1000, 201), DAYS, "limit of 200"),
        (Trend(0), DAYS, "1 or more"),
        (Trend(6), DAYS, "limit of 5"),
        (TradingDays(), DAYS, "period of 7"),
        (Holidays("US"), range(9), "needs dates"),
        (Holidays("Narnia"), DAYS, "no calendar"),
        (Holidays("US-ZZ"), DAYS, "no calendar"),
        (Holidays(["2016-01-01"]), DAYS, "mapping from names"),
        (Holidays(holidays.US(years=2016)), DAYS, "pass its code"),
        (Holidays({"Fair": ["1/2/2016"]}), DAYS, "year first"),
        (Holidays({"Fair": [pd.NaT]}), DAYS, "year first"),
        (Holidays("US", before=-1), DAYS, "0 or more"),
        (Intervention("2016", "jump"), DAYS, "must be one of"),
        (Intervention("2016", rate=0.5), DAYS, "has no rate"),
        (Intervention("2016", "decay", rate=1), DAYS, "between 0 and 1"),
        (Intervention(2016), DAYS, "not the number"),
        (Intervention("2016-01"), range(9), "number of the row"),
        (Intervention("2016-02-30"), DAYS, "year first"),
        (Given(np.zeros((9, 2))), range(9), "one column for each name"),
        (Given(np.full(9, np.nan)), range(9), "NaN or infinity at row 0"),
    ],
)
def test_refusals(terms, index, message):
    with pytest.raises((TypeError, ValueError), match=message):
        design(terms, index)
