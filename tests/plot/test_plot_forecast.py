"""The fan chart and the simulated paths draw the right numbers at the right times."""

import subprocess
import sys

import numpy as np
import pytest
from drawn import artist, band, good_manners, legend_covers_nothing, plt, ticks  # noqa: F401
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sktseason import (
    AutoSARIMA,
    BoxCoxTransformer,
    DeseasonalizedARMA,
    FullSample,
    PeriodicAR,
    PeriodicARMA,
    SARIMAEstimator,
    SeasonalDifferencer,
    aic_scorer,
    forecast,
    simulate,
)
from sktseason.datasets import load_airline
from sktseason.plot import plot_paths

pd = pytest.importorskip("pandas")
Y = load_airline()
VALUES = Y.to_numpy()
PIPE = make_pipeline(BoxCoxTransformer(0), SeasonalDifferencer(12), SARIMAEstimator())


def fan(y, steps=3, **options):
    return SARIMAEstimator((0, 1, 1)).fit(y).forecast(steps).plot(**options)


@pytest.mark.parametrize(
    "model",
    [
        SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=0),
        DeseasonalizedARMA((1, 0)),
        PeriodicAR(),
        PeriodicARMA((1, 0)),
        AutoSARIMA(p=0, P=0),
        PIPE,
        GridSearchCV(
            PIPE,
            {"seasonaldifferencer__d": [0, 1]},
            scoring=aic_scorer,
            cv=FullSample(),
        ),
    ],
    ids=lambda model: type(model).__name__,
)
def test_history_forecast_and_paths_are_in_original_units(model):
    ahead = forecast(model.fit(Y), 24)
    ax = ahead.plot(n_past=len(Y))
    assert_allclose(artist(ax, "Observed").get_ydata(), Y)
    assert_array_equal(artist(ax, "Observed").get_xdata(), Y.index)
    assert_allclose(artist(ax, "Forecast mean").get_ydata()[1:], ahead.mean)
    assert_array_equal(artist(ax, "Forecast mean").get_xdata()[1:], ahead.mean.index)
    for level in (0.8, 0.95):
        assert_allclose(band(ax, f"{level:.0%} interval")[:, 1:], ahead.interval(level))
    assert ax.get_ylabel() == "passengers"
    paths = simulate(model, 6, 5, random_state=0)
    ax = plot_paths(paths, model, max_paths=3)
    past, *drawn = ax.lines
    assert_allclose(past.get_ydata(), Y.iloc[-60:])
    assert_allclose([line.get_ydata() for line in drawn], paths[[1, 2, 0]].T)
    assert_array_equal(drawn[0].get_xdata(), paths.index)
    assert drawn[0].get_label() == "3 of 5 paths"


def test_options():
    ahead = SARIMAEstimator((0, 1, 1), lmbda=0).fit(Y.iloc[:-5]).forecast(5)
    _, given = plt.subplots()
    options = {"n_past": 7, "point": "median", "legend": False}
    assert ahead.plot(given, level=0.5, actual=VALUES[-5:], **options) is given
    assert len(plt.get_fignums()) == 1
    assert given.get_legend() is None
    assert_array_equal(artist(given, "Observed").get_ydata(), VALUES[-12:-5])
    assert_allclose(artist(given, "Forecast median").get_ydata()[1:], ahead.median)
    assert_allclose(band(given, "50% interval")[:, 1:], ahead.interval(0.5))
    assert_array_equal(artist(given, "Actual").get_xdata(), Y.index[-5:])
    assert_array_equal(artist(given, "Actual").get_ydata(), VALUES[-5:])
    assert len(ahead.plot(n_past=0).lines) == 1


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"level": 95}, ValueError, "say 0.95"),
        ({"n_past": -1}, ValueError, "n_past"),
        ({"point": "mode"}, ValueError, "point"),
        ({"actual": ["n/a"]}, ValueError, "n/a"),
        ({"ax": 0.9}, TypeError, "Axes"),
    ],
)
def test_bad_options_leave_no_figure(options, error, words):
    with pytest.raises(error, match=words):
        fan(Y, **options)
    assert not plt.get_fignums()


