"""`decompose` against SEATS, dense matrices, and series whose parts are known."""

from dataclasses import dataclass

import dense
import multisite_oracle
import numpy as np
import parts_oracle
import pytest
import reference
from numpy.testing import assert_allclose
from scipy import stats

import sktseason as sk
from sktseason._core.predictive.law import Tabled
from sktseason._data import read_observations
from sktseason.models._history import History
from sktseason.models._member import Member
from sktseason.models._parts import Splitting
from sktseason.terms import (
    BySeason,
    Fourier,
    Intervention,
    SpecialDays,
    TradingDays,
    Trend,
)

pd = pytest.importorskip("pandas")

PARTS = ["trend", "seasonal", "effects", "irregular"]
ONE, STEP, SUM = [1.0], [1.0, -1.0], [1.0, 1, 1, 1]


def airline_model(period=12, **options):
    return sk.SARIMAEstimator((0, 1, 1), (0, 1, 1, period), **options)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("name", ["airline", "london_water"])
def test_it_matches_seats(name):
    seats = pd.read_csv(reference.folder() / "seats.csv", index_col="series").loc[name]
    found = (
        airline_model(lmbda=0).fit(reference.series(name)).decompose(transformed=True)
    )
    for column in "adjusted", "trend":
        assert_allclose(found[column], seats[column], atol=2e-6)
        assert_allclose(found[f"{column}_std"], seats[f"{column}_std"], rtol=0.06)


ROOT = 0.6**0.25
# The orders, the AR coefficients, and the trend's, the season's and the noise's operators.
MODELS = {
    "airline": (0, 1, 0, 1, {}, (ONE, [1, -2, 1]), (ONE, SUM), (ONE, ONE)),
    "slow root": (1, 0, 0, 1, {"ar1": 0.8}, ([1, -0.8], STEP), (ONE, SUM), (ONE, ONE)),
    "quick root": (
        1,
        1,
        0,
        1,
        {"ar1": 0.3},
        (ONE, [1, -2, 1]),
        (ONE, SUM),
        ([1, -0.3], ONE),
    ),
    "swinging root": (
        1,
        1,
        0,
        1,
        {"ar1": -0.7},
        (ONE, [1, -2, 1]),
        ([1, 0.7], SUM),
        (ONE, ONE),
    ),
    "stationary season": (
        0,
        1,
        1,
        0,
        {"sar1": 0.6},
        ([1, -ROOT], STEP),
        (ROOT ** np.arange(4), ONE),
        (ONE, ONE),
    ),
    "both seasons": (
        0,
        0,
        1,
        1,
        {"sar1": 0.6},
        ([1, -ROOT], STEP),
        (ROOT ** np.arange(4), SUM),
        (ONE, ONE),
    ),
    "negative season": (
        0,
        1,
        1,
        1,
        {"sar1": -0.2},
        (ONE, [1, -2, 1]),
        (ONE, SUM),
        ([1, 0, 0, 0, 0.2], ONE),
    ),
}


@pytest.mark.parametrize("gaps", [[], [0, 1, 3, 5, 30, 31, 32, 33, 34, 69]], ids=len)
@pytest.mark.parametrize("name", MODELS)
def test_it_is_exact_in_finite_samples(name, gaps):
    p, d, P, D, ar, *operators = MODELS[name]
    y = np.random.default_rng(0).normal(size=70).cumsum() + np.resize([3, 1, -4, 0], 70)
    y[gaps] = np.nan
    fixed = {**ar, "ma1": -0.4, "sma1": -0.3, "sigma2": 4}
    model = sk.SARIMAEstimator(
        (p, d, 1), (P, D, 1, 4), constant=False, fixed=fixed, floor=None
    )
    found, ma = model.fit(y).decompose(6), np.convolve([1, -0.4], [1, 0, 0, 0, -0.3])
    expected = parts_oracle.parts(np.r_[y, [np.nan] * 6], ma, *operators)
    for column, (mean, std) in zip(["trend", "adjusted"], expected, strict=True):
        assert_allclose(found[column], mean, atol=1e-5)
        assert_allclose(found[f"{column}_std"], 2 * std, atol=1e-5)


def test_two_cycles_are_exact_too():
    y = np.random.default_rng(0).normal(size=70).cumsum()
    model = sk.SARIMAEstimator(
        (0, 0, 0), [(0, 1, 1, 2), (0, 1, 1, 6)], constant=False
    ).fit(y)
    model.set_params(
        fixed=dict.fromkeys([n for n in model.params_ if "ma" in n[:3]], -0.5)
    )
    ma, sums = (
        np.convolve([1, 0, -0.5], [1, *[0] * 5, -0.5]),
        np.convolve([1, 1], np.ones(6)),
    )
    found = model.fit(y).decompose()
    expected = parts_oracle.parts(y, ma, (ONE, [1, -2, 1]), (ONE, sums), (ONE, ONE))
    assert_allclose(found[["trend", "adjusted"]].T, [m for m, _ in expected], atol=1e-5)


