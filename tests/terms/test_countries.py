"""Countries' holidays against the package itself, and which end of a week is dated."""

import datetime
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sktseason import AutoSARIMA, SARIMAEstimator
from sktseason._data import read_series
from sktseason.terms import Holidays
from sktseason.terms._design import settle_terms, term_columns
from sktseason.terms._rows import Rows

pd, holidays = map(pytest.importorskip, ("pandas", "holidays"))

DAYS = pd.date_range("2019", "2023-12-31")
CALENDAR = read_series(pd.Series(0.0, DAYS)).calendar
REMARK = re.compile(
    r"\((observed|estimated|in lieu|substitute)|^(Day off for|Alternative)"
)


def mean(code, **options):
    return SARIMAEstimator((0, 0, 0), terms=Holidays(code, **options))


def noise(index):
    return pd.Series(np.random.default_rng(0).normal(size=len(index)), index)


@pytest.mark.filterwarnings("ignore:Years before")  # from the package's older releases
def test_every_country_marks_each_of_its_days_once(monkeypatch):
    # The years to come are what costs, and other tests have them.
    monkeypatch.setattr("sktseason.terms._holidays._YEARS_AHEAD", 0)
    monkeypatch.setattr("sktseason.terms._holidays.known_years", lambda *_: (1, 9999))
    rows, dates = Rows(CALENDAR, 0, len(DAYS)), DAYS.date
    for code in holidays.list_supported_countries(include_aliases=False):
        (term,) = settle_terms([Holidays(code)], rows, np.zeros(len(DAYS)))
        columns = term_columns([term], rows)
        table = holidays.country_holidays(code, years=range(2018, 2025))
        is_off = DAYS.isin(pd.DatetimeIndex(list(table)))
        assert_array_equal(columns[:, : len(term.days_)].sum(axis=1), is_off, code)
        assert not any(map(REMARK.search, term.days_)), code
        if term.weekend_:
            resting = [table.is_weekend(day) for day in dates[is_off]]
            assert_array_equal(columns[is_off, -1], resting, code)
        plain = holidays.country_holidays(
            code, years=range(2018, 2025), observed=False, language="en_US"
        )
        assert all(name in ";".join(plain.values()) for name in term.days_), code


@pytest.mark.parametrize(
    ("code", "start", "end", "day"),
    [
        ("DE", "2000", "2007", "2008-05-01"),  # two holidays
        ("SA", "2003", "2011", "2012-10-25"),  # on the weekend of the time
        ("AE", "2014", "2022", "2023-12-02"),  # after the weekend moved
        ("MY-03", "2012", "2020", "2021-02-12"),  # on a region's weekend
        ("GG", "2018", "2019", "2020-12-28"),  # days off, in each country's words
        ("AO", "2019", "2024", "2025-12-26"),
        ("JP", "2021", "2022", "2023-01-02"),
    ],
)
def test_a_shop_is_as_quiet_on_any_day_off(code, start, end, day):
    days, (country, _, region) = pd.date_range(start, day), code.partition("-")
    table = holidays.country_holidays(country, region or None)
    X = pd.DataFrame({"weekend": list(map(table.is_weekend, days.date))}, days)
    y = (
        100
        - 40 * (X["weekend"] | np.array([d in table for d in days.date]))
        + noise(days)
    )
    n = len(y[:end])
    ahead = mean(code).fit(X[:n], y[:n]).predict(X[n:])
    assert abs(ahead[day] - 60) < 3


def test_a_shared_day_goes_to_the_stronger_and_windows_do_not_add_up():
    days = pd.date_range("2000", "2007-12-31")
    table = holidays.DE(years=range(2000, 2008), language="en_US")
    ascension = days.isin(pd.DatetimeIndex(table.get_named("Ascension")))
    labour = days.strftime("%m-%d") == "05-01"
    for weak, strong in (ascension, labour), (labour, ascension):
        y = 100 - 10 * weak - 50 * strong + noise(days)
        assert abs(mean("DE").fit(y).predict(130)["2008-05-01"] - 50) < 2
    is_off = pd.Series([day in table for day in days.date], days)
    y = 100 - 40 * (is_off | is_off.shift(1, fill_value=False)) + noise(days)
    ahead = mean("DE", after=1).fit(y).predict(366)
    assert ahead[["2008-05-02", "2008-12-26", "2008-12-27"]].between(58, 62).all()


@pytest.mark.parametrize("model", [mean, lambda code: AutoSARIMA(terms=Holidays(code))])
def test_years_that_the_package_lacks_are_named_each_time(model):
    start = holidays.ES().start_year
    y = noise(pd.date_range(str(start - 1), periods=800))
    for _ in range(2):
        with pytest.warns(UserWarning, match=f"ES's holidays before {start}"):
            model("ES").fit(y)
    end = holidays.LK().end_year
    fitted = model("LK").fit(noise(pd.date_range(end=f"{end}-12-01", periods=1500)))
    assert len(fitted.predict(30)) == 30
    with pytest.warns(UserWarning, match=f"LK's holidays after {end}"):
        fitted.predict(31)


def test_lunar_tables_end_before_their_calendars():
    with pytest.warns(UserWarning, match="IN's holidays before 2001"):
        mean("IN").fit(noise(pd.date_range("1999", "2003")))
    fitted = mean("GY").fit(noise(DAYS))
    last = max(holidays.GY(years=range(2020, 2100)).get_named("Holi", "exact")).year
    steps = (datetime.date(last, 12, 31) - DAYS.date[-1]).days
    assert len(fitted.predict(steps)) == steps
    if datetime.date.today().year < last:
        with pytest.warns(UserWarning, match=f"after {last}"):
            fitted.predict(steps + 1)


@pytest.mark.filterwarnings("ignore:Dropped")  # Christmas and Boxing Day share a week
@pytest.mark.parametrize("weekday", ["SUN", "MON", "SAT"])
@pytest.mark.parametrize("side", ["left", "right"])
def test_the_series_says_which_end_of_a_week_is_dated(weekday, side):
    days = pd.date_range("2012", "2019-12-31")
    table = holidays.GB(years=range(2012, 2020))
    fridays = pd.DatetimeIndex(table.get_named("Good Friday"))
    daily = 100 + 5 * noise(days) + 400 * days.isin(fridays)
    weekly = daily.resample(f"W-{weekday}", closed=side, label=side).sum()[1:-1]
    for calendar in {"Good Friday": fridays}, "GB":
        ahead = mean(calendar).fit(weekly[:"2018"]).predict(30)
        assert (ahead - weekly[ahead.index]).abs().max() < 60


def test_a_rush_before_a_holiday_does_not_move_weeks_that_end_on_friday():
    weeks = pd.date_range("2015", periods=200, freq="W-FRI")
    rows = Rows(read_series(pd.Series(0.0, weeks)).calendar, 0, 200)
    rush = (weeks.month == 12) & weeks.day.isin(range(18, 25))
    values = (noise(weeks) + 50 * rush).to_numpy()
    assert settle_terms([Holidays("US")], rows, values)[0].shift_ == 0


def test_weeks_without_a_clear_holiday_keep_the_usual_reading():
    weeks = pd.date_range("2015", periods=200, freq="W")
    rows = Rows(read_series(pd.Series(0.0, weeks)).calendar, 0, 200)
    for values in np.random.default_rng(0).normal(size=(40, 200)):
        for own in values, values.cumsum():
            assert settle_terms([Holidays("US")], rows, own)[0].shift_ == 0
