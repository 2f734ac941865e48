"""Searches by forecast error, and backtests of other regressors."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.stats import norm
from sklearn import metrics
from sklearn.ensemble import VotingRegressor
from sklearn.linear_model import LinearRegression, SGDRegressor
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline

import sktseason as sk
from sktseason.datasets import load_airline
from sktseason.terms import TradingDays

pd = pytest.importorskip("pandas")

AIR, N = load_airline(), 120
X = pd.DataFrame({"a": np.random.default_rng(0).normal(size=144)}, AIR.index)
CV = TimeSeriesSplit(2, test_size=12)
MAE = sk.forecast_scorer(metrics.mean_absolute_error)


def airline(lmbda=0, **options):
    return sk.SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=lmbda, **options)


@pytest.fixture
def drawn():
    pytest.importorskip("matplotlib").use("Agg")

    def draw(search):
        ax = sk.plot.plot_ranking(search)
        return ax, [label.get_text() for label in ax.get_yticklabels()]

    yield draw
    pytest.importorskip("matplotlib.pyplot").close("all")


def weighted(metric):
    return lambda true, mean: metric(true, mean, sample_weight=np.arange(24))


@pytest.mark.parametrize(
    ("metric", "sign"),
    [
        (metrics.r2_score, 1),
        (metrics.explained_variance_score, 1),
        (metrics.d2_absolute_error_score, 1),
        (lambda true, mean: -metrics.mean_absolute_error(true, mean), 1),
        (lambda true, mean: np.mean(np.abs(true - mean) < 40), 1),
        (weighted(metrics.r2_score), 1),
        (weighted(metrics.mean_squared_error), -1),
        (metrics.mean_poisson_deviance, -1),
        (metrics.max_error, -1),
        (lambda true, mean: -metrics.r2_score(true, mean), -1),
        (lambda true, mean: np.mean(true - mean), -1),
        (lambda true, mean: np.mean(np.maximum(true - mean, 0)), -1),
    ],
)
def test_a_loss_is_negated_and_a_score_is_not(metric, sign):
    model = airline().fit(AIR[:N])
    expected = sign * metric(AIR[N:].to_numpy(), model.predict(24).to_numpy())
    assert sk.forecast_scorer(metric)(model, AIR[N:]) == approx(expected)


def test_the_pinball_loss_of_a_random_walk():
    y, test = np.array([1.0, 3, 2, 5]), np.array([6.0, np.nan, 1])
    std = np.sqrt(np.mean(np.diff(y) ** 2) * np.array([1, 3]))
    levels = np.arange(1, 10) / 10
    losses = [
        metrics.mean_pinball_loss(test[::2], norm.ppf(q, 5, std), alpha=q)
        for q in levels
    ]
    walk = sk.SARIMAEstimator((0, 1, 0)).fit(y)
    scorer = pickle.loads(pickle.dumps(sk.quantile_scorer()))
    assert scorer(walk, test) == approx(-np.mean(losses))
    assert sk.quantile_scorer(0.9)(walk, test) == approx(-losses[-1])


def test_quantiles_are_in_original_units_and_go_by_dates():
    pipe = make_pipeline(sk.BoxCoxTransformer(0), airline(None)).fit(AIR[:N])
    upper = airline().fit(AIR[:N]).forecast(24).quantile(0.8)[3:]
    expected = -metrics.mean_pinball_loss(AIR[N + 3 :], upper, alpha=0.8)
    assert sk.quantile_scorer([0.8])(pipe, AIR[N + 3 :][::-1]) == approx(expected, 1e-5)


@pytest.mark.parametrize("levels", [[], 95, [0.5, 1], "high", None])
def test_levels_are_checked(levels):
    with pytest.raises((TypeError, ValueError), match="levels"):
        sk.quantile_scorer(levels)


@pytest.mark.parametrize(
    ("scoring", "measure"),
    [
        (MAE, "loss"),
        (sk.quantile_scorer(), "loss"),
        ("neg_mean_absolute_error", "loss"),
        (sk.forecast_scorer(metrics.r2_score), "score"),
        (None, "score"),
    ],
)
def test_ranking_by_error(scoring, measure, drawn):
    search = GridSearchCV(airline(), {"lmbda": [1, 0, 0.5]}, scoring=scoring, cv=CV)
    table = sk.ranking(search.fit(X, AIR))
    assert list(table) == ["lmbda", measure, "delta"]
    assert table["lmbda"][0] == search.best_params_["lmbda"]
    scores = [
        cross_val_score(airline(power), X, AIR, scoring=scoring, cv=CV).mean()
        for power in table["lmbda"]
    ]
    assert_allclose(table[measure] * (1 if measure == "score" else -1), scores)
    assert_allclose(table["delta"], max(scores) - np.array(scores))
    ax, labels = drawn(search)
    assert labels == [f"lmbda={power:g}" for power in table["lmbda"]]
    assert [float(text.get_text()) for text in ax.texts] == approx(table[measure], 1e-3)


def test_ranking_follows_refit_and_keeps_a_parameter_called_loss():
    scoring = {"r2": "r2", "mae": MAE}
    model, grid = (
        SGDRegressor(tol=None, max_iter=5, random_state=0),
        {"loss": ["huber"]},
    )
    search = GridSearchCV(model, grid, scoring=scoring, refit="mae", cv=CV).fit(X, AIR)
    table = sk.ranking(search)
    assert (table["param_loss"][0], table["loss"][0]) == ("huber", -search.best_score_)


def test_only_the_searched_settings_are_shown(drawn):
    grid = [{"terms": [None]}, {"lmbda": [0]}]
    search = GridSearchCV(
        airline(terms=TradingDays()), grid, scoring=sk.aic_scorer, cv=sk.FullSample()
    ).fit(AIR)
    table = sk.ranking(search)
    assert list(map(str, table["terms"])) == ["nan", "None"]
    assert_allclose(table["lmbda"], [0, np.nan])
    assert drawn(search)[1] == ["lmbda=0", "terms=None"]


@pytest.mark.parametrize("refit", [True, False])
def test_an_ensemble_is_backtested_as_its_members_are(refit):
    members = [("ours", airline()), ("line", LinearRegression())]
    y = AIR.mask(np.isin(np.arange(144), [40, 126]))
    options = {"steps": 4, "first": N, "stride": 5, "refit": refit}
    results = [
        sk.backtest(model, X[::-1], y, **options)
        for model in (*dict(members).values(), VotingRegressor(members))
    ]
    ours, line, both = (result.forecasts["forecast"] for result in results)
    assert_allclose(both, (ours + line) / 2, rtol=1e-6)
    seen = y[: 140 if refit else N].dropna()
    by_hand = np.polyval(np.polyfit(X["a"][seen.index], seen, 1), X["a"][140:])
    assert_allclose(line[-4:], by_hand)
    overall = results[-1].overall
    assert overall["n"] == 19 and np.isfinite(overall["mase"])
    assert np.isnan([overall["coverage"], overall["interval_score"]]).all()


def test_another_regressor_is_scored_by_date_over_the_known_rows():
    line, y = LinearRegression().fit(X[:N], AIR[:N]), AIR[N:].mask(AIR[N:] > 600)
    expected = -(line.predict(X[N:]) - y).abs().mean()
    assert MAE(line, X[N:], y[::-1]) == approx(expected)


def test_what_another_regressor_cannot_do_is_refused():
    line, voters = LinearRegression(), VotingRegressor([("ours", airline())])
    with pytest.raises(TypeError, match="both X and y"):
        sk.backtest(line, AIR, steps=1)
    with pytest.raises(TypeError, match="both X and y"):
        MAE(line.fit(X, AIR), AIR)
    with pytest.raises(ValueError, match="Leave point out"):
        sk.backtest(line, X, AIR, steps=1, point="median")
    with pytest.raises(ValueError, match="Give X the dates"):
        sk.backtest(voters, X.to_numpy()[1:], AIR.drop(AIR.index[9]), steps=1)
    with pytest.raises(ValueError, match="Split in time order"):
        cross_val_score(voters, X, AIR, cv=KFold(2), scoring=MAE, error_score="raise")