def test_a_long_cycle_keeps_its_digits():
    """A line and a fixed pattern are their own parts, and the errors have no arrow of time."""
    line, pattern = 1e4 + np.arange(500.0), np.random.default_rng(0).normal(0, 100, 168)
    season = np.resize(pattern - pattern.mean(), 500)
    model = airline_model(168, fixed={"ma1": -0.4, "sma1": -0.6, "sigma2": 1})
    found = model.fit(line + season).decompose()
    assert_allclose(found[["trend", "seasonal"]].T, [line, season], atol=1e-6)
    assert_allclose(found["trend_std"], found["trend_std"][::-1], rtol=1e-8)


def test_a_fixed_season_is_the_least_squares_one():
    t = np.arange(240)
    y = (
        0.1 * t
        + np.resize([2, -1, -3, 2], 240)
        + np.random.default_rng(0).normal(size=240)
    )
    found = (
        airline_model(4, fixed={"ma1": -0.99999, "sma1": -0.99999}).fit(y).decompose()
    )
    means = np.linalg.lstsq(np.c_[np.eye(4)[t % 4], t], y, rcond=None)[0][:4]
    assert_allclose(found["seasonal"], (means - means.mean())[t % 4], atol=1e-4)


@pytest.mark.parametrize("D, sma", [(1, 0.5), (0, 0.6)])
def test_an_inadmissible_model_says_so_and_still_adjusts(D, sma):
    y = np.log(reference.series("airline"))
    model = sk.SARIMAEstimator(
        (0, 1, 1), (0, D, 1, 12), fixed={"ma1": -0.4, "sma1": sma}
    )
    with pytest.warns(UserWarning, match="no admissible decomposition.*nearest"):
        found = model.fit(y).decompose()
    assert_allclose(found[PARTS].sum(axis=1), y)
    usual = airline_model().fit(y).decompose()
    assert rms(found["trend"] - usual["trend"]) < (0.02 if D else 0.13)


def monthly(seed=0):
    """Return a series, and its trend and season."""
    t, rng = np.arange(240), np.random.default_rng(seed)
    trend, season = 100 + 0.1 * t, 8 * np.sin(np.pi * t / 6) + 3 * np.cos(np.pi * t / 3)
    y = trend + season + dense.draw(rng, 240, [1, -0.3], ONE)
    return (
        pd.Series(y, pd.date_range("2000-01-01", periods=240, freq="MS")),
        trend,
        season,
    )


@pytest.mark.parametrize(
    "model",
    [
        airline_model(lmbda=1),
        sk.SARIMAEstimator((0, 1, 1), constant=True, terms=Fourier(12, 2)),
        sk.SARIMAEstimator((1, 0, 0), terms=[Trend(), Fourier(12, 2)]),
        sk.DeseasonalizedARMA((1, 0), terms=Trend()),
        sk.PeriodicAR(terms=Trend()),
        sk.DeseasonalizedARMA((1, 0), terms=BySeason(Trend(), harmonics=1)),
        sk.PeriodicARMA((1, 0), terms=Trend(), lmbda=1),
        sk.FractionalARMA(terms=[Trend(), Fourier(12, 2)]),
        sk.AutoSARIMA(lmbda=1),
        sk.AutoSARIMA(lmbda=1, families="regression"),
    ],
    ids=lambda model: type(model).__name__,
)
def test_every_family_finds_planted_parts_that_add_up(model):
    y, trend, season = monthly()
    y.iloc[[0, 100, 101]] = np.nan
    found = model.fit(y).decompose(12)
    whole = pd.concat([model.smooth().mean, model.forecast(12).mean])
    assert list(found) == [*PARTS, "adjusted", "adjusted_std", "trend_std"]
    assert found.index.equals(whole.index) and found.notna().all().all()
    assert_allclose(found[PARTS].sum(axis=1), whole)
    error = rms(found["seasonal"][:240] - season)
    assert error < 0.45 and rms(found["trend"][:240] - trend) < 0.6
    assert rms(found["irregular"][240:]) < 0.6
    assert 0.4 < error / found["adjusted_std"].median() < 2


def test_the_error_of_seasonal_means_is_that_of_their_estimates():
    noise = np.random.default_rng(0).normal(0, 2, 1200)
    found = sk.PeriodicAR(0, 12).fit(noise + np.resize(np.arange(12), 1200)).decompose()
    assert_allclose(found["adjusted_std"], 2 * np.sqrt(11 / 1200), rtol=0.15)