@pytest.mark.parametrize("size", [(8, 4), (3, 2.5)])
def test_the_legend_covers_nothing(size):
    ax = fan(VALUES[::-1], 40, ax=plt.subplots(figsize=size)[1])
    assert legend_covers_nothing(ax)


def test_every_kind_of_time():
    def times(y):
        return artist(fan(y, n_past=len(y)), "Observed").get_xdata()

    assert_array_equal(times(VALUES), np.arange(144))
    years = np.arange(1801, 1945)
    assert_array_equal(times(pd.Series(VALUES, years)), years)
    assert_array_equal(times(Y.to_period()), Y.index)
    assert_array_equal(times(Y.iloc[::-1]), Y.index)
    for step in ("h", "D", "B", "250ms"):
        local = pd.date_range("2021-03-26", periods=144, freq=step, tz="Europe/Paris")
        assert_array_equal(times(pd.Series(VALUES, local)), local.tz_convert(None))
    brief = pd.date_range("2021", periods=144, freq="10ns")
    assert_allclose(times(pd.Series(VALUES, brief)), 1e-8 * np.arange(144))


def test_ticks_are_in_local_time():
    local = pd.date_range("2021-01-01", periods=144, freq="h", tz="Asia/Kolkata")
    ax = fan(pd.Series(VALUES, local), n_past=3)
    assert ax.get_xlabel() == "Time (Asia/Kolkata)"
    places = ax.convert_xunits(local[-2:].tz_convert(None).to_numpy())
    assert {"22:00", "23:00"} == {ax.format_xdata(x)[-8:-3] for x in places}


def test_polars_dates():
    pl = pytest.importorskip("polars")
    ax = fan(pl.DataFrame({"month": Y.index.to_numpy(), "sales": VALUES}), 72)
    assert_array_equal(artist(ax, "Observed").get_xdata(), Y.index)
    assert ax.get_ylabel() == "sales"
    model = PeriodicAR().fit(pl.DataFrame({"month": Y.index.to_numpy(), "y": VALUES}))
    line = plot_paths(model.simulate(2, 1, random_state=0), model).lines[-1]
    assert_array_equal(line.get_xdata(), np.array(["1961-01", "1961-02"], "M8[us]"))


def test_years_past_9999_are_numbers():
    ax = fan(Y, 12 * 9000)
    assert ax.get_xlabel() == "Year"
    assert artist(ax, "Forecast mean").get_xdata()[-1] == pytest.approx(10961, abs=0.1)
    assert "10000" in ticks(ax)


def test_gaps_break_the_line_and_a_lone_value_is_a_dot():
    line = artist(fan(Y.drop(Y.index[[100, 102, 103]]), 72), "Observed")
    assert np.flatnonzero(np.isnan(line.get_ydata())).tolist() == [100, 102, 103]
    assert np.flatnonzero(line.get_markevery()).tolist() == [101]


def test_one_step_is_visible():
    ahead = SARIMAEstimator().fit(VALUES).forecast(1)
    ax = ahead.plot()
    (bar,) = artist(ax, "95% interval").get_segments()
    assert_allclose(bar[:, 1], np.ravel(ahead.interval()))
    assert artist(ax, "Forecast mean").get_marker() == "o"


def test_a_constant_series():
    ax = fan(np.full(20, 7.0))
    assert_allclose(band(ax, "95% interval"), 7)
    assert legend_covers_nothing(ax)


