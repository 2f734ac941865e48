"""Standard errors that allow for slow swings, and the cautions of a summary."""

import numpy as np
import pytest
import reference
from scipy.signal import lfilter

import sktseason as sk
from sktseason import DeseasonalizedARMA, PeriodicAR, SARIMAEstimator
from sktseason.datasets import load_airline
from sktseason.terms import BySeason, Intervention, Trend

pd = pytest.importorskip("pandas")

DIFFERS, TIED = "differs by season", "tied at the minimum"


def said(model, *data):
    return " ".join(model.fit(*data).summary().split())


def dated(values):
    return pd.Series(
        values, pd.date_range("1951-01-01", periods=len(values), freq="MS")
    )


def ar1(rng, coefficient, rows):
    noise = rng.normal(0, np.sqrt(1 - coefficient**2), rows + 300)
    return lfilter([1], [1, -coefficient], noise)[300:]


def trendless(count, slow=0.6):
    """Fifty years of quarters. The slow swings fade over about three years."""
    rng, spread = np.random.default_rng(0), np.resize([1, 2, 1, 0.7], 200)
    for _ in range(count):
        yield spread * (0.8 * rng.normal(size=200) + slow * ar1(rng, 0.91, 200))


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (PeriodicAR(1, 4, terms=Trend()), "trend"),
        (DeseasonalizedARMA((1, 0), 4, 2, 2, terms=Intervention(120)), "step 120"),
        (SARIMAEstimator((1, 0, 0), terms=Trend(), cov_type="swings"), "trend"),
    ],
)
def test_slow_swings_seldom_pass_for_a_trend_or_a_step(model, name):
    fits = (
        model.fit(y)
        for y in trendless(300 if isinstance(model, SARIMAEstimator) else 100)
    )
    assert (
        np.mean([abs(m.params_[name]) > 1.96 * m.stderr_[name] for m in fits]) <= 0.12
    )


def test_a_right_models_errors_grow_little_and_a_quick_regressors_not_at_all():
    x, ratios = np.random.default_rng(1).normal(size=(200, 1)), []
    weights, t = np.resize([1, 0.5, 1, 1 / 0.7], 200) / 0.8, np.arange(200) - 99.5
    exact = 1 / np.linalg.norm(weights[:, None] * np.column_stack([t, x]), axis=0)
    for y in trendless(20, slow=0):
        errors = PeriodicAR(0, 4, terms=Trend()).fit(x, y).stderr_
        ratios.append([errors["trend"], errors["x0"]] / exact)
    trend, quick = np.median(ratios, axis=0)
    own = PeriodicAR(0, 4, terms=Trend(), cov_type="expected").fit(x, y).stderr_
    assert own["trend"] == pytest.approx(exact[0], rel=0.15)
    assert 1 < trend < 1.7 and quick == pytest.approx(1, abs=0.07)


def test_sarima_keeps_its_textbook_errors_and_warns_in_its_summary():
    model, unwarned = SARIMAEstimator((1, 0, 0), terms=Trend()), 0
    for y in trendless(25):
        model.fit(y)
        if abs(model.params_["trend"]) > 1.96 * model.stderr_["trend"]:
            unwarned += "standard errors may be too small" not in model.summary()
    assert unwarned <= 3
    noise = np.random.default_rng(0).normal(size=200)
    assert "too small" not in said(model, noise + np.arange(200) / 20)


def snowmelt(change):
    t = np.arange(720)
    summer = -np.cos(2 * np.pi * t / 12)
    noise = (0.25 + 0.17 * summer) * ar1(np.random.default_rng(0), 0.5, 720)
    return dated(np.exp(4 + summer + noise + np.resize(change, 720) * t / 720))