def test_the_calendar_leaves_the_adjusted_series_and_all_else_stays():
    y = monthly()[0]
    X = pd.DataFrame({"price": np.random.default_rng(1).normal(size=243)})
    X.index = pd.date_range("2000-01-01", periods=243, freq="MS")
    terms = [
        TradingDays(),
        SpecialDays(["Easter"]),
        Intervention("2010-01"),
        Fourier(40, 1),
    ]
    model = airline_model(lmbda=0, terms=terms).fit(X[:240], y)
    found, each = (
        own(3, X[240:], transformed=True) for own in (model.decompose, model.components)
    )
    days, easter, step, cycle, price, rest = each.to_numpy().T
    assert_allclose(found["effects"], days + easter + step + price, atol=1e-12)
    assert_allclose(
        found["adjusted"], found["trend"] + found["irregular"] + step + price
    )
    assert_allclose(found[["trend", "seasonal", "irregular"]].sum(axis=1), rest + cycle)
    own = model.decompose()
    assert_allclose(
        np.log(own[["trend", "adjusted"]]), found[["trend", "adjusted"]][:240]
    )
    assert_allclose(
        own["trend_std"], own["trend"] * found["trend_std"][:240], rtol=1e-3
    )


@pytest.mark.parametrize("unit", [1e-100, 1e100])
@pytest.mark.parametrize(
    "model", [airline_model(), sk.PeriodicAR(terms=Trend())], ids=repr
)
def test_units_do_not_matter(model, unit):
    y = monthly()[0]
    y.iloc[50] = np.nan
    assert_allclose(
        model.fit(unit * y).decompose(2) / unit, model.fit(y).decompose(2), atol=1e-3
    )


def test_a_mixture_averages_its_members_and_counts_their_disagreement():
    y = reference.series("airline")
    model = sk.AutoSARIMA(families="sarima", lmbda=0).fit(y)
    found, rows = model.decompose(transformed=True), model._seen.rows_from()
    weights, members = zip(*model._member.weighted, strict=True)
    each = [member.decomposed(rows, Splitting(None)) for member in members]
    mean = np.average([own.trend for own in each], 0, weights)
    squares = np.average([own.trend**2 + own.trend_std**2 for own in each], 0, weights)
    assert_allclose(
        found[["trend", "trend_std"]].T, [mean, np.sqrt(squares - mean**2)], rtol=1e-6
    )
    with pytest.raises(ValueError, match="several Box-Cox powers"):
        sk.AutoSARIMA().fit(y).decompose(transformed=True)


def test_a_week_and_a_year_beat_mstl():
    seasonal = pytest.importorskip("statsmodels.tsa.seasonal")
    t, rng = np.arange(1100), np.random.default_rng(0)
    season = np.resize([3, 1, 0, 1, 4, -3, -6], 1100) + 6 * np.sin(
        2 * np.pi * t / 365.25
    )
    y = 100 + rng.normal(0, 0.08, 1100).cumsum() + season + rng.normal(0, 2, 1100)
    y = pd.Series(y, pd.date_range("2020-01-01", periods=1100))
    theirs = seasonal.MSTL(y, periods=(7, 365)).fit().seasonal.sum(axis=1)
    assert rms(sk.AutoSARIMA().fit(y).decompose()["seasonal"] - season) < 0.7 * rms(
        theirs - season
    )