def test_infinite_limits_and_paths_run_off_the_chart():
    model = SARIMAEstimator((0, 1, 0), lmbda=-1).fit(Y)
    with pytest.warns(UserWarning, match="negative Box-Cox"):
        ahead = model.forecast(100)
    assert np.isinf(ahead.interval()[1].iloc[-1])
    ax = ahead.plot()
    lower, upper = band(ax, "95% interval")
    assert_allclose(lower[1:], ahead.interval()[0])
    assert Y.max() < ax.get_ylim()[1] < 3 * Y.max() < upper[-1] < np.inf
    assert legend_covers_nothing(ax)
    paths = np.array([[400, 410], [np.inf, 420], [500, 430]])
    ax = plot_paths(paths, VALUES)
    assert artist(ax, "One of them").get_ydata()[1] > ax.get_ylim()[1]
    assert ax.get_ylim()[1] < 3 * Y.max()


def test_a_long_series_is_thinned_and_keeps_its_extremes():
    y = np.random.default_rng(0).normal(size=200_000)
    y[[12_345, 150_001]], y[50_000:60_000] = (40, -50), np.nan
    ax = SARIMAEstimator((0, 0, 0)).fit(y).forecast(2).plot(n_past=len(y))
    x, drawn = artist(ax, "Observed").get_data()
    assert len(x) < 21_000
    assert {0, 12_345, 150_001, 199_999} <= set(x)
    assert_array_equal(drawn, y[x])
    assert np.isnan(drawn).any()


def test_a_name_is_not_mathematics():
    ax = fan(Y.rename(r"US$ \frac A$"))
    ax.figure.canvas.draw()
    assert ax.get_ylabel() == r"US\$ \frac A\$"


@pytest.mark.parametrize("step", ["MS", "h"])
def test_sharing_axes_with_pandas(step):
    y = pd.Series(
        VALUES, pd.date_range("2001", periods=144, freq=step, tz="Asia/Tokyo")
    )
    model = SARIMAEstimator().fit(y.iloc[:-24])
    ax = model.forecast(24).plot()
    y.iloc[-24:].plot(ax=ax)
    forecast_x = artist(ax, "Forecast mean").get_xydata()[1:, 0]
    assert_array_equal(ax.lines[-1].get_xydata()[:, 0], forecast_x)
    ax = y.iloc[:-24].plot(ax=plt.subplots()[1])
    model.forecast(24).plot(ax, n_past=0)
    x = artist(ax, "Forecast mean").get_xydata()[:, 0]
    assert x[0] == ax.lines[0].get_xydata()[-1, 0] + 1
    assert ax.get_xlim()[1] >= x[-1]


def test_paths_alone():
    ax = plot_paths([3.0, 1.0, 2.0])
    assert artist(ax, "Simulated path").get_xydata().tolist() == [
        [0, 3],
        [1, 1],
        [2, 2],
    ]
    paths = PeriodicAR().fit(Y).simulate(24, 4, random_state=0)
    ax = plot_paths(paths)
    assert_array_equal(artist(ax, "4 paths").get_xdata(), paths.index)
    assert legend_covers_nothing(ax)


def test_matplotlib_is_imported_on_use():
    code = (
        "import sys; sys.modules['matplotlib'] = sys.modules['pandas'] = None\n"
        "from sktseason.plot import plot_paths; plot_paths([1, 2])"
    )
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    )
    assert "ImportError: A picture needs matplotlib" in result.stderr


@pytest.mark.parametrize("steps", [1, 2, 3, 12, 200])
def test_the_forecast_has_a_quarter_of_the_picture(steps):
    y = np.random.default_rng(0).normal(size=1000)
    left, right = SARIMAEstimator((1, 0, 0)).fit(y).forecast(steps).plot().get_xlim()
    assert steps / (right - left) >= 0.25
    assert left < len(y) - 2


def test_filled_gaps_are_not_called_a_forecast():
    model = SARIMAEstimator((1, 0, 0)).fit(load_airline())
    for past in model.smooth(), model.smooth().total(12):
        assert artist(past.plot(), "Smoothed mean")
    assert artist(model.forecast(4).total(2).plot(), "Forecast mean")
