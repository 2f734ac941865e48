"""Terms inside models, and inside everything that holds a model."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from sktseason import (
    AutoSARIMA,
    BoxCoxTransformer,
    DeseasonalizedARMA,
    FullSample,
    PanelForecaster,
    PeriodicAR,
    SARIMAEstimator,
    SeasonalPipeline,
    aic_scorer,
    backtest,
)
from sktseason.datasets import load_births
from sktseason.plot import plot_components
from sktseason.terms import Fourier, Holidays, Intervention, Term, TradingDays, Trend

DATES = pd.date_range("2000-01", periods=204, freq="MS")
ROWS = np.arange(len(DATES))
BY_HAND = pd.DataFrame(
    {
        "trend": ROWS,
        "cos": np.cos(2 * np.pi * ROWS / 31),
        "sin": np.sin(2 * np.pi * ROWS / 31),
        "step": ROWS >= 100,
        "long": DATES.days_in_month == 29,
    },
    DATES,
    dtype=float,
)
NOISE = np.convolve(np.random.default_rng(0).normal(size=205), [1, 0.5], "valid")
SERIES = 50 + 4 * np.sin(ROWS * np.pi / 6) + BY_HAND @ [0.05, 2, 1, 6, 3] + NOISE
PAST = SERIES[:180]


class LeapMonth(Term):
    def columns(self, rows):
        return rows.ends - rows.starts == np.timedelta64(29, "D")


TERMS = [Trend(), Fourier(31, 1), Intervention("2008-05"), LeapMonth()]
FAMILIES = {
    "sarima": SARIMAEstimator((0, 0, 1), (0, 1, 1, 12), lmbda=0),
    "deseasonalized": DeseasonalizedARMA(order=(0, 1)),
    "periodic": PeriodicAR(order=1, lmbda=0.5),
}
families = pytest.mark.parametrize("family", FAMILIES)


def with_terms(family, terms=TERMS):
    return clone(FAMILIES[family]).set_params(terms=terms)


@families
def test_terms_are_the_regressors_that_one_would_make_by_hand(family):
    model = with_terms(family).fit(PAST)
    by_hand = clone(FAMILIES[family]).fit(BY_HAND[:180], PAST)
    assert model.aic_ == pytest.approx(by_hand.aic_, abs=1e-3)
    future = BY_HAND[180:]
    assert_allclose(
        model.forecast(24).to_frame(), by_hand.forecast(24, future).to_frame(), 1e-4
    )
    assert_allclose(
        model.simulate(24, 3, random_state=0),
        by_hand.simulate(24, 3, random_state=0, X=future),
        1e-4,
    )
    model.update(SERIES[184:190])
    by_hand.update(BY_HAND[184:190], SERIES[184:190])
    assert_allclose(model.forecast(9).mean, by_hand.forecast(9, future).mean, 1e-4)


def test_terms_go_beside_regressors():
    model = with_terms("sarima", TERMS[1:]).fit(BY_HAND[["trend"]][:180], PAST)
    same = with_terms("sarima").fit(PAST)
    assert_allclose(model.coef_, [same.params_["trend"]], 1e-4)
    found = model.forecast(24, BY_HAND[["trend"]][180:])
    assert_allclose(found.mean, same.forecast(24).mean, 1e-6)


def test_the_seat_belt_law():
    table = reference.table("uk_drivers")
    model = SARIMAEstimator((1, 0, 0), (0, 1, 1, 12), terms=Intervention("1983-02"))
    model.fit(np.log(table[["petrol_price"]]), np.log(table["drivers"]))
    assert model.loglik_ == pytest.approx(196.508, abs=1e-3)
    assert model.params_["step 1983-02"] == pytest.approx(-0.1877, abs=1e-4)


def test_births_dip_at_thanksgiving_and_christmas():
    births, terms = load_births(), [Fourier(365.25), Holidays("US")]
    model = SARIMAEstimator((1, 0, 1), (0, 1, 1, 7), terms=terms)
    mean = model.fit(births["2000":"2003-10"]).forecast(61).mean
    thursdays = mean[mean.index.day_of_week == 3]
    dips = thursdays.index[thursdays < 0.75 * thursdays.median()]
    assert list(dips.strftime("%m-%d")) == ["11-27", "12-25"]
    assert births[thursdays.index].nsmallest(2).index.sort_values().equals(dips)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (Fourier(12, 2), r"Fourier\(12\).*differences"),
        (Intervention("2008-05-20"), "step 2008-05-20.*repeats"),
        (
            Intervention("2030-01", "decay"),
            "decay 2030-01.*outside.*2000-01 to 2014-12",
        ),
        (Holidays({"Fair": DATES[::12]}), "Fair"),
    ],
)
def test_a_useless_term_is_dropped_by_name_and_costs_nothing(term, message):
    with pytest.warns(UserWarning, match=message):
        model = with_terms("sarima", [*TERMS, term]).fit(PAST)
    without = with_terms("sarima").fit(PAST)
    assert model.aic_ == pytest.approx(without.aic_, abs=1e-5)
    assert_allclose(model.forecast(200).mean, without.forecast(200).mean, 1e-5)
    assert "Dropped the terms" in model.summary()


def test_a_week_of_hours_may_share_harmonics_with_their_day():
    rows = np.arange(168 * 4)
    hours = np.random.default_rng(0).normal(size=len(rows))
    hours += 5 * np.cos(2 * np.pi * rows / 24) + 2 * np.cos(16 * np.pi * rows / 168)
    model = SARIMAEstimator((0, 0, 0), terms=[Fourier(168), Fourier(24)]).fit(hours)
    assert model.params_["cos8(168)"] == pytest.approx(2, abs=0.15)


def test_each_slope_and_rate_is_paid_for_on_the_one_scale():
    def count(terms, **options):
        model = with_terms("sarima", terms).set_params(**options).fit(PAST)
        return round(model.aic_ / 2 + model.loglik_)

    assert count(TradingDays()) == count(None) + 7
    assert count(Intervention("2008-05", "gradual", rate=0.5)) == count(None) + 1
    assert count(Intervention("2008-05", "gradual")) == count(None) + 2
    inside = with_terms("sarima").fit(PAST)
    outside = with_terms("sarima").set_params(lmbda=None).fit(np.log(PAST))
    jacobian = np.log(PAST[12:]).sum()
    assert inside.loglik_ == pytest.approx(outside.loglik_ - jacobian, abs=1e-5)


def test_a_grid_ranks_terms_and_reaches_inside_one():
    options = {"scoring": aic_scorer, "cv": FullSample(), "error_score": "raise"}
    grid = {"terms": [None, TERMS[:2], TERMS[:3], [*TERMS[:3], Fourier(7.3, 3)]]}
    search = GridSearchCV(FAMILIES["sarima"], grid, **options).fit(PAST)
    assert search.best_params_ == {"terms": clone(TERMS[:3])}
    dates = {"terms__date": ["2008-04", "2008-05", "2008-06"]}
    search = GridSearchCV(with_terms("sarima", TERMS[2]), dates, **options).fit(PAST)
    assert search.best_params_ == {"terms__date": "2008-05"}


@families
def test_saving(family, tmp_path):
    fair = Holidays({"Fair": DATES[::7]})
    terms = [*TERMS[:2], Intervention("2008-05", "gradual"), fair, LeapMonth()]
    model = with_terms(family, terms).fit(PAST)
    joblib.dump(model, tmp_path / "model")
    for loaded in (
        pickle.loads(pickle.dumps(model)),
        joblib.load(tmp_path / "model", "r"),
    ):
        assert loaded.terms == terms and loaded.params_ == model.params_
        assert loaded.forecast(24).to_frame().equals(model.forecast(24).to_frame())


def test_changing_a_term_after_the_fit_changes_nothing():
    term = Intervention("2008-05")
    model = with_terms("sarima", term).fit(PAST)
    before = model.forecast(5).mean
    term.set_params(shape="ramp")
    assert pickle.loads(pickle.dumps(model)).forecast(5).mean.equals(before)


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("window", [None, 120])
def test_a_backtest_keeps_an_event_in_its_place(dated, window):
    options = {"steps": 6, "first": 168, "stride": 12, "window": window}
    model = with_terms("sarima", Intervention("2008-05" if dated else 100))
    found = backtest(model, SERIES if dated else SERIES.to_numpy(), **options)
    by_hand = backtest(FAMILIES["sarima"], BY_HAND[["step"]], SERIES, **options)
    assert_allclose(found.forecasts["forecast"], by_hand.forecasts["forecast"], 1e-6)


def test_each_series_of_a_panel_gets_the_terms_on_its_own_dates():
    series = {"early": PAST, "late": 2 * SERIES[30:]}
    model = with_terms("sarima", TERMS[:3])
    ahead = PanelForecaster(model).fit(series).forecast(6)
    for name, values in series.items():
        assert_allclose(ahead[name].mean, clone(model).fit(values).forecast(6).mean)


def test_a_pipeline_passes_the_dates_on():
    inside = with_terms("sarima").fit(PAST)
    last = with_terms("sarima").set_params(lmbda=None)
    pipeline = SeasonalPipeline([("log", BoxCoxTransformer(0)), ("model", last)])
    pipeline.fit(PAST)
    assert pipeline.aic_ == pytest.approx(inside.aic_, abs=1e-5)
    assert_allclose(pipeline.forecast(24).mean, inside.forecast(24).mean, 1e-6)


@families
def test_components_add_up_to_the_series_and_the_forecast(family):
    series = PAST.mask(ROWS[:180] == 50)
    model = with_terms(family, TERMS[1:3]).fit(BY_HAND[["trend"]][:180], series)
    future = BY_HAND[["trend"]][180:]
    parts = model.components(24, future)
    assert list(parts) == ["Fourier(31)", "step 2008-05", "regressors", "rest"]
    assert parts.index.equals(DATES) and parts.isna().sum().tolist() == [0, 0, 0, 1]
    whole = pd.concat([series, model.forecast(24, future).mean])
    assert_allclose(parts.sum(axis=1, skipna=False), whole)
    assert not parts["step 2008-05"][:100].any()
    assert parts["step 2008-05"][100:].mean() == pytest.approx(6, abs=1.5)
    parts = model.components(24, future, transformed=True)
    assert_allclose(parts["step 2008-05"], model.params_["step 2008-05"] * BY_HAND.step)
    assert_allclose(parts["regressors"], model.coef_ * ROWS)


def test_under_logarithms_the_rest_is_the_series_without_the_effects():
    model = with_terms("sarima").fit(PAST)
    logs = model.components(transformed=True)
    assert_allclose(logs.sum(axis=1), np.log(PAST))
    assert_allclose(model.components()["rest"], np.exp(logs["rest"]))


def test_the_automatic_search_takes_terms_and_its_mixture_has_components():
    terms = [*TERMS[:2], Intervention("2008-05", "gradual")]
    model = AutoSARIMA(12, terms=terms).fit(PAST)
    parts = model.components(12)
    assert_allclose(parts.sum(axis=1), pd.concat([PAST, model.forecast(12).mean]))
    assert parts["gradual 2008-05"].iloc[-1] == pytest.approx(6, abs=1.5)
    assert model.best_estimator_.params_["gradual 2008-05 rate"] < 0.3


def test_the_shocks_that_a_search_finds_are_one_component():
    series = (SERIES - BY_HAND @ [0, 2, 1, 6, 3] + 15 * np.isin(ROWS, [190, 200]))[100:]
    parts = AutoSARIMA(12).fit(series).components()
    assert list(parts) == ["Shocks", "rest"]
    assert list(parts["Shocks"].nlargest(2).index.sort_values()) == list(
        DATES[[190, 200]]
    )
    assert_allclose(parts.sum(axis=1), series)


def test_the_picture_of_components():
    pytest.importorskip("matplotlib").use("Agg")
    plt = pytest.importorskip("matplotlib.pyplot")
    pulses = [Intervention(DATES[row], "pulse") for row in range(20, 26)]
    model = with_terms("sarima", [*TERMS[1:3], *pulses]).fit(PAST.rename("$ a $"))
    axes = plot_components(model, 24, n_past=170)
    plt.close("all")
    drawn = {ax.get_title("left"): ax.lines[-1].get_ydata() for ax in axes}
    series, *others = drawn.values()
    assert len(axes) == 8 and {r"\$ a \$", "3 other effects"} <= drawn.keys()
    assert_allclose(series[:170], PAST[10:])
    assert_allclose(np.sum(others, axis=0), series)
    assert_allclose(drawn["step 2008-05"], model.components(24)["step 2008-05"][10:])