def test_the_regression_by_hour_finds_the_day_and_the_week():
    t, rng = np.arange(1008), np.random.default_rng(0)
    season = 10 * np.sin(np.pi * t / 12) + 7 * ((t // 24 % 7 < 5) - 5 / 7)
    y = pd.Series(
        100 + season + rng.normal(size=1008),
        pd.date_range("2021-01-04", periods=1008, freq="h"),
    )
    y.iloc[500:505] = np.nan
    model = sk.AutoSARIMA(families="regression", lmbda=1).fit(y)
    assert any("hour" in member.title() for member in model._member.members)
    for member in model._member.members:
        ask = Splitting(y.to_numpy(), (24, 168))
        assert (
            rms(member.decomposed(model._seen.rows_from(), ask).seasonal - season) < 0.8
        )
        assert_allclose(
            member.smoothed(ask.periods).quantile(0.5), 100 + season[500:505], atol=2
        )


def shop(level, week):
    mean = level * np.resize(week, len(level))
    noise = np.random.default_rng(0).normal(size=len(level)) * (mean > 0)
    return pd.Series(mean + noise, pd.date_range("2021-01-04", periods=len(level)))


def test_a_closed_day_is_part_of_the_season():
    y = shop(np.full(210, 70.0), [1, 1, 1, 1, 1, 1, 0])
    found = sk.AutoSARIMA(families="regression").fit(y).decompose(7)
    assert_allclose(found["trend"], 60, atol=1)
    assert_allclose(found["adjusted"], 60, atol=4)


def test_the_rows_before_a_launch_have_no_parts_and_change_none():
    y = shop(np.repeat([0.0, 50], [210, 84]), [0.8, 0.8, 1, 1, 1, 1.2, 1.2])
    found = sk.AutoSARIMA().fit(y).decompose()
    assert not found[:210].any().any()
    assert_allclose(found["trend"][210:], 50, atol=1.5)


def test_rows_too_old_to_be_fitted_keep_their_own_level_and_season():
    is_old = np.arange(1600) < 300
    trend, season = (
        np.where(is_old, 50.0, 60),
        np.resize([3, -3], 1600) * np.where(is_old, -1, 1),
    )
    y = trend + season + np.random.default_rng(0).normal(size=1600)
    found = sk.AutoSARIMA(2, 1, d=0, D=0, families="deseasonalized").fit(y).decompose()
    for rows in slice(250), slice(350, None):
        assert rms((found["seasonal"] - season)[rows]) < 0.6
        assert rms((found["trend"] - trend)[rows]) < 0.6


@dataclass(frozen=True, eq=False)
class Weekdays(Member):
    """Poisson counts with a known mean for each day."""

    def one_step(self, rows, values=None):
        means = np.array([1.0, 1, 2, 2, 4, 9, 2])[rows.positions % 7]
        return Tabled.of_counts(stats.poisson.pmf(np.arange(60), means[:, None]))


def test_any_member_has_its_fitted_season_and_fills_counts_with_counts():
    means = np.resize([1.0, 1, 2, 2, 4, 9, 2], 700)
    y = np.random.default_rng(0).poisson(means).astype(float)
    y[350:357] = np.nan
    history = History.begin(read_observations(y, None))
    member = Weekdays().on(history)
    parts = member.decomposed(history.rows_from(), Splitting(y, (7,)))
    assert_allclose(parts.seasonal, means - 3, atol=1e-9)
    assert_allclose(parts.trend, 3, atol=0.3)
    law = member.smoothed((7,))
    assert_allclose(law.moments(), [means[:7], np.sqrt(means[:7])], atol=0.3)
    assert not (law.sample(np.random.default_rng(0), 50) % 1).any()


def test_a_search_fills_counts_with_the_spread_of_their_own_weekday():
    means = np.resize([0.2, 0.2, 0.2, 0.2, 0.2, 4, 0.2], 420)
    y = np.random.default_rng(0).poisson(means).astype(float)
    y[203:210] = np.nan
    filled = sk.AutoSARIMA(7, families="intermittent").fit(y).smooth()
    assert_allclose(filled.cdf(0)[203:210], np.exp(-means[:7]), atol=0.12)
    assert filled.std[208] == pytest.approx(2, rel=0.2)


def test_a_dry_season_is_adjusted_by_the_flows_own_means():
    y = np.maximum(
        np.resize([-1.0, 4], 200) + np.random.default_rng(0).normal(size=200), 0
    )
    found, means = (
        sk.PeriodicAR(1, 2, floor=0).fit(y).decompose(),
        y.reshape(-1, 2).mean(axis=0),
    )
    assert_allclose(found["seasonal"][:2], means - means.mean())


def test_each_site_has_its_parts():
    flows = multisite_oracle.flows(0, 120)
    flows[30:34, 1] = np.nan
    flows[:, 0] *= np.exp(np.arange(120) / 60)
    model = sk.MultisitePeriodicAR(1, 2, lmbda=0, terms=Trend()).fit(flows)
    found, whole = (
        model.decompose(2),
        np.vstack([model.smooth().mean, model.forecast(2).mean]),
    )
    assert_allclose(found[PARTS].sum(axis=1), whole.T.ravel())
    assert 4 < found["trend"][119] / found["trend"][0] < 13  # around e squared
    swings = model.decompose(transformed=True)["seasonal"].to_numpy().reshape(3, -1)
    assert_allclose(swings[:, 1] - swings[:, 0], [1, 0.5, -1], atol=0.15)


def test_too_long_a_lag_is_refused_at_once():
    y = np.random.default_rng(0).normal(size=4100)
    y[-1] = np.nan
    model = sk.SARIMAEstimator((0, 0, 0), (0, 1, 0, 2001), constant=False).fit(y)
    for verb in model.smooth, model.decompose:
        with pytest.raises(ValueError, match=r"longest lag.*limit of 2,000"):
            verb()
    with pytest.raises(ValueError, match="Rows times lags"):
        sk.SARIMAEstimator((0, 0, 0), (1, 0, 0, 400)).fit(y).decompose(200_000)
