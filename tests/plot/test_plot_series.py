"""Series with symbols or in pairs, cross-correlations, and the further residual pictures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktseason import SARIMAEstimator, plot, stats
from sktseason.datasets import load_airline

pytest.importorskip("pandas")
pytest.importorskip("matplotlib").use("Agg")

Y = load_airline()


@pytest.fixture(autouse=True)
def closed():
    yield
    pytest.importorskip("matplotlib.pyplot").close("all")


def test_each_value_has_its_seasons_symbol():
    ax = plot.plot_series(Y[3:9].mask(Y.iloc[4] == Y), symbols=True, lmbda=0)
    assert [text.get_text() for text in ax.texts] == list("AJJAS")
    assert ax.texts[0].get_position()[1] == pytest.approx(np.log(Y.iloc[3]))
    ax = plot.plot_series(Y.to_numpy()[:4], symbols=True, period=3)
    assert [text.get_text() for text in ax.texts] == list("0120")
    with pytest.raises(ValueError, match="limit is 2,000"):
        plot.plot_series(np.arange(3000), symbols=True, period=4)


def test_a_second_series_has_its_own_scale_and_dates():
    other = (1 / Y["1955":]).rename("$a$")
    left, right = plot.plot_series(Y, other).figure.axes
    left.figure.canvas.draw()
    assert_allclose(right.lines[0].get_ydata(), other)
    assert right.lines[0].get_xydata()[0, 0] == left.lines[0].get_xydata()[72, 0]
    assert right.get_ylabel() == r"\$a\$"
    with pytest.raises(ValueError, match="One series has dates"):
        plot.plot_series(Y, Y.to_numpy())


def test_cross_correlations_are_drawn_at_their_lags():
    x = np.random.default_rng(0).normal(size=300)
    ax = plot.plot_ccf(x, np.roll(x, -3), 5, level=0.9999)
    assert_allclose(ax.lines[1].get_xydata(), [[-3, 1]], atol=0.03)


def test_the_histogram_and_the_ljung_box_test_by_lag():
    model = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=0).fit(Y)
    *_, histogram, by_lag = plot.plot_diagnostics(model, 20, full=True)
    assert sum(
        bar.get_width() * bar.get_height() for bar in histogram.patches
    ) == pytest.approx(1)
    expected = [[lag, stats.ljung_box(model, lag).pvalue] for lag in range(3, 21)]
    assert_allclose(by_lag.lines[0].get_xydata(), expected)


def test_the_profile_gives_the_share_of_the_variance():
    share = Y.groupby(Y.index.month).transform("mean").var() / Y.var()
    ax = plot.plot_seasonal_profile(Y, mean_harmonics="full")[0]
    assert ax.get_title("left") == f"Seasonal mean: {share:.0%} of the variance"
