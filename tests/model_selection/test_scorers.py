"""Scorers and rankings inside scikit-learn's own searches."""

import pickle
import subprocess
import sys

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.metrics import mean_absolute_error
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    RandomizedSearchCV,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.pipeline import Pipeline

from sktseason import (
    BoxCoxTransformer,
    DeseasonalizedARMA,
    FullSample,
    PeriodicAR,
    SARIMAEstimator,
    SeasonalDifferencer,
    SeasonalPipeline,
    aic_scorer,
    aicc_scorer,
    bic_scorer,
    diagnose,
    forecast,
    forecast_scorer,
    ranking,
)
from sktseason.datasets import load_airline

Y = np.asarray(load_airline(), float)
MAE = forecast_scorer(mean_absolute_error)
GRID = {
    "boxcox__lmbda": [0, 0.5, 1],
    "diff__d": [0, 1],
    "model__order": [(0, 0, 1), (1, 0, 0), (1, 0, 1)],
    "model__seasonal_order": [(0, 0, 1, 12), (1, 0, 0, 12)],
}


def airline(lmbda=0):
    return SARIMAEstimator((0, 1, 1), (0, 1, 1, 12), lmbda=lmbda)


def pipeline(kind=Pipeline):
    return kind(
        [
            ("boxcox", BoxCoxTransformer(0)),
            ("diff", SeasonalDifferencer(period=12, d=1)),
            ("model", SARIMAEstimator((0, 0, 1), (0, 0, 1, 12), constant=False)),
        ]
    )


def dated():
    pytest.importorskip("pandas")
    return load_airline()


def search_of(estimator, grid, scoring=aic_scorer, **options):
    return GridSearchCV(estimator, grid, scoring=scoring, cv=FullSample(), **options)


@pytest.fixture(scope="module")
def search():
    return search_of(pipeline(), GRID).fit(load_airline())