@pytest.mark.parametrize(
    "model",
    [
        PeriodicAR(lmbda=0, terms=Trend()),
        PeriodicAR(lmbda=0, terms=Trend(2)),
        DeseasonalizedARMA((1, 0), None, 1, 1, lmbda=0, terms=Intervention("1981-01")),
        SARIMAEstimator((1, 0, 0), (0, 1, 1, 12), lmbda=0, terms=Trend()),
    ],
)
def test_an_effect_that_differs_by_season_is_noticed(model):
    change = -0.3 + 0.6 * np.cos(2 * np.pi * np.arange(12) / 12)
    assert DIFFERS in said(model, snowmelt(change))
    assert DIFFERS not in said(model, snowmelt(-0.3))


def test_so_is_a_regressors_even_if_it_rests_for_some_seasons():
    x, noise = np.random.default_rng(0).normal(size=(2, 240))
    x = pd.DataFrame({"melt": dated(np.abs(x) * np.resize([0] * 6 + [1] * 6, 240))})
    text = said(PeriodicAR(), x, noise / 5 + x["melt"] * np.resize([1, 3], 240))
    assert "use BySeason('melt')" in text
    assert float(text.split("with a mean of ")[1][:4]) == pytest.approx(2, abs=0.1)
    assert DIFFERS not in said(PeriodicAR(), x, noise / 5 + x["melt"])


def test_the_colorado_falls_as_its_annual_means_do():
    flow = reference.table("basins/colorado")["USGS-09380000"].astype(float)
    assert DIFFERS in said(PeriodicAR(terms=Trend()), flow)
    found = PeriodicAR(terms=BySeason(Trend())).fit(flow).params_
    annual = np.polyfit(np.arange(115) * 12, flow.groupby(flow.index.year).mean(), 1)[0]
    assert np.mean([found[f"trend[{m}]"] for m in range(12)]) == pytest.approx(
        annual, 0.02
    )


def test_a_detection_limit_is_noticed_and_its_remedy_works():
    t = np.arange(360)
    y = dated(np.exp(0.6 * ar1(np.random.default_rng(0), 0.6, 360) - t / 360))
    model, cut = PeriodicAR(lmbda=0, terms=Trend()), y.clip(lower=0.5)
    assert "tied" not in said(model, y) + said(model, (y * 3).round() + 1)
    uncut = model.fit(y).params_["trend"]
    assert "tied at the maximum" in said(model, y.clip(upper=1))
    text = said(model, cut)
    assert TIED in text and "PeriodicAR(floor=0.5)" in text and "lmbda" not in text
    assert model.params_["trend"] / uncut < 0.7
    assert TIED not in said(model.set_params(floor=0.5), cut)
    assert model.params_["trend"] == pytest.approx(uncut, rel=0.2)
    assert TIED in said(sk.AutoSARIMA(1, 0, d=0, p=1, q=0), cut)


@pytest.mark.parametrize(("order", "power"), [((1, 0, 0), 0), ((1, 0, 1), -0.75)])
def test_londons_water_is_said_to_need_a_constant(order, power):
    y, model = (
        reference.series("london_water"),
        SARIMAEstimator(order, (0, 1, 1, 12), lmbda=power),
    )
    text, without = said(model, y), model.aic_
    assert "constant=True" not in said(model.set_params(constant=True), y)
    assert f"constant=True lowers AIC by {without - model.aic_:.1f}." in text


def test_a_constant_is_advised_only_where_it_is_missing():
    airline = SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=0)
    assert "constant" not in said(airline, load_airline())
    steps = np.random.default_rng(0).normal(size=200)
    assert "constant=True" in said(SARIMAEstimator((1, 1, 1)), (steps + 0.5).cumsum())
    assert "constant=True" in said(
        SARIMAEstimator((1, 0, 0), constant=False), steps + 2
    )
    for model in SARIMAEstimator((0, 1, 0), terms=Trend()), SARIMAEstimator((0, 2, 1)):
        assert "constant=True" not in said(model, (steps + 0.5).cumsum())


def test_the_share_that_the_seasonal_means_explain():
    y = np.log(snowmelt(0))
    share = y.groupby(y.index.month).transform("mean").var() / y.var()
    assert f"means explain {share:.0%} of the variance." in said(PeriodicAR(), y)
