import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from panel_data import airline, long, monthly, wide, with_regressors
from sklearn.exceptions import FitFailedWarning

from sktseason import PanelForecaster, SARIMAEstimator, backtest
from sktseason.terms import Fourier, Intervention

pd = pytest.importorskip("pandas")

WALK = SARIMAEstimator((0, 1, 0))


def own(table, name):
    return table[table.unique_id == name].drop(columns="unique_id")


@pytest.mark.parametrize(
    "options",
    [
        {"stride": 9},
        {"first": -7, "stride": 2, "refit": 2, "level": [0.5, 0.9], "point": "median"},
        {"first": "2004-11", "stride": 4, "refit": False, "window": 30, "period": 3},
    ],
)
def test_each_series_has_the_windows_and_scores_that_it_has_alone(options):
    table = long(3).drop([0, 1, 2, 80, 175, 178, 179]).sample(frac=1, random_state=0)
    model = SARIMAEstimator((0, 1, 1), terms=[Fourier(12, 1)], floor=50)
    found = backtest(PanelForecaster(model, batch_size=2), table, steps=2, **options)
    for name, scores in found.by_series.set_index("unique_id").iterrows():
        alone = backtest(model, own(table, name), steps=2, **options)
        assert scores.to_dict() == pytest.approx(alone.overall, rel=1e-6)
        rows = own(found.forecasts, name).reset_index(drop=True)
        pd.testing.assert_frame_equal(rows, alone.forecasts, rtol=1e-6)
    errors = found.forecasts.eval("abs(actual - forecast)")
    assert found.overall["n"] == errors.count()
    assert found.overall["rmse"] == pytest.approx((errors**2).mean() ** 0.5)
    assert_allclose(found.by_lead["mae"], errors.groupby(found.forecasts.lead).mean())


def test_a_random_walk_by_hand_in_every_form():
    table = wide(2, 10)
    expected = table.diff().abs()[-3:].mean()
    for given in (table, table.to_numpy(), dict(table.items()), long(2, 10)):
        found = backtest(PanelForecaster(WALK), given, steps=1, first=-3, period=1)
        assert_allclose(found.by_series["mae"], expected)
    assert "2 series, 0 failed, 6 origins" in repr(found)


def test_regressors_and_categories():
    table, model = with_regressors()[0], SARIMAEstimator((1, 0, 0))
    found = backtest(PanelForecaster(model), table, steps=2, first=-4)
    rows = own(table, "s1").set_index("ds")
    alone = backtest(model, rows.drop(columns="y"), rows.y, steps=2, first=-4)
    assert_allclose(own(found.forecasts, "s1").forecast, alone.forecasts.forecast)


def test_one_bad_series_costs_the_others_nothing():
    good = dict(enumerate(monthly(2).T))
    flat = np.r_[np.zeros(57), 1, 2, 3]
    options = {"steps": 1, "first": -3, "refit": False}
    with pytest.warns(FitFailedWarning, match="1 of 3 series could not be backtested"):
        found = backtest(PanelForecaster(airline()), {"new": [1, 2], **good}, **options)
    assert "no origin" in found.failures["new"]
    assert list(found.by_series["n"]) == [0, 3, 3]
    expected = backtest(PanelForecaster(airline()), good, **options).overall
    assert found.overall == expected
    with pytest.warns(UserWarning, match="'flat': the naive forecast has no error"):
        found = backtest(PanelForecaster(WALK), {"flat": flat, **good}, **options)
    mase = found.by_series["mase"]
    # Its later origins have the scales 1/57 and 2/58, and each an error of 1.
    assert mase[0] == np.inf
    assert found.overall["mase"] == pytest.approx((57 + 29 + 3 * mase[1:].sum()) / 8)
    with pytest.raises(ValueError, match=r"All the series.*no origin"):
        backtest(PanelForecaster(WALK), good, steps=99)
    with pytest.raises(ValueError, match="no y"):
        backtest(PanelForecaster(WALK), good, flat, steps=1)


def test_jobs_change_nothing_and_the_bar_counts_series(capsys):
    pytest.importorskip("tqdm")

    panel, options = PanelForecaster(airline()), {"steps": 2, "first": -3}
    with joblib.parallel_config("threading"):
        found = backtest(panel, wide(3), n_jobs=2, verbose=True, **options)
    assert "3/3" in capsys.readouterr().err
    assert_array_equal(found.forecasts, backtest(panel, wide(3), **options).forecasts)


def test_an_event_keeps_its_row_in_a_moving_window():
    y = np.random.default_rng(0).normal(size=40) + 100 * (np.arange(40) >= 30)
    model = SARIMAEstimator((0, 0, 0), terms=[Intervention(30)])
    options = {"steps": 1, "first": -3, "window": 15}
    expected = [y[30:origin].mean() for origin in (37, 38, 39)]
    labelled = pd.Series(y[5:], range(5, 40))
    for arguments in ([y], [None, y], [pd.Series(y)], [labelled]):
        found = backtest(model, *arguments, **options)
        assert_allclose(found.forecasts["forecast"], expected)
    found = backtest(PanelForecaster(model), y[:, None], **options)
    assert_allclose(found.forecasts["forecast"], expected)