def test_the_main_job(search, tmp_path):
    assert search.best_score_ == approx(-1086.57, abs=0.005)
    assert aic_scorer(search, load_airline()) == search.best_score_
    assert_allclose(forecast(search, 24).mean, airline().fit(Y).predict(24), rtol=1e-6)
    assert diagnose(search).li_mcleod.statistic == approx(23.08, abs=0.05)
    file = tmp_path / "airline.joblib"
    joblib.dump(search.best_estimator_, file)
    assert file.stat().st_size < 50_000
    code = (
        "import sys, joblib, sktseason;"
        "print(*sktseason.forecast(joblib.load(sys.argv[1]), 1).mean)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, file])
    assert float(printed) == approx(450.73, abs=0.005)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_back_ends_give_the_same_scores(search, backend):
    with joblib.parallel_config(backend):
        other = clone(search).set_params(n_jobs=2).fit(load_airline())
    assert_allclose(*(s.cv_results_["mean_test_score"] for s in (search, other)), 0)


def test_ranking(search):
    table = ranking(search)
    criterion = np.sort(-search.cv_results_["mean_test_score"])
    assert_allclose(table["criterion"], criterion)
    assert_allclose(table["delta"], criterion - criterion[0])
    assert_allclose(table["plausibility"], np.exp((criterion[0] - criterion) / 2))
    assert {name: table[name][0] for name in GRID} == search.best_params_
    last = pipeline().set_params(**{name: table[name][35] for name in GRID}).fit(Y)
    assert aic_scorer(last, Y) == approx(-criterion[-1])


@pytest.mark.parametrize("kind", [Pipeline, SeasonalPipeline])
def test_randomized_search(kind):
    options = {"scoring": bic_scorer, "cv": FullSample(), "random_state": 0}
    found = RandomizedSearchCV(pipeline(kind), GRID, n_iter=4, **options).fit(Y)
    power, d, (p, _, q), (P, _, Q, s) = (found.best_params_[name] for name in GRID)
    model = SARIMAEstimator((p, d, q), (P, 1, Q, s), lmbda=power).fit(Y)
    assert ranking(found)["criterion"][0] == approx(model.criterion("bic"))


def test_several_scorers_and_a_failed_candidate():
    scoring = {"aic": aic_scorer, "aicc": aicc_scorer, "bic": bic_scorer}
    grid = {"order": [(200, 1, 0), (0, 1, 1)]}
    with pytest.warns((FitFailedWarning, UserWarning)):
        found = search_of(airline(), grid, scoring, refit="bic").fit(Y)
    model = airline().fit(Y)
    for name in scoring:
        assert found.cv_results_[f"mean_test_{name}"][1] == -model.criterion(name)
    table = ranking(pickle.loads(pickle.dumps(found)))
    assert list(table["order"]) == grid["order"][::-1]
    assert_allclose(table["criterion"], [model.criterion("bic"), np.nan])


def test_families_compete_in_one_search_whatever_the_units():
    models = [airline(), PeriodicAR(1, 12, lmbda=0), DeseasonalizedARMA((1, 0), 12)]
    found = search_of(Pipeline([("model", airline())]), {"model": models})
    scores = found.fit(Y).cv_results_["mean_test_score"]
    assert_allclose(scores, [-clone(model).fit(Y).criterion() for model in models])
    rescaled = found.fit(1e6 * Y).cv_results_["mean_test_score"]
    assert_allclose(scores - rescaled, 2 * len(Y) * np.log(1e6))


def test_a_search_with_regressors():
    X = np.random.default_rng(0).normal(size=(147, 1))
    found = search_of(airline(), {"lmbda": [1, 0]}).fit(X[:144], Y)
    model = airline().fit(X[:144], Y)
    assert found.best_score_ == -model.criterion()
    assert_allclose(forecast(found, 3, X[144:]).mean, model.predict(X[144:]))
    with pytest.raises(ValueError, match="FullSample"):
        aic_scorer(model, X[1:145], Y)


def test_ranking_needs_a_fitted_search():
    with pytest.raises(NotFittedError):
        ranking(search_of(airline(), {"lmbda": [0]}))
    found = GridSearchCV(airline(), {"lmbda": [0]}, scoring=MAE, cv=TimeSeriesSplit(2))
    with pytest.raises(TypeError, match="fitted search"):
        ranking(found.fit(Y).best_estimator_)


@pytest.mark.parametrize("scorer", [aic_scorer, aicc_scorer, bic_scorer])
@pytest.mark.parametrize("build", [airline, pipeline])
def test_criteria_refuse_other_rows(build, scorer):
    fitted = build().fit(Y[:72])
    for rows in (Y[72:], Y[:71], Y, Y[:72] + 1, 2 * Y[:72], Y[:5]):
        with pytest.raises(ValueError, match=r"FullSample\(\)"):
            scorer(fitted, rows)


@pytest.mark.parametrize("load", [lambda: Y, dated])
@pytest.mark.parametrize("build", [airline, pipeline])
def test_forecast_scorer_in_time_order(build, load):
    y, cv = load(), TimeSeriesSplit(3, test_size=12)
    expected = [
        -np.abs(airline().fit(Y[train]).predict(12) - Y[test]).mean()
        for train, test in cv.split(Y)
    ]
    scorer = pickle.loads(pickle.dumps(MAE))
    assert_allclose(cross_val_score(build(), y, cv=cv, scoring=scorer), expected, 1e-5)
    for scoring in ("neg_mean_absolute_error", MAE) if load is dated else ():
        found = cross_val_score(airline(), y.index, y, cv=cv, scoring=scoring)
        assert_allclose(found, expected)


@pytest.mark.parametrize("build", [airline, pipeline])
def test_forecast_scorer_goes_by_the_dates(build):
    y = dated()
    fitted, errors = build().fit(y[:120]), airline().fit(y[:120]).predict(24) - y[120:]
    test = y[130:].copy()
    test.iloc[0] = np.nan
    assert MAE(fitted, test[::-1]) == approx(-errors[11:].abs().mean(), rel=1e-5)
    with pytest.raises(ValueError, match="not after"):
        cross_val_score(build(), y, cv=KFold(2), scoring=MAE, error_score="raise")
    with pytest.raises(ValueError, match="missing"):
        MAE(fitted, test[:1])


def test_forecast_scorer_needs_a_function():
    with pytest.raises(TypeError, match="mean_absolute_error"):
        forecast_scorer("mae")
