"""The quick roads through a panel give what each series gives alone."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from panel_data import airline, long, monthly, with_regressors
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning

from sktseason import AutoSARIMA, PanelForecaster, PeriodicAR, SARIMAEstimator
from sktseason.models._sarima.together import onward_together
from sktseason.terms import Fourier

pd = pytest.importorskip("pandas")
assert_equal = pd.testing.assert_frame_equal


@pytest.mark.parametrize(
    ("model", "together"),
    [
        (airline(), True),
        (airline(lmbda=0, shift=3, floor=-5), True),
        (airline(lmbda=0.3, floor="auto"), True),
        (airline(lmbda=1, shift=2, floor=60), True),
        (SARIMAEstimator((2, 1, 1), (1, 1, 0, 12), True, lmbda=0.5), True),
        (SARIMAEstimator((4, 0, 0), (1, 0, 1, 3), shift=7), True),
        (SARIMAEstimator(([1, 3], 2, 0)), True),
        (SARIMAEstimator((0, 0, 0), constant=False), True),
        (SARIMAEstimator((0, 1, 0), lmbda=0, floor=60), False),
        (SARIMAEstimator((0, 1, 1), terms=[Fourier(12, 2)]), False),
        (airline(lmbda=-0.2), False),
    ],
)
@pytest.mark.parametrize("steps", [1, 30])
def test_series_forecast_together_have_the_bits_of_each_alone(model, together, steps):
    series = {i: y[: 60 - 7 * i] for i, y in enumerate(monthly(3).T)}
    series["gap"] = np.where(np.arange(60) == 40, np.nan, series[0])
    with warnings.catch_warnings(action="ignore"):  # of slow optimisers
        panel = PanelForecaster(model).fit(series)
        alone = [clone(model).fit(y) for y in series.values()]
    pooled = [numbers for numbers, _ in onward_together(alone, steps)]
    assert pooled == [[0, 1, 2]] * together
    expected = [own.forecast(steps).to_frame(0.8) for own in alone]
    found = panel.forecast(steps).to_frame(0.8)
    assert_array_equal(found.iloc[:, 2:], np.vstack(expected))


@pytest.mark.parametrize("regressors", [[], ["price"]])
def test_a_model_fitted_from_arrays_is_the_one_fitted_from_a_series(regressors):
    table = with_regressors()[0][["unique_id", "ds", "y", *regressors]]
    table = table.drop([7, 8]).sample(frac=1, random_state=0)
    model = PeriodicAR(1, terms=[Fourier(30, 1)])
    found = PanelForecaster(model).fit(table).estimators_["s0"]
    rows = table[table.unique_id == "s0"].set_index("ds").sort_index()
    y = rows.y.rename("s0")
    alone = clone(model).fit(*([rows[regressors], y] if regressors else [y]))
    assert list(getattr(found, "feature_names_in_", [])) == regressors
    assert vars(found).keys() == vars(alone).keys()
    assert found.summary() == alone.summary()
    pd.testing.assert_series_equal(found.fitted_values_, alone.fitted_values_)
    assert found.terms[0] is not model.terms[0]


def test_errors_and_warnings_are_those_of_the_series_alone():
    table = long(3)
    table.loc[5, "y"], table.loc[70, "y"] = np.inf, -1
    with pytest.warns(FitFailedWarning):
        panel = PanelForecaster(airline(lmbda=0)).fit(table)
    for name in ("s0", "s1"):
        with pytest.raises(ValueError) as alone:
            airline(lmbda=0).fit(table[table.unique_id == name].set_index("ds").y)
        assert panel.failures_[name] == f"ValueError: {alone.value}"


@pytest.mark.parametrize("model", [airline(), AutoSARIMA(12, p=0, q=1, P=0, lmbda=0)])
def test_fit_forecast_is_the_forecasts_table_and_keeps_nothing(model):
    panel, table = PanelForecaster(model, batch_size=2), long(3)
    before = dict(vars(panel))
    found = panel.fit_forecast(table, 4, level=0.8)
    assert vars(panel) == before
    assert_equal(found, panel.fit(table).forecast(4).to_frame(0.8), check_exact=True)


def test_a_key_named_as_a_column_of_the_result_is_refused():
    panel = PanelForecaster(airline(), time_col="mean")
    with pytest.raises(ValueError, match="column 'mean' of its own"):
        panel.fit_forecast(long(1).rename(columns={"ds": "mean"}), 1)


def test_fit_forecast_reports_each_failure_on_its_own_rows():
    past, future = with_regressors(4)
    past = past[(past.unique_id != "s1") | (past.ds > "2005-12")]
    panel = PanelForecaster(SARIMAEstimator((1, 0, 0)))
    with pytest.warns(FitFailedWarning, match="2 of 4 .*'s1', 's2'.*column 'failure'"):
        found = panel.fit_forecast(past, 3, future[future.unique_id != "s2"])
    reasons = found.groupby("unique_id")["failure"].first()
    assert "at least" in reasons["s1"] and "X has no rows" in reasons["s2"]
    assert_array_equal(found["failure"].notna(), found["mean"].isna())
    good = past[past.unique_id.isin(["s0", "s3"])]
    assert_allclose(found["mean"].dropna(), panel.fit(good).predict(3, future)["y"])
    with pytest.raises(ValueError, match="All the series"):
        panel.fit_forecast(past, 4, future)
    with pytest.raises(ValueError, match="needs their next rows"):
        panel.fit_forecast(past, 3)
