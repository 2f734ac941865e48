"""A mistyped date is named, and a real outage is not."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import FitFailedWarning

import sktseason as sk

pd = pytest.importorskip("pandas")

RECORDS = [("MS", 120), ("QS", 80), ("W", 200), ("B", 900), ("D", 900), ("h", 900)]
RECORDS += [("min", 900), ("s", 900)]


def record(freq, size):
    dates = pd.date_range(end="2024-11-01", periods=size, freq=freq, unit="s")
    return pd.Series(np.random.default_rng(0).normal(100, 2, size), dates)


def mistyped(y, year, row=-1):
    dates = list(y.index)
    dates[row] = dates[row].replace(year=year)
    return y.set_axis(pd.DatetimeIndex(dates))


def as_long(**series):
    return pd.concat(series, names=["unique_id", "ds"]).rename("y").reset_index()


def model():
    return sk.SARIMAEstimator((1, 0, 0))


@pytest.mark.parametrize(("freq", "size"), RECORDS)
@pytest.mark.parametrize("year", [2204, 2042, 1924])
def test_fit_and_update_name_it_and_the_model_goes_on(freq, size, year):
    y = record(freq, size)
    fitted = model().fit(y[:-3])
    before = fitted.predict(2)
    for slip in (
        lambda: fitted.fit(mistyped(y, year, -5)),
        lambda: fitted.update(mistyped(y[-3:-2], year)),
        lambda: fitted.update(mistyped(y[-3:], year, 1)),
    ):
        with pytest.raises(ValueError, match=str(year)):
            slip()
        assert fitted.predict(2).equals(before)
    expected = model().fit(y[:-3]).update(y[-3:]).predict(2)
    assert fitted.update(y[-3:]).predict(2).equals(expected)


def test_several_slips_and_a_whole_mistyped_month():
    y = record("D", 900)
    several = mistyped(mistyped(mistyped(y, 2042, 5), 2204, 9), 1924, 70)
    month = y.rename(lambda day: day.replace(year=2204) if day in y[-30:] else day)
    for slips in several, month:
        with pytest.raises(ValueError, match=r"row at 2204.* lies far"):
            model().fit(slips)


def test_a_nearer_slip_brings_a_warning():
    with pytest.warns(UserWarning, match="row at 2026-11-01 lies far"):
        model().fit(mistyped(record("MS", 120), 2026))
    y = record("D", 900)
    with pytest.warns(UserWarning, match="row at 2025-04-16 lies far"):
        model().fit(mistyped(y, 2025, -200))


def test_transformers_and_pipelines_are_left_as_they_were():
    y = record("MS", 120)
    steps = [("diff", sk.SeasonalDifferencer(12)), ("model", model())]
    for fitted in sk.SeasonalDifferencer(12), sk.SeasonalPipeline(steps):
        fitted.fit(y[:-1])
        with pytest.raises(ValueError, match="2042-11 lies far"):
            fitted.update(mistyped(y[-1:], 2042))
        fitted.update(y[-1:])


@pytest.mark.parametrize(
    "form", [lambda **s: pd.DataFrame(s), as_long, dict], ids=["wide", "long", "dict"]
)
@pytest.mark.parametrize("rows", [1, 3])
def test_a_panel_refuses_it_in_an_update(form, rows):
    y = record("D", 400)
    panel = sk.PanelForecaster(model()).fit(form(a=y[:-rows], b=y[:-rows]))
    slip = mistyped(y[-rows:], 2042)
    with pytest.raises(ValueError, match="2042-11-01 lies far"):
        panel.update(form(a=slip, b=slip))
    ahead = panel.update(form(a=y[-rows:], b=y[-rows:])).forecast(1)
    assert ahead["b"].mean.index[0] == pd.Timestamp("2024-11-02")


@pytest.mark.parametrize("form", [lambda **s: pd.DataFrame(s), as_long])
def test_a_model_of_several_sites_refuses_it_too(form):
    y = record("MS", 360)
    sites = {"a": y, "b": y.set_axis(y.index[::-1]).sort_index()}
    basin = sk.MultisitePeriodicAR().fit(form(**{k: v[:-2] for k, v in sites.items()}))
    with pytest.raises(ValueError, match="2042-11 lies far"):
        basin.update(form(**{k: mistyped(v[-2:], 2042) for k, v in sites.items()}))
    basin.update(form(**{k: v[-2:] for k, v in sites.items()}))


def test_in_a_long_table_only_its_series_fails():
    y = record("MS", 120)
    counted = y.set_axis(np.arange(120))
    for good, bad, stray in [
        (y, mistyped(y, 2204), "2204"),
        (counted, counted.rename({119: 11_900}), "11900"),
    ]:
        with pytest.warns(FitFailedWarning, match=stray):
            panel = sk.PanelForecaster(model()).fit(as_long(a=good, b=bad))
        assert list(panel.failures_) == ["b"]


def test_every_series_with_the_same_doubtful_times_is_told():
    y = mistyped(record("MS", 120), 2026)
    with pytest.warns(UserWarning, match="lies far"):
        panel = sk.PanelForecaster(model()).fit(as_long(a=y, b=y))
    assert list(panel.warnings_) == ["a", "b"]


@pytest.mark.parametrize(
    ("freq", "size", "outage", "after"),
    [("h", 3000, 720, 1), ("D", 2000, 800, 7), ("MS", 200, 72, 12), ("D", 900, 60, 1)],
)
def test_a_real_outage_is_the_same_as_nan(freq, size, outage, after):
    y = record(freq, size)
    y.iloc[-after - outage : -after] = np.nan
    assert model().fit(y.dropna()).predict(2).equals(model().fit(y).predict(2))
    start = y[: -after - outage]
    skipped = model().fit(start).update(y[-after:])
    filled = model().fit(start).update(y[len(start) :])
    assert_allclose(skipped.predict(2), filled.predict(2))


def test_the_remedy_for_a_real_gap_works():
    y = record("D", 900)
    y = pd.concat([y[:400], y[-1:]])
    with pytest.raises(ValueError, match="asfreq"):
        model().fit(y)
    assert model().fit(y.asfreq("D")).predict(1).index[0] == pd.Timestamp("2024-11-02")


def test_records_of_rare_events_are_not_slips():
    days, rng = pd.date_range("2015", "2024"), np.random.default_rng(0)
    for _ in range(30):
        seen = days[rng.random(len(days)) < rng.uniform(0.35, 0.9)]
        summers = seen[seen.month.isin([6, 7, 8])]
        for dates in seen, summers:
            table = sk._data.read_series(pd.Series(1.0, dates))
            assert table.n_given == len(dates)


@pytest.mark.parametrize("offsets", [[0, 23, 69], [0, 10, 20], [0, 14, 42, 56]])
def test_a_few_dates_do_not_set_a_step_in_silence(offsets):
    dates = pd.Timestamp("2023-01-05") + pd.to_timedelta(offsets, "D")
    y = pd.Series(np.resize([1.0, 2.0], len(dates)), dates)
    with pytest.warns(UserWarning, match="The step is taken to be"):
        sk.SARIMAEstimator((0, 0, 0)).fit(y)
    step = f"{np.gcd.reduce(offsets)}D"
    assert sk.SARIMAEstimator((0, 0, 0)).fit(y.asfreq(step)).converged_


@pytest.mark.parametrize(
    ("freq", "rates"),
    [
        ("h", [0] * 7 + [0.5, 2, 20, 30, 30, 30, 20, 20, 20, 9, 1, 0.3] + [0] * 5),
        ("15min", [0.8]),
        ("B", [0.8]),
        ("W", [0.8]),
        ("ME", [0.8]),
    ],
)
def test_the_remedy_for_absent_zeros_restores_the_series(freq, rates):
    dates = pd.date_range("1950", periods=960, freq=freq)
    y = pd.Series(np.random.default_rng(0).poisson(np.resize(rates, 960)), dates)
    series = y[y > 0]
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        sk.SARIMAEstimator((0, 0, 0)).fit(series)
    (remedy,) = (str(each.message).split("`")[1] for each in heard)
    step = remedy.removeprefix('series.asfreq("').removesuffix('").fillna(0)')
    assert_array_equal(
        series.asfreq(step).fillna(0), y[series.index[0] : series.index[-1]]
    )
